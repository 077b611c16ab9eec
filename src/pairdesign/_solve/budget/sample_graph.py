"""Choosing the slides, their colours and their samples, for given numbers of samples."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._base.frozen import Bools, Ints
from ..._base.public import changed, internal, publish
from ..._model.design import Design, DesignData, extended, fresh_names
from ..._model.limits import Limits
from ..._model.samples import Samples, numbered_samples, ratios_of, sample_graph
from .. import effort
from ..context import Context
from ..request import Request
from ..task import Task

# Solving on a graph takes at least so much work per squared node, and so many factorisations.
_SET_UP_EACH, _FACTORISATIONS = 500, 12


def with_sample_names(design: Design) -> Design:
    """Name the fresh sample in each new channel."""
    count, slides = len(internal(design).existing), design.slides
    names = design.samples[:count] if design.samples else (("", ""),) * count
    existing = changed(design, slides=slides[:count], samples=names, batches=None)
    return changed(design, samples=extended(existing, slides[count:]).samples)


class SampleGraph:
    """The graph of `counts` samples of each treatment, on which a task chooses among them.

    The existing slides' samples are among the counts. A `fresh` treatment gets a new sample in
    every new channel instead, and its existing ones are not used again.
    """

    def __init__(self, request: Request, counts: Ints, fresh: Bools) -> None:
        existing, size = request.existing, len(counts)
        self._request, self._counts, self._fresh = request, counts, fresh
        self._numbers, self._earlier = numbered_samples(existing.slides, existing.samples)
        ratios = ratios_of(request.problem)
        assert ratios is not None
        # Samples that never vary, and fresh ones, lie on their treatment's own node.
        self._on_own_node = fresh | ((ratios == 0) & (counts > 0))
        reused = np.bincount(self._numbers.ravel(), minlength=len(self._earlier)) > 1
        kept = (ratios[self._earlier] > 0) & (reused | ~fresh[self._earlier])
        further = np.where(fresh | (ratios == 0), 0, counts - internal(existing).sample_counts)
        self._owners = np.concatenate([self._earlier[kept], np.arange(size).repeat(further)])
        self._node_of = np.where(kept, size - 1 + kept.cumsum(), self._earlier)
        self._treatment = np.concatenate([np.arange(size), self._owners]).astype(np.int64)
        self.n_nodes = len(self._treatment)
        #: The names that a design which was `placed` has for its further samples, by node.
        self._given: dict[int, str] = {}

    def fits(self, context: Context) -> bool:
        """Tell whether there is time to set a search on this graph up, and to check its design."""
        work = _SET_UP_EACH * self.n_nodes**2 + _FACTORISATIONS * effort.factorisation(self.n_nodes)
        return context.remaining * effort.WORK_PER_SECOND > work

    def task(self, slides: Task) -> Task | None:
        """Put a task for the slides alone on the graph; None if these samples make no pair."""
        request, size = self._request, len(self._counts)
        run = self._node_of[self._numbers]
        graph = sample_graph(request.problem, self._owners, self._on_own_node, used=run)
        groups, caps = self._treatment.copy(), request.limits.caps(request.problem)[self._treatment]
        # A sample is closed by a cap of its own, unless a cap on repeats needs it in its group.
        if request.limits.max_repeats is None:
            for node in np.flatnonzero(self._fresh[self._owners]) + size:
                groups[node], caps[node] = node, (run == node).sum()
                caps[self._treatment[node]] -= caps[node]
        named = {graph.treatments[k]: int(caps[k]) for k in np.flatnonzero(np.isfinite(caps))}
        limits = Limits(request.limits.max_repeats, named, request.limits.survive_loss)
        task = Task(graph, slides.n_slides, limits, publish(Design, DesignData(graph, run)), groups)
        if task.n_slides > len(run) and not task.allowed().any():
            return None
        if slides.prices is None:
            return task
        prices = slides.prices.prices[np.ix_(self._treatment, self._treatment)]
        return task.priced(task.price_table(prices), slides.money)

    def placed(self, design: Design) -> Ints:
        """Put a design's new slides on the graph with their own samples, which must have room."""
        existing, size = self._request.existing, len(self._counts)
        nodes: dict[object, int] = {}
        old = [name for pair in existing.samples or () for name in pair]
        for name, number in zip(old, self._numbers.ravel().tolist(), strict=False):
            nodes[self._earlier[number], name] = self._node_of[number]
        further = np.setdiff1d(np.arange(size, self.n_nodes), self._node_of)
        free = [iter(further[self._treatment[further] == k].tolist()) for k in range(size)]
        names = np.array(design.samples or [("", "")] * design.n_slides, object).reshape(-1, 2)
        placed: list[int] = []
        for k, name in zip(
            design.slides[design.is_new].flat, names[design.is_new].flat, strict=True
        ):
            key = (k, name) if name.strip() else len(placed)
            if self._on_own_node[k]:
                nodes[key] = int(k)
            elif key not in nodes:
                nodes[key] = next(free[k])
                if name.strip():
                    self._given[nodes[key]] = name
            placed.append(nodes[key])
        return np.array(placed, dtype=np.int64).reshape(-1, 2)

    def in_turn(self, design: Design) -> Ints | None:
        """Put a design's new slides on the graph, with each treatment's samples used in turn."""
        size = len(self._counts)
        own = [np.flatnonzero(self._treatment[size:] == k) + size for k in range(size)]
        turns = [
            itertools.cycle(nodes if len(nodes) and not self._fresh[k] else [k])
            for k, nodes in enumerate(own)
        ]
        new = design.slides[design.is_new]
        if (~self._fresh & (self._counts == 0))[new].any():
            return None
        return np.array([next(turns[k]) for k in new.ravel()], dtype=np.int64).reshape(-1, 2)

    def design(self, new: Ints) -> Design:
        """Turn new slides on the graph into a design whose samples have names."""
        existing, labels = self._request.existing, self._request.problem.treatments
        pairs = existing.samples or [("", "")] * existing.n_slides
        given = [name for pair in pairs for name in pair]
        taken = {*given, *self._given.values()}
        unused = [fresh_names(label, taken) for label in labels]
        names: dict[int, str] = {}
        for number, name in zip(self._numbers.ravel().tolist(), given, strict=True):
            closed = self._fresh[self._earlier[number]] and self._node_of[number] < len(labels)
            names.setdefault(
                number, name if name.strip() or closed else next(unused[self._earlier[number]])
            )

        def names_on(node: int) -> Iterator[str]:
            treatment = self._treatment[node]
            if node < len(labels) and self._fresh[node]:
                return unused[node]
            if node in self._given:
                return itertools.repeat(self._given[node])
            earlier = [names[number] for number in np.flatnonzero(self._node_of == node).tolist()]
            # One sample is enough where samples never vary.
            return itertools.cycle(earlier or [next(unused[treatment])])

        new = new[np.lexsort(self._treatment[np.sort(new)].T)]
        sources = {node: names_on(node) for node in dict.fromkeys(new.ravel().tolist())}
        channels = [*map(names.__getitem__, self._numbers.ravel().tolist())]
        channels += [next(sources[node]) for node in new.ravel().tolist()]
        samples: Samples = tuple(zip(channels[::2], channels[1::2], strict=True))
        return extended(existing, self._treatment[new], samples)
