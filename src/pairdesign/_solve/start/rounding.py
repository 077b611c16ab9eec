"""Step II: the designs that rounding a multiple of the measure gives."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..._base.checks import slide_count
from ..._base.frozen import Ints
from ..._base.public import internal
from ..._base.tolerance import TOLERANCE
from ..._base.words import option
from ..._core.arrays import NullSpace
from ..._model.bound.measure import Measure, MeasureData
from ..._model.design import Design
from ..._model.fit import tally
from ..task import Task
from .colouring import assemble, assign_colours


def smallest_size(measure: MeasureData) -> int:
    """Find the least member of G: the first rounding that estimates every effect."""
    order = (-measure.masses).argsort(kind="stable")
    count = NullSpace(internal(measure.problem).arrays, False).shortest_prefix(
        measure.pairs.take(order, axis=0)
    )
    last = -1 if count is None else max(0, count - 1)
    scale = 0.5 / max(measure.masses[order[last]], 1e-15)
    return int((measure.masses * (scale * (1 + TOLERANCE)) + 0.5).astype(np.int64).sum())


def rounded_slides(measure: MeasureData, least: int, most: int) -> tuple[Ints, list[int]]:
    """List slides so that d(g) is the first g, and the sizes g from `least` to `most`.

    A pair of mass m gains its slide number r + 1 at the multiple (r + 1/2) / m. Multiples
    within the tolerance are one: rounding between like pairs must not invent sizes.
    """
    masses = measure.masses
    counts = (masses * (most + len(masses) / 2 + 1) + 0.5).astype(np.intp)
    owners = np.arange(len(masses)).repeat(counts)
    earlier = np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
    thresholds = (earlier + 0.5) / masses[owners]
    order = thresholds.argsort(kind="stable")[: most + 1]
    thresholds = thresholds[order]
    ends = (thresholds[least:] > thresholds[least - 1 : -1] * (1 + TOLERANCE)).nonzero()[0] + least
    return measure.pairs.take(owners[order], axis=0), ends.tolist()


class _Grid(Mapping[int, Design]):
    """Builds each d(g) when it is asked for, since there can be a million."""

    def __init__(self, measure: MeasureData, max_slides: int) -> None:
        self._problem = measure.problem
        self._slides, sizes = rounded_slides(measure, smallest_size(measure), max_slides)
        self._sizes = dict.fromkeys(sizes)

    def __getitem__(self, size: int) -> Design:
        if size not in self._sizes:
            raise KeyError(size)
        task = Task(self._problem, size)
        counts = tally(self._slides[:size], len(self._problem.treatments))
        return assemble(task, assign_colours(task, counts), size)

    def __contains__(self, size: object) -> bool:
        return size in self._sizes

    def __iter__(self) -> Iterator[int]:
        return iter(self._sizes)

    def __len__(self) -> int:
        return len(self._sizes)

    def __repr__(self) -> str:
        return f"<rounding grid with sizes {list(self._sizes)}>"


def rounding_grid(measure: Measure, max_slides: int) -> Mapping[int, Design]:
    """Find the set G of sizes that rounding reaches, and their designs d(g).

    d(g) rounds a multiple of each mass to the nearest whole number of slides. Sizes whose
    design leaves an effect inestimable, with no dye effect, are not in G.

    Parameters
    ----------
    measure : Measure
        From `optimal_measure`.
    max_slides : int
        The largest size to include.

    Returns
    -------
    mapping of int to Design
        In rising order of size.

    Examples
    --------
    >>> from pairdesign import factorial, optimal_measure, rounding_grid
    >>> list(rounding_grid(optimal_measure(factorial((3, 3))), 30))
    [12, 16, 18, 22, 30]
    """
    if not isinstance(measure, Measure):
        raise TypeError(f"expected a Measure, not {measure!r}; make one with optimal_measure")
    if internal(measure).priced:
        raise ValueError(
            f"shares of money cannot be rounded to slides; find a design with {option('budget')}"
        )
    return _Grid(internal(measure), slide_count(max_slides, option("max_slides")))
