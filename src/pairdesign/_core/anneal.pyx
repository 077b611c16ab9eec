"""Simulated annealing over swaps of slides, ending with a pass over all swaps."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log, pow
from libc.stdint cimport uint64_t

from .random cimport below, random_bits
from .loops cimport Scan, loops
from .design_state cimport DesignState, BestDesign
from .arrays cimport check_slides
from .state cimport Move, add_term, cross, g_of, h_of

cdef enum:
    QUANTILES = 4096
# The last share of a run, which cools a further tenfold: networks freeze later than factorials.
cdef double QUENCH = 0.15

# Quantiles of log U for uniform U: a move is taken if its gain exceeds temperature times one.
cdef double LOG_UNIFORM[QUANTILES]
for _k in range(QUANTILES):
    LOG_UNIFORM[_k] = log((_k + 0.5) / QUANTILES)


@cython.final
cdef class Annealer:
    """Improves a plan, mostly by slides on the `promising` pairs."""

    cdef DesignState plan
    cdef readonly BestDesign best
    cdef uint64_t seed
    cdef const long long[:, ::1] promising
    # The promising partners of treatment i are partners[first[i]:first[i + 1]].
    cdef Py_ssize_t[::1] first, partners
    # Out of 256 proposals, how many exchange the ends of two slides.
    cdef unsigned int crossings

    def __init__(self, DesignState plan not None, const long long[:, ::1] promising not None):
        check_slides(promising, plan.v)
        if not promising.shape[0]:
            raise ValueError("there must be a promising pair")
        self.plan = plan
        self.best = BestDesign(plan.v)
        self.promising = promising
        ends = np.ravel(promising)
        order = np.argsort(ends, kind="stable")
        self.first = np.searchsorted(ends[order], np.arange(plan.v + 1))
        self.partners = ends[order ^ 1].astype(np.intp)
        self.crossings = 64 if plan.rules.capped or plan.rules.survive else 24

    def run(self, pairs, counts, uint64_t seed, double work, double hot, double cold):
        """Anneal from a design for some work, leaving the best admissible one met in `best`.

        The temperature falls from `hot` to `cold` times the criterion per slide.
        """
        cdef double end
        self.best.value = INFINITY
        self.plan.read(pairs, counts)
        self.seed = seed
        if not self.plan.size:
            return
        with nogil:
            self.plan.settle()
            end = self.plan.meter.work + work
            if self.repair(end):
                self.best.take(self.plan, self.plan.psi)
                self.cool(end, hot, cold)
                if self.plan.psi > self.best.value:
                    self.best.restore(self.plan)
                    self.plan.settle()
                self.polish(self.plan.meter.work + 1e6 + work / 4)

    cdef inline Py_ssize_t partner(self, Py_ssize_t i, uint64_t bits) noexcept nogil:
        """Draw a promising partner of i, or now and then any treatment."""
        cdef Py_ssize_t degree = self.first[i + 1] - self.first[i]
        if degree == 0 or bits & 15 == 0:
            return below(bits, self.plan.v)
        return self.partners[self.first[i] + below(bits, degree)]

    cdef inline bint propose(self, Move* move, unsigned int crossings) noexcept nogil:
        """Draw a move that keeps the existing slides and the cap on repeats."""
        cdef uint64_t bits = random_bits(&self.seed), more = random_bits(&self.seed)
        cdef Py_ssize_t place = below(bits, self.plan.size), i, j, k
        cdef Py_ssize_t red = self.plan.red[place], green = self.plan.green[place]
        cdef unsigned int kind = bits >> 32 & 255
        cdef bint side = bits >> 40 & 1
        if self.plan.rules.existing.shape[0] and self.plan.free_count(place) < 1:
            return False
        move.size = 0
        if kind < crossings:
            return self.propose_crossing(move, place, side, more)
        if self.plan.dye and kind >= 224:
            i, j = green, red
        elif kind & 1:
            i = red if side else self.partner(green, more)
            j = self.partner(red, more) if side else green
        else:
            k = below(more, self.promising.shape[0])
            i, j = self.promising[k, side], self.promising[k, 1 - side]
        if i == green and j == red:
            if not self.plan.dye:
                return False
        elif (i == red and j == green) or self.plan.room(i, j) < 1:
            return False
        add_term(move, i, j, 1)
        add_term(move, red, green, -1)
        return True

    cdef Py_ssize_t place_of(self, Py_ssize_t i, uint64_t bits) noexcept nogil:
        """Draw the place of a pair in use that has treatment i, or -1 if there is none."""
        cdef Py_ssize_t place = below(bits, self.plan.size), _tries
        self.plan.meter.work += self.plan.v / 2
        for _tries in range(self.plan.size):
            if self.plan.red[place] == i or self.plan.green[place] == i:
                return place
            place = place + 1 if place + 1 < self.plan.size else 0
        return -1

    cdef Py_ssize_t off_cap(self, double side) noexcept nogil:
        """Draw a treatment that is over (side 1) or under (-1) its cap, or -1 if there is none."""
        cdef Py_ssize_t first = below(random_bits(&self.seed), self.plan.v), i, k
        self.plan.meter.work += self.plan.v
        for k in range(first, first + self.plan.v):
            i = k if k < self.plan.v else k - self.plan.v
            if side * (self.plan.uses[i] - self.plan.rules.max_uses[i]) > 0:
                return i
        return -1

    cdef bint propose_relief(self, Move* move) noexcept nogil:
        """Move one end of a slide from a treatment over its cap to one under it."""
        cdef Py_ssize_t over = self.off_cap(1), under = self.off_cap(-1), red, green
        cdef Py_ssize_t place = self.place_of(over, random_bits(&self.seed))
        if place < 0 or under < 0 or self.plan.free_count(place) < 1:
            return False
        red, green = self.plan.red[place], self.plan.green[place]
        move.size = 0
        add_term(move, under if red == over else red, green if red == over else under, 1)
        add_term(move, red, green, -1)
        return self.plan.room(move.red[0], move.green[0]) >= 1

    cdef bint propose_crossing(
        self, Move* move, Py_ssize_t place, bint side, uint64_t bits
    ) noexcept nogil:
        """Turn slides (a, b) and (c, d) into (a, c) and (b, d): every treatment keeps its uses."""
        cdef Py_ssize_t a = self.plan.red[place], b = self.plan.green[place], c, d, other
        if not side:
            a, b = b, a
        c = self.partner(a, bits)
        if c == b or self.plan.room(a, c) < 1:
            return False
        other = self.place_of(c, bits >> 32)
        if other < 0:
            return False
        self.plan.meter.work += 100
        d = self.plan.red[other] + self.plan.green[other] - c
        if d == a or self.plan.room(b, d) < 1 or self.plan.free_count(other) < 1:
            return False
        add_term(move, a if side else c, c if side else a, 1)
        side = self.plan.red[other] == d
        add_term(move, d if side else b, b if side else d, 1)
        add_term(move, self.plan.red[place], self.plan.green[place], -1)
        add_term(move, self.plan.red[other], self.plan.green[other], -1)
        return True

    cdef inline bint beats(self, const Move* move, double bar) noexcept nogil:
        """Tell whether a move's gain exceeds `bar`; a swap needs no division."""
        if move.size > 2:
            return self.plan.gain(move) > bar
        cdef Py_ssize_t i = move.red[0], j = move.green[0], k = move.red[1], m = move.green[1]
        cdef double variance = self.plan.space.variance(k, m)
        cdef double added = self.plan.space.variance(i, j) + g_of(self.plan, i, j)
        cdef double slack = variance - g_of(self.plan, k, m)
        cdef double g = cross(self.plan, &self.plan.G[0, 0], i, j, k, m)
        cdef double h = cross(self.plan, &self.plan.H[0, 0], i, j, k, m)
        cdef double below_line = added * slack + g * g
        return (
            slack * h_of(self.plan, i, j) + 2 * g * h - added * h_of(self.plan, k, m)
            > bar * below_line
            and below_line > 1e-8 * added * variance
        )

    cdef bint attempt(self, const Move* move, double bar) except -1 nogil:
        """Make a move if it gains more than `bar` and keeps the design within its limits."""
        if self.plan.rules.capped and self.plan.excess(move) > 0:
            return False
        if not self.beats(move, bar):
            return False
        self.plan.prepare(move)
        if self.plan.fragile or self.plan.critical(move):
            return False
        self.plan.commit(move)
        if self.plan.psi < self.best.value * (1 - 1e-12):
            self.best.take(self.plan, self.plan.psi)
        return True

    cdef bint repair(self, double end) except -1 nogil:
        """Wander until the design meets every limit; false if the work runs out first."""
        cdef Move move
        cdef Py_ssize_t i, critical, after
        cdef double excess = 0, change, gain, energy
        # The price of a broken limit must outweigh the many ways there are to break one.
        cdef double price = 2 + log(self.plan.v * self.plan.size)
        for i in range(self.plan.v):
            excess += max(0, self.plan.uses[i] - self.plan.rules.max_uses[i])
        move.size = 0
        critical = self.plan.critical(&move)
        while excess or critical or (self.plan.ridge and not self.plan.survey(-1)):
            while True:
                self.plan.meter.spend(60)
                if self.plan.meter.work > end:
                    return False
                if excess and self.seed >> 61 == 0:
                    if not self.propose_relief(&move):
                        continue
                elif not self.propose(&move, 64):
                    continue
                gain = self.plan.gain(&move)
                if not -INFINITY < gain:
                    continue
                change = self.plan.excess(&move)
                energy = 0.2 * min(self.plan.v, 30) * log(max(1e-9, 1 - gain / self.plan.psi))
                energy += price * change + LOG_UNIFORM[random_bits(&self.seed) % QUANTILES]
                if energy > price * min(critical, 4):
                    continue
                self.plan.prepare(&move)
                after = self.plan.critical(&move)
                if energy + price * (after - critical) <= 0:
                    break
            self.plan.commit(&move)
            excess += change
            critical = after
        if self.plan.age:
            self.plan.settle()
        return True

    cdef int cool(self, double end, double hot, double cold) except -1 nogil:
        cdef Move move
        cdef double length = end - self.plan.meter.work, left, temperature
        cdef double cost = 22 + self.plan.v / 16.0
        cdef int _proposal
        # With many slides per treatment, a swap changes the criterion by less than its share.
        cdef double n = self.plan.rules.n_slides, share = min(1, 1.6 * self.plan.v / n) / n
        while self.plan.meter.work < end:
            left = (end - self.plan.meter.work) / length - QUENCH
            temperature = self.best.value * share * cold * (
                pow(hot / cold, left / (1 - QUENCH)) if left > 0 else pow(10, left / QUENCH)
            )
            for _proposal in range(128):
                if self.propose(&move, self.crossings):
                    self.attempt(&move, temperature * LOG_UNIFORM[self.seed >> 52])
            self.plan.meter.spend(128 * cost)
        return 0

    cdef int polish(self, double end) except -1 nogil:
        """Make improving swaps, over all pairs, until none is left or the work runs out."""
        cdef Py_ssize_t place = 0, unchanged = 0
        while unchanged < self.plan.size and self.plan.meter.work < end:
            place = (place + 1) % self.plan.size
            unchanged += 1
            if self.plan.free_count(place) >= 1 and (
                self.replace(place, 1) or (self.plan.dye and self.replace(place, -1))
            ):
                unchanged = 0
            self.plan.meter.spend(1)
        return 0

    cdef bint replace(self, Py_ssize_t place, int direction) except -1 nogil:
        """Make the first swap that improves on the slide at `place`, if there is one."""
        cdef Py_ssize_t i, j, red = self.plan.red[place], green = self.plan.green[place]
        cdef Scan scan = self.plan.scan(direction)
        cdef double bar = 1e-11 * self.plan.psi
        cdef Move move
        # The last rows of `terms` are free, since a swap prepares only two terms.
        cdef double* u = &self.plan.terms[14, 0]
        cdef double* z = &self.plan.terms[15, 0]
        self.plan.response(&self.plan.G[0, 0], red, green, u)
        self.plan.response(&self.plan.H[0, 0], red, green, z)
        scan.u, scan.z = u, z
        if self.plan.dye:
            scan.u_shift, scan.z_shift = direction * u[self.plan.v], direction * z[self.plan.v]
        scan.slack = self.plan.space.variance(red, green) - g_of(self.plan, red, green)
        scan.h_drop = h_of(self.plan, red, green)
        self.plan.meter.work += scan.n * (10 + 0.3 * scan.n)
        i = loops.next_row(&scan, 1, bar)
        while i < scan.n:
            for j in range(i):
                move.size = 0
                add_term(&move, i if direction > 0 else j, j if direction > 0 else i, 1)
                add_term(&move, red, green, -1)
                if (
                    self.plan.room(i, j) >= 1 or (i == max(red, green) and j == min(red, green))
                ) and self.attempt(&move, bar):
                    return True
            self.plan.meter.spend(15 * i)
            i = loops.next_row(&scan, i + 1, bar)
        return False
