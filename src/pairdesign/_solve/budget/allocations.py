"""Ways to share a number of samples among the treatments, the best first."""

import heapq
from collections.abc import Iterator

import numpy as np

from ..._base.frozen import Floats, Ints


class Allocations:
    """Counts n, from `least` to `most`, in rising order of Σ weight / n.

    The sum is separable and convex. So adding samples greedily gives the best counts for every
    total, and each other set of counts is one moved sample away from a better one.
    """

    def __init__(self, weights: Floats, least: Ints, most: Ints, largest_total: int) -> None:
        self._weights, self._least, self._most = weights, least, most
        counts, self._added = least.copy(), list[int]()
        for _ in range(min(largest_total, int(most.sum())) - int(least.sum())):
            gains = np.where(counts < most, self._terms(counts) - self._terms(counts + 1), -1)
            self._added.append(int(gains.argmax()))
            counts[self._added[-1]] += 1

    def _terms(self, counts: Ints) -> Floats:
        """Give each treatment's term. Counting no sample as half of one keeps it convex."""
        return np.asarray(self._weights / counts.clip(0.5))

    def score(self, counts: Ints) -> float:
        """Give the sum for some counts."""
        return float(self._terms(counts).sum())

    def best(self, total: int) -> Ints:
        """Give the best counts with this total, or with as many as the caps allow."""
        added = np.array(self._added[: total - int(self._least.sum())], dtype=np.int64)
        return self._least + np.bincount(added, minlength=len(self._least))

    def in_order(self, total: int) -> Iterator[Ints]:
        """Give every set of counts with the total of `best`."""
        first = self.best(total)
        heap, seen = [(self.score(first), tuple(first), 0, 0)], set()
        while heap:
            _, parent, giver, taker = heapq.heappop(heap)
            counts = np.array(parent, dtype=np.int64)
            counts[giver] -= 1
            counts[taker] += 1
            if (own := tuple(counts.tolist())) in seen:
                continue
            seen.add(own)
            yield counts
            terms, score = self._terms(counts), self.score(counts)
            losses, gains = self._terms(counts - 1) - terms, terms - self._terms(counts + 1)
            for giver in np.flatnonzero(counts > self._least).tolist():
                for taker in np.flatnonzero(counts < self._most).tolist():
                    heapq.heappush(heap, (score + losses[giver] - gains[taker], own, giver, taker))
