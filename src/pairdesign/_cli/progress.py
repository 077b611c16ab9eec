"""A line on the terminal that shows how a long search is going."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator

from .._solve.progress import Progress
from . import console

# A quick search shows nothing.
_QUIET_SECONDS = 0.5


def progress_text(progress: Progress, elapsed: float, unit: str = "slides") -> str:
    """Put the time, best value and bound in a line, with the least needed part last."""
    parts = [f"{elapsed:.0f} s"]
    if math.isfinite(progress.criterion):
        parts.append(f"best {progress.criterion:.7g}")
    if 0 < progress.lower_bound < math.inf:
        parts.append(f"bound {progress.lower_bound:.7g}")
        if math.isfinite(progress.criterion):
            parts.append(f"gap {max(0, 1 - progress.lower_bound / progress.criterion):.2%}")
    return "  ".join([*parts, f"{progress.stage}, {progress.n_slides} {unit}", "(Ctrl-C stops)"])


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


@contextlib.contextmanager
def progress_line(unit: str = "slides") -> Iterator[Callable[[Progress], None] | None]:
    """Give a solver's callback, or None if standard error is not a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    started, widest = time.monotonic(), 0

    def draw(text: str) -> None:
        # Spaces, not escape codes, since older Windows consoles have none.
        with contextlib.suppress(OSError):
            console.write(sys.stderr, "\r" + text[: _columns() - 1])

    def show(progress: Progress) -> None:
        nonlocal widest
        elapsed = time.monotonic() - started
        if elapsed >= _QUIET_SECONDS:
            text = progress_text(progress, elapsed, unit).ljust(widest)
            widest = len(text)
            draw(text)

    try:
        yield show
    finally:
        if widest:
            draw(" " * (widest + len("^C")))
            draw("")
