from libc.stdint cimport uint64_t

from .criterion cimport Criterion
from .design_state cimport BestDesign, DesignState
from .state cimport Move


cdef class Repair:
    cdef DesignState state
    cdef Criterion criterion
    cdef readonly BestDesign best
    #: The share of its time that a run has used. It cools by that, if it is behind in its work.
    cdef public double time_used
    cdef uint64_t seed
    cdef const long long[:, ::1] promising
    # The promising partners of treatment i are partners[first[i]:first[i + 1]].
    cdef Py_ssize_t[::1] first, partners

    cdef Py_ssize_t partner(self, Py_ssize_t i, uint64_t bits) noexcept nogil
    cdef bint propose(self, Move* move) noexcept nogil
    cdef Py_ssize_t place_of(self, Py_ssize_t i, uint64_t bits) noexcept nogil
    cdef Py_ssize_t draw_off_cap(self, double side) noexcept nogil
    cdef bint propose_relief(self, Move* move) noexcept nogil
    cdef bint propose_crossing(
        self, Move* move, Py_ssize_t place, bint side, uint64_t bits
    ) noexcept nogil
    cdef bint repair(self, double end) except -1 nogil
