"""The searches for large problems, tried on small ones, and runs that have no time."""

import itertools
import pickle

import numpy as np
import pytest

from pairdesign import Design, factorial, find_design, optimal_measure, slide_losses
from pairdesign._base.public import internal
from pairdesign._model.bound.measure import (
    criterion_bound,
    ideal_criterion,
    measure_unfinished,
    rough_measure,
)
from pairdesign._model.fit import Fit, tally
from pairdesign._solve import effort
from pairdesign._solve.context import Context
from pairdesign._solve.incumbent import Incumbent
from pairdesign._solve.stages import SEARCHES
from pairdesign._solve.strategy import strategy_of

from enumeration import FEATURES, random_case
from internals import all_pairs, ring_network, task_of
from reference import Model


@pytest.mark.parametrize("kind", ["windows", "ends"])
@pytest.mark.parametrize("seed", range(15))
def test_each_search_equals_enumeration(seed, kind, monkeypatch):
    monkeypatch.setattr("pairdesign._core.state.HELD_FROM", 0)
    if kind == "ends":
        monkeypatch.setattr("pairdesign._core.arrays.FEW_PARAMETERS", (0, 0))
    monkeypatch.setattr(effort, "search_of_ends", lambda *sizes: 1e7)
    monkeypatch.setattr(effort, "default_search", lambda *sizes: 2e7)
    chosen = np.compress(np.random.default_rng(seed).random(len(FEATURES)) < 0.3, FEATURES)
    for attempt in itertools.count():
        features = [*chosen, "max_order"] if kind == "ends" else chosen
        case = random_case([seed, attempt], features, most_designs=3000)
        designs = case.every_design()
        values = case.admissible_values(designs)
        if np.isfinite(values.min()):
            break
    worst = tally(designs[np.where(np.isfinite(values), values, -1).argmax()], len(case.coding))
    context = Context(workers=1)
    incumbent = Incumbent(task_of(case.problem, case.n_slides, **case.limits), context)
    with context:
        SEARCHES[kind](incumbent, worst, context).default()
    assert incumbent.value == pytest.approx(values.min(), rel=1e-9)


@pytest.mark.parametrize("n_slides", [45, 70, 200])
@pytest.mark.parametrize("sparse", [False, True])
def test_held_steps_are_the_dense_ones(n_slides, sparse, monkeypatch):
    ratios = np.random.default_rng(0).random(40)
    problem = ring_network(40) if sparse else factorial((5, 8), variance_ratios=ratios)
    dense = find_design(problem, n_slides, method="step")
    monkeypatch.setattr(effort, "LEAST_LARGE", 0)
    monkeypatch.setattr("pairdesign._core.state.HELD_FROM", 0)
    held = find_design(pickle.loads(pickle.dumps(problem)), n_slides, method="step")
    assert dense.start
    assert held.criterion == pytest.approx(dense.criterion, rel=1e-9)


@pytest.mark.parametrize("dye", [False, True])
def test_a_sparse_root_gives_the_literal_criterion(dye):
    rng, size = np.random.default_rng(0), 150
    slides = np.array([rng.permutation([i, rng.integers(i)]) for i in [*range(1, size)] * 2])
    x = np.eye(size)[slides[:, 0]] - np.eye(size)[slides[:, 1]]
    x -= dye * x.mean(axis=0)
    expected = size * np.trace(np.linalg.pinv(x.T @ x, hermitian=True, rcond=1e-10))
    assert Design(all_pairs(size, dye_effect=dye), slides).criterion == pytest.approx(expected)


def test_a_reduced_model_gives_one_design_for_any_workers():
    problem = factorial((2,) * 7, max_order=1)
    assert strategy_of(problem).search == "ends"
    one, two = (find_design(problem, 8, workers=workers) for workers in (1, 2))
    assert one.labels == two.labels
    assert one.criterion == pytest.approx(7 / 8)  # A Hadamard matrix, which meets the bound.


@pytest.mark.parametrize(
    ("make", "n_slides", "limits"),
    [
        (lambda: all_pairs(330), 330, {"survive_loss": True}),
        (lambda: all_pairs(330), 500, {"survive_loss": True, "max_repeats": 1}),
        (lambda: all_pairs(331, dye_effect=True), 4965, {"max_repeats": 1, "max_uses": 30}),
        (lambda: ring_network(330), 420, {"survive_loss": True, "max_repeats": 1}),
        (lambda: ring_network(330, measured=[("t0", "t99", 2)]), 328, {}),
        (lambda: factorial((7, 7, 7)), 400, {"existing": [(1, 0), (1, 0), (5, 9)]}),
        (lambda: factorial((7, 7, 7)), 100_000, {}),
        (lambda: factorial((3,) * 6, max_order=1), 14, {"max_uses": 1}),
    ],
)
def test_with_no_time_there_is_still_a_design_and_a_bound(make, n_slides, limits, monkeypatch):
    monkeypatch.setattr(effort, "GRACE", 0)
    problem = make()
    design = find_design(problem, n_slides, time_limit=1e-9, **limits)
    assert design.n_slides == n_slides
    assert 0 < design.lower_bound <= design.criterion < np.inf
    assert design.uses.max() <= limits.get("max_uses", np.inf)
    repeats = np.unique(np.sort(design.slides), axis=0, return_counts=True)[1]
    assert repeats.max() <= limits.get("max_repeats", np.inf)
    if limits.get("survive_loss"):
        assert not len(slide_losses(design).critical)


@pytest.mark.parametrize("method", ["search", "step"])
def test_an_unfinished_measure_bounds_the_finished_one(method, monkeypatch):
    monkeypatch.setattr(effort, "GRACE", 0)
    problem = ring_network(60)
    design = find_design(problem, 90, time_limit=1e-9, method=method)
    rough = criterion_bound(problem, 90)
    assert design.lower_bound == rough
    assert measure_unfinished(problem, 90)
    assert (
        rough < ideal_criterion(problem, 90) == pytest.approx(optimal_measure(problem).value / 90)
    )
    assert not measure_unfinished(problem, 90)
    assert rough < criterion_bound(problem, 90)


def test_surviving_a_loss_with_no_slide_to_spare_finds_the_best_loop():
    problem = factorial((2,) * 5)
    loop = find_design(problem, 32, max_uses=2).criterion
    assert find_design(problem, 32, survive_loss=True).criterion == pytest.approx(loop, rel=1e-2)


@pytest.mark.parametrize("dye", [False, True])
@pytest.mark.parametrize("n_slides", [6, 30])
def test_a_fit_in_coordinates_is_the_literal_one(n_slides, dye):
    rng, levels = np.random.default_rng(0), (2, 3, 4, 4)
    ratios = rng.uniform(0, 3, 96)
    problem = factorial(levels, max_order=1, variance_ratios=ratios, dye_effect=dye)
    model = Model(levels, ["baseline"] * 4, [1], 1, ratios[:, None] + ratios + 1)
    slides = [rng.choice(96, 2, replace=False) for _ in range(n_slides)]
    design = Design(problem, slides)
    assert strategy_of(problem).search == "ends"
    assert design.criterion == pytest.approx(model.criterion(slides, dye), rel=1e-9)
    x = np.column_stack([model.rows(slides), np.full(n_slides, dye)])
    assert design.error_df == n_slides - np.linalg.matrix_rank(x)
    if not design.inestimable:
        assert design.variances == pytest.approx(model.effect_variances(slides, dye), rel=1e-9)


@pytest.mark.parametrize("spread", [0, 3])
def test_a_rough_measure_is_the_uniform_one(spread):
    levels, ratios = (2, 3, 4), np.random.default_rng(0).uniform(0, spread, 24)
    problem = factorial(levels, max_order=2, weights=(1, 3), variance_ratios=ratios)
    model = Model(levels, ["baseline"] * 3, [1, 3], 2, ratios[:, None] + ratios + 1)
    value, slopes = model.derivatives(model.pairs, np.full(len(model.pairs), 1 / len(model.pairs)))
    rough = rough_measure(problem)
    assert (rough.value, rough.bound) == pytest.approx((value, value**2 / slopes.max()))
    assert rough.bound < optimal_measure(problem).value


@pytest.mark.parametrize("time_limit", [None, 1e-9])
def test_main_effects_are_searched_with_every_option(time_limit, monkeypatch):
    monkeypatch.setattr(effort, "search_of_ends", lambda *sizes: 2e7)
    options = {"exclude": ["1111", "0200"], "references": ["pool"], "forbid": [("0000", "2333")]}
    problem = factorial((3, 4, 4, 4), max_order=1, dye_effect=True, **options)
    run = [("pool", "0001"), ("1000", "0010")]
    design = find_design(problem, 30, existing=run, max_uses=2, time_limit=time_limit)
    assert list(design.labels[:2]) == run
    assert design.uses.max() <= 2
    assert 0 < design.lower_bound <= design.criterion < np.inf


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda: ring_network(330, measured=[("t0", "t99", 2)]),
        lambda: factorial((7, 7, 7), weights=(1, 2, 0), references=["unused"]),
        lambda: factorial((7, 7, 7), max_order=1),
    ],
)
def test_a_dye_effect_added_to_a_fit_equals_a_fresh_one(make, balanced):
    problem = make()
    size = len(problem.treatments) - ("unused" in problem.treatments)
    steps = [(i, i - step) for step in (1, 2, 3) for i in range(step, size)]
    slides = np.array([*steps, (4, 4)] if balanced else steps[: size - 1])
    added, fresh = internal(Design(problem, slides)).dye_fit, Fit(problem, slides, True)
    assert (added.rank, added.error_df) == (fresh.rank, fresh.error_df)
    assert added.dye_confounded == fresh.dye_confounded
    assert added.criterion == pytest.approx(fresh.criterion, rel=1e-9)
    assert added.variances == pytest.approx(fresh.variances, rel=1e-9)


@pytest.mark.parametrize("dye", [False, True])
def test_a_saved_fit_serves_only_its_own_design(dye):
    problem = ring_network(330, dye_effect=dye)
    design = find_design(problem, 500, time_limit=0.1)
    assert design.criterion == pytest.approx(Fit(problem, design.slides, dye).criterion, rel=1e-9)
    assert len(pickle.dumps(problem)) == len(pickle.dumps(ring_network(330, dye_effect=dye)))
    for slides in design.slides[::-1], [*design.slides, (1, 0)]:
        unsaved = pickle.loads(pickle.dumps(problem))
        assert Design(problem, slides).criterion == Design(unsaved, slides).criterion
        assert Design(problem, slides).criterion == pytest.approx(
            Fit(problem, np.array(slides), dye).criterion, rel=1e-9
        )
