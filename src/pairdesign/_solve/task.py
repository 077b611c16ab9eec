"""What one run of the solver is asked for."""

import math
from functools import cached_property

import numpy as np

from .._core.design_state import DesignState, LimitArrays
from .._model.checks import slide_count
from .._model.design import Design, under
from .._model.fit import tally
from .._model.frozen import Floats, Ints
from .._model.limits import Limits
from .._model.problem import Problem
from .._model.public import internal
from .._model.spec import Pairs
from .._model.tolerance import in_rounding_units

#: Distinct pairs, and the number of slides on each.
Counts = tuple[Ints, Floats]


class Task:
    """A problem, a number of slides, the limits, and the slides already run."""

    def __init__(
        self,
        problem: Problem,
        n_slides: int,
        limits: Limits | None = None,
        existing: Design | Pairs | None = None,
    ) -> None:
        self.problem, self.model = problem, internal(problem)
        self.n_slides = slide_count(n_slides)
        self.limits = limits = limits or Limits()
        if not isinstance(existing, Design):
            existing = Design(problem, () if existing is None else existing)
        self.existing = existing = under(problem, existing)
        self.existing_counts = tally(existing.slides, len(problem.treatments))
        self.caps = limits.caps(problem)
        self.max_repeats = limits.max_repeats or math.inf
        self.limit_arrays = LimitArrays(
            self.n_slides, *self.existing_counts, self.max_repeats, self.caps, limits.survive_loss
        )

    def __reduce__(self) -> tuple[object, ...]:
        return Task, (self.problem, self.n_slides, self.limits, self.existing)

    def resized(self, n_slides: int) -> "Task":
        """Ask the same of another number of slides."""
        return Task(self.problem, n_slides, self.limits, self.existing)

    def keywords(self) -> list[str]:
        """Name the options that limit the design."""
        return ["existing"] * bool(self.existing.n_slides) + list(self.limits.in_force())

    def judge(self) -> DesignState:
        """Make a state that can check designs. One thread may use it at a time."""
        return DesignState(self.model.arrays, self.problem.dye_effect, self.limit_arrays)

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
        return np.where(needed, 1.0 + self.limits.survive_loss, 0.0)
