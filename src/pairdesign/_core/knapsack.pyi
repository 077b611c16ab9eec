import numpy as np
from numpy.typing import NDArray

from .design_state import BestDesign, DesignState

class BudgetSearch:
    best: BestDesign
    time_used: float
    def __init__(
        self,
        state: DesignState,
        candidates: NDArray[np.int64],
        prices: NDArray[np.float64],
        budget: float,
    ) -> None: ...
    def run(
        self, pairs: NDArray[np.int64], counts: NDArray[np.float64], seed: int, work: float
    ) -> None: ...
