"""The command ``pairdesign find``."""

import argparse
import time
from collections.abc import Callable

from ..._base.checks import slide_count
from ..._model.design import Design, with_notes
from ..._model.errors import SearchInterrupted
from ..._model.fit import suits_coordinates
from ..._model.notes import Note
from ..._model.problem import Problem
from ..._render.design import DesignView
from ..._solve.effort import summary_seconds
from ..._solve.find import find_design
from .. import console
from ..analyses import analyses_of, check_analyses
from ..finishing import scheduled
from ..flags import BUDGET, COSTS, EFFORT, LIMITS, SEARCH, given
from ..output import check_outputs, deliver_design
from ..problems import build_request
from ..progress import progress_line


def _search_time(limit: float, args: argparse.Namespace, problem: Problem) -> float:
    """Take starting, reading and printing from a time limit, but leave the search a quarter."""
    size = 0 if suits_coordinates(problem) else len(problem.treatments)
    n_rows = (getattr(args, "slides", 0) or 0) + len(problem.weights) * bool(args.json)
    return max(limit - (time.monotonic() - args.began) - summary_seconds(size, n_rows), limit / 4)


def search_and_deliver(args: argparse.Namespace, solve: Callable[..., Design], goal: object) -> int:
    """Call ``solve(problem, goal, ...)``, and put out its design even after Ctrl-C."""
    check_outputs(args)
    problem, existing, notes = build_request(args)
    check_analyses(problem, existing, args)
    keywords, interrupted = given(args, *LIMITS, *COSTS, BUDGET, *EFFORT, *SEARCH), False
    if (limit := keywords.get("time_limit", 0)) > 0:
        keywords["time_limit"] = _search_time(limit, args, problem)
    try:
        with progress_line() as callback:
            design = solve(problem, goal, existing=existing, callback=callback, **keywords)
    except SearchInterrupted as interruption:
        design, interrupted, notes = interruption.design, True, (*notes, Note("interrupted"))
    design = scheduled(with_notes(design, *notes), args)
    deliver_design(
        args,
        DesignView(
            design,
            analyses_of(design, args),
            args.command,
            hurried=bool(getattr(args, "time_limit", 0)) or interrupted,
        ),
        interrupted=interrupted,
    )
    if interrupted:
        console.tell("interrupted; the design is the best found so far")
    return console.INTERRUPTED if interrupted else 0


def run(args: argparse.Namespace) -> int:
    """Find a design and put it out."""
    if (args.slides is None) == (args.budget is None):
        raise ValueError(
            "give -n (--slides) or --budget" + ", not both" * (args.slides is not None)
        )
    size = None if args.slides is None else slide_count(args.slides, "--slides")
    return search_and_deliver(args, find_design, size)
