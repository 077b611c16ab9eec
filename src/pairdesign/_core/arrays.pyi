import numpy as np
from numpy.typing import NDArray

class ProblemArrays:
    v: int
    rank: int
    n_fixed: int
    scale: float
    variance_scale: float
    complete: bool
    few_parameters: bool
    uniform: bool
    def __init__(
        self,
        root: NDArray[np.float64],
        basis: NDArray[np.float64] | None,
        variances: NDArray[np.float64] | None,
        effects: NDArray[np.float64] | None,
        rank: int,
        fixed_pairs: NDArray[np.int64],
        fixed_precisions: NDArray[np.float64],
    ) -> None: ...
    def attainable(self) -> bool: ...
    def allowed_null_space(self) -> NullSpace: ...

class NullSpace:
    rank: int
    def __init__(self, arrays: ProblemArrays, dye: bool) -> None: ...
    def null_space(self) -> NDArray[np.float64]: ...
    def shortest_prefix(self, slides: NDArray[np.int64]) -> int | None: ...
