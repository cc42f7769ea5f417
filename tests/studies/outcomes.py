"""Error rates on outcomes that are not normal: python -m tests.studies.outcomes [runs] [word]

No treatment has any effect on the mean. A cell gives the worst of the hybrid and Fisher's test,
under closed testing and partitioning. A pattern picks adapters by name.
"""

import re
import sys
import warnings
import zlib
from contextlib import suppress
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm

import dirinf_sm as di
from dirinf_sm.adapters.families import of_effects
from dirinf_sm.workflows.family_solvers import Together
from tests.studies.tables import save


@cache
def _doctor_visits():
    return sm.datasets.randhie.load_pandas().data["mdvis"].to_numpy(dtype=float)


def _revenue(rng, treated, changed=False):
    """5% of users buy. If ``changed``, half as many treated ones do, and each spends double."""
    factor = np.where(treated & changed, 2, 1)
    return factor * (rng.random(len(treated)) < 0.05 / factor) * rng.lognormal(3, 1, len(treated))


# Each outcome: the rows in a group, and how they are drawn given who is treated.
OUTCOMES = {
    "normal": (120, lambda rng, t: rng.normal(size=len(t))),
    "log-normal": (200, lambda rng, t: rng.lognormal(size=len(t))),
    "mostly zero": (1000, _revenue),
    "counts": (200, lambda rng, t: 1.0 * rng.negative_binomial(1, 0.6, len(t))),
    "bounded score": (120, lambda rng, t: 1.0 * rng.binomial(10, rng.beta(5, 1, len(t)))),
    "doctor visits": (300, lambda rng, t: rng.choice(_doctor_visits(), len(t))),
    "rare 0/1": (1000, lambda rng, t: 1.0 * (rng.random(len(t)) < 0.01)),
    "mostly zero, another shape": (1000, partial(_revenue, changed=True)),
    "log-normal, another shape": (
        200,
        lambda rng, t: np.exp(
            np.where(t, 1.2, 0.7) * rng.normal(size=len(t)) - np.where(t, 0.72, 0.245)
        ),
    ),
}
ARMS = {"1:1": 2, "1:3": 4, "1:9": 10}
KEYS = ["run", "group"]


def draw(rng, outcome, arms, size, runs):
    rows, make = OUTCOMES[outcome]
    row = np.arange(runs * size * rows)
    treated = row % ARMS[arms] == 0
    table = {"run": row // (size * rows), "group": row // rows % size, "treated": treated}
    return pd.DataFrame(table | {"y": make(rng, treated), "x": rng.normal(size=len(row))})


def _groups(rows, **options):
    # Another metric stands beside it, so that a 0/1 outcome is taken as a mean.
    return di.from_groups(
        rows.assign(y=rows["y"].mask(rows.index == 0, 0.5)), "y", "treated", KEYS, **options
    )


def _slope(rows):
    dose = np.where(rows["treated"], 1 + np.exp(rows["x"]), 0)
    return di.from_groups(rows.assign(dose=dose), "y", "dose", KEYS, measure="slope")


def _some_paired(rows):
    """A third of the treated participants are in the control arm too."""
    row = np.arange(len(rows))
    twin = np.roll(rows["treated"], 1) & (row // 10 % 3 == 0)
    return _groups(rows.assign(who=row - twin), subject="who")


def _means(rows):
    table = rows.groupby([*KEYS, "treated"])["y"].agg(["mean", "std", "size"]).unstack()
    return di.from_means(
        *(table[figure, arm] for arm in (True, False) for figure in ("mean", "std", "size"))
    )


def _each_run(adapter):
    def analyse(rows):
        found = {}
        for run, part in rows.groupby("run"):
            # A refusal makes no claim, and is not counted.
            with suppress(di.DirinfError):
                found[run] = adapter(part)
        return found

    return analyse


def _linear_fit(rows, **options):
    x = np.eye(rows["group"].max() + 1)[rows["group"]]
    fit = sm.OLS(rows["y"].to_numpy(), np.hstack([x * rows[["treated"]].to_numpy(), x]))
    terms = [f"x{i + 1}" for i in range(x.shape[1])]
    return di.from_results(fit.fit(method="qr", **options), terms)


# Each adapter, and the share of the runs that it gets with 4 and with 30 effects.
ADAPTERS = {
    "from_groups": (_groups, (1, 0.5)),
    "from_groups, covariates": (partial(_groups, covariates="x"), (1, 0.25)),
    "from_groups, slope": (_slope, (1, 0.25)),
    "from_groups, some paired": (_some_paired, (1, 0.25)),
    "from_means": (_means, (1, 0.25)),
    "from_anova": (
        _each_run(lambda d: di.from_anova(d, "y", "treated", by="group", unusable="undecided")),
        (0.25, 0.1),
    ),
    "OLS": (_each_run(_linear_fit), (0.25, 0.05)),
    "OLS, HC3": (_each_run(partial(_linear_fit, cov_type="HC3")), (0.25, 0.05)),
}


def verdicts(effects, combines=("hybrid", "fisher")):
    """Return, with a column for each run: any error by each procedure, and any caution with it."""
    wrong, cautioned = [], []
    for combine, procedure in product(combines, ("dct", "partition")):
        table = di.infer_by(effects, "run", procedure=procedure, combine=combine, cautions=True)
        if procedure == "dct":
            solver = Together(of_effects(effects, ["run"]), procedure, combine, combine == "f")
            wrong.append(solver.family_pvalues() <= 0.05)
        else:
            wrong.append(table["positive_lower"] > 0)
        cautioned.append(table["caution"])
    return np.array([wrong, cautioned])


def _verdicts_of_one(effects):
    closed, parted = (di.infer(effects, procedure=name) for name in ("dct", "partition"))
    wrong = closed.intersection_pvalue(None) <= 0.05, parted.bounds().positive.lower > 0
    return [wrong, [any(x.startswith("Caution") for x in r.notes) for r in (closed, parted)]]


def measure(adapter, outcome, arms, size, runs):
    """Return the percent of runs with an error, with a caution, and with an error unwarned."""
    rng = np.random.default_rng(zlib.crc32(repr((adapter, outcome, arms, size)).encode()))
    at_once, parts = max(1, 500_000 // (size * OUTCOMES[outcome][0])), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for start in range(0, runs, at_once):
            found = ADAPTERS[adapter][0](draw(rng, outcome, arms, size, min(at_once, runs - start)))
            if isinstance(found, dict):
                parts += [np.array(_verdicts_of_one(x))[..., None] for x in found.values()]
            else:
                parts.append(verdicts(found))
    if not parts:
        return np.full(3, np.nan)
    wrong, cautioned = np.concatenate(parts, axis=-1)
    worst = wrong.mean(axis=1).argmax()
    return 100 * np.array(
        [wrong[worst].mean(), cautioned[worst].mean(), (wrong & ~cautioned).mean(axis=1).max()]
    )


def main(runs="2000", word=""):
    for adapter in (name for name in ADAPTERS if re.search(word, name)):
        rows = []
        for outcome, arms, (size, effort) in product(
            OUTCOMES, ARMS, zip((4, 30), ADAPTERS[adapter][1], strict=True)
        ):
            count = round(int(runs) * effort)
            rates = measure(adapter, outcome, arms, size, count)
            # Among so many cells, a few pass the limit by chance. More runs tell.
            if rates[2] > 6.5:
                count *= 8
                rates = measure(adapter, outcome, arms, size, count)
            rows.append((adapter, outcome, arms, size, count, *rates))
            print(*rows[-1][:5], *rates.round(1), sep=" | ", flush=True)
        save(
            "outcomes",
            ["adapter", "outcome", "arms", "effects", "runs", "error", "caution", "unwarned"],
            rows,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
