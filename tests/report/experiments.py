"""Effects of many families, for the tests of their reports."""

from functools import cache

import numpy as np
import pandas as pd

import dirinf_sm as di

COUNTRIES = [
    *("Brazil", "Canada", "France", "Germany", "India", "Indonesia"),
    *("Italy", "Japan", "Mexico", "Spain", "United Kingdom", "United States"),
]
BENEFIT = dict.fromkeys(["clicks", "revenue", "bought", "sessions"], "positive")
BENEFIT |= dict.fromkeys(["errors", "load time"], "negative")


@cache
def experiment():
    """Six metrics in twelve countries. Clicks rise, load time falls, and errors rise in Japan."""
    rng, n = np.random.RandomState(1), 18_000
    country, new = rng.choice(COUNTRIES, n), rng.random_sample(n) < 0.5
    views = np.ceil(rng.lognormal(2, 0.7, n)).astype(int)
    metrics = {
        "clicks": (rng.binomial(views, 0.2 + 0.03 * new * (country < "J")), views),
        "errors": (rng.poisson(views * (0.02 + 0.03 * new * (country == "Japan"))), views),
        "load time": (views * rng.lognormal(-0.08 * new, 0.3), views),
        "revenue": ((rng.random_sample(n) < 0.2) * rng.lognormal(3, 0.5, n), 1),
        "bought": (1 * (rng.random_sample(n) < 0.2), 1),
        "sessions": (1 + rng.poisson(3, n), 1),
    }
    users = pd.DataFrame({"country": country, "variant": np.where(new, "new", "old")})
    rows = pd.concat([users.assign(metric=k, count=y, view=x) for k, (y, x) in metrics.items()])
    options = {"control": "old", "denominator": "view", "measure": "ROM"}
    return di.from_groups(rows, "count", "variant", ["metric", "country"], **options)


def genes(count, tissues=4, independent=True):
    """Every fourth has effects."""
    names = [f"g{i:03d}" for i in range(count)], [f"t{i:03d}" for i in range(tissues)]
    labels = pd.MultiIndex.from_product(names, names=["gene", "tissue"])
    rng = np.random.RandomState(0)
    shift = (np.arange(count) % 4 == 0).repeat(tissues) * rng.choice([4, 4, -4], len(labels))
    return di.from_estimates(rng.normal(shift), 1.0, labels=labels, independent=independent)


def two_by_three(names=("up", "down"), sites="abc", **options):
    labels = pd.MultiIndex.from_product([names, list(sites)], names=["metric", "site"])
    words = {"measure": "MD", "arms": ("new", "old")}
    return di.from_estimates([5, 6, 0.2, -5, -6, -7], 1.0, labels=labels, **words, **options)
