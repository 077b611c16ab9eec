"""What money buys in slides: a number of them at one price, or any set whose prices fit."""

import abc
import dataclasses
import math
import time
from typing import Self

from ..._base.checks import MAX_SLIDES
from ..._base.words import option, plural
from ..._model.bound.measure import criterion_bound
from ..._model.design import Design
from ..._model.errors import InfeasibleError
from ..._model.problem import unit_of
from ..feasibility import check_feasible, possible_sizes
from ..progress import Callback, Monitor, Progress
from ..stages import search_design
from ..task import Task
from ..threads import thread_count

#: Prices add up with rounding errors, so a budget may be passed by this share.
OVERDRAFT = 1e-12


@dataclasses.dataclass
class Run:
    """The settings and the clock of a call that solves several tasks."""

    seed: int
    workers: int
    prove: bool = False
    time_limit: float | None = None
    callback: Callback | None = None
    began: float = dataclasses.field(default_factory=time.monotonic)
    stopped: bool = False
    interrupted: bool = False

    @property
    def remaining(self) -> float:
        """Seconds until the call must end."""
        return (self.time_limit or math.inf) - (time.monotonic() - self.began)

    @property
    def wanted(self) -> bool:
        """Whether more work is wanted."""
        return self.remaining > 0 and not (self.stopped or self.interrupted)

    @property
    def unlimited(self) -> bool:
        """Whether the effort goes beyond the default."""
        return self.prove or self.time_limit is not None

    def quiet(self) -> Self:
        """Give the settings for a side question, with the default effort and no callback."""
        return type(self)(self.seed, self.workers)

    def part(self, prove: bool, best: float, bound: float, auxiliary: bool) -> "Part":
        """Set up one task. The caller hears of the whole call's best design and bound."""

        def listen(progress: Progress) -> bool:
            criterion = best if auxiliary else min(best, progress.criterion)
            self._tell(progress.stage, progress.n_slides, criterion, min(bound, criterion))
            # Past half of the time left, a search that was not asked to prove makes way.
            late = not prove and progress.elapsed > left / 2
            return self.stopped or late or (prove and progress.lower_bound >= best)

        left = max(self.remaining, 1e-9)
        limit = left if prove or left < 1 else math.inf
        return Part(
            Monitor(None if limit == math.inf else limit, listen), self.seed, self.workers, prove
        )

    def _tell(self, stage: str, n_slides: int, criterion: float, bound: float) -> None:
        progress = Progress(stage, n_slides, criterion, bound, time.monotonic() - self.began)
        self.stopped |= bool(self.callback and self.callback(progress))

    def report(self, design: Design) -> None:
        """Tell the callback of the result."""
        self._tell("proof", design.n_slides, design.criterion, design.lower_bound)


@dataclasses.dataclass(frozen=True)
class Part:
    """The settings of one task within a `Run`."""

    monitor: Monitor
    seed: int
    workers: int
    prove: bool


class Allowance(abc.ABC):
    """The ways to spend on slides for one task. An allowance is a number, in the class's unit."""

    task: Task

    @abc.abstractmethod
    def cheapest(self) -> float:
        """Give a cost below which no design's new slides can be had."""

    @abc.abstractmethod
    def bought(self, money: float) -> float | None:
        """Give the allowance that some money buys; None if it buys no design."""

    @abc.abstractmethod
    def most_new(self, allowance: float) -> int:
        """Give the most new slides within an allowance."""

    @abc.abstractmethod
    def bound(self, allowance: float) -> float:
        """Give a criterion that no design within an allowance beats."""

    @abc.abstractmethod
    def solve(self, allowance: float, part: Part) -> Design:
        """Find the best design within an allowance."""

    @abc.abstractmethod
    def on(self, task: Task) -> "Allowance":
        """Give the same prices to a task on the graph of samples."""

    def smaller(self, allowance: float) -> float | None:
        """Give the next allowance down, if it could do better and this one does not cover it."""
        return None

    def check(self, budget: float, samples: float) -> None:
        """Refuse a budget that is below the cheapest design, with its samples."""
        if self.bought(budget - samples) is None:
            slides, unit = self.cheapest(), unit_of(self.task.problem)
            parts = f" ({slides:g} for {unit}s and {samples:g} for samples)" if samples else ""
            raise InfeasibleError(
                "the cheapest design that estimates every effect costs at least "
                f"{slides + samples:g}{parts}, above the {option('budget')} of {budget:g}; "
                "raise it, or ask for fewer effects"
            )


class Count(Allowance):
    """Slides at one price. An allowance is their number, existing ones included."""

    def __init__(self, task: Task, price: float | None) -> None:
        self.task, self._price = task, price or 1.0
        self._sizes = (
            range(task.n_slides, task.n_slides + 1) if price is None else possible_sizes(task)
        )

    def cheapest(self) -> float:
        """Price the fewest slides that counting allows."""
        return self._price * (self._sizes.start - self.task.existing.n_slides)

    def bought(self, money: float) -> float | None:
        """Give the most slides that the money buys and the limits allow."""
        size = self.task.existing.n_slides + money / self._price * (1 + OVERDRAFT) + OVERDRAFT
        if size >= MAX_SLIDES + 1 and self._sizes[-1] == MAX_SLIDES:
            raise ValueError(
                f"the {option('budget')} buys more than the limit of "
                f"{plural(MAX_SLIDES, unit_of(self.task.problem))}; check its unit"
            )
        return None if size < self._sizes.start else min(math.floor(size), self._sizes[-1])

    def most_new(self, allowance: float) -> int:
        """Take the existing slides off."""
        return int(allowance) - self.task.existing.n_slides

    def bound(self, allowance: float) -> float:
        """Give the measure's bound, which covers fewer slides too."""
        return criterion_bound(self.task.problem, int(allowance))

    def smaller(self, allowance: float) -> float | None:
        """Under caps, one more slide may not fit on the best design, or on any."""
        capped = self.task.limits.max_uses or self.task.limits.max_repeats
        return allowance - 1 if capped and allowance > self._sizes.start else None

    def solve(self, allowance: float, part: Part) -> Design:
        """Search among the designs of exactly that size."""
        task = self.task.resized(int(allowance))
        check_feasible(task)
        threads = thread_count(part.workers, len(task.caps))
        return search_design(task, part.monitor, part.seed, threads, prove=part.prove)

    def on(self, task: Task) -> Allowance:
        """Keep the price."""
        return Count(task, None)
