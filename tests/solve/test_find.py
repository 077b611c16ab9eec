"""find_design: its optimum, its proof, its colours, its limits and how it stops."""

import contextlib
import itertools
import signal
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import (
    Design,
    InfeasibleError,
    NoDesignFoundError,
    Problem,
    SearchInterrupted,
    factorial,
    find_design,
    step_to,
)
from pairdesign._base.public import internal
from pairdesign._core.state import State
from pairdesign._model.fit import tally
from pairdesign._solve.context import Context
from pairdesign._solve.incumbent import Incumbent
from pairdesign._solve.proof.tree import Proof
from pairdesign._solve.search.pairs import PairSearch
from pairdesign._solve.threads import Kernels

from cases import BY_NAME, LARGE, each_case, problem_of
from enumeration import Case, random_case
from internals import task_of
from reference import Model


def imbalance(slides, v):
    return np.bincount(slides[:, 0], minlength=v) - np.bincount(slides[:, 1], minlength=v)


@each_case()
def test_the_default_reaches_the_optimum_for_twenty_seeds(case):
    problem, optimum = problem_of(case), case["computed"]["optimum"]
    for seed in range(20):
        design = find_design(problem, case["slides"], rng=seed)
        assert design.criterion == pytest.approx(optimum, rel=1e-9)
        assert design.lower_bound <= optimum * (1 + 1e-10)


@each_case()
def test_every_optimum_is_proved(case):
    design = find_design(problem_of(case), case["slides"], prove=True)
    assert design.proved_optimal
    assert design.lower_bound == pytest.approx(case["computed"]["optimum"], rel=1e-9)


@pytest.mark.parametrize("symmetry", [True, False])
@pytest.mark.parametrize("name", ["ex3-baseline", "ex3-hybrid", "s3-3x3"])
def test_the_proof_finds_the_optimum_from_a_reference_design(name, symmetry):
    case, context = BY_NAME[name], Context()
    problem = problem_of(case)
    v = len(problem.treatments)
    star = tally(np.array([(1 + k % (v - 1), 0) for k in range(case["slides"])], np.int64), v)
    incumbent = Incumbent(task_of(problem, case["slides"]), context)
    incumbent.offer(star, incumbent.task.judge().exact_criterion(*star))
    with context:
        Proof(incumbent, context, symmetry=symmetry).finish()
    optimum = case["computed"]["optimum"]
    assert [incumbent.value, incumbent.bound] == pytest.approx([optimum, optimum], rel=1e-9)


@each_case()
def test_a_dye_effect_reaches_the_best_known_efficiency(case):
    design = find_design(problem_of(case, dye_effect=True), case["slides"])
    assert design.efficiency_dye >= case["computed"]["best_known_efficiency_dye"] - 1e-6
    assert design.lower_bound <= design.criterion


@pytest.mark.parametrize("case", LARGE[:4], ids=lambda case: str(case["criterion"]))
def test_larger_problems(case):
    stepped = find_design(problem_of(case), case["slides"], method="step")
    design = find_design(problem_of(case), case["slides"])
    assert stepped.efficiency == pytest.approx(case["step_efficiency"], abs=2e-3)
    assert design.criterion <= min(stepped.criterion, 1.005 * case["criterion"])
    assert not design.proved_optimal
    assert np.abs(imbalance(design.slides, len(design.uses))).max() <= 1


@pytest.mark.parametrize(
    ("levels", "optimum"), [((2,), 1), ((2, 2), 4), ((2, 3), 7), ((2, 2, 2), 13)]
)
def test_saturated_optima(levels, optimum):
    problem = factorial(levels)
    design = find_design(problem, len(problem.effects))
    assert design.criterion == pytest.approx(optimum)
    assert (design.proved_optimal, design.error_df, design.efficiency_dye) == (True, 0, 0)


@pytest.mark.parametrize("method", ["step", "search"])
@pytest.mark.parametrize("weights", [(0, 1), (1, 0), (1e-6, 1e6), (1e6, 1e-6)])
def test_extreme_weights_keep_every_effect_estimable(weights, method):
    problem = factorial((2, 3), weights=weights)
    design = find_design(problem, 6, method=method)
    model = Model((2, 3), ["baseline"] * 2, weights)
    case = Case(problem, model.coding, np.eye(5), model.weights, model.variances, 6)
    optimum = case.values(case.every_design()).min()
    assert np.isfinite(design.variances).all()
    assert design.lower_bound <= optimum * (1 + 1e-12)
    assert method == "step" or design.criterion == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("dye", [False, True])
@pytest.mark.parametrize("method", ["step", "search"])
def test_a_hundred_thousand_slides(method, dye):
    design = find_design(factorial((2, 2), dye_effect=dye), 100_000, method=method)
    assert design.n_slides == 100_000
    assert design.criterion * 100_000 == pytest.approx(6 + np.sqrt(12), rel=1e-8)


def test_one_call_gives_one_design_for_any_workers():
    for levels, n_slides, prove in [((3, 3, 3), 40, False), ((3, 5), 28, True)]:
        designs = [
            find_design(factorial(levels), n_slides, prove=prove, workers=w) for w in (1, 2, 5)
        ]
        assert len({(design.labels, design.lower_bound) for design in designs}) == 1


@pytest.mark.parametrize(
    ("model", "n_slides"), [({}, 100), ({"dye_effect": True}, 70), ({"max_order": 2}, 50)]
)
def test_a_run_does_not_depend_on_what_its_kernel_did_before(model, n_slides, monkeypatch):
    """One worker uses one kernel for every run. Many workers may have a new one for each."""
    reused = find_design(factorial((4, 4, 4), **model), n_slides, workers=1)
    monkeypatch.setattr(Kernels, "borrow", lambda kernels: contextlib.nullcontext(kernels._make()))
    fresh = find_design(factorial((4, 4, 4), **model), n_slides, workers=1)
    assert (fresh.labels, fresh.lower_bound) == (reused.labels, reused.lower_bound)


@given(st.integers(0, 2**32), st.sampled_from([[], ["variances"]]))
def test_colours_are_the_best_nearly_symmetric_ones(seed, features):
    case = random_case(seed, ["dye", *features], most_designs=np.inf)
    v, rng = len(case.coding), np.random.default_rng(seed)
    slides = [(i, rng.integers(i)) for i in [*range(1, v), *rng.integers(1, v, 4)]]
    design = step_to(Design(case.problem, slides), len(slides))
    colourings = np.array(list(itertools.product(*((slide, slide[::-1]) for slide in slides))))
    symmetric = [np.abs(imbalance(colouring, v)).max() <= 1 for colouring in colourings]
    assert np.abs(imbalance(design.slides, v)).max() <= 1
    assert design.criterion == pytest.approx(case.values(colourings[symmetric]).min(), rel=1e-9)


def test_stepping_up_joins_a_disconnected_design():
    assert step_to(Design(factorial((2, 2)), [(1, 0), (3, 2)]), 3).criterion == pytest.approx(4)


def test_new_slides_balance_the_colours_of_existing_ones():
    existing = [("01", "00"), ("10", "00")]
    design = find_design(factorial((2, 2)), 6, existing=existing)
    assert design.labels[:2] == tuple(existing)
    assert design.is_new.tolist() == [False] * 2 + [True] * 4
    assert np.abs(imbalance(design.slides, 4)).max() <= 1


def test_a_reduced_model_needs_fewer_slides_than_treatments():
    design = find_design(factorial((2,) * 6, max_order=2), 30)
    assert (len(design.variances), design.error_df) == (21, 9)
    assert design.efficiency > 0.8


def test_a_network_of_a_hundred_treatments():
    variances = np.triu(np.random.default_rng(0).uniform(0.5, 4, (100, 100)))
    variances += np.triu(variances, 1).T
    problem = Problem([f"t{k}" for k in range(100)], "all-pairs", pair_variances=variances)
    design = find_design(problem, 150, max_repeats=1, survive_loss=True)
    assert len(set(map(frozenset, design.labels))) == 150
    for lost in range(150):
        assert Design(problem, np.delete(design.slides, lost, axis=0)).criterion < np.inf


def test_caps_that_leave_no_use_to_spare():
    problem = factorial((2,) * 6)
    cube = [(i, i ^ 1 << bit) for i in range(64) for bit in range(6)]
    design = find_design(problem, 384, max_uses=12)
    assert design.uses.max() == 12
    assert design.criterion <= Design(problem, cube).criterion * (1 + 1e-9)


@pytest.mark.parametrize("n_slides", [3, 4, 5, 8])
def test_stepping_keeps_a_bridge_among_extreme_variances(n_slides):
    variances = np.full((4, 4), 1e9)
    variances[[0, 1, 2, 3], [1, 0, 3, 2]] = 1
    contrasts = [[0, -1, 0, 1], [1, 1, 1, -3], [-1, 2, -1, 0], [-2, 0, 0, 2]]
    problem = Problem(list("abcd"), contrasts, pair_variances=variances)
    assert find_design(problem, n_slides, method="step").inestimable == ()


def test_a_poll_is_not_called_while_a_kernel_is_being_built():
    space = internal(factorial((3,) * 6, max_order=5)).arrays
    assert State(space, False, pytest.fail).meter.work > 1e7


def test_tight_caps_leave_only_a_loop():
    problem = Problem([f"t{k}" for k in range(30)], "all-pairs")
    design = find_design(problem, 30, max_uses=2)
    assert design.criterion == pytest.approx((30**3 - 30) / 12)


@pytest.mark.parametrize(
    ("n_slides", "limits", "message"),
    [
        (13, {"max_uses": 2}, "12 treatments with max_uses=2 allow at most 12 slides"),
        (67, {"max_repeats": 1}, "66 allowed pairs with max_repeats=1 allow at most 66 slides"),
        (11, {"survive_loss": True}, "at least 12 slides .* survive_loss"),
        (14, {"survive_loss": True, "max_uses": {"23": 1}}, "allows 23 on 1 slide"),
        (12, {"existing": [(0, 1)] * 3}, "need at least 10 more"),
        (4, {"existing": [(0, 1)] * 13}, "13 existing slides"),
        (20, {"existing": [(0, 1), (1, 0)], "max_repeats": 1}, "above max_repeats=1"),
        (20, {"existing": [(0, 1)] * 5, "max_uses": 4}, "above its max_uses of 4"),
    ],
)
def test_the_error_names_the_limit_that_binds(n_slides, limits, message):
    with pytest.raises(InfeasibleError, match=message):
        find_design(factorial((3, 4)), n_slides, **limits)


def only_allowing(v, edges):
    variances = np.full((v, v), np.inf)
    for i, j in edges:
        variances[i, j] = variances[j, i] = 1
    return Problem([f"t{k}" for k in range(v)], "all-pairs", pair_variances=variances)


def test_forbidden_pairs_that_split_the_treatments():
    with pytest.raises(InfeasibleError, match=r"forbidden pairs split .* t2-t0"):
        find_design(only_allowing(4, [(0, 1), (2, 3)]), 6)


def test_infeasibility_beyond_counting_is_shown_by_search():
    # The Petersen graph has no Hamiltonian cycle.
    sets = list(map(set, itertools.combinations(range(5), 2)))
    edges = [(i, j) for i in range(10) for j in range(i) if not sets[i] & sets[j]]
    with pytest.raises(InfeasibleError, match="exhaustive search"):
        find_design(only_allowing(10, edges), 10, survive_loss=True)


def test_giving_up_is_not_called_infeasible():
    # No loop visits both sides of a lopsided bipartite graph, but there is no time to show it.
    problem = only_allowing(41, itertools.product(range(20), range(20, 41)))
    with pytest.raises(NoDesignFoundError, match="one may exist"):
        find_design(problem, 41, survive_loss=True, callback=lambda progress: True)


def test_the_bound_improves_while_the_proof_runs(capfd):
    problem, seen = factorial((3, 3, 3)), []
    unasked = find_design(problem, 45).lower_bound

    def listen(progress):
        seen.append(progress)
        assert threading.current_thread() is threading.main_thread()
        return progress.lower_bound > 1.0005 * unasked

    design = find_design(problem, 45, prove=True, time_limit=None, callback=listen)
    bounds = [progress.lower_bound for progress in seen]
    assert bounds == sorted(bounds)
    assert 1.0005 * unasked < design.lower_bound < design.criterion
    assert seen[-1].criterion == pytest.approx(design.criterion)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("prove", [False, True])
@pytest.mark.parametrize("time_limit", [1e-9, 0.5])
def test_a_time_limit_ends_a_hopeless_proof(time_limit, prove):
    problem = factorial((2,) * 5)
    design = find_design(problem, 50, prove=prove, time_limit=time_limit)
    assert design.criterion <= find_design(problem, 50, method="step").criterion
    assert not design.proved_optimal


@pytest.mark.parametrize("stage", ["search", "proof"])
def test_ctrl_c_keeps_the_best_design(stage):
    def interrupt(progress):
        if progress.stage == stage:
            signal.raise_signal(signal.SIGINT)

    threads = threading.active_count()
    with pytest.raises(SearchInterrupted) as caught:
        find_design(factorial((4, 4, 4)), 100, prove=True, callback=interrupt)
    assert caught.value.design.efficiency > 0.83
    assert threading.active_count() == threads


def test_ctrl_c_reaches_a_kernel_that_would_step_for_minutes():
    start = Design(factorial((2,) * 10), [(i, i & (i - 1)) for i in range(1, 1024)])
    timer = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        step_to(start, 1_000_000)
    timer.join()


@pytest.mark.parametrize("method", ["step", "search"])
def test_ctrl_c_between_starts_keeps_the_best_stepped_design(method, monkeypatch):
    monkeypatch.setattr("pairdesign._solve.context._REPORT_EVERY", 0)

    def interrupt(progress):
        if progress.criterion < np.inf:
            assert progress.stage == "step"
            signal.raise_signal(signal.SIGINT)

    problem = factorial((4, 4, 4, 2), variance_ratios=np.arange(128) % 7)
    with pytest.raises(SearchInterrupted) as caught:
        find_design(problem, 400, method=method, callback=interrupt)
    assert caught.value.design.efficiency > 0.85


def test_a_time_limit_adds_no_work_to_a_proof_that_ends_sooner(monkeypatch):
    rounds = []
    for kind in PairSearch, Proof:
        real = kind._round
        monkeypatch.setattr(
            kind, "_round", lambda *all, real=real: rounds.append(real) or real(*all)
        )
    problem, counts = factorial((3, 4)), []
    for time_limit in None, 400:
        assert find_design(problem, 16, prove=True, time_limit=time_limit).proved_optimal
        counts.append(rounds.copy())
        rounds.clear()
    assert counts[0] == counts[1]
