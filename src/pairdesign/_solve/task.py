"""One choice of slides, as the kernels take it."""

import math
from functools import cached_property

import numpy as np

from .._base.checks import slide_count
from .._base.frozen import Bools, Floats, Ints, read_only
from .._base.public import internal
from .._base.tolerance import in_rounding_units
from .._core.design_state import DesignState, LimitArrays
from .._core.state import State
from .._model.design import Design, no_slides, under
from .._model.fit import tally
from .._model.limits import OVERDRAFT, Limits
from .._model.problem import Problem
from .cycles import bridges, known_pair
from .prices import PriceTable
from .strategy import Strategy, strategy_of

#: Distinct pairs, and the number of slides on each.
Counts = tuple[Ints, Floats]

_NO_PAIRS = read_only(np.empty((0, 2), dtype=np.int64))


class Task:
    """A problem, a number of slides, the limits, and the slides already run.

    `groups` labels each node of the problem with its group: the samples of one treatment, say,
    which results in hand tie together. A cap on any node's uses then holds for its group's total,
    and the cap on repeats for the slides between two groups. No new slide lies within a group.

    A task with `prices` asks for any slides that its `money` buys, of which `n_slides` is the most.
    """

    def __init__(
        self,
        problem: Problem,
        n_slides: int,
        limits: Limits | None = None,
        existing: Design | None = None,
        groups: Ints | None = None,
    ) -> None:
        self.problem, self.model = problem, internal(problem)
        self.n_slides = slide_count(n_slides)
        self.limits = limits = limits or Limits()
        self.prices: PriceTable | None = None
        self.money = math.inf
        self.existing = existing = (
            no_slides(problem) if existing is None else under(problem, existing)
        )
        self.existing_counts = tally(existing.slides, len(problem.treatments))
        nodes = np.arange(len(problem.treatments), dtype=np.int64)
        #: For each node, the first node of its group, and the cap on that group's uses.
        self.groups, self.caps, self.grouped = nodes, limits.caps(problem), False
        if groups is not None:
            _, first, place = np.unique(groups, return_index=True, return_inverse=True)
            self.groups, self.grouped = nodes[first[place]], len(first) < len(nodes)
            np.minimum.at(self.caps, self.groups, self.caps.copy())
            self.caps = self.caps[self.groups]
        #: The pairs whose slides may be critical in spite of `survive_loss`, one per two groups.
        self.exempt = _NO_PAIRS
        if limits.survive_loss == "where-possible":
            self.exempt = self._indispensable_pairs()
        #: The pairs that `cycles` asks nothing of.
        self.excused = _NO_PAIRS
        if limits.cycles:
            known = known_pair(self.model)
            self.excused = np.concatenate([self._bridges(), known])
            # A slide on a cycle is never critical. So `cycles` implies `survive_loss` on the pairs
            # that it does not excuse, and all that follows from that holds for it too.
            self.exempt = (
                np.concatenate([self.exempt, known]) if limits.survive_loss else self.excused
            )
        self.max_repeats = limits.max_repeats or math.inf

    @property
    def guarded(self) -> bool:
        """Whether only slides on the `exempt` pairs may be critical."""
        return bool(self.limits.survive_loss) or self.limits.cycles

    @cached_property
    def most_uses(self) -> Floats:
        """The caps. Where the least uses take every channel, as in a loop, those are the most."""
        needed = self.guarded and not self.grouped and self.prices is None
        if needed and self.least_uses.sum() == 2 * self.n_slides:
            return np.minimum(self.caps, self.least_uses)
        return self.caps

    @cached_property
    def limit_arrays(self) -> LimitArrays:
        """The limits as the kernels see them."""
        least = self.least_uses if self.guarded else np.zeros(len(self.caps))
        return LimitArrays(
            self.n_slides,
            *self.existing_counts,
            self.max_repeats,
            self.most_uses,
            least,
            self.guarded,
            self.exempt,
            self.groups,
            (self.model.fixed_pairs, self.excused) if self.limits.cycles else None,
        )

    def _bridges(self) -> Ints:
        if "bridges" not in self.model.cache:
            self.model.cache["bridges"] = bridges(self.model, self.allowed())
        found: Ints = self.model.cache["bridges"]
        return found

    def _indispensable_pairs(self) -> Ints:
        """Find the pairs without which all the other allowed pairs would lose an effect."""
        key = f"indispensable {self.groups.tobytes().hex() if self.grouped else ''}"
        if key not in self.model.cache:
            pairs = np.argwhere(np.tril(self.allowed())).astype(np.int64)
            ends = np.sort(self.groups[pairs], axis=1) @ [len(self.groups), 1]
            pairs = pairs[np.sort(np.unique(ends, return_index=True)[1])]
            state = State(self.model.arrays, False)
            state.load(pairs, self.model.slide_variances(pairs) / self.model.arrays.variance_scale)
            self.model.cache[key] = state.indispensable()
        found: Ints = self.model.cache[key]
        return found

    def resized(self, n_slides: int) -> "Task":
        """Ask for exactly another number of slides, at any cost."""
        if n_slides == self.n_slides and self.prices is None:
            return self
        return Task(self.problem, n_slides, self.limits, self.existing, self.groups)

    def price_table(self, prices: Floats) -> PriceTable:
        """Give the pairs that this task allows their prices, from a square table."""
        return PriceTable(self.problem, prices, self.allowed(), self.existing_counts)

    def priced(self, prices: PriceTable, money: float) -> "Task":
        """Ask for any slides that some money buys."""
        task = Task(self.problem, self.n_slides, self.limits, self.existing, self.groups)
        task.prices, task.money = prices, money
        return task

    @property
    def relaxation(self) -> tuple[Problem, float]:
        """The problem and the total effort whose optimal measure bounds every design."""
        if self.prices is None:
            return self.problem, self.n_slides
        return self.prices.problem, self.prices.total(self.money)

    @property
    def strategy(self) -> Strategy:
        """What suits the problem's shape."""
        return strategy_of(self.problem)

    def keywords(self) -> list[str]:
        """Name the options that limit the design."""
        names = list(self.limits.in_force())
        return ["existing", *names] if self.existing.n_slides else names

    @property
    def limited(self) -> bool:
        """Whether a rounding of the measure may be inadmissible."""
        return self.grouped or self.prices is not None or bool(self.keywords())

    def allowed(self) -> Bools:
        """Tell for each two nodes whether a new slide may join them."""
        allowed: Bools = self.groups[:, None] != self.groups
        if self.problem.pair_variances is not None:
            allowed &= np.isfinite(self.problem.pair_variances)
        return allowed

    def judge(self) -> DesignState:
        """Make a state that can check designs. One thread may use it at a time."""
        dye_effect = self.problem.dye_effect
        return DesignState(self.model.arrays, dye_effect, self.limit_arrays, use="values")

    def criterion(self, counts: Counts, judge: DesignState | None = None) -> float:
        """Give a design's exact criterion; infinity if it breaks a limit or costs too much."""
        if self.prices is None:
            return (judge or self.judge()).exact_criterion(*counts)
        if self.prices.cost(*counts) > self.money * (1 + OVERDRAFT):
            return math.inf
        return self.resized(int(counts[1].sum())).criterion(counts)

    def existing_matrix(self) -> Floats:
        """Count the existing slides, with a row per red and a column per green treatment."""
        pairs, counts = self.existing_counts
        run = np.zeros((len(self.caps),) * 2)
        run[pairs[:, 0], pairs[:, 1]] = counts
        return run

    @cached_property
    def least_uses(self) -> Floats:
        """The slides with other treatments that each treatment has in any admissible design."""
        needed = np.full(len(self.caps), self.model.basis is None)
        if not self.model.complete:
            needed &= (np.abs(in_rounding_units(self.model.contrasts.spanning())) > 1).any(axis=0)
        needed[self.model.fixed_pairs] = False
        spare = self.guarded & ~np.isin(self.groups, self.groups[self.exempt])
        return np.where(needed, 1.0 + spare, 0.0)
