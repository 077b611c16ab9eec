"""The command ``pairdesign evaluate``."""

import argparse
from typing import TYPE_CHECKING, Any

from . import analyses, values
from .options import (
    READING,
    add_model_options,
    add_reading_options,
    add_search_options,
    given,
    model_keywords,
    typed,
)
from .output import add_output_options, check_outputs, emit
from .progress import progress_line

if TYPE_CHECKING:
    from .._model.design import Design
    from .._model.problem import Problem

_ALL_PAIRS = "all-pairs"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.usage = "%(prog)s FILE [FACTORS] [options]"
    parser.add_argument(
        "file",
        type=typed(values.path),
        metavar="FILE",
        help="a limma or marray targets file, a maanova design, an SDRF, or what --output wrote",
    )
    parser.add_argument(
        "factors",
        nargs="*",
        metavar="FACTORS",
        help="factors such as age=P11,P21 genotype=wt,mt, with each baseline first; they are "
        "matched to the file's columns or labels (default: the file's own factor columns)",
    )
    group = parser.add_argument_group("treatments and effects")
    group.add_argument(
        "--references",
        type=typed(values.names),
        action="extend",
        metavar="LABEL,...",
        help="treatments that no effect involves, such as a common pool",
    )
    for flag, purpose in (
        ("--contrasts", "a table of your own effects, or all-pairs"),
        ("--pair-variances", "a table of the variance of one slide on each pair"),
    ):
        group.add_argument(flag, type=typed(values.path), metavar="FILE", help=purpose)
    add_reading_options(parser.add_argument_group("reading the file"))
    add_model_options(parser)
    add_search_options(parser)
    parser.add_argument(
        "--no-search",
        action="store_true",
        help="skip the comparison with the best design, which is slow for many treatments",
    )
    add_output_options(parser)


def _own_effects(args: argparse.Namespace, layout: "Design") -> "Problem":
    """Put the effects of --contrasts on the layout's treatments."""
    from .._files.restate import all_pairs
    from .._files.tables import read_contrasts
    from .._files.treatments import Entry, Matcher
    from .._model.checks import unknown
    from .._model.problem import Problem

    problem = layout.problem
    if args.contrasts == _ALL_PAIRS:
        factors = problem._factors
        references = factors.arguments["references"] if factors else args.references
        return all_pairs(problem.treatments, references or ())
    columns, rows, weights = read_contrasts(args.contrasts)
    matcher = Matcher(problem)
    places = [matcher.find(Entry(label, ())) for label in columns]
    for label, place in zip(columns, places, strict=True):
        if place is None:
            raise ValueError(f"{args.contrasts}: {unknown('treatment', label, problem.treatments)}")
        if places.count(place) > 1:
            raise ValueError(f"{args.contrasts} names {problem.treatments[place]} twice; keep one")
    effects = {name: dict(zip(places, row, strict=True)) for name, row in rows.items()}
    return Problem(problem.treatments, effects, weights=weights)


def _read(args: argparse.Namespace) -> "Design":
    from .._files.inference import ALL_PAIRS_NOTE, BASELINES_NOTE
    from .._files.read import read_layout
    from .._files.restate import restated
    from .._files.tables import read_pair_variances
    from .._model.design import Design, Record

    keywords = given(args, "references", *READING)
    if args.factors:
        keywords["factors"] = values.parse_factors(args.factors)
    if args.baselines:
        keywords["baselines"] = values.baselines(args.baselines)
    options = model_keywords(args)
    if not (args.contrasts or args.pair_variances):
        return read_layout(args.file, **keywords, **options)
    # The tables name treatments, so the layout is read before they are applied.
    shape = {key: options.pop(key) for key in options.keys() & {"parametrization", "max_order"}}
    if args.contrasts and (shape or args.baselines):
        raise ValueError(
            "--contrasts replaces the factorial effects; "
            "leave out --baselines, --parametrization and --max-order"
        )
    layout = read_layout(args.file, **keywords, **shape)
    problem, notes = layout.problem, layout._record.notes
    if args.contrasts:
        problem = _own_effects(args, layout)._with_variances(problem.pair_variances)
        problem = problem._with_dye(layout.problem.dye_effect)
        notes = tuple(n for n in notes if not n.startswith((ALL_PAIRS_NOTE, BASELINES_NOTE)))
    if args.pair_variances:
        options["pair_variances"] = read_pair_variances(args.pair_variances, problem.treatments)
    design = Design(restated(problem, None, options)[0], layout.slides, samples=layout.samples)
    return design._with_record(Record(notes=notes))


def _brief(design: "Design | None") -> dict[str, Any] | None:
    if design is None:
        return None
    return {
        "n_slides": design.n_slides,
        "criterion": design.criterion,
        "proved_optimal": design.proved_optimal,
        "slides": [list(pair) for pair in design.labels],
    }


def run(args: argparse.Namespace) -> int:
    """Read a layout, and report on it."""
    from .._reports.evaluation import evaluate, layout_text, layout_warnings, with_bound_of

    check_outputs(args)
    design = _read(args)
    analyses.check_against(design.problem, args, has_samples=design.samples is not None)
    extra: dict[str, Any]
    if args.no_search:
        warnings, comparison = layout_warnings(design), []
        extra = dict.fromkeys(["best", "smallest", "relative_efficiency", "spare_slides"])
    else:
        with progress_line() as callback:
            result = evaluate(design, callback=callback, **given(args, "rng", "workers"))
        design = with_bound_of(result.best, design)
        warnings, comparison = result.warnings, result._comparison()
        extra = {
            "best": _brief(result.best),
            "smallest": _brief(result.smallest),
            "relative_efficiency": result.relative_efficiency,
            "spare_slides": result.spare_slides,
        }
    emit(
        design,
        args,
        text=layout_text(design, comparison, warnings),
        extra={**extra, "warnings": list(warnings)},
        comparison=comparison,
    )
    return 0
