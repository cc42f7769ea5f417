"""The files of many families, and the page as a browser lays it out."""

import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import docx
import numpy as np
import pandas as pd
import pytest

import dirinf_sm as di
from tests.report.experiments import BENEFIT, experiment, genes, two_by_three

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# The page is measured in a frame, since a headless window has a least width.
PROBE = """<!doctype html><iframe width="{width}" height="800" srcdoc="{page}" onload="
const page = this.contentDocument, all = x => [...page.querySelectorAll(x)];
const centre = x => x.getBoundingClientRect().x + x.getBoundingClientRect().width / 2;
const seen = {{folded: all('details').map(x => !x.open && x.offsetHeight < 80)}};
all('summary').forEach(x => x.click());
seen.opened = all('details').map(x => x.offsetHeight > 100);
seen.spare = page.documentElement.clientWidth - page.documentElement.scrollWidth;
seen.scrolled = all('table').map(x => x.parentNode.scrollWidth > x.parentNode.clientWidth + 1);
seen.pictures = all('img').map(x => [x.naturalWidth, x.width]);
seen.requests = this.contentWindow.performance.getEntriesByType('resource').length;
seen.foreign = all('script, b, link').length;
seen.text = page.body.innerText;
seen.rows = all('.forest tr').filter(x => x.querySelector('path')).map(x => [
    x.closest('details').querySelector('strong').innerText, x.cells[0].innerText,
    centre([...x.querySelectorAll('path')].pop()) - centre(x.querySelector('line'))]);
document.body.textContent = JSON.stringify(seen);
"></iframe>"""
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")


def in_a_browser(report, folder, width):
    report.save(folder / "page.html")
    page = html.escape((folder / "page.html").read_text("ascii"))
    (folder / "probe.html").write_text(PROBE.format(width=width, page=page), "ascii")
    command = [
        *(CHROMIUM, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *(f"--user-data-dir={folder / 'profile'}", "--dump-dom", (folder / "probe.html").as_uri()),
    ]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))


@pytest.fixture(scope="module")
def report():
    return di.report_by(
        experiment(), "metric", benefit=BENEFIT, combine="hybrid", across="bonferroni"
    )


@needs_chromium
@pytest.mark.parametrize("width", [375, 1280])
def test_the_page_in_a_browser(width, report, tmp_path):
    seen = in_a_browser(report, tmp_path, width)
    assert seen["folded"] == seen["opened"] == [True] * 3
    assert seen["spare"] >= 0 and not any(seen["scrolled"]) and seen["requests"] == 0
    ((natural, shown),) = seen["pictures"]
    assert shown > 0.8 * natural > 400
    assert "worse for errors in at least 1 of 12" in seen["text"]
    # Each marker lies as far from the line of no effect as its estimate does.
    estimates = report.signs["estimate"]
    for metric in ("clicks", "errors", "load time"):
        own = {country: x for name, country, x in seen["rows"] if name == metric}
        expected = estimates[metric][list(own)].to_numpy()
        slope, offset = np.polyfit(expected, list(own.values()), 1)
        assert len(own) == 12 and slope > 0 and abs(offset) < 1
        assert list(own.values()) == pytest.approx(slope * expected, abs=1)


@needs_chromium
def test_labels_stay_text(tmp_path):
    names, sites = ("<script>x</script>", 'a" onload="x'), ["<b>", "$a$ &amp;", "東京"]
    report = di.report_by(two_by_three(names, sites), "metric")
    seen = in_a_browser(report, tmp_path, 375)
    assert seen["foreign"] == 0 and seen["spare"] >= 0
    assert all(label in seen["text"] for label in (*names, *sites))


def test_the_page_names_no_address(report, tmp_path):
    report.save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("ascii")
    assert "://" not in page and re.findall(r'(?:src|href)="(\w+):', page) == ["data"]


def test_a_page_of_many_families_is_short_and_says_what_it_leaves_out(tmp_path):
    di.report_by(genes(2000), "gene", across="bh").save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("ascii")
    assert page.count("<details>") == 30 and "Of the 1,970 left out" in page and len(page) < 600_000


def test_the_word_file(report, tmp_path):
    report.save(tmp_path / "page.docx", rename={"errors": "errors per view"})
    document = docx.Document(tmp_path / "page.docx")
    assert "worse for errors per view in at least 1" in document.paragraphs[1].text
    counts, intervals = ([[x.text for x in row.cells] for row in y.rows] for y in document.tables)
    lift = np.expm1(report.signs.loc[("errors", "Japan"), "estimate"])
    assert ["errors per view", "0", "1 of 12", f"Japan ({lift:+.0%})"] in counts
    assert len(intervals) - 1 == (report.signs["sign"] != "undecided").sum()
    assert len(document.inline_shapes) == 1


def test_the_picture_alone(report, tmp_path):
    for suffix in ("svg", "png", "pdf"):
        report.save(tmp_path / f"signs.{suffix}")
    text = " ".join(
        " ".join(ElementTree.parse(tmp_path / "signs.svg").getroot().itertext()).split()
    )
    assert "Indonesia" in text and "hold together with 95% confidence" in text
    assert (tmp_path / "signs.png").read_bytes()[1:4] == b"PNG"
    assert b"/Type3" not in (tmp_path / "signs.pdf").read_bytes()


def test_a_notebook_shows_the_summary_and_the_picture(report):
    view = report._repr_html_()
    assert view.startswith(report.summary().as_html()) and "<img" in view


def test_the_word_file_gives_each_findings_margin(tmp_path):
    effects = two_by_three(null={"up": 1, "down": -2})
    di.report_by(effects, "site").save(tmp_path / "page.docx")
    heading, *rows = docx.Document(tmp_path / "page.docx").tables[1].rows
    assert heading.cells[3].text == "Margin"
    assert {(x.cells[1].text, x.cells[3].text) for x in rows} == {("up", "1"), ("down", "−2")}


def test_a_reversed_study_is_marked(tmp_path):
    sheet = {
        "s": ["A", "B"],
        "m1": [9, 1],
        "m0": [1.5, 9],
        "sd": 2.0,
        "n": 40,
        "turn": [False, True],
    }
    sheet = pd.DataFrame(sheet).assign(sd0=[2.1, 2.2], n0=41)
    arms = {"treated": {"n": "n", "mean": "m1", "sd": "sd"}}
    arms["control"] = {"n": "n0", "mean": "m0", "sd": "sd0"}
    effects = di.from_studies(sheet, "SMD", **arms, labels="s", reverse="turn")
    di.report_by(effects, ["x", "x"]).save(tmp_path / "page.html")
    page = html.unescape((tmp_path / "page.html").read_text())
    assert ">B §<" in page and "§The scale ran the other way" in page
