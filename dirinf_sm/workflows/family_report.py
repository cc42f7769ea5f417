"""Many families in one call, with a summary, a picture and a page to send."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.adapters.families import family_codes, of_effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.procedures.local_tests import Combiner
from dirinf_sm.records.benefit import turned, with_benefit_by_family
from dirinf_sm.records.effects import Effects, facts_of, has_repeats, take, with_estimands
from dirinf_sm.records.labels import listing, quoted
from dirinf_sm.records.notes import Notes, note, written_by_family
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.scale import Scale
from dirinf_sm.records.subsets import positions_of
from dirinf_sm.report.figures import sign_map
from dirinf_sm.report.figures.forest_options import ForestOptions
from dirinf_sm.report.files import families as files
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.overview import Overview
from dirinf_sm.report.paper.families import manuscript_text
from dirinf_sm.report.tables.families import summarise
from dirinf_sm.report.tables.summary import Summary
from dirinf_sm.report.words.families import FamilyWords
from dirinf_sm.results import Result, findings_of, method_of, with_notes
from dirinf_sm.workflows.families import check_options, plan
from dirinf_sm.workflows.front_door import infer

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _with_its_arm_named(effects: Effects) -> Effects:
    """A family may hold just one of several treated arms, which are the labels' last level."""
    compared, *others = {x.comparison for x in facts_of(effects).estimands.distinct}
    arms = effects.labels.get_level_values(-1)
    is_of_several = compared.treated is None and compared.control is not None and not others
    if is_of_several and arms.name == compared.column and arms.nunique() == 1:
        return with_estimands(effects, comparison=compared.of_arm(arms[0]))
    return effects


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FamilyReport:
    """What was found in each of many families.

    Made by `report_by`, not by hand. ``report[family]`` is one family's `Result`, at the level
    that ``across`` left it; ``len`` counts the families, and iterating gives their names. It is
    immutable, and pickles between workers of the same package version.

    Attributes
    ----------
    effects : Effects
    alpha : float
        The level that was asked for. The table's ``alpha`` column has each family's.
    across : str

    Examples
    --------
    >>> import dirinf_sm as di
    >>> schools = di.from_estimates("yi", variance="vi", data=di.datasets.load_school_calendar())
    >>> report = di.report_by(schools, "district", across="bonferroni")
    >>> len(report), report[27].bounds().positive.lower
    (11, 3)
    """

    effects: Effects
    alpha: float
    across: str
    _table: pd.DataFrame
    _signs: pd.DataFrame
    # Each effect's family; and for each family, whether it was selected.
    _family: Ints
    _selected: Mask
    _level: float
    _notes: Notes
    _procedure: str
    _combine: Combiner

    @property
    def table(self) -> pd.DataFrame:
        """A row for each family, as `infer_by` gives it."""
        return self._table.copy()

    @property
    def signs(self) -> pd.DataFrame:
        """A row for each effect, as `infer_by` gives it with ``each=True``."""
        return self._signs.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """Each note once, with the families that it concerns."""
        labels, families = self.effects.labels, self._table.index
        return tuple(written_by_family(self._notes, labels, self._family, families))

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._table.index)

    def __getitem__(self, family: Hashable) -> Result:
        names = self._table.index
        found = positions_of(family, names, Origin.of_no_table(len(names)), "family named")
        if len(found) != 1:
            raise InputError(f"{quoted(family)} is not one family. Choose from {listing(names)}.")
        return self._result(int(found[0]))

    def summary(self, max_rows: int | None = 30) -> Summary:
        """Summarise the findings, with all notes.

        Parameters
        ----------
        max_rows : int or None, default 30
            With more families, those with the strongest evidence are shown; None shows all. CSV
            always has every family.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import dirinf_sm as di
        >>> report = di.report_by(di.from_estimates([4, 3.5, 0], 1), ["a", "a", "b"])
        >>> print(report.summary().as_text().splitlines()[1])
        Nothing was shown for b.
        """
        return Summary(summarise(FamilyWords(self._overview(max_rows))))

    def report(self, rename: Mapping[Any, str] | None = None) -> str:
        """Write Methods and Results for all the families, with their references.

        Parameters
        ----------
        rename : dict, optional
            As in `plot_signs`.

        Returns
        -------
        str

        Examples
        --------
        >>> import dirinf_sm as di
        >>> effects = di.from_estimates([4, 3.5, 0], 1)
        >>> "Bonferroni" in di.report_by(effects, ["a", "a", "b"], across="bonferroni").report()
        True
        """
        return str(manuscript_text(self._words(30, rename)))

    def plot_signs(
        self,
        ax: "Axes | None" = None,
        *,
        max_rows: int | None = 30,
        title: bool | str = True,
        caption: bool | str = True,
        rename: Mapping[Any, str] | None = None,
    ) -> "Axes":
        """Draw families by segments, coloured by estimate and marked where a sign is identified.

        Each family's bounds stand at the side.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The default is a new figure sized to fit.
        max_rows : int or None, default 30
            With more families, those with the strongest evidence are drawn, and the figure says
            how many are left out. At most 300 can be drawn.
        title, caption : bool or str, default True
            The headline, and the legend with the guarantee; or none; or your own text.
        rename : dict, optional
            Families, segments, arms and columns, with the words to show, as in
            `Result.plot_forest`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import dirinf_sm as di
        >>> ax = di.report_by(di.from_estimates([4, 3.5, 0], 1), ["a", "a", "b"]).plot_signs()
        """
        options = ForestOptions(title=title, caption=caption)
        return sign_map.plot_signs(self._words(max_rows, rename), ax, options)

    def save(
        self,
        path: "str | PathLike[str]",
        *,
        max_rows: int | None = 30,
        title: bool | str = True,
        caption: bool | str = True,
        rename: Mapping[Any, str] | None = None,
    ) -> None:
        """Write one self-contained page or document, or the picture alone.

        Parameters
        ----------
        path : str or path
            Ends in ".html" or ".docx" for the headline, the picture, the table and the methods; or
            in ".pdf", ".svg" or ".png" for the picture. The page adds a folded forest plot of each
            family with a finding, and the document a table of intervals. An existing file is
            replaced.
        max_rows, title, caption, rename : optional
            As in `plot_signs`. They hold for the whole file.

        Warns
        -----
        UserWarning
            Of each "Check:" note, which the file leaves out. See `dismiss`.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> from tempfile import TemporaryDirectory
        >>> report = di.report_by(di.from_estimates([4, 3.5, 0], 1), ["a", "a", "b"])
        >>> with TemporaryDirectory() as folder:
        ...     report.save(f"{folder}/signs.html")
        """
        files.save(path, self._words(max_rows, rename), ForestOptions(title=title, caption=caption))

    def dismiss(self, *ids: str) -> Self:
        """Return the same report without some "Check:" notes, as `Effects.dismiss` does.

        Parameters
        ----------
        *ids : str

        Returns
        -------
        FamilyReport

        Examples
        --------
        >>> import dirinf_sm as di
        >>> effects = di.from_estimates([0.5, 0.1], 0.2, labels=["Lee 2011a", "Lee 2011b"])
        >>> di.report_by(effects, ["a", "a"]).dismiss("repeated-study").notes
        ()
        """
        effects = self.effects.dismiss(*ids)
        return replace(
            self, effects=effects, _notes=tuple(x for x in self._notes if x.id not in ids)
        )

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html() + files.image(self._words(30, None))

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        """The effects in the order of their families, and where each family starts and ends."""
        return np.argsort(self._family, kind="stable"), np.cumsum([0, *np.bincount(self._family)])

    def _among_the_others(self, number: int) -> Notes:
        id = {"none": "family-alone", "bonferroni": "family-together"}.get(self.across)
        id = id or ("family-selected" if self._selected[number] else "family-not-selected")
        details = {"total": len(self), "count": int(self._selected.sum()), "overall": self.alpha}
        penalty = tuple(x for x in self._notes if x.id == "dependent-families")
        return note(id, len(self) > 1, **details) + penalty

    def _result(self, number: int) -> Result:
        order, ends = self._rows
        effects = _with_its_arm_named(take(self.effects, order[ends[number] : ends[number + 1]]))
        result = infer(effects, alpha=self._level, procedure=self._procedure, combine=self._combine)
        if not self._selected[number] and any(x.lower for x in result.bounds()[1:]):
            # Partitioning can show what the screen did not, and the guarantee does not cover that.
            result = infer(effects, alpha=self._level, combine=self._combine)
        is_screened = self.across == "bh" and len(self) > 1
        return with_notes(result, self._among_the_others(number), is_screened=is_screened)

    def _whole(self) -> Findings:
        """Return all effects as they were estimated, with the decisions of their families."""
        each, sign = np.arange(len(self.effects)), self._signs["sign"].to_numpy()
        effects = with_estimands(turned(self.effects, each < 0), benefit=None)
        are_separate = effects.dependence == "independent" and not has_repeats(self._notes)
        return Findings(
            effects=effects,
            labels=effects.labels,
            order=each,
            scale=Scale(facts_of(effects), are_separate=are_separate),
            method=method_of(self._result(0)),
            alpha=self.alpha,
            bounds=None,
            adjusted=self._signs["pvalue_adj"].to_numpy(),
            signs=np.where(sign == "positive", 1, -1) * (sign != "undecided"),
            lean_is_tested=each >= 0,
            settled=self._notes,
        )

    def _overview(self, max_rows: int | None) -> Overview:
        table = self._table
        kind = table.groupby(["procedure", "combine"], sort=False, dropna=False).ngroup().to_numpy()
        return Overview(
            effects=self.effects,
            whole=self._whole(),
            family=self._family,
            families=table.index,
            positive=table["positive_lower"].to_numpy(dtype=np.intp),
            other=table["nonpositive_lower"].to_numpy(dtype=np.intp),
            alike=np.unique(kind, return_index=True)[1][kind],
            across=self.across,
            selected=self._selected,
            level=self._level,
            findings_of=lambda number: findings_of(self._result(number)),
            most=max_rows,
        )

    def _words(self, max_rows: int | None, rename: Any) -> FamilyWords:
        return FamilyWords(self._overview(max_rows).for_paper(rename))


def report_by(
    effects: Effects,
    by: Any,
    *,
    benefit: Any = None,
    alpha: float = 0.05,
    procedure: str = "auto",
    combine: Combiner = None,
    across: str = "none",
    cautions: bool = False,
    progress: bool = True,
) -> FamilyReport:
    """Run `infer_by`, and report on all the families together.

    The guarantee holds for each family on its own unless ``across`` is set, and the report says
    which statements hold together.

    Parameters
    ----------
    effects : Effects
        From any adapter.
    by : str or list of str
        As in `infer_by`.
    benefit : {"positive", "negative"} or dict, optional
        The sign that is good for the treated: one for all, or a dict by family, with None where
        neither way is better. It changes words and colours, and no sign. It may also give each
        effect its own, as in `infer`; in a family whose effects then differ, signs are turned round
        so that positive means a benefit.
    alpha, procedure, combine, across, cautions, progress : optional
        As in `infer_by`.

    Returns
    -------
    FamilyReport

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from lifelines.datasets import load_gbsg2
    >>> rows = load_gbsg2().melt(["tgrade", "menostat"], ["age", "tsize"], "marker")
    >>> effects = di.from_groups(rows, "value", "menostat", ["marker", "tgrade"], control="Pre")
    >>> report = di.report_by(effects, "marker", across="bonferroni")
    >>> report.table["positive_lower"].to_dict()
    {'age': 3, 'tsize': 0}
    """
    if not isinstance(effects, Effects):
        raise InputTypeError(
            f"report_by takes Effects, not a {type(effects).__name__}. Make them with an adapter, "
            "such as from_groups for raw rows or from_estimates for a table of estimates."
        )
    alpha = check_options(alpha, procedure, across)
    family, names = family_codes(effects, by)
    effects = with_benefit_by_family(effects, benefit, family, names)
    families = of_effects(effects, family, names)
    planned = plan(effects, families, alpha, procedure, combine, across, progress)
    signs = planned.table(True, cautions)
    if (is_turned := facts_of(effects).reversed).any():
        signs["reversed"] = is_turned
    return FamilyReport(
        effects=effects,
        alpha=alpha,
        across=across,
        _table=planned.table(False, cautions),
        _signs=signs,
        _family=family,
        _selected=planned.selected,
        _level=planned.level,
        _notes=planned.notes,
        _procedure=procedure,
        _combine=combine,
    )
