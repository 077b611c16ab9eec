"""What a callback hears."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """How far `find_design` has come, as passed to its `callback`.

    Attributes
    ----------
    stage : str
        ``"step"``, ``"search"`` or ``"proof"``.
    n_slides : int
        The size being worked on, which changes during a `sweep`.
    criterion : float
        The best value so far; infinite before the first design.
    lower_bound : float
        The best bound so far.
    elapsed : float
        Seconds since the call began.

    Examples
    --------
    >>> from pairdesign import factorial, find_design
    >>> seen = []
    >>> design = find_design(factorial((2, 2)), 6, callback=seen.append)
    >>> round(seen[-1].criterion, 4)
    1.5833
    """

    stage: str
    n_slides: int
    criterion: float
    lower_bound: float
    elapsed: float


Callback = Callable[[Progress], object]
