"""The marks beside the studies whose figures are not simply their papers'."""

from typing import Any

from dirinf_sm.records.sources import SOURCES
from dirinf_sm.report.findings import Findings

_APPROXIMATE, _CHANGE, _REVERSED = "‡", "¶", "§"
_ROUGH = {
    "quartiles": "quartiles",
    "reported p": "a p-value",
    "means and p": "a p-value",
    "change": "an assumed correlation",
    "clusters": "a design effect",
}


def _marks(keys: tuple[str, ...]) -> str:
    marks = {
        _APPROXIMATE: any(SOURCES[key].is_approximate for key in keys),
        _REVERSED: "reversed" in keys,
        _CHANGE: "change" in keys and "paired" not in keys,
    }
    return "".join(mark for mark, applies in marks.items() if applies)


def of_rows(found: Findings) -> Any:
    return found.facts.sources.by_set(_marks, object)


def explained(found: Findings) -> list[str]:
    sources = found.facts.sources
    *first, last = dict.fromkeys(x for key, x in _ROUGH.items() if key in sources.distinct) or [""]
    rough = f"{', '.join(first)} or {last}" if first else last
    counts = ", and counts are of those without the paper's event"
    has_counts = any({"reversed", "counts"} <= set(keys) for keys in sources.sets)
    meanings = {
        _APPROXIMATE: f"Approximate, since it rests on {rough}.",
        _REVERSED: f"The scale ran the other way, so the effect is reversed{counts * has_counts}.",
        _CHANGE: "Means are changes from baseline.",
    }
    used = "".join(map(_marks, sources.sets))
    return [mark + words for mark, words in meanings.items() if mark in used]
