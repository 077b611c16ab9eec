"""Nearly symmetric colours (section 5), and among them the least loss to a dye effect.

A slide is an arc from red to green. With b the red minus green precision of each treatment and
S the total precision, a dye effect adds b'Hb / (S - b'Gb) to the criterion. Reversing a directed
path changes the red minus green counts only at its ends.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, floor
from libc.stdint cimport uint64_t

from .random cimport below, random_bits, uniform
from .design_state cimport DesignState
from .loops cimport Row, aligned_zeros, loops
from .state cimport LEAST_SLACK

cdef enum:
    # The tabu search's limits, for large designs, on turns without gain and on an end's rest.
    PATIENCE = 400
    MOST_TENURE = 20
    # Annealing's turns, which let a small design finish before its work is spent.
    TURNS = 3000
    TURNS_PER_PAIR = 100
# The share of the work that annealing may take.
cdef double ANNEAL_SHARE = 0.25
# A tabu move is allowed below this multiple of the least loss: a gain, not a return to a tie.
cdef double ASPIRATION = 0.999999
# The share of psi by which a loss may differ through rounding.
cdef double ROUNDING = 1e-13


@cython.final
cdef class ColourSearch:
    """Colours the slides of a design that are still to be run."""

    cdef DesignState state
    cdef uint64_t seed
    # Whether the loss to a dye effect is followed, or only the balance of the colours.
    cdef bint weighs
    # Whether the slides are so few that paths are best followed before any is scored.
    cdef bint scattered
    # Arc 2k runs from red[k] to green[k], and arc 2k + 1 back. Each carries `slides` new slides.
    cdef double[::1] slides, best
    # The arcs out of treatment i are arcs[first[i]:first[i + 1]].
    cdef Py_ssize_t[::1] first, arcs, head
    # After `find_paths`, the treatments reached in order, and the arc into each (or -1).
    cdef Py_ssize_t[::1] queue, via, tabu_until
    cdef Py_ssize_t reached
    cdef double[::1] surplus, Gb, Hb
    # For each treatment as a path's end: its terms of g and of h, and infinity unless its surplus
    # is `end_surplus`. Then the ends that a pass over a row has left.
    cdef double[:, ::1] ends
    cdef double end_surplus
    cdef int[::1] passed
    cdef double bGb, bHb, precision, least

    def __init__(self, DesignState state not None):
        if state.dye:
            raise ValueError("colouring starts from a state without colours")
        cdef Py_ssize_t v = state.v
        self.state = state
        cdef Py_ssize_t[:, ::1] whole = np.zeros((4, v + 2), dtype=np.intp)
        cdef double[:, ::1] real = aligned_zeros(3, v + 2)
        self.first, self.queue, self.via = whole[0], whole[1], whole[2]
        self.tabu_until = whole[3]
        self.via[:] = -1
        self.surplus, self.Gb, self.Hb = real[0], real[1], real[2]
        self.ends, self.passed = aligned_zeros(3, v), np.empty(v, dtype=np.intc)

    def assign(self, pairs, counts, double work):
        """Colour a design; give its new slides as (red, green) pairs with counts, in pair order.

        The search among nearly symmetric colourings takes at most `work`. With none, the
        design is only balanced, which needs no factorisation.
        """
        if work > 0:
            self.state.need_rows()
        self.state.read(pairs, counts)
        cdef Py_ssize_t size = 2 * self.state.size
        cdef Py_ssize_t[:, ::1] whole = np.zeros((2, size), dtype=np.intp)
        cdef double[:, ::1] real = np.zeros((2, size))
        self.arcs, self.head, self.slides, self.best = whole[0], whole[1], real[0], real[1]
        with nogil:
            self.seed = 0
            self.weighs = work > 0
            if self.weighs:
                self.state.estimable(-1)
                self.state.ridge = 0
                self.state.refresh()
                self.state.mirror()
            self.build_arcs()
            self.balance()
            self.least = INFINITY
            self.best[:] = self.slides
            self.keep_if_best()
            if self.weighs and self.state.arrays.uniform:
                self.tabu_search(work)
            elif self.weighs:
                self.anneal(ANNEAL_SHARE * work)
        return self.best_counts()

    cdef best_counts(self):
        cdef Py_ssize_t i, j, arc, size = 0
        cdef long long[:, ::1] pairs = np.empty((self.head.shape[0], 2), dtype=np.int64)
        cdef double[::1] counts = np.empty(self.head.shape[0])
        for i in range(self.state.v):
            for j in range(i):
                for arc in range(2 * self.state.slot[i, j] - 2, 2 * self.state.slot[i, j]):
                    if arc >= 0 and self.best[arc] > 0:
                        pairs[size, 0], pairs[size, 1] = self.head[arc ^ 1], self.head[arc]
                        counts[size] = self.best[arc]
                        size += 1
        return pairs.base[:size], counts.base[:size]

    cdef void send(self, Py_ssize_t red, Py_ssize_t green, double amount) noexcept nogil:
        """Account for `amount` more slides from red to green than the other way."""
        cdef double s = amount / self.state.arrays.variance(red, green)
        cdef double* u = &self.state.Gx[0]
        cdef double* z = &self.state.Hx[0]
        cdef const double* zeros = &self.state.zeros[0]
        self.surplus[red] += amount
        self.surplus[green] -= amount
        if not self.weighs:
            return
        loops.mix(u, 1, &self.state.G[red, 0], -1, &self.state.G[green, 0], 0, zeros, self.state.v)
        loops.mix(z, 1, &self.state.H[red, 0], -1, &self.state.H[green, 0], 0, zeros, self.state.v)
        self.bGb += s * (2 * (self.Gb[red] - self.Gb[green]) + s * (u[red] - u[green]))
        self.bHb += s * (2 * (self.Hb[red] - self.Hb[green]) + s * (z[red] - z[green]))
        loops.add_difference(&self.Gb[0], s, u, zeros, self.state.v)
        loops.add_difference(&self.Hb[0], s, z, zeros, self.state.v)
        self.state.meter.work += 20 + self.state.v

    cdef int build_arcs(self) except -1 nogil:
        """Build the arcs, and split each pair's new slides evenly between its two."""
        cdef Py_ssize_t i, j, k, arc
        cdef double free, net
        self.bGb = self.bHb = self.precision = 0
        for i in range(self.state.v + 2):
            self.first[i] = 0
            self.surplus[i] = self.Gb[i] = self.Hb[i] = 0
        for k in range(self.state.size):
            i, j = self.state.red[k], self.state.green[k]
            self.head[2 * k], self.head[2 * k + 1] = j, i
            self.first[i + 2] += 1
            self.first[j + 2] += 1
            self.precision += self.state.count[k] / self.state.arrays.variance(i, j)
            free = self.state.free_count(k)
            net = self.state.limits.fixed[i, j] - self.state.limits.fixed[j, i]
            self.slides[2 * k] = floor((free + (self.surplus[i] + net <= self.surplus[j])) / 2)
            self.slides[2 * k + 1] = free - self.slides[2 * k]
            net += 2 * self.slides[2 * k] - free
            if net:
                self.send(i, j, net)
            self.state.meter.spend(20)
        for i in range(self.state.v):
            self.first[i + 2] += self.first[i + 1]
        for arc in range(2 * self.state.size):
            i = self.head[arc ^ 1]
            self.arcs[self.first[i + 1]] = arc
            self.first[i + 1] += 1
        return 0

    cdef int find_paths(self, Py_ssize_t source, Py_ssize_t goal) except -1 nogil:
        """Find the treatments that directed paths reach, breadth first, until one is the `goal`."""
        cdef Py_ssize_t done = 0, i, k, arc, degree, turn
        for k in range(self.reached):
            self.via[self.queue[k]] = -1
        self.queue[0] = source
        self.reached = 1
        while done < self.reached < self.state.v and (goal < 0 or self.via[goal] < 0):
            i = self.queue[done]
            done += 1
            degree = self.first[i + 1] - self.first[i]
            turn = 0 if self.state.arrays.uniform else below(random_bits(&self.seed), degree)
            for k in range(turn, turn + degree):
                arc = self.arcs[self.first[i] + (k if k < degree else k - degree)]
                if self.slides[arc] and self.via[self.head[arc]] < 0 and self.head[arc] != source:
                    self.via[self.head[arc]] = arc
                    self.queue[self.reached] = self.head[arc]
                    self.reached += 1
            self.state.meter.work += 6 * degree
        return self.state.meter.spend(10 + self.reached)

    cdef void flip(self, Py_ssize_t arc) noexcept nogil:
        self.slides[arc] -= 1
        self.slides[arc ^ 1] += 1
        if not self.state.arrays.uniform:
            self.send(self.head[arc], self.head[arc ^ 1], 2)

    cdef void reverse(self, Py_ssize_t end) noexcept nogil:
        """Reverse the explored path to `end`."""
        cdef Py_ssize_t i = end
        while self.via[i] >= 0:
            self.flip(self.via[i])
            i = self.head[self.via[i] ^ 1]
        if self.state.arrays.uniform:
            self.send(end, i, 2)

    cdef int balance(self) except -1 nogil:
        """Minimise the sum of squared surpluses; with no slide fixed, each ends within 1."""
        cdef Py_ssize_t i, k, end
        cdef double lowest
        cdef bint moved = True
        while moved:
            moved = False
            lowest = 0
            for i in range(self.state.v):
                lowest = min(lowest, self.surplus[i])
            for i in range(self.state.v):
                if self.surplus[i] - lowest > 2:
                    self.find_paths(i, -1)
                    end = i
                    for k in range(self.reached):
                        if self.surplus[self.queue[k]] < self.surplus[end]:
                            end = self.queue[k]
                    if self.surplus[i] - self.surplus[end] > 2:
                        self.reverse(end)
                        moved = True
        return 0

    cdef inline double loss(self, double bGb, double bHb) noexcept nogil:
        """Find what a dye effect adds; huge, not infinite, if it is confounded with an effect."""
        return max(0, bHb) / max(self.precision - bGb, LEAST_SLACK * self.precision)

    cdef bint keep_if_best(self) noexcept nogil:
        cdef double loss = self.loss(self.bGb, self.bHb)
        if not loss < self.least - ROUNDING * self.state.psi:
            return False
        self.least = loss
        self.best[:] = self.slides
        self.state.meter.work += self.state.size
        return True

    cdef Py_ssize_t likely_ends(self, Py_ssize_t i, double bar) noexcept nogil:
        """List in `passed` the ends at which a path from i, if there is one, loses under `bar`."""
        cdef Py_ssize_t j, v = self.state.v
        cdef const double* G = &self.state.G[i, 0]
        cdef const double* H = &self.state.H[i, 0]
        self.state.meter.work += 20 + 0.4 * v
        if bar == INFINITY:
            for j in range(v):
                self.passed[j] = j
            return v
        if self.end_surplus != self.surplus[i] - 2:
            self.end_surplus = self.surplus[i] - 2
            for j in range(v):
                self.ends[2, j] = 0 if self.surplus[j] == self.end_surplus else INFINITY
        cdef double g = self.bGb + 4 * (G[i] - self.Gb[i]), h = self.bHb + 4 * (H[i] - self.Hb[i])
        # With no slide lost, the margin of an end is bar * (precision - bGb) - bHb.
        cdef Row row = Row(
            g_lost=G, g_kept=G, g_own=&self.ends[0, 0], g_dye=NULL,
            h_lost=H, h_kept=H, h_own=&self.ends[1, 0], h_dye=NULL, variance=&self.ends[2, 0],
            sign=0, slack=-4, price=4 * bar, level=bar * (self.precision - g) - h,
            g_shift=0, h_shift=0, bar=0, lost=i,
        )
        return loops.passing_ends(&self.passed[0], &row, v)

    cdef Py_ssize_t reached_ends(self, Py_ssize_t i) except -1 nogil:
        """List in `passed` the ends of all paths from i."""
        cdef Py_ssize_t k
        self.find_paths(i, -1)
        for k in range(self.reached):
            self.passed[k] = self.queue[k]
        return self.reached

    cdef double best_end(
        self, Py_ssize_t i, Py_ssize_t turn, Py_ssize_t count, double bar, Py_ssize_t* end
    ) noexcept nogil:
        """Find the least loss below `bar` from reversing a path from i to an end just listed."""
        cdef Py_ssize_t j, k
        cdef const double* G = &self.state.G[i, 0]
        cdef const double* H = &self.state.H[i, 0]
        cdef double g = self.bGb + 4 * (G[i] - self.Gb[i])
        cdef double h = self.bHb + 4 * (H[i] - self.Hb[i]), loss
        self.state.meter.work += 3 * count
        for k in range(count):
            j = self.passed[k]
            if self.surplus[i] - self.surplus[j] == 2:
                loss = self.loss(
                    g + 4 * (self.ends[0, j] - 2 * G[j]), h + 4 * (self.ends[1, j] - 2 * H[j])
                )
                if loss < bar and (
                    max(self.tabu_until[i], self.tabu_until[j]) <= turn
                    or loss < ASPIRATION * self.least
                ):
                    bar = loss
                    end[0] = j
        return bar

    cdef bint best_path(
        self, Py_ssize_t turn, double lowest, bint careful, Py_ssize_t* source, Py_ssize_t* end
    ) except -1 nogil:
        """Find the ends of the best reversal. Unless `careful`, assume that a path joins them."""
        cdef Py_ssize_t i, j = 0
        cdef double bar = INFINITY, loss
        self.end_surplus = INFINITY
        for i in range(self.state.v):
            self.ends[0, i] = self.state.G[i, i] + self.Gb[i]
            self.ends[1, i] = self.state.H[i, i] + self.Hb[i]
        for i in range(self.state.v):
            if self.surplus[i] - lowest >= 2:
                loss = -INFINITY
                if not self.scattered:
                    loss = self.best_end(i, turn, self.likely_ends(i, bar), bar, &j)
                if careful and loss < bar:
                    loss = self.best_end(i, turn, self.reached_ends(i), bar, &j)
                if loss < bar:
                    bar, source[0], end[0] = loss, i, j
        if bar < INFINITY:
            self.find_paths(source[0], end[0])
        return bar < INFINITY

    cdef int tabu_search(self, double work) except -1 nogil:
        """With equal variances only a path's ends matter: take the best reversal each turn."""
        cdef Py_ssize_t i, source = 0, end = 0, turn = 0, last = 0, odd = 0
        cdef double lowest = 0, stop = self.state.meter.work + work
        cdef bint found
        self.scattered = 2 * self.state.size < self.state.v
        for i in range(self.state.v):
            self.tabu_until[i] = 0
            odd += self.surplus[i] != 0
            lowest = min(lowest, self.surplus[i])
        cdef Py_ssize_t tenure = min(odd // 3, MOST_TENURE)
        while turn - last < min(odd * odd // 2, PATIENCE) and self.state.meter.work < stop:
            found = self.best_path(turn, lowest, self.scattered, &source, &end)
            if found and self.via[end] < 0:
                found = self.best_path(turn, lowest, True, &source, &end)
            turn += 1
            if found:
                self.reverse(end)
                self.tabu_until[source] = turn + below(random_bits(&self.seed), 2 + tenure)
                self.tabu_until[end] = turn + 1 + below(random_bits(&self.seed), 1 + tenure)
                if self.keep_if_best():
                    last = turn
        return 0

    cdef int anneal(self, double work) except -1 nogil:
        """With unequal variances the route matters too: anneal over paths and cycles."""
        cdef Py_ssize_t turn, turns = TURNS + TURNS_PER_PAIR * self.state.size, arc, i, end
        cdef double before, stop = self.state.meter.work + work, heat
        if not self.state.size:
            return 0
        for turn in range(turns):
            heat = min(1 - <double>turn / turns, (stop - self.state.meter.work) / work)
            if heat <= 0:
                break
            # Either close a cycle with a random arc, or aim at a random treatment.
            arc = below(random_bits(&self.seed), 2 * self.state.size)
            end = self.head[arc ^ 1]
            i = self.head[arc]
            if turn & 1 or not self.slides[arc]:
                arc = -1
                i = below(random_bits(&self.seed), self.state.v)
                if self.surplus[i] - self.surplus[end] != 2:
                    continue
            self.find_paths(i, end)
            if self.via[end] < 0 or self.via[end] == arc ^ 1:
                continue
            before = self.loss(self.bGb, self.bHb)
            self.reverse(end)
            if arc >= 0:
                self.flip(arc)
            if self.loss(self.bGb, self.bHb) <= before + heat * self.least * (
                1 / uniform(&self.seed) - 1
            ) / self.state.v:
                self.keep_if_best()
                continue
            if arc >= 0:
                self.flip(arc ^ 1)
            while self.via[end] >= 0:
                self.flip(self.via[end] ^ 1)
                end = self.head[self.via[end] ^ 1]
        return 0
