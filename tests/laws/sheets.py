"""Extraction sheets, for the laws and the audit. An arm's columns end in 1 or 0."""

import numpy as np
import pandas as pd
from scipy import stats

import dirinf_sm as di

OF_MEANS = "MD", "SMD", "ROM"
ARM = ["n", "events", "time", "mean", "sd", "se", "lower", "upper", "median", "q1", "q3"]
BASELINE = ["baseline_mean", "baseline_sd"]
OF_A_PAPER = ["estimate", "se", "lower", "upper", "pvalue", "sign", "measure"]
# The cells that each kind of paper fills, beside the sizes: of each arm, or as reported.
BY_ARM = {
    "events": ["events", "time"],
    "sd": ["mean", "sd"],
    "se": ["mean", "se"],
    "limits": ["mean", "lower", "upper"],
    "quartiles": ["median", "q1", "q3"],
    "change": ["mean", "sd", *BASELINE],
    "baseline": ["mean", "sd", *BASELINE],
    "differences": ["mean", "sd"],
    "means and p": ["mean"],
}
REPORTED = {
    "estimate and se": ["estimate", "se"],
    "estimate and limits": ["estimate", "lower", "upper"],
    "estimate and p": ["estimate", "pvalue"],
    "direction": ["sign", "pvalue"],
    "direction or NS": ["sign", "pvalue"],
    "another measure": ["estimate", "lower", "upper", "measure"],
}


def summary_of(y, first=None, time=np.nan):
    """Summarise an arm, which has a row of values for each study, in every way."""
    n, mean, sd = y.shape[1], y.mean(axis=1), y.std(axis=1, ddof=1)
    figures = dict(
        zip(["q1", "median", "q3"], np.quantile(y, [0.25, 0.5, 0.75], axis=1), strict=True)
    )
    if first is not None:
        figures |= {"baseline_mean": first.mean(axis=1), "baseline_sd": first.std(axis=1, ddof=1)}
    return figures | with_errors(n, mean, sd) | {"events": y.sum(axis=1), "time": time}


def with_errors(n, mean, sd):
    se = sd / np.sqrt(n)
    reach = stats.t.ppf(0.975, n - 1) * se
    return {"n": n, "mean": mean, "sd": sd, "se": se, "lower": mean - reach, "upper": mean + reach}


def as_reported(table):
    """From "y", "se" and "df". Ratios stay logarithms until the sheet is run."""
    y, se, df = (table[x].to_numpy() for x in ("y", "se", "df"))
    reach, p = stats.t.ppf(0.975, df) * se, 2 * stats.t.sf(np.abs(y / se), df)
    printed = np.where(p < 0.001, "<0.001", np.char.mod("%.2g", p)).astype(object)
    figures = {"estimate": y, "se": se, "lower": y - reach, "upper": y + reach}
    return figures | {"pvalue": printed, "sign": np.sign(y), "measure": "other", "p": p}


def _swapped(table, rows, pairs):
    table = table.copy()
    for first, second in pairs:
        table.loc[rows, [first, second]] = table.loc[rows, [second, first]].to_numpy(copy=True)
    return table


def _other_way(table, rows):
    """Swap the arms of some rows, and turn round what was reported."""
    pairs = [(f"{x}1", f"{x}0") for x in ARM + BASELINE]
    table = _swapped(table, rows, [*pairs, ("lower", "upper")])
    table.loc[rows, ["estimate", "lower", "upper", "sign"]] *= -1
    return table


def _is_one_arm(options):
    return options["given"] in ("baseline", "differences")


def as_given(rng, table, options, mixture):
    """Blank the cells that each study's paper does not give, and reverse some scales."""
    table, keys = table.reset_index(drop=True), table["key"].to_numpy()
    kinds = list(mixture) if options["given"] == "mixed" else [options["given"]]
    kind = rng.choice(kinds, keys.max() + 1)[keys]
    cells = {f"{x}{i}": (x, BY_ARM) for i in "10" for x in ARM[1:] + BASELINE}
    for name, (key, papers) in (
        cells | {x: (x, REPORTED | {"means and p": ["pvalue"]}) for x in OF_A_PAPER}
    ).items():
        has = np.isin(kind, [x for x, own in papers.items() if key in own])
        table[name] = table[name].where(has) if name in table else np.nan
    table = table.astype({"n1": float, "n0": float, "pvalue": object, "measure": object})
    if "p" in table:
        table.loc[(kind == "direction or NS") & (table["p"] > 0.05), "pvalue"] = "NS"
    table["rev"] = options["reverse"] & (rng.random(keys.max() + 1) < 0.4)[keys]
    if options.get("design") == "merged" or _is_one_arm(options):
        # These have no second arm to swap with, and a ratio needs positive values.
        table["rev"] &= (options["measure"] in ("MD", "SMD")) & np.isin(
            kind, ["sd", "se", "change"]
        )
        table["rev"] |= options["reverse"] & (options["measure"] == "MD") & _is_one_arm(options)
        means = [f"{x}{i}" for i in "10" for x in ("mean", "baseline_mean")]
        table.loc[table["rev"], means] *= -1
        return table
    are_counts = (kind == "events") & (options["measure"] != "IRR")
    for i in "10":
        table.loc[table["rev"] & are_counts, f"events{i}"] = table[f"n{i}"] - table[f"events{i}"]
    return _other_way(table, table["rev"] & ~are_counts)


def drawn(rng, table, options):
    """Fill a table of keys with figures that need not come from any data."""
    size, measure = len(table), options["measure"]

    def arm(suffix):
        n, mean = rng.choice([8, 20, 51, 300], size), rng.normal(rng.choice([1, 8]), 1, size)
        sd, below, above, at_first = rng.lognormal(0, 0.6, (4, size))
        figures = with_errors(n, mean, sd) | {
            "events": 1.0 * rng.binomial(n, rng.choice([0.01, 0.3, 0.97], size)),
            "time": n * rng.uniform(0.5, 2, size) if measure == "IRR" else np.nan,
            "median": mean,
            "q1": mean - below,
            "q3": mean + above,
            "baseline_mean": mean + rng.normal(size=size),
            "baseline_sd": at_first,
        }
        return {f"{key}{suffix}": x for key, x in figures.items()}

    paper = pd.DataFrame(
        {"y": rng.normal(0, 0.3, size), "se": rng.uniform(0.05, 0.2, size), "df": 40}
    )
    table = table.assign(**arm(1), **arm(0), **as_reported(paper), r=rng.uniform(0.2, 0.8, size))
    table["unit"] = 1.0
    table["de"] = rng.choice([np.nan, 1.3, 2], size) if options.get("design") == "clusters" else 1.0
    if options.get("design") == "merged":
        # What was reported of each arm cannot be merged.
        is_split = (rng.random(size) < 0.5) & (options["given"] not in ("mixed", "means and p"))
        table = pd.concat([table, table.assign(**arm(1))[is_split]])

    own = {"HR": [], "ROM": ["sd", "se", "quartiles"]}.get(measure, ["events"])
    own = ["sd", "limits", "quartiles", "change"] if measure in ("MD", "SMD") else own
    if options["given"] == "change" and measure == "ROM":
        options = options | {"given": "sd"}
    return as_given(rng, table, options, [*own, *own, *REPORTED])


def run(table, measure, given, reverse, design=None, **options):
    has_baseline = given == "baseline" or (
        given in ("change", "mixed") and measure in ("MD", "SMD")
    )
    keys = ARM + BASELINE * has_baseline
    other = {"HR": "RR", "MD": "SMD", "SMD": "MD", "RD": "MD"}.get(measure, "HR")
    table = table.assign(measure=table["measure"].where(table["measure"].isna(), other))
    if "unit" in table:
        # Another measure is not in the outcome's unit.
        unit = table["unit"].where(table["measure"].notna(), 1)
        table = table.assign(**table[["estimate", "lower", "upper"]].div(unit, axis=0))
    if measure not in ("MD", "SMD", "RD"):
        table = table.assign(**np.exp(table[["estimate", "lower", "upper"]]))
    is_one_arm = given in ("baseline", "differences")
    return di.from_studies(
        table,
        measure,
        treated={key: f"{key}1" for key in keys},
        control=None if is_one_arm else {key: f"{key}0" for key in keys},
        reported={key: key for key in OF_A_PAPER},
        reverse="rev" if reverse else None,
        design_effect="de" if design == "clusters" else None,
        correlation="r" if has_baseline else None,
        merge_arms=design == "merged",
        labels="key",
        **options,
    )


def flipped(table, options):
    everywhere = np.ones(len(table), dtype=bool)
    if options["given"] == "differences":
        return table.assign(mean1=-table["mean1"])
    if options["given"] == "baseline":
        pairs = [("mean1", "baseline_mean1"), ("sd1", "baseline_sd1")]
        # The SD at baseline is the unit.
        return None if options["measure"] == "SMD" else _swapped(table, everywhere, pairs)
    return None if options.get("design") == "merged" else _other_way(table, everywhere)


def in_units(options):
    measure = options["measure"]
    if measure == "IRR":
        return ["time1", "time0"]
    columns = (
        [f"{key}{i}" for i in "10" for key in ARM[3:] + BASELINE] if measure in OF_MEANS else []
    )
    return columns + [*OF_A_PAPER[:4], "unit"] * (measure == "MD")
