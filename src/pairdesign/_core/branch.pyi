from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .arrays import ProblemArrays
from .design_state import BestDesign, LimitArrays

class BranchAndBound:
    width: int
    best: BestDesign
    def __init__(
        self,
        arrays: ProblemArrays,
        dye: bool,
        limits: LimitArrays,
        pairs: NDArray[np.int64],
        colours: NDArray[np.intc] | None,
        least_uses: NDArray[np.float64],
        keep: float,
        poll: Callable[[], object] | None = None,
    ) -> None: ...
    def root(self, masses: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def relaxed(self, root: NDArray[np.float64], work: float) -> NDArray[np.float64] | None: ...
    def explore(
        self, stack: NDArray[np.float64], size: int, cutoff: float, work: float
    ) -> tuple[int, float]: ...
