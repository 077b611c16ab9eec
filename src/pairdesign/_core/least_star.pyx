"""The least value of one treatment's star, over whole numbers of slides on its spokes.

With y the counts, the value is

    f(y) = (base_square + 2 cross'y + y' gram y) / (base_weight + weight'y) + cost'y

The numerator is a squared length, so f is convex, and its tangent at any point is a lower bound.
Each degree sum(y) is searched by branch and bound. Where the weights are equal, a multiple of
sum(y^2) is taken out of the numerator, as large as leaves it convex at that degree, and is kept
whole. That settles at once the many ties among spokes that are alike.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, ceil, floor, sqrt
from libc.string cimport memcpy

# These trade time for a tighter bound at a node; it is valid for any values.
cdef enum:
    BATCHES = 6  # the most tangents per node
    BATCH = 6  # exchanges per tangent
    HALVINGS = 7  # of the interval that holds the largest shift
    DEPTH_PER_SPOKE = 3


@cython.final
cdef class LeastStar:
    """Finds the least f for up to `width` spokes. The caller allows for rounding."""

    def __init__(self, Py_ssize_t width, Meter meter not None):
        self.meter = meter
        self.gram, self.factor = np.zeros((2, width, width))
        self.cross, self.weight, self.cost, self.most, self.star = np.zeros((5, width))
        self.storage = np.zeros((DEPTH_PER_SPOKE * width + 3) * width * sizeof(Spoke) // 8 + 1)

    cdef double minimise(self, double tolerance, double work) except? -1 nogil:
        """Improve `star` and `best`, and give a value that no star of one slide or more is below.

        That is within `tolerance` of `best`, unless the branching needs more than `work`.
        """
        cdef Spoke* spokes = <Spoke*>&self.storage[0]
        cdef Py_ssize_t k, size
        cdef double bound, level
        self.tolerance, self.stop, self.floor = tolerance, self.meter.work + work, INFINITY
        for k in range(self.n):
            spokes[k] = Spoke(k, 0, self.most[k], 0, 0, 0, 0)
        self.degree = max(1, self.least_degree)
        while self.degree <= self.most_degree and self.project(spokes, self.n):
            self.shift = 0
            bound = self.relax(spokes, self.n)
            level = self.level
            if bound < self.best - tolerance:
                size = self.narrow(spokes, self.n, bound, spokes + self.n)
                self.shift = self.largest_shift(spokes + self.n, size)
                self.branch(spokes + self.n, size, 0)
            # The tangent holds at every degree, and each further slide adds at least `level`.
            if level >= 0 and bound + level >= min(self.floor, self.best - tolerance):
                break
            self.degree += 1
            self.meter.spend(0)
        return min(self.floor, self.best - tolerance)

    cdef int branch(self, Spoke* spokes, Py_ssize_t size, Py_ssize_t depth) except -1 nogil:
        """Search a box. The storage after it is free."""
        cdef Spoke* child = spokes + size
        cdef Py_ssize_t a, chosen
        cdef double bound, part, score, most, count
        while self.project(spokes, size):
            self.meter.spend(0)
            bound = self.relax(spokes, size)
            if bound >= self.best - self.tolerance:
                break
            size = self.narrow(spokes, size, bound, spokes)
            chosen, most = -1, -1
            for a in range(size):
                part = spokes[a].y - floor(spokes[a].y)
                score = part * part * (1 - part)
                if spokes[a].lower < spokes[a].upper and score > most:
                    chosen, most = a, score
            if chosen < 0 or depth == DEPTH_PER_SPOKE * self.n or self.meter.work > self.stop:
                # With no choice left, the one star in the box has been offered.
                if chosen >= 0:
                    self.floor = min(self.floor, bound)
                break
            count = min(max(ceil(spokes[chosen].y), spokes[chosen].lower + 1), spokes[chosen].upper)
            memcpy(child, spokes, size * sizeof(Spoke))
            child[chosen].lower = count
            self.branch(child, size, depth + 1)
            spokes[chosen].upper = count - 1
        return 0

    cdef bint project(self, Spoke* spokes, Py_ssize_t size) noexcept nogil:
        """Move y into the box, with the right degree; false if the box has no such point."""
        cdef double lacking = self.degree, lowest = 0, highest = 0, y
        cdef Py_ssize_t a
        cdef int to_any
        for a in range(size):
            spokes[a].y = min(max(spokes[a].y, spokes[a].lower), spokes[a].upper)
            lacking -= spokes[a].y
            lowest += spokes[a].lower
            highest += spokes[a].upper
        for to_any in range(2):
            for a in range(size):
                if lacking and (to_any or spokes[a].y):
                    y = min(max(spokes[a].y + lacking, spokes[a].lower), spokes[a].upper)
                    lacking -= y - spokes[a].y
                    spokes[a].y = y
        self.meter.work += 20 + 6 * size
        return lowest <= self.degree <= highest

    cdef double relax(self, Spoke* spokes, Py_ssize_t size) noexcept nogil:
        """Bound f over the box, and offer the star at which the tangent is least."""
        cdef double bound = -INFINITY, goal = self.best - self.tolerance
        cdef bint moved = True
        cdef int _batch, _turn
        self.respond(spokes, size)
        for _batch in range(BATCHES):
            for _turn in range(BATCH):
                moved = moved and self.exchange(spokes, size)
            bound = self.tangent(spokes, size)
            if bound >= goal or not moved or self.relaxed - bound < goal - self.relaxed:
                break
        if bound < goal:
            self.offer(spokes, size)
        return bound

    cdef void respond(self, Spoke* spokes, Py_ssize_t size) noexcept nogil:
        """Compute the numerator less shift * sum(y^2), half its gradient, and the denominator."""
        cdef Py_ssize_t a, b
        cdef const double* row
        for a in range(size):
            spokes[a].response = self.cross[spokes[a].k] - self.shift * spokes[a].y
        for a in range(size):
            if spokes[a].y:
                row = &self.gram[spokes[a].k, 0]
                for b in range(size):
                    spokes[b].response += spokes[a].y * row[spokes[b].k]
                self.meter.work += size
        self.square, self.total_weight = self.base_square, self.base_weight
        for a in range(size):
            self.square += spokes[a].y * (spokes[a].response + self.cross[spokes[a].k])
            self.total_weight += spokes[a].y * self.weight[spokes[a].k]

    cdef bint exchange(self, Spoke* spokes, Py_ssize_t size) noexcept nogil:
        """Move mass from the dearest spoke to the cheapest, by a Newton step."""
        cdef double scale = 1 / self.total_weight, mean = self.square * scale * scale
        cdef double kink = self.shift * scale, cheapest = INFINITY, dearest = -INFINITY
        cdef double slope, whole, up, down
        cdef Spoke* to = NULL
        cdef Spoke* source = NULL
        cdef Spoke* spoke
        cdef Py_ssize_t a
        for a in range(size):
            spoke = spokes + a
            slope = 2 * scale * spoke.response - mean * self.weight[spoke.k] + self.cost[spoke.k]
            whole = <double><int>spoke.y
            up = slope + kink * (2 * whole + 1)
            down = up - 2 * kink * (whole == spoke.y)
            if up < cheapest and spoke.y < spoke.upper:
                to, cheapest = spoke, up
            if down > dearest and spoke.y > spoke.lower:
                source, dearest = spoke, down
        self.meter.work += 40 + 5 * size
        if not dearest - cheapest > self.tolerance or to == source:
            return False
        cdef const double* gains = &self.gram[to.k, 0]
        cdef const double* loses = &self.gram[source.k, 0]
        cdef double bend = gains[to.k] + loses[source.k] - 2 * gains[source.k] - 2 * self.shift
        cdef double rise = to.response - source.response
        cdef double heavier = self.weight[to.k] - self.weight[source.k]
        cdef double curvature = 2 * scale * (bend + heavier * (mean * heavier - 2 * scale * rise))
        cdef double top = floor(to.y) + 1 if kink else to.upper
        cdef double bottom = ceil(source.y) - 1 if kink else source.lower
        cdef double step = min(top - to.y, source.y - bottom)
        if curvature * step > dearest - cheapest:
            step = (dearest - cheapest) / curvature
        to.y = top if step == top - to.y else to.y + step
        source.y = bottom if step == source.y - bottom else source.y - step
        for a in range(size):
            spokes[a].response += step * (gains[spokes[a].k] - loses[spokes[a].k])
        to.response -= step * self.shift
        source.response += step * self.shift
        self.square += step * (2 * rise + step * bend)
        self.total_weight += step * heavier
        return True

    cdef double tangent(self, Spoke* spokes, Py_ssize_t size) noexcept nogil:
        """Find the star z at which the tangent at y, plus the part kept whole, is least."""
        cdef double scale = 1 / self.total_weight, mean = self.square * scale * scale
        cdef double kink = self.shift * scale, spare = self.degree, price, whole
        cdef double bound = self.square * scale
        cdef Spoke* spoke
        cdef Py_ssize_t a
        self.relaxed = bound
        for a in range(size):
            spoke = spokes + a
            spoke.slope = 2 * scale * spoke.response - mean * self.weight[spoke.k]
            bound -= spoke.slope * spoke.y
            spoke.slope += self.cost[spoke.k]
            spoke.z = spoke.lower
            spare -= spoke.z
            bound += spoke.z * (spoke.slope + kink * spoke.z)
            whole = <double><int>spoke.y
            self.relaxed += self.cost[spoke.k] * spoke.y
            self.relaxed += kink * ((2 * whole + 1) * spoke.y - whole * (whole + 1))
        self.meter.work += 30 + size * (8 + 2 * spare)
        self.level = -INFINITY
        while spare > 0:
            self.level, spoke = INFINITY, NULL
            for a in range(size):
                price = spokes[a].slope + kink * (2 * spokes[a].z + 1)
                if price < self.level and spokes[a].z < spokes[a].upper:
                    self.level, spoke = price, spokes + a
            if spoke == NULL:
                break
            spoke.z += 1
            spare -= 1
            bound += self.level
        return bound if spare == 0 and bound < INFINITY else -INFINITY

    cdef void offer(self, const Spoke* spokes, Py_ssize_t size) noexcept nogil:
        cdef double square = self.base_square, weight = self.base_weight, cost = 0, part
        cdef Py_ssize_t a, b
        for a in range(size):
            if spokes[a].z:
                part = 2 * self.cross[spokes[a].k]
                for b in range(size):
                    part += self.gram[spokes[a].k, spokes[b].k] * spokes[b].z
                square += spokes[a].z * part
                weight += spokes[a].z * self.weight[spokes[a].k]
                cost += spokes[a].z * self.cost[spokes[a].k]
                self.meter.work += 2 * size
        if square / weight + cost < self.best:
            self.best = square / weight + cost
            self.star[:] = 0
            for a in range(size):
                self.star[spokes[a].k] = spokes[a].z

    cdef Py_ssize_t narrow(
        self, const Spoke* spokes, Py_ssize_t size, double bound, Spoke* out
    ) noexcept nogil:
        """Copy the box, less each count that would alone lift the last tangent to the best."""
        cdef double room = self.best - self.tolerance - bound, kink = self.shift / self.total_weight
        cdef Py_ssize_t a, kept = 0
        cdef Spoke spoke
        for a in range(size):
            spoke = spokes[a]
            if spoke.slope + kink * (2 * spoke.z + 1) - self.level >= room:
                spoke.upper = spoke.z
            if self.level - spoke.slope - kink * (2 * spoke.z - 1) >= room:
                spoke.lower = spoke.z
            out[kept] = spoke
            kept += spoke.upper > 0
        return kept

    cdef double largest_shift(self, const Spoke* spokes, Py_ssize_t size) noexcept nogil:
        """Find a multiple of sum(y^2) without which the numerator is convex at one degree."""
        cdef double low = 0, high = INFINITY, middle
        cdef int _halving
        cdef Py_ssize_t a, k, first = spokes[0].k
        for a in range(1, size):
            k = spokes[a].k
            if self.weight[k] != self.weight[first]:
                return 0
            high = min(high, (self.gram[k, k] + self.gram[first, first]) / 2 - self.gram[k, first])
        if not 0 < high < INFINITY:
            return 0
        # Where the spokes are all alike, the answer is `high` itself.
        middle = high * (1 - 1e-9)
        if self.convex(spokes, size, middle):
            return middle
        for _halving in range(HALVINGS):
            middle = (low + high) / 2
            if self.convex(spokes, size, middle):
                low = middle
            else:
                high = middle
        return low

    cdef bint convex(self, const Spoke* spokes, Py_ssize_t size, double shift) noexcept nogil:
        """Tell by Cholesky whether gram - shift * I is definite on differences from one spoke."""
        cdef Py_ssize_t a, b, c, first = spokes[0].k
        cdef const double* base = &self.gram[first, 0]
        cdef double x
        for a in range(1, size):
            for b in range(1, a + 1):
                x = self.gram[spokes[a].k, spokes[b].k] - base[spokes[a].k] - base[spokes[b].k]
                x += base[first] - shift * (1 + (a == b))
                for c in range(1, b):
                    x -= self.factor[a, c] * self.factor[b, c]
                if a == b and not x > 0:
                    return False
                self.factor[a, b] = sqrt(x) if a == b else x / self.factor[b, b]
            self.meter.work += a * (6 + a / 2.0)
        return True
