"""What a study's paper gave, and what was done to it. `from_studies` records these by key."""

from typing import NamedTuple


class Source(NamedTuple):
    # As the ``source`` column and a report's table have it.
    name: str
    # Whether the estimate or its error rests on more than the paper's own figures.
    is_approximate: bool = False


# Each study has one of these.
ROUTES = {
    "counts": Source("counts"),
    "rates": Source("events and time"),
    "sd": Source("means and SDs"),
    "se": Source("means and SEs"),
    "limits": Source("means and limits"),
    "quartiles": Source("quartiles", is_approximate=True),
    "reported limits": Source("estimate and limits"),
    "reported se": Source("estimate and SE"),
    "reported p": Source("estimate and p-value", is_approximate=True),
    "means and p": Source("means and p-value", is_approximate=True),
    "direction": Source("direction and p-value"),
    "not significant": Source("not significant"),
}
# It may have any of these too.
STEPS = {
    "change": Source("change from baseline", is_approximate=True),
    "paired": Source("one arm"),
    "merged": Source("arms merged"),
    "clusters": Source("design effect", is_approximate=True),
    "reversed": Source("reversed"),
}
SOURCES = ROUTES | STEPS
BY_A_PVALUE = "reported p", "means and p", "direction"
WITHOUT_AN_ERROR = "direction", "not significant"


def source_text(keys: tuple[str, ...]) -> str:
    return "; ".join(source.name for key, source in SOURCES.items() if key in keys)
