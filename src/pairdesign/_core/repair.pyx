"""Brings a design within its limits by random swaps and crossings of slides."""

from libc.math cimport INFINITY, log

from .arrays cimport adjacency
from .design_state cimport may_take, spare_uses
from .random cimport below, random_bits, uniform
from .scans cimport criterion_of
from .state cimport add_term

cdef enum:
    # Of 256 proposals, those that cross two slides, and those that swap a slide's colours.
    CROSSINGS = 64
    DYE_SWAPS = 32
    ANY_PARTNER = 16  # one partner in this many is any treatment, so every design can be reached
    GLANCE = 32  # pairs that are searched for a treatment with no branch, which vectorises
    MOST_MENDED = 4  # a move is skipped if it would have to mend more critical slides than this
# Log psi is weighed by the treatments, up to a limit, since a move changes less of a large design.
# LEAST_RATIO keeps the logarithm finite.
cdef double REPAIR_WEIGHT = 0.2, MOST_WEIGHED = 30, LEAST_RATIO = 1e-9


cdef inline Py_ssize_t first_with(
    DesignState state, int treatment, Py_ssize_t place, Py_ssize_t end
) noexcept nogil:
    """Find the first pair in a stretch of the list that has a treatment, or -1."""
    cdef const int* red = &state.red[0]
    cdef const int* green = &state.green[0]
    cdef int k, hits = 0
    while place + GLANCE <= end:
        for k in range(GLANCE):
            hits += (red[place + k] == treatment) + (green[place + k] == treatment)
        if hits:
            break
        place += GLANCE
    while place < end and red[place] != treatment and green[place] != treatment:
        place += 1
    return place if place < end else -1


cdef class Repair:
    """Changes a design, mostly by slides on the `promising` pairs."""

    def __init__(self, DesignState state not None, const long long[:, ::1] promising not None):
        if not promising.shape[0]:
            raise ValueError("there must be a promising pair")
        self.first, self.partners = adjacency(promising, state.v)
        self.state, self.criterion, self.promising = state, criterion_of(state), promising
        self.best = BestDesign(state.v)

    def mend(self, pairs, counts, uint64_t seed, double work):
        """Leave an admissible design in `best`, unless the work runs out first."""
        self.best.value = INFINITY
        self.state.read(pairs, counts)
        self.seed, self.time_used = seed, 0
        if self.state.size:
            with nogil:
                self.criterion.refactorise()
                if self.repair(self.state.meter.work + work):
                    self.best.take(self.state, self.state.psi)

    cdef Py_ssize_t partner(self, Py_ssize_t i, uint64_t bits) noexcept nogil:
        """Draw a promising partner of i, or now and then any treatment."""
        cdef Py_ssize_t degree = self.first[i + 1] - self.first[i]
        if degree == 0 or bits & (ANY_PARTNER - 1) == 0:
            return below(bits, self.state.v)
        return self.partners[self.first[i] + below(bits, degree)]

    cdef bint propose(self, Move* move) noexcept nogil:
        """Draw a move that keeps the existing slides and the cap on repeats."""
        cdef uint64_t bits = random_bits(&self.seed), more = random_bits(&self.seed)
        cdef Py_ssize_t place = below(bits, self.state.size), i, j, k
        cdef Py_ssize_t red = self.state.red[place], green = self.state.green[place]
        cdef unsigned int kind = bits >> 32 & 255
        cdef Py_ssize_t side = bits >> 40 & 1
        cdef Py_ssize_t ends[4]
        if self.state.limits.has_existing and self.state.free_count(place) < 1:
            return False
        move.size = 0
        if kind < CROSSINGS:
            return self.propose_crossing(move, place, side, more)
        if self.state.dye and kind >= 256 - DYE_SWAPS:
            i, j = green, red
        else:
            # Either end moves, or both. Indexing spares the branches, which would be coin tosses.
            ends[0], ends[1] = green, red
            ends[1 - side] = self.partner(ends[side], more)
            k = below(more, self.promising.shape[0])
            ends[2], ends[3] = self.promising[k, 1 - side], self.promising[k, side]
            i, j = ends[3 - 2 * (kind & 1)], ends[2 - 2 * (kind & 1)]
        if i == green and j == red:
            if not self.state.dye:
                return False
        elif (i == red and j == green) or not may_take(self.state, i, j):
            return False
        add_term(move, i, j, 1)
        add_term(move, red, green, -1)
        return True

    cdef Py_ssize_t place_of(self, Py_ssize_t i, uint64_t bits) noexcept nogil:
        """Draw the place of a pair in use that has treatment i, or -1 if there is none."""
        cdef Py_ssize_t place = below(bits, self.state.size), found
        self.state.meter.work += 20 + self.state.size / 8
        found = first_with(self.state, i, place, self.state.size)
        return found if found >= 0 else first_with(self.state, i, 0, place)

    cdef Py_ssize_t draw_off_cap(self, double side) noexcept nogil:
        """Draw a treatment that is over (side 1) or under (-1) its cap, or -1 if there is none."""
        cdef Py_ssize_t first = below(random_bits(&self.seed), self.state.v), i, k
        self.state.meter.work += self.state.v
        for k in range(first, first + self.state.v):
            i = k if k < self.state.v else k - self.state.v
            if side * spare_uses(self.state, i) < 0:
                return i
        return -1

    cdef bint propose_relief(self, Move* move) noexcept nogil:
        """Move one end of a slide from a treatment over its cap to one under it."""
        cdef Py_ssize_t over = self.draw_off_cap(1), under = self.draw_off_cap(-1), red, green
        cdef Py_ssize_t place = self.place_of(over, random_bits(&self.seed))
        if place < 0 or under < 0 or self.state.free_count(place) < 1:
            return False
        red, green = self.state.red[place], self.state.green[place]
        move.size = 0
        add_term(move, under if red == over else red, green if red == over else under, 1)
        add_term(move, red, green, -1)
        return may_take(self.state, move.red[0], move.green[0])

    cdef bint propose_crossing(
        self, Move* move, Py_ssize_t place, bint side, uint64_t bits
    ) noexcept nogil:
        """Turn slides (a, b) and (c, d) into (a, c) and (b, d): every treatment keeps its uses."""
        cdef Py_ssize_t a = self.state.red[place], b = self.state.green[place], c, d, other
        if not side:
            a, b = b, a
        c = self.partner(a, bits)
        if c == b or not may_take(self.state, a, c):
            return False
        other = self.place_of(c, bits >> 32)
        if other < 0:
            return False
        d = self.state.red[other] + self.state.green[other] - c
        if d == a or not may_take(self.state, b, d) or self.state.free_count(other) < 1:
            return False
        add_term(move, a if side else c, c if side else a, 1)
        cdef bint d_is_red = self.state.red[other] == d
        add_term(move, d if d_is_red else b, b if d_is_red else d, 1)
        add_term(move, self.state.red[place], self.state.green[place], -1)
        add_term(move, self.state.red[other], self.state.green[other], -1)
        return True

    cdef bint repair(self, double end) except -1 nogil:
        """Wander until the design meets every limit; false if the work runs out first."""
        cdef Move move
        cdef Py_ssize_t i, critical, after
        cdef double excess = 0, change, gain, energy
        cdef double weight = REPAIR_WEIGHT * min(self.state.v, MOST_WEIGHED)
        # The price of a broken limit must outweigh the many ways there are to break one.
        cdef double price = 2 + log(self.state.v * self.state.size)
        for i in range(self.state.v):
            if self.state.limits.group[i] == i:
                excess += max(0, -spare_uses(self.state, i))
        move.size = 0
        critical = self.criterion.prepare(&move)
        while excess or critical or (self.state.ridge and not self.state.estimable(-1)):
            while True:
                self.state.meter.spend(60)
                if self.state.meter.work > end:
                    return False
                if excess and self.seed >> 61 == 0:  # one time in eight
                    if not self.propose_relief(&move):
                        continue
                elif not self.propose(&move):
                    continue
                gain = self.criterion.gain(&move)
                if not (-INFINITY < gain and self.state.keeps_repeats(&move)):
                    continue
                change = self.state.excess(&move)
                energy = weight * log(max(LEAST_RATIO, 1 - gain / self.state.psi))
                energy += price * change + log(uniform(&self.seed))
                if energy > price * min(critical, MOST_MENDED):
                    continue
                after = self.criterion.prepare(&move)
                if energy + price * (after - critical) <= 0:
                    break
            self.criterion.commit(&move)
            excess += change
            critical = after
        if self.state.n_updates:
            self.criterion.refactorise()
        return True
