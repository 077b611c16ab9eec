cimport cython

from .meter cimport Meter


# A branch on the way to a node: the pair has at least `count` slides, or else fewer.
cdef struct Branch:
    int pair
    int count
    bint at_least


@cython.final
cdef class Isomorphs:
    cdef Meter meter
    cdef Py_ssize_t v
    cdef const long long[:, ::1] pairs
    cdef const int[:, ::1] colour
    # The treatments in order of their own colour, and the stretch that has each one's colour.
    cdef int[::1] by_colour, begin, end
    # Each treatment's first twin in the problem; its first and previous twins at this node.
    cdef int[::1] twin, first, previous, latest

    # The node: its branches, its lower bounds, and its highest upper bounds between sets of twins.
    cdef const Branch* branches
    cdef Py_ssize_t n_branches
    cdef int[:, ::1] lower, upper
    cdef bint covered
    cdef double stop

    # The map so far: the treatments in it, their images, and how many left their set of twins.
    cdef int[::1] mapped, image, taken
    cdef Py_ssize_t n_mapped, n_strays

    cdef bint exclude(
        self, const Branch* branches, Py_ssize_t n_branches, const double* lower, double* upper
    ) noexcept nogil
    cdef void find_twins(self) noexcept nogil
    cdef bint assign(self, int i, int x) noexcept nogil
    cdef void unassign(self) noexcept nogil
    cdef bint completes(self, int i) noexcept nogil
    cdef void follow(self, Py_ssize_t step) noexcept nogil
    cdef void forbid(self, int i, int j, int count) noexcept nogil
