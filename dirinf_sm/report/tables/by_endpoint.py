"""A table's layout, in which a trial's endpoints stand one under another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dirinf_sm._typing import Ints
from dirinf_sm.records.labels import capitalised
from dirinf_sm.report.findings import Endpoint, Findings
from dirinf_sm.report.tables.layout import Layout, Row, lay_out
from dirinf_sm.report.words import prose
from dirinf_sm.report.words.naming import measure_of


def _block(endpoint: Endpoint, shown: Ints, beside_events: bool) -> Iterator[Row]:
    found = endpoint.found
    assert found.bounds is not None
    layout = lay_out(found, np.flatnonzero(np.isin(endpoint.rows, shown)))
    name = capitalised(endpoint.name) if found.scale.names.for_paper else endpoint.name
    yield Row(
        kind="heading",
        label=f"{name}, {measure_of(found.scale)}",
        remark=prose.group_bounds(found, found.bounds),
        begins_a_block=True,
    )
    # Beside another endpoint's events, a bare number of participants says what it is.
    bare = list(layout.left) if beside_events and "treated_events" not in found.columns else []
    for row in layout.rows:
        sizes = {key: f"n = {row.cells[key]}" for key in bare if key in row.cells}
        yield replace(row, cells={**row.cells, **sizes}, begins_a_block=False)


def lay_out_table(found: Findings, shown: Ints) -> Layout:
    whole = lay_out(found, shown)
    if not (found.endpoints and found.has_subgroups):
        return whole
    has_events = "treated_events" in found.columns
    return replace(
        whole,
        label_heading="Subgroup",
        right={key: x for key, x in whole.right.items() if key != "measure"},
        rows=[row for endpoint in found.endpoints for row in _block(endpoint, shown, has_events)],
    )
