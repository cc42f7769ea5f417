"""What sentences call a family, its rows and its measure."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from dirinf_sm.records.direction import filled, outcome_text
from dirinf_sm.records.effects import is_by_factor
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.labels import capitalised, in_series, label_text
from dirinf_sm.records.names import Computed, Names
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import plural
from dirinf_sm.report.short_names import CODES, is_a_code

# The units that are places in which an effect arises, and not effects themselves.
PLACES = "study", "subgroup", "group", "endpoint"
# A longer name of a measure would only widen its column.
LONGEST_HEADING = 18
_PEOPLE = {"men", "women", "boys", "girls"}
_OF_WEIGHTS = {"coefficients": "coefficient", "contrasts": "contrast"}


def unit_of(found: Findings) -> str:
    """Effects of several arms against one control are comparisons."""
    estimands, unit = found.scale.estimands, found.scale.unit
    if unit != "effect":
        return unit
    if all(x.code == "mean" for x in estimands):
        return "group"
    if all(x.comparison.control is not None and x.comparison.treated is None for x in estimands):
        return "comparison"
    kinds = {_OF_WEIGHTS.get(x.comparison.kind, unit) for x in estimands}
    is_of_one_term = any(x.comparison.column is not None for x in estimands)
    return kinds.pop() if len(kinds) == 1 and not is_of_one_term else unit


def row_unit(found: Findings) -> str:
    """A trial's rows are subgroups, however many arms are compared in them."""
    return "subgroup" if found.has_subgroups else unit_of(found)


def is_of_subgroups(found: Findings) -> bool:
    if found.trials:
        return found.has_subgroups
    return found.scale.arises_in == "subgroup"


def with_benefit_left(found: Findings) -> bool:
    """Most endpoints keep their axis as it is, and the others have it reversed."""
    is_lower = [x.found.scale.is_turned for x in found.endpoints]
    return 2 * sum(is_lower) >= len(is_lower)


def all_of(size: int, unit: str) -> str:
    """Write "the study", "both studies" or "all 13 studies"."""
    return {1: f"the {unit}", 2: f"both {plural(unit)}"}.get(size, f"all {size:,} {plural(unit)}")


def measure_name(scale: Scale, estimand: Estimand) -> str:
    """Such as "hazard ratio", "log odds ratio" or "coefficient"; "effect" if it is not known."""
    measure, kind = estimand.measure, estimand.comparison.kind
    if estimand.code == "estimate" or not measure.has_estimates:
        return "effect"
    is_ratio = measure.shown_as == "ratio"
    if kind in _OF_WEIGHTS and (scale.shows_coefficients or not is_ratio):
        return _OF_WEIGHTS[kind]
    # A ratio of ratios, or one group's own odds, is no odds ratio.
    if kind in _OF_WEIGHTS and (estimand.comparison.in_interactions or estimand.comparison.among):
        return "exponentiated coefficient"
    if kind == "dose" and not is_ratio:
        return "coefficient"
    name = measure.in_a_sentence or filled(measure.name, estimand, scale.names)
    return f"log {name}" if scale.shows_coefficients and is_ratio else name


def measure_of(scale: Scale) -> str:
    names = {measure_name(scale, x) for x in scale.estimands}
    return names.pop() if len(names) == 1 else "effect"


def are_outcomes_known(scale: Scale) -> bool:
    return all(x.outcome.subject is not None for x in scale.estimands)


def outcomes_of(scale: Scale) -> list[str]:
    """Name the outcomes that are known, but never one as if it were that of all effects."""
    names = (x.outcome for x in scale.estimands if x.outcome.name is not None)
    known = list(dict.fromkeys(filter(None, (outcome_text(x, scale.names) for x in names))))
    return known if len(known) > 1 or are_outcomes_known(scale) else []


def _of_outcome(scale: Scale, estimand: Estimand) -> str:
    outcome, names, name = estimand.outcome, scale.names, estimand.outcome.name
    if estimand.code == "survival":
        return filled("{at}" if name is None else "{free_of_outcome}{at}", estimand, names)
    if estimand.code in ("geometric", "quantile ratio") and isinstance(name, Computed):
        # The fit is of the logarithm, and the ratio of the outcome itself.
        inner = Computed(name.code.partition("(")[2].removesuffix(")"), name.columns)
        outcome = replace(outcome, name=None if names.renames(name) else inner)
    link = {"r": "with", "mean": "of"}.get(estimand.code, "for")
    return "" if outcome.name is None else f" {link} {outcome_text(outcome, names)}"


def of_outcome(scale: Scale) -> str:
    """What follows a measure's name, such as " for death"; "" unless there is one outcome."""
    each = list(dict.fromkeys(_of_outcome(scale, x) for x in scale.estimands))
    if len(each) > 1 and all(x.code == "survival" and x.outcome.name for x in scale.estimands):
        return " free of each event"
    return each[0] if len(each) == 1 else ""


def defining_columns(found: Findings) -> list[str]:
    """Name the columns or factors that tell subgroups apart."""
    labels = found.labels
    names = list(labels.names[:-1] if unit_of(found) == "comparison" else labels.names)
    for k in (0, 1):
        if found.sectioned and found.effects.labels.names[k : k + 2] == ["factor", "level"]:
            return list(map(label_text, labels.get_level_values(k).unique()))
    return [x for x in names[1 if found.sectioned else 0 :] if x is not None]


def _holds(text: str, name: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text, re.IGNORECASE))


def group_name(column: str, level: str) -> str:
    """Write "Allocation: random", to head a review's group."""
    return level if _holds(level, column) else f"{capitalised(column)}: {level}"


def _level_name(names: Names, factor: Hashable, level: Hashable, given: Hashable = None) -> str:
    """Write "tumour grade II" or "adhere = 0", and "Age over 50" without its factor."""
    name, text = label_text(factor), label_text(level)
    # Only words that the user chose are sure to bear a "no" before them.
    if text.casefold() in ("yes", "no") and name in names.rename.values():
        return name if text.casefold() == "yes" else f"no {name}"
    if text.casefold() in CODES or (len(text) == 1 and text.islower()):
        return f"{name} = {text}"
    chosen = names.rename.values()
    is_reworded = text in chosen and given is not None and text != label_text(given)
    if is_reworded and text[:1].isalpha() and (name not in chosen or text.casefold() in _PEOPLE):
        # The user worded the level, and left the column as it was.
        return text
    if text.casefold() in ("male", "female") and name.casefold() in ("sex", "gender"):
        return f"{text} {name}"
    return text if _holds(text, name) else f"{name} {text}"


class _Level(NamedTuple):
    """One part of a label: its column and its text as they are printed, and its own value."""

    column: Hashable
    text: str
    value: Hashable

    @property
    def is_a_code(self) -> bool:
        return is_a_code(self.text, self.value)


def _levels(found: Findings, row: int) -> list[_Level]:
    given, printed = found.effects.labels[row], found.labels[row]
    if found.labels.nlevels == 1:
        given, printed = (given,), (printed,)
    return list(map(_Level, found.labels.names, map(label_text, printed), given))


def _arm_name(found: Findings, arm: _Level) -> str:
    column = arm.column if found.arm_names is None else found.arm_names.name
    return f"{column} = {arm.text}" if arm.is_a_code and column else arm.text


def _place_name(found: Findings, levels: list[_Level]) -> str:
    unit, level_name = unit_of(found), partial(_level_name, found.scale.names)
    if found.scale.arises_in in ("subgroup", "group") or unit == "comparison":
        return ", ".join(x.text if x.column is None else level_name(*x) for x in levels)
    codes = {x.code for x in found.scale.estimands}
    if codes == {"multinomial OR"} and found.effects.labels.names == ["outcome", "term"]:
        return f"{levels[1].text} for category {levels[0].text}"
    if len(levels) == 1 and levels[0].is_a_code:
        return f"{levels[0].column or unit} {levels[0].text}"
    if found.scale.arises_in == "study" and not levels[0].is_a_code:
        return " ".join(x.text for x in levels)
    return ", ".join(level_name(*x) if x.is_a_code and x.column else x.text for x in levels)


def row_name(found: Findings, row: int, with_arm: bool = True) -> str:
    """Name one effect so that it reads within a sentence."""
    for endpoint in (x for x in found.endpoints if row in x.rows):
        own, name = row - endpoint.rows[0], endpoint.in_a_sentence
        is_alone = len(endpoint.rows) == 1 and not found.has_subgroups
        return name if is_alone else f"{row_name(endpoint.found, own, with_arm)} for {name}"
    levels = _levels(found, row)
    arm = _arm_name(found, levels.pop()) if unit_of(found) == "comparison" else ""
    part = levels.pop(0).text if found.sectioned and levels else ""
    if is_by_factor(found.effects) and levels:
        levels[0] = levels[0]._replace(column=part)
    if [x.column for x in levels[:2]] == ["factor", "level"]:
        levels = [levels[1]._replace(column=levels[0].text), *levels[2:]]
    name = _place_name(found, levels)
    if is_by_factor(found.effects) and (
        crossed := found.scale.names.crossed(*found.effects.labels[row][1::-1])
    ):
        name = " with ".join(_level_name(found.scale.names, *x) for x in crossed)
    if part and not (levels and levels[0].column == part):
        is_outcome = len(outcomes_of(found.scale)) > 1
        name = part if not name else f"{name} for {part}" if is_outcome else f"{part}, {name}"
    if arm and with_arm:
        return f"{arm} in {name}" if name else arm
    return name


def row_names(found: Findings, rows: Iterable[int], most: int) -> str:
    rows = list(rows)
    listed = rows if len(rows) <= most + 1 else rows[:most]
    return in_series((row_name(found, i) for i in listed), len(rows) - len(listed))
