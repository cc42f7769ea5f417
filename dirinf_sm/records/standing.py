"""The notes that stand on a family: those it carries, and those that its facts imply."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError
from dirinf_sm.records import scopes
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.facts import Facts
from dirinf_sm.records.labels import unknown
from dirinf_sm.records.notes import Note, Notes, in_force, note
from dirinf_sm.records.wording import WORDING

# The checks on effects that count as independent, and may not be.
REPEATS = "repeated-study", "shared-control"


def _outcome_notes(facts: Facts) -> Notes:
    """A merged effect has an entry for each of its outcomes."""
    estimands = facts.estimands
    opposed = len({x.benefit for x in estimands.distinct} - {None}) > 1
    subjects = {x: (x.subject, x.benefit if opposed else None) for x in estimands.distinct}
    keys = {subject: i for i, subject in enumerate(dict.fromkeys(subjects.values()))}
    if len(keys) == 1:
        return ()
    own = [[keys[subjects[x]] for x in records] for records in estimands.sets]
    entries = [own[code] for code in estimands.codes.tolist()]
    rows = np.arange(len(facts)).repeat(list(map(len, entries)))
    scope = scopes.Scope(scopes.disagreement, {"key": np.concatenate(entries)})
    return (Note("different-outcomes", rows, scope=scope),)


def _implied(facts: Facts) -> Notes:
    notes = note("reversed", facts.reversed)
    for why in facts.reasons.distinct:
        notes += note("not-estimable", facts.reasons.holds(why.__eq__), why=why)
    return notes


def _is_dismissed(found: Note, facts: Facts) -> bool:
    """A check comes back if a join makes it concern effects that nobody has looked at."""
    if found.id not in facts.dismissed.distinct:
        return False
    seen = facts.dismissed.holds(found.id.__eq__)
    return bool(seen.all() if found.rows is None else seen[found.rows].all())


def _with_advice(found: Note, facts: Facts) -> Note:
    if found.wording.by_score and facts.could_be_scored[found.rows].any():
        return replace(found, could_be_scored=True)
    return found


def standing_notes(facts: Facts, joint: Joint, family: Ints, tails: tuple[Floats, Floats]) -> Notes:
    notes = _outcome_notes(facts) + facts.notes + _implied(facts)
    if not joint.known and joint.sources is None:
        notes = tuple(found for found in notes if found.id not in REPEATS)
    parts = []
    if any(found.scope is not None and found.kind == "caution" for found in notes):
        parts = scopes.where_errors_arise(family, np.minimum(*tails), facts.columns.get("n"))
    notes = in_force(notes, family, parts)
    return tuple(_with_advice(x, facts) for x in notes if not _is_dismissed(x, facts))


def dismissing(facts: Facts, ids: Sequence[Any]) -> Facts:
    checks = [id for id, words in WORDING.items() if words.kind == "check"]
    for id in ids:
        if isinstance(id, str) and id in WORDING and id not in checks:
            raise InputError(
                f"{id!r} is a {WORDING[id].kind}, which stays until its cause is gone. Only "
                "checks can be dismissed."
            )
        if not isinstance(id, str) or id not in checks:
            raise unknown("check with the id", id, checks)
    everyone = np.ones(len(facts), dtype=bool)
    return replace(facts, dismissed=facts.dismissed.changed(everyone, lambda old: (*old, *ids)))
