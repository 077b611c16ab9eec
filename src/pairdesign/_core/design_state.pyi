from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .arrays import ProblemArrays
from .state import State, Use

class LimitArrays:
    n_slides: float
    def __init__(
        self,
        n_slides: float,
        existing: NDArray[np.int64],
        counts: NDArray[np.float64],
        max_repeats: float,
        max_uses: NDArray[np.float64],
        least_uses: NDArray[np.float64],
        survive: bool,
        exempt: NDArray[np.int64],
        groups: NDArray[np.int64],
        cycles: tuple[NDArray[np.int64], NDArray[np.int64]] | None = None,
    ) -> None: ...

class DesignState(State):
    def __init__(
        self,
        arrays: ProblemArrays,
        dye: bool,
        limits: LimitArrays,
        poll: Callable[[], object] | None = None,
        use: Use = "entries",
    ) -> None: ...
    def exact_criterion(self, pairs: NDArray[np.int64], counts: NDArray[np.float64]) -> float: ...

class BestDesign:
    value: float
    def __init__(self, v: int) -> None: ...
    def counts(self) -> tuple[NDArray[np.int64], NDArray[np.float64]] | None: ...
