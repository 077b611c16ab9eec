"""Small public calls that run the kernels of `slides_for_power`, and their checks of input."""

import itertools

import numpy as np
import pytest

from pairdesign import Design, factorial, power, slides_for_power
from pairdesign._core.plan_anneal import PlanAnnealer
from pairdesign._core.plan_tree import PlanTree
from pairdesign._solve.context import Context
from pairdesign._solve.power.annealing import Annealing
from pairdesign._solve.power.best import Best
from pairdesign._solve.power.goal import Goal
from pairdesign._solve.power.pool import Pool, Tables
from pairdesign._solve.request import Request
from pairdesign._stats import testing


@pytest.mark.parametrize("dye_effect", [False, True])
@pytest.mark.parametrize("limits", [{"sample_cost": 2}, {"max_samples": 3, "survive_loss": True}])
def test_plans_are_annealed_and_listed(dye_effect, limits):
    problem = factorial((3,), variance_ratios=0.5, dye_effect=dye_effect)
    design = slides_for_power(problem, 7, workers=1, **limits)
    assert power(design, 7).min() >= 0.8
    assert "proved to be the cheapest" in " ".join(str(design).split())


@pytest.mark.parametrize("dye_effect", [False, True])
def test_a_walk_drops_and_moves_slides_until_no_fewer_would_do(dye_effect):
    problem = factorial((2, 2), dye_effect=dye_effect)
    request, goal = Request.checked(problem, None), Goal(problem, 1, None, 0.8, testing.Testing())
    best = Best(request, goal, Context())
    start = Design(problem, list(itertools.permutations(range(4), 2)) * 6)
    assert best.offer(start)
    Annealing(Tables(request, goal), best, Context()).walk(start, 1e7)
    assert best.design.n_slides == slides_for_power(problem, 1).n_slides
    assert power(best.design, 1).min() >= 0.8


def test_indices_out_of_range_are_refused():
    problem = factorial((2,), variance_ratios=1)
    request = Request.checked(problem, None, sample_cost=1)
    plan = Pool(
        Tables(request, Goal(problem, 1, None, 0.8, testing.Testing())), np.array([2, 2])
    ).plan()
    with pytest.raises(ValueError, match="a sample that the plan lacks"):
        plan.load([(0, 4)])
    with pytest.raises(ValueError, match="the plan's treatments"):
        PlanAnnealer(plan, np.array([[0, 2]]), np.ones(1))
    with pytest.raises(ValueError, match="the first has no twin"):
        PlanTree(plan, np.ones(4, np.int64), np.ones(4, np.int64), 0)
