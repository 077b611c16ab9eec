import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pairdesign import Design, Problem, factorial, slide_losses
from pairdesign._analysis import losses as module

from planning_cases import literal_variances, random_design, slide_variances, weighted_sum


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_every_loss_equals_a_literal_refit(seed):
    design, basis = random_design(np.random.default_rng(seed))
    problem, losses = design.problem, slide_losses(design)
    criteria = []
    for slide in range(design.n_slides):
        rest = np.delete(design.slides, slide, axis=0)
        expected = literal_variances(problem, basis, rest, np.diag(slide_variances(problem, rest)))
        assert_allclose(losses.variances(slide), expected, rtol=1e-9)
        lost = [name for name, v in zip(problem.effects, expected, strict=True) if v == np.inf]
        assert losses.inestimable(slide) == tuple(lost)
        criteria.append(weighted_sum(problem, expected))
    assert_allclose(losses.criteria, criteria, rtol=1e-9)
    assert_allclose([losses.worst, losses.mean], [max(criteria), np.mean(criteria)], rtol=1e-9)
    assert losses.critical.tolist() == np.flatnonzero(np.isinf(criteria)).tolist()


def test_an_effect_of_zero_weight_still_counts_as_lost():
    slides = [("01", "00"), ("00", "01"), ("10", "00"), ("00", "10"), ("11", "01")]
    losses = slide_losses(Design(factorial((2, 2), weights=(1, 0)), slides))
    assert losses.critical.tolist() == [4]
    assert losses.inestimable(4) == ("A[1-0]:B[1-0]",)


def test_a_bridge_that_no_effect_needs_costs_nothing():
    problem = Problem(["a", "b", "spare"], [[-1, 1, 0]])
    losses = slide_losses(Design(problem, [("a", "b"), ("a", "b"), ("spare", "a")]))
    assert_allclose(losses.criteria, [1, 1, 0.5])


def test_a_self_self_slide_can_be_all_that_separates_the_dye():
    problem = Problem(["a", "b"], "all-pairs", dye_effect=True)
    losses = slide_losses(Design(problem, [("a", "b"), ("a", "b"), ("a", "a")]))
    assert_allclose(losses.criteria, [2, 2, np.inf])


@pytest.fixture
def no_refits(monkeypatch):
    monkeypatch.setattr(module, "_refit", lambda *_: pytest.fail("a slide was refitted"))


@pytest.mark.usefixtures("no_refits")
@pytest.mark.parametrize("dye_effect", [False, True])
def test_100000_slides_with_one_bridge(dye_effect):
    problem = factorial((2, 2), dye_effect=dye_effect)
    slides = np.vstack([np.tile([[1, 0], [0, 2], [2, 1]], (33_333, 1)), [[3, 1]]])
    losses = slide_losses(Design(problem, slides))
    assert losses.critical.tolist() == [99_999]
    for slide in range(3):
        refit = Design(problem, np.delete(slides, slide, axis=0))
        assert losses.criteria[slide] == pytest.approx(refit.criterion, rel=1e-12)
    assert len(str(losses).splitlines()) < 25


@pytest.mark.usefixtures("no_refits")
def test_a_long_loop_has_no_critical_slide_and_a_chain_has_only_those():
    count = 200
    problem = Problem([f"t{k}" for k in range(count)], "all-pairs")
    loop = [(k, (k + 1) % count) for k in range(count)]
    # The distances between all pairs on a path add up to (v³ - v)/6.
    assert_allclose(slide_losses(Design(problem, loop)).criteria, (count**3 - count) / 6, rtol=1e-8)
    chain = slide_losses(Design(problem, loop[:-1]))
    assert len(chain.critical) == count - 1
    assert len(chain.inestimable(9)) == 10 * (count - 10)


def test_a_precise_slide_beside_a_poor_one_is_not_taken_for_a_bridge():
    variances = [[1, 1e-4, 1e4], [1e-4, 1, 1e4], [1e4, 1e4, 1]]
    problem = Problem(["a", "b", "c"], [[-1, 1, 0]], pair_variances=variances)
    losses = slide_losses(Design(problem, [("a", "b"), ("b", "c"), ("c", "a")]))
    assert_allclose(losses.criteria, [2e4, 1e-4, 1e-4], rtol=1e-7)
    assert_allclose(losses.variances(0), [2e4], rtol=1e-7)


def test_text_numbers_slides_from_one_and_names_what_is_lost():
    problem = Problem(["a", "b", "<c>"], "all-pairs")
    losses = slide_losses(Design(problem, [("a", "b"), ("b", "a"), ("b", "<c>")]))
    assert "loses <c>-a, <c>-b" in str(losses)
    assert "without slide 3." in str(losses)
    assert "<c>" not in losses._repr_html_()
    assert "even with every slide" in str(slide_losses(Design(problem, [("a", "b")])))


def test_result_is_frozen_and_pickles():
    design = Design(factorial((2,)), [(0, 1), (1, 0)])
    losses = pickle.loads(pickle.dumps(slide_losses(design)))
    assert_allclose(losses.variances(1), [1])
    assert not losses.criteria.flags.writeable
    with pytest.raises(AttributeError):
        losses.criteria = None


def test_bad_input():
    problem = factorial((2,))
    with pytest.raises(TypeError, match="expected a Design"):
        slide_losses(problem)
    with pytest.raises(ValueError, match="no slides"):
        slide_losses(Design(problem, []))
    losses = slide_losses(Design(problem, [(0, 1)]))
    with pytest.raises(ValueError, match="use 0 to 0"):
        losses.variances(1)
    with pytest.raises(ValueError, match="at least 0"):
        losses.inestimable(-1)
