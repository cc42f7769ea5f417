"""Adapters classify, and procedures obey."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import dirinf_sm as di

T, LABELS = [3.0, -2.5, 0.4], ["a", "b", "c"]


def correlated(r, n=3, **options):
    cov = np.eye(n)
    cov[1, 2] = cov[2, 1] = r
    return di.from_estimates(np.resize(T, n), cov=cov, labels=LABELS if n == 3 else None, **options)


EFFECTS = {
    "independent": di.from_estimates(T, 1.0),
    "pooled": di.from_estimates(T, 1.0, df=299, pooled=True),
    "correlated": correlated(-0.5),
    "unknown": di.from_estimates(T, 1.0, independent=False),
}
NEED_INDEPENDENCE = [
    partial(di.dct, combine="fisher"),
    partial(di.dct, combine="bonferroni"),
    partial(di.dct, combine=np.max),
    partial(di.infer, combine="simes"),
    partial(di.partition, combine="simes"),
    partial(di.partition, combine="bonferroni", adaptive=True),
    partial(di.partition, combine="sidak", adaptive=False),
    partial(di.qualitative_interaction, combine="simes"),
    partial(di.partial_conjunction, combine="fisher"),
    partial(di.partial_conjunction, combine="fisher", adaptive=False),
    *(partial(di.stepwise, method=m) for m in ("holm", "guo-romano", "bh", "guo-romano-fdr")),
]


@pytest.mark.parametrize(
    ("dependence", "front_door", "parted"),
    [
        ("independent", ("dct", "fisher"), "adaptive partitioning with Fisher"),
        ("pooled", ("closed-f", "f"), "adaptive partitioning with the F test"),
        ("correlated", ("max-t", None), "partitioning with max-t"),
        ("unknown", ("holm-2n", None), "non-adaptive partitioning with the Bonferroni"),
    ],
)
def test_defaults(dependence, front_door, parted):
    effects = EFFECTS[dependence]
    result = di.infer(effects)
    assert (effects.dependence, (result.procedure, result.combine)) == (dependence, front_door)
    assert f"Method:     {parted}" in str(di.infer(effects, procedure="partition"))


@pytest.mark.parametrize("dependence", ["pooled", "correlated", "unknown"])
@pytest.mark.parametrize("procedure", NEED_INDEPENDENCE)
def test_no_procedure_runs_outside_its_assumption_unasked(procedure, dependence):
    with pytest.raises(di.DependenceError, match=r"Use .*instead"):
        procedure(EFFECTS[dependence])
    overridden = procedure(EFFECTS[dependence], assume_independent=True)
    assert "assume_independent=True" in str(overridden)
    assert "Caution: independence was assumed" in str(overridden)
    assert "analysed as independent although they may not be" in overridden.report()


@pytest.mark.parametrize(
    "procedure",
    [di.dct, di.closed_f, di.gail_simon, di.qualitative_interaction, di.partial_conjunction],
)
def test_the_error_names_the_worst_pair(procedure):
    with pytest.raises(di.DependenceError, match=r"b and c, r = -0\.50"):
        procedure(correlated(-0.5, df=20, pooled=True))


def test_both_tolerances_are_used_openly():
    assert (correlated(0.1).dependence, correlated(0.101).dependence) == (
        "independent",
        "correlated",
    )
    assert "was ignored (at most 0.1 in size" in di.infer(correlated(0.1)).notes[0]
    assert di.infer(correlated(0)).notes == ()
    # Many small correlations add up.
    assert di.from_estimates(np.ones(20), cov=0.99 * np.eye(20) + 0.01).dependence == "correlated"
    enough = di.from_estimates(T, 1.0, df=300, pooled=True)
    assert "treated as known" in di.dct(enough, combine="simes").notes[0]


def test_the_f_test_needs_one_shared_variance():
    with pytest.raises(di.DependenceError, match="its own"):
        di.closed_f(di.from_estimates(T, 1.0, df=10))
    with pytest.raises(ValueError, match="p-values only"):
        di.closed_f(di.from_pvalues([0.1]))
    known = EFFECTS["independent"]
    assert di.closed_f(known).summary_frame().equals(di.dct(known, combine="alrt").summary_frame())


def test_bonferroni_is_unconditional_where_it_has_to_be():
    for dependence in ("pooled", "correlated", "unknown"):
        frame = di.partition(EFFECTS[dependence], combine="bonferroni").summary_frame()
        assert frame["pvalue_adj"].tolist() == pytest.approx(np.minimum(1, 1.5 * frame["pvalue"]))
        assert di.partial_conjunction(EFFECTS[dependence], adaptive=False).combine == "bonferroni"


def test_larger_correlated_families_fall_back_and_say_so():
    assert di.partition(correlated(0.5, 10)).combine == "max-t"
    stepped, holm = di.partition(correlated(0.5, 11)), di.infer(correlated(0.5, 101))
    assert (stepped.procedure, holm.procedure) == ("max-t", "holm-2n")
    assert "limited to 10 effects" in stepped.notes[0]
    assert "limited to 100 effects" in holm.notes[0]


def test_a_direction_known_beforehand_halves_the_pvalue():
    effects = di.from_pvalues({"up": 0.02, "down": 0.98})
    result = di.dct(effects, combine="bonferroni", threshold={"down": 0, "up": 1})
    assert result.summary_frame()["sign"].tolist() == ["positive", "negative"]
    assert result.summary_frame()["pvalue_adj"].tolist() == pytest.approx([0.04, 0.04])
    assert "fixed before seeing the data" in result.notes[0]


def test_scipys_combiner_can_be_passed_as_it_is():
    ours, theirs = (
        di.partition(EFFECTS["independent"], combine=c) for c in ("fisher", stats.combine_pvalues)
    )
    assert theirs.count_pvalues().tolist() == pytest.approx(ours.count_pvalues().tolist())


@pytest.mark.parametrize(
    ("procedure", "dependence", "options", "message"),
    [
        *(
            (di.infer, "independent", {"alpha": a}, "alpha must be")
            for a in (0, 0.51, 5, np.nan, "0.05", None, True)
        ),
        (di.infer, "independent", {"procedure": "partitions"}, "Did you mean 'partition'"),
        (di.infer, "independent", {"terms": 0.1}, "alpha= by keyword"),
        (di.infer, "pooled", {"procedure": "closed-f", "combine": "simes"}, "own local test"),
        (di.dct, "independent", {"combine": "Fisher"}, "Did you mean 'fisher'"),
        (di.dct, "independent", {"combine": lambda x: x[0]}, "symmetric"),
        (di.dct, "independent", {"combine": lambda x: 1 - x.mean()}, "monotone"),
        (di.dct, "independent", {"combine": lambda x: np.nan}, "must return one p-value"),
        (di.dct, "independent", {"threshold": 1.5}, r"\[0, 1\]"),
        (di.dct, "independent", {"threshold": [0.5, 1]}, "each of the 3"),
        (di.dct, "pooled", {"threshold": 0.8}, "only at threshold=0.5"),
        (di.partition, "correlated", {"inflate_alpha": True}, "adaptive partitioning only"),
        (di.partition, "unknown", {"threshold": 1}, "adaptive partitioning only"),
        (di.partition, "pooled", {"combine": "f", "adaptive": False}, "adaptive=True"),
        (di.partition, "correlated", {"combine": "max-t", "adaptive": True}, "Leave out adaptive"),
        (di.stepwise, "unknown", {"method": "max-t"}, "correlation .* is unknown"),
        (di.qualitative_interaction, "independent", {"follow_up": "holm"}, "follow_up"),
    ],
)
def test_bad_options(procedure, dependence, options, message):
    with pytest.raises(di.DirinfError, match=message):
        procedure(EFFECTS[dependence], **options)


def test_procedures_take_effects_only():
    with pytest.raises(TypeError, match="from_pvalues"):
        di.dct([0.01, 0.2])
