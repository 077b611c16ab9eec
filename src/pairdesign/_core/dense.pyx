"""The matrix product and Cholesky factorisation behind a refactorisation.

BLAS would be shorter, but its rounding varies with the CPU and its thread count, which would
change designs; its threads would compete with the search's; and Ctrl-C cannot stop it.
All sizes are multiples of 8.
"""

from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from .loops cimport loops

# A block of b this size stays in the second-level cache while a runs past it.
cdef enum:
    BLOCK_ROWS = 128
    BLOCK_COLUMNS = 256
    LEAST_PACKED = 128  # a narrower a does not repay the copying of b


cdef int add_product(
    double* out, Py_ssize_t stride, double sign, Panel a, Panel b,
    Py_ssize_t first, Py_ssize_t last, Part part, Meter meter,
) except -1 nogil:
    """Do out += sign * a[first:last].T @ b[first:last], on all tiles or on one triangle."""
    cdef char* memory = NULL
    if a.width < LEAST_PACKED:
        return add_blocks(out, stride, sign, a, b, first, last, part, meter, NULL)
    memory = <char*>malloc(BLOCK_ROWS * BLOCK_COLUMNS * sizeof(double) + 64)
    try:
        return add_blocks(
            out, stride, sign, a, b, first, last, part, meter,
            <double*>(memory + (-<size_t>memory & 63)),
        )
    finally:
        free(memory)


cdef int add_blocks(
    double* out, Py_ssize_t stride, double sign, Panel a, Panel b,
    Py_ssize_t first, Py_ssize_t last, Part part, Meter meter, double* packed,
) except -1 nogil:
    """Take b a block at a time: as it lies, or copied to `packed` for tiles to read in order."""
    cdef Py_ssize_t left, right = 0, i, j, k, upper, lower, start, done
    cdef Py_ssize_t b_stride = b.stride if packed == NULL else 8
    cdef const double* panel
    while right < b.width:
        left, right, lower = right, min(right + BLOCK_COLUMNS, b.width), first
        while lower < last:
            upper, lower = lower, min(lower + BLOCK_ROWS, last)
            for k in range(upper, upper if packed == NULL else lower):
                for j in range(left, right, 8):
                    memcpy(
                        packed + (j - left) * (lower - upper) + 8 * (k - upper),
                        b.data + k * b.stride + j, 8 * sizeof(double),
                    )
            done = 0
            for i in range(0, a.width, 8):
                for j in range(
                    max(left, i) if part == UPPER else left,
                    min(right, i + 8) if part == LOWER else right,
                    8,
                ):
                    start = upper
                    if a.top != NULL:
                        start = max(start, a.top[i >> 3])
                    if b.top != NULL:
                        start = max(start, b.top[j >> 3])
                    if start < lower:
                        panel = b.data + start * b.stride + j if packed == NULL else (
                            packed + (j - left) * (lower - upper) + 8 * (start - upper)
                        )
                        loops.tile(
                            out + i * stride + j, stride, a.data + start * a.stride + i, a.stride,
                            panel, b_stride, lower - start, sign,
                        )
                        done += lower - start + 4
            meter.spend(4 * done)
    return 0


cdef void find_tops(
    const double* data, Py_ssize_t stride, Py_ssize_t rows, Py_ssize_t width, Py_ssize_t* top
) noexcept nogil:
    """Find the first row in which each block of 8 columns is not zero."""
    cdef Py_ssize_t block, i, j
    for block in range(width >> 3):
        top[block] = rows
    for i in range(rows):
        for block in range(width >> 3):
            if top[block] == rows:
                for j in range(8 * block, 8 * block + 8):
                    if data[i * stride + j] != 0:
                        top[block] = i
                        break


cdef int factorise(Panel a, Py_ssize_t first, Py_ssize_t last, Meter meter) except -1 nogil:
    """Turn rows first:last of [M | X] into [R | inv(R.T) @ X], where M = R.T @ R.

    Only the upper triangle of M is read. A row whose pivot is not positive becomes zero,
    which leaves that coordinate out.
    """
    cdef Py_ssize_t middle = first + ((last - first) >> 4 << 3)
    if last - first == 8:
        factorise_block(a, first)
        return meter.spend(100 + 2 * (a.width - first))
    factorise(a, first, middle, meter)
    add_product(
        a.data + middle * a.stride + middle, a.stride, -1, columns(a, middle, last - middle),
        columns(a, middle, a.width - middle), first, middle, UPPER, meter,
    )
    return factorise(a, middle, last, meter)


cdef void factorise_block(Panel a, Py_ssize_t first) noexcept nogil:
    cdef double lower[64]
    cdef double* corner = a.data + first * a.stride + first
    cdef Py_ssize_t i, j, k
    cdef double x
    for i in range(8):
        for j in range(i + 1):
            x = corner[j * a.stride + i]
            for k in range(j):
                x -= lower[8 * i + k] * lower[8 * j + k]
            if j < i:
                lower[8 * i + j] = x * lower[9 * j]
            else:
                lower[9 * i] = 1 / sqrt(x) if x > 0 else 0
    loops.eliminate(corner + 8, a.stride, lower, a.width - first - 8)


cdef void transpose(
    double* out, const double* source, Py_ssize_t stride, Py_ssize_t n
) noexcept nogil:
    """Do out = source.T; if they are one matrix, copy its lower triangle to the upper."""
    cdef Py_ssize_t row, column, i, j
    for row in range(0, n, 8):
        for column in range(0, row if out == source else n, 8):
            for j in range(column, column + 8):
                for i in range(row, row + 8):
                    out[j * stride + i] = source[i * stride + j]
