"""The command ``pairdesign power``."""

import argparse
from typing import TYPE_CHECKING, Any

from . import find, values
from .analyses import power_keywords
from .options import add_limit_options, add_search_options, typed
from .output import add_output_options
from .problems import add_problem_options

if TYPE_CHECKING:
    from .._model.design import Design
    from .._model.problem import Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.usage = "%(prog)s FACTORS (--effect-size SIZE | --slides N) [options]"
    parser.add_argument(
        "--slides",
        type=typed(values.integer),
        metavar="N",
        help="show what the best N slides detect, instead of finding how many are needed",
    )
    parser.add_argument(
        "--effects",
        action="append",
        metavar="EFFECT,...",
        help="the effects that must reach the power (default: all with a weight above 0)",
    )
    add_problem_options(parser)
    add_limit_options(parser)
    add_search_options(parser)
    add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    """Find the fewest slides that reach a power, or the power of a number of slides."""
    from .._reports.power import slides_for_power

    if args.slides is not None:
        if args.effects:
            raise ValueError("--effects chooses the number of slides; leave out it or --slides")
        return find.run(args)
    if args.effect_size is None:
        raise ValueError(
            "give --effect-size to find how many slides detect it, "
            "or --slides to see what that many detect"
        )

    def solve(problem: "Problem", effect_size: Any, **keywords: Any) -> "Design":
        if args.effects:
            # A name from a table of contrasts may itself hold a comma.
            lists = (
                [text] if text in problem.effects else values.names(text) for text in args.effects
            )
            keywords["effects"] = [name for names in lists for name in names]
        return slides_for_power(problem, effect_size, **power_keywords(args), **keywords)

    return find.search_and_emit(args, solve, args.effect_size)
