"""Read a table from a file."""

import warnings
from os import PathLike
from pathlib import Path

import pandas as pd

from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.labels import check_choice, listing
from dirinf_sm.reading.files.decoding import decode
from dirinf_sm.reading.files.delimited import split_text
from dirinf_sm.reading.files.header import find_table
from dirinf_sm.reading.files.values import typed_table
from dirinf_sm.reading.files.workbook import is_workbook, read_sheet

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


def read_table(
    path: "str | PathLike[str]",
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or Excel file as people save it, with numbers as numbers.

    The encoding, separator and decimal mark are found from the file. Titles above the header
    and empty rows are left out. Where the file is ambiguous, an error names the cause.

    Parameters
    ----------
    path : str or path
        Text, .xlsx or .xls, of at most 50 MB.
    sheet : str or int, optional
        A sheet's name, or its position from 0. It is needed if several sheets hold a table.
    encoding, sep, decimal : str, optional
        Settle what the file leaves open, such as "cp1251", ";" and ",".

    Returns
    -------
    pandas.DataFrame

    Warns
    -----
    UserWarning
        If a code page had to be assumed, or footnotes were left out.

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
    content, doubt = _content(path), ""
    if is_workbook(content):
        grid, sep = read_sheet(content, sheet), None
    elif sheet is not None:
        raise InputError("This is a text file, which has no sheets. Leave out sheet=.")
    else:
        text, doubt = decode(content, encoding)
        grid, sep = split_text(text, sep)
    found = find_table(grid, from_text=sep is not None)
    table = typed_table(found, sep, decimal)
    footnotes = f"Notes under the table were left out: {listing(found.footnotes, 3)}."
    for warning in filter(None, [doubt, footnotes * bool(found.footnotes)]):
        warnings.warn(warning, stacklevel=2)
    return table
