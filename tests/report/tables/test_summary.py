import csv
import html
import io
import re
import shutil
import subprocess

import numpy as np
import pytest

import dirinf_sm as di

AWKWARD = [
    "Age <50 & PR_10%",
    "$5 to $10",
    'a|b, "c"',
    "<script>x</script>",
    r"\input{x} ~^#",
    "[1] *a* `b`",
    "≥65 β-blocker",
    "two\nlines",
]
FORMULAS = ["=1+1", "+ve", "-ve", "@home", " =A1"]


def summary(labels):
    table = {"=name": labels, "b": 9.0}
    return di.dct(
        di.from_estimates("b", 1.0, labels="=name", data=table, direction=f"={labels[0]}")
    ).summary()


@pytest.mark.parametrize(
    ("procedure", "sentence"),
    [
        (
            di.partition,
            "With 95% confidence, at least 10 of 56 effects are positive and at least 3 are "
            "zero or negative.",
        ),
        (
            di.dct,
            "With 95% confidence, at least 9 of 56 effects are positive. None is shown to be "
            "negative.",
        ),
        (lambda e: di.dct(e, alpha=1e-3), "With 99.9% confidence, at least"),
        (
            lambda e: di.dct(e[[0, 1]]),
            "At 95% confidence, the data do not establish the sign of any of the 2 effects.",
        ),
        (
            lambda e: di.stepwise(e, "bh"),
            "At a false discovery rate of 5%, 11 of 56 effects are declared positive and 2 "
            "negative.",
        ),
    ],
)
def test_the_finding_comes_first(schools, procedure, sentence):
    result = procedure(schools)
    assert " ".join(repr(result).split()).startswith(sentence)
    assert sentence in result._repr_html_()


@pytest.mark.parametrize(
    ("alpha", "level"),
    [(0.5, "50%"), (0.1 + 0.2, "70%"), (0.05 / 3, "98.333%"), (1e-20, "99.999999999999999999%")],
)
def test_the_confidence_is_never_rounded_up(alpha, level):
    assert str(di.dct(di.from_pvalues([0]), alpha=alpha)).startswith(f"With {level} confidence")


def test_a_bound_beyond_the_named_effects_is_explained(schools):
    assert "without showing which" in " ".join(str(di.dct(schools)).split())
    assert "without showing" not in " ".join(str(di.dct(schools, combine="simes")).split())


def test_long_tables_are_shortened_except_in_csv(schools):
    result = di.dct(schools)
    assert "Showing the 30 rows of 56" in str(result)
    assert len(re.findall(r"\d  positive\n", str(result.summary(max_rows=5)))) == 4
    assert str(result.summary(max_rows=None)).count("  undecided") == 52
    rows = [
        row
        for row in csv.reader(io.StringIO(result.summary().as_csv()))
        if row[-1] in ("positive", "undecided")
    ]
    assert [float(row[-2]) for row in rows] == result.summary_frame()["pvalue_adj"].tolist()
    assert "Showing" not in result.summary().as_csv()


def test_ratios_and_rates_are_shown_as_such(breast_cancer):
    ratio = di.infer(di.from_estimates([0.5], ci=([0.25], [1.0]), ratio=True))
    assert re.search(r"0\.500 +0\.250 +1\.000 +-1\.960", str(ratio))
    assert re.search(r"Age <50, PR <10 +0\.599 +0\.436 +0\.164", str(di.infer(breast_cancer)))


def test_labels_in_html():
    page = summary(AWKWARD).as_html()
    assert "<script>" not in page
    cells = [
        html.unescape(re.sub("</?span>", "", cell))
        for cell in re.findall(r"<td[^>]*>(.*?)</td>", page)
    ]
    assert {label.replace("\n", " ") for label in AWKWARD} <= set(cells)


def test_labels_in_markdown():
    text = summary(AWKWARD).as_markdown()
    for cell in (
        r"Age &lt;50 &amp; PR\_10%",
        r"\$5 to \$10",
        r'a\|b, "c"',
        r"\[1\] \*a\* \`b\`",
        "two lines",
    ):
        assert f"\n| {cell} | 9.000 |" in text


def test_labels_in_latex():
    text = summary(AWKWARD).as_latex()
    for cell in (r"Age \textless{}50 \& PR\_10\%", r"\$5 to \$10", r"$\geq$65 $\beta$-blocker"):
        assert f"\n{cell} & 9.000" in text
    assert r"\input" not in text
    assert "\n[" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    body = summary(AWKWARD).as_latex() + summary(["a long label " * 9, "[x]"]).as_latex()
    (tmp_path / "s.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", encoding="utf-8"
    )
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "s.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert run.returncode == 0, run.stdout


def test_labels_in_csv():
    rows = list(csv.reader(io.StringIO(summary(AWKWARD + FORMULAS[:4]).as_csv())))
    assert len(set(map(len, rows))) == 1
    assert [row[0] for row in rows if row[-1] == "positive"] == AWKWARD + [
        f"'{x}" for x in FORMULAS[:4]
    ]
    assert not any(cell.startswith(("=", "+", "@")) for row in rows for cell in row)
    padded = di.dct(di.from_pvalues([0.01], labels=FORMULAS[4:]))
    assert '"\' =A1"' in padded.summary().as_csv()


def test_text_columns_line_up_with_wide_characters():
    rows = [
        line for line in str(summary(["男性", "male"])).splitlines() if line.endswith("1  positive")
    ]
    assert rows[0].removeprefix("男性") == rows[1].removeprefix("male")


@pytest.mark.parametrize("scale", [1e-9, 1e-4, 1e9])
def test_estimates_of_any_size_keep_their_digits(scale):
    row = next(
        line
        for line in str(di.dct(di.from_estimates([2.5 * scale], [scale]))).splitlines()
        if line.startswith("0 ")
    )
    assert np.array(row.split()[1:3], dtype=float) == pytest.approx([2.5 * scale, scale], abs=0)


STRICT, WEAK = "negative", "zero or negative"


@pytest.mark.parametrize(
    ("procedure", "method", "other_side"),
    [
        (di.dct, "directional closed testing with Fisher's", STRICT),
        (di.partition, "adaptive partitioning", WEAK),
        (lambda e: di.partition(e, combine="max-t"), "max-t orthant", WEAK),
        (di.qualitative_interaction, "There is evidence of a qualitative interaction", STRICT),
        (
            lambda e: di.qualitative_interaction(e, follow_up="partition"),
            "followed by adaptive partitioning",
            WEAK,
        ),
        (di.partial_conjunction, "for the whole family only", WEAK),
        (
            lambda e: di.partial_conjunction(e, adaptive=False),
            "level 0.025 in each direction",
            STRICT,
        ),
        (lambda e: di.stepwise(e, "holm"), "Holm's procedure on two-sided", STRICT),
        (lambda e: di.stepwise(e, "holm-2n"), "Assumes: nothing about the dependence", STRICT),
        (lambda e: di.stepwise(e, "max-t"), "step-down max-t", STRICT),
        (lambda e: di.stepwise(e, "guo-romano"), "Guo-Romano step-down", WEAK),
        (lambda e: di.stepwise(e, "bh"), "not confidence bounds", STRICT),
        (lambda e: di.stepwise(e, "guo-romano-fdr"), "not confidence bounds", WEAK),
    ],
)
def test_every_procedure_reports_only_what_it_shows(procedure, method, other_side):
    result = procedure(di.from_estimates([5, -5, 0.1], 1.0))
    report, printed = result.report(), " ".join(str(result).split())
    assert method in printed
    assert re.search(rf"positive and (at least 1 is|1) {other_side}\.", printed)
    assert re.search(rf"1 of the 3 effects (was shown )?to be {other_side}[.:]", report)
    for text in (report, printed):
        assert ("95% confidence" in text) != (method == "not confidence bounds")
    assert f"dirinf_sm {di.__version__}" in report
    assert "arXiv:2301.01653" in report
    formats = [
        getattr(result.summary(), f"as_{kind}")()
        for kind in ("text", "html", "latex", "markdown", "csv")
    ]
    assert all("the estimates as given" in text for text in formats)


def test_gail_simon_report(breast_cancer):
    result = di.gail_simon(breast_cancer)
    assert "no significant evidence of a qualitative interaction" in result.report()
    assert "p = 0.091" in result.summary().as_markdown()


def test_a_strong_effect_that_fisher_leaves_undecided_is_explained(schools):
    def explained(result):
        return "would void the guarantee" in " ".join(str(result).split())

    assert explained(di.dct(schools))
    assert "void" not in di.dct(schools).report()
    assert not explained(di.dct(schools, combine="hybrid"))
    assert not explained(di.dct(di.from_estimates([-9, 1], 1.0), threshold=1))
