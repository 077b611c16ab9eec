"""Searches a leaf of the proof: one design, or with a dye effect, all its colourings.

With the net flow f_k = red minus green slides of each pair, and b = sum(f_k x_k / variance_k),
a colouring is below psi + t only if b'(H + tG)b <= tS. That is an ellipsoid in f, and its
lattice points are enumerated one coordinate at a time.

Where the variances are equal, flows around a cycle leave b alone, and at large N there are
countless such flows. Then only the flows on a spanning forest vary, over a range so wide that
each balance b is met once. Those in the ellipsoid are rerouted to fit the slides.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, floor, sqrt

from .design_state cimport LimitArrays
from .arrays cimport ProblemArrays
from .state cimport cross

# The colourings of more pairs than this are out of reach, and such a leaf stays open.
cdef enum:
    MOST_PAIRS = 200
# A cutoff beyond this multiple of psi, such as infinity, rules out no colouring.
cdef double FAR = 1e6
# Shares that cover rounding: of the form's largest entry, per pair, and of the squared radius.
cdef double RIDGE = 1e-14, MARGIN = 1e-9


@cython.final
cdef class Leaf:
    """Judges whole designs against the best so far."""

    def __init__(
        self, ProblemArrays arrays not None, bint dye, LimitArrays limits not None, double keep
    ):
        self.plain = DesignState(arrays, False, limits)
        self.best = BestDesign(arrays.v)
        self.keep = keep
        if dye:
            self.coloured = DesignState(arrays, True, limits)
            self.factor = np.empty((MOST_PAIRS, MOST_PAIRS))
            rows = np.empty((5, MOST_PAIRS))
            self.new_slides, self.fewest, self.most, self.forward, self.flow = rows
            self.tree, self.reached_by = np.empty((2, arrays.v), dtype=np.intp)
            self.surplus = np.empty(arrays.v)

    cdef bint offer(self, DesignState design, double value) noexcept nogil:
        if not value < self.cutoff:
            return False
        self.best.take(design, value)
        self.cutoff = value * self.keep
        return True

    cdef bint search(
        self, const long long[:, ::1] pairs, const double* counts, double stop
    ) except -1 nogil:
        """Keep the best design with these counts, if below the cutoff; false if out of work."""
        cdef Py_ssize_t i, j, k
        cdef double psi
        cdef int outcome = IMPROVED, spent
        cdef bint by_balance = not self.plain.arrays.reduced
        self.plain.clear()
        # The pairs with new slides come first, so that the forest's flows have large pivots.
        for spent in range(2):
            for k in range(pairs.shape[0]):
                if counts[k]:
                    i, j = pairs[k, 0], pairs[k, 1]
                    if spent == (
                        counts[k] == self.plain.limits.fixed[i, j] + self.plain.limits.fixed[j, i]
                    ):
                        self.plain.put(i, j, counts[k])
        for k in range(self.plain.v):
            if self.plain.limits.fixed[k, k]:
                self.plain.put(k, k, self.plain.limits.fixed[k, k])
        if self.coloured is None:
            self.offer(self.plain, self.plain.judge())
            return True
        psi = self.plain.judge()
        self.size = self.plain.size
        self.stop = stop
        while outcome != EXHAUSTED and psi < self.cutoff:
            if self.size > MOST_PAIRS or outcome == UNFINISHED:
                return False
            by_balance &= outcome != UNDECIDED
            self.set_ranges(by_balance and self.cutoff <= FAR * psi)
            outcome = self.descend(self.size - 1, self.ellipsoid(psi))
        return True

    cdef void set_ranges(self, bint by_balance) noexcept nogil:
        """Say how many of each pair's new slides to try forward."""
        cdef Py_ssize_t a, i, j, k, joined
        cdef double variance = 0, detours = 0
        for a in range(self.size):
            self.fewest[a] = 0
            self.most[a] = self.new_slides[a] = self.plain.free_count(a)
            if self.new_slides[a]:
                i, j = self.plain.red[a], self.plain.green[a]
                by_balance &= not variance or variance == self.plain.arrays.variance(i, j)
                variance = self.plain.arrays.variance(i, j)
        self.by_balance = by_balance
        if not by_balance:
            return
        for i in range(self.plain.v):
            self.tree[i] = i
        for a in range(self.size):
            i, joined = self.tree[self.plain.red[a]], self.tree[self.plain.green[a]]
            if i == joined:
                self.fewest[a] = self.most[a] = floor(self.new_slides[a] / 2)
                detours += self.new_slides[a] - self.most[a]
            elif self.new_slides[a]:
                for k in range(self.plain.v):
                    self.tree[k] = i if self.tree[k] == joined else self.tree[k]
        for a in range(self.size):
            if self.fewest[a] < self.most[a]:
                self.fewest[a] -= detours
                self.most[a] += detours

    cdef double ellipsoid(self, double psi) except -1 nogil:
        """Factorise the quadratic form in f as R'R, and return its largest admissible value.

        A small multiple of f'f makes it definite and covers rounding; the radius allows for it.
        """
        cdef Py_ssize_t a, b, k, i, j, m, n
        cdef double t = min(self.cutoff, FAR * psi) - psi, precision = 0, scale = 0, extent = 0
        cdef double s, ridge, x
        cdef const double* G = &self.plain.G[0, 0]
        cdef const double* H = &self.plain.H[0, 0]
        for a in range(self.size):
            i, j = self.plain.red[a], self.plain.green[a]
            s = 1 / self.plain.arrays.variance(i, j)
            precision += s * self.plain.count[a]
            x = self.plain.count[a] + 2 * max(0, -self.fewest[a])
            extent += x * x
            scale = max(scale, s * s * (
                self.plain.H[i, i] + self.plain.H[j, j]
                + t * (self.plain.G[i, i] + self.plain.G[j, j])
            ))
            for b in range(a + 1):
                m, n = self.plain.red[b], self.plain.green[b]
                self.factor[b, a] = s / self.plain.arrays.variance(m, n) * (
                    cross(self.plain, H, i, j, m, n) + t * cross(self.plain, G, i, j, m, n)
                )
        ridge = scale * (RIDGE * self.size)
        for a in range(self.size):
            for b in range(a, self.size):
                x = self.factor[a, b] + (ridge if a == b else 0)
                for k in range(a):
                    x -= self.factor[k, a] * self.factor[k, b]
                self.factor[a, b] = sqrt(max(x, ridge / 2)) if a == b else x / self.factor[a, a]
        self.plain.meter.spend(self.size * self.size * (10 + self.size // 4))
        if self.cutoff > FAR * psi:
            return INFINITY
        return t * precision * (1 + MARGIN) + 3 * ridge * extent

    cdef int descend(self, Py_ssize_t k, double room) except -1 nogil:
        """Try each flow on pair k that fits in `room`, nearest the centre first."""
        cdef Py_ssize_t a, i, j
        cdef double shift = 0, least, centre, x
        cdef double choice[2]
        cdef int outcome, side
        if k < 0:
            return self.colour()
        self.plain.meter.spend(20 + self.size - k)
        if self.plain.meter.work > self.stop:
            return UNFINISHED
        for a in range(k + 1, self.size):
            shift += self.factor[k, a] * self.flow[a]
        # The flow is least + 2 * choice, where choice of the new slides run forward.
        i, j = self.plain.red[k], self.plain.green[k]
        least = self.plain.limits.fixed[i, j] - self.plain.limits.fixed[j, i] - self.new_slides[k]
        centre = (-shift / self.factor[k, k] - least) / 2
        choice[0] = max(self.fewest[k] - 1, min(floor(centre), self.most[k]))
        choice[1] = choice[0] + 1
        while choice[0] >= self.fewest[k] or choice[1] <= self.most[k]:
            for side in range(2):
                if not self.fewest[k] <= choice[side] <= self.most[k]:
                    continue
                self.flow[k] = least + 2 * choice[side]
                x = shift + self.factor[k, k] * self.flow[k]
                if x * x > room:
                    choice[side] = INFINITY if side else -INFINITY
                    continue
                outcome = self.descend(k - 1, room - x * x)
                if outcome != EXHAUSTED:
                    return outcome
                choice[side] += 1 if side else -1
        return EXHAUSTED

    cdef int colour(self) except -1 nogil:
        """Offer a colouring with the balance that the flows give, if there is one."""
        cdef Py_ssize_t a, i, j
        cdef double forward, value
        if not self.reroute():
            return EXHAUSTED
        self.coloured.clear()
        for a in range(self.size):
            i, j = self.plain.red[a], self.plain.green[a]
            forward = self.plain.limits.fixed[i, j] + self.forward[a]
            self.coloured.put(i, j, forward)
            self.coloured.put(j, i, self.plain.count[a] - forward)
        value = self.coloured.judge()
        if self.offer(self.coloured, value):
            return IMPROVED
        # Whether a design survives a loss depends on more than its balance.
        if self.by_balance and self.plain.limits.survive and value == INFINITY:
            return UNDECIDED
        return EXHAUSTED

    cdef bint reroute(self) except -1 nogil:
        """Set `forward` within the new slides, at the balance of `flow`, by augmenting paths."""
        cdef Py_ssize_t a, i, j, end
        cdef double wanted, amount, unplaced = 0
        cdef int commit
        self.surplus[:] = 0
        for a in range(self.size):
            i, j = self.plain.red[a], self.plain.green[a]
            wanted = (self.plain.count[a] + self.flow[a]) / 2 - self.plain.limits.fixed[i, j]
            self.forward[a] = min(max(wanted, 0), self.new_slides[a]) if i != j else 0
            self.surplus[i] += wanted - self.forward[a]
            self.surplus[j] -= wanted - self.forward[a]
        for i in range(self.plain.v):
            unplaced += max(0, self.surplus[i])
        while unplaced:
            end = self.find_path()
            self.plain.meter.spend(20 + self.size)
            if end < 0:
                return False
            amount = -self.surplus[end]
            for commit in range(2):
                i = end
                while self.reached_by[i] < self.size:
                    a = self.reached_by[i]
                    if i == self.plain.green[a]:
                        self.forward[a] += commit * amount
                        wanted, i = self.new_slides[a] - self.forward[a], self.plain.red[a]
                    else:
                        self.forward[a] -= commit * amount
                        wanted, i = self.forward[a], self.plain.green[a]
                    if not commit:
                        amount = min(amount, wanted)
                amount = min(amount, self.surplus[i])
            self.surplus[i] -= amount
            self.surplus[end] += amount
            unplaced -= amount
        return True

    cdef Py_ssize_t find_path(self) noexcept nogil:
        """Find a treatment in deficit that reversible slides join to one in surplus; else -1."""
        cdef Py_ssize_t a, i, j
        cdef bint grew = True
        for i in range(self.plain.v):
            self.reached_by[i] = self.size if self.surplus[i] > 0 else -1
        while grew:
            grew = False
            self.plain.meter.work += 4 * self.size
            for a in range(self.size):
                i, j = self.plain.red[a], self.plain.green[a]
                if self.reached_by[i] < 0 and self.forward[a] > 0:
                    i, j = j, i
                elif self.forward[a] == self.new_slides[a]:
                    continue
                if self.reached_by[i] >= 0 > self.reached_by[j]:
                    self.reached_by[j], grew = a, True
                    if self.surplus[j] < 0:
                        return j
        return -1
