"""Put every line of a file in the header, in the table, or in a warning that quotes it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dirinf_sm.errors import InputError
from dirinf_sm.reading.files.header import find_header, given_header, second_header
from dirinf_sm.reading.files.lines import Line, Merge, quoting
from dirinf_sm.reading.files.names import joined_names, lowest_names, own_names, repeated
from dirinf_sm.reading.files.shape import Shape, shape_of
from dirinf_sm.records.labels import listing

_FOOTNOTE = re.compile(
    r"[*†‡§¶]|(notes?|sources?|abbreviations?|footnotes?|legend|key) ?[:.]|.*\S ?= ?\S"
)


@dataclass(frozen=True)
class Found:
    names: list[str]
    # Each row's line in the file, and its cells; "" is an empty one.
    lines: list[int]
    rows: list[list[Any]]
    warnings: list[str]


def _is_plain_title(line: Line, shape: Shape) -> bool:
    """A lone text further right may be the name of the column under it."""
    lone = len(line.filled) == 1 and line.count(line.filled, "word") == 1
    return lone and line.filled[0] <= shape.columns[0] and len(shape.columns) > 1


def _footnotes_start(body: list[Line], shape: Shape) -> int:
    """Footnotes hold no values. They follow an empty line, or are worded as only notes are."""

    def holds_nothing(line: Line) -> bool:
        if line.has_a_key or len(line.filled) == 1:
            return line.has_a_key or line.count(line.filled, "word") == 1
        has_values = line.count(shape.figures, "number", "figure")
        fills_the_row = 2 * sum(line[j] != "" for j in shape.figures) > len(shape.figures)
        return bool(shape.figures) and not (has_values or fills_the_row)

    start = len(body)
    while len(shape.columns) > 1 and start > 1 and holds_nothing(body[start - 1]):
        start -= 1
    for i, line in enumerate(body[start:], start):
        # Any other line may be a study that has no numbers.
        if line.set_off or line.has_a_key or _FOOTNOTE.match(line.first_text.casefold()):
            return i
    return len(body)


def _names(
    header: list[Line], width: int, merges: Sequence[Merge], join: bool
) -> tuple[list[str], list[str]]:
    """Return the names and any warning. Unasked, lines are joined only where they must be."""
    lowest, joined = lowest_names(header, width), joined_names(header, width, merges)
    top = own_names(header[0], width)
    # Under a full line of names, a second one only adds to them, as units do.
    adds_to_top = all(own for own, name in zip(top, lowest, strict=True) if name)
    if (bare := set(repeated(lowest)) & set(joined)) and not repeated(joined):
        raise InputError(
            f"Line {header[0].number}, {header[0].quote()}, has no name over the first "
            f"{listing(bare)} of line {header[-1].number}, so it is unclear which columns its "
            "names stand over. Put each above the first of its columns."
        )
    if join or lowest == joined or repeated(lowest) or (adds_to_top and not repeated(top)):
        return joined, []
    return lowest, [
        f"Each column was given its lowest name, without the one above: {quoting(header[:-1])}. "
        f"To join them, pass header={[line.number for line in header]}."
    ]


def _rows(body: list[Line], width: int, merges: Sequence[Merge]) -> list[list[Any]]:
    """A cell that is merged downward belongs to each row beside it."""
    rows = {line.number: line.cells + [""] * (width - len(line.cells)) for line in body}
    for merge in (merge for merge in merges if merge.top in rows and merge.left < width):
        for number in (x for x in range(merge.top, merge.bottom + 1) if x in rows):
            rows[number][merge.left] = rows[merge.top][merge.left]
    return list(rows.values())


def _refuse_long_rows(body: list[Line], header: list[Line], width: int) -> None:
    for line in (line for line in body if len(line.cells) > width and line.filled[-1] >= width):
        raise InputError(
            f"Line {line.number} has {len(line.cells)} cells, but the header on line "
            f"{header[-1].number} has {width}. Put quotes around text or numbers that hold the "
            "separator. If a column has no name, give it one in its own place: R leaves out the "
            "first. If the header is another line, pass header=."
        )


def find_table(
    lines: list[Line], merges: Sequence[Merge], given: list[int] | None, from_text: bool
) -> Found:
    """``given`` holds the numbers of the header's lines, if the user gave them."""
    if not lines:
        raise InputError("The file is empty. Check the path, or the sheet.")
    if given is None:
        shape = shape_of(lines)
        header = find_header(lines, shape, merges)
    else:
        header = given_header(lines, given)
        shape = shape_of(lines[lines.index(header[0]) :])
    end, own = lines.index(header[-1]) + 1, [line.cells for line in header]
    above = [x for x in lines[:end] if x.cells not in own and not _is_plain_title(x, shape)]
    # Long tables often repeat their header on each page.
    body = [line for line in lines[end:] if line.cells not in own]
    second = second_header(header, body, shape, surely=True)
    start = _footnotes_start(body[: len(body) if second is None else body.index(second)], shape)
    body, footnotes = body[:start], body[start:]
    if not body:
        raise InputError(
            f"There are no rows under the header on line {header[-1].number}. Add some."
        )
    width = max(len(line.cells) for line in header)
    if from_text:
        _refuse_long_rows(body, header, width)
    rows = _rows(body, width, merges)
    names, warnings = _names(header, width, merges, join=given is not None)
    used = [j for j, name in enumerate(names) if name or any(row[j] != "" for row in rows)]
    names = [names[j] or f"Unnamed: {j}" for j in used]
    if twice := repeated(names):
        last = header[-1].number
        raise InputError(
            f"The header on line {last} repeats {listing(twice)}. Give each column its own name; "
            f"or, if another line completes the names, give both, as in header="
            f"{[last - 1, last] if last > 1 else [1, 2]}."
        )
    if given is not None and len(header) == 1 and shape.is_data(header[0]):
        warnings.append(
            f"The header looks like a row of figures, but was not read as one: {quoting(header)}."
        )
    if above:
        advice = " If the header is one of them, pass header=." if given is None else ""
        warnings.append(f"Lines above the header were left out: {quoting(above)}.{advice}")
    if footnotes:
        warnings.append(f"Lines under the table were left out: {quoting(footnotes)}.")
    return Found(
        names, [x.number for x in body], [[row[j] for j in used] for row in rows], warnings
    )
