"""The command ``pairdesign sweep``."""

import argparse
from collections.abc import Sequence
from typing import Any

from ... import plot
from ..._model.blocks.design import BlockDesign
from ..._model.design import Design
from ..._model.errors import SearchInterrupted
from ..._model.notes import Note
from ..._render.sweep import SweepView
from ..._solve.outer.sweep import sweep
from ...plot._charts import power_curve
from ..analyses import analyses_of, check_analyses
from ..finishing import command_context, exit_code, search_time
from ..flags import COSTS, LIMITS, SEARCH, given
from ..output import check_outputs, deliver
from ..pictures import picture
from ..problems import problem_from_flags
from ..progress import progress_line

# The rest of a time limit is for the rows, of which a hurried sweep may have thousands.
_SEARCH_SHARE = 0.7


def run(args: argparse.Namespace) -> int:
    """Find the best design at each size or budget, and put out a row for each."""
    if (args.slides is None) == (args.budgets is None):
        both = "" if args.slides is None else ", not both"
        raise ValueError(f"give -n (--slides) or --budgets{both}")
    check_outputs(args)
    problem, existing, notes = problem_from_flags(args)
    if isinstance(existing, BlockDesign):
        raise ValueError("a sweep takes only slides as --existing; to add to runs, use find")
    check_analyses(problem, existing, args)
    with command_context(args) as context:
        keywords = given(args, *LIMITS, *COSTS, *SEARCH) | {"budgets": args.budgets}
        if seconds := search_time(args, problem).get("time_limit"):
            keywords["time_limit"] = _SEARCH_SHARE * seconds
        try:
            with progress_line() as callback:
                designs = sweep(
                    problem, args.slides, existing=existing, callback=callback, **keywords
                )
        except SearchInterrupted as interruption:
            designs = interruption.designs
            context.interrupt()
        context.found(designs[max(designs)].criterion)
        _deliver(args, designs, notes, context.interrupted)
    return exit_code(context, "these are the sizes that it had reached")


def _deliver(
    args: argparse.Namespace, designs: dict[Any, Design], notes: Sequence[Note], interrupted: bool
) -> None:
    found = {size: analyses_of(design, args) for size, design in designs.items()}
    powers = {size: views["power"] for size, views in found.items() if views}
    saves = {
        "plot": picture(plot.efficiency_curve, designs),
        "plot_errors": picture(plot.error_curve, designs),
    }
    if args.effect_size is not None:
        target, each = powers[min(powers)].power, [view.powers for view in powers.values()]
        saves["plot"] = picture(power_curve, list(designs.values()), each, target)
    deliver(args, SweepView(designs, powers, notes), saves, interrupted=interrupted)
