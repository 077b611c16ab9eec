"""The command ``pairdesign evaluate``."""

import argparse

from ..._analysis.evaluation import capped, compare, compare_blocks, with_block_bound, with_bound_of
from ..._model.blocks.design import BlockDesign
from ..._render.block_design import BlockEvaluationView
from ..._render.evaluation import EvaluationView
from ..analyses import analyses_of, check_analyses
from ..blocks import refuse_pair_flags
from ..finishing import command_context, exit_code, finished, search_context
from ..output import check_outputs, deliver_design
from ..problems import layout_from


def _judge_runs(design: BlockDesign, args: argparse.Namespace) -> int:
    refuse_pair_flags(args)
    check_analyses(design.problem, design, args)
    result = None
    with command_context(args) as context:
        if not args.no_search:
            with search_context(args, design.problem, int(design.uses.sum()), "runs") as search:
                result = compare_blocks(design, search)
            design = with_block_bound(result.best, design)
        context.found(design.criterion)
        deliver_design(args, BlockEvaluationView(design, analyses_of(design, args), result=result))
    return exit_code(context, "the comparison is with the best design found so far")


def run(args: argparse.Namespace) -> int:
    """Read a layout, and report on it."""
    check_outputs(args)
    design, result = layout_from(args.file, args), None
    if isinstance(design, BlockDesign):
        return _judge_runs(design, args)
    design = capped(design, args.max_repeats)
    check_analyses(design.problem, design, args)
    with command_context(args) as context:
        if not args.no_search:
            with search_context(args, design.problem, design.n_slides, "slides") as search:
                result = compare(design, search)
            design = with_bound_of(result.best, design)
        context.found(design.criterion)
        if args.batch_size is not None:
            design = finished(design, args, context)
        deliver_design(args, EvaluationView(design, analyses_of(design, args), result=result))
    return exit_code(context, "the comparison is with the best designs found so far")
