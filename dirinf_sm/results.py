"""What a user may ask of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.closure import settle
from dirinf_sm.engine.inference import Inference, Partitioning
from dirinf_sm.engine.nested import nested_lower_bounds
from dirinf_sm.errors import InputError
from dirinf_sm.records.bounds import Bounds, bound_columns, check_alpha, make_bounds
from dirinf_sm.records.effects import (
    Effects,
    facts_of,
    has_turned_signs,
    origin_of,
    scale_of,
    two_sided,
)
from dirinf_sm.records.notes import Notes, note, written
from dirinf_sm.records.subsets import groups_of, mask_of
from dirinf_sm.report.figures import count_plots, forest
from dirinf_sm.report.figures.forest_options import ForestOptions
from dirinf_sm.report.files import saving
from dirinf_sm.report.findings import Findings, Method, Section, check_max_rows, sections_of
from dirinf_sm.report.in_print import for_analyst, for_paper
from dirinf_sm.report.paper.text import manuscript_text
from dirinf_sm.report.signs import words_for
from dirinf_sm.report.tables import contents
from dirinf_sm.report.tables.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_TOP_K_WORK = 10**8
Extended = TypeVar("Extended", bound="Result")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a procedure found about the signs of a family of effects.

    With probability at least 1 - alpha, every sign and every bound that a result
    gives is true at once, however many subsets are asked about. (The two FDR methods
    of `stepwise` promise less, and give no bounds.) Made by the procedures, not by
    hand. It is immutable, and pickles between workers of the same package version.

    Attributes
    ----------
    effects : Effects
    alpha : float

    Examples
    --------
    >>> import dirinf_sm as di
    >>> result = di.infer(di.from_estimates([3.1, -2.9, 0.2], [1, 1, 1]))
    >>> result.bounds().positive
    Interval(lower=1, upper=2)
    """

    effects: Effects
    alpha: float
    _method: Method
    _inference: Inference

    @property
    def procedure(self) -> str:
        """The procedure that ran, such as "dct", "closed-f", "partition" or "max-t"."""
        return self._method.procedure

    @property
    def combine(self) -> str | None:
        """The local test that ran; None for stepwise procedures."""
        return self._method.combine

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of the effects, then those of the procedure."""
        return written(self._as_run().notes_on(self.effects), self.effects.labels)

    def bounds(self, subset: Any = None, *, alpha: float | None = None) -> Bounds:
        """Bound the number of effects of each sign.

        Parameters
        ----------
        subset : label, list of labels or boolean mask, optional
            Any subset, which may be chosen after looking; never positions. A boolean
            Series follows the rows of the table that made the effects, or else the labels.
            The default is the whole family.
        alpha : float, optional
            Another level than the result's own.

        Returns
        -------
        Bounds

        Examples
        --------
        >>> import dirinf_sm as di
        >>> effects = di.from_pvalues([0.001, 0.002, 0.6], labels=["I", "II", "III"])
        >>> di.dct(effects).bounds(["II", "III"]).positive
        Interval(lower=1, upper=2)
        """
        self._require_bounds()
        level = self.alpha if alpha is None else check_alpha(alpha)
        mask = self._mask(subset)
        lower = self._inference.lower_bounds(mask, level)
        return make_bounds(int(np.count_nonzero(mask)), *lower, self._method.strict)

    def bounds_by(self, groups: Any) -> pd.DataFrame:
        """Bound the counts within each group of effects, all under one guarantee.

        Parameters
        ----------
        groups : str, list of str, Series, array or dict
            Names of levels of the labels, or of columns of the ``data`` that made the
            effects; each effect's group (a dict goes by label, and a Series follows that
            table's rows, or else the labels); or a dict of group -> labels, which may overlap.

        Returns
        -------
        pandas.DataFrame
            By group: ``size`` and the six bound columns of `to_series`.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> result = di.dct(di.from_pvalues([0.001, 0.002, 0.6]))
        >>> result.bounds_by(["north", "north", "south"])["positive_lower"].to_dict()
        {'north': 2, 'south': 0}
        """
        self._require_subsets()
        names, masks = groups_of(groups, self.effects.labels, origin_of(self.effects))
        rows = [(m.sum(), *self._inference.lower_bounds(m, self.alpha)) for m in masks]
        size, positive, other = np.array(rows, dtype=np.intp).reshape(-1, 3).T
        return pd.DataFrame(bound_columns(size, positive, other, self._method.strict), index=names)

    def top_k(self, k: int | None = None) -> pd.DataFrame:
        """Bound the counts among the 1, 2, ... effects with the strongest evidence.

        Parameters
        ----------
        k : int, optional
            Where to stop. The default is the whole family, up to 10,000 effects.

        Returns
        -------
        pandas.DataFrame
            By k from 1: ``size``, the six bound columns of `to_series`, and the
            ``label`` of the k-th effect. Effects are ranked by two-sided p-value.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> di.dct(di.from_pvalues([0.6, 0.001, 0.002])).top_k()["positive_lower"].tolist()
        [1, 2, 2]
        """
        self._require_subsets()
        n = len(self.effects)
        if k is not None and not (isinstance(k, int | np.integer) and k >= 1):
            raise InputError(f"k must be a whole number of at least 1, not {k!r}.")
        ranking = self._ranking()[:k]
        if len(ranking) * n > _MAX_TOP_K_WORK:
            raise InputError(
                f"Bounds for {len(ranking):,} nested subsets of {n:,} effects would take minutes. "
                f"The limit here is top_k({_MAX_TOP_K_WORK // n}); bounds(subset) has none."
            )
        positive, other = nested_lower_bounds(self._inference, ranking, self.alpha).T
        sizes = np.arange(1, len(ranking) + 1)
        columns = bound_columns(sizes, positive, other, self._method.strict)
        columns["label"] = self.effects.labels[ranking].to_numpy()
        return pd.DataFrame(columns, index=pd.Index(sizes, name="k"))

    def intersection_pvalue(self, subset: Any) -> float:
        """Test whether any effect of a subset has the sign that was observed.

        Parameters
        ----------
        subset : label, list of labels or boolean mask

        Returns
        -------
        float
            The p-value, adjusted by closed testing; 1 for the empty subset.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> result = di.dct(di.from_pvalues([0.02, 0.03, 0.4]), combine="simes")
        >>> round(result.intersection_pvalue([0, 1]), 3)
        0.09
        """
        self._require_subsets()
        pvalue = self._inference.intersection_pvalue(self._mask(subset))
        return float(settle(np.array([pvalue]), self.alpha)[0])

    def count_pvalues(self, subset: Any = None) -> pd.Series:
        """Test each possible number of positive effects. Partitioning only.

        Parameters
        ----------
        subset : label, list of labels or boolean mask, optional

        Returns
        -------
        pandas.Series
            The p-value of "exactly v are positive", for v = 0..size.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> di.partition(di.from_pvalues([0.01, 0.8])).count_pvalues().round(2).tolist()
        [0.02, 1.0, 0.4]
        """
        if not isinstance(self._inference, Partitioning):
            raise InputError(
                f"Only partitioning tests each count; this result is from {self._method.in_full}. "
                "Use bounds(), or run partition(effects)."
            )
        pvalues = self._inference.count_pvalues(self._mask(subset))
        return pd.Series(settle(pvalues, self.alpha), name="pvalue").rename_axis("v")

    def confidence_set(self, subset: Any = None) -> list[int]:
        """List the numbers of positive effects that the data allow. Partitioning only.

        Parameters
        ----------
        subset : label, list of labels or boolean mask, optional

        Returns
        -------
        list of int
            In rising order. It can have gaps; its ends are ``bounds().positive``.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> effects = di.from_pvalues([0.19, 0.19])
        >>> di.partition(effects, alpha=0.3, inflate_alpha=True).confidence_set()
        [0, 2]
        """
        return np.flatnonzero(self._allowed_counts(subset)[1]).tolist()

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate each effect with its decision.

        Returns
        -------
        pandas.DataFrame
            By label, in input order: ``estimate`` (a logarithm for ratios), ``se``,
            ``statistic``, the two-sided ``pvalue``, ``pvalue_adj`` and ``sign``. The
            sign is "positive", "negative" or "non-positive" exactly when
            ``pvalue_adj <= alpha``, and otherwise "undecided". Where positive means a benefit,
            ``reversed`` marks the rows whose statistic and sign are turned round.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> di.dct(di.from_pvalues([0.001, 0.999, 0.4])).summary_frame()["sign"].tolist()
        ['positive', 'negative', 'undecided']
        """
        effects, adjusted = self.effects, self._adjusted()
        known = {name: getattr(effects, name) for name in ("estimate", "se", "statistic")}
        columns = {name: np.nan if a is None else a.copy() for name, a in known.items()}
        columns |= {"pvalue": two_sided(effects), "pvalue_adj": adjusted}
        columns["sign"] = self._method.sign_words(self._signs(adjusted))
        if has_turned_signs(effects):
            columns["reversed"] = facts_of(effects).reversed.copy()
        return pd.DataFrame(columns, index=effects.labels.copy(), copy=False)

    def to_series(self) -> pd.Series:
        """Put the whole-family answer in one row, for pipelines.

        Returns
        -------
        pandas.Series
            ``size``; ``positive_``, ``negative_`` and ``nonpositive_`` ``lower`` and
            ``upper`` (missing under FDR control); ``found_positive`` and
            ``found_negative``, the numbers of effects named (under partitioning the
            latter are zero or negative); ``procedure``, ``combine`` and ``alpha``.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> row = di.dct(di.from_pvalues([0.001, 0.999, 0.4])).to_series()
        >>> row["positive_lower"], row["found_negative"], row["procedure"]
        (1, 1, 'dct')
        """
        n, signs = len(self.effects), self._signs(self._adjusted())
        lower = (pd.NA, pd.NA)
        if not self._method.fdr:
            lower = self._inference.lower_bounds(np.ones(n, dtype=bool), self.alpha)
        found = int((signs > 0).sum()), int((signs < 0).sum())
        return pd.Series(family_row(n, (*lower, *found), self._method, self.alpha), dtype=object)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """Summarise the finding for a reader.

        Parameters
        ----------
        max_rows : int or None, default 30
            A longer table shows the rows with the strongest evidence; None shows all.
            CSV always has every row.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import dirinf_sm as di
        >>> summary = di.dct(di.from_pvalues([0.001, 0.999, 0.4])).summary()
        >>> print(summary.as_text().splitlines()[0])
        With 95% confidence, at least 1 of 3 effects is positive and at least 1 is negative.
        """
        check_max_rows(max_rows)
        return Summary(contents.summarise(for_analyst(self._findings()), max_rows))

    def report(self, rename: Mapping[Any, str] | None = None) -> str:
        """Write a paper's Methods and Results, with their references.

        The text points to the figure and the table that `save` writes.

        Parameters
        ----------
        rename : dict, optional
            As in `plot_forest`.

        Returns
        -------
        str

        Examples
        --------
        >>> import dirinf_sm as di
        >>> "Heller and Solari" in di.dct(di.from_pvalues([0.001, 0.4])).report()
        True
        """
        return str(manuscript_text(for_paper(self._findings(), rename)))

    def dismiss(self, *ids: str) -> Self:
        """Return the same result without some "Check:" notes, as `Effects.dismiss` does.

        Parameters
        ----------
        *ids : str

        Returns
        -------
        Result

        Examples
        --------
        >>> import dirinf_sm as di
        >>> result = di.infer(di.from_estimates([0.5, 0.1], 0.2, labels=["Lee 2011a", "Lee 2011b"]))
        >>> result.dismiss("repeated-study").notes
        ()
        """
        return replace(self, effects=self.effects.dismiss(*ids))

    def save(
        self,
        path: "str | PathLike[str]",
        *,
        sort: bool = False,
        title: bool | str = True,
        caption: bool | str = True,
        columns: Sequence[str] | None = None,
        xlim: Any = None,
        rename: Mapping[Any, str] | None = None,
        xlabel: str | Mapping[Any, str] | None = None,
    ) -> None:
        """Write one self-contained report, or the forest plot alone.

        Parameters
        ----------
        path : str or path
            Ends in ".html" or ".docx" for methods, results, figures, a table and references; or in
            ".pdf", ".svg" or ".png" for the figure. An existing file is replaced.
        sort, title, caption, columns, xlim, rename, xlabel : optional
            As in `plot_forest`. In a report, ``rename`` holds for the text and tables too, and the
            figure does not repeat the headline.

        Warns
        -----
        UserWarning
            Of each "Check:" note, which the file leaves out. See `dismiss`.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     di.infer(di.from_estimates([3.1, -0.4], [1, 1])).save(f"{folder}/signs.docx")
        """
        options = ForestOptions(
            sort=sort, title=title, caption=caption, columns=columns, xlim=xlim, xlabel=xlabel
        )
        saving.save(path, for_paper(self._findings(), rename), options)

    def plot_forest(
        self,
        ax: "Axes | None" = None,
        *,
        sort: bool = False,
        title: bool | str = True,
        caption: bool | str = True,
        columns: Sequence[str] | None = None,
        xlim: Any = None,
        rename: Mapping[Any, str] | None = None,
        xlabel: str | Mapping[Any, str] | None = None,
    ) -> "Axes":
        """Draw each effect with its pointwise interval and its decision.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The default is a new figure sized to fit the labels. Several endpoints need that, and
            the first one's axes are returned.
        sort : bool, default False
            Order the rows by estimate, not as in the input.
        title, caption : bool or str, default True
            The headline, and the legend with its limitations; or none; or your own text.
        columns : list of str, optional
            From "arms", "weight", "estimate", "pvalue", "pvalue_adj" and "interaction".
        xlim : (float, float), optional
            The ends of the axis as they are printed, such as ``(0.25, 4)`` for a ratio. With
            several endpoints it may be a dict by endpoint, and so may ``xlabel``.
        rename : dict, optional
            Factors, levels, studies, arms, outcomes and covariates, with the words to show. A key
            such as ``("sex", 1)`` renames that level in one factor only.
        xlabel : str, optional
            The title of the axis. The default names the measure and the outcome.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import dirinf_sm as di
        >>> ax = di.infer(di.from_estimates([3.1, -0.4], [1, 1])).plot_forest()
        """
        options = ForestOptions(
            sort=sort, title=title, caption=caption, columns=columns, xlim=xlim, xlabel=xlabel
        )
        self._require_decisions()
        return forest.plot_forest(for_paper(self._findings(), rename), ax, options)

    def plot_top_k(self, ax: "Axes | None" = None, *, k: int | None = None) -> "Axes":
        """Draw the bounds of `top_k` on the number of effects of each sign.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        k : int, optional
            Where to stop.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import dirinf_sm as di
        >>> ax = di.infer(di.from_estimates([3.1, -0.4], [1, 1])).plot_top_k()
        """
        return count_plots.plot_top_k(self.top_k(k), *self._plot_words(), self.alpha, ax)

    def plot_counts(self, ax: "Axes | None" = None, *, subset: Any = None) -> "Axes":
        """Draw `count_pvalues`, marking the confidence set. Partitioning only.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        subset : label, list of labels or boolean mask, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import dirinf_sm as di
        >>> ax = di.partition(di.from_estimates([3.1, -0.4], [1, 1])).plot_counts()
        """
        pvalues, allowed = self._allowed_counts(subset)
        return count_plots.plot_counts(pvalues, allowed, *self._plot_words(), self.alpha, ax)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _with_bounds(self, sections: Sequence[Section]) -> tuple[Section, ...]:
        each = np.arange(len(self.effects))
        return tuple(replace(x, bounds=self.bounds(np.isin(each, x.rows))) for x in sections)

    def _as_run(self) -> Method:
        cut_short = note("search-cut-short", not self._inference.is_exact(self.alpha))
        return replace(self._method, notes=self._method.notes + cut_short)

    def _mask(self, subset: Any) -> Mask:
        return mask_of(subset, self.effects.labels, origin_of(self.effects))

    def _require_bounds(self) -> None:
        if self._method.fdr:
            raise InputError(
                "False discovery rate (FDR) control gives decisions but no confidence bounds. "
                "Use summary_frame() for the decisions, or infer(effects) for bounds."
            )

    def _require_decisions(self) -> None:
        """Refuse, in a kind of result that decides no single effect."""

    def _require_subsets(self) -> None:
        self._require_bounds()

    def _allowed_counts(self, subset: Any) -> tuple[Floats, Mask]:
        """Return each count's p-value, and mark the confidence set."""
        mask = self._mask(subset)
        pvalues = self.count_pvalues(mask).to_numpy()
        allowed = pvalues > self.alpha
        allowed[(mask & self._inference.lean).sum()] = True
        return pvalues, allowed

    def _adjusted(self) -> Floats:
        return settle(self._inference.adjusted, self.alpha)

    def _signs(self, adjusted: Floats) -> Ints:
        return (adjusted <= self.alpha) * (2 * self._inference.lean.astype(np.int8) - 1)

    def _ranking(self) -> Ints:
        # P-values underflow to a tie where statistics still differ. True ties go by
        # direction, so that the order of the rows never changes a bound.
        effects = self.effects
        size = np.zeros(len(effects)) if effects.statistic is None else np.abs(effects.statistic)
        return np.lexsort((self._inference.lean, -size, two_sided(effects)))

    def _findings(self) -> Findings:
        adjusted = self._adjusted()
        return Findings(
            effects=self.effects,
            labels=self.effects.labels,
            order=np.arange(len(adjusted)),
            scale=scale_of(self.effects),
            method=self._as_run(),
            alpha=self.alpha,
            bounds=None if self._method.fdr else self.bounds(),
            adjusted=adjusted,
            signs=self._signs(adjusted),
            lean_is_tested=self._inference.lean == (self.effects.pvalues <= 0.5),
            sections=sections_of(self.effects),
        )

    def _plot_words(self) -> tuple[tuple[str, str], str, str | None]:
        scale = scale_of(self.effects)
        words = words_for(scale, self._method.strict)
        return (words.up.label, words.down.label), scale.unit, scale.benefit


def method_of(result: Result) -> Method:
    return result._method


def findings_of(result: Result) -> Findings:
    return result._findings()


def inference_of(result: Result) -> Inference:
    return result._inference


def signs_of(result: Result) -> Ints:
    """Return each effect's decision: 1, -1 for the other side, or 0 if undecided."""
    return result._signs(result._adjusted())


def extended(result: Result, kind: type[Extended], *more: Any) -> Extended:
    """Return the same result as one of a subclass, which has these fields besides."""
    return kind(result.effects, result.alpha, result._method, result._inference, *more)


def with_notes(result: Result, notes: Notes, **of_the_method: Any) -> Result:
    method = replace(result._method, notes=notes + result._method.notes, **of_the_method)
    return replace(result, _method=method)


def family_row(size: Any, counts: Any, method: Method, alpha: float) -> dict[str, Any]:
    """Lay out `Result.to_series` from two lower bounds and two counts of discoveries."""
    positive, other, found_positive, found_other = counts
    return bound_columns(size, positive, other, method.strict) | {
        "found_positive": found_positive,
        "found_negative": found_other,
        "procedure": method.procedure,
        "combine": method.combine,
        "alpha": alpha,
    }
