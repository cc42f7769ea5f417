import gc
import os

import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from hypothesis import HealthCheck, settings

import dirinf_sm as di
from tests import advice

matplotlib.use("Agg")
# Summaries fit the terminal that the tests run in.
os.environ["COLUMNS"] = "100"
# Each worker of pytest-xdist has one core, and inherits these.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=1500)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--whole", action="store_true", help="run generated tests in full")


def pytest_collection_finish():
    # The libraries and the collected tests live to the end, so the collector need not walk them.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def whole(request):
    return request.config.getoption("--whole")


@pytest.fixture(autouse=True)
def _tidy_global_state():
    # Fitting with lifelines switches NumPy's warnings off for good.
    with np.errstate(divide="warn", invalid="warn"):
        yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(autouse=True)
def _errors_advise_real_options(monkeypatch):
    """Every error that any test provokes must name only options that the user can pass."""
    yield from advice.watch_errors(monkeypatch)


@pytest.fixture
def schools():
    return di.from_estimates("yi", variance="vi", data=di.datasets.load_school_calendar())


@pytest.fixture
def breast_cancer():
    columns = "treated", "treated_se", "control", "control_se"
    return di.from_survival_rates(*columns, labels="subgroup", data=di.datasets.load_gail_simon())


@pytest.fixture
def bcg():
    columns = "treated_events", "treated_total", "control_events", "control_total"
    return di.from_counts(*columns, measure="RR", labels="study", data=di.datasets.load_bcg())


@pytest.fixture
def blankets():
    return di.from_anova(di.datasets.load_recovery(), "minutes", "blanket", control="b0")


@pytest.fixture
def gbsg2():
    from lifelines.datasets import load_gbsg2

    return load_gbsg2()


@pytest.fixture
def trial():
    """A trial whose drug raises every outcome in stage I and lowers it in stage III."""
    rng, n = np.random.default_rng(7), 600
    data = pd.DataFrame(
        {
            "arm": rng.choice(["drug", "placebo"], n),
            "arm3": rng.choice(["high", "low", "placebo"], n),
            "stage": rng.choice(["I", "II", "III"], n),
            "sex": rng.choice(["f", "m"], n),
            "age": rng.normal(size=n),
            "dose": rng.uniform(1, 4, n),
            "site": rng.integers(40, size=n),
        }
    )
    data["treat"] = (data["arm"] == "drug").astype(int)
    effect = data["stage"].map({"I": 0.9, "II": 0.0, "III": -0.7})
    linear = data["treat"] * effect + 0.4 * data["age"] + 0.4 * rng.normal(size=40)[data["site"]]
    data["y"] = linear + rng.normal(size=n)
    data["relapse"] = (linear + rng.logistic(size=n) > 0).astype(int)
    data["count"] = rng.poisson(np.exp(0.8 + linear / 2) * rng.gamma(3, 1 / 3, n))
    data["visits"] = data["count"] * (rng.random(n) > 0.3)
    data["grade"] = np.digitize(linear + rng.logistic(size=n), [-0.7, 0.7])
    data["time"] = rng.exponential(np.exp(-linear))
    data["event"] = (rng.random(n) < 0.8).astype(int)
    data["cost"] = rng.gamma(4, np.exp(linear / 4))
    return data


@pytest.fixture(
    params=["patsy", "formulaic"] if hasattr(statsmodels.formula, "options") else ["patsy"]
)
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    return request.param
