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
from dirinf_sm.records.labels import check_choice, check_unique, listing
from dirinf_sm.records.notes import ROWS, Notes, Twins, for_rows, in_force, remark, written
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.scale import Display, Scale
from dirinf_sm.records.subsets import positions_of

_ARRAYS = ("pvalues", "_left", "estimate", "se", "statistic", "df", "_null")
_NOTHING = Display()
NOT_ESTIMABLE = "Not estimable, and kept in the family as undecided:"


def _read_only(values: Any) -> Floats:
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
        What the adapter dropped, changed or doubts. Every summary prints them.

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
    _null: Floats | None
    _joint: Joint
    _scale: Scale
    _display: Display
    _notes: Notes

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
        display = state["_display"]
        columns = {name: _read_only(values) for name, values in display.columns.items()}
        vars(self).update(state, _display=replace(display, columns=columns))

    @property
    def corr(self) -> Floats | None:
        return self._joint.corr

    @property
    def dependence(self) -> Dependence:
        return self._joint.dependence

    @property
    def direction(self) -> str:
        return self._scale.direction

    @property
    def notes(self) -> tuple[str, ...]:
        return written(notes_in_force(self), self.labels)

    def __len__(self) -> int:
        return len(self.labels)

    # Without this, Python would iterate by asking for the labels 0, 1, ...
    __iter__ = None

    def __getitem__(self, labels: Any) -> "Effects":
        picked = take(self, positions_of(labels, self.labels, self._display.origin))
        note = remark(
            f"These {len(picked)} effects were picked from {len(self)}. The guarantee holds "
            "only if they were picked without looking at the results.",
            len(picked) < len(self),
        )
        return replace(picked, _notes=picked._notes + note)

    def __repr__(self) -> str:
        heading = f"Effects ({len(self)}, {self.dependence}): {self.direction}"
        return "\n".join([heading, repr(self.to_frame()), *self.notes])

    def _repr_html_(self) -> str:
        heading = f"Effects ({len(self)}, {self.dependence}): {self.direction}"
        table = self.to_frame().to_html(max_rows=60, float_format="{:.4g}".format, na_rep="")
        held = {"ratio": "logarithm", "correlation": "Fisher's z"}.get(self._scale.shown_as)
        remarks = [f"estimate and se are of the {held}."] * bool(held) + list(self.notes)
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
            ``not_estimable`` gives the reason.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> di.from_estimates([0.5], [0.2]).to_frame().round(3)
           estimate   se  statistic   df  pvalue  pvalue_right
        0       0.5  0.2        2.5  inf   0.012         0.006
        """
        known = {name: getattr(self, name) for name in ("estimate", "se", "statistic", "df")}
        columns = {name: np.nan if a is None else a for name, a in known.items()}
        columns |= {"pvalue": two_sided(self), "pvalue_right": self.pvalues}
        if shown := {"ratio": "ratio", "correlation": "r"}.get(self._scale.shown_as):
            columns[shown] = self._scale.show(self.estimate)
        columns |= self._display.columns
        if not_estimable(self).any():
            columns["not_estimable"] = self._display.reasons
        return pd.DataFrame(columns, index=self.labels.copy())


def scale_of(effects: Effects) -> Scale:
    return effects._scale


def display_of(effects: Effects) -> Display:
    return effects._display


def origin_of(effects: Effects) -> Origin | None:
    return effects._display.origin


def joint_of(effects: Effects) -> Joint:
    return effects._joint


def notes_of(effects: Effects) -> Notes:
    return effects._notes


def notes_in_force(effects: Effects) -> Notes:
    """Return the notes that apply if these effects are one family."""
    return in_force(effects._notes, np.zeros(len(effects), dtype=np.intp))


def has_repeats(effects: Effects) -> bool:
    """Whether effects that count as independent seem to share a study or a control arm."""
    twins = tuple(note for note in effects._notes if isinstance(note.scope, Twins))
    return bool(twins and in_force(twins, np.zeros(len(effects), dtype=np.intp)))


def scale_in_force(effects: Effects) -> Scale:
    """Return the scale for readers, who must not be told that effects are studies."""
    scale = effects._scale
    if scale.unit == "study" and (effects.dependence != "independent" or has_repeats(effects)):
        return replace(scale, unit="effect")
    return scale


def null_of(effects: Effects) -> Floats | None:
    return effects._null


def tails_of(effects: Effects) -> tuple[Floats, Floats]:
    """Return the right-tail and the left-tail p-values."""
    return effects.pvalues, effects._left


def two_sided(effects: Effects) -> Floats:
    return np.minimum(1, 2 * np.minimum(*tails_of(effects)))


def not_estimable(effects: Effects) -> Mask:
    reasons = effects._display.reasons
    return np.zeros(len(effects), dtype=bool) if reasons is None else reasons.astype(bool)


def is_independent(effects: Effects) -> bool:
    """Whether the effects are independent, within both tolerances."""
    if effects.dependence == "pooled" and effects.df is not None:
        return len(effects) == 1 or bool(effects.df[0] >= DF_PER_EFFECT * len(effects))
    return effects.dependence == "independent"


def take(effects: Effects, rows: Ints) -> Effects:
    """Return the family of the effects at these positions."""
    arrays = {name: a[rows] for name in _ARRAYS if (a := getattr(effects, name)) is not None}
    return replace(
        effects,
        labels=effects.labels[rows],
        _joint=effects._joint.take(rows),
        _display=effects._display.take(rows),
        _notes=for_rows(effects._notes, rows),
        **arrays,
    )


def bare(effects: Effects) -> Effects:
    """Return the effects without what only readers need, so that taking a few is quick."""
    return replace(effects, _display=Display(reasons=effects._display.reasons), _notes=())


def reworded(effects: Effects, notes: Notes = (), **changes: Any) -> Effects:
    """Return the same effects with more notes, or other words on their scale."""
    return replace(
        effects, _scale=replace(effects._scale, **changes), _notes=effects._notes + notes
    )


def with_benefit(effects: Effects, benefit: Any) -> Effects:
    if benefit is None:
        return effects
    check_choice("benefit= option", benefit, ["positive", "negative"])
    return reworded(effects, benefit=benefit)


def tails(statistic: Floats, df: Floats | float) -> tuple[Floats, Floats]:
    """Return the right and left tails, each accurate however small."""
    lower = -np.abs(statistic)
    near = special.ndtr(lower) if np.isinf(df).all() else special.stdtr(df, lower)
    positive = statistic > 0
    return np.where(positive, near, 1 - near), np.where(positive, 1 - near, near)


def normal_scores(right: Floats, left: Floats) -> Floats:
    """Return the z statistics that have these tails; they are finite even if a tail is 0."""
    size = -special.ndtri(np.clip(np.minimum(right, left), 1e-300, 0.5))
    return np.where(right <= left, size, -size)


def make_effects(
    labels: pd.Index,
    right_and_left: tuple[Floats, Floats],
    scale: Scale,
    *,
    estimate: Floats | None = None,
    se: Floats | None = None,
    statistic: Floats | None = None,
    df: Floats | float | None = None,
    null: Floats | float | None = None,
    joint: Joint = INDEPENDENT,
    display: Display = _NOTHING,
    notes: Notes = (),
) -> Effects:
    """Build effects from their tests. Those that are not estimable get p = 1/2."""
    right, left = right_and_left
    if display.reasons is not None:
        lost = display.reasons.astype(bool)
        right, left = np.where(lost, 0.5, right), np.where(lost, 0.5, left)
    return Effects(
        labels=labels,
        pvalues=right,
        estimate=estimate,
        se=se,
        statistic=statistic,
        df=None if df is None else np.broadcast_to(df, len(labels)),
        _left=left,
        _null=None if null is None else np.broadcast_to(null, len(labels)),
        _joint=joint,
        _scale=scale,
        _display=display,
        _notes=notes,
    )


def reason_notes(reasons: Any) -> Notes:
    """Say which effects are not estimable, and why."""
    notes: Notes = ()
    for reason in dict.fromkeys(() if reasons is None else reasons[reasons.astype(bool)]):
        notes += remark(
            f"{NOT_ESTIMABLE} {ROWS} ({reason}).",
            reasons == reason,
        )
    return notes


def wald_effects(
    labels: pd.Index,
    estimate: Floats,
    se: Floats,
    scale: Scale,
    *,
    null: Floats | float = 0.0,
    df: Floats | float = np.inf,
    joint: Joint = INDEPENDENT,
    display: Display = _NOTHING,
    notes: Notes = (),
) -> Effects:
    """Build effects whose test is the estimate over its error."""
    lost = np.zeros(len(labels), dtype=bool)
    if display.reasons is not None:
        lost = display.reasons.astype(bool)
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
        scale,
        estimate=estimate,
        se=se,
        statistic=statistic,
        df=df,
        null=null,
        joint=replace(joint, shared_variance=joint.shared_variance and bool(np.isfinite(df).all())),
        display=display,
        notes=notes + reason_notes(display.reasons),
    )
