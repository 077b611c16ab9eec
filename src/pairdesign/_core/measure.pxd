from .state cimport State

cdef double FLOOR_SHARE


cdef class Iterate:
    cdef State state
    # Pairs in orbits; orbit o is pairs[starts[o]:starts[o + 1]], and each has mass[o] + floor.
    cdef const long long[:, ::1] pairs
    cdef const long long[::1] starts
    cdef Py_ssize_t n_orbits
    cdef double[::1] mass, ratio
    cdef double floor, total, value, max_ratio
    # The effort that the masses share, beside fixed edges; the mean of h / variance under the
    # masses, which the ratios are relative to; and the part of psi that the fixed edges carry.
    cdef double effort, mean_h, fixed_part
    cdef bint definite

    cdef double[::1] best_mass
    cdef double best_floor, best_value, bound
    cdef readonly Py_ssize_t iterations

    cdef bint is_uniform(self) noexcept nogil
    cdef bint load(self) noexcept nogil
    cdef bint evaluate(self) except -1 nogil
    cdef double certify(self) except -1 nogil
    cdef double most_h(self) except -1 nogil


cdef inline Py_ssize_t orbit_size(Iterate it, Py_ssize_t orbit) noexcept nogil:
    return it.starts[orbit + 1] - it.starts[orbit]
