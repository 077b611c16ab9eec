"""The command ``pairdesign sweep``."""

import argparse

from ... import plot
from ..._model.errors import SearchInterrupted
from ..._render.sweep import SweepView
from ..._solve.outer.sweep import sweep
from ...plot._charts import power_curve
from .. import console
from ..analyses import analyses_of, check_analyses
from ..flags import COSTS, LIMITS, SEARCH, given
from ..output import check_outputs, deliver
from ..pictures import picture
from ..problems import build_request
from ..progress import progress_line


def run(args: argparse.Namespace) -> int:
    """Find the best design at each size or budget, and put out a row for each."""
    if (args.slides is None) == (args.budgets is None):
        raise ValueError(
            "give -n (--slides) or --budgets" + ", not both" * (args.slides is not None)
        )
    check_outputs(args)
    problem, existing, notes = build_request(args)
    check_analyses(problem, existing, args)
    keywords, interrupted = given(args, *LIMITS, *COSTS, *SEARCH) | {"budgets": args.budgets}, False
    try:
        with progress_line() as callback:
            designs = sweep(problem, args.slides, existing=existing, callback=callback, **keywords)
    except SearchInterrupted as interruption:
        designs, interrupted = interruption.designs, True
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
    if interrupted:
        console.tell("interrupted; these are the sizes that had finished")
    return console.INTERRUPTED if interrupted else 0
