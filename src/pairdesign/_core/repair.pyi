import numpy as np
from numpy.typing import NDArray

from .design_state import BestDesign, DesignState

class Repair:
    best: BestDesign
    time_used: float
    def __init__(self, state: DesignState, promising: NDArray[np.int64]) -> None: ...
    def mend(
        self, pairs: NDArray[np.int64], counts: NDArray[np.float64], seed: int, work: float
    ) -> None: ...
