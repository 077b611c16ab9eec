"""Runs kernels on threads while the caller's thread reports progress and takes Ctrl-C."""

import numbers
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Generic, Self, TypeVar

from .._base.words import option
from .progress import Monitor

_Task = TypeVar("_Task")
_Kernel = TypeVar("_Kernel")

# Each thread holds about this many bytes per squared treatment, and all together at most _MEMORY.
_BYTES = 64
_MEMORY = 3 * 2**30


def thread_count(workers: object, n_treatments: int) -> int:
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
    return min(count, 256, _MEMORY // (_BYTES * n_treatments**2))


class PerThread(Generic[_Kernel]):
    """Gives each thread a kernel of its own, made when first needed."""

    def __init__(self, make: Callable[[], _Kernel]) -> None:
        self._make = make
        self.made: dict[int, _Kernel] = {}

    def get(self) -> _Kernel:
        """Return this thread's kernel."""
        thread = threading.get_ident()
        if thread not in self.made:
            self.made[thread] = self._make()
        return self.made[thread]


class ThreadPool:
    """The threads of one run. None outlives it, so a later fork is safe."""

    def __init__(self, size: int, monitor: Monitor) -> None:
        self.size = size
        self._monitor = monitor
        self._executor = ThreadPoolExecutor(size, thread_name_prefix="pairdesign")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._executor.shutdown()

    def run(
        self,
        work: Callable[[_Task], None],
        tasks: Sequence[_Task],
        observe: Callable[[], None] = lambda: None,
    ) -> None:
        """Do every task. On any exception, stop the kernels and wait for them first."""
        waiting = list(reversed(tasks))

        def drain() -> None:
            while self._monitor.remaining > 0:
                try:
                    task = waiting.pop()
                except IndexError:
                    return
                work(task)

        futures = []
        try:
            for _ in range(min(self.size, len(tasks))):
                futures.append(self._executor.submit(drain))
            while True:
                done, pending = wait(futures, timeout=0.05, return_when="FIRST_EXCEPTION")
                for future in done:
                    future.result()
                observe()
                self._monitor.report()
                if not pending:
                    return
        except BaseException:
            self._monitor.stopped = True
            wait(futures)
            raise
