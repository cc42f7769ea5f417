"""Take the cells of one sheet from an Excel workbook."""

import io
import re
import zipfile
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from dirinf_sm.errors import InputError
from dirinf_sm.reading.files.lines import Line, lines_of
from dirinf_sm.reading.files.markup import Markup, column_number, markup_of, sheet_part
from dirinf_sm.records.labels import listing, unknown

_MAX_UNPACKED, _MAX_CELLS = 500 * 10**6, 30 * 10**6
_UNREAD = "xl/worksheets/", "xl/media/", "xl/pivotCache/"
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def _overreach(content: bytes, sheet: str) -> str | None:
    """Return a sheet's last cell, if that spreads it over more memory than there is."""
    if not content.startswith(b"PK"):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            with archive.open(sheet_part(archive, sheet)) as part:
                last = _LAST_CELL.search(part.read(4000))
        except (KeyError, ValueError, ElementTree.ParseError):
            return None
    if last and column_number(last[1].decode()) * int(last[2]) > _MAX_CELLS:
        return (last[1] + last[2]).decode()
    return None


def _refuse_huge(content: bytes, sheet: str | None) -> None:
    """A small archive can unpack to more than memory holds. Other sheets are never unpacked."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [x for x in archive.infolist() if not x.filename.startswith(_UNREAD)]
        if sheet is not None:
            with suppress(KeyError, ValueError, ElementTree.ParseError):
                parts = [archive.getinfo(sheet_part(archive, sheet))]
    if sum(part.file_size for part in parts) > _MAX_UNPACKED:
        raise InputError(
            f"The workbook unpacks to more than {_MAX_UNPACKED // 10**6} MB, which is the "
            "limit. Save the table alone, as CSV."
        )
    if sheet is not None and (last := _overreach(content, sheet)):
        raise InputError(
            f"The sheet {sheet!r} reaches to cell {last}, past the limit of {_MAX_CELLS:,} cells. "
            "Copy the table to a new workbook."
        )


def _is_table(rows: list[list[Any]]) -> bool:
    return sum(sum(cell != "" for cell in row) > 1 for row in rows) > 1


def _sheet(book: Any, name: str) -> Any:
    """`markup` finds the merged cells. Later versions of calamine must be told not to."""
    try:
        return book.get_sheet_by_name(name, load_merged_cells=False)
    except TypeError:
        return book.get_sheet_by_name(name)


def _choose(book: Any, content: bytes, sheet: str | int | None) -> tuple[str, list[list[Any]]]:
    from python_calamine import CalamineError

    names = book.sheet_names

    def cells(name: str) -> list[list[Any]]:
        _refuse_huge(content, name)
        return list(_sheet(book, name).to_python(skip_empty_area=False))

    if sheet is not None:
        name = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else sheet
        if name not in names:
            raise unknown("sheet", sheet, names)
        return str(name), cells(str(name))
    sheets, unread = {}, []
    for name in names:
        try:
            sheets[name] = cells(name)
        except (InputError, CalamineError):
            if len(names) == 1:
                raise
            unread.append(name)
    filled = {name: rows for name, rows in sheets.items() if rows}
    tables = {name: rows for name, rows in filled.items() if _is_table(rows)} or filled
    if len(tables) > 1 or unread:
        held = listing(name for name in names if name in tables or name in unread)
        opening = "Several sheets hold a table" if not unread else "These sheets may hold a table"
        raise InputError(f"{opening}: {held}. Choose one with sheet=.")
    return next(iter(tables.items()), (names[0], []))


def read_sheet(content: bytes, sheet: str | int | None) -> tuple[list[Line], Markup]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _refuse_huge(content, None)
        name, rows = _choose(CalamineWorkbook.from_filelike(io.BytesIO(content)), content, sheet)
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). If it has a password or is "
            "damaged, open it in Excel and save a plain copy."
        ) from None
    return lines_of(enumerate(rows, 1)), markup_of(content, name)
