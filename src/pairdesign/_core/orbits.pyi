import numpy as np
from numpy.typing import NDArray

from .space import Space

def pair_orbits(
    space: Space, generators: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
