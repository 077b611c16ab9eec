"""The sparse route to G and H of a large design, against NumPy's dense inverse."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign import Design, Problem, factorial, optimal_measure
from pairdesign._model.fit import loaded_state


def random_slides(rng, v, extra):
    """A random tree with one slide reversed, so that a dye effect is seen, and further slides."""
    tree = [(i, int(rng.integers(max(0, i - 20), i))) for i in range(1, v)]
    ends = rng.integers(v, size=(extra, 2))
    return np.array([*tree, tree[0][::-1], *ends[ends[:, 0] != ends[:, 1]]], np.int64)


def literal(slides, v, dye, variances=None):
    rows = np.eye(v)[slides[:, 0]] - np.eye(v)[slides[:, 1]]
    if dye:
        rows = np.column_stack((rows, np.ones(len(rows))))
    weights = 1 if variances is None else 1 / variances[tuple(slides.T)]
    covariance = np.zeros((v + dye, v + dye))
    covariance[1:, 1:] = np.linalg.inv(rows[:, 1:].T * weights @ rows[:, 1:])
    return covariance


def forms(matrix, v):
    own = matrix.diagonal()[:v]
    return own[:, None] + own - 2 * matrix[:v, :v]


def names(v):
    return [f"t{k}" for k in range(v)]


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([0, 0.3, 1, 3, 40]))
def test_g_and_h_from_a_tree_to_a_dense_graph(seed, dye, extra):
    rng = np.random.default_rng(seed)
    v = int(rng.integers(129, 460))
    variances = rng.uniform(0.5, 2, (v, v))
    variances += variances.T
    problem = Problem(names(v), "all-pairs", pair_variances=variances, dye_effect=dye)
    slides = random_slides(rng, v, int(extra * v))
    state = loaded_state(problem, slides, dye)
    g = literal(slides, v, dye, variances)
    h = g[:, :v] @ (v * np.eye(v) - 1) @ g[:v]
    assert state.criterion == pytest.approx(forms(g, v).sum() / 2, rel=1e-9)
    np.testing.assert_allclose(forms(state.covariance(), v), forms(g, v), 1e-8, 1e-9)
    np.testing.assert_allclose(forms(state.sensitivity(), v), forms(h, v), 1e-7, 1e-12 * h.max())


@pytest.mark.parametrize("dye", [False, True])
@pytest.mark.parametrize("levels", [(20, 21), (3, 13, 15)])
def test_h_is_solved_for_where_the_core_is_small(levels, dye):
    v = math.prod(levels)
    problem = factorial(levels, dye_effect=dye)
    slides = random_slides(np.random.default_rng(0), v, v // 2)
    state = loaded_state(problem, slides, dye)
    root = np.pad(problem.contrasts.T, ((0, int(dye)), (0, 0)))
    potentials = root.T @ literal(slides, v, dye)
    expected = potentials.T @ potentials
    assert state.solved
    np.testing.assert_allclose(forms(state.sensitivity(), v), forms(expected, v), 1e-8, 1e-9)
    if dye:
        assert state.sensitivity()[v, v] == pytest.approx(expected[v, v], rel=1e-8)


def test_h_is_not_solved_for_where_that_loses_digits():
    """No effect needs the first treatment, and the rest hang from it by a huge variance."""
    v, rng = 500, np.random.default_rng(0)
    variances = np.ones((v, v))
    variances[0, 1:] = variances[1:, 0] = 1e9
    contrasts = np.eye(v)[2:] - np.eye(v)[1]
    problem = Problem(names(v), contrasts, pair_variances=variances)
    slides = np.vstack(([0, 1], 1 + random_slides(rng, v - 1, 100)))
    state = loaded_state(problem, slides, False)
    expected = np.trace(literal(slides[1:] - 1, v - 1, False))
    assert not state.solved
    assert state.criterion == pytest.approx(expected, rel=1e-8)


def test_parts_that_no_slide_joins_are_left_out():
    v, rng = 300, np.random.default_rng(1)
    near = np.eye(v)[1:150] - np.eye(v)[0]
    far = np.eye(v)[151:290] - np.eye(v)[150]
    first, second = random_slides(rng, 150, 100), random_slides(rng, 140, 30)
    design = Design(Problem(names(v), np.vstack((near, far))), np.vstack((first, second + 150)))
    expected = np.trace(literal(first, 150, False)) + np.trace(literal(second, 140, False))
    assert design.criterion == pytest.approx(expected, rel=1e-10)


def test_the_bound_of_a_large_measure_holds_by_a_dense_inverse():
    v, rng = 400, np.random.default_rng(2)
    pairs = random_slides(rng, v, v // 2)
    variances = np.full((v, v), np.inf)
    variances[tuple(pairs.T)] = rng.uniform(1, 2, len(pairs))
    variances = np.minimum(variances, variances.T)
    measure = optimal_measure(Problem(names(v), "all-pairs", pair_variances=variances), tol=1e-7)
    scaled = variances.copy()
    scaled[tuple(measure.pairs.T)] /= measure.masses
    g = literal(measure.pairs, v, False, scaled)
    value, h = forms(g, v).sum() / 2, forms(g @ (v * np.eye(v) - 1) @ g, v)
    assert measure.value == pytest.approx(value, rel=1e-10)
    assert measure.gap < 1e-7
    assert 1 - value / (h / variances).max() <= measure.gap + 1e-10
