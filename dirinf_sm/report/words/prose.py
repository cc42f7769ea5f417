"""The finding in words, for the analyst."""

import numpy as np

from dirinf_sm.records.bounds import Bounds
from dirinf_sm.records.labels import capitalised, in_series
from dirinf_sm.report.findings import Endpoint, Findings
from dirinf_sm.report.numbers import confidence, counted, percent, pvalue_clause
from dirinf_sm.report.words.naming import row_names


def lower_bounds(found: Findings) -> tuple[int, int]:
    if found.bounds is None:
        return int((found.signs > 0).sum()), int((found.signs < 0).sum())
    return found.bounds.positive.lower, found.bounds.nonpositive.lower


def _how_sure(found: Findings, word: str = "With") -> str:
    if found.method.is_screened:
        return f"At the level that the screen left ({found.alpha:.4g})"
    return f"{word} {confidence(found.alpha)} confidence"


def _subject(found: Findings) -> str:
    """A margin means little without its measure."""
    return (
        f"the {found.scale.measure}"
        if found.words.margin and found.scale.is_named
        else "the effect"
    )


def _claim(found: Findings, sign: int, count: int, how_many: str, first: bool) -> str:
    """Say that so many effects have a sign; only the first claim names the family."""
    words, family = found.words.of(sign), counted(len(found.labels), found.scale.unit)
    amount = f"{how_many}{count:,} of {family}" if first else f"{how_many}{count:,}"
    if found.scale.unit == "effect":
        return f"{amount} {words.one if count == 1 else words.many}"
    claim = f"{words.one} in {amount}"
    return f"{_subject(found)} {claim}" if first else claim


def _declared(found: Findings) -> str:
    up, down = lower_bounds(found)
    opening = f"At a false discovery rate of {percent(found.alpha)}"
    if found.scale.unit != "effect" or found.scale.benefit:
        claims = _claim(found, 1, up, "", True), _claim(found, -1, down, "", False)
        return f"{opening}, we declare that {claims[0]} and {claims[1]}."
    return (
        f"{opening}, {up:,} of {counted(len(found.labels), 'effect')} {'is' if up == 1 else 'are'} "
        f"declared {found.words.up.label} and {down:,} {found.words.down.label}."
    )


def _of_endpoint(endpoint: Endpoint) -> str:
    own = endpoint.found
    counts = [(sign, x) for sign, x in zip((1, -1), lower_bounds(own), strict=True) if x]
    at_least = "at least " if sum(lower_bounds(own)) < len(own.labels) else ""
    claims = [_claim(own, *x, at_least, first=x is counts[0]) for x in counts]
    return f"for {endpoint.in_a_sentence}, {' and '.join(claims)}"


def _by_endpoint(found: Findings) -> list[str]:
    """Evidence that is pooled over the endpoints can count more than each does."""
    each = np.array([lower_bounds(x.found) for x in found.endpoints])
    claims = [_of_endpoint(x) for x in found.endpoints if any(lower_bounds(x.found))]
    for sign, count, known in zip((1, -1), lower_bounds(found), each.sum(axis=0), strict=True):
        if count > known:
            claims.append(f"taken together, {_claim(found, sign, count, 'at least ', True)}")
    sentences = [f"With {confidence(found.alpha)} confidence over all endpoints: {claims[0]}."]
    sentences += [f"{capitalised(x)}." for x in claims[1:]]
    alone = " alone" if sum(lower_bounds(found)) > each.sum() else ""
    if others := [x.in_a_sentence for x in found.endpoints if not any(lower_bounds(x.found))]:
        sentences.append(f"Nothing is shown for {in_series(others, last='or')}{alone}.")
    return sentences


def headline(found: Findings) -> list[str]:
    """State how many effects have each sign, sentence by sentence."""
    if found.bounds is None:
        return [_declared(found)]
    if found.endpoints and found.has_subgroups and any(lower_bounds(found)):
        return _by_endpoint(found)
    if found.interaction_pvalue is not None and found.interaction_pvalue > found.alpha:
        return [
            "No signs were tested, because the test for qualitative interaction did not reject."
        ]
    (up, down), sure, unit = lower_bounds(found), _how_sure(found), found.scale.unit
    if up and down:
        claims = (
            _claim(found, 1, up, "at least ", True),
            _claim(found, -1, down, "at least ", False),
        )
        return [f"{sure}, {claims[0]} and {claims[1]}."]
    if up or down:
        sign = 1 if up else -1
        other = found.words.of(-sign).to_be
        rest = f"None is shown {other}." if unit == "effect" else f"In none is it shown {other}."
        if up + down == len(found.labels):
            return [f"{sure}, {_claim(found, sign, up + down, '', True)}."]
        claim = _claim(found, sign, up + down, "at least ", True)
        return [f"{sure}, {claim}.", rest]
    which = f"any of the {counted(len(found.labels), unit)}"
    which = which if unit == "effect" else f"{_subject(found)} in {which}"
    which = _subject(found) if len(found.labels) == 1 else which
    if margin := found.words.margin:
        return [
            f"{_how_sure(found, 'At')}, the data do not establish whether {which} is above or "
            f"below {margin}."
        ]
    return [
        f"{_how_sure(found, 'At')}, the data do not establish the sign of {which}.",
        "This does not mean that there is no effect.",
    ]


def group_bounds(found: Findings, bounds: Bounds) -> str:
    """State one group's lower bounds in a few words; "" if nothing is shown."""
    claims = []
    for sign, count in ((1, bounds.positive.lower), (-1, bounds.nonpositive.lower)):
        words = found.words.of(sign)
        if count:
            verb = words.one if count == 1 else words.many
            verb = f"shown {words.to_be}" if found.scale.names.for_paper else verb
            at_least = "at least " if count < bounds.size else ""
            claims.append(f"{at_least}{count} of {bounds.size} {verb}")
    return ", ".join(claims)


def _named(found: Findings, most: int) -> list[str]:
    """State which effects have a decided sign."""
    verb = "Identified as"
    if found.bounds is None:
        verb = "Declared as" if found.scale.benefit and not found.words.margin else "Declared"
    return [
        f"{verb} {found.words.of(sign).identified}: {row_names(found, rows, most)}."
        for sign in (1, -1)
        if len(rows := found.order[found.signs[found.order] == sign])
    ]


def interaction_sentence(pvalue: float, alpha: float, margin: str = "") -> str:
    where = f"on both sides of {margin}" if margin else "in both directions"
    verdict = "evidence" if pvalue <= alpha else "no significant evidence"
    return (
        f"There is {verdict} of a qualitative interaction, that is, of effects {where} "
        f"({pvalue_clause(pvalue, alpha)}, level {percent(alpha)})."
    )


def lead(found: Findings, most: int) -> list[str]:
    """Return what follows the headline."""
    sentences = _named(found, most)
    if found.interaction_pvalue is not None:
        sentences.append(
            interaction_sentence(found.interaction_pvalue, found.alpha, found.words.margin)
        )
    return sentences


def guarantee(found: Findings) -> str:
    if found.bounds is None:
        return (
            f"the expected share of wrong signs among those declared is at most "
            f"{percent(found.alpha)}; these counts are not confidence bounds"
        )
    if found.method.is_screened:
        return "one for all the families that passed the screen, and none for this one alone"
    level = confidence(found.alpha)
    if found.conjunction is not None:
        return f"both bounds hold together with {level} confidence, for the whole family only"
    return (
        f"all signs and bounds hold together with {level} confidence, "
        "for any subset, even one chosen after seeing the data"
    )


def remarks(found: Findings) -> list[str]:
    """Explain what a reader could misread in this result."""
    sentences = []
    up, down = lower_bounds(found)
    unnamed = up > (found.signs > 0).sum() or down > (found.signs < 0).sum()
    if unnamed and found.conjunction is None:
        sentences.append(
            "The bounds count more effects than are identified, because evidence pooled "
            "over several effects can show how many without showing which."
        )
    if not found.method.strict:
        what = "a negative effect from a zero one"
        if margin := found.words.margin:
            what = f"an effect below {margin} from one at it"
        sentences.append(f"This procedure cannot tell {what}.")
    return sentences


def advice(found: Findings) -> list[str]:
    """Tell the analyst why Fisher's test passed over an effect that is plain to see."""
    plain = found.pvalue * len(found.pvalue) <= found.alpha / 10
    passed_over = np.flatnonzero(plain & found.lean_is_tested & (found.signs == 0))
    if found.method.combine != "fisher" or found.method.procedure not in ("dct", "partition"):
        return []
    if not len(passed_over):
        return []
    return [
        f"Strong as the evidence on {row_names(found, passed_over, 4)} is, no sign is given. "
        "Fisher's test judges each effect together with the weakest ones, which dilute it: it "
        "counts well and names few. The hybrid test (combine='hybrid') names more, but switching "
        "to it after seeing this result would void the guarantee. Choose it when you plan the "
        "next analysis."
    ]


def how_to_reword(found: Findings) -> list[str]:
    """Columns' names are seldom a paper's words."""
    fits, names = found.facts.fits.distinct, found.scale.names
    if not any(fit.library for fit in fits):
        return []
    outcomes = (x.outcome.name for x in found.scale.estimands if x.outcome.name is not None)
    columns = [*outcomes, *(name for fit in fits for term in fit.terms for name in term)]
    some = list(dict.fromkeys(names.one(x) for x in columns if isinstance(x, str)))[:2]
    example = f", such as {in_series(some)}" if some else ""
    return [f"report() and save() print columns' names{example}. Their rename= rewords those."]
