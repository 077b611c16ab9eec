from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .space import Space
from .state import State

class Rules:
    n_slides: float
    def __init__(
        self,
        n_slides: float,
        existing: NDArray[np.int64],
        counts: NDArray[np.float64],
        max_repeats: float,
        max_uses: NDArray[np.float64],
        survive: bool,
    ) -> None: ...

class Plan(State):
    def __init__(
        self, space: Space, dye: bool, rules: Rules, poll: Callable[[], object] | None = None
    ) -> None: ...
    def verdict(self, pairs: NDArray[np.int64], counts: NDArray[np.float64]) -> float: ...

class Snapshot:
    value: float
    def __init__(self, v: int) -> None: ...
    def counts(self) -> tuple[NDArray[np.int64], NDArray[np.float64]] | None: ...
