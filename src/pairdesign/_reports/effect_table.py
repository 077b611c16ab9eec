"""A table with a row per effect, cut down to the weakest ones where it would be long."""

import math
from collections.abc import Mapping

from .._model.frozen import Floats
from .._model.problem import Problem
from .._model.summary_blocks import Block, Table
from .._model.summary_tables import effect_name, effect_order
from .._model.tolerance import largest

_MOST_ROWS = 36
_WEAKEST = 10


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
    if len(badness) <= _MOST_ROWS:
        indices = effect_order(problem)
    else:
        indices = largest(badness, _WEAKEST)
        blocks.append(f"The {_WEAKEST} weakest of {len(badness):,} effects:")
    rows = [
        [effect_name(problem, index), *(figure(column[index]) for column in columns.values())]
        for index in indices
    ]
    return [*blocks, Table(["Effect", *columns], rows, "<" + ">" * len(columns))]
