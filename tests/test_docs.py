"""The manual's code runs, and prints what the manual shows."""

import inspect
import re
from pathlib import Path

import pytest

import dirinf_sm as di

ROOT = Path(__file__).parents[1]
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in p.read_text("utf-8")
]
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(code, page.name, "exec"), names)
        assert capsys.readouterr().out.split() == shown.split()


@pytest.mark.parametrize(
    "name", sorted({*di.__all__, *(f"datasets.{x}" for x in di.datasets.__all__)} - {"datasets"})
)
def test_public_names_are_in_the_reference_with_examples(name):
    thing = eval(f"di.{name}")
    assert re.search(rf":: (dirinf_sm\.)?{name}\n", (ROOT / "docs/api.rst").read_text("utf-8"))
    methods = [m for n, m in vars(thing).items() if inspect.isfunction(m) and not n.startswith("_")]
    for documented in (thing, *methods):
        assert ">>>" in documented.__doc__, documented
