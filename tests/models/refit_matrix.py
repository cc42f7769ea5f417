"""Every model that can be refitted, crossed with its options and with data as they come."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import lifelines
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.miscmodels.ordinal_model import OrderedModel

families, links, structures = sm.families, sm.families.links, sm.cov_struct
PATIENT = {"disp": 0, "maxiter": 500}


class Model(NamedTuple):
    # Takes the table and the right-hand side. Its outcome is the column "out".
    fit: Callable
    outcome: str
    codings: tuple = ("number",)
    # Whether its library drops incomplete rows itself, with these options.
    drops: bool = True


def clustered(d, **more):
    return {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(d["id"])[0]}, **more}


def two_ways(d):
    return {"cov_type": "cluster", "cov_kwds": {"groups": np.column_stack([d["id"], d["ward"]])}}


def plain(kind, outcome, codings=("number",), model=None, fit=None, start="", **options):
    """``model`` and ``fit`` make the options that have a value for each row."""

    def make(d, rhs):
        made = kind.from_formula(f"out ~ {start}{rhs}", data=d, **(model(d) if model else {}))
        return made.fit(**options, **(fit(d) if fit else {}))

    return Model(make, outcome, codings, drops=fit is None)


def glm(outcome, family, codings=("number",), by_row=None, **options):
    rows = {by_row: "size" if by_row == "freq_weights" else "w"} if by_row else {}
    return plain(
        sm.GLM,
        outcome,
        codings,
        lambda d: {"family": family(), **{k: d[x] for k, x in rows.items()}},
        **options,
    )


def gee(outcome, structure, family=families.Gaussian, codings=("number",), more=None, **options):
    def arguments(d):
        return {
            "groups": "id",
            "family": family(),
            "cov_struct": structure(),
            **(more(d) if more else {}),
        }

    return plain(sm.GEE, outcome, codings, arguments, **options)._replace(drops=more is None)


def mixed(re_formula=None, **options):
    def arguments(d):
        return {"groups": "id", "re_formula": re_formula, "missing": "drop"}

    return plain(sm.MixedLM, "y", model=arguments, **options)


def phreg(fit=None, **columns):
    def arguments(d):
        return {"status": d["event"].to_numpy(), "ties": "efron" if columns else "breslow"} | {
            k: d[x].to_numpy() for k, x in columns.items()
        }

    return plain(sm.PHReg, "time", ("number", "boolean event"), arguments, fit)


def survival(fitter, **options):
    def make(d, rhs):
        return fitter().fit(d, "out", "event", formula=rhs, **options)

    return Model(make, "time", ("number", "boolean event"), drops=False)


def exposure(d):
    return {"exposure": d["w"]}


def by_ward(d):
    return {"groups": "ward"}


def weeks(d):
    return {"time": d["week"].to_numpy()}


BINARY = ("number", "boolean", "text")
MODELS = {
    "OLS": plain(sm.OLS, "y"),
    "OLS, 0/1": plain(sm.OLS, "yes"),
    "OLS, no intercept": plain(sm.OLS, "y", start="0 + centre + "),
    "OLS, HC3": plain(sm.OLS, "y", cov_type="HC3"),
    "OLS, clusters": plain(sm.OLS, "y", fit=lambda d: clustered(d, use_t=True)),
    "OLS, two-way clusters": plain(sm.OLS, "y", fit=two_ways),
    "WLS": plain(sm.WLS, "y", model=lambda d: {"weights": d["w"]}),
    "RLM": plain(sm.RLM, "y"),
    "RLM, biweight": plain(
        sm.RLM, "y", model=lambda d: {"M": sm.robust.norms.TukeyBiweight()}, cov="H2"
    ),
    "QuantReg": plain(sm.QuantReg, "y", q=0.4, max_iter=5000),
    "MixedLM": mixed(),
    "MixedLM, ML": mixed(reml=False),
    "MixedLM, slope": mixed("~week", method="powell", maxiter=1000),
    "GLM, binomial": glm("yes", families.Binomial, BINARY),
    "GLM, binomial, offset, HC0": glm("yes", families.Binomial, BINARY, "offset", cov_type="HC0"),
    "GLM, cloglog, counts": glm(
        "yes", lambda: families.Binomial(links.CLogLog()), BINARY, "freq_weights"
    ),
    "GLM, binomial, clusters": glm("yes", families.Binomial, BINARY, fit=clustered),
    "GLM, binomial, Newton": glm("yes", families.Binomial, BINARY, method="newton"),
    "GLM, trials": plain(sm.GLM, "count", model=lambda d: {"family": families.Binomial()})._replace(
        fit=lambda d, rhs: smf.glm(f"out + size ~ {rhs}", d, family=families.Binomial()).fit()
    ),
    "GLM, Poisson, scale": glm("count", families.Poisson, by_row="exposure", scale="X2"),
    "GLM, negative binomial": glm("count", lambda: families.NegativeBinomial(alpha=0.4)),
    "GLM, Gamma": glm("cost", lambda: families.Gamma(links.Log()), by_row="var_weights"),
    "GLM, Tweedie": glm("count", lambda: families.Tweedie(var_power=1.4)),
    "GEE": gee("y", structures.Independence),
    "GEE, binomial": gee("yes", structures.Exchangeable, families.Binomial, BINARY),
    "GEE, exposure": gee("count", structures.Exchangeable, families.Poisson, more=exposure),
    "GEE, weights": gee("y", structures.Independence, more=lambda d: {"weights": d["w"]}),
    "GEE, bias-reduced": gee("y", structures.Exchangeable, cov_type="bias_reduced"),
    "GEE, autoregressive": gee("y", lambda: structures.Autoregressive(grid=False), more=weeks),
    "GEE, autoregressive grid": gee("y", lambda: structures.Autoregressive(grid=True)),
    "GEE, stationary": gee("y", lambda: structures.Stationary(max_lag=1, grid=True)),
    "GEE, unstructured": gee("y", structures.Unstructured, more=weeks),
    "GEE, nested": gee("y", structures.Nested, more=lambda d: {"dep_data": "0 + I(week % 2)"}),
    "Logit": plain(sm.Logit, "yes", **PATIENT),
    "Logit, clusters": plain(sm.Logit, "yes", fit=clustered, **PATIENT),
    "Probit, offset": plain(sm.Probit, "yes", model=lambda d: {"offset": d["w"] / 3}, **PATIENT),
    "Poisson": plain(sm.Poisson, "count", model=exposure, cov_type="HC0", **PATIENT),
    "NB2": plain(sm.NegativeBinomial, "count", model=exposure, **PATIENT),
    "NB1": plain(
        sm.NegativeBinomial, "count", model=lambda d: {"loglike_method": "nb1"}, **PATIENT
    ),
    "NBP": plain(sm.NegativeBinomialP, "count", model=lambda d: {"p": 1}, **PATIENT),
    "generalised Poisson": plain(sm.GeneralizedPoisson, "count", **PATIENT),
    "ZIP": plain(sm.ZeroInflatedPoisson, "visits", **PATIENT),
    "ZIP, inflation terms": plain(
        sm.ZeroInflatedPoisson,
        "visits",
        model=lambda d: {"exog_infl": sm.add_constant(d[["w"]])},
        **PATIENT,
    )._replace(drops=False),
    "ZINB": plain(sm.ZeroInflatedNegativeBinomialP, "visits", **PATIENT),
    "ZIGP": plain(sm.ZeroInflatedGeneralizedPoisson, "visits", **PATIENT),
    "ordered": plain(
        OrderedModel,
        "grade",
        ("number", "ordered"),
        lambda d: {"distr": "logit"},
        method="bfgs",
        **PATIENT,
    ),
    "conditional logit": plain(
        ConditionalLogit, "yes", model=by_ward, start="0 + ", **PATIENT
    )._replace(drops=False),
    "conditional Poisson": plain(
        ConditionalPoisson, "count", model=by_ward, start="0 + ", **PATIENT
    )._replace(drops=False),
    "PHReg": phreg(),
    "PHReg, strata, entry": phreg(strata="centre", entry="entry"),
    "PHReg, groups": phreg(lambda d: {"groups": d["id"]}, offset="w"),
    "Cox": survival(lifelines.CoxPHFitter),
    "Cox, strata, entry": survival(lifelines.CoxPHFitter, strata="centre", entry_col="entry"),
    "Cox, weights": survival(lifelines.CoxPHFitter, weights_col="w"),
    "Cox, clusters": survival(lifelines.CoxPHFitter, cluster_col="id"),
    "Weibull": survival(lifelines.WeibullAFTFitter),
    "log-normal, entry": survival(lifelines.LogNormalAFTFitter, entry_col="entry"),
    "log-logistic, weights": survival(lifelines.LogLogisticAFTFitter, weights_col="size"),
}
CODINGS = {
    "number": lambda d: d,
    "boolean": lambda d: d.assign(out=d["out"] == 1),
    "text": lambda d: d.assign(out=d["out"].map({0: "well", 1: "dead"})),
    "ordered": lambda d: d.assign(
        out=pd.Categorical.from_codes(d["out"], ["mild", "fair", "bad"], True)
    ),
    "boolean event": lambda d: d.assign(event=d["event"] == 1),
}
SCALES = {"plain": (0, 1), "calendar year": (2015, 3), "income": (40_000, 9_000), "tiny": (0, 1e-4)}
# Between patients; a row of each patient; two rows of each.
FACTORS = ["sex", "late", "visit"]


class Case(NamedTuple):
    model: str
    coding: str
    missing: str | None
    scale: str

    def __str__(self):
        return "; ".join(map(str, self))


CASES = [
    Case(name, *rest)
    for name, model in MODELS.items()
    for rest in product(model.codings, [None, "out", "x"], SCALES)
]


def trial(seed):
    """130 patients, each seen four times."""
    rng, size = np.random.default_rng(seed), 130
    patient, n = np.arange(size).repeat(4), 4 * size
    d = pd.DataFrame({"id": patient, "week": np.tile(range(4), size), "treat": patient % 2})
    d["sex"], d["centre"] = (
        rng.choice(["f", "m"], size)[patient],
        rng.choice(["a", "b"], size)[patient],
    )
    d["ward"], d["late"] = patient // 6, d["week"] > 1
    d["visit"] = d["week"].where(d["week"] % 3 == 0)
    d["z"], d["w"], d["size"] = (
        rng.normal(size=n),
        rng.uniform(0.5, 1.5, n),
        rng.integers(1, 4, n) * 1.0,
    )
    own = rng.normal(size=size)[patient] + 0.3 * rng.normal(size=size)[patient] * d["week"]
    linear = 0.4 * d["treat"] + 0.3 * d["z"] + 0.5 * own
    d["y"], d["yes"] = 2 * linear + rng.normal(size=n), 1 * (linear + rng.logistic(size=n) > 0)
    d["count"] = rng.poisson(np.exp(1.2 + linear / 2) * rng.gamma(4, 1 / 4, n))
    d["visits"], d["cost"] = d["count"] * (rng.random(n) > 0.3), rng.gamma(4, np.exp(linear / 4))
    d["grade"] = np.digitize(linear + rng.logistic(size=n), [-0.7, 0.7])
    d["time"], d["event"] = (
        np.ceil(20 * rng.exponential(np.exp(-linear))),
        1 * (rng.random(n) < 0.8),
    )
    d["entry"] = 0.31 * d["time"] * (rng.random(n) < 0.3)
    return d


def table_of(case, seed):
    """ "x" is the covariate as the user has it, and "z" the same one centred and scaled."""
    d, (centre, spread) = trial(seed), SCALES[case.scale]
    d = CODINGS[case.coding](
        d.assign(out=d[MODELS[case.model].outcome], x=centre + spread * d["z"])
    )
    if case.missing:
        d[case.missing] = d[case.missing].where(d.index % 23 != 5)
    return d
