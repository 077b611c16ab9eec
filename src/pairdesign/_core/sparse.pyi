import numpy as np
from numpy.typing import NDArray

class SparseRows:
    def __init__(self, count: int, room: int) -> None: ...

class SparseMatrix:
    def __init__(self, matrix: NDArray[np.float64], usual: NDArray[np.float64]) -> None: ...
