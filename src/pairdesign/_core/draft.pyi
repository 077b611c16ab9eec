import numpy as np
from numpy.typing import NDArray

from .design_state import DesignState

class Draft:
    def __init__(
        self,
        state: DesignState,
        ranked: NDArray[np.int64],
        pairs: NDArray[np.int64],
        counts: NDArray[np.float64],
    ) -> None: ...
    def span(self) -> None: ...
    def encircle(self) -> None: ...
    def fill(self) -> None: ...
    def counts(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
