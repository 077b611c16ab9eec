"""Shared samples and budgets, against enumeration with a literal covariance matrix."""

import itertools
from collections import Counter

import numpy as np
import pytest
from lab import Lab

from pairdesign import (
    Design,
    Problem,
    factorial,
    find_design,
    slide_losses,
    technical_replication,
)
from pairdesign._solve.budget.allocations import Allocations


@pytest.mark.parametrize("seed", range(24))
def test_a_limit_on_samples_equals_enumeration(seed):
    lab = Lab(seed, 2 + seed % 3)
    caps = {k: int(lab.rng.integers(1, 3)) for k in range(lab.count) if not (k and lab.maybe())}
    if lab.run and "max_repeats" in lab.limits:
        caps = dict.fromkeys(range(lab.count), 1) | caps
    channels = [(k, s) for k in range(lab.count) for s in (range(caps[k]) if k in caps else [None])]
    new = 4 - (lab.problem.dye_effect and len(channels) > 4) - (len(channels) > 6)
    best = lab.best(channels, [new], bool)
    if design := lab.check(best, n_slides=len(lab.run) + new, max_samples=caps):
        held = Counter(k for k, _ in {end for slide in lab.slides_of(design) for end in slide})
        assert all(held[k] <= cap for k, cap in caps.items())


@pytest.mark.parametrize("seed", range(14))
def test_a_budget_for_slides_and_samples_equals_enumeration(seed):
    lab = Lab(100 + seed, 2 + seed % 2)
    price = (
        np.array([[3, 3, 4], [3, 3, 5], [4, 5, 3]])[: lab.count, : lab.count]
        if seed % 6 == 5
        else np.full((lab.count,) * 2, 3)
    )
    budget, owned = int(lab.rng.integers(9, 18)), {end for slide in lab.run for end in slide}
    channels = [
        (k, s)
        for k in range(lab.count)
        for s in range(7 - 2 * lab.count + bool(lab.run) + (lab.count == 3))
    ]

    def cost(new):
        bought = {end for slide in new for end in slide} - owned
        return sum(price[red[0], green[0]] for red, green in new) + 2 * len(bought)

    most = max(s for _, s in channels) + 1
    best = lab.best(
        channels, range(5 - (lab.count == 3 and not lab.run)), lambda new: cost(new) <= budget
    )
    request = {"budget": budget, "slide_cost": price, "sample_cost": 2, "max_samples": most}
    if lab.count == 3 and not lab.run and budget > 15 and best < np.inf:
        request["budget"], budget = 15, 15  # A fourth slide was not enumerated.
        best = lab.best(channels, range(4), lambda new: cost(new) <= budget)
    if lab.run and budget >= 15:
        request["budget"], budget = 14, 14  # Nor was a fifth.
        best = lab.best(channels, range(5), lambda new: cost(new) <= budget)
    if design := lab.check(best, proved=np.ptp(price) == 0, **request):
        owned = {(k, "old") for k, _ in owned}
        assert design.cost == cost(lab.slides_of(design)[len(lab.run) :]) <= budget


@pytest.mark.parametrize("seed", range(24))
def test_prices_per_pair_equal_enumeration(seed):
    lab = Lab(200 + seed, 3 + seed % 2)
    lab.run = [tuple((end[0], None) for end in slide) for slide in lab.run]
    lab.existing = lambda: [[end[0] for end in slide] for slide in lab.run]
    price = np.tril(lab.rng.choice([2, 3, 7], (lab.count,) * 2), -1)
    price, budget = price + price.T, int(lab.rng.integers(6, 12 if lab.problem.dye_effect else 14))

    def cost(new):
        return sum(price[red[0], green[0]] for red, green in new)

    channels = [(k, None) for k in range(lab.count)]
    best = lab.best(channels, range(budget // 2 + 1), lambda new: cost(new) <= budget)
    if design := lab.check(best, proved=False, budget=budget, slide_cost=price):
        assert design.cost == cost(lab.slides_of(design)[len(lab.run) :]) <= budget


@pytest.mark.parametrize("seed", range(20))
def test_any_layout_has_the_generalised_least_squares_criterion(seed):
    lab = Lab(300 + seed, 2 + seed % 3)
    drawn = lab.rng.integers([lab.count, 2], size=(9, 2, 2)).tolist()
    slides = [tuple(map(tuple, s)) for s in drawn if {s[0][0], s[1][0]} not in lab.forbidden]
    ends = np.array(slides)
    design = Design(lab.problem, ends[..., 0], samples=ends[..., 1])
    assert design.criterion == pytest.approx(lab.criterion(slides))
    assert technical_replication(design, lab.ratios).criterion == pytest.approx(design.criterion)
    losses = [lab.criterion(slides[:k] + slides[k + 1 :]) for k in range(len(slides))]
    assert slide_losses(design).criteria == pytest.approx(losses)


@pytest.mark.parametrize(
    ("levels", "ratio", "request_", "best"),
    [
        ((2, 2), 1, {"n_slides": 8, "max_samples": 2}, 5.25),
        ((3, 2), 1, {"n_slides": 28, "max_samples": 2}, 7.941964),
        ((3, 3), 1, {"n_slides": 18, "max_samples": 2}, 16.365876),
        ((3, 4), 1, {"n_slides": 24, "max_samples": 3}, 18.860359),
        ((2,), 0.25, {"budget": 60, "sample_cost": 5}, 0.175),
        ((2, 2), 1, {"budget": 60, "slide_cost": 2, "sample_cost": 3}, 3.4),
    ],
)
def test_the_best_known_designs_are_reached(levels, ratio, request_, best):
    design = find_design(factorial(levels, variance_ratios=ratio), prove=best == 5.25, **request_)
    assert design.lower_bound <= design.criterion <= best + 1e-6
    assert design.proved_optimal or best != 5.25


def test_allocations_come_in_order_and_all_come():
    least, most = np.array([1, 0, 2, 1]), np.array([4, 3, 5, 2])
    allocations = Allocations(np.array([3.0, 0, 1, 2]), least, most, 9)
    found = list(allocations.in_order(9))
    every = itertools.product(*map(range, least, most + 1))
    assert sorted(map(tuple, found)) == [counts for counts in every if sum(counts) == 9]
    assert (np.diff(list(map(allocations.score, found))) > -1e-12).all()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({}, "give n_slides or budget"),
        ({"n_slides": 5, "budget": 5}, "not both"),
        ({"budget": 17, "slide_cost": 2, "sample_cost": 3}, "costs at least 18 "),
        ({"budget": 8, "slide_cost": 1 + np.add.outer(range(4), range(4))}, "costs at least 9,"),
        ({"budget": 9, "slide_cost": 0}, "slide_cost must be a finite number above 0"),
        ({"budget": 9, "slide_cost": -np.ones((4, 4))}, "slide_cost of 00, 01 is -1"),
        ({"budget": 9, "sample_cost": -1}, "sample_cost must be"),
        ({"budget": 1e7}, "more than the limit of 1,000,000"),
        ({"n_slides": 9, "max_samples": 2000}, "more than the limit of 4,092"),
        ({"budget": 1e5, "sample_cost": 1}, "more than the limit of 4,092"),
        ({"n_slides": 9, "max_samples": {"00": 0}}, "00 needs a sample"),
        ({"n_slides": 9, "max_samples": 1, "existing": [(0, 1)] * 2}, "hold 2 samples of 00"),
        ({"n_slides": 9, "max_samples": 2, "method": "step"}, "cannot honour max_samples"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(ValueError, match=message):
        find_design(factorial((2, 2), variance_ratios=1), **request_)


@pytest.mark.parametrize(
    "request_", [{"n_slides": 4, "max_samples": 2}, {"budget": 9, "sample_cost": 1}]
)
def test_sharing_needs_a_ratio(request_):
    with pytest.raises(ValueError, match="give the problem its variance_ratios"):
        find_design(Problem(["a", "b"], "all-pairs"), **request_)
