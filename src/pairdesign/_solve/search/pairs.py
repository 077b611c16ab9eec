"""Rounds of annealing, sized by work so that their result does not depend on the threads."""

import contextlib
import math

import numpy as np

from ..._core.anneal import Annealer
from ..._core.design_state import DesignState
from ..._model.bound.measure import measure_so_far
from .. import effort
from ..guidance import (
    few_pairs,
    guiding_arrays,
    promising_pairs,
    relabellings,
    scan_schedule,
    search_storage,
)
from ..incumbent import Incumbent
from ..progress import Monitor, Stop
from ..task import Counts
from ..threads import PerThread, ThreadPool
from .windows import WindowSearch, windows_work


class Search:
    """Anneals from the incumbent, and offers it what comes out."""

    def __init__(
        self, incumbent: Incumbent, start: Counts, pool: ThreadPool, monitor: Monitor, seed: int
    ) -> None:
        task = incumbent.task
        problem = task.problem
        self._incumbent, self._start, self._pool, self._monitor = incumbent, start, pool, monitor
        self._seeds = np.random.default_rng(seed)
        self._size = len(problem.treatments)
        arrays = guiding_arrays(problem)
        measure = measure_so_far(problem, task.n_slides)
        promising = promising_pairs(measure)
        self._default_work = effort.default_search(self._size, problem.dye_effect)
        storage = search_storage(problem)
        if storage == "held" and self._size <= effort.MOST_WHOLE and not few_pairs(problem):
            fitting = monitor.remaining * effort.SLOW_WORK_PER_SECOND * min(pool.size, 2)
            storage = "dense" if self._default_work < fitting else storage
        exchanges = relabellings(problem) if storage == "coordinates" else None
        if task.limited:
            promising = np.concatenate((promising, start[0]))

        def equip() -> tuple[Annealer, DesignState, DesignState]:
            state = DesignState(arrays, problem.dye_effect, task.limit_arrays, storage=storage)
            judge = state if arrays is task.model.arrays else task.judge()
            return Annealer(state, promising, exchanges), state, judge

        self._kernels = PerThread(equip)
        self._exact = task.model.complete
        #: Work per second on one thread, as last measured.
        self._speed = effort.WORK_PER_SECOND
        self._ample_run = effort.ample_run(self._size)
        self._schedules = [(hot, effort.COLD) for hot in effort.HOT]
        self._storage = storage
        self._windows = WindowSearch(incumbent, promising, pool, monitor, self._seeds)
        if storage == "coordinates":
            size, self._size = self._size, task.model.dimension + 1
            work = effort.search_in_coordinates(size, self._size, task.n_slides)
            self._default_work, self._ample_run = work * (1 + problem.dye_effect), work / 2.5
            self._schedules = [scan_schedule(problem)]

    def short_runs(self) -> None:
        """Make two short runs, which find the optimum of most small problems."""
        work = min(self._default_work / 25, self._ample_run, 1e8)
        # With less work, the factorisations would be most of it.
        if self._storage == "dense" and work > self._size**3:
            self._fitted_round(2, 2 * work)

    def default(self) -> None:
        """Spend the default effort."""
        runs = 2 * min(16, max(1, int(self._default_work / self._ample_run / 2)))
        if self._storage != "held" or not self._incumbent.counts:
            self._fitted_round(runs, self._default_work)
        if self._storage == "held":
            self._windows.improve(windows_work(self._incumbent.task.problem))

    def _fitted_round(self, runs: int, total_work: float) -> None:
        """Shorten the runs to fit a time limit, since one cut off while hot gains nothing."""
        fitting = effort.FILL * self._monitor.remaining * self._speed * min(self._pool.size, runs)
        if fitting < total_work:
            runs = min(runs, max(self._pool.size, math.ceil(fitting / self._ample_run)))
        self._round(runs, max(0, min(total_work, fitting)) / runs)

    def until_deadline(self) -> None:
        """Use the time that is left, unless a design meets the bound."""
        while (seconds := self._monitor.remaining) > 0.002 and not self._incumbent.settled:
            work = effort.FILL * seconds * self._speed
            if self._storage == "held" and self._incumbent.counts:
                self._windows.improve(math.inf)
            else:
                self._round(self._pool.size, min(work, max(self._ample_run, 1e8)))

    def _round(self, runs: int, work: float) -> None:
        incumbent, monitor = self._incumbent, self._monitor
        start = incumbent.counts or self._start
        seeds = self._seeds.integers(2**63, size=runs).tolist()
        seconds = effort.FILL * monitor.remaining / math.ceil(runs / self._pool.size)
        found: dict[int, tuple[Counts, float]] = {}

        def anneal(run: int) -> None:
            annealer, state, judge = self._kernels.get()
            began, done = monitor.elapsed, state.meter.work

            def poll() -> None:
                monitor.poll()
                annealer.time_used = (monitor.elapsed - began) / max(seconds, 1e-9)

            state.meter.watch(poll, max(effort.LEAST_POLL, work / 100))
            with contextlib.suppress(Stop):
                annealer.run(*start, seeds[run], work, *self._schedules[run % len(self._schedules)])
            if monitor.elapsed - began > 0.002:
                self._speed = (state.meter.work - done) / (monitor.elapsed - began)
            state.meter.poll = None
            if counts := annealer.best.counts():
                options = [counts]
                if incumbent.task.problem.dye_effect and monitor.remaining > 0:
                    options.append(incumbent.coloured(counts))
                judged = [(option, judge.exact_criterion(*option)) for option in options]
                found[run] = min(judged, key=lambda pair: pair[1])

        def observe() -> None:
            if self._exact:
                values = [kernel[0].best.value for kernel in list(self._kernels.made.values())]
                scale = incumbent.task.model.arrays.scale
                monitor.criterion = min(monitor.criterion, scale * min(values, default=math.inf))

        monitor.stage = "search"
        try:
            self._pool.run(anneal, range(runs), observe)
        finally:
            for run in sorted(found):
                incumbent.offer(*found[run])
