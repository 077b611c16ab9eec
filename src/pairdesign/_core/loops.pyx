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


# These two update a row of G and H and the next together, which halves the loads of u and z.

cdef inline void update_rows(
    Out G, Out H, Out next_G, Out next_H, In u, In z, In a, In c, ptrdiff_t blocks
) noexcept nogil:
    cdef ptrdiff_t j
    for j in range(8 * blocks):
        G[j] -= a[0] * u[j]
        H[j] -= a[0] * z[j] + c[0] * u[j]
        next_G[j] -= a[1] * u[j]
        next_H[j] -= a[1] * z[j] + c[1] * u[j]


cdef inline void update_rows_twice(
    Out G, Out H, Out next_G, Out next_H, In u, In z, In a, In c, ptrdiff_t second,
    ptrdiff_t blocks,
) noexcept nogil:
    cdef ptrdiff_t j
    cdef const double* a2 = a + second
    cdef const double* c2 = c + second
    cdef double u1, z1, u2, z2
    for j in range(8 * blocks):
        u1, z1, u2, z2 = u[j], z[j], u[second + j], z[second + j]
        G[j] -= a[0] * u1 + a2[0] * u2
        H[j] -= (a[0] * z1 + c[0] * u1) + (a2[0] * z2 + c2[0] * u2)
        next_G[j] -= a[1] * u1 + a2[1] * u2
        next_H[j] -= (a[1] * z1 + c[1] * u1) + (a2[1] * z2 + c2[1] * u2)


cdef void update "pd_update"(
    Out G, Out H, ptrdiff_t stride, ptrdiff_t n, In terms, int count, bint mirrored
) noexcept nogil:
    # Sherman-Morrison, for one or two terms of four rows u, c, z, a:
    #   G -= outer(a, u);  H -= outer(a, z) + outer(c, u)
    # With an odd n it also takes the row of zeros after the last.
    cdef ptrdiff_t i, row, blocks, s = stride, least = padded(n) >> 3 if mirrored else 0
    cdef const double* u = terms
    cdef const double* c = u + s
    cdef const double* z = c + s
    cdef const double* a = z + s
    for i in range(0, n, 2):
        row, blocks = i * s, max(least, (i >> 3) + 1)
        if count == 1:
            update_rows(G + row, H + row, G + row + s, H + row + s, u, z, a + i, c + i, blocks)
        else:
            update_rows_twice(
                G + row, H + row, G + row + s, H + row + s, u, z, a + i, c + i, 4 * s, blocks
            )


cdef inline int64_t bits(double x) noexcept nogil:
    cdef int64_t result
    memcpy(&result, &x, 8)
    return result


# The two tests below gather the sign bits of bar * denominator - numerator. That vectorises,
# where a running maximum of the quotient does not.

cdef inline bint some_addition(const Scan* s, ptrdiff_t row, int rows, double bar) noexcept nogil:
    # Whether any of a few rows, within one block of 8, holds a pair with h / (variance + g) > bar
    cdef ptrdiff_t i, j
    cdef int64_t signs = 0
    cdef double column
    cdef double own[4]
    cdef const double* G = s.G + row * s.stride
    cdef const double* H = s.H + row * s.stride
    cdef const double* variance = s.variance + row * s.variance_stride
    for i in range(rows):
        own[i] = (bar * s.g_row[row + i] - s.h_row[row + i]) / 2
    if s.variance_stride == 0:
        for j in range(padded(row + rows - 1)):
            column = (bar * (s.g_col[j] + variance[j]) - s.h_col[j]) / 2
            for i in range(rows):
                signs |= bits(own[i] + column + (H[i * s.stride + j] - bar * G[i * s.stride + j]))
    else:
        for j in range(padded(row + rows - 1)):
            column = (bar * s.g_col[j] - s.h_col[j]) / 2
            for i in range(rows):
                signs |= bits(own[i] + column + (
                    H[i * s.stride + j]
                    + bar * (variance[i * s.variance_stride + j] / 2 - G[i * s.stride + j])
                ))
    return signs < 0


cdef inline bint some_swap(const Scan* s, ptrdiff_t i, double bar) noexcept nogil:
    # Whether row i holds a pair that gains more than bar in place of the slide to be dropped
    cdef ptrdiff_t j
    cdef int64_t signs = 0
    cdef double g, h, cross, u_i = s.u[i] + s.u_shift, z_i = s.z[i] + s.z_shift
    cdef const double* G = s.G + i * s.stride
    cdef const double* H = s.H + i * s.stride
    cdef const double* variance = s.variance + i * s.variance_stride
    for j in range(padded(i)):
        g = variance[j] + (s.g_row[i] + s.g_col[j] - 2 * G[j])
        h = s.h_row[i] + s.h_col[j] - 2 * H[j]
        cross = u_i - s.u[j]
        signs |= bits(
            g * (bar * s.slack + s.h_drop)
            + cross * (bar * cross - 2 * (z_i - s.z[j]))
            - s.slack * h
        )
    return signs < 0


cdef ptrdiff_t next_row "pd_next_row"(const Scan* s, ptrdiff_t row, double bar) noexcept nogil:
    # The first row from `row` on in which some pair may lower the criterion by more than `bar`
    while row < s.n:
        if s.u != NULL:
            if some_swap(s, row, bar):
                break
        elif row & 3 == 0 and row + 4 <= s.n and not some_addition(s, row, 4, bar):
            row += 3
        elif some_addition(s, row, 1, bar):
            break
        row += 1
    return row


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


def repeat_tile(Py_ssize_t repeats):
    """Run the products' innermost loop on data in the first-level cache; give its multiply-adds.

    No memory holds it back there, so it shows the machine's arithmetic rate.
    """
    cdef Py_ssize_t _turn, depth = 128
    cdef double[:, ::1] rows = aligned_zeros(3, 24 * depth)
    rows[1:, :] = 1
    with nogil:
        for _turn in range(repeats):
            loops.wide_tile(&rows[0, 0], 24, &rows[1, 0], 8, &rows[2, 0], 8, 8 * depth, depth, 1)
    return rows[0, 0] * 8 * 24


def repeat_update(Py_ssize_t n, Py_ssize_t repeats):
    """Run the update of a swap on n treatments; give the multiply-adds of the lower triangles."""
    cdef Py_ssize_t _turn, side = padded(n)
    cdef double[:, ::1] rows = aligned_zeros(2 * side + 8, side)
    rows[2 * side:, :] = 1
    with nogil:
        for _turn in range(repeats):
            loops.update(
                &rows[0, 0], &rows[side, 0], rows.shape[1], n, &rows[2 * side, 0], 2, False
            )
    return -np.tril(rows[:n, :n]).sum() - np.tril(rows[side:side + n, :n]).sum()


_NAMES = ("portable", "avx2", "avx512")
AVAILABLE_PATHS = tuple([_NAMES[level] for level in range(3) if pd_path(level) != NULL])
PATH = os.environ.get("PAIRDESIGN_CPU") or AVAILABLE_PATHS[len(AVAILABLE_PATHS) - 1]
if PATH not in AVAILABLE_PATHS:
    raise ImportError(
        f"PAIRDESIGN_CPU is {PATH!r}, but this machine offers {', '.join(AVAILABLE_PATHS)}; "
        "choose one of them, or unset the variable"
    )
loops = pd_path(_NAMES.index(PATH))[0]
