import numpy as np
from numpy.typing import ArrayLike, NDArray

from .meter import Meter

class Plan:
    meter: Meter
    def __init__(
        self,
        tables: object,
        owner: NDArray[np.int64],
        root: NDArray[np.float64],
        sample_price: NDArray[np.float64],
        sample_room: NDArray[np.float64],
        existing: NDArray[np.int64],
    ) -> None: ...
    def load(self, slides: ArrayLike) -> None: ...
    def figures(self) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None: ...
