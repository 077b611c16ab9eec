"""The proof against enumeration, with results in hand, groups and symmetries."""

import itertools

import numpy as np
import pytest

from pairdesign import InfeasibleError, Problem, factorial, find_design
from pairdesign._core.branch import BranchAndBound
from pairdesign._core.isomorphs import tuple_orbits
from pairdesign._model.bound.symmetry import generators, pair_colours, symmetries
from pairdesign._model.fit import tally
from pairdesign._solve.context import Context
from pairdesign._solve.feasibility import check_feasible
from pairdesign._solve.incumbent import Incumbent
from pairdesign._solve.proof.tree import Proof, task_colours
from pairdesign._solve.task import Task

from enumeration import NETWORK_FEATURES, Case, random_network
from symmetric_cases import symmetric_case, task_for, two_samples_each


def all_pairs(count, **options):
    return Problem([f"t{k}" for k in range(count)], "all-pairs", **options)


def check_proof(case):
    """Run the proof alone, with no design in hand and with the best that is not optimal."""
    designs = case.every_design()
    values = case.admissible_values(designs)
    optimum, task = values.min(), task_for(case)
    try:
        check_feasible(task)
    except InfeasibleError:
        assert np.isinf(optimum)
        return
    others = np.where(values > optimum * (1 + 1e-8), values, np.inf)
    for start in None, designs[others.argmin()]:
        context = Context(workers=1)
        incumbent = Incumbent(task, context)
        if start is not None and np.isfinite(others.min()):
            counts = tally(start, len(case.coding))
            incumbent.offer(counts, task.judge().exact_criterion(*counts))
        with context:
            Proof(incumbent, context).finish()
        assert incumbent.settled
        assert incumbent.value == pytest.approx(optimum, rel=1e-9)
        assert incumbent.bound <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(50))
def test_networks_with_every_option(seed):
    chosen = np.random.default_rng(seed).random(len(NETWORK_FEATURES)) < 0.4
    check_proof(random_network(seed, list(np.compress(chosen, NETWORK_FEATURES)), 2_000))


@pytest.mark.parametrize("seed", range(50))
def test_symmetric_problems(seed):
    check_proof(symmetric_case(seed))


@pytest.mark.parametrize("seed", range(12))
def test_colourings_of_many_slides_after_lopsided_ones(seed):
    rng = np.random.default_rng(seed)
    v, n_new = (3, 9) if seed % 2 else (4, 5)
    rows = rng.integers(-2, 3, (rng.integers(1, v + 1), v - 1)) + np.eye(1, v - 1) / 2
    rows = np.column_stack([rows, -rows.sum(axis=1)])
    problem = Problem(list("abcd"[:v]), rows, dye_effect=True)
    case = Case(problem, np.eye(v), rows, np.ones(len(rows)), np.ones((v, v)))
    run = [case.candidates[k] for k in rng.integers(len(case.candidates), size=2)]
    case.limits = {"existing": run * int(rng.integers(4)), "survive_loss": seed % 3 == 0}
    case.n_slides = n_new + len(case.limits["existing"])
    check_proof(case)


@pytest.mark.parametrize(
    ("problem", "n_slides", "limits"),
    [(factorial((2, 3)), 3000, {"max_uses": 1000}), (factorial((3, 3), dye_effect=True), 201, {})],
)
def test_large_designs_with_caps_or_dyes_take_little_work(problem, n_slides, limits):
    assert find_design(problem, n_slides, **limits).proved_optimal


def keeping(colours):
    """List every permutation that keeps the colours."""
    size = len(colours)
    images = np.array(list(itertools.permutations(range(size))))
    return images[(colours[images[:, :, None], images[:, None]] == colours).all(axis=(1, 2))]


@pytest.mark.parametrize("seed", range(24))
def test_what_keeps_the_colours_keeps_every_value_and_limit(seed):
    case = symmetric_case(seed, 1_000)
    colours, size = task_colours(task_for(case)), len(case.coding)
    designs = case.every_design()
    for image in symmetries(case.problem):
        assert case.values(image[designs]) == pytest.approx(case.values(designs))
    images = generators(case.problem, colours)
    if colours is not None and size <= 7:
        images = [*images, *np.random.default_rng(seed).permutation(keeping(colours))[:5]]
    values, kept = case.admissible_values(designs), case.n_slides - case.n_new
    for image in images:
        moved = np.concatenate([designs[:, :kept], image[designs[:, kept:]]], axis=1)
        assert case.admissible_values(moved) == pytest.approx(values)


def leaves(task, colours):
    """List the value of every design that a tree with no cutoff reaches."""
    run = task.existing_matrix()
    pairs = np.ascontiguousarray(np.argwhere(np.tril(task.allowed() | (run + run.T > 0), -1)))
    arrays, limits = task.model.arrays, task.limit_arrays
    tree = BranchAndBound(arrays, False, limits, pairs, colours, task.least_uses, np.inf)
    stack, size, values = np.zeros((200, tree.width)), 1, []
    stack[0] = tree.root(np.full(len(pairs), 1 / len(pairs)))[0]
    while size:
        size, _ = tree.explore(stack, size, np.inf, 1)
        values.append(tree.best.value * arrays.scale)
    return np.compress(np.isfinite(values), values)


def check_leaves(case):
    """Check that the tree reaches every value, and give its leaves with symmetry and without."""
    values = case.admissible_values(case.every_design())
    values, task = values[np.isfinite(values)], task_for(case)
    reached = leaves(task, task_colours(task))
    assert all(np.isclose(reached, value, rtol=1e-9, atol=0).any() for value in np.unique(values))
    return len(reached), len(values)


@pytest.mark.parametrize("seed", range(28))
def test_symmetry_leaves_a_design_of_every_value(seed):
    cases = (symmetric_case([seed, attempt], 3_000) for attempt in itertools.count())
    check_leaves(next(case for case in cases if not case.problem.dye_effect))


def test_a_map_that_does_not_extend_is_no_symmetry():
    # A triangle and a square of results: every treatment sees the same colours.
    edges, unit = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 6), (6, 3)], np.eye(7)
    problem = all_pairs(7, measured=[(f"t{i}", f"t{j}", 1) for i, j in edges])
    case = Case(problem, unit, problem.contrasts, np.ones(21), np.ones((7, 7)), 3)
    case.results = np.array([unit[i] - unit[j] for i, j in edges])
    reached, every = check_leaves(case)
    assert reached < every / 10


def test_each_graph_is_reached_about_once():
    problem = all_pairs(5)
    case = Case(problem, np.eye(5), problem.contrasts, np.ones(10), np.ones((5, 5)), 6)
    designs = case.every_design()
    images = np.array(list(itertools.permutations(range(5))))[
        :, designs[np.isfinite(case.values(designs))]
    ]
    codes = 7 ** (images.max(axis=3) * (images.max(axis=3) - 1) // 2 + images.min(axis=3))
    graphs = len(np.unique(codes.sum(axis=2).min(axis=0)))
    assert graphs <= check_leaves(case)[0] < 1.2 * graphs


RING = np.eye(6) - np.roll(np.eye(6), 1, axis=1)


@pytest.mark.parametrize(
    ("problem", "order"),
    [
        (all_pairs(6), 720),
        (all_pairs(6, measured=[("t1", "t4", 2)]), 48),
        (factorial((2, 3), parametrization="orthogonal"), 12),
        (factorial((2, 2, 2)), 6),
        (Problem(list("abcdef"), RING / 3), 12),
        (Problem(list("abcdef"), RING, weights=[1, 1, 1, 1, 1, 1 + 2**-52]), 2),
        (Problem(list("abcdef"), RING[:1]), 48),
    ],
)
def test_the_colours_show_the_whole_group(problem, order):
    assert len(keeping(pair_colours(problem))) == order


@pytest.mark.parametrize("length", [2, 3])
def test_orbits_of_tuples(length):
    problem = factorial((2, 2, 2))
    group = keeping(pair_colours(problem))
    tuples = np.indices((8,) * length).reshape(length, -1).T
    images = group[:, tuples]
    if length == 3:
        images = np.concatenate([images, images[..., [1, 0, 2]]])
    first = (images @ 8 ** np.arange(length)[::-1]).min(axis=0)
    assert tuple_orbits(symmetries(problem), length).tolist() == first.tolist()


@pytest.mark.parametrize(
    ("count", "n_slides", "optimum"), [(8, 9, 94 / 3), (9, 11, 36.75), (10, 11, 61), (10, 15, 33)]
)
def test_all_pairs_reach_the_best_graph_from_nothing(count, n_slides, optimum):
    context = Context(workers=1)
    incumbent = Incumbent(Task(all_pairs(count), n_slides), context)
    with context:
        Proof(incumbent, context).finish()
    assert [incumbent.value, incumbent.bound] == pytest.approx([optimum, optimum], rel=1e-9)


@pytest.mark.parametrize("cutoff", [32.0, 32.9, 33.1, 40.0])
def test_a_proof_with_a_cutoff_bounds_no_more_than_it_has_shown(cutoff):
    with Context(workers=1) as whole:
        context = whole.child(cutoff=cutoff)
        incumbent = Incumbent(Task(all_pairs(10), 15), context)
        Proof(incumbent, context).finish()
    assert min(cutoff, 33) * (1 - 1e-8) <= incumbent.bound <= 33 * (1 + 1e-12)
    assert cutoff < 33 or incumbent.value == pytest.approx(33, rel=1e-9)


def test_shared_samples_are_proved():
    problem = two_samples_each()
    design = find_design(problem, 8, prove=True)
    assert (design.criterion, design.proved_optimal) == (pytest.approx(5.25), True)
