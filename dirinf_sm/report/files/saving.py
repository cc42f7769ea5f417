"""Write a result to one file: a whole report, or its forest plot alone."""

import io
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.report.figures import funnel
from dirinf_sm.report.figures.forest import MAX_ROWS, Forest, how_to_read
from dirinf_sm.report.figures.forest_options import ForestOptions, text_for
from dirinf_sm.report.files import word
from dirinf_sm.report.files.manuscript import Figure, Picture, Report
from dirinf_sm.report.files.page import as_page
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.tables.contents import tables_of
from dirinf_sm.report.words.paragraph import paragraphs

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_WRITERS = {".html": as_page, ".htm": as_page, ".docx": word.as_word}
_FIGURE_FORMATS = ".pdf", ".svg", ".png"
_FUNNEL_FROM = 10
# A figure may shrink this far to fit an upright page: its type is then 6.5 points.
_LEGIBLE = 0.72
_A4_WIDE, _A4_SHAPE = 8.27, 2**0.5
# Journals ask for text that can be edited, and for no Type 3 fonts.
_TEXT_AS_TEXT: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "savefig.bbox": "standard"}


def _rendered(canvas: "Canvas", kind: str) -> bytes:
    import matplotlib

    content, dpi = io.BytesIO(), 300 if canvas.get_figheight() < 30 else 200
    with matplotlib.rc_context(_TEXT_AS_TEXT):
        canvas.savefig(content, format=kind, dpi=dpi, facecolor="white")
    return content.getvalue()


def _picture(canvas: "Canvas", description: str) -> Picture:
    return Picture(_rendered(canvas, "png"), tuple(canvas.get_size_inches()), description)


def _forest(found: Findings, options: ForestOptions, paged: bool) -> Figure:
    """The report's own text has the headline, and the caption is text too."""
    forest = Forest(found, replace(options, title=text_for(options.title, ""), caption=False))
    landscape = word.PORTRAIT.width < _LEGIBLE * forest.inches_wide
    page = word.LANDSCAPE if landscape else word.PORTRAIT
    height = page.height * max(1, forest.inches_wide / page.width) if paged else np.inf
    pictures = tuple(_picture(canvas, "Forest plot") for canvas in forest.pages(height))
    caption = text_for(options.caption, " ".join(how_to_read(found)))
    return Figure("Forest plot", pictures, caption, landscape)


def _funnel(found: Findings) -> Figure:
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas((5.6, 4), layout="constrained")
    funnel.plot_funnel(found, canvas.add_subplot())
    caption = (
        "The shading gives the two-sided p-value against no effect. Asymmetry has causes other "
        "than publication bias, and was not tested."
    )
    return Figure("Funnel plot", (_picture(canvas, "Funnel plot"),), caption)


def _why_no_forest(found: Findings) -> str:
    if found.conjunction is not None:
        return "There is no forest plot, because partial conjunction decides no single effect."
    why = f"There is no forest plot, because more than {MAX_ROWS} rows cannot be read."
    return why if len(found.labels) > MAX_ROWS else ""


def _report(found: Findings, options: ForestOptions, paged: bool) -> Report:
    (tables, advice), why_not = tables_of(found, MAX_ROWS, as_plotted=True), _why_no_forest(found)
    figures = [] if why_not else [_forest(found, options, paged)]
    if found.is_review and funnel.plottable(found) >= _FUNNEL_FROM:
        figures.append(_funnel(found))
    checks = found.written("check")
    notes = filter(None, [*checks, *advice, *(table.omission for table in tables), why_not])
    title = "Meta-analysis" if found.is_review else "Signs of the effects"
    if found.trial is not None or found.scale.unit == "subgroup":
        title = "Subgroup analysis"
    return Report(title, paragraphs(found), tuple(figures), tables, tuple(notes))


def _figure_alone(found: Findings, options: ForestOptions, suffix: str) -> bytes:
    import matplotlib
    from matplotlib.backends.backend_pdf import PdfPages

    if found.conjunction is not None:
        raise InputError(f"{_why_no_forest(found)} Save it as .html or .docx.")
    forest, content = Forest(found, options), io.BytesIO()
    if suffix != ".pdf":
        return _rendered(forest.pages()[0], suffix[1:])
    with matplotlib.rc_context(_TEXT_AS_TEXT), PdfPages(content) as file:
        for canvas in forest.pages(_A4_SHAPE * max(forest.inches_wide, _A4_WIDE)):
            file.savefig(canvas, facecolor="white")
    return content.getvalue()


def _checked(path: Any, suffixes: tuple[str, ...]) -> tuple[Path, str]:
    if not isinstance(path, str | PathLike):
        raise InputTypeError(f"path must be a file name, not {type(path).__name__}.")
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        figure = ", or for the figure alone in .pdf, .svg or .png" if ".pdf" in suffixes else ""
        raise InputError(
            f"Cannot tell the format from {path.name!r}: end the name in .html or .docx{figure}. "
            "For LaTeX, Markdown or CSV use summary()."
        )
    return path, path.suffix.lower()


def _write(path: Path, content: bytes) -> None:
    """The file is touched only once its whole content is ready."""
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Check that its folder exists, and that "
            "the file is not open in another program."
        ) from None


def save_report(path: Any, report: Report) -> None:
    path, suffix = _checked(path, (*_WRITERS,))
    _write(path, _WRITERS[suffix](report))


def save(path: Any, found: Findings, options: ForestOptions) -> None:
    path, suffix = _checked(path, (*_WRITERS, *_FIGURE_FORMATS))
    if suffix in _FIGURE_FORMATS:
        _write(path, _figure_alone(found, options, suffix))
    else:
        save_report(path, _report(found, options, paged=suffix == ".docx"))
