"""Small public calls that between them run every kernel.

`.ci/sanitize` runs this folder, and fails if a kernel is not reached. Add a case for a new kernel.
"""

import numpy as np
import pytest

from pairdesign import Problem, factorial, find_design, optimal_measure, step_to

from planning_cases import slide_variances
from reference import Model


def all_pairs(size, **options):
    return Problem([f"t{k}" for k in range(size)], "all-pairs", **options)


def table(size):
    noise = np.random.default_rng(size).uniform(0.5, 2, (size, size))
    return noise + noise.T


def ring(size):
    apart = abs(np.arange(size) - np.arange(size)[:, None])
    return np.where(np.minimum(apart, size - apart) <= 2, table(size), np.inf)


def literal_criterion(problem, slides, amounts=1):
    """Invert the information of a model that has a parameter for every treatment."""
    count, dye = len(problem.treatments), int(problem.dye_effect)
    x = np.eye(count)[slides[:, 0]] - np.eye(count)[slides[:, 1]]
    x = np.pad(x[:, 1:], ((0, 0), (0, dye)), constant_values=1)
    covariance = np.linalg.inv(x.T * (amounts / slide_variances(problem, slides)) @ x)
    effects = np.pad(problem.contrasts[:, 1:], ((0, 0), (0, dye)))
    return problem.weights @ (effects @ covariance * effects).sum(axis=1)


def chain(size, **options):
    return factorial((size,), parametrization="all-to-next", **options)


SEARCHES = {
    "steps": lambda: find_design(factorial((3, 4), dye_effect=True), 19, method="step"),
    "steps-down": lambda: step_to(find_design(factorial((2, 4)), 20, method="step"), 9),
    "cycles": lambda: find_design(all_pairs(6), 7, cycles=True),
    "symmetric-proof": lambda: find_design(all_pairs(9), 13, prove=True),
    "factorial-proof": lambda: find_design(factorial((2, 2, 3)), 20, prove=True),
    "dye-proof": lambda: find_design(factorial((2, 3), dye_effect=True), 9, prove=True),
    "unbalanced-dye-proof": lambda: find_design(factorial((2, 2), dye_effect=True), 31, prove=True),
    "limits": lambda: find_design(
        factorial((3, 3)), 12, existing=[(0, 8)], max_uses=3, max_repeats=1, survive_loss=True
    ),
    "prices": lambda: find_design(all_pairs(6), budget=30, slide_cost=table(6)),
    "bridgeless": lambda: find_design(
        chain(330, pair_variances=ring(330)), 400, survive_loss=True, time_limit=1e-3
    ),
    "caps": lambda: find_design(factorial((4, 5), dye_effect=True), 30, max_uses=3),
    "windows": lambda: find_design(chain(330, pair_variances=ring(330)), 420),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_reports_the_criterion_of_its_slides(name):
    design = SEARCHES[name]()
    assert design.criterion == pytest.approx(literal_criterion(design.problem, design.slides))
    assert 0 < design.lower_bound <= design.criterion
    assert design.proved_optimal or not name.endswith("proof")


def test_a_search_in_the_coordinates_of_a_reduced_model():
    levels = (2, 3, 4, 4)
    design = find_design(factorial(levels, max_order=1), 12)
    model = Model(levels, ["baseline"] * 4, [1], 1)
    assert design.criterion == pytest.approx(model.criterion(design.slides.tolist()))


@pytest.mark.parametrize(("size", "method"), [(7, "multiplicative"), (60, "newton")])
def test_a_measure_reports_the_criterion_of_its_masses(size, method):
    problem = factorial((size,), pair_variances=table(size))
    measure = optimal_measure(problem, method=method)
    expected = literal_criterion(problem, measure.pairs, measure.masses)
    assert measure.value == pytest.approx(expected)


def test_a_measure_counts_results_in_hand():
    problem = all_pairs(12, measured=[("t0", "t1", 1 / 3), ("t2", "t3", 1 / 3)])
    measure = optimal_measure(problem, total=10)
    pairs = np.vstack([measure.pairs, [(0, 1), (2, 3)]])
    expected = literal_criterion(problem, pairs, np.append(10 * measure.masses, [3, 3]))
    assert measure.value / 10 == pytest.approx(expected)
