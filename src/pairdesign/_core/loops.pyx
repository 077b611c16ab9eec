"""The innermost loops, compiled once per instruction set and chosen at import.

No loop sums in an order that depends on the vector width, so all paths agree bit for bit.
"""

import os

import numpy as np

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef extern from "paths.h":
    const Loops* pd_path(int level)


cdef inline void update_row(
    Out G, Out H, In u, In z, double a, double c, ptrdiff_t blocks
) noexcept nogil:
    cdef ptrdiff_t j
    for j in range(8 * blocks):
        G[j] -= a * u[j]
        H[j] -= a * z[j] + c * u[j]


cdef inline void update_row_twice(
    Out G, Out H, In u, In z, double a, double c,
    In u2, In z2, double a2, double c2, ptrdiff_t blocks,
) noexcept nogil:
    cdef ptrdiff_t j
    for j in range(8 * blocks):
        G[j] -= a * u[j] + a2 * u2[j]
        H[j] -= (a * z[j] + c * u[j]) + (a2 * z2[j] + c2 * u2[j])


cdef void update "pd_update"(
    Out G, Out H, ptrdiff_t stride, ptrdiff_t n, In terms, int count
) noexcept nogil:
    # Sherman-Morrison on the lower triangles, for one or two terms of four rows u, z, a, c:
    #   G -= outer(a, u);  H -= outer(a, z) + outer(c, u)
    cdef ptrdiff_t i, s = stride
    if count == 1:
        for i in range(n):
            update_row(
                G + i * s, H + i * s, terms, terms + s, terms[2 * s + i], terms[3 * s + i],
                (i >> 3) + 1,
            )
    else:
        for i in range(n):
            update_row_twice(
                G + i * s, H + i * s, terms, terms + s, terms[2 * s + i], terms[3 * s + i],
                terms + 4 * s, terms + 5 * s, terms[6 * s + i], terms[7 * s + i], (i >> 3) + 1,
            )


cdef inline int64_t bits(double x) noexcept nogil:
    cdef int64_t result
    memcpy(&result, &x, 8)
    return result


cdef ptrdiff_t next_row "pd_next_row"(
    const Scan* s, ptrdiff_t row, double bar
) noexcept nogil:
    # The first row from `row` on in which some pair may lower the criterion by more than `bar`.
    # Gathering the sign bits of bar * denominator - numerator vectorises; a maximum does not.
    cdef ptrdiff_t i, j, width
    cdef int64_t signs
    cdef double g_i, h_i, u_i, z_i, g, h, cross
    cdef const double* G
    cdef const double* H
    cdef const double* variance
    for i in range(row, s.n):
        G = s.G + i * s.stride
        H = s.H + i * s.stride
        variance = s.variance + i * s.variance_stride
        g_i = s.g_row[i]
        h_i = s.h_row[i]
        width = padded(i)
        signs = 0
        if s.u == NULL:
            for j in range(width):
                g = variance[j] + (g_i + s.g_col[j] - 2 * G[j])
                signs |= bits(bar * g - (h_i + s.h_col[j] - 2 * H[j]))
        else:
            u_i = s.u[i] + s.u_shift
            z_i = s.z[i] + s.z_shift
            for j in range(width):
                g = variance[j] + (g_i + s.g_col[j] - 2 * G[j])
                h = h_i + s.h_col[j] - 2 * H[j]
                cross = u_i - s.u[j]
                signs |= bits(
                    g * (bar * s.slack + s.h_drop)
                    + cross * (bar * cross - 2 * (z_i - s.z[j]))
                    - s.slack * h
                )
        if signs < 0:
            return i
    return s.n


cdef void add_difference "pd_add_difference"(
    Out out, double scale, In a, In b, ptrdiff_t n
) noexcept nogil:
    # out += scale * (a - b)
    cdef ptrdiff_t j
    for j in range(padded(n)):
        out[j] += scale * (a[j] - b[j])


cdef double[:, ::1] aligned_zeros(Py_ssize_t rows, Py_ssize_t columns):
    """Allocate zeros in rows that start on cache lines, and do not compete for cache sets."""
    cdef Py_ssize_t stride = padded(columns) | 8
    raw = np.zeros(rows * stride + 8)
    cdef Py_buffer view
    PyObject_GetBuffer(raw, &view, PyBUF_SIMPLE)
    cdef size_t skip = -<size_t>view.buf & 63
    PyBuffer_Release(&view)
    return np.ndarray((rows, stride), raw.dtype, raw, skip)


_NAMES = ("portable", "avx2", "avx512")
AVAILABLE_PATHS = tuple([_NAMES[level] for level in range(3) if pd_path(level) != NULL])
PATH = os.environ.get("PAIRDESIGN_CPU") or AVAILABLE_PATHS[len(AVAILABLE_PATHS) - 1]
if PATH not in AVAILABLE_PATHS:
    raise ImportError(
        f"PAIRDESIGN_CPU is {PATH!r}, but this machine offers {', '.join(AVAILABLE_PATHS)}; "
        "choose one of them, or unset the variable"
    )
loops = pd_path(_NAMES.index(PATH))[0]
