"""Small random problems with samples or known values, and a literal covariance matrix for them."""

import itertools
from collections import Counter

import numpy as np
import pytest

from pairdesign import Design, InfeasibleError, NoDesignFoundError, factorial, find_design, network


def on_cycle(pair, pairs):
    """Tell whether other pairs lead from one end of a pair to the other."""
    reached = {min(pair)}
    for _ in pairs:
        reached = reached.union(*(other for other in pairs - {pair} if other & reached))
    return max(pair) in reached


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
        self.variances, self.effects = np.ones((count, count)), self.problem.contrasts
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
        own = [float(self.variances[red[0], green[0]]) for red, green in slides]
        covariance = np.diag(own + [float(result[2]) for result in self.results])
        spread = self.ratios[[treatment for treatment, _ in samples]]
        covariance[: len(slides), : len(slides)] += incidence * spread @ incidence.T
        dye = self.problem.dye_effect
        rows = [[*(self.basis[red[0]] - self.basis[green[0]]), dye] for red, green in slides]
        rows += [[*(self.basis[a] - self.basis[b]), 0] for a, b, _ in self.results]
        if not rows:
            return np.inf
        information = np.transpose(rows) @ np.linalg.solve(covariance, np.array(rows, float))
        inverse = np.linalg.pinv(information, rcond=1e-10)
        effects = np.pad(self.effects @ self.basis, ((0, 0), (0, 1)))
        if np.abs(effects @ inverse @ information - effects).max() > 1e-7:
            return np.inf
        return np.trace(effects @ inverse @ effects.T)

    def keeps_caps(self, slides):
        uses = Counter(end[0] for slide in slides for end in slide)
        repeats = Counter(frozenset(end[0] for end in slide) for slide in slides)
        caps = (uses, "max_uses"), (repeats, "max_repeats")
        return all(max(own.values(), default=0) <= self.limits.get(key, 99) for own, key in caps)

    def draw_cycles(self):
        """Ask for cycles too, where they combine with the problem."""
        if not (self.problem.dye_effect or any(end[1] is not None for s in self.run for end in s)):
            self.limits["cycles"] = True

    def keeps_cycles(self, slides):
        measured = {frozenset(result[:2]) for result in self.results}
        chosen = {frozenset(end[0] for end in slide) for slide in slides}
        allowed = set(map(frozenset, itertools.combinations(range(self.count), 2))) - self.forbidden
        return all(
            on_cycle(pair, chosen | measured) or not on_cycle(pair, allowed | measured)
            for pair in chosen
        )

    def survives(self, slides):
        if "cycles" in self.limits and not self.keeps_cycles(slides):
            return False
        if "survive_loss" not in self.limits:
            return True
        return all(
            self.criterion(slides[:k] + slides[k + 1 :]) < np.inf for k in range(len(slides))
        )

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


class Campaign(Lab):
    """Three ligands, and a fourth node whose value is zero: for known values and absolute runs."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.count, self.basis, self.ratios = 4, np.eye(4), np.zeros(4)
        variances = np.tril(rng.choice([1, 1] if self.maybe(0.4) else [0.5, 1, 3], (4, 4)), -1)
        self.variances = variances + variances.T
        pairs = [(0, 1), (1, 2), (0, 2)][: 3 - self.maybe()]
        alone = [k for k in range(3) if self.maybe(0.3)]
        allowed = {frozenset(pair) for pair in [*pairs, *((k, 3) for k in alone)]}
        self.forbidden = set(map(frozenset, itertools.combinations(range(4), 2))) - allowed
        drawn = [(0, 1, 10), (1, 2, 2), (0, 3, 0.5), (2, 3, 1)]
        self.results = [result for result in drawn if self.maybe(0.35)]
        names, levels = ["a", "b", "c", None], bool(alone) and self.maybe(0.5)
        self.problem = network(
            [(names[a], names[b], self.variances[a, b]) for a, b in pairs],
            absolute={names[k]: self.variances[k, 3] for k in alone} or None,
            measured=[(names[a], names[b], variance) for a, b, variance in self.results],
            contrasts="levels" if levels else "all-pairs",
        )
        nodes = np.eye(4)
        differences = nodes[[1, 2, 2]] - nodes[[0, 0, 1]]
        self.effects = nodes[:3] - nodes[3] if levels else differences
        drawn = {"max_repeats": 2, "survive_loss": True}
        self.limits = {key: value for key, value in drawn.items() if self.maybe(0.3)}
        self.run = [((1, None), (0, None))] if self.maybe() else []

    def existing(self):
        return [[end[0] for end in slide] for slide in self.run]
