import ast
import re
import subprocess
import sys
from pathlib import Path

import dirinf_sm as di

PACKAGE = Path(di.__file__).parent
BASE = {"_typing", "_version", "errors", "progress"}
RECORDS = {*BASE, "labels", "origin", "subsets", "notes", "scale", "dependence", "effects"}
SOURCES = {*RECORDS, "reading", "comparisons", "models"}
RESULTS = {*RECORDS, "bounds", "descriptive", "engine", "report"}
MAY_IMPORT = {
    **dict.fromkeys(BASE, frozenset()),
    **dict.fromkeys(["engine", "labels", "bounds", "dependence"], BASE),
    "datasets": set(),
    **{name: {*BASE, "labels"} for name in ("notes", "origin")},
    **{name: {*BASE, "labels", "origin"} for name in ("scale", "subsets")},
    "effects": RECORDS,
    "descriptive": RECORDS,
    "reading": RECORDS,
    "comparisons": RECORDS,
    "models": {*RECORDS, "reading", "comparisons"},
    "adapters": SOURCES,
    "report": {*RECORDS, "bounds", "descriptive"},
    "results": RESULTS,
    "procedures": {*RESULTS, "results"},
    "workflows": {*RESULTS, *SOURCES, "results", "adapters", "procedures"},
}


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dirinf_sm."):
                assert node.module.split(".")[1] in {layer, *MAY_IMPORT[layer]}, (path, node.module)


def test_heavy_libraries_load_only_on_use():
    job = "str(di.infer(di.from_estimates([1], [1])))"
    code = f"import sys, dirinf_sm as di; {job}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "dirinf_sm.results" in loaded
    assert not {"statsmodels", "lifelines", "matplotlib", "scipy.stats", "patsy"} & set(loaded)


def test_no_module_reads_anothers_underscore_names():
    trees = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
    members = {
        path: {
            node.name if isinstance(node, ast.FunctionDef) else node.target.id
            for cls in ast.walk(tree)
            if isinstance(cls, ast.ClassDef)
            for node in cls.body
            if isinstance(node, ast.FunctionDef | ast.AnnAssign)
        }
        for path, tree in trees.items()
    }
    private = {name for name in set().union(*members.values()) if re.match("_[a-z]", name)}
    assert "_left" in private
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in (
                "self",
                "super()",
            ):
                assert node.attr not in private - members[path], (path, node.attr)
            if isinstance(node, ast.ImportFrom):
                assert not any(re.match("_[a-z]", x.name) for x in node.names), path
