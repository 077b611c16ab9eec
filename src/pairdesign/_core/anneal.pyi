import numpy as np
from numpy.typing import NDArray

from .design_state import DesignState
from .repair import Repair

class Annealer(Repair):
    reached: float
    def __init__(
        self,
        state: DesignState,
        promising: NDArray[np.int64],
        to_ends: bool = False,
        relabellings: NDArray[np.int64] | None = None,
    ) -> None: ...
    def run(
        self,
        pairs: NDArray[np.int64],
        counts: NDArray[np.float64],
        seed: int,
        work: float,
        heat: float,
        most_heat: float,
        hot: float,
        cold: float,
    ) -> None: ...
    def wander(self, seed: int, work: float, heat: float) -> float: ...
