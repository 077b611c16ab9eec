"""Problems and designs: labels, effects, edge cases and bad input."""

import copy
import itertools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import Design, Problem, factorial, find_design, optimal_measure

from enumeration import KINDS
from reference import Model

MICE = {"strain": ["Pera", "DBA", "I"], "diet": ["low", "high"]}


@given(st.lists(st.tuples(st.integers(2, 4), st.sampled_from(KINDS)), min_size=1, max_size=3))
def test_contrasts_invert_the_papers_coding(factors):
    levels, kinds = zip(*factors, strict=True)
    coding = Model(levels, kinds, [1] * len(levels)).coding
    contrasts = factorial(levels, parametrization=kinds).contrasts
    assert contrasts @ coding == pytest.approx(np.eye(len(contrasts)), abs=1e-12)
    assert contrasts.sum(axis=1) == pytest.approx(0, abs=1e-12)


def test_effects_have_readable_names():
    problem = factorial(MICE, parametrization=["all-to-next", "baseline"], weights=(1, 2))
    assert problem.treatments[:3] == ("Pera_low", "Pera_high", "DBA_low")
    assert problem.effects[3:] == ("strain[I-DBA]", "strain[I-DBA]:diet[high-low]")
    assert problem.weights.tolist() == [1, 1, 2, 1, 2]
    assert factorial((3,), parametrization="orthogonal").effects == ("A[linear]", "A[quadratic]")
    assert factorial({"b7": ["-", "+"]}).effects == ("b7[+ vs -]",)


@pytest.mark.parametrize("factors", [(12, 12), {"x": ["a", "a_b"], "y": ["b_c", "c"]}])
def test_labels_stay_unambiguous(factors):
    problem = factorial(factors)
    assert len(set(problem.treatments)) == len(problem.effects) + 1


def test_single_effects_can_be_weighted():
    problem = factorial((2, 2), weights=(1, 2), effect_weights={"A[1-0]": 5})
    assert problem.weights.tolist() == [1, 5, 2]
    assert Design(problem, [(1, 0), (2, 0), (3, 1)]).criterion == pytest.approx(1 + 5 + 2 * 2)


def test_excluding_a_combination_names_the_effects_lost():
    problem = factorial(MICE, exclude=["I_high"])
    assert "I_high" not in problem.treatments
    assert problem.lost_effects == ("strain[I-Pera]:diet[high-low]",)
    assert find_design(problem, 4).criterion == pytest.approx(5)


def test_an_additive_model_loses_nothing_to_an_excluded_baseline():
    problem = factorial((2, 3), exclude=["00"], max_order=1)
    slides = [(1, 2), (3, 4), (4, 5), (1, 4), (2, 5)]
    design = Design(problem, [(red - 1, green - 1) for red, green in slides])
    assert problem.lost_effects == ()
    assert design.variances == pytest.approx(
        Model((2, 3), ["baseline"] * 2, [1], max_order=1).effect_variances(slides)
    )


def test_all_pairs_equals_its_matrix():
    rows = [later - earlier for earlier, later in itertools.combinations(np.eye(5), 2)]
    weights, slides = np.arange(10), [(0, 1), (1, 2), (2, 3), (3, 4), (4, 1)]
    lazy, plain = (Problem(list("abcde"), c, weights=weights) for c in ("all-pairs", rows))
    assert lazy.effects == plain.effects
    assert lazy.contrasts.tolist() == plain.contrasts.tolist()
    for count in (5, 2):
        first, second = Design(lazy, slides[:count]), Design(plain, slides[:count])
        assert first.criterion == pytest.approx(second.criterion)
        assert first.variances == pytest.approx(second.variances)


def test_a_zero_weight_stays_zero_beside_a_huge_variance():
    variances = np.ones((4, 4))
    variances[0] = variances[:, 0] = 1e9
    problem = Problem(
        list("abcd"), "all-pairs", weights=[0, 0, 0, 0, 1, 3], pair_variances=variances
    )
    design = Design(problem, [(0, 1), *[(1, 3), (2, 3)] * 5000])
    assert design.criterion == pytest.approx(4 / 5000, rel=1e-10)


def test_data_frames_are_matched_by_label():
    contrasts = pd.DataFrame([[1, -1]], index=["gain"], columns=["c", "a"])
    labels = ["c", "a", "b"]
    variances = pd.DataFrame([[0, 2, 3], [2, 0, 4], [3, 4, 0]], index=labels, columns=labels)
    problem = Problem(["a", "b", "c"], contrasts, pair_variances=variances)
    assert problem.effects == ("gain",)
    assert Design(problem, [("a", "b"), ("b", "c")]).criterion == pytest.approx(7)


def test_a_disconnected_design_names_what_it_cannot_estimate():
    design = Design(factorial((2, 2)), [("01", "00"), ("11", "10")])
    assert (design.criterion, design.efficiency, design.proved_optimal) == (np.inf, 0, False)
    assert design.inestimable == ("A[1-0]",)
    assert design.variances.tolist() == pytest.approx([1, np.inf, 2])


def test_a_zero_weight_does_not_excuse_an_inestimable_effect():
    assert Design(factorial((2, 2), weights=(1, 0)), [(1, 0), (2, 0)]).criterion == np.inf


def test_a_self_self_slide_informs_only_the_dye_effect_and_error():
    slides = [(1, 0), (0, 0)]
    assert Design(factorial((2,)), slides).criterion == pytest.approx(1)
    assert Design(factorial((2,)), slides).error_df == 1
    assert Design(factorial((2,), dye_effect=True), slides).criterion == pytest.approx(2)


@pytest.mark.parametrize("clone", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])
def test_results_are_immutable_and_picklable(clone):
    design = find_design(factorial(MICE, variance_ratios=range(6)), 8, max_repeats=2)
    measure = clone(optimal_measure(design.problem))
    twin = clone(design)
    assert (twin.labels, twin.criterion) == (design.labels, design.criterion)
    assert (twin.lower_bound, twin.proved_optimal) == (design.lower_bound, True)
    arrays = twin.slides, twin.variances, twin.problem.contrasts, twin.problem.pair_variances
    assert not any(array.flags.writeable for array in (*arrays, measure.masses, measure.pairs))
    for result in (twin, twin.problem, measure):
        with pytest.raises(AttributeError, match="cannot be changed"):
            result.problem = None


SQUARE = factorial((2, 2))
ABC = ["a", "b", "c"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: factorial((3, 1)), "factor 'B' has 1 level; give it at least 2"),
        (lambda: factorial(()), "no factors"),
        (lambda: factorial("3x4"), "must be a list or tuple"),
        (lambda: factorial((2.5, 2)), "whole number"),
        (lambda: factorial({"x": "abc"}), "needs a list of levels"),
        (lambda: factorial({"x": {"a", "b"}}), "must be a list or tuple"),
        (lambda: factorial({"x": ["a", "a"]}), "duplicate names: 'a'"),
        (lambda: factorial({1: 2, "1": 2}), "duplicate names"),
        (lambda: factorial((2, 2), weights=(1, -1)), "not negative, but one is -1"),
        (lambda: factorial((2, 2), weights=(1, np.nan)), "finite"),
        (lambda: factorial((2, 2), weights=(0, 0)), "all zero"),
        (lambda: factorial((2, 2), weights=(1,)), "needs 2 numbers, one per interaction order"),
        (lambda: factorial((2, 2), weights="12"), "real numbers"),
        (lambda: factorial((2, 2), parametrization="x"), "baseline, all-to-next, orthogonal"),
        (lambda: factorial((2, 2), parametrization=["baseline"]), "1 parametrization for 2"),
        (lambda: factorial((2, 2), variance_ratios=[1]), "one per treatment"),
        (lambda: factorial((2, 2), variance_ratios={"00": 1}), "no value for '01'"),
        (lambda: factorial((2, 2), effect_weights={"A": 1}), "unknown effect 'A'"),
        (lambda: factorial((2, 2), exclude=["00"]), "every effect needs an excluded"),
        (lambda: factorial((2, 2), max_order=0), "at least 1"),
        (lambda: factorial((2, 2), dye_effect="no"), "True or False"),
        (lambda: factorial((2, 2), references=["00"]), "duplicate"),
        (lambda: Problem(["a"], "all-pairs"), "at least 2 treatments"),
        (lambda: Problem(["a", "a"], "all-pairs"), "duplicate"),
        (lambda: Problem(ABC, "pairs"), "all-pairs"),
        (lambda: Problem(ABC, [[1, -1]]), "3 columns"),
        (lambda: Problem(ABC, [[1, -0.33, -0.66]]), "sum to 0"),
        (lambda: Problem(ABC, [[0, 0, 0]]), "all zeros"),
        (lambda: Problem(ABC, [[np.nan, 0, 0]]), "finite"),
        (lambda: Problem(ABC, "all-pairs", pair_variances=np.zeros((3, 3))), "positive"),
        (lambda: Problem(ABC, "all-pairs", pair_variances=np.tri(3) + 1), "symmetric"),
        (lambda: Problem(ABC[:2], "all-pairs", forbid=[ABC[:2]]), "every pair is forbidden"),
        (lambda: Design(SQUARE, [(0, 4)]), "index 4 is out of range; use 0 to 3"),
        (lambda: Design(SQUARE, np.array([(-1, 0)])), "index -1 is out of range"),
        (lambda: Design(SQUARE, [("00", "12")]), "unknown treatment '12'"),
        (lambda: Design(SQUARE, [(0, 1, 2)]), "two treatments"),
        (lambda: Design(SQUARE, [(0.5, 1)]), "label"),
        (lambda: Design(factorial((2, 2), forbid=[(0, 3)]), [(3, 0)]), "forbidden pair"),
        (lambda: find_design(factorial((3, 4)), 10), "at least 11 slides are needed"),
        (lambda: find_design(SQUARE, 4, existing="targets.txt"), "read_layout"),
        (lambda: find_design(SQUARE, 4.5), "whole number"),
        (lambda: find_design((2, 2), 4), "expected a Problem"),
        (lambda: find_design(SQUARE, 4, method="best"), "search, step"),
        (lambda: find_design(SQUARE, 4, method="step", max_repeats=1), "cannot honour max_repeats"),
        (lambda: find_design(SQUARE, 4, time_limit=-1), "above 0"),
        (lambda: find_design(SQUARE, 4, workers=0), "at least 1"),
        (lambda: find_design(SQUARE, 4, rng="x"), "seed"),
        (lambda: optimal_measure(SQUARE, tol=0), "above 0"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: factorial((2,) * 13),
        lambda: factorial((10**30,)),
        lambda: factorial({"x": range(10**9)}),
        lambda: Problem(range(10**9), "all-pairs"),
        lambda: find_design(SQUARE, 1_000_001),
        lambda: Design(SQUARE, np.broadcast_to([0, 1], (10**9, 2))),
    ],
)
def test_too_large_is_refused_before_any_allocation(call):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="more than the limit"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
