cimport cython

from .sparse cimport SparseMatrix


@cython.final
cdef class ProblemArrays:
    cdef readonly Py_ssize_t v, rank
    # The user's criterion over the kernels' one, and the user's variance over the kernels' one.
    cdef readonly double scale, variance_scale
    cdef readonly bint complete, uniform
    # Whether a basis has far fewer columns, and the root too, than there are treatments.
    cdef readonly bint few_parameters
    # The columns of the basis, and those of the root with its padding.
    cdef Py_ssize_t n_coordinates, width, variance_stride
    cdef bint reduced
    cdef double[:, ::1] root, variances
    cdef const double[:, ::1] basis, effects
    # The information in hand: edges that every design has, with no dye term.
    cdef readonly Py_ssize_t n_fixed
    cdef const long long[:, ::1] fixed_pairs
    cdef const double[::1] fixed_precisions
    # If `sparse`, B and B' are kept in that form too.
    cdef bint sparse
    cdef SparseMatrix sparse_root, sparse_effects
    cdef object attained

    cdef find_sparse_root(self)

    cdef inline double variance(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return (&self.variances[0, 0])[i * self.variance_stride + j]


@cython.final
cdef class NullSpace:
    cdef ProblemArrays arrays
    cdef bint dye, has_slide
    cdef Py_ssize_t n, width
    cdef readonly Py_ssize_t rank
    cdef double[:, ::1] vectors
    cdef double[::1] response, zeros
    cdef Py_ssize_t[::1] nonzero
    cdef unsigned char[::1] determined
    # What the fixed edges alone leave, which `reset` returns to.
    cdef double[:, ::1] first_vectors
    cdef unsigned char[::1] first_determined
    cdef Py_ssize_t first_rank
    # With no basis and no dye effect: each treatment's component, which is its column's index.
    # If it is `bare` too, there are no vectors.
    cdef bint plain, bare
    cdef int[::1] component, first_component

    cdef add_fixed(self)
    cdef void merge(self, int kept, int lost) noexcept nogil
    cdef void reset(self) noexcept nogil
    cdef bint add(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil
    cdef bint raises_rank(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil
    cdef bint estimable(self) noexcept nogil

    cdef inline bint full(self) noexcept nogil:
        """Whether only the overall mean is left unseen."""
        return self.rank >= self.width - 1


cdef int check_slides(const long long[:, ::1] slides, Py_ssize_t v) except -1
cdef tuple adjacency(const long long[:, ::1] pairs, Py_ssize_t v)
