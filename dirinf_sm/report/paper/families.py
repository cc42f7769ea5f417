"""Methods, results and legends for many families."""

from dataclasses import replace

import numpy as np

from dirinf_sm._typing import Mask
from dirinf_sm.records.benefit import is_less_better
from dirinf_sm.records.effects import facts_of
from dirinf_sm.records.labels import capitalised, either, in_series, lowered
from dirinf_sm.report.numbers import confidence, counted, percent, plural
from dirinf_sm.report.paper import design, methods, notes, sources
from dirinf_sm.report.paper.text import Text, joined
from dirinf_sm.report.short_names import short_names
from dirinf_sm.report.words.families import FamilyWords, is_lift
from dirinf_sm.report.words.naming import measure_of, of_outcome, outcomes_of
from dirinf_sm.report.words.references import Citations

_MOST_TOLD = 8


def _where(words: FamilyWords, rows: Mask) -> str:
    """Name the families that some effects make up, or else the effects."""
    view = words.view
    numbers = np.unique(view.family[rows])
    if view.sizes[numbers].sum() == rows.sum():
        return words.listed(numbers)
    labels = view.effects.labels
    for k in range(labels.nlevels):
        values = labels.get_level_values(k)
        if values.isin(values[rows]).sum() == rows.sum():
            some = labels[rows][~values[rows].duplicated()]
            named = short_names(some[:_MOST_TOLD], [k], view.names)
            return in_series(named, len(some) - len(named))
    return notes.parts(view.as_counted, np.flatnonzero(rows))


def benefits(words: FamilyWords) -> list[str]:
    effects, less = words.view.effects, is_less_better(words.view.effects)
    more = facts_of(effects).estimands.holds(lambda x: x.benefit == "positive")
    # Effects may have come with benefits that do not hold for their whole family.
    used = (words.view.good != 0)[words.view.family]
    ways = {way: x for way, x in (("higher", more & used), ("lower", less & used)) if x.any()}
    clauses = [
        f"{way} values {'as better' if i else 'counted as better'}"
        + ("" if rows.all() else f" for {_where(words, rows)}")
        for i, (way, rows) in enumerate(ways.items())
    ]
    return [f"{capitalised(', and '.join(clauses))}."] if clauses else []


def _procedures(words: FamilyWords, cite: Citations) -> list[str]:
    view, sentences = words.view, list[str]()
    sides = "lie on each side of the margin" if view.has_margin.any() else "point each way"
    task = f" to find how many {plural(words.segment)}, and which, {sides}"
    for first, found in view.procedures.items():
        opening = f"Within each {words.family}"
        if len(view.procedures) > 1:
            opening = f"For {words.listed(np.flatnonzero(view.alike == first))}"
        used = cite(found.method.name, *found.method.sources)
        sentences.append(f"{opening}, we used {used}{'' if sentences else task}.")
        sentences += [methods.set_test(found, cite)] if found.method.test else []
        if found.method.assumption == "independence":
            units = plural(words.segment)
            sentences.append(f"The {units} of one {words.family} were taken as independent.")
        else:
            sentences += methods.dependence(found, cite)
    return sentences


def _across(words: FamilyWords, cite: Citations) -> list[str]:
    view, families = words.view, plural(words.family)
    each = f"analysed at a familywise error rate of {percent(view.level)}"
    if len(view) == 1:
        return [f"It was {each}."]
    if view.across == "none":
        return [f"Each {words.family} was {each}, with no adjustment for the number of {families}."]
    if view.across == "bonferroni":
        share = f"{percent(view.alpha)} divided by their number (Bonferroni's correction)"
        return [f"The {len(view):,} {families} were each {each}, which is {share}."]
    selected = cite(f"those selected were {each}", "Benjamini and Bogomolov, 2014")
    sentences = [
        f"We screened the {families} by the Benjamini-Hochberg procedure on the test of all their "
        f"effects, and {selected}."
    ]
    if not any(x.id == "dependent-families" for x in view.whole.notes):
        sentences.append(f"That takes the {families} as independent.")
    return sentences


def _method_notes(words: FamilyWords) -> list[str]:
    """A procedure's own notes are known only of the families that are shown."""
    view, said = words.view, dict[str, list[int]]()
    of_the_page = {x.id for x in view.whole.notes}
    for family in view.shown:
        notes_of_it = family.found.method.notes
        own = tuple(x for x in notes_of_it if not (x.wording.is_of_a_part or x.id in of_the_page))
        for sentence in notes.sentences(replace(family.found, settled=own), "procedure"):
            said.setdefault(sentence, []).append(family.number)
    return [
        x if len(numbers) == len(view) else f"For {words.listed(np.array(numbers))}, {lowered(x)}"
        for x, numbers in said.items()
    ][:_MOST_TOLD]


def methods_of(words: FamilyWords, cite: Citations) -> tuple[str, ...]:
    view, whole = words.view, words.view.as_counted
    what = design.describe(whole, cite, with_independence=False) + benefits(words)
    what += sources.describe(whole, cite) + notes.sentences(whole, "methods")
    if any(map(is_lift, view.shown)):
        what.append("Ratios of means are given as lifts, in percent.")
    tests = methods.margin(replace(whole, alpha=view.level)) + methods.sign_tests(whole, cite)
    tests += _procedures(words, cite) + _method_notes(words) + _across(words, cite)
    tests += notes.sentences(whole, "procedure")
    if whole.effects.se is not None:
        tests.append(
            f"Estimates and their {confidence(view.alpha)} confidence intervals (CIs) are not "
            "adjusted for multiplicity, and can disagree with the tests."
        )
    return joined([what, [*tests, methods.software(whole, cite)]])


def limitations(words: FamilyWords) -> list[str]:
    """A doubt about false claims matters only if it touches a family with a claim."""
    whole, is_claimed = words.view.as_counted, words.view.has_finding[words.view.family]
    kept = tuple(x for x in whole.notes if is_claimed[x.rows].any())
    of_claims = notes.sentences(replace(whole, settled=kept), "of claims")
    return of_claims + notes.sentences(whole, "of estimates")


def how_much_data(words: FamilyWords) -> str:
    """Families may share participants, who can be counted only if they have ids."""
    total = words.view.whole.total
    if total is None:
        return ""
    is_sure = total.has_ids or len(words.view) == 1
    return f"{total.number:,.0f} {total.counted if is_sure else 'observations'}"


def included(words: FamilyWords) -> list[str]:
    who = [f"The analysis included {x}."] if (x := how_much_data(words)) else []
    return who + notes.sentences(words.view.as_counted, "left out", "not tested")


def _identified(words: FamilyWords) -> list[str]:
    view = words.view
    named = [
        (name, family)
        for name, family in zip(words.shown_names, view.shown, strict=True)
        if family.found.signs.any() and view.sizes[family.number] > 1
    ]
    if len(view.order) < len(view) or len(named) > _MOST_TOLD:
        return []
    return [
        f"For {name}, we could identify {words.identified(x, with_sides=True)}."
        for name, x in named
    ]


def manuscript_text(words: FamilyWords) -> Text:
    cite = Citations()
    done = methods_of(words, cite)
    shown_in = "Figure 1 and Table 1 give the results" + (
        " with the strongest evidence." if words.omission() else f" for each {words.family}."
    )
    findings = [
        *words.headline(),
        *_identified(words),
        *words.margins(),
        words.guarantee(),
        shown_in,
    ]
    return Text(done, joined([included(words), findings, limitations(words)]), cite.references)


def title(words: FamilyWords) -> str:
    view, arms = words.view, words.view.whole.scale.arms
    what = "Effects" if arms is None else f"{capitalised(arms[0])} compared with {arms[1]}"
    return f"{what}: {counted(len(view), words.family)}{_by(words)}"


def _by(words: FamilyWords) -> str:
    return f", by {words.segment_columns or words.segment}" if words.view.sizes.max() > 1 else ""


def kinds_of_estimate(words: FamilyWords) -> str:
    return either(
        "z score" if not x.has_estimates else "lift" if is_lift(x) else measure_of(x.found.scale)
        for x in words.view.shown
    )


def what_cells_hold(words: FamilyWords) -> str:
    """Such as "Lift for visits, new against old, by country"."""
    scale = words.view.whole.scale
    arms = f", {scale.arms[0]} against {scale.arms[1]}" if words.arms and scale.arms else ""
    outcome = of_outcome(scale) if len(outcomes_of(scale)) == 1 else ""
    return f"{capitalised(kinds_of_estimate(words))}{outcome}{arms}{_by(words)}"


def of_map(words: FamilyWords) -> list[str]:
    view = words.view
    zero = "the margin, or else no effect" if view.has_margin.any() else "no effect"
    zero = "the margin" if view.has_margin.all() else zero
    kinds = ("estimate" if x.has_estimates else "z score" for x in view.shown)
    value = in_series(dict.fromkeys(kinds), last="or")
    sentences = [
        f"A cell is darker the further its {value} lies from {zero}, on its row's own scale.",
        "Outlined cells were identified, after adjustment for multiplicity.",
        f"The counts can include {plural(words.segment)} that cannot be named.",
    ]
    if view.is_packed:
        sentences.insert(0, f"Each row has its own {plural(words.segment)}, sorted by colour.")
    if any(np.isnan(x.distance).any() for x in view.shown):
        sentences.append("An empty cell has no estimate.")
    return sentences
