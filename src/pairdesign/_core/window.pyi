import numpy as np
from numpy.typing import NDArray

from .design_state import DesignState

class Window(DesignState):
    def __init__(self, whole: DesignState, treatments: NDArray[np.intp]) -> None: ...
    def within(self, pairs: NDArray[np.int64]) -> NDArray[np.int64]: ...
    def merge(
        self, pairs: NDArray[np.int64], counts: NDArray[np.float64], most_rise: float = 0
    ) -> None: ...

def neighbourhood(
    links: NDArray[np.int64], urgency: NDArray[np.float64], size: int
) -> NDArray[np.bool_]: ...
