"""The command ``pairdesign measure``."""

import argparse

from ... import plot
from ..._base.checks import slide_count
from ..._model.bound.measure import optimal_measure
from ..._render.measure import MeasureView
from ..._solve.start.rounding import rounding_grid
from ..flags import ALGORITHM, given
from ..output import check_outputs, deliver
from ..pictures import picture
from ..problems import problem_from_flags


def run(args: argparse.Namespace) -> int:
    """Find the optimal measure and put it out."""
    slide_count(args.max_slides or 0, "--max-slides")
    if args.calibrate:
        raise ValueError("--calibrate takes each pair at most once, which shares cannot; use find")
    check_outputs(args)
    problem, _, notes = problem_from_flags(args)
    measure = optimal_measure(problem, **given(args, *ALGORITHM))
    grid = None if args.max_slides is None else list(rounding_grid(measure, args.max_slides))
    deliver(args, MeasureView(measure, grid, notes), {"plot": picture(plot.measure_graph, measure)})
    return 0
