"""Lists every plan on some samples, as far as a bound allows, in search of one with the power.

Slides are added in the order of their pairs of samples. Of two samples that differ only in name,
the first must have the lexicographically larger counts, which some relabelling always achieves.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t

from .plan cimport Plan


@cython.final
cdef class PlanTree:
    """The plans that use every `required` sample. A `twin` is like the sample before it.

    No plan has more error df than its slides and `most_df`.
    """

    cdef Plan plan
    cdef int64_t[:, ::1] pairs
    cdef const int64_t[::1] required, twin
    cdef double[::1] worth
    cdef double money, lowest, most_df, deadline
    cdef Py_ssize_t most_slides
    cdef object judge

    def __init__(self, Plan plan, required, twin, double most_df):
        self.plan, self.required, self.twin, self.most_df = plan, required, twin, most_df
        if not len(required) == len(twin) == plan.n_samples or twin[0]:
            raise ValueError("each sample needs its flags, and the first has no twin")
        owner = np.asarray(plan.owner)
        pairs = np.argwhere(np.triu(np.asarray(plan.pair_room)[np.ix_(owner, owner)] > 0))
        if plan.dye:
            pairs = np.hstack((pairs, pairs[:, ::-1])).reshape(-1, 2)
        self.pairs = np.ascontiguousarray(pairs, np.int64)
        own = tuple(owner[pairs].T)
        prices = np.asarray(plan.price)[own]
        self.worth = np.asarray(plan.precision)[own] / prices
        self.lowest = prices.min(initial=INFINITY)

    def search(self, double money, Py_ssize_t most_slides, double work, judge):
        """Show `judge` each plan within the money that may have the power. Tell if that ended.

        It gets the new slides, and gives the money that is worth spending from then on.
        """
        cdef Plan plan = self.plan
        cdef bint ended
        self.money, self.most_slides, self.judge = money, max(most_slides, 0), judge
        self.deadline = plan.meter.work + work
        plan.load(())
        plan.reserve(self.most_slides + 1, self.most_slides)
        with nogil:
            plan.rebuild(0)
            ended = self.visit(0, 0)
        return ended

    cdef bint in_order(self, Py_ssize_t sample, Py_ssize_t other, bint red) noexcept nogil:
        """Tell whether a sample may get one more slide with another, and stay behind its twin."""
        cdef Py_ssize_t x, twin = sample - 1
        cdef int64_t ahead, behind
        if not self.twin[sample]:
            return True
        for x in range(other):
            if (
                self.plan.counts[sample, x] != self.plan.counts[twin, x]
                or self.plan.counts[x, sample] != self.plan.counts[x, twin]
            ):
                return True
        ahead = self.plan.counts[twin, other] - self.plan.counts[sample, other]
        behind = self.plan.counts[other, twin] - self.plan.counts[other, sample]
        if not red:
            ahead, behind = behind, ahead
        # Of a pair's two colourings, the one with the earlier sample in red comes first.
        return ahead > 0 or (red != (sample < other) and behind > 0)

    cdef Py_ssize_t room(self, Py_ssize_t level) noexcept nogil:
        """Count the further slides that may fit."""
        return <Py_ssize_t>min(
            floor((self.money - self.plan.cost) / self.lowest), <double>(self.most_slides - level)
        )

    cdef bint hopeless(self, Py_ssize_t level, Py_ssize_t first, double ceiling) noexcept nogil:
        """Tell whether some effect stays above the ceiling, whatever is added.

        For y = Gk and any information M, the variance is at least (k'y)² / y'My.
        """
        cdef Py_ssize_t k, c
        cdef double variance, gain, step
        for k in range(self.plan.n_effects):
            variance = self.plan.variances[level, k]
            if variance > ceiling:
                self.plan.through(level, k, 0)
                gain = 0
                for c in range(first, self.pairs.shape[0]):
                    step = self.plan.along(&self.plan.work[0], self.pairs[c, 0], self.pairs[c, 1])
                    gain = max(gain, step * step * self.worth[c])
                self.plan.meter.work += 30 + 3 * (self.pairs.shape[0] - first)
                if variance * variance > ceiling * (
                    variance + gain * (self.money - self.plan.cost)
                ):
                    return True
        return False

    cdef int visit(self, Py_ssize_t level, Py_ssize_t first) except -1 nogil:
        """Try a plan, and those that add slides from the pair `first` on. 0 if the work ran out."""
        cdef Py_ssize_t a, b, c, k, unused = 0, earliest = self.plan.n_samples, room
        cdef double slack = 1 + self.plan.margin, ceiling
        cdef bint worthwhile
        for a in range(self.plan.n_samples):
            if self.required[a] and not self.plan.sample_uses[a]:
                unused, earliest = unused + 1, min(earliest, a)
        if not unused and self.plan.shortfall(level) <= slack:
            with gil:
                self.money = self.judge(self.plan.new_slides())
        room = self.room(level)
        if room <= 0 or unused > 2 * room:
            return 1
        ceiling = slack * self.plan.ceiling(self.plan.n_slides + room + self.most_df)
        if self.hopeless(level, first, ceiling):
            return 1
        self.plan.meter.spend(50 + 15 * (self.pairs.shape[0] - first))
        if self.plan.meter.work > self.deadline:
            return 0
        for c in range(first, self.pairs.shape[0]):
            a, b = self.pairs[c, 0], self.pairs[c, 1]
            if min(a, b) > earliest:
                break
            if not (self.plan.fits(a, b) and self.in_order(a, b, 1) and self.in_order(b, a, 0)):
                continue
            self.plan.ends[self.plan.n_slides, 0], self.plan.ends[self.plan.n_slides, 1] = a, b
            self.plan.count(a, b, 1)
            room = self.room(level + 1)
            worthwhile = room >= 0
            if worthwhile:
                self.plan.n_staged = 0
                self.plan.stage(level, a, b, 1)
                self.plan.meter.work += 50
            if room == 0:
                for k in range(self.plan.n_effects):
                    worthwhile = worthwhile and self.plan.staged_variance(level, k) <= ceiling
            if worthwhile:
                self.plan.commit(level, level + 1)
                if not self.visit(level + 1, c):
                    return 0
            self.plan.count(a, b, -1)
        return 1
