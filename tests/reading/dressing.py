"""Dress a known table as people do, at random, and save it as CSV, .xlsx or .xls."""

import csv
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import xlwt

TITLES = [
    "Table 2",
    "Trials of aspirin, 1990 to 2020",
    "Extraction sheet v3",
    "Mortality at 30 days",
]
KEYS = [
    ["Reviewer:", "AB"],
    ["Outcome", "All-cause mortality"],
    ["Exported", 2024],
    ["Searched:", "2024-01-31"],
    ["Version", 3],
    ["Outcome:", "Pain", "Time:", "12 weeks"],
]
FOOTNOTES = [
    ["* Unpublished data"],
    ["Source: Lee 2020"],
    ["HR = hazard ratio"],
    ["Checked:", "AB"],
]
REMARKS = ["check this", "see erratum", "2 reports", "?"]
TEXT_CELLS = ["NR", "not estimable", "see text", "-", "awaiting reply", "<0.01"]
AUTHORS = [
    "Alba",
    "Brun",
    "Cole",
    "Dahl",
    "Eze",
    "Fox",
    "Gil",
    "Hahn",
    "Ito",
    "Jung",
    "Kim",
    "Lund",
]


@dataclass
class Dressed:
    # The table that should come back, and the names that each column may have.
    rows: list
    names: list
    # The file: its rows, merged ranges (top, bottom, left, right from 0), and header lines.
    grid: list = field(default_factory=list)
    merges: list = field(default_factory=list)
    header: list = field(default_factory=list)
    # Rows of the file that are no part of the table, and no plain title.
    asides: list = field(default_factory=list)


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _known_table(rng):
    """Return (upper name, lower name, maker of a cell) for each column after the labels."""

    def count():
        return int(rng.integers(1, 300))

    def decimal():
        return round(float(rng.normal()), 2) or 0.01

    def interval():
        x = rng.uniform(0.4, 1.5)
        return f"{x:.2f} ({x * 0.7:.2f}-{x / 0.7:.2f})"

    def share():
        return f"{rng.integers(30)}/{rng.integers(30, 200)}"

    arms = [(arm, name, count) for arm in ("Treated", "Control") for name in ("Events", "Total")]
    columns = _pick(
        rng,
        [
            [("", "HR (95% CI)", interval)],
            [("", "yi", decimal), ("", "n", count)],
            [("", "Drug", share), ("", "Placebo", share), ("", "HR (95% CI)", interval)],
            [("", name, count) for name in ("e1", "n1", "e0", "n0")],
            arms,
            [(arm, name + arm[0], count) for arm, name, _ in arms],
            [(arm, x, decimal) for arm in ("Drug", "Placebo") for x in ("Mean", "SD", "N")],
        ],
    )
    year = [("", "Year", lambda: int(rng.integers(1990, 2024)))] * (rng.random() < 0.4)
    design = [("", "Design", lambda: _pick(rng, ["RCT", "cohort"]))] * (rng.random() < 0.3)
    return [*year, *columns, *design]


def _header(rng, label, columns):
    """Return the header's rows, with merged ranges counted from its own corner."""
    if not any(upper for upper, _, _ in columns):
        return [[label, *(lower for _, lower, _ in columns)]], []
    style, top, bottom, merges = _pick(rng, ["high", "low", "repeated"]), [], [], []
    for j, (upper, lower) in enumerate([("", label), *(c[:2] for c in columns)]):
        if not upper:
            top.append(lower if style == "high" else "")
            bottom.append("" if style == "high" else lower)
            merges += [(0, 1, j, j)] * (style == "high")
            continue
        starts = upper not in top
        top.append(upper if starts or style == "repeated" else "")
        bottom.append(lower)
        if starts and style != "repeated":
            merges.append((0, 0, j, j + sum(c[0] == upper for c in columns) - 1))
    return [top, bottom], merges


def dress(seed):
    rng = np.random.default_rng(seed)
    columns, size = _known_table(rng), int(_pick(rng, [2, 3, 5, 12]))
    label = _pick(rng, ["Study", "Author", "Centre", "Ref", ""])
    years = rng.random() < 0.5
    rows = [
        [name + f" {rng.integers(1990, 2024)}" * years, *(make() for _, _, make in columns)]
        for name in AUTHORS[:size]
    ]
    names = [{label}, *({f"{upper} {lower}".strip(), lower} for upper, lower, _ in columns)]
    if size > 2 and rng.random() < 0.4:
        row, text = _pick(rng, [rows[0], *rows]), _pick(rng, TEXT_CELLS)
        for j in range(1, len(row)) if rng.random() < 0.5 else [rng.integers(1, len(row))]:
            row[j] = text
    dressed = Dressed(rows, names)
    header, merges = _header(rng, label, columns)
    if rng.random() < 0.35:
        names.append({""})
        remarked = rng.choice(size, rng.integers(1, size + 1), replace=False)
        for i, row in enumerate(rows):
            row.append(_pick(rng, REMARKS) if i in remarked else "")

    grid = dressed.grid
    for _ in range(_pick(rng, [0, 0, 1, 2, 4])):
        if rng.random() < 0.5:
            grid.append([_pick(rng, TITLES)])
        else:
            grid.append(_pick(rng, KEYS))
            dressed.asides.append(grid[-1])
        grid += [[]] * (rng.random() < 0.4)
    top, left = len(grid), int(rng.random() < 0.2)
    dressed.header = [top + 1 + i for i in range(len(header))]
    dressed.merges = [(a + top, b + top, c + left, d + left) for a, b, c, d in merges]
    grid += header + [[]] * (rng.random() < 0.1)
    for i, row in enumerate(rows):
        grid += [[]] * (i > 0 and rng.random() < 0.05) + header * (i > 0 and rng.random() < 0.02)
        grid.append(row)
    if rng.random() < 0.4:
        notes = [_pick(rng, FOOTNOTES) for _ in range(rng.integers(1, 3))]
        grid += [[]] * (rng.random() < 0.6) + notes
        dressed.asides += notes
    dressed.grid = [[""] * left + row for row in grid]
    return dressed


def save(dressed, path):
    width = max(map(len, dressed.grid))
    grid = [row + [""] * (width - len(row)) for row in dressed.grid]
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(grid)
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in grid:
            book.active.append([None if cell == "" else cell for cell in row])
        for top, bottom, left, right in dressed.merges:
            book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
        book.save(path)
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("trials", cell_overwrite_ok=True)
        for i, j in np.argwhere(np.array(grid, dtype=object) != "").tolist():
            sheet.write(i, j, grid[i][j])
        for merge in dressed.merges:
            sheet.merge(*merge)
        book.save(path)
    return path
