"""The search of a large design, which anneals the slides of a few treatments at a time."""

import contextlib

import numpy as np

from .._core.anneal import Annealer
from .._core.design_state import DesignState
from .._core.window import Window, neighbourhoods
from .._model.frozen import Ints
from . import effort
from .guidance import guiding_arrays
from .incumbent import Incumbent
from .progress import Monitor, Stop
from .task import Counts
from .threads import ThreadPool


class WindowSearch:
    """Improves the incumbent in rounds, whose windows are fixed before threads take them."""

    def __init__(
        self,
        incumbent: Incumbent,
        promising: Ints,
        pool: ThreadPool,
        monitor: Monitor,
        random: np.random.Generator,
    ) -> None:
        self._incumbent, self._promising = incumbent, promising
        self._pool, self._monitor, self._random = pool, monitor, random
        self._visits = np.zeros(len(incumbent.task.caps))

    def improve(self, work: float) -> None:
        """Spend some work or the time that is left, and offer the result to the incumbent."""
        incumbent, monitor = self._incumbent, self._monitor
        task, counts = incumbent.task, incumbent.counts
        if counts is None or monitor.remaining <= 0:
            return
        arrays = guiding_arrays(task.problem)
        whole = DesignState(arrays, task.problem.dye_effect, task.limit_arrays, storage="held")
        fitting = monitor.remaining * effort.SLOW_WORK_PER_SECOND * self._pool.size
        size, count, each = effort.windows(len(task.caps), min(work, fitting))
        monitor.stage, whole.meter.poll = "search", self._poll
        try:
            with contextlib.suppress(Stop):
                whole.start(*counts)
                whole.meter.poll = None
                while work > 0 and monitor.remaining > 0 and not self._meets_bound():
                    self._round(whole, size, count, each)
                    counts, work = whole.counts(), work - count * each
                    if arrays is task.model.arrays and task.model.complete:
                        monitor.criterion = min(monitor.criterion, whole.criterion)
        finally:
            if counts is not incumbent.counts:
                incumbent.consider(counts)
        if task.problem.dye_effect and monitor.remaining > 0:
            incumbent.consider(incumbent.coloured(counts))

    def _poll(self) -> None:
        self._monitor.report()
        self._monitor.poll()

    def _meets_bound(self) -> bool:
        return self._monitor.criterion <= self._incumbent.bound * (1 + 1e-10)

    def _round(self, whole: DesignState, size: int, count: int, work: float) -> None:
        """Anneal windows that share no treatment, and keep what each one gains."""
        task, random = self._incumbent.task, self._random
        links = np.concatenate((self._promising, whole.counts()[0]))
        urgency = random.random(len(self._visits)) / (1 + self._visits - self._visits.min())
        numbers = neighbourhoods(links, urgency, size, count)[task.groups]
        self._visits += numbers >= 0
        windows = [
            Window(whole, np.flatnonzero(numbers == k)) for k in set(numbers.tolist()) - {-1}
        ]
        seeds = random.integers(2**63, size=count).tolist()
        found: dict[int, Counts | None] = {}

        def anneal(number: int) -> None:
            window = windows[number]
            if len(promising := window.within(links)):
                annealer = Annealer(window, promising)
                window.meter.poll = self._monitor.poll
                with contextlib.suppress(Stop):
                    annealer.run(*window.counts(), seeds[number], work, effort.HOT[0], effort.COLD)
                found[number] = annealer.best.counts()

        self._pool.run(anneal, range(len(windows)))
        for number, window in enumerate(windows):
            if counts := found.get(number):
                window.merge(*counts)
