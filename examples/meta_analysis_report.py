"""Write a meta-analysis, with its plots, to one HTML file in the current folder."""

import base64
import html
import io
from pathlib import Path

from statsmodels.stats.meta_analysis import combine_effects

import dirinf_sm as di


def picture(ax, description):
    png = io.BytesIO()
    ax.figure.savefig(png, format="png", dpi=110)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return f'<p><img alt="{description}" style="max-width:100%" src="{source}"></p>'


schools = di.datasets.load_school_calendar().set_index("study")
effects = di.from_meta(
    combine_effects(schools["yi"], schools["vi"]),
    direction="modified minus traditional calendar; positive means higher achievement",
)
result = di.partition(effects)

page = [
    '<!doctype html><meta charset="utf-8"><title>Modified school calendars</title>',
    '<body style="font-family:sans-serif;max-width:56em;margin:auto">',
    "<h1>Modified school calendars</h1>",
    "<p>Data: Cooper et al. (2003), published by Konstantopoulos (2011).</p>",
    f"<p>{html.escape(result.report())}</p>",
    result.summary(max_rows=12).as_html(),
    "<h2>By district</h2>",
    result.bounds_by(schools["district"])[["size", "positive_lower", "positive_upper"]].to_html(),
    picture(result.plot_forest(), "Forest plot"),
    picture(result.plot_top_k(), "Bounds among the strongest effects"),
    picture(result.plot_counts(), "P-value of each number of positive effects"),
]
path = Path("meta_analysis_report.html")
path.write_text("\n".join(page), encoding="utf-8")
print(f"Wrote {path}")
