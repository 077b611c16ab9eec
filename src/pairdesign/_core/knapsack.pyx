"""Annealing under a budget, where pairs differ in price and the number of slides is free.

A trial adds a few slides at random, drops those that lose the least for their price until the
design is within its budget and caps, and spends what is left on those that gain the most.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log, pow
from libc.stdint cimport uint64_t

from .arrays cimport check_slides
from .criterion cimport Criterion
from .design_state cimport BestDesign, DesignState, spare_uses
from .random cimport below, random_bits, uniform
from .scans cimport criterion_of
from .state cimport Move, add_term

cdef enum:
    MOST_FORCED = 3  # a path of two or three slides may be what replaces one
    MOST_CHANGES = 256  # in one trial, which must be able to undo them
    TRIES_TO_DROP = 8  # slides that may turn out to be needed against a loss, before giving up
# Temperatures for log psi, over the number of slides.
cdef double HOT = 0.15, COLD = 0.005
# In half of the trials each choice is blurred by a factor of up to this, so that greed varies.
cdef double BLUR = 2
# Without the ridge, a design whose criterion grew this much in one trial might be singular.
cdef double SUSPECT = 1.5


@cython.final
cdef class BudgetSearch:
    """Improves a design by slides on the `candidates`, whose new slides cost at most `budget`."""

    cdef DesignState state
    cdef Criterion criterion
    cdef readonly BestDesign best
    #: The share of its time that a run has used. It cools by that, if it is behind in its work.
    cdef public double time_used
    cdef const long long[:, ::1] candidates
    cdef const double[:, ::1] prices
    cdef double budget, spent, blur
    cdef uint64_t seed
    # The changes of the present trial, in order: (red, green, amount). The forced ones are first.
    cdef Py_ssize_t[:, ::1] changes
    cdef Py_ssize_t n_changes, n_forced

    def __init__(
        self, DesignState state not None, const long long[:, ::1] candidates not None,
        const double[:, ::1] prices not None, double budget,
    ):
        check_slides(candidates, state.v)
        if not (candidates.shape[0] and prices.shape[0] == prices.shape[1] == state.v):
            raise ValueError("there must be a candidate, and a price for every pair")
        self.state, self.candidates, self.prices, self.budget = state, candidates, prices, budget
        self.criterion = criterion_of(state)
        self.best = BestDesign(state.v)
        self.changes = np.empty((MOST_CHANGES, 3), dtype=np.intp)

    def run(self, pairs, counts, uint64_t seed, double work):
        """Anneal from a design that keeps every limit but the budget; see `best` afterwards."""
        cdef double end, left
        cdef Py_ssize_t k
        self.best.value = INFINITY
        self.state.read(pairs, counts)
        self.seed, self.spent, self.time_used = seed, 0, 0
        with nogil:
            self.criterion.refactorise()
            for k in range(self.state.size):
                self.spent += (
                    self.state.free_count(k) * self.prices[self.state.red[k], self.state.green[k]]
                )
            self.record()
            end = self.state.meter.work + work
            self.trial(0, 0)
            while self.state.meter.work < end and self.time_used < 1:
                left = min((end - self.state.meter.work) / work, 1 - self.time_used)
                self.trial(
                    1 + below(random_bits(&self.seed), MOST_FORCED),
                    COLD * pow(HOT / COLD, left) / max(1, self.state.total),
                )

    cdef void record(self) noexcept nogil:
        if self.spent <= self.budget and self.state.psi < self.best.value:
            if not self.state.ridge or self.state.estimable(-1):
                self.best.take(self.state, self.state.psi)

    cdef int trial(self, Py_ssize_t forced, double temperature) except -1 nogil:
        """Change the design, and undo that unless it is cheap and good enough."""
        cdef double psi = self.state.psi, spent = self.spent
        cdef Py_ssize_t k, red, green, _slide
        cdef bint kept, thrifty = spent > self.budget and random_bits(&self.seed) & 1
        self.n_changes = 0
        self.blur = BLUR - 1 if forced and random_bits(&self.seed) & 1 else 0
        for _slide in range(forced):
            k = below(random_bits(&self.seed), self.candidates.shape[0])
            red, green = self.candidates[k, 0], self.candidates[k, 1]
            # A pair that is full may take its slide in the other colours, and lose one below.
            if self.state.room(red, green) >= 1 - self.state.dye:
                self.change(red, green, 1)
        self.n_forced = self.n_changes
        while (self.spent > self.budget or self.over_caps()) and self.drop(thrifty):
            pass
        kept = not self.over_caps()
        while kept and self.add(random_bits(&self.seed) & 3 > 0):
            pass
        if spent > self.budget:
            kept = kept and self.spent <= spent
        else:
            kept = kept and self.spent <= self.budget and (
                log(self.state.psi / psi) <= -temperature * log(uniform(&self.seed))
            )
        if kept and self.state.ridge and self.state.psi > SUSPECT * psi:
            kept = self.state.estimable(-1)
        if kept:
            self.record()
        else:
            self.undo(spent)
        return self.state.meter.spend(100)

    cdef int change(self, Py_ssize_t red, Py_ssize_t green, Py_ssize_t amount) except -1 nogil:
        cdef Move move
        move.size = 0
        add_term(&move, red, green, amount)
        self.criterion.apply(&move)
        self.spent += amount * self.prices[red, green]
        self.changes[self.n_changes, 0], self.changes[self.n_changes, 1] = red, green
        self.changes[self.n_changes, 2] = amount
        self.n_changes += 1
        return 0

    cdef int undo(self, double spent) except -1 nogil:
        cdef Move move
        cdef Py_ssize_t k
        for k in range(self.n_changes - 1, -1, -1):
            move.size = 0
            add_term(&move, self.changes[k, 0], self.changes[k, 1], -self.changes[k, 2])
            self.criterion.apply(&move)
        self.spent = spent
        return 0

    cdef bint breaks_cap(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
        return (
            spare_uses(self.state, red) < 0 or spare_uses(self.state, green) < 0
            or self.state.room(red, green) < 0
        )

    cdef bint over_caps(self) noexcept nogil:
        """Tell whether a forced slide still breaks a cap. No other slide can."""
        cdef Py_ssize_t k
        for k in range(self.n_forced):
            if self.breaks_cap(self.changes[k, 0], self.changes[k, 1]):
                return True
        return False

    cdef bint was_forced(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_forced):
            if self.changes[k, 0] == red and self.changes[k, 1] == green:
                return True
        return False

    cdef inline double blurred(self, double score) noexcept nogil:
        return score * (1 + self.blur * uniform(&self.seed)) if self.blur else score

    cdef bint drop(self, bint thrifty) except -1 nogil:
        """Drop the new slide that loses the least for its price or, if `thrifty`, the dearest."""
        cdef Py_ssize_t needed[TRIES_TO_DROP]
        cdef Py_ssize_t k, n_needed, earlier, red, green, chosen
        cdef double score, least, loss
        cdef bint over = self.over_caps()
        cdef Move move
        if self.n_changes == MOST_CHANGES:
            return False
        for n_needed in range(TRIES_TO_DROP):
            chosen, least = -1, INFINITY
            for k in range(self.state.size):
                red, green = self.state.red[k], self.state.green[k]
                if self.state.free_count(k) < 1 or self.was_forced(red, green):
                    continue
                if over and not self.breaks_cap(red, green):
                    continue
                move.size = 0
                add_term(&move, red, green, -1)
                loss = -self.criterion.gain(&move)
                score = self.blurred((1 if thrifty else loss) / self.prices[red, green])
                for earlier in range(n_needed):
                    loss = INFINITY if needed[earlier] == k else loss
                if loss < INFINITY and score < least:
                    chosen, least = k, score
            self.state.meter.spend(20 * self.state.size)
            if chosen < 0:
                break
            red, green = self.state.red[chosen], self.state.green[chosen]
            if self.state.limits.survive:
                move.size = 0
                add_term(&move, red, green, -1)
                if self.criterion.prepare(&move):
                    needed[n_needed] = chosen
                    continue
            self.change(red, green, -1)
            return True
        return False

    cdef bint add(self, bint by_price) except -1 nogil:
        """Add the affordable slide that gains the most, for its price or outright."""
        cdef Py_ssize_t k, red, green, chosen = -1
        cdef double price, score, most = -INFINITY
        cdef Move move
        if self.n_changes == MOST_CHANGES:
            return False
        for k in range(self.candidates.shape[0]):
            red, green = self.candidates[k, 0], self.candidates[k, 1]
            price = self.prices[red, green]
            if self.spent + price > self.budget or self.state.room(red, green) < 1:
                continue
            if spare_uses(self.state, red) >= 1 and spare_uses(self.state, green) >= 1:
                move.size = 0
                add_term(&move, red, green, 1)
                score = self.blurred(self.criterion.gain(&move) / (price if by_price else 1))
                self.state.meter.work += 15
                if score > most:
                    chosen, most = k, score
        self.state.meter.spend(3 * self.candidates.shape[0])
        if chosen >= 0:
            self.change(self.candidates[chosen, 0], self.candidates[chosen, 1], 1)
        return chosen >= 0
