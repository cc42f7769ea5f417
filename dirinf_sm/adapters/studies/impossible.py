"""Refuse figures that no study can have, whether or not their row's route uses them."""

from typing import Any

import numpy as np

from dirinf_sm._typing import Mask
from dirinf_sm.adapters.published_intervals import last_digit, lopsidedness
from dirinf_sm.adapters.studies.routes import are_ratios, figure
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.coded_cells import places_of_measures
from dirinf_sm.records.measures import OF_STUDIES

_ORDER = "Check the order of the columns."
# So lopsided an interval is as good as symmetric.
_SLIGHT = 0.05


def refuse(rows: Rows, key: str, wrong: Any, problem: str) -> None:
    """A comparison with a blank is never ``wrong``."""
    if key in rows and wrong.any():
        rows.require(key, ~wrong, problem)


def _of_an_arm(rows: Rows, arm: str) -> None:
    def own(key: str) -> Any:
        return figure(rows, f"{arm}_{key}")

    def never(key: str, wrong: Mask, problem: str) -> None:
        refuse(rows, f"{arm}_{key}", wrong, problem)

    n, events = own("n"), own("events")
    never("n", n < 1, "an arm's size must be at least 1. Correct the row, or leave it empty.")
    never("time", own("time") <= 0, "a time at risk must be positive. Correct the row.")
    for key in ("events", "sd", "se", "baseline_sd"):
        never(key, own(key) < 0, f"it cannot be negative. {_ORDER}")
    too_many = (events > n) & np.isnan(own("time"))
    never("events", too_many, f"there are more events than participants. {_ORDER}")
    problem = f"the quartiles are out of order: q1, the median and q3 must not fall. {_ORDER}"
    never("q1", (own("q1") > own("median")) | (own("q1") > own("q3")), problem)
    never("q3", own("median") > own("q3"), problem)
    problem = f"the lower limit must be below the upper one, with the mean between them. {_ORDER}"
    never("lower", (own("lower") > own("upper")) | (own("lower") > own("mean")), problem)
    never("upper", own("mean") > own("upper"), problem)


def _looks_like_a_ratio(rows: Rows, among: Mask) -> Mask:
    estimate, low, high = (figure(rows, key) for key in ("estimate", "low", "high"))
    marked = among & (low > 0) & (estimate > low) & (high > estimate)
    printed = np.array([estimate[marked], low[marked], high[marked]])
    plain, of_logs = lopsidedness(*printed), lopsidedness(*np.log(printed))
    rounding = 2 * last_digit(printed) / (printed[2] - printed[1])
    marked[marked] = (plain > np.maximum(rounding, _SLIGHT)) & (of_logs < plain / 3)
    return marked


def _as_reported(rows: Rows, measure: str) -> None:
    estimate, pvalue = figure(rows, "estimate"), figure(rows, "pvalue")
    measures = places_of_measures(rows, measure)
    problem = "a ratio must be positive. Give it as it is printed, and not its logarithm."
    refuse(rows, "estimate", are_ratios(measures) & (estimate <= 0), problem)
    problem = "a risk difference lies between -1 and 1. If it is a percent, divide it by 100."
    for key in ("estimate", "se", "low", "high"):
        is_beyond = np.abs(figure(rows, key)) > (1 if key in ("estimate", "se") else 1.5)
        refuse(rows, key, (measures == OF_STUDIES.index("RD")) & is_beyond, problem)
    problem = (
        "its limits are symmetric on the log scale, like those of a ratio, which would count as "
        "positive against 0. Name its measure, in the cell or in a column with the key 'measure'."
    )
    is_a_difference = ~are_ratios(measures) & np.isnan(figure(rows, "measure"))
    refuse(rows, "estimate", _looks_like_a_ratio(rows, is_a_difference), problem)
    problem = "a standard error must be positive. Give more digits, or leave it empty."
    refuse(rows, "se", figure(rows, "se") <= 0, problem)
    refuse(rows, "pvalue", (pvalue < 0) | (pvalue > 1), "a p-value must lie in [0, 1]. Correct it.")


def refuse_impossible(rows: Rows, measure: str) -> None:
    for key in (key for key, column in rows.columns.items() if column.dtype == float):
        refuse(rows, key, np.isinf(rows[key]), "it must be finite. Correct it, or leave it empty.")
    for arm in ("treated", "control"):
        _of_an_arm(rows, arm)
    _as_reported(rows, measure)
    problem = "a design effect is at least 1. It is 1 + (mean cluster size - 1) times the ICC."
    refuse(rows, "design_effect", figure(rows, "design_effect") < 1, problem)
    problem = "a correlation of baseline and final values must lie between -1 and 1, such as 0.5."
    refuse(rows, "correlation", np.abs(figure(rows, "correlation")) >= 1, problem)
