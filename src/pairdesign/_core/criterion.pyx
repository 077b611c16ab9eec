"""The criterion as the searches see it: criterion.pxd lists what they may ask.

This class scores one move at a time, which serves any state. Its subclasses score many at once.
"""

from libc.stdlib cimport free, malloc

from .design_state cimport may_take
from .state cimport add_term, count_of


cdef class Criterion:
    """It must `refactorise` once the state has read a design, and make every move after that."""

    def __cinit__(self, DesignState state not None):
        self.state, self.most_offers = state, 2 * state.v
        self.offers = <Move*>malloc(self.most_offers * sizeof(Move))
        if self.offers == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.offers)

    cdef int refactorise(self) except -1 nogil:
        return self.state.refactorise()

    cdef double gain(self, const Move* move) noexcept nogil:
        return self.state.gain(move)

    cdef Py_ssize_t prepare(self, const Move* move) noexcept nogil:
        self.state.prepare(move)
        return self.state.critical(move)

    cdef int commit(self, const Move* move) except -1 nogil:
        return self.state.commit(move)

    cdef int apply(self, const Move* move) except -1 nogil:
        self.state.prepare(move)
        return self.commit(move)

    cdef void scan_ends(self, Py_ssize_t red, Py_ssize_t green, double bar) noexcept nogil:
        cdef Py_ssize_t c, before
        self.n_offers = 0
        for c in range(2 * self.state.v):
            before = self.n_offers
            self.offer_swap(red, green, red if c & 1 else c >> 1, c >> 1 if c & 1 else green)
            keep_if_gains(self, before, bar)

    cdef void scan_partners(
        self, Py_ssize_t red, Py_ssize_t green, Treatments reds, Treatments greens, double bar
    ) noexcept nogil:
        cdef Py_ssize_t k, before
        self.n_offers = 0
        for k in range(reds.count + greens.count):
            before = self.n_offers
            if k < reds.count:
                self.offer_swap(red, green, reds.indices[k], green)
            else:
                self.offer_swap(red, green, red, greens.indices[k - reds.count])
            keep_if_gains(self, before, bar)

    cdef void scan_swaps(
        self, Py_ssize_t red, Py_ssize_t green, Slides others, double bar
    ) noexcept nogil:
        cdef Py_ssize_t k, before
        self.n_offers = 0
        for k in range(others.count):
            before = self.n_offers
            self.offer_swap(red, green, others.ends[2 * k], others.ends[2 * k + 1])
            keep_if_gains(self, before, bar)

    cdef void scan_crossings(
        self, Py_ssize_t red, Py_ssize_t green, Slides others, double bar
    ) noexcept nogil:
        cdef Py_ssize_t k, before
        self.n_offers = 0
        for k in range(others.count):
            before = self.n_offers
            self.offer_crossing(red, green, others.ends[2 * k], others.ends[2 * k + 1])
            keep_if_gains(self, before, bar)

    cdef Py_ssize_t scan_all(
        self, Py_ssize_t red, Py_ssize_t green, Py_ssize_t part, double bar
    ) noexcept nogil:
        self.scan_ends(red, green, bar)
        return -1

    cdef void offer_swap(
        self, Py_ssize_t red, Py_ssize_t green, Py_ssize_t i, Py_ssize_t j
    ) noexcept nogil:
        """Offer (i, j) for (red, green), unless it is the same slide or its pair is closed."""
        cdef Move* move = self.offers + self.n_offers
        if self.n_offers == self.most_offers or (i == red and j == green):
            return
        if self.state.dye if i == green and j == red else may_take(self.state, i, j):
            move.size = 0
            add_term(move, i, j, 1)
            add_term(move, red, green, -1)
            self.n_offers += 1

    cdef void offer_crossing(
        self, Py_ssize_t red, Py_ssize_t green, Py_ssize_t c, Py_ssize_t d
    ) noexcept nogil:
        """Offer (red, d) and (c, green), if a slide on c and d is there to be dropped."""
        cdef Move* move = self.offers + self.n_offers
        if self.n_offers == self.most_offers or c == red or d == green:
            return
        if not (may_take(self.state, red, d) and may_take(self.state, c, green)):
            return
        cdef bint as_given = count_of(self.state, c, d) > 0
        if as_given or count_of(self.state, d, c) > 0:
            move.size = 0
            add_term(move, red, d, 1)
            add_term(move, c if as_given else green, green if as_given else c, 1)
            add_term(move, red, green, -1)
            add_term(move, c if as_given else d, d if as_given else c, -1)
            self.n_offers += 1


cdef inline void keep_if_gains(Criterion criterion, Py_ssize_t place, double bar) noexcept nogil:
    """Take back the offer at `place`, if one was just made and it gains too little."""
    criterion.state.meter.work += 30
    if criterion.n_offers > place and not criterion.gain(criterion.offers + place) > bar:
        criterion.n_offers = place
