import contextlib
import functools
import itertools
import math
import os
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from pairdesign import (
    Design,
    InfeasibleError,
    NoDesignFoundError,
    Problem,
    SearchInterrupted,
    detectable_effect,
    factorial,
    find_design,
    power,
    slides_for_power,
)
from pairdesign._base.public import internal
from pairdesign._model.limits import Limits
from pairdesign._solve.context import Context
from pairdesign._solve.power.best import Best
from pairdesign._solve.power.floor import Floor
from pairdesign._solve.power.goal import Goal
from pairdesign._solve.power.weights import balanced
from pairdesign._solve.task import Task
from pairdesign._stats import testing
from pairdesign._stats.ttest import t_power

from enumeration import FEATURES, NETWORK_FEATURES, Case, random_case, random_network
from planning_cases import random_design

TWO = Problem(["a", "b"], "all-pairs")


def swaps(count):
    return Design(TWO, np.resize([[0, 1], [1, 0]], (count, 2)))


@pytest.mark.parametrize("dye_effect", [False, True])
def test_power_equals_the_rate_of_rejection_in_simulation(dye_effect):
    problem = factorial((2, 2), dye_effect=dye_effect, variance_ratios=[0, 0.5, 1, 2])
    slides = np.array([(1, 0), (0, 1), (2, 0), (2, 0), (3, 1), (2, 3), (3, 2), (0, 0)])
    effects, sigma, alpha, runs = np.array([1.0, -0.4, 1.7]), 0.4, 0.1, 200_000
    coding = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]])
    model = coding[slides[:, 0]] - coding[slides[:, 1]]
    scales = np.sqrt(problem.pair_variances[slides[:, 0], slides[:, 1]])[:, None]
    noise = np.random.default_rng(1).normal(0, sigma, (len(slides), runs)) * scales
    ratios = (model @ effects)[:, None] + 0.7 * dye_effect + noise
    if dye_effect:
        model = np.column_stack([model, np.ones(len(slides))])
    inverse = np.linalg.pinv(model / scales)
    estimates, df = inverse @ (ratios / scales), len(slides) - model.shape[1]
    spread = np.sqrt((((ratios - model @ estimates) / scales) ** 2).sum(axis=0) / df)
    statistics = estimates / np.linalg.norm(inverse, axis=1)[:, None] / spread
    rate = (np.abs(statistics[:3]) > stats.t.isf(alpha / 2, df)).mean(axis=1)
    found = power(Design(problem, slides), effects, sigma=sigma, alpha=alpha)
    assert_allclose(found, rate, atol=4 * 0.5 / math.sqrt(runs))


@pytest.mark.parametrize("df", [1, 2.5, 20, 500])
@pytest.mark.parametrize("alpha", [0.2, 0.05, 1e-3])
def test_power_equals_scipy_where_scipy_is_sound(df, alpha):
    shifts, critical = np.linspace(0, 3, 7), stats.t.isf(alpha / 2, df)
    with np.errstate(divide="ignore"):  # SciPy 1.13 divides by zero on its way
        expected = stats.nct.sf(critical, df, shifts) + stats.nct.cdf(-critical, df, shifts)
    assert_allclose(t_power(shifts, df, alpha), expected, atol=1e-8)


@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-4, 1e-12, 1e-100])
def test_two_degrees_of_freedom_have_a_closed_form_at_any_size(alpha):
    shifts = np.geomspace(1e-3, 1e60, 2000)
    expected = 1 - (1 - alpha) * np.exp(-(shifts**2) * alpha * (2 - alpha) / 2)
    assert_allclose(t_power(shifts, 2, alpha), expected, atol=1e-12)


@pytest.mark.parametrize("df", [1, 7, 300, 36_950, 999_999])
@pytest.mark.parametrize("alpha", [0.9, 0.05, 1e-8, 1e-100])
def test_extreme_arguments_give_a_rising_chance_that_inverts(df, alpha):
    shifts = np.sort([0, 37, 37.000001, 38.56, np.inf, *np.geomspace(1e-3, 1e300, 400)])
    powers = t_power(shifts, df, alpha)
    assert (powers[0], powers[-1]) == (pytest.approx(alpha, rel=1e-6), pytest.approx(1))
    assert np.diff(powers).min() > -1e-12
    for target in (0.95, 1 - 1e-16, np.nextafter(alpha, 1)):
        shift = testing.Testing(alpha=alpha).needed_shift(target, df)
        assert t_power(np.array([shift]), df, alpha)[0] == pytest.approx(target, abs=1e-7)


def test_detectable_effect_is_detected_with_the_stated_power():
    design = find_design(factorial((2, 3)), 9)
    sizes = detectable_effect(design, power=0.9, sigma=0.3, alpha=0.01)
    assert_allclose(power(design, sizes, sigma=0.3, alpha=0.01), 0.9, rtol=1e-10)
    assert not sizes.flags.writeable


def test_an_inestimable_effect_has_no_power():
    design = Design(Problem(["a", "b", "c"], "all-pairs"), [(0, 1)] * 3)
    assert_allclose(power(design, 0), [0.05, 0, 0])
    assert np.isinf(detectable_effect(design)).tolist() == [False, True, True]


def test_overflowing_ratios_of_size_to_sigma():
    assert power(swaps(3), 1e300, sigma=1e-300) == pytest.approx(1)
    assert power(swaps(3), 1e-300, sigma=1e300) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: power(swaps(1), 1), "no degrees of freedom"),
        (lambda: detectable_effect(swaps(1)), "no degrees of freedom"),
        (lambda: power(TWO, 1), "expected a Design"),
        (lambda: power(swaps(3), np.nan), "finite"),
        (lambda: power(swaps(3), [1, 2]), "one for each of the 1 effect"),
        (lambda: power(swaps(3), 1, sigma=0), "sigma must be"),
        (lambda: power(swaps(3), 1, alpha=5), "write 5% as 0.05"),
        (lambda: power(swaps(3), 1, alpha=1e-200), "at least 1e-100"),
        (lambda: detectable_effect(swaps(3), power=80), "write 80% as 0.8"),
        (lambda: detectable_effect(swaps(3), power=0.01), "above the test's level"),
        (lambda: detectable_effect(swaps(3), power=None), "power must be a number"),
        (lambda: slides_for_power(swaps(3), 1), "expected a Problem"),
        (lambda: slides_for_power(TWO, 0), "must not be 0"),
        (lambda: slides_for_power(TWO, 1e200), "check the units"),
        (lambda: slides_for_power(TWO, 1e-3), "up to 1,000,000 slides"),
        (lambda: slides_for_power(TWO, 1, effects=[]), "empty"),
        (lambda: slides_for_power(TWO, 1, effects=["a-b"]), "unknown effect"),
        (lambda: slides_for_power(TWO, 1, effects="b-a"), "list or tuple"),
        (lambda: slides_for_power(TWO, 1, workers=0), "workers must be"),
        (lambda: slides_for_power(TWO, 1, rng=-1), "the seed"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(("size", "slides"), [(1, 10), (0.8, 15), (0.5, 34), (0.2, 199)])
def test_two_treatments_need_the_sample_size_of_a_paired_t_test(size, slides):
    # From R: ceiling(power.t.test(delta=size, power=0.8, type="paired", strict=TRUE)$n)
    assert slides_for_power(TWO, size).n_slides == slides


@functools.cache
def shift_for(df, power=0.8, alpha=0.05):
    """The noncentrality that gives the power, by SciPy's noncentral F."""
    if df < 1:
        return np.inf
    critical = stats.f.isf(alpha, 1, df)
    return optimize.brentq(lambda shift: stats.ncf.sf(critical, 1, df, shift**2) - power, 1, 30)


def detectable(case, designs, sizes):
    """For each design, the least multiple of `sizes` that it detects; inf if not admissible."""
    multiples = np.full(len(designs), np.inf)
    good = np.isfinite(case.admissible_values(designs))
    red, green = designs[good, :, 0], designs[good, :, 1]
    x, targets = case.coding[red] - case.coding[green], case.targets
    if case.problem.dye_effect:
        x = np.concatenate([x, np.ones((*red.shape, 1))], axis=2)
        targets = np.pad(targets, ((0, 0), (0, 1)))
    x = x / np.sqrt(case.variances[red, green])[..., None]
    if case.results is not None:
        results = np.pad(case.results, ((0, 0), (0, case.problem.dye_effect * 1)))
        x = np.concatenate([x, np.broadcast_to(results, (len(x), *results.shape))], axis=1)
    roots, vectors = np.linalg.eigh(x.transpose(0, 2, 1) @ x)
    seen = roots > 1e-9
    variances = ((targets @ vectors) ** 2 / np.where(seen, roots, np.inf)[:, None]).sum(axis=2)
    shifts = np.array([shift_for(df) for df in range(x.shape[1] + 1)])
    worst = (np.sqrt(variances) / sizes).max(axis=1)
    multiples[good] = worst * shifts[x.shape[1] - seen.sum(axis=1)]
    return multiples


@dataclass
class Question:
    case: Case
    #: The size of each effect, infinite for one that need not reach the power.
    sizes: np.ndarray
    keywords: dict
    fewest: int


def random_question(seed, most_designs=4000):
    """Draw a problem, and effect sizes that its best design of some size only just detects."""
    rng = np.random.default_rng(seed)
    while True:
        draw, names = (random_case, FEATURES) if seed % 3 else (random_network, NETWORK_FEATURES)
        features = [name for name in names if rng.random() < 0.3 and name != "groups"]
        case = draw(rng.integers(2**32), features, most_designs)
        problem, keywords = case.problem, dict(case.limits)
        count = len(problem.weights)
        sizes = rng.uniform(0.5, 2, count) if rng.random() < 0.5 else np.ones(count)
        counted = problem.weights > 0
        if rng.random() < 0.5:
            counted = rng.permutation(count) <= rng.integers(count)
            keywords["effects"] = list(itertools.compress(problem.effects, counted))
        wanted, best = np.where(counted, sizes, np.inf), {}
        for size in range(len(case.limits.get("existing", [])), 25):
            sized = replace(case, n_slides=size)
            if not sized.candidates or sized.n_designs > most_designs:
                break
            best[size] = detectable(sized, sized.every_design(), wanted).min()
        if reachable := [multiple for multiple in best.values() if multiple < np.inf]:
            multiple = rng.choice(reachable[-4:]) * rng.choice([1.00001, 1.00001, 1.02])
            fewest = min(size for size in best if best[size] <= multiple)
            keywords["effect_size"] = sizes * multiple
            return Question(case, wanted * multiple, keywords, fewest)


def reached(design):
    """Give the fields of the design's one note."""
    (note,) = internal(design).notes
    assert note.code == "power_reached"
    return note.fields


def flat(design):
    return " ".join(str(design).split())


@pytest.mark.parametrize(
    ("levels", "sigma", "keywords", "slides"),
    [
        ((2, 2), 1, {}, 34),
        ((2, 3), 0.4, {}, 12),
        ((3, 3), 0.5, {}, 24),
        # The paired t test needs 10 slides, and each further treatment needs one.
        ((2, 2), 1, {"effects": ["B[1-0]"]}, 12),
        ((2, 2), 1, {"effects": ["B[1-0]"], "max_uses": 12}, 12),
        ((3, 4), 1, {"effects": ["B[1-0]"]}, 20),
    ],
)
def test_the_search_is_for_the_power_and_not_for_the_criterion(levels, sigma, keywords, slides):
    problem = factorial(levels)
    design = slides_for_power(problem, 1, sigma=sigma, **keywords)
    powers = dict(zip(problem.effects, power(design, 1, sigma=sigma), strict=True))
    assert min(powers[name] for name in keywords.get("effects", powers)) >= 0.8
    assert (design.n_slides, reached(design)["fewest"]) == (slides, slides)
    assert design.uses.max() <= keywords.get("max_uses", math.inf)
    assert not design.inestimable


@pytest.mark.parametrize(
    ("problem", "effect", "slides"),
    [(Problem(list("abcdef"), "all-pairs"), 1, 44), (factorial((2, 5)), 0.7, 169)],
)
def test_effects_that_are_hard_to_balance_get_the_fewest_slides_known(problem, effect, slides):
    design = slides_for_power(problem, effect)
    assert power(design, effect).min() >= 0.8
    assert design.n_slides <= slides


@pytest.mark.parametrize("seed", range(int(os.environ.get("PAIRDESIGN_POWER_CASES", "12"))))
def test_fewest_slides_equals_listing_every_design(seed):
    question = random_question(seed)
    case = question.case
    design = slides_for_power(case.problem, workers=1, **question.keywords)
    assert reached(design)["fewest"] <= design.n_slides == question.fewest
    assert detectable(case, design.slides[None], question.sizes)[0] <= 1
    assert design.problem is case.problem
    run = case.limits.get("existing", [])
    assert design.slides[~design.is_new].tolist() == list(map(list, run))
    rivals = replace(case, n_slides=design.n_slides).every_design()
    assert design.lower_bound <= case.admissible_values(rivals).min() * (1 + 1e-9)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_the_floor_never_rules_out_a_design_that_has_the_power(seed):
    rng = np.random.default_rng(seed)
    design, _ = random_design(rng)
    problem, slides = design.problem, design.slides
    if design.inestimable or not design.error_df:
        return
    counted = rng.permutation(len(problem.weights)) <= rng.integers(len(problem.weights))
    names = list(itertools.compress(problem.effects, counted))
    goal = Goal(problem, detectable_effect(design) * 1.000001, names, 0.8, testing.Testing())
    limits = Limits.checked(problem, max_uses=design.uses)
    task = Task(problem, 0, limits, Design(problem, slides[: rng.integers(len(slides))]))
    floor = Floor(task, goal, range(task.existing.n_slides, 1000))
    floor.raise_by_measure(rng.dirichlet(np.ones(len(names))), Context())
    size = int(rng.integers(1, 30))
    floor.raise_by_balance(balanced(task.resized(size), goal, Context(), 1e7))
    assert goal.reached_by(design)
    assert not floor.excludes(design.n_slides)
    assert floor.most_df(design.n_slides) >= design.error_df


def test_a_bound_passes_to_smaller_sizes_only_where_a_slide_can_be_added():
    problem = Problem(list("abc"), "all-pairs")
    goal = Goal(problem, 50, None, 0.8, testing.Testing())
    for caps, start in (None, 7), ({"a": 4}, 7), (4, 3):
        floor = Floor(Task(problem, 0, Limits.checked(problem, None, caps)), goal, range(3, 9))
        floor.record(6, math.inf)
        assert floor.excludes(6)
        assert floor.sizes.start == start


def test_the_note_says_fewest_only_where_that_is_proved():
    design = slides_for_power(factorial((2, 2)), [1, 1, 2], sigma=0.5, effects=iter(["B[1-0]"]))
    assert reached(design) == {
        **{"n_slides": 7, "fewest": 7, "power": 0.8, "sigma": 0.5, "alpha": 0.05},
        **{"effect_size": 1, "effects": ("B[1-0]",), "unit": "slide"},
    }
    assert "proved to be the fewest" in flat(design)
    assert reached(slides_for_power(factorial((2, 2)), [3, 3, 4]))["effect_size"] is None


def test_the_problems_own_best_design_is_the_answer_where_it_has_the_power():
    problem = factorial((2, 3))
    design = slides_for_power(problem, 6)
    assert design.criterion == pytest.approx(find_design(problem, design.n_slides).criterion)
    assert design.proved_optimal


def test_a_design_for_other_weights_is_not_called_optimal_and_has_even_colours():
    problem = factorial((2, 2))
    design = slides_for_power(problem, 1)
    best = find_design(problem, design.n_slides).criterion
    assert design.lower_bound == pytest.approx(best)
    assert not design.proved_optimal
    reds = np.bincount(design.slides[:, 0], minlength=4)
    assert np.abs(2 * reds - design.uses).max() <= 1


def test_a_named_effect_needs_no_weight():
    assert slides_for_power(factorial((2, 2), weights=(0, 1)), 1, effects=["A[1-0]"]).n_slides == 12


def test_a_small_effect_gets_the_size_that_the_interaction_dictates():
    # At best the interaction has a variance of 4/N, so N is near that of a t test of half the size.
    design = slides_for_power(factorial((2, 2)), 0.05)
    assert 0 <= design.n_slides - slides_for_power(TWO, 0.025).n_slides <= 1


def test_limits_that_bar_the_power_are_named():
    with pytest.raises(InfeasibleError, match="up to 6 slides, the most under max_uses"):
        slides_for_power(factorial((2, 2)), 1, max_uses=3)
    with pytest.raises(InfeasibleError, match="1,000,000 slides under max_uses"):
        slides_for_power(factorial((2, 3)), 1, max_uses={"00": 4})
    with pytest.raises(InfeasibleError, match="existing slides use a 3 times"):
        slides_for_power(TWO, 1, existing=[(0, 1)] * 3, max_uses=2)


def test_a_search_that_fails_is_not_called_infeasible(monkeypatch):
    def give_up(*arguments, **keywords):
        raise NoDesignFoundError

    monkeypatch.setattr("pairdesign._solve.budget.purchases.solve_task", give_up)
    monkeypatch.setattr("pairdesign._solve.power.sizing.suits_kernels", lambda *arguments: False)
    monkeypatch.setattr("pairdesign._solve.power.sizing.Sizing._rounded", lambda self, size: None)
    with pytest.raises(NoDesignFoundError, match="one may exist"):
        slides_for_power(factorial((2, 2)), 2.2)


def test_results_in_hand_count_toward_the_variance_and_the_degrees_of_freedom():
    # Each is worth one of the 10 slides that the paired t test needs.
    for count in 4, 10, 12:
        problem = Problem(["a", "b"], "all-pairs", measured=[("a", "b", 1)] * count)
        design = slides_for_power(problem, 1)
        assert design.n_slides == reached(design)["fewest"] == max(0, 10 - count)


def test_existing_slides_that_suffice_need_no_more():
    design = slides_for_power(TWO, 1, existing=iter([(0, 1)] * 12))
    assert (design.n_slides, design.is_new.sum()) == (12, 0)


def test_the_callback_ends_on_the_answers_own_figures():
    seen = []
    design = slides_for_power(factorial((2, 2)), 1, callback=seen.append)
    last = seen[-1]
    assert (last.n_slides, last.criterion) == (design.n_slides, design.criterion)
    assert last.lower_bound == design.lower_bound


def test_stopping_never_returns_a_design_that_falls_short():
    problem = factorial((2, 2), weights=(5, 1))
    with pytest.raises(NoDesignFoundError, match="was stopped"):
        slides_for_power(problem, 2, callback=lambda progress: True)

    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        slides_for_power(problem, 2, callback=interrupt)
    assert not isinstance(caught.value, SearchInterrupted)


@pytest.mark.parametrize("ctrl_c", [False, True])
def test_a_stop_keeps_a_design_that_has_the_power_and_claims_no_more(monkeypatch, ctrl_c):
    sizes, has_power = [], Goal.reached_by

    def watch(goal, design):
        sizes.extend([design.n_slides] * has_power(goal, design))
        return has_power(goal, design)

    def stop(progress):
        if sizes and ctrl_c:
            raise KeyboardInterrupt
        return bool(sizes)

    monkeypatch.setattr(Goal, "reached_by", watch)
    monkeypatch.setattr("pairdesign._solve.context._REPORT_EVERY", 0)
    problem = Problem(list("abcdefghij"), "all-pairs")
    with pytest.raises(SearchInterrupted) if ctrl_c else contextlib.nullcontext() as caught:
        design = slides_for_power(problem, 2, callback=stop)
    design = caught.value.design if ctrl_c else design
    assert design.problem is problem
    assert power(design, 2).min() >= 0.8
    assert reached(design)["fewest"] < design.n_slides == min(sizes)
    assert "No design of fewer than" in flat(design)
    assert "proved to be the fewest" not in flat(design)


@pytest.mark.parametrize(
    ("problem", "keywords"),
    [
        (factorial((2, 2)), {}),
        (factorial((6, 6), dye_effect=True), {}),
        (Problem([f"t{k}" for k in range(60)], "all-pairs"), {"max_repeats": 1}),
        (factorial((3, 4), variance_ratios=1), {"sample_cost": 5}),
        (factorial((2, 2), variance_ratios=0.25), {"max_samples": 8}),
    ],
)
def test_no_time_at_all_still_gives_the_power_and_says_that_it_was_cut_short(problem, keywords):
    design = slides_for_power(problem, 1.5, time_limit=1e-6, workers=1, **keywords)
    assert power(design, 1.5).min() >= 0.8
    assert "The time limit cut the search short" in flat(design)


def test_an_ample_time_limit_changes_nothing():
    design = slides_for_power(factorial((2, 3)), 1, time_limit=1000)
    assert design.n_slides == slides_for_power(factorial((2, 3)), 1).n_slides
    assert "time limit" not in flat(design)


def test_ctrl_c_keeps_the_cheapest_plan_so_far(monkeypatch):
    costs, offer = [], Best.offer

    def watch(best, design):
        has_power = offer(best, design)
        if has_power and best.request.limits.sample_cost:
            costs.append(best.cost)
        return has_power

    def stop(progress):
        if len(costs) > 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Best, "offer", watch)
    monkeypatch.setattr("pairdesign._solve.context._REPORT_EVERY", 0)
    with pytest.raises(SearchInterrupted) as caught:
        slides_for_power(factorial((2, 2), variance_ratios=1), 2, sample_cost=5, callback=stop)
    assert caught.value.design.cost == min(costs) < costs[0]
    assert power(caught.value.design, 2).min() >= 0.8


def test_a_treatment_that_the_measure_drops_does_not_spoil_the_floor():
    # Its variance grows without limit, so rounding can swamp the bound from the potentials.
    question = random_question(39)
    design = slides_for_power(question.case.problem, workers=1, **question.keywords)
    assert design.n_slides == question.fewest
