from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .plan import Rules, Snapshot
from .space import Space

class Explorer:
    width: int
    best: Snapshot
    def __init__(
        self,
        space: Space,
        dye: bool,
        rules: Rules,
        pairs: NDArray[np.int64],
        group: NDArray[np.intc],
        least_uses: NDArray[np.float64],
        keep: float,
        poll: Callable[[], object] | None = None,
    ) -> None: ...
    def root(self, masses: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def explore(
        self, stack: NDArray[np.float64], size: int, cutoff: float, work: float
    ) -> tuple[int, float]: ...
