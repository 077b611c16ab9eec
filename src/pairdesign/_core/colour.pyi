import numpy as np
from numpy.typing import NDArray

from .design_state import DesignState

class ColourSearch:
    def __init__(self, state: DesignState) -> None: ...
    def assign(
        self, pairs: NDArray[np.int64], counts: NDArray[np.float64], work: float
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
