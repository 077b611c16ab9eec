"""Known right answers where prices and shared samples meet the other options."""

import json

import numpy as np
import pytest

from pairdesign import (
    Design,
    SearchInterrupted,
    evaluate,
    factorial,
    find_design,
    network,
    read_layout,
    step_to,
    write_layout,
)
from pairdesign._model.problem import restated

from internals import ring_network, warnings_of

TRIANGLE = [("a", "b", 1), ("b", "c", 1), ("a", "c", 1)]
PRICES = np.array([[1, 1, 5], [1, 1, 2], [5, 2, 1]])


def words(design):
    return " ".join(str(design).split())


@pytest.mark.parametrize(
    ("alone", "budget", "size", "best"), [(10, 24, 6, 10 / 9), (0.1, 4, 40, 0.1)]
)
def test_a_run_of_one_treatment_has_the_price_on_the_diagonal(alone, budget, size, best):
    problem = network([("a", "b", 1)], absolute={"a": 1, "b": 1}, contrasts="levels")
    design = find_design(problem, budget=budget, slide_cost=[[alone, 1], [1, alone]])
    paid = sum(alone if "(zero)" in pair else 1 for pair in design.labels)
    assert [design.cost, paid] == pytest.approx([budget, budget])
    assert (design.n_slides, design.criterion) == (size, pytest.approx(best))
    assert design.lower_bound <= best * (1 + 1e-9)


@pytest.mark.parametrize("reports", [1, 2, 5, 20])
def test_ctrl_c_keeps_a_priced_network_within_its_budget(reports, monkeypatch):
    monkeypatch.setattr("pairdesign._solve.context._REPORT_EVERY", 0)
    prices = np.random.default_rng(0).integers(1, 10, (40, 40))
    prices, seen = prices + prices.T, []

    def interrupt(progress):
        seen.extend([progress] if progress.criterion < np.inf else [])
        if len(seen) >= reports:
            raise KeyboardInterrupt

    with pytest.raises(SearchInterrupted) as caught:
        find_design(ring_network(40), budget=450, slide_cost=prices, callback=interrupt)
    design = caught.value.design
    assert design.cost == prices[tuple(design.slides.T)].sum() <= 450
    assert not design.proved_optimal


def test_a_proof_says_which_samples_it_took_as_fresh(said):
    problem = factorial((2,), references=["R"], variance_ratios=1, forbid=[("0", "1")])
    fresh = find_design(problem, 4, max_samples={"0": 2, "1": 1}, prove=True)
    assert fresh.criterion == pytest.approx(3.5)
    assert "no design with a fresh sample in every new channel of R has a lower" in words(fresh)
    shared = find_design(problem, 4, max_samples={"0": 2, "1": 1, "R": 4}, prove=True)
    assert shared.criterion == pytest.approx(2.5)
    assert "no design has a lower criterion than 2.5" in words(shared)
    line = "find 2 --references R --variance-ratios 1 -n 4 --max-samples 0=2,1=1 --json"
    assert json.loads(said(line))["bound_assumes_fresh"] == ["R"]


def test_a_better_design_on_fresh_samples_is_said_to_break_the_caps():
    problem = factorial({"genotype": ["WT", "KO"]}, variance_ratios=1)
    prices = {"budget": 3000, "slide_cost": 100, "sample_cost": 250}
    capped = find_design(problem, max_samples={"KO": 3}, **prices)
    assert capped.proved_optimal
    assert capped.criterion > 0.6
    assert "criterion of 0.6. - That design needs more samples than max_samples" in words(capped)
    assert "needs more samples" not in words(find_design(problem, max_samples=5, **prices))


def test_prices_and_results_in_hand_let_a_robust_design_grow():
    problem = network(TRIANGLE, measured=[("a", "b", 10), ("b", "c", 10)])
    design = find_design(problem, budget=6, slide_cost=PRICES, survive_loss=True)
    assert design.criterion == pytest.approx(40 / 21)


def test_a_step_keeps_the_prices():
    design = find_design(factorial((2, 2)), budget=63, slide_cost=7)
    assert [step_to(design, size).cost for size in (8, 10)] == [56, 70]


@pytest.mark.parametrize("size", [7, 9, 12])
def test_a_step_keeps_the_samples(size):
    problem = factorial((2, 2), variance_ratios=1)
    stepped = step_to(find_design(problem, 8, max_samples=2), size)
    held = set(zip(stepped.slides.ravel(), np.ravel(stepped.samples), strict=True))
    assert (stepped.n_slides, len(held)) == (size, 8)
    assert stepped.criterion >= find_design(problem, size, max_samples=2).lower_bound


def test_the_best_and_the_smallest_keep_prices_and_samples():
    problem = factorial((2, 2), variance_ratios=1)
    star = [(1, 0), (2, 0), (3, 0)] * 2
    run = Design(problem, star, samples=[("x", "x")] * 6)
    found = find_design(problem, 10, existing=run, max_samples=2, slide_cost=7, sample_cost=3)
    for result in evaluate(found), evaluate(step_to(found, 11)):
        for design in result.best, result.smallest:
            held = set(zip(design.slides.ravel(), np.ravel(design.samples), strict=True))
            assert design.slides[:6].tolist() == run.slides.tolist()
            assert len(held) <= 8
            assert design.cost == 7 * (design.n_slides - 6) + 3 * (len(held) - 4)


def test_a_plan_saved_without_its_candidates_has_no_best(tmp_path):
    problem = ring_network(6)
    design = find_design(problem, 8)
    write_layout(design, tmp_path / "plan.json")
    whole = read_layout(tmp_path / "plan.json")
    assert evaluate(whole).best.criterion == pytest.approx(design.criterion)
    part = Design(restated(problem, omitted=("pairs",)), design.slides)
    result = evaluate(part)
    assert (result.best, result.smallest, part.proved_optimal) == (None, None, False)
    assert "How this layout compares is unknown" in words(result)


@pytest.mark.parametrize("unit", [1e-200, 1e-9, 0.1, 1e9, 1e200])
def test_the_unit_of_money_does_not_matter(unit):
    wide = network([("a", "b", 1), ("b", "c", 1e-4), ("a", "c", 1e4)], measured=[("a", "b", 10)])
    for prices in PRICES, np.where(PRICES == 5, 1e15, PRICES):
        design = find_design(wide, budget=6 * unit, slide_cost=unit * prices)
        in_ones = find_design(wide, budget=6, slide_cost=prices)
        assert design.criterion == pytest.approx(in_ones.criterion)
        assert design.criterion == pytest.approx(Design(wide, [(0, 1)] * 4 + [(1, 2)]).criterion)
    problem = factorial([2], variance_ratios=0.25)
    design = find_design(problem, budget=60 * unit, slide_cost=unit, sample_cost=5 * unit)
    assert design.criterion == pytest.approx(0.175)


@pytest.mark.parametrize("price", [1e5, 1e12])
def test_a_needed_pair_may_cost_far_more_than_the_rest(price):
    prices = np.ones((4, 4))
    prices[2, 3] = prices[3, 2] = price
    design = find_design(network([*TRIANGLE, ("c", "d", 1)]), budget=price + 5, slide_cost=prices)
    assert (design.n_slides, design.criterion) == (6, pytest.approx(5))


@pytest.mark.parametrize("ratio", [1e-12, 2e-8, 1e4, 1e9, 1e12, 1e15, 1e40])
def test_an_extreme_ratio_with_shared_samples(ratio):
    design = find_design(factorial([2], variance_ratios=ratio), 4, max_samples=2)
    assert design.criterion == pytest.approx(1 / 4 + ratio, rel=1e-9)
    assert design.proved_optimal


def test_ratios_too_far_apart_to_share_are_refused_by_name():
    with pytest.raises(ValueError, match=r"variance_ratios from 0 to 1e\+12 are too far apart"):
        find_design(factorial([3], variance_ratios=[0, 1e4, 1e12]), 4, max_samples=2)


def test_every_summary_with_shared_samples_warns_of_plain_lmfit():
    slides, samples = [(0, 1)] * 4, [("a", "b"), ("c", "d")] * 2
    for ratio in None, 1:
        problem = factorial([2], variance_ratios=ratio)
        assert "plain lmFit is invalid" in words(Design(problem, slides, samples=samples))
        assert "lmFit" not in words(Design(problem, slides[:2], samples=samples[:2]))


def test_existing_samples_that_new_slides_use_are_named():
    problem = factorial((2, 2), variance_ratios=[4, 0.25, 1, 0.25])
    run = Design(problem, [(3, 0)] * 2, samples=[("x", "y")] * 2)
    for limits in {}, {"max_repeats": 2}:
        design = find_design(problem, 6, existing=run, **limits)
        used = bool({"x", "y"} & set(np.ravel(design.samples[2:])))
        assert used == any("these use" in text for text in warnings_of(design)) == bool(limits)
