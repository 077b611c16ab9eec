"""The search of a large design, which anneals the slides of a few treatments at a time."""

import contextlib
import math

import numpy as np

from ..._core.anneal import Annealer
from ..._core.design_state import DesignState
from ..._core.repair import Repair
from ..._core.window import Window, neighbourhoods
from .. import effort
from ..context import Context, Stop
from ..incumbent import Incumbent
from ..task import Counts
from .pairs import PairSearch
from .rounds import Kernel

# A window that wanders may raise the criterion by this share. More shows that it has clashed with
# another of its round.
_MOST_RISE = 0.05


class WindowSearch(PairSearch):
    """Improves the incumbent in rounds, whose windows are fixed before threads take them."""

    def __init__(self, incumbent: Incumbent, start: Counts, context: Context) -> None:
        super().__init__(incumbent, start, context)
        self._visits = np.zeros(len(incumbent.task.caps))
        #: The most work that one cooling has had.
        self._longest = 0.0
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
        self._improve(self._default_work)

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
        while work > cooling and self._goes_on():
            self._windows(whole, size, count, each)
            work -= count * each

    def _cool(self, whole: DesignState, work: float) -> None:
        """Let the windows wander at a temperature that falls from round to round."""
        context, done = self._context, 0.0
        size, count, each, hot = effort.cooling(len(self._visits), work)
        began, seconds = context.elapsed, effort.FILL * context.remaining
        while (
            self._goes_on() and (past := max(done / work, (context.elapsed - began) / seconds)) < 1
        ):
            self._windows(whole, size, count, each, hot / effort.COOLING_RANGE**past)
            done += count * each

    def _goes_on(self) -> bool:
        context = self._context
        return context.remaining > 0 and context.figures.criterion > self._incumbent.bound * (
            1 + 1e-10
        )

    def _windows(
        self, whole: DesignState, size: int, count: int, work: float, heat: float = 0
    ) -> None:
        """Let windows that share no treatment wander at a `heat`, or else anneal for a gain."""
        task, random = self._incumbent.task, self._seeds
        links = np.concatenate((self._promising, whole.counts()[0]))
        urgency = random.random(len(self._visits)) / (1 + self._visits - self._visits.min())
        numbers = neighbourhoods(links, urgency, size, count)[task.groups]
        self._visits += numbers >= 0
        whole.catch_up()
        seeds = random.integers(2**63, size=count).tolist()
        found: dict[int, tuple[Window, Counts | None]] = {}

        def anneal(number: int) -> None:
            window = Window(whole, np.flatnonzero(numbers == number))
            if len(promising := window.within(links)):
                annealer, seed = Annealer(window, promising), seeds[number]
                window.meter.poll = self._context.poll
                with contextlib.suppress(Stop):
                    if heat:
                        annealer.wander(seed, work, heat)
                    else:
                        annealer.run(*window.counts(), seed, work, effort.HOT[0], effort.COLD)
                found[number] = window, window.counts() if heat else annealer.best.counts()

        self._context.run(anneal, np.unique(numbers[numbers >= 0]).tolist())
        for _, (window, counts) in sorted(found.items()):
            if counts:
                window.merge(*counts, _MOST_RISE if heat else 0)
        if whole.criterion < self._best[1]:
            self._best = whole.counts(), whole.criterion
            if task.model.complete:  # Otherwise a ridge or other weights guide the search.
                self._context.found(whole.criterion)
