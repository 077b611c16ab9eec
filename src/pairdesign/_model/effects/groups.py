"""Orders and groups of a problem's effects, for tables and pictures."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.frozen import Ints
from ..._base.public import internal
from ..problem import Problem


class Effects(Sequence[str]):
    """The names of some effects, made when asked for, since all pairs can have millions."""

    def __init__(self, problem: Problem, indices: Ints) -> None:
        self._name, self._indices = internal(problem).contrasts.name, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, place: Any) -> Any:
        chosen = self._indices[place].tolist()
        return list(map(self._name, chosen)) if isinstance(place, slice) else self._name(chosen)


def order_name(order: int) -> str:
    """Name the effects that involve `order` factors."""
    if not order:
        return "controls"
    return "main effects" if order == 1 else f"{order}-factor interactions"


def effect_groups(problem: Problem, most: int) -> dict[str, Ints]:
    """Group effects by their factors or, where that gives over `most` groups, by their order."""
    factors = internal(problem).factors
    if factors is None:
        return {"all effects": np.arange(len(problem.weights), dtype=np.int64)}
    by_term = len(set(factors.terms)) <= most
    members = defaultdict(list)
    for index in effect_order(problem):
        term = factors.terms[index]
        name = ":".join(factors.names[k] for k in term)
        members[name if by_term and term else order_name(len(term))].append(index)
    return {name: np.array(indices, dtype=np.int64) for name, indices in members.items()}


def effect_order(problem: Problem) -> list[int]:
    """Order effects for reading: main effects factor by factor, then interactions and controls."""
    factors = internal(problem).factors
    terms = factors.terms if factors else [()] * len(problem.weights)
    return sorted(range(len(terms)), key=lambda k: (not terms[k], len(terms[k]), terms[k]))
