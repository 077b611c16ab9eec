"""Times contenders in turn, in this process or in a fresh one, and checks what they return."""

import contextlib
import gc
import importlib
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from .checks import WrongAnswer
from .report import Section

# A contender faster than this runs several times in each of its turns.
_TURN = 0.03


@dataclass(frozen=True)
class Contender:
    """A call to time, and a check that raises `WrongAnswer` if its result is wrong."""

    call: Callable[[], Any]
    check: Callable[[Any], object]
    #: The most turns to take, for a contender that is too slow for all of them.
    most_turns: int = sys.maxsize


@dataclass(frozen=True)
class Timing:
    """The seconds of each call, and the last result."""

    samples: list[float]
    answer: Any

    @property
    def seconds(self) -> float:
        """The median time."""
        return statistics.median(self.samples)


@contextlib.contextmanager
def blame(name: object) -> Iterator[None]:
    """Say whose answer was wrong."""
    try:
        yield
    except WrongAnswer as error:
        raise WrongAnswer(f"{name}: {error}") from None


def race(
    section: Section, label: object, contenders: Mapping[str, Contender], turns: int
) -> list[Timing]:
    """Run the contenders in rotation, so that a slow spell of the machine falls on them all.

    The last result of every turn is checked, outside the timed part. The section keeps every
    sample under `label`.
    """
    samples: dict[str, list[float]] = {name: [] for name in contenders}
    answers = {}
    gc.collect()
    for turn in range(turns):
        for name, contender in contenders.items():
            if turn >= contender.most_turns:
                continue
            spent = 0.0
            while spent < _TURN:
                began = time.perf_counter()
                answers[name] = contender.call()
                samples[name].append(time.perf_counter() - began)
                spent += samples[name][-1]
            with blame(f"{name} on {label}"):
                contender.check(answers[name])
    section.samples[str(label)] = samples
    return [Timing(samples[name], answers[name]) for name in contenders]


def exponent(sizes: Sequence[float], costs: Sequence[float]) -> float:
    """Fit cost = c * size^k by least squares on logarithms, and return k."""
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0])


def peak_memory() -> int | None:
    """Give this process's peak resident bytes, or None on Windows."""
    if sys.platform == "win32":
        return None
    if sys.platform == "linux":
        # getrusage would report the parent's peak too, since it survives fork and exec.
        status = Path("/proc/self/status").read_text(encoding="utf-8")
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@dataclass(frozen=True)
class Solo:
    """One call in a process of its own. If it ran out of time, `answer` is None."""

    seconds: float
    answer: Any = None
    #: Peak resident bytes, and the part of them that came after the imports.
    peak: int | None = None
    growth: int | None = None


def _serve(pipe: Connection, module: str, name: str, arguments: tuple[Any, ...]) -> None:
    call = getattr(importlib.import_module(module, __package__), name)
    before = peak_memory()
    pipe.send(None)
    began = time.perf_counter()
    answer = call(*arguments)
    seconds, peak = time.perf_counter() - began, peak_memory()
    pipe.send(Solo(seconds, answer, peak, peak and before and peak - before))


def solo(module: str, name: str, *arguments: Any, cap: float | None = None) -> Solo:
    """Time one call in a fresh process, its imports aside, and end it after `cap` seconds."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(sender, module, name, arguments))
    process.start()
    sender.close()
    try:
        receiver.recv()
        if cap is not None and not receiver.poll(cap):
            return Solo(cap)
        result: Solo = receiver.recv()
    except EOFError:
        raise WrongAnswer(f"the process of {module}.{name} ended with no answer") from None
    finally:
        process.kill()
        process.join()
        receiver.close()
    return result
