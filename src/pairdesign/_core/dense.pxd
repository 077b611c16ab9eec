from .meter cimport Meter

# The work of one multiply-add in a product.
cdef double DENSE_WORK


# Columns of a matrix, of which each block of 8 is zero above row top[block].
cdef struct Panel:
    double* data
    Py_ssize_t stride, width
    const Py_ssize_t* top


cdef enum Part:
    WHOLE, LOWER, UPPER


cdef int add_product(
    double* out, Py_ssize_t stride, double sign, Panel a, Panel b,
    Py_ssize_t first, Py_ssize_t last, Part part, Meter meter,
) except -1 nogil
cdef void find_tops(
    const double* data, Py_ssize_t stride, Py_ssize_t rows, Py_ssize_t width, Py_ssize_t* top
) noexcept nogil
cdef int factorise(Panel a, Py_ssize_t first, Py_ssize_t last, Meter meter) except -1 nogil
cdef void transpose(
    double* out, const double* source, Py_ssize_t stride, Py_ssize_t n
) noexcept nogil


cdef inline Panel columns(Panel a, Py_ssize_t first, Py_ssize_t width) noexcept nogil:
    a.data += first
    a.width = width
    if a.top != NULL:
        a.top += first >> 3
    return a
