"""Notes in the words that a paper's reader gets."""

from numbers import Real

import numpy as np

from dirinf_sm._typing import Ints
from dirinf_sm.records.labels import capitalised, in_series, lowered, whole_parts
from dirinf_sm.records.notes import Listed, Note, in_words
from dirinf_sm.records.wording.entry import Place, places_its_rows
from dirinf_sm.records.wording.reasons import IN_A_PAPER
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import percent, plural
from dirinf_sm.report.words.naming import all_of, row_names, unit_of
from dirinf_sm.report.words.prose import lower_bounds

_MOST_NAMED = 5


def _records(found: Findings, known: str | None) -> str:
    """Name the rows of the user's table. They are studies only if each became one as it was."""
    are_studies = unit_of(found) == "study" and "effects" not in found.columns
    noun = known or ("studies" if are_studies else "records")
    # Counts of rows do not follow the effects that are picked.
    is_a_part = any(x.wording.is_of_a_part for x in found.notes)
    return f"{noun} in the full data" if is_a_part else noun


def _which(found: Findings, dropped: Listed | None) -> str:
    """A review names the few studies that it left out."""
    if dropped is None or _records(found, None) != "studies" or len(dropped.values) > _MOST_NAMED:
        return ""
    has_names = not any(isinstance(x, Real) for x in dropped.values)
    return f": {dropped.write(found.scale.names)}" if has_names else ""


def _whole_endpoints(found: Findings, rows: Ints) -> str:
    """Name the endpoints that some rows make up; "" if they make up none."""
    whole = [x for x in found.endpoints if np.isin(x.rows, rows).all()]
    is_just_those = sum(len(x.rows) for x in whole) == len(rows)
    return in_series(x.in_a_sentence for x in whole) if is_just_those else ""


def some_rows(found: Findings, rows: Ints) -> str:
    size, unit = len(found.labels), unit_of(found)
    if found.trial is not None and not found.sections and size == 1:
        return "the whole trial"
    if len(rows) == size:
        return all_of(size, unit)
    if endpoints := _whole_endpoints(found, rows):
        return f"the analyses of {endpoints}"
    if len(rows) <= _MOST_NAMED:
        names = row_names(found, found.order[np.isin(found.order, rows)], _MOST_NAMED)
        noun = unit if len(rows) == 1 else plural(unit)
        if unit == "comparison":
            return f"the {noun} for {names}"
        return f"the {noun} {names}" if unit in ("subgroup", "group") else names
    return f"{len(rows):,} of the {size:,} {plural(unit)}"


def _whole_parts(found: Findings, rows: Ints) -> str:
    """Name the parts or factors that some rows make up; "" if they make up none."""
    return whole_parts(found.labels[rows], found.labels) if found.sectioned else ""


def parts(found: Findings, rows: Ints) -> str:
    is_shorter = found.labels[rows].get_level_values(0).nunique() < len(rows)
    whole = whole_parts(found.labels[rows], found.labels) if found.sectioned or is_shorter else ""
    return _whole_endpoints(found, rows) or whole or some_rows(found, rows)


def _needs_a_place(found: Findings, note: Note, rows: Ints) -> bool:
    """Whether it concerns only some effects, and its sentence does not say which."""
    words = note.wording
    if len(rows) == len(found.labels) or places_its_rows(words.paper or ""):
        return False
    return words.names_rows or (found.trial is None and bool(_whole_parts(found, rows)))


def _comes_from_one_table(found: Findings, note: Note) -> bool:
    """Once joined parts are merged by study, their counts of rows cannot be placed."""
    return note.id == "dropped-rows" and sum(x.id == note.id for x in found.notes) > 1


def _sentence(found: Findings, note: Note) -> str:
    rows, sentence = (
        np.arange(len(found.labels)) if note.rows is None else note.rows,
        note.wording.paper,
    )
    assert sentence is not None
    if _needs_a_place(found, note, rows):
        sentence = f"For {{parts}}, {lowered(sentence)}"
    elif _comes_from_one_table(found, note):
        sentence = f"In one of the tables of data, {lowered(sentence)}"
    slots = in_words(note.details, found.scale.names)
    if "why" in slots:
        slots["why"] = IN_A_PAPER.get(slots["why"], slots["why"])
    them = "it" if len(rows) == 1 else "them"
    slots |= {
        # The totals beside a diamond leave out the studies that are only counted.
        "still": f"which left {them} undecided"
        if found.only_counted[rows].any()
        else f"but the totals include {them}",
        "rows": some_rows(found, rows),
        "parts": parts(found, rows),
        "them": them,
        "which": _which(found, dict(note.details).get("dropped")),
        "in_each": " in each part" if note.id == "picked" and len(rows) > slots["count"] else "",
        "alpha": percent(found.alpha),
        "units": plural(unit_of(found)),
        # One study may have had several rows before the picking.
        "results": "study results" if unit_of(found) == "study" else plural(unit_of(found)),
        "records": _records(found, slots.get("records")),
    }
    return capitalised(sentence.format(**slots))


def sentences(found: Findings, *places: Place) -> list[str]:
    chosen = [x for x in found.notes if x.wording.paper and x.wording.place in places]
    if found.trial is not None:
        # The main fit has counted them already.
        chosen = [x for x in chosen if x.id != "weightless-rows" or x.rows is None]
    if found.method.only_side:
        chosen = [x for x in chosen if x.id != "threshold"]
    return list(dict.fromkeys(_sentence(found, x) for x in chosen))


def limitations(found: Findings) -> list[str]:
    """A doubt about false claims matters only if something is claimed."""
    rejected = found.interaction_pvalue is not None and found.interaction_pvalue <= found.alpha
    if rejected or any(lower_bounds(found)):
        return sentences(found, "of claims", "of estimates")
    return sentences(found, "of estimates")
