"""A command's time limit, which covers its start, its search, its batches and its summary."""

import argparse
import contextlib
import time
from collections.abc import Iterator
from typing import Any

from .._analysis.run_order import scheduled
from .._model.design import Design
from .._model.fit import suits_coordinates
from .._model.problem import Problem
from .._solve.context import Context
from .._solve.effort import summary_seconds
from . import console
from .flags import SEARCH, given
from .progress import progress_line

# The share of a time limit that the search leaves for batches, and the least that it has itself.
_BATCH_SHARE, _LEAST_SHARE = 0.25, 0.25


def command_context(args: argparse.Namespace) -> Context:
    """Give the context of a whole command. Once it has a design, Ctrl-C lets it put that out."""
    return Context(args.rng or 0, time_limit=args.time_limit)


def _seconds_left(args: argparse.Namespace, problem: Problem, n_slides: int) -> float:
    size = 0 if suits_coordinates(problem) else len(problem.treatments)
    n_rows = n_slides + (len(problem.weights) if args.json else 0)
    spent = time.monotonic() - args.began
    return float(args.time_limit - spent - summary_seconds(size, n_rows))


def search_time(args: argparse.Namespace, problem: Problem, n_slides: int = 0) -> dict[str, Any]:
    """Give the search's `time_limit`, if the command has one."""
    if args.time_limit is None:
        return {}
    seconds = _seconds_left(args, problem, n_slides)
    if getattr(args, "batch_size", None):
        seconds -= _BATCH_SHARE * args.time_limit
    return {"time_limit": max(seconds, _LEAST_SHARE * args.time_limit)}


@contextlib.contextmanager
def search_context(
    args: argparse.Namespace, problem: Problem, n_rows: int, unit: str, *, fills_time: bool = False
) -> Iterator[Context]:
    """Give the context of a command's search, with its share of the time and its progress line."""
    keywords = given(args, *SEARCH) | search_time(args, problem, n_rows)
    with (
        progress_line(unit) as callback,
        Context(callback=callback, fills_time=fills_time, **keywords) as context,
    ):
        yield context


def finished(design: Design, args: argparse.Namespace, context: Context) -> Design:
    """Give a design the batches and the run order that the flags ask for."""
    if args.batch_size is None and not args.rng:
        return design
    if args.time_limit is not None:
        seconds = max(_seconds_left(args, design.problem, design.n_slides), args.time_limit / 20)
        context = context.child(time_limit=seconds)
    return scheduled(design, args.batch_size, context)


def exit_code(context: Context, kept: str) -> int:
    """Give a command's exit code, and after Ctrl-C say what it has `kept`."""
    if not context.interrupted:
        return 0
    console.tell(f"interrupted; {kept}")
    return console.INTERRUPTED
