"""What a command prints and saves."""

import argparse
import functools
import os
from collections.abc import Callable, Iterator, Mapping

from .. import plot
from .._base.checks import whole_number
from .._files.atomic import check_writable
from .._files.formats.stored import json_text
from .._files.write import check_output, write_layout
from .._model.tables.roles import Reading
from .._render.block_design import BlockDesignView
from .._render.blocks import View
from .._render.design import DesignView
from .._render.page import check_page, write_page
from .._render.read_as import read_as_data
from .._render.text import render_text
from . import console
from .flags import BATCH_SIZE, FILES, FORCE, FORMAT, given
from .pictures import check_picture, picture
from .typed import reader_of
from .values import for_shell

#: Writes a file, given its name.
Save = Callable[[str], object]


def _destinations(args: argparse.Namespace) -> Iterator[tuple[str, str]]:
    for kind, paths in given(args, *FILES).items():
        yield from ((kind, path) for path in (paths if isinstance(paths, list) else [paths]))


def check_outputs(args: argparse.Namespace, own_format: Save | None = None) -> None:
    """Find out now, not after a long search, whether every output can be made.

    `own_format` checks the name of an --output that is no design.
    """
    if given(args, FORMAT) and not args.output:
        raise ValueError("--format is the format of --output; add --output FILE, or use --json")
    for size in given(args, BATCH_SIZE).values():
        whole_number(size, BATCH_SIZE.name, 1)
    seen = set()
    for kind, path in _destinations(args):
        place = os.path.normcase(os.path.realpath(path))
        if place in seen:
            raise ValueError(f"two outputs would both go to {path}; give each its own file")
        seen.add(place)
        if kind == "output" and own_format:
            own_format(path)
            check_writable(path, replace=args.force)
        elif kind in ("output", "contrast_matrix"):
            name = args.format if kind == "output" else "contrasts"
            check_output(path, format=name, replace=args.force)
        else:
            check_writable(path, replace=args.force)
            (check_page if kind == "report" else check_picture)(path)


def command_line(args: argparse.Namespace, windows: bool = os.name == "nt") -> str:
    """Quote the command for the system's shell, less its files, so that it can be run again."""
    writing = {flag.name for flag in (*FILES, FORMAT, FORCE)}
    words = ["pairdesign", args.command]
    for word in args.words:
        flag, has_value, value = word.partition("=")
        if flag not in writing:
            words += [flag, value] if has_value and flag.startswith("--") else [word]
    return " ".join(for_shell(word, windows) for word in words)


def _readings(args: argparse.Namespace) -> list[Reading]:
    return list(reader_of(args).readings.values())


def deliver(
    args: argparse.Namespace, view: View, saves: Mapping[str, Save], **keys: object
) -> None:
    """Print a result, with any further JSON keys, and save it as each flag's `saves` does.

    One file that fails does not cost the others, or the printed result.
    """
    data = view.data() if args.json else None
    if isinstance(data, dict):
        result = json_text(data | keys | {"read_as": read_as_data(_readings(args))})
    else:
        result = render_text(view, _readings(args))
    written, failures = [], []
    for kind, path in _destinations(args):
        try:
            check_writable(path, replace=args.force)  # it may have appeared during the search
            saves[kind](path)
            written.append(path)
        except (OSError, ValueError, ImportError) as error:
            failures.append(error)
    if written and not args.json:
        result += f"\n\nWrote {', '.join(written)}."
    try:
        console.say(result)
    finally:
        if failures:
            raise failures[0]


def deliver_design(
    args: argparse.Namespace, view: DesignView | BlockDesignView, **keys: object
) -> None:
    """Print a design with its analyses, and write its files."""
    saves: dict[str, Save] = {
        "output": functools.partial(write_layout, view.design, format=args.format),
        "contrast_matrix": functools.partial(write_layout, view.design, format="contrasts"),
        "report": functools.partial(
            write_page, view, command=command_line(args), readings=_readings(args)
        ),
        "plot": picture(plot.design_graph, view.design),
        "plot_errors": picture(plot.standard_errors, view.design),
    }
    deliver(args, view, saves, **keys)
