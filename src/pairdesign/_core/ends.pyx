"""Scores every new end of a slide at once, for a state in the coordinates of a basis Z."""

import numpy as np

cimport cython
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from .design_state cimport DesignState
from .loops cimport N_PRODUCTS, SPAN, Ends, aligned_zeros, loops, padded
from .state cimport Move, Term, dot, term_of

cdef enum:
    LOOK_BACK = 64  # the earlier blocks that are compared


@cython.final
cdef class EndScanner(Criterion):
    """It keeps the diagonals of G and H by treatment, and the rest in coordinates."""

    def __init__(self, DesignState state not None):
        if not state.arrays.few_parameters or state.n != state.null.width:
            raise ValueError("ends are scanned in coordinates")
        self.split_basis(np.asarray(state.arrays.basis))
        self.own_g, self.own_h = np.asarray(aligned_zeros(2, state.v))
        self.inputs = aligned_zeros(N_PRODUCTS, state.n)
        # The rows lie end to end, after a block of zeros.
        cdef Py_ssize_t size = N_PRODUCTS * (self.blocks.count + 1) * SPAN
        rows = np.asarray(aligned_zeros(1, SPAN + size))[0, SPAN:SPAN + size]
        self.products = rows.reshape(N_PRODUCTS, -1)

    cdef split_basis(self, basis):
        """Write each block of treatments as the earlier one most like it, plus a few columns.

        Treatments that differ in one factor share most effects.
        """
        cdef Py_ssize_t block, best, count = (len(basis) + SPAN - 1) // SPAN
        # Block -1 is all zeros, for a block that starts afresh.
        blocks = np.zeros(((count + 1) * SPAN, basis.shape[1]))
        blocks[:len(basis)] = basis
        blocks = blocks.reshape(count + 1, SPAN, -1)
        cdef ptrdiff_t[::1] parents = np.empty(count, dtype=np.intp)
        columns, entries = [], []
        for block in range(count):
            earlier = np.append(-1, np.arange(max(0, block - LOOK_BACK), block))
            differs = (blocks[earlier] != blocks[block]).any(axis=1)
            best = differs.sum(axis=1).argmin()
            parents[block] = earlier[best]
            columns.append(np.flatnonzero(differs[best]))
            entries.append((blocks[block] - blocks[earlier[best]]).T[differs[best]])
        cdef const ptrdiff_t[::1] first = np.cumsum([0, *map(len, columns)], dtype=np.intp)
        cdef const ptrdiff_t[::1] coordinates = np.concatenate([*columns, [0]], dtype=np.intp)
        cdef double[:, ::1] table = aligned_zeros(1, first[count] * SPAN)
        np.asarray(table)[0, :first[count] * SPAN] = np.concatenate(entries).ravel()
        self.kept = table, first, coordinates, parents
        self.blocks = Blocks(&table[0, 0], &first[0], &coordinates[0], &parents[0], count)
        self.work = 15 * count + 5 * first[count]

    cdef int refactorise(self) except -1 nogil:
        self.rest()
        return self.state.refactorise()

    cdef int commit(self, const Move* move) except -1 nogil:
        self.state.commit(move)
        if self.following:
            self.follow(move.size)
        return 0

    cdef void scan_ends(
        self, Py_ssize_t red, Py_ssize_t green, bint moves_red, double bar
    ) noexcept nogil:
        cdef Py_ssize_t c
        if not self.following:
            self.refresh()
        self.n_offers = 0
        cdef const double* margin = self.margins(red, green, moves_red, bar)
        if margin != NULL:
            self.state.meter.work += self.state.v
            for c in range(self.state.v):
                if margin[c] > 0:
                    self.offer_swap(red, green, c if moves_red else red, green if moves_red else c)

    cdef void rest(self) noexcept nogil:
        """Spare the moves before the next scan the upkeep of the diagonals."""
        self.following = False

    cdef void expand(self) noexcept nogil:
        loops.expand(&self.products[0, 0], &self.blocks, &self.inputs[0, 0], self.inputs.shape[1])
        self.state.meter.work += self.work

    cdef void refresh(self) noexcept nogil:
        """Compute the diagonals afresh."""
        cdef Py_ssize_t i
        self.following = True
        for i in range(self.state.v):
            self.state.multiply(&self.state.basis[i, 0], &self.state.Gx[0], &self.state.Hx[0])
            self.own_g[i] = dot(self.state, &self.state.basis[i, 0], &self.state.Gx[0])
            self.own_h[i] = dot(self.state, &self.state.basis[i, 0], &self.state.Hx[0])

    cdef void follow(self, int n_terms) noexcept nogil:
        """Take the move just made from the diagonals. A term's a and c combine its u and z."""
        cdef Py_ssize_t i, t
        cdef Term term
        cdef double length, beta
        cdef double* g = &self.own_g[0]
        cdef double* h = &self.own_h[0]
        cdef const double* u = &self.products[0, 0]
        cdef const double* rest = &self.products[1, 0]
        if not self.state.n_updates:
            self.refresh()
            return
        for t in range(n_terms):
            term = term_of(self.state, t)
            length = dot(self.state, term.u, term.u)
            beta = dot(self.state, term.a, term.u) / length if length else 0
            for i in range(self.state.n):
                self.inputs[0, i], self.inputs[1, i] = term.u[i], beta * term.z[i] + term.c[i]
            self.expand()
            for i in range(self.state.v):
                g[i] -= beta * u[i] * u[i]
                h[i] -= rest[i] * u[i]
            self.state.meter.work += self.state.v

    cdef double* margins(
        self, Py_ssize_t red, Py_ssize_t green, bint moves_red, double bar
    ) noexcept nogil:
        """Give an entry per treatment, positive if moving one end there would gain over `bar`.

        It is NULL if none would. The slide y becomes x = w + sign * Z[c], where w stays.
        """
        cdef Py_ssize_t c, kept = green if moves_red else red, v = self.state.v, n = self.state.n
        cdef double sign = 1 if moves_red else -1
        cdef double* w = &self.state.g_row[0]
        cdef double* Gw = &self.state.Gx[0]
        cdef double* Hw = &self.state.Hx[0]
        cdef const double* y = &self.state.images[3, 0]
        cdef const double* Gy = &self.state.images[4, 0]
        cdef const double* Hy = &self.state.images[5, 0]
        self.state.image(1, red, green)
        memcpy(w, &self.state.basis[v, 0], padded(n) * sizeof(double))
        loops.add_difference(w, sign, &self.state.zeros[0], &self.state.basis[kept, 0], n)
        self.state.multiply(w, Gw, Hw)
        # The margin is slack * x'Hx + g * (2h - bar * g) - price * (variance + x'Gx), with g = x'Gy
        # and h = x'Hy. Its parts that are linear in Z[c] need one product between them.
        cdef double slack = self.state.arrays.variance(red, green) - dot(self.state, y, Gy)
        cdef double price = dot(self.state, y, Hy) + bar * slack, g_wy = dot(self.state, y, Gw)
        cdef double* inputs = &self.inputs[0, 0]
        cdef Py_ssize_t row = self.inputs.shape[1]
        for c in range(n):
            inputs[c] = 2 * sign * (slack * Hw[c] - price * Gw[c])
            inputs[row + c] = sign * Gy[c]
            inputs[2 * row + c] = sign * (2 * Hy[c] - bar * Gy[c])
        cdef Ends ends = Ends(
            own_g=&self.own_g[0], own_h=&self.own_h[0],
            variance=&self.state.arrays.variances[kept * (not self.state.arrays.uniform), 0],
            Gy=&self.products[1, 0], others=&self.products[2, 0],
            level=slack * dot(self.state, w, Hw) - price * dot(self.state, w, Gw),
            slack=slack, price=price, g_wy=g_wy, rest=2 * dot(self.state, y, Hw) - bar * g_wy,
        )
        cdef double* margin = &self.products[0, 0]
        self.expand()
        self.state.meter.work += 150 + 0.7 * v
        if loops.end_margins(margin, &ends, v) == (margin[red] > 0) + (margin[green] > 0):
            return NULL
        margin[red] = margin[green] = 0
        return margin
