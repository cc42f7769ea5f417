"""Draw a cell's raw data, and lay it out as the table that the laws give to its adapter."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import stdtrit

from tests.audit.cells import DOSES
from tests.audit.outcomes import COUNTS, YES_OR_NO, Symmetric
from tests.laws import sheets
from tests.laws.adapters import ARMS

# The correlation of the normal scores of one participant, and of one cluster.
_OF_A_PERSON, _OF_A_CLUSTER = 0.6, 0.2


def is_beyond(cell, key):
    return (key % cell.keys % 2 == 1) & (cell.beyond != 0)


def _layout(cell):
    """Return the arm of each row of one key (1 is the control), and who or what it belongs to."""
    sizes = [cell.treated, cell.control, cell.treated][: 3 if cell.options.get("arms") == 3 else 2]
    arm, turn = np.repeat(range(len(sizes)), sizes), np.concatenate([range(n) for n in sizes])
    own = np.arange(len(arm))
    if cell.design == "measured twice":
        return arm.repeat(2), own.repeat(2)
    if cell.design in ("pairs", "some pairs"):
        return arm, np.where((turn % 3 == 0) | (cell.design == "pairs"), turn, own + max(sizes))
    if "clusters" in cell.design:
        count = int(cell.design.split()[0])
        by_arm = turn % (count // 2) + count * arm
        return arm, by_arm if cell.design.endswith("by arm") else own % count
    return arm, own


def _scores(rng, cell, who, keys):
    z = rng.standard_normal((keys, len(who)))
    if len(set(who)) == len(who):
        return z
    shared = _OF_A_CLUSTER if "clusters" in cell.design else _OF_A_PERSON
    common = rng.standard_normal((1 if "shared" in cell.design else keys, who.max() + 1))[:, who]
    return np.sqrt(1 - shared) * z + np.sqrt(shared) * common


def _per_view(rng, cell, who, dose, y, scores, mean):
    """Return views, and a numerator whose mean per view is ``mean``. ``y`` has that mean."""
    usage, z = cell.options["usage"], _scores(rng, cell, who, len(y))
    views = np.ceil(np.exp(1 + z + (0.7 * dose if usage == "more if treated" else 0)))
    others = {"ones": np.ones(y.shape), "mostly none": views * (z > 0.8)}
    views = (others | {"0 or 1, fewer if treated": 1.0 * (z > 0.9 * (dose > 0))}).get(usage, views)
    if cell.outcome in YES_OR_NO:
        return views, y * (views > 0) + rng.binomial(np.maximum(views - 1, 0).astype(int), mean)
    if cell.outcome in COUNTS:
        return views, cell.law.draw(rng, scores, mean * views, 1)
    # The noise of a symmetric outcome does not grow with the views.
    if isinstance(cell.law, Symmetric):
        return views, mean * views + (y - mean) * ((views > 0) | (usage == "mostly none"))
    return views, y * views


def _raw(rng, cell, keys):
    """Return columns with a row for each key, and the arm of each of their columns."""
    (arm, who), (link, inverse) = _layout(cell), cell.link
    shape, dose, columns = (keys, len(arm)), 1.0 * (arm != 1), {"person": who}
    if cell.measure == "slope":
        dose = columns["zdose"] = DOSES[cell.design](rng.random((keys, who.max() + 1)))[:, who]
    linear = link(cell.law.mean) + cell.effects[1 * is_beyond(cell, np.arange(keys)), None] * dose
    if "model" in cell.options or cell.options.get("covariates"):
        columns["zx"] = rng.uniform(-1, 1, shape)
        if cell.design == "confounded":
            # Half of the controls, and all but a twentieth of the treated, have the high value.
            columns["zx"] = np.where(columns["zx"] > -0.9 * dose, 1.0, -1.0)
        columns["zsex"] = rng.integers(2, size=(keys, who.max() + 1))[:, who]
        if "shared" in cell.design:
            columns["zsex"] = rng.integers(2, size=shape)
        linear = linear + cell.covariate_effect * columns["zx"]
    mean, spread = inverse(linear), cell.spread ** (dose / dose.max())
    if cell.measure == "IRR" or cell.options.get("weights"):
        columns["weight"] = rng.uniform(0.5, 2, shape)
        mean = mean * columns["weight"] if cell.measure == "IRR" else mean
    scores = _scores(rng, cell, who, keys)
    y = columns["zy"] = cell.law.draw(rng, scores, mean, spread)
    if "usage" in cell.options:
        columns["zn"], columns["zy"] = _per_view(rng, cell, who, dose, y, scores, mean)
    if "benefit" in cell.options:
        # A second endpoint, on which the treatment has no effect. A tenth lack it.
        other = 0.7 * scores + 0.7 * rng.standard_normal(shape)
        columns["zw"] = np.where(rng.random(shape) < 0.1, np.nan, other)
    if cell.measure == "HR":
        # An exponential time has no memory, so it may start at the entry.
        entry = rng.uniform(0, 0.2, shape) * (rng.random(shape) < 0.3)
        entry *= bool(cell.options.get("entry"))
        end = cell.law.until * rng.uniform(0.01, 1, shape)
        columns |= {"entry": entry, "ztime": entry + np.minimum(y, end), "zevent": 1 * (y <= end)}
    return columns, arm


def patients(rng, cell, keys):
    columns, arm = _raw(rng, cell, keys)
    key = np.arange(keys).repeat(len(arm))
    table = {name: np.broadcast_to(x, (keys, len(arm))).ravel() for name, x in columns.items()}
    if "zsex" in table:
        table["zsex"] = pd.Categorical.from_codes(table["zsex"], ["zf", "zm"])
    names = [*ARMS, "zother"][: arm.max() + 1]
    who = table["person"] + 10_000 * key
    table |= {
        "key": key,
        "unit": key,
        "id": who,
        "site": table["person"] if "shared" in cell.design else who,
    }
    table["zarm"] = pd.Categorical.from_codes(np.tile(arm, keys), names)
    if cell.is_trial:
        table["key"] = pd.Categorical(key)
    return pd.DataFrame(table, copy=False)


def _arms(rng, cell, keys):
    y = _raw(rng, cell, keys)[0]["zy"]
    return y[:, : cell.treated], y[:, cell.treated :]


def counts(rng, cell, keys):
    link, inverse = cell.link
    risk = inverse(link(cell.law.mean) + cell.effects[1 * is_beyond(cell, np.arange(keys))])
    a, c = rng.binomial(cell.treated, risk), rng.binomial(cell.control, cell.law.mean, keys)
    return pd.DataFrame({"a": a, "n1": cell.treated, "c": c, "n0": cell.control})


def means(rng, cell, keys):
    table = {}
    for arm, y in zip("10", _arms(rng, cell, keys), strict=True):
        table |= {
            f"m{arm}": y.mean(axis=1),
            f"s{arm}": y.std(axis=1, ddof=1),
            f"n{arm}": y.shape[1],
        }
    return pd.DataFrame(table)


def rates(rng, cell, keys):
    """Survival to time 0.5, with nobody censored."""
    table = {}
    for arm, y in zip("10", _arms(rng, cell, keys), strict=True):
        alive = (y > 0.5).mean(axis=1)
        table |= {f"s{arm}": alive, f"e{arm}": np.sqrt(alive * (1 - alive) / y.shape[1])}
    return pd.DataFrame(table)


def correlations(rng, cell, keys):
    """One variable is normal. The other adds noise that follows the outcome's law."""
    law, n = cell.law, cell.treated + cell.control
    x, z = rng.standard_normal((2, keys, n))
    noise = (law.draw(rng, z, np.full(z.shape, law.mean), 1) - law.mean) / law.sd(law.mean, 1)
    rho = cell.effects[1 * is_beyond(cell, np.arange(keys)), None]
    x, y = (v - v.mean(axis=1, keepdims=True) for v in (x, rho * x + np.sqrt(1 - rho**2) * noise))
    r = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
    return pd.DataFrame({"r": np.nan_to_num(r).clip(-0.999999, 0.999999), "n": n})


def estimates(rng, cell, keys):
    """Published figures that are what they say. The package cannot see behind them."""
    form, error = cell.options.get("form"), rng.uniform(0.05, 0.2, keys)
    df = cell.treated + cell.control - 2 if cell.options.get("t") and form != "cov" else np.inf
    z = rng.standard_normal(keys)
    if form == "cov":
        z = np.sqrt(0.6) * z + np.sqrt(0.4) * rng.standard_normal()
    y = cell.margin + error * (z + 4 * cell.beyond * is_beyond(cell, np.arange(keys)))
    se = error * np.sqrt(rng.chisquare(df, keys) / df) if np.isfinite(df) else error
    reach = se * stdtrit(df, 0.95 if form == "ci at 90%" else 0.975)
    return pd.DataFrame({"y": y, "se": se, "low": y - reach, "high": y + reach, "df": df})


def _with_baselines(rng, cell, keys, arm):
    """Return final and baseline values by arm, and a correlation that is not above theirs."""

    def both(scores, mean, spread):
        noise = np.sqrt(1 - _OF_A_PERSON**2) * rng.standard_normal(scores.shape)
        base = np.full(scores.shape, cell.law.mean)
        first = cell.law.draw(rng, _OF_A_PERSON * scores + noise, base, 1)
        return cell.law.draw(rng, scores, mean + 0 * base, spread), first

    link, inverse = cell.link
    moved = inverse(link(cell.law.mean) + cell.effects)
    settings = [(x, cell.spread) for x in moved] + [(cell.law.mean, 1)]
    truths = [np.corrcoef(both(rng.standard_normal(50_000), *x))[0, 1] for x in settings]
    mean = np.where(arm == 0, moved[1 * is_beyond(cell, np.arange(keys)), None], cell.law.mean)
    scores = _scores(rng, cell, _layout(cell)[1], keys)
    return *both(scores, mean, np.where(arm == 0, cell.spread, 1)), min(truths)


def extraction_sheet(rng, cell, keys):
    """Papers summarise their raw data. A reported estimate is what it says, as in `estimates`."""
    options, (arm, who) = cell.options, _layout(cell)
    table = pd.DataFrame({"key": range(keys), "r": 0.5, "de": 1.0})
    if "clusters" in cell.design:
        sizes = [np.bincount(who[arm == x]) for x in (0, 1)]
        table["de"] = 1 + (max(x @ x / x.sum() for x in sizes) - 1) * _OF_A_CLUSTER
    is_t = options["measure"] == "MD"
    published = (
        estimates(rng, replace(cell, options={"t": is_t}), keys)
        if cell.measure == "published"
        else None
    )
    if published is not None:
        # The paper's error ignores the clusters.
        published[["se"]] /= np.sqrt(table[["de"]].to_numpy())
        table = table.assign(n1=cell.treated, n0=cell.control, **sheets.as_reported(published))
        return sheets.as_given(rng, table, options, sheets.REPORTED)
    columns, first = _raw(rng, cell, keys)[0], None
    y = columns["zy"]
    if options["given"] in ("change", "baseline", "differences"):
        y, first, table["r"] = _with_baselines(rng, cell, keys, arm)
    if options["given"] == "differences":
        y = y - first

    def summary(own, suffix):
        values = {"y": y[:, own], "first": None if first is None else first[:, own]}
        time = columns["weight"][:, own].sum(axis=1) if cell.measure == "IRR" else np.nan
        return {f"{k}{suffix}": x for k, x in sheets.summary_of(**values, time=time).items()}

    treated = np.flatnonzero(arm == 0)
    is_split = options.get("design") == "merged" and len(treated) > 5
    parts = np.array_split(treated, 2 if is_split else 1)
    table = pd.concat([table.assign(**summary(x, 1), **summary(arm == 1, 0)) for x in parts])
    if options["given"] == "means and p":
        test = stats.ttest_ind(y[:, arm == 0], y[:, arm == 1], axis=1)
        paper = pd.DataFrame({"y": test.statistic, "se": 1.0, "df": test.df})
        table["pvalue"] = sheets.as_reported(paper)["pvalue"]
    if options.get("design") == "merged" or cell.design == "pairs":
        # These are reversed by a minus sign, behind which no summary can show a long tail.
        options = options | {"reverse": options["reverse"] and isinstance(cell.law, Symmetric)}
    routes = ["sd", "se", "limits", "quartiles"] if cell.measure in sheets.OF_MEANS else ["events"]
    return sheets.as_given(rng, table.sort_index(kind="stable"), options, routes)


_SUMMARIES = {
    "from_counts": counts,
    "from_means": means,
    "from_survival_rates": rates,
    "from_correlations": correlations,
    **dict.fromkeys(["from_estimates", "from_pvalues", "from_meta"], estimates),
}


def draw_table(rng, cell, runs):
    """Keys are numbered through all the runs."""
    keys = runs * cell.keys
    if cell.name.startswith("from_studies"):
        return extraction_sheet(rng, cell, keys)
    if cell.name not in _SUMMARIES:
        return patients(rng, cell, keys)
    return _SUMMARIES[cell.name](rng, cell, keys).assign(key=range(keys))
