"""Choosing the slides, their colours and their samples, for given numbers of samples."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._base.frozen import Bools, Ints
from ..._base.public import changed, internal
from ..._model.design import Design, extended, fresh_names
from ..._model.limits import Limits
from ..._model.samples import Samples, numbered_samples, ratios_of, sample_graph
from ..task import Task


def with_sample_names(design: Design) -> Design:
    """Name the fresh sample in each new channel."""
    count, slides = len(internal(design).existing), design.slides
    names = design.samples[:count] if design.samples else (("", ""),) * count
    existing = changed(design, slides=slides[:count], samples=names, batches=None)
    return changed(design, samples=extended(existing, slides[count:]).samples)


class SampleGraph:
    """A task with `counts` samples of each treatment, on the graph of those samples.

    The existing slides' samples are among the counts. A `fresh` treatment gets a new sample in
    every new channel instead, and its existing ones are not used again.
    """

    def __init__(self, task: Task, counts: Ints, fresh: Bools) -> None:
        problem, existing, size = task.problem, task.existing, len(counts)
        self._task, self._counts, self._fresh = task, counts, fresh
        self._numbers, self._earlier = numbered_samples(existing.slides, existing.samples)
        ratios = ratios_of(problem)
        assert ratios is not None
        # Samples that never vary, and fresh ones, lie on their treatment's own node.
        reused = np.bincount(self._numbers.ravel(), minlength=len(self._earlier)) > 1
        kept = (ratios[self._earlier] > 0) & (reused | ~fresh[self._earlier])
        further = np.where(fresh | (ratios == 0), 0, counts - internal(existing).sample_counts)
        owners = np.concatenate([self._earlier[kept], np.arange(size).repeat(further)])
        self._node_of = np.where(kept, size - 1 + kept.cumsum(), self._earlier)
        slides = self._node_of[self._numbers]
        graph = sample_graph(problem, owners, fresh | ((ratios == 0) & (counts > 0)), used=slides)
        self._treatment = np.concatenate([np.arange(size), owners]).astype(np.int64)
        groups, caps = self._treatment.copy(), task.caps[self._treatment]
        # A sample is closed by a cap of its own, unless a cap on repeats needs it in its group.
        for node in np.flatnonzero(fresh[owners]) + size if task.limits.max_repeats is None else ():
            groups[node], caps[node] = node, (slides == node).sum()
            caps[self._treatment[node]] -= caps[node]
        named = {graph.treatments[k]: int(caps[k]) for k in np.flatnonzero(np.isfinite(caps))}
        limits = Limits(task.limits.max_repeats, named, task.limits.survive_loss)
        self.task = Task(graph, task.n_slides, limits, slides, groups)

    def dealt(self, design: Design) -> Ints | None:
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
        existing, labels = self._task.existing, self._task.problem.treatments
        pairs = existing.samples or [("", "")] * existing.n_slides
        given = [name for pair in pairs for name in pair]
        unused = [fresh_names(label, set(given)) for label in labels]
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
            earlier = [names[number] for number in np.flatnonzero(self._node_of == node).tolist()]
            # One sample is enough where samples never vary.
            return itertools.cycle(earlier or [next(unused[treatment])])

        new = new[np.lexsort(self._treatment[np.sort(new)].T)]
        sources = {node: names_on(node) for node in dict.fromkeys(new.ravel().tolist())}
        channels = [*map(names.__getitem__, self._numbers.ravel().tolist())]
        channels += [next(sources[node]) for node in new.ravel().tolist()]
        samples: Samples = tuple(zip(channels[::2], channels[1::2], strict=True))
        return extended(existing, self._treatment[new], samples)
