"""An iterate on the way to the optimal measure, its certificate, and algorithm (3.2)."""

import numpy as np

from libc.math cimport INFINITY, sqrt

from .orbits import pair_orbits

from .arrays cimport ProblemArrays
from .state cimport State, h_of

# The floors may cost this share of the tolerance, which leaves the rest to the iteration.
FLOOR_SHARE = 0.1
# The least mass where no floor is needed: one that underflowed to zero could never grow again.
cdef double TINY = 1e-100
# An H that was solved for is trusted to this share of its diagonal, and not used below this gap.
cdef double DOUBT = 1e-8, FINE_GAP = 1e-8
# With a ratio above this, that doubt costs the bound nothing that matters.
cdef double FAR = 1.001
# A step that undoes this share of the last one is an oscillation, which a half step removes.
cdef double REVERSAL = 0.7


cdef class Iterate:
    """Masses on orbits of pairs, starting from the uniform measure.

    `definite` says that the criterion is infinite at every singular measure. Otherwise the
    optimum may be singular, and a small floor under every mass keeps the iterates regular.

    The masses have any total. The fixed edges are weighted by that total over `effort`, so the
    value is `effort` times the criterion of that much effort.
    """

    def __init__(self, ProblemArrays arrays not None, generators, bint definite, double effort):
        self.effort = effort
        self.state = State(arrays, False)
        self.pairs, self.starts = pair_orbits(arrays, generators)
        self.n_orbits = self.starts.shape[0] - 1
        self.definite = definite
        cdef double[:, ::1] rows = np.zeros((3, self.n_orbits))
        self.mass, self.ratio, self.best_mass = rows[0], rows[1], rows[2]
        self.floor = self.best_floor = 1
        self.best_value = INFINITY

    def watch(self, poll):
        """Call `poll` now and then. If it raises, `result` gives the best iterate so far."""
        self.state.meter.poll = poll

    cdef bint is_uniform(self) noexcept nogil:
        """Tell whether the floor is all the mass, and the state can take it with no list."""
        cdef Py_ssize_t o
        for o in range(self.n_orbits):
            if self.mass[o]:
                return False
        return self.floor > 0 and self.state.arrays.uniform and not self.state.arrays.reduced

    cdef bint load(self) noexcept nogil:
        """Put the masses in the state, and tell whether they estimate every effect."""
        cdef Py_ssize_t o, k
        cdef double mass
        self.state.clear()
        self.total = 0
        if self.is_uniform():
            self.total = self.floor * self.pairs.shape[0]
            self.state.on_every_pair, self.state.fixed_weight = self.floor, self.total / self.effort
            return True
        for o in range(self.n_orbits):
            mass = self.mass[o] + self.floor
            if mass > 0:
                self.total += mass * orbit_size(self, o)
                for k in range(self.starts[o], self.starts[o + 1]):
                    self.state.put(self.pairs[k, 0], self.pairs[k, 1], mass)
        self.state.fixed_weight = self.total / self.effort
        self.state.meter.work += 10 * self.state.size
        return self.total > 0 and self.state.estimable(-1)

    cdef bint evaluate(self) except -1 nogil:
        """Find the value, and each orbit's ratio in (3.2), unless the masses are singular."""
        cdef Py_ssize_t o, i, j
        cdef double scale, carried = 0
        if not self.load():
            return False
        self.state.refresh()
        self.value = self.state.psi * self.total
        self.fixed_part = self.state.fixed_energy()
        for o in range(self.n_orbits):
            i, j = self.pairs[self.starts[o], 0], self.pairs[self.starts[o], 1]
            self.ratio[o] = max(0, h_of(self.state, i, j) / self.state.arrays.variance(i, j))
            carried += (self.mass[o] + self.floor) * orbit_size(self, o) * self.ratio[o]
        self.mean_h = (carried if self.state.arrays.n_fixed else self.state.psi) / self.total
        scale = 1 / self.mean_h if self.mean_h > 0 else 0
        self.max_ratio = 0
        for o in range(self.n_orbits):
            self.ratio[o] *= scale
            self.max_ratio = max(self.max_ratio, self.ratio[o])
        self.state.meter.spend(4 * self.n_orbits)
        return 0 < self.value < INFINITY

    cdef double certify(self) except -1 nogil:
        """Keep the evaluated masses if their gap (3.3) is the least so far, and return that least.

        The bound tr(VB)^2 / (max h + the fixed edges' h per unit of mass) holds for any V. It is
        taken over every pair, so it does not rely on the symmetries.
        """
        cdef Py_ssize_t k
        cdef double most, dual, share = self.bound / self.best_value
        cdef double ceiling = self.fixed_part + self.total * self.mean_h * self.max_ratio
        self.iterations += 1
        if self.state.psi / ceiling > share:
            most = self.most_h() + self.fixed_part / self.total
            dual = self.state.dual_value()
            if dual * dual / most > share * self.value:
                self.bound, self.best_value = dual * dual / most, self.value
                self.best_floor = self.floor
                for k in range(self.n_orbits):
                    self.best_mass[k] = self.mass[k]
        if self.bound > (1 - FINE_GAP) * self.best_value:
            self.state.may_solve = False
        return max(0, 1 - self.bound / self.best_value)

    cdef double most_h(self) except -1 nogil:
        """Find the largest |Vx|^2 / variance, or a little more.

        An H that was solved for gives a ceiling. Near the optimum, V itself decides.
        """
        cdef Py_ssize_t e, i, j, k, count = 0, room = 32 * self.state.v
        cdef double most = 0, ceiling = 0, x
        cdef const double* row
        cdef const double* own = self.state.scan(1).h_row
        cdef int[:, ::1] near
        cdef double[::1] sums
        for i in range(self.state.v):
            for j in range(i):
                x = own[i] + own[j] - 2 * self.state.H[i, j]
                if x > most * self.state.arrays.variance(i, j):
                    most = x / self.state.arrays.variance(i, j)
        if not self.state.solved:
            return most
        with gil:
            near, sums = np.empty((room, 2), dtype=np.intc), np.zeros(room)
        for i in range(self.state.v):
            for j in range(i):
                x = (1 + DOUBT) * (own[i] + own[j]) - 2 * self.state.H[i, j]
                if x >= most * self.state.arrays.variance(i, j):
                    ceiling = max(ceiling, x / self.state.arrays.variance(i, j))
                    if count < room:
                        near[count, 0], near[count, 1] = i, j
                    count += 1
        if count > room or most > FAR * self.mean_h:
            return ceiling
        for e in range(self.state.arrays.width):
            row = &self.state.work[e, 0]
            for k in range(count):
                x = row[near[k, 0]] - row[near[k, 1]]
                sums[k] += x * x
            self.state.meter.spend(count)
        most = 0
        for k in range(count):
            most = max(most, sums[k] / self.state.arrays.variance(near[k, 0], near[k, 1]))
        return most

    def multiplicative(self, double tolerance, double budget):
        """Run (3.2) until the gap is within `tolerance` or the work reaches `budget`."""
        cdef double[::1] last = np.zeros(self.n_orbits)
        cdef Py_ssize_t o, n_pairs = self.pairs.shape[0]
        cdef double least = TINY if self.definite else FLOOR_SHARE * tolerance / n_pairs
        cdef double swing, size, weight, factor
        cdef bint damp
        with nogil:
            self.mass[:] = 1
            self.floor = 0
            while self.evaluate() and self.certify() > tolerance:
                if self.state.meter.work > budget:
                    break
                swing = size = 0
                for o in range(self.n_orbits):
                    weight = self.mass[o] * orbit_size(self, o) * last[o]
                    swing += weight * (self.ratio[o] - 1)
                    size += weight * last[o]
                damp = swing < -REVERSAL * size
                for o in range(self.n_orbits):
                    last[o] = 0 if damp else self.ratio[o] - 1
                    factor = sqrt(self.ratio[o]) if damp else self.ratio[o]
                    self.mass[o] = max(least, self.mass[o] * factor / self.total)

    def result(self):
        """Give every pair with its mass and its ratio in (3.2), the value, and the lower bound."""
        cdef Py_ssize_t o, k
        cdef double total = 0, scale = self.state.arrays.scale
        figures = np.empty((2, self.pairs.shape[0]))
        cdef double[:, ::1] view = figures
        for o in range(self.n_orbits):
            total += (self.best_mass[o] + self.best_floor) * orbit_size(self, o)
        for o in range(self.n_orbits):
            for k in range(self.starts[o], self.starts[o + 1]):
                view[0, k] = (self.best_mass[o] + self.best_floor) / total
                view[1, k] = self.ratio[o]
        bound = min(self.bound, self.best_value)
        return self.pairs.base, figures[0], figures[1], self.best_value * scale, bound * scale
