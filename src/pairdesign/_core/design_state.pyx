"""A design under construction, and the limits that it must keep."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .arrays cimport ProblemArrays, check_slides
from .bridges cimport Bridges
from .state cimport LEAST_SLACK, NEAR_ONE, Term, along, count_of, score_slide, term_of

# A slide that carries less than this share of the criterion carries only rounding error.
cdef double NEGLIGIBLE = 1e-8
# Beyond this many slides per treatment, a swap changes the criterion by less than its share.
cdef double SPARSE = 1.6


@cython.final
cdef class LimitArrays:
    """The number of slides, those already run, and the caps (inf where there is none).

    `groups` gives each treatment the first of its group. A cap on uses holds for a group's total,
    and the cap on repeats for the slides between two groups. No new slide lies within a group.
    With `survive`, only slides between the groups of an `exempt` pair may be critical.
    `cycles` is the distinct pairs that have a result, and the pairs that are excused. Every other
    pair in use must then lie on a cycle of distinct pairs. That needs `survive`, which it implies.
    """

    def __init__(
        self,
        double n_slides,
        const long long[:, ::1] existing not None,
        const double[::1] counts not None,
        double max_repeats,
        max_uses,
        least_uses,
        bint survive,
        const long long[:, ::1] exempt not None,
        groups,
        cycles=None,
    ):
        cdef Py_ssize_t i, j, k
        self.max_uses = np.array(max_uses, dtype=np.float64)
        self.v = self.max_uses.shape[0]
        self.least_uses = np.array(least_uses, dtype=np.float64).reshape(self.v)
        check_slides(existing, self.v)
        if counts.shape[0] != existing.shape[0]:
            raise ValueError("there must be one count per pair")
        check_slides(exempt, self.v)
        self.group = np.array(groups, dtype=np.intp).reshape(self.v)
        for k in range(self.v):
            if not (0 <= self.group[k] <= k and self.group[self.group[k]] == self.group[k]):
                raise ValueError("each group must be known by its first treatment")
            self.grouped |= self.group[k] != k
        self.exempt = np.zeros((self.v if exempt.shape[0] else 1, self.v), dtype=np.uint8)
        for k in range(exempt.shape[0]):
            i, j = self.group[exempt[k, 0]], self.group[exempt[k, 1]]
            self.exempt[i, j] = self.exempt[j, i] = True
        self.n_slides = n_slides
        self.swap_share = min(1, SPARSE * self.v / max(n_slides, 1)) / max(n_slides, 1)
        self.max_repeats = max_repeats
        self.survive = survive
        self.has_existing = existing.shape[0] > 0
        self.fixed = np.zeros((self.v, self.v), dtype=np.intc)
        for k in range(existing.shape[0]):
            self.fixed[existing[k, 0], existing[k, 1]] += <int>counts[k]
        for k in range(self.v):
            self.capped |= self.max_uses[k] < INFINITY
        self.cycles = cycles is not None
        if self.cycles:
            if self.grouped or not survive:
                raise ValueError("cycles need survive, and no groups")
            measured, excused = (np.ascontiguousarray(own, dtype=np.int64) for own in cycles)
            check_slides(measured, self.v)
            check_slides(excused, self.v)
            self.measured = np.unique(np.sort(measured), axis=0)
            table = np.zeros((self.v, self.v), dtype=np.uint8)
            table[excused[:, 0], excused[:, 1]] = table[excused[:, 1], excused[:, 0]] = True
            self.excused = table


cdef inline bint is_on(const Move* move, int t, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Tell whether a term of a move is on a pair, in either order."""
    return (move.red[t] == i and move.green[t] == j) or (move.red[t] == j and move.green[t] == i)


cdef class DesignState(State):
    """A state that also counts each treatment's uses, and knows the limits."""

    def __init__(
        self, ProblemArrays arrays not None, bint dye, LimitArrays limits not None, poll=None,
        use="entries",
    ):
        if limits.v != arrays.v:
            raise ValueError("the limits are for another number of treatments")
        State.__init__(self, arrays, dye, poll, use)
        self.limits = limits
        if limits.cycles:
            if dye:
                raise ValueError("cycles do not combine with a dye effect")
            self.graph = Bridges(arrays.v)
        self.uses, self.group_uses = np.zeros((2, arrays.v))
        self.counts_between = limits.grouped and limits.max_repeats < INFINITY
        if self.counts_between:
            self.between = np.zeros((arrays.v, arrays.v))

    cdef void clear(self) noexcept nogil:
        State.clear(self)
        self.uses[:] = 0
        self.group_uses[:] = 0
        if self.counts_between:
            self.between[:, :] = 0
        self.total = 0

    cdef void put(self, Py_ssize_t red, Py_ssize_t green, double amount) noexcept nogil:
        cdef Py_ssize_t a = self.limits.group[red], b = self.limits.group[green]
        State.put(self, red, green, amount)
        self.group_uses[a] += amount
        self.group_uses[b] += amount
        if self.counts_between:
            self.between[max(a, b), min(a, b)] += amount
        self.uses[red] += amount
        self.uses[green] += amount
        self.total += amount

    cdef double free_count(self, Py_ssize_t place) noexcept nogil:
        """Count the slides at a place in the list that have not been run yet."""
        cdef Py_ssize_t i = self.red[place], j = self.green[place]
        if not self.limits.has_existing:
            return self.count[place]
        if self.dye or i == j:
            return self.count[place] - self.limits.fixed[i, j]
        return self.count[place] - self.limits.fixed[i, j] - self.limits.fixed[j, i]

    cdef double room(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Find how many more slides a pair may take, leaving its treatments' caps aside."""
        cdef Py_ssize_t a = self.limits.group[i], b = self.limits.group[j]
        if a == b or self.arrays.variance(i, j) == INFINITY:
            return 0
        if self.limits.max_repeats == INFINITY:
            return INFINITY
        if self.counts_between:
            return self.limits.max_repeats - self.between[max(a, b), min(a, b)]
        return self.limits.max_repeats - count_of(self, i, j) - (
            count_of(self, j, i) if self.dye else 0
        )

    cdef bint keeps_existing(self, const Move* move) noexcept nogil:
        """Tell whether a move drops only slides that have not been run. They must be in use."""
        cdef Py_ssize_t i, j
        cdef int t
        if not self.limits.has_existing:
            return True
        for t in range(move.size):
            i, j = move.red[t], move.green[t]
            if not self.dye and i < j:
                i, j = j, i
            if move.amount[t] < 0 and self.free_count(self.slot[i, j] - 1) < -move.amount[t]:
                return False
        return True

    cdef bint keeps_repeats(self, const Move* move) noexcept nogil:
        """Tell whether a move keeps the cap between groups, where its terms may interact."""
        cdef const Py_ssize_t* group = &self.limits.group[0]
        cdef Py_ssize_t a, b, c, d
        cdef double room
        cdef int t, other
        for t in range(move.size if self.counts_between else 0):
            a, b = group[move.red[t]], group[move.green[t]]
            room = self.room(move.red[t], move.green[t])
            for other in range(move.size):
                c, d = group[move.red[other]], group[move.green[other]]
                if (a == c and b == d) or (a == d and b == c):
                    room -= move.amount[other]
            if room < 0 < move.amount[t]:
                return False
        return True

    cdef double excess(self, const Move* move) noexcept nogil:
        """Find how a move would change the total of uses beyond the treatments' caps."""
        cdef double change = 0, over
        cdef Py_ssize_t i
        cdef int t, end
        if not self.limits.capped:
            return 0
        for t in range(move.size):
            for end in range(2):
                i = self.limits.group[move.red[t] if end else move.green[t]]
                over = self.group_uses[i] - self.limits.max_uses[i]
                change += max(0, over + move.amount[t]) - max(0, over)
                self.group_uses[i] += move.amount[t]
        for t in range(move.size):
            self.group_uses[self.limits.group[move.red[t]]] -= move.amount[t]
            self.group_uses[self.limits.group[move.green[t]]] -= move.amount[t]
        return change

    cdef bint starves(self, const Move* move) noexcept nogil:
        """Tell whether a move leaves a treatment fewer uses than every admissible design has."""
        cdef double uses
        cdef Py_ssize_t i
        cdef int t, end, other
        for t in range(move.size):
            for end in range(2 if move.amount[t] < 0 else 0):
                i = move.red[t] if end else move.green[t]
                uses = self.uses[i]
                for other in range(move.size):
                    uses += move.amount[other] * ((move.red[other] == i) + (move.green[other] == i))
                if uses < self.limits.least_uses[i]:
                    return True
        return False

    cdef Py_ssize_t critical(self, const Move* move) noexcept nogil:
        """Count the slides whose loss would cost an effect, after the move just prepared.

        This guides a search, and can be fooled by rounding; `judge` cannot.
        """
        cdef Py_ssize_t k, found = 0
        if not self.limits.survive:
            return 0
        for k in range(self.size):
            found += self.is_critical(move, self.red[k], self.green[k])
        for k in range(move.size):
            if count_of(self, move.red[k], move.green[k]) == 0:
                found += self.is_critical(move, move.red[k], move.green[k])
        self.meter.work += self.size * (4 + 3 * move.size)
        return found + self.off_cycles(move)

    cdef double count_after(self, const Move* move, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Count the slides on a pair after a move, if there is no dye effect."""
        cdef double count = count_of(self, i, j)
        cdef int t
        for t in range(move.size):
            if is_on(move, t, i, j):
                count += move.amount[t]
        return count

    cdef Py_ssize_t off_cycles(self, const Move* move) noexcept nogil:
        """Count the pairs in use that would break `cycles` after a move. This is exact."""
        cdef Py_ssize_t i, j, k
        cdef int t, earlier
        cdef bint new
        if not self.limits.cycles:
            return 0
        self.graph.clear()
        for k in range(self.size):
            i, j = self.red[k], self.green[k]
            if i != j and self.count_after(move, i, j) > 0:
                self.graph.join(i, j, not self.limits.excused[i, j])
        for t in range(move.size):
            i, j = move.red[t], move.green[t]
            new = i != j and count_of(self, i, j) == 0
            for earlier in range(t):
                new = new and not is_on(move, earlier, i, j)
            if new and self.count_after(move, i, j) > 0:
                self.graph.join(i, j, not self.limits.excused[i, j])
        for k in range(self.limits.measured.shape[0]):
            i, j = self.limits.measured[k, 0], self.limits.measured[k, 1]
            if i != j and self.count_after(move, i, j) <= 0:
                self.graph.join(i, j, False)
        self.meter.work += (self.size + self.limits.measured.shape[0]) * (20 + 2 * move.size)
        return self.graph.count()

    cdef bint is_critical(self, const Move* move, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
        cdef double g, h, count, variance = self.arrays.variance(red, green)
        cdef Term term
        cdef int t
        score_slide(self, red, green, &g, &h)
        for t in range(move.size):
            term = term_of(self, t)
            g -= along(self, term.a, red, green) * along(self, term.u, red, green)
        if 1 - g / variance > LEAST_SLACK + 2 * self.ridge * self.v:
            return False
        if self.limits.is_exempt(red, green):
            return False
        count = count_of(self, red, green)
        for t in range(move.size):
            term = term_of(self, t)
            h -= (
                along(self, term.a, red, green) * along(self, term.z, red, green)
                + along(self, term.c, red, green) * along(self, term.u, red, green)
            )
            if (move.red[t] == red and move.green[t] == green) or (
                not self.dye and move.red[t] == green and move.green[t] == red
            ):
                count += move.amount[t]
        # Where the effects span less than the model, a bridge may carry none of them. Nor does
        # a lone slide that only finds the dye effect.
        return count == 1 and (
            (self.arrays.complete and self.total > 1) or h > NEGLIGIBLE * self.psi * variance
        )

    cdef double judge(self) except -1 nogil:
        """Compute the exact criterion, or infinity if the design breaks any limit."""
        cdef Py_ssize_t i, j, k
        cdef double value, g, h
        cdef Move none
        none.size = 0
        if self.total != self.limits.n_slides or self.off_cycles(&none):
            return INFINITY
        for i in range(self.v):
            if spare_uses(self, i) < 0:
                return INFINITY
        for k in range(self.size):
            i, j = self.red[k], self.green[k]
            if self.room(i, j) < 0 or self.arrays.variance(i, j) == INFINITY:
                return INFINITY
            if self.limits.group[i] == self.limits.group[j] and i != j and self.free_count(k) > 0:
                return INFINITY
        value = self.evaluate()
        if self.limits.survive and value < INFINITY:
            for k in range(self.size):
                i, j = self.red[k], self.green[k]
                score_slide(self, i, j, &g, &h)
                if self.count[k] == 1 and g > NEAR_ONE * self.arrays.variance(i, j):
                    if not (self.limits.is_exempt(i, j) or self.estimable(k)):
                        return INFINITY
                    self.meter.spend(0)
        return value

    def exact_criterion(self, pairs, counts):
        """Give a design's criterion in the user's units, or infinity if it breaks a limit."""
        cdef double value
        self.read(pairs, counts)
        with nogil:
            value = self.judge()
        return value * self.arrays.scale


@cython.final
cdef class BestDesign:
    """The best design that a kernel has met, and its value in the kernels' units."""

    def __init__(self, Py_ssize_t v):
        self.pairs = np.empty((v * v, 2), dtype=np.int64)
        self.count = np.empty(v * v)
        self.value = INFINITY

    cdef void take(self, DesignState state, double value) noexcept nogil:
        """Keep a design, unless it breaks `cycles`. Even adding a slide can do that."""
        cdef Py_ssize_t k
        cdef Move none
        none.size = 0
        if state.off_cycles(&none):
            return
        for k in range(state.size):
            self.pairs[k, 0], self.pairs[k, 1] = state.red[k], state.green[k]
            self.count[k] = state.count[k]
        self.size = state.size
        self.value = value
        state.meter.work += state.size

    cdef void restore(self, State state) noexcept nogil:
        cdef Py_ssize_t k
        state.clear()
        for k in range(self.size):
            state.put(self.pairs[k, 0], self.pairs[k, 1], self.count[k])

    def counts(self):
        """Copy the pairs and their counts; None if there is no design yet."""
        if self.value == INFINITY:
            return None
        return self.pairs.base[:self.size].copy(), self.count.base[:self.size].copy()
