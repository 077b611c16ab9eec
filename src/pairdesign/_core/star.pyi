from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .arrays import ProblemArrays
from .meter import Meter

class StarBound:
    meter: Meter
    x: memoryview
    def __init__(
        self,
        arrays: ProblemArrays,
        inverse: NDArray[np.float64],
        centres: NDArray[np.int64],
        copies: NDArray[np.float64],
        least: NDArray[np.float64],
        most: NDArray[np.float64],
        starts: NDArray[np.int64],
        others: NDArray[np.int64],
        held: NDArray[np.float64],
        room: NDArray[np.float64],
        variables: NDArray[np.intc],
        scales: NDArray[np.float64],
        n_slides: float,
        price: float,
        poll: Callable[[], object] | None = None,
    ) -> None: ...
    def climb(
        self, temperature: float, window: float, stiffness: float, steps: int, work: float
    ) -> float: ...
    def certify(self, work: float) -> float: ...
