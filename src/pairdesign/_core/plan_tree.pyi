from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .plan import Plan

class PlanTree:
    def __init__(
        self, plan: Plan, required: NDArray[np.int64], twin: NDArray[np.int64], most_df: float
    ) -> None: ...
    def search(
        self,
        money: float,
        most_slides: int,
        work: float,
        judge: Callable[[NDArray[np.int64]], float],
    ) -> bool: ...
