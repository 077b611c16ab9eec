"""Shared samples and budgets, against enumeration with a literal covariance matrix."""

import itertools
from collections import Counter

import numpy as np
import pytest

from pairdesign import (
    Design,
    InfeasibleError,
    NoDesignFoundError,
    Problem,
    factorial,
    find_design,
    slide_losses,
    technical_replication,
)
from pairdesign._solve.budget.allocations import Allocations


class Lab:
    """A small random problem. A channel is a treatment and a sample's number, or None if fresh."""

    def __init__(self, seed, count):
        self.rng = rng = np.random.default_rng(seed)
        self.count, self.basis = count, np.eye(count)
        self.ratios = rng.choice([0, 0.25, 1, 4], count, p=[0.1, 0.3, 0.3, 0.3])
        self.results = [(0, count - 1, 1.5)] * self.maybe()
        options = {"dye_effect": self.maybe(), "measured": self.results}
        options["forbid"] = [(0, 1)] if count > 2 and self.maybe() else None
        if count == 4:
            order = 1 + (not self.maybe(0.4))
            self.basis = (
                self.basis if order == 2 else np.array([[1, 0, 0], [1, 0, 1], [1, 1, 0], [1, 1, 1]])
            )
            self.problem = factorial(
                (2, 2), max_order=order, variance_ratios=self.ratios, **options
            )
        elif self.maybe(0.3) and count == 3:
            self.problem = factorial([2], references=["r"], variance_ratios=self.ratios, **options)
        else:
            self.problem = factorial([count], variance_ratios=self.ratios, **options)
        self.forbidden = {frozenset(pair) for pair in options["forbid"] or ()}
        drawn = {"max_repeats": 2, "max_uses": int(rng.integers(2, 5)), "survive_loss": True}
        self.limits = {key: value for key, value in drawn.items() if self.maybe()}
        self.run = [((count - 1, 0), (0, 0))] * int(rng.integers(1, 3)) * self.maybe()

    def maybe(self, chance=0.2):
        return bool(self.rng.random() < chance)

    def existing(self):
        slides = [[end[0] for end in slide] for slide in self.run]
        return Design(self.problem, slides, samples=[("old", "old")] * len(slides) or None)

    def criterion(self, slides):
        ends = [
            (t, (k, side) if s is None else s)
            for k, slide in enumerate(slides)
            for side, (t, s) in enumerate(slide)
        ]
        samples = list(dict.fromkeys(ends))
        units = np.eye(len(samples))[[samples.index(end) for end in ends]].reshape(
            len(slides), 2, len(samples)
        )
        incidence = units[:, 0] - units[:, 1]
        covariance = np.diag([1.0] * len(slides) + [result[2] for result in self.results])
        spread = self.ratios[[treatment for treatment, _ in samples]]
        covariance[: len(slides), : len(slides)] += incidence * spread @ incidence.T
        dye = self.problem.dye_effect
        rows = [[*(self.basis[red[0]] - self.basis[green[0]]), dye] for red, green in slides]
        rows += [[*(self.basis[a] - self.basis[b]), 0] for a, b, _ in self.results]
        if not rows:
            return np.inf
        information = np.transpose(rows) @ np.linalg.solve(covariance, np.array(rows, float))
        inverse = np.linalg.pinv(information, rcond=1e-10)
        effects = np.pad(self.problem.contrasts @ self.basis, ((0, 0), (0, 1)))
        if np.abs(effects @ inverse @ information - effects).max() > 1e-7:
            return np.inf
        return np.trace(effects @ inverse @ effects.T)

    def keeps_caps(self, slides):
        uses = Counter(end[0] for slide in slides for end in slide)
        repeats = Counter(frozenset(end[0] for end in slide) for slide in slides)
        caps = (uses, "max_uses"), (repeats, "max_repeats")
        return all(max(own.values(), default=0) <= self.limits.get(key, 99) for own, key in caps)

    def survives(self, slides):
        losses = range(len(slides) * ("survive_loss" in self.limits))
        return all(self.criterion(slides[:k] + slides[k + 1 :]) < np.inf for k in losses)

    def best(self, channels, sizes, affordable):
        every = itertools.permutations if self.problem.dye_effect else itertools.combinations
        kinds = [
            (a, b)
            for a, b in every(channels, 2)
            if a[0] != b[0] and {a[0], b[0]} not in self.forbidden
        ]
        best = np.inf
        for size in sizes:
            for new in itertools.combinations_with_replacement(kinds, size):
                slides = [*self.run, *new]
                used = {end for slide in slides for end in slide}
                # Samples of one treatment are alike, so only the first ones need be used.
                in_turn = all(not number or (k, number - 1) in used for k, number in used)
                if in_turn and affordable(new) and self.keeps_caps(slides):
                    value = self.criterion(slides)
                    best = value if value < best and self.survives(slides) else best
        return best

    def slides_of(self, design):
        names = design.samples or [(None, None)] * design.n_slides
        pairs = zip(design.slides.tolist(), names, strict=True)
        return [((red, own[0] or None), (green, own[1] or None)) for (red, green), own in pairs]

    def check(self, best, proved=True, **request):
        arguments = {"existing": self.existing(), "prove": True, **self.limits, **request}
        if best == np.inf:
            with pytest.raises(
                InfeasibleError if proved else (InfeasibleError, NoDesignFoundError)
            ):
                find_design(self.problem, **arguments)
            return None
        design = find_design(self.problem, **arguments)
        slides = self.slides_of(design)
        assert self.keeps_caps(slides)
        assert self.survives(slides)
        assert [design.criterion, self.criterion(slides)] == pytest.approx([best, best], rel=1e-8)
        assert design.proved_optimal or not proved
        quick = find_design(self.problem, **arguments | {"prove": False})
        assert quick.lower_bound <= best * (1 + 1e-9)
        return design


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
