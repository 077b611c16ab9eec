import numpy as np
from numpy.typing import NDArray

from .design_state import BestDesign, DesignState

class Stepper:
    best: BestDesign
    start: int
    def __init__(self, state: DesignState, candidates: NDArray[np.int64] | None = None) -> None: ...
    def step(
        self, pairs: NDArray[np.int64], counts: NDArray[np.float64], batch: float = 0
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]] | None: ...
    def step_from_each(self, slides: NDArray[np.int64], sizes: list[int]) -> None: ...
