"""A report as one self-contained web page."""

import html
from base64 import b64encode
from itertools import starmap

from dirinf_sm.report import escape
from dirinf_sm.report.files.manuscript import Figure, Report
from dirinf_sm.report.tables import formats
from dirinf_sm.report.tables.paper_table import TitledTable

_STYLE = (
    "body{font:15px/1.5 system-ui,sans-serif;color:#111;background:#fff;max-width:72em;"
    "margin:2em auto;padding:0 1em}h1{font-size:1.5em}h2{font-size:1.15em;margin-top:1.8em}"
    "img{max-width:100%;height:auto}table{font-size:85%}div{overflow-x:auto}"
    "h1,p,li,summary,figcaption{overflow-wrap:anywhere}"
    "p,li{max-width:48em}figure{margin:2.5em 0}figcaption,small{font-size:85%}"
)


def section(heading: str, paragraphs: tuple[str, ...]) -> str:
    return f"<h2>{heading}</h2>" + "".join(f"<p>{escape.html(x)}</p>" for x in paragraphs)


def caption(label: str, text: str) -> str:
    return f"<figcaption><strong>{label}.</strong> {escape.html(text)}</figcaption>"


def _figure(number: int, figure: Figure) -> str:
    pictures = (
        f'<img width="{110 * x.inches[0]:.0f}" alt="{x.description}" '
        f'src="data:image/png;base64,{b64encode(x.png).decode()}">'
        for x in figure.pictures
    )
    return f"<figure>{''.join(pictures)}{caption(f'Figure {number}', figure.legend)}</figure>"


def table(number: int, titled: TitledTable) -> str:
    return (
        f"<figure>{caption(f'Table {number}', titled.title)}"
        f"<div>{formats.html_table(titled.table)}</div>"
        f"<small>{escape.html(titled.footnotes)}</small></figure>"
    )


def whole_page(title: str, body: list[str], style: str = "") -> bytes:
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f"<title>{html.escape(escape.line(title))}</title>",
        f"<style>{_STYLE}{style}</style></head><body><h1>{escape.html(title)}</h1>",
        *body,
        "</body></html>\n",
    ]
    return formats.ascii_html(parts).encode()


def as_page(report: Report) -> bytes:
    body = [
        section("Methods", report.text.methods),
        section("Results", report.text.results),
        *starmap(_figure, enumerate(report.figures, 1)),
        *starmap(table, enumerate(report.tables, 1)),
        section("References", report.text.references),
    ]
    return whole_page(report.title, body)
