import numpy as np
from numpy.typing import NDArray

from .criterion import Criterion

class Relabellings:
    def __init__(self, criterion: Criterion, images: NDArray[np.int64]) -> None: ...
