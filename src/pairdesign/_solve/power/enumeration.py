"""Proves a plan to be the cheapest, by listing the cheaper ones that a bound leaves.

A purchase is a number of samples of each treatment, and leaves a sum for N slides. An estimate of
k'τ must carry a flow of |k|₁/2 along the slides, and load each k(i) on its n(i) samples. So

    variance ≥ (|k|₁/2)² / N + B,    B = Σ γ(i) k(i)² / n(i)

At most r = Σ (n(i) - 1) residuals owe anything to the samples, and the effect owes them a share
s ≥ B / variance. With the shares t of `_stats/satterthwaite.py`, df ≤ Σ t² / s² ≤ r / s².
"""

import copy
import math

import numpy as np

from ..._base.frozen import Bools, Floats, Ints
from ..._base.public import internal
from ..._core.plan_tree import PlanTree
from .. import effort
from ..context import Context
from ..feasibility import possible_sizes
from .best import SAME_COST, Best
from .floor import least_rank
from .pool import Pool, Tables

# Beyond these there is no listing: treatments, purchases, and samples and new slides in a plan.
_MOST_TREATMENTS, _MOST_PURCHASES, _MOST_SAMPLES, _MOST_SLIDES = 12, 30_000, 64, 400
# Nor where variances differ so much that rounding in the kernel could pass this margin.
_MOST_SPREAD, _MARGIN = 3e3, 1e-3
# The work of setting a purchase up, and the most plans per unit of work that pruning may cope with.
_SET_UP, _PLANS_PER_WORK = 2.5e5, 30


class Enumeration:
    """Lists the plans for a request below some cost, and offers them to `best`."""

    def __init__(self, tables: Tables, best: Best, context: Context) -> None:
        self._tables = tables = copy.copy(tables)
        tables.margin += _MARGIN
        self._best, self._context, task = best, context, tables.task
        self._n_run, sizes = task.existing.n_slides, possible_sizes(task)
        self._new = range(sizes.start - self._n_run, sizes.stop - self._n_run)
        self._most_df = task.model.n_measured - least_rank(task)
        self._owned = internal(task.existing).sample_counts
        #: The treatments whose number of samples matters.
        self._chosen = (tables.ratios > 0) | ((self._owned == 0) & bool(tables.sample_price))

    def _slides(self, further: Ints, cost: float) -> Ints:
        """Count the most new slides that fit below a cost, beside each row of samples."""
        money = cost * (1 - SAME_COST) - self._tables.sample_price * further.sum(axis=1)
        return np.asarray(np.floor(money / self._tables.lowest_price).clip(-1, self._new[-1]), int)

    def _purchases(self, cost: float) -> Ints | None:
        """List the further samples that leave money for slides to use them; None if too many."""
        tables, owned = self._tables, self._owned
        least = (self._chosen & (tables.task.least_uses > 0) & (owned == 0)).astype(np.int64)
        most = np.minimum(tables.sample_caps, tables.use_room) - owned
        most = np.minimum(most, np.where(tables.ratios > 0, math.inf, self._chosen))
        most = np.minimum(most, self._slides(least[None], cost)[0])
        if most.max() > _MOST_SLIDES:
            return None
        rows: Ints = least[None]
        for k in np.flatnonzero(self._chosen):
            counts = np.arange(least[k], int(most[k]) + 1)
            if len(rows) * len(counts) > 20 * _MOST_PURCHASES:
                return None
            rows = rows.repeat(len(counts), axis=0)
            rows[:, k] = np.resize(counts, len(rows))
            slides = self._slides(rows, cost)
            fit = (2 * slides >= rows.sum(axis=1)) & (slides >= rows.max(axis=1))
            rows = rows[fit & (slides >= self._new.start)]
            if len(rows) > _MOST_PURCHASES:
                return None
        return rows

    def _hopeful(self, further: Ints, cost: float) -> Bools:
        """Tell which purchases the bound leaves. A smaller model or results in hand spoil it."""
        tables, goal, model = self._tables, self._best.goal, self._tables.task.model
        sizes, counts = self._n_run + self._slides(further, cost), further + self._owned
        df = (sizes + self._most_df + (tables.dye & (sizes == 0)))[:, None]
        if model.basis is not None or len(model.fixed_pairs):
            return np.asarray(df[:, 0] > 0)
        rows = np.abs(model.contrasts.matrix[goal.counted]) * np.sqrt(goal.scales)[:, None]
        loads = (tables.ratios / counts.clip(1)) @ (rows**2).T
        flows = (rows.sum(axis=1) / 2) ** 2 / tables.precision.max()
        variances = loads + flows / sizes.clip(1)[:, None]
        residuals = ((counts - 1).clip(0) @ (tables.ratios > 0))[:, None]
        # With no sample shared, the test has the error df.
        unshared = (counts.sum(axis=1) >= 2 * (self._n_run + self._new.start)) | (
            not tables.ratios.all()
        )
        for _ in range(6):
            ceilings = goal.ceilings_at(df) * (1 + tables.margin)
            with np.errstate(over="ignore"):
                own = residuals * (ceilings / loads.clip(1e-100)).clip(0, 1e100) ** 2
            df = np.where(unshared[:, None], df, np.minimum(df, own))
        return np.asarray(((variances <= ceilings) & (df > 1 - _MARGIN)).all(axis=1))

    def _log_plans(self, further: Ints, cost: float) -> Floats:
        """Estimate the logarithm of each purchase's number of plans, up to the samples' names."""
        from scipy.special import gammaln

        tables, slides = self._tables, self._slides(further, cost)
        counts = np.where(tables.ratios > 0, further + self._owned, 1)
        pairs = ((counts @ (tables.pair_room > 0)) * counts).sum(axis=1) / (2 - tables.dye)
        plans = gammaln(pairs + slides + 1) - gammaln(pairs + 1) - gammaln(slides + 1)
        return np.asarray(plans - gammaln(further + 1).sum(axis=1))

    def _search(self, further: Ints, cost: float, work: float) -> float:
        """List one purchase's plans, and give the work that it took; infinity if unfinished."""
        tables, best = self._tables, self._best
        pool, spent = Pool(tables, further), tables.sample_price * further.sum()
        slides = int(self._slides(further[None], cost)[0])
        if len(pool.owner) > _MOST_SAMPLES + 2 * self._n_run or slides > _MOST_SLIDES:
            return math.inf
        if not len(pool.owner):
            return 0.0
        plan = pool.plan(paid=True)
        plan.meter.watch(self._context.poll, 4 * effort.LEAST_POLL)
        required = pool.is_new & (further > 0)[pool.owner]
        twin = required & (pool.place > self._owned[pool.owner])
        tree = PlanTree(plan, required.astype(np.int64), twin.astype(np.int64), self._most_df)

        def money() -> float:
            return float(min(cost, best.cost) * (1 - SAME_COST) - spent)

        def judge(new: Ints) -> float:
            best.offer(pool.design(new))
            return money()

        ended = tree.search(money(), slides, work, judge)
        return plan.meter.work + _SET_UP if ended else math.inf

    def exhaust(self, cost: float, work: float) -> bool:
        """Find the cheapest plan below a cost, if the work allows. Tell whether it did."""
        tables = self._tables
        if len(tables.ratios) > _MOST_TREATMENTS or tables.spread > _MOST_SPREAD:
            return False
        if (further := self._purchases(cost)) is None:
            return False
        further = further[self._slides(further, cost) >= self._new.start]
        further = further[self._hopeful(further, cost)]
        plans = self._log_plans(further, cost)
        if plans.max(initial=0) > math.log(_PLANS_PER_WORK * work) or len(plans) * _SET_UP > work:
            return False
        for row in further[plans.argsort(kind="stable")]:
            self._context.poll()
            cost = min(cost, self._best.cost)
            if self._slides(row[None], cost)[0] >= self._new.start:
                work -= self._search(row, cost, work)
            if work < 0:
                return False
        return True
