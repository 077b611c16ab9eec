"""What one run of the solver is asked for."""

import math
from functools import cached_property

import numpy as np

from .._base.checks import slide_count
from .._base.frozen import Bools, Floats, Ints, read_only
from .._base.public import internal, publish
from .._base.tolerance import in_rounding_units
from .._core.design_state import DesignState, LimitArrays
from .._core.state import State
from .._model.design import Design, DesignData, under
from .._model.fit import judging_storage, tally
from .._model.limits import Limits
from .._model.problem import Problem
from .._model.spec import Pairs

#: Distinct pairs, and the number of slides on each.
Counts = tuple[Ints, Floats]

_NO_PAIRS = read_only(np.empty((0, 2), dtype=np.int64))


class Task:
    """A problem, a number of slides, the limits, and the slides already run.

    `groups` labels each node of the problem with its group: the samples of one treatment, say,
    which results in hand tie together. A cap on any node's uses then holds for its group's total,
    and the cap on repeats for the slides between two groups. No new slide lies within a group.
    """

    def __init__(
        self,
        problem: Problem,
        n_slides: int,
        limits: Limits | None = None,
        existing: Design | Pairs | None = None,
        groups: Ints | None = None,
    ) -> None:
        self.problem, self.model = problem, internal(problem)
        self.n_slides = slide_count(n_slides)
        self.limits = limits = limits or Limits()
        if existing is None:
            existing = publish(Design, DesignData(problem, _NO_PAIRS))
        elif not isinstance(existing, Design):
            existing = Design(problem, existing)
        self.existing = existing = under(problem, existing)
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
        self.max_repeats = limits.max_repeats or math.inf
        least = self.least_uses if limits.survive_loss else np.zeros(len(nodes))
        # Where the least uses take every channel, as in a loop, they are also the most.
        tight = limits.survive_loss and least.sum() == 2 * self.n_slides and not self.grouped
        self.limit_arrays = LimitArrays(
            self.n_slides,
            *self.existing_counts,
            self.max_repeats,
            np.minimum(self.caps, least) if tight else self.caps,
            least,
            bool(limits.survive_loss),
            self.exempt,
            self.groups,
        )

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

    def __reduce__(self) -> tuple[object, ...]:
        return Task, (self.problem, self.n_slides, self.limits, self.existing, self.groups)

    def resized(self, n_slides: int) -> "Task":
        """Ask the same of another number of slides."""
        return Task(self.problem, n_slides, self.limits, self.existing, self.groups)

    def keywords(self) -> list[str]:
        """Name the options that limit the design."""
        return ["existing"] * bool(self.existing.n_slides) + list(self.limits.in_force())

    @property
    def limited(self) -> bool:
        """Whether a rounding of the measure may be inadmissible."""
        return self.grouped or bool(self.keywords())

    def allowed(self) -> Bools:
        """Tell for each two nodes whether a new slide may join them."""
        allowed: Bools = self.groups[:, None] != self.groups
        if self.problem.pair_variances is not None:
            allowed &= np.isfinite(self.problem.pair_variances)
        return allowed

    def judge(self) -> DesignState:
        """Make a state that can check designs. One thread may use it at a time."""
        storage = judging_storage(self.problem)
        return DesignState(
            self.model.arrays, self.problem.dye_effect, self.limit_arrays, storage=storage
        )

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
        spare = bool(self.limits.survive_loss) & ~np.isin(self.groups, self.groups[self.exempt])
        return np.where(needed, 1.0 + spare, 0.0)
