"""A report as one self-contained web page."""

from base64 import b64encode

from dirinf_sm.report import escape
from dirinf_sm.report.files.manuscript import SEE_CAUTION, Figure, Report
from dirinf_sm.report.tables import formats

_STYLE = (
    "body{font:15px/1.5 system-ui,sans-serif;color:#111;background:#fff;max-width:72em;"
    "margin:2em auto;padding:0 1em}h1{font-size:1.5em}h2{font-size:1.15em;margin-top:1.8em}"
    "img{max-width:100%;height:auto}table{font-size:85%}div{overflow-x:auto}"
    "figure{margin:0}figcaption{font-size:85%}"
)


def _listed(tag: str, items: tuple[str, ...]) -> str:
    return f"<{tag}>{''.join(f'<li>{escape.html(item)}</li>' for item in items)}</{tag}>"


def _figure(figure: Figure) -> str:
    pictures = (
        f'<img width="{110 * x.inches[0]:.0f}" alt="{x.description}" '
        f'src="data:image/png;base64,{b64encode(x.png).decode()}">'
        for x in figure.pictures
    )
    caption = f"<figcaption>{escape.html(figure.caption)}</figcaption>"
    return f"<h2>{figure.heading}</h2><figure>{''.join(pictures)}{caption}</figure>"


def as_page(report: Report) -> bytes:
    headline, *results = map(escape.html, report.text.results)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f"<title>{report.title}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{report.title}</h1><h2>Results</h2>",
        f"<p><strong>{headline}</strong> {' '.join(results)}</p>",
        f"<p><strong>{SEE_CAUTION}</strong></p>" if report.text.has_caution else "",
        f"<h2>Methods</h2><p>{escape.html(report.text.methods)}</p>",
        *map(_figure, report.figures),
        "<h2>Tables</h2>" if report.tables else "",
        *(f"<div>{formats.html_table(table)}</div>" for table in report.tables),
    ]
    if report.notes:
        parts += ["<h2>Notes</h2>", _listed("ol", report.notes)]
    parts += ["<h2>References</h2>", _listed("ul", report.text.references), "</body></html>\n"]
    return formats.ascii_html(parts).encode()
