"""The command ``pairdesign find``."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from . import analyses, console, values
from .options import add_limit_options, add_search_options, search_keywords, typed
from .output import add_output_options, check_outputs, emit
from .problems import Task, add_problem_options, build_task
from .progress import progress_line

if TYPE_CHECKING:
    from .._model.design import Design


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.usage = "%(prog)s FACTORS --slides N [options]"
    parser.add_argument(
        "--slides",
        type=typed(values.integer),
        required=True,
        metavar="N",
        help="the number of slides, existing ones included",
    )
    add_problem_options(parser)
    add_limit_options(parser)
    add_search_options(parser, effort=True)
    add_output_options(parser)


def search_and_emit(args: argparse.Namespace, solve: Callable[..., "Design"], goal: object) -> int:
    """Call ``solve(problem, goal, ...)``, and put out its design even after Ctrl-C."""
    from .._model.errors import SearchInterrupted

    check_outputs(args)
    task = build_task(args)
    has_samples = task.existing is not None and task.existing.samples is not None
    analyses.check_against(task.problem, args, has_samples=has_samples)
    try:
        with progress_line() as callback:
            design = solve(
                task.problem,
                goal,
                existing=task.existing,
                callback=callback,
                **search_keywords(args),
            )
    except SearchInterrupted as interruption:
        return _emit_interrupted(interruption.design, task, args)
    emit(design, args, notes=task.notes, extra={"interrupted": False})
    return 0


def _emit_interrupted(design: "Design", task: Task, args: argparse.Namespace) -> int:
    note = "The search was interrupted; this is the best design that it had found."
    emit(design, args, notes=(*task.notes, note), extra={"interrupted": True})
    console.tell("interrupted; the design is the best found so far")
    return console.INTERRUPTED


def run(args: argparse.Namespace) -> int:
    """Find a design and put it out."""
    from .._model.checks import slide_count
    from .._solve.find import find_design

    return search_and_emit(args, find_design, slide_count(args.slides, "--slides"))
