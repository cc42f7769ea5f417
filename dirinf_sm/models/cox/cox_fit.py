"""A Cox model on known rows, as both libraries' fits and all their refits are read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.cautions import small_samples
from dirinf_sm.models.cox.likelihood import CoxData, Likelihood, maximise, partial_likelihood
from dirinf_sm.models.design import Design, centred
from dirinf_sm.models.record import Equation, Errors, Fit, Meaning, Outcome, Profile
from dirinf_sm.models.sandwich import inverse, sandwich


@dataclass(frozen=True, eq=False)
class CoxModel:
    data: CoxData
    params: Floats
    robust: bool
    clusters: Ints | None

    @cached_property
    def likelihood(self) -> Likelihood:
        return partial_likelihood(self.data, self.params)


def influence(model: CoxModel) -> Floats:
    scores = model.likelihood.scores @ inverse(model.likelihood.information)
    # Without robust errors a row of weight w is w patients, each with 1/w of its influence.
    return scores if model.robust else scores / np.sqrt(model.data.weight)[:, None]


def robust_errors(cov: Floats, model_cov: Floats, clusters: Ints | None) -> Errors:
    """Describe a sandwich covariance of a survival model."""
    if clusters is None:
        return Errors(cov=cov, model_cov=model_cov, rows_needed=small_samples.ROBUST_ROWS)
    return Errors(
        cov=cov, model_cov=model_cov, clusters=(clusters,), clusters_needed=small_samples.CLUSTERS
    )


def errors(model: CoxModel) -> Errors:
    model_cov = inverse(model.likelihood.information)
    if not model.robust:
        return Errors(cov=model_cov, model_cov=model_cov)
    # What the rows at hand can tell, whatever their sampling weights add up to.
    model_cov *= model.data.weight.mean()
    return robust_errors(sandwich(influence(model), model.clusters), model_cov, model.clusters)


def outcome(model: CoxModel) -> Outcome:
    patients = np.ones(len(model.data.time)) if model.robust else model.data.weight
    return Outcome(patients=patients, events=patients * model.data.event, counted="times")


def convergence(model: CoxModel, params: Floats, model_cov: Floats) -> tuple[bool, Floats]:
    return True, inverse(model.likelihood.information) @ model.likelihood.scores.sum(axis=0)


def refit(model: CoxModel, rows: Ints, design: Floats) -> CoxModel:
    data = replace(model.data.take(rows), design=design)
    clusters = None if model.clusters is None else model.clusters[rows]
    return CoxModel(data, maximise(data)[0], model.robust, clusters)


def read(model: CoxModel, profile: Profile) -> Fit:
    names, found = [f"x{i}" for i in range(len(model.params))], errors(model)
    design = Design(centred(model.data.design, model.data.stratum), model.data.weight)
    return Fit(
        labels=pd.Index(names),
        names=names,
        params=model.params,
        equations=[Equation(np.arange(len(names)), list(names), Meaning("HR"), design)],
        intercepts=np.empty(0, dtype=np.intp),
        errors=found,
        outcome=outcome(model),
        model=profile.name(model),
        n_rows=len(model.data.time),
        can_separate=True,
        step=convergence(model, model.params, found.model_cov)[1],
    )


def ever_at_risk(model: CoxModel, rows: Ints) -> Mask:
    """Mark the rows that are at risk at some event among these rows, in their own stratum."""
    data, marked = model.data.take(rows), np.zeros(len(rows), dtype=bool)
    for members in pd.Series(data.stratum).groupby(data.stratum).indices.values():
        times = np.sort(data.time[members][data.event[members]])
        before, until = (
            np.searchsorted(times, t[members], "right") for t in (data.entry, data.time)
        )
        marked[members] = until > before
    return marked
