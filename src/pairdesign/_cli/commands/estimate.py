"""The command ``pairdesign estimate``."""

import argparse
import functools

from ..._files.atomic import as_path, write_atomic
from ..._files.estimate import read_estimates
from ..._files.formats.value_table import value_bytes, value_format
from ..._render.estimates import EstimatesView
from ..._render.page import write_page
from ..output import Save, check_outputs, command_line, deliver
from ..typed import reader_of


def run(args: argparse.Namespace) -> int:
    """Estimate from files of results, and put the values out."""
    if not args.files:
        raise ValueError("give one or more files of results, as in pairdesign estimate results.tsv")

    def format_of(path: str) -> str:
        return value_format(as_path(path).suffix.lower(), args.format)

    check_outputs(args, format_of)
    estimates = read_estimates(args.files, reader_of(args), not args.no_excess)
    level = 0.95 if args.level is None else args.level
    view = EstimatesView(estimates, level=level, differences=args.difference or ())
    saves: dict[str, Save] = {
        "output": lambda path: write_atomic(path, value_bytes(estimates, format_of(path), level)),
        "report": functools.partial(write_page, view, command=command_line(args)),
    }
    deliver(args, view, saves)
    return 0
