import base64
import html
import re

import docx
import matplotlib.pyplot as plt
import numpy as np
import pytest

import dirinf_sm as di

LABELS = ["<script>x</script>", "007", "=1+1 & $a$", "≥65 β", "two\nlines\x07"]
KINDS = {
    "infer": di.infer,
    "partition": di.partition,
    "FDR": lambda e: di.stepwise(e, "bh", benefit="positive"),
    "interaction": di.qualitative_interaction,
    "conjunction": di.partial_conjunction,
    "Gail-Simon": di.gail_simon,
    "meta-analysis": lambda e: di.meta_analysis(e, groups=LABELS),
    "p-values": lambda e: di.infer(di.from_pvalues(e.pvalues, labels=e.labels)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_saves(kind, tmp_path):
    result = KINDS[kind](di.from_estimates([4, -4, 0.1, 1, 2], 1.0, labels=LABELS))
    result.save(tmp_path / "report.HTML")
    result.save(str(tmp_path / "report.docx"))
    assert plt.get_fignums() == []
    page, word = (
        (tmp_path / "report.HTML").read_text("ascii"),
        docx.Document(tmp_path / "report.docx"),
    )
    assert "<script" not in page and not re.search('(src|href)="(?!data:)', page)
    shown = html.unescape(re.sub("<[^>]*>", "", page))
    paragraphs = " ".join(p.text for p in word.paragraphs)
    for text in (shown, paragraphs):
        assert all(x in text.replace("\xa0", " ") for x in result.report().splitlines()[:5])
        assert "arXiv:2301.01653" in text
    has_rows = kind not in ("conjunction", "Gail-Simon")
    pictures = [base64.b64decode(x)[1:4] for x in re.findall('base64,([^"]*)', page)]
    assert (pictures, len(word.inline_shapes)) == ([b"PNG"] * has_rows, has_rows)
    if has_rows:
        cells = {row.cells[0].text for row in word.tables[-1].rows}
        assert {*LABELS[:4], "two lines "} <= cells
        assert all(label in shown for label in LABELS[:4])


def test_a_family_too_large_to_draw_says_so(tmp_path):
    di.infer(di.from_estimates(np.linspace(-3, 3, 301), 1.0)).save(tmp_path / "large.html")
    page = (tmp_path / "large.html").read_text("ascii")
    assert "Figure" not in page and "300 of 301 effects" in page


def test_bad_paths(tmp_path):
    result = di.infer(di.from_pvalues([0.01]))
    for path, message in (
        (tmp_path / "a.txt", ".html or .docx"),
        (tmp_path / "no/a.html", "folder"),
        (3, "file name"),
    ):
        with pytest.raises(di.DirinfError, match=message):
            result.save(path)
    assert list(tmp_path.iterdir()) == []
