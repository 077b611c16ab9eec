import numpy as np
from numpy.typing import NDArray

from .design_state import DesignState

def scanned(
    state: DesignState, slides: NDArray[np.int64], others: NDArray[np.int64], bar: float
) -> dict[str, list[list[tuple[int, int]]]]: ...
