"""Seven laws that hold for every adapter and option: for numbers, intervals and notes.

Each case is a seed. A failure names it, and `LAWS[law](*case(law, seed))` runs it again.
"""

import re
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest

import dirinf_sm as di
from dirinf_sm.records.effects import notes_in_force
from dirinf_sm.report.in_print import for_paper
from dirinf_sm.report.paper.text import manuscript_text
from dirinf_sm.report.tables.layout import lay_out
from tests.laws.adapters import ADAPTERS, ARMS
from tests.laws.calls import (
    Refused,
    analyse,
    assert_same,
    assert_same_numbers,
    draw_call,
    notes_by_id,
    record,
)

# These guess at a slip from the look of a whole table: from which rows are neighbours, and from
# whether its values lie around 1.
BY_ITS_LOOK = {"adds-up-as-total", "all-positive"}
# These record a step that was taken on one road, and not on the other.
STEPS = {"picked", "dependent-parts", "parts-of-equal-size", "studies-share-data"}
LABELS = {
    "text": lambda i: f"Group {'ABCDEFGHI'[i]}",
    "row numbers": lambda i: i,
    "floats": lambda i: i / 2,
    "dates": lambda i: pd.Timestamp(2020, 1, 1 + i),
    "tuples": lambda i: (f"t{i}", i),
    "one the start of another": lambda i: "ab" + ", c" * i,
}


class DoesNotApply(Exception):
    """The drawn call has nothing for this law to change."""


def recorded(call):
    return record(*call.run())


def halves(call, rng):
    """Split the keys in two or three, and keep each study whole."""
    keys = range(len(call.labels))
    part_of = rng.integers(3, size=len(keys))
    parts = [[k for k in keys if part_of[call.unit_of(k)] == i] for i in range(3)]
    if len(parts := [x for x in parts if x]) < 2:
        raise DoesNotApply
    return parts


def joined(runs, independent):
    effects = di.join({name: x for name, (x, _) in runs.items()}, independent=independent)
    return effects, [id for _, ids in runs.values() for id in ids]


def order(call, rng):
    shuffled = replace(call, table=call.table.iloc[rng.permutation(len(call.table))])
    if rng.random() < 0.5:
        shuffled = replace(shuffled, table=shuffled.table.reset_index(drop=True))
    found, expected = (recorded(x).without_notes({"adds-up-as-total"}) for x in (shuffled, call))
    assert_same(found, expected, call.adapter.tolerance)


def order_of_parts(call, rng):
    runs = {}
    for i, part in enumerate([call, draw_call(rng), draw_call(rng, "from_estimates")]):
        effects, ids = part.run()
        runs[f"part {i}"] = effects, [(i, *id) for id in ids]
    independent, outcomes = bool(rng.integers(2)), []
    for parts in (runs, dict(reversed(runs.items()))):
        try:
            outcomes.append(joined(parts, independent))
        except di.DirinfError:
            outcomes.append(None)
    if outcomes == [None, None]:
        raise Refused
    assert_same(*(record(*x) for x in outcomes), 1e-7)
    # Whatever came together can be said, and picked apart again.
    effects, ids = outcomes[0]
    result = analyse(effects)
    assert not re.search(r"\bnan\b", str(result) + result.report() + result.summary().as_csv())
    for name, (part, own) in runs.items():
        found, expected = record(effects[name], own), record(part, own)
        assert found.words == expected.words
        columns = expected.numbers.columns.difference(["adjusted", "correlation", "ratio"])
        assert_same_numbers(found.numbers[columns], expected.numbers[columns], 1e-9)


def names(call, rng):
    kind = rng.choice(list(LABELS))
    if kind == "tuples" and call.name in (
        "from_subgroups",
        "from_fits",
        "from_results",
        "from_kaplan_meier",
    ):
        # A formula takes no tuples, and as the keys of a dict they are levels.
        kind = "floats"
    labels = tuple(LABELS[kind](int(i)) for i in rng.permutation(len(call.labels)))
    assert_same(recorded(replace(call, labels=labels)), recorded(call), call.adapter.tolerance)


def _printed(result, rename):
    found = for_paper(result._findings(), rename)
    layout = lay_out(found)
    cells = [text for row in layout.rows for text in (row.label, row.remark, *row.cells.values())]
    headings = [layout.axis_title, *layout.left.values(), *layout.right.values()]
    return " ".join([str(manuscript_text(found)), *found.written(), *headings, *cells])


def renaming(call, rng):
    effects = call.run()[0]
    result = analyse(
        effects, benefit=None if call.has_endpoints else rng.choice([None, "negative"])
    )
    before = _printed(result, None)
    old = set(
        re.findall(
            r"\bz(?:k\d|drug|placebo|other|arm|y|x|sex|f|m|dose|time|event|treated|w|n|one|two)\b",
            before,
        )
    )
    if not old:
        raise DoesNotApply
    # Each new name begins with another's old one, which a second pass would rename again.
    after = _printed(result, {name: f"{ARMS[0]}_{name.upper()}" for name in old})
    assert not old & set(re.findall(r"\w+", after)), after
    assert set(re.findall(rf"{ARMS[0]}_(\w+)", after)) >= {x.upper() for x in old - {"zarm"}}
    assert re.findall(r"\d+\.\d+", after) == re.findall(r"\d+\.\d+", before)


def flip(call, rng):
    table = call.adapter.flip(call.table, call.options)
    if table is None:
        raise DoesNotApply
    found, expected = recorded(replace(call, table=table, margins=-call.margins)), recorded(call)
    x, whole = found.numbers, found.whole
    back = x.assign(right=x["left"], left=x["right"], **-x[["estimate", "statistic", "margin"]])
    if "low" in x:
        back = back.assign(low=-x["high"], high=-x["low"])
    columns = [k for k in x if not k.startswith(("treated", "control")) and k not in ("ratio", "r")]
    assert_same_numbers(back[columns], expected.numbers[columns], call.adapter.tolerance)
    assert (whole["positive"], whole["negative"]) == tuple(expected.whole[["negative", "positive"]])
    assert -whole.get("estimate", 0) == pytest.approx(expected.whole.get("estimate", 0), abs=1e-3)
    # The arms that rows share are their controls, and a change is from baseline.
    one_sided = {*BY_ITS_LOOK, "shared-control", "change-as-final"}
    assert found.without_notes(one_sided).notes == expected.without_notes(one_sided).notes
    assert found.words == expected.words


def units(call, rng):
    columns, factor = call.adapter.in_units(call.options), rng.choice([1e-3, 0.3, 7.0, 1e4])
    if not columns:
        raise DoesNotApply
    margins = call.margins * (factor if call.margin_kind == "difference" else 1)
    rescaled = replace(
        call, table=call.table.assign(**factor * call.table[columns]), margins=margins
    )
    found, expected = (recorded(x).without_notes(BY_ITS_LOOK) for x in (rescaled, call))
    tests = ["right", "left", "adjusted"]
    assert_same_numbers(found.numbers[tests], expected.numbers[tests], call.adapter.tolerance)
    assert found.notes == expected.notes
    assert [x[:2] for x in found.words.values()] == [x[:2] for x in expected.words.values()]


def _assert_same_effects(found, expected, tolerance):
    """The dependence may be known on one road only, and the family's answers then differ."""
    found, expected = (x.without_notes(STEPS | BY_ITS_LOOK) for x in (found, expected))
    if found.dependence == expected.dependence:
        assert_same(found, expected, tolerance)
        return
    assert "unknown" in (found.dependence, expected.dependence)
    own = [
        x.numbers.drop(columns=["adjusted", "correlation"], errors="ignore")
        for x in (found, expected)
    ]
    assert_same_numbers(*own, tolerance)
    assert found.words == expected.words


def split(call, rng):
    if not call.adapter.separable or call.options.get("form") == "cov":
        raise DoesNotApply
    whole, ids = call.run()
    parts = {i: call.only(keys).run() for i, keys in enumerate(halves(call, rng))}
    again = joined(parts, independent=call.options.get("independent", True))
    _assert_same_effects(record(*again), record(whole, ids), call.adapter.tolerance)


def picking(call, rng):
    if not call.adapter.separable:
        raise DoesNotApply
    (whole, ids), (part, own) = call.run(), call.only(halves(call, rng)[0]).run()
    picked = whole[[whole.labels[ids.index(id)] for id in own]]
    _assert_same_effects(record(picked, own), record(part, own), call.adapter.tolerance)


def alone(call, rng):
    effects, ids = call.run()
    again = di.per_study(effects, np.arange(len(effects)), correlation=rng.choice([0.3, 1]))
    found, expected = record(again, ids), record(effects, ids)
    if call.correlation is None:
        assert set(found.numbers.pop("effects")) <= {0, 1}
    assert_same(found, expected, 1e-12)


def stack(call, rng):
    effects, ids = call.run()
    family = dict(zip(effects.labels, rng.choice(["a", "b", "c"], len(effects)), strict=True))
    options = {"procedure": rng.choice(["auto", "partition"])}
    if effects.dependence == "correlated" and np.isinf(effects.df).all():
        options = {"combine": "hybrid"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        table = di.infer_by(effects, family, cautions=True, **options)
        each = di.infer_by(effects, family, each=True, **options)
    codes = pd.factorize(pd.Series(family.values()), sort=True)[0]
    together = notes_in_force(effects, codes)
    for i, (name, row) in enumerate(table.iterrows()):
        rows = np.flatnonzero(codes == i)
        result = di.infer(effects[codes == i], **options)
        assert row.drop("caution").tolist() == result.to_series().tolist()
        assert each["pvalue_adj"].iloc[rows].tolist() == pytest.approx(
            result.summary_frame()["pvalue_adj"].tolist(), abs=1e-6
        )
        assert row["caution"] == any(note.startswith("Caution") for note in result.notes), name
        there = notes_by_id(together, ids)
        there = {k: x & {ids[j] for j in rows} for k, x in there.items()}
        own = notes_by_id(notes_in_force(result.effects), [ids[j] for j in rows])
        own.pop("picked", None)
        assert {k: x for k, x in there.items() if x} == own


def reported(call, rng):
    """Each family of a report is that family alone, and every output can be written."""
    effects = call.run()[0]
    names = rng.choice(["zfirst", "zsecond", "zthird"], len(effects))
    options = {"procedure": rng.choice(["auto", "partition"])}
    if effects.dependence == "correlated":
        if not np.isinf(effects.df).all():
            raise DoesNotApply
        options = {"combine": "hybrid"}
    benefit = {x: [None, "positive", "negative"][rng.integers(3)] for x in sorted(set(names))}
    across, given = rng.choice(["none", "bonferroni"]), benefit
    if call.has_endpoints:
        benefit, given = dict.fromkeys(benefit), None
    report = di.report_by(effects, names, benefit=given, across=across, **options)
    level = 0.05 / (len(report) if across == "bonferroni" else 1)
    for name in report:
        alone = di.infer(effects[names == name], alpha=level, benefit=benefit[name], **options)
        pd.testing.assert_frame_equal(report[name].summary_frame(), alone.summary_frame())
        assert report.table.loc[name].tolist() == alone.to_series().tolist()
        assert notes_by_id(notes_in_force(report[name].effects), range(len(effects))).keys() == (
            notes_by_id(notes_in_force(alone.effects), range(len(effects))).keys() - {"picked"}
        )
    with warnings.catch_warnings(), TemporaryDirectory() as folder:
        warnings.filterwarnings("ignore", "Check:")
        report.save(path := Path(folder, "page.html"))
        page = re.sub(r'base64,[^"]*', "", path.read_text("ascii"))
    assert not re.search(r"\b(nan|None|inf)\b", f"{report} {report.report()} {page}")


# The second of a pair is the law's other half.
LAWS = {
    law.__name__: law
    for law in (
        *(order, order_of_parts, names, renaming, flip, units),
        *(split, picking, alone, stack, reported),
    )
}
PIECES = 4


def case(law, seed):
    """The first seeds go through the adapters in turn, so that a sample has them all."""
    rng = np.random.default_rng([zlib.crc32(law.encode()), seed])
    return draw_call(rng, list(ADAPTERS)[seed] if seed < len(ADAPTERS) else None), rng


@pytest.mark.parametrize("piece", range(PIECES))
@pytest.mark.parametrize("law", LAWS)
def test_law(law, piece, whole):
    """Cases that are refused, or that the law does not apply to, are not counted."""
    wanted, held = (2000 if whole else 32) // PIECES, 0
    for seed in range(piece, 4 * PIECES * wanted, PIECES):
        call, rng = case(law, seed)
        try:
            LAWS[law](call, rng)
        except (Refused, DoesNotApply):
            continue
        except Exception as error:
            error.add_note(f"Seed {seed}: {call.name}, {call.options}")
            raise
        if (held := held + 1) == wanted:
            return
    pytest.fail(f"Only {held} cases applied")


def test_every_adapter_is_in_the_table():
    adapters = {name for name in di.__all__ if name.startswith("from_")}
    assert adapters | {"subgroup_analysis"} == {name.partition(",")[0] for name in ADAPTERS}


def test_one_groups_doses_do_not_decide_anothers_caution():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"group": np.repeat(["a", "b"], 12), "dose": np.tile(np.linspace(0, 1, 12), 2)}
    )
    rows["y"] = 0.3 + rng.lognormal(0, 1.5, 24)
    rows.loc[12:, "dose"] *= 100
    whole, part = (
        di.from_groups(x, "y", "dose", "group", measure="slope", null=-0.1)
        for x in (rows, rows[:12])
    )
    assert (
        notes_by_id(notes_in_force(whole[["a"]]), "a").keys() - {"picked"}
        == notes_by_id(notes_in_force(part), "a").keys()
    )


def test_late_entry_is_noted_only_where_it_occurs():
    rows = pd.DataFrame({"group": np.repeat(["a", "b"], 40), "arm": [0, 1] * 40, "event": 1})
    rows = rows.assign(time=np.tile(np.linspace(1, 5, 40), 2), entry=np.repeat([0, 0.5], 40))
    effects = di.from_survival(rows, "time", "event", "arm", "group", 3, entry="entry")
    assert notes_by_id(notes_in_force(effects), "ab")["late-entry"] == {"b"}
