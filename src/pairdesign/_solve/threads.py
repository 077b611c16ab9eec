"""The threads of one call, and the ways in which they share work."""

import collections
import contextlib
import contextvars
import functools
import itertools
import numbers
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

from .._base.words import option

_Item = TypeVar("_Item")
_Kernel = TypeVar("_Kernel")

_MOST_THREADS = 256
# More threads than this would spend a matrix product waiting for memory and for each other.
_MOST_SHARING = 4


def thread_count(workers: object) -> int:
    """Check `workers`, where -1 stands for every available core."""
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral):
        raise TypeError(f"workers must be a whole number, not {workers!r}")
    count = int(workers)
    if count == -1:
        affinity = getattr(os, "sched_getaffinity", None)
        count = len(affinity(0)) if affinity else os.cpu_count() or 1
    if count < 1:
        raise ValueError(
            f"{option('workers')} must be at least 1, or -1 for every core, not {workers}"
        )
    return min(count, _MOST_THREADS)


class Pool:
    """Starts threads when they are first needed, and knows which are at work."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._executor: ThreadPoolExecutor | None = None
        self._lock = threading.Lock()
        self._working: set[int] = set()

    def submit(self, work: Callable[..., None], *arguments: int) -> Future[None]:
        """Start some work in another thread."""
        with self._lock:
            self._executor = self._executor or ThreadPoolExecutor(2 * _MOST_THREADS, "pairdesign")
        return self._executor.submit(contextvars.copy_context().run, work, *arguments)

    def close(self) -> None:
        """End the threads, so that a later fork is safe."""
        if self._executor:
            self._executor.shutdown()

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Count this thread as busy for one block."""
        self._working.add(threading.get_ident())
        try:
            yield
        finally:
            self._working.discard(threading.get_ident())

    def share(self, work: Callable[[int, int], None]) -> None:
        """Share a kernel's matrix product with the threads that are free."""
        free = self._size - len(self._working - {threading.get_ident()})
        size = max(1, min(free, _MOST_SHARING))
        others: list[Future[None]] = []
        try:
            for member in range(1, size):
                others.append(self.submit(work, member, size))
            work(0, size)
            for future in others:
                future.result()
        except BaseException:
            wait(others)  # They write to the kernel's memory.
            raise


class Pipeline(Generic[_Item]):
    """Items that threads work on at once, but that are drawn and finished one at a time.

    `ahead` items are drawn at the start, and one more after each is finished. They are finished
    in the order drawn, so the result does not depend on the threads.
    """

    def __init__(
        self,
        items: Iterator[_Item],
        work: Callable[[_Item], None],
        finish: Callable[[_Item], None],
        ahead: int,
    ) -> None:
        self._items, self._work, self._finish = enumerate(items), work, finish
        self._waiting = collections.deque(itertools.islice(self._items, ahead))
        #: The items that are worked on, by number; the next number to finish; the count drawn.
        self._done: dict[int, _Item] = {}
        self._turn, self._drawn, self._failed = 0, len(self._waiting), False
        self._changed = threading.Condition()

    def serve(self, pool: Pool) -> None:
        """Work until no item is left. Any number of threads may call this."""
        try:
            while job := self._next_job():
                with pool.working():
                    job()
        except BaseException:
            with self._changed:
                self._failed = True
                self._changed.notify_all()
            raise

    def _next_job(self) -> Callable[[], None] | None:
        """Wait for something to do. Finishing comes first, since the others wait for it."""
        with self._changed:
            while self._turn < self._drawn and not self._failed:
                if self._turn in self._done:
                    return functools.partial(self._finish_next, self._done.pop(self._turn))
                if self._waiting:
                    return functools.partial(self._work_on, *self._waiting.popleft())
                self._changed.wait()
        return None

    def _work_on(self, number: int, item: _Item) -> None:
        self._work(item)
        with self._changed:
            self._done[number] = item

    def _finish_next(self, item: _Item) -> None:
        self._finish(item)
        drawn = list(itertools.islice(self._items, 1))
        with self._changed:
            self._waiting += drawn
            self._turn, self._drawn = self._turn + 1, self._drawn + len(drawn)
            self._changed.notify_all()


class Kernels(Generic[_Kernel]):
    """Lends each thread a kernel, and makes no more than are in use at once."""

    def __init__(self, make: Callable[[], _Kernel]) -> None:
        self._make = make
        self._idle: list[_Kernel] = []

    @contextlib.contextmanager
    def borrow(self) -> Iterator[_Kernel]:
        """Hold a kernel for one block."""
        try:
            kernel = self._idle.pop()
        except IndexError:
            kernel = self._make()
        try:
            yield kernel
        finally:
            self._idle.append(kernel)
