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
from tests.studies.tally import has_false_headline

FACTORS = ["sex", "older", "stage", "region", "smoker", "diabetes"]
MODELS = {
    "linear": lambda d: smf.ols("y ~ treat + age", d).fit(),
    "logistic": lambda d: smf.logit("case ~ treat + age", d).fit(disp=0),
    "Cox": lambda d: CoxPHFitter().fit(d, "time", "event", formula="treat + age"),
}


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


def measure(model, effect, runs):
    """Return the shares of runs with any error, and with a false headline."""
    rng, wrong = np.random.default_rng(zlib.crc32(f"{model} {effect}".encode())), np.zeros(2)
    theta = np.r_[0, np.full(13, effect)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(runs):
            data = trial(rng, effect)
            result = di.subgroup_analysis(MODELS[model](data), "treat", FACTORS, data=data)
            p = result.effects.pvalues
            # An adjusted p-value is never under the raw one, which spares most integrals.
            if ((p >= 0.975) | ((p <= 0.025) & (theta == 0))).any():
                wrong += any_error(result, theta), has_false_headline(result, theta)
    return wrong / runs


def main(runs="2000", word=""):
    print("| Model | No effect | An effect in one sex |\n|---|--:|--:|")
    for model in (model for model in MODELS if word in model):
        rates = (100 * measure(model, effect, int(runs)) for effect in (0.0, 0.7))
        print(f"| {model} | {' | '.join(f'{a:.1f} ({b:.1f})' for a, b in rates)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
