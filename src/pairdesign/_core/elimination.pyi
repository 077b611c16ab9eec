import numpy as np
from numpy.typing import NDArray

from .meter import Meter

class Elimination:
    def __init__(self, work: NDArray[np.float64], meter: Meter) -> None: ...
