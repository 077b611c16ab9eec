import numpy as np
from numpy.typing import NDArray

from .arrays import ProblemArrays

def pair_orbits(
    arrays: ProblemArrays, generators: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
