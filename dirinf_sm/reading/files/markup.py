"""What a sheet's values do not show: merged cells, hidden rows, errors and empty formulas."""

import io
import posixpath
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

from dirinf_sm.reading.files.formats import OLD_EXCEL
from dirinf_sm.reading.files.lines import Line, Merge, quoting
from dirinf_sm.records.labels import listing

_CELL = re.compile(r"([A-Z]+)(\d+)")


@dataclass(frozen=True)
class Markup:
    merges: list[Merge] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    # Cells by their names, such as "B2". The library that reads values gives both as empty.
    errors: list[str] = field(default_factory=list)
    uncomputed: list[str] = field(default_factory=list)
    is_known: bool = True

    def warnings(self, lines: Sequence[Line]) -> list[str]:
        found = []
        if not self.is_known:
            found.append(
                "Merged cells, hidden rows and error cells are looked for only in .xlsx and .xls "
                "files. To have them found, save it as .xlsx."
            )
        if hidden := [line for line in lines if line.number in self.hidden]:
            found.append(
                f"Hidden or filtered rows were read like the others: {quoting(hidden)}. If they "
                "are to be left out, delete them."
            )
        if self.errors:
            found.append(f"Cells that hold errors were read as empty: {listing(self.errors, 50)}.")
        if self.uncomputed:
            found.append(
                f"Formulas with no stored value were read as empty: {listing(self.uncomputed, 50)}."
                " Open the workbook in a spreadsheet program and save it, which computes them."
            )
        return found


def column_number(letters: str) -> int:
    """Count from 1 for "A"."""
    return sum(26**i * (ord(x) - ord("A") + 1) for i, x in enumerate(reversed(letters)))


def _bare(name: str) -> str:
    return name.rpartition("}")[2]


def sheet_part(archive: zipfile.ZipFile, sheet: str) -> str:
    (link,) = (
        value
        for element in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter()
        if _bare(element.tag) == "sheet" and element.get("name") == sheet
        for name, value in element.items()
        if _bare(name) == "id"
    )
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {element.get("Id"): element.get("Target", "") for element in links}[link]
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _note_cell(cell: ElementTree.Element, number: int, found: Markup) -> None:
    parts = {_bare(part.tag): part.text for part in cell}
    name = cell.get("r", f"in row {number}")
    if cell.get("t") == "e":
        found.errors.append(f"{name} ({parts.get('v')})")
    # A formula whose value is an empty text has the type "str".
    elif "f" in parts and not parts.get("v") and not (cell.get("t") == "str" and "v" in parts):
        found.uncomputed.append(name)


def _of_xlsx(part: IO[bytes]) -> Markup:
    found, number = Markup(), 0
    for _, element in ElementTree.iterparse(part):
        if element.tag.endswith("}row"):
            number = int(element.get("r", number + 1))
            if element.get("hidden") in ("1", "true"):
                found.hidden.add(number)
            for cell in element:
                if (
                    len(cell) > 1
                    or cell.get("t") == "e"
                    or (len(cell) and _bare(cell[0].tag) == "f")
                ):
                    _note_cell(cell, number, found)
            element.clear()
        elif element.tag.endswith("}mergeCell"):
            corners = _CELL.findall(element.get("ref", ""))
            (left, top), (right, bottom) = corners[0], corners[-1]
            columns = column_number(left) - 1, column_number(right) - 1
            found.merges.append(Merge(int(top), int(bottom), *columns))
    return found


def _of_xls(content: bytes, name: str) -> Markup:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO(), on_demand=True
        )
        sheet = book.sheet_by_name(name)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError):
        return Markup(is_known=False)
    return Markup(
        [Merge(top + 1, end, left, stop - 1) for top, end, left, stop in sheet.merged_cells],
        {i + 1 for i, row in sheet.rowinfo_map.items() if row.hidden},
        [
            f"{xlrd.cellname(i, j)} ({xlrd.error_text_from_code.get(sheet.cell_value(i, j))})"
            for i in range(sheet.nrows)
            for j, kind in enumerate(sheet.row_types(i))
            if kind == xlrd.XL_CELL_ERROR
        ],
    )


def markup_of(content: bytes, sheet: str) -> Markup:
    if content.startswith(OLD_EXCEL):
        return _of_xls(content, sheet)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            with archive.open(sheet_part(archive, sheet)) as part:
                return _of_xlsx(part)
        except (KeyError, ElementTree.ParseError):
            return Markup(is_known=False)
