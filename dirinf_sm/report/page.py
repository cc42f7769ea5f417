"""A report as one self-contained web page."""

from base64 import b64encode
from html import escape as escape_attribute

from dirinf_sm.report import escape, formats
from dirinf_sm.report.model import Report

_STYLE = (
    "body{font:15px/1.5 system-ui,sans-serif;color:#111;background:#fff;max-width:72em;"
    "margin:2em auto;padding:0 1em}h1{font-size:1.5em}h2{font-size:1.15em;margin-top:1.8em}"
    "img{max-width:100%;height:auto}table{font-size:85%}div{overflow-x:auto}"
)


def _listed(tag: str, items: tuple[str, ...]) -> str:
    return f"<{tag}>{''.join(f'<li>{escape.html(item)}</li>' for item in items)}</{tag}>"


def as_page(report: Report) -> bytes:
    summary, picture = report.summary, report.picture
    headline, *lead = map(escape.html, summary.lead)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f"<title>{report.title}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{report.title}</h1><p><strong>{headline}</strong></p>",
        *(f"<p>{sentence}</p>" for sentence in lead),
        formats.html_facts(summary),
    ]
    if picture is not None:
        parts.append(
            f'<h2>Forest plot</h2><img width="{110 * picture.inches[0]:.0f}" '
            f'alt="{escape_attribute(escape.line(picture.description))}" '
            f'src="data:image/png;base64,{b64encode(picture.png).decode()}">'
        )
    if summary.tables:
        parts += [
            "<h2>Tables</h2>",
            *(f"<div>{formats.html_table(t)}</div>" for t in summary.tables),
        ]
    parts.append(f"<h2>Methods and results</h2><p>{escape.html(report.paragraph)}</p>")
    if summary.notes_with_omissions:
        parts += ["<h2>Notes</h2>", _listed("ol", summary.notes_with_omissions)]
    parts += ["<h2>References</h2>", _listed("ul", report.references), "</body></html>\n"]
    return formats.ascii_html(parts).encode()
