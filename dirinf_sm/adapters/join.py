"""One family from several."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.dependence import INDEPENDENT, MAX_DENSE, UNKNOWN, Joint, incidence
from dirinf_sm.records.effects import (
    Effects,
    display_of,
    is_independent,
    joint_of,
    make_effects,
    notes_of,
    null_of,
    scale_of,
    tails_of,
)
from dirinf_sm.records.labels import either, label_text, nested_labels, quoted
from dirinf_sm.records.notes import Notes, check, gathered, remark
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.scale import Display, Scale


def _refuse_mixed(parts: Mapping[Any, Effects]) -> None:
    def meaning(effects: Effects) -> tuple[Any, ...]:
        scale = scale_of(effects)
        return scale.orientation or scale.direction, scale.arms

    (name, first), *others = parts.items()
    for other, effects in others:
        if meaning(effects) != meaning(first):
            raise InputError(
                f"The signs cannot be counted together: {quoted(name)} is {first.direction!r}, but "
                f"{quoted(other)} is {effects.direction!r}. Give every part the same outcome, "
                "arms and control, or the same direction=."
            )
        forms = [(scale_of(x).shown_as, x.estimate is None) for x in (first, effects)]
        if forms[0] != forms[1]:
            raise InputError(
                f"{quoted(name)} and {quoted(other)} cannot share one axis: one holds ratios, "
                "correlations or bare p-values, and the other does not. Use one measure."
            )


def _labels(parts: Mapping[Any, Effects], unit: str) -> pd.MultiIndex:
    inner = [effects.labels for effects in parts.values()]
    depth = inner[0].nlevels
    alike = all(labels.nlevels == depth for labels in inner)

    def levels(label: Any) -> tuple[Any, ...]:
        return (label_text(label),) if not alike else label if depth > 1 else (label,)

    rows = [(name, *levels(x)) for name, part in parts.items() for x in part.labels.tolist()]
    names = list(inner[0].names) if alike else [None]
    shared = [
        all(list(x.names)[i : i + 1] == [name] for x in inner) for i, name in enumerate(names)
    ]
    names = [name if same else None for name, same in zip(names, shared, strict=True)]
    if unit == "subgroup":
        names[0] = names[0] or "level"
    first = "factor" if unit == "subgroup" else "part"
    return nested_labels(rows, [None if first in names else first, *names])


def _scale(scales: list[Scale]) -> Scale:
    first = scales[0]
    return replace(
        first,
        direction=either(s.direction for s in scales),
        measure=either(s.measure for s in scales),
        model=either(s.model for s in scales) or None,
        fitted=" ".join(dict.fromkeys(s.fitted for s in scales if s.fitted)),
        sign_test=either(s.sign_test for s in scales) or None,
        unit=first.unit if len({s.unit for s in scales}) == 1 else "effect",
        benefit=first.benefit if len({s.benefit for s in scales}) == 1 else None,
        of_counts=first.of_counts if len({s.of_counts for s in scales}) == 1 else None,
        sectioned=True,
    )


def _origin(origins: list[Origin | None], labels: pd.Index) -> Origin | None:
    """The columns that all parts' tables have. Their rows are no longer those of one table."""
    tables = [origin.table for origin in origins if origin is not None]
    if len(tables) < len(origins):
        return None
    table, positions = pd.concat(tables, join="inner"), np.arange(len(labels))
    return Origin(table=table, labels=labels, index=labels, positions=positions, has_index=False)


def _display(parts: list[Effects], labels: pd.Index, independent: bool) -> Display:
    displays = list(map(display_of, parts))
    pairs = list(zip(displays, map(len, parts), strict=True))
    names = dict.fromkeys(name for d in displays for name in d.columns)
    level = next((d.level for d in displays if d.level), None)
    limits = [
        np.full((n, 2), np.nan) if d.limits is None or d.level != level else d.limits
        for d, n in pairs
    ]
    reasons = [np.full(n, "", dtype=object) if d.reasons is None else d.reasons for d, n in pairs]
    totals = [d.total for d in displays if d.total is not None]
    return Display(
        columns={
            name: np.concatenate([d.columns.get(name, np.full(n, np.nan)) for d, n in pairs])
            for name in names
        },
        limits=None if level is None else np.concatenate(limits),
        level=level,
        reasons=np.concatenate(reasons),
        total=sum(totals) if independent and len(totals) == len(parts) else None,
        counted=displays[0].counted,
        origin=_origin([d.origin for d in displays], labels),
    )


def _sources(part: Effects) -> Any:
    """A shared variance, or a dependence that is not spelt out, ties the whole part together."""
    joint, each = joint_of(part), np.arange(len(part))
    if joint.sources is not None and not joint.shared_variance:
        return joint.sources
    return incidence(
        each, each if part.dependence == "independent" and part.corr is None else 0 * each
    )


def _joint(parts: list[Effects]) -> tuple[Joint, Notes]:
    """Put independent parts side by side, each with the dependence it has within."""
    if len(parts) == 1:
        return joint_of(parts[0]), ()
    if all(is_independent(part) and part.corr is None for part in parts):
        return INDEPENDENT, ()
    # Parts with variance estimates of their own follow no one multivariate t law.
    normal = all(
        is_independent(p) or (p.corr is not None and p.df is not None and np.isinf(p.df).all())
        for p in parts
    )
    sizes = list(map(len, parts))
    if normal and sum(sizes) <= MAX_DENSE:
        from scipy.linalg import block_diag

        blocks = (np.eye(len(p)) if p.corr is None else p.corr for p in parts)
        return Joint.from_covariance(block_diag(*blocks)), ()
    from scipy import sparse

    sources = sparse.block_diag(list(map(_sources, parts)), format="csr")
    return Joint.from_sources(sources), remark(
        "The effects within a part are dependent, so the dependence of the whole family is "
        "treated as unknown."
    )


def _shared_patient_notes(parts: list[Effects]) -> Notes:
    """Factors of one trial divide the same patients, so their totals by arm are equal."""
    columns = [display_of(part).columns for part in parts]
    totals = [
        (c["treated_total"].sum(), c["control_total"].sum())
        for c in columns
        if "treated_total" in c
    ]
    return check(
        "some parts have the same numbers of participants in each arm. If they are factors of "
        "one trial, they share participants; pass independent=False.",
        len(set(totals)) < len(totals),
    )


def _stacked(arrays: Iterable[Floats | None]) -> Floats | None:
    known = [a for a in arrays if a is not None]
    return np.concatenate(known) if known else None


def join(parts: Mapping[Any, Effects], *, independent: bool) -> Effects:
    """Make one family from several, so that one guarantee and one figure cover them all.

    Parameters
    ----------
    parts : dict
        Name -> `Effects`. The name becomes the first level of the labels, and a heading in
        tables and plots.
    independent : bool
        Whether the parts share no participants. Pass False for the factors of one trial;
        the dependence is then "unknown".

    Returns
    -------
    Effects

    Raises
    ------
    ValueError
        If positive means different things in different parts.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from lifelines.datasets import load_gbsg2
    >>> columns = load_gbsg2(), "time", "cens", "horTh"
    >>> factors = "menostat", "tgrade"
    >>> parts = {f: di.from_survival(*columns, f, 1095, control="no") for f in factors}
    >>> effects = di.join(parts, independent=False)
    >>> effects.labels[0], len(effects), effects.dependence
    (('menostat', 'Post'), 5, 'unknown')
    """
    if not (
        isinstance(parts, Mapping) and parts and all(isinstance(x, Effects) for x in parts.values())
    ):
        raise InputTypeError(
            "join takes a non-empty dict of name -> Effects, as adapters make them."
        )
    if not isinstance(independent, bool | np.bool_):
        raise InputTypeError(f"independent must be True or False, not {independent!r}.")
    _refuse_mixed(parts)
    every = list(parts.values())
    if independent and len(set(map(id, every))) < len(every):
        raise InputError(
            "The same effects are given twice, so they are not independent. Give each once."
        )
    joint, notes = UNKNOWN, Notes()
    if independent:
        joint, notes = _joint(every)
        notes += _shared_patient_notes(every)
    scale, ends = _scale(list(map(scale_of, every))), np.cumsum(list(map(len, every)))
    places = np.split(np.arange(ends[-1]), ends[:-1])
    right, left = map(np.concatenate, zip(*map(tails_of, every), strict=True))
    labels = _labels(parts, scale.unit)
    return make_effects(
        labels,
        (right, left),
        scale,
        estimate=_stacked(x.estimate for x in every),
        se=_stacked(x.se for x in every),
        statistic=_stacked(x.statistic for x in every),
        df=_stacked(x.df for x in every),
        null=_stacked(map(null_of, every)),
        joint=joint,
        display=_display(every, labels, independent),
        notes=gathered(zip(map(notes_of, every), places, strict=True)) + notes,
    )
