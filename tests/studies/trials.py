"""Error rates of subgroup_analysis: python -m tests.studies.trials [runs] [model]

A trial has 400 patients and 6 factors, 14 subgroups in all. The treatment works nowhere, or in
one sex only; the other sex's row is then the only one whose effect is zero.
"""

import sys
import warnings
import zlib

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter

import dirinf_sm as di
from dirinf_sm.workflows.simulation import any_error
from tests.studies.tables import save

FACTORS = ["sex", "older", "stage", "region", "smoker", "diabetes"]
MODELS = {
    "linear": lambda d: smf.ols("y ~ treat + age", d).fit(),
    "logistic": lambda d: smf.logit("case ~ treat + age", d).fit(disp=0),
    "Cox": lambda d: CoxPHFitter().fit(d, "time", "event", formula="treat + age"),
}
SHARED = "six arms of 3 to 8 with one control"


def trial(rng, effect, n=400):
    age, sex, treat = rng.normal(size=n), rng.integers(2, size=n), rng.permutation(n) % 2
    linear = 0.4 * age + effect * treat * sex
    death, dropout = rng.exponential(np.exp(-linear)), rng.uniform(0, 3, n)
    return pd.DataFrame(
        {
            "treat": treat,
            "age": age,
            "sex": sex,
            "older": 1 * (age > 0.3),
            "stage": rng.choice(3, n, p=[0.2, 0.5, 0.3]),
            "region": rng.integers(3, size=n),
            "smoker": 1 * (rng.random(n) < 0.2 + 0.2 * sex),
            "diabetes": 1 * (rng.random(n) < 0.15),
            "y": rng.normal(linear),
            "case": 1 * (linear + rng.logistic(size=n) > 0.5),
            "time": np.minimum(death, dropout),
            "event": 1 * (death <= dropout),
        }
    )


def _effects(model, rng, effect):
    if model == SHARED:
        arm = np.repeat(range(7), [5, 3, 3, 4, 4, 5, 8])
        rows = {"arm": arm, "y": rng.normal(2 * effect * (arm > 1))}
        return di.from_anova(pd.DataFrame(rows), "y", "arm", control=0)
    data = trial(rng, effect)
    fit = MODELS[model](data)
    return di.subgroup_analysis(fit, "treat", FACTORS, data=data, progress=False).effects


def measure(model, effect, runs):
    """Return the shares of runs with any error, by max-t and by the hybrid test."""
    rng, wrong = np.random.default_rng(zlib.crc32(f"{model} {effect}".encode())), np.zeros(2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(runs):
            effects = _effects(model, rng, effect)
            theta = np.r_[0, np.full(len(effects) - 1, effect)]
            # Max-t's adjusted p-value is never under the raw one, which spares most integrals.
            if ((effects.pvalues >= 0.975) | ((effects.pvalues <= 0.025) & (theta == 0))).any():
                wrong[0] += any_error(di.infer(effects), theta)
            wrong[1] += any_error(di.infer(effects, combine="hybrid"), theta)
    return wrong / runs


def main(runs="2000", word=""):
    for model in (model for model in [*MODELS, SHARED] if word in model):
        rows = []
        for effect in (0.0, 0.7):
            rows.append((model, effect, int(runs), *100 * measure(model, effect, int(runs))))
            print(*rows[-1], sep=" | ", flush=True)
        save("trials", ["model", "effect", "runs", "max_t", "hybrid"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
