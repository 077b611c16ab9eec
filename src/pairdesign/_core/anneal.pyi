import numpy as np
from numpy.typing import NDArray

from .plan import Plan, Snapshot

class Annealer:
    best: Snapshot
    def __init__(self, plan: Plan, promising: NDArray[np.int64]) -> None: ...
    def run(
        self,
        pairs: NDArray[np.int64],
        counts: NDArray[np.float64],
        seed: int,
        work: float,
        hot: float,
        cold: float,
    ) -> None: ...
