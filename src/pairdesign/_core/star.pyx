"""The star bound: a lower bound on the criterion that keeps each treatment's own slides whole.

Cut each pair k at its middle, and hold any vector P_k there. With c_k its count over its variance,

    psi >= sum over treatments of  |B_i + 2 sum c_k P_k|^2 / (2 sum c_k) - 2 sum c_k |P_k|^2

and each term depends only on the star of slides at its treatment. With a price per slide, and one
that each pair's ends pay each other, the stars may be minimised apart. That is valid for any P
and any prices, and concave in them. So they are climbed on a pool of low stars, by a smoothed
minimum and L-BFGS, and only `certify` gives a bound.

P_k is a mix p_k of the rows of T = GB. Symmetric entries of p are one variable, so one treatment
of each orbit, its centre, stands for all. The code measures P from the centre: Q_k = P_k - T_i.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.string cimport memcpy, memset

from .arrays cimport ProblemArrays
from .least_star cimport LeastStar
from .loops cimport aligned_zeros, loops
from .meter cimport Meter

# These steer the climb, and the bound is valid for any values. Their unit is the largest h.
cdef enum:
    POOL = 256  # the stars kept per centre
    EXPANSIONS = 12  # the stars per centre and round whose neighbours are tried
    HISTORY = 8  # the steps that L-BFGS remembers
    HALVINGS = 12  # of a step, before the climb gives up on it
# Stars this close count as one; the accuracy of each least star; the rise that a step must give,
# as a share of what its slope promises; and the weight below which a star is left out.
cdef double SAME = 1e-11, TOLERANCE = 1e-7, ENOUGH = 1e-4, LOG_NEGLIGIBLE = -20
# Rounding moves a star's value by less than this many epsilons per treatment and slide, times the
# largest that its terms can be.
cdef double ROUNDING = 64


@cython.final
cdef class StarBound:
    """Climbs and certifies the star bound. All values are in the kernels' units.

    Parameters
    ----------
    inverse : (v, v) array
        G. Any matrix that the symmetries keep is valid, and that of a good measure is best.
    centres : (n,) array
        One treatment of each orbit.
    copies, least, most : (n,) arrays
        The size of each centre's orbit, and its fewest and most new slides.
    starts : (n + 1,) array
        Where each centre's spokes start. A spoke is a pair as one of its ends sees it.
    others, held, room : (s,) arrays
        Each spoke's far end, the precision that it has already, and its most new slides.
    variables : (s, v + 2) array
        The variables that hold a spoke's p, the price that it pays, and the one that it is paid.
        Variable 0 is the price of a slide.
    scales : array
        What a unit of each variable is worth, which evens out their curvatures.
    n_slides : float
        The number of new slides.
    price : float
        The price of a slide to start from.
    """

    cdef ProblemArrays arrays
    cdef LeastStar least_star
    cdef readonly Meter meter
    cdef const long long[::1] centres, starts, others
    cdef const double[::1] copies, least, most, held, room, scales
    cdef const int[:, ::1] variables
    cdef double n_slides, unit, longest_row
    cdef double[:, ::1] T

    # The centre last loaded: Q, the gradient in Q, and B_i + 2 sum(held Q); then scratch rows.
    cdef double[:, ::1] Q, pull
    cdef double[::1] base, resultant, zeros, mean_star, trial, responses
    cdef double constant, largest_mix

    # The pool: each centre's stars side by side, in the columns of its spokes.
    cdef float[:, ::1] pool
    cdef Py_ssize_t[::1] pooled
    cdef double[::1] values
    cdef unsigned char[::1] expanded

    #: The variables. Any values are valid.
    cdef readonly double[::1] x
    cdef double[::1] anchor, gradient, direction, old_x, old_gradient
    cdef double[:, ::1] steps, changes

    def __init__(
        self, ProblemArrays arrays not None, const double[:, ::1] inverse not None, centres, copies,
        least, most, starts, others, held, room, variables, scales, double n_slides, double price,
        poll=None,
    ):
        cdef Py_ssize_t v = arrays.v, q = arrays.width, n = len(centres), s = len(others)
        if arrays.reduced:
            raise ValueError("the star bound holds only for a model with every treatment mean free")
        if not (
            inverse.shape[0] == inverse.shape[1] == v
            and len(copies) == len(least) == len(most) == len(starts) - 1 == n > 0
            and len(held) == len(room) == starts[n] == s > 0 == starts[0]
            and variables.shape == (s, v + 2)
            and 0 <= np.diff(starts).min() <= np.diff(starts).max() < v
            and 0 <= min(centres.min(), others.min(), variables.min())
            and max(centres.max(), others.max()) < v and variables.max() < len(scales)
        ):
            raise ValueError("the arrays of the stars do not fit together")
        self.arrays, self.n_slides, self.meter = arrays, n_slides, Meter(poll)
        self.centres, self.copies, self.least, self.most = centres, copies, least, most
        self.starts, self.others, self.held, self.room = starts, others, held, room
        self.variables, self.scales = variables, scales
        self.least_star = LeastStar(v, self.meter)
        self.T, self.Q, self.pull = aligned_zeros(v, q), aligned_zeros(v, q), aligned_zeros(v, q)
        self.base, self.resultant, self.zeros = np.zeros((3, q))
        self.mean_star, self.trial, self.responses = np.zeros((3, v))
        self.pool = np.zeros((POOL, s + 1), dtype=np.float32)
        self.pooled = np.zeros(n, dtype=np.intp)
        self.values, self.expanded = np.zeros(POOL), np.zeros(POOL, dtype=np.uint8)
        vectors = np.zeros((6, len(scales)))
        self.x, self.anchor, self.gradient, self.direction, self.old_x, self.old_gradient = vectors
        self.steps, self.changes = np.zeros((2, HISTORY, len(scales)))
        self.begin(inverse)
        self.x[0] = price / self.unit / self.scales[0]

    cdef int begin(self, const double[:, ::1] inverse) except -1:
        """Compute T and the largest h, and put each P midway between its ends."""
        cdef Py_ssize_t c, i, j, s, q = self.arrays.width
        cdef double length
        cdef double* zeros = &self.zeros[0]
        cdef double* row
        for i in range(self.arrays.v):
            length = 0
            for j in range(self.arrays.v):
                row = &self.arrays.root[j, 0]
                loops.add_difference(&self.T[i, 0], inverse[i, j], row, zeros, q)
                length += fabs(inverse[i, j]) * sqrt(self.dot(row, row))
            self.longest_row = max(self.longest_row, length)
        for c in range(self.centres.shape[0]):
            i = self.centres[c]
            for s in range(self.starts[c], self.starts[c + 1]):
                j = self.others[s]
                self.x[self.variables[s, i]] = 0.5 / self.scales[self.variables[s, i]]
                self.x[self.variables[s, j]] = 0.5 / self.scales[self.variables[s, j]]
                length = loops.dot_differences(
                    &self.T[i, 0], &self.T[j, 0], &self.T[i, 0], &self.T[j, 0], q
                )
                self.unit = max(self.unit, length / self.arrays.variance(i, j))
        return self.meter.spend(self.arrays.v * self.arrays.v * (20 + q))

    cdef inline double dot(self, const double* a, const double* b) noexcept nogil:
        return loops.dot_differences(a, &self.zeros[0], b, &self.zeros[0], self.arrays.width)

    cdef inline void add(self, double* out, double scale, const double* a) noexcept nogil:
        loops.add_difference(out, scale, a, &self.zeros[0], self.arrays.width)

    cdef inline double variable(self, Py_ssize_t index) noexcept nogil:
        return self.x[index] * self.scales[index]

    # One centre

    cdef int load(self, Py_ssize_t c) except -1 nogil:
        """Compute a centre's Q, and all of its function but the Gram matrix."""
        cdef Py_ssize_t v = self.arrays.v, q = self.arrays.width, i = self.centres[c], k, s, j
        cdef double mix, size, square, price
        self.least_star.n = self.starts[c + 1] - self.starts[c]
        self.least_star.base_weight = self.largest_mix = 0
        memcpy(&self.base[0], &self.arrays.root[i, 0], q * sizeof(double))
        self.constant = 2 * self.dot(&self.T[i, 0], &self.base[0])
        for k in range(self.least_star.n):
            s, size = self.starts[c] + k, 0
            memset(&self.Q[k, 0], 0, q * sizeof(double))
            for j in range(v):
                mix = self.variable(self.variables[s, j]) - (i == j)
                size += fabs(mix)
                if mix:
                    self.add(&self.Q[k, 0], mix, &self.T[j, 0])
            self.largest_mix = max(self.largest_mix, size)
            square = self.dot(&self.Q[k, 0], &self.Q[k, 0])
            price = self.variable(self.variables[s, v]) - self.variable(self.variables[s, v + 1])
            self.least_star.weight[k] = 2 / self.arrays.variance(i, self.others[s])
            self.least_star.cost[k] = (
                self.unit * (price + self.variable(0) / 2) - self.least_star.weight[k] * square
            )
            if self.held[s]:
                self.add(&self.base[0], 2 * self.held[s], &self.Q[k, 0])
                self.least_star.base_weight += 2 * self.held[s]
                self.constant -= 2 * self.held[s] * square
        return self.meter.spend(self.least_star.n * v * (6 + q / 5.0))

    cdef int load_gram(self, Py_ssize_t c) except -1 nogil:
        """Load all of a centre's function, and the values of its pool."""
        cdef Py_ssize_t k, m, place
        self.load(c)
        cdef const double* weight = &self.least_star.weight[0]
        self.least_star.base_square = self.dot(&self.base[0], &self.base[0])
        self.least_star.least_degree, self.least_star.most_degree = self.least[c], self.most[c]
        for k in range(self.least_star.n):
            self.least_star.most[k] = self.room[self.starts[c] + k]
            self.least_star.cross[k] = weight[k] * self.dot(&self.Q[k, 0], &self.base[0])
            for m in range(k + 1):
                self.least_star.gram[k, m] = self.least_star.gram[m, k] = (
                    weight[k] * weight[m] * self.dot(&self.Q[k, 0], &self.Q[m, 0])
                )
        for place in range(self.pooled[c]):
            self.values[place] = self.pooled_value(c, place, NULL)
            self.expanded[place] = False
        return self.meter.spend(self.least_star.n ** 2 * (4 + self.arrays.width / 10.0))

    cdef double pooled_value(self, Py_ssize_t c, Py_ssize_t place, double* total) noexcept nogil:
        """Compute a star's value less `constant`. Leave its numerator's vector in `resultant`."""
        cdef const float* star = &self.pool[place, self.starts[c]]
        cdef double weight = self.least_star.base_weight, cost = 0
        cdef Py_ssize_t k, q = self.arrays.width
        memcpy(&self.resultant[0], &self.base[0], q * sizeof(double))
        for k in range(self.least_star.n):
            if star[k]:
                self.add(&self.resultant[0], star[k] * self.least_star.weight[k], &self.Q[k, 0])
                weight += star[k] * self.least_star.weight[k]
                cost += star[k] * self.least_star.cost[k]
                self.meter.work += 12 + q / 5.0
        self.meter.work += 30 + self.least_star.n + q / 2.0
        if total != NULL:
            total[0] = weight
        if not weight:
            # A treatment with no slide and nothing in hand adds nothing to the bound.
            return -self.constant
        return self.dot(&self.resultant[0], &self.resultant[0]) / weight + cost

    cdef Py_ssize_t lowest(self, Py_ssize_t c, bint unexpanded) noexcept nogil:
        cdef Py_ssize_t place, found = -1
        for place in range(self.pooled[c]):
            if not (unexpanded and self.expanded[place]):
                if found < 0 or self.values[place] < self.values[found]:
                    found = place
        return found

    cdef void keep(self, Py_ssize_t c, const double* star, double value) noexcept nogil:
        """Put a new star in the pool, in place of the highest if that is full."""
        cdef Py_ssize_t k, place = 0
        self.meter.work += 20 + self.pooled[c]
        for k in range(self.pooled[c]):
            if fabs(self.values[k] - value) < SAME * self.unit:
                return
            if self.values[k] > self.values[place]:
                place = k
        if self.pooled[c] < POOL:
            place = self.pooled[c]
            self.pooled[c] += 1
        elif not value < self.values[place]:
            return
        self.values[place], self.expanded[place] = value, False
        for k in range(self.least_star.n):
            self.pool[place, self.starts[c] + k] = <float>star[k]

    cdef void expand(self, Py_ssize_t c, Py_ssize_t place, double limit) noexcept nogil:
        """Pool the stars below `limit` that add, drop or move one slide of a pooled star."""
        cdef Py_ssize_t n = self.least_star.n, k, m
        cdef double* star = &self.trial[0]
        cdef double* response = &self.responses[0]
        cdef const double* weights = &self.least_star.weight[0]
        cdef const double* costs = &self.least_star.cost[0]
        cdef double degree, square, weight, cost, value
        self.expanded[place] = True
        for k in range(n):
            star[k] = self.pool[place, self.starts[c] + k]
        for k in range(-1, n):
            if k >= 0:
                if not star[k]:
                    continue
                star[k] -= 1
            degree = self.respond(&square, &weight, &cost)
            if degree >= max(1, self.least[c]) and square / weight + cost < limit:
                self.keep(c, star, square / weight + cost)
            for m in range(n if degree < self.most[c] else 0):
                if m != k and star[m] < self.least_star.most[m]:
                    value = square + 2 * response[m] + self.least_star.gram[m, m]
                    value = value / (weight + weights[m]) + cost + costs[m]
                    if value < limit:
                        star[m] += 1
                        self.keep(c, star, value)
                        star[m] -= 1
            if k >= 0:
                star[k] += 1

    cdef double respond(self, double* square, double* weight, double* cost) noexcept nogil:
        """Compute the parts of the value of `trial`, and `responses`; give its degree."""
        cdef Py_ssize_t n = self.least_star.n, k, m
        cdef double degree = 0
        memcpy(&self.responses[0], &self.least_star.cross[0], n * sizeof(double))
        square[0], weight[0], cost[0] = self.least_star.base_square, self.least_star.base_weight, 0
        for k in range(n):
            for m in range(n if self.trial[k] else 0):
                self.responses[m] += self.trial[k] * self.least_star.gram[k, m]
        for k in range(n):
            square[0] += self.trial[k] * (self.responses[k] + self.least_star.cross[k])
            weight[0] += self.trial[k] * self.least_star.weight[k]
            cost[0] += self.trial[k] * self.least_star.cost[k]
            degree += self.trial[k]
        self.meter.work += n * (10 + degree / 2)
        return degree

    cdef double allowance(self, Py_ssize_t c) noexcept nogil:
        """Bound the rounding error in the value of any star of the centre, or of any tangent.

        A slide's precision is at least 1, so no vector in them is longer than `reach`. Each is a
        sum of terms whose lengths add up to at most `gross`.
        """
        cdef const double* row = &self.arrays.root[self.centres[c], 0]
        cdef double length = sqrt(self.dot(row, row)), heaviest = 0, dearest = 0, longest = 0
        cdef double gross = length + (1 + 2 * self.largest_mix) * self.longest_row, reach, size
        cdef double error = ROUNDING * (self.arrays.v + self.n_slides) * DBL_EPSILON
        cdef Py_ssize_t k, s, v = self.arrays.v
        for k in range(self.least_star.n):
            s = self.starts[c] + k
            heaviest = max(heaviest, self.least_star.weight[k])
            longest = max(longest, self.dot(&self.Q[k, 0], &self.Q[k, 0]))
            dearest = max(dearest, (
                fabs(self.variable(self.variables[s, v]))
                + fabs(self.variable(self.variables[s, v + 1]))
            ))
        reach = length + 2 * sqrt(longest) + error * gross
        size = (self.least_star.base_weight + 1 + self.most[c] * heaviest) * reach * gross
        return error * (size + self.n_slides * self.unit * (dearest + fabs(self.variable(0))))

    cdef double least_value(self, Py_ssize_t c, double work) except? -1 nogil:
        """Give a value that no star of the centre is below, and pool the lowest found."""
        cdef double bound, empty = INFINITY
        cdef Py_ssize_t place
        self.load_gram(c)
        if self.least[c] <= 0:
            empty = -self.constant
            if self.least_star.base_weight:
                empty = self.least_star.base_square / self.least_star.base_weight
            self.trial[:] = 0
            self.keep(c, &self.trial[0], empty)
        place = self.lowest(c, False)
        self.least_star.best = min(empty, self.values[place]) if place >= 0 else INFINITY
        bound = self.least_star.minimise(TOLERANCE * self.unit, work)
        if self.least_star.best < (min(empty, self.values[place]) if place >= 0 else INFINITY):
            self.keep(c, &self.least_star.star[0], self.least_star.best)
        return self.constant + bound - ROUNDING * DBL_EPSILON * fabs(bound) - self.allowance(c)

    # The climb

    cdef double smoothed(self, double temperature, double stiffness) except? -1 nogil:
        """Give the smoothed bound on the pool, less a pull toward `anchor`, and its gradient."""
        cdef Py_ssize_t c, k
        cdef double total = -self.variable(0) * self.n_slides, distance
        self.gradient[:] = 0
        self.gradient[0] = -self.n_slides
        for c in range(self.centres.shape[0]):
            total += self.copies[c] * self.smoothed_star(c, temperature * self.unit) / self.unit
        for k in range(self.x.shape[0]):
            distance = self.x[k] - self.anchor[k]
            total -= stiffness * distance * distance / 2
            self.gradient[k] = self.gradient[k] * self.scales[k] - stiffness * distance
        return total

    cdef double smoothed_star(self, Py_ssize_t c, double temperature) except? -1 nogil:
        """Give a centre's smoothed minimum, and add its part of the gradient."""
        cdef Py_ssize_t v = self.arrays.v, first = self.starts[c], place, k, j, n
        cdef double least = INFINITY, total = 0, share, weight, precision
        self.load(c)
        n = self.least_star.n
        for place in range(self.pooled[c]):
            self.values[place] = self.pooled_value(c, place, NULL)
            least = min(least, self.values[place])
        self.mean_star[:] = 0
        memset(&self.pull[0, 0], 0, n * self.pull.shape[1] * sizeof(double))
        for place in range(self.pooled[c]):
            share = (least - self.values[place]) / temperature
            if not share > LOG_NEGLIGIBLE:
                continue
            share = exp(share)
            total += share
            self.pooled_value(c, place, &weight)
            for k in range(n):
                precision = self.pool[place, first + k] * self.least_star.weight[k]
                precision += 2 * self.held[first + k]
                if precision:
                    self.mean_star[k] += share * self.pool[place, first + k]
                    self.add(&self.pull[k, 0], share * precision / weight, &self.resultant[0])
                    self.meter.work += 15 + self.arrays.width / 5.0
        for k in range(n):
            precision = self.mean_star[k] * self.least_star.weight[k]
            precision += 2 * self.held[first + k] * total
            if not precision:
                continue
            self.add(&self.pull[k, 0], -precision, &self.Q[k, 0])
            share = self.copies[c] / total
            for j in range(v):
                self.gradient[self.variables[first + k, j]] += (
                    2 * share / self.unit * self.dot(&self.pull[k, 0], &self.T[j, 0])
                )
            self.gradient[self.variables[first + k, v]] += share * self.mean_star[k]
            self.gradient[self.variables[first + k, v + 1]] -= share * self.mean_star[k]
            self.gradient[0] += share * self.mean_star[k] / 2
            self.meter.work += v * (8 + self.arrays.width / 5.0)
        return self.constant + least - temperature * log(total)

    cdef void choose_direction(self, Py_ssize_t taken, double first_length) noexcept nogil:
        """Apply L-BFGS's inverse Hessian to the gradient."""
        cdef double share[HISTORY]
        cdef double curvature[HISTORY]
        cdef Py_ssize_t n = self.x.shape[0], t, a, k, oldest = max(0, taken - HISTORY)
        cdef double* direction = &self.direction[0]
        cdef double length = first_length
        memcpy(direction, &self.gradient[0], n * sizeof(double))
        for t in range(taken - 1, oldest - 1, -1):
            a = t % HISTORY
            curvature[a] = inner(&self.steps[a, 0], &self.changes[a, 0], n)
            share[a] = inner(&self.steps[a, 0], direction, n) / curvature[a]
            add_scaled(direction, -share[a], &self.changes[a, 0], n)
            if t == taken - 1:
                length = curvature[a] / inner(&self.changes[a, 0], &self.changes[a, 0], n)
        for k in range(n):
            direction[k] *= length
        for t in range(oldest, taken):
            a = t % HISTORY
            length = share[a] - inner(&self.changes[a, 0], direction, n) / curvature[a]
            add_scaled(direction, length, &self.steps[a, 0], n)
        self.meter.work += n * (8 + 4 * (taken - oldest))

    cdef int ascend(
        self, double temperature, double stiffness, Py_ssize_t most_steps, double stop
    ) except -1 nogil:
        cdef Py_ssize_t n = self.x.shape[0], taken, k, a
        cdef double height, reached, slope, length
        cdef int _halving
        memcpy(&self.anchor[0], &self.x[0], n * sizeof(double))
        height = self.smoothed(temperature, stiffness)
        for taken in range(most_steps):
            self.choose_direction(taken, temperature)
            slope, length = inner(&self.direction[0], &self.gradient[0], n), 1
            if not slope > ENOUGH * temperature or self.meter.work > stop:
                break
            memcpy(&self.old_x[0], &self.x[0], n * sizeof(double))
            memcpy(&self.old_gradient[0], &self.gradient[0], n * sizeof(double))
            for _halving in range(HALVINGS):
                add_scaled(&self.x[0], length, &self.direction[0], n)
                reached = self.smoothed(temperature, stiffness)
                if reached >= height + ENOUGH * length * slope:
                    break
                memcpy(&self.x[0], &self.old_x[0], n * sizeof(double))
                length /= 2
            else:
                break
            height, a = reached, taken % HISTORY
            for k in range(n):
                self.steps[a, k] = self.x[k] - self.old_x[k]
                self.changes[a, k] = self.old_gradient[k] - self.gradient[k]
        return 0

    # For Python

    def climb(
        self, double temperature, double window, double stiffness, Py_ssize_t steps, double work
    ):
        """Pool more stars within `window` of the lowest, then take steps of L-BFGS.

        It gives the bound as the pool showed it before the steps, which is only an estimate.
        `certify` must have been called once, to start the pool.
        """
        cdef double estimate = -self.variable(0) * self.unit * self.n_slides, least
        cdef double stop = self.meter.work + work
        cdef Py_ssize_t c, place
        cdef int _turn
        if not np.all(self.pooled):
            return -INFINITY
        with nogil:
            for c in range(self.centres.shape[0]):
                self.load_gram(c)
                for _turn in range(EXPANSIONS):
                    least, place = self.values[self.lowest(c, False)], self.lowest(c, True)
                    if place >= 0:
                        self.expand(c, place, least + window * self.unit)
                estimate += self.copies[c] * (self.constant + self.values[self.lowest(c, False)])
            self.ascend(temperature, stiffness, steps, stop)
        return estimate

    def certify(self, double work):
        """Give a bound on the criterion of every design. More work for branching may raise it."""
        cdef double bound = -self.variable(0) * self.unit * self.n_slides
        cdef double stop = self.meter.work + work
        cdef Py_ssize_t c, n = self.centres.shape[0]
        with nogil:
            for c in range(n):
                # Most centres need less than their share, so each may take a few shares.
                work = (stop - self.meter.work) * min(1, 3.0 / (n - c + 1))
                bound += self.copies[c] * self.least_value(c, work)
        return bound if 0 < bound < INFINITY and self.unit > 0 else 0.0


cdef inline double inner(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(n):
        total += a[k] * b[k]
    return total


cdef inline void add_scaled(
    double* out, double scale, const double* a, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        out[k] += scale * a[k]
