"""Sheets typed in many ways from known numbers give the clean result, or a named refusal."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dirinf_sm as di

BLANKS = ["", "NR", "n.r.", "N/A", "not reported", "–", "?", None]
STYLES = {
    ("events", "n"): ["{}/{}", "{} / {}", "{} of {}", "{}/{} ({percent}%)"],
    ("mean", "sd"): [
        "{} ({})",
        "{}({})",
        "{} ± {}",
        "{}±{}",
        "{} +/- {}",
        "{} (SD {})",
        "{} [{}]*",
    ],
    ("median", "q1", "q3"): [
        "{} [{}, {}]",
        "{} ({}–{})",
        "{} (IQR {} to {})",
        "{} [{};{}]",
        "{} ({},{})",
    ],
    ("estimate", "lower", "upper"): [
        "{} ({} to {})",
        "{} (95% CI: {} - {})",
        "{}, 95% CI {}; {}",
        "{} [{}-{}]",
    ],
}
PAIR, BOX, LIMITS = list(STYLES)[1:]


def typed(rng, keys, values, notation):
    def number(x):
        text = f"{x:,.10g}" if notation["grouped"] else f"{x:.10g}"
        text = text.translate(str.maketrans(",.", notation["marks"]))
        return text.replace("-", notation["minus"])

    percent = number(round(100 * values[0] / values[1], 1)) if keys[0] == "events" else ""
    return rng.choice(STYLES[keys]).format(*map(number, values), percent=percent)


def sheets(rng):
    """Return a measure, then a clean sheet and a typed one, each with its keys."""
    measure, scale = rng.choice(["RR", "MD"]), rng.choice([1, 1, 400])
    marks = rng.choice([",.", ",.", ".,", " ,", "'."])
    notation = {"marks": marks, "grouped": rng.random() < 0.5, "minus": rng.choice(["-", "−"])}
    clean, text = [], []
    for _ in range(rng.integers(1, 7)):
        route, figures, cells = rng.choice(["arms", "arms", "box", "limits", "p"]), {}, {}
        for i in "10":
            n, centre = int(rng.integers(20, 90) * rng.choice([1, 1, 40])), scale * rng.normal(3, 3)
            keys, values = PAIR, np.round([centre, scale * rng.uniform(1, 3)], rng.integers(3))
            if measure == "RR":
                keys, values = ("events", "n"), [int(n * rng.uniform(0.1, 0.6)), n]
            elif route == "box":
                keys, values = (
                    BOX,
                    np.round(centre + scale * np.array([0, -1.6, 2.3]), rng.integers(3)),
                )
            figures[f"n{i}"], cells[f"n{i}"] = n, rng.choice([f"n = {n}", str(n)])
            cells[f"arm{i}"] = rng.choice(BLANKS)
            if route in ("arms", "box"):
                figures |= {key + i: x for key, x in zip(keys, values, strict=True)}
                cells[f"arm{i}"] = typed(rng, keys, values, notation)
        if route == "limits":
            values = rng.normal(0, 0.5) + np.array([0, -0.4, 0.4])
            values = np.round(np.exp(values) if measure == "RR" else values, rng.integers(2, 4))
            figures |= dict(zip(LIMITS, values, strict=True))
            cells["effect"] = typed(rng, LIMITS, values, notation)
        if route == "p":
            styles = {
                "<0.001": "<0.001",
                "P < .01": "<0.01",
                "p=0.03": 0.03,
                "0.125": 0.125,
                "n.s.": 1,
            }
            own, sign = rng.choice(list(styles)), rng.integers(2)
            figures |= {"pvalue": styles[own], "sign": 2 * sign - 1}
            cells["p"] = own if own == "n.s." else own.replace(".", marks[1])
            cells["sign"] = rng.choice([["−", "Lower", "-1"], ["+", "higher", "1"]][sign])
        clean.append(figures)
        text.append(cells)
    forms = [("events", "n")] if measure == "RR" else [PAIR, BOX]
    own = {"n", *(key for keys in forms for key in keys)}
    reported = [*LIMITS, "pvalue", "sign"]
    clean = pd.DataFrame(clean).reindex(columns=[*(k + i for k in own for i in "10"), *reported])
    text = pd.DataFrame(text).reindex(columns=["n1", "arm1", "n0", "arm0", "effect", "p", "sign"])
    arms = {"treated": "1", "control": "0"}
    keys = {arm: {key: key + i for key in own} for arm, i in arms.items()}
    by_form = {arm: {"n": f"n{i}"} | dict.fromkeys(forms, f"arm{i}") for arm, i in arms.items()}
    by_form["reported"] = {LIMITS: "effect", "pvalue": "p", "sign": "sign"}
    return measure, (clean, keys | {"reported": {x: x for x in reported}}), (text, by_form)


@pytest.mark.parametrize("form", ["table", "csv", "xlsx"])
def test_typed_sheets(form, whole, tmp_path):
    count, refused = 5000 if whole else 300 if form == "table" else 40, []
    for seed in range(count):
        measure, (clean, keys), (text, by_form) = sheets(np.random.default_rng([len(form), seed]))
        expected, path = di.from_studies(clean, measure, **keys), tmp_path / f"sheet.{form}"
        text.insert(0, "study", [f"Trial {x}" for x in "ABCDEF"[: len(text)]])
        if form != "table":
            text.to_csv(path, sep=";", index=False) if form == "csv" else text.to_excel(
                path, index=False
            )
            text = di.read_table(path, header=1)
        try:
            found = di.from_studies(text, measure, **by_form, labels="study")
        except di.DirinfError as error:
            assert "row 'trial " in str(error).lower(), seed
            refused.append(str(error))
            continue
        for name in ("estimate", "se", "pvalues"):
            assert_allclose(
                getattr(found, name), getattr(expected, name), err_msg=f"{seed}\n{text}"
            )
    assert len(refused) < 0.25 * count, refused


def read(cell, keys, **more):
    arm = {"n": "n"} | dict.fromkeys(keys, "cell")
    other = {"n": "n", "mean": "m", "sd": "s", "events": "e"}
    sheet = {"cell": [cell], "n": more.get("n", 50), "m": 5, "s": 2, "e": 3}
    measure = "RR" if keys[0][0] == "events" else "MD"
    return di.from_studies(sheet, measure, treated=arm, control=other).to_frame().iloc[0]


def test_a_cells_own_word_says_what_it_holds():
    assert read("5.1 (SE 0.2)", [PAIR], n=100)["treated_sd"] == pytest.approx(2)
    assert read("5.1 ± 0.2 SEM", [PAIR], n=100)["treated_sd"] == pytest.approx(2)
    assert read("12/60", [("events", "n")])["treated_total"] == 60
    assert read("12 (24%)", [("events", "n")])["treated_events"] == 12


@pytest.mark.parametrize(
    ("cell", "keys", "message"),
    [
        ("12 (24)", [("events", "n")], "does not hold events, n as in '12/100'"),
        ("12/50 (42%)", [("events", "n")], "its percent"),
        ("24%", [("events", "n")], "does not hold"),
        ("none", [("events", "n")], "does not hold"),
        ("2024-03-12", [("events", "n")], "a date"),
        ("6 (range 1 to 30)", [BOX], "a range gives no sound SD"),
        ("6 (95% CI 5 to 7)", [BOX], "does not hold median"),
        ("6 (4,10)", [PAIR, BOX], "more than one"),
        ("6 [10, 4]", [BOX], "out of order"),
        ("6", [PAIR, BOX], "could be its mean or its median"),
        ("5.1 (NR)", [PAIR], "lacks treated sd"),
        ("5.1 (1.2)", ["mean"], "tuple of keys"),
        ("1,234 (56)", [PAIR], "decimal or a thousands"),
    ],
)
def test_cells_that_cannot_be_read_for_certain_are_refused(cell, keys, message):
    with pytest.raises(di.DirinfError, match=message):
        read(cell, keys)
