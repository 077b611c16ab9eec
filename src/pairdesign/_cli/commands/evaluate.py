"""The command ``pairdesign evaluate``."""

import argparse

from ..._analysis.evaluation import evaluate, with_bound_of
from ..._render.evaluation import EvaluationView
from ..analyses import analyses_of, check_analyses
from ..finishing import scheduled
from ..flags import SEARCH, given
from ..output import check_outputs, deliver_design
from ..problems import layout_from
from ..progress import progress_line


def run(args: argparse.Namespace) -> int:
    """Read a layout, and report on it."""
    check_outputs(args)
    design, result = layout_from(args.file, args), None
    check_analyses(design.problem, design, args)
    if not args.no_search:
        with progress_line() as callback:
            result = evaluate(design, callback=callback, **given(args, *SEARCH))
        design = with_bound_of(result.best, design)
    if args.batch_size is not None:
        design = scheduled(design, args)
    deliver_design(
        args,
        EvaluationView(design, analyses_of(design, args), hurried=args.no_search, result=result),
    )
    return 0
