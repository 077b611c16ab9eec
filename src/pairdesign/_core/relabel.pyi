import numpy as np
from numpy.typing import NDArray

from .design_state import DesignState

class Relabellings:
    def __init__(self, state: DesignState, images: NDArray[np.int64]) -> None: ...
