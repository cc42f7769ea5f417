"""Read a table from a file."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.files.decoding import decode
from dirinf_sm.reading.files.delimited import split_text
from dirinf_sm.reading.files.formats import is_workbook, refuse_other_formats
from dirinf_sm.reading.files.markup import Markup
from dirinf_sm.reading.files.table import find_table
from dirinf_sm.reading.files.values import typed_table
from dirinf_sm.reading.files.workbook import read_sheet
from dirinf_sm.records.labels import check_choice

MAX_BYTES = 50 * 10**6


def _content(path: "str | PathLike[str]") -> bytes:
    if not isinstance(path, str | PathLike):
        raise InputTypeError(f"path must be a file name, not {type(path).__name__}.")
    path = Path(path).expanduser()
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is limited too.
            content = (
                b"" if (large := path.stat().st_size > MAX_BYTES) else file.read(MAX_BYTES + 1)
            )
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None
    if large or len(content) > MAX_BYTES:
        raise InputError(
            f"{path.name} is larger than {MAX_BYTES // 10**6} MB, which is the limit. Read it with "
            "pandas or polars; every adapter takes their tables."
        )
    return content


def _line_numbers(header: Any) -> list[int] | None:
    if header is None:
        return None
    numbers = list(header) if isinstance(header, list | tuple | range) else [header]
    whole = all(isinstance(x, Integral) and not isinstance(x, bool) for x in numbers)
    if not (numbers and whole and min(numbers) >= 1):
        raise InputError(
            "header must be a line number or a list of them, counted from 1 (pandas counts from "
            f"0); not {header!r}."
        )
    return numbers


def read_table(
    path: "str | PathLike[str]",
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | Sequence[int] | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or Excel file as people save it, with numbers as numbers.

    The encoding, separator, decimal mark and header are found from the file. Every line but a
    plain title ends up in the header, in the table, or in a warning that quotes it. Where the
    file can be read in two ways, an error names the cause and the option that settles it.

    Parameters
    ----------
    path : str or path
        Text, .xlsx or .xls, of at most 50 MB.
    sheet : str or int, optional
        A sheet's name, or its position from 0. It is needed if several sheets hold a table.
    encoding, sep, decimal : str, optional
        Settle what the file leaves open, such as "cp1251", ";" and ",".
    header : int or list of int, optional
        The header's line in the file, counted from 1 as a spreadsheet numbers its rows. The
        names on several lines are joined, as in "Treated Events".

    Returns
    -------
    pandas.DataFrame

    Warns
    -----
    UserWarning
        If lines were left out or a code page was assumed; and for a workbook's hidden rows,
        error cells and formulas with no stored value.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "trials.csv")
    ...     _ = path.write_text("Table 1\\n\\nstudy;effect\\nLee;0,25\\nKim;-1,5\\n", "utf-16")
    ...     di.read_table(path)
      study  effect
    0   Lee    0.25
    1   Kim   -1.50
    """
    if decimal is not None:
        check_choice("decimal mark", decimal, [".", ","])
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1):
        raise InputError(f"sep must be one character, such as ';'; not {sep!r}.")
    given, content = _line_numbers(header), _content(path)
    refuse_other_formats(content)
    if is_workbook(content):
        (lines, markup), sep, doubt = read_sheet(content, sheet), None, ""
    elif sheet is not None:
        raise InputError("This is a text file, which has no sheets. Leave out sheet=.")
    else:
        text, doubt = decode(content, encoding)
        (lines, sep), markup = split_text(text, sep), Markup()
    # These come first, since they may be why no table is found.
    for warning in filter(None, [doubt, *markup.warnings(lines)]):
        warnings.warn(warning, stacklevel=2)
    found = find_table(lines, markup.merges, given, from_text=sep is not None)
    table = typed_table(found, sep, decimal)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return table
