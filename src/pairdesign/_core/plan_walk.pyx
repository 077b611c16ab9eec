"""A tabu search that evens out the effects of a plan whose slides are independent.

With many slides to a pair, a design within a slide or two of the measure must bring dozens of
effects to their ceiling at once. Always taking the best exchange does that sooner than annealing.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, pow, sqrt
from libc.stdint cimport int64_t, uint64_t

from .plan cimport Plan
from .plan_screen cimport Screen
from .random cimport below, random_bits, uniform

# A scan looks at so few exchanges that the work allows at least this many.
cdef double LEAST_STEPS = 60
# The weight of the worst effects' mean, which keeps a move from wasting what others will need.
cdef double THRIFT = 5


@cython.final
cdef class PlanWalk:
    """Moves the new slides of a plan with one sample per treatment among some ordered `pairs`.

    `counts` has the new slides on each pair. A move to pair -1 drops a slide.
    """

    cdef Plan plan
    cdef Screen screen
    cdef int64_t[:, ::1] pairs, until
    cdef int64_t[::1] counts
    cdef double[::1] shares
    cdef uint64_t seed
    cdef Py_ssize_t level, step, source, target
    cdef double bar, rejected, score, slack
    #: The counts of the cheapest plan that seems to have the power, or None.
    cdef readonly object best

    def __init__(self, Plan plan, pairs, counts):
        if plan.n != plan.v + 1 or plan.n_samples != plan.v or np.shape(pairs) != (len(counts), 2):
            raise ValueError("a walk needs independent slides, and a count for each pair")
        if not len(pairs) or not 0 <= np.min(pairs) <= np.max(pairs) < plan.v:
            raise ValueError("the pairs must be of the plan's treatments")
        plan.load(np.repeat(pairs, counts, axis=0))
        self.plan, self.screen = plan, Screen(plan)
        self.pairs, self.counts = np.ascontiguousarray(pairs, np.int64), np.array(counts, np.int64)
        self.shares = np.zeros(plan.n_effects)
        self.until = np.zeros((2, len(counts)), np.int64)

    def run(self, uint64_t seed, double work, double bar, double enough, judge):
        """Look for plans that cost less than `bar`, until one costs no more than `enough`.

        `judge` decides those within the margin, from their counts.
        """
        cdef double top, end = self.plan.meter.work + work
        self.seed, self.bar, self.rejected = seed, bar * (1 - 1e-11), INFINITY
        self.plan.reserve(2, 0)
        self.plan.rebuild(0)
        top = self.plan.shortfall(0)
        while top < INFINITY and self.plan.meter.work < end and self.bar > enough:
            with nogil:
                self.choose(top, work / LEAST_STEPS)
                top = self.make()
            if top > 1 + self.plan.margin or top >= self.rejected or self.plan.cost >= self.bar:
                continue
            if top < 1 - self.plan.margin or judge(np.array(self.counts)):
                self.best, self.rejected = np.array(self.counts), INFINITY
                self.bar = self.plan.cost * (1 - 1e-11)
            else:
                self.rejected = top * (1 - 1e-8)

    cdef inline void count(self, Py_ssize_t pair, int sign) noexcept nogil:
        if pair >= 0:
            self.counts[pair] += sign
            self.plan.count(self.pairs[pair, 0], self.pairs[pair, 1], sign)

    cdef int choose(self, double top, double work) except -1 nogil:
        """Find the best move: a drop if the plan costs too much, or else an exchange."""
        cdef Py_ssize_t k, used = 0, count = self.pairs.shape[0], source, target
        cdef double share, cost = self.plan.cost, scale = max(self.plan.n_slides, 10)
        self.screen.forget()
        self.screen.size = 0
        for k in range(self.plan.n_effects):
            # One slide changes a variance by about the treatments over the slides.
            if self.plan.excess[k] > min(top, 1) * (1 - self.plan.v / scale):
                self.screen.effects[self.screen.size] = k
                self.screen.size += 1
        share = 0
        for k in range(self.screen.size):
            self.shares[k] = pow(self.plan.excess[self.screen.effects[k]] / top, 8)
            share += self.shares[k] * self.shares[k]
        for k in range(self.screen.size):
            self.shares[k] /= sqrt(share)
        # Effects just below the ceiling count a little, or the search would not see them.
        self.slack = 1 - 2 * uniform(&self.seed) / scale
        self.score, self.source, self.target, self.step = INFINITY, -1, -1, self.step + 1
        for k in range(count):
            used += self.counts[k] > 0
        share = sqrt(work / (used * count * (80 + 4.0 * self.screen.size) + 1))
        for source in range(count):
            self.plan.meter.spend(10)
            if not self.counts[source]:
                continue
            self.count(source, -1)
            if cost >= self.bar:
                self.weigh(source, -1)
            elif self.until[0, source] < self.step and uniform(&self.seed) < share:
                self.plan.meter.work += 5 * count
                for target in range(count):
                    if self.until[1, target] < self.step and uniform(&self.seed) < share:
                        self.weigh(source, target)
            self.count(source, 1)
        self.plan.cost = cost
        return 0

    cdef void weigh(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        """Score a move by what the effects lack, and by their mean. Its source is counted."""
        cdef Py_ssize_t i, a, b
        cdef double score = 0, worst = 0, mean = 0, excess, scale
        if source == target:
            return
        self.screen.begin(self.level)
        if target >= 0:
            a, b = self.pairs[target, 0], self.pairs[target, 1]
            if not (self.plan.fits(a, b) and self.plan.cost + self.plan.price[a, b] < self.bar):
                return
            self.screen.move(a, b, 1)
        if self.screen.move(self.pairs[source, 0], self.pairs[source, 1], -1) < 1e-4:
            return  # The rank would fall.
        scale = 1 / self.plan.ceiling(self.plan.df[0] - (target < 0))
        for i in range(self.screen.size):
            excess = max(self.screen.variances[i] * scale - self.slack, 0)
            score, worst = score + excess * excess, max(worst, excess)
            mean += self.shares[i] * self.screen.variances[i]
        self.plan.meter.work += 20 + 2 * self.screen.size
        score = sqrt(score) + THRIFT * mean * scale
        if worst + self.slack <= 1:  # It may have the power.
            score -= 1
        if score < self.score:
            self.score, self.source, self.target = score, source, target

    cdef double make(self) except -1 nogil:
        """Make the chosen move if it is admissible, and give the largest excess."""
        cdef Py_ssize_t source = self.source, target = self.target
        cdef double top
        if source < 0:
            self.plan.meter.spend(1000)
            return INFINITY if self.plan.cost >= self.bar else self.plan.shortfall(self.level)
        self.plan.n_staged = 0
        if target >= 0:
            self.plan.stage(self.level, self.pairs[target, 0], self.pairs[target, 1], 1)
            self.until[0, target] = self.step + 1 + below(random_bits(&self.seed), 5)
        self.plan.stage(self.level, self.pairs[source, 0], self.pairs[source, 1], -1)
        self.until[1, source] = self.step + 1 + below(random_bits(&self.seed), 5)
        self.plan.commit(self.level, 1 - self.level)
        self.count(source, -1)
        self.count(target, 1)
        top = self.plan.shortfall(1 - self.level)
        if top < INFINITY:
            self.level = 1 - self.level
            return top
        self.count(target, -1)
        self.count(source, 1)
        self.until[0, source] = self.step + 5
        return self.plan.shortfall(self.level) if target >= 0 else INFINITY
