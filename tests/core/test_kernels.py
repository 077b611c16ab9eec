"""The compiled criterion, updates and steps against a literal reading of the paper."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import Design, factorial, step_to
from pairdesign._base.public import internal
from pairdesign._core import loops
from pairdesign._core.design_state import DesignState
from pairdesign._core.state import State
from pairdesign._core.step import Stepper
from pairdesign._model.fit import loaded_state

from enumeration import KINDS
from internals import task_of
from reference import Model

SHAPES = [(2,), (5,), (2, 2), (2, 3), (3, 3), (2, 2, 2), (2, 5), (2, 2, 3)]
seeds = st.integers(0, 2**32)


def random_setting(seed, dye=False):
    """A problem, its literal model, and slides that make every effect estimable."""
    rng = np.random.default_rng(seed)
    levels = SHAPES[rng.integers(len(SHAPES))]
    v = math.prod(levels)
    kinds = [KINDS[k] for k in rng.integers(3, size=len(levels))]
    order = int(rng.integers(1, len(levels) + 1))
    weights = rng.uniform(0.2, 3, order)
    ratios = rng.uniform(0, 3, v) * rng.integers(2)
    options = {"weights": weights, "variance_ratios": ratios, "max_order": order, "dye_effect": dye}
    model = Model(levels, kinds, weights, order, ratios[:, None] + ratios + 1)
    tree = [(i, int(rng.integers(i))) for i in range(1, v)]
    extra = [tuple(rng.choice(v, 2, replace=False).tolist()) for _ in range(rng.integers(2, 9))]
    slides = [*tree, tree[0][::-1], *extra]
    return rng, factorial(levels, parametrization=kinds, **options), model, slides


@given(seeds, st.booleans())
def test_criterion_and_variances(seed, dye):
    _, problem, model, slides = random_setting(seed, dye)
    design = Design(problem, slides)
    assert design.criterion == pytest.approx(model.criterion(slides, dye), rel=1e-9)
    assert design.variances == pytest.approx(model.effect_variances(slides, dye), rel=1e-9)
    assert design.error_df == len(slides) - len(model.weights) - dye


def random_move(rng, slides, v):
    """Add up to two slides and drop up to two."""
    added = [tuple(rng.choice(v, 2, replace=False).tolist()) for _ in range(rng.integers(3))]
    dropped = rng.choice(len(slides), min(len(slides), rng.integers(not added, 3)), replace=False)
    after = [slide for k, slide in enumerate(slides) if k not in dropped] + added
    pairs = np.array(added + [slides[k] for k in dropped], np.int64)
    return pairs, np.array([1.0] * len(added) + [-1.0] * len(dropped)), after


def assert_matrices_match(state, model, slides):
    """x'Gx and x'Hx, for every pair, equal their forms in the paper's coordinates."""
    x, every = model.rows(slides), model.coding[:, None] - model.coding
    solved = every @ np.linalg.inv(x.T @ x)
    literal = (solved * every).sum(axis=2), solved**2 @ model.weights
    for matrix, expected in zip((state.covariance(), state.sensitivity()), literal, strict=True):
        own = matrix.diagonal()
        assert own[:, None] + own - 2 * matrix == pytest.approx(expected, rel=1e-9, abs=1e-12)


@given(seeds, st.booleans())
def test_every_update(seed, dye):
    rng, problem, model, slides = random_setting(seed, dye)
    state = loaded_state(problem, np.array(slides, np.int64), dye)
    for _ in range(15):
        pairs, amounts, after = random_move(rng, slides, len(problem.treatments))
        before, expected = state.criterion, model.criterion(after, dye) if after else np.inf
        assert before - state.change(pairs, amounts) == pytest.approx(expected, rel=1e-9)
        if expected < np.inf:
            slides = after
            assert state.criterion == pytest.approx(expected, rel=1e-9)
            if not dye:
                assert_matrices_match(state, model, slides)


@pytest.mark.parametrize("use", ["steps", "moves"])
@pytest.mark.parametrize("dye", [False, True])
@pytest.mark.parametrize("levels", [(2, 2, 3), (4, 4, 4), (2,) * 7])
def test_every_update_in_the_other_storages(levels, dye, use, monkeypatch):
    monkeypatch.setattr("pairdesign._core.state.HELD_FROM", 0)
    rng, v = np.random.default_rng(0), math.prod(levels)
    ratios = rng.uniform(0, 3, v)
    problem = factorial(levels, max_order=2, variance_ratios=ratios, dye_effect=dye)
    model = Model(levels, ["baseline"] * len(levels), [1, 1], 2, ratios[:, None] + ratios + 1)
    slides = [(i, int(rng.integers(i))) for i in [*range(1, v)] * 3]
    state = State(internal(problem).arrays, dye, use=use)
    state.start(np.array(slides, np.int64), np.ones(len(slides)))
    for _ in range(40):
        pairs, amounts, slides = random_move(rng, slides, v)
        before, expected = state.criterion, model.criterion(slides, dye)
        assert before - state.change(pairs, amounts) == pytest.approx(expected, rel=1e-9)
        assert state.criterion == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_no_drift_after_ten_thousand_updates(seed):
    rng, problem, model, slides = random_setting(seed)
    v, size = len(problem.treatments), len(slides)
    state, done = loaded_state(problem, np.array(slides, np.int64), False), 0
    while done < 10_000:
        red, shift, k = rng.integers([v, v - 1, size]).tolist()
        added = red, (red + 1 + shift) % v
        if state.change(np.array([added, slides[k]], np.int64), np.array([1.0, -1.0])) > -np.inf:
            slides[k] = added
            done += 1
    assert state.criterion == pytest.approx(model.criterion(slides), rel=1e-9)
    assert_matrices_match(state, model, slides)


@given(seeds, st.booleans())
def test_each_greedy_step(seed, up):
    _, problem, model, slides = random_setting(seed)
    design = start = Design(problem, slides)
    for _ in range(3):
        expected = model.best_step(design.slides.tolist(), up)
        design = step_to(design, design.n_slides + (1 if up else -1))
        assert design.criterion == pytest.approx(expected, rel=1e-9)
    assert step_to(start, design.n_slides).criterion == pytest.approx(expected, rel=1e-9)


def test_a_large_criterion_crosses_every_block_boundary():
    rng = np.random.default_rng(1)
    problem = factorial((7, 43), parametrization=["baseline", "all-to-next"])
    slides = np.array([(i, rng.integers(i)) for i in [*range(1, 301)] * 2])
    x = np.linalg.inv(np.vstack([np.eye(301)[0], problem.contrasts]))[:, 1:]
    x = x[slides[:, 0]] - x[slides[:, 1]]
    expected = np.trace(np.linalg.inv(x.T @ x))
    assert Design(problem, slides).criterion == pytest.approx(expected, rel=1e-9)


def test_kernels_refuse_indices_out_of_range():
    state = loaded_state(factorial((2, 2)), np.array([[0, 1]], np.int64), False)
    for index in (-1, 4):
        with pytest.raises(ValueError, match="out of range"):
            state.load(np.array([[0, index]], np.int64), np.ones(1))


def test_stepping_needs_a_slide_to_start_from():
    problem = factorial((2, 2))
    state = DesignState(internal(problem).arrays, False, task_of(problem, 5).limit_arrays)
    with pytest.raises(ValueError, match="a slide to start from"):
        Stepper(state).step_from_each(np.empty((0, 2), np.int64), [3])


@pytest.mark.parametrize("size", [1, 7, 8, 9, 40])
def test_the_update_reaches_every_entry_of_both_triangles(size):
    # A swap has two terms. Each takes one product from an entry of G, and two from one of H.
    assert loops.repeat_update(size, 3) == 3 * 6 * size * (size + 1) / 2


DESIGNS = """
import json
from pairdesign import factorial, find_design
from pairdesign._core.loops import PATH
from pairdesign._solve import effort
effort.default_search = effort.search_of_ends = lambda *sizes: 2e7
designs = [
    find_design(factorial((3, 4, 4), parametrization="all-to-next"), 70, method="step"),
    find_design(factorial((3, 3, 3), variance_ratios=range(27)), 40),
    find_design(factorial((2,) * 4, max_order=2, dye_effect=True), 15, survive_loss=True),
    find_design(factorial((2, 3, 4, 4), max_order=1), 14),
    find_design(factorial((7, 7, 7)), 400),
]
print(json.dumps([PATH, [(d.slides.tolist(), d.criterion, d.lower_bound) for d in designs]]))
"""


def run_on(path):
    environment = {**os.environ, "PAIRDESIGN_CPU": path}
    command = [sys.executable, "-c", DESIGNS]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.skipif(len(loops.AVAILABLE_PATHS) == 1, reason="this machine has one CPU path")
def test_all_cpu_paths_give_the_same_designs():
    results = dict(json.loads(run_on(path).stdout) for path in loops.AVAILABLE_PATHS)
    assert tuple(results) == loops.AVAILABLE_PATHS
    assert all(result == results["portable"] for result in results.values())


def test_an_unknown_cpu_path_is_refused():
    assert "this machine offers portable" in run_on("mmx").stderr
