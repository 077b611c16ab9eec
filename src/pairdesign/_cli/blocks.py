"""What the commands share when they plan or judge runs of any size."""

import argparse
from collections.abc import Sequence

from .._base.words import listing
from .._model.blocks.design import AnyDesign
from .._model.blocks.extend import continued, remembered
from .._model.blocks.remodel import with_block_notes
from .._model.errors import SearchInterrupted
from .._model.notes import Note
from .._model.problem import Problem
from .._render.block_design import BlockDesignView
from .._solve.request import BlockRequest
from .._solve.solve import solve
from .analyses import analyses_of
from .finishing import command_context, exit_code, search_context
from .flags import (
    ANALYSES,
    BASELINES,
    COMMANDS,
    CONTROLS,
    EXISTING,
    FILES,
    FORCE,
    FORMAT,
    JSON,
    LIMITS,
    MODEL,
    READING,
    ROLES,
    SEARCH,
    TABLES,
    TREATMENTS,
    given,
)
from .flags.blocks import ADJUST, CHANNELS, OF_NEW_RUNS, SAMPLE_SHEET
from .output import deliver_design

_GROUPS = (
    (CHANNELS, *OF_NEW_RUNS, ADJUST, SAMPLE_SHEET, EXISTING, BASELINES, CONTROLS),
    (JSON, FORMAT, FORCE, *READING, *ROLES, *SEARCH, *ANALYSES["power"]),
    (*TREATMENTS, *TABLES, *MODEL, *LIMITS, *FILES),
)
# Any other flag is refused, so a new one is never ignored.
_SUPPORTED = {flag.name for group in _GROUPS for flag in group} - {
    *("--forbid", "--pair-variances", "--variance-ratios", "--max-repeats", "--survive-loss"),
    *("--cycles", "--plot", "--plot-errors"),
} | {"file", "factors", "--slides", "--runs", "--no-search"}


def refuse_pair_flags(args: argparse.Namespace) -> None:
    """Refuse, by name, the flags that only slides support."""
    command = COMMANDS[args.command]
    flags = [flag for group in (command.own, *command.groups.values()) for flag in group]
    if unfit := [flag.name for flag in flags if flag.name not in _SUPPORTED and given(args, flag)]:
        raise ValueError(f"a design in blocks does not support {listing(unfit)}; leave that out")


def find_runs(
    args: argparse.Namespace,
    problem: Problem,
    size: int,
    existing: AnyDesign | None,
    notes: Sequence[Note],
) -> int:
    """Plan runs, with the bridge and channel effect of any existing ones unless told otherwise."""
    bridge, fitted = args.bridge, args.channel_effect or None
    if args.no_bridge:
        if bridge is not None:
            raise ValueError("give --bridge or --no-bridge, not both")
        bridge = False
    if args.no_channel_effect:
        if fitted:
            raise ValueError("give --channel-effect or --no-channel-effect, not both")
        if problem.dye_effect:
            raise ValueError(
                "the problem has a dye effect, which is a channel effect; leave out "
                "--no-channel-effect, or give the factors again without --dye-effect"
            )
        fitted = False
    bridge, fitted, kept = remembered(existing, bridge, fitted)
    request = BlockRequest.checked(
        problem, args.slides, size, fitted, bridge, args.max_uses, existing
    )
    return solve_and_deliver(args, request, [*kept, *notes], existing)


def solve_and_deliver(
    args: argparse.Namespace,
    request: BlockRequest,
    notes: Sequence[Note],
    existing: AnyDesign | None = None,
) -> int:
    """Search for runs, and put them out even after Ctrl-C."""
    with command_context(args) as context:
        rows = request.n_blocks * request.block_size
        try:
            with search_context(args, request.problem, rows, "runs", fills_time=True) as search:
                design = search.deliver(search.noted(solve(request, search)))
        except SearchInterrupted as interruption:
            design, notes = interruption.design, (*notes, Note("interrupted"))
            context.interrupt()
        context.found(design.criterion)
        design = with_block_notes(continued(design, existing), *notes)
        view = BlockDesignView(design, analyses_of(design, args), args.command)
        deliver_design(args, view, interrupted=context.interrupted)
    return exit_code(context, "the design is the best found so far")
