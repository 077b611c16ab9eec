"""Building the problem that a command line describes."""

import argparse
import contextlib
from typing import Any, NamedTuple

import numpy as np

from .._files.formats.contrasts import read_contrasts
from .._files.formats.pair_variances import read_pair_variances
from .._files.meaning.carry import carried_over
from .._files.meaning.matching import UnknownTreatments, respelled
from .._files.read import read_layout
from .._files.table.source import naming
from .._model.design import Design, under
from .._model.notes import Note
from .._model.problem import Problem, problem_from, restated
from .._model.public import changed, internal
from .._model.spec import ProblemSpec
from . import values
from .flags import BASELINES, MODEL, READING, TREATMENTS, as_flag, given

# The notes that describe a file's own effects, and those on what it stored.
_OF_EFFECTS = ("all_pairs", "likely_reference", "baselines")
_OF_STORED = ("stored", "edited", "limits_broken", "existing_assumed")
#: The treatments of a table of contrasts, each effect's coefficients, and its weights.
_Contrasts = tuple[list[str], dict[str, list[float]], dict[str, float]]


class Request(NamedTuple):
    """A problem, the slides already run, and notes on what was assumed."""

    problem: Problem
    existing: Design | None = None
    notes: tuple[Note, ...] = ()


def _contrasts_table(args: argparse.Namespace) -> _Contrasts | None:
    return None if args.contrasts in (None, "all-pairs") else read_contrasts(args.contrasts)


def _labelled(spec: ProblemSpec) -> Problem:
    """Build a problem of the same treatments, against which files can be matched."""
    if spec.factors is not None:
        return problem_from(ProblemSpec(spec.factors, references=spec.references))
    return Problem(list(dict.fromkeys([*(spec.treatments or ()), *spec.references])), "all-pairs")


def _modelled(spec: ProblemSpec, table: _Contrasts | None, args: argparse.Namespace) -> Problem:
    """Apply the flags that say what is estimated, and how each pair varies."""
    changes = given(args, *MODEL, *TREATMENTS[1:])
    if args.pair_variances and args.variance_ratios is not None:
        raise ValueError("give --variance-ratios or --pair-variances, not both")
    if table:
        with naming(args.contrasts):
            labels = respelled(table[0], _labelled(spec))
        rows = {name: dict(zip(labels, row, strict=True)) for name, row in table[1].items()}
        changes = {"contrasts": rows, "weights": table[2]} | changes
    elif args.contrasts:
        changes["contrasts"] = args.contrasts
    forbid = changes.pop("forbid", None)
    problem = problem_from(spec.replace(**changes))
    if args.pair_variances:
        variances = read_pair_variances(args.pair_variances, problem.treatments)
        problem = restated(problem, pair_variances=variances)
    if forbid:
        earlier = np.isinf(1 if problem.pair_variances is None else problem.pair_variances)
        problem = restated(problem, forbid=[*np.argwhere(earlier).tolist(), *forbid])
    return problem


def _without(design: Design, codes: tuple[str, ...]) -> tuple[Note, ...]:
    return tuple(note for note in internal(design).notes if note.code not in codes)


def _carried(problem: Problem, layout: Design, path: str) -> Design:
    """Put the slides of a file under the final problem, which may exclude a treatment."""
    for label in sorted({name for pair in layout.labels for name in pair} - {*problem.treatments}):
        raise ValueError(
            f"{path} has slides with {label}, which --exclude leaves out; "
            f"drop those slides, or keep {label} and cap it with --max-uses"
        )
    return carried_over(layout, under(problem, layout))


def layout_from(path: str, args: argparse.Namespace) -> Design:
    """Read a layout with the problem that it gives, as far as no flag changes that."""
    keywords: dict[str, Any] = given(args, *READING, *MODEL) | {"references": args.references}
    keywords["factors"] = values.parse_factors(args.factors) if args.factors else None
    keywords["baselines"] = values.baselines(args.baselines) if args.baselines else None
    if not (args.contrasts or args.pair_variances or given(args, *TREATMENTS)):
        return read_layout(path, **keywords)
    if args.contrasts and (args.baselines or args.parametrization or args.max_order):
        raise ValueError(
            "--contrasts replaces the factorial effects; "
            "leave out --baselines, --parametrization and --max-order"
        )
    # These flags name treatments, so the layout is read before the model is applied.
    layout = read_layout(path, **keywords | {"weights": None, "effect_weights": None})
    problem = _modelled(internal(layout.problem).spec, _contrasts_table(args), args)
    if args.contrasts:
        layout = changed(layout, notes=_without(layout, _OF_EFFECTS))
    return _carried(problem, layout, path)


def _treatments_of(
    table: _Contrasts | None, path: str | None, args: argparse.Namespace
) -> list[str]:
    """Take the treatments from a table of contrasts, under the existing slides' labels."""
    if table is None:
        raise ValueError("--contrasts all-pairs needs treatments; add --treatments A,B,C")
    with contextlib.suppress(ValueError):  # The table may go beyond the slides.
        if path is not None:
            own = respelled(table[0], read_layout(path, **given(args, *READING)).problem)
            if list(map(str.casefold, own)) != list(map(str.casefold, table[0])):
                table[0][:] = own
    return table[0]


def _extending(
    problem: Problem, existing: Design, args: argparse.Namespace, *more: Note
) -> Request:
    """Keep what the reader assumed. What a file stored does not hold for a larger design."""
    unused = [key for key in internal(existing).limits.in_force() if not getattr(args, key)]
    more += (Note("limits_unused", keywords=unused),) if unused else ()
    return Request(problem, existing, _without(existing, _OF_STORED) + more)


def build_request(args: argparse.Namespace) -> Request:
    """Build the problem, and read the existing slides if there are any."""
    path = getattr(args, "existing", None)
    for keyword in given(args, BASELINES, *READING) if path is None else ():
        raise ValueError(f"{as_flag(keyword)} says how to read a layout; add --existing FILE")
    if not (args.factors or args.treatments or args.contrasts):
        if path is None:
            raise ValueError(
                "say what to compare: give factors such as 3x4 or strain=Pera,DBA diet=low,high, "
                "or --treatments A,B,C, or --contrasts FILE"
            )
        layout = layout_from(path, args)
        return _extending(layout.problem, layout, args)
    if given(args, BASELINES):
        raise ValueError("--baselines is for factors taken from a file; write each baseline first")
    if args.factors and args.treatments:
        raise ValueError("give factors or --treatments, not both; --references adds treatments")
    table, spec = _contrasts_table(args), ProblemSpec(references=args.references or ())
    if args.factors:
        spec = spec.replace(factors=values.parse_factors(args.factors))
    else:
        spec = spec.replace(treatments=args.treatments or _treatments_of(table, path, args))
    if path is None:
        return Request(_modelled(spec, table, args))
    notes = []
    try:
        layout = read_layout(path, problem=_labelled(spec), **given(args, *READING))
    except UnknownTreatments as error:
        spec = spec.replace(references=[*spec.references, *error.labels])
        layout = read_layout(path, problem=_labelled(spec), **given(args, *READING))
        notes.append(Note("outside", labels=error.labels))
    problem = _modelled(spec, table, args)
    return _extending(problem, _carried(problem, layout, path), args, *notes)
