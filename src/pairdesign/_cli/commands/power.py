"""The command ``pairdesign power``."""

import argparse
from typing import Any

from ..._model.design import Design
from ..._model.problem import Problem
from ..._solve.power.fewest import slides_for_power
from .. import values
from ..flags import ANALYSES, given
from . import find


def run(args: argparse.Namespace) -> int:
    """Find the fewest slides that reach a power, or the power of a number of slides."""
    if args.slides is not None or args.budget is not None:
        if args.effects:
            raise ValueError(
                "--effects chooses the number of slides; leave out it, or --slides and --budget"
            )
        return find.run(args)
    if args.cycles:
        raise ValueError(
            "the fewest slides for a power are not found with --cycles; give --slides, or see "
            "the power of several sizes with sweep"
        )
    if args.effect_size is None:
        raise ValueError(
            "give --effect-size to find how many slides detect it, "
            "or --slides to see what that many detect"
        )

    def solve(problem: Problem, test: dict[str, Any], **keywords: Any) -> Design:
        if args.effects:
            # A name from a table of contrasts may itself hold a comma.
            lists = (
                [text] if text in problem.effects else values.names(text) for text in args.effects
            )
            keywords["effects"] = [name for names in lists for name in names]
        test.pop("genes", None)  # It only scales the summary's counts.
        return slides_for_power(problem, **test, **keywords)

    return find.search_and_deliver(args, solve, given(args, *ANALYSES["power"]))
