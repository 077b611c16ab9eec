"""Scores every new end of a slide at once, for a state in the coordinates of a basis Z.

The products with Z are in single precision, since they only screen the moves.
"""

import numpy as np

cimport cython
from libc.stddef cimport ptrdiff_t

from .design_state cimport DesignState
from .loops cimport N_PRODUCTS, OVERRUN, SPAN, Ends, aligned_zeros, loops, padded
from .state cimport Move, Term, dot, term_of

cdef enum:
    LOOK_BACK = 128  # the earlier blocks that are compared


cdef aligned_floats(Py_ssize_t rows, Py_ssize_t columns):
    return np.asarray(aligned_zeros(rows, (columns + 1) // 2)).view(np.float32)


cdef in_blocks(rows, Py_ssize_t length):
    """Deal rows to blocks of SPAN, so many to each, and fill up with zeros."""
    count = (len(rows) + length - 1) // length
    dealt = np.zeros((count * SPAN, rows.shape[1]), dtype=rows.dtype)
    places = np.arange(len(rows))
    dealt[places // length * SPAN + places % length] = rows
    return dealt.reshape(count, SPAN, -1)


cdef Py_ssize_t block_length(basis) except -1:
    """Find the length at which neighbouring blocks differ least: a product of levels, if any."""
    costs = []
    for length in range(SPAN // 2, SPAN + 1):
        blocks = in_blocks(basis, length)
        differs = (blocks[1:] != blocks[:len(blocks) - 1]).any(axis=1)
        costs.append(np.count_nonzero(differs) + 4 * len(blocks))
    return SPAN // 2 + np.argmin(costs)


@cython.final
cdef class EndScanner(Criterion):
    """It keeps the diagonals of G and H by treatment, and the rest in coordinates."""

    def __init__(self, DesignState state not None):
        if not state.arrays.few_parameters or state.n != state.null.width:
            raise ValueError("ends are scanned in coordinates")
        basis = np.asarray(state.arrays.basis)
        rows, columns = np.nonzero(basis)
        self.first = np.searchsorted(rows, np.arange(state.v + 1))
        self.columns = np.append(columns, 0).astype(np.intc)
        self.entries = np.append(basis[rows, columns], 0)
        self.split_basis(basis.astype(np.float32))
        cdef Py_ssize_t width = self.blocks.count * SPAN
        self.images, self.own = aligned_zeros(4, state.n + OVERRUN), aligned_floats(2, width)
        self.inputs = aligned_floats(N_PRODUCTS, padded(state.n))
        self.products = aligned_floats(1, N_PRODUCTS * (width + SPAN))
        self.passed = np.empty(2 * width, dtype=np.intc)
        table = np.asarray(state.arrays.variances)[:, :state.v].astype(np.float32)
        self.variances = variances = aligned_floats(len(table), width)
        variances[:, :width] = in_blocks(table.T, self.blocks.length).reshape(width, -1).T

    cdef split_basis(self, basis):
        """Write each block of treatments as the earlier one most like it, plus a few columns.

        Treatments that differ in one factor share most effects.
        """
        cdef Py_ssize_t block, best, length = block_length(basis)
        blocks = in_blocks(basis, length).transpose(0, 2, 1)
        cdef Py_ssize_t count = len(blocks)
        # Block -1 is all zeros, for a block that starts afresh.
        blocks = np.concatenate((blocks, np.zeros_like(blocks[:1])))
        # Equal columns have equal sums under these weights, and unequal ones hardly ever.
        sums = (blocks * np.sqrt(np.arange(2.5, 2.5 + SPAN))).sum(axis=2)
        cdef ptrdiff_t[::1] parents = np.empty(count, dtype=np.intp)
        for block in range(count):
            earlier = np.arange(max(0, block - LOOK_BACK) - 1, block)
            earlier[0] = -1
            best = (sums[earlier] != sums[block]).sum(axis=1).argmin()
            parents[block] = earlier[best]
        changes = blocks[:count] - blocks[np.asarray(parents)]
        owners, columns = np.nonzero(changes.any(axis=2))
        cdef const ptrdiff_t[::1] first = np.searchsorted(owners, np.arange(count + 1))
        cdef const ptrdiff_t[::1] coordinates = np.append(columns, 0)
        cdef float[:, ::1] table = aligned_floats(1, first[count] * SPAN)
        np.asarray(table)[0, :first[count] * SPAN] = changes[owners, columns].ravel()
        self.kept = table, first, coordinates, parents
        self.blocks = Blocks(&table[0, 0], &first[0], &coordinates[0], &parents[0], count, length)
        self.work = 3 * count + first[count]

    cdef int refactorise(self) except -1 nogil:
        self.rest()
        return self.state.refactorise()

    cdef int commit(self, const Move* move) except -1 nogil:
        self.state.commit(move)
        if self.following and self.state.n_updates:
            self.follow(move.size)
        else:
            self.rest()
        return 0

    cdef void rest(self) noexcept nogil:
        """Spare the moves before the next scan the upkeep of the diagonals."""
        self.following = False

    cdef void multiply(self, Py_ssize_t i, int end) noexcept nogil:
        """Put G and H times row i of Z in two rows of `images`."""
        cdef Py_ssize_t k = self.first[i], count = self.first[i + 1] - k, n = self.state.n
        # The state's other rows lie after G and H, and the overrun reads those.
        loops.combine_two(
            &self.images[2 * end, 0], &self.images[2 * end + 1, 0], &self.state.G[0, 0],
            &self.state.H[0, 0], self.state.stride, &self.columns[k], &self.entries[k], count, n,
        )
        self.state.meter.work += 15 + count * (2 + n / 20.0)

    cdef double row_times(self, Py_ssize_t i, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.first[i], self.first[i + 1]):
            total += self.entries[k] * x[self.columns[k]]
        return total

    cdef void expand(self) noexcept nogil:
        loops.expand(
            &self.products[0, N_PRODUCTS * SPAN], &self.blocks, &self.inputs[0, 0],
            self.inputs.shape[1],
        )
        self.state.meter.work += self.work

    cdef void refresh(self) noexcept nogil:
        """Compute the diagonals afresh."""
        cdef Py_ssize_t i, place
        self.following = True
        for i in range(self.state.v):
            place = i // self.blocks.length * SPAN + i % self.blocks.length
            self.multiply(i, 0)
            self.own[0, place] = <float>self.row_times(i, &self.images[0, 0])
            self.own[1, place] = <float>self.row_times(i, &self.images[1, 0])

    cdef void follow(self, int n_terms) noexcept nogil:
        """Take the move just made from the diagonals, two terms at a time.

        A term's a and c combine its u and z: H loses outer(u, beta z + c), on the diagonal.
        """
        cdef Py_ssize_t i, t, pair
        cdef Term term
        cdef double length, beta
        cdef float betas[2]
        cdef float* u
        cdef float* rest
        for pair in range(0, n_terms, 2):
            for t in range(2):
                term = term_of(self.state, min(pair + t, n_terms - 1))
                length = dot(self.state, term.u, term.u) if pair + t < n_terms else 0
                beta = dot(self.state, term.a, term.u) / length if length else 0
                betas[t], u, rest = <float>beta, &self.inputs[2 * t, 0], &self.inputs[2 * t + 1, 0]
                for i in range(padded(self.state.n)):
                    u[i] = <float>(term.u[i] if length else 0)
                    rest[i] = <float>(beta * term.z[i] + term.c[i])
            self.expand()
            loops.lower_diagonals(
                &self.own[0, 0], &self.own[1, 0], &self.products[0, N_PRODUCTS * SPAN], betas[0],
                betas[1], self.blocks.count,
            )
            self.state.meter.work += 40 + self.state.n + 3 * self.blocks.count

    cdef void scan_ends(self, Py_ssize_t red, Py_ssize_t green, double bar) noexcept nogil:
        # With r and g the rows of the ends and d the dye's, y = r - g + d becomes x = w + Z[c] with
        # w = d - g, or x = w - Z[c] with w = d + r. The margin is that of scans.pyx. Its parts that
        # are linear in Z[c] need one product for each end, and two that the ends share.
        cdef Py_ssize_t k, c, last = self.state.n - 1, uneven = not self.state.arrays.uniform
        cdef Ends ends
        cdef const double* images[6]
        # For G and then H: the form of y with itself, and of each w with itself and with y.
        cdef double yy[2]
        cdef double ww[2][2]
        cdef double wy[2][2]
        cdef double rr, rg, gg, rd, gd, dd
        if not self.following:
            self.refresh()
        self.multiply(red, 0)
        self.multiply(green, 1)
        images[4] = &self.state.G[last, 0] if self.state.dye else &self.state.zeros[0]
        images[5] = &self.state.H[last, 0] if self.state.dye else &self.state.zeros[0]
        for k in range(2):
            images[k], images[2 + k] = &self.images[k, 0], &self.images[2 + k, 0]
            rr, rg = self.row_times(red, images[k]), self.row_times(green, images[k])
            gg, dd = self.row_times(green, images[2 + k]), images[4 + k][last]
            rd, gd = self.state.dye * images[k][last], self.state.dye * images[2 + k][last]
            yy[k] = rr + gg - 2 * rg + dd + 2 * (rd - gd)
            ww[k][0], wy[k][0] = dd + gg - 2 * gd, dd + gg - 2 * gd + rd - rg
            ww[k][1], wy[k][1] = dd + rr + 2 * rd, dd + rr + 2 * rd - gd - rg
        cdef double slack = self.state.arrays.variance(red, green) - yy[0]
        cdef double price = yy[1] + bar * slack
        loops.end_inputs(
            &self.inputs[0, 0], self.inputs.shape[1], images, slack, price, bar, self.state.n
        )
        self.expand()
        ends.own_g, ends.own_h = &self.own[0, 0], &self.own[1, 0]
        ends.slack, ends.price = <float>slack, <float>price
        for k in range(2):
            ends.variance[k] = &self.variances[uneven * (red if k else green), 0]
            ends.level[k] = <float>(slack * ww[1][k] - price * ww[0][k])
            ends.g_wy[k], ends.rest[k] = <float>wy[0][k], <float>(2 * wy[1][k] - bar * wy[0][k])
        self.n_offers = 0
        self.state.meter.work += 70 + self.state.n / 2 + 3 * self.blocks.count
        for k in range(loops.passing_blocks(
            &self.passed[0], &self.products[0, N_PRODUCTS * SPAN], &ends, &self.blocks
        )):
            c = self.passed[k] >> 1
            self.state.meter.work += 5
            if c >= self.state.v:
                continue
            if self.passed[k] & 1:
                self.offer_swap(red, green, red, c)
            else:
                self.offer_swap(red, green, c, green)
