import numpy as np
from numpy.typing import ArrayLike, NDArray

from .meter import Meter

class BlockSearch:
    @property
    def meter(self) -> Meter: ...
    @property
    def criterion(self) -> float: ...
    def __init__(
        self,
        columns: ArrayLike,
        values: ArrayLike,
        fixed: ArrayLike,
        root: ArrayLike,
        starts: ArrayLike,
        *,
        first_channel: int = -1,
        caps: ArrayLike | None = None,
        bridge: int = -1,
        within: bool = False,
    ) -> None: ...
    def load(self, units: ArrayLike) -> None: ...
    def best(self) -> NDArray[np.int64]: ...
    def anneal(self, seed: int, work: float, hot: float, cold: float, goal: float = 0) -> None: ...
    def move(self, slot: int, target: int, *, swap: bool) -> float: ...
