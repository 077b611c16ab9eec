"""Branch and bound, in rounds whose result does not depend on the threads."""

import contextlib
import math

import numpy as np

from ..._base.frozen import Floats
from ..._core.branch import BranchAndBound
from ..._model.bound.measure import reference_measure
from ..._model.bound.symmetry import Colours, generators, pair_colours
from ..._model.design import PROOF_TOLERANCE
from .. import effort
from ..context import Context, Stop
from ..incumbent import Incumbent
from ..task import Counts, Task
from ..threads import Kernels
from . import stars

# A node is discarded once its bound reaches this multiple of the best value.
_KEEP = 1 - PROOF_TOLERANCE / 2
# A tree stops growing when its open nodes take this many bytes.
_MEMORY = 2**28


def task_colours(task: Task) -> Colours | None:
    """Colour the pairs so that what keeps the colours keeps the criterion and the limits."""
    limits = [np.diag(task.caps)] if task.caps.min() < task.caps.max() else []
    if task.existing.n_slides:
        run = task.existing_matrix()
        limits.append(run if task.problem.dye_effect else run + run.T)
    if task.grouped:
        limits.append(1.0 * (task.groups[:, None] == task.groups))
    if len(task.exempt):
        exempt = np.zeros((len(task.caps),) * 2)
        exempt[task.groups[task.exempt[:, 0]], task.groups[task.exempt[:, 1]]] = 1
        limits.append(np.maximum(exempt, exempt.T)[np.ix_(task.groups, task.groups)])
    return pair_colours(task.problem, limits)


class _Tree:
    """The open nodes of one attempt to show that no design is below `target`."""

    def __init__(self, root: Floats, target: float) -> None:
        self.nodes = root
        self.target = target
        self.work = 0.0

    @property
    def open(self) -> bool:
        """Whether more work on it can help."""
        return 0 < self.nodes.nbytes < _MEMORY


class Proof:
    """Raises the incumbent's bound, and offers it any better design met on the way.

    A depth-first tree says little until it ends. So a share of the work goes to a series of
    smaller trees, each of which proves a slightly higher bound. They start from the star bound,
    which needs no tree.
    """

    def __init__(self, incumbent: Incumbent, context: Context, *, symmetry: bool = True) -> None:
        task = incumbent.task
        problem = task.problem
        self._incumbent, self._context = incumbent, context
        self._scale = task.model.arrays.scale
        run = task.existing_matrix()
        allowed = np.tril(task.allowed() | (run + run.T > 0), -1)
        pairs = np.ascontiguousarray(np.argwhere(allowed), dtype=np.int64)
        colours = task_colours(task) if symmetry else None
        arguments = problem.dye_effect, task.limit_arrays, pairs, colours, task.least_uses, _KEEP
        self._kernels = Kernels(lambda: BranchAndBound(task.model.arrays, *arguments, context.poll))
        measure = reference_measure(problem, task.n_slides)
        masses = np.zeros(allowed.shape)
        masses[measure.pairs[:, 0], measure.pairs[:, 1]] = measure.masses
        with self._kernels.borrow() as kernel:
            self._root = kernel.root(masses[allowed])
        self._whole = _Tree(self._root, context.cutoff)
        self._partial: _Tree | None = None
        self._partial_work = 0.0
        self._last_work = 0.0
        #: The share of the remaining gap that the next partial tree tries to close.
        self._stride = 1 / 32
        self._stars: stars.Stars | None = None
        self._stars_wanted = stars.suits(task)
        self._pairs = pairs
        self._symmetries = generators(problem, colours if self._stars_wanted else None)
        #: The work that the star bound has been offered.
        self._star_work = 0.0

    @staticmethod
    def fits(n_treatments: int) -> bool:
        """Tell whether a useful number of nodes fits in memory."""
        return 16 * 12 * n_treatments**2 < _MEMORY

    def attempt(self, work: float, until: float = math.inf) -> None:
        """Work on the whole proof, for a fixed effort or `until` seconds into the run.

        The first attempt pauses for the star bound, unless the proof ends at once.
        """
        end = self._whole.work + work
        self._explore(min(end, effort.UNASKED_PROOF), until)
        if self._stars_wanted and not self._star_work and self._wanted(until):
            problem = self._incumbent.task.problem
            usual = effort.star_bound(len(problem.treatments), problem.dye_effect)
            self._climb(self._context.effort * usual)
        self._explore(end, until)

    def _explore(self, end: float, until: float) -> None:
        while self._whole.work < end and self._whole.open and self._wanted(until):
            self._round(self._whole, end - self._whole.work)

    def finish(self, until: float = math.inf) -> None:
        """Work until the proof is complete, memory runs out, or `until` seconds into the run."""
        while self._wanted(until):
            # The climb gets up to half the tree's work, in stretches that double, until it ends.
            climb = 2 * self._star_work < self._whole.work or not self._whole.open
            deepen = self._incumbent.counts is not None and self._stride > 1e-9
            soon = self._whole.work < effort.SOON and self._context.elapsed < until / 2
            due = (64 if soon else 4) * self._partial_work < self._whole.work
            if self._stars_wanted and climb:
                self._climb(max(self._star_work, effort.UNASKED_PROOF))
            elif deepen and (due or not self._whole.open):
                self._deepen()
            elif self._whole.open:
                self._round(self._whole, math.inf)
            else:
                return

    def _wanted(self, until: float) -> bool:
        context = self._context
        return not self._incumbent.settled and context.remaining > 0 and context.elapsed < until

    def _climb(self, work: float) -> None:
        """Raise the star bound with about this much work, if that is enough to begin."""
        task = self._incumbent.task
        self._star_work += work
        setting_up = 0.0 if self._stars else stars.least_work(task, self._symmetries)

        def climb(work: float) -> None:
            with contextlib.suppress(Stop):
                if self._stars is None:
                    with self._kernels.borrow() as kernel:
                        counts = kernel.relaxed(self._root, work / 4)
                    if counts is None:
                        self._stars_wanted = False
                        return
                    relaxed, poll = (self._pairs, counts), self._context.poll
                    self._stars = stars.Stars(task, relaxed, self._symmetries, poll)
                self._stars.advance(work)

        if work > setting_up:
            self._context.figures.stage = "proof"
            self._context.run(climb, [work - setting_up / 2])
        if self._stars:
            self._stars_wanted = not self._stars.finished
            bound = self._stars.bound * self._scale
            self._incumbent.raise_bound(min(bound, self._incumbent.value * _KEEP))

    def _deepen(self) -> None:
        """Advance the partial tree, and pace the next to take about twice the work."""
        incumbent = self._incumbent
        if self._partial is None:
            target = incumbent.bound + self._stride * (incumbent.value - incumbent.bound)
            self._partial = _Tree(self._root, target)
        tree = self._partial
        self._partial_work += self._round(tree, math.inf)
        usual = max(self._last_work, 2e7)
        # The first tree to pass the star bound is large however small its stride, so it goes on.
        patient = self._stars is not None and not self._last_work
        if not len(tree.nodes):
            self._stride = min(0.5, self._stride * min(2.0, math.sqrt(3 * usual / tree.work)))
            self._last_work, self._partial = tree.work, None
        elif not tree.open or (tree.work > 10 * usual and not patient):
            self._stride /= 4
            self._last_work, self._partial = 2 * usual, None

    def _round(self, tree: _Tree, most_work: float) -> float:
        """Deal a tree's nodes to the lanes, give each a shift, and return the work done."""
        incumbent = self._incumbent
        count = min(effort.LANES, len(tree.nodes))
        lanes = [tree.nodes[lane::count] for lane in range(count)]
        shift = min(
            effort.FIRST_SHIFT + tree.work / count / 2,
            effort.LONGEST_SHIFT,
            most_work / count + 1e4,
        )
        cutoff = min(tree.target, incumbent.value * _KEEP)
        headroom = max(2, min(256, _MEMORY // (4 * effort.LANES * self._root.nbytes)))
        spent = [0.0] * count
        found: dict[int, tuple[Counts, float]] = {}

        def explore(lane: int) -> None:
            with self._kernels.borrow() as explorer:
                size = len(lanes[lane])
                stack = np.empty((size + headroom, explorer.width))
                stack[:size] = lanes[lane]
                with contextlib.suppress(Stop):
                    size, spent[lane] = explorer.explore(stack, size, cutoff / self._scale, shift)
                    lanes[lane] = stack[:size]
                if counts := explorer.best.counts():
                    found[lane] = counts, explorer.best.value * self._scale

        self._context.figures.stage = "proof"
        self._context.run(explore, range(count))
        for lane in sorted(found):
            incumbent.offer(*found[lane])
        # Each lane keeps its deepest nodes last, which keeps the tree narrow.
        height = np.concatenate([np.arange(-len(nodes), 0) for nodes in lanes])
        tree.nodes = np.concatenate(lanes)[np.argsort(height, kind="stable")]
        tree.work += sum(spent) + 2e4 * count
        lowest = float(tree.nodes[:, 0].min(initial=math.inf)) * self._scale
        incumbent.raise_bound(min(lowest, cutoff, incumbent.value * _KEEP))
        return sum(spent)
