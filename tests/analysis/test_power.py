import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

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
from pairdesign._model.ttest import needed_shift, t_power
from pairdesign._solve.sizing import WINDOW, first_success, variance_floor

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


@pytest.mark.parametrize("df", [1, 3, 20, 500])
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
        shift = needed_shift(target, df, alpha)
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
        (
            lambda: slides_for_power(factorial((2, 2), weights=(0, 1)), 1, effects=["A[1-0]"]),
            "weight of 0",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(("size", "slides"), [(1, 10), (0.8, 15), (0.5, 34), (0.2, 199)])
def test_two_treatments_need_the_sample_size_of_a_paired_t_test(size, slides):
    # From R: ceiling(power.t.test(delta=size, power=0.8, type="paired", strict=TRUE)$n)
    assert slides_for_power(TWO, size).n_slides == slides


@pytest.mark.parametrize(
    ("model", "limits", "effects"),
    [
        ({}, {}, None),
        ({}, {}, ["A[1-0]"]),
        ({"weights": (1, 0)}, {}, None),
        ({"dye_effect": True}, {"survive_loss": True}, None),
        ({"max_order": 1}, {"max_repeats": 2}, None),
        ({"variance_ratios": [0, 0, 0.2, 0.5]}, {"max_uses": {"00": 4}}, None),
        ({}, {"existing": [("00", "01")] * 6}, None),
    ],
)
def test_fewest_slides_equals_trying_every_size(model, limits, effects):
    problem = factorial((2, 2), **model)
    counted = [name in effects for name in problem.effects] if effects else problem.weights > 0
    for size in itertools.count(1):
        try:
            design = find_design(problem, size, **limits)
        except InfeasibleError:
            continue
        if design.error_df and power(design, 2.2)[counted].min() >= 0.8:
            break
    found = slides_for_power(problem, 2.2, effects=effects, **limits)
    assert (found.n_slides, found.criterion) == (size, pytest.approx(design.criterion))
    assert "Not every size" not in str(found)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_no_design_beats_the_bound_that_skips_sizes(seed):
    rng = np.random.default_rng(seed)
    design, _ = random_design(rng)
    problem = design.problem
    counted = (problem.weights > 0) & (rng.random(len(problem.weights)) < 0.7)
    counted[problem.weights.argmax()] = True
    sizes = rng.uniform(0.5, 2, counted.sum())
    worst = (design.variances[counted] / sizes**2).max()
    assert 0 < variance_floor(problem, sizes, counted) <= design.n_slides * worst


@given(st.integers(1, 400), st.sets(st.integers(1, 400), max_size=30), st.floats(1.001, 50))
def test_the_search_of_sizes_keeps_its_promise_on_any_pattern(threshold, flipped, factor):
    def shortfall(size):
        assert 5 <= size < 300
        return 1 if (size >= threshold) != (size in flipped) else factor

    found = first_success(range(5, 300), shortfall)
    top = found or 300
    assert found is None or shortfall(found) == 1
    assert all(shortfall(size) > 1 for size in range(max(5, top - WINDOW), top))


def test_a_success_below_a_failure_is_found():
    assert first_success(range(5, 99), lambda size: 1 if size == 12 or size > 30 else 3) == 12


def test_limits_that_bar_the_power_are_named():
    with pytest.raises(InfeasibleError, match="up to 6 slides, the most under max_uses"):
        slides_for_power(factorial((2, 2)), 1, max_uses=3)
    with pytest.raises(InfeasibleError, match="existing slides use a 3 times"):
        slides_for_power(TWO, 1, existing=[(0, 1)] * 3, max_uses=2)


def test_a_search_that_fails_is_not_called_infeasible():
    with pytest.raises(NoDesignFoundError, match="one may exist"):
        slides_for_power(factorial((2, 2)), 2.2, max_uses={"11": 1, "00": 9, "01": 9, "10": 9})


def test_existing_slides_that_suffice_need_no_more():
    design = slides_for_power(TWO, 1, existing=iter([(0, 1)] * 12))
    assert (design.n_slides, design.is_new.sum()) == (12, 0)


def test_stopping_never_returns_a_design_that_falls_short():
    problem = factorial((2, 2), weights=(5, 1))
    with pytest.raises(NoDesignFoundError, match="was stopped"):
        slides_for_power(problem, 2, callback=lambda progress: True)

    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        slides_for_power(problem, 2, callback=interrupt)
    assert not isinstance(caught.value, SearchInterrupted)


def test_ctrl_c_keeps_the_smallest_design_that_reaches_the_power(monkeypatch):
    reached = []

    def search(problem, size, **keywords):
        if reached:
            raise KeyboardInterrupt
        design = find_design(problem, size, **keywords)
        reached.extend([size] * bool(power(design, 1).min() >= 0.8))
        return design

    monkeypatch.setattr("pairdesign._solve.sizing.find_design", search)
    with pytest.raises(SearchInterrupted) as caught:
        slides_for_power(factorial((2, 2), weights=(5, 1)), 1)
    assert [caught.value.design.n_slides] == reached
    assert "Not every size" in " ".join(str(caught.value.design).split())
