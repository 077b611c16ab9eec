"""The command ``pairdesign sweep``."""

import argparse
import functools
from typing import TYPE_CHECKING

from . import analyses, console, pictures, values
from .options import add_limit_options, add_search_options, search_keywords, typed
from .output import add_basic_output, check_outputs, deliver
from .problems import Task, add_problem_options, build_task
from .progress import progress_line

if TYPE_CHECKING:
    from .._model.design import Design


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.usage = "%(prog)s FACTORS --slides SIZES [options]"
    parser.add_argument(
        "--slides",
        type=typed(values.sizes),
        action="extend",
        required=True,
        metavar="SIZES",
        help="the numbers of slides: 12,18,24 or 12-30, or 12-48:6 for every sixth",
    )
    add_problem_options(parser)
    add_limit_options(parser)
    add_search_options(parser)
    analyses.add_power_options(parser)
    add_basic_output(parser, "efficiency against size", "standard errors against size")


def _result(
    designs: "dict[int, Design]", task: Task, args: argparse.Namespace, interrupted: bool
) -> str:
    from .._files.document import FORMAT_VERSION, design_document
    from .tables import sweep_text

    powers = None
    if analyses.wants_power(args):
        powers = {size: analyses.power_figures(design, args) for size, design in designs.items()}
    if not args.json:
        return sweep_text(designs, powers, task.notes)
    return console.as_json(
        {
            "format_version": FORMAT_VERSION,
            "treatments": task.problem.treatments,
            "notes": task.notes,
            "interrupted": interrupted,
            "designs": [
                design_document(design) | ({"power": powers[size]} if powers else {})
                for size, design in designs.items()
            ],
        }
    )


def run(args: argparse.Namespace) -> int:
    """Find the best design at each size, and put out a row for each."""
    from .._model.errors import SearchInterrupted
    from .._solve.sweep import sweep

    check_outputs(args)
    task = build_task(args)
    analyses.check_power(args, task.problem)
    interrupted = False
    try:
        with progress_line() as callback:
            designs = sweep(
                task.problem,
                sorted(set(args.slides)),
                existing=task.existing,
                callback=callback,
                **search_keywords(args),
            )
    except SearchInterrupted as interruption:
        designs, interrupted = interruption.designs, True
    saves = [
        (path, functools.partial(pictures.save_picture, kind, designs))
        for kind, path in (("efficiency_curve", args.plot), ("error_curve", args.plot_errors))
        if path
    ]
    deliver(args, _result(designs, task, args, interrupted), saves)
    if interrupted:
        console.tell("interrupted; these are the sizes that had finished")
    return console.INTERRUPTED if interrupted else 0
