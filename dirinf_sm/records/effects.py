"""The one record that adapters make and procedures take.

Only the documented attributes of `Effects` are promised to users. The package reads the
rest through the functions below the class.
"""

import html
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.errors import InputError
from dirinf_sm.records.dependence import DF_PER_EFFECT, INDEPENDENT, Dependence, Joint
from dirinf_sm.records.estimand import Estimand, Fitting
from dirinf_sm.records.facts import Facts, Total
from dirinf_sm.records.labels import check_unique, listing
from dirinf_sm.records.measures import ShownAs
from dirinf_sm.records.names import Names
from dirinf_sm.records.notes import Notes, at_margin, note, written
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.scale import Scale
from dirinf_sm.records.shared import Shared, constant
from dirinf_sm.records.sources import WITHOUT_AN_ERROR, source_text
from dirinf_sm.records.standing import REPEATS, dismissing, standing_notes
from dirinf_sm.records.subsets import positions_of

_ESTIMATES = ("estimate", "se", "statistic", "df")
_HELD_AS: dict[ShownAs, str] = {"ratio": "the logarithm", "correlation": "Fisher's z"}
_ARRAYS = ("pvalues", "_left", *_ESTIMATES)


def _read_only(values: Any) -> Floats:
    if isinstance(values, np.ndarray) and values.strides == (0,) and len(values):
        return constant(float(values[0]), len(values))
    copy = np.array(values, dtype=float)
    copy.flags.writeable = False
    return copy


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Effects:
    """A family of effects whose signs are in question.

    Made by the ``from_*`` adapters, not by hand. It is immutable and owns its arrays.
    ``len(effects)`` counts them, and ``effects[labels]`` makes a smaller family,
    which is valid only if it was chosen without looking at the results.

    Attributes
    ----------
    labels : pandas.Index
        One label for each effect.
    estimate, se, statistic, df : numpy.ndarray or None
        None where unknown. ``df`` is infinite for z statistics. Ratios are held as
        logarithms, and correlations as Fisher's z. An effect that is not estimable has NaN.
    pvalues : numpy.ndarray
        Right-tail p-values: small means positive. An effect that is not estimable has 1/2.
    corr : numpy.ndarray or None
        Correlation of the estimates; None if there is none, or it is unknown.
    dependence : {"independent", "pooled", "correlated", "unknown"}
        Decides which procedures are valid.
    direction : str
        What the effects measure, and what "positive" means.
    notes : tuple of str
        What the adapter dropped, changed or doubts. Every summary prints them. One that
        starts with "Check:" ends with its id, for `dismiss`.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_estimates([0.5, -0.2], [0.2, 0.1], labels=["men", "women"])
    >>> effects.dependence, len(effects), effects[["women"]].statistic
    ('independent', 2, array([-2.]))
    """

    labels: pd.Index
    pvalues: Floats
    estimate: Floats | None
    se: Floats | None
    statistic: Floats | None
    df: Floats | None
    # Kept apart from pvalues, since 1 - p loses a small left tail.
    _left: Floats
    _joint: Joint
    _facts: Facts
    # Whether the first level of the labels heads groups of rows, as factors do.
    _sectioned: bool = False

    def __post_init__(self) -> None:
        if len(self.labels) == 0:
            raise InputError("There are no effects: the input has no rows. Give at least one.")
        check_unique(self.labels)
        # An index is immutable but for its name, which a view keeps apart.
        self.__setstate__({**vars(self), "labels": self.labels.copy(deep=self.labels.nlevels == 1)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name in _ARRAYS:
            if state[name] is not None:
                state[name] = _read_only(state[name])
        if (corr := state["_joint"].corr) is not None:
            state["_joint"] = replace(state["_joint"], corr=_read_only(corr))
        facts = state["_facts"]
        columns = {name: _read_only(values) for name, values in facts.columns.items()}
        facts = replace(facts, columns=columns, margin=_read_only(facts.margin))
        vars(self).update(state, _facts=facts)

    @property
    def corr(self) -> Floats | None:
        return self._joint.corr

    @property
    def dependence(self) -> Dependence:
        return self._joint.dependence

    @property
    def direction(self) -> str:
        return Scale(self._facts).direction()

    @property
    def notes(self) -> tuple[str, ...]:
        return written(notes_in_force(self), self.labels)

    def __len__(self) -> int:
        return len(self.labels)

    # Without this, Python would iterate by asking for the labels 0, 1, ...
    __iter__ = None

    def __getitem__(self, labels: Any) -> "Effects":
        picked = take(self, positions_of(labels, self.labels, self._facts.origin))
        if len(picked) == len(self):
            return with_facts(picked, total=picked._facts.total or self._facts.total)
        return with_notes(picked, note("picked", count=len(picked), total=len(self)))

    def dismiss(self, *ids: str) -> "Effects":
        """Return a copy without some "Check:" notes, once you have looked into them.

        Parameters
        ----------
        *ids : str
            As each check prints it, in brackets at its end. Cautions cannot be dismissed.

        Returns
        -------
        Effects

        Examples
        --------
        >>> import dirinf_sm as di
        >>> effects = di.from_estimates([0.5, 0.1], 0.2, labels=["Lee 2011a", "Lee 2011b"])
        >>> effects.notes[0][-16:], effects.dismiss("repeated-study").notes
        ('[repeated-study]', ())
        """
        return replace(self, _facts=dismissing(self._facts, ids))

    def __repr__(self) -> str:
        heading = f"Effects ({len(self)}, {self.dependence}): {self.direction}"
        return "\n".join([heading, repr(self.to_frame()), *self.notes])

    def _repr_html_(self) -> str:
        heading = f"Effects ({len(self)}, {self.dependence}): {self.direction}"
        table = self.to_frame().to_html(max_rows=60, float_format="{:.4g}".format, na_rep="")
        scale = Scale(self._facts)
        remarks = [
            f"For a {kind}, estimate and se are of {held}."
            for kind, held in _HELD_AS.items()
            if scale.is_shown_as(kind).any()
        ] + list(self.notes)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in remarks)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{html.escape(heading)}</strong></p>{table}<ul>{notes}</ul></div>"
        )

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the effects.

        Returns
        -------
        pandas.DataFrame
            By label: ``estimate``, ``se``, ``statistic``, ``df`` (NaN where unknown),
            the two-sided ``pvalue`` and ``pvalue_right``. Ratios add ``ratio``,
            correlations ``r``, and survival effects the ``treated`` and ``control`` rates.
            Where they are known, ``n`` and figures by arm follow, such as
            ``treated_events`` and ``treated_total``. If an effect is not estimable,
            ``not_estimable`` gives the reason. After `from_studies`, ``source`` says what each
            paper gave. Where the measures differ, ``measure`` names each; where ``benefit``
            differs, ``reversed`` marks the signs that are turned round.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> di.from_estimates([0.5], [0.2]).to_frame().round(3)
           estimate   se  statistic   df  pvalue  pvalue_right
        0       0.5  0.2        2.5  inf   0.012         0.006
        """
        known = {name: getattr(self, name) for name in _ESTIMATES}
        columns = {name: np.nan if a is None else a for name, a in known.items()}
        columns |= {"pvalue": two_sided(self), "pvalue_right": self.pvalues}
        facts, scale = self._facts, Scale(self._facts)
        for kind, name in zip(_HELD_AS, ("ratio", "r"), strict=True):
            if self.estimate is not None and (rows := scale.is_shown_as(kind)).any():
                columns[name] = np.where(rows, scale.show_each(self.estimate), np.nan)
        columns |= facts.columns
        if facts.reasons.distinct:
            columns["not_estimable"] = facts.reasons.by_set("; ".join, object)
        if facts.sources.distinct:
            columns["source"] = facts.sources.by_set(source_text, object)
        if not scale.has_one_measure or scale.of_other_measures.any():
            columns["measure"] = facts.estimands.by_set(lambda x: scale.measure_of(x[0]), object)
        if has_turned_signs(self):
            columns["reversed"] = facts.reversed
        return pd.DataFrame(columns, index=self.labels.copy())


def facts_of(effects: Effects) -> Facts:
    return effects._facts


def origin_of(effects: Effects) -> Origin:
    return effects._facts.origin


def joint_of(effects: Effects) -> Joint:
    return effects._joint


def is_sectioned(effects: Effects) -> bool:
    return effects._sectioned


def notes_in_force(effects: Effects, family: Ints | None = None) -> Notes:
    """Return the notes that apply to any of these families; by default, all are one."""
    family = constant(np.intp(0), len(effects)) if family is None else family
    return standing_notes(effects._facts, effects._joint, family, tails_of(effects))


def has_repeats(notes: Notes) -> bool:
    """Whether effects that count as independent seem to share a study or a control arm."""
    return any(found.id in REPEATS for found in notes)


def is_by_factor(effects: Effects) -> bool:
    """Whether each label is a factor and one of its levels."""
    return is_sectioned(effects) and effects.labels.names[:2] == ["factor", "level"]


def has_turned_signs(effects: Effects) -> bool:
    """Whether positive means a benefit, and tables must say which rows that turned round."""
    scale = Scale(effects._facts)
    return scale.is_turned or scale.of_endpoints


def scale_of(effects: Effects, names: Names | None = None) -> Scale:
    separate = effects.dependence == "independent" and not has_repeats(notes_in_force(effects))
    has_parts = is_sectioned(effects) and not is_by_factor(effects)
    recur = has_parts and not effects.labels.droplevel(0).is_unique
    return Scale(effects._facts, names or Names(), separate, recur)


def tails_of(effects: Effects) -> tuple[Floats, Floats]:
    """Return the right-tail and the left-tail p-values."""
    return effects.pvalues, effects._left


def two_sided(effects: Effects) -> Floats:
    return np.minimum(1, 2 * np.minimum(*tails_of(effects)))


def not_estimable(effects: Effects) -> Mask:
    """Mark the effects that were not tested."""
    return effects._facts.reasons.by_set(bool)


def is_infinite(effects: Effects) -> Mask:
    """Mark the effects that were tested although their coefficient is infinite."""
    return np.isinf(effects._facts.limits[:, 0]) | np.isinf(effects._facts.limits[:, 1])


def lacks_an_estimate(effects: Effects) -> Mask:
    """Mark the studies whose papers gave only a direction, or only "not significant"."""
    return effects._facts.sources.holds(WITHOUT_AN_ERROR.__contains__)


def is_only_counted(effects: Effects) -> Mask:
    """Mark the studies that cannot be pooled for what their papers gave."""
    return lacks_an_estimate(effects) | Scale(effects._facts).of_other_measures


def is_independent(effects: Effects) -> bool:
    """Whether the effects are independent, within both tolerances."""
    if effects.dependence == "pooled" and effects.df is not None:
        return len(effects) == 1 or bool(effects.df[0] >= DF_PER_EFFECT * len(effects))
    return effects.dependence == "independent"


def take(effects: Effects, rows: Ints) -> Effects:
    """Return the family of the effects at these positions."""
    arrays = {name: a[rows] for name in _ARRAYS if (a := getattr(effects, name)) is not None}
    facts = effects._facts.picked(rows)
    if not any(x.measure.has_estimates for x in facts.estimands.distinct):
        arrays |= dict.fromkeys(_ESTIMATES)
    joint = effects._joint.take(rows)
    return replace(effects, labels=effects.labels[rows], _joint=joint, _facts=facts, **arrays)


def bare(effects: Effects) -> Effects:
    """Return the effects without what only readers need, so that taking a few is quick."""
    facts = effects._facts
    kept = Facts.of(len(effects), estimands=facts.estimands, reasons=facts.reasons)
    return replace(effects, _facts=kept)


def with_facts(effects: Effects, **facts: Any) -> Effects:
    return replace(effects, _facts=replace(effects._facts, **facts))


def with_notes(effects: Effects, notes: Notes) -> Effects:
    return with_facts(effects, notes=effects._facts.notes + notes)


def with_estimands(effects: Effects, **changes: Any) -> Effects:
    estimands = effects._facts.estimands.map(lambda x: replace(x, **changes))
    return with_facts(effects, estimands=estimands)


def tails(statistic: Floats, df: Floats | float) -> tuple[Floats, Floats]:
    """Return the right and left tails, each accurate however small."""
    lower = np.copysign(statistic, -1.0)
    near = special.ndtr(lower) if np.isinf(df).all() else special.stdtr(df, lower)
    # |0 - near| is the near tail and |1 - near| the far one. np.where is slow on mixed signs.
    is_positive = statistic > 0
    return np.abs(~is_positive - near), np.abs(is_positive - near)


def normal_scores(right: Floats, left: Floats) -> Floats:
    """Return the z statistics that have these tails; they are finite even if a tail is 0."""
    size = -special.ndtri(np.clip(np.minimum(right, left), 1e-300, 0.5))
    return np.where(right <= left, size, -size)


def from_facts(
    labels: pd.Index,
    right_and_left: tuple[Floats, Floats],
    facts: Facts,
    joint: Joint,
    sectioned: bool = False,
    *,
    estimate: Floats | None = None,
    se: Floats | None = None,
    statistic: Floats | None = None,
    df: Floats | float | None = None,
) -> Effects:
    """Build effects from their tests. Those that were not tested get p = 1/2."""
    right, left = right_and_left
    if facts.reasons.distinct:
        lost = facts.reasons.by_set(bool)
        right, left = np.where(lost, 0.5, right), np.where(lost, 0.5, left)
    return Effects(
        labels=labels,
        pvalues=right,
        estimate=estimate,
        se=se,
        statistic=statistic,
        df=None if df is None else np.broadcast_to(df, len(labels)),
        _left=left,
        _joint=joint,
        _facts=facts,
        _sectioned=sectioned,
    )


def _why_not_tested(reasons: Any) -> Shared[str]:
    lost = np.flatnonzero(reasons)
    codes = np.zeros(len(reasons), dtype=np.intp)
    which, distinct = pd.factorize(reasons[lost])
    codes[lost] = which + 1
    return Shared.coded([(), *((x,) for x in distinct)], codes)


def make_effects(
    labels: pd.Index,
    right_and_left: tuple[Floats, Floats],
    estimand: Estimand | Shared[Estimand],
    *,
    estimate: Floats | None = None,
    se: Floats | None = None,
    statistic: Floats | None = None,
    df: Floats | float | None = None,
    null: Floats | float = 0.0,
    joint: Joint = INDEPENDENT,
    sectioned: bool = False,
    reasons: Any = None,
    fitting: Fitting | None = None,
    total: Total | None = None,
    **known: Any,
) -> Effects:
    """Build an adapter's effects. ``reasons`` has "" where an effect was tested.

    ``known`` are other fields of `Facts`; one number stands for every effect.
    """
    size = len(labels)
    known = {name: constant(x, size) if np.isscalar(x) else x for name, x in known.items()}
    if reasons is not None:
        known["reasons"] = _why_not_tested(reasons)
    if fitting is not None:
        known["fits"] = Shared.by_all(size, fitting)
    sizes = known.get("columns", {}).get("n")
    if total is not None and sizes is not None and total.number == sizes.sum():
        total = total._replace(shares=sizes)
    estimands = Shared.by_all(size, estimand) if isinstance(estimand, Estimand) else estimand
    margin = np.broadcast_to(null, size)
    facts = Facts.of(size, estimands=estimands, margin=margin, total=total, **known)
    figures: Any = {"estimate": estimate, "se": se, "statistic": statistic, "df": df}
    return from_facts(labels, right_and_left, facts, joint, sectioned, **figures)


def wald_effects(
    labels: pd.Index,
    estimate: Floats,
    se: Floats,
    estimand: Estimand | Shared[Estimand],
    *,
    null: Floats | float = 0.0,
    df: Floats | float = np.inf,
    joint: Joint = INDEPENDENT,
    reasons: Any = None,
    notes: Notes = (),
    **known: Any,
) -> Effects:
    """Build effects whose test is the estimate over its error, and whose interval agrees."""
    lost = np.zeros(len(labels), dtype=bool) if reasons is None else reasons.astype(bool)
    if lost.any():
        estimate, se = np.where(lost, np.nan, estimate), np.where(lost, np.nan, se)
    statistic = (estimate - null) / se
    if (undefined := np.isnan(statistic) & ~lost).any():
        raise InputError(
            f"The test statistic is undefined for {listing(labels[undefined])}. Check the "
            "estimate, its error and the null value."
        )
    return make_effects(
        labels,
        tails(statistic, df),
        estimand,
        estimate=estimate,
        se=se,
        statistic=statistic,
        df=df,
        null=null,
        joint=replace(joint, shared_variance=joint.shared_variance and bool(np.isfinite(df).all())),
        reasons=reasons,
        interval_df=_read_only(np.broadcast_to(df, len(labels))),
        notes=at_margin(notes, np.broadcast_to(null, len(labels))),
        **known,
    )
