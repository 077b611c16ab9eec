"""Sets the star bound up for a task, and paces its climb."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.frozen import Floats, Ints
from ..._core.isomorphs import tuple_orbits
from ..._core.star import StarBound
from ..._core.state import State
from ..._model.fit import slide_forms
from ..task import Counts, Task

# Memory and work grow as the cube of the number of treatments.
_MOST_TREATMENTS = 128
# Beyond this many new slides per treatment, splitting slides gains so little that the measure's
# bound is as good, and the stars are too many to search.
_MOST_SLIDES_EACH = 12
# The share of the slides that is spread over all pairs, so that G is of modest size.
_SPREAD = 1e-4
# A pair with less than this share of the largest count may owe it to a rough solution.
_IN_USE = 0.05
# The first round's smoothing, and its pull toward where it began. Each round eases both.
_TEMPERATURE, _COOLING = 0.02, 0.7
_STIFFNESS, _EASING = 0.1, 0.7
# Stars this many temperatures above the lowest are pooled; higher ones weigh too little to matter.
_WINDOW = 8
# A round takes this many steps, and two more than the last: a cooler minimum is harder to climb.
_STEPS = 10
# By then the smoothing costs under a ten-thousandth of a slide's price per treatment.
_ROUNDS = 18
# A climb with less than this many passes over the stars ends lower than it began.
_LEAST_PASSES = 8
# The most work, in passes, for the branching that certifies a bound. It seldom needs two.
_MOST_BRANCHING = 200


def suits(task: Task) -> bool:
    """Tell whether the star bound holds for a task, and may help. It needs every mean free."""
    size, new = len(task.caps), task.n_slides - task.existing.n_slides
    return (
        task.model.basis is None
        and size <= _MOST_TREATMENTS
        and 0 < new <= _MOST_SLIDES_EACH * size
        and bool(task.allowed().any())
    )


def least_work(task: Task, symmetries: Ints) -> float:
    """Estimate the work of the first bound: Python's part, the orbits, and one pass."""
    size = len(task.caps)
    centres = np.unique(tuple_orbits(symmetries, 2)[:: size + 1]) // (size + 1)
    spokes = int(task.allowed()[centres].sum())
    return 1e6 + 4.0 * (2 + len(symmetries)) * size**3 + spokes * size * (30 + size / 2)


def _start(task: Task, relaxed: Counts, run: Floats, pair_orbits: Ints) -> tuple[Floats, float]:
    """Give G for fractional counts, centred and averaged over the symmetries, and a slide's price.

    That is the least h of a pair that gets new slides: limits hold any with more back.
    """
    pairs, counts = relaxed
    arrays, (first, second) = task.model.arrays, pairs.T
    state = State(arrays, False)
    state.load(pairs, counts + _SPREAD * task.n_slides / len(counts))
    gains = slide_forms(state.sensitivity() / arrays.scale, pairs)
    new = np.maximum(counts - run[first, second], 0)
    price = (gains / task.model.slide_variances(pairs))[new >= _IN_USE * new.max()].min()
    inverse = state.covariance() / arrays.variance_scale
    inverse = inverse - inverse.mean(axis=0)
    inverse = inverse - inverse.mean(axis=1, keepdims=True)
    labels = pair_orbits.ravel()
    sums, sizes = np.bincount(labels, inverse.ravel()), np.bincount(labels)
    return sums[pair_orbits] / sizes[pair_orbits], float(price)


class Layout(NamedTuple):
    """The arrays that describe the stars, as `StarBound` takes and explains them."""

    inverse: Floats
    centres: Ints
    copies: Floats
    least: Floats
    most: Floats
    starts: Ints
    others: Ints
    held: Floats
    room: Floats
    variables: NDArray[np.intc]
    scales: Floats
    n_slides: float
    price: float


def layout(task: Task, relaxed: Counts, symmetries: Ints) -> Layout:
    """Describe one star of each orbit. The symmetries must keep the problem and the limits."""
    size, model = len(task.caps), task.model
    new = task.n_slides - task.existing.n_slides
    run = task.existing_matrix()
    run = run + run.T
    uses = np.bincount(task.groups, run.sum(axis=1), size)[task.groups]
    np.fill_diagonal(run, 0)
    held = np.zeros((size, size))
    held[model.fixed_pairs[:, 0], model.fixed_pairs[:, 1]] = model.fixed_precisions
    held = held + held.T + run / (1 if model.pair_variances is None else model.pair_variances)
    most = np.minimum(task.caps - uses, new)
    room = np.minimum(task.max_repeats - run, np.minimum.outer(most, most)) * task.allowed()

    pair_orbits = tuple_orbits(symmetries, 2).reshape(size, size).astype(np.int64)
    centres, copies = np.unique(pair_orbits.diagonal() // (size + 1), return_counts=True)
    row, others = np.nonzero((room[centres] > 0) | (held[centres] > 0))
    own = centres[row]
    # Label 0 is the price of a slide; then come the orbits of pairs, and those of triples.
    triple_orbits = tuple_orbits(symmetries, 3)
    labels = np.column_stack(
        [
            1 + size**2 + triple_orbits.reshape(size, size, size)[own, others],
            1 + pair_orbits[own, others],
            1 + pair_orbits[others, own],
        ]
    )
    shared = np.bincount(labels.ravel(), np.repeat(copies[row], size + 2))
    shared[0] = size
    used = np.flatnonzero(shared > 0)
    variables = np.empty(len(shared), dtype=np.intc)
    variables[used] = np.arange(len(used))
    inverse, price = _start(task, relaxed, run, pair_orbits)
    return Layout(
        inverse,
        centres,
        copies.astype(np.float64),
        (task.least_uses - run.sum(axis=1))[centres],
        most[centres],
        np.searchsorted(row, np.arange(len(centres) + 1)).astype(np.int64),
        others.astype(np.int64),
        held[own, others] * model.arrays.variance_scale,
        np.maximum(room[own, others], 0),
        variables[labels],
        1 / np.sqrt(shared[used]),
        new,
        price,
    )


class Stars:
    """Raises the star bound a stretch at a time."""

    def __init__(
        self,
        task: Task,
        relaxed: Counts,
        symmetries: Ints,
        poll: Callable[[], object] | None = None,
    ) -> None:
        self._kernel = StarBound(task.model.arrays, *layout(task, relaxed, symmetries), poll)
        self._rounds = 0
        self._pass = 0.0
        #: No design is below this, in the kernels' units.
        self.bound = 0.0
        #: Whether the climb is over.
        self.finished = False

    @property
    def work(self) -> float:
        """The work done so far."""
        return self._kernel.meter.work

    def advance(self, work: float) -> None:
        """Climb for about this much work, or not at all if it is too little, and certify."""
        end = self.work + work
        if not self._pass:
            self.bound = self._kernel.certify(work / 2)
            self._pass = self.work
        if end - self.work < _LEAST_PASSES * self._pass:
            return
        end -= 2 * self._pass
        while self._rounds < _ROUNDS and end - self.work > _LEAST_PASSES * self._pass / 4:
            temperature = _TEMPERATURE * _COOLING**self._rounds
            stiffness = _STIFFNESS * _EASING**self._rounds
            steps = _STEPS + 2 * self._rounds
            self._kernel.climb(
                temperature, _WINDOW * temperature, stiffness, steps, end - self.work
            )
            self._rounds += 1
        self.finished = self._rounds == _ROUNDS
        self.bound = max(
            self.bound, self._kernel.certify(min(work / 4, _MOST_BRANCHING * self._pass))
        )
