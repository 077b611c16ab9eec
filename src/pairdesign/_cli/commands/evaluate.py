"""The command ``pairdesign evaluate``."""

import argparse

from ..._analysis.evaluation import compare, with_bound_of
from ..._render.evaluation import EvaluationView
from ..._solve.context import Context
from ..analyses import analyses_of, check_analyses
from ..finishing import command_context, exit_code, finished, search_time
from ..flags import SEARCH, given
from ..output import check_outputs, deliver_design
from ..problems import layout_from
from ..progress import progress_line


def run(args: argparse.Namespace) -> int:
    """Read a layout, and report on it."""
    check_outputs(args)
    design, result = layout_from(args.file, args), None
    check_analyses(design.problem, design, args)
    with command_context(args) as context:
        if not args.no_search:
            keywords = given(args, *SEARCH) | search_time(args, design.problem, design.n_slides)
            with progress_line() as callback, Context(callback=callback, **keywords) as search:
                result = compare(design, search)
            design = with_bound_of(result.best, design)
        context.found(design.criterion)
        if args.batch_size is not None:
            design = finished(design, args, context)
        deliver_design(args, EvaluationView(design, analyses_of(design, args), result=result))
    return exit_code(context, "the comparison is with the best designs found so far")
