"""The table of supported models. A model that is not in it is refused."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from dirinf_sm.models.cox import cox_fit
from dirinf_sm.models.lifelines_fits import cox, parametric
from dirinf_sm.models.lifelines_fits import layout as lifelines_layout
from dirinf_sm.models.record import Meaning, Profile
from dirinf_sm.models.scores import from_statsmodels as null_models
from dirinf_sm.models.scores.cox import NullCox
from dirinf_sm.models.statsmodels_fits import (
    convergence,
    covariance,
    layout,
    meanings,
    mixed,
    outcomes,
    phreg,
    refits,
)


def _always(value: Any) -> Callable[[Any], Any]:
    return lambda source: value


def _with_link(name: str) -> Callable[[Any], str]:
    def describe(fit: Any) -> str:
        family, link = map(meanings.in_words, (fit.model.family, fit.model.family.link))
        return f"{name} ({family} family, {link} link)"

    return describe


_LINEAR = Profile(
    name=_always("a linear regression"),
    read=layout.effects_first,
    meaning=meanings.mean,
    outcome=outcomes.linear,
    errors=covariance.linear,
    honours=(),
    can_separate=_always(False),
    convergence=convergence.closed_form,
    refit=refits.linear,
    influence=refits.linear_influence,
)
_GLS = replace(_LINEAR, name=_always("a generalised least squares model"), refit=None)
_GLM = Profile(
    name=_with_link("a generalised linear model"),
    read=layout.linked,
    meaning=meanings.linked,
    outcome=outcomes.linked,
    errors=covariance.generalised,
    honours=("freq_weights", "var_weights", "offset", "exposure"),
    can_separate=convergence.link_can_separate,
    convergence=convergence.generalised,
    refit=refits.generalised,
    influence=refits.generalised_influence,
)
_LOGIT = Profile(
    name=_always("a logistic regression"),
    read=layout.effects_first,
    meaning=meanings.log_odds,
    outcome=outcomes.binary,
    errors=covariance.likelihood,
    honours=("offset",),
    can_separate=_always(True),
    convergence=convergence.by_flag_and_score,
    refit=partial(refits.discrete, newton=True),
    influence=refits.likelihood_influence,
)
_POISSON = replace(
    _LOGIT,
    name=_always("a Poisson regression"),
    meaning=meanings.log_mean,
    outcome=outcomes.poisson_counts,
    honours=("offset", "exposure"),
)
_DISPERSED = replace(
    _POISSON,
    name=_always("a negative binomial regression"),
    outcome=outcomes.counts,
    refit=refits.discrete,
)
_NEGATIVE_BINOMIAL = replace(
    _DISPERSED, refit=refits.negative_binomial, null_model=null_models.negative_binomial
)
_INFLATED = replace(
    _DISPERSED,
    name=_always("a zero-inflated negative binomial model"),
    read=layout.inflation_first,
    meaning=partial(meanings.log_mean, part="in the count part"),
    refit=refits.zero_inflated,
)
# Their likelihood misapplies an exposure. The generalised Poisson one also has a wrong score.
_TRUNCATED = replace(
    _DISPERSED,
    name=_always("a truncated Poisson model"),
    meaning=partial(meanings.log_mean, part="before truncation"),
    honours=("offset",),
    refit=None,
)
_MATCHED = replace(
    _LOGIT,
    name=_always("a conditional logistic regression"),
    outcome=partial(outcomes.within_groups, outcomes.binary),
    convergence=convergence.by_score,
    refit=refits.conditional,
    influence=None,
    strata=lambda fit: fit.model.groups,
    informative=refits.in_telling_groups,
)
_COX = Profile(
    name=_always("a Cox proportional hazards model"),
    read=cox_fit.read,
    meaning=_always(Meaning("HR")),
    outcome=cox_fit.outcome,
    errors=cox_fit.errors,
    honours=(),
    can_separate=_always(True),
    convergence=cox_fit.convergence,
    refit=cox_fit.refit,
    influence=cox_fit.influence,
)
_LIFELINES_COX = replace(
    _COX,
    read=lifelines_layout.read,
    meaning=partial(lifelines_layout.meaning, code="HR"),
    outcome=lifelines_layout.outcome,
    errors=cox.errors,
    convergence=cox.convergence,
    refit=cox.refit,
    influence=lambda source: cox_fit.influence(cox.cox_model(source)),
    strata=lambda source: source.strata,
    informative=lambda source, rows: cox_fit.ever_at_risk(cox.cox_model(source), rows),
)
_SMOOTH_COX = replace(
    _LIFELINES_COX,
    name=_always("a proportional hazards model with a parametric baseline"),
    errors=parametric.smooth_cox_errors,
    convergence=parametric.convergence,
    refit=None,
    influence=None,
)


def _aft(name: str, law: parametric.LogTime) -> Profile:
    return replace(
        _SMOOTH_COX,
        name=_always(f"a {name} accelerated failure time model"),
        meaning=partial(lifelines_layout.meaning, code="TR"),
        read=law.read,
        errors=law.errors,
        refit=parametric.refit,
        influence=law.influence,
        strata=None,
        informative=None,
    )


# By the name of the model's class.
PROFILES: dict[str, Profile] = {
    "OLS": replace(_LINEAR, null_model=null_models.linear),
    "WLS": replace(
        _LINEAR,
        name=_always("a weighted linear regression"),
        errors=covariance.weighted_linear,
        honours=("weights",),
        null_model=null_models.linear,
    ),
    "GLS": _GLS,
    "GLSAR": _GLS,
    "RLM": replace(
        _LINEAR,
        name=_always("a robust linear regression"),
        outcome=outcomes.resistant,
        errors=covariance.robust_linear,
        convergence=convergence.robust_linear,
        refit=refits.robust_linear,
        influence=None,
    ),
    "QuantReg": replace(
        _LINEAR,
        name=_always("a quantile regression"),
        meaning=meanings.quantile,
        outcome=outcomes.quantile,
        errors=covariance.quantile,
        convergence=convergence.quantile,
        refit=refits.quantile,
        influence=None,
    ),
    "MixedLM": replace(
        _LINEAR,
        name=_always("a linear mixed model"),
        outcome=partial(outcomes.clustered, outcomes.linear, 1e-3),
        errors=covariance.mixed,
        convergence=mixed.convergence,
        refit=mixed.refit,
        influence=mixed.influence,
        correlates=False,
    ),
    "GLM": replace(_GLM, null_model=null_models.generalised),
    "GEE": replace(
        _GLM,
        name=_with_link("generalised estimating equations"),
        outcome=partial(outcomes.clustered, outcomes.linked, 1e-6),
        errors=covariance.estimating_equations,
        honours=("weights", "offset", "exposure"),
        convergence=convergence.estimating_equations,
        refit=refits.estimating_equations,
        influence=refits.estimating_equations_influence,
        correlates=False,
        null_model=null_models.estimating_equations,
    ),
    "Logit": replace(_LOGIT, null_model=partial(null_models.binary, "Logit")),
    "Probit": replace(
        _LOGIT,
        name=_always("a probit regression"),
        meaning=meanings.probit,
        null_model=partial(null_models.binary, "Probit"),
    ),
    "MNLogit": replace(
        _LOGIT,
        name=_always("a multinomial logistic regression"),
        read=layout.by_outcome,
        meaning=meanings.multinomial,
        outcome=outcomes.categories,
        honours=(),
        refit=None,
    ),
    "OrderedModel": replace(
        _LOGIT,
        name=_always("an ordinal regression"),
        meaning=meanings.ordered,
        outcome=outcomes.categories,
        refit=refits.ordered,
        strata=_always(None),
    ),
    "Poisson": replace(_POISSON, null_model=null_models.poisson),
    "NegativeBinomial": _NEGATIVE_BINOMIAL,
    "NegativeBinomialP": _NEGATIVE_BINOMIAL,
    "GeneralizedPoisson": replace(_DISPERSED, name=_always("a generalised Poisson regression")),
    "ZeroInflatedPoisson": replace(
        _INFLATED,
        name=_always("a zero-inflated Poisson model"),
        outcome=outcomes.poisson_counts,
        errors=covariance.zero_inflated_poisson,
        influence=lambda fit: (
            fit.model.score_obs(fit.params) @ covariance.zero_inflated_poisson(fit).model_cov
        ),
    ),
    "ZeroInflatedNegativeBinomialP": _INFLATED,
    "ZeroInflatedGeneralizedPoisson": replace(
        _INFLATED, name=_always("a zero-inflated generalised Poisson model")
    ),
    "TruncatedLFPoisson": _TRUNCATED,
    "TruncatedLFNegativeBinomialP": replace(
        _TRUNCATED, name=_always("a truncated negative binomial model")
    ),
    "ConditionalLogit": _MATCHED,
    "ConditionalPoisson": replace(
        _MATCHED,
        name=_always("a conditional Poisson regression"),
        meaning=meanings.log_mean,
        outcome=partial(outcomes.within_groups, outcomes.counts),
        informative=None,
    ),
    "PHReg": replace(
        _COX,
        read=layout.effects_first,
        meaning=phreg.meaning,
        outcome=phreg.outcome,
        errors=phreg.errors,
        honours=("offset",),
        convergence=convergence.by_score,
        refit=phreg.refit,
        influence=lambda fit: cox_fit.influence(phreg.cox_model(fit)),
        strata=lambda fit: fit.model.strata,
        informative=lambda fit, rows: cox_fit.ever_at_risk(phreg.cox_model(fit), rows),
        null_model=lambda fit, _: NullCox(phreg.cox_model(fit)),
    ),
    # What a CoxPHFitter holds, by its baseline.
    "SemiParametricPHFitter": replace(
        _LIFELINES_COX, null_model=lambda source, _: NullCox(cox.cox_model(source))
    ),
    "ParametricSplinePHFitter": _SMOOTH_COX,
    "ParametricPiecewiseBaselinePHFitter": _SMOOTH_COX,
    "WeibullAFTFitter": _aft("Weibull", parametric.LogTime("gumbel_l", -1)),
    "LogNormalAFTFitter": _aft("log-normal", parametric.LogTime("norm", 1)),
    "LogLogisticAFTFitter": _aft("log-logistic", parametric.LogTime("logistic", -1)),
    # What a refit of either library's Cox model gives.
    "CoxModel": _COX,
}
