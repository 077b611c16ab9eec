"""`find_blocks`, which checks what a user asks and solves it."""

import inspect
from collections.abc import Mapping
from typing import Any, Literal

from ..._model.blocks.design import BlockDesign, Blocks
from ..._model.blocks.extend import continued, remembered
from ..._model.blocks.fit import not_supported
from ..._model.blocks.remodel import with_block_notes
from ..._model.design import Design
from ..._model.limits import MaxUses
from ..._model.problem import Problem
from ..context import Context, Seed
from ..find import find_design
from ..progress import Callback
from ..request import BlockRequest
from ..solve import solve


def find_blocks(
    problem: Problem,
    n_blocks: int,
    block_size: int,
    *,
    channel_effect: bool | None = None,
    bridge: str | Literal[False] | None = None,
    max_uses: MaxUses = None,
    existing: BlockDesign | Design | Blocks | None = None,
    time_limit: float | None = None,
    rng: Seed = 0,
    workers: int = -1,
    callback: Callback | None = None,
    **unsupported: Any,
) -> BlockDesign:
    """Choose the treatment in every channel of some runs, such as TMT plexes.

    Effort is counted in work, not seconds, so without `time_limit` one call gives one design for
    any number of workers. With two channels and no bridge, it is the search of `find_design`.

    Parameters
    ----------
    problem : Problem
        What to minimise. It may have no pair variances, forbidden pairs or measured results.
    n_blocks : int
        The number of runs, existing ones included.
    block_size : int
        The number of channels in a run.
    channel_effect : bool, optional
        Whether the model has a level for each channel. The problem's ``dye_effect`` sets it too.
        By default it has one if `existing` does.
    bridge : str or False, optional
        A reference to put once in every new run. A label that the problem lacks is added to it,
        as a treatment that no effect involves. `BlockDesign.unbridged_criterion` shows its cost.
        The default is the bridge that `existing` was planned with, if any. False gives none.
    max_uses : int or mapping, optional
        The most channels that a treatment may fill: by label, or one number for all but the
        bridge.
    existing : BlockDesign, Design or sequence of sequences, optional
        Runs already made, of any sizes. They come first in the result, unchanged, and count
        toward `max_uses`. A `BlockDesign` keeps its run names, channel tags and own columns.
    time_limit, rng, workers, callback : optional
        As in `find_design`. A `Progress` has the number of runs as its ``n_slides``.
    **unsupported
        The other options of `find_design` are refused by name.

    Returns
    -------
    BlockDesign
        With the new runs in a random order.

    Raises
    ------
    InfeasibleError
        If it is shown that no design meets the limits, as with too few runs.
    NoDesignFoundError
        If the search ends with no design, though one may exist.
    SearchInterrupted
        On Ctrl-C, with the best design so far.

    Examples
    --------
    >>> from pairdesign import Problem, find_blocks
    >>> design = find_blocks(Problem(list("abcdefg"), "all-pairs"), 7, 3)
    >>> round(design.criterion, 6), design.proved_optimal
    (9.0, True)
    """
    refuse_options("find_blocks", unsupported)
    label, fitted, notes = remembered(existing, bridge, channel_effect)
    request = BlockRequest.checked(problem, n_blocks, block_size, fitted, label, max_uses, existing)
    with Context(rng, workers, time_limit, callback, fills_time=True) as context:
        design = with_block_notes(continued(solve(request, context), existing), *notes)
        return context.deliver(context.noted(design))


def refuse_options(function: str, given: Mapping[str, object]) -> None:
    """Refuse further keywords: by name if another search has them, and else as Python would."""
    known = {*inspect.signature(find_design).parameters, "bridge"}
    for keyword in given:
        if keyword not in known:
            raise TypeError(f"{function}() got an unexpected keyword argument {keyword!r}")
    if given:
        raise not_supported(list(given), function)
