"""Rounds of annealing, sized by work so that their result does not depend on the threads."""

import contextlib
import math

import numpy as np

from .._core.anneal import Annealer
from .._core.design_state import DesignState
from .._model.measure import reference_measure
from .incumbent import Incumbent
from .limits import Counts
from .progress import Monitor, Stop
from .stepping import guiding_arrays
from .threads import PerThread, ThreadPool

# Temperatures, as multiples of the criterion per slide. Where there are many runs, some start
# hotter, since the smallest designs have the highest barriers between them.
_HOT = (0.08, 0.08, 0.3, 2.0)
_COLD = 0.015
# The share of the time left that a round plans to take.
_FILL = 0.85


class Search:
    """Anneals from the incumbent, and offers it what comes out."""

    def __init__(
        self, incumbent: Incumbent, start: Counts, pool: ThreadPool, monitor: Monitor, seed: int
    ) -> None:
        limits = incumbent.limits
        problem = limits.problem
        self._incumbent, self._start, self._pool, self._monitor = incumbent, start, pool, monitor
        self._seeds = np.random.default_rng(seed)
        self._size = len(problem.treatments)
        space = guiding_arrays(problem)
        promising = reference_measure(problem)._promising
        if limits.names():
            promising = np.concatenate((promising, start[0]))

        def equip() -> tuple[Annealer, DesignState, DesignState]:
            plan = DesignState(space, problem.dye_effect, limits.rules)
            judge = plan if space is problem._space else limits.judge()
            return Annealer(plan, promising), plan, judge

        self._kernels = PerThread(equip)
        self._exact = problem._complete
        #: Work per second on one thread, as last measured.
        self._speed = 1e9

    @property
    def _default_work(self) -> float:
        """The work of the default effort, which comes to some seconds from 256 treatments."""
        return min(2e5 * self._size**1.9, 2e10) * (1 + self._incumbent.limits.problem.dye_effect)

    @property
    def _ample_run(self) -> float:
        """The work beyond which several runs do better than one longer run."""
        return max(2e5, 30.0 * self._size**4.5)

    def short_runs(self) -> None:
        """Make two short runs, which find the optimum of most small problems."""
        work = min(self._default_work / 25, self._ample_run, 1e8)
        if work > self._size**3:  # Otherwise the factorisations would be most of it.
            self._fitted_round(2, 2 * work)

    def default(self) -> None:
        """Spend the default effort."""
        runs = 2 * min(16, max(1, int(self._default_work / self._ample_run / 2)))
        self._fitted_round(runs, self._default_work)

    def _fitted_round(self, runs: int, total_work: float) -> None:
        """Shorten the runs to fit a time limit, since one cut off while hot gains nothing."""
        fitting = _FILL * self._monitor.remaining * self._speed * min(self._pool.size, runs)
        self._round(runs, max(0, min(total_work, fitting)) / runs)

    def until_deadline(self) -> None:
        """Use the time that is left, unless a design meets the bound."""
        while (seconds := self._monitor.remaining) > 0.002 and not self._incumbent.settled:
            work = _FILL * seconds * self._speed
            self._round(self._pool.size, min(work, max(self._ample_run, 1e8)))

    def _round(self, runs: int, work: float) -> None:
        incumbent, monitor = self._incumbent, self._monitor
        start = incumbent.counts or self._start
        seeds = self._seeds.integers(2**63, size=runs).tolist()
        found: dict[int, tuple[Counts, float]] = {}

        def anneal(run: int) -> None:
            annealer, plan, judge = self._kernels.get()
            plan.meter.poll = monitor.poll
            began, done = monitor.elapsed, plan.meter.work
            with contextlib.suppress(Stop):
                annealer.run(*start, seeds[run], work, _HOT[run % len(_HOT)], _COLD)
            if monitor.elapsed - began > 0.002:
                self._speed = (plan.meter.work - done) / (monitor.elapsed - began)
            plan.meter.poll = None
            if counts := annealer.best.counts():
                options = [counts]
                if incumbent.limits.problem.dye_effect and monitor.remaining > 0:
                    options.append(incumbent.coloured(counts))
                judged = [(option, judge.exact_criterion(*option)) for option in options]
                found[run] = min(judged, key=lambda pair: pair[1])

        def observe() -> None:
            if self._exact:
                values = [kernel[0].best.value for kernel in list(self._kernels.made.values())]
                scale = incumbent.limits.problem._space.scale
                monitor.criterion = min(monitor.criterion, scale * min(values, default=math.inf))

        monitor.stage = "search"
        try:
            self._pool.run(anneal, range(runs), observe)
        finally:
            for run in sorted(found):
                incumbent.offer(*found[run])
