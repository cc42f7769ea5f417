"""Wald's test beside the score test: python -m tests.studies.scores [rows] [word]

Each setting draws so many subgroups without an effect, and analyses them in families of 4 and of
30 by the hybrid test. Cautions are not looked at. Power is the share of subgroups, all with an
effect, whose own two-sided p-value is under 0.05 on the right side.
"""

import sys
import warnings
import zlib
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from scipy import special

import dirinf_sm as di
from tests.audit.verdicts import errors
from tests.studies.tables import save

TESTS = "wald", "score"
_AT_ONCE = 60


class Setting(NamedTuple):
    model: str
    # Patients, or clusters of ``each`` in every subgroup.
    treated: int
    control: int
    # The control arm's risk, or the length of follow-up in mean survival times.
    level: float
    effect: float
    each: int = 1
    # Whether the subgroups of a family lie in the same clusters.
    cuts_across: bool = False


SETTINGS = {
    "Logistic, 60 against 60, risk 15%": Setting("logistic", 60, 60, 0.15, -2),
    "Logistic, 20 against 80, risk 10%": Setting("logistic", 20, 80, 0.1, 1.5),
    "Cox, 60 against 60, 14% with events": Setting("Cox", 60, 60, 0.15, -2),
    "Cox, 8 against 40, all with events": Setting("Cox", 8, 40, np.inf, -1),
    "Linear, 3 clusters an arm": Setting("linear", 3, 3, 0, 1.5, 10),
    "Linear, 5 clusters an arm": Setting("linear", 5, 5, 0, 1, 10),
    "Linear, 3 clusters against 12": Setting("linear", 3, 12, 0, 1.5, 10),
    "Linear, 15 clusters an arm": Setting("linear", 15, 15, 0, 0.5, 10),
    "Linear, 3 clusters an arm, shared": Setting("linear", 3, 3, 0, 1.5, 10, True),
    "Logistic, 6 clusters an arm, shared": Setting("logistic", 6, 6, 0.4, -1.5, 10, True),
    "Logistic GEE, 4 clusters an arm, shared": Setting("GEE", 4, 4, 0.4, -2, 10, True),
}


def trial(rng, setting, subgroups, effect):
    """One covariate is the patient's. With clusters, whose correlation is 0.2, one is theirs."""
    units = setting.treated + setting.control
    row = np.arange(subgroups * units * setting.each)
    unit = row // setting.each
    site = unit % units if setting.cuts_across else unit
    d = pd.DataFrame({"g": pd.Categorical(unit // units), "site": site})
    d["arm"], d["x"] = 1 * (unit % units < setting.treated), rng.uniform(-1, 1, len(d))
    z, linear = rng.normal(size=len(d)), 0.5 * d["x"] + effect * d["arm"]
    if setting.each > 1:
        d["urban"] = rng.uniform(-1, 1, site.max() + 1)[site]
        z = np.sqrt(0.8) * z + np.sqrt(0.2) * rng.normal(size=site.max() + 1)[site]
        linear += 0.3 * d["urban"]
    if setting.model == "Cox":
        time = -special.log_ndtr(z) / np.exp(linear)
        return d.assign(y=np.minimum(time, setting.level), event=1 * (time <= setting.level))
    if setting.model == "linear":
        return d.assign(y=linear + z)
    return d.assign(y=1 * (special.logit(special.ndtr(z)) < special.logit(setting.level) + linear))


def fitted(setting, d):
    formula = "y ~ arm + x" + (" + urban" if setting.each > 1 else "")
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": d["site"]}}
    options, family = clustered if setting.each > 1 else {}, sm.families.Binomial()
    if setting.model == "Cox":
        return CoxPHFitter().fit(d, "y", "event", formula="arm + x")
    if setting.model == "GEE":
        return smf.gee(formula, "site", d, family=family).fit()
    if setting.model == "linear":
        return smf.ols(formula, d).fit(**options)
    return smf.glm(formula, d, family=family).fit(**options)


def analyses(rng, setting, rows, size, effect):
    """Yield the effects by each test, for trials of ``size`` subgroups."""
    for _ in range(rows // size):
        d = trial(rng, setting, size, effect)
        call = partial(di.subgroup_analysis, fitted(setting, d), "arm", "g", data=d, progress=False)
        try:
            yield [call(test=x).effects for x in TESTS]
        except di.DirinfError:
            continue


def is_wrong(effects, size):
    """Mark each family in which the hybrid test, or Holm's procedure for want of it, errs."""
    if len(effects) == size:
        hybrid = None if effects.dependence == "unknown" else "hybrid"
        bounds = di.infer(effects, combine=hybrid).bounds()
        return [bounds.positive.lower + bounds.negative.lower > 0]
    return errors(effects, np.arange(len(effects)) // size, np.zeros(len(effects)))[1]


def measure(name, rows):
    rng, setting = np.random.default_rng(zlib.crc32(name.encode())), SETTINGS[name]
    # Separate subgroups can be fitted many at a time, and serve families of both sizes.
    if not setting.cuts_across:
        pool = list(analyses(rng, setting, rows, _AT_ONCE, 0))
    found = {}
    for size in (4, 30):
        if setting.cuts_across:
            pool = list(analyses(rng, setting, rows // (3 if size == 4 else 1), size, 0))
        for test, own in zip(TESTS, zip(*pool, strict=True), strict=True):
            wrong = np.concatenate([is_wrong(x, size) for x in own])
            found |= {f"runs_{size}": len(wrong), f"{test}_{size}": 100 * wrong.mean()}
    size = 4 if setting.cuts_across else _AT_ONCE
    pool = analyses(rng, setting, rows // 6, size, setting.effect)
    for test, own in zip(TESTS, zip(*pool, strict=True), strict=True):
        right = np.concatenate([x.pvalues for x in own])
        found[f"{test}_power"] = 100 * np.mean((right if setting.effect > 0 else 1 - right) < 0.025)
    return found


def main(rows="6000", word=""):
    for name in (x for x in SETTINGS if word in x):
        with warnings.catch_warnings(action="ignore"):
            found = measure(name, int(rows))
        print(name, *(f"{key} {x:.4g}" for key, x in found.items()), sep=" | ", flush=True)
        save("scores", ["setting", *found], [(name, *found.values())])


if __name__ == "__main__":
    main(*sys.argv[1:])
