"""The search of a large design, which anneals the slides of a few treatments at a time."""

import contextlib
import dataclasses
import itertools
import math
import sys
from collections.abc import Iterator

import numpy as np

from ..._base.frozen import Ints
from ..._core.anneal import Annealer
from ..._core.design_state import DesignState
from ..._core.repair import Repair
from ..._core.window import Window, neighbourhood
from .. import effort
from ..context import Context, Stop
from ..incumbent import Incumbent
from ..task import Counts
from .pairs import PairSearch
from .rounds import Kernel

# The logarithm of the temperature changes by this times the share by which a window's activity
# falls short of its aim. One window counts for at most so many times the aim.
_STEERING, _MOST_MULTIPLE = 0.08, 3
# Two open windows may mend the same fault, and so overshoot, again and again. A merge is undone if
# it is worse than the window foresaw by this share of its change, plus so many temperatures.
_CLASH_SHARE, _CLASH_TEMPERATURES = 0.5, 10


@dataclasses.dataclass
class _Visit:
    """An open window, and what is done there."""

    window: Window
    treatments: Ints
    promising: Ints
    seed: int
    #: The criterion when it was opened.
    before: float
    #: The activity at which it should wander, or 0 if it anneals for a gain; and its temperature.
    wanted: float
    heat: float
    result: Counts | None = None
    activity: float = 0.0

    def steered(self, heat: float) -> float:
        """Bring a temperature nearer to that which gives the wanted activity."""
        shortfall = 1 - min(self.activity / self.wanted, _MOST_MULTIPLE)
        return min(heat * math.exp(_STEERING * shortfall), effort.COOLING.most_heat)

    def most_rise(self, n_slides: int) -> float:
        """Give the share by which merging may raise the criterion."""
        if not self.wanted:
            return 0.0
        foreseen = self.window.criterion / self.before - 1
        return foreseen + _CLASH_SHARE * abs(foreseen) + _CLASH_TEMPERATURES * self.heat / n_slides


class WindowSearch(PairSearch):
    """Improves the incumbent window by window. One is merged while threads anneal the next."""

    def __init__(self, incumbent: Incumbent, start: Counts, context: Context) -> None:
        super().__init__(incumbent, start, context)
        self._visits = np.zeros(len(incumbent.task.caps))
        #: The most work that one cooling has had.
        self._longest = 0.0
        #: The temperature of a cooling, as a multiple of the criterion per slide.
        self._heat = 0.0
        #: The best design that the windows have reached, and its criterion by their updates.
        self._best: tuple[Counts | None, float] = None, math.inf

    def _whole(self) -> DesignState:
        task = self._incumbent.task
        return DesignState(self._arrays, task.problem.dye_effect, task.limit_arrays, use="steps")

    def _kernel(self) -> Kernel:
        """Make the one kernel that works on the whole design, which only repairs it."""
        state = self._whole()
        repair = Repair(state, self._promising)

        def run(start: Counts, seed: int, work: float, number: int) -> None:
            repair.mend(*start, seed, work)

        return Kernel(repair, state, run)

    def short_runs(self) -> None:
        """Make none, since no proof would end soon."""

    def default(self) -> None:
        """Bring the start within the limits, and spend the default effort."""
        if not self._incumbent.counts:
            self._fitted_round(2, self._default_work)
        self._improve(self._worthwhile_work())

    def until_deadline(self) -> None:
        """Use the time that is left, unless a design meets the bound."""
        while self._context.remaining > 0.002 and not self._incumbent.settled:
            if self._incumbent.counts:
                self._improve(math.inf)
            else:
                self._fitted_round(2, self._default_work)

    def _improve(self, work: float) -> None:
        """Spend some work or the time that is left, and offer the result to the incumbent."""
        incumbent, context = self._incumbent, self._context
        task, start = incumbent.task, incumbent.counts
        if start is None or context.remaining <= 0:
            return
        whole = self._whole()
        context.figures.stage, whole.meter.poll = "search", context.poll
        self._best = None, math.inf
        with contextlib.suppress(Stop):
            whole.start(*start)
            whole.meter.poll, self._best = None, (None, whole.criterion)
            self._spend(whole, work)
        del whole  # The check can then use its memory, which is quicker than new pages.
        if counts := self._best[0]:
            incumbent.consider(counts)
        if counts and task.problem.dye_effect and context.remaining > 0:
            incumbent.consider(incumbent.coloured(counts))

    def _spend(self, whole: DesignState, work: float) -> None:
        """Cool the whole design, unless a slower cooling is done, and then anneal its parts."""
        context, n_treatments = self._context, len(self._visits)
        fitting = context.remaining * effort.SLOW_WORK_PER_SECOND * self._context.threads
        cooling = min(
            effort.COOLING_SHARE * min(work, fitting), effort.LONGEST_COOLING * n_treatments
        )
        if cooling > self._longest:
            self._longest = cooling
            self._cool(whole, cooling)
        size, count, each = effort.windows(n_treatments, min(work, fitting) - cooling)
        n_windows = math.ceil(min((work - cooling) / each, sys.maxsize // 2))
        self._windows(whole, size, count, each, itertools.repeat(0.0, n_windows))

    def _cool(self, whole: DesignState, work: float) -> None:
        """Let the windows wander at a temperature that each one steers for the next."""
        context = self._context
        size, count, each, schedule = effort.cooling(len(self._visits), work)
        self._heat, hot, cold = schedule.heat, schedule.hot, schedule.cold
        began, seconds = context.elapsed, effort.FILL * context.remaining

        def activities() -> Iterator[float]:
            done = 0.0
            while (past := max(done / work, (context.elapsed - began) / seconds)) < 1:
                yield hot * (cold / hot) ** past
                done += each

        self._windows(whole, size, count, each, activities())

    def _goes_on(self, whole: DesignState) -> bool:
        exact = self._incumbent.task.model.complete
        reached = exact and whole.criterion <= self._incumbent.bound * (1 + 1e-10)
        return self._context.remaining > 0 and not reached

    def _windows(
        self, whole: DesignState, size: int, count: int, work: float, activities: Iterator[float]
    ) -> None:
        """Let a window wander at each activity, or anneal for a gain where that is 0.

        So many are open at once, and those share no treatment.
        """
        task, random = self._incumbent.task, self._seeds
        in_use = np.zeros(len(self._visits), dtype=np.bool_)

        def opened() -> Iterator[_Visit]:
            for wanted in activities:
                if not self._goes_on(whole):
                    return
                links = np.concatenate((self._promising, whole.counts()[0]))
                urgency = random.random(len(in_use)) / (1 + self._visits - self._visits.min())
                urgency[in_use] = -np.inf
                treatments = np.flatnonzero(neighbourhood(links, urgency, size)[task.groups])
                if len(treatments):
                    self._visits[treatments] += 1
                    in_use[treatments] = True
                    window, seed = Window(whole, treatments), int(random.integers(2**63))
                    promising = window.within(links)
                    yield _Visit(
                        window, treatments, promising, seed, whole.criterion, wanted, self._heat
                    )

        def merge(visit: _Visit) -> None:
            in_use[visit.treatments] = False
            if visit.result:
                if visit.wanted:
                    self._heat = visit.steered(self._heat)
                visit.window.merge(*visit.result, visit.most_rise(task.n_slides))
            if whole.criterion < self._best[1]:
                self._best = whole.counts(), whole.criterion
                if task.model.complete:  # Otherwise a ridge or other weights guide the search.
                    self._context.found(whole.criterion)

        self._context.pipeline(opened(), lambda visit: self._anneal(visit, work), merge, count)

    def _anneal(self, visit: _Visit, work: float) -> None:
        window = visit.window
        if not len(visit.promising) or self._context.remaining <= 0:
            return
        annealer = Annealer(window, visit.promising)
        window.meter.poll = self._context.poll
        with contextlib.suppress(Stop):
            if visit.wanted:
                visit.activity = annealer.wander(visit.seed, work, visit.heat)
                visit.result = window.counts()
            else:
                annealer.run(*window.counts(), visit.seed, work, *effort.USUAL)
        if not visit.wanted:
            visit.result = annealer.best.counts()
        self._context.report()
