"""The clock, the threads, the progress and Ctrl-C of one call. Work reaches them only here."""

import contextlib
import copy
import dataclasses
import functools
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from typing import Any, Self, TypeVar

import numpy as np

from .._base.checks import positive_number
from .._base.public import changed, internal
from .._base.words import option
from .._core.dense import TEAM
from .._model.blocks.design import BlockDesign
from .._model.design import Design
from .._model.errors import NoDesignFoundError, SearchInterrupted, size_of
from .._model.notes import Note
from .progress import Callback, Progress
from .threads import Pipeline, Pool, thread_count

Seed = int | np.random.Generator | np.random.SeedSequence | None
_Item = TypeVar("_Item")
_Result = TypeVar("_Result", Design, BlockDesign)

_REPORT_EVERY = 0.1
# Each thread holds about this many bytes per squared treatment, and all together at most _MEMORY.
_BYTES = 64
_MEMORY = 3 * 2**30


class Stop(Exception):
    """Unwinds a kernel when its time is up, or the call was told to stop."""


@dataclasses.dataclass
class Figures:
    """How far some work has come, as in `Progress`."""

    stage: str = "step"
    n_slides: int = 0
    criterion: float = math.inf
    bound: float = 0.0


@dataclasses.dataclass
class _Call:
    """What a context shares with all its children."""

    callback: Callback | None
    figures: Figures
    pool: Pool
    began: float = dataclasses.field(default_factory=time.monotonic)
    caller: int = dataclasses.field(default_factory=threading.get_ident)
    reported: float = -math.inf
    has_design: bool = False
    stopped: bool = False
    interrupted: bool = False
    cut_short: bool = False


class Context:
    """The settings of a call that searches, or of a part of it. Use the first in a `with` block.

    Inside the block, Ctrl-C ends the work as a time limit does, so no design is left half made.
    It raises at once only while there is no design to keep, or when it comes a second time.

    Attributes
    ----------
    seed : int
        The one number that fixes every search.
    time_limit : float
        The seconds that this part may take; infinite with no limit.
    fills_time : bool
        Whether to search until the limit, and not only for the default effort.
    effort : float
        The share of the default work that a search gets.
    threads : int
        How many kernels may run at once.
    cutoff : float
        The criterion from which on a design is of no use.
    figures : Figures
        Those that the callback hears, unless this part works aside.
    """

    def __init__(
        self,
        rng: Seed = 0,
        workers: int = -1,
        time_limit: float | None = None,
        callback: Callback | None = None,
        *,
        fills_time: bool = False,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r}")
        self.time_limit = math.inf
        if time_limit is not None:
            self.time_limit = positive_number(time_limit, option("time_limit"))
        self.fills_time = fills_time and time_limit is not None
        self.seed, self.threads, self.effort = _draw_seed(rng), thread_count(workers), 1.0
        self.figures = Figures()
        self._call = _Call(callback, self.figures, Pool(self.threads))
        self._began, self._reserve, self.cutoff = self._call.began, 0.0, math.inf
        self._earlier_handler: Any = None

    def child(
        self,
        *,
        time_share: float = 1.0,
        time_limit: float | None = None,
        effort: float = 1.0,
        aside: bool = False,
        fills_time: bool = False,
        cutoff: float = math.inf,
    ) -> Self:
        """Give a part of the work a share of the time that is left, or a limit, and of the effort.

        The callback does not hear the figures of a part that works `aside`, such as on other
        weights. A part ends once its bound reaches the `cutoff`.
        """
        child = copy.copy(self)
        left = self.time_limit - self._reserve - self.elapsed
        child.time_limit = time_limit or max(time_share * left, 1e-9)
        child.effort = self.effort * effort
        child.fills_time = self.fills_time and fills_time
        child._began, child._reserve = time.monotonic(), 0.0
        child.cutoff = cutoff if aside else min(cutoff, self.cutoff)
        if aside:
            child.figures = Figures(self.figures.stage)
        return child

    # The clock

    @property
    def elapsed(self) -> float:
        """Seconds since this part began."""
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        """Seconds until this part must end."""
        if self._call.stopped or self.figures.bound >= self.cutoff:
            return 0.0
        seconds = self.time_limit - self._reserve - self.elapsed
        if seconds <= 0:
            self._call.cut_short = True
        return seconds

    @property
    def stopped(self) -> bool:
        """Whether the callback or Ctrl-C has ended the call."""
        return self._call.stopped

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C has."""
        return self._call.interrupted

    @property
    def cut_short(self) -> bool:
        """Whether the time limit has left any part less than its default effort."""
        return self._call.cut_short

    def interrupt(self) -> None:
        """Record that Ctrl-C has ended the call."""
        self._call.stopped = self._call.interrupted = True

    def shorten(self) -> None:
        """Record that some work was made shorter to fit the time."""
        self._call.cut_short = True

    def allow_for(self, seconds: float) -> None:
        """Keep time for the last checks of a design. A tenth of the limit is let pass."""
        self._reserve = max(0.0, seconds - self.time_limit / 10)

    def poll(self) -> None:
        """Report, and raise `Stop` if this part must end. Any thread may call this."""
        self.report()
        if self.remaining <= 0:
            raise Stop

    # Progress

    def begin(self, n_slides: int, stage: str = "step") -> None:
        """Forget the figures of any other size."""
        self.figures.stage, self.figures.n_slides = stage, n_slides
        self.figures.criterion, self.figures.bound = math.inf, 0.0

    def found(self, criterion: float) -> None:
        """Record the criterion of a design. From then on, Ctrl-C waits for the design."""
        if criterion < math.inf:
            self.figures.criterion = min(self.figures.criterion, criterion)
            self._call.has_design = True

    def report(self, *, force: bool = False) -> None:
        """Tell the callback, if it is due and this is the caller's thread."""
        call, now = self._call, time.monotonic()
        if call.callback is None or call.interrupted or threading.get_ident() != call.caller:
            return
        if force or now >= call.reported + _REPORT_EVERY:
            call.reported, shown = now, call.figures
            figures = shown.n_slides, shown.criterion, min(shown.bound, shown.criterion)
            progress = Progress(self.figures.stage, *figures, now - call.began)
            with self._taking_ctrl_c():
                if call.callback(progress):
                    call.stopped = True

    def noted(self, design: _Result) -> _Result:
        """Give a design a note, if it is the time limit that ended the work on it."""
        timed_out = self.cut_short or (self.fills_time and not self.stopped)
        if timed_out and not design.proved_optimal:
            notes: tuple[Note, ...] = internal(design).notes
            return changed(design, notes=(*notes, Note("cut_short")))
        return design

    def deliver(self, design: _Result, designs: dict[Any, _Result] | None = None) -> _Result:
        """End the call: report on its design and return it, or raise it after Ctrl-C."""
        if self._call.callback:
            self.begin(size_of(design), self.figures.stage)
            self.found(design.criterion)
            self.figures.bound = design.lower_bound
            self.report(force=True)
        if self.interrupted:
            raise SearchInterrupted(design, designs)
        return design

    # Threads

    def fit_threads(self, n_treatments: int) -> None:
        """Use no more threads than have memory for kernels of this size."""
        self.threads = max(1, min(self.threads, _MEMORY // (_BYTES * n_treatments**2)))

    def run(self, work: Callable[[_Item], None], items: Sequence[_Item]) -> None:
        """Work on every item, in this thread and others, until the time is up."""
        waiting = list(reversed(items))

        def drain() -> None:
            with self._call.pool.working():
                while self.remaining > 0:
                    try:
                        item = waiting.pop()
                    except IndexError:
                        return
                    work(item)

        self._together(drain, len(items))

    def pipeline(
        self,
        items: Iterator[_Item],
        work: Callable[[_Item], None],
        finish: Callable[[_Item], None],
        ahead: int,
    ) -> None:
        """Work on so many items at once, and draw one more whenever the oldest is finished."""
        line = Pipeline(items, work, finish, ahead)
        self._together(lambda: line.serve(self._call.pool), ahead)

    def _together(self, work: Callable[[], None], most: int) -> None:
        """Do some work in this thread and others. An error in any of them stops the call."""
        call = self._call

        def guarded() -> None:
            try:
                work()
            except BaseException:
                call.stopped = True
                raise

        others: list[Future[None]] = []
        try:
            for _ in range(min(self.threads, most) - 1):
                others.append(call.pool.submit(guarded))
            work()
            while others and wait(others, timeout=0.05).not_done:
                self.report()
        except BaseException:
            call.stopped = True
            wait(others)
            raise
        for future in others:
            future.result()

    # Ctrl-C

    def __enter__(self) -> Self:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            with contextlib.suppress(ValueError):  # Only the main interpreter has handlers.
                signal.signal(signal.SIGINT, self._on_signal)
                self._earlier_handler = handler
        self._earlier_team = TEAM.set(self._call.pool.share)
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        TEAM.reset(self._earlier_team)
        if self._earlier_handler:
            signal.signal(signal.SIGINT, self._earlier_handler)
        self._call.pool.close()
        if self.interrupted and isinstance(error, NoDesignFoundError):
            raise KeyboardInterrupt from None

    @contextlib.contextmanager
    def waiting(self) -> Iterator[None]:
        """Wait for work that runs elsewhere. Ctrl-C ends the block at once."""
        call = self._call
        has_design, call.has_design = call.has_design, False
        try:
            yield
        except KeyboardInterrupt:
            self.interrupt()
            if not has_design:
                raise
        finally:
            call.has_design |= has_design

    def _on_signal(self, number: int, frame: object) -> None:
        with self._taking_ctrl_c():
            self._earlier_handler(number, frame)

    @contextlib.contextmanager
    def _taking_ctrl_c(self) -> Iterator[None]:
        call = self._call
        try:
            yield
        except KeyboardInterrupt:
            waits = call.has_design and not call.interrupted
            self.interrupt()
            if not waits:
                raise


@functools.lru_cache(64)
def _seed_of(number: int) -> int:
    """Remember a number's seed, since making a generator is a tenth of the quickest calls."""
    return int(np.random.default_rng(number).integers(2**63))


def _draw_seed(rng: Seed) -> int:
    try:
        if isinstance(rng, int):
            return _seed_of(rng)
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise ValueError(
            f"the seed (rng) must be a whole number from 0 up, or a Generator, not {rng!r}"
        ) from None
