"""What is asked of the solver, and whether a design meets it."""

import dataclasses
import itertools
import math
from typing import Any, Self

import numpy as np

from .._base.checks import slide_count
from .._base.public import internal
from .._model.design import Design, no_slides, under
from .._model.fit import tally
from .._model.limits import OVERDRAFT, Limits
from .._model.problem import Problem, check_problem
from .._model.spec import Pairs
from .task import Task


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """A problem, its limits, the slides already run, and what may be spent.

    That is `n_slides`, existing ones included, or else the budget among the limits. With neither,
    it is a question that `at_size` or `at_budget` completes.
    """

    problem: Problem
    limits: Limits
    existing: Design
    n_slides: int | None = None
    prove: bool = False
    #: Whether to take the paper's Steps I-III and nothing else.
    steps_only: bool = False

    @classmethod
    def checked(cls, problem: Problem, existing: Design | Pairs | None, **limits: Any) -> Self:
        """Check what a user gives. The keywords are those of `Limits`."""
        check_problem(problem)
        checked = Limits.checked(problem, **limits)
        if existing is None:
            existing = no_slides(problem)
        elif not isinstance(existing, Design):
            existing = Design(problem, existing)
        return cls(problem, checked, under(problem, existing))

    @classmethod
    def of(cls, design: Design) -> Self:
        """Give the question that a design answers.

        A layout that shares samples, and states no limit on them, asks for as many of each.
        """
        problem, limits, run = design.problem, internal(design).limits, ~design.is_new
        names = list(itertools.compress(design.samples or (), run))
        existing = Design(problem, design.slides[run], samples=names or None)
        if internal(design).graph and not (limits.max_samples or limits.buys_samples):
            limits = dataclasses.replace(limits, max_samples=samples_in(design))
        return cls(problem, limits, existing, None if limits.budget else design.n_slides)

    def at_size(self, n_slides: int) -> Self:
        """Ask the same of a number of slides. Any prices are then only added up."""
        limits = self.limits
        if limits.budget is not None:
            limits = dataclasses.replace(limits, budget=None)
        return dataclasses.replace(self, limits=limits, n_slides=slide_count(n_slides))

    def at_budget(self, budget: float) -> Self:
        """Ask the same of a sum of money."""
        limits = dataclasses.replace(self.limits, budget=budget)
        return dataclasses.replace(self, limits=limits, n_slides=None)

    def under(self, problem: Problem) -> Self:
        """Ask the same of a problem with the same treatments, such as with other weights."""
        return dataclasses.replace(self, problem=problem, existing=under(problem, self.existing))

    def task(self, n_slides: int | None = None) -> Task:
        """Give the choice of slides alone, at the request's size or another."""
        size = (self.n_slides or 0) if n_slides is None else n_slides
        return Task(self.problem, size, self.limits.on_slides(), self.existing)

    def admits(self, design: Design) -> bool:
        """Tell from a design's own slides and samples whether it meets the whole request."""
        limits, size = self.limits, len(self.problem.treatments)
        if self.n_slides is not None and design.n_slides != self.n_slides:
            return False
        if not np.array_equal(design.slides[: self.existing.n_slides], self.existing.slides):
            return False
        if limits.budget is not None and design.cost > limits.budget * (1 + 2 * OVERDRAFT):
            return False
        if limits.max_uses and (design.uses > limits.caps(self.problem)).any():
            return False
        if limits.max_repeats is not None:
            pairs, repeats = tally(np.sort(design.slides), size)
            if (repeats[pairs[:, 0] != pairs[:, 1]] > limits.max_repeats).any():
                return False
        if limits.max_samples:
            caps = limits.sample_caps(self.problem)
            if (internal(design).sample_counts > caps).any():
                return False
        if limits.survive_loss:
            return self.task(design.n_slides).criterion(tally(design.slides, size)) < math.inf
        return design.criterion < math.inf


def samples_in(design: Design) -> dict[str, int]:
    """Count each treatment's samples, as a cap. A treatment with none may get one."""
    counts = internal(design).sample_counts.clip(1).tolist()
    return dict(zip(design.problem.treatments, counts, strict=True))
