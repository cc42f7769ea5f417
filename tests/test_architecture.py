import ast
import re
import subprocess
import sys
from pathlib import Path

import dirinf_sm as di

PACKAGE = Path(di.__file__).parent
BASE = {"_typing", "_version", "calls", "errors", "progress"}
RECORDS = {*BASE, "records"}
SOURCES = {*RECORDS, "reading", "cautions", "comparisons", "models"}
RESULTS = {*RECORDS, "engine", "report"}
MAY_IMPORT = {
    **dict.fromkeys([*BASE, "datasets"], frozenset()),
    **dict.fromkeys(["engine", "records"], BASE),
    **dict.fromkeys(["reading", "cautions", "report"], RECORDS),
    "comparisons": {*RECORDS, "cautions"},
    "models": {*RECORDS, "reading", "cautions", "comparisons"},
    "adapters": SOURCES,
    "results": RESULTS,
    "procedures": {*RESULTS, "results"},
    "workflows": {*RESULTS, *SOURCES, "results", "adapters", "procedures"},
}
# Within report/, each folder builds on those before it, and all on the files beside them.
REPORT_FOLDERS = ["words", "paper", "tables", "figures", "files"]


def imports():
    """Yield each module with each one that it imports from, as names within the package."""
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dirinf_sm."):
                yield path.relative_to(PACKAGE).with_suffix("").parts, node.module.split(".")[1:]


def test_imports_run_one_way():
    def floor(module):
        return max((i for i, name in enumerate(REPORT_FOLDERS) if name in module[1:2]), default=-1)

    for module, used in imports():
        assert used[0] in {module[0], *MAY_IMPORT[module[0]]}, (module, used)
        if module[0] == used[0] == "report":
            assert floor(used) <= floor(module), (module, used)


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


def test_no_text_or_tuple_is_multiplied_by_a_condition():
    def is_sequence(node):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        return is_text or isinstance(node, ast.JoinedStr | ast.Tuple | ast.List)

    def is_condition(node):
        is_test = isinstance(node, ast.Compare | ast.BoolOp)
        return is_test or ast.unparse(node).startswith(("bool(", "not "))

    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
                assert not (is_sequence(node.left) and is_condition(node.right)), (
                    path,
                    node.lineno,
                )
