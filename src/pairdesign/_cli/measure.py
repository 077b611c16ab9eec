"""The command ``pairdesign measure``."""

import argparse
import functools

from . import console, pictures, values
from .options import given, typed
from .output import add_basic_output, check_outputs, deliver
from .problems import add_problem_options, build_task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.usage = "%(prog)s FACTORS [options]"
    add_problem_options(parser)
    group = parser.add_argument_group("algorithm")
    group.add_argument(
        "--method", metavar="NAME", help="newton (default), or the far slower multiplicative"
    )
    group.add_argument(
        "--tol",
        type=typed(values.number),
        metavar="GAP",
        help="the relative gap at which to stop (default: 1e-11)",
    )
    group.add_argument(
        "--max-slides",
        type=typed(values.integer),
        metavar="N",
        help="also list the sizes up to N that plain rounding of the measure reaches",
    )
    add_basic_output(parser, "the measure")


def run(args: argparse.Namespace) -> int:
    """Find the optimal measure and put it out."""
    from .._files.document import FORMAT_VERSION
    from .._model.checks import slide_count
    from .._model.measure import optimal_measure
    from .._solve.rounding import rounding_grid
    from .tables import measure_text

    if args.max_slides is not None:
        slide_count(args.max_slides, "--max-slides")
    check_outputs(args)
    problem = build_task(args).problem
    measure = optimal_measure(problem, **given(args, "method", "tol"))
    grid = None if args.max_slides is None else list(rounding_grid(measure, args.max_slides))
    if args.json:
        labels = problem.treatments
        document = {
            "format_version": FORMAT_VERSION,
            "treatments": labels,
            "pairs": [[labels[first], labels[second]] for first, second in measure.pairs.tolist()],
            "masses": measure.masses,
            "value": measure.value,
            "gap": measure.gap,
            "iterations": measure.iterations,
        }
        result = console.as_json(document if grid is None else {**document, "grid": grid})
    else:
        result = measure_text(measure, grid)
    draw = functools.partial(pictures.save_picture, "measure_graph", measure)
    deliver(args, result, [(args.plot, draw)] if args.plot else [])
    return 0
