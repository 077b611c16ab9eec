"""Finding treatments from the labels or indices that users give."""

import numbers
import os
from collections.abc import Mapping, Sequence

import numpy as np

from .._base.checks import non_negative, ordered, refuse_masked, unknown
from .._base.frozen import Floats, Ints


class Labels:
    """The treatments of a problem, by label and by index."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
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
            given = {self.index(label): value for label, value in values.items()}
            for index, label in enumerate(self.names):
                if index not in given:
                    raise ValueError(f"{name} has no value for {label!r}; give every one")
            values = [given[index] for index in range(len(self.names))]
        return non_negative(values, name, len(self.names), "treatment")
