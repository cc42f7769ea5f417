"""Files as people save them give the clean table, or an error that names the cause."""

import re

import openpyxl
import pandas as pd
import pytest
import xlwt
from pytest import approx

import dirinf_sm as di
from dirinf_sm.reading.files import read_table

CLEAN = pd.DataFrame(
    {
        "study": ["Müller, 2001", "García", "007"],
        "n": [123, 13598, 50],
        "effect": [1.234, -0.5, 0.25],
    }
)


def text(sep=",", decimal=".", table=CLEAN):
    return table.to_csv(index=False, sep=sep, decimal=decimal, lineterminator="\n")


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return di.read_table(path, **options)

    return read_content


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize(
    ("sep", "decimal"), [(",", "."), (",", ","), (";", ","), (";", "."), ("\t", ","), ("|", ".")]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_separators_and_decimals(read, encoding, sep, decimal, end):
    assert read(text(sep, decimal).replace("\n", end).encode(encoding)).equals(CLEAN)


EDITS = {
    "sep line": "sep=;\n" + text(";", ","),
    "title": "Table 2, all trials\n\n" + text(),
    "padded title": "Table 2;;\nExported;2024;\n;;\n" + text(";"),
    "empty rows": text().replace("\n", "\n,,\n\n"),
    "empty columns": "\n".join(f",{line}," for line in text().splitlines()),
    "repeated header": text().replace("García", "study,n,effect\nGarcía"),
    "spaces": text(";").replace(";", " \u00a0; "),
    "minus sign": text().replace("-", "\u2212"),
    "thousands": text(";", ",").replace("13598", "13.598"),
    "quoted thousands": text().replace("13598", '"13,598"'),
    "spaced thousands": text().replace("13598", "13\u202f598"),
    "code as a formula": text().replace("007", '="007"'),
}


@pytest.mark.parametrize("name", EDITS)
def test_titles_gaps_and_ways_to_type(read, name):
    assert read(EDITS[name]).equals(CLEAN)


def test_what_is_left_out_or_assumed_is_said(read):
    with pytest.warns(UserWarning, match="Source: Lee"):
        assert read(text() + "\nSource: Lee\n").equals(CLEAN)
    # Without the empty row it may be a study that has no numbers.
    assert read(text() + "Lee\n")["study"].tolist()[-1] == "Lee"
    for encoding, name in (
        ("mac_roman", "Pérez García"),
        ("cp850", "Müller"),
        ("cp1250", "Dvořák"),
    ):
        with pytest.warns(UserWarning, match=f"read as {encoding}"):
            assert read(f"study,b\n{name},1\n".encode(encoding))["study"].item() == name


def test_text_stays_text_and_gaps_are_missing(read):
    table = read("id,country,p,b,dead\n01,NA,<0.001,NA,TRUE\n02,SE,0.3,1.5,false\n")
    assert table.iloc[0, :3].tolist() == ["01", "NA", "<0.001"]
    assert (table["b"].isna().tolist(), table["dead"].tolist()) == ([True, False], [True, False])


@pytest.mark.parametrize(
    ("content", "message", "remedy", "value"),
    [
        ("a;n\nx;12\ny;13.598\n", "'13.598' on line 3.*ambiguous", {"decimal": ","}, 13598),
        ('a,n\nx,12\ny,"1,234"\n', "ambiguous", {"decimal": "."}, 1234),
        ("n,a\n1,x\n2,Иванов\n".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, "Иванов"),
        ("n,a\n1,Müller\n".encode("mac_roman"), "Mźller", {"encoding": "mac_roman"}, "Müller"),
        ("n,a\n1,x\n2,山田\n".encode("cp932"), "encoding=", {"encoding": "cp932"}, "山田"),
    ],
)
def test_ambiguity_is_named_and_the_remedy_works(read, content, message, remedy, value):
    with pytest.raises(di.DirinfError, match=message):
        read(content)
    assert read(content, **remedy).iloc[-1, -1] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("Lee,1,2\nKim,3,4\n", "Add a header"),
        ("a,b\nx,1\nLee, 2001,2\ny,3\n", "Line 3 has 3 cells"),
        ('a,b\n"x,1\ny,2\n', "Line 2 has a quote"),
        ("study,n,n\nx,1,2\n", "repeats 'n'"),
        (",,Mg,,Control\nStudy,n,N,n,N\nx,1,2,3,4\n", "unclear which columns"),
        ("a,b\nx,1,2\ny,3,4\n", "R leaves out the first"),
        ('"a" "b"\n"x" 1\n', "sep=' '"),
        ("a,b\nMüller,1\n".encode() + b"x\x81,2\n", "Line 3 is damaged"),
        ("a,b\nx\0,1\n", "Line 2 holds a zero byte"),
        ("<html><table></table>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "no text file"),
        (b"PK\x03\x04broken", "not a workbook"),
        (b"\xd0\xcf\x11\xe0broken", "not a workbook"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(di.DirinfError, match=message):
        read(content)


def test_a_remark_or_a_blank_corner_loses_no_study(read):
    assert read("study,HR,\nAdams,0.5 (0.3-0.8),\nBaker,0.7 (0.5-1.0),check\n").shape == (2, 3)
    table = read(",Drug,HR (95% CI)\nAlba 2011,12/100,0.6 (0.4-0.9)\nBrun,3/21,0.7 (0.5-1.0)\n")
    assert (list(table), len(table)) == (["Unnamed: 0", "Drug", "HR (95% CI)"], 2)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("country,2019,2020\nA,1.5,2\nB,3,4\n", ["country", "2019", "2020"]),
        ("term,2.5 %,97.5 %\na,1.5,2\nb,3,4\n", ["term", "2.5 %", "97.5 %"]),
        ("name,kind\na,x\nb,y\n", ["name", "kind"]),
        ("p\n0.1\nNS\n", ["p"]),
        ("study,b\nAdams,see text\nBaker,1\n", ["study", "b"]),
        ("Study,Dose,Risk\n,mg,%\nA,1,2\nB,3,4\n", ["Study", "Dose mg", "Risk %"]),
        (
            ",T,,C,,\nid,e,n,e,n,w\nA,1,9,2,9,5\nB,3,9,4,9,5\n",
            ["id", "T e", "T n", "C e", "C n", "w"],
        ),
    ],
)
def test_headers(read, content, names):
    table = read(content)
    assert (list(table), len(table)) == (names, 2)


@pytest.mark.parametrize(
    ("content", "header", "names"),
    [
        ("Outcome,Pain\nCentre,HR\nA,0.5\nB,0.7\n", 2, ["Centre", "HR"]),
        ("dose,10,20\nA,1,2\nB,3,4\n", 1, ["dose", "10", "20"]),
        (
            "id,T,,C,\n,10,20,10,20\nA,1,2,3,4\nB,1,2,3,4\n",
            [1, 2],
            ["id", "T 10", "T 20", "C 10", "C 20"],
        ),
        ("k,a,b\nx,1,2\n\nPain\nCentre,c,d\nA,1,2\nB,3,4\n", 5, ["Centre", "c", "d"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Lines above")
def test_two_readings_are_refused_and_the_offered_header_works(read, content, header, names):
    with pytest.raises(di.DirinfError, match=re.escape(f"header={header}")):
        read(content)
    table = read(content, header=header)
    assert (list(table), len(table)) == (names, 2)


@pytest.mark.parametrize("header", [0, True, "1", [], 2, 9])
def test_a_header_that_is_no_line(read, header):
    with pytest.raises(di.DirinfError, match="from 1"):
        read("a,b\n\nx,1\n", header=header)


def test_what_stands_under_the_table_is_quoted(read):
    first = "study,a,b\nLee,1,2\nKim,3,4\n\n"
    with pytest.warns(UserWarning, match="Roy . not randomised"):
        assert len(read(first + "Excluded,Reason,\nRoy,not randomised,\n")) == 2
    with pytest.warns(UserWarning, match="Roy . 5 . 6"):
        assert len(read(first + "trial,c,d\nRoy,5,6\n", header=1)) == 2
    with pytest.warns(UserWarning, match="looks like a row of figures"):
        read("Lee,1,2\nKim,3,4\n", header=1)


def test_other_programs_files_name_their_reader(read, tmp_path):
    for version in (114, 118):
        CLEAN.to_stata(tmp_path / "t.dta", version=version)
        with pytest.raises(di.DirinfError, match=r"Stata.*pandas.read_stata"):
            di.read_table(tmp_path / "t.dta")
    for start, reader in (
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "SAS.*read_sas"),
        (bytes(12) + b"\xc2\xea\x81\x60\xb3\x14", "SAS.*read_sas"),
        (b"$FL2@(#) SPSS DATA FILE", "SPSS.*read_spss"),
    ):
        with pytest.raises(di.DirinfError, match=reader):
            read(start + bytes(200))


def test_what_a_workbook_hides(tmp_path):
    book, old = openpyxl.Workbook(), xlwt.Workbook()
    sheet, old_sheet = book.active, old.add_sheet("trials", cell_overwrite_ok=True)
    for i, row in enumerate([["study", "b"], ["A", 1], [None, 2], ["B", 3], ["C"], ["D"]]):
        sheet.append(row)
        for j, cell in enumerate(row):
            old_sheet.write(i, j, cell)
    sheet["B5"], sheet["B6"] = "#DIV/0!", "=B2+B3"
    old_sheet.row(4).set_cell_error(1, "#DIV/0!")
    sheet.row_dimensions[4].hidden = old_sheet.row(3).hidden = True
    sheet.merge_cells("A2:A3")
    old_sheet.merge(1, 2, 0, 0)
    for saved, name in ((old, "t.xls"), (book, "t.xlsx")):
        saved.save(tmp_path / name)
        with pytest.warns(UserWarning) as caught:
            assert di.read_table(tmp_path / name)["study"].tolist() == list("AABCD")
        said = " ".join(str(warning.message) for warning in caught)
        assert "line 4, 'B | 3'" in said and "B5 (#DIV/0!)" in said
    assert "no stored value were read as empty: 'B6'" in said


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(di.DirinfError, match="Check the path"):
        di.read_table(tmp_path / "none.csv")
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(read_table.MAX_BYTES + 1)
    with pytest.raises(di.DirinfError, match="larger than 50 MB"):
        di.read_table(tmp_path / "large.csv")


def test_a_stray_cell_stops_only_its_own_sheet(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "far.xlsx"
    book.active["A1"] = book.active["XFD1048576"] = 0
    book.save(path)
    with pytest.raises(di.DirinfError, match="XFD1048576"):
        di.read_table(path)
    for row in [("study", "y"), ("Lee", 1), ("Kim", 2)]:
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book.save(path)
    assert di.read_table(path, "Data").shape == di.read_table(path, 1).shape == (2, 2)
    with pytest.raises(di.DirinfError, match="XFD1048576"):
        di.read_table(path, "Sheet")
    with pytest.raises(di.DirinfError, match="Choose one with sheet="):
        di.read_table(path)


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["Extracted twice"]}).to_excel(
            book, sheet_name="notes", index=False
        )
        CLEAN.to_excel(book, sheet_name="trials", index=False, startrow=2, startcol=1)
        book.sheets["trials"]["A1"] = "Table 2"
        book.sheets["trials"]["D5"] = "\u22120,5"
    assert di.read_table(path).equals(CLEAN)
    with pd.ExcelWriter(path, mode="a") as book:
        CLEAN[:2].to_excel(book, sheet_name="old", index=False)
    with pytest.raises(di.DirinfError, match=r"'trials', 'old'\. Choose one with sheet="):
        di.read_table(path)
    assert di.read_table(path, "trials").equals(CLEAN)
    assert len(di.read_table(path, 2)) == 2

    old = xlwt.Workbook()
    sheet = old.add_sheet("trials")
    for i, row in enumerate([list(CLEAN), *CLEAN.to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    old.save(tmp_path / "old.xls")
    assert di.read_table(tmp_path / "old.xls").equals(CLEAN)


@pytest.mark.parametrize(
    ("cell", "numbers"),
    [
        ("0.66 (0.49-0.90)", (0.66, 0.49, 0.9)),
        ("0.66 [0.49, 0.90]", (0.66, 0.49, 0.9)),
        ("0.66[0.49,0.90]", (0.66, 0.49, 0.9)),
        ("0·66 (95% CI 0·49\u20130·90)", (0.66, 0.49, 0.9)),
        ("0,66 (0,49; 0,90)", (0.66, 0.49, 0.9)),
        ("0,66 [0,49, 0,90]", (0.66, 0.49, 0.9)),
        ("-0.2 (-0.5 to 0.1)", (-0.2, -0.5, 0.1)),
        ("-0.2 (-0.5-0.1)", (-0.2, -0.5, 0.1)),
        ("\u22120.3 (\u22120.5\u2013\u22120.1)", (-0.3, -0.5, -0.1)),
        ("-0.3 (-0.5 - -0.1)", (-0.3, -0.5, -0.1)),
    ],
)
def test_an_estimate_and_its_interval_in_one_cell(cell, numbers):
    estimate, low, high = numbers
    expected = di.from_estimates([estimate], ci=([low], [high]), ratio=low > 0).to_frame()
    assert di.from_estimates([cell], ratio=low > 0).to_frame().equals(expected)
    interval = cell[min(cell.find(x) for x in "([" if x in cell) :]
    table = {"b": [estimate], "ci": [interval]}
    assert di.from_estimates("b", ci="ci", data=table, ratio=low > 0).se == approx(expected["se"])


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("b", "0.66 (0.12)", "not an interval"),
        ("b", "2 (1,5)", "not an interval"),
        ("b", "-0.3 (-0.5 -0.1)", "not an interval"),
        ("b", "0.2 (90% CI -0.1 to 0.5)", "ci_level=0.9"),
        ("b (99% CI)", "0.2 (-0.1 to 0.5)", "ci_level=0.99"),
        ("b", "0.66 (0.49-0.90)", "ratio=True"),
        ("b", "", "missing"),
    ],
)
def test_cells_that_are_not_read(column, cell, message):
    with pytest.raises(di.DirinfError, match=message):
        di.from_estimates(column, data={column: [cell, "1.25 (0.81-1.93)"]})
