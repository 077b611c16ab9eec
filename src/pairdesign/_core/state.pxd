from .dense cimport Part
from .elimination cimport Elimination
from .loops cimport Scan, loops
from .meter cimport Meter
from .arrays cimport ProblemArrays, NullSpace

cdef enum:
    MOST_TERMS = 4  # enough to replace two slides at once

cdef double LEAST_SLACK, NEAR_ONE


# How G and H are kept. See `State`.
cdef enum Storage:
    DENSE, HELD, COORDINATES


# x'Gy and x'Hy for the slides of a move, in the lower triangles.
cdef struct Forms:
    double g[MOST_TERMS][MOST_TERMS]
    double h[MOST_TERMS][MOST_TERMS]


# Slides to add (positive amounts, which come first) and to drop, as one change.
cdef struct Move:
    int size
    Py_ssize_t red[MOST_TERMS]
    Py_ssize_t green[MOST_TERMS]
    double amount[MOST_TERMS]


# One slide's share of an update: G -= outer(a, u) and H -= outer(a, z) + outer(c, u).
cdef struct Term:
    double* u
    double* z
    double* a
    double* c


cdef class State:
    cdef ProblemArrays arrays
    cdef NullSpace null
    cdef readonly Meter meter
    cdef bint dye
    cdef Storage storage
    # Treatments; the order of G; the side of the square blocks of `work`; G's stride.
    cdef Py_ssize_t v, n, side, stride

    # The distinct pairs in use. slot[red, green] is one more than a pair's place among them.
    cdef Py_ssize_t size
    cdef int[::1] red, green
    cdef double[::1] count
    cdef int[:, ::1] slot
    # For `stays_connected`: a forest, and each treatment's red steps from its parent.
    cdef Py_ssize_t[::1] parent, height

    # Unless `mirrored`, only the lower triangles are kept up to date.
    cdef double[:, ::1] G, H
    cdef bint mirrored
    cdef double psi, ridge
    # What the fixed edges' precisions are multiplied by: 1, but in a measure of another total.
    cdef double fixed_weight
    # A count on every pair, in place of the list. It needs equal variances, and no basis or dye.
    cdef double on_every_pair
    # Whether to keep the ridge even while the design is nonsingular.
    cdef bint keep_ridge
    # With a sparse root: the factors; whether H may come from them, and whether it last did.
    cdef Elimination elimination
    cdef bint may_solve
    cdef readonly bint solved

    cdef double[:, ::1] work, basis, root, terms
    # The results of `respond`; a slide in the basis's coordinates; the vectors of a Scan.
    cdef double[::1] Gx, Hx, coordinates, zeros, g_row, g_col, h_row, h_col
    cdef Py_ssize_t[::1] top
    # The first `n_held` terms are not in G and H yet. `held` is their transpose.
    cdef Py_ssize_t n_held, most_held
    cdef double[:, ::1] held
    # Per slide of the move last scored: its products with the held terms, or else its
    # coordinates x, Gx and Hx. `imaged` says which slide those belong to, or is -1.
    cdef double[:, ::1] images
    cdef Py_ssize_t imaged[MOST_TERMS]
    cdef int[::1] nonzero
    cdef double peak_psi, pending_gain
    cdef Py_ssize_t n_updates
    cdef bint singular
    cdef readonly double criterion

    cdef int need_rows(self) except -1
    cdef void clear(self) noexcept nogil
    cdef void put(self, Py_ssize_t red, Py_ssize_t green, double amount) noexcept nogil
    cdef int read(self, const long long[:, ::1] pairs, const double[::1] counts) except -1
    cdef bint estimable(self, Py_ssize_t without) noexcept nogil
    cdef int refresh(self) except -1 nogil
    cdef int invert(self) except -1 nogil
    cdef bint solve_for_h(self) except -1 nogil
    cdef bint stays_connected(self, Py_ssize_t without) noexcept nogil
    cdef int refactorise(self) except -1 nogil
    cdef double evaluate(self) except -1 nogil
    cdef double dual_value(self) noexcept nogil
    cdef double fixed_energy(self) noexcept nogil
    cdef void mirror(self) noexcept nogil

    cdef void locate(self, Py_ssize_t red, Py_ssize_t green, bint dye, double* x) noexcept nogil
    cdef void multiply(self, const double* x, double* Gx, double* Hx) noexcept nogil
    cdef void image(self, int t, Py_ssize_t red, Py_ssize_t green) noexcept nogil
    cdef void score(self, const Move* move, Forms* forms) noexcept nogil
    cdef int flush(self) except -1 nogil
    cdef double gain(self, const Move* move) noexcept nogil
    cdef void prepare(self, const Move* move) noexcept nogil
    cdef int commit(self, const Move* move) except -1 nogil
    cdef int apply(self, const Move* move) except -1 nogil
    cdef Scan scan(self, int direction) noexcept nogil
    cdef void response(
        self, const double* matrix, Py_ssize_t red, Py_ssize_t green, double* out
    ) noexcept nogil
    cdef void respond(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil
    cdef void add_edge(
        self, Py_ssize_t i, Py_ssize_t j, double precision, bint dye
    ) noexcept nogil
    cdef int assemble(self) except -1 nogil


cdef int subtract_terms(
    double* G, double* H, Py_ssize_t s, Py_ssize_t n, double* u, Py_ssize_t count, Part part,
    Meter meter,
) except -1 nogil


cdef inline Term term_of(State s, int t) noexcept nogil:
    """Find a term of the move just prepared: four rows, in the order that `loops.update` reads."""
    cdef double* u = &s.terms[4 * (s.n_held + t), 0]
    return Term(u=u, c=u + s.stride, z=u + 2 * s.stride, a=u + 3 * s.stride)


cdef inline double entry(
    const double* matrix, Py_ssize_t stride, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    return matrix[max(i, j) * stride + min(i, j)]


cdef inline double form(
    State s, const double* matrix, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Compute x'Ax for the slide with i in red and j in green."""
    cdef double x = (
        matrix[i * s.stride + i] + matrix[j * s.stride + j] - 2 * entry(matrix, s.stride, i, j)
    )
    if s.dye:
        matrix += s.v * s.stride
        x += matrix[s.v] + 2 * (matrix[i] - matrix[j])
    return x


cdef inline double cross(
    State s, const double* matrix, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k, Py_ssize_t m
) noexcept nogil:
    """Compute x'Ay for the slides (i, j) and (k, m)."""
    cdef double x = (
        (entry(matrix, s.stride, i, k) - entry(matrix, s.stride, i, m))
        - (entry(matrix, s.stride, j, k) - entry(matrix, s.stride, j, m))
    )
    if s.dye:
        matrix += s.v * s.stride
        x += matrix[s.v] + (matrix[i] - matrix[j]) + (matrix[k] - matrix[m])
    return x


cdef inline double dot(State s, const double* x, const double* y) noexcept nogil:
    return loops.dot_differences(x, &s.zeros[0], y, &s.zeros[0], s.n)


cdef inline double between(
    State s, const double* vector, Py_ssize_t red, Py_ssize_t green
) noexcept nogil:
    """Compute x'u for an edge with no dye term."""
    if s.storage == COORDINATES:
        return loops.dot_differences(&s.basis[red, 0], &s.basis[green, 0], vector, &s.zeros[0], s.n)
    return vector[red] - vector[green]


cdef inline double along(
    State s, const double* vector, Py_ssize_t red, Py_ssize_t green
) noexcept nogil:
    """Compute x'u for a slide."""
    return between(s, vector, red, green) + (vector[s.n - 1] if s.dye else 0)


# These two read G and H as they stand: in dense storage, or with nothing held. `score` serves all.
cdef inline double g_of(State s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return form(s, &s.G[0, 0], i, j)


cdef inline double h_of(State s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return form(s, &s.H[0, 0], i, j)


cdef inline double count_of(State s, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
    """Count the slides on a pair: in these colours with a dye effect, else in either."""
    cdef int slot = s.slot[red, green] if s.dye else s.slot[max(red, green), min(red, green)]
    return s.count[slot - 1] if slot else 0


cdef inline void add_term(
    Move* move, Py_ssize_t red, Py_ssize_t green, double amount
) noexcept nogil:
    move.red[move.size] = red
    move.green[move.size] = green
    move.amount[move.size] = amount
    move.size += 1


cdef inline void score_slide(
    State s, Py_ssize_t red, Py_ssize_t green, double* g, double* h
) noexcept nogil:
    """Compute x'Gx and x'Hx for one slide, in any storage."""
    cdef Move move
    cdef Forms forms
    if s.storage == DENSE:
        g[0], h[0] = g_of(s, red, green), h_of(s, red, green)
        return
    move.size = 0
    add_term(&move, red, green, 1)
    s.score(&move, &forms)
    g[0], h[0] = forms.g[0][0], forms.h[0][0]
