# All that a search knows of the criterion. Its value is `state.psi`, and `state` also holds the
# slides and the limits. `criterion_of` in scans.pyx gives the kind that suits a state.

from .design_state cimport DesignState
from .state cimport Move


# Slides as (red, green), end to end.
cdef struct Slides:
    const int* ends
    Py_ssize_t count


cdef struct Treatments:
    const Py_ssize_t* indices
    Py_ssize_t count


cdef class Criterion:
    cdef DesignState state
    # What the last scan found: moves that seem to gain more than its `bar`. Limits are not checked.
    cdef Move* offers
    cdef Py_ssize_t n_offers, most_offers

    # Compute afresh for the slides in the state.
    cdef int refactorise(self) except -1 nogil
    # Find how far a move would lower the criterion; -inf if it leaves a singular design.
    cdef double gain(self, const Move* move) noexcept nogil
    # Make ready for a move, and count the slides that would be critical after it.
    cdef Py_ssize_t prepare(self, const Move* move) noexcept nogil
    # Make the move just prepared.
    cdef int commit(self, const Move* move) except -1 nogil
    # Make a move with no questions asked.
    cdef int apply(self, const Move* move) except -1 nogil

    # Scans of the moves that drop the slide (red, green). It gives way to:
    # the same slide with any other treatment at either end;
    cdef void scan_ends(self, Py_ssize_t red, Py_ssize_t green, double bar) noexcept nogil
    # the same slide with one of some treatments at its red end, or one of others at its green;
    cdef void scan_partners(
        self, Py_ssize_t red, Py_ssize_t green, Treatments reds, Treatments greens, double bar
    ) noexcept nogil
    # one of some other slides;
    cdef void scan_swaps(
        self, Py_ssize_t red, Py_ssize_t green, Slides others, double bar
    ) noexcept nogil
    # (red, d) and (c, green), with one of the slides (c, d) in use, whatever its colours;
    cdef void scan_crossings(
        self, Py_ssize_t red, Py_ssize_t green, Slides others, double bar
    ) noexcept nogil
    # any slide that is cheap to score. Begin at `part` 0, and go on from the result until it is -1.
    cdef Py_ssize_t scan_all(
        self, Py_ssize_t red, Py_ssize_t green, Py_ssize_t part, double bar
    ) noexcept nogil

    # For the kinds of criterion to list their offers.
    cdef void offer_swap(
        self, Py_ssize_t red, Py_ssize_t green, Py_ssize_t i, Py_ssize_t j
    ) noexcept nogil
    cdef void offer_crossing(
        self, Py_ssize_t red, Py_ssize_t green, Py_ssize_t c, Py_ssize_t d
    ) noexcept nogil
