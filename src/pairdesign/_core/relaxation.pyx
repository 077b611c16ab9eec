"""The continuous problem at a node of the proof, and the bound that it gives.

For any matrix V, with h_k = |V x_k|^2 / variance_k, Cauchy-Schwarz gives
psi(y) >= tr(VB)^2 / (sum(y_k h_k) + F) for every design y, where F is the same sum over the fixed
edges. So the bound does not depend on how well, or how accurately, the relaxation was solved: only
its last evaluation must allow for rounding.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, floor, sqrt
from libc.string cimport memcpy

from .arrays cimport ProblemArrays, check_slides
from .state cimport Move, add_term, g_of, h_of

# Added to a score to rule a pair out with no branch. Infinity would give NaN when times zero.
cdef double EXCLUDED = 1e200
# Rounding error in the total mass, in one pair's mass, and as a share of `ceiling`.
cdef double TOTAL_ERROR = 1e-12, LEAST_STEP = 1e-14, CEILING_ERROR = 1e-12
# Floors under a curvature, as a share of the slope and outright, which keep a step finite.
cdef double LEAST_CURVATURE = 1e-9, TINY = 1e-300
# Emptying a donor that is almost a bridge would lose digits, so it gives this share at a time.
cdef double MOST_OF_BRIDGE = 0.99, REST_OF_BRIDGE = 0.01
# These and TURNS trade time for a tighter bound; it is valid for any values. They are the
# weight of the penalty on uses, and the gap, over the distance to the cutoff, at which to branch.
cdef double PENALTY = 1, GAP_TO_ROOM = 5
# Counts that break a limit have too low a criterion. Mending them is taken to cost this multiple
# of their price; without it, a node would seem far from the cutoff and its prices never settle.
cdef double REPAYMENT = 2
cdef enum:
    TURNS = 20  # the most exchanges per treatment
    BATCH = 8  # the bound costs more than an exchange, so it is taken once for this many


cdef inline int shared_groups(const ActivePair* x, const ActivePair* y) noexcept nogil:
    return (x.a == y.a) + (x.a == y.b) + (x.b == y.a) + (x.b == y.b)


@cython.final
cdef class Relaxation:
    """Minimises the criterion, with no dye effect, over fractional counts in a box.

    `least_uses` holds the uses that each treatment needs in any admissible design.
    """

    def __init__(
        self, ProblemArrays arrays not None, LimitArrays limits not None,
        const long long[:, ::1] pairs not None, least_uses, poll=None,
    ):
        cdef Py_ssize_t i
        check_slides(pairs, arrays.v)
        self.state = DesignState(arrays, False, limits, poll)
        self.state.keep_ridge = True
        self.pairs = pairs
        self.m = pairs.shape[0]
        self.n_slides = limits.n_slides
        self.least_uses = np.array(least_uses, dtype=np.float64).reshape(arrays.v)
        self.group_least = np.bincount(limits.group, self.least_uses, arrays.v)
        self.group_most = np.array(limits.max_uses).reshape(arrays.v)
        for i in range(arrays.v):
            self.n_slides -= limits.fixed[i, i]
            self.group_most[limits.group[i]] -= 2 * limits.fixed[i, i]
        self.priced = limits.capped or limits.survive
        self.free, self.donors = np.empty((2, self.m), dtype=np.intp)
        self.h, self.movable = np.empty((2, self.m))
        self.active = np.empty(self.m * sizeof(ActivePair) // sizeof(double))
        self.candidates = np.empty((self.m, 2))
        self.lower_uses, self.lower_group_uses, self.price = np.zeros((3, arrays.v))
        if self.state.counts_between:
            self.lower_between = np.zeros((arrays.v, arrays.v))
        self.root_norm = sqrt(np.square(arrays.root).sum())

    cdef bint propagate(self) noexcept nogil:
        """Shrink the box by counting, and tell whether it may still hold a design."""
        cdef Py_ssize_t a, i, j, k
        cdef double* lower = self.box.lower
        cdef double* upper = self.box.upper
        cdef double* uses = &self.lower_uses[0]
        cdef double* group_uses = &self.lower_group_uses[0]
        cdef const Py_ssize_t* group = &self.state.limits.group[0]
        cdef bint counts_between = self.state.counts_between
        cdef double lacking = 0, width = 0, room
        self.spare = self.n_slides
        self.lower_uses[:] = 0
        self.lower_group_uses[:] = 0
        if counts_between:
            self.lower_between[:, :] = 0
        for k in range(self.m):
            if lower[k]:
                i, j = self.pairs[k, 0], self.pairs[k, 1]
                self.spare -= lower[k]
                uses[i] += lower[k]
                uses[j] += lower[k]
                if counts_between:
                    self.lower_between[group[i], group[j]] += lower[k]
                    self.lower_between[group[j], group[i]] += lower[k]
        for i in range(self.state.v):
            group_uses[group[i]] += uses[i]
            if group_uses[group[i]] > self.group_most[group[i]]:
                return False
            lacking += max(0, self.least_uses[i] - uses[i])
        if lacking > 2 * self.spare:
            return False
        self.n_free = 0
        for k in range(self.m):
            room = min(upper[k] - lower[k], self.spare)
            if self.priced or counts_between:
                i, j = group[self.pairs[k, 0]], group[self.pairs[k, 1]]
                room = min(
                    room, self.group_most[i] - group_uses[i], self.group_most[j] - group_uses[j]
                )
                if counts_between and i != j:
                    room = min(room, self.state.limits.max_repeats - self.lower_between[i, j])
            if room < 0:
                return False
            upper[k] = lower[k] + room
            self.free[self.n_free] = k
            self.n_free += room > 0
            width += room
        self.state.meter.work += 4 * self.m
        if width == self.spare:
            for a in range(self.n_free):
                lower[self.free[a]] = upper[self.free[a]]
            self.spare = self.n_free = 0
        return width >= self.spare and self.can_estimate()

    cdef bint can_estimate(self) noexcept nogil:
        """Tell whether the slides that are left can make every effect estimable."""
        cdef Py_ssize_t a, k, lacking
        self.state.null.reset()
        for k in range(self.m):
            if self.box.lower[k]:
                self.state.null.add(self.pairs[k, 0], self.pairs[k, 1])
        lacking = self.state.arrays.rank - self.state.null.rank
        if lacking > self.spare:
            return False
        if lacking == self.spare:
            # Every slide that is left must raise the rank.
            for a in range(self.n_free):
                k = self.free[a]
                self.box.upper[k] = self.box.lower[k] + self.state.null.raises_rank(
                    self.pairs[k, 0], self.pairs[k, 1]
                )
        for a in range(self.n_free):
            if self.state.null.full():
                break
            self.state.null.add(self.pairs[self.free[a], 0], self.pairs[self.free[a], 1])
        self.state.meter.work += 4 * self.state.v * (10 + self.state.v)
        return self.state.null.estimable()

    cdef void project(self) noexcept nogil:
        """Move w into the box, with the right total."""
        cdef Py_ssize_t a, k, to_any
        cdef double* w = self.box.w
        cdef double over = -self.n_slides, mass, share
        for k in range(self.m):
            w[k] = min(max(w[k], self.box.lower[k]), self.box.upper[k])
            over += w[k]
        # Take from what lies above the lower bounds; give to the pairs in use, then to any.
        for to_any in range(2):
            mass = 0
            for a in range(self.n_free):
                k = self.free[a]
                if over >= 0:
                    self.movable[k] = w[k] - self.box.lower[k]
                elif to_any:
                    self.movable[k] = self.box.upper[k] - w[k]
                else:
                    self.movable[k] = min(self.box.upper[k] - w[k], w[k])
                mass += self.movable[k]
            if mass > 0 and fabs(over) > TOTAL_ERROR:
                share = max(-1, min(1, over / mass))
                for a in range(self.n_free):
                    w[self.free[a]] -= share * self.movable[self.free[a]]
                over -= share * mass

    cdef int load(self) except -1 nogil:
        cdef Py_ssize_t k
        self.state.clear()
        for k in range(self.m):
            if self.box.w[k] > 0:
                self.state.put(self.pairs[k, 0], self.pairs[k, 1], self.box.w[k])
        return self.state.refactorise()

    cdef double fixed_part(self, bint rigorous) noexcept nogil:
        """Compute F. The rigorous sum has no negative term, so its error is relative."""
        cdef Py_ssize_t k, n_fixed = self.state.arrays.n_fixed
        cdef double total = 0
        if rigorous:
            total = self.state.fixed_energy()
            return total * (1 + (n_fixed + self.state.arrays.width + 8) * DBL_EPSILON)
        for k in range(n_fixed):
            total += self.state.arrays.fixed_precisions[k] * h_of(
                self.state, self.state.arrays.fixed_pairs[k, 0], self.state.arrays.fixed_pairs[k, 1]
            )
        self.state.meter.work += 3 * n_fixed
        return total

    cdef double bound(self, bint rigorous) noexcept nogil:
        """Bound the criterion over the box. It is rigorous only straight after `load`.

        For any `level` and any prices on the groups' uses, sum(y h) + F is at most `ceiling`.
        """
        cdef Py_ssize_t i, j, k, a, v = self.state.v, stride = self.state.stride
        cdef const double* H = &self.state.H[0, 0]
        cdef double* lower = self.box.lower
        cdef double* upper = self.box.upper
        cdef double* multiplier = self.box.multiplier
        cdef const double* uses = &self.state.group_uses[0]
        cdef const Py_ssize_t* group = &self.state.limits.group[0]
        cdef double slop = 2 * (self.state.arrays.width + 8) * DBL_EPSILON if rigorous else 0
        cdef double total = self.fixed_part(rigorous)
        cdef double paid = 0, lowest = INFINITY, trace = 0, above, below, limit, h, rise
        self.debt = 0
        if self.priced:
            for i in range(v):
                if group[i] != i:
                    self.price[i] = self.price[group[i]]
                    continue
                above = multiplier[i] + self.penalty * (uses[i] - self.group_most[i])
                below = multiplier[i] + self.penalty * (uses[i] - self.group_least[i])
                self.price[i] = above if above > 0 else min(0, below)
                if self.price[i]:
                    limit = self.group_most[i] if above > 0 else self.group_least[i]
                    total += self.price[i] * limit
                    self.debt += max(0, self.price[i] * (uses[i] - limit))
                    paid = max(paid, fabs(self.price[i]) * max(fabs(limit), 2 * self.n_slides))
        for k in range(self.m):
            if upper[k]:
                i, j = self.pairs[k, 0], self.pairs[k, 1]
                h = (1 + slop) * (H[i * stride + i] + H[j * stride + j]) - 2 * H[i * stride + j]
                if not self.state.arrays.uniform:
                    h /= self.state.arrays.variance(i, j)
                if self.priced:
                    h -= self.price[i] + self.price[j]
                self.h[k] = h
                total += lower[k] * h
                lowest = min(lowest, h + EXCLUDED * (self.box.w[k] <= lower[k]))
        self.list_active(lowest)
        self.level = self.fill_level(self.n_active)
        total += self.level * self.spare
        for a in range(self.n_free):
            k = self.free[a]
            rise = (upper[k] - lower[k]) * (self.h[k] - self.level)
            total += (rise + fabs(rise)) / 2
        self.ceiling = total + 4 * (self.m + v) * DBL_EPSILON * (fabs(total) + v * paid)
        self.dual = self.state.psi
        if rigorous:
            for i in range(v):
                trace += H[i * stride + i]
            self.dual = self.state.dual_value()
            self.dual -= (slop + v * DBL_EPSILON) * sqrt(trace) * self.root_norm
        self.state.meter.work += 100 + 2 * self.m + 3 * self.n_free
        if not (0 < self.dual < INFINITY and fabs(self.ceiling) < INFINITY):
            self.ceiling = INFINITY
            return 0
        return self.dual * self.dual / self.ceiling if self.ceiling > 0 else INFINITY

    cdef void list_active(self, double lowest) noexcept nogil:
        """List the free pairs whose h reaches `lowest`: no other would gain mass."""
        cdef ActivePair* active = <ActivePair*>&self.active[0]
        cdef Candidate* candidates = <Candidate*>&self.candidates[0, 0]
        cdef Py_ssize_t a, i, j, k, size = 0
        for a in range(self.n_free):
            active[size].k = self.free[a]
            size += self.h[self.free[a]] >= lowest
        for a in range(size):
            k = active[a].k
            active[a].i = i = self.pairs[k, 0]
            active[a].j = j = self.pairs[k, 1]
            active[a].a, active[a].b = self.state.limits.group[i], self.state.limits.group[j]
            active[a].precision = 1 / self.state.arrays.variance(i, j)
            active[a].price = self.price[i] + self.price[j]
            candidates[a] = Candidate(self.h[k], self.box.upper[k] - self.box.lower[k])
        self.n_active = size

    cdef double fill_level(self, Py_ssize_t size) noexcept nogil:
        """Find the h at which a greedy fill places its last slide, by quickselect."""
        cdef Candidate* candidates = <Candidate*>&self.candidates[0, 0]
        cdef long long needed = <long long>self.spare, above, at
        cdef double pivot = 0, h, room
        cdef Py_ssize_t k, kept
        while size:
            pivot = candidates[size >> 1].h
            above = at = 0
            for k in range(size):
                above += <long long>candidates[k].room * (candidates[k].h > pivot)
                at += <long long>candidates[k].room * (candidates[k].h == pivot)
            if above < needed <= above + at:
                break
            kept = 0
            for k in range(size):
                h, room = candidates[k].h, candidates[k].room
                candidates[kept].h, candidates[kept].room = h, room
                kept += h > pivot if above >= needed else h < pivot
            if above < needed:
                needed -= above + at
            size = kept
        return pivot

    cdef bint exchange(self) except -1 nogil:
        """Move the best amount of mass to the pair with the largest h, from the best donor."""
        cdef Py_ssize_t a, i, j, m, n, n_donors = 0, n_steep = 0, stride = self.state.stride
        cdef Py_ssize_t receiver = -1, donor = -1
        cdef ActivePair* pair
        cdef ActivePair* active = <ActivePair*>&self.active[0]
        cdef Py_ssize_t* donors = &self.donors[0]
        cdef const double* w = self.box.w
        cdef const double* lower = self.box.lower
        cdef const double* upper = self.box.upper
        cdef const double* G = &self.state.G[0, 0]
        cdef const double* H = &self.state.H[0, 0]
        cdef const double* u = &self.state.Gx[0]
        cdef const double* z = &self.state.Hx[0]
        cdef double most = -INFINITY, least = INFINITY, best = 0, net_h, slope, curvature
        cdef double precision, g_x, h_x, step, gain
        for a in range(self.n_active):
            pair = active + a
            m, n = pair.i, pair.j
            pair.h = pair.precision * (
                H[m * stride + m] + H[n * stride + n] - 2 * H[m * stride + n]
            )
            donors[n_donors] = a
            n_donors += w[pair.k] > lower[pair.k]
            # Selections stand in for branches, which would be mispredicted half of the time.
            net_h = pair.h - pair.price - EXCLUDED * (w[pair.k] >= upper[pair.k])
            receiver = a if net_h > most else receiver
            most = net_h if net_h > most else most
        if receiver < 0:
            return False
        # Only the donors with the steeper half of the slopes get a second-order look.
        for a in range(n_donors):
            net_h = active[donors[a]].h - active[donors[a]].price
            least = net_h if net_h < least else least
        for a in range(n_donors):
            donors[n_steep] = donors[a]
            n_steep += 2 * (active[donors[a]].h - active[donors[a]].price) < most + least
        i, j, precision = active[receiver].i, active[receiver].j, active[receiver].precision
        self.state.respond(i, j)
        g_x, h_x = precision * (u[i] - u[j]), active[receiver].h
        for a in range(n_steep):
            pair = active + donors[a]
            m, n = pair.i, pair.j
            slope = most - pair.h + pair.price
            curvature = g_x * pair.h + pair.precision * (
                h_x * (G[m * stride + m] + G[n * stride + n] - 2 * G[m * stride + n])
                - 2 * precision * (u[m] - u[n]) * (z[m] - z[n])
            )
            if self.priced:
                curvature += self.penalty * (2 - shared_groups(pair, active + receiver))
            pair.curvature = curvature = fabs(curvature) + LEAST_CURVATURE * fabs(slope) + TINY
            step = min((slope + fabs(slope)) / (4 * curvature), w[pair.k] - lower[pair.k])
            gain = step * (slope - curvature * step)
            donor = donors[a] if gain > best else donor
            best = gain if gain > best else best
        self.state.meter.work += 150 + 4 * self.n_active + 8 * n_steep
        return donor >= 0 and self.transfer(
            active + receiver, active + donor, most - active[donor].h + active[donor].price
        )

    cdef bint transfer(self, ActivePair* x, ActivePair* y, double slope) except -1 nogil:
        """Move the best mass t from y to x, if any. The state's `Gx` must be that of x.

        It gains (slope t - curvature t^2) / (1 + (g_x - g_y) t - det t^2).
        """
        cdef double* w = self.box.w
        cdef const double* u = &self.state.Gx[0]
        cdef double g_x = x.precision * (u[x.i] - u[x.j]), g_xy = u[y.i] - u[y.j]
        cdef double g_y = y.precision * g_of(self.state, y.i, y.j)
        cdef double det = g_x * g_y - x.precision * y.precision * g_xy * g_xy
        # The gain is greatest where quadratic t^2 - 2 curvature t + slope = 0.
        cdef double quadratic = slope * det - y.curvature * (g_x - g_y)
        cdef double root = sqrt(max(0, y.curvature * y.curvature - slope * quadratic))
        cdef double stock = w[y.k] - self.box.lower[y.k], room = self.box.upper[x.k] - w[x.k]
        cdef double step = min(slope / (y.curvature + root), stock, room)
        cdef Move move
        if step * g_y > MOST_OF_BRIDGE and (
            step * x.precision * y.precision * g_xy * g_xy < REST_OF_BRIDGE * g_y
        ):
            step *= MOST_OF_BRIDGE
        if not step > LEAST_STEP:
            return False
        w[x.k] = self.box.upper[x.k] if step == room else w[x.k] + step
        w[y.k] = self.box.lower[y.k] if step == stock else w[y.k] - step
        move.size = 0
        add_term(&move, x.i, x.j, step)
        add_term(&move, y.i, y.j, -step)
        self.state.apply(&move)
        return True

    cdef double solve(self, double cutoff, double accuracy, double stop) except -1 nogil:
        """Give a rigorous bound, once it reaches `cutoff` or the work reaches `stop`.

        A bound that clearly will not reach `cutoff` is refined only to a relative `accuracy`.
        """
        cdef Py_ssize_t turn, v = self.state.v
        cdef double estimate, ahead
        cdef bint stalled = False
        self.project()
        self.load()
        self.penalty = PENALTY * min(self.state.psi, cutoff) * v / (self.n_slides * self.n_slides)
        estimate = self.bound(False)
        if estimate >= cutoff:
            estimate = self.bound(True)
            if estimate >= cutoff:
                return estimate
        for turn in range(TURNS * v + self.n_free):
            if estimate >= cutoff or self.state.meter.work > stop:
                break
            ahead = self.state.psi + REPAYMENT * self.debt
            if fabs(ahead - estimate) < min(GAP_TO_ROOM * (cutoff - ahead), accuracy * ahead):
                break
            if self.priced and turn % v == v - 1:
                memcpy(self.box.multiplier, &self.price[0], v * sizeof(double))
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
        slack += CEILING_ERROR * self.ceiling
        for a in range(self.n_free):
            k = self.free[a]
            cost = fabs(self.h[k] - self.level)
            if cost * (self.box.upper[k] - self.box.lower[k]) > slack:
                reach = floor(slack / cost)
                if self.h[k] < self.level:
                    self.box.upper[k] = self.box.lower[k] + reach
                else:
                    self.box.lower[k] = self.box.upper[k] - reach
