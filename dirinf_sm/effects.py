"""The one record that adapters make and procedures take."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.labels import check_unique, listing, positions_of

Dependence = Literal["independent", "pooled", "correlated", "unknown"]

CORRELATION_TOLERANCE = 0.1
MAX_DENSE = 2000
_ARRAYS = ("pvalues", "_left", "estimate", "se", "statistic", "df", "_null", "_rates")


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
        logarithms.
    pvalues : numpy.ndarray
        Right-tail p-values: small means positive.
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
    dependence: Dependence
    direction: str
    estimate: Floats | None = None
    se: Floats | None = None
    statistic: Floats | None = None
    df: Floats | None = None
    corr: Floats | None = None
    notes: tuple[str, ...] = ()
    # Kept apart from pvalues, since 1 - p loses a small left tail.
    _left: Floats
    _null: Floats | None = None
    _rates: Floats | None = None
    _measure: str = "Estimate"
    _ratio: bool = False
    _shared_variance: bool = False
    _departure: float = 0.0

    def __post_init__(self) -> None:
        if len(self.labels) == 0:
            raise InputError("There are no effects: the input has no rows. Give at least one.")
        check_unique(self.labels)
        self.__setstate__({**vars(self), "labels": self.labels.copy(deep=True)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name in (*_ARRAYS, "corr"):
            if state[name] is not None:
                state[name] = np.array(state[name], dtype=float)
                state[name].flags.writeable = False
        vars(self).update(state)

    def __len__(self) -> int:
        return len(self.labels)

    # Without this, Python would iterate by asking for the labels 0, 1, ...
    __iter__ = None

    def __getitem__(self, labels: Any) -> "Effects":
        rows = positions_of(labels, self.labels)
        parts = {name: a[rows] for name in _ARRAYS if (a := getattr(self, name)) is not None}
        if self.corr is not None and len(rows):
            parts |= _classify(self.corr[np.ix_(rows, rows)], self._shared_variance)
        notes = self.notes
        if len(rows) < len(self):
            notes += (
                f"These {len(rows)} effects were picked from {len(self)}. The guarantee "
                "holds only if they were picked without looking at the results.",
            )
        return replace(self, labels=self.labels[rows], notes=notes, **parts)

    def __repr__(self) -> str:
        heading = f"Effects ({len(self)}, {self.dependence}): {self.direction}"
        return "\n".join([heading, repr(self.to_frame()), *self.notes])

    @property
    def _two_sided(self) -> Floats:
        return np.minimum(1, 2 * np.minimum(self.pvalues, self._left))

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the effects.

        Returns
        -------
        pandas.DataFrame
            By label: ``estimate``, ``se``, ``statistic``, ``df`` (NaN where unknown),
            the two-sided ``pvalue`` and ``pvalue_right``. Ratios add ``ratio``, and
            survival effects add the ``treated`` and ``control`` rates.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> di.from_estimates([0.5], [0.2]).to_frame().round(3)
           estimate   se  statistic   df  pvalue  pvalue_right
        0       0.5  0.2        2.5  inf   0.012         0.006
        """
        known = {name: getattr(self, name) for name in ("estimate", "se", "statistic", "df")}
        columns = {name: np.nan if a is None else a for name, a in known.items()}
        columns |= {"pvalue": self._two_sided, "pvalue_right": self.pvalues}
        if self._ratio:
            columns["ratio"] = np.exp(columns["estimate"])
        if self._rates is not None:
            columns["treated"], columns["control"] = self._rates.T
        return pd.DataFrame(columns, index=self.labels.copy())


def _classify(corr: Floats | None, shared_variance: bool) -> dict[str, Any]:
    departure = 0.0 if corr is None else float(np.abs(np.linalg.eigvalsh(corr) - 1).max())
    if departure < 1e-8:
        corr, departure = None, 0.0
    if departure > CORRELATION_TOLERANCE + 1e-12:
        dependence = "correlated"
    else:
        dependence = "pooled" if shared_variance else "independent"
    return {"corr": corr, "dependence": dependence, "_departure": departure}


def tails(statistic: Floats, df: Floats | float) -> tuple[Floats, Floats]:
    """Return the right and left tails, each accurate however small."""
    lower = -np.abs(statistic)
    near = special.ndtr(lower) if np.isinf(df).all() else special.stdtr(df, lower)
    positive = statistic > 0
    return np.where(positive, near, 1 - near), np.where(positive, 1 - near, near)


def wald_effects(
    labels: pd.Index,
    estimate: Floats,
    se: Floats,
    *,
    direction: str,
    measure: str = "Estimate",
    null: Floats | float = 0.0,
    df: Floats | float = np.inf,
    cov: Floats | None = None,
    shared_variance: bool = False,
    dependence_known: bool = True,
    ratio: bool = False,
    rates: Floats | None = None,
    notes: tuple[str, ...] = (),
) -> Effects:
    """Build effects from checked estimates, and classify their dependence."""
    statistic = (estimate - null) / se
    if np.isnan(statistic).any():
        raise InputError(
            f"The test statistic is undefined for {listing(labels[np.isnan(statistic)])}. Check "
            "the estimate, its error and the null value."
        )
    right, left = tails(statistic, df)
    shared_variance = shared_variance and bool(np.isfinite(df).all())
    corr = None
    if cov is not None:
        corr = np.clip((cov + cov.T) / 2 / se / se[:, None], -1, 1)
        np.fill_diagonal(corr, 1.0)
    dependence = _classify(corr, shared_variance) if dependence_known else {"dependence": "unknown"}
    return Effects(
        labels=labels,
        estimate=estimate,
        se=se,
        statistic=statistic,
        df=np.broadcast_to(df, se.shape),
        pvalues=right,
        direction=direction,
        notes=notes,
        _left=left,
        _null=np.broadcast_to(null, se.shape),
        _rates=rates,
        _measure=measure,
        _ratio=ratio,
        _shared_variance=shared_variance,
        **dependence,
    )
