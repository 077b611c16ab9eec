"""The temperature of the search, which follows its activity, and the work that it gets."""

import numpy as np
import pytest

from pairdesign import factorial, find_design
from pairdesign._base.public import internal
from pairdesign._core.anneal import Annealer
from pairdesign._core.design_state import DesignState
from pairdesign._model.fit import tally
from pairdesign._solve import effort
from pairdesign._solve.search.pairs import PairSearch

from internals import task_of


def annealing(problem, n_slides):
    """An annealer, its state, and the stepped design."""
    limits = task_of(problem, n_slides).limit_arrays
    state = DesignState(internal(problem).arrays, False, limits, use="moves")
    size = len(problem.treatments)
    start = tally(find_design(problem, n_slides, method="step").slides, size)
    return (
        Annealer(state, np.argwhere(np.tri(size, k=-1)).astype(np.int64, order="C")),
        state,
        start,
    )


def test_the_activity_rises_with_the_heat():
    annealer, state, start = annealing(factorial((3, 3, 4)), 60)
    activities = []
    for heat in 0.01, 0.1, 1:
        state.start(*start)
        activities.append(annealer.wander(0, 5e6, heat))
    assert 0 <= 2 * activities[0] < activities[1] < activities[2]


@pytest.mark.parametrize("parametrization", ["baseline", "orthogonal"])
@pytest.mark.parametrize("heat", [1e-4, 5])
def test_a_run_recovers_from_a_first_temperature_that_is_far_out(parametrization, heat):
    annealer, _, start = annealing(factorial((3, 4, 4), parametrization=parametrization), 80)

    def mean_value(*schedule):
        values = []
        for seed in range(3):
            annealer.run(*start, seed, 2e7, *schedule)
            values.append(annealer.best.value)
        return np.mean(values)

    usual, frozen = mean_value(*effort.USUAL), mean_value(1e-4, 1e-4, 1e-9, 1e-9)
    assert mean_value(heat, 5, *effort.USUAL[2:]) - usual < (frozen - usual) / 4


def test_a_design_near_its_bound_gets_less_work(monkeypatch):
    spent, fitted_round = [], PairSearch._fitted_round

    def counted(search, runs, work):
        spent.append(work)
        fitted_round(search, runs, work)

    monkeypatch.setattr(PairSearch, "_fitted_round", counted)
    shares, gaps = [], []
    for n_slides in 130, 4000:
        design = find_design(factorial((3,) * 4), n_slides)
        shares.append(sum(spent) / effort.default_search(81, False, False))
        gaps.append(1 - design.lower_bound / design.criterion)
        spent.clear()
    assert gaps[0] > effort.NARROW_GAP > 10 * gaps[1]
    assert shares[0] > 0.9
    assert shares[1] < 0.2


@pytest.mark.parametrize("few_pairs", [False, True])
@pytest.mark.parametrize("dye_effect", [False, True])
def test_the_default_effort_has_no_jump(dye_effect, few_pairs):
    sizes = np.arange(2, 4097)
    work = [effort.default_search(size, dye_effect, few_pairs) for size in sizes]
    assert (abs(np.diff(np.log(work))) < 12 * np.diff(np.log(sizes))).all()
