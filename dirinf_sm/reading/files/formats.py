"""Tell from a file's first bytes what it is. Names mislead, since programs save text as .xls."""

import re

from dirinf_sm.errors import InputError

ZIPPED, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_OTHERS = {
    rb"HEADER RECORD\*{7}LIB": ("a SAS transport file", "pandas.read_sas(path, format='xport')"),
    rb"\x00{12}\xc2\xea\x81\x60": ("a SAS data set", "pandas.read_sas(path, format='sas7bdat')"),
    rb"\$FL[23]@\(#\)": ("an SPSS file", "pandas.read_spss(path), which needs pyreadstat"),
    rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00": ("a Stata file", "pandas.read_stata(path)"),
    rb"PAR1\x15": ("a Parquet file", "pandas.read_parquet(path)"),
    rb"ARROW1\x00": ("an Arrow (Feather) file", "pandas.read_feather(path)"),
}


def refuse_other_formats(content: bytes) -> None:
    for start, (name, reader) in _OTHERS.items():
        if re.match(start, content):
            raise InputError(
                f"This is {name}, and read_table reads only text and Excel files. Read it with "
                f"{reader}; every adapter takes that table."
            )
    if content.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"RDX", b"X\n\0\0\0")):
        raise InputError(
            "This file is compressed, or is saved data of R's. Unpack it, or write it as CSV."
        )
    if content.startswith(b"%PDF"):
        raise InputError("This is a PDF file. Copy its table to a spreadsheet, and save that.")


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIPPED, OLD_EXCEL))
