"""Any mix of prices, results, samples and limits, recomputed from the plan and enumerated."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from lab import Campaign, Lab

from pairdesign import InfeasibleError, NoDesignFoundError, SearchInterrupted, find_design


class Question:
    """A lab, what it may spend, and every channel that it could use."""

    def __init__(self, seed):
        self.lab = lab = Campaign(seed) if seed % 3 == 0 else Lab(seed, 2 + seed // 3 % 3)
        self.request, self.caps, self.sample_price = {}, {}, 0
        # Under a cap on repeats, the samples that existing slides share stay in use.
        reopened = lab.run and "max_repeats" in lab.limits
        if not isinstance(lab, Campaign) and (reopened or lab.maybe(0.6)):
            self.caps = {k: 1 + (lab.count < 4 and lab.maybe(0.6)) for k in range(lab.count)}
            if lab.maybe(0.4):
                self.sample_price = 2
            elif not reopened and lab.maybe(0.4):
                del self.caps[1]
            self.request["max_samples"] = self.caps
        self.channels = [
            (k, sample)
            for k in range(lab.count)
            for sample in (range(self.caps[k]) if k in self.caps else [None])
        ]
        most = 3 if lab.problem.dye_effect and len(self.channels) > 4 else 4
        prices = np.tril(lab.rng.choice([3, 3] if lab.maybe(0.4) else [3, 4, 7], (4, 4)), -1)
        self.prices = (prices + prices.T)[: lab.count, : lab.count]
        self.unit = float(lab.rng.choice([1e-9, 0.1, 1, 1e9]))
        table = self.prices
        if isinstance(lab, Campaign):
            table = self.prices[:3, :3] + np.diag(self.prices[3, :3])
        self.request |= {"slide_cost": self.unit * table}
        if self.sample_price:
            self.request["sample_cost"] = self.unit * self.sample_price
        if self.sample_price or lab.maybe(0.7):
            # One more slide than `most` must be beyond the budget, with the samples that it needs.
            ceiling = 3 * most + 2 + (0 if lab.run else 2 * self.sample_price)
            self.budget, self.sizes = ceiling - int(lab.rng.integers(4)), range(most + 1)
            self.request["budget"] = self.unit * self.budget
        else:
            self.budget, self.sizes = np.inf, [most]
            self.request["n_slides"] = len(lab.run) + most
        if not self.caps and lab.maybe(0.4):
            lab.draw_cycles()

    def cost(self, run, new):
        bought = {end for slide in new for end in slide} - {end for slide in run for end in slide}
        slides = sum(self.prices[red[0], green[0]] for red, green in new)
        return slides + self.sample_price * len(bought)

    def best(self):
        lab = self.lab
        return lab.best(
            self.channels, self.sizes, lambda new: self.cost(lab.run, new) <= self.budget
        )

    def solve(self, **options):
        lab = self.lab
        return find_design(
            lab.problem, existing=lab.existing(), **lab.limits, **self.request, **options
        )

    def check(self, design, best):
        lab = self.lab
        slides = lab.slides_of(design)
        run, new = slides[: len(lab.run)], slides[len(lab.run) :]
        assert [(a[0], b[0]) for a, b in run] == [(a[0], b[0]) for a, b in lab.run]
        assert len(new) in self.sizes
        assert not lab.forbidden & {frozenset(pair) for pair in design.slides.tolist()}
        assert self.cost(run, new) <= self.budget
        assert design.cost == pytest.approx(self.unit * self.cost(run, new), rel=1e-12, abs=0)
        assert lab.keeps_caps(slides)
        assert lab.survives(slides)
        held = Counter(k for k, _ in {end for slide in slides for end in slide})
        assert all(held[k] <= cap for k, cap in self.caps.items())
        assert design.criterion == pytest.approx(lab.criterion(slides), rel=1e-8)
        assert design.lower_bound <= best * (1 + 1e-9)
        assert not design.proved_optimal or design.criterion <= best * (1 + 1e-8)


def interrupt(progress):
    if progress.criterion < np.inf:
        raise KeyboardInterrupt


def check(seed):
    question = Question(seed)
    if (best := question.best()) == np.inf:
        with pytest.raises((InfeasibleError, NoDesignFoundError)):
            question.solve()
        return
    for prove in False, True:
        design = question.solve(prove=prove)
        question.check(design, best)
        assert design.criterion == pytest.approx(best, rel=1e-8)
    with pytest.raises(SearchInterrupted) as caught:
        question.solve(callback=interrupt)
    question.check(caught.value.design, best)


@settings(max_examples=40)
@given(st.integers(0, 2**32))
@example(44)  # Only the smallest start can be brought within the budget.
def test_cost_limits_criterion_and_bound_hold_in_any_combination(seed):
    check(seed)
