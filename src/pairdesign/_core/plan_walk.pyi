from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .plan import Plan

class PlanWalk:
    best: NDArray[np.int64] | None
    def __init__(self, plan: Plan, pairs: NDArray[np.int64], counts: NDArray[np.int64]) -> None: ...
    def run(
        self,
        seed: int,
        work: float,
        bar: float,
        enough: float,
        judge: Callable[[NDArray[np.int64]], bool],
    ) -> None: ...
