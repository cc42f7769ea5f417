"""Take the cells of one sheet from an Excel workbook."""

import io
import re
import zipfile
from typing import Any

from dirinf_sm.errors import InputError
from dirinf_sm.reading.files.lines import Line, lines_of
from dirinf_sm.reading.files.markup import Markup, column_number, markup_of
from dirinf_sm.records.labels import listing, unknown

_MAX_UNPACKED, _MAX_CELLS = 500 * 10**6, 30 * 10**6
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def _refuse_huge(content: bytes) -> None:
    """A small archive can unpack, or spread its cells, over more memory than there is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED:
            raise InputError(
                f"The workbook unpacks to more than {_MAX_UNPACKED // 10**6} MB, which is the "
                "limit. Save the table alone, as CSV."
            )
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            with archive.open(name) as part:
                last = _LAST_CELL.search(part.read(4000))
            width = column_number(last[1].decode()) if last else 0
            if last and width * int(last[2]) > _MAX_CELLS:
                raise InputError(
                    f"A sheet reaches to cell {last[1].decode()}{last[2].decode()}, past the "
                    f"limit of {_MAX_CELLS:,} cells. Copy the table to a new workbook."
                )


def _is_table(rows: list[list[Any]]) -> bool:
    return sum(sum(cell != "" for cell in row) > 1 for row in rows) > 1


def _choose(book: Any, sheet: str | int | None) -> tuple[str, list[list[Any]]]:
    names = book.sheet_names

    def cells(name: str) -> list[list[Any]]:
        return list(book.get_sheet_by_name(name).to_python(skip_empty_area=False))

    if sheet is not None:
        name = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else sheet
        if name not in names:
            raise unknown("sheet", sheet, names)
        return str(name), cells(str(name))
    sheets = {name: rows for name in names if (rows := cells(name))}
    tables = {name: rows for name, rows in sheets.items() if _is_table(rows)} or sheets
    if len(tables) > 1:
        raise InputError(f"Several sheets hold a table: {listing(tables)}. Choose one with sheet=.")
    return next(iter(tables.items()), (names[0], []))


def read_sheet(content: bytes, sheet: str | int | None) -> tuple[list[Line], Markup]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _refuse_huge(content)
        name, rows = _choose(CalamineWorkbook.from_filelike(io.BytesIO(content)), sheet)
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). If it has a password or is "
            "damaged, open it in Excel and save a plain copy."
        ) from None
    return lines_of(enumerate(rows, 1)), markup_of(content, name)
