import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pairdesign import Design, Problem, factorial, technical_replication

from planning_cases import literal_variances, random_design, slide_variances, weighted_sum

TWO = Problem(["a", "b"], "all-pairs")


def literal_covariance(design, samples, ratios):
    channels = [
        [(treatment, name, sign) for treatment, name, sign in zip(*row, (1, -1), strict=True)]
        for row in zip(design.slides, samples, strict=True)
    ]
    covariance = np.diag(slide_variances(design.problem, design.slides))
    for i, j in np.ndindex(covariance.shape):
        for first in channels[i]:
            for second in channels[j]:
                if first[:2] == second[:2]:
                    covariance[i, j] += first[2] * second[2] * ratios[first[0]]
    return covariance


@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_equals_literal_generalised_least_squares(seed):
    rng = np.random.default_rng(seed)
    design, basis = random_design(rng)
    problem = design.problem
    ratios = rng.choice([0, 0.01, 1, 2.5, 300], len(problem.treatments))
    samples = rng.integers(rng.integers(1, 5), size=design.slides.shape)
    result = technical_replication(design, ratios, samples=samples)
    fresh = np.arange(samples.size).reshape(-1, 2)
    for names, variances, criterion in (
        (samples, result.variances, result.criterion),
        (fresh, result.fresh_variances, result.fresh_criterion),
    ):
        covariance = literal_covariance(design, names, ratios)
        expected = literal_variances(problem, basis, design.slides, covariance)
        assert_allclose(variances, expected, rtol=1e-8)
        assert_allclose(criterion, weighted_sum(problem, expected), rtol=1e-8)


@given(st.integers(0, 2**32))
def test_equals_the_fit_on_the_sample_graph(seed):
    rng = np.random.default_rng(seed)
    options = {
        "dye_effect": bool(rng.integers(2)),
        "max_order": int(rng.integers(1, 3)),
        "measured": [("00", "11", 2.0), ("01", None, 1.0), ("10", None, 0.5)][: rng.integers(4)],
    }
    ratios = rng.choice([0, 1e-12, 0.01, 1, 300, 1e6], 6)
    slides = rng.integers(6, size=(rng.integers(1, 20), 2))
    samples = rng.choice(["", "a", "b"], size=slides.shape)
    result = technical_replication(
        Design(factorial((2, 3), **options), slides), ratios, samples=samples
    )
    problem = factorial((2, 3), variance_ratios=ratios, **options)
    assert_allclose(result.variances, Design(problem, slides, samples=samples).variances, rtol=1e-7)
    assert_allclose(result.fresh_variances, Design(problem, slides).variances, rtol=1e-7)


def test_more_samples_than_the_sample_graph_holds():
    result = technical_replication(Design(TWO, np.tile([0, 1], (10_000, 1))), 3, samples=5000)
    assert (result.n_reused, result.criterion) == (10_000, pytest.approx(2 * 3 / 5000 + 1e-4))


def test_a_ratio_further_from_the_pair_variances_than_the_sample_graph_allows():
    problem = Problem(["a", "b"], "all-pairs", pair_variances=np.full((2, 2), 1e-6))
    result = technical_replication(Design(problem, [(0, 1), (1, 0)]), 1e6, samples=1)
    assert result.criterion == pytest.approx(2e6 + 5e-7, rel=1e-9)


def test_fresh_samples_give_the_model_of_variance_ratios():
    ratios = {"00": 0.5, "01": 1, "10": 2, "11": 4}
    slides = [(1, 0), (0, 2), (3, 1), (2, 3), (0, 1)]
    result = technical_replication(Design(factorial((2, 2)), slides), ratios, samples=10)
    expected = Design(factorial((2, 2), variance_ratios=ratios), slides)
    assert result.n_reused == 0
    assert_allclose(result.variances, expected.variances)
    assert_allclose(result.fresh_variances, expected.variances)


@pytest.mark.parametrize("ratio", [1e-300, 1e6])
def test_100000_slides_cannot_beat_the_number_of_samples(ratio):
    design = Design(TWO, np.tile([[0, 1], [1, 0]], (50_000, 1)))
    result = technical_replication(design, ratio, samples=4)
    assert result.criterion == pytest.approx(2 * ratio / 4 + 1e-5, rel=1e-7)
    assert result.fresh_criterion == pytest.approx((2 * ratio + 1) * 1e-5, rel=1e-9)


def test_samples_come_from_the_design_unless_given():
    design = Design(TWO, [("a", "b"), ("b", "a")], samples=[("1", "1"), ("1", "1")])
    own = technical_replication(design, 1)
    assert (own.n_samples, own.n_reused, own.criterion) == (2, 2, pytest.approx(2.5))
    blank = technical_replication(design, 1, samples=[("", " "), (" ", "")])
    assert (blank.n_samples, blank.criterion) == (4, pytest.approx(1.5))


def test_a_number_of_samples_is_used_in_turn():
    result = technical_replication(Design(TWO, [("a", "b"), ("b", "a"), ("a", "b")]), 1, samples=2)
    assert result.samples == (("a.1", "b.1"), ("b.2", "a.2"), ("a.1", "b.1"))
    assert "4 in 6 channels; 2 reused" in str(result)


def test_no_slides_estimate_nothing():
    result = technical_replication(Design(TWO, []), 1, samples=1)
    assert (result.criterion, result.n_samples) == (np.inf, 0)


def test_result_is_frozen_and_pickles():
    result = pickle.loads(pickle.dumps(technical_replication(Design(TWO, [(0, 1)]), 1, samples=1)))
    assert_allclose(result.variances, [3])
    assert not result.fresh_variances.flags.writeable
    with pytest.raises(AttributeError):
        result.criterion = 0


@pytest.mark.parametrize(
    ("ratio", "samples", "message"),
    [
        (1, None, "which sample is in each channel"),
        (-1, 1, "not negative"),
        (np.nan, 1, "finite"),
        (1e7, 1, "at most 1e"),
        ("1", 1, "real numbers"),
        ([1, 2, 3], 1, "2 numbers"),
        ({"a": 1}, 1, "no value for 'b'"),
        ({"a": 1, "c": 1}, 1, "unknown treatment 'c'"),
        (1, 0, "at least 1"),
        (1, 1.5, "whole number"),
        (1, [("x", "y")] * 2, "each of 1 slide"),
    ],
)
def test_bad_input(ratio, samples, message):
    with pytest.raises((ValueError, TypeError), match=message):
        technical_replication(Design(TWO, [(0, 1)]), ratio, samples=samples)
