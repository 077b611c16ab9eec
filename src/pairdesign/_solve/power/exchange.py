"""A tabu search for a design in which no scaled variance is above its ceiling.

The kernels minimise a weighted sum, and the design with the least largest variance need not
minimise any. Here every effect is followed through each exchange of one slide for another.
A small ridge stands in for the generalised inverse, so this only proposes designs.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.frozen import Floats, Ints
from ..._model.design import Design, extended
from ..context import Context
from ..task import Task
from .goal import Goal
from .weights import allowed_pairs, coordinates, pair_spreads

# A step looks at so many pairs to take a slide from, and so many to give it to.
_MOST_SOURCES, _MOST_TARGETS = 192, 768
# It follows every effect through the most promising exchanges: this many numbers in all.
_SHORTLIST = 10_000
# The ridge, as a share of the least precision of a slide. An unseen direction has a variance
# near its inverse, so an exchange that changes the rank changes the determinant by about as much.
_RIDGE = 1e-6
_RANK_CHANGE = 1e3


class _Moves(NamedTuple):
    """Some exchanges, and the design that each would give."""

    sources: Ints
    targets: Ints
    #: Scaled variances over their ceiling, with a row per effect.
    ratios: Floats
    #: By how many uses and critical slides it breaks the limits.
    violations: Floats
    criteria: Floats
    #: The scaled variances before any of them.
    present: Floats


class Exchange:
    """Moves one new slide at a time. A design is a count for each candidate slide.

    The last candidate is no slide at all, so that adding and dropping are exchanges too.
    """

    def __init__(self, task: Task, goal: Goal, context: Context, seed: int) -> None:
        problem, model, size = task.problem, task.model, len(task.problem.treatments)
        self._task, self._goal, self._context = task, goal, context
        self._random = np.random.default_rng(seed)
        pairs, dye = allowed_pairs(task), problem.dye_effect
        pairs = np.concatenate([pairs, pairs[:, ::-1]]) if dye else pairs
        self._none = len(pairs)
        self._place = np.zeros((size, size), dtype=np.int64)
        self._place[pairs[:, 1], pairs[:, 0]] = np.arange(len(pairs))
        self._place[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs))
        self._pairs = np.vstack([pairs, [size, size]])
        #: The candidate with the other colouring, where that is another.
        self._reverse = np.append(self._place[pairs[:, 1], pairs[:, 0]], self._none)
        variances = model.slide_variances(pairs)
        unit = variances.max()
        self._roots = np.append(np.sqrt(unit / variances), 0)
        self._columns = np.pad(coordinates(problem), ((0, 1), (0, int(dye))))
        self._dye = np.eye(self._columns.shape[1])[-1] * dye

        columns, (run, counts) = self._columns[:size], task.existing_counts
        rows = columns[run[:, 0]] - columns[run[:, 1]] + self._dye
        rows *= np.sqrt(unit / model.slide_variances(run))[:, None]
        known = columns[model.fixed_pairs[:, 0]] - columns[model.fixed_pairs[:, 1]]
        self._fixed = (rows.T * counts) @ rows + (known.T * model.fixed_precisions * unit) @ known
        exempt = np.zeros((size + 1, size + 1), dtype=np.bool_)
        exempt[task.exempt[:, 0], task.exempt[:, 1]] = exempt[size, size] = True
        exempt |= exempt.T
        #: The candidates and existing slides that `survive_loss` does not allow to be critical.
        self._guarded = ~exempt[self._pairs[:, 0], self._pairs[:, 1]]
        self._run_once = rows[(counts == 1) & ~exempt[run[:, 0], run[:, 1]]]
        matrix = task.existing_matrix()
        matrix = np.pad(matrix + matrix.T, (0, 1))
        self._room = task.max_repeats - matrix[self._pairs[:, 0], self._pairs[:, 1]]
        self._room[-1] = math.inf
        self._caps = np.append(task.caps, math.inf) - matrix.sum(axis=1)

        effects = model.contrasts.apply(columns)[goal.counted]
        self._effects = effects * np.sqrt(goal.scales * unit)[:, None]
        criterion = model.contrasts.root(problem.weights).T @ columns
        self._criterion = criterion / np.abs(criterion).max()
        spanning = model.contrasts.spanning() @ columns
        spanning /= np.linalg.norm(spanning, axis=1, keepdims=True)
        self._needed = np.linalg.svd(spanning, full_matrices=False)[2][: model.rank]
        #: The scaled variances of the designs within the limits that the last walk met.
        self.met: list[Floats] = []

    @staticmethod
    def step_work(task: Task, goal: Goal) -> float:
        """Estimate the nanoseconds that a step takes."""
        size = len(task.problem.treatments)
        pairs = size * (size - 1) / 2 * (1 + task.problem.dye_effect)
        used, rows = min(pairs, task.n_slides), len(goal.scales) + 2 * size
        sources, targets = min(used, _MOST_SOURCES), min(pairs, _MOST_TARGETS)
        products = (used + rows) * size**2 + rows * targets * (size + sources)
        return 3e5 + 100 * sources * targets + 0.1 * products + 20 * rows * targets

    def _rows(self, candidates: Ints) -> Floats:
        red, green = self._pairs[candidates].T
        rows = self._columns[red] - self._columns[green] + self._dye
        return np.asarray(rows * self._roots[candidates, None])

    def _counts(self, design: Design) -> Ints:
        red, green = design.slides[self._task.existing.n_slides :].T
        return np.bincount(self._place[red, green], minlength=self._none + 1).astype(np.int64)

    def _design(self, counts: Ints) -> Design:
        task, pairs = self._task, self._pairs[:-1]
        order = np.lexsort((pairs.min(axis=1), pairs.max(axis=1)))
        slides = pairs[order].repeat(counts[order], axis=0)
        return extended(task.existing, slides, limits=task.limits)

    def _moves(
        self, counts: Ints, change: int = 0, tabu: Floats | None = None, price: float = 1.0
    ) -> _Moves:
        """Weigh the exchanges that keep every effect estimable, and add `change` slides."""
        task, none = self._task, np.array([self._none])
        self._context.report()
        self._context.poll()
        used = counts[:-1].nonzero()[0]
        rows = self._rows(used)
        information = self._fixed + (rows.T * counts[used]) @ rows
        ridge = max(_RIDGE, 1e-13 * information.trace())
        inverse = np.linalg.inv(information + ridge * np.eye(len(information)))
        rank = len(inverse) - round(ridge * inverse.trace())
        df = (
            task.existing.n_slides + int(counts[used].sum()) + change + task.model.n_measured - rank
        )
        ceilings = np.array([self._goal.ceiling(df - more) for more in (-1, 0, 1)])
        ceilings = ceilings.clip(max(1e-6 * ceilings[0], 1e-300))
        solved = self._effects @ inverse
        scaled = (solved * self._effects).sum(axis=1)
        shares = (scaled / scaled.max()) ** 8
        shares /= shares.sum()

        sources = none if change > 0 else used
        if len(sources) > _MOST_SOURCES:
            sources = self._random.choice(sources, _MOST_SOURCES, replace=False)
        targets = none if change < 0 else np.arange(self._none)
        if len(targets) > _MOST_TARGETS:
            root = np.asarray(np.linalg.qr(solved * np.sqrt(shares)[:, None], "r"))
            potentials = self._columns @ root.T
            gains = pair_spreads(potentials, self._pairs[:-1]) * self._roots[:-1] ** 2
            gains *= self._random.uniform(0.7, 1, len(gains))
            targets = np.argsort(-gains)[:_MOST_TARGETS]
        out, into = self._rows(sources), self._rows(targets)
        # By Woodbury, a variance falls by (slack·b² + 2·cross·a·b - growth·a²) / determinant,
        # where a and b are its covariances with the slides that go and come.
        out_solved = out @ inverse
        slack = 1 - (out_solved * out).sum(axis=1)[:, None]
        growth = 1 + ((into @ inverse) * into).sum(axis=1)
        cross = out_solved @ into.T
        determinant = (slack * growth + cross**2).clip(1e-3 * ridge**2)

        def total_after(effects: Floats) -> Floats:
            solved = effects @ inverse
            a, b = solved @ out.T, solved @ into.T
            fall = slack * (b * b).sum(axis=0) + 2 * cross * (a.T @ b)
            fall -= growth * (a * a).sum(axis=0)[:, None]
            return np.asarray(np.vdot(solved, effects) - fall / determinant)

        ceiling = ceilings[1 + (determinant > _RANK_CHANGE) - (determinant < 1 / _RANK_CHANGE)]
        allowed = (sources[:, None] != targets) & (np.abs(total_after(self._needed)) < 0.01 / ridge)
        if task.max_repeats < math.inf:
            on_pair = counts + counts[self._reverse] * task.problem.dye_effect
            turned = self._reverse[sources, None] == targets
            allowed &= (on_pair[targets] < self._room[targets]) | turned
        excess = self._excess(counts, sources, targets)
        if tabu is not None:
            allowed &= (
                self._random.random(allowed.shape) >= tabu[0, sources, None] + tabu[1, targets]
            )
        places = np.flatnonzero(allowed)
        if len(places) > (most := max(64, _SHORTLIST // len(scaled))):
            means = total_after(self._effects * np.sqrt(shares)[:, None]) / ceiling
            places = places[np.argpartition((means + price * excess).flat[places], most)[:most]]
        i, j = np.divmod(places, len(targets))

        def each_after(effects: Floats) -> Floats:
            solved = effects @ inverse
            a, b = (solved @ out.T).take(i, axis=1), (solved @ into.T).take(j, axis=1)
            fall = (slack[i, 0] * b + 2 * cross[i, j] * a) * b - growth[j] * a * a
            return np.asarray((solved * effects).sum(axis=1)[:, None] - fall / determinant[i, j])

        violations = excess[i, j]
        if task.limits.survive_loss:
            # A slide of leverage 1 is critical, unless it carries no effect.
            carries = np.abs(self._needed @ inverse @ self._run_once.T).max(axis=0) > 1e-4
            few = used[self._guarded[used] & (counts[used] <= 2)]
            critical = each_after(np.vstack([self._rows(few), self._run_once[carries]])) > 1 - 1e-4
            critical[: len(few)] &= (few[:, None] != sources[i]) | (counts[few, None] > 1)
            added = (slack[i, 0] / determinant[i, j] < 1e-4) & self._guarded[targets[j]]
            violations = violations + critical.sum(axis=0) + added
        ratios = each_after(self._effects) / ceiling[i, j]
        criteria = total_after(self._criterion)[i, j]
        return _Moves(sources[i], targets[j], ratios, violations, criteria, scaled)

    def _excess(self, counts: Ints, sources: Ints, targets: Ints) -> Floats:
        """Count the uses beyond the caps after each exchange."""
        if not self._task.limits.max_uses:
            return np.zeros((len(sources), len(targets)))
        over = np.bincount(self._pairs.ravel(), counts.repeat(2), len(self._caps)) - self._caps
        over = np.tile(over, (len(sources), 1))
        over[np.arange(len(sources))[:, None], self._pairs[sources]] -= 1
        full = over[:, self._pairs[targets]] >= 0
        return np.asarray(over.clip(0).sum(axis=1)[:, None] + full.sum(axis=2))

    def walk(self, start: Design, size: int, steps: int) -> Iterator[Design]:
        """Bring a design to a size, and search from it.

        It yields each design that seems to have the power, and at the end the nearest to it.
        """
        counts, change = self._counts(start), size - start.n_slides
        self.met, scale = [], max(size, 10)
        # Until when each candidate may not lose a slide, and may not gain one.
        until = np.zeros((2, len(counts)))
        nearest, least, price, within = None, math.inf, 1 / scale, not change
        for step in range(abs(change) + steps * (size > self._task.existing.n_slides)):
            resize = int(np.sign(change)) * (step < abs(change))
            moves = self._moves(counts, resize, np.where(until > step, 0.9, 0.0), price)
            if within and step >= abs(change):
                self.met.append(moves.present)
            if not len(moves.sources):
                if resize:
                    return
                continue
            # Effects just below the ceiling count a little, or the search would not see them.
            margin = self._random.uniform(0, 2) / scale
            scores = np.linalg.norm((moves.ratios - 1 + margin).clip(0, 1e100), axis=0)
            scores += price * moves.violations + 1e-7 * self._random.random(len(scores))
            worst = np.where(moves.violations > 0, math.inf, moves.ratios.max(axis=0))
            best, choice = int(worst.argmin()), int(scores.argmin())
            if step + 1 >= abs(change) and worst[best] < least:
                found = _moved(counts, moves, best)
                if worst[best] <= 1:
                    yield self._design(found)
                else:
                    nearest, least = found, worst[best]
            counts, within = _moved(counts, moves, choice), not moves.violations[choice]
            price = min(max(price * (0.7 if within else 1.5), 0.01 / scale), 1e3)
            if not resize:
                tenures = step + 1 + self._random.integers(1, 6, 2)
                until[0, moves.targets[choice]], until[1, moves.sources[choice]] = tenures
        if nearest is not None:
            yield self._design(nearest)

    def descend(self, start: Design, steps: int) -> Iterator[Design]:
        """Yield designs of ever lower criterion that seem to keep the power."""
        counts, least = self._counts(start), math.inf
        for _ in range(steps):
            moves = self._moves(counts)
            kept = (moves.violations == 0) & (moves.ratios.max(axis=0) <= 1)
            criteria = np.where(kept, moves.criteria, math.inf)
            if not criteria.min(initial=math.inf) < least * (1 - 1e-6):
                return
            least = criteria.min()
            counts = _moved(counts, moves, int((criteria <= least * (1 + 1e-7)).argmax()))
            yield self._design(counts)


def _moved(counts: Ints, moves: _Moves, choice: int) -> Ints:
    counts = counts.copy()
    counts[moves.sources[choice]] -= 1
    counts[moves.targets[choice]] += 1
    counts[-1] = 0
    return counts
