"""The continuous problem at a node of the proof, and the bound that it gives.

For any matrix V, with h_k = |V x_k|^2 / variance_k, Cauchy-Schwarz gives
psi(y) >= tr(VB)^2 / sum(y_k h_k) for every design y. So the bound does not depend on how well,
or how accurately, the relaxation was solved: only its last evaluation must allow for rounding.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, floor, sqrt

from .arrays cimport ProblemArrays, check_slides
from .state cimport Move, add_term, g_of

cdef double EPSILON = 2.220446049250313e-16
# The bound costs more than an exchange, so it is taken once for this many.
cdef enum:
    BATCH = 8


@cython.final
cdef class Relaxation:
    """Minimises the criterion, with no dye effect, over fractional counts in a box.

    `least_uses` holds the uses that each treatment needs in any admissible design.
    """

    def __init__(
        self, ProblemArrays space not None, LimitArrays rules not None,
        const long long[:, ::1] pairs not None, least_uses, poll=None,
    ):
        cdef Py_ssize_t i
        check_slides(pairs, space.v)
        self.state = State(space, False, poll)
        self.state.cushioned = True
        self.pairs = pairs
        self.m = pairs.shape[0]
        self.n_slides = rules.n_slides
        self.least_uses = np.array(least_uses, dtype=np.float64).reshape(space.v)
        self.most_uses = np.array(rules.max_uses).reshape(space.v)
        for i in range(space.v):
            self.n_slides -= rules.fixed[i, i]
            self.most_uses[i] -= 2 * rules.fixed[i, i]
        self.priced = rules.capped or rules.survive
        self.free, self.donors = np.empty((2, self.m), dtype=np.intp)
        self.h = np.empty(self.m)
        self.active = np.empty(self.m * sizeof(Contender) // sizeof(double))
        self.sorting = np.empty((self.m, 2))
        self.uses, self.price = np.zeros((2, space.v))
        self.root_norm = sqrt(np.square(space.root).sum())

    cdef bint propagate(self) noexcept nogil:
        """Shrink the box by counting, and tell whether it may still hold a design."""
        cdef Py_ssize_t a, i, j, k
        cdef double* lower = self.box.lower
        cdef double* upper = self.box.upper
        cdef double lacking = 0, width = 0, room
        self.spare = self.n_slides
        for i in range(self.state.v):
            self.uses[i] = 0
        for k in range(self.m):
            if lower[k]:
                self.spare -= lower[k]
                self.uses[self.pairs[k, 0]] += lower[k]
                self.uses[self.pairs[k, 1]] += lower[k]
        for i in range(self.state.v):
            if self.uses[i] > self.most_uses[i]:
                return False
            lacking += max(0, self.least_uses[i] - self.uses[i])
        if lacking > 2 * self.spare:
            return False
        self.n_free = 0
        for k in range(self.m):
            room = min(upper[k] - lower[k], self.spare)
            if room < 0:
                return False
            if self.priced:
                i, j = self.pairs[k, 0], self.pairs[k, 1]
                room = min(room, self.most_uses[i] - self.uses[i], self.most_uses[j] - self.uses[j])
            upper[k] = lower[k] + room
            self.free[self.n_free] = k
            self.n_free += room > 0
            width += room
        self.state.meter.work += 4 * self.m
        if width == self.spare:
            for a in range(self.n_free):
                lower[self.free[a]] = upper[self.free[a]]
            self.spare = self.n_free = 0
        return width >= self.spare and self.spans()

    cdef bint spans(self) noexcept nogil:
        """Tell whether the slides that are left can make every effect estimable."""
        cdef Py_ssize_t a, k, lacking
        self.state.span.reset()
        for k in range(self.m):
            if self.box.lower[k]:
                self.state.span.add(self.pairs[k, 0], self.pairs[k, 1])
        lacking = self.state.space.rank - self.state.span.rank
        if lacking > self.spare:
            return False
        if lacking == self.spare:
            # Every slide that is left must raise the rank.
            for a in range(self.n_free):
                k = self.free[a]
                self.box.upper[k] = self.box.lower[k] + self.state.span.sees(
                    self.pairs[k, 0], self.pairs[k, 1]
                )
        for a in range(self.n_free):
            if self.state.span.full():
                break
            self.state.span.add(self.pairs[self.free[a], 0], self.pairs[self.free[a], 1])
        self.state.meter.work += 4 * self.state.v * (10 + self.state.v)
        return self.state.span.estimable()

    cdef void fit(self) noexcept nogil:
        """Move w into the box, with the right total."""
        cdef Py_ssize_t a, k, _round
        cdef double* w = self.box.w
        cdef double over = -self.n_slides, mass, share
        for k in range(self.m):
            w[k] = min(max(w[k], self.box.lower[k]), self.box.upper[k])
            over += w[k]
        # Take from what lies above the lower bounds; give to the pairs in use, then to any.
        for _round in range(2):
            mass = 0
            for a in range(self.n_free):
                k = self.free[a]
                self.h[k] = w[k] - self.box.lower[k]
                if over < 0:
                    self.h[k] = self.box.upper[k] - w[k] if w[k] or _round else 0
                    self.h[k] = self.h[k] if _round else min(self.h[k], w[k])
                mass += self.h[k]
            if mass > 0 and fabs(over) > 1e-12:
                share = max(-1, min(1, over / mass))
                for a in range(self.n_free):
                    w[self.free[a]] -= share * self.h[self.free[a]]
                over -= share * mass

    cdef int load(self) except -1 nogil:
        cdef Py_ssize_t k
        self.state.clear()
        for k in range(self.state.v):
            self.uses[k] = 0
        for k in range(self.m):
            if self.box.w[k] > 0:
                self.state.put(self.pairs[k, 0], self.pairs[k, 1], self.box.w[k])
                self.uses[self.pairs[k, 0]] += self.box.w[k]
                self.uses[self.pairs[k, 1]] += self.box.w[k]
        return self.state.settle()

    cdef double bound(self, bint rigorous) noexcept nogil:
        """Bound the criterion over the box. It is rigorous only straight after `load`.

        For any `level` and any prices on the treatments' uses, sum(y h) is at most `ceiling`.
        """
        cdef Py_ssize_t i, j, k, a, v = self.state.v, stride = self.state.stride
        cdef const double* H = &self.state.H[0, 0]
        cdef double* lower = self.box.lower
        cdef double* upper = self.box.upper
        cdef double slop = 2 * (self.state.space.width + 8) * EPSILON if rigorous else 0
        cdef double total = 0, paid = 0, lowest = INFINITY, x, h
        if self.priced:
            for i in range(v):
                x = self.box.multiplier[i] + self.penalty * (self.uses[i] - self.most_uses[i])
                h = self.box.multiplier[i] + self.penalty * (self.uses[i] - self.least_uses[i])
                self.price[i] = x if x > 0 else min(0, h)
                if self.price[i]:
                    x = self.price[i] * (self.most_uses[i] if x > 0 else self.least_uses[i])
                    total += x
                    paid = max(paid, fabs(x), 2 * self.n_slides * fabs(self.price[i]))
        for k in range(self.m):
            if upper[k]:
                i, j = self.pairs[k, 0], self.pairs[k, 1]
                h = (1 + slop) * (H[i * stride + i] + H[j * stride + j]) - 2 * H[i * stride + j]
                if not self.state.space.uniform:
                    h /= self.state.space.variance(i, j)
                if self.priced:
                    h -= self.price[i] + self.price[j]
                self.h[k] = h
                total += lower[k] * h
                lowest = min(lowest, h + 1e200 * (self.box.w[k] <= lower[k]))
        self.gather(lowest)
        self.level = self.fill_level(self.n_active)
        total += self.level * self.spare
        for a in range(self.n_free):
            k = self.free[a]
            x = (upper[k] - lower[k]) * (self.h[k] - self.level)
            total += (x + fabs(x)) / 2
        self.ceiling = total + 4 * (self.m + v) * EPSILON * (fabs(total) + v * paid)
        self.dual = self.state.psi
        if rigorous:
            x = 0
            for i in range(v):
                x += H[i * stride + i]
            self.dual = self.state.dual_value() - (slop + v * EPSILON) * sqrt(x) * self.root_norm
        self.state.meter.work += 100 + 2 * self.m + 3 * self.n_free
        if not (0 < self.dual < INFINITY and fabs(self.ceiling) < INFINITY):
            self.ceiling = INFINITY
            return 0
        return self.dual * self.dual / self.ceiling if self.ceiling > 0 else INFINITY

    cdef void gather(self, double lowest) noexcept nogil:
        """List the free pairs whose h reaches `lowest`: no other would gain mass."""
        cdef Contender* active = <Contender*>&self.active[0]
        cdef Py_ssize_t a, i, j, k, size = 0
        for a in range(self.n_free):
            active[size].k = self.free[a]
            size += self.h[self.free[a]] >= lowest
        for a in range(size):
            k = active[a].k
            active[a].i = i = self.pairs[k, 0]
            active[a].j = j = self.pairs[k, 1]
            active[a].precision = 1 / self.state.space.variance(i, j)
            active[a].price = self.price[i] + self.price[j]
            self.sorting[a, 0] = self.h[k]
            self.sorting[a, 1] = self.box.upper[k] - self.box.lower[k]
        self.n_active = size

    cdef double fill_level(self, Py_ssize_t size) noexcept nogil:
        """Find the h at which a greedy fill places its last slide, by quickselect."""
        cdef double* rows = &self.sorting[0, 0]
        cdef long long needed = <long long>self.spare, above, at
        cdef double pivot = 0, h, room
        cdef Py_ssize_t k, kept
        while size:
            pivot = rows[size >> 1 << 1]
            above = at = 0
            for k in range(size):
                above += <long long>rows[2 * k + 1] * (rows[2 * k] > pivot)
                at += <long long>rows[2 * k + 1] * (rows[2 * k] == pivot)
            if above < needed <= above + at:
                break
            kept = 0
            for k in range(size):
                h, room = rows[2 * k], rows[2 * k + 1]
                rows[2 * kept], rows[2 * kept + 1] = h, room
                kept += h > pivot if above >= needed else h < pivot
            if above < needed:
                needed -= above + at
            size = kept
        return pivot

    cdef bint exchange(self) except -1 nogil:
        """Move the best amount of mass to the pair with the largest h, from the best donor."""
        cdef Py_ssize_t a, x = -1, y = -1, i, j, m, n, n_donors = 0, stride = self.state.stride
        cdef Contender* pair
        cdef Contender* active = <Contender*>&self.active[0]
        cdef Py_ssize_t* donors = &self.donors[0]
        cdef double* w = self.box.w
        cdef const double* lower = self.box.lower
        cdef const double* upper = self.box.upper
        cdef const double* G = &self.state.G[0, 0]
        cdef const double* H = &self.state.H[0, 0]
        cdef double* u = &self.state.terms[0, 0]
        cdef double* z = &self.state.terms[1, 0]
        cdef double most = -INFINITY, least = INFINITY, best = 0, slope, bend, curve, step, gain
        cdef double s, t, g_x, h_x, g_y, g_xy
        cdef Move move
        for a in range(self.n_active):
            pair = active + a
            m, n = pair.i, pair.j
            pair.h = pair.precision * (
                H[m * stride + m] + H[n * stride + n] - 2 * H[m * stride + n]
            )
            donors[n_donors] = a
            n_donors += w[pair.k] > lower[pair.k]
            # Selections stand in for branches, which would be mispredicted half of the time.
            gain = pair.h - pair.price - 1e200 * (w[pair.k] >= upper[pair.k])
            x = a if gain > most else x
            most = gain if gain > most else most
        if x < 0:
            return False
        # Only the donors with the steeper half of the slopes get a second-order look.
        for a in range(n_donors):
            gain = active[donors[a]].h - active[donors[a]].price
            least = gain if gain < least else least
        m, n_donors = n_donors, 0
        for a in range(m):
            donors[n_donors] = donors[a]
            n_donors += 2 * (active[donors[a]].h - active[donors[a]].price) < most + least
        i, j, s = active[x].i, active[x].j, active[x].precision
        self.state.response(G, i, j, u)
        self.state.response(H, i, j, z)
        g_x, h_x = s * (u[i] - u[j]), active[x].h
        for a in range(n_donors):
            pair = active + donors[a]
            m, n = pair.i, pair.j
            slope = most - pair.h + pair.price
            bend = g_x * pair.h + pair.precision * (
                h_x * (G[m * stride + m] + G[n * stride + n] - 2 * G[m * stride + n])
                - 2 * s * (u[m] - u[n]) * (z[m] - z[n])
            )
            if self.priced:
                bend += self.penalty * (2 - (i == m or i == n or j == m or j == n))
            bend = fabs(bend) + 1e-9 * fabs(slope) + 1e-300
            step = min((slope + fabs(slope)) / (4 * bend), w[pair.k] - lower[pair.k])
            gain = step * (slope - bend * step)
            pair.bend = bend
            y = donors[a] if gain > best else y
            best = gain if gain > best else best
        self.state.meter.work += 150 + 4 * self.n_active + 8 * n_donors
        if y < 0:
            return False
        # Moving mass t gains (slope t - curve t^2) / (1 + (g_x - g_y) t - det t^2).
        pair = active + y
        m, n, t, curve = pair.i, pair.j, pair.precision, pair.bend
        x, y = active[x].k, pair.k
        g_y, g_xy = t * g_of(self.state, m, n), u[m] - u[n]
        slope = most - pair.h + pair.price
        bend = slope * (g_x * g_y - s * t * g_xy * g_xy) - curve * (g_x - g_y)
        step = slope / (curve + sqrt(max(0, curve * curve - slope * bend)))
        step = min(step, w[y] - self.box.lower[y], self.box.upper[x] - w[x])
        if step * g_y > 0.99 and step * s * t * g_xy * g_xy < 0.01 * g_y:
            step *= 0.99  # the donor is almost a bridge; emptying it at once would lose digits
        if not step > 1e-14:
            return False
        w[x] = self.box.upper[x] if step == self.box.upper[x] - w[x] else w[x] + step
        w[y] = self.box.lower[y] if step == w[y] - self.box.lower[y] else w[y] - step
        self.uses[i] += step
        self.uses[j] += step
        self.uses[m] -= step
        self.uses[n] -= step
        move.size = 0
        add_term(&move, i, j, step)
        add_term(&move, m, n, -step)
        self.state.apply(&move)
        return True

    cdef double solve(self, double cutoff, double accuracy, double stop) except -1 nogil:
        """Give a rigorous bound, once it reaches `cutoff` or the work reaches `stop`.

        A bound that clearly will not reach `cutoff` is refined only to a relative `accuracy`.
        """
        cdef Py_ssize_t i, turn, v = self.state.v
        cdef double estimate
        cdef bint stalled = False
        self.fit()
        self.load()
        self.penalty = 0.25 * min(self.state.psi, cutoff) * v / (self.n_slides * self.n_slides)
        estimate = self.bound(False)
        if estimate >= cutoff:
            estimate = self.bound(True)
            if estimate >= cutoff:
                return estimate
        for turn in range(20 * v + self.n_free):
            if estimate >= cutoff or self.state.meter.work > stop:
                break
            if fabs(self.state.psi - estimate) < min(
                5 * (cutoff - self.state.psi), accuracy * self.state.psi
            ):
                break
            if self.priced and turn % v == v - 1:
                for i in range(v):
                    self.box.multiplier[i] = self.price[i]
            elif self.exchange():
                stalled = False
            elif stalled and not self.priced:
                break
            else:
                stalled = True
            if self.priced or stalled or turn % BATCH == BATCH - 1:
                estimate = self.bound(False)
        self.load()
        return self.bound(True)

    cdef void tighten(self, double cutoff) noexcept nogil:
        """Drop the counts that would alone lift the bound to `cutoff`."""
        cdef double slack = self.ceiling - self.dual * self.dual / cutoff, cost, reach
        cdef Py_ssize_t a, k
        slack += 1e-12 * self.ceiling
        for a in range(self.n_free):
            k = self.free[a]
            cost = fabs(self.h[k] - self.level)
            if cost * (self.box.upper[k] - self.box.lower[k]) > slack:
                reach = floor(slack / cost)
                if self.h[k] < self.level:
                    self.box.upper[k] = self.box.lower[k] + reach
                else:
                    self.box.lower[k] = self.box.upper[k] - reach
