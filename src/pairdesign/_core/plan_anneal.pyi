from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .plan import Plan

class PlanAnnealer:
    best: NDArray[np.int64] | None
    least: float
    nearest: NDArray[np.int64] | None
    def __init__(
        self, plan: Plan, pairs: NDArray[np.int64], weights: NDArray[np.float64]
    ) -> None: ...
    def run(
        self,
        schedule: tuple[int, float, float, float, int],
        money: tuple[float, float, float, float, float],
        judge: Callable[[NDArray[np.int64]], bool],
    ) -> None: ...
    def descend(self, seed: int, work: float, hot: float, gram: NDArray[np.float64]) -> None: ...
