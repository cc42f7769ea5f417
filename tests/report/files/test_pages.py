"""Saved files as a reader's programs show them."""

import re
import shutil
import subprocess

import docx
import numpy as np
import pytest

import dirinf_sm as di


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {missing}")


def pages_of(path):
    if path.suffix == ".docx":
        profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
        command = ["soffice", profile, "--headless", "--convert-to", "pdf", path.name]
        subprocess.run(command, cwd=path.parent, check=True, capture_output=True, timeout=300)
    text = subprocess.check_output(["pdftotext", "-layout", path.with_suffix(".pdf"), "-"])
    return text.decode().split("\f")[:-1]


def means(studies):
    rng = np.random.default_rng(0)
    arms = [rng.normal(1500, 300, studies), rng.uniform(100, 900, studies), 1200] * 2
    arms[3] = arms[0] + rng.normal(0, 40, studies)
    labels = [f"Featherstonehaugh of Orpington {i:03d}" for i in range(studies)]
    effects = di.from_means(*arms, labels=labels, arms=("multidisciplinary care", "routine care"))
    return di.meta_analysis(effects, benefit="negative", groups=np.arange(studies) // 40)


@needs("soffice", "pdftotext")
@pytest.mark.parametrize("name", ["means", "counts"])
def test_nothing_breaks_in_a_word_table(name, bcg, tmp_path):
    result = means(45) if name == "means" else di.meta_analysis(bcg, benefit="negative")
    result.save(tmp_path / "report.docx")
    pages = [set(page.split()) for page in pages_of(tmp_path / "report.docx")]
    for row in docx.Document(tmp_path / "report.docx").tables[-1].rows:
        words = {word for cell in row.cells for word in cell.text.split()}
        assert any(words <= page for page in pages), words


@needs("pdftotext")
def test_a_long_pdf_repeats_its_header_and_axis_and_has_each_row_once(tmp_path):
    means(100).save(tmp_path / "forest.pdf")
    pages = pages_of(tmp_path / "forest.pdf")
    assert len(pages) > 1
    assert all("Weight" in page and "Favours routine care" in page for page in pages)
    assert re.findall(r"Orpington (\d+)", "".join(pages)) == [f"{i:03d}" for i in range(100)]
    assert b"/Type3" not in (tmp_path / "forest.pdf").read_bytes()


def test_a_long_forest_stays_legible_in_word(tmp_path):
    result = di.meta_analysis(di.from_estimates(np.linspace(-1, 1, 100), 0.2))
    result.save(tmp_path / "report.docx")
    *forest, _ = docx.Document(tmp_path / "report.docx").inline_shapes
    drawn = result.plot_forest().figure.get_figwidth()
    assert len(forest) > 1
    assert all(x.width.inches > 0.72 * drawn and x.height.inches < 8.3 for x in forest)


def test_figure_formats(bcg, tmp_path):
    result = di.meta_analysis(bcg)
    for suffix in ("svg", "png"):
        result.save(tmp_path / f"forest.{suffix}", title="My title")
    assert ">My title</text>" in (tmp_path / "forest.svg").read_text("utf-8")
    assert (tmp_path / "forest.png").read_bytes()[1:4] == b"PNG"


def test_a_report_gives_its_headline_once(bcg, tmp_path):
    di.meta_analysis(bcg, benefit="negative").save(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text("ascii").count("at least 6 of the 13") == 1


@pytest.mark.parametrize("width", [60, 80, 100, 200])
def test_a_summary_fits_the_terminal(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    text = str(means(5))
    assert max(map(len, text.splitlines())) <= width
    assert text.count("Featherstonehaugh") >= 5
    assert ("Left out to fit" in text) == ("Weight  " not in text) == (width < 200)


def test_effects_show_in_a_notebook():
    view = di.from_estimates([1, np.nan], 1.0, labels=["<b>", "c"], missing="drop")._repr_html_()
    assert "<table" in view and "&lt;b&gt;" in view and "<li>Dropped 1 of 2" in view
