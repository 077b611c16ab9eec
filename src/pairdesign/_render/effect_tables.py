"""The tables with a row per effect, grouped where they are long, and what the effects mean."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from .._base.frozen import Floats
from .._base.public import internal
from .._base.tolerance import largest
from .._base.words import listing, option
from .._model.design import Design
from .._model.effects.factors import Factors
from .._model.effects.groups import effect_groups, effect_order
from .._model.effects.parametrizations import TRENDS, factor_terms, level_numbers
from .._model.problem import Problem
from .._model.samples import ratios_of
from .blocks import Block, Bullets, Section, Table

# The longest tables that a summary shows in full.
_MOST_EFFECTS = 36
_WEAKEST = 10
# A page has room for every effect of the largest factorial, but not for millions of pairs.
_MOST_EFFECTS_IN_FULL = 5000
_EXTREMES = 5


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
    network = internal(problem).spec.network
    title = "Standard errors" if network else "Standard errors, in units of sigma"
    if not np.isfinite(errors).any():
        return Section("precision", title, [])
    blocks: list[Block] = []
    if len(errors) > _MOST_EFFECTS:
        blocks.append(_grouped_effects(problem, errors))
    if len(errors) <= (_MOST_EFFECTS_IN_FULL if full else _MOST_EFFECTS):
        blocks.append(_each_effect(problem, errors, effect_order(problem), "Effect"))
    else:
        blocks.append(_each_effect(problem, errors, _least_precise(errors), "Least precise"))
    if network:
        return Section("precision", title, blocks)
    variances = problem.pair_variances
    unequal = variances is not None and bool((variances[np.isfinite(variances)] != 1).any())
    where = " where the pair variance is 1" if unequal else ""
    if ratios_of(problem) is not None:
        where = " from measurement alone, without the biological variation"
    samples = "the samples listed" if internal(design).graph else "a fresh sample in every channel"
    blocks.append(
        f"Sigma is the standard deviation of one slide's log-ratio{where}. "
        f"These figures assume {'a' if problem.dye_effect else 'no'} dye effect, and {samples}."
    )
    return Section("precision", title, blocks)


def _compared(factors: Factors, factor: int) -> str:
    """Say what a factor's first effect compares."""
    name, levels = factors.names[factor], factors.levels[factor]
    if factors.parametrization[factor] not in TRENDS:
        return f"{levels[1]} minus {levels[0]}"
    numbers = level_numbers(levels) if factors.parametrization[factor] == "polynomial" else None
    if numbers is not None and numbers[1] < numbers[0]:
        levels = levels[::-1]
    two = f"{levels[1]} minus {levels[0]}, divided by the square root of 2,"
    return two if len(levels) == 2 else f"the straight-line trend over the levels of {name},"


def _setting(factors: Factors, term: tuple[int, ...]) -> str:
    """Say where an effect is taken, among the factors that it does not involve."""
    others = [k for k in range(len(factors.names)) if k not in term]
    averaged = [factors.names[k] for k in others if factors.parametrization[k] in TRENDS]
    fixed = [k for k in others if factors.names[k] not in averaged]
    levels = listing([f"{factors.names[k]} {factors.levels[k][0]}" for k in fixed], 4)
    parts = []
    if fixed:
        parts.append(f" at {levels} only")
    if averaged:
        parts.append(f" averaged over {listing(averaged, 4)}")
    return ",".join(parts)


def meaning_section(problem: Problem) -> Section:
    """Spell out a few effects, since a main effect is not an average unless it was asked to be."""
    factors, title = internal(problem).factors, "What the effects mean"
    if factors is None or len(factors.names) < 2:
        return Section("meaning", title, [])
    additive, lines = internal(problem).spec.max_order == 1, []
    # An excluded treatment may take a factor's first effect with it, so that is found by name.
    first = [
        factor_terms(*own)[0]
        for own in zip(factors.parametrization, factors.names, factors.levels, strict=True)
    ]
    known = set(problem.effects)
    for factor in [k for k, name in enumerate(first) if name in known][:3]:
        where = (
            " whatever the other levels, by assumption"
            if additive
            else _setting(factors, (factor,))
        )
        lines.append(f"{first[factor]} is {_compared(factors, factor)}{where}.")
    if (both := ":".join(first[:2])) in known:
        where = "" if internal(problem).spec.max_order == 2 else _setting(factors, (0, 1))
        lines.append(f"{both} is how much {first[0]} changes with {first[1]}{where}.")
    blocks: list[Block] = [Bullets(lines)] if lines else []
    if not additive and not set(factors.parametrization) <= set(TRENDS):
        blocks.append(
            "For effects averaged over the other factors, use "
            f"{option('parametrization', 'orthogonal')} or write your own {option('contrasts')}."
        )
    return Section("meaning", title, blocks)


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
