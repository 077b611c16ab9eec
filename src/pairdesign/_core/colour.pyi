import numpy as np
from numpy.typing import NDArray

from .plan import Plan

class Painter:
    def __init__(self, plan: Plan) -> None: ...
    def paint(
        self, pairs: NDArray[np.int64], counts: NDArray[np.float64], work: float
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
