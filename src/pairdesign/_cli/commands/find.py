"""The command ``pairdesign find``."""

import argparse
from collections.abc import Callable

from ..._base.checks import slide_count
from ..._model.blocks.design import BlockDesign
from ..._model.design import Design, with_notes
from ..._model.errors import SearchInterrupted
from ..._model.notes import Note
from ..._render.design import DesignView
from ..._solve.find import find_design
from ..analyses import analyses_of, check_analyses
from ..blocks import find_runs, refuse_pair_flags
from ..finishing import command_context, exit_code, finished, search_time
from ..flags import BUDGET, COSTS, EFFORT, LIMITS, SEARCH, given
from ..flags.blocks import OF_NEW_RUNS
from ..output import check_outputs, deliver_design
from ..problems import problem_from_flags
from ..progress import progress_line


def search_and_deliver(
    args: argparse.Namespace, search: Callable[..., Design], goal: object
) -> int:
    """Call ``search(problem, goal, ...)``, and put out its design even after Ctrl-C."""
    check_outputs(args)
    if args.channels is not None:
        refuse_pair_flags(args)
    problem, existing, notes = problem_from_flags(args)
    size = args.channels
    if size is None and isinstance(existing, BlockDesign):
        refuse_pair_flags(args)
        size = existing.block_size
    check_analyses(problem, existing, args)
    if size is not None:
        if args.slides is None:
            raise ValueError(
                "the fewest runs for a power are not found with --channels; give -n, to see the "
                "power of that many"
            )
        return find_runs(args, problem, size, existing, notes)
    for flag in OF_NEW_RUNS:
        if given(args, flag):
            raise ValueError(f"{flag.name} is for runs of channels; add --channels K")
    with command_context(args) as context:
        keywords = given(args, *LIMITS, *COSTS, BUDGET, *EFFORT, *SEARCH)
        keywords |= search_time(args, problem, args.slides or 0)
        try:
            with progress_line() as callback:
                design = search(problem, goal, existing=existing, callback=callback, **keywords)
        except SearchInterrupted as interruption:
            design, notes = interruption.design, (*notes, Note("interrupted"))
            context.interrupt()
        context.found(design.criterion)
        design = finished(with_notes(design, *notes), args, context)
        view = DesignView(design, analyses_of(design, args), args.command)
        deliver_design(args, view, interrupted=context.interrupted)
    return exit_code(context, "the design is the best found so far")


def run(args: argparse.Namespace) -> int:
    """Find a design and put it out."""
    if (args.slides is None) == (args.budget is None):
        both = "" if args.slides is None else ", not both"
        raise ValueError(f"give -n (--slides) or --budget{both}")
    size = None if args.slides is None else slide_count(args.slides, "--slides")
    return search_and_deliver(args, find_design, size)
