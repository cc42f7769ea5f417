"""Write a result to one file: a whole report, or its forest plot alone."""

import io
import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.report.figures import funnel
from dirinf_sm.report.figures.forest import Forest
from dirinf_sm.report.figures.forest_options import ForestOptions, text_for
from dirinf_sm.report.files import word
from dirinf_sm.report.files.manuscript import Figure, Picture, Report
from dirinf_sm.report.files.page import as_page
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.paper import legends
from dirinf_sm.report.paper.text import manuscript_text
from dirinf_sm.report.tables.paper_table import paper_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_WRITERS = {".html": as_page, ".htm": as_page, ".docx": word.as_word}
FIGURE_FORMATS = ".pdf", ".svg", ".png"
_A4_WIDE, _A4_SHAPE = 8.27, 2**0.5
# Journals ask for text that can be edited, and for no Type 3 fonts.
_TEXT_AS_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "savefig.bbox": "standard"}


class Drawing(Protocol):
    """A figure that has been measured, and can be drawn over pages."""

    @property
    def inches_wide(self) -> float: ...

    def pages(self, inches_high: float = ...) -> "list[Canvas]": ...


def rendered(canvas: "Canvas", kind: str) -> bytes:
    import matplotlib

    content, dpi = io.BytesIO(), 300 if canvas.get_figheight() < 30 else 200
    with matplotlib.rc_context(_TEXT_AS_TEXT):
        canvas.savefig(content, format=kind, dpi=dpi, facecolor="white")
    return content.getvalue()


def _picture(canvas: "Canvas", description: str) -> Picture:
    return Picture(rendered(canvas, "png"), tuple(canvas.get_size_inches()), description)


def pictures_of(drawing: Drawing, description: str, paged: bool) -> tuple[Picture, ...]:
    page = word.page_for(drawing.inches_wide)
    height = page.height * max(1, drawing.inches_wide / page.width) if paged else np.inf
    return tuple(_picture(canvas, description) for canvas in drawing.pages(height))


def _forest(found: Findings, options: ForestOptions, paged: bool) -> tuple[Figure, list[str]]:
    """Also return the keys of its columns. The headline and the legend are the report's text."""
    title = text_for(options.title, "")
    forest = Forest(found, replace(options, title=title, caption=False, beside_a_table=True))
    pictures = pictures_of(forest, "Forest plot", paged)
    figure = Figure(pictures, text_for(options.caption, legends.of_forest(found)))
    return figure, forest.columns


def _funnel(found: Findings) -> Figure:
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas((5.6, 4), layout="constrained")
    funnel.plot_funnel(found, canvas.add_subplot())
    return Figure((_picture(canvas, "Funnel plot"),), legends.of_funnel(found))


def _report(found: Findings, options: ForestOptions, paged: bool) -> Report:
    forest, drawn = _forest(found, options, paged) if found.has_a_figure else (None, [])
    figures = [] if forest is None else [forest]
    if found.has_a_funnel:
        figures.append(_funnel(found))
    tables = []
    if found.interaction_statistic is None:
        tables.append(paper_table(found, drawn, found.has_a_figure and options.caption is True))
    return Report(legends.of_report(found), manuscript_text(found), tuple(figures), tuple(tables))


def drawn_alone(drawing: Drawing, suffix: str) -> bytes:
    import matplotlib
    from matplotlib.backends.backend_pdf import PdfPages

    if suffix != ".pdf":
        return rendered(drawing.pages()[0], suffix[1:])
    content = io.BytesIO()
    with matplotlib.rc_context(_TEXT_AS_TEXT), PdfPages(content) as file:
        for canvas in drawing.pages(_A4_SHAPE * max(drawing.inches_wide, _A4_WIDE)):
            file.savefig(canvas, facecolor="white")
    return content.getvalue()


def _figure_alone(found: Findings, options: ForestOptions, suffix: str) -> bytes:
    if not found.decides_effects:
        raise InputError(
            f"There is no forest plot, because {found.method.name} decides no single effect. Save "
            "it as .html or .docx."
        )
    return drawn_alone(Forest(found, options), suffix)


def checked(path: Any) -> tuple[Path, str]:
    if not isinstance(path, str | PathLike):
        raise InputTypeError(f"path must be a file name, not {type(path).__name__}.")
    path = Path(path).expanduser()
    if path.suffix.lower() not in (*_WRITERS, *FIGURE_FORMATS):
        raise InputError(
            f"Cannot tell the format from {path.name!r}: end the name in .html or .docx, or for "
            "the figure alone in .pdf, .svg or .png. For LaTeX, Markdown or CSV use summary()."
        )
    return path, path.suffix.lower()


def write(path: Path, content: bytes) -> None:
    """The file is touched only once its whole content is ready."""
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Check that its folder exists, and that "
            "the file is not open in another program."
        ) from None


def warn_of_checks(found: Findings) -> None:
    """A paper's reader never sees them, so the analyst must."""
    if checks := found.written("check"):
        remedy = "The file leaves these out. Once you have looked, pass each [id] to dismiss()."
        warnings.warn("\n".join([*checks, remedy]), stacklevel=4)


def save(path: Any, found: Findings, options: ForestOptions) -> None:
    path, suffix = checked(path)
    if suffix in FIGURE_FORMATS:
        content = _figure_alone(found, options, suffix)
    else:
        content = _WRITERS[suffix](_report(found, options, paged=suffix == ".docx"))
    write(path, content)
    warn_of_checks(found)
