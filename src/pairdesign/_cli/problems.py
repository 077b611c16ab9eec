"""Building the problem that a command line describes."""

import argparse
import contextlib
import functools
import os
import re
from typing import Any, NamedTuple

from .._analysis.estimates import suspect_warnings
from .._base.public import changed, internal
from .._files.formats.pair_variances import read_pair_variances
from .._files.meaning.carry import carried_over
from .._files.meaning.matching import UnknownTreatments, respelled
from .._files.read import read_design
from .._files.table.source import naming
from .._files.tables import read_results
from .._model.blocks.design import AnyDesign, BlockDesign, data_of
from .._model.blocks.remodel import under_problem, with_block_notes
from .._model.build.network import check_joined, without_failed
from .._model.design import under, with_notes
from .._model.measured import ZERO
from .._model.notes import Caution, Note
from .._model.problem import Problem, problem_from, restated
from .._model.spec import ProblemSpec
from . import values
from .flags import (
    BASELINES,
    CONTROLS,
    MODEL,
    NETWORK,
    READING,
    RETRY_FAILED,
    SCORES,
    TABLES,
    TREATMENTS,
    as_flag,
    given,
)
from .flags.blocks import ADJUST, CHANNEL_EFFECT, SAMPLE_SHEET
from .flags.networks import NEXT_ROUND
from .typed import OwnEffects, network_from, reader_of, treatments_from

# The notes that describe a file's own effects, and those on what it stored.
_OF_EFFECTS = ("all_pairs", "likely_reference", "baselines")
_OF_STORED = ("stored", "edited", "limits_broken", "run_limits_broken", "existing_assumed")
_OF_OWN_NETWORK = ("equal_variances", "problem_empty", "repeats_pooled")


class Given(NamedTuple):
    """A problem, the slides already run, and notes on what was assumed."""

    problem: Problem
    existing: AnyDesign | None = None
    notes: tuple[Note, ...] = ()


def _labelled(spec: ProblemSpec) -> Problem:
    """Build a problem of the same treatments, against which files can be matched."""
    if spec.factors is not None:
        return problem_from(
            ProblemSpec(spec.factors, references=spec.references, controls=spec.controls)
        )
    names = [*(spec.treatments or ()), *spec.references]
    if spec.absolute:
        names.append(ZERO)
    return problem_from(ProblemSpec(treatments=list(dict.fromkeys(names)), grid=spec.grid))


def modelled(
    spec: ProblemSpec, effects: OwnEffects | None, args: argparse.Namespace, notes: list[Note]
) -> Problem:
    """Apply the flags that say what is estimated, how each pair varies, and what is known."""
    changes, labelled = given(args, *MODEL), functools.cache(lambda: _labelled(spec))
    if spec.network and (unfit := [*given(args, *MODEL[-2:], TABLES[-1])]):
        raise ValueError(
            f"a network has no dyes, and its own variances; leave out {as_flag(unfit[0])}"
        )
    table, measured = getattr(args, "pair_variances", None), getattr(args, "measured", None)
    if table and args.variance_ratios is not None:
        raise ValueError("give --variance-ratios or --pair-variances, not both")
    if effects:
        changes = effects.keywords(labelled()) | changes
    if exclude := getattr(args, "exclude", None):
        labels = internal(labelled()).labels
        chosen = (labels.names[k] for words in exclude for k in labels.select_together(words))
        changes["exclude"] = [*spec.exclude, *chosen]
    if measured and not args.network:
        found = read_results(args.measured, reader_of(args))
        results = found.for_planning()
        notes += [*found.notes, *suspect_warnings(found.edges)]
        with naming(args.measured[0]):
            named = {label for edge in results for label in edge[:2] if isinstance(label, str)}
            label_of = {label: respelled([label], labelled())[0] for label in sorted(named)}
        changes["measured"] = [(label_of[a], b and label_of[b], own) for a, b, own in results]
    problem = problem_from(spec.supplied(**changes))
    if table:
        names = problem.treatments[: len(problem.treatments) - internal(problem).has_zero]
        variances = read_pair_variances(args.pair_variances, names, reader_of(args))
        problem = problem_from(internal(problem).spec.supplied(pair_variances=variances))
    if forbid := getattr(args, "forbid", None):
        labels, kept = internal(labelled()).labels, set(problem.treatments)
        every = labels.pairs_between(forbid, "--forbid").tolist()
        named_pairs = [(labels.names[a], labels.names[b]) for a, b in every]
        pairs = [pair for pair in named_pairs if kept.issuperset(pair)]
        earlier: Any = internal(problem).spec.forbid
        pairs = pairs if earlier is None else [*earlier, *pairs]
        problem = problem_from(internal(problem).spec.supplied(forbid=pairs))
    return problem


def _without(design: AnyDesign, codes: tuple[str, ...]) -> tuple[Note, ...]:
    return tuple(note for note in data_of(design).notes if note.code not in codes)


def _unit(design: AnyDesign) -> str:
    return "run" if isinstance(design, BlockDesign) else "slide"


def _carried(problem: Problem, layout: AnyDesign, path: str) -> AnyDesign:
    """Put the slides of a file under the final problem, which may exclude a treatment."""
    for label in sorted({name for pair in layout.labels for name in pair} - {*problem.treatments}):
        raise ValueError(
            f"{path} has {_unit(layout)}s with {label}, which --exclude leaves out; "
            f"drop those {_unit(layout)}s, or keep {label} and cap it with --max-uses"
        )
    if isinstance(layout, BlockDesign):
        index = internal(problem).labels.index
        return under_problem(layout, problem, [index(k) for run in layout.labels for k in run])
    return carried_over(layout, under(problem, layout))


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    """Give the keywords that say how to read a layout, and what to fit beside its treatments."""
    keywords = given(args, *READING)
    if args.command == "evaluate":
        keywords |= given(args, CHANNEL_EFFECT, SAMPLE_SHEET)
    if given(args, ADJUST):
        keywords["adjust"] = values.adjusted(args.adjust)
    return keywords


def _factor_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Read the words after a layout: factors or, as `assign` takes them, a sheet and columns."""
    words, keywords = list(args.factors), dict[str, Any]()
    if words and os.path.isfile(words[0]) and not getattr(args, "sample_sheet", True):
        keywords["sample_sheet"] = words.pop(0)
    bare = [word for word in words if "=" not in word and word[:1].isalpha()]
    if not bare:
        return keywords | {"factors": values.parse_factors(words) if words else None}
    if args.factor_columns:
        raise ValueError("name the factors' columns as words or in --factor-columns, not both")
    named = values.sheet_factors(words)
    if first := {name: levels[0] for name, levels in named.items() if levels}:
        if args.baselines or any(len(levels or ()) > 2 for levels in named.values()):
            raise ValueError("give the levels of every factor, or of none and then --baselines")
        keywords["baselines"] = first
    return keywords | {"factor_columns": list(named)}


def _as_named(
    layout: AnyDesign, effects: OwnEffects, path: str, args: argparse.Namespace
) -> AnyDesign:
    """Read a file again if the effects name what its labels stand for, as oak does oak1."""
    with contextlib.suppress(ValueError):
        named = effects.labels()
        try:
            respelled(named, layout.problem)
        except ValueError:
            problem = _labelled(ProblemSpec(treatments=named, references=args.references or ()))
            return read_design(path, reader_of(args), problem=problem, **_reading(args))
    return layout


def _from_file(path: str, args: argparse.Namespace, notes: list[Note]) -> AnyDesign:
    """Read a layout with the problem that it gives, as far as no flag changes that."""
    keywords: dict[str, Any] = _reading(args) | given(args, *MODEL, CONTROLS)
    keywords["references"] = args.references
    keywords["baselines"] = values.baselines(args.baselines) if args.baselines else None
    keywords |= _factor_keywords(args)
    if not given(args, *TABLES[1:], *TREATMENTS, *NETWORK):
        return read_design(path, reader_of(args), **keywords)
    if args.contrasts and (
        args.baselines or args.parametrization or args.max_order or args.max_degree
    ):
        raise ValueError(
            "--contrasts replaces the factorial effects; "
            "leave out --baselines, --parametrization, --max-degree and --max-order"
        )
    # These flags name treatments, so the layout is read before the model is applied.
    layout = read_design(
        path, reader_of(args), **keywords | {"weights": None, "effect_weights": None}
    )
    effects = OwnEffects(args.contrasts) if args.contrasts else None
    if effects and not args.factors:
        layout = _as_named(layout, effects, path, args)
    problem = modelled(internal(layout.problem).spec, effects, args, notes)
    if effects:
        layout = changed(layout, notes=_without(layout, _OF_EFFECTS))
    return _carried(problem, layout, path)


def _treatments(
    args: argparse.Namespace, effects: OwnEffects | None, notes: list[Note]
) -> tuple[ProblemSpec, list[tuple[str, str]]]:
    """Describe the treatments that the flags name, and list a network's failed pairs."""
    if (
        args.factors
        and getattr(args, "treatments", None)
        and not re.search("[=^×]|[0-9]x", "".join(args.factors))
    ):
        meant = ",".join([*args.treatments, *args.factors]).replace(",,", ",")
        raise ValueError(f"a list takes commas and no spaces; did you mean --treatments {meant}?")
    if sum(map(bool, [args.factors, getattr(args, "treatments", None), args.network])) > 1:
        raise ValueError(
            "give factors, --treatments or --network, not both; --references adds treatments"
        )
    failed = []
    if args.network:
        spec, results = network_from(args, notes)
        failed = results.failed
        respelled(args.references or (), _labelled(spec))
    elif args.factors:
        spec = ProblemSpec(values.parse_factors(args.factors))
    elif args.treatments:
        spec = ProblemSpec(treatments=treatments_from(args.treatments, reader_of(args), notes))
    elif effects:
        spec = ProblemSpec(treatments=effects.labels())
    else:
        raise ValueError(
            "say what to compare: give factors such as 3x4 or strain=Pera,DBA diet=low,high, "
            "or --treatments A,B,C, or --contrasts, or --network FILE"
        )
    return spec.replace(references=args.references or (), controls=args.controls or ()), failed


def _from_flags(path: str | None, args: argparse.Namespace, notes: list[Note]) -> Given:
    """Build the problem that the flags spell out, and match any layout to it."""
    if given(args, BASELINES):
        raise ValueError("--baselines is for factors taken from a file; write each baseline first")
    effects, layout = OwnEffects(args.contrasts) if args.contrasts else None, None
    spec, failed = _treatments(args, effects, notes)
    try:
        layout = (
            None
            if path is None
            else read_design(path, reader_of(args), problem=_labelled(spec), **_reading(args))
        )
    except UnknownTreatments as error:
        if spec.network or path is None:
            raise
        spec = spec.replace(references=[*spec.references, *error.labels])
        layout = read_design(
            path, reader_of(args), problem=_labelled(spec), **given(args, *READING)
        )
        notes.append(Note("outside", labels=error.labels, unit=_unit(layout)))
    if failed and not args.retry_failed:
        spec = without_failed(
            spec, failed, notes, {*map(frozenset, layout.labels if layout else ())}
        )
    problem = modelled(spec, effects, args, notes)
    if spec.network:
        layout = layout and changed(layout, notes=_without(layout, _OF_OWN_NETWORK))
        check_joined(
            problem, "lower --min-score" if args.min_score else "add a pair that joins them"
        )
    return Given(problem, _carried(problem, layout, path) if layout and path else None)


def _check_reading(path: str | None, args: argparse.Namespace) -> None:
    if path is None and (idle := [*given(args, BASELINES, *READING)]):
        raise ValueError(f"{as_flag(idle[0])} says how to read a layout; add --existing FILE")
    if not args.network and (idle := [*given(args, *SCORES, *NEXT_ROUND, RETRY_FAILED)]):
        if idle[0] == "runs":
            raise ValueError("--runs is for --calibrate; did you mean --slides?")
        raise ValueError(f"{as_flag(idle[0])} applies to the pairs of --network; add that")


def layout_from(path: str, args: argparse.Namespace) -> AnyDesign:
    """Read a layout to be judged, under its own problem or the network given."""
    _check_reading(path, args)
    notes: list[Note] = []
    layout = _from_flags(path, args, notes).existing if args.network else None
    layout = layout or _from_file(path, args, notes)
    reader_of(args).check_used()
    if isinstance(layout, BlockDesign):
        return with_block_notes(layout, *notes)
    return with_notes(layout, *notes)


def _within_file(path: str, args: argparse.Namespace) -> bool:
    """Tell whether the contrasts name the file's treatments, in a spelling of its own."""
    try:
        own = read_design(path, reader_of(args), **given(args, *READING)).problem
        if args.contrasts[0] in ("all-pairs", "levels"):
            return True
        named = OwnEffects(args.contrasts).labels()
        return list(map(str.casefold, respelled(named, own))) != list(map(str.casefold, named))
    except ValueError:  # They go beyond the slides, or the file needs them to be read.
        return False


def problem_from_flags(args: argparse.Namespace) -> Given:
    """Build the problem, and read the existing slides if there are any."""
    path, notes = getattr(args, "existing", None), list[Note]()
    _check_reading(path, args)
    named = args.factors or args.treatments or args.network
    if path and not named and (not args.contrasts or _within_file(path, args)):
        layout: AnyDesign | None = _from_file(path, args, notes)
        assert layout is not None
        problem = layout.problem
    else:
        problem, layout, _ = _from_flags(path, args, notes)
    reader_of(args).check_used()
    if layout is None:
        return Given(problem, None, tuple(notes))
    # What the file stored does not hold for a larger design.
    earlier = list(data_of(layout).limits.in_force())
    if (
        not isinstance(layout, BlockDesign)
        and layout.batches is not None
        and hasattr(args, "batch_size")
    ):
        earlier.append("batch_size")
    omitted = internal(problem).spec.omitted
    if cut := [key for key in omitted if key in ("max_uses", "slide_cost")]:
        problem = restated(problem, omitted=tuple(key for key in omitted if key not in cut))
        layout, earlier = changed(layout, problem=problem), [*earlier, *cut]
    if internal(problem).spec.runs:  # The problem itself holds that limit.
        earlier = [key for key in earlier if key != "max_repeats"]
    if unused := [key for key in earlier if not getattr(args, key, None)]:
        notes.append(Note("limits_unused", keywords=unused, unit=_unit(layout)))
    results = {frozenset(result[:2]) for result in internal(problem).spec.measured or ()}
    if twice := sum(frozenset(pair) in results for pair in layout.labels):
        notes.append(Caution("counted_twice", count=twice))
    return Given(problem, layout, (*_without(layout, _OF_STORED), *notes))
