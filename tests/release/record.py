"""What a release promises: its signatures, its columns and its default answers.

At a release, store them with: python -m tests.release.record
"""

import inspect
import json
from pathlib import Path

import lifelines
import statsmodels.formula.api as smf
from lifelines.datasets import load_gbsg2
from statsmodels.stats.meta_analysis import combine_effects

import dirinf_sm as di

STORED = Path(__file__).with_name("released.json")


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


def answers():
    tables, every = {}, _effects()
    for name, effects in every.items():
        result = di.infer(effects)
        tables[f"{name} effects"] = effects.to_frame()
        tables[f"{name} signs"] = result.summary_frame()
        tables[f"{name} row"] = result.to_series().to_frame().T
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
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
