"""The optimal measure and its certificate."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pairdesign import Problem, factorial, optimal_measure, rounding_grid
from pairdesign._model.bound import measure as measure_module

from cases import LARGE, problem_of
from enumeration import KINDS
from reference import Model


@example(64768, "multiplicative")
@given(st.integers(0, 2**32), st.sampled_from(["newton", "multiplicative"]))
def test_the_measure_meets_the_stopping_rule_3_3(seed, method):
    rng = np.random.default_rng(seed)
    levels = tuple(rng.integers(2, 5, rng.integers(1, 3)).tolist())
    kinds = [KINDS[k] for k in rng.integers(3, size=len(levels))]
    weights = 10 ** rng.uniform(-2, 2, len(levels))
    ratios = rng.uniform(0, 20, math.prod(levels)) * rng.integers(2)
    problem = factorial(levels, parametrization=kinds, weights=weights, variance_ratios=ratios)
    measure = optimal_measure(problem, method=method, tol=1e-7)
    model = Model(levels, kinds, weights, variances=ratios[:, None] + ratios + 1)
    value, derivatives = model.derivatives(measure.pairs, measure.masses)
    assert measure.masses.sum() == pytest.approx(1)
    assert measure.value == pytest.approx(value, rel=1e-10)
    assert measure.gap <= 1e-7
    assert derivatives.max() <= value * (1 + 1.001e-7)


@pytest.mark.parametrize("case", LARGE, ids=lambda case: str(case["measure_value"]))
def test_larger_measures(case):
    measure = optimal_measure(problem_of(case))
    assert measure.value == pytest.approx(case["measure_value"], rel=1e-9)
    assert measure.gap <= 1e-11


def test_a_large_support_without_symmetry():
    variances = np.triu(np.random.default_rng(0).uniform(1, 4, (64, 64)))
    variances += np.triu(variances, 1).T
    measure = optimal_measure(factorial((4, 4, 4), pair_variances=variances))
    model = Model((4, 4, 4), ["baseline"] * 3, [1] * 3, variances=variances)
    value, derivatives = model.derivatives(measure.pairs, measure.masses)
    assert [measure.value, derivatives.max()] == pytest.approx([value, value], rel=1e-9)


@pytest.mark.parametrize("method", ["newton", "multiplicative"])
@pytest.mark.parametrize("tol", [0.3, 1e-3])
def test_a_loose_gap_still_brackets_the_optimum(method, tol):
    measure = optimal_measure(factorial((3, 3)), method=method, tol=tol)
    assert measure.value * (1 - measure.gap) <= 66.468256201 <= measure.value
    assert measure.gap <= tol


def test_oscillation_is_damped():
    assert optimal_measure(factorial((2,) * 5), method="multiplicative").iterations < 1000


def test_failure_to_converge_warns(monkeypatch):
    monkeypatch.setattr(measure_module, "_MULTIPLICATIVE_BUDGET", 1e4)
    with pytest.warns(RuntimeWarning, match="stopped at a relative gap"):
        measure = optimal_measure(factorial((3, 3)), method="multiplicative")
    assert measure.value * (1 - measure.gap) < 66.468256201 < measure.value


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (factorial((2, 2), weights=(1, 0)), 2 + math.sqrt(3)),  # tr(C^(1/2))^2 / 2, a triangle
        (factorial((2, 2), weights=(1, 1e-99)), 2 + math.sqrt(3)),
        (factorial((2, 2), weights=(0, 1)), 4),  # half on 01-00 and half on 11-10
        (factorial((2, 2), references=["pool"]), 6 + math.sqrt(12)),
        (Problem(list("abcde"), [[1, -1, 0, 0, 0], [0, 0, 1, -1, 0]]), 4),
    ],
)
def test_singular_optima(problem, value):
    measure = optimal_measure(problem)
    assert measure.value == pytest.approx(value, rel=1e-10)
    assert measure.value * (1 - measure.gap) <= value * (1 + 1e-14)


@pytest.mark.parametrize(("weights", "limit"), [((1e-6, 1e6), 4), ((1e6, 1e-6), 2 + math.sqrt(3))])
def test_extreme_weights_approach_the_singular_optima(weights, limit):
    value = optimal_measure(factorial((2, 2), weights=weights)).value
    assert value == pytest.approx(1e6 * limit, rel=1e-5)


@given(st.floats(1, 200))
def test_the_grid_holds_every_nonsingular_rounding(scale):
    measure = optimal_measure(factorial((2, 4), parametrization="all-to-next", weights=(1, 1.7)))
    slides = np.repeat(measure.pairs, np.rint(scale * measure.masses).astype(int), axis=0)
    model = Model((2, 4), ["all-to-next"] * 2, (1, 1.7))
    expected = model.criterion(slides) if len(slides) else np.inf
    design = rounding_grid(measure, 300).get(len(slides))
    assert (design.criterion if design else np.inf) == pytest.approx(expected, rel=1e-9)
