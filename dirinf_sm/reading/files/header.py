"""Find the table among a file's titles, empty rows and footnotes."""

from dataclasses import dataclass
from typing import Any

from dirinf_sm.errors import InputError
from dirinf_sm.labels import listing
from dirinf_sm.reading.cells import looks_numeric, tidy
from dirinf_sm.reading.files.delimited import Grid


@dataclass(frozen=True)
class Found:
    names: list[str]
    # Each row's line in the file, and its cells; "" is an empty one.
    lines: list[int]
    rows: list[list[Any]]
    footnotes: list[str]


def cell_text(cell: Any) -> str:
    """A spreadsheet holds 2001 as 2001.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _cleaned(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = tidy(cell)
    # How a CSV file asks Excel to keep a code as text.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _numbers(row: list[Any]) -> list[bool]:
    return [looks_numeric(x) if isinstance(x, str) else isinstance(x, int | float) for x in row]


def _header_place(grid: Grid) -> int:
    """The header is the fullest row above the numbers. A title leaves most cells empty."""
    rows = [row for _, row in grid[:200]]
    usual = sorted(map(_filled, rows))[len(rows) * 3 // 4]
    wide = [i for i, row in enumerate(rows) if _filled(row) > usual / 2]
    first_data = next((i for i in wide if any(_numbers(rows[i]))), len(rows))
    if above := [i for i in wide if i < first_data and _filled(rows[i]) >= usual - 1]:
        return max(above[:20], key=lambda i: _filled(rows[i]))
    if above := [i for i in wide if i < first_data]:
        return above[-1]
    # A title may hold a number too, but is shorter than the row of names under it.
    first_full = next(i for i in wide if _filled(rows[i]) >= usual)
    if not any(_numbers(rows[first_full])):
        return first_full
    # Numbers may name columns, as years do, but only a rising run of whole ones shows that.
    names = [
        cell_text(x)
        for x, number in zip(rows[first_data], _numbers(rows[first_data]), strict=True)
        if number
    ]
    if (
        all(len(x) == 4 and x.isdigit() for x in names)
        and names == sorted(set(names))
        and len(names) > 1
    ):
        return first_data
    raise InputError(
        f"Line {grid[first_data][0]} holds numbers, and no row above it names the columns. Add a "
        "header row."
    )


def _without_footnotes(body: Grid, width: int) -> tuple[Grid, list[str]]:
    """Footnotes are lone texts at the end, set off by an empty row."""
    start = len(body)
    while (
        width > 1
        and start
        and _filled(body[start - 1][1]) == 1
        and not any(_numbers(body[start - 1][1]))
    ):
        start -= 1
    for i in range(max(start, 1), len(body)):
        if body[i][0] > body[i - 1][0] + 1:
            return body[:i], ["".join(map(cell_text, row)) for _, row in body[i:]]
    return body, []


def find_table(grid: Grid, from_text: bool) -> Found:
    cleaned = ((line, list(map(_cleaned, row))) for line, row in grid)
    grid = [(line, row) for line, row in cleaned if _filled(row)]
    if not grid:
        raise InputError("The file is empty. Check the path, or the sheet.")
    place = _header_place(grid)
    (header_line, header), body = grid[place], grid[place + 1 :]
    # Long tables often repeat their header on each page.
    body, footnotes = _without_footnotes([x for x in body if x[1] != header], _filled(header))
    if not body:
        raise InputError(f"There are no rows under the header on line {header_line}. Add some.")
    for line, row in body:
        if from_text and _filled(row[len(header) :]):
            raise InputError(
                f"Line {line} has {len(row)} cells, but the header on line {header_line} has "
                f"{len(header)}. Put quotes around text or numbers that hold the separator."
            )
    rows = [row + [""] * (len(header) - len(row)) for _, row in body]
    used = [j for j, name in enumerate(header) if name != "" or any(row[j] != "" for row in rows)]
    names = [" ".join(cell_text(header[j]).split()) or f"Unnamed: {j}" for j in used]
    if repeated := {name: None for name in names if names.count(name) > 1}:
        raise InputError(
            f"The header on line {header_line} repeats {listing(repeated)}. Give each column its "
            "own name, in one row."
        )
    return Found(
        names, [line for line, _ in body], [[row[j] for j in used] for row in rows], footnotes
    )
