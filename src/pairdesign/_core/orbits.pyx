"""Groups the allowed pairs that a problem's symmetries map onto one another."""

import numpy as np

from libc.math cimport INFINITY

from .arrays cimport ProblemArrays


def pair_orbits(ProblemArrays arrays not None, const long long[:, ::1] generators not None):
    """List the allowed pairs (i > j) orbit by orbit, with the place where each orbit starts.

    Each row of `generators` is a permutation of the treatments that keeps the variances.
    """
    cdef Py_ssize_t v = arrays.v, i, j, a, b, g, head = 0, size = 0, n_orbits = 0
    for g in range(generators.shape[0]):
        for i in range(v):
            if generators.shape[1] != v or not 0 <= generators[g, i] < v:
                raise ValueError("generators must permute the treatments")
    pairs_array = np.empty((v * (v - 1) // 2, 2), dtype=np.int64)
    starts_array = np.empty(len(pairs_array) + 1, dtype=np.int64)
    cdef long long[:, ::1] pairs = pairs_array
    cdef long long[::1] starts = starts_array
    cdef unsigned char[:, ::1] seen = np.zeros((v, v), dtype=np.uint8)
    with nogil:
        for i in range(v):
            for j in range(i):
                if seen[i, j] or arrays.variance(i, j) == INFINITY:
                    continue
                starts[n_orbits] = size
                n_orbits += 1
                seen[i, j] = True
                pairs[size, 0], pairs[size, 1] = i, j
                size += 1
                while head < size:
                    for g in range(generators.shape[0]):
                        a, b = generators[g, pairs[head, 0]], generators[g, pairs[head, 1]]
                        a, b = max(a, b), min(a, b)
                        if a > b and not seen[a, b]:
                            seen[a, b] = True
                            pairs[size, 0], pairs[size, 1] = a, b
                            size += 1
                    head += 1
        starts[n_orbits] = size
    return pairs_array[:size], starts_array[:n_orbits + 1]
