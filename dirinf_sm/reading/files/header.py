"""Find the lines that name a table's columns. Where two readings are plausible, refuse."""

import re
from collections.abc import Sequence
from typing import Any

from dirinf_sm.errors import InputError
from dirinf_sm.reading.files.lines import Line, Merge, kind_of
from dirinf_sm.reading.files.names import lowest_names, own_names, repeated, spans
from dirinf_sm.reading.files.shape import SAMPLE, Shape, names_years

_HEADS_THE_LABELS = re.compile(
    r"(first )?(study|studies|trial|author|name|label|id|subgroup|reference)s?"
    r"([ _.,/(]+(id|name|label|year|or subgroup)\)?)?"
)
# In a table of two columns, keys and their values look like rows; there are seldom more.
_MOST_KEYS = 6


def two_readings(first: Sequence[Line], second: Sequence[Line]) -> InputError:
    def option(lines: Sequence[Line]) -> str:
        numbers = [line.number for line in lines]
        return f"header={numbers if len(numbers) > 1 else numbers[0]}"

    both = [*first, *second]
    adjacent = both[-1].number - both[0].number == len(both) - 1
    or_both = f"; or {option(both)} to join their names" if adjacent else ""
    return InputError(
        f"The columns could be named by line {first[0].number}, {first[0].quote()}, or by line "
        f"{second[0].number}, {second[0].quote()}. Pass {option(first)} or {option(second)}"
        f"{or_both}."
    )


def _no_header(line: Line) -> InputError:
    return InputError(
        f"Line {line.number}, {line.quote()}, holds figures, and no line above it clearly names "
        f"the columns. Add a header row. If one is there, and has numbers for names, give its "
        f"line, as in header={line.number}."
    )


def _heads_the_labels(line: Line) -> bool:
    return bool(_HEADS_THE_LABELS.fullmatch(line.first_text.casefold()))


def _stands_over(upper: Line, lower: Line, shape: Shape, merges: Sequence[Merge]) -> bool:
    """Whether two neighbouring lines are one header."""
    width, corner = max(len(upper.cells), len(lower.cells)), shape.columns[0]
    if lower.set_off:
        return False
    if any(m.top <= upper.number and lower.number <= m.bottom for m in merges):
        return True
    # A cell merged downward is saved as text with an empty one under it. No study lacks a label.
    if upper[corner] != "" and (lower[corner] == "" or len(upper.filled) <= 2):
        # Two cells may be a key and its value.
        return len(upper.filled) > 2
    above, below = own_names(upper, width), own_names(lower, width)
    # One remark in every cell is a study's, and tells no columns apart.
    if len({lower[j] for j in shape.figures}) == 1:
        return False
    over_figures = [len(set(span) & set(shape.figures)) for span in spans(upper, below, merges)]
    grouped = max(over_figures) > 1 or bool(
        repeated([above[j] for j in shape.figures if j < width])
    )
    # Without these, the upper line may as well be a title that holds a separator.
    needed = upper[corner] == "" or bool(repeated(below)) or sum(x > 1 for x in over_figures) > 1
    return grouped and needed


def _blocks(top: list[Line], shape: Shape, merges: Sequence[Merge]) -> list[list[Line]]:
    """Gather the lines that could name columns into headers of one line or more."""
    blocks: list[list[Line]] = []
    seen: list[list[Any]] = []
    for i, line in enumerate(top):
        if not shape.could_name(line) or line.cells in seen:
            continue
        seen.append(line.cells)
        if (
            blocks
            and blocks[-1][-1] is top[i - 1]
            and _stands_over(top[i - 1], line, shape, merges)
        ):
            blocks[-1].append(line)
        else:
            blocks.append([line])
    return blocks


def _named(block: list[Line], columns: list[int]) -> int:
    names = lowest_names(block, max(columns) + 1)
    return sum(names[j] != "" for j in columns)


def _choose(candidates: list[list[Line]], shape: Shape) -> list[Line]:
    first, *others = candidates
    if not others:
        return first
    # Words that head a column of labels are no study's name, and no title.
    alone = _heads_the_labels(first[0]) and not any(_heads_the_labels(x[0]) for x in others)
    if alone and _named(first, shape.columns) == len(shape.columns):
        return first
    narrower = _named(first, shape.columns) < _named(others[0], shape.columns)
    if narrower and _heads_the_labels(others[0][0]) and not _heads_the_labels(first[0]):
        return _choose(others, shape)
    raise two_readings(first, others[0])


def _end_of_top(lines: list[Line], shape: Shape) -> int:
    """Return how many lines stand above the first that is clearly a row of the table."""
    sample = lines[:SAMPLE]
    if shape.figures:
        rows = [i for i, line in enumerate(sample) if shape.is_data(line)]
        rows = rows or [i for i, line in enumerate(sample) if shape.holds_values(line)]
        return rows[0]
    # With no figures to go by, the first full line is the header unless the next casts doubt.
    for i, line in enumerate(sample):
        if shape.could_name(line) and all(line[j] != "" for j in shape.telling):
            doubt = [x.set_off or _heads_the_labels(x) for x in lines[i + 1 : i + _MOST_KEYS]]
            return i + 1 + max((k + 1 for k, x in enumerate(doubt) if x), default=0)
    return 1


def _named_by_figures(lines: list[Line], shape: Shape) -> list[Line]:
    """Return the first wide line if its figures are names, such as years or "2.5 %"."""
    for i, line in enumerate(lines[:SAMPLE]):
        if not (shape.is_short(line) or line.has_a_key or shape.could_name(line)):
            names_all = all(line[j] != "" for j in shape.telling)
            if names_all and (not shape.holds_values(line) or names_years(line, lines[i + 1 :])):
                return [line]
            if shape.holds_values(line):
                break
    return []


def second_header(header: list[Line], body: list[Line], shape: Shape, surely: bool) -> Line | None:
    """A second table, or the first one under a small table of settings, starts with names too.

    Unless ``surely``, a line that might also be a study with words for its figures counts.
    """
    own, set_off, second = [line.cells for line in header], False, None
    for i, line in enumerate(body[: 50 * SAMPLE]):
        if second is not None and shape.is_data(line):
            return second
        set_off = set_off or line.set_off
        telling = (line[j] for j in shape.figures)
        if shape.figures and all(kind_of(x) == "word" for x in telling) and line.cells not in own:
            among_keys = len(shape.columns) == 2 and i < _MOST_KEYS
            doubtful = (set_off or among_keys) and not (surely or _heads_the_labels(header[0]))
            apart = set_off and len(shape.figures) > 1
            distinct = not repeated(own_names(line, len(line.cells)))
            if distinct and (doubtful or apart or _heads_the_labels(line)):
                second = second or line
        set_off = set_off and len(line.filled) == 1
    return None


def find_header(lines: list[Line], shape: Shape, merges: Sequence[Merge]) -> list[Line]:
    end = _end_of_top(lines, shape)
    blocks = _blocks(lines[:end], shape, merges)
    candidates = [x for x in blocks if 2 * _named(x, shape.telling) > len(shape.telling)]
    if by_figures := _named_by_figures(lines, shape):
        if not candidates or by_figures[0].number < candidates[0][0].number:
            candidates.insert(0, by_figures)
        elif names_years(by_figures[0], []):
            candidates.append(by_figures)
    if not (candidates := candidates or blocks):
        if shape.figures:
            raise _no_header(lines[end])
        return lines[:1]
    header = _choose(candidates, shape)
    start, stop = lines.index(header[0]), lines.index(header[-1]) + 1
    for line in lines[:start]:
        wide = 2 * len(line.filled) > len(shape.columns) and len(line.filled) > 2
        if wide and not line.has_a_key and line.count(shape.figures, "number", "figure", "gap"):
            raise two_readings([line], header)
    # Names over groups of columns, with numbers such as doses as the names under them.
    unnamed = _named(header, shape.telling) < len(shape.telling)
    if unnamed and stop < len(lines) and lines[stop][shape.columns[0]] == "":
        raise two_readings(header, [lines[stop]])
    if second := second_header(header, lines[stop:], shape, surely=False):
        raise two_readings(header, [second])
    return header


def given_header(lines: list[Line], numbers: list[int]) -> list[Line]:
    header = [line for line in lines if line.number in numbers]
    for number in set(numbers) - {line.number for line in header}:
        near = min(lines, key=lambda line: abs(line.number - number))
        raise InputError(
            f"header= names line {number}, where no row starts. Lines count from 1, empty ones "
            f"too; the nearest is line {near.number}, {near.quote()}."
        )
    return header
