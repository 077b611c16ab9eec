"""A problem as arrays, and the test of what a set of slides can estimate."""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from .loops cimport aligned_zeros, loops, padded

# The null vectors have entries of order 1. A response shorter than ZERO is rounding error, and
# an entry below RESIDUE is cleared, so that such errors do not build up to it.
cdef double ZERO = 1e-9, RESIDUE = 1e-11
# A root is used as a sparse matrix beyond so many treatments, if at most one entry in so many
# stands out from its column. Smaller problems keep the dense route, which loses fewer digits.
cdef enum:
    SPARSE_BEYOND = 128
    SPARSE_ONE_IN = 6
# In a basis's coordinates a score costs more, and an update or a factorisation far less.
# That pays from so many treatments in all, and so many for each parameter.
FEW_PARAMETERS = 96, 3


@cython.final
cdef class ProblemArrays:
    """The arrays of a problem, scaled so that the largest variance and coefficient are 1.

    Parameters
    ----------
    root : (v, q) array
        B, such that the criterion is tr(B'GB). At most v columns.
    basis : (v, r) array or None
        Z, whose columns span the means that the model allows. Its first column must take
        part in the constant. None stands for the identity.
    variances : (v, v) array or None
        The variance of each pair, inf where forbidden.
    effects : (e, v) array or None
        The contrasts that must be estimable, scaled so that rounding moves a sum of a row's
        coefficients by at most 1. None if they and the fixed edges span the model.
    rank : int
        The rank of the effects and the fixed edges together, which every design must reach.
    fixed_pairs, fixed_precisions : (f, 2) and (f,) arrays
        Edges that every design has. They have no dye term, and may lie on forbidden pairs.
    """

    def __init__(
        self, const double[:, :] root not None, basis, variances, effects, Py_ssize_t rank,
        const long long[:, ::1] fixed_pairs not None, fixed_precisions,
    ):
        cdef Py_ssize_t v = root.shape[0], q = root.shape[1], i, j
        cdef double size = 0
        if not (
            1 <= q <= v
            and (basis is None or len(basis) == v)
            and (variances is None or variances.shape == (v, v))
            and (effects is None or effects.shape[1] == v)
            and len(fixed_precisions) == fixed_pairs.shape[0]
        ):
            raise ValueError("the arrays of a problem do not fit together")
        check_slides(fixed_pairs, v)
        self.v = v
        self.rank = rank
        self.width = padded(q)
        self.complete = effects is None
        self.reduced = basis is not None
        self.uniform = variances is None
        self.n_coordinates = basis.shape[1] if self.reduced else v
        if self.reduced:
            least, each = FEW_PARAMETERS
            self.few_parameters = v >= max(least, each * max(self.n_coordinates, q))
            self.basis = np.ascontiguousarray(basis)
        if not self.complete:
            self.effects = np.ascontiguousarray(effects)
        for i in range(v):
            for j in range(q):
                size = max(size, fabs(root[i, j]))
        self.root = aligned_zeros(v, q)
        for i in range(v):
            for j in range(q):
                self.root[i, j] = root[i, j] / size
        self.variances = aligned_zeros(1 if self.uniform else v, v)
        self.variances[:, :] = 1
        self.variance_scale = 1
        if not self.uniform:
            self.variance_scale = variances[np.isfinite(variances)].max()
            self.variance_stride = self.variances.shape[1]
            np.divide(variances, self.variance_scale, out=np.asarray(self.variances)[:, :v])
        self.scale = size * size * self.variance_scale
        self.n_fixed = fixed_pairs.shape[0]
        self.fixed_pairs = fixed_pairs
        self.fixed_precisions = np.multiply(fixed_precisions, self.variance_scale)
        if v > SPARSE_BEYOND and not self.reduced:
            self.find_sparse_root()

    cdef find_sparse_root(self):
        """Factorial effects are mostly zeros, and all pairs are a constant beside a diagonal."""
        root = np.asarray(self.root)[:, :self.width]
        # The median of some rows that are spread evenly.
        usual = np.sort(root[np.arange(15) * (self.v - 1) // 14], axis=0)[7]
        self.sparse = 0 < SPARSE_ONE_IN * np.count_nonzero(root != usual) <= root.size
        if self.sparse:
            self.sparse_effects = SparseMatrix(root.T, usual)
            self.sparse_root = self.sparse_effects.transposed()

    def attainable(self):
        """Tell whether the allowed pairs, all together, can estimate every effect."""
        if self.attained is None:
            self.attained = self.uniform or (<NullSpace>self.allowed_null_space()).estimable()
        return self.attained

    def allowed_null_space(self):
        """Find what the allowed pairs, all together, can estimate."""
        cdef NullSpace null = NullSpace(self, False)
        cdef Py_ssize_t i, j
        for i in range(self.v):
            PyErr_CheckSignals()
            for j in range(i):
                if self.variance(i, j) < INFINITY:
                    null.add(i, j)
        return null


@cython.final
cdef class NullSpace:
    """The directions that the fixed edges and the slides added so far cannot see.

    It is kept by Gaussian elimination, and ignores counts and variances. Without a basis or a dye
    effect its columns are the 0/1 indicators of the components, so connectivity is decided exactly.
    """

    def __init__(self, ProblemArrays arrays not None, bint dye):
        self.arrays = arrays
        self.dye = dye
        self.n = arrays.v + dye
        self.width = arrays.n_coordinates + dye
        # A row per treatment, and one for the dye (zeros without it); a column per coordinate.
        # Where only connectivity matters, the components say it all.
        self.plain = not (arrays.reduced or dye)
        self.bare = self.plain and arrays.complete
        cdef double[:, ::1] rows = aligned_zeros(3 if self.bare else arrays.v + 3, self.width)
        self.response, self.zeros, self.vectors = rows[0], rows[1], rows[2:]
        self.nonzero = np.empty(self.width, dtype=np.intp)
        self.determined = np.empty(self.width, dtype=np.uint8)
        self.component, self.first_component = np.empty((2, arrays.v), dtype=np.intc)
        self.reset()
        if arrays.n_fixed:
            self.add_fixed()

    cdef add_fixed(self):
        cdef Py_ssize_t k
        cdef Py_ssize_t last = self.vectors.shape[0] - 1
        self.vectors[last, self.width - 1] = 0
        for k in range(self.arrays.n_fixed):
            self.add(self.arrays.fixed_pairs[k, 0], self.arrays.fixed_pairs[k, 1])
        self.vectors[last, self.width - 1] = self.dye
        self.first_vectors = np.array(self.vectors)
        self.first_determined = np.array(self.determined)
        self.first_component[:] = self.component
        self.first_rank = self.rank
        self.has_slide = False

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t i, rows = 0 if self.bare else self.n
        cdef Py_ssize_t size = rows * self.vectors.shape[1] * sizeof(double)
        self.has_slide = False
        self.rank = self.first_rank
        if self.first_rank:
            memcpy(&self.vectors[0, 0], &self.first_vectors[0, 0], size)
            memcpy(&self.determined[0], &self.first_determined[0], self.width)
            memcpy(&self.component[0], &self.first_component[0], self.arrays.v * sizeof(int))
            return
        memset(&self.vectors[0, 0], 0, size)
        memset(&self.determined[0], 0, self.width)
        for i in range(self.arrays.v):
            if self.arrays.reduced:
                memcpy(
                    &self.vectors[i, 0], &self.arrays.basis[i, 0],
                    self.arrays.n_coordinates * sizeof(double),
                )
            elif not self.bare:
                self.vectors[i, i] = 1
            self.component[i] = i
        if self.dye:
            self.vectors[self.n - 1, self.width - 1] = 1

    cdef bint raises_rank(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
        """Tell whether a slide would raise the rank. Unless plain, put x'vectors in `response`."""
        cdef double* response = &self.response[0]
        cdef double* zeros = &self.zeros[0]
        if self.plain:
            return self.component[red] != self.component[green]
        if self.full():
            return False
        memcpy(response, &self.vectors[self.arrays.v, 0], self.width * sizeof(double))
        loops.add_difference(
            response, 1, &self.vectors[red, 0], &self.vectors[green, 0], self.width
        )
        return loops.dot_differences(response, zeros, response, zeros, self.width) > ZERO * ZERO

    cdef void merge(self, int kept, int lost) noexcept nogil:
        """Eliminate one component's column, which adds its treatments to another."""
        cdef Py_ssize_t i
        cdef int* component = &self.component[0]
        if not self.bare:
            for i in range(self.n):
                if component[i] == lost:
                    self.vectors[i, kept], self.vectors[i, lost] = 1, 0
        for i in range(self.n):
            component[i] = kept if component[i] == lost else component[i]
        self.determined[lost] = True
        self.rank += 1

    cdef bint add(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
        """Add a slide, and tell whether it raised the rank."""
        cdef double* response = &self.response[0]
        cdef Py_ssize_t i, c, pivot = 0, count = 0
        cdef double factor
        self.has_slide = True
        if not self.raises_rank(red, green):
            return False
        if self.plain:
            i, c = self.component[red], self.component[green]
            self.merge(min(i, c), max(i, c))
            return True
        for c in range(self.width):
            if response[c] != 0:
                self.nonzero[count] = c
                count += 1
                if fabs(response[c]) >= fabs(response[pivot]):
                    pivot = c
        for i in range(self.n):
            if self.vectors[i, pivot] != 0:
                factor = self.vectors[i, pivot] / response[pivot]
                for c in range(count):
                    self.vectors[i, self.nonzero[c]] -= factor * response[self.nonzero[c]]
                    if fabs(self.vectors[i, self.nonzero[c]]) < RESIDUE:
                        self.vectors[i, self.nonzero[c]] = 0
                self.vectors[i, pivot] = 0
        self.determined[pivot] = True
        self.rank += 1
        return True

    cdef bint estimable(self) noexcept nogil:
        """Tell whether every effect is orthogonal to what is left."""
        cdef double* response = &self.response[0]
        cdef double* zeros = &self.zeros[0]
        cdef Py_ssize_t e, i, c
        cdef double reach, k
        if self.rank < self.arrays.rank + (self.dye and self.has_slide):
            return False
        if self.arrays.complete or self.full():
            return True
        for e in range(self.arrays.effects.shape[0]):
            memset(response, 0, self.width * sizeof(double))
            for i in range(self.arrays.v):
                k = self.arrays.effects[e, i]
                if k != 0:
                    loops.add_difference(response, k, &self.vectors[i, 0], zeros, self.width)
            for c in range(self.width):
                reach = 1
                for i in range(self.arrays.v if fabs(response[c]) > 1 else 0):
                    reach = max(reach, fabs(self.vectors[i, c]))
                if fabs(response[c]) > reach:
                    return False
        return True

    def null_space(self):
        """List the unseen directions as rows, with a column per treatment and dye."""
        cdef Py_ssize_t c, i, row = 0
        result = np.empty((self.width - self.rank, self.n))
        cdef double[:, ::1] view = result
        for c in range(self.width):
            if not self.determined[c]:
                for i in range(self.n):
                    view[row, i] = self.component[i] == c if self.bare else self.vectors[i, c]
                row += 1
        return result

    def shortest_prefix(self, const long long[:, ::1] slides not None):
        """Add slides until every effect is estimable; return how many, or None if too few."""
        cdef Py_ssize_t k
        check_slides(slides, self.arrays.v)
        if self.estimable():
            return 0
        for k in range(slides.shape[0]):
            if self.add(slides[k, 0], slides[k, 1]) and self.estimable():
                return k + 1
            PyErr_CheckSignals()
        return None


cdef int check_slides(const long long[:, ::1] slides, Py_ssize_t v) except -1:
    """Refuse indices that would reach outside the kernels' arrays."""
    cdef Py_ssize_t k
    if slides.shape[1] != 2:
        raise ValueError("slides must have two columns")
    for k in range(slides.shape[0]):
        if not (0 <= slides[k, 0] < v and 0 <= slides[k, 1] < v):
            raise ValueError("a treatment index is out of range")
    return 0


cdef tuple adjacency(const long long[:, ::1] pairs, Py_ssize_t v):
    """List partners by treatment, in the order of the pairs: partners[first[i]:first[i + 1]]."""
    cdef Py_ssize_t i, k
    cdef int end
    check_slides(pairs, v)
    cdef Py_ssize_t[::1] first = np.zeros(v + 2, dtype=np.intp)
    cdef Py_ssize_t[::1] partners = np.empty(2 * pairs.shape[0], dtype=np.intp)
    for k in range(pairs.shape[0]):
        for end in range(2):
            first[pairs[k, end] + 2] += 1
    for i in range(2, v + 2):
        first[i] += first[i - 1]
    for k in range(pairs.shape[0]):
        for end in range(2):
            i = pairs[k, end] + 1
            partners[first[i]] = pairs[k, 1 - end]
            first[i] += 1
    return first[:v + 1], partners
