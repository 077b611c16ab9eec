from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .arrays import ProblemArrays

class Iterate:
    iterations: int
    def __init__(
        self, arrays: ProblemArrays, generators: NDArray[np.int64], definite: bool, effort: float
    ) -> None: ...
    def watch(self, poll: Callable[[], object] | None) -> None: ...
    def multiplicative(self, tolerance: float, budget: float) -> None: ...
    def result(
        self,
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64], float, float]: ...
