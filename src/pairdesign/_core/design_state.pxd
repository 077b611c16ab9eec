cimport cython

from .state cimport Move, State


@cython.final
cdef class LimitArrays:
    cdef Py_ssize_t v
    cdef readonly double n_slides
    cdef double max_repeats
    cdef double[::1] max_uses
    cdef bint survive, capped, has_existing
    # The slides already run: as counts by [red, green].
    cdef int[:, ::1] fixed


cdef class DesignState(State):
    cdef LimitArrays limits
    cdef double[::1] uses
    cdef double total

    cdef double free_count(self, Py_ssize_t place) noexcept nogil
    cdef double room(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef double excess(self, const Move* move) noexcept nogil
    cdef Py_ssize_t critical(self, const Move* move) noexcept nogil
    cdef bint is_critical(self, const Move* move, Py_ssize_t red, Py_ssize_t green) noexcept nogil
    cdef double judge(self) except -1 nogil


@cython.final
cdef class BestDesign:
    cdef readonly double value
    cdef Py_ssize_t size
    cdef long long[:, ::1] pairs
    cdef double[::1] count

    cdef void take(self, State state, double value) noexcept nogil
    cdef void restore(self, State state) noexcept nogil
