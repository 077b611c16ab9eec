cimport cython

from .meter cimport Meter


# A spoke at one node of the search: its bounds, its relaxed count and its whole count.
cdef struct Spoke:
    Py_ssize_t k
    double lower, upper, y, z, response, slope


@cython.final
cdef class LeastStar:
    cdef Meter meter
    # The function and its limits, which the caller fills in.
    cdef Py_ssize_t n
    cdef double[:, ::1] gram
    cdef double[::1] cross, weight, cost, most
    cdef double base_square, base_weight, least_degree, most_degree

    # The best star so far and its value; a value that no other star is below.
    cdef double[::1] star
    cdef double best, floor

    cdef double[::1] storage
    cdef double[:, ::1] factor
    cdef double degree, shift, square, total_weight, level, relaxed, tolerance, stop

    cdef double minimise(self, double tolerance, double work) except? -1 nogil
    cdef int branch(self, Spoke* spokes, Py_ssize_t size, Py_ssize_t depth) except -1 nogil
    cdef double relax(self, Spoke* spokes, Py_ssize_t size) noexcept nogil
    cdef bint project(self, Spoke* spokes, Py_ssize_t size) noexcept nogil
    cdef void respond(self, Spoke* spokes, Py_ssize_t size) noexcept nogil
    cdef bint exchange(self, Spoke* spokes, Py_ssize_t size) noexcept nogil
    cdef double tangent(self, Spoke* spokes, Py_ssize_t size) noexcept nogil
    cdef void offer(self, const Spoke* spokes, Py_ssize_t size) noexcept nogil
    cdef Py_ssize_t narrow(
        self, const Spoke* spokes, Py_ssize_t size, double bound, Spoke* out
    ) noexcept nogil
    cdef double largest_shift(self, const Spoke* spokes, Py_ssize_t size) noexcept nogil
    cdef bint convex(self, const Spoke* spokes, Py_ssize_t size, double shift) noexcept nogil
