"""Reasons that an effect is not estimable, where a paper's reader needs other words."""

MISSING_ARM = "an arm has no rows"
EMPTY_CELL = "an empty cell or collinear columns"
SEPARATION = "separation: no events, or only events, in a group or beyond some covariate value"

IN_A_PAPER = {
    MISSING_ARM: "no data in one arm",
    EMPTY_CELL: "an empty cell or collinear terms",
    SEPARATION: "separation in the model",
}
