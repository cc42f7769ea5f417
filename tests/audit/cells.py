"""Draw a cell of the audit: an adapter and options from the laws' table, and a design for them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from tests.audit import outcomes
from tests.laws.adapters import ADAPTERS

ARMS = [
    *((n, n) for n in (3, 5, 10, 20, 20, 50, 50, 150)),
    *[(12, 14), (30, 36), (60, 66)],
    *[(5, 10), (20, 40), (4, 16), (8, 40), (25, 75), (10, 90), (50, 200)],
]
SPREADS = [1, 1, 1, 1, 1, 1.3, 2, 3, 1 / 1.3, 1 / 2]
DOSES = {
    "even doses": lambda u: 3 * u,
    "three doses": lambda u: np.select([u < 0.6, u < 0.85], [0.0, 1.0], 4.0),
}
_OF_MODELS = {"logistic": "OR", "rates": "IRR", "Cox": "HR", "lifelines": "HR"}
_OF_MODELS |= {"robust risk ratio": "RR", "clustered logistic": "OR", "clustered Cox": "HR"}
_OF_ADAPTERS = {
    "from_correlations": "r",
    **dict.fromkeys(["from_estimates", "from_pvalues", "from_meta"], "published"),
    "from_studies, reported": "published",
    **dict.fromkeys(["from_survival", "from_kaplan_meier", "from_survival_rates"], "HR"),
}
_IDENTITY, _LOG = (lambda x: x, lambda x: x), (np.log, np.exp)
LINKS = dict.fromkeys(["RR", "ROM", "IRR", "HR"], _LOG) | {"OR": (special.logit, special.expit)}
# Of each kind of measure. A difference is in SDs of the outcome.
_MARGINS = {"r": [0.1, 0.3, 0.5], "SMD": [0.2, 0.5, 0.8], "ratio": np.log([1.25, 2])}
# In standard errors.
_FAR = 4
_ADJUSTING = "from_fits", "from_subgroups", "subgroup_analysis"


@dataclass(frozen=True)
class Cell:
    name: str
    options: dict
    measure: str
    outcome: str
    size: int
    treated: int
    control: int
    # The treated arm's spread over the control's.
    spread: float
    # As a difference or a logarithm.
    margin: float
    # The sign of the effects, one in two, that lie far beyond the margin; 0 if none do.
    beyond: int
    # How participants, doses or clusters are laid out.
    design: str
    # Whether the covariate predicts the outcome, where the analysis has one. In a "confounded"
    # design it also goes with the arm.
    predicts: bool

    @property
    def adapter(self):
        return ADAPTERS[self.name]

    @property
    def law(self):
        return outcomes.OUTCOMES[self.outcome]

    @property
    def link(self):
        return LINKS.get(self.measure, _IDENTITY)

    @property
    def is_trial(self):
        return self.name.startswith("subgroup_analysis")

    @property
    def keys(self):
        """How many groups or studies make a family. subgroup_analysis adds two sexes."""
        size = self.size // (2 if self.options.get("arms") == 3 else 1)
        size //= 2 if "benefit" in self.options else 1
        return max(size - 2, 2) if self.is_trial else size

    @property
    def unit(self):
        """The outcome's SD, on the scale of the effects."""
        mean, sd, link = self.law.mean, self.law.sd(self.law.mean, 1), self.link[0]
        if self.measure in ("r", "SMD", "published"):
            return 1.0
        return sd * (link(mean + 1e-6) - link(mean)) / 1e-6 / (2 if self.measure == "slope" else 1)

    @property
    def effects(self):
        """Those at the margin and those beyond it, as they move the mean on the link's scale."""
        error = self.unit * np.sqrt(1 / self.treated + 1 / self.control)
        far = min(_FAR * error, 0.4 if self.measure == "r" else 2 * self.unit, 2.5)
        both = self.margin + np.array([0, self.beyond * far])
        return np.array([self._shift(x) for x in both]) if self.measure == "SMD" else both

    def _shift(self, standardised):
        if self.options.get("given") in ("change", "baseline"):
            return standardised * self.law.sd(self.law.mean, 1)
        law, weights = self.law, np.array([self.treated, self.control]) - 1

        def gap(shift):
            sd = np.array([law.sd(law.mean + shift, self.spread), law.sd(law.mean, 1)])
            return shift / np.sqrt(weights @ sd**2 / weights.sum()) - standardised

        ends = np.clip(np.subtract(law.limits, law.mean), -50, 50) * 0.999
        return optimize.brentq(gap, *ends) if gap(ends[0]) * gap(ends[1]) < 0 else np.nan

    @property
    def covariate_effect(self):
        """The covariate lies between -1 and 1."""
        if not self.predicts:
            return 0.0
        room = np.abs(np.subtract(self.law.limits, self.law.mean)).min()
        return 0.8 if self.measure in LINKS else min(0.6 * room, self.law.sd(self.law.mean, 1))

    @property
    def is_possible(self):
        """Whether every participant's mean is one that the law can have."""
        if self.measure in ("r", "published"):
            return True
        link, inverse = self.link
        moves = self.effects[:, None] * [0, 4 if self.measure == "slope" else 1]
        means = inverse(
            link(self.law.mean) + moves[..., None] + np.r_[-1, 1] * self.covariate_effect
        )
        return bool(((means > self.law.limits[0]) & (means < self.law.limits[1])).all())

    def describe(self):
        options = ", ".join(f"{k}={x}" for k, x in self.options.items() if x is not None)
        return vars(self) | {"options": options, "margin": round(self.margin, 3)}


def _pick(rng, values):
    return list(values)[rng.integers(len(values))]


def _outcomes(measure):
    if measure in ("OR", "RR", "RD"):
        return outcomes.YES_OR_NO
    if measure in ("IRR", "HR", "published"):
        return {"IRR": outcomes.COUNTS, "HR": outcomes.SURVIVAL, "published": ["normal"]}[measure]
    others = [*outcomes.COUNTS, *outcomes.YES_OR_NO] if measure != "r" else []
    return ["normal"] * 3 + [*outcomes.MEASURED] * 2 + others


def _designs(measure, options):
    if measure == "slope":
        return DOSES
    if "clustered" in options.get("model", ""):
        # Only a trial's subgroups may cut across its clusters.
        kinds = ["clusters", "shared clusters"] if "test" in options else ["clusters"]
        counts, ways = (6, 8, 24, 70), ("by arm", "across arms")
        return [f"{n} {kind} {how}" for n in counts for kind in kinds for how in ways]
    if options.get("design") == "clusters":
        return [f"{n} clusters by arm" for n in (6, 8, 24, 70)]
    if options.get("given") in ("baseline", "differences"):
        return ["pairs"]
    if not options.get("subject"):
        # Usage that grows with the arm would give the covariate another slope in each.
        may_confound = options.get("covariates") and "if treated" not in options.get("usage", "")
        return ["separate", "confounded"] if may_confound else ["separate"]
    # An average of two values is no yes or no, and has another SD.
    twice = [] if measure in ("OR", "RR", "RD", "SMD") else ["measured twice"]
    return ["separate", *twice, *([] if options.get("covariates") else ["pairs", "some pairs"])]


def _draw(rng, name):
    adapter = ADAPTERS[name]
    choices = adapter.options | adapter.audited
    options = {key: _pick(rng, values) for key, values in choices.items()}
    if "independent" in options and rng.random() < 0.8:
        # Holm's procedure is the most forgiving.
        options["independent"] = True
    if options.get("given") == "differences" and options["measure"] != "MD":
        # The SD of differences, in which a margin would be, is known only for normal outcomes.
        options["given"] = "baseline"
    if options.get("given") == "change":
        # A change has no ratio.
        options["measure"] = "MD" if options["measure"] == "ROM" else options["measure"]
    if options.get("given") == "means and p":
        # The paper's own test must be valid, and its arms cannot be merged.
        options["design"] = None
    measure = _OF_ADAPTERS.get(name) or options.get("measure")
    measure = measure or _OF_MODELS.get(options.get("model"), "MD")
    outcome, design = _pick(rng, _outcomes(measure)), _pick(rng, _designs(measure, options))
    is_students = options.get("given") == "means and p"
    outcome = "normal" if is_students else outcome
    treated, control = rng.permutation(_pick(rng, ARMS)).tolist()
    varies = outcomes.OUTCOMES[outcome].has_own_spread and measure not in ("r", "published")
    cell = Cell(
        name=name,
        options=options,
        measure=measure,
        outcome=outcome,
        size=_pick(rng, [4, 30]),
        treated=treated,
        control=treated if design == "pairs" else control,
        spread=_pick(rng, SPREADS) if varies and not is_students else 1,
        margin=0.0,
        beyond=_pick(rng, [0, 0, 0, 0, 1, -1]),
        design=design,
        predicts=bool(options.get("covariates") or name.startswith(_ADJUSTING))
        and rng.random() < 0.7,
    )
    if adapter.margin(options) is None or rng.random() < 0.5:
        return cell
    sizes = _MARGINS.get("ratio" if measure in LINKS else measure, cell.unit * np.r_[0.2, 0.5])
    return replace(cell, margin=float(_pick(rng, sizes) * _pick(rng, [1, -1])))


def draw_cell(rng, name=None):
    weights = np.array([adapter.weight for adapter in ADAPTERS.values()])
    name = name or str(rng.choice(list(ADAPTERS), p=weights / weights.sum()))
    while not (cell := _draw(rng, name)).is_possible:
        pass
    return cell
