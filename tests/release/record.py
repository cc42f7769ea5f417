"""What a release promises: its signatures, its columns and its default answers.

At a release, store them with: python -m tests.release.record
"""

import inspect
import json
from pathlib import Path

import lifelines
import pandas as pd
import statsmodels.formula.api as smf
from lifelines.datasets import load_gbsg2
from statsmodels.stats.meta_analysis import combine_effects

import dirinf_sm as di

FOLDER = Path(__file__).parent


def _parameters(thing):
    if not inspect.isfunction(thing):
        return []
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(thing).parameters.values()
    ]


def interface():
    names = {f"datasets.{x}": getattr(di.datasets, x) for x in di.datasets.__all__}
    for name in di.__all__:
        names[name] = thing = getattr(di, name)
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            members = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}
            names |= {f"{name}.{m}": getattr(thing, m, None) for m in members if m[0] != "_"}
    return {name: _parameters(names[name]) for name in sorted(names)}


def _effects():
    trial, schools = load_gbsg2(), di.datasets.load_school_calendar()[:12]
    recovery, rates = di.datasets.load_recovery(), di.datasets.load_gail_simon()
    terms, stages = "horTh * menostat + age", trial.groupby("menostat")
    nodes = trial.assign(many=trial["pnodes"] > 3)
    fits = {
        "ols": smf.ols(f"tsize ~ {terms}", trial).fit(),
        "logit": smf.logit(f"cens ~ {terms}", trial).fit(disp=0),
        "cox": lifelines.CoxPHFitter().fit(trial, "time", "cens", formula=terms),
        "aft": lifelines.WeibullAFTFitter().fit(trial, "time", "cens", formula=terms),
    }
    return {
        **{name: di.from_subgroups(fit, "horTh", "menostat") for name, fit in fits.items()},
        "terms": di.from_results(smf.ols("minutes ~ blanket", recovery).fit()),
        "fits": di.from_fits({k: smf.ols("tsize ~ horTh", d).fit() for k, d in stages}, "horTh"),
        "meta": di.from_meta(combine_effects(schools["yi"], schools["vi"])),
        "interval": di.from_estimates([0.66, 1.25], ci=([0.49, 0.81], [0.9, 1.93]), ratio=True),
        "pvalues": di.from_pvalues([0.002, 0.03, 0.6], sign=[1, -1, 1]),
        "survival": di.from_survival(nodes, "time", "cens", "horTh", "many", 730, control="no"),
        "rates": di.from_survival_rates(*rates.columns[1:], data=rates),
        "anova": di.from_anova(recovery, "minutes", "blanket", null=12),
    }


def _workflows():
    """The tables of the three jobs: a review, a trial's figure and a pipeline."""
    trial, bcg = load_gbsg2(), di.datasets.load_bcg()
    counts = "treated_events", "treated_total", "control_events", "control_total"
    means = (
        [5.1, 4.0, 7.2],
        [1.1, 2.0, 1.5],
        [12, 30, 8],
        [4, 4.4, 5],
        [1.3, 1.8, 1.2],
        [14, 28, 25],
    )
    reviews = {
        **{
            x: di.from_counts(*counts, measure=x, labels="study", data=bcg)
            for x in ("OR", "RR", "RD")
        },
        **{x: di.from_means(*means, measure=x) for x in ("MD", "SMD")},
        "r": di.from_correlations([0.34, -0.09, 0.2], [55, 56, 300]),
    }
    results = {f"review {name}": di.meta_analysis(effects) for name, effects in reviews.items()}
    tables = {f"{name} pooled": pd.DataFrame([x.pooled]) for name, x in results.items()}
    fits = {
        "cox": lifelines.CoxPHFitter().fit(trial, "time", "cens", formula="horTh + pnodes"),
        "logit": smf.logit("cens ~ horTh + age", trial).fit(disp=0),
    }
    for name, fit in fits.items():
        found = di.subgroup_analysis(fit, "horTh", ["menostat", "tgrade"], data=trial, control="no")
        results[f"trial {name}"] = found
        tables[f"trial {name} overall"] = pd.DataFrame([found.overall])
        tables[f"trial {name} interaction"] = found.interaction_pvalues.to_frame()
    for name, result in results.items():
        tables |= _tables_of(name, result)
    # The guard against skew corrects the release's p-values, so this score is not skewed.
    trial["score"] = trial["time"] % 50
    for response in ("cens", "score"):
        effects = di.from_groups(trial, response, "horTh", ["menostat", "tgrade"], control="no")
        tables[f"groups {response}"] = effects.to_frame()
        tables[f"groups {response} by"] = di.infer_by(effects, "menostat", across="bh")
        tables[f"groups {response} each"] = di.infer_by(effects, "menostat", each=True)
    return tables


def _options():
    """Margins, designs, groups and nested effects."""
    trial, bcg = load_gbsg2(), di.datasets.load_bcg()
    counts = "treated_events", "treated_total", "control_events", "control_total"
    schools = di.from_estimates("yi", variance="vi", data=di.datasets.load_school_calendar())
    fit = lifelines.CoxPHFitter().fit(trial, "time", "cens", formula="horTh + pnodes")
    grouped = di.meta_analysis(
        di.from_counts(*counts, data=bcg), groups="allocation", knapp_hartung=True
    )
    factors = ["menostat", "tgrade"]
    results = {
        "grouped": grouped,
        "mh": di.meta_analysis(
            di.from_counts(*counts, measure="RR", null=0.8, data=bcg), pool="mh"
        ),
        "nested": di.meta_analysis(di.per_study(schools, "district")),
        "margin": di.subgroup_analysis(
            fit, "horTh", factors, data=trial, control="no", combine="hybrid", null=1.3
        ),
    }
    tables = {"by group": grouped.pooled_by_group, "left out": grouped.leave_one_out()}
    tables |= {f"{x} pooled": pd.DataFrame([results[x].pooled]) for x in ("mh", "nested")}
    trial["pair"] = trial.groupby(["tgrade", "horTh"]).cumcount()
    designs = {
        "adjusted": {"covariates": "tsize"},
        "lift": {"measure": "ROM", "null": 1.02},
        "paired": {"subject": "pair"},
    }
    for name, options in designs.items():
        effects = di.from_groups(trial, "age", "horTh", "tgrade", control="no", **options)
        results[name] = di.infer(effects)
    parts = {x: di.from_groups(trial, "cens", "horTh", x, control="no") for x in factors}
    results["joined"] = di.infer(di.join(parts, independent=False))
    for name, result in results.items():
        tables |= _tables_of(name, result)
    return tables


def _tables_of(name, result):
    return {
        f"{name} effects": result.effects.to_frame(),
        f"{name} signs": result.summary_frame(),
        f"{name} row": result.to_series().to_frame().T,
    }


def answers():
    tables, every = _workflows() | _options(), _effects()
    for name, effects in every.items():
        tables |= _tables_of(name, di.infer(effects))
    for procedure in (di.dct, di.partition, di.qualitative_interaction, di.partial_conjunction):
        tables[procedure.__name__] = procedure(every["rates"]).summary_frame()
    parted, schools = di.partition(every["meta"]), di.datasets.load_school_calendar()
    tables["top_k"] = parted.top_k()
    tables["bounds_by"] = parted.bounds_by(schools["district"][:12])
    tables["count_pvalues"] = parted.count_pvalues().to_frame()
    tables["infer_by"] = di.infer_by(schools, "district", estimate="yi", variance="vi")
    tables["simulate"] = di.simulate([2, -2, 0], runs=50, rng=0)
    return {
        name: json.loads(table.to_json(orient="split", double_precision=6))
        for name, table in tables.items()
    }


if __name__ == "__main__":
    entries = {f"interface {k}": v for k, v in interface().items()}
    entries |= {f"answer {k}": v for k, v in answers().items()}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    stored = FOLDER / f"{di.__version__.rpartition('.')[0]}.json"
    stored.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
