"""Tables as spreadsheets save them give the clean result, or an error that names the cause."""

import io
from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest

import dirinf_sm as di

STUDIES = pd.DataFrame(
    {"study": ["Müller", "Åberg", "007"], "effect": [1.234, -0.5, 0.25], "se": [0.4, 0.125, 1.5]}
)


def study_effects(table):
    return di.from_estimates("effect", "se", labels="study", data=table)


def patient_effects(table):
    return di.from_survival(table, "time", "event", "treat", "stage", 1)


@pytest.fixture(params=["studies", "patients"])
def case(request, trial):
    if request.param == "studies":
        return STUDIES, study_effects
    table = trial[["time", "event", "treat", "stage"]].round(4)
    return table.replace({"stage": {"I": "I früh"}}), patient_effects


def saved(table, edit=lambda rows: rows, sep=",", decimal=".", encoding="utf-8", end="\n"):
    rows = [
        line.split("|") for line in table.to_csv(index=False, sep="|", decimal=decimal).splitlines()
    ]
    quoted = [[f'"{cell}"' if sep in cell else cell for cell in row] for row in edit(rows)]
    return io.BytesIO(end.join(map(sep.join, quoted)).encode(encoding))


def each_cell(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def with_empty_rows(filler):
    return lambda rows: [*rows[:2], [filler] * len(rows[0]), *rows[2:], [filler] * len(rows[0])]


CLEAN = {
    "semicolons and decimal commas": ({"sep": ";", "decimal": ","}, {"sep": ";"}),
    "quoted decimal commas": ({"decimal": ","}, {}),
    "UTF-16 with tabs": (
        {"sep": "\t", "encoding": "utf-16", "end": "\r\n"},
        {"sep": "\t", "encoding": "utf-16"},
    ),
    "byte-order mark": ({"encoding": "utf-8-sig"}, {}),
    "code page": ({"encoding": "cp1252"}, {"encoding": "cp1252"}),
    "padded": ({"edit": each_cell(lambda x: f"  {x} ")}, {}),
    "no-break spaces": ({"edit": each_cell(lambda x: f"{x}\u00a0")}, {}),
    "accents coded two ways": (
        {"edit": lambda rows: [*rows[:200], *each_cell(lambda x: normalize("NFD", x))(rows[200:])]},
        {},
    ),
    "no-break spaces inside": ({"edit": each_cell(lambda x: x.replace(" ", "\u00a0"))}, {}),
    "Unicode minus": ({"edit": each_cell(lambda x: x.replace("-", "\u2212"))}, {}),
    "upper-case header": ({"edit": lambda rows: [[x.upper() for x in rows[0]], *rows[1:]]}, {}),
    "empty rows": ({"edit": with_empty_rows("")}, {}),
    "rows of spaces": ({"edit": with_empty_rows(" ")}, {}),
    "empty column": ({"edit": lambda rows: [[*row, ""] for row in rows]}, {}),
    "all text": ({}, {"dtype": str}),
    "Arrow": ({"edit": with_empty_rows("")}, {"dtype_backend": "pyarrow"}),
    "nullable": ({"edit": with_empty_rows("")}, {"dtype_backend": "numpy_nullable"}),
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_result(case, name):
    (table, adapter), (saving, reading) = case, CLEAN[name]
    read = pd.read_csv(saved(table, **saving), **reading)
    before = read.copy()
    effects, expected = adapter(read), adapter(table)
    assert list(effects.labels) == list(expected.labels)
    assert effects.statistic == pytest.approx(expected.statistic)
    assert effects.direction.lower() == expected.direction.lower()
    assert read.equals(before)


@pytest.mark.parametrize(
    ("saving", "message"),
    [
        ({"sep": ";"}, "sep=';'"),
        ({"sep": ";", "decimal": ",", "edit": lambda rows: rows[:1]}, "sep=';'"),
        ({"sep": "\t"}, r"sep='\\t'"),
        ({"edit": lambda rows: [["Table 2"] + [""] * (len(rows[0]) - 1), *rows]}, "skiprows="),
        ({"edit": lambda rows: [["sep=", ""], *rows]}, "sep= line"),
        ({"edit": lambda rows: [*rows, rows[0]]}, "not a number"),
    ],
)
def test_error_that_names_the_cause(case, saving, message):
    table, adapter = case
    with pytest.raises(ValueError, match=message):
        adapter(pd.read_csv(saved(table, **saving)))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["0,123", "0.5"], [0.123, 0.5]),
        (["1.234", " +2 "], [1.234, 2]),
        (["1,234.5", "1,234,567"], [1234.5, 1234567]),
        (["1.234,5", "1 234,5"], [1234.5, 1234.5]),
        (["– 0·5", "1,5E−3"], [-0.5, 0.0015]),
    ],
)
def test_numbers_as_text(cells, values):
    assert di.from_estimates(cells, 1.0).estimate.tolist() == values


@pytest.mark.parametrize(
    "cells",
    [
        ["1,234", "2"],
        ["1,234", "0.5"],
        ["1.234", "0,5"],
        ["1.234", "2.345,6"],
        ["NS", "1"],
        ["1_0", "1"],
        ["1 2", "1"],
        ["0.5*", "1"],
        ["(0.5)", "1"],
    ],
)
def test_doubtful_cells_are_named(cells):
    with pytest.raises(ValueError, match="in row 0") as caught:
        di.from_estimates(cells, 1.0)
    assert repr(cells[0]) in str(caught.value)


def test_whole_number_labels_survive_empty_rows():
    table = pd.DataFrame({"study": [1, np.nan, 3], "effect": [1, np.nan, 2], "se": [1, np.nan, 1]})
    effects = study_effects(table)
    assert (list(map(str, effects.labels)), effects.notes) == (
        ["1", "3"],
        ("1 wholly empty row was skipped.",),
    )


def test_a_named_study_without_numbers_is_not_an_empty_row():
    table = STUDIES.set_index("study")
    table.loc["007"] = np.nan
    with pytest.raises(ValueError, match="row '007': the value is missing"):
        di.from_estimates("effect", "se", data=table)


def test_columns_that_differ_only_in_case():
    with pytest.raises(ValueError, match="Several columns match 'se'"):
        study_effects(STUDIES.rename(columns={"se": "SE"}).assign(Se=1))
    assert study_effects(STUDIES.assign(SE=9)).se.tolist() == STUDIES["se"].tolist()


def test_groups_that_differ_only_in_case_get_a_caution(trial):
    trial.loc[trial["sex"] == "f", "stage"] = trial["stage"].replace("II", "ii")
    assert "II and ii in stage differ only in case" in patient_effects(trial).notes[0]


def test_events_as_spreadsheet_booleans(trial):
    written = trial.assign(event=trial["event"].map({1: " TRUE", 0: "FALSE"}))
    assert patient_effects(written).statistic == pytest.approx(patient_effects(trial).statistic)
