"""Immutable objects with read-only arrays."""

from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Lock an array that the caller owns, and return it."""
    array.setflags(write=False)
    return array


class Frozen:
    """Refuses assignment, and keeps its arrays read-only through pickling."""

    def __init__(self, **fields: object) -> None:
        self._set(**fields)

    def _set(self, **fields: object) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                read_only(value)
        self.__dict__.update(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")
