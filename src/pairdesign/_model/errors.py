"""The package's exceptions."""

from typing import Any


class InfeasibleError(ValueError):
    """No design meets the limits. This is shown, not guessed, and the message names the limit.

    As in every search and proof, each new slide compares two different treatments.

    Examples
    --------
    >>> from pairdesign import InfeasibleError, factorial, find_design
    >>> try:
    ...     find_design(factorial((3, 4)), 13, max_uses=2)
    ... except InfeasibleError as error:
    ...     print(str(error).split(";")[0])
    12 treatments with max_uses=2 allow at most 12 slides, not 13
    """


class NoDesignFoundError(RuntimeError):
    """The search gave up before it found a design within the limits. One may still exist.

    Examples
    --------
    >>> from pairdesign import NoDesignFoundError, factorial, find_design
    >>> try:
    ...     design = find_design(factorial((3, 4)), 12, max_uses=2)
    ... except NoDesignFoundError:
    ...     design = find_design(factorial((3, 4)), 12, max_uses=2, time_limit=60)
    """


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search, such as `find_design` or `sweep`, after it had found a design.

    Attributes
    ----------
    design : Design or BlockDesign
        The best design so far, with the best bound so far.
    designs : dict of int to Design
        The same by size; from `sweep`, with every size that it had finished.

    Examples
    --------
    >>> from pairdesign import SearchInterrupted, factorial, find_design
    >>> try:
    ...     design = find_design(factorial((3, 3)), 14, prove=True)
    ... except SearchInterrupted as interruption:
    ...     design = interruption.design
    """

    def __init__(self, design: Any, designs: dict[int, Any] | None = None) -> None:
        super().__init__(design)
        self.design = design
        self.designs = designs or {size_of(design): design}


def size_of(design: Any) -> int:
    """Count the slides of a `Design`, or the runs of a `BlockDesign`."""
    return int(design.n_blocks if hasattr(design, "n_blocks") else design.n_slides)
