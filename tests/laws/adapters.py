"""The table of adapters and their options, from which the laws draw their calls.

A new adapter or option is a new entry here. Every table has a column "key" that labels the
effects. Users' other names start with "z", so that one which escapes `rename` can be seen.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import lifelines
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.stats.meta_analysis import combine_effects

import dirinf_sm as di
from tests.laws import sheets

RATIOS = "OR", "RR", "ROM", "HR", "IRR"
ARMS = "zdrug", "zplacebo"
STUDIES = {"independent": [True, True, False], "outcome": [None, "zy"]}
NAMED = STUDIES | {"arms": [None, ARMS]}


class CannotFit(Exception):
    """The library gave up on the model, so the package never saw it."""


@dataclass(frozen=True)
class Adapter:
    # Takes a generator, the number of keys and the options, and draws a table.
    draw: Callable
    # Takes the table and the options, with null= if there is a margin.
    run: Callable
    # Each option with the values to draw from.
    options: dict = field(default_factory=dict)
    # Returns the table with its arms swapped, or None if the options leave no two arms.
    flip: Callable = lambda table, options: None
    # Names the columns that are in the outcome's unit.
    in_units: Callable = lambda options: []
    # Says how a margin is given: as a "ratio", or as a "difference", which is in that unit if
    # there is one, or as a "number" that never is. None if it takes no margin.
    margin: Callable = lambda options: None
    margin_may_be_a_column: bool = False
    # Whether each effect rests on the rows of its own key alone.
    separable: bool = True
    # How often it is drawn, and how closely two runs of its optimiser agree.
    weight: float = 1
    tolerance: float = 1e-7
    # Options that only the audit of error rates draws, because no law holds for them.
    audited: dict = field(default_factory=dict)


def _swapped(*pairs):
    names = dict(pairs) | {b: a for a, b in pairs}
    return lambda table, options: table.rename(columns=names)


def _by_measure(options):
    measure = options.get("measure")
    return "ratio" if measure in RATIOS else "number" if measure in ("RD", "SMD") else "difference"


def _studies(rng, size, **columns):
    """Some tables name each study, and a name may come twice."""
    table = pd.DataFrame({"key": range(size), **columns})
    if rng.random() < 0.5:
        table["author"] = [f"Lee {2000 + i}" for i in rng.integers(3 * size, size=size)]
    return table


def counts(rng, size, options):
    n1, n0 = rng.choice([8, 20, 50, 51, 300, 1000], (2, size))
    risk = rng.choice([0.002, 0.02, 0.3, 0.97], size)
    a, c = rng.binomial(n1, risk ** rng.uniform(0.7, 1.4, size)), rng.binomial(n0, risk)
    return _studies(rng, size, a=a, n1=n1, c=c, n0=n0)


def means(rng, size, options):
    n1, n0 = rng.choice([3, 6, 20, 90], (2, size))
    m1, m0 = rng.normal(rng.choice([0, 1, 8]), 1, (2, size))
    s1, s0 = rng.lognormal(0, 0.8, (2, size))
    return _studies(rng, size, m1=m1, s1=s1, n1=n1, m0=m0, s0=s0, n0=n0)


def estimates(rng, size, options):
    y, se = rng.normal(0, 0.3, size), rng.uniform(0.05, 0.2, size)
    below, above = se * np.where(rng.random((2, size)) < 0.2, rng.uniform(1, 3, (2, size)), 2)
    return _studies(
        rng, size, y=y, se=se, low=y - below, high=y + above, df=rng.integers(3, 40, size)
    )


def _negated(table, options):
    return table.assign(y=-table["y"], low=-table["high"], high=-table["low"])


def _from_estimates(table, form, t, **options):
    if is_ratio := options["measure"] in RATIOS:
        table = table.assign(**np.exp(table[["y", "low", "high"]]))
    if form == "cov":
        # Built only when wanted, since the audit passes many thousands of rows in the other forms.
        errors = {"cov": np.outer(table["se"], table["se"]) * (0.4 + 0.6 * np.eye(len(table)))}
    else:
        errors = {
            "se": {"se": "se"},
            "variance": {"variance": table["se"] ** 2},
            "ci": {"ci": ("low", "high")},
            "ci at 90%": {"ci": ("low", "high"), "ci_level": 0.9},
        }[form]
    df = "df" if t and form != "cov" else None
    return di.from_estimates(
        "y", **errors, df=df, ratio=is_ratio, labels="key", data=table, **options
    )


def _from_pvalues(table, signed, **options):
    from scipy.special import ndtr

    # A right-tail p-value very near 1 has lost the digits of its other tail.
    z = np.clip(table["y"] / table["se"], -5, 5)
    given = {"pvalues": 2 * ndtr(-abs(z)), "sign": "y"} if signed else {"pvalues": ndtr(-z)}
    return di.from_pvalues(**given, labels="key", data=table, **options)


def _from_meta(table, **options):
    pooled = combine_effects(table["y"].to_numpy(), table["se"].to_numpy() ** 2)
    return di.from_meta(pooled, labels=table["key"], **options)


def rates(rng, size, options):
    rate, n = rng.uniform(0.05, 0.95, (2, size)), rng.choice([15, 70, 400], (2, size))
    (s1, s0), (e1, e0) = rate, np.sqrt(rate * (1 - rate) / n)
    return _studies(rng, size, s1=s1, e1=e1, s0=s0, e0=e0)


OUTCOMES = {
    "normal": lambda rng, shift: rng.normal(6 + shift),
    "skewed": lambda rng, shift: rng.lognormal(shift, 1.2),
    "count": lambda rng, shift: 1.0 * rng.poisson(np.exp(shift / 2)),
    "0 or 1": lambda rng, shift: 1.0 * (rng.logistic(shift - 1) > 0),
    "1 or 2": lambda rng, shift: 1.0 + (rng.logistic(shift) > 0),
}


def patients(rng, size, options, kinds=("normal",), sizes=(25, 40, 70)):
    """Each key has arms of its own sizes, an effect of its own, and a kind of outcome."""
    arms, parts = [*ARMS, "zother"][: options.get("arms", 2)], []
    for key in range(size):
        arm = np.repeat(arms, rng.choice(sizes, len(arms)))
        x, shift = rng.normal(size=len(arm)), rng.choice([-1, 0, 0.5, 1]) * (arm != "zplacebo")
        turn = pd.Series(arm).groupby(arm).cumcount()
        # Participants of their own, in pairs, or measured twice.
        person = [range(len(arm)), turn, turn // 2 + 1000 * pd.factorize(arm)[0]][rng.integers(3)]
        if (options.get("covariates") and options.get("subject")) or options.get(
            "measure"
        ) == "slope":
            person = range(len(arm))
        y, time = OUTCOMES[rng.choice(kinds)](rng, shift + 0.3 * x), rng.exponential(np.exp(-shift))
        part = {"key": key, "zarm": arm, "zx": x, "zy": y, "unit": key, "person": person}
        parts.append(pd.DataFrame(part | {"ztime": time}))
    table = pd.concat(parts, ignore_index=True)
    n = len(table)
    return table.assign(
        zsex=rng.choice(["zf", "zm"], n),
        zdose=rng.uniform(0, 3, n),
        zevent=(rng.random(n) < 0.8).astype(int),
        entry=table["ztime"] * rng.uniform(0, 0.2, n) * (rng.random(n) < 0.3),
        weight=rng.uniform(0.5, 2, n),
        site=rng.integers(12, size=n) + 100 * table["unit"],
        id=table["person"] + 10_000 * table["unit"],
        # A second endpoint, which some lack.
        zw=np.where(
            table.index % 11 == 5,
            np.nan,
            np.sin(table.index) + table["zy"] % 1 + 0.3 * (table["zarm"] == "zdrug"),
        ),
    )


def _other_arm(table, options):
    if options.get("arms", 2) == 2:
        arm = table["zarm"].map(dict(zip(ARMS, ARMS[::-1], strict=True)))
        return table.assign(zarm=arm, zdose=-table["zdose"])
    return None


def groups(rng, size, options):
    kinds = ["0 or 1"] if options["measure"] in ("OR", "RR", "RD") else list(OUTCOMES)
    return patients(rng, size, options, kinds, (2, 4, 12, 12, 12, 40))


def ratio_metrics(rng, size, options):
    """Some keys are plain metrics, some have one denominator, and some have many zeros."""
    table = groups(rng, size, options)
    views = np.ceil(rng.lognormal(0.5, 1, len(table))) * (1 + (table["zarm"] == "zdrug"))
    kinds = [1.0, 4.0, views, views, views * (rng.random(len(table)) < 0.5)]
    table["zn"] = np.choose(rng.integers(len(kinds), size=size)[table["key"]], kinds)
    return table.assign(zy=table["zy"] * np.ceil(table["zn"] ** 0.7))


def _from_groups(table, arms, usage=None, **options):
    if options["measure"] == "slope":
        return di.from_groups(table, "zy", "zdose", "key", **options)
    return di.from_groups(table, "zy", "zarm", "key", control="zplacebo", **options)


def _from_anova(table, arms, **options):
    return di.from_anova(table, "zy", "zarm", by="key", control="zplacebo", **options)


def _from_survival(table, arms, **options):
    columns = "ztime", "zevent", "zarm", "key"
    return di.from_survival(
        table, *columns, 0.5, control="zplacebo", unusable="undecided", **options
    )


def _from_kaplan_meier(table, **options):
    fits = {
        key: tuple(sm.SurvfuncRight(x["ztime"], x["zevent"]) for x in _arms(rows))
        for key, rows in table.groupby("key", sort=False)
    }
    return di.from_kaplan_meier(fits, 0.5, unusable="undecided", **options)


def _arms(rows):
    return (rows[rows["zarm"] == arm] for arm in ARMS)


def _clustered(terms, rows):
    return smf.ols(f"zy ~ {terms}", rows).fit(cov_type="cluster", cov_kwds={"groups": rows["site"]})


def _gee(family, terms, rows):
    structure = sm.cov_struct.Exchangeable()
    return smf.gee(f"zy ~ {terms}", "site", rows, family=family(), cov_struct=structure).fit()


def _robust(family, terms, rows):
    return smf.glm(f"zy ~ {terms}", rows, family=family()).fit(cov_type="HC0")


def _clustered_logit(terms, rows):
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": rows["site"]}}
    return smf.glm(f"zy ~ {terms}", rows, family=sm.families.Binomial()).fit(**errors)


def _clustered_cox(terms, rows):
    return smf.phreg(f"ztime ~ {terms}", rows, "zevent").fit(groups=rows["site"].to_numpy())


def _poisson(terms, rows):
    return smf.glm(
        f"zy ~ {terms}", rows, family=sm.families.Poisson(), exposure=rows["weight"]
    ).fit()


# Each with the kind of its outcome, and the column that is in the outcome's unit.
MODELS = {
    "linear": (lambda terms, rows: smf.ols(f"zy ~ {terms}", rows).fit(), "skewed", "zy"),
    "robust": (
        lambda terms, rows: smf.ols(f"zy ~ {terms}", rows).fit(cov_type="HC3"),
        "normal",
        "zy",
    ),
    "clustered": (_clustered, "normal", "zy"),
    "logistic": (lambda terms, rows: smf.logit(f"zy ~ {terms}", rows).fit(disp=0), "0 or 1", None),
    "rates": (_poisson, "count", None),
    "Cox": (
        lambda terms, rows: smf.phreg(f"ztime ~ {terms}", rows, "zevent").fit(),
        "normal",
        "ztime",
    ),
    "lifelines": (
        lambda terms, rows: lifelines.CoxPHFitter().fit(
            rows.drop(columns="key"),
            "ztime",
            "zevent",
            formula=terms,
            fit_options={"precision": 1e-12},
        ),
        "normal",
        "ztime",
    ),
}


WALD_MODELS = list(MODELS)
# The score test is also drawn where Wald's would mostly be cautioned.
MODELS |= {
    "robust risk ratio": (partial(_robust, sm.families.Poisson), "0 or 1", None),
    "clustered logistic": (_clustered_logit, "0 or 1", None),
    "clustered Cox": (_clustered_cox, "normal", "ztime"),
    "clustered GEE": (partial(_gee, sm.families.Gaussian), "normal", "zy"),
}


def fitted(rng, size, options):
    return patients(rng, size, options, [MODELS[options["model"]][1]])


def _fit(model, terms, rows):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return MODELS[model][0](terms, rows)
        except (np.linalg.LinAlgError, ValueError, IndexError) as error:
            raise CannotFit(str(error)) from error


def _from_fits(table, model, **options):
    table = table.assign(ztreated=1 * (table["zarm"] == "zdrug"))
    fits = {key: _fit(model, "ztreated + zx", x) for key, x in table.groupby("key", sort=False)}
    return di.from_fits(fits, "ztreated", unusable="undecided", **options)


def _from_subgroups(table, model, arms, **options):
    fit = _fit(model, "zarm * C(key) + zx", table)
    return di.from_subgroups(
        fit, "zarm", "key", control="zplacebo", unusable="undecided", **options
    )


def _from_results(table, model, **options):
    table = table.assign(ztreated=1 * (table["zarm"] == "zdrug"))
    keys = dict(zip(table["key"], table["unit"], strict=True))
    fit = _fit(model, "C(unit) + C(unit):ztreated", table)
    contrasts = {key: {f"C(unit)[{unit}]:ztreated": 1} for key, unit in keys.items()}
    return di.from_results(fit, contrasts=contrasts, **options)


def _subgroup_analysis(table, model, arms, null=None, test="wald", benefit=None):
    """With a ``benefit``, that is the first endpoint's, and there is a second without a margin."""
    if isinstance(null, dict | pd.Series):
        # An exception for each key, and one margin for the whole of the other factor.
        first = null[table["key"][table["unit"] == 0].iloc[0]]
        null = {("key", key): x for key, x in null.items()} | {("zsex",): first}
    fit, factors = _fit(model, "zarm + zx", table), ["key", "zsex"]
    if benefit is not None:
        rows = table.dropna(subset="zw")
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": rows["site"]}}
        other = smf.ols("zw ~ zarm", rows).fit(**(errors if "clustered" in model else {}))
        fit, benefit = {"zone": fit, "ztwo": other}, {"zone": benefit, "ztwo": "positive"}
        if null is not None:
            each = null if isinstance(null, dict) else {(): null}
            null = {("zone", *key): x for key, x in each.items()} | {("ztwo",): None}
    if isinstance(null, dict):
        null = {key[0] if len(key) == 1 else key: x for key, x in null.items()}
    options = {"control": "zplacebo", "null": null, "test": test, "benefit": benefit}
    return di.subgroup_analysis(fit, "zarm", factors, data=table, progress=False, **options).effects


def _is_linear(options):
    return MODELS[options["model"]][2] == "zy"


FITS = {
    "flip": _other_arm,
    "in_units": lambda options: list(filter(None, [MODELS[options["model"]][2]])),
    "margin": lambda options: "difference" if _is_linear(options) else "number",
    "weight": 0.2,
    "tolerance": 2e-4,
}
STATSMODELS = [name for name in WALD_MODELS if name != "lifelines"]
SURVIVAL = {"correction": ["auto", True, False]}
USAGE = "skewed", "mostly none", "ones", "more if treated", "0 or 1, fewer if treated"
GROUPS = {
    "arms": [2, 2, 3],
    "independent": [True, True, False],
    "subject": [None, None, "id", ["unit", "person"]],
}
_groups = partial(
    Adapter,
    groups,
    _from_groups,
    flip=_other_arm,
    in_units=lambda options: [] if options["measure"] in ("OR", "RR", "RD") else ["zy"],
    margin=_by_measure,
    margin_may_be_a_column=True,
)
_table = partial(Adapter, margin=_by_measure, margin_may_be_a_column=True)


def _trial(options):
    margin = {"margin": lambda options: "difference" if _is_linear(options) else "ratio"}
    options = options | {"arms": [2, 2, 3]}
    return Adapter(fitted, _subgroup_analysis, options, separable=False, **FITS | margin)


def _sheet(options, **more):
    def draw(rng, size, options):
        return sheets.drawn(rng, _studies(rng, size), options)

    options = NAMED | {"reverse": [False, False, True]} | options
    return _table(draw, sheets.run, options, sheets.flipped, sheets.in_units, **more)


TRIALS = {"design": [None, None, None, "merged", "clusters"]}
ADAPTERS = {
    "from_counts": _table(
        counts,
        lambda table, **x: di.from_counts("a", "n1", "c", "n0", labels="key", data=table, **x),
        NAMED | {"measure": ["OR", "RR", "RD"]},
        _swapped(("a", "c"), ("n1", "n0")),
        weight=2,
    ),
    "from_means": _table(
        means,
        lambda table, **x: di.from_means(
            "m1", "s1", "n1", "m0", "s0", "n0", labels="key", data=table, **x
        ),
        NAMED | {"measure": ["MD", "SMD", "ROM"]},
        _swapped(("m1", "m0"), ("s1", "s0"), ("n1", "n0")),
        lambda options: ["m1", "s1", "m0", "s0"],
        weight=2,
    ),
    "from_studies, means": _sheet(
        TRIALS
        | {
            "measure": ["MD", "SMD", "ROM"],
            "given": [
                "se",
                "limits",
                "quartiles",
                "quartiles",
                "change",
                "means and p",
                "mixed",
                "mixed",
            ],
        },
        weight=2,
    ),
    "from_studies, events": _sheet(
        TRIALS | {"measure": ["OR", "RR", "RD", "IRR", "IRR"], "given": ["events", "mixed"]}
    ),
    "from_studies, reported": _sheet(
        {
            "measure": ["MD", "HR"],
            "given": [*sheets.REPORTED, "mixed"],
            "design": [None, "clusters"],
        }
    ),
    "from_studies, one arm": _sheet(
        {"measure": ["MD", "SMD", "ROM"], "given": ["baseline", "baseline", "differences"]},
        weight=0.5,
    ),
    "from_correlations": _table(
        lambda rng, size, _: _studies(
            rng, size, r=rng.uniform(-0.8, 0.8, size), n=rng.integers(5, 200, size)
        ),
        lambda table, **x: di.from_correlations("r", "n", labels="key", data=table, **x),
        STUDIES,
        lambda table, _: table.assign(r=-table["r"]),
        margin=lambda _: "number",
    ),
    "from_estimates": _table(
        estimates,
        _from_estimates,
        NAMED
        | {
            "measure": [None, "MD", "HR"],
            "form": ["se", "variance", "ci", "ci at 90%", "cov"],
            "t": [False, True],
            "direction": [None, None, "more is more"],
        },
        _negated,
        lambda options: [] if options["measure"] in RATIOS else ["y", "se", "low", "high"],
        weight=2,
    ),
    "from_pvalues": Adapter(
        estimates,
        _from_pvalues,
        {"signed": [True, False], "independent": [True, False]},
        _negated,
        weight=0.5,
    ),
    "from_meta": Adapter(
        estimates,
        _from_meta,
        {"ratio": [True, False], "independent": [True, False]},
        _negated,
        lambda _: ["y", "se"],
        weight=0.3,
    ),
    "from_survival_rates": Adapter(
        rates,
        lambda table, **x: di.from_survival_rates(
            "s1", "e1", "s0", "e0", labels="key", data=table, unusable="undecided", **x
        ),
        SURVIVAL | {"independent": [True, False]},
        _swapped(("s1", "s0"), ("e1", "e0")),
        weight=0.5,
    ),
    "from_groups": _groups(GROUPS | {"measure": ["MD", "SMD", "ROM", "OR", "RR", "RD"]}, weight=3),
    "from_groups, adjusted": _groups(
        GROUPS | {"measure": ["MD", "RD", "ROM", "slope"], "covariates": ["zx", ["zx", "zsex"]]},
        weight=1.5,
    ),
    "from_groups, ratio": replace(
        _groups(
            GROUPS
            | {"measure": ["MD", "ROM"], "denominator": ["zn"]}
            | {"covariates": [None, None, None, "zx", ["zx", "zsex"]]},
            weight=2,
            audited={"usage": [*USAGE, "skewed"]},
        ),
        draw=ratio_metrics,
    ),
    "from_groups, slope": _groups({"arms": [2], "measure": ["slope"]}, weight=0.3),
    "from_anova": Adapter(
        partial(patients, kinds=["normal", "skewed"], sizes=[3, 8, 20]),
        _from_anova,
        {"arms": [2, 3]},
        _other_arm,
        lambda _: ["zy"],
        _by_measure,
        separable=False,
        weight=0.5,
    ),
    "from_survival": Adapter(
        partial(patients, sizes=[6, 30, 150]),
        _from_survival,
        # Past 10 comparisons, "auto" corrects more, since that is where small faults add up.
        {
            "correction": [True, False],
            "arms": [2, 3],
            "entry": [None, "entry"],
            "weights": [None, "weight"],
        },
        _other_arm,
        weight=0.5,
        audited={"correction": ["auto", "auto", True, False]},
    ),
    "from_kaplan_meier": Adapter(patients, _from_kaplan_meier, SURVIVAL, _other_arm, weight=0.2),
    "from_fits": Adapter(
        fitted, _from_fits, {"model": STATSMODELS, "independent": [True, False]}, **FITS
    ),
    "from_subgroups": Adapter(
        fitted, _from_subgroups, {"model": STATSMODELS, "arms": [2, 3]}, separable=False, **FITS
    ),
    "from_results": Adapter(
        fitted, _from_results, {"model": ["linear", "robust", "rates"]}, separable=False, **FITS
    ),
    "subgroup_analysis": _trial({"model": WALD_MODELS}),
    "subgroup_analysis, score": _trial({"model": list(MODELS), "test": ["score"]}),
    "subgroup_analysis, endpoints": _trial(
        {
            "model": [*WALD_MODELS, "clustered logistic"],
            "test": ["wald", "score"],
            "benefit": ["negative", "positive"],
        }
    ),
}
