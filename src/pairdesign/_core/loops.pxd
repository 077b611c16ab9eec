from libc.stddef cimport ptrdiff_t


cdef extern from "dispatch.h" nogil:
    ctypedef double* Out "pd_out"
    ctypedef const double* In "pd_in"

    # For the pair x of row i and column j < i:
    #   g = g_row[i] + g_col[j] - 2 G[i, j], and h likewise.
    # For a swap, u = Gy and z = Hy belong to the slide y to be dropped:
    #   x'Gy = u[i] - u[j] + u_shift, slack = var(y) - y'Gy, h_drop = y'Hy.
    ctypedef struct Scan "pd_scan":
        const double* G
        const double* H
        const double* variance
        ptrdiff_t stride, variance_stride, n
        const double* g_row
        const double* g_col
        const double* h_row
        const double* h_col
        const double* u
        const double* z
        double u_shift, z_shift, slack, h_drop

    enum:
        SPAN "PD_SPAN"  # the rows of a block
        N_PRODUCTS "PD_PRODUCTS"  # the vectors that `expand` multiplies at once
        OVERRUN "PD_OVERRUN"  # the entries beyond the end of a row that `combine_two` may touch

    # A matrix in blocks of `length` rows, each filled up to SPAN. Block b is block parents[b], or
    # zeros for -1, plus the SPAN entries[k] in column coordinates[k], for k from first[b] to
    # first[b + 1].
    ctypedef struct Blocks "pd_blocks":
        const float* entries
        const ptrdiff_t* first
        const ptrdiff_t* coordinates
        const ptrdiff_t* parents
        ptrdiff_t count, length

    # The terms of the margins of a new red and green end, which `EndScanner.scan_ends` defines.
    ctypedef struct Ends "pd_ends":
        const float* own_g
        const float* own_h
        const float* variance[2]
        float slack, price
        float level[2]
        float g_wy[2]
        float rest[2]

    # The same for one end, where G and H have a row per treatment: see `RowScanner.end_terms`.
    ctypedef struct Row "pd_row":
        const double* g_lost
        const double* g_kept
        const double* g_own
        const double* g_dye
        const double* h_lost
        const double* h_kept
        const double* h_own
        const double* h_dye
        const double* variance
        double sign, slack, price, level, g_shift, h_shift, bar
        ptrdiff_t lost

    ctypedef struct Loops "pd_loops":
        void tile(Out, ptrdiff_t, In, ptrdiff_t, In, ptrdiff_t, ptrdiff_t, double) noexcept nogil
        void combine(Out, In, ptrdiff_t, const int*, In, ptrdiff_t, ptrdiff_t) noexcept nogil
        void combine_two(
            Out, Out, In, In, ptrdiff_t, const int*, In, ptrdiff_t, ptrdiff_t
        ) noexcept nogil
        void end_inputs(
            float*, ptrdiff_t, const double**, double, double, double, ptrdiff_t
        ) noexcept nogil
        void expand(float*, const Blocks*, const float*, ptrdiff_t) noexcept nogil
        ptrdiff_t passing_blocks(int*, const float*, const Ends*, const Blocks*) noexcept nogil
        void lower_diagonals(float*, float*, const float*, float, float, ptrdiff_t) noexcept nogil
        void eliminate(Out, ptrdiff_t, In, ptrdiff_t) noexcept nogil
        void update(Out, Out, ptrdiff_t, ptrdiff_t, In, int, bint) noexcept nogil
        ptrdiff_t next_row(const Scan*, ptrdiff_t, double) noexcept nogil
        void add_difference(Out, double, In, In, ptrdiff_t) noexcept nogil
        double dot_differences(In, In, In, In, ptrdiff_t) noexcept nogil
        ptrdiff_t passing_ends(int*, const Row*, ptrdiff_t) noexcept nogil
        void wide_tile(
            Out, ptrdiff_t, In, ptrdiff_t, In, ptrdiff_t, ptrdiff_t, ptrdiff_t, double
        ) noexcept nogil
        void mix(
            double*, double, const double*, double, const double*, double, const double*, ptrdiff_t
        ) noexcept nogil


cdef Loops loops

cdef double[:, ::1] aligned_zeros(Py_ssize_t rows, Py_ssize_t columns)


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    """Round up to whole blocks of 8, which every loop assumes."""
    return (n + 7) & ~(<Py_ssize_t>7)
