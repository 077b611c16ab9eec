"""Rounds of annealing, sized by work so that their result does not depend on the threads."""

import abc
import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..._core.design_state import BestDesign, DesignState
from .. import effort
from ..context import Context, Stop
from ..guidance import guiding_arrays
from ..incumbent import Incumbent
from ..task import Counts
from ..threads import Kernels


class Annealing(Protocol):
    """What a round needs of a compiled search."""

    #: The share of its time that the present run has used. A run that lags behind it cools faster.
    time_used: float

    @property
    def best(self) -> BestDesign:
        """The best design of the present run."""


class Kernel(NamedTuple):
    """What one thread works with."""

    annealing: Annealing
    state: DesignState
    #: Makes one run, given its start, its seed, its work and its place in the round.
    run: Callable[[Counts, int, float, int], None]


class Search(abc.ABC):
    """Anneals from the incumbent, and offers it what comes out. A kind of search adds a kernel."""

    #: The work beyond which several runs do better than one longer run.
    _ample_run: float

    def __init__(self, incumbent: Incumbent, start: Counts, context: Context) -> None:
        self._incumbent, self._start, self._context = incumbent, start, context
        self._seeds = np.random.default_rng(context.seed)
        self._kernels = Kernels(self._kernel)
        task = incumbent.task
        #: Whether a kernel's state has the problem's own criterion, and so can judge designs.
        self._own_weights = guiding_arrays(task.problem) is task.model.arrays
        #: Work per second on one thread, as last measured.
        self._speed = effort.WORK_PER_SECOND

    @abc.abstractmethod
    def _kernel(self) -> Kernel:
        """Make a kernel for one thread."""

    @abc.abstractmethod
    def default(self) -> None:
        """Spend the context's share of the default effort."""

    def short_runs(self) -> None:  # noqa: B027
        """Spend a little before a proof is tried, if that helps."""

    def until_deadline(self) -> None:
        """Use the time that is left, unless a design meets the bound."""
        while (seconds := self._context.remaining) > 0.002 and not self._incumbent.settled:
            work = effort.FILL * seconds * self._speed
            self._round(self._context.threads, min(work, max(self._ample_run, 1e8)))

    def _fitted_round(self, runs: int, total_work: float) -> None:
        """Shorten the runs to fit a time limit, since one cut off while hot gains nothing."""
        context = self._context
        fitting = effort.FILL * context.remaining * self._speed * min(context.threads, runs)
        if fitting <= 0:
            return
        if fitting < total_work:
            context.shorten()
            runs = min(runs, max(context.threads, math.ceil(fitting / self._ample_run)))
        self._round(runs, min(total_work, fitting) / runs)

    def _judged(self, kernel: Kernel, counts: Counts) -> tuple[Counts, float]:
        """Check a run's design exactly, with its own colours and with nearly symmetric ones."""
        task, options = self._incumbent.task, [counts]
        if task.problem.dye_effect and self._context.remaining > 0:
            options.append(self._incumbent.coloured(counts))
        judge = kernel.state if self._own_weights else None
        judged = [(option, task.criterion(option, judge)) for option in options]
        return min(judged, key=lambda pair: pair[1])

    def _round(self, runs: int, work: float) -> None:
        incumbent, context = self._incumbent, self._context
        start, model = incumbent.counts or self._start, incumbent.task.model
        seeds = self._seeds.integers(2**63, size=runs).tolist()
        seconds = effort.FILL * context.remaining / math.ceil(runs / context.threads)
        found: dict[int, tuple[Counts, float]] = {}

        def anneal(number: int) -> None:
            with self._kernels.borrow() as kernel:
                annealing, meter = kernel.annealing, kernel.state.meter
                began = context.elapsed

                def poll() -> None:
                    if model.complete:  # Otherwise a ridge or other weights guide the search.
                        context.found(annealing.best.value * model.arrays.scale)
                    context.poll()
                    annealing.time_used = (context.elapsed - began) / max(seconds, 1e-9)

                meter.restart()
                meter.watch(poll, max(effort.LEAST_POLL, work / 100))
                with contextlib.suppress(Stop):
                    kernel.run(start, seeds[number], work, number)
                if context.elapsed - began > 0.002:
                    self._speed = meter.work / (context.elapsed - began)
                meter.poll = None
                if counts := annealing.best.counts():
                    found[number] = self._judged(kernel, counts)

        context.figures.stage = "search"
        context.run(anneal, range(runs))
        for number in sorted(found):
            incumbent.offer(*found[number])
