"""What a command prints and saves."""

import argparse
import dataclasses
import functools
import os
import shlex
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import analyses, console, pictures, values
from .options import typed

if TYPE_CHECKING:
    from .._model.design import Design

#: A file's name, and the call that writes it there.
Save = tuple[str, Callable[[str], object]]


def add_basic_output(
    parser: argparse.ArgumentParser, plot: str, plot_errors: str | None = None
) -> argparse._ArgumentGroup:
    """Add the output options of every command, given what its pictures show."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    for flag, subject in ("--plot", plot), ("--plot-errors", plot_errors):
        if subject:
            group.add_argument(
                flag,
                type=typed(values.path),
                metavar="FILE",
                help=f"draw {subject} (.png, .svg or .pdf)",
            )
    group.add_argument("--force", action="store_true", help="replace files that exist")
    return group


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add the analyses and outputs of a command that ends with one design."""
    analyses.add_options(parser)
    group = add_basic_output(parser, "the design", "each effect's standard error")
    group.add_argument(
        "--output",
        type=typed(values.path),
        action="append",
        metavar="FILE",
        help="write the slides as a limma targets file (.txt), or as .csv, .xlsx or .json; "
        "may be repeated",
    )
    group.add_argument(
        "--format",
        metavar="NAME",
        help="targets, csv, xlsx or json, if the ending of --output does not tell",
    )
    group.add_argument(
        "--contrast-matrix",
        type=typed(values.path),
        metavar="FILE",
        help="write the matrix for limma's modelMatrix(parameters=)",
    )
    group.add_argument(
        "--report",
        type=typed(values.path),
        metavar="FILE",
        help="write a self-contained HTML page",
    )


def _destinations(args: argparse.Namespace) -> Iterator[tuple[str, str]]:
    for path in getattr(args, "output", None) or ():
        yield "output", path
    for kind in "contrast_matrix", "report", "plot", "plot_errors":
        if getattr(args, kind, None):
            yield kind, getattr(args, kind)


def check_outputs(args: argparse.Namespace) -> None:
    """Find out now, not after a long search, whether every output can be made."""
    if hasattr(args, "slide_losses"):
        analyses.check_options(args)
    if getattr(args, "format", None) is not None and not args.output:
        raise ValueError("--format is the format of --output; add --output FILE, or use --json")
    seen = set()
    for kind, path in _destinations(args):
        from .._files.atomic import check_writable
        from .._files.write import check_output

        place = os.path.normcase(os.path.realpath(path))
        if place in seen:
            raise ValueError(f"two outputs would both go to {path}; give each its own file")
        seen.add(place)
        if kind == "output":
            check_output(path, format=args.format, replace=args.force)
        elif kind == "contrast_matrix":
            check_output(path, format="contrasts", replace=args.force)
        elif kind == "report":
            from .._reports.page import check_page

            check_page(path, replace=args.force)
        else:
            check_writable(path, replace=args.force)
            pictures.check_picture(path)


def command_line(args: argparse.Namespace) -> str:
    """Quote the command that was run, for this system's shell."""
    words = ["pairdesign", *args.words]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def deliver(args: argparse.Namespace, result: str, saves: Sequence[Save]) -> None:
    """Save the files and print the result. One that fails does not cost the others."""
    from .._files.atomic import check_writable

    written, failures = [], []
    for path, save in saves:
        try:
            check_writable(path, replace=args.force)  # it may have appeared during the search
            save(path)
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


def _save(
    design: "Design",
    args: argparse.Namespace,
    findings: list[str],
    comparison: Sequence[str],
    kind: str,
    path: str,
) -> None:
    from .._files.write import write_layout

    if kind == "output":
        write_layout(design, path, format=args.format)
    elif kind == "contrast_matrix":
        write_layout(design, path, format="contrasts")
    elif kind == "report":
        from .._reports.page import write_page

        write_page(design, path, command_line(args), findings, comparison)
    else:
        pictures.save_picture("design_graph" if kind == "plot" else "standard_errors", design, path)


def with_notes(design: "Design", notes: Sequence[str]) -> "Design":
    """Add sentences to what every summary of the design says."""
    if not notes:
        return design
    merged = tuple(dict.fromkeys([*design._record.notes, *notes]))
    return design._with_record(dataclasses.replace(design._record, notes=merged))


def emit(
    design: "Design",
    args: argparse.Namespace,
    *,
    text: str | None = None,
    extra: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    comparison: Sequence[str] = (),
) -> None:
    """Print a design with the analyses asked for, and write its files.

    `text` replaces the design's summary, `extra` adds keys to the JSON object, and
    `notes` are sentences for the summary, the JSON object and the report. An evaluation's
    `comparison` goes in the report only.
    """
    from .._files.document import design_document

    design = with_notes(design, notes)
    sections = analyses.run(design, args)
    if args.json:
        found = {section.key: section.data() for section in sections}
        result = console.as_json({**design_document(design), **(extra or {}), **found})
    else:
        summary = str(design) if text is None else text
        blocks = [summary, *(section.text() for section in sections)]
        result = "\n\n".join(block.rstrip("\n") for block in blocks)
    findings = [section.finding for section in sections]
    save = functools.partial(_save, design, args, findings, comparison)
    deliver(
        args, result, [(path, functools.partial(save, kind)) for kind, path in _destinations(args)]
    )
