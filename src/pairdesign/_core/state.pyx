"""The state (G, H) of a design or measure, and its Sherman-Morrison updates.

With x = e_red - e_green (+ e_dye), the information matrix is the sum of count / variance * xx',
and of precision * xx' over the fixed edges, whose x has no dye term.
G is a generalised inverse of it, H = GBB'G, and the criterion is psi = tr(B'GB).
"""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from .dense cimport LOWER, WHOLE, Panel, add_product, columns, factorise, find_tops, transpose
from .loops cimport WHOLE_UP_TO, aligned_zeros, loops, padded
from .arrays cimport check_slides

# Added to the diagonal while a design may be singular, so that G exists and an effect that
# cannot be estimated shows as a huge criterion. No reported value includes it.
cdef double RIDGE = 1e-6
# This share of a diagonal entry is added too, or a large entry would round the ridge away.
cdef double RELATIVE_RIDGE = 1e-14
# A drop that leaves less than this share of a direction's information makes it singular.
LEAST_SLACK = 1e-8
# Only a pair of leverage 1 can be critical; the rank test decides for any that is this near.
NEAR_ONE = 0.999
# Updates keep the rounding error of the largest psi, so refactorise once it has fallen this much,
# or after this many updates (and more for large n, where it costs more). A ridge magnifies errors.
cdef enum:
    MOST_FALL = 8
    MOST_UPDATES = 2000
    MORE_PER_ROW = 16
    MOST_RIDGE_UPDATES = 100


cdef class State:
    """Counts on pairs, with the matrices that score any change to them in O(1)."""

    def __init__(self, ProblemArrays arrays not None, bint dye, poll=None):
        cdef Py_ssize_t v = arrays.v, r = arrays.n_coordinates
        cdef Py_ssize_t q = arrays.width
        self.arrays = arrays
        self.dye = dye
        self.keep_ridge = not arrays.complete
        self.fixed_weight = 1
        self.meter = Meter()
        self.null = NullSpace(arrays, dye)
        self.v = v
        self.n = v + dye
        self.side = padded(max(v, r) + dye)
        cdef int[:, ::1] ends = np.empty((2, v * v), dtype=np.intc)
        self.red, self.green = ends[0], ends[1]
        self.count = np.empty(v * v)
        self.slot = np.zeros((v, v), dtype=np.intc)
        cdef double[:, ::1] rows = aligned_zeros(2 * self.side + 8 + 4 * MOST_TERMS, self.side)
        self.G, rows = rows[:self.side], rows[self.side:]
        self.H, rows = rows[:self.side], rows[self.side:]
        self.Gx, self.Hx, self.coordinates, self.zeros = rows[0], rows[1], rows[2], rows[3]
        self.g_row, self.g_col, self.h_row, self.h_col = rows[4], rows[5], rows[6], rows[7]
        self.terms = rows[8:]
        self.stride = self.G.shape[1]
        self.work = aligned_zeros(self.side, 2 * self.side + q)
        self.top = np.zeros(self.work.shape[1] // 8, dtype=np.intp)
        self.root = arrays.root
        if arrays.reduced:
            self.basis = aligned_zeros(self.side, self.side)
            self.basis[:v, :r] = arrays.basis
            if dye:
                self.basis[v, r] = 1
            self.root = aligned_zeros(self.side, q)
            # root = Z.T @ B
            add_product(
                &self.root[0, 0], self.root.shape[1], 1,
                Panel(&self.basis[0, 0], self.stride, self.side, NULL),
                Panel(&arrays.root[0, 0], arrays.root.shape[1], q, NULL), 0, v, WHOLE, self.meter,
            )
        self.meter.poll = poll

    # The list of pairs

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.size):
            self.slot[self.red[k], self.green[k]] = 0
        self.size = 0

    cdef void put(self, Py_ssize_t red, Py_ssize_t green, double amount) noexcept nogil:
        """Change a count and leave G and H alone. Without a dye effect, colours are ignored."""
        if not self.dye and red < green:
            red, green = green, red
        cdef Py_ssize_t k = self.slot[red, green] - 1
        if k < 0:
            k = self.size
            self.size += 1
            self.red[k], self.green[k], self.count[k] = red, green, 0
            self.slot[red, green] = k + 1
        self.count[k] += amount
        if not self.count[k] > 0:
            self.size -= 1
            self.red[k], self.green[k] = self.red[self.size], self.green[self.size]
            self.count[k] = self.count[self.size]
            self.slot[self.red[k], self.green[k]] = k + 1
            self.slot[red, green] = 0

    cdef int read(self, const long long[:, ::1] pairs, const double[::1] counts) except -1:
        cdef Py_ssize_t k
        check_slides(pairs, self.v)
        if counts.shape[0] != pairs.shape[0]:
            raise ValueError("there must be one count per pair")
        self.clear()
        for k in range(pairs.shape[0]):
            self.put(pairs[k, 0], pairs[k, 1], counts[k])
        return 0

    # Computing afresh

    cdef bint estimable(self, Py_ssize_t without) noexcept nogil:
        """Tell whether the pairs, less the one at place `without`, estimate every effect."""
        cdef Py_ssize_t k
        self.null.reset()
        for k in range(self.size):
            if self.null.full():
                break
            if k != without:
                self.null.add(self.red[k], self.green[k])
                self.meter.work += 20 + self.n
        return self.null.estimable()

    cdef void add_edge(
        self, Py_ssize_t i, Py_ssize_t j, double precision, bint dye
    ) noexcept nogil:
        """Add an edge to L in `work` or, with a basis, to L @ Z in G."""
        cdef Py_ssize_t width = self.null.width
        cdef double* x = &self.coordinates[0]
        cdef double* zeros = &self.zeros[0]
        if self.arrays.reduced:
            memcpy(x, &self.basis[self.v, 0] if dye else zeros, self.side * sizeof(double))
            loops.add_difference(x, 1, &self.basis[i, 0], &self.basis[j, 0], width)
            loops.add_difference(&self.G[i, 0], precision, x, zeros, width)
            loops.add_difference(&self.G[j, 0], -precision, x, zeros, width)
            if dye:
                loops.add_difference(&self.G[self.v, 0], precision, x, zeros, width)
            self.meter.work += 20 + width
            return
        if i != j:
            self.work[i, i] += precision
            self.work[j, j] += precision
            self.work[min(i, j), max(i, j)] -= precision
        if dye:
            self.work[i, self.v] += precision
            self.work[j, self.v] -= precision
            self.work[self.v, self.v] += precision

    cdef int assemble(self) except -1 nogil:
        """Fill `work` with [Z'LZ | Z' | Z'B], less the coordinates that are left out."""
        cdef Py_ssize_t i, j, k, side = self.side, width = self.null.width
        cdef Py_ssize_t q = self.arrays.width
        memset(&self.work[0, 0], 0, side * self.work.shape[1] * sizeof(double))
        if self.arrays.reduced:
            # G = L @ Z for the moment
            memset(&self.G[0, 0], 0, side * self.stride * sizeof(double))
        for k in range(self.size):
            i, j = self.red[k], self.green[k]
            self.add_edge(i, j, self.count[k] / self.arrays.variance(i, j), self.dye)
            self.meter.spend(0)
        for k in range(self.arrays.n_fixed):
            i, j = self.arrays.fixed_pairs[k, 0], self.arrays.fixed_pairs[k, 1]
            self.add_edge(i, j, self.fixed_weight * self.arrays.fixed_precisions[k], False)
        if self.arrays.reduced:
            add_product(
                &self.work[0, 0], self.work.shape[1], 1,
                Panel(&self.basis[0, 0], self.stride, padded(width), NULL),
                Panel(&self.G[0, 0], self.stride, padded(width), NULL), 0, self.n, WHOLE,
                self.meter,
            )
        for i in range(width):
            if (i == 0) if self.ridge else not self.null.determined[i]:
                self.work[i, i] = 0
                continue
            if self.ridge:
                self.work[i, i] += self.ridge + RELATIVE_RIDGE * self.work[i, i]
            if self.arrays.reduced:
                for j in range(self.n):
                    self.work[i, side + j] = self.basis[j, i]
            else:
                self.work[i, side + i] = 1
            if i < self.arrays.n_coordinates:
                memcpy(&self.work[i, 2 * side], &self.root[i, 0], q * sizeof(double))
        return self.meter.spend(4 * self.size + side * side)

    cdef int refresh(self) except -1 nogil:
        """Compute G, H and psi from the counts, with the ridge or the rank found by `estimable`.

        It leaves V = B'G in the first block of `work`.
        """
        cdef Py_ssize_t i, side = self.side, rows = padded(self.null.width), n = padded(self.n)
        cdef Py_ssize_t q = self.arrays.width
        cdef Panel whole = Panel(&self.work[0, 0], self.work.shape[1], 2 * side + q, &self.top[0])
        cdef Panel W = columns(whole, side, n), Y = columns(whole, 2 * side, q)
        cdef Panel V = Panel(whole.data, whole.stride, n, NULL)
        self.assemble()
        find_tops(whole.data, whole.stride, rows, whole.width, &self.top[0])
        factorise(whole, 0, rows, self.meter)
        # psi = (Y * Y).sum();  G = W.T @ W;  V = Y.T @ W;  H = V.T @ V
        for i in range(side):
            memset(&self.work[i, 0], 0, side * sizeof(double))
        self.psi = 0
        for i in range(rows):
            self.psi += loops.dot_differences(
                &self.work[i, 2 * side], whole.data, &self.work[i, 2 * side], whole.data, q
            )
        memset(&self.G[0, 0], 0, side * self.stride * sizeof(double))
        add_product(&self.G[0, 0], self.stride, 1, W, W, 0, rows, LOWER, self.meter)
        add_product(V.data, V.stride, 1, Y, W, 0, rows, WHOLE, self.meter)
        memset(&self.H[0, 0], 0, side * self.stride * sizeof(double))
        add_product(&self.H[0, 0], self.stride, 1, V, V, 0, q, LOWER, self.meter)
        if self.n <= WHOLE_UP_TO:
            self.mirror()
        self.peak_psi = self.psi
        self.n_updates = 0
        return 0

    cdef int refactorise(self) except -1 nogil:
        """Refresh for a run of updates, with a ridge if the design is or may become singular."""
        self.ridge = 0 if not self.keep_ridge and self.estimable(-1) else RIDGE
        return self.refresh()

    cdef double dual_value(self) noexcept nogil:
        """Compute tr(VB) just after a refresh. It is psi, but for the V that H was made from."""
        cdef Py_ssize_t i, e, q = self.arrays.width
        cdef double total = 0, part
        for e in range(q):
            part = 0
            for i in range(self.v):
                part += self.work[e, i] * self.arrays.root[i, e]
            total += part
        return total

    cdef double fixed_energy(self) noexcept nogil:
        """Sum precision * |Vx|^2 over the fixed edges, just after a refresh.

        It is the part of psi that they carry. No term is negative, so few digits are lost.
        """
        cdef Py_ssize_t e, k
        cdef double total = 0, part, x
        cdef const long long[:, ::1] pairs = self.arrays.fixed_pairs
        for e in range(self.arrays.width if self.arrays.n_fixed else 0):
            part = 0
            for k in range(self.arrays.n_fixed):
                x = self.work[e, pairs[k, 0]] - self.work[e, pairs[k, 1]]
                part += x * x * self.arrays.fixed_precisions[k]
            total += part
        self.meter.work += 2 * self.arrays.width * self.arrays.n_fixed
        return self.fixed_weight * total

    cdef double evaluate(self) except -1 nogil:
        """Compute the exact criterion afresh, or infinity if an effect cannot be estimated.

        2 tr(VB) - tr(VLV') has an error of only second order in the error of V.
        """
        cdef bint estimable = self.estimable(-1)
        cdef Py_ssize_t i, j, k, e, q = self.arrays.width
        cdef double energy = 0, part, x, value
        self.ridge = 0
        self.refresh()
        if not estimable:
            return INFINITY
        for e in range(q):
            part = 0
            for k in range(self.size):
                i, j = self.red[k], self.green[k]
                x = along(self, &self.work[e, 0], i, j)
                part += x * x * self.count[k] / self.arrays.variance(i, j)
            energy += part
            self.meter.spend(2 * self.size)
        value = 2 * self.dual_value() - energy - self.fixed_energy()
        return value if value > 0 else INFINITY

    cdef void mirror(self) noexcept nogil:
        """Fill in the upper triangles of G and H."""
        transpose(&self.G[0, 0], &self.G[0, 0], self.stride, self.side)
        transpose(&self.H[0, 0], &self.H[0, 0], self.stride, self.side)

    # Updates

    cdef double gain(self, const Move* move) noexcept nogil:
        """Find how far a move would lower psi, in O(1); -inf if it leaves a singular design."""
        cdef double g[MOST_TERMS][MOST_TERMS]
        cdef double h[MOST_TERMS][MOST_TERMS]
        cdef double total = 0, variance, beta, x, y
        cdef Py_ssize_t i, j
        cdef int t, a, b
        for a in range(move.size):
            i, j = move.red[a], move.green[a]
            g[a][a], h[a][a] = g_of(self, i, j), h_of(self, i, j)
            for b in range(a):
                g[a][b] = cross(self, &self.G[0, 0], i, j, move.red[b], move.green[b])
                h[a][b] = cross(self, &self.H[0, 0], i, j, move.red[b], move.green[b])
        for t in range(move.size):
            variance = self.arrays.variance(move.red[t], move.green[t]) / move.amount[t]
            if not 1 + g[t][t] / variance > LEAST_SLACK:
                return -INFINITY
            beta = 1 / (variance + g[t][t])
            total += beta * h[t][t]
            for a in range(t + 1, move.size):
                x = beta * g[a][t]
                y = beta * (h[a][t] - x * h[t][t])
                for b in range(t + 1, a + 1):
                    g[a][b] -= x * g[b][t]
                    h[a][b] -= x * h[b][t] + y * g[b][t]
        return total

    cdef void response(
        self, const double* matrix, Py_ssize_t red, Py_ssize_t green, double* out
    ) noexcept nogil:
        """Compute Ax for a slide."""
        cdef Py_ssize_t k, s = self.stride, low = min(red, green), high = max(red, green)
        cdef double sign = 1 if red > green else -1
        if self.n <= WHOLE_UP_TO:
            for k in range(padded(self.n)):
                out[k] = matrix[red * s + k] - matrix[green * s + k]
        else:
            for k in range(low):
                out[k] = sign * (matrix[high * s + k] - matrix[low * s + k])
            for k in range(low, high):
                out[k] = sign * (matrix[high * s + k] - matrix[k * s + low])
            for k in range(high, self.n):
                out[k] = sign * (matrix[k * s + high] - matrix[k * s + low])
        if self.dye:
            for k in range(self.n):
                out[k] += matrix[self.v * s + k]

    cdef void respond(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
        """Compute `Gx` and `Hx` for a slide."""
        self.response(&self.G[0, 0], red, green, &self.Gx[0])
        self.response(&self.H[0, 0], red, green, &self.Hx[0])

    cdef void prepare(self, const Move* move) noexcept nogil:
        """Write each term's u = Gx, z = Hx, a = beta u and c = beta (z - h a) to `terms`."""
        cdef Py_ssize_t i, j, k
        cdef int t, earlier
        cdef double g, h, beta, variance
        cdef Term term, old
        self.pending_gain = 0
        self.singular = False
        for t in range(move.size):
            i, j = move.red[t], move.green[t]
            term = term_of(self, t)
            self.response(&self.G[0, 0], i, j, term.u)
            self.response(&self.H[0, 0], i, j, term.z)
            for earlier in range(t):
                old = term_of(self, earlier)
                g = along(self, old.u, i, j)
                h = along(self, old.z, i, j)
                for k in range(self.n):
                    term.u[k] -= g * old.a[k]
                    term.z[k] -= h * old.a[k] + g * old.c[k]
            g = along(self, term.u, i, j)
            h = along(self, term.z, i, j)
            variance = self.arrays.variance(i, j) / move.amount[t]
            beta = 1 / (variance + g)
            self.singular |= not 1 + g / variance > LEAST_SLACK
            self.pending_gain += beta * h
            for k in range(self.n):
                term.a[k] = beta * term.u[k]
                term.c[k] = beta * (term.z[k] - h * beta * term.u[k])
        self.meter.work += move.size * (20 + 3 * self.n)

    cdef int commit(self, const Move* move) except -1 nogil:
        """Make the move just prepared. Refactorise when rounding errors could have grown."""
        cdef int t
        for t in range(move.size):
            self.put(move.red[t], move.green[t], move.amount[t])
        self.psi -= self.pending_gain
        self.peak_psi = max(self.peak_psi, self.psi)
        self.n_updates += move.size
        if self.singular or not MOST_FALL * self.psi > self.peak_psi or self.n_updates > (
            MOST_RIDGE_UPDATES + self.n if self.ridge else MOST_UPDATES + MORE_PER_ROW * self.n
        ):
            return self.refactorise()
        for t in range(0, move.size, 2):
            loops.update(
                &self.G[0, 0], &self.H[0, 0], self.stride, self.n, term_of(self, t).u,
                min(2, move.size - t),
            )
        return self.meter.spend((1 + move.size) * self.n * (1 + 0.08 * self.n))

    cdef int apply(self, const Move* move) except -1 nogil:
        self.prepare(move)
        return self.commit(move)

    cdef Scan scan(self, int direction) noexcept nogil:
        """Set up a pass over all pairs, with the row red (direction 1) or green (-1)."""
        cdef Scan scan
        cdef Py_ssize_t i, v = self.v
        for i in range(v):
            self.g_row[i], self.h_row[i] = self.G[i, i], self.H[i, i]
        for i in range(v if self.dye else 0):
            self.g_col[i] = self.G[i, i] - 2 * direction * self.G[v, i]
            self.h_col[i] = self.H[i, i] - 2 * direction * self.H[v, i]
            self.g_row[i] += self.G[v, v] + 2 * direction * self.G[v, i]
            self.h_row[i] += self.H[v, v] + 2 * direction * self.H[v, i]
        scan.G, scan.H, scan.stride, scan.n = &self.G[0, 0], &self.H[0, 0], self.stride, v
        scan.variance = &self.arrays.variances[0, 0]
        scan.variance_stride = self.arrays.variance_stride
        scan.g_row, scan.g_col = &self.g_row[0], &self.g_col[0] if self.dye else &self.g_row[0]
        scan.h_row, scan.h_col = &self.h_row[0], &self.h_col[0] if self.dye else &self.h_row[0]
        scan.u = scan.z = NULL
        scan.u_shift = scan.z_shift = scan.slack = scan.h_drop = 0
        return scan

    # For Python, in the user's units

    def load(self, const long long[:, ::1] pairs not None, const double[::1] counts not None):
        """Take counts on (red, green) pairs, and compute `criterion` and the matrices afresh."""
        self.read(pairs, counts)
        with nogil:
            self.criterion = self.evaluate() * self.arrays.scale

    def change(self, const long long[:, ::1] pairs not None, const double[::1] amounts not None):
        """Update a nonsingular design by up to four terms; return the gain predicted in O(1)."""
        cdef Move move
        cdef Py_ssize_t k
        check_slides(pairs, self.v)
        if not pairs.shape[0] == amounts.shape[0] <= MOST_TERMS:
            raise ValueError("a move has one amount per pair, and at most four pairs")
        move.size = 0
        for k in range(pairs.shape[0]):
            add_term(&move, pairs[k, 0], pairs[k, 1], amounts[k])
        cdef double gain = self.gain(&move)
        if gain > -INFINITY:
            self.apply(&move)
            self.criterion = self.psi * self.arrays.scale
        return gain * self.arrays.scale

    def indispensable(self):
        """List the pairs of the last load without which some effect could not be estimated."""
        cdef Py_ssize_t i, j, k
        found = []
        for k in range(self.size):
            i, j = self.red[k], self.green[k]
            if self.count[k] * g_of(self, i, j) > NEAR_ONE * self.arrays.variance(i, j):
                if not self.estimable(k):
                    found.append((i, j))
                self.meter.spend(0)
        return np.array(found, dtype=np.int64).reshape(-1, 2)

    def counts(self):
        """List the pairs in use, and the count on each."""
        pairs = np.empty((self.size, 2), dtype=np.int64)
        pairs[:, 0], pairs[:, 1] = self.red[:self.size], self.green[:self.size]
        return pairs, np.array(self.count[:self.size])

    @property
    def rank(self):
        """The rank of the information matrix at the last load."""
        return self.null.rank

    def null_space(self):
        """List the directions that the slides of the last load cannot see."""
        return self.null.null_space()

    def covariance(self):
        """Copy G."""
        return symmetric_copy(self.G, self.n, self.arrays.variance_scale)

    def sensitivity(self):
        """Copy H."""
        return symmetric_copy(self.H, self.n, self.arrays.scale * self.arrays.variance_scale)


cdef symmetric_copy(const double[:, ::1] lower, Py_ssize_t n, double scale):
    cdef Py_ssize_t i, j
    result = np.empty((n, n))
    cdef double[:, ::1] view = result
    for i in range(n):
        for j in range(i + 1):
            view[i, j] = view[j, i] = scale * lower[i, j]
    return result
