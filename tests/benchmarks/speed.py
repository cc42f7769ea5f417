"""Time the package against its targets: python tests/benchmarks/speed.py

Each time is the best of several runs from a fresh result, so nothing is cached.
"""

import platform
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import scipy
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from statsmodels.genmod.cov_struct import Exchangeable
from statsmodels.genmod.families import Binomial
from statsmodels.stats.multitest import multipletests

import dirinf_sm as di

MILLION = 10**6
MEMORY = """
import numpy as np, dirinf_sm as di
rng = np.random.default_rng(0)
effects = di.from_estimates(rng.normal(rng.choice([2, -2, 0], 10**6, p=[0.3, 0.3, 0.4])), 1.0)
for combine in ("fisher", "simes"):
    result = di.partition(effects, combine=combine)
    result.bounds(rng.random(10**6) < 0.5), result.summary_frame()
print(next(x.split()[1] for x in open("/proc/self/status") if x.startswith("VmHWM")))
"""


def best(*works, repeats=5):
    """Interleave the works, so that a noisy machine slows them alike."""
    times = np.empty((repeats, len(works)))
    for row in times:
        for i, work in enumerate(works):
            start = time.perf_counter()
            work()
            row[i] = time.perf_counter() - start
    return times.min(axis=0)


def family(n):
    rng = np.random.default_rng(0)
    theta = rng.permutation(np.repeat([2, -2, 0], np.array([3, 3, 4]) * n // 10))
    return di.from_estimates(rng.normal(theta), 1.0), rng.random(len(theta)) < 0.5


def everything(effects, combine):
    result = di.dct(effects, combine=combine)
    return result.bounds(), result.summary_frame()


def show(work, value, unit, target=None):
    verdict = "" if target is None else f"{target:g}" + (" **missed**" if value > target else "")
    print(f"| {work} | {float(f'{value:.3g}'):g} {unit} | {verdict} |", flush=True)


def large_families():
    """F is the time of Fisher's bounds at n = 10^6, measured beside each row."""
    cases = {
        "Simes DCT, bounds and all adjusted p-values": (None, lambda e, _: everything(e, "simes")),
        "Fisher partitioning, bounds for a random half": (
            None,
            lambda e, h: di.partition(e).bounds(h),
        ),
        "Fisher, all adjusted p-values": (None, lambda e, _: di.dct(e).summary_frame()),
        "Hybrid DCT, bounds": (4, lambda e, _: di.dct(e, combine="hybrid").bounds()),
        "Hybrid partitioning, bounds for a random half": (
            15,
            lambda e, h: di.partition(e, combine="hybrid").bounds(h),
        ),
    }
    large, small = family(MILLION), family(10**5)

    def fisher(effects=large[0]):
        return di.dct(effects).bounds()

    full, tenth = best(fisher, partial(fisher, small[0]), repeats=9)
    show("F: Fisher DCT, bounds, n = 10^6", 1000 * full, "ms")
    show("The same, against n = 10^5", full / tenth, "times", 15)
    for name, (target, work) in cases.items():
        unit, full, tenth = best(fisher, partial(work, *large), partial(work, *small), repeats=7)
        show(f"{name}, n = 10^6", full / unit, "F", target)
        show("The same, against n = 10^5", full / tenth, "times", 15)
    sizes = [family(10**4)[0], small[0]]
    unit, *times = best(fisher, *(partial(everything, e, "hybrid") for e in sizes), repeats=2)
    show("Hybrid, all adjusted p-values, n = 10^4", times[0] / unit, "F", 10)
    show("The same at n = 10^5, against 10^4", times[1] / times[0], "times")
    frame = large[0].to_frame()
    exact, rounded = (
        di.from_pvalues(p, sign=frame["estimate"])
        for p in (frame["pvalue"], frame["pvalue"].round(4))
    )
    for name, work in (
        ("Fisher's bounds", fisher),
        ("Simes", partial(everything, combine="simes")),
    ):
        ratio = np.divide(*best(partial(work, rounded), partial(work, exact)))
        show(f"{name} on p-values rounded to 4 decimals, against unrounded", ratio, "times", 1.5)
    if sys.platform == "linux":
        peak = int(subprocess.check_output([sys.executable, "-c", MEMORY]))
        show("Peak memory of the process at n = 10^6", peak * 1024 / 1e6, "MB", 350)


def reading_effects():
    rng = np.random.default_rng(0)
    estimate, se, pvalues = rng.normal(size=MILLION), *rng.uniform(0.1, 1, (2, MILLION))
    ours, plain = best(
        lambda: di.from_estimates(estimate, se), lambda: di.from_pvalues(pvalues), repeats=15
    )
    show("`from_pvalues`, n = 10^6", 1000 * plain, "ms")
    show("`from_estimates` against that", ours / plain, "times", 4)


def everyday_families():
    effects, _ = family(10**4)
    pvalues = effects.to_frame()["pvalue"].to_numpy()
    theirs, ours, modified = best(
        lambda: multipletests(pvalues, method="hommel"),
        lambda: everything(effects, "simes"),
        lambda: everything(effects, "msimes"),
        repeats=3,
    )
    show("statsmodels' Hommel against Simes DCT, n = 10^4", theirs / ours, "times slower")
    show("Modified Simes, bounds and adjusted p-values, n = 10^4", 1000 * modified, "ms", 1000)
    schools = di.from_estimates("yi", variance="vi", data=di.datasets.load_school_calendar())
    for name, effects, target in (
        ("56 schools", schools, 50),
        ("n = 2,000", family(2000)[0], 3000),
    ):
        (seconds,) = best(lambda e=effects: di.partition(e).top_k(), repeats=3)
        show(f"Partitioning `top_k`, {name}", 1000 * seconds, "ms", target)
    fifty, _ = family(50)
    show(
        "`infer` and its printed summary, n = 50",
        1000 * best(lambda: str(di.infer(fifty)))[0],
        "ms",
        10,
    )
    hybrid, fisher = best(
        *(lambda c=c: str(di.infer(fifty, combine=c)) for c in ("hybrid", "fisher")), repeats=30
    )
    show("The same with the hybrid test, against Fisher's", hybrid / fisher, "times", 10)
    load = [
        partial(subprocess.check_call, [sys.executable, "-c", f"import {name}"])
        for name in ("dirinf_sm", "pandas")
    ]
    show(
        "`import dirinf_sm` against `import pandas`", np.divide(*best(*load, repeats=7)), "times", 2
    )


def correlated_families():
    """Every statistic is between 1.5 and 4, so few integrals can be skipped."""
    for procedure, n, target in ((di.infer, 10, 1), (di.infer, 50, 5), (di.partition, 8, 5)):
        lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
        for name, cov in (("a shared control", 0.5 + 0.5 * np.eye(n)), ("AR(1) 0.8", 0.8**lags)):
            t = np.linspace(1.5, 4, n) * np.random.default_rng(0).choice([-1, 1], n)
            effects = di.from_estimates(t, cov=cov, df=60)
            (seconds,) = best(lambda p=procedure, e=effects: str(p(e)), repeats=2)
            show(f"Max-t `{procedure.__name__}`, n = {n}, {name}", seconds, "s", target)


def overlapping_rows():
    """Each row is half of a trial in which the treatment works throughout, with z = 3.2."""
    for n, target in ((30, 5), (60, None)):
        rng = np.random.default_rng(0)
        inside = rng.random((n // 2, 400)) < rng.uniform(0.2, 0.8, (n // 2, 1))
        unit = (
            np.vstack([inside, ~inside]) / np.sqrt(np.r_[inside.sum(1), (~inside).sum(1)])[:, None]
        )
        outcome = rng.normal(size=400)
        effects = di.from_estimates(unit @ (outcome - outcome.mean() + 0.16), cov=unit @ unit.T)

        def answers(combine, effects=effects):
            result = di.infer(effects, combine=combine)
            return result.bounds(), result.summary_frame()

        hybrid, max_t = best(partial(answers, "hybrid"), partial(answers, None), repeats=2)
        show(
            f"The hybrid test on {n} overlapping rows, against max-t",
            hybrid / max_t,
            "times",
            target,
        )


def endpoints():
    """Three endpoints of 16 rows, from the fits to the printed summary, with its bounds."""
    ratios, n = [], 800
    for seed, effect in enumerate([0, 0.15, 0.25, 0.35, 0.5]):
        rng = np.random.default_rng(seed)
        factors = {f"f{i}": rng.integers(2 + (i > 4), size=n) for i in range(7)}
        data = pd.DataFrame({"treat": np.arange(n) % 2, **factors})
        health = rng.normal(size=n) + effect * data["treat"]
        data = data.assign(
            score=rng.normal(health),
            relapse=1 * (rng.normal(health) < 0),
            time=rng.exponential(np.exp(health)),
        )
        fits = {
            "death": CoxPHFitter().fit(data, "time", formula="treat"),
            "relapse": smf.logit("relapse ~ treat", data).fit(disp=0),
            "score": smf.ols("score ~ treat", data).fit(),
        }
        benefit = {"death": "negative", "relapse": "negative", "score": "positive"}
        call = partial(
            di.subgroup_analysis, fits, "treat", list(factors), data=data, benefit=benefit
        )

        def printed(combine, call=call):
            return str(call(combine=combine, progress=False))

        with warnings.catch_warnings():
            # A search that is not exact warns.
            warnings.simplefilter("error", UserWarning)
            hybrid, max_t = best(partial(printed, "hybrid"), partial(printed, None), repeats=1)
        ratios.append(hybrid / max_t)
    name = "The exact hybrid test on 3 endpoints of 16 rows, against max-t: worst of 5 trials"
    show(name, max(ratios), "times", 5)


def large_fits():
    for n, coding in product((250_000, MILLION), ("text", "categories")):
        rng = np.random.default_rng(0)
        arm, stage = rng.integers(2, size=n), rng.integers(4, size=n)
        kind = np.array if coding == "text" else pd.Categorical
        arm, stage = kind(["drug", "placebo"])[arm], kind(list("ABCD"))[stage]
        data = pd.DataFrame({"arm": arm, "stage": stage, "age": rng.random(n), "y": rng.random(n)})

        def fit(data=data):
            return smf.ols("y ~ arm * C(stage) + age", data).fit()

        # A fresh fit each time, since statsmodels keeps its residuals once they are read.
        fits = []
        fitting, ours = best(
            lambda fits=fits: fits.append(fit()),
            lambda fits=fits: di.from_subgroups(fits.pop(), "arm", "stage"),
            repeats=3,
        )
        name = f"`from_subgroups` against its OLS fit, {n:,} rows, factors as {coding}"
        show(name, ours / fitting, "times", 0.5)


def many_families():
    effects, _ = family(400_000)
    table = pd.DataFrame({"family": np.arange(400_000) // 20, "b": effects.estimate, "se": 1.0})

    def loop():
        for _, rows in table[:20_000].groupby("family"):
            di.infer(di.from_estimates("b", "se", data=rows)).to_series()

    for procedure, combine in (("dct", "fisher"), ("partition", "fisher"), ("dct", "simes")):
        options = {"estimate": "b", "se": "se", "procedure": procedure, "combine": combine}
        (seconds,) = best(partial(di.infer_by, table, "family", **options), repeats=3)
        show(f"`infer_by`, 20,000 families of 20, {procedure}, {combine}", seconds, "s", 1)
    together, looped = best(
        lambda: di.infer_by(table, "family", estimate="b", se="se"), loop, repeats=2
    )
    show(
        "Its time as a share of a loop over `infer` (timed on 1,000)",
        5 * together / looped,
        "%",
        10,
    )


def gene_rows(genes):
    cell = np.arange(genes * 36)
    names = np.array([f"gene{i}" for i in range(genes)], dtype=object)
    rows = pd.DataFrame(
        {
            "gene": names[cell // 36],
            "tissue": np.array(list("ABCDEF"), dtype=object)[cell // 6 % 6],
            "treated": cell % 2,
        }
    )
    shift = 3 * rows["treated"] * (cell // 36 % 10 == 0)
    return rows.assign(expression=np.random.default_rng(0).normal(shift))


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def pipelines():
    """T is infer_by with its defaults, on the table of the same effects."""
    warnings.simplefilter("ignore")
    rows, keys = gene_rows(20_000), ["gene", "tissue"]

    def whole(rows=rows, **options):
        return di.infer_by(di.from_groups(rows, "expression", "treated", keys), "gene", **options)

    table = di.from_groups(rows, "expression", "treated", keys).to_frame().reset_index()
    by_table = partial(di.infer_by, table, "gene", estimate="estimate", se="se")
    variants = {
        "the hybrid test": {"combine": "hybrid"},
        "`each=True`": {"each": True},
        "both": {"combine": "hybrid", "each": True},
    }
    grouping, plain, ours, *others = best(
        lambda: rows.groupby([*keys, "treated"])["expression"].agg(["mean", "std", "count"]),
        by_table,
        whole,
        *(partial(by_table, **options) for options in variants.values()),
    )
    show("T: `infer_by`, 20,000 genes of 6 tissues", 1000 * plain, "ms")
    name = "720,000 raw rows to the table, less T, against pandas' `groupby().agg`"
    show(name, (ours - plain) / grouping, "times", 5)
    for name, seconds in zip(variants, others, strict=True):
        show(f"`infer_by` with {name}", seconds / plain, "T", 3)
    tenfold = partial(whole, gene_rows(200_000))
    show("Ten times the raw rows: time", np.divide(*best(tenfold, whole, repeats=3)), "times", 15)
    show("Ten times the raw rows: memory", peak_memory(tenfold) / peak_memory(whole), "times", 15)


def design_rows(genes):
    """Six tissues of twelve donors, in two arms or three."""
    rows = gene_rows(2 * genes)
    row = np.arange(len(rows))
    rows["gene"], rows["tissue"] = (
        rows["gene"].to_numpy()[row // 2],
        rows["tissue"].to_numpy()[row // 2],
    )
    age = np.random.default_rng(1).normal(size=len(row))
    return rows.assign(three=row % 3, donor=row % 12, twice=row % 72 // 2, age=age)


def designs():
    warnings.simplefilter("ignore")
    rows, tenfold = design_rows(20_000), design_rows(200_000)

    def whole(rows, treatment="treated", across="none", **options):
        effects = di.from_groups(
            rows, "expression", treatment, ["gene", "tissue"], control=0, **options
        )
        return di.infer_by(effects, "gene", across=across)

    variants = {
        "dependent families": (3, {"independent": False}),
        "three arms": (3, {"treatment": "three"}),
        'dependent families, `across="bh"`': (3, {"independent": False, "across": "bh"}),
        'three arms, `across="bh"`': (3, {"treatment": "three", "across": "bh"}),
        "one covariate": (6, {"covariates": "age"}),
        "`subject=`, shared by the tissues": (6, {"subject": "donor"}),
        "`subject=`, paired": (6, {"subject": "twice"}),
    }
    for name, (target, options) in variants.items():
        work, large = partial(whole, rows, **options), partial(whole, tenfold, **options)
        plain, ours, more = best(partial(whole, rows), work, large, repeats=2)
        show(f"20,000 genes of 6 tissues, {name}, against plain", ours / plain, "times", target)
        show("Ten times the genes: time", more / ours, "times", 15)
        show("Ten times the genes: memory", peak_memory(large) / peak_memory(work), "times", 15)
    skewed = rows.assign(expression=np.exp(2 * rows["expression"]), treated=rows.index % 12 == 0)
    skewed["treated"] |= rows.index % 12 == 1
    unequal = skewed.assign(expression=rows["expression"])
    guarded, plain = best(partial(whole, skewed), partial(whole, unequal))
    show(
        "The skew guard, on a log-normal outcome, against a normal one",
        guarded / plain,
        "times",
        1.5,
    )


def experiments():
    warnings.simplefilter("ignore")
    rows, rng = gene_rows(20_000), np.random.default_rng(0)
    rows["views"] = np.ceil(rng.lognormal(2, 1, len(rows)))
    rows["clicks"] = rng.binomial(rows["views"].astype(int), 0.3)
    rows["or one"] = rows["views"].where(rows.index // 36 % 2 == 0, 1)

    def whole(**options):
        effects = di.from_groups(rows, "clicks", "treated", ["gene", "tissue"], **options)
        return di.infer_by(effects, "gene")

    plain, *ratios = best(whole, *(partial(whole, denominator=x) for x in ("views", "or one")))
    for name, seconds in zip(("A ratio metric", "Half of them plain"), ratios, strict=True):
        show(f"{name}, 720,000 rows, against the plain pipeline", seconds / plain, "times", 2)
    each = (
        di.from_groups(gene_rows(n), "expression", "treated", ["gene", "tissue"])
        for n in (20_000, 20)
    )
    many, few = (di.report_by(x, "gene", combine="hybrid", across="bh") for x in each)
    with TemporaryDirectory() as folder:
        for name in ("page.html", "page.docx", "signs.png"):
            times = best(*(partial(x.save, f"{folder}/{name}") for x in (many, few)), repeats=3)
            show(f"Saving {name} of 20,000 families, against 20", np.divide(*times), "times", 3)


def separate_fits():
    rng = np.random.default_rng(0)
    for count in (200, 2000):
        row = np.arange(count * 30)
        data = pd.DataFrame({"group": row // 30, "treat": row % 2, "y": rng.normal(size=len(row))})
        fits = []
        fitting, ours = best(
            lambda d=data, f=fits: f.append(
                {k: smf.ols("y ~ treat", x).fit() for k, x in d.groupby("group")}
            ),
            lambda f=fits: di.from_fits(f.pop(), "treat"),
            repeats=2,
        )
        show(f"`from_fits` against its {count:,} OLS fits", ours / fitting, "times")


def trial_figures():
    rng, n = np.random.default_rng(0), 5000
    factors = {f"f{i}": rng.integers(2 + i % 2, size=n) for i in range(10)}
    data = pd.DataFrame({"treat": np.arange(n) % 2, "age": rng.normal(size=n), **factors})
    data = data.assign(y=rng.normal(size=n), event=rng.integers(2, size=n), time=rng.random(n))
    models = {
        "OLS": lambda d: smf.ols("y ~ treat + age", d).fit(),
        "Logit": lambda d: smf.logit("event ~ treat + age", d).fit(disp=0),
        "lifelines Cox": lambda d: CoxPHFitter().fit(d, "time", "event", formula="treat + age"),
    }
    for name, make in models.items():
        analyse = partial(di.subgroup_analysis, make(data), "treat", list(factors), data=data)
        # The result computes max-t only when it is asked something.
        ours, scored, by_hand = best(
            analyse,
            partial(analyse, test="score"),
            lambda m=make: [m(d) for f in factors for _, d in data.groupby(f)],
            repeats=3,
        )
        show(
            f"`subgroup_analysis`, 10 factors, 5,000 patients, {name}, against refits by hand",
            ours / by_hand,
            "times",
            1.5,
        )
        show("The same with the score test, against Wald's", scored / ours, "times", 1.5)
    sites = data.assign(site=np.arange(n) // 50)
    gee = smf.gee(
        "event ~ treat + age", "site", sites, family=Binomial(), cov_struct=Exchangeable()
    )
    with_gee = partial(di.subgroup_analysis, gee.fit(), "treat", ["f0", "f1"], progress=False)
    ratio = np.divide(*best(partial(with_gee, test="score"), with_gee, repeats=2))
    show("The score test of a GEE, 100 clusters, against Wald's", ratio, "times", 1.5)
    show(
        "The max-t step of the Cox figure, for the 25 rows",
        best(lambda: analyse().summary_frame(), repeats=1)[0],
        "s",
    )


def extraction_sheets():
    """A seventh of the rows take each route, and every column is there for all of them."""
    rng, size = np.random.default_rng(0), 10**5
    route, whole, mixed = rng.integers(7, size=size), {}, {}
    for arm in "10":
        n, mean = rng.integers(10, 200, size), rng.normal(10, 1, size).round(1)
        sd = rng.uniform(2, 4, size).round(1)
        whole |= {f"mean{arm}": mean, f"sd{arm}": sd, f"n{arm}": n}
        figures = {"mean": (mean, [0, 1, 2]), "sd": (sd, [0]), "se": (sd / np.sqrt(n), [1])}
        figures |= {
            "lower": (mean - sd / np.sqrt(n) * 2, [2]),
            "upper": (mean + sd / np.sqrt(n) * 2, [2]),
        }
        figures |= {"median": (mean, [3]), "q1": (mean - 2, [3]), "q3": (mean + 2.5, [3])}
        mixed |= {
            f"{k}{arm}": np.where(np.isin(route, at), x.round(2), np.nan)
            for k, (x, at) in figures.items()
        }
        mixed[f"n{arm}"] = n
    y, p = rng.normal(0, 0.3, size).round(2), rng.uniform(0.001, 0.9, size).round(3)
    reported = {"estimate": (y, [4, 5]), "lower": (y - 0.3, [4]), "upper": (y + 0.3, [4])}
    reported |= {"pvalue": (p, [5, 6]), "sign": (np.where(y < 0, -1, 1), [5, 6])}
    mixed |= {
        k: np.where(np.isin(route, at), x.round(3), np.nan) for k, (x, at) in reported.items()
    }
    whole, mixed = pd.DataFrame(whole), pd.DataFrame(mixed)
    treated, control = ({k: k + arm for k in ("n", *figures)} for arm in "10")
    keys = {"treated": treated, "control": control, "reported": {k: k for k in reported}}
    ours, plain = best(
        lambda: di.from_studies(mixed, "SMD", **keys),
        lambda: di.from_means(*whole, measure="SMD", data=whole),
    )
    show("`from_means`, 10^5 studies", plain, "s")
    show("`from_studies` on 10^5 rows of seven routes, against that", ours / plain, "times", 3)


GROUPS = (
    large_families,
    reading_effects,
    extraction_sheets,
    everyday_families,
    correlated_families,
    overlapping_rows,
    endpoints,
    large_fits,
    trial_figures,
    many_families,
    pipelines,
    designs,
    experiments,
    separate_fits,
)

if __name__ == "__main__":
    print(
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}\n"
    )
    print("| Work | Measured | At most |\n|---|--:|--:|")
    for group in GROUPS:
        if not sys.argv[1:] or group.__name__ in sys.argv[1:]:
            group()
