"""The problems that are timed, defined without pairdesign so that its answers can be checked."""

import functools
import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
#: Pairs of treatments, the mass on each, and the value that the solver claims.
MeasureAnswer = tuple[Ints, Floats, float]
#: One row of two treatments per slide, and the criterion that the solver claims.
DesignAnswer = tuple[Ints, float]
#: The same, and whether the solver claims a proof.
ProofAnswer = tuple[Ints, float, bool]

_DATA = Path(__file__).parent.parent / "tests" / "data"
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Case:
    """A baseline or all-to-next factorial. A `seed` gives it random pair variances."""

    levels: tuple[int, ...]
    n_slides: int = 0
    parametrization: str | tuple[str, ...] = "baseline"
    weights: tuple[float, ...] | None = None
    seed: int | None = None

    @property
    def size(self) -> int:
        """The number of treatments."""
        return math.prod(self.levels)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The parametrization of each factor."""
        given = self.parametrization
        return (given,) * len(self.levels) if isinstance(given, str) else given

    @functools.cached_property
    def variances(self) -> Floats | None:
        """The variance of each pair, or None if all are 1."""
        return None if self.seed is None else random_variances(self.size, self.seed)

    def contrasts(self) -> Floats:
        """Build K, with a row per effect and a column per treatment."""
        product: Floats = np.ones((1, 1))
        for count, kind in zip(self.levels, self.kinds, strict=True):
            matrix, later = np.eye(count), np.arange(1, count)
            matrix[later, later - 1 if kind == "all-to-next" else 0] = -1
            product = np.asarray(np.kron(product, matrix), dtype=np.float64)
        return product[1:]

    def effect_weights(self) -> Floats:
        """Give each effect the weight of its order."""
        if self.weights is None:
            return np.ones(self.size - 1)
        orders: Ints = np.count_nonzero(np.indices(self.levels), axis=0).ravel()[1:]
        return np.array(self.weights, dtype=np.float64)[orders - 1]

    def root(self) -> Floats:
        """Build B = K'W^(1/2), so that the criterion is tr(B'GB)."""
        return self.contrasts().T * np.sqrt(self.effect_weights())

    def __str__(self) -> str:
        runs = [(count, len(list(run))) for count, run in itertools.groupby(self.levels)]
        shape = "×".join(f"{m}{str(n).translate(_SUPERSCRIPTS) if n > 1 else ''}" for m, n in runs)
        words = [f"{shape} {self.kinds[0] if len(set(self.kinds)) == 1 else 'hybrid'}"]
        if self.seed is not None:
            words.append("random variances")
        if self.n_slides:
            words.append(f"N = {self.n_slides:,}")
        return ", ".join(words)


def random_variances(size: int, seed: int) -> Floats:
    """Draw a symmetric matrix of pair variances, uniform from 1 to 4."""
    upper = np.triu(np.random.default_rng(seed).uniform(1, 4, (size, size)))
    return upper + np.triu(upper, 1).T


def recorded(name: str) -> dict[Case, dict[str, Any]]:
    """Read the "paper" or the "large" cases, each with its known figures."""
    records = json.loads((_DATA / f"{name}.json").read_text(encoding="utf-8"))
    return {
        Case(tuple(r["levels"]), r["slides"], tuple(r["parametrization"]), tuple(r["weights"])): r
        for r in records
    }
