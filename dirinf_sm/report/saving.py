"""Write a result to one file."""

import io
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.report import forest, prose
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.model import Picture, Report
from dirinf_sm.report.page import as_page
from dirinf_sm.report.paragraph import paragraph
from dirinf_sm.report.tables import summarise
from dirinf_sm.report.word import as_word

_WRITERS = {".html": as_page, ".htm": as_page, ".docx": as_word}


def _forest(found: Findings) -> Picture:
    from matplotlib.figure import Figure

    # A figure of its own leaves the user's pyplot windows alone.
    figure, png = Figure(), io.BytesIO()
    forest.plot_forest(found, None, sort=False, figure=figure)
    width, height = figure.get_size_inches()
    figure.savefig(png, format="png", dpi=300 if height < 16 else 150, facecolor="white")
    return Picture(png.getvalue(), (width, height), f"Forest plot. {prose.headline(found)}")


def report_of(found: Findings) -> Report:
    summary, picture = summarise(found, forest.MAX_ROWS, as_plotted=True), None
    if found.conjunction is not None:
        why = "There is no forest plot, because partial conjunction decides no single effect."
        summary = replace(summary, notes=(*summary.notes, why))
    elif len(found.labels) > forest.MAX_ROWS:
        why = f"There is no forest plot, because more than {forest.MAX_ROWS} rows cannot be read."
        summary = replace(summary, notes=(*summary.notes, why))
    else:
        picture = _forest(found)
    titles = {"study": "Meta-analysis", "subgroup": "Subgroup analysis"}
    title = titles.get("subgroup" if found.trial else found.scale.unit, "Signs of the effects")
    return Report(title, summary, picture, *paragraph(found))


def save(path: Any, report: Callable[[], Report]) -> None:
    """The file is touched only once its whole content is ready."""
    if not isinstance(path, str | PathLike):
        raise InputTypeError(f"path must be a file name, not {type(path).__name__}.")
    path = Path(path).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise InputError(
            f"Cannot tell the format from {path.name!r}: end the name in .html or .docx. For "
            "LaTeX, Markdown or CSV use summary()."
        )
    content = _WRITERS[path.suffix.lower()](report())
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Check that its folder exists, and that "
            "the file is not open in another program."
        ) from None
