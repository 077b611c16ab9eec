"""Working out a problem from a layout that does not state one."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..._analysis.spelling import misspellings
from ..._base.checks import MAX_TREATMENTS, unknown
from ..._base.public import internal
from ..._base.words import listing, option
from ..._model.build.factorial import factorial
from ..._model.effects.factors import treatment_labels
from ..._model.notes import Caution, Note
from ..._model.problem import Problem, problem_from
from ..._model.spec import ProblemSpec
from ..._model.tables.cells import clean
from ..layout import TREATMENT, Layout
from .baselines import Baselines, rebased, with_baselines
from .factor_columns import name_blanks, note_unused, unknown_levels
from .labels import crossed_parts, is_reference_word
from .levels import BLANK, NOT_APPLICABLE, in_order
from .matching import Entry, Matcher, UnknownTreatments, entries, match
from .samples import read_numbers


def with_given_factors(
    layout: Layout,
    factors: Any,
    columns: Sequence[str] | None,
    references: Sequence[str] | None,
    baselines: Baselines | None,
    options: dict[str, Any],
) -> tuple[Problem, list[int]]:
    """Match a layout to the user's factors. One label outside them is a common reference."""
    problem = factorial(factors, references=references or ())
    try:
        treatments = match(layout, problem, columns)
    except UnknownTreatments as error:
        if references is not None or len(error.labels) > 1:
            raise
        problem = factorial(factors, references=error.labels)
        treatments = match(layout, problem, columns)
        layout.notes.append(Note("references", labels=error.labels))
    problem, places = rebased(problem, baselines, options)
    return problem, [places[k] for k in treatments]


def with_controls(
    problem: Problem, treatments: list[int], controls: Sequence[str], options: dict[str, Any]
) -> tuple[Problem, list[int]]:
    """Make controls of some references, and give the channels' treatments in the result."""
    spec = internal(problem).spec
    # A file may fill each factor's column with the control's name, which its label then repeats.
    repeated = {"_".join([name] * max(1, len(problem.factors))): name for name in controls}
    named = {label: repeated.get(label, label) for label in spec.references}
    references = [label for label in spec.references if named[label] not in controls]
    result = problem_from(spec.supplied(controls=controls, references=references, **options))
    places = [internal(result).labels.index(named.get(k, k)) for k in problem.treatments]
    return result, [places[k] for k in treatments]


def _references(
    layout: Layout, distinct: list[Entry], given: Sequence[str] | None, baselines: Baselines | None
) -> list[Entry]:
    """Find the treatments outside the factorial: those named, or else those that look it."""
    outside = [entry for entry in distinct if not entry.levels]
    if given is not None:
        for name in map(clean, given):
            hits = [e for e in distinct if name == e.label or {name} == set(e.levels)]
            if not hits:
                raise unknown("reference", name, [entry.label for entry in distinct])
            outside += hits
        return list(dict.fromkeys(outside))
    wanted = baselines.values() if isinstance(baselines, Mapping) else baselines or ()
    uses = Counter(level for entry in distinct for level in enumerate(entry.levels))
    likely = [
        entry
        for entry in distinct
        if entry.levels
        and (is_reference_word(entry.label) or entry.label == layout.reference)
        and entry.label not in wanted
        and all(uses[level] == 1 for level in enumerate(entry.levels) if level[1])
    ]
    if len(distinct) - len(outside) - len(likely) >= 2:
        outside += likely
    if outside:
        layout.notes.append(Note("references", labels=[entry.label for entry in outside]))
    return outside


def _crossed(columns: dict[str, list[str]], notes: list[Note]) -> dict[str, list[str]]:
    """Drop constant factors, and merge those where one fixes the level of the other."""
    columns = {name: levels for name, levels in columns.items() if len(set(levels)) > 1}
    for first, second in itertools.combinations(list(columns), 2):
        if first not in columns or second not in columns:
            continue
        pairs = list(zip(columns[first], columns[second], strict=True))
        sizes = len(set(columns[first])), len(set(columns[second]))
        if len(set(pairs)) > max(sizes):
            continue
        if BLANK in columns[first] and BLANK not in columns[second]:
            first, second, sizes = second, first, sizes[::-1]
            pairs = [(b, a) for a, b in pairs]
        notes.append(Note("uncrossed", first=first, second=second))
        if sizes[0] < sizes[1]:
            joined = [a if b in NOT_APPLICABLE else f"{a}_{b}" for a, b in pairs]
            distinct = len(set(joined)) == len(set(pairs))
            columns[first] = joined if distinct else columns[second]
        del columns[second]
    return columns


def inferred(
    layout: Layout,
    columns: Sequence[str],
    references: Sequence[str] | None,
    baselines: Baselines | None,
    options: dict[str, Any],
) -> tuple[Problem, list[int]]:
    """Take the factors from some columns or, with none, compare all pairs of labels."""
    if len(set(zip(*map(layout.cells, columns), strict=True))) < 2:
        columns = []
    wanted = baselines.values() if isinstance(baselines, Mapping) else baselines or ()
    if layout.design is None and layout.runs is None:
        read_numbers(layout, columns, list(map(str, wanted)), references or ())
    name_blanks(layout, columns)
    found, unsure = _without_gaps(layout, columns, entries(layout, columns))
    note_unused(layout, columns)
    insists = bool(baselines) or bool(
        {"parametrization", "max_order", "max_degree"} & options.keys()
    )
    if len(set(found)) < 2:
        raise ValueError(f"every channel holds {found[0].label!r}, so nothing is compared")
    if not columns:
        if not insists:
            return _pairs(layout, [entry.label for entry in found], references, options)
        columns, found = [TREATMENT], [Entry(e.label, (e.label,)) for e in found]
    distinct = list(dict.fromkeys(found))
    known = [entry for entry in distinct if entry not in unsure]
    outside = _references(layout, known, references, baselines)
    outside += [entry for entry in distinct if entry in unsure]
    inside = [entry for entry in distinct if entry not in outside]
    cells = {name: [e.levels[k] or BLANK for e in inside] for k, name in enumerate(columns)}
    for name, own in cells.items():
        layout.notes += misspellings(in_order(own), name)
    cells = _crossed(cells, layout.notes)
    factors = {
        name: in_order(own, _on_every_slide(layout, found, dict(zip(inside, own, strict=True))))
        for name, own in cells.items()
    }
    size = math.prod(map(len, factors.values()))
    problem = None
    if factors and size + len(outside) <= MAX_TREATMENTS:
        factors, assumed = with_baselines(factors, baselines)
        levels = list(zip(*cells.values(), strict=True))
        problem = _factorial(factors, levels, outside, insists, options)
    if problem is None:
        if insists:
            raise ValueError(
                f"the levels of {listing(columns)} do not form a factorial of usable size; "
                f"choose other {option('factor_columns')}"
            )
        if len(inside) > 1:
            layout.notes.append(Caution("no_factorial", columns=columns))
        if references is None and len(inside) > 1:
            references = [entry.label for entry in outside]
        labels = dict(zip(distinct, _distinct_labels(distinct), strict=True))
        return _pairs(layout, [labels[entry] for entry in found], references, options)
    if assumed:
        chosen = [f"{factors[name][0]} for {name}" for name in assumed]
        layout.notes.append(Note("baselines", chosen=chosen))
    if missing := size - len(inside):
        excluded = len(problem.treatments) < size + len(outside)
        if layout.runs:
            note = Note("runs_exclude_cells" if excluded else "runs_lack_cells", count=missing)
        else:
            note = Note("excluded_cells" if excluded else "empty_cells", count=missing)
        layout.notes.append(note)
    matcher = Matcher(problem)
    places = {e: matcher.find(Entry("", own)) for e, own in zip(inside, levels, strict=True)}
    places |= {entry: internal(problem).labels.index(entry.label) for entry in outside}
    return problem, [int(places[entry] or 0) for entry in found]


def _without_gaps(
    layout: Layout, columns: Sequence[str], found: list[Entry]
) -> tuple[list[Entry], set[Entry]]:
    """Put each channel with an unknown level outside the factorial, as a treatment by itself."""
    places = [k for k, e in enumerate(found) if e.levels and not is_reference_word(e.label)]
    cells = {name: [found[k].levels[c] for k in places] for c, name in enumerate(columns)}
    gaps = unknown_levels({name: own for name, own in cells.items() if any(own)})
    missing = {places[row]: name for row, name in gaps.items()}
    found, uses = list(found), Counter(found)
    for place in missing:
        channel = layout.channels[place]
        where = (
            f"line {channel.line}" if layout.runs else f"slide {place // 2 + 1}{'RG'[place % 2]}"
        )
        name = channel.sample or where
        found[place] = Entry(f"{found[place].label} ({name})", ())
    # With no level at all, a sample on several slides is their reference.
    for place, entry in enumerate(found):
        named = is_reference_word(entry.label) or entry.label == layout.reference
        if columns and not entry.levels and uses[entry] == 1 and not named:
            missing[place] = columns[0]
    if missing:
        lines = sorted({layout.channels[place].line for place in missing})
        names = sorted({*missing.values()})
        layout.notes.append(Caution("unknown_levels", columns=names, lines=lines))
    return found, {found[place] for place in missing}


def _on_every_slide(layout: Layout, found: list[Entry], level_of: dict[Entry, str]) -> set[str]:
    return set.intersection(*({level_of.get(e, "") for e in run} for run in layout.by_run(found)))


def _distinct_labels(distinct: list[Entry]) -> list[str]:
    labels = [entry.label for entry in distinct]
    return (
        labels if len(set(labels)) == len(labels) else [repr(e.levels or e.label) for e in distinct]
    )


def _factorial(
    factors: dict[str, list[str]],
    present: list[tuple[str, ...]],
    outside: list[Entry],
    insists: bool,
    options: dict[str, Any],
) -> Problem | None:
    """Exclude the combinations that the file lacks, if that leaves each treatment a purpose.

    Otherwise the comparison with the best design would count slides as wasted that are not.
    """
    references = sorted(entry.label for entry in outside)
    labels = treatment_labels(tuple(map(tuple, factors.values())), digits=False)
    seen = set(present)
    every = zip(labels, itertools.product(*factors.values()), strict=True)
    missing = [label for label, levels in every if levels not in seen]
    if missing and "max_order" not in options:
        shape = {key: options[key] for key in options.keys() & {"parametrization"}}
        try:
            trial = factorial(factors, exclude=missing, **shape)
        except ValueError:  # Every effect needs a missing combination.
            trial = None
        if trial and (insists or internal(trial).complete):
            return factorial(factors, references=references, exclude=missing, **options)
        if not insists:
            return None
    return factorial(factors, references=references, **options)


def _pairs(
    layout: Layout, labels: list[str], references: Sequence[str] | None, options: dict[str, Any]
) -> tuple[Problem, list[int]]:
    treatments = in_order(labels)
    outside = list(map(clean, references or ()))
    if references is None and layout.reference in treatments and len(treatments) > 2:
        outside = [str(layout.reference)]
        layout.notes.append(Note("references", labels=outside))
    for name in outside:
        if name not in treatments:
            raise unknown("reference", name, treatments)
    problem = problem_from(ProblemSpec(treatments=treatments, references=outside, **options))
    layout.notes += [*misspellings(treatments), Note("all_pairs", references=outside)]
    if not layout.factors and (
        factors := crossed_parts([t for t in treatments if t not in outside])
    ):
        layout.notes.append(Caution("compound_labels", factors=factors))
    likely = [name for name in treatments if is_reference_word(name) and not outside]
    if references is None and likely and len(treatments) > 2:
        layout.notes.append(Note("likely_reference", label=likely[0]))
    return problem, list(map(internal(problem).labels.index, labels))
