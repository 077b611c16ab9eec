"""Results in hand, absolute measurements and groups, against enumeration and published values."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from pairdesign import (
    Design,
    InfeasibleError,
    NoDesignFoundError,
    Problem,
    factorial,
    find_design,
    optimal_measure,
    rounding_grid,
    sweep,
)
from pairdesign._base.public import internal
from pairdesign._model.bound.measure import criterion_bound, ideal_criterion
from pairdesign._model.limits import Limits
from pairdesign._model.problem import problem_from
from pairdesign._model.spec import ProblemSpec
from pairdesign._solve.context import Context
from pairdesign._solve.feasibility import check_feasible
from pairdesign._solve.stages import solve_task
from pairdesign._solve.task import Task

from enumeration import NETWORK_FEATURES, random_network
from symmetric_cases import two_samples_each

DIFFNET = json.loads((Path(__file__).parents[1] / "data" / "diffnet.json").read_text())
PILOT = [("01", "00", 0.5), ("11", "10", 2.0), ("11", "00", 1.0)]


def drawn(seed):
    chosen = np.random.default_rng(seed).random(len(NETWORK_FEATURES)) < 0.4
    return random_network(seed, list(np.compress(chosen, NETWORK_FEATURES)))


def task_for(case):
    limits = {key: value for key, value in case.limits.items() if key != "existing"}
    checked = Limits.checked(case.problem, **limits)
    existing = Design(case.problem, case.limits.get("existing", []))
    return Task(case.problem, case.n_slides, checked, existing, case.groups)


def solved(task):
    check_feasible(task)
    return solve_task(task, Context(workers=1))


@pytest.mark.parametrize("seed", range(150))
def test_search_and_bound_equal_enumeration(seed):
    case = drawn(seed)
    designs = case.every_design()
    values = case.admissible_values(designs)
    task = task_for(case)
    judge, scatter = task.judge(), np.random.default_rng(seed).integers(len(designs), size=20)
    judged = [judge.exact_criterion(designs[k], np.ones(case.n_slides)) for k in scatter]
    assert judged == pytest.approx(values[scatter], rel=1e-9)
    if np.isinf(values.min()):
        with pytest.raises((InfeasibleError, NoDesignFoundError)):
            solved(task)
        return
    design = solved(task)
    assert case.admissible_values(design.slides[None])[0] == pytest.approx(values.min(), rel=1e-9)
    assert design.criterion == pytest.approx(values.min(), rel=1e-9)
    assert criterion_bound(case.problem, case.n_slides) <= case.values(designs).min() * (1 + 1e-12)


@pytest.mark.parametrize("total", [0.01, 3, 1e5])
@pytest.mark.parametrize("seed", range(12))
def test_the_measure_meets_the_equivalence_theorem(seed, total):
    case = random_network(seed, ["measured", "known", "absolute"])
    if not internal(case.problem).arrays.attainable():
        with pytest.raises(InfeasibleError):
            optimal_measure(case.problem, total=total)
        return
    measure = optimal_measure(case.problem, total=total, tol=1e-9)

    def rows(pairs):
        first, second = np.array(pairs).T
        x = case.coding[first] - case.coding[second]
        return x / np.sqrt(case.variances[first, second, None])

    x = rows(measure.pairs)
    covariance = np.linalg.inv(case.results.T @ case.results + total * x.T * measure.masses @ x)
    assert measure.value / total == pytest.approx(np.trace(covariance), rel=1e-8)
    best = np.square(rows(case.candidates) @ covariance).sum(axis=1).max()
    mean = np.square(x @ covariance).sum(axis=1) @ measure.masses
    assert total * (best - mean) <= 1e-7 * np.trace(covariance)


@pytest.mark.parametrize("method", ["newton", "multiplicative"])
@pytest.mark.parametrize("case", DIFFNET["cases"])
def test_published_values_of_diffnet(case, method):
    variances = np.array(DIFFNET["variances"], dtype=float)
    names = list("abcdefgh")
    spec = ProblemSpec(
        treatments=names,
        contrasts="levels",
        pair_variances=variances,
        absolute=dict(zip(names, variances.diagonal(), strict=True)),
        measured=[(names[int(k)], None, sd**2) for k, sd in case["known_sd"].items()],
    )
    measure = optimal_measure(problem_from(spec), total=case["total"], method=method, tol=1e-7)
    assert measure.value / case["total"] == pytest.approx(case["criterion"], rel=3e-5)


def test_the_measure_needs_a_total_only_with_results():
    with pytest.raises(ValueError, match="give total"):
        optimal_measure(factorial((2, 2), measured=PILOT))
    assert optimal_measure(factorial((2, 2)), total=7).value == pytest.approx(9.464102)


@pytest.mark.parametrize("method", ["search", "step"])
@pytest.mark.parametrize("dye", [False, True])
def test_no_slides_are_needed_if_everything_is_measured(method, dye):
    design = find_design(factorial((2, 2), measured=PILOT, dye_effect=dye), 0, method=method)
    # 01-00 and 11-10 are measured, and 10-00 is the difference of two results.
    assert design.variances == pytest.approx([0.5, 3, 2.5])
    assert (design.proved_optimal, design.efficiency, design.error_df) == (True, 1, 0)


def test_results_act_as_slides_of_the_same_variance():
    run = [("01", "00"), ("02", "00"), ("10", "00"), ("10", "00"), ("12", "02")]
    problem = factorial((2, 3), measured=[(*pair, 1) for pair in run])
    designs = sweep(problem, range(2, 9))
    for size, design in designs.items():
        expected = find_design(factorial((2, 3)), size + len(run), existing=run, prove=True)
        assert design.criterion == pytest.approx(expected.criterion)
        assert design.error_df == expected.error_df
        assert find_design(problem, size, method="step").criterion < 1.1 * design.criterion
        ideal = optimal_measure(problem, total=size).value / size
        assert ideal_criterion(problem, size) == pytest.approx(ideal)
        assert pickle.loads(pickle.dumps(design)).efficiency == design.efficiency
    grid = rounding_grid(optimal_measure(problem, total=8), 12)
    assert all(np.isfinite(design.criterion) for design in grid.values())
    assert len(grid) > 2


def test_counting_allows_for_results():
    problem = factorial((2, 2), measured=PILOT[:1])
    with pytest.raises(InfeasibleError, match="2 independent effects beyond the measured results"):
        find_design(problem, 1)
    assert np.isinf(Design(problem, []).criterion)


def test_a_lone_partner_is_excused_where_survival_is_possible():
    problem = Problem(list("abcd"), "all-pairs", forbid=[("d", "a"), ("d", "b")])
    design = find_design(problem, 4, survive_loss="where-possible", max_repeats=1)
    assert design.criterion == pytest.approx(19 / 3)  # A triangle with a tail.
    with pytest.raises(InfeasibleError, match="at least 4 slides"):
        find_design(problem, 3, survive_loss="where-possible")


def test_samples_tied_to_their_treatments_make_a_complete_problem():
    problem = two_samples_each()
    assert internal(problem).complete
    assert find_design(problem, 8).criterion == pytest.approx(5.25)
