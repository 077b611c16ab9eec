"""What a run was asked for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The options that the benchmarks read."""

    #: Small sizes and no peers, which tests the suite and measures nothing worth quoting.
    quick: bool
    #: The turns that each contender takes in a race.
    repeats: int
    #: The Python of an environment that has pyoptex.
    pyoptex: str | None
    #: The seconds after which one cvxpy or SCIP run is ended.
    peer_cap: float
    #: The Pythons of environments that have release c63645c, and release d1d4830.
    release: str | None
    first_release: str | None
