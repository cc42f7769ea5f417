"""Reasons that an effect is not estimable, where a paper's reader needs other words."""

MISSING_ARM = "an arm has no rows"
NO_ROWS = "no data"
NO_EVENTS = "no events, or only events"
ARM_WITHOUT_EVENTS = "an arm has no events"
EMPTY_CELL = "an empty cell or collinear columns"
SEPARATION = "separation: no events, or only events, in a group or beyond some covariate value"
NO_VARIANCE = "its variance is zero or undefined"
PERFECT_FIT = "the outcome does not vary, given the model's terms"
NOT_SIGNIFICANT = "reported only as not significant"
NOT_AT_THE_MARGIN = "nothing reported that can be set against the margin"
# Those that mean an estimate without an error.
WITHOUT_SPREAD = NO_VARIANCE, PERFECT_FIT
# Those that mean an infinite estimate.
INFINITE = ARM_WITHOUT_EVENTS, SEPARATION

IN_A_PAPER = {
    MISSING_ARM: "no data in one arm",
    EMPTY_CELL: "an empty cell or collinear terms",
    SEPARATION: "separation in the model",
}
