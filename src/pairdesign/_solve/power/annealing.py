"""The local search on the power itself, over slides and samples together.

The other searches minimise a weighted sum of variances. The design of most power need not minimise
any: its weakest effect decides, and with shared samples so do that effect's degrees of freedom.
"""

import contextlib
import copy
import math

import numpy as np

from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._core.plan_anneal import PlanAnnealer
from ..._core.plan_walk import PlanWalk
from ..._model.design import Design
from ..._model.fit import tally
from ..._model.problem import Problem
from .. import effort
from ..context import Context, Stop
from .best import SAME_COST, Best
from .pool import Pool, Tables
from .weights import Balance, weighted_gram

# The first and last temperatures of a run, and the first for the criterion. They are in the
# logarithm of a variance, times the slides.
_QUENCH, _COLD, _POLISH = 0.02, 0.004, 0.1
#: The runs of a search take turns with these first temperatures, and refunds for money not spent.
_TURNS = (0.04, 0.9), (0.1, 0.7), (0.3, 0.5), (0.1, 0.0), (1.0, 0.8), (0.4, 0.9)
# The kernels flatter a test with very few df. Once that shows, all plans this near are judged.
_WIDE_MARGIN = 0.02
# A run may open so many samples of a treatment beyond those it starts with, and this share more.
# Fresh samples must keep up with the slides.
_SPARE, _SPARE_SHARE, _FRESH_SHARE = 2, 0.1, 0.5

#: The cost to beat, the aim, the cost that is enough, the step below the aim, and the refund.
_Money = tuple[float, float, float, float, float]


def search_work(problem: Problem, context: Context, n_samples: int = 0) -> float:
    """Give the unit of work for a power, which grows as a move does. Colours double the choices."""
    size = len(problem.treatments) + n_samples
    return float(min(max(2e5 * size**1.9, 2e7), 4e9) * (1 + problem.dye_effect) * context.effort)


class Annealing:
    """Runs that offer their plans to `best`."""

    def __init__(self, tables: Tables, best: Best, context: Context) -> None:
        self._tables, self._best, self._context = tables, best, context
        self._seeds = np.random.default_rng(context.seed)
        self.weights: Floats = np.full(len(best.goal.scales), 1 / len(best.goal.scales))
        #: The pairs of treatments from which new slides are drawn.
        self.pairs: Ints = tables.pairs
        #: No plan costs less, so a search may end there.
        self.floor = 0.0
        self._turn, self._guided = 0, False

    @property
    def settled(self) -> bool:
        """Whether the best plan meets the floor."""
        return self._best.cost <= self.floor * (1 + SAME_COST)

    def guide(self, balance: Balance) -> None:
        """Begin with the balanced shares, and draw new slides where their measure has mass."""
        if balance.masses is not None and not self._guided:
            self._guided, self.weights = True, balance.shares
            self.pairs = balance.pairs[balance.masses > 1e-3 * balance.masses.mean()]

    def _annealer(self, start: Design) -> tuple[Pool, PlanAnnealer]:
        tables = self._tables
        further = np.zeros(len(tables.ratios), np.int64)
        if tables.named:
            used = internal(start).sample_counts
            spare = _SPARE + (np.where(tables.fresh, _FRESH_SHARE, _SPARE_SHARE) * used).round()
            counts = np.minimum(used + spare, tables.sample_caps)
            further = counts.astype(np.int64) - internal(tables.request.existing).sample_counts
        pool = Pool(tables, further)
        plan = pool.plan()
        plan.load(pool.placed(start))
        plan.meter.watch(self._context.poll, 4 * effort.LEAST_POLL)
        return pool, PlanAnnealer(plan, self.pairs, self.weights)

    def _fitted(self, work: float) -> float:
        """Shorten a run to fit a time limit, since one cut off while hot gains nothing."""
        self._context.poll()
        fitting = self._context.remaining / 2 * effort.SLOW_WORK_PER_SECOND
        if fitting < work:
            self._context.shorten()
        return min(work, fitting)

    def _anneal(
        self, start: Design, work: float, heat: float, money: _Money
    ) -> tuple[Design, float]:
        best, work, size = self._best, self._fitted(work), max(start.n_slides, 4)
        pool, annealer = self._annealer(start)
        # The mean of the effects must be nearer to their maximum as a slide counts for less.
        squarings = min(max(round(math.log2(size / math.sqrt(len(self.weights)))), 3), 9)
        schedule = int(self._seeds.integers(2**63)), work, heat / size, _COLD / size, squarings

        def judge(new: Ints) -> bool:
            return best.offer(pool.design(new))

        with contextlib.suppress(Stop):
            annealer.run(schedule, money, judge)
        if annealer.best is not None and judge(annealer.best):
            return best.design or start, 1.0
        self._context.poll()
        if annealer.best is not None and self._tables.margin < _WIDE_MARGIN:
            self._tables = copy.copy(self._tables)
            self._tables.margin = _WIDE_MARGIN
            return self._anneal(start, work, heat, money)
        return start if annealer.nearest is None else pool.design(annealer.nearest), annealer.least

    def run(
        self, start: Design, work: float, aim: float, heat: float = _QUENCH, refund: float = 0.7
    ) -> tuple[Design, float]:
        """Search from a design, at costs just below an aim, and lower once that has the power.

        Give the design that came nearest, and its largest variance over its ceiling.
        """
        if not len(self.pairs):
            return start, math.inf
        cost, unit = self._best.cost, self._tables.lowest_price
        return self._anneal(start, work, heat, (cost, min(aim, cost), self.floor, unit, refund))

    def walk(self, start: Design, work: float) -> None:
        """Even out the effects of independent slides, at a cost below the best plan's."""
        best, tables = self._best, self._tables
        if self.settled or not len(self.pairs):
            return
        work, pool = self._fitted(work), Pool(tables, np.zeros(len(tables.ratios), np.int64))
        new, drawn = pool.placed(start), np.concatenate((self.pairs, self.pairs[:, ::-1]))
        ends = np.concatenate((new, drawn))
        pairs, counts = tally(ends if tables.dye else np.sort(ends), len(tables.ratios))
        plan = pool.plan()
        plan.meter.watch(self._context.poll, 4 * effort.LEAST_POLL)
        listed = np.isin(pairs @ [len(tables.ratios), 1], drawn @ [len(tables.ratios), 1])
        walk = PlanWalk(plan, pairs, counts.astype(np.int64) - listed * (2 - tables.dye))

        def judge(found: Ints) -> bool:
            return best.offer(pool.design(pairs.repeat(found, axis=0)))

        with contextlib.suppress(Stop):
            walk.run(int(self._seeds.integers(2**63)), work, best.cost, self.floor, judge)
        if walk.best is not None:
            judge(walk.best)

    def improve(self, runs: int, work: float) -> None:
        """Make some runs from the best plan, and one more for each that finds a cheaper one."""
        best = self._best
        for _ in range(2 * runs):
            if best.design is None or self.settled or not runs:
                return
            heat, refund = _TURNS[self._turn % len(_TURNS)]
            cost, self._turn = best.cost, self._turn + 1
            self.run(best.design, work, cost, heat, refund)
            runs -= best.cost == cost

    def polish(self, work: float, rival: Design | None = None) -> None:
        """Lower the best plan's criterion, as far as its power and its cost allow.

        A `rival` has that cost and a lower criterion, but not the power. It is mended first.
        """
        best, unit = self._best, self._tables.lowest_price
        if best.design is None or not len(self.pairs):
            return
        if rival:
            money = best.cost + unit, best.cost + unit, best.cost, unit, 1.0
            self._anneal(rival, work, _QUENCH, money)
        design = best.design
        work, problem = self._fitted(work), design.problem
        pool, annealer = self._annealer(design)
        with contextlib.suppress(Stop):
            gram = weighted_gram(problem, problem.weights)
            annealer.descend(self._context.seed, work, _POLISH / max(design.n_slides, 4), gram)
        if annealer.best is not None:
            self._best.offer(pool.design(annealer.best))
