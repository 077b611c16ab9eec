"""The matrix product and Cholesky factorisation behind a refactorisation.

BLAS would be shorter, but its rounding varies with the CPU and its thread count, which would
change designs; its threads would compete with the search's; and Ctrl-C cannot stop it.
All sizes are multiples of 8.
"""

import contextvars

cimport cython
from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from .loops cimport loops

DENSE_WORK = 0.0375
# A block of b this size stays in the second-level cache while a runs past it.
cdef enum:
    BLOCK_ROWS = 128
    BLOCK_COLUMNS = 384
    LEAST_PACKED = 128  # a narrower a does not repay the copying
    LEAST_SHARED = 20_000_000  # fewer multiply-adds do not repay waking a thread

#: While it is set, large products are shared out: `team(work)` must call `work(member, size)` once
#: for each member of a team of some size. That changes no sum.
TEAM = contextvars.ContextVar("TEAM", default=None)


# out += sign * a[upper:lower].T @ b[upper:lower]
cdef struct Product:
    double* out
    Py_ssize_t stride
    double sign
    Panel a, b
    Py_ssize_t upper, lower
    Part part


cdef int add_product(
    double* out, Py_ssize_t stride, double sign, Panel a, Panel b,
    Py_ssize_t first, Py_ssize_t last, Part part, Meter meter,
) except -1 nogil:
    """Do out += sign * a[first:last].T @ b[first:last], on all tiles or on one triangle."""
    cdef Product product = Product(out, stride, sign, a, b, first, first, part)
    cdef Py_ssize_t done
    while product.lower < last:
        product.upper, product.lower = product.lower, min(product.lower + BLOCK_ROWS, last)
        if (product.lower - product.upper) * a.width * b.width < LEAST_SHARED:
            done = add_share(&product, 0, 1)
        else:
            with gil:
                done = SharedProduct.of(product).run()
        meter.spend(8 * DENSE_WORK * done)
    return 0


@cython.final
cdef class SharedProduct:
    cdef Product product
    cdef Py_ssize_t done

    @staticmethod
    cdef SharedProduct of(Product product):
        cdef SharedProduct shared = SharedProduct.__new__(SharedProduct)
        shared.product = product
        return shared

    cdef Py_ssize_t run(self) except -1:
        team = TEAM.get()
        if team is None:
            self(0, 1)
        else:
            team(self)
        return self.done

    def __call__(self, Py_ssize_t member, Py_ssize_t size):
        cdef Py_ssize_t done
        with nogil:
            done = add_share(&self.product, member, size)
        with cython.critical_section(self):
            self.done += done


cdef Py_ssize_t add_share(const Product* p, Py_ssize_t member, Py_ssize_t size) noexcept nogil:
    """Do every size-th band of 8 rows of the result, and count the work in eighths."""
    cdef char* memory = NULL
    cdef Py_ssize_t done
    if p.a.width >= LEAST_PACKED:
        memory = <char*>malloc(BLOCK_ROWS * (BLOCK_COLUMNS + p.a.width) * sizeof(double) + 64)
    if memory == NULL:
        return add_blocks(p, 8 * member, 8 * size, NULL)
    done = add_blocks(p, 8 * member, 8 * size, <double*>(memory + (-<size_t>memory & 63)))
    free(memory)
    return done


# Some rows of a matrix: its 8 columns from j on start at data + j * spacing.
cdef struct Block:
    const double* data
    Py_ssize_t stride, spacing


cdef inline Block block_of(
    Panel a, Py_ssize_t upper, Py_ssize_t lower, Py_ssize_t left, Py_ssize_t right, Py_ssize_t step,
    double* packed,
) noexcept nogil:
    """Take a block as it lies, or copied to `packed` for tiles to read in order.

    Only the 8 columns at every `step` are needed.
    """
    cdef Py_ssize_t j, k, row, depth = lower - upper
    if packed == NULL:
        return Block(a.data + upper * a.stride + left, a.stride, 1)
    for row in range(upper, lower, 8):
        j = left
        while j < right:
            if top_of(a, j) < lower:
                for k in range(row, min(row + 8, lower)):
                    memcpy(
                        packed + (j - left) * depth + 8 * (k - upper), a.data + k * a.stride + j,
                        8 * sizeof(double),
                    )
            j += step
    return Block(packed, 8, depth)


cdef inline Py_ssize_t top_of(Panel a, Py_ssize_t column) noexcept nogil:
    return 0 if a.top == NULL else a.top[column >> 3]


cdef Py_ssize_t add_blocks(
    const Product* p, Py_ssize_t first, Py_ssize_t step, double* packed
) noexcept nogil:
    cdef Py_ssize_t left, right = 0, i, j, end, start, width, done = 0
    cdef Py_ssize_t upper = p.upper, lower = p.lower
    cdef double* packed_a = NULL if packed == NULL else packed + BLOCK_ROWS * BLOCK_COLUMNS
    cdef Panel a = p.a, b = p.b
    cdef Block A = block_of(a, upper, lower, first, a.width, step, packed_a), B
    cdef const double* x
    cdef const double* y
    cdef double* out
    while right < b.width:
        left, right, i = right, min(right + BLOCK_COLUMNS, b.width), first
        B = block_of(b, upper, lower, left, right, 8, packed)
        while i < a.width:
            j = max(left, i) if p.part == UPPER else left
            end = min(right, i + 8) if p.part == LOWER else right
            while j < end and top_of(a, i) < lower:
                start, width = top_of(b, j), 8
                if j + 24 <= end and max(start, top_of(b, j + 8), top_of(b, j + 16)) < lower:
                    start, width = min(start, top_of(b, j + 8), top_of(b, j + 16)), 24
                start = max(start, top_of(a, i), upper)
                if start < lower:
                    x = A.data + (i - first) * A.spacing + (start - upper) * A.stride
                    y = B.data + (j - left) * B.spacing + (start - upper) * B.stride
                    out = p.out + i * p.stride + j
                    if width == 8:
                        loops.tile(out, p.stride, x, A.stride, y, B.stride, lower - start, p.sign)
                    else:
                        loops.wide_tile(
                            out, p.stride, x, A.stride, y, B.stride, 8 * B.spacing, lower - start,
                            p.sign,
                        )
                    done += (lower - start + 4) * width
                j += width
            i += step
    return done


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
    """Do out = source.T; if they are one matrix, copy its tiles below the diagonal to above."""
    cdef Py_ssize_t row, column, i, j
    for row in range(0, n, 8):
        for column in range(0, row if out == source else n, 8):
            for j in range(column, column + 8):
                for i in range(row, row + 8):
                    out[j * stride + i] = source[i * stride + j]
