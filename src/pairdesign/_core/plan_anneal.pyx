"""Anneals a plan toward the power, just below the cost of the cheapest that has it.

The energy is the logarithm of a weighted power mean of the effects' excesses, plus a price on
money. Weights grow on the effects that fall short, and the price keeps the cost near its aim.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log, pow
from libc.stdint cimport int64_t, uint64_t

from .plan cimport Plan
from .plan_screen cimport Screen
from .random cimport below, random_bits, uniform

cdef enum:
    MOST_MOVED = 4  # slides that go, and that come: half of MOST_STAGED
    BLOCK = 128  # proposals between changes of the temperature, the price and the weights

# At each change, the weight of the worst effect grows by a share, and all go part of the way back.
cdef double GROWTH = 0.02, RETURN = 0.002


@cython.final
cdef class PlanAnnealer:
    """Moves slides among a plan's samples, which are sorted by treatment.

    New slides are drawn from `pairs` of treatments, or put beside those in the plan.
    """

    cdef Plan plan
    cdef Screen screen
    cdef const int64_t[:, ::1] pairs
    cdef int64_t[::1] first
    cdef double[::1] weights, first_weights, excess, df
    cdef Py_ssize_t gone[MOST_MOVED]
    cdef Py_ssize_t come[MOST_MOVED][2]
    cdef Py_ssize_t n_gone, n_come, level, squarings
    cdef uint64_t seed
    cdef double aim, unit, money_price, refund, top, rest, mean, rejected, bar, enough, criterion
    cdef double log_top, negligible
    cdef const double[:, ::1] gram
    cdef bint descends, promising
    cdef object judge
    #: The new slides of the cheapest plan that seems to have the power, or None.
    cdef readonly object best
    #: The least excess met within the aim, and its new slides while there is no best.
    cdef readonly double least
    cdef readonly object nearest

    def __init__(self, Plan plan, pairs, weights):
        if not len(pairs) or not 0 <= np.min(pairs) <= np.max(pairs) < plan.v:
            raise ValueError("the pairs must be of the plan's treatments")
        if len(weights) != plan.n_effects:
            raise ValueError("each effect needs a weight")
        self.plan, self.weights = plan, np.array(weights)
        self.pairs = np.ascontiguousarray(pairs, np.int64)
        self.first = np.searchsorted(plan.owner, np.arange(plan.v + 1)).astype(np.int64)
        self.screen, self.first_weights = Screen(plan), np.array(weights)
        self.excess, self.df = np.zeros((2, plan.n_effects))

    def run(self, schedule, money, judge):
        """Look for cheaper plans, from the present one. `judge` decides those within the margin.

        The `schedule` has the seed, the work, the first and last temperatures, and how often the
        mean's terms are squared. `money` has the cost to beat, the aim, the cost that is enough,
        the step below the aim, and the share of its price that money earns if it is not spent.
        """
        cdef double work, hot, cold
        self.seed, work, hot, cold, self.squarings = schedule
        self.bar, self.aim, self.enough, self.unit, self.refund = money
        self.judge, self.money_price = judge, 1
        if self.begin():
            with nogil:
                self.cool(work, hot, cold)

    def descend(self, uint64_t seed, double work, double hot, const double[:, ::1] gram):
        """Anneal tr(G·gram) from a temperature, by moves that keep the power and cost no more."""
        cdef double least, left = 1, end = self.plan.meter.work + work
        if not gram.shape[0] == gram.shape[1] == self.plan.v:
            raise ValueError("the matrix needs a row and a column per treatment")
        self.seed, self.gram, self.descends = seed, gram, True
        self.squarings, self.bar, self.aim, self.unit = 5, 0, self.plan.cost, 1
        if not self.begin():
            return
        least = self.criterion = self.criterion_at(0)
        with nogil:
            while left > 0:
                self.plan.meter.spend(40)
                left = (end - self.plan.meter.work) / work
                if self.propose() and self.attempt(hot * left * left) and self.criterion < least:
                    least = self.criterion * (1 - 1e-8)
                    with gil:
                        self.best = self.plan.new_slides()

    cdef int begin(self) except -1:
        """Evaluate the present plan, and tell whether it is admissible."""
        self.best, self.nearest, self.least, self.rejected = None, None, INFINITY, INFINITY
        self.level, self.negligible = 0, exp(-500.0 / (1 << self.squarings))
        self.plan.reserve(2, 3 * self.plan.n_slides + 64)
        self.plan.rebuild(0)
        if self.plan.shortfall(0) == INFINITY:
            return False
        self.keep()
        return True

    cdef int cool(self, double work, double hot, double cold) except -1 nogil:
        cdef double began = self.plan.meter.work, temperature
        cdef Py_ssize_t _, accepted = 0
        while self.plan.meter.work < began + work and self.bar > self.enough * (1 + 1e-11):
            temperature = hot * pow(cold / hot, (self.plan.meter.work - began) / work)
            for _ in range(BLOCK):
                self.plan.meter.spend(40)
                if self.propose():
                    accepted += self.attempt(temperature)
            if accepted > 2000 + 40 * self.plan.n:
                accepted = 0
                self.plan.rebuild(self.level)
            self.money_price *= 1.03 if self.over(self.plan.cost) > 0 else 0.985
            self.money_price = min(max(self.money_price, 1e-3), 30)
            self.reweigh()
        return 0

    # The energy

    cdef inline double raised(self, double x) noexcept nogil:
        cdef Py_ssize_t _
        for _ in range(self.squarings):
            x = x * x if x > 1e-30 else 0
        return x

    cdef inline double over(self, double cost) noexcept nogil:
        """Give the share by which a cost is above its aim; below it, the refund."""
        cdef double share = (cost - self.aim + self.unit) / (self.aim + self.unit)
        return share if cost >= self.aim * (1 - 1e-11) else self.refund * min(share, 0)

    cdef double log_mean(self, const double* excess, double top) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0, scale = 1 / top
        for k in range(self.plan.n_effects):
            total += self.weights[k] * self.raised(excess[k] * scale)
        self.plan.meter.work += 30 + (2 + self.squarings) * self.plan.n_effects
        return log(top) + log(total) / (1 << self.squarings)

    cdef double criterion_at(self, Py_ssize_t level) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double total = 0
        for i in range(self.plan.v):
            for j in range(self.plan.v):
                total += self.gram[i, j] * self.plan.g[level, i, j]
        self.plan.meter.work += self.plan.v * self.plan.v
        return total

    cdef void find_active(self) noexcept nogil:
        """List the effects that make up nearly all of the mean, which screen the proposals."""
        cdef Py_ssize_t k, count = 0
        cdef double term, total
        self.mean = self.log_mean(&self.excess[0], self.top)
        self.log_top, self.rest = log(self.top), 0
        total = exp((self.mean - self.log_top) * (1 << self.squarings))
        for k in range(self.plan.n_effects):
            term = self.weights[k] * self.raised(self.excess[k] / self.top)
            if term > 5e-4 * total:
                if count >= self.screen.size or self.screen.effects[count] != k:
                    self.screen.effects[count] = k
                    self.screen.forget()
                count += 1
            else:
                self.rest += term
        self.screen.size = count
        self.plan.meter.work += 40 + (4 + self.squarings) * self.plan.n_effects

    cdef void reweigh(self) noexcept nogil:
        cdef Py_ssize_t k, count = self.plan.n_effects
        cdef double total = 0
        for k in range(count):
            self.weights[k] *= 1 + GROWTH * self.raised(self.excess[k] / self.top)
            total += self.weights[k]
        for k in range(count):
            self.weights[k] *= (1 - RETURN) / total
            self.weights[k] += RETURN * self.first_weights[k]
            self.weights[k] = max(self.weights[k], 0.01 / count)
        self.find_active()

    cdef int keep(self) except -1 nogil:
        """Make the plan that was just evaluated the present one, and record it if it is of use."""
        cdef Py_ssize_t k
        cdef double cost = self.plan.cost, df
        cdef bint found
        self.screen.forget()
        self.top = 0
        for k in range(self.plan.n_effects):
            self.excess[k], df = self.plan.excess[k], self.plan.df[k]
            # Few degrees of freedom can change much in one move.
            self.df[k] = df + 64 / (df * df + 1) if self.plan.n > self.plan.v + 1 else df
            self.top = max(self.top, self.excess[k])
        self.find_active()
        if cost >= self.bar * (1 - 1e-11):
            return 0
        if self.top < self.least and cost <= self.aim:
            self.least = self.top
            if self.bar == INFINITY:
                with gil:
                    self.nearest = self.plan.new_slides()
        if self.top <= 1 + self.plan.margin and self.top < self.rejected:
            with gil:
                slides = self.plan.new_slides()
                found = self.top < 1 - self.plan.margin or self.judge(slides)
                if found:
                    self.best, self.bar, self.aim, self.rejected = slides, cost, cost, INFINITY
                else:
                    self.rejected = self.top * (1 - 1e-8)
        return 0

    # The moves

    cdef inline Py_ssize_t draw(self, Py_ssize_t count) noexcept nogil:
        return below(random_bits(&self.seed), count)

    cdef Py_ssize_t sample_of(self, Py_ssize_t treatment) noexcept nogil:
        """Draw one of a treatment's samples, with room if that is easy; -1 if it has none."""
        cdef Py_ssize_t _, sample = self.first[treatment]
        cdef Py_ssize_t count = self.first[treatment + 1] - sample
        if count <= 1:
            return sample if count else -1
        for _ in range(8):
            sample = self.first[treatment] + self.draw(count)
            if self.plan.sample_uses[sample] < self.plan.sample_room[sample]:
                break
        return sample

    cdef inline void bring(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t turned) noexcept nogil:
        self.come[self.n_come][turned], self.come[self.n_come][1 - turned] = a, b
        self.n_come += 1

    cdef inline void drop(self, Py_ssize_t slide) noexcept nogil:
        self.gone[self.n_gone] = slide
        self.n_gone += 1

    cdef void bring_any(self) noexcept nogil:
        cdef Py_ssize_t i, j, place
        if self.plan.n_slides and self.draw(2):
            place = self.draw(self.plan.n_slides)
            i = self.plan.owner[self.plan.ends[place, 0]]
            j = self.plan.owner[self.plan.ends[place, 1]]
        else:
            place = self.draw(self.pairs.shape[0])
            i, j = self.pairs[place, 0], self.pairs[place, 1]
        self.bring(self.sample_of(i), self.sample_of(j), self.draw(2))

    cdef bint propose(self) noexcept nogil:
        """Draw the slides that go and that come. Tell whether that made a move."""
        cdef Py_ssize_t kind = self.draw(20), side = self.draw(2), first = self.plan.n_existing
        cdef Py_ssize_t count = self.plan.n_slides - first, one, other, moved, kept, target, i
        cdef bint varies = self.plan.n_samples > self.plan.v
        self.n_gone = self.n_come = 0
        if kind < 2 or not count:
            self.bring_any()
            return True
        one, other = first + self.draw(count), first + self.draw(count)
        moved, kept = self.plan.ends[one, side], self.plan.ends[one, 1 - side]
        self.drop(one)
        if kind < 4:
            return True
        if kind < 7:  # One end goes to any sample.
            self.bring(self.draw(self.plan.n_samples), kept, side)
        elif kind < 10 and varies:  # It goes to another of the same treatment.
            self.bring(self.sample_of(self.plan.owner[moved]), kept, side)
        elif kind == 10 and self.plan.dye:
            self.bring(kept, moved, side)
        elif kind == 11 or (kind == 12 and varies):  # Two slides trade ends.
            self.drop(other)
            i = self.draw(2)
            self.bring(self.plan.ends[other, i], kept, side)
            self.bring(moved, self.plan.ends[other, 1 - i], i)
            return one != other
        elif kind == 13 and varies:  # A sample hands all its slides to another.
            if self.plan.sample_uses[moved] > MOST_MOVED:
                return False
            target, self.n_gone = self.draw(self.plan.n_samples), 0
            if side:
                target = self.sample_of(self.plan.owner[moved])
            self.plan.meter.work += count
            for one in range(first, first + count):
                for i in range(2):
                    if self.plan.ends[one, i] == moved:
                        self.drop(one)
                        self.bring(target, self.plan.ends[one, 1 - i], i)
                        break
        elif kind == 14:  # Two slides for one, or for two.
            self.drop(other)
            self.bring_any()
            if side:
                self.bring_any()
            return one != other
        elif kind == 15:  # A path takes the place of a slide.
            target = self.draw(self.plan.n_samples)
            self.bring(target, kept, side)
            self.bring(moved, target, side)
        else:
            self.bring_any()
        return self.n_come > 1 or self.come[0][side] != moved or self.come[0][1 - side] != kept

    cdef int attempt(self, double temperature) except -1 nogil:
        """Make the proposed move if the caps and the energy allow it."""
        cdef Py_ssize_t i, a, b, placed = 0, used = self.plan.n_used
        cdef double limit, cost = self.plan.cost
        if self.plan.n_slides + self.n_come > self.plan.ends.shape[0]:
            return 0
        for i in range(self.n_gone):
            self.plan.count(self.plan.ends[self.gone[i], 0], self.plan.ends[self.gone[i], 1], -1)
        while placed < self.n_come:
            a, b = self.come[placed][0], self.come[placed][1]
            if a < 0 or b < 0 or not self.plan.fits(a, b):
                break
            self.plan.count(a, b, 1)
            placed += 1
        if placed < self.n_come:
            limit = -INFINITY
        elif self.descends:
            limit = self.criterion * (1 - temperature * log(uniform(&self.seed)))
            limit = limit if self.plan.cost <= self.aim * (1 + 1e-12) else -INFINITY
        else:
            limit = self.mean - temperature * log(uniform(&self.seed))
            limit -= self.money_price * (self.over(self.plan.cost) - self.over(cost))
        if limit > -INFINITY and self.passes(limit, self.plan.n_used - used):
            self.rewrite_ends()
            self.level = 1 - self.level
            self.keep()
            return 1
        for i in range(placed):
            self.plan.count(self.come[i][0], self.come[i][1], -1)
        for i in range(self.n_gone):
            self.plan.count(self.plan.ends[self.gone[i], 0], self.plan.ends[self.gone[i], 1], 1)
        self.plan.cost = cost
        return 0

    cdef bint screened(self, double limit, Py_ssize_t opened, double* least) noexcept nogil:
        """Tell whether the weightiest effects' variances let the move's mean be below a limit.

        `least` gets the least factor by which a slide that goes changes the determinant.
        """
        cdef Py_ssize_t i, k, _, size = self.screen.size, more = self.n_come - self.n_gone
        cdef double* terms = &self.screen.variances[0]
        cdef double scale, total = self.rest, floor = self.negligible
        self.screen.begin(self.level)
        for i in range(self.n_come):
            self.screen.move(self.come[i][0], self.come[i][1], 1)
        for i in range(self.n_gone):
            k = self.gone[i]
            scale = self.screen.move(self.plan.ends[k, 0], self.plan.ends[k, 1], -1)
            least[0] = min(least[0], scale)
        more += least[0] < 1e-3
        scale = 1 / (self.top * self.plan.ceiling(self.df[0] + more))
        if self.plan.n > self.plan.v + 1:
            more, scale = max(more, opened, 0), 1 / self.top
            for i in range(size):
                terms[i] /= self.plan.ceiling(self.df[self.screen.effects[i]] + more)
            self.plan.meter.work += 6 * size
        for i in range(size):
            terms[i] = max(terms[i] * scale, floor)
        self.promising = self.descends or self.plan.cost < self.bar * (1 - 1e-11)
        i, scale = 0, 1 / self.top
        while self.promising and i < size:
            self.promising, i = terms[i] <= scale, i + 1
        if self.promising or self.descends:
            return self.promising
        for _ in range(self.squarings):
            for i in range(size):
                terms[i] *= terms[i]
        for i in range(size):
            total += self.weights[self.screen.effects[i]] * terms[i]
        self.plan.meter.work += 70 + size * (2 + 0.3 * self.squarings)
        return log(total) <= (limit - self.log_top) * (1 << self.squarings)

    cdef int passes(self, double limit, Py_ssize_t opened) except -1 nogil:
        """Tell whether the move stays within a limit. If so, the other level holds its plan."""
        cdef Py_ssize_t i, k
        cdef double top, total, least = INFINITY
        if not self.screened(limit, opened, &least):
            return False
        if least < 1e-4:
            self.plan.rebuild(1 - self.level)  # The rank may fall, which an update gets wrong.
        else:
            self.plan.n_staged = 0
            for i in range(self.n_come):
                self.plan.stage(self.level, self.come[i][0], self.come[i][1], 1)
            for i in range(self.n_gone):
                k = self.gone[i]
                self.plan.stage(self.level, self.plan.ends[k, 0], self.plan.ends[k, 1], -1)
            self.plan.commit(self.level, 1 - self.level)
        top = self.plan.shortfall(1 - self.level)
        if self.descends and top < 1 - self.plan.margin:
            total = self.criterion_at(1 - self.level)
            if total < limit:
                self.criterion = total
                return True
        if self.promising and not self.descends and top < 1 - self.plan.margin:
            return True
        return not self.descends and top < INFINITY and (
            self.log_mean(&self.plan.excess[0], top) <= limit
        )

    cdef void rewrite_ends(self) noexcept nogil:
        """Put the slides that came in the places of those that went. `count` has been told."""
        cdef Py_ssize_t i, place, size = self.plan.n_slides - self.n_come + self.n_gone
        if self.n_gone == 2 and self.gone[0] > self.gone[1] and self.n_come < 2:
            self.gone[0], self.gone[1] = self.gone[1], self.gone[0]
        for i in range(self.n_come):
            place = self.gone[i] if i < self.n_gone else size + i - self.n_gone
            self.plan.ends[place, 0], self.plan.ends[place, 1] = self.come[i][0], self.come[i][1]
        if self.n_gone > self.n_come:  # No move takes away more than one.
            place = self.gone[self.n_come]
            self.plan.ends[place, 0] = self.plan.ends[size - 1, 0]
            self.plan.ends[place, 1] = self.plan.ends[size - 1, 1]
