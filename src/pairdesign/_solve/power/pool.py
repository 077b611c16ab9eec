"""A request as the plan kernels take it: tables by treatment, and a pool of samples."""

import itertools
import math

import numpy as np

from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._core.plan import Plan
from ..._model.design import Design, extended, fresh_names
from ..._model.effects.contrasts import AllPairs
from ..._model.problem import Problem
from ..._model.samples import numbered_samples, ratios_of
from ..request import Request
from .goal import Goal
from .weights import coordinates, laplacian

# The prior's precision, as a share of the least precision of an observation.
_RIDGE = 1e-6
# Beyond these sizes a move of the kernels takes too long to be of use.
_MOST_COORDINATES, _MOST_COEFFICIENTS, _MOST_SLIDES = 520, 200_000, 100_000
# The most covariances of a coordinate and an effect that they may keep.
_MOST_LOADS = 15_000_000


def counts_samples(request: Request) -> bool:
    """Tell whether a request's plans say which sample is in each channel."""
    limits = request.limits
    return bool(limits.max_samples or limits.sample_cost or internal(request.existing).graph)


def suits_kernels(problem: Problem, goal: Goal, n_slides: int, n_samples: int = 0) -> bool:
    """Tell whether the kernels can follow every effect through a plan of this size."""
    contrasts, size = internal(problem).contrasts, len(problem.treatments)
    if size + n_samples > _MOST_COORDINATES or n_slides > _MOST_SLIDES:
        return False
    if (size + n_samples) * len(goal.scales) > _MOST_LOADS:
        return False
    if isinstance(contrasts, AllPairs):
        return True
    return bool(np.count_nonzero(contrasts.matrix[goal.counted]) <= _MOST_COEFFICIENTS)


def _sparse_effects(problem: Problem, goal: Goal) -> tuple[Ints, Ints, Floats]:
    """Give the counted effects, scaled, as compressed rows."""
    contrasts, count = internal(problem).contrasts, len(goal.scales)
    if isinstance(contrasts, AllPairs):
        columns = np.transpose(np.triu_indices(len(contrasts.treatments), 1))[goal.counted].ravel()
        rows, values = np.arange(count).repeat(2), np.tile([-1.0, 1.0], count)
    else:
        matrix = contrasts.matrix[goal.counted]
        rows, columns = matrix.nonzero()
        values = matrix[rows, columns]
    starts = np.searchsorted(rows, np.arange(count + 1))
    return starts.astype(np.int64), columns.astype(np.int64), values * np.sqrt(goal.scales[rows])


class Tables:
    """What every plan for a request shares.

    Attributes
    ----------
    ratios : ndarray
        The variance of each treatment's samples; 0 where the slides' variances include it.
    fresh : ndarray of bool
        The treatments that get a new sample in every new channel.
    prior : ndarray
        The covariance of the treatments and the dye effect, given only the results in hand.
    needed : ndarray
        The projection on the effects, all of which must be estimable.
    precision, price, pair_room, guarded : ndarray
        By pair: a slide's, the most slides, and whether `survive_loss` covers them.
    free_df : int
        The error degrees of freedom less the slides, if every parameter is fitted.
    spread : float
        The largest variance of an observation over the least, on which rounding errors depend.
    margin : float
        The share by which the kernels may misjudge a variance over its ceiling.
    """

    def __init__(self, request: Request, goal: Goal) -> None:
        problem, limits, task = request.problem, request.limits, request.task(0)
        model, size = task.model, len(problem.treatments)
        self.request, self.task, self.named = request, task, counts_samples(request)
        self.dye, self.survive = problem.dye_effect, bool(limits.survive_loss)
        self.sample_caps, self.sample_price = limits.sample_caps(problem), limits.sample_cost or 0.0
        self.fresh = np.isinf(self.sample_caps) & (not self.sample_price)
        allowed = task.allowed() & (self.sample_caps > 0) & (self.sample_caps > 0)[:, None]
        self.pairs = np.ascontiguousarray(np.argwhere(np.tril(allowed)), np.int64)
        ratios = ratios_of(problem) if self.named else None
        self.ratios, self.precision = np.zeros(size), np.ones((size, size))
        if ratios is not None:
            self.ratios = ratios
        elif model.pair_variances is not None:
            self.precision = 1 / model.pair_variances
        self.price = np.where(allowed, limits.pair_costs(problem), 0.0)
        self.pair_room = np.where(allowed, float(task.max_repeats), 0.0)
        self.use_room, self.guarded = task.caps, np.ones((size, size))
        self.guarded[tuple(task.exempt.T)] = self.guarded[tuple(task.exempt.T[::-1])] = 0

        used = np.concatenate((self.pairs, request.existing.slides))
        variances = 1 / np.concatenate((self.precision[tuple(used.T)], model.fixed_precisions))
        largest = float(variances.max(initial=0) + 2 * self.ratios.max()) or 1.0
        self.spread, self.ridge = largest / variances.min(initial=largest), _RIDGE / largest
        columns = coordinates(problem)
        known = columns.T @ laplacian(model.fixed_pairs, model.fixed_precisions, size) @ columns
        sizes, vectors = np.linalg.eigh(known)
        vectors = columns @ vectors
        self.prior = np.pad(vectors / (sizes.clip(0) + self.ridge) @ vectors.T, (0, 1))
        self.prior[size, size] = self.dye / self.ridge
        self.free_df = model.n_measured - len(known) - self.dye
        if model.rank < len(known):
            spanning = model.contrasts.spanning() @ columns
            spanning /= np.linalg.norm(spanning, axis=1, keepdims=True)
            columns = columns @ np.linalg.svd(spanning, full_matrices=False)[2][: model.rank].T
        self.needed = columns @ columns.T
        self.effects = _sparse_effects(problem, goal)
        self.ceilings, error = goal.ceilings
        self.margin = 2e-5 + error + 1e-8 * self.spread

    @property
    def lowest_price(self) -> float:
        """The price of the cheapest slide."""
        return float(self.price[tuple(self.pairs.T)].min(initial=math.inf))


class Pool:
    """The existing slides' samples, and so many `further` ones of each treatment.

    A treatment whose samples never vary has one, whatever is asked.
    """

    def __init__(self, tables: Tables, further: Ints) -> None:
        self._tables, existing = tables, tables.request.existing
        size, varies = len(further), tables.ratios > 0
        self._run, owners = numbered_samples(existing.slides, existing.samples)
        owned = np.bincount(owners, minlength=size)
        counts = np.where(varies, owned + further, 1)
        self._first = np.append(0, counts.cumsum())
        self.owner: Ints = np.arange(size, dtype=np.int64).repeat(counts)
        #: Each sample's place among those of its treatment.
        self.place = np.arange(len(self.owner)) - self._first[self.owner]
        self.is_new = self.place >= owned[self.owner]
        self._existing = self._samples_of(owners)
        fresh = (tables.fresh & varies)[self.owner]
        self._room = np.where(fresh, self.is_new * 1.0, math.inf)

    def _samples_of(self, owners: Ints) -> Ints:
        """Give samples of some treatments the pool's in order. Any beyond those share, in turn."""
        order, counts = owners.argsort(kind="stable"), np.diff(self._first)
        places = np.empty(len(owners), np.int64)
        places[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
        return np.asarray(self._first[owners] + places % counts[owners], dtype=np.int64)

    def plan(self, *, paid: bool = False) -> Plan:
        """Make the plan of the existing slides. Samples that are `paid` for cost nothing more."""
        tables = self._tables
        prices = self.is_new * (0.0 if paid else tables.sample_price)
        root = np.sqrt(tables.ratios)[self.owner]
        return Plan(tables, self.owner, root, prices, self._room, self._existing[self._run])

    def placed(self, design: Design) -> Ints:
        """Give a design's new slides as pairs of the pool's samples."""
        numbers, owners = numbered_samples(design.slides, design.samples)
        return self._samples_of(owners)[numbers[len(self._run) :]]

    def design(self, new: Ints) -> Design:
        """Turn pairs of the pool's samples into a design."""
        tables = self._tables
        existing, limits = tables.request.existing, tables.request.limits
        new = new[np.lexsort((*np.sort(new).T, *self.owner[np.sort(new)].T))]
        if not tables.named:
            return extended(existing, self.owner[new], limits=limits)
        given = list(itertools.chain(*(existing.samples or [("", "")] * existing.n_slides)))
        unused = [fresh_names(label, set(given)) for label in existing.problem.treatments]
        names: dict[int, str] = {}
        for channel, sample in enumerate(self._existing[self._run].ravel().tolist()):
            if not (given[channel].strip() or tables.fresh[self.owner[sample]]):
                given[channel] = next(unused[self.owner[sample]])
            names.setdefault(sample, given[channel])
        for sample in new.ravel().tolist():
            if sample not in names or tables.fresh[self.owner[sample]]:
                names[sample] = next(unused[self.owner[sample]])
            given.append(names[sample])
        samples = tuple(zip(given[::2], given[1::2], strict=True))
        return extended(existing, self.owner[new], samples, limits=limits)
