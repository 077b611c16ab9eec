"""Finding treatments from the labels or indices that users give."""

import itertools
import numbers
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import non_negative, ordered, refuse_masked, unknown
from .._base.frozen import Floats, Ints
from .grid import Grid


class Labels:
    """The treatments of a problem, by label, by index and, on a `grid`, by their levels."""

    def __init__(self, names: Sequence[str], grid: Grid | None = None) -> None:
        self.names, self.grid = names, grid
        self._indices = {name: index for index, name in enumerate(names)}

    def index(self, treatment: object) -> int:
        """Find one treatment: text is a label, and an integer is an index."""
        if isinstance(treatment, str):
            if treatment not in self._indices:
                raise unknown("treatment", str(treatment), self.names)
            return self._indices[treatment]
        if isinstance(treatment, bool) or not isinstance(treatment, numbers.Integral):
            raise TypeError(
                f"a treatment is a label (text) or an index (an integer), not {treatment!r}"
            )
        if not 0 <= int(treatment) < len(self.names):
            raise ValueError(
                f"treatment index {treatment} is out of range; "
                f"use 0 to {len(self.names) - 1}, or give the label as text"
            )
        return int(treatment)

    def select(self, choice: object) -> list[int]:
        """Find those of a label, an index, a level, or levels such as "strain=I,diet=high".

        A whole label always stands for itself.
        """
        if self.grid and isinstance(choice, str) and choice not in self._indices:
            words = [word.strip() for word in choice.split(",")]
            labels = self.grid.having([choice]) or self.grid.having(words) or []
            if found := [self._indices[label] for label in labels if label in self._indices]:
                return found
        return [self._one(choice)]

    def _one(self, choice: object) -> int:
        """Find a treatment, and warn if its index looks like a level of the only factor."""
        index = self.index(choice)
        if (
            self.grid
            and len(self.grid.names) == 1
            and self._indices.get(str(choice), index) != index
        ):
            warnings.warn(
                f"the integer {choice} is an index, here of {self.names[index]!r}; "
                f"for the level {choice}, give the text {str(choice)!r}",
                stacklevel=2,
            )
        return index

    def select_together(self, words: Sequence[str]) -> list[int]:
        """Do so for a list, in which single levels of different factors narrow each other."""
        levels = [
            w for w in words if w not in self._indices and self.grid and self.grid.is_level(w)
        ]
        choices = [word for word in words if word not in levels]
        found = [index for choice in choices for index in self.select(choice)]
        if self.grid and levels:
            found += (
                self._indices[k] for k in self.grid.having(levels) or () if k in self._indices
            )
        return found

    def spread(self, values: Mapping[Any, Any]) -> dict[int, list[Any]]:
        """List the values that apply to each treatment. Its own replaces those of its levels."""
        by_level: dict[int, list[Any]] = {}
        own = {}
        for choice, value in values.items():
            if isinstance(choice, str) and choice not in self._indices:
                for index in self.select(choice):
                    by_level.setdefault(index, []).append(value)
            else:
                own[self._one(choice)] = [value]
        return by_level | own

    def pairs_between(self, pairs: object, name: str) -> Ints:
        """Do as `pairs`, where each end may `select` several treatments."""
        if self.grid is None or not isinstance(pairs, list | tuple):
            return self.pairs(pairs, name)
        found: list[Any] = []
        for pair in pairs:
            if len(row := ordered(pair, f"each pair in {name}")) != 2:
                return self.pairs(pairs, name)
            every = list(itertools.product(*map(self.select, row)))
            found += [(a, b) for a, b in every if a != b or len(every) == 1]
        return self.pairs(found, name)

    def pairs(self, pairs: object, name: str) -> Ints:
        """Turn pairs of treatments into a new (n, 2) array of indices."""
        if isinstance(pairs, str | os.PathLike):
            raise TypeError(
                f"{name} must be pairs of treatments, not {pairs!r}; read a file with read_layout"
            )
        refuse_masked(pairs, name)
        if hasattr(pairs, "to_numpy"):
            pairs = pairs.to_numpy()
        if isinstance(pairs, np.ndarray) and pairs.dtype.kind in "iu" and pairs.shape[1:] == (2,):
            if pairs.size:
                self.index(pairs.min())
                self.index(pairs.max())
            return np.array(pairs, dtype=np.int64, order="C")
        rows = [ordered(pair, f"each pair in {name}") for pair in ordered(pairs, name)]
        for number, row in enumerate(rows, 1):
            if len(row) != 2:
                raise ValueError(f"entry {number} of {name} must be two treatments, not {row!r}")
        indices = [self.index(treatment) for row in rows for treatment in row]
        return np.array(indices, dtype=np.int64).reshape(-1, 2)

    def ratios(self, values: object, name: str) -> Floats:
        """Check variance ratios: one for all treatments, or one each, in order or by label."""
        if isinstance(values, numbers.Real):
            values = [values] * len(self.names)
        elif isinstance(values, Mapping):
            given = self.spread(values)
            for index, label in enumerate(self.names):
                if index not in given:
                    raise ValueError(f"{name} has no value for {label!r}; give every one")
                if any(value != given[index][0] for value in given[index]):
                    raise ValueError(
                        f"{name} gives {label!r} a different value through each of its levels; "
                        "give it one of its own, or use the levels of one factor"
                    )
            values = [given[index][0] for index in range(len(self.names))]
        return non_negative(values, name, len(self.names), "treatment")
