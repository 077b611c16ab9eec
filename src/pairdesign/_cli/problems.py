"""Building the problem that a command line describes."""

import argparse
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from . import values
from .options import READING, add_model_options, flag_for, given, model_keywords, typed

if TYPE_CHECKING:
    from .._model.design import Design
    from .._model.problem import Problem

_ALL_PAIRS = "all-pairs"


class Task(NamedTuple):
    """A problem, the slides already run, and sentences on what was assumed."""

    problem: "Problem"
    existing: "Design | None" = None
    notes: tuple[str, ...] = ()


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    """Add the factors, and the options that define a problem."""
    parser.add_argument(
        "factors",
        nargs="*",
        metavar="FACTORS",
        help="level counts such as 3x4, 2^4 or 2^2x4; or a word per factor such as "
        "strain=Pera,DBA,I diet=low,high, with each baseline first",
    )
    group = parser.add_argument_group("treatments and pairs")
    for flag, purpose in (
        ("--treatments", "treatments with no factorial structure, instead of FACTORS"),
        ("--references", "further treatments that no effect involves, such as a common pool"),
        ("--exclude", "combinations of levels that cannot be made"),
    ):
        group.add_argument(
            flag, type=typed(values.names), action="extend", metavar="LABEL,...", help=purpose
        )
    group.add_argument(
        "--contrasts",
        type=typed(values.path),
        metavar="FILE",
        help="a table of your own effects, or all-pairs (the default with --treatments); "
        "--weights then has one weight per effect",
    )
    group.add_argument(
        "--pair-variances",
        type=typed(values.path),
        metavar="FILE",
        help="a table of the variance of one slide on each pair",
    )
    group.add_argument(
        "--forbid",
        type=typed(values.pair),
        action="append",
        metavar="A,B",
        help="a pair that may not share a slide; may be repeated",
    )
    add_model_options(parser)


def _refuse(args: argparse.Namespace, keywords: Sequence[str], reason: str) -> None:
    for keyword in given(args, *keywords):
        raise ValueError(f"{flag_for(keyword)} {reason}")


def _factorial(args: argparse.Namespace, references: list[str], **pairs: Any) -> "Problem":
    from .._model.factorial import factorial

    keywords = {**model_keywords(args), **given(args, "exclude"), "variance_ratios": None, **pairs}
    return factorial(values.parse_factors(args.factors), references=references, **keywords)


def _own_effects(args: argparse.Namespace) -> tuple[list[str], Any, dict[str, float]]:
    """Find the treatments, the contrasts and any weights that their table gives."""
    from .._model.checks import listing
    from .._model.factorial import factorial

    treatments = args.treatments
    if args.factors:
        labels = factorial(values.parse_factors(args.factors))._labels
        excluded = set(map(labels.index, args.exclude or ()))
        treatments = [name for index, name in enumerate(labels.names) if index not in excluded]
    if args.contrasts in (None, _ALL_PAIRS):
        if treatments is None:
            raise ValueError("--contrasts all-pairs needs treatments; add --treatments A,B,C")
        return treatments, _ALL_PAIRS, {}

    from .._files.tables import read_contrasts

    columns, rows, weights = read_contrasts(args.contrasts)
    treatments = list(treatments or columns)
    if strangers := sorted(set(columns).difference(treatments, args.references or ())):
        raise ValueError(
            f"{args.contrasts} names {listing(strangers)}, which the treatments "
            f"({listing(treatments)}) do not include; spell them alike"
        )
    effects = {name: dict(zip(columns, row, strict=True)) for name, row in rows.items()}
    return treatments, effects, dict(weights or {})


def _general(
    treatments: list[str],
    contrasts: Any,
    weights: dict[str, float],
    args: argparse.Namespace,
    references: list[str],
    variance_ratios: Any = None,
    **pairs: Any,
) -> "Problem":
    import numpy as np

    from .._model.checks import distinct_names, non_negative
    from .._model.labels import Labels
    from .._model.problem import Problem, reweighted
    from .._model.variances import ratio_variances

    if isinstance(contrasts, str):
        if references:
            among = Problem(treatments, _ALL_PAIRS)
            rows = np.pad(among.contrasts, ((0, 0), (0, len(references))))
            contrasts = dict(zip(among.effects, rows, strict=True))
    elif args.treatments is None and not args.factors:
        references = [name for name in references if name not in treatments]
    labels = distinct_names([*treatments, *references], "the treatments")
    plain = Problem(labels, contrasts, weights=weights)
    chosen = plain.weights.copy()
    if args.weights is not None:
        chosen = non_negative(args.weights, "weights", len(chosen), "effect")
    chosen = reweighted(chosen, plain._contrasts, args.effect_weights or {}, "effect_weights")
    if variance_ratios is not None:
        pairs["pair_variances"] = ratio_variances(variance_ratios, Labels(labels))
    return Problem(labels, contrasts, weights=chosen, dye_effect=args.dye_effect, **pairs)


def _from_layout(args: argparse.Namespace) -> Task:
    """Take the problem from the file of existing slides, as `evaluate` would."""
    from .._files.read import read_layout

    reason = "needs the problem spelt out; give its factors or --treatments"
    _refuse(args, ["exclude", "forbid", "pair_variances"], reason)
    keywords = {**given(args, *READING, "references"), **model_keywords(args)}
    if args.baselines:
        keywords["baselines"] = values.baselines(args.baselines)
    layout = read_layout(args.existing, **keywords)
    return Task(layout.problem, layout, _reading_notes(layout))


def _reading_notes(layout: "Design") -> tuple[str, ...]:
    """Give what the reader assumed. The notes of a saved search do not hold for a larger design."""
    record = layout._record
    return () if record.bound or record.start is not None else record.notes


def _read_existing(
    args: argparse.Namespace, problem: "Problem"
) -> "tuple[Design | None, list[str]]":
    """Match the existing slides to the problem, or else list their labels that it lacks."""
    from .._files.read import UnknownTreatments, read_layout

    try:
        return read_layout(args.existing, problem=problem, **given(args, *READING)), []
    except UnknownTreatments as error:
        for label in error.labels:
            if label in (args.exclude or ()):
                raise ValueError(
                    f"{args.existing} has slides with {label}, which --exclude leaves out; "
                    f"drop those slides, or keep {label} and cap it with --max-uses"
                ) from None
        return None, list(error.labels)


def build_task(args: argparse.Namespace) -> Task:
    """Build the problem, and read the existing slides if there are any."""
    from .._model.checks import listing

    path = getattr(args, "existing", None)
    if path is None:
        _refuse(args, [*READING, "baselines"], "says how to read a layout; add --existing FILE")
    if not (args.factors or args.treatments or args.contrasts):
        if path is not None:
            return _from_layout(args)
        raise ValueError(
            "say what to compare: give factors such as 3x4 or strain=Pera,DBA diet=low,high, "
            "or --treatments A,B,C, or --contrasts FILE"
        )
    _refuse(args, ["baselines"], "is for factors taken from a file; write each baseline first")
    if args.factors and args.treatments:
        raise ValueError("give factors or --treatments, not both; --references adds treatments")
    if args.pair_variances and args.variance_ratios is not None:
        raise ValueError("give --variance-ratios or --pair-variances, not both")
    if not args.factors:
        _refuse(args, ["exclude"], "leaves out combinations of factors, but there are none")
    general = bool(args.treatments or args.contrasts)
    if general:
        reason = "is for factorial effects; leave it out with --treatments or --contrasts"
        _refuse(args, ["parametrization", "max_order"], reason)
    build = functools.partial(_general, *_own_effects(args)) if general else _factorial

    # Variances and forbidden pairs may name references, so those are settled first.
    references = list(args.references or ())
    problem = build(args, references)
    existing, added = (None, []) if path is None else _read_existing(args, problem)
    pairs = given(args, "forbid", "variance_ratios")
    if args.pair_variances:
        from .._files.tables import read_pair_variances

        treatments = [*problem.treatments, *added]
        pairs["pair_variances"] = read_pair_variances(args.pair_variances, treatments)
    if added or pairs:
        problem = build(args, references + added, **pairs)
    if path is None:
        return Task(problem)

    if existing is None:
        from .._files.read import read_layout

        existing = read_layout(path, problem=problem, **given(args, *READING))
    notes = _reading_notes(existing)
    if added:
        what = "it is taken as a reference" if len(added) == 1 else "they are taken as references"
        notes += (
            f"The existing slides use {listing(added)}, outside the problem, so {what}: "
            "in no effect, but free to go on new slides.",
        )
    return Task(problem, existing, notes)
