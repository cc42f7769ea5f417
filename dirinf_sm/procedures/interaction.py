"""Are there effects in both directions?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from dirinf_sm.engine.closure import settle
from dirinf_sm.engine.inference import ClosedTesting, Partitioning
from dirinf_sm.engine.interaction import InteractionClosure, gail_simon_test
from dirinf_sm.engine.sum_tests import SumTest
from dirinf_sm.procedures.guard import check_call
from dirinf_sm.procedures.local_tests import Combiner, choose
from dirinf_sm.procedures.thresholds import conditional_pvalues
from dirinf_sm.records.benefit import with_benefit
from dirinf_sm.records.effects import Effects, joint_of, scale_of
from dirinf_sm.records.labels import check_choice
from dirinf_sm.records.notes import note, written
from dirinf_sm.report.figures.forest_options import ForestOptions
from dirinf_sm.report.files import saving
from dirinf_sm.report.findings import Findings, Method
from dirinf_sm.report.in_print import for_paper
from dirinf_sm.report.paper.text import manuscript_text
from dirinf_sm.report.tables.document import Document
from dirinf_sm.report.tables.summary import Summary
from dirinf_sm.report.words import prose
from dirinf_sm.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class InteractionResult(Result):
    """A `Result` that begins with a test for effects in both directions.

    Attributes
    ----------
    pvalue : float
        For the hypothesis that no effect is positive or no effect is negative.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> round(di.qualitative_interaction(di.from_pvalues([0.001, 0.99])).pvalue, 3)
    0.02
    """

    pvalue: float

    def _findings(self) -> Findings:
        return replace(super()._findings(), interaction_pvalue=self.pvalue)


@dataclass(frozen=True, eq=False, repr=False)
class GailSimonResult:
    """The outcome of `gail_simon`.

    Attributes
    ----------
    effects : Effects
    alpha : float
    statistic : float
        The smaller of the two sides' sums of squared statistics.
    pvalue : float

    Examples
    --------
    >>> import dirinf_sm as di
    >>> round(di.gail_simon(di.from_estimates([3, -2], [1, 1])).statistic, 6)
    4.0
    """

    effects: Effects
    alpha: float
    statistic: float
    pvalue: float
    _method: Method

    def summary(self) -> Summary:
        """Summarise the test for a reader.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> "p = 0.023" in str(di.gail_simon(di.from_estimates([3, -2], [1, 1])).summary())
        True
        """
        return Summary(self._summarised())

    def report(self, rename: Mapping[Any, str] | None = None) -> str:
        """Write a paper's Methods and Results, with their references.

        Parameters
        ----------
        rename : dict, optional
            As in `Result.plot_forest`.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> "Gail and Simon" in di.gail_simon(di.from_estimates([3, -2], [1, 1])).report()
        True
        """
        return str(manuscript_text(for_paper(self._findings(), rename)))

    def save(self, path: "str | PathLike[str]", *, rename: Mapping[Any, str] | None = None) -> None:
        """Write one self-contained report, as ".html" or ".docx".

        Parameters
        ----------
        path : str or path
        rename : dict, optional
            As in `Result.plot_forest`.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     di.gail_simon(di.from_estimates([3, -2], [1, 1])).save(f"{folder}/test.html")
        """
        saving.save(path, for_paper(self._findings(), rename), ForestOptions())

    def _findings(self) -> Findings:
        size = len(self.effects)
        return Findings(
            effects=self.effects,
            labels=self.effects.labels,
            order=np.arange(size),
            scale=scale_of(self.effects),
            method=self._method,
            alpha=self.alpha,
            bounds=None,
            adjusted=np.ones(size),
            signs=np.zeros(size, dtype=np.intp),
            lean_is_tested=np.zeros(size, dtype=bool),
            interaction_pvalue=self.pvalue,
            interaction_statistic=self.statistic,
        )

    def _summarised(self) -> Document:
        words = self._findings().words
        facts = (
            ("Direction", words.direction),
            ("Method", self._method.name),
            ("Assumes", self._method.assumes),
            ("Statistic", f"{self.statistic:.3f}"),
        )
        lead = (prose.interaction_sentence(self.pvalue, self.alpha, words.margin),)
        notes = written(self._method.notes_on(self.effects), self.effects.labels)
        return Document(lead, (), facts, (), notes)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def qualitative_interaction(
    effects: Effects,
    *,
    alpha: float = 0.05,
    combine: Combiner = None,
    follow_up: str = "dct",
    assume_independent: bool = False,
    benefit: Any = None,
) -> InteractionResult:
    """Test for effects in both directions, then bound and identify them.

    If the test rejects, the follow-up can show more than `dct` alone. If it does not,
    nothing is shown, however strong the effects on one side are.

    Parameters
    ----------
    effects : Effects
        Independent or pooled.
    alpha : float, default 0.05
    combine : str or callable, optional
        As in `dct`.
    follow_up : {"dct", "partition"}, default "dct"
    assume_independent : bool, default False
        Run although the effects are dependent. The summary says so.
    benefit : {"positive", "negative"} or dict, optional
        As in `infer`.

    Returns
    -------
    InteractionResult

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_estimates([2.051, -1.635, -0.764, -2.708], [1, 1, 1, 1])
    >>> result = di.qualitative_interaction(effects, combine="simes")
    >>> round(result.pvalue, 4), result.summary_frame()["sign"].tolist()
    (0.0403, ['positive', 'undecided', 'undecided', 'negative'])
    """
    alpha, effects = check_call(effects, alpha), with_benefit(effects, benefit)
    check_choice("follow_up", follow_up, ["dct", "partition"])
    choice = choose(effects, combine, "The test for qualitative interaction", assume_independent)
    x, lean = conditional_pvalues(effects)
    closure = InteractionClosure(choice.test, x, lean)
    pvalue = float(settle(np.array([closure.pvalue]), alpha)[0])
    strict = follow_up == "dct"
    then = "directional closed testing" if strict else "adaptive partitioning"
    notes = choice.notes + note("no-sign-tested", pvalue > alpha)
    method = Method(
        procedure=f"interaction-{follow_up}",
        combine=choice.key,
        name=f"a test for qualitative interaction followed by {then}",
        test=choice.name,
        sources=("Zhao et al., 2019", "Heller and Solari, 2023"),
        assumption=choice.assumption,
        strict=strict,
        notes=notes,
    )
    inference = (ClosedTesting if strict else Partitioning)(closure, lean)
    return InteractionResult(effects, alpha, method, inference, pvalue)


def gail_simon(
    effects: Effects,
    *,
    alpha: float = 0.05,
    assume_independent: bool = False,
) -> GailSimonResult:
    """Run Gail and Simon's likelihood ratio test for effects in both directions.

    Parameters
    ----------
    effects : Effects
        Independent, or pooled: F tails then replace the chi-square ones.
    alpha : float, default 0.05
        Used only to word the summary.
    assume_independent : bool, default False
        Run although the effects are dependent. The summary says so.

    Returns
    -------
    GailSimonResult

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_estimates([2.051, -1.635, -0.764, -2.708], [1, 1, 1, 1])
    >>> round(di.gail_simon(effects).pvalue, 3)
    0.091
    """
    alpha = check_call(effects, alpha)
    pooled = joint_of(effects).shared_variance
    choice = choose(effects, "f" if pooled else "alrt", "The Gail-Simon test", assume_independent)
    assert isinstance(choice.test, SumTest)
    statistic, pvalue = gail_simon_test(choice.test, *conditional_pvalues(effects))
    tails = " with F tails for the shared variance" if pooled else ""
    method = Method(
        procedure="gail-simon",
        name=f"the Gail-Simon likelihood ratio test{tails}",
        sources=("Gail and Simon, 1985",),
        assumption=choice.assumption,
        strict=True,
        notes=choice.notes,
    )
    return GailSimonResult(effects, alpha, statistic, pvalue, method)
