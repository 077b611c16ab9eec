"""Keeps the time of a run, reports on it, and stops it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

_REPORT_EVERY = 0.1


@dataclass(frozen=True)
class Progress:
    """How far `find_design` has come, as passed to its `callback`.

    Attributes
    ----------
    stage : str
        ``"step"``, ``"search"`` or ``"proof"``.
    n_slides : int
        The size being worked on, which changes during a `sweep`.
    criterion : float
        The best value so far; infinite before the first design.
    lower_bound : float
        The best bound so far.
    elapsed : float
        Seconds since the call began.

    Examples
    --------
    >>> from pairdesign import factorial, find_design
    >>> seen = []
    >>> design = find_design(factorial((2, 2)), 6, callback=seen.append)
    >>> round(seen[-1].criterion, 4)
    1.5833
    """

    stage: str
    n_slides: int
    criterion: float
    lower_bound: float
    elapsed: float


Callback = Callable[[Progress], object]


class Stop(Exception):
    """Unwinds a kernel when its time is up, or the run was told to stop."""


class Monitor:
    """The clock and the best figures of one run."""

    def __init__(self, time_limit: float | None = None, callback: Callback | None = None) -> None:
        self._began = time.monotonic()
        self._reported = -math.inf
        self._callback = callback
        self.time_limit = math.inf if time_limit is None else time_limit
        #: Seconds before the limit at which work stops, so that the last design can be checked.
        self.reserve = 0.0
        self.stopped = False
        #: Whether Ctrl-C is why it stopped.
        self.interrupted = False
        self.stage = "step"
        self.n_slides = 0
        self.criterion = math.inf
        self.bound = 0.0

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        """Seconds until the run must end."""
        return 0.0 if self.stopped else self.time_limit - self.reserve - self.elapsed

    def allow_for(self, seconds: float) -> None:
        """Note how long the end of the run will take. A tenth of the limit is let pass."""
        self.reserve = max(0.0, seconds - self.time_limit / 10)

    def begin(self, n_slides: int) -> None:
        """Forget the figures of any other size."""
        self.stage, self.n_slides, self.criterion, self.bound = "step", n_slides, math.inf, 0.0

    def poll(self) -> None:
        """Raise `Stop` if the run must end. Any thread may call this."""
        if self.remaining <= 0:
            raise Stop

    def report(self, *, force: bool = False) -> None:
        """Tell the callback, if it is due. Only the caller's thread may call this."""
        if self._callback and (force or self.elapsed >= self._reported + _REPORT_EVERY):
            self._reported = self.elapsed
            bound = min(self.bound, self.criterion)
            progress = Progress(self.stage, self.n_slides, self.criterion, bound, self._reported)
            if self._callback(progress):
                self.stopped = True
