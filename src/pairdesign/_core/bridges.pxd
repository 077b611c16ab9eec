cimport cython


@cython.final
cdef class Bridges:
    cdef Py_ssize_t v, n_arcs
    # Edge e is the arcs 2e and 2e + 1. Each node's arcs are a list from `head` through `next`.
    cdef int[::1] head, next, target
    cdef unsigned char[::1] counted
    # Per node: when the search reached it, by which arc, and the earliest that its subtree reaches.
    cdef int[::1] reached, entry, low

    cdef void clear(self) noexcept nogil
    cdef void join(self, Py_ssize_t i, Py_ssize_t j, bint counted) noexcept nogil
    cdef Py_ssize_t count(self) noexcept nogil
