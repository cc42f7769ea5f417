import ast
import subprocess
import sys
from pathlib import Path

import dirinf_sm as di

PACKAGE = Path(di.__file__).parent
BASE = {"_typing", "_version", "errors"}
MAY_IMPORT = {
    **dict.fromkeys(BASE, frozenset()),
    "datasets": set(),
    "engine": BASE,
    "labels": BASE,
    "bounds": BASE,
    "effects": {*BASE, "labels"},
    "adapters": {*BASE, "labels", "effects"},
    "report": {*BASE, "labels", "bounds"},
    "results": {*BASE, "labels", "bounds", "effects", "engine", "report"},
    "procedures": {*BASE, "labels", "bounds", "effects", "engine", "report", "results"},
    "workflows": {
        *BASE,
        "labels",
        "bounds",
        "effects",
        "engine",
        "results",
        "adapters",
        "procedures",
    },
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
