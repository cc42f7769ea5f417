"""One family from several."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.benefit import benefits_of, is_less_better, turned
from dirinf_sm.records.dependence import INDEPENDENT, MAX_DENSE, UNKNOWN, Joint, incidence
from dirinf_sm.records.direction import comparison_words, what_larger_means
from dirinf_sm.records.effects import (
    Effects,
    facts_of,
    from_facts,
    is_independent,
    joint_of,
    normal_scores,
    origin_of,
    tails_of,
)
from dirinf_sm.records.estimand import Comparison, Estimand
from dirinf_sm.records.facts import Facts
from dirinf_sm.records.labels import label_text, nested_labels, quoted
from dirinf_sm.records.names import Names
from dirinf_sm.records.notes import Notes, note
from dirinf_sm.records.standing import REPEATS

_SAME_ARMS = "Make every part with the same arms and control."
_ONE_WAY = "Use one kind of measure for one outcome, and code it the same way in every part."
_NAME_THEM = "If the events differ, name them with outcome= in from_counts or from_estimates."


def _refuse_opposites(parts: Mapping[Any, Effects]) -> None:
    """Refuse what is known to point opposite ways. What only may is left to a check."""

    def refusal(name: Any, words: str, other: Any, others: str, remedy: str) -> InputError:
        return InputError(
            f"The signs cannot be counted together: {words} in {quoted(name)}, but "
            f"{others} in {quoted(other)}. {remedy}"
        )

    compared: dict[Comparison, Any] = {}
    by_outcome: dict[Hashable, dict[Estimand, Any]] = {}
    for name, part in parts.items():
        own = facts_of(part).estimands.distinct
        for x in own:
            for earlier, other in compared.items():
                if not x.comparison.agrees_with(earlier):
                    first, second = (
                        comparison_words(y, Names()).difference for y in (earlier, x.comparison)
                    )
                    raise refusal(other, f"they are of {first}", name, f"of {second}", _SAME_ARMS)
            for estimand, other in by_outcome.get(x.outcome.subject, {}).items():
                if x.opposes(estimand):
                    first, second = (what_larger_means(y, Names()) for y in (estimand, x))
                    remedy = _ONE_WAY if x.outcome.subject else f"{_ONE_WAY} {_NAME_THEM}"
                    raise refusal(other, f"positive means {first}", name, second, remedy)
        for x in own:
            compared.setdefault(x.comparison, name)
            by_outcome.setdefault(x.outcome.subject, {}).setdefault(x, name)


def _labels(inner: Mapping[Any, pd.Index], of_subgroups: bool) -> pd.MultiIndex:
    first, *others = inner.values()
    alike = all(labels.nlevels == first.nlevels for labels in others)

    def levels(label: Any) -> tuple[Any, ...]:
        return (
            (label_text(label, keep_point=True),)
            if not alike
            else label
            if first.nlevels > 1
            else (label,)
        )

    rows = [(name, *levels(x)) for name, labels in inner.items() for x in labels.tolist()]
    names: list[Any] = [None]
    if alike:
        names = [
            x if all(o.names[i] == x for o in others) else None for i, x in enumerate(first.names)
        ]
    if of_subgroups:
        names[0] = names[0] or "level"
    heading = "factor" if of_subgroups else "part"
    return nested_labels(rows, [None if heading in names else heading, *names])


def _given_labels(part: Effects) -> pd.Index:
    given = origin_of(part).labels
    return part.labels if given is None else given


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
    return Joint.from_sources(sources), note("dependent-parts")


def _shared_patient_notes(parts: list[Effects]) -> Notes:
    """Factors of one trial divide the same patients, so their totals by arm are equal."""
    columns = [facts_of(part).columns for part in parts]
    totals = [
        (c["treated_total"].sum(), c["control_total"].sum())
        for c in columns
        if "control_total" in c
    ]
    return note("parts-of-equal-size", len(set(totals)) < len(totals))


def _estimates(parts: list[Effects]) -> dict[str, Floats]:
    """Beside estimates, a part that has only p-values is tested but not estimated."""
    if all(part.estimate is None for part in parts):
        return {}
    rows: list[Any] = []
    for x in parts:
        if x.estimate is None:
            nothing = np.full(len(x), np.nan)
            rows.append([nothing, nothing, normal_scores(*tails_of(x)), np.full(len(x), np.inf)])
        else:
            rows.append([x.estimate, x.se, x.statistic, x.df])
    return dict(zip(("estimate", "se", "statistic", "df"), np.hstack(rows), strict=True))


def _turned_alike(parts: Mapping[Any, Effects]) -> list[Effects]:
    """If positive means a benefit in one part, it must in all."""
    if not any(facts_of(part).reversed.any() for part in parts.values()):
        return list(parts.values())
    for name in (name for name, part in parts.items() if None in benefits_of(part)):
        raise InputError(
            f"Positive means a benefit in some parts, but the benefit in {quoted(name)} is not "
            "known. Join the effects as the adapters made them, and give benefit= to infer."
        )
    return [turned(part, is_less_better(part)) for part in parts.values()]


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
        Each effect keeps its measure, margin, interval and notes. Where the outcomes differ there
        is a check, and where the measures differ nothing is pooled.

    Raises
    ------
    ValueError
        If the parts compare different arms, or point opposite ways on one outcome.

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
    _refuse_opposites(parts)
    if independent and len(set(map(id, parts.values()))) < len(parts):
        raise InputError(
            "The same effects are given twice, so they are not independent. Give each once."
        )
    every, joint, notes = _turned_alike(parts), UNKNOWN, Notes()
    if independent:
        joint, notes = _joint(every)
        notes += _shared_patient_notes(every)
        # A part of unknown dependence has allowed for its own repeats.
        every = [x if x.dependence != "unknown" else x.dismiss(*REPEATS) for x in every]
    facts = Facts.concatenated(list(map(facts_of, every)))
    of_subgroups = all(x.unit == "subgroup" for x in facts.estimands.distinct)
    labels, origin = _labels({k: x.labels for k, x in parts.items()}, of_subgroups), facts.origin
    if any(origin_of(part).labels is not None for part in every):
        given = {name: _given_labels(part) for name, part in parts.items()}
        origin = replace(origin, labels=_labels(given, of_subgroups))
    total = facts.total if independent else None
    facts = replace(facts, origin=origin, total=total, notes=facts.notes + notes)
    right, left = map(np.concatenate, zip(*map(tails_of, every), strict=True))
    joined = from_facts(labels, (right, left), facts, joint, sectioned=True, **_estimates(every))
    benefits = benefits_of(joined)
    if None not in benefits and (len(benefits) == 1 or facts.reversed.any()):
        # The parts say which way is good in each, and positive means the same in all.
        return joined.dismiss("different-outcomes")
    return joined
