"""The summary's tables of slides, samples and standard errors, grouped where they are long."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from .._model.design import Design
from .._model.effects import effect_groups, effect_order
from .._model.frozen import Floats, Ints
from .._model.problem import Problem
from .._model.public import internal
from .._model.tolerance import largest
from .._model.words import listing, option, plural
from .blocks import Block, Facts, Section, Table

# The longest tables that a summary shows in full.
_MOST_SLIDES = 120
_MOST_TREATMENTS = 32
_MOST_EFFECTS = 36
_WEAKEST = 10
# A page has room for every effect of the largest factorial, but not for millions of pairs.
_MOST_EFFECTS_IN_FULL = 5000
_FIRST_SLIDES = 20
_EXTREMES = 5


def _status(is_new: bool) -> str:
    return "new" if is_new else "already run"


def _each_slide(design: Design, count: int) -> Table:
    names = design.problem.treatments
    header = ["Slide", "Red (Cy5)", "Green (Cy3)"]
    rows = [
        [str(number), names[red], names[green]]
        for number, (red, green) in enumerate(design.slides[:count].tolist(), 1)
    ]
    if design.samples is not None:
        header += ["Red sample", "Green sample"]
        for row, samples in zip(rows, design.samples, strict=False):
            row += samples
    if internal(design).existing:
        header.append("Status")
        for row, is_new in zip(rows, design.is_new.tolist(), strict=False):
            row.append(_status(is_new))
    return Table(header, rows, ">".ljust(len(header), "<"))


def slides_section(design: Design, full: bool = False) -> Section:
    """List the slides; unless `full`, count the repeats of a long list or cut it short."""
    total = design.n_slides
    if not total:
        return Section("slides", "Slides", [])
    if full or total <= _MOST_SLIDES // 3:
        return Section("slides", "Slides", [_each_slide(design, total)])
    names = design.problem.treatments
    kinds = Counter(zip(design.is_new.tolist(), *design.slides.T.tolist(), strict=True))
    remedy = f"To list every slide, save the design with {option('write_layout')}."
    blocks: list[Block]
    if total <= min(_MOST_SLIDES, 3 * len(kinds)):
        blocks = [_each_slide(design, total)]
    elif len(kinds) <= _MOST_SLIDES:
        width = 4 if internal(design).existing else 3
        rows = [
            [f"{count:,}", names[red], names[green], _status(is_new)][:width]
            for (is_new, red, green), count in kinds.items()
        ]
        header = ["Repeats", "Red (Cy5)", "Green (Cy3)", "Status"]
        blocks = [Table(header[:width], rows, "><<<"[:width]), remedy]
    else:
        rest = f"... and {total - _FIRST_SLIDES:,} more. {remedy}"
        blocks = [_each_slide(design, _FIRST_SLIDES), rest]
    return Section("slides", "Slides", blocks)


def _treatments_by_count(names: tuple[str, ...], counts: Ints) -> Facts:
    values = np.unique(counts)
    rows = []
    for band in np.array_split(values, min(len(values), 12)):
        low, high = int(band[0]), int(band[-1])
        members = [names[k] for k in np.flatnonzero((low <= counts) & (counts <= high))]
        amount = plural(low, "sample") if low == high else f"{low:,} to {high:,} samples"
        size = f"{len(members):,} treatments: " if len(members) > 1 else ""
        rows.append((amount + (" each" if size else ""), size + listing(members, 6)))
    return Facts(rows)


def samples_section(design: Design, full: bool = False) -> Section:
    """Count the samples that each treatment needs; unless `full`, group many treatments."""
    names = design.problem.treatments
    title = "Samples needed (one for each channel)"
    if not design.n_slides:
        return Section("samples", title, [])
    red = np.bincount(design.slides[:, 0], minlength=len(names))
    columns = {"Samples": design.uses, "Red": red, "Green": design.uses - red}
    extended = bool(internal(design).existing)
    if extended:
        new = design.slides[design.is_new].ravel()
        columns["On new slides"] = np.bincount(new, minlength=len(names))
    blocks: list[Block]
    if full or len(names) <= _MOST_TREATMENTS:
        counts = np.column_stack(list(columns.values())).tolist()
        rows = [[name, *(f"{n:,}" for n in row)] for name, row in zip(names, counts, strict=True)]
        blocks = [Table(["Treatment", *columns], rows, "<" + ">" * len(columns))]
    else:
        blocks = [_treatments_by_count(names, design.uses)]
        if extended:
            blocks += ["For the new slides alone:"]
            blocks += [_treatments_by_count(names, columns["On new slides"])]
    return Section("samples", title, blocks)


def _error_format(errors: Floats) -> Callable[[float], str]:
    """Choose one format for a column: four decimals, or more to keep three digits."""
    finite = errors[np.isfinite(errors)]
    spec = ".3e"
    if finite.size and finite.min() >= 1e-6 and finite.max() < 1e6:
        spec = f".{max(4, 2 - math.floor(math.log10(finite.min())))}f"
    return lambda error: format(error, spec) if math.isfinite(error) else "not estimable"


def _each_effect(problem: Problem, errors: Floats, indices: list[int], heading: str) -> Table:
    show = _error_format(errors)
    width = 3 if problem.weights.min() < problem.weights.max() else 2
    rows = [
        [internal(problem).contrasts.name(k), show(errors[k]), f"{problem.weights[k]:g}"][:width]
        for k in indices
    ]
    return Table([heading, "Standard error", "Weight"][:width], rows, "<>>"[:width])


def _grouped_effects(problem: Problem, errors: Floats) -> Table:
    show = _error_format(errors)
    width = 5 if np.isfinite(errors).all() else 6
    rows = []
    for name, indices in effect_groups(problem, _MOST_EFFECTS // 2).items():
        own = errors[indices]
        own = own[np.isfinite(own)]
        spread = map(show, np.quantile(own, [0, 0.5, 1])) if own.size else "---"
        rows.append([name, f"{len(indices):,}", *spread, f"{len(indices) - own.size:,}"][:width])
    header = ["Effects", "Number", "Smallest", "Median", "Largest", "Not estimable"]
    return Table(header[:width], rows, "<>>>>>"[:width])


def _least_precise(errors: Floats) -> list[int]:
    finite = np.where(np.isfinite(errors), errors, 0)
    return [index for index in largest(finite, _EXTREMES) if finite[index]]


def precision_section(design: Design, full: bool = False) -> Section:
    """Give each effect's standard error; unless `full`, group many effects."""
    problem, errors = design.problem, design.standard_errors
    title = "Standard errors, in units of sigma"
    if not np.isfinite(errors).any():
        return Section("precision", title, [])
    blocks: list[Block] = []
    if len(errors) > _MOST_EFFECTS:
        blocks.append(_grouped_effects(problem, errors))
    if len(errors) <= (_MOST_EFFECTS_IN_FULL if full else _MOST_EFFECTS):
        blocks.append(_each_effect(problem, errors, effect_order(problem), "Effect"))
    else:
        blocks.append(_each_effect(problem, errors, _least_precise(errors), "Least precise"))
    variances = problem.pair_variances
    unequal = variances is not None and bool((variances[np.isfinite(variances)] != 1).any())
    blocks.append(
        "Sigma is the standard deviation of one slide's log-ratio"
        f"{' where the pair variance is 1' if unequal else ''}. "
        f"These figures assume {'a' if problem.dye_effect else 'no'} dye effect, "
        "and a fresh sample in every channel."
    )
    return Section("precision", title, blocks)


def figure(value: float) -> str:
    """Write a figure of any size to at least three digits; a dash if it is infinite."""
    if not math.isfinite(value):
        return "-"
    return f"{value:.4f}" if 0.01 <= value < 1e5 or value == 0 else f"{value:.3e}"


def effect_table(
    problem: Problem, columns: Mapping[str, Floats], *, badness: Floats
) -> list[Block]:
    """Tabulate figures by effect. A long table keeps the rows with the most `badness`."""
    blocks: list[Block] = []
    if len(badness) <= _MOST_EFFECTS:
        indices = effect_order(problem)
    else:
        indices = largest(badness, _WEAKEST)
        blocks.append(f"The {_WEAKEST} weakest of {len(badness):,} effects:")
    rows = [
        [
            internal(problem).contrasts.name(index),
            *(figure(column[index]) for column in columns.values()),
        ]
        for index in indices
    ]
    return [*blocks, Table(["Effect", *columns], rows, "<" + ">" * len(columns))]
