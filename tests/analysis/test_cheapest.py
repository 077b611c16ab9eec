"""The cheapest plan for a power."""

import itertools
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab import Lab
from priced_power import PricedQuestion, detected, errors_and_df
from scipy import stats

from pairdesign import Design, NoDesignFoundError, factorial, network, power, slides_for_power
from pairdesign._base.public import internal
from pairdesign._solve.power.annealing import Annealing
from pairdesign._solve.power.goal import Goal
from pairdesign._solve.power.pool import Pool, Tables
from pairdesign._solve.request import Request
from pairdesign._stats import testing


def paired_power(pairs, repeats, ratio, size):
    shift = size**2 / ((2 * ratio + 1 / repeats) / pairs)
    return stats.ncf.sf(stats.t.isf(0.025, pairs - 1) ** 2, 1, pairs - 1, shift)


@pytest.mark.parametrize(("ratio", "size", "sample_cost"), [(0.25, 2, 5), (1, 3, 2)])
def test_it_has_the_power_and_costs_no_more_than_any_paired_plan(ratio, size, sample_cost):
    problem = factorial([2], variance_ratios=ratio)
    design = slides_for_power(problem, size, sample_cost=sample_cost)
    assert power(design, size)[0] >= 0.8
    assert design.cost == design.n_slides + sample_cost * np.unique(design.samples).size
    assert design.cost <= min(
        pairs * (repeats + 2 * sample_cost)
        for pairs, repeats in itertools.product(range(2, 30), range(1, 9))
        if paired_power(pairs, repeats, ratio, size) >= 0.8
    )


def test_dear_pairs_are_avoided():
    problem = network([("a", "b", 1), ("b", "c", 1), ("a", "c", 1)])
    prices = [[1, 1, 50], [1, 1, 1], [50, 1, 1]]
    design = slides_for_power(problem, 2, slide_cost=prices)
    assert power(design, 2).min() >= 0.8
    chain = network([("a", "b", 1), ("b", "c", 1)])
    assert design.cost == slides_for_power(chain, 2).n_slides


def test_too_few_samples_cannot_be_made_up_with_slides():
    with pytest.raises(NoDesignFoundError, match="raise max_samples"):
        slides_for_power(factorial([2], variance_ratios=1), 1, max_samples=2)


def flat(design):
    return " ".join(str(design).split())


def test_an_odd_number_of_samples_can_be_the_cheapest():
    design = slides_for_power(factorial((2,), variance_ratios=4), 9.366, sample_cost=10)
    assert design.cost == 55
    assert "costs 55. That is proved to be the cheapest." in flat(design)


def test_an_effect_that_owes_nothing_to_the_samples_is_tested_on_one_repeat():
    # The dye effect absorbs both slides, so the result in hand is the estimate, with 1 df.
    problem = factorial([2], variance_ratios=[4, 1], dye_effect=True, measured=[(0, 1, 1.5)])
    existing = Design(problem, [(1, 0)], samples=[("old", "old")])
    assert slides_for_power(problem, 20.01, existing=existing, sample_cost=3).cost == 1


def test_a_large_plan_is_not_called_proved():
    design = slides_for_power(factorial((2, 2), variance_ratios=1), 2, sample_cost=5)
    assert design.cost <= 259
    assert power(design, 2).min() >= 0.8
    assert "A cheaper one is not ruled out" in flat(design)
    reds = np.bincount(design.slides[:, 0], minlength=4)
    assert np.abs(2 * reds - design.uses).max() <= 1


def test_a_proof_says_which_samples_it_took_as_fresh():
    design = slides_for_power(factorial((2,), variance_ratios=1), 6, max_samples={"0": 3})
    assert "cheapest, if each treatment with no cap on its samples gets a fresh one" in flat(design)


@pytest.mark.parametrize("seed", range(int(os.environ.get("PAIRDESIGN_POWER_CASES", "6"))))
def test_the_cost_equals_listing_every_plan(seed, monkeypatch):
    question = PricedQuestion(seed, most_plans=300)
    lab = question.lab
    design = slides_for_power(lab.problem, workers=1, **question.keywords)
    slides = lab.slides_of(design)
    assert design.cost == pytest.approx(question.least_cost)
    assert detected(lab, slides, question.sizes) <= question.multiple
    assert lab.keeps_caps(slides)
    assert lab.survives(slides)
    assert "proved to be the" in flat(design)
    # The annealing would hide a fault in the proof.
    monkeypatch.setattr(Annealing, "improve", lambda *arguments: None)
    monkeypatch.setattr(Annealing, "run", lambda self, start, *rest, **options: (start, 2))
    try:
        listed = slides_for_power(lab.problem, workers=1, **question.keywords)
    except NoDesignFoundError:
        return
    assert listed.cost == pytest.approx(design.cost) or "not ruled out" in flat(listed)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(2, 4))
def test_the_kernels_figures_are_those_of_a_literal_fit(seed, count):
    lab = Lab(seed, count)
    request = Request.checked(lab.problem, lab.existing(), sample_cost=1)
    goal = Goal(lab.problem, 3, None, 0.8, testing.Testing())
    tables = Tables(request, goal)
    pool = Pool(tables, lab.rng.integers(1, 4, count))
    pairs = np.argwhere(tables.pair_room[np.ix_(pool.owner, pool.owner)])
    new = lab.rng.choice(pairs, lab.rng.integers(2, 12))
    plan = pool.plan()
    plan.load(new)
    excess, df = plan.figures() or (np.full(1, np.inf), np.zeros(1))
    literal = errors_and_df(lab, lab.slides_of(pool.design(new)))
    if literal is None:
        assert df.min() < 1 + 1e-3
        assert excess.max() > 1 - tables.margin
    else:
        assert df == pytest.approx(literal[1], rel=1e-3)
        expected = literal[0] ** 2 / goal.ceilings_at(df)
        assert excess[df > 1.001] == pytest.approx(expected[df > 1.001], rel=1e-4)


@settings(max_examples=15)
@given(st.floats(1, 1e4), st.floats(0.3, 0.9999), st.sampled_from([0.2, 0.05, 1e-4, 1e-9]))
def test_the_table_of_ceilings_is_within_its_stated_error(df, wanted, alpha):
    goal = Goal(factorial((2,)), 1, None, wanted, testing.Testing(alpha=alpha))
    exact = testing.Testing(alpha=alpha).needed_shift(wanted, df) ** -2
    assert goal.ceilings_at(df) == pytest.approx(exact, rel=goal.ceilings[1] + 1e-6, abs=0)


def test_a_plan_too_large_to_anneal_is_found_by_budgets(monkeypatch):
    monkeypatch.setattr("pairdesign._solve.power.cheapest.suits_kernels", lambda *sizes: False)
    problem = factorial((2,), variance_ratios=0.25)
    design = slides_for_power(problem, 2, sample_cost=5)
    assert power(design, 2)[0] >= 0.8
    fresh = slides_for_power(problem, 2).n_slides
    assert design.cost < 11 * fresh


def test_a_plan_with_more_samples_than_a_graph_holds_keeps_them_fresh():
    design = slides_for_power(factorial((2,), variance_ratios=1), 0.07, sample_cost=5)
    assert power(design, 0.07)[0] >= 0.8
    assert design.cost == 11 * design.n_slides
    assert "A cheaper one is not ruled out" in str(internal(design).notes[0])


def test_a_large_plan_starts_from_repeats_of_its_slides(monkeypatch):
    monkeypatch.setattr(Annealing, "run", lambda self, start, *rest, **options: (start, 2))
    design = slides_for_power(factorial((2,), variance_ratios=1), 0.5, sample_cost=4)
    pairs = next(count for count in range(2, 200) if paired_power(count, 2, 1, 0.5) >= 0.8)
    assert design.cost <= 1.05 * pairs * (2 + 2 * 4)
