"""Searches a leaf of the proof: one design, or with a dye effect, all its colourings.

With the net flow f_k = red minus green slides of each pair, and b = sum(f_k x_k / variance_k),
a colouring is below psi + t only if b'(H + tG)b <= tS. That is an ellipsoid in f, and its
lattice points are enumerated one coordinate at a time.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, floor, sqrt

from .design_state cimport LimitArrays
from .arrays cimport ProblemArrays
from .state cimport cross

# The colourings of more pairs than this are out of new_slides, and such a leaf stays open.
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
            self.flow, self.new_slides = np.empty((2, MOST_PAIRS))

    cdef bint offer(self, DesignState design) except -1 nogil:
        cdef double value = design.judge()
        if not value < self.cutoff:
            return False
        self.best.take(design, value)
        self.cutoff = value * self.keep
        return True

    cdef bint search(
        self, const long long[:, ::1] pairs, const double* counts, double stop
    ) except -1 nogil:
        """Keep the best design with these counts, if below the cutoff; false if out of work."""
        cdef Py_ssize_t k
        cdef double psi
        cdef int outcome = IMPROVED
        self.plain.clear()
        for k in range(pairs.shape[0]):
            if counts[k]:
                self.plain.put(pairs[k, 0], pairs[k, 1], counts[k])
        for k in range(self.plain.v):
            if self.plain.limits.fixed[k, k]:
                self.plain.put(k, k, self.plain.limits.fixed[k, k])
        if self.coloured is None:
            self.offer(self.plain)
            return True
        psi = self.plain.judge()
        self.size = self.plain.size
        self.stop = stop
        while outcome == IMPROVED and psi < self.cutoff:
            if self.size > MOST_PAIRS:
                return False
            outcome = self.descend(self.size - 1, self.ellipsoid(psi))
        return outcome != UNFINISHED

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
            extent += self.plain.count[a] * self.plain.count[a]
            self.new_slides[a] = self.plain.free_count(a)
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
        cdef double shift = 0, least, forward, centre, x
        cdef double choice[2]
        cdef int outcome, side
        if k < 0:
            self.coloured.clear()
            for a in range(self.size):
                i, j = self.plain.red[a], self.plain.green[a]
                forward = (self.plain.count[a] + self.flow[a]) / 2
                self.coloured.put(i, j, forward)
                self.coloured.put(j, i, self.plain.count[a] - forward)
            return IMPROVED if self.offer(self.coloured) else EXHAUSTED
        self.plain.meter.spend(20 + self.size - k)
        if self.plain.meter.work > self.stop:
            return UNFINISHED
        for a in range(k + 1, self.size):
            shift += self.factor[k, a] * self.flow[a]
        # The flow is least + 2 * choice, where choice of the new slides run forward.
        i, j = self.plain.red[k], self.plain.green[k]
        least = self.plain.limits.fixed[i, j] - self.plain.limits.fixed[j, i] - self.new_slides[k]
        centre = (-shift / self.factor[k, k] - least) / 2
        choice[0] = min(floor(centre), self.new_slides[k]) if centre >= 0 else -1
        choice[1] = choice[0] + 1
        while choice[0] >= 0 or choice[1] <= self.new_slides[k]:
            for side in range(2):
                if not 0 <= choice[side] <= self.new_slides[k]:
                    continue
                self.flow[k] = least + 2 * choice[side]
                x = shift + self.factor[k, k] * self.flow[k]
                if x * x > room:
                    choice[side] = INFINITY if side else -1
                    continue
                outcome = self.descend(k - 1, room - x * x)
                if outcome != EXHAUSTED:
                    return outcome
                choice[side] += 1 if side else -1
        return EXHAUSTED
