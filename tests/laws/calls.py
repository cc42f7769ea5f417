"""Draw a call from the table of adapters, run it, and record all that the laws compare."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import dirinf_sm as di
from dirinf_sm.records.effects import facts_of, lacks_an_estimate, notes_in_force, tails_of
from dirinf_sm.results import method_of
from tests.laws.adapters import ADAPTERS

_OTHER_LEVELS = "zf", "zm"


class Refused(Exception):
    """The package refused the drawn call, as it may."""


@dataclass(frozen=True)
class Call:
    name: str
    table: pd.DataFrame
    options: dict
    # By key: the margin as a difference or a logarithm, and the study that the effect is of.
    margins: np.ndarray
    studies: np.ndarray
    margin_as: str
    # What follows the adapter: None, or the correlation for per_study.
    correlation: float | None
    # What each key is called.
    labels: tuple

    @property
    def adapter(self):
        return ADAPTERS[self.name]

    @property
    def margin_kind(self):
        return self.adapter.margin(self.options)

    @property
    def has_endpoints(self):
        return "benefit" in self.options

    def only(self, keys):
        return replace(self, table=self.table[self.table["key"].isin(keys)])

    def key_of(self, label):
        """Return an effect's key, then whatever else is in its label."""
        parts = list(label) if isinstance(label, tuple) and label not in self.labels else [label]
        if self.has_endpoints:
            parts = [*parts[1:], parts[0]]
        if self.name.startswith("subgroup_analysis"):
            parts = parts[1:]
        if parts[0] in _OTHER_LEVELS:
            return len(self.labels) + _OTHER_LEVELS.index(parts[0]), *parts[1:]
        return self.labels.index(parts[0]), *parts[1:]

    def _null(self, table):
        printed = np.exp(self.margins) if self.margin_kind == "ratio" else self.margins
        table["margin"] = printed[self.table["key"]]
        by_label = dict(zip(self.labels, printed, strict=True))
        if self.margin_as == "one number":
            return printed[0]
        if self.margin_as == "column" and self.adapter.margin_may_be_a_column:
            return "margin"
        if self.margin_as == "Series" and self.adapter.margin_may_be_a_column:
            return table["margin"]
        # In no particular order, and for just the labels at hand.
        return {x: by_label[x] for x in sorted(set(table["key"]), key=str, reverse=True)}

    def unmerged(self):
        table = self.table.assign(key=[self.labels[key] for key in self.table["key"]])
        options = dict(self.options)
        if self.margin_kind and self.margins.any():
            options["null"] = self._null(table)
        try:
            return self.adapter.run(table, **options)
        except di.DirinfError as error:
            raise Refused(str(error)) from error

    def run(self):
        """Return the effects, and a name for each that does not depend on its label."""
        effects = self.unmerged()
        ids = [self.key_of(label) for label in effects.labels]
        if self.correlation is None:
            return effects, ids
        is_aside = facts_of(effects).estimands.holds(lambda x: x.beside)
        kinds = (is_aside + 2 * lacks_an_estimate(effects)).tolist()
        study = {
            # Different endpoints or measures cannot be averaged.
            x: int(self.studies[id[0]]) + 100 * (id[-1] == "ztwo" or kind)
            for x, id, kind in zip(effects.labels, ids, kinds, strict=True)
        }
        merged = di.per_study(effects, study, correlation=self.correlation)
        return merged, [(x,) for x in merged.labels]

    def unit_of(self, key):
        """Number what must stay together when the table is split."""
        return key if self.correlation is None else self.studies[key]


def draw_call(rng, name=None):
    weights = np.array([adapter.weight for adapter in ADAPTERS.values()])
    name = name or rng.choice(list(ADAPTERS), p=weights / weights.sum())
    adapter = ADAPTERS[name]
    size = int(rng.integers(2, 9 if adapter.weight > 0.2 else 4))
    options = {key: values[rng.integers(len(values))] for key, values in adapter.options.items()}
    margin_as = rng.choice(["none", "none", "one number", "dict", "column", "Series"])
    margins = rng.choice([-0.2, -0.03, 0, 0.01, 0.15], 1 if margin_as == "one number" else size)
    return Call(
        name,
        adapter.draw(rng, size, options),
        options,
        np.zeros(size) if margin_as == "none" else np.broadcast_to(margins, size),
        rng.integers(size, size=size + len(_OTHER_LEVELS)),
        margin_as,
        [None, None, None, 1.0, 0.5][rng.integers(5)],
        tuple(f"zk{i}" for i in range(size)),
    )


def analyse(effects, **options):
    """Max-t integrates at random, so correlated effects get the hybrid test."""
    combine = "hybrid" if effects.dependence == "correlated" else None
    return di.meta_analysis(effects, combine=combine, **options)


@dataclass(frozen=True)
class Record:
    """All that is known of a family, by the effects' ids."""

    numbers: pd.DataFrame
    words: dict
    notes: dict
    # Of the family as a whole: its dependence, and its bounds and pooled figures.
    dependence: str
    whole: pd.Series

    def without_notes(self, ids):
        return replace(self, notes={k: x for k, x in self.notes.items() if k not in ids})


def notes_by_id(notes, ids):
    found = {}
    for note in notes:
        rows = range(len(ids)) if note.rows is None else note.rows
        found.setdefault(note.id, set()).update(ids[i] for i in rows)
    return found


def record(effects, ids):
    result, facts = analyse(effects), facts_of(effects)
    numbers = effects.to_frame().select_dtypes("number").drop(columns=["pvalue", "pvalue_right"])
    numbers["right"], numbers["left"] = tails_of(effects)
    numbers["margin"], numbers["adjusted"] = facts.margin, result.summary_frame()["pvalue_adj"]
    if effects.estimate is not None:
        numbers["low"], numbers["high"] = result._findings().pointwise()[1:]
    if effects.corr is not None:
        numbers["correlation"] = (effects.corr**3).sum(axis=0) - 1
    words = {
        id: (
            set(facts.tests.of(i)),
            set(facts.reasons.of(i)),
            {x.code for x in facts.estimands.of(i)},
        )
        for i, id in enumerate(ids)
    }
    bounds = result.bounds()
    whole = {"positive": bounds.positive.lower, "negative": bounds.negative.lower}
    return Record(
        numbers.set_axis(list(map(str, ids))).sort_index(),
        words,
        notes_by_id(notes_in_force(effects) + method_of(result).notes, ids),
        effects.dependence,
        pd.Series(whole | ({} if result.pooled is None else result.pooled._asdict())),
    )


def assert_same_numbers(found, expected, tolerance):
    """A column that one lacks is blank in the other."""
    assert list(found.index) == list(expected.index)
    names = found.columns.union(expected.columns)
    found, expected = (x.reindex(columns=names).astype(float) for x in (found, expected))
    for name in names:
        assert_allclose(found[name], expected[name], 30 * tolerance, tolerance, err_msg=name)


def assert_same(found, expected, tolerance):
    assert_same_numbers(found.numbers, expected.numbers, tolerance)
    assert found.words == expected.words
    assert found.notes == expected.notes
    assert found.dependence == expected.dependence
    # The search for tau^2 stops a little short.
    whole = (x.whole.to_frame().T for x in (found, expected))
    assert_same_numbers(*whole, max(tolerance, 1e-5))
