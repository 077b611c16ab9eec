"""The star bound against a literal reading of it, and against enumeration."""

import itertools

import numpy as np
import pytest

from pairdesign import Problem, factorial, find_design
from pairdesign._core.star import StarBound
from pairdesign._model.bound.measure import criterion_bound, reference_measure
from pairdesign._model.bound.symmetry import generators
from pairdesign._solve.proof import stars
from pairdesign._solve.proof.tree import task_colours
from pairdesign._solve.task import Task

from enumeration import FEATURES, NETWORK_FEATURES, random_case, random_network
from internals import task_of
from symmetric_cases import symmetric_case, task_for

AMPLE = 1e10


def drawn(seed):
    """Draw a case that the star bound suits, with its optimum."""
    for attempt in itertools.count():
        key, kind = [seed, attempt], seed % 3
        features = [FEATURES, NETWORK_FEATURES, []][kind]
        chosen = list(np.compress(np.random.default_rng(key).random(len(features)) < 0.4, features))
        case = [random_case, random_network][kind](key, chosen, 2_000) if features else None
        case = case or symmetric_case(key, 2_000)
        optimum = case.admissible_values(case.every_design()).min()
        if np.isfinite(optimum) and stars.suits(task := task_for(case)):
            return task, optimum


def start(task, symmetry=True):
    measure = reference_measure(task.problem, task.n_slides)
    colours = task_colours(task) if symmetry else None
    return (measure.pairs, measure.masses * task.n_slides), generators(task.problem, colours)


def scattered(task, layout, rng, spread):
    kernel = StarBound(task.model.arrays, *layout)
    x = np.asarray(kernel.x)
    x += spread * rng.normal(size=len(x)) / layout.scales
    return kernel


def literal_bound(task, layout, x):
    """List every star of every centre. P is not measured from the centre here."""
    arrays, v = task.model.arrays, len(task.caps)
    root = task.model.contrasts.root(task.model.weights)
    root = root / np.abs(root).max()
    rows, values = layout.inverse @ root, (x * layout.scales)[layout.variables]
    own = np.repeat(layout.centres, np.diff(layout.starts))
    ends = np.column_stack([own, layout.others])
    precisions = arrays.variance_scale / task.model.slide_variances(ends)
    unit = (np.square(rows[own] - rows[layout.others]).sum(axis=1) * precisions).max()
    price = unit * x[0] * layout.scales[0]
    total = -price * layout.n_slides
    for c, centre in enumerate(layout.centres):
        spokes = np.arange(layout.starts[c], layout.starts[c + 1])
        degrees = range(max(0, int(layout.least[c])), int(layout.most[c]) + 1)
        counts = np.array(
            [
                np.bincount(np.array(star, dtype=int), minlength=len(spokes))
                for degree in degrees
                for star in itertools.combinations_with_replacement(range(len(spokes)), degree)
            ]
        )
        counts = counts[(counts <= layout.room[spokes]).all(axis=1)]
        middles = values[spokes, :v] @ rows
        halves = 2 * (counts * precisions[spokes] + layout.held[spokes])
        squares = np.square(root[centre] + halves @ middles).sum(axis=1)
        value = squares / np.where(halves.any(axis=1), halves.sum(axis=1), np.inf)
        value -= halves @ np.square(middles).sum(axis=1)
        value += counts @ (price / 2 + unit * (values[spokes, v] - values[spokes, v + 1]))
        total += layout.copies[c] * value.min()
    return max(total, 0)


@pytest.mark.parametrize("seed", range(48))
def test_no_design_is_below_the_bound_at_any_multipliers(seed):
    task, optimum = drawn(seed)
    rng, scale = np.random.default_rng(seed), task.model.arrays.scale
    layout = stars.layout(task, *start(task, seed % 4 > 0))
    for spread in 0, 0.02, 0.2:
        kernel = scattered(task, layout, rng, spread)
        literal = literal_bound(task, layout, np.asarray(kernel.x))
        assert kernel.certify(0) <= literal <= optimum / scale * (1 + 1e-12)
        assert literal - 1e-4 * optimum / scale <= kernel.certify(AMPLE) <= literal
    climbed = stars.Stars(task, *start(task, seed % 4 > 0))
    climbed.advance(AMPLE)
    assert climbed.finished
    assert 0 < climbed.bound * scale <= optimum


@pytest.mark.parametrize("seed", range(12))
def test_larger_stars_are_minimised_exactly(seed):
    rng = np.random.default_rng(seed)
    variances = rng.uniform(1, 2, (9, 9))
    problem = [
        factorial((3, 3), parametrization="all-to-next"),
        factorial((3, 3), pair_variances=variances + variances.T),
        Problem(list("abcdefghi"), "all-pairs"),
    ][seed % 3]
    task = task_of(problem, 20, max_uses=6, max_repeats=[None, 2][seed % 2])
    layout = stars.layout(task, *start(task, False))
    kernel = scattered(task, layout, rng, [1e-3, 0.03][seed // 6])
    literal = literal_bound(task, layout, np.asarray(kernel.x))
    assert kernel.certify(0) <= literal
    assert 0 < literal * (1 - 1e-6) <= kernel.certify(AMPLE) <= literal


@pytest.mark.parametrize("seed", range(20))
def test_rounding_is_allowed_for_at_extreme_weights_and_variances(seed):
    rng = np.random.default_rng(seed)
    variances = 10 ** rng.uniform(-2, 2, (4, 4)).round(seed % 2)
    problem = Problem(
        list("abcd"),
        "all-pairs",
        weights=10.0 ** rng.choice([0, -6, -12], 6),
        pair_variances=variances * variances.T,
        measured=[("a", "c", 10 ** rng.uniform(-4, 4))] * (seed % 3 == 0),
    )
    task, pairs = Task(problem, int(rng.integers(3, 6))), np.argwhere(np.tri(4, k=-1)).copy()
    judge, ones = task.judge(), np.ones(task.n_slides)
    designs = itertools.combinations_with_replacement(pairs, task.n_slides)
    optimum = min(judge.exact_criterion(np.array(design), ones) for design in designs)
    even = pairs, np.full(6, task.n_slides / 6)
    climbed = stars.Stars(task, even, generators(problem, task_colours(task)))
    climbed.advance(AMPLE)
    assert climbed.bound * task.model.arrays.scale <= optimum


def test_one_star_stands_for_its_orbit():
    task, bounds = Task(factorial((2, 2, 2)), 9), []
    for symmetry in True, False:
        climbed = stars.Stars(task, *start(task, symmetry))
        climbed.advance(AMPLE)
        bounds.append(climbed.bound)
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-3)


def test_it_is_not_used_where_the_means_are_tied():
    task = Task(factorial((2, 3), max_order=1), 4)
    assert not stars.suits(task)
    with pytest.raises(ValueError, match="every treatment mean free"):
        stars.Stars(task, *start(task))


def test_the_default_closes_much_of_the_gap():
    problem = Problem([f"t{k}" for k in range(20)], "all-pairs")
    design = find_design(problem, 60)
    gaps = design.criterion - np.array([design.lower_bound, criterion_bound(problem, 60)])
    assert 0 < gaps[0] < gaps[1] / 2
