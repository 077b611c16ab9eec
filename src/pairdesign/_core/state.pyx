"""The state (G, H) of a design or measure, and its Sherman-Morrison updates.

With x = e_red - e_green (+ e_dye), the information matrix is the sum of count / variance * xx',
and of precision * xx' over the fixed edges, whose x has no dye term.
G is a generalised inverse of it, H = GBB'G, and the criterion is psi = tr(B'GB).
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from .dense cimport (
    DENSE_WORK, LOWER, WHOLE, Panel, add_product, columns, factorise, find_tops, transpose,
)
from .loops cimport aligned_zeros, loops, padded
from .arrays cimport check_slides
from .sparse cimport SPARSE_WORK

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
# Terms held back: one for this many rows of G, within limits. More would slow every move's score,
# and fewer would leave the product waiting for memory.
cdef enum:
    ROWS_PER_HELD = 24
    LEAST_HELD = 16
    MOST_HELD = 64

# From so many treatments on, G and H outgrow the second-level cache, and steps hold updates back.
HELD_FROM = 320
# From so many on, H may be solved for. It is kept if its diagonal is within this share of V'V's.
cdef Py_ssize_t SOLVED_FROM = 320
cdef double SOLVING_ERROR = 1e-11
# Up to so many rows both triangles are kept, since a row is then quicker to read than a column is
# to update. Moves read far more rows for each update.
MIRRORED_UP_TO, MIRRORED_FOR_MOVES = 32, 96


cdef Storage storage_for(ProblemArrays arrays, use) except *:
    if use not in ("entries", "values", "moves", "steps"):
        raise ValueError(f"a state has no use {use!r}")
    if arrays.few_parameters and use in ("values", "moves"):
        return COORDINATES
    if use == "values" and arrays.v > MIRRORED_UP_TO or use == "steps" and arrays.v >= HELD_FROM:
        return HELD
    return DENSE


cdef class State:
    """Counts on pairs, with the matrices that score any change to them.

    `use` says what it is for:
    "entries" of G and H, read directly; "values" of designs; many "moves"; or fewer "steps", which
    have a row per treatment. From that it chooses a storage, which changes only the costs:

    - DENSE: G and H have a row per treatment, and every move updates them. A score is O(1).
    - HELD: updates wait, and are applied as one product. That suits matrices beyond the cache.
      `evaluate` leaves H out.
    - COORDINATES: G and H have a row per column of the basis.
    """

    def __init__(self, ProblemArrays arrays not None, bint dye, poll=None, use="entries"):
        cdef Py_ssize_t v = arrays.v, r = arrays.n_coordinates
        cdef Py_ssize_t q = arrays.width
        self.storage = storage_for(arrays, use)
        self.mirrored = self.storage == COORDINATES or (
            v + dye <= (MIRRORED_FOR_MOVES if use == "moves" else MIRRORED_UP_TO)
        )
        self.arrays = arrays
        self.dye = dye
        self.keep_ridge = not arrays.complete
        self.fixed_weight = 1
        self.meter = Meter()
        self.null = NullSpace(arrays, dye)
        self.v = v
        self.n = v + dye
        self.side = padded(max(v, r) + dye)
        if self.storage == COORDINATES:
            self.n = r + dye
            self.side = max(padded(self.n), q)
            self.images = aligned_zeros(3 * MOST_TERMS, self.side)
            self.nonzero = np.empty(self.side, dtype=np.intc)
        elif self.storage == HELD:
            self.most_held = min(max(LEAST_HELD, self.n // ROWS_PER_HELD), MOST_HELD)
            self.held = aligned_zeros(self.n, 4 * self.most_held)
            self.images = aligned_zeros(MOST_TERMS, 4 * self.most_held)
        if arrays.complete and not arrays.reduced:
            self.parent, self.height = np.empty((2, v), dtype=np.intp)
        cdef int[:, ::1] ends = np.empty((2, v * v), dtype=np.intc)
        self.red, self.green = ends[0], ends[1]
        self.count = np.empty(v * v)
        self.slot = np.zeros((v, v), dtype=np.intc)
        cdef double[:, ::1] rows = aligned_zeros(
            2 * self.side + 8 + 4 * (MOST_TERMS + self.most_held), self.side
        )
        self.G, rows = rows[:self.side], rows[self.side:]
        self.H, rows = rows[:self.side], rows[self.side:]
        self.Gx, self.Hx, self.coordinates, self.zeros = rows[0], rows[1], rows[2], rows[3]
        self.g_row, self.g_col, self.h_row, self.h_col = rows[4], rows[5], rows[6], rows[7]
        self.terms = rows[8:]
        self.stride = self.G.shape[1]
        self.work = aligned_zeros(self.side, 2 * self.side + (0 if arrays.sparse else q))
        self.top = np.zeros(self.work.shape[1] // 8, dtype=np.intp)
        self.root = arrays.root
        if arrays.sparse:
            self.elimination = Elimination(self.work, self.meter)
            self.may_solve = v >= SOLVED_FROM
        if arrays.reduced:
            self.basis = aligned_zeros(max(self.side, v + 1), self.side)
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

    cdef int need_rows(self) except -1:
        if self.storage == COORDINATES:
            raise ValueError("this kernel needs a state with a row per treatment")
        return 0

    # The list of pairs

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.size):
            self.slot[self.red[k], self.green[k]] = 0
        self.size, self.on_every_pair = 0, 0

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
        if without >= 0 and self.arrays.complete and not self.arrays.reduced:
            return self.stays_connected(without)
        self.null.reset()
        for k in range(self.size):
            if self.null.full():
                break
            if k != without:
                self.null.add(self.red[k], self.green[k])
                self.meter.work += 20 + self.n
        return self.null.estimable()

    cdef bint stays_connected(self, Py_ssize_t without) noexcept nogil:
        """Do the same by union-find, where every difference is needed.

        A dye effect also needs a cycle with more slides one way round than the other.
        """
        cdef Py_ssize_t i, j, k, rise, parts = self.v
        cdef bint dye_seen = not self.dye or self.size == 1
        for i in range(self.v):
            self.parent[i], self.height[i] = i, 0
        for k in range(-self.arrays.n_fixed, self.size):
            if k < 0:
                i, j = self.arrays.fixed_pairs[-1 - k, 0], self.arrays.fixed_pairs[-1 - k, 1]
            elif k != without:
                i, j = self.red[k], self.green[k]
            else:
                continue
            rise = (k >= 0) - climb(self, &i) + climb(self, &j)
            if i == j:
                dye_seen |= rise != 0
            else:
                self.parent[i], self.height[i] = j, rise
                parts -= 1
        self.meter.work += 10 * (self.size + self.arrays.n_fixed)
        return parts == 1 and dye_seen

    cdef void locate(self, Py_ssize_t red, Py_ssize_t green, bint dye, double* x) noexcept nogil:
        """Write a slide in the coordinates of the basis."""
        cdef Py_ssize_t width = padded(self.null.width)
        memcpy(x, &self.basis[self.v, 0] if dye else &self.zeros[0], width * sizeof(double))
        loops.add_difference(x, 1, &self.basis[red, 0], &self.basis[green, 0], width)

    cdef void add_edge(
        self, Py_ssize_t i, Py_ssize_t j, double precision, bint dye
    ) noexcept nogil:
        """Add an edge to L in `work` or, with a basis and a row per treatment, to L @ Z in G."""
        cdef Py_ssize_t c, width = self.null.width
        cdef double* x = &self.coordinates[0]
        cdef double* zeros = &self.zeros[0]
        if self.storage == COORDINATES:
            self.locate(i, j, dye, x)
            for c in range(width):
                if x[c] != 0:
                    loops.add_difference(&self.work[c, 0], precision * x[c], x, zeros, width)
            self.meter.work += width * (2 + width // 8)
            return
        if self.arrays.reduced:
            self.locate(i, j, dye, x)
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
        cdef bint expands = self.arrays.reduced and self.storage != COORDINATES
        memset(&self.work[0, 0], 0, padded(width) * self.work.shape[1] * sizeof(double))
        for i in range(self.n if expands else 0):
            # G = L @ Z for the moment
            memset(&self.G[i, 0], 0, padded(width) * sizeof(double))
        for k in range(self.size):
            i, j = self.red[k], self.green[k]
            self.add_edge(i, j, self.count[k] / self.arrays.variance(i, j), self.dye)
            self.meter.spend(0)
        for k in range(self.arrays.n_fixed):
            i, j = self.arrays.fixed_pairs[k, 0], self.arrays.fixed_pairs[k, 1]
            self.add_edge(i, j, self.fixed_weight * self.arrays.fixed_precisions[k], False)
        if expands:
            add_product(
                &self.work[0, 0], self.work.shape[1], 1,
                Panel(&self.basis[0, 0], self.stride, padded(width), NULL),
                Panel(&self.G[0, 0], self.stride, padded(width), NULL), 0, self.n, WHOLE,
                self.meter,
            )
        for i in range(width):
            if self.on_every_pair:  # That adds v I - J, and J does nothing to a contrast.
                self.work[i, i] += self.on_every_pair * self.v
            elif (i == 0) if self.ridge else not self.null.determined[i]:
                self.work[i, i] = 0
                continue
            if self.ridge:
                self.work[i, i] += self.ridge + RELATIVE_RIDGE * self.work[i, i]
            if expands:
                for j in range(self.n):
                    self.work[i, side + j] = self.basis[j, i]
            else:
                self.work[i, side + i] = 1
            if i < self.arrays.n_coordinates and not self.arrays.sparse:
                memcpy(&self.work[i, 2 * side], &self.root[i, 0], q * sizeof(double))
        return self.meter.spend(4 * self.size + side * side)

    cdef int invert(self) except -1 nogil:
        """Compute G and psi from the counts, with the ridge or the rank found by `estimable`.

        It leaves V = B'G in the first block of `work`.
        """
        cdef Py_ssize_t i, side = self.side, rows = padded(self.null.width), n = padded(self.n)
        cdef Py_ssize_t q = self.arrays.width
        cdef Panel whole = Panel(&self.work[0, 0], self.work.shape[1], 2 * side + q, &self.top[0])
        cdef Panel W = columns(whole, side, n), Y = columns(whole, 2 * side, q)
        self.n_held = 0
        self.assemble()
        if self.arrays.sparse:
            self.elimination.invert(self.G)
            self.arrays.sparse_effects.multiply(
                &self.G[0, 0], self.stride, n, whole.data, whole.stride, self.meter
            )
            self.psi = self.dual_value()
            return 0
        find_tops(whole.data, whole.stride, rows, whole.width, &self.top[0])
        factorise(whole, 0, rows, self.meter)
        # G = W.T @ W;  psi = (Y * Y).sum();  V = Y.T @ W
        memset(&self.G[0, 0], 0, side * self.stride * sizeof(double))
        add_product(&self.G[0, 0], self.stride, 1, W, W, 0, rows, LOWER, self.meter)
        for i in range(q):
            memset(&self.work[i, 0], 0, side * sizeof(double))
        self.psi = 0
        for i in range(rows):
            self.psi += loops.dot_differences(
                &self.work[i, 2 * side], whole.data, &self.work[i, 2 * side], whole.data, q
            )
        return add_product(whole.data, whole.stride, 1, Y, W, 0, rows, WHOLE, self.meter)

    cdef bint solve_for_h(self) except -1 nogil:
        """Compute H as G @ (B @ V), if that is quicker than V'V. Tell if it was, and as good."""
        cdef Py_ssize_t i, e, n = self.side, q = self.arrays.width
        cdef double* own = &self.Gx[0]
        cdef const double* row
        cdef double work = SPARSE_WORK * self.arrays.sparse_root.rows.size() + 2 * q
        if work + self.elimination.solving_work() > DENSE_WORK * q * n / 2:
            return False
        for i in range(self.v, n):
            memset(&self.H[i, 0], 0, n * sizeof(double))
        self.arrays.sparse_root.multiply(
            &self.work[0, 0], self.work.shape[1], n, &self.H[0, 0], self.stride, self.meter
        )
        self.elimination.solve(self.H)
        memset(own, 0, n * sizeof(double))
        for e in range(q):
            row = &self.work[e, 0]
            for i in range(n):
                own[i] += row[i] * row[i]
        for i in range(self.v):
            if not fabs(self.H[i, i] - own[i]) <= SOLVING_ERROR * own[i]:
                return False
        return True

    cdef int refresh(self) except -1 nogil:
        """Compute G, psi and V as `invert` does, and H = V'V."""
        cdef Py_ssize_t q = self.arrays.width
        cdef Panel V = Panel(&self.work[0, 0], self.work.shape[1], padded(self.n), NULL)
        self.invert()
        self.solved = self.may_solve and not self.ridge and self.solve_for_h()
        if not self.solved:
            memset(&self.H[0, 0], 0, self.side * self.stride * sizeof(double))
            add_product(&self.H[0, 0], self.stride, 1, V, V, 0, q, LOWER, self.meter)
        if self.mirrored:
            self.mirror()
        self.peak_psi = self.psi
        self.n_updates = 0
        memset(self.imaged, -1, sizeof(self.imaged))
        return 0

    cdef int refactorise(self) except -1 nogil:
        """Refresh for a run of updates, with a ridge if the design is or may become singular."""
        self.ridge = 0 if not self.keep_ridge and self.estimable(-1) else RIDGE
        return self.refresh()

    cdef double dual_value(self) noexcept nogil:
        """Compute tr(VB) just after a refresh. It is psi, but for the V that H was made from."""
        cdef Py_ssize_t i, e, first
        cdef double total = 0
        cdef double part[8]
        cdef bint own = self.storage == COORDINATES
        cdef const double* root = &self.root[0, 0] if own else &self.arrays.root[0, 0]
        cdef Py_ssize_t stride = self.root.shape[1] if own else self.arrays.root.shape[1]
        cdef Py_ssize_t rows = self.arrays.n_coordinates if own else self.v
        if self.arrays.sparse:
            return self.arrays.sparse_effects.dot(&self.work[0, 0], self.work.shape[1])
        for first in range(0, self.arrays.width, 8):
            memset(part, 0, sizeof(part))
            for i in range(rows):
                for e in range(8):
                    part[e] += self.work[first + e, i] * root[i * stride + first + e]
            for e in range(8):
                total += part[e]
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
                x = between(self, &self.work[e, 0], pairs[k, 0], pairs[k, 1])
                part += x * x * self.arrays.fixed_precisions[k]
            total += part
        self.meter.work += 2 * self.arrays.width * self.arrays.n_fixed
        return self.fixed_weight * total

    cdef double evaluate(self) except -1 nogil:
        """Compute the exact criterion afresh, or infinity if an effect cannot be estimated.

        2 tr(VB) - tr(VLV') has an error of only second order in the error of V.
        """
        cdef bint estimable = self.estimable(-1)
        cdef Py_ssize_t i, j, k, e, first, q = self.arrays.width
        cdef double energy = 0, part, squares, x, value
        self.ridge = 0
        if self.storage == HELD:
            self.invert()
        else:
            self.refresh()
        if not estimable:
            return INFINITY
        for first in range(0, q, 8):
            part = 0
            for k in range(self.size):
                i, j = self.red[k], self.green[k]
                squares = 0
                for e in range(first, first + 8):
                    x = along(self, &self.work[e, 0], i, j)
                    squares += x * x
                part += squares * self.count[k] / self.arrays.variance(i, j)
            energy += part
            self.meter.spend(12 * self.size)
        value = 2 * self.dual_value() - energy - self.fixed_energy()
        return value if value > 0 else INFINITY

    cdef void mirror(self) noexcept nogil:
        """Fill in the upper triangles of G and H."""
        transpose(&self.G[0, 0], &self.G[0, 0], self.stride, self.side)
        transpose(&self.H[0, 0], &self.H[0, 0], self.stride, self.side)

    # Updates

    cdef void multiply(self, const double* x, double* Gx, double* Hx) noexcept nogil:
        """Multiply a vector of coordinates, which is mostly zeros, by G and by H."""
        cdef Py_ssize_t c, count = 0
        cdef double* weights = &self.coordinates[0]
        for c in range(self.n):
            self.nonzero[count], weights[count] = c, x[c]
            count += x[c] != 0
        loops.combine(Gx, &self.G[0, 0], self.stride, &self.nonzero[0], weights, count, self.n)
        loops.combine(Hx, &self.H[0, 0], self.stride, &self.nonzero[0], weights, count, self.n)
        self.meter.work += 30 + 2 * self.n + count * self.n // 4

    cdef void image(self, int t, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
        """Fill `images` for slide t of a move, unless they are that slide's already."""
        cdef Py_ssize_t count
        cdef double* x
        if self.imaged[t] == red * self.v + green:
            return
        self.imaged[t] = red * self.v + green
        if self.storage == HELD:
            x, count = &self.images[t, 0], 4 * self.n_held
            if self.dye:
                memcpy(x, &self.held[self.v, 0], count * sizeof(double))
            else:
                memset(x, 0, count * sizeof(double))
            loops.add_difference(x, 1, &self.held[red, 0], &self.held[green, 0], count)
            self.meter.work += 30 + count
            return
        x = &self.images[3 * t, 0]
        self.locate(red, green, self.dye, x)
        self.multiply(x, x + self.stride, x + 2 * self.stride)

    cdef void score(self, const Move* move, Forms* forms) noexcept nogil:
        """Compute x'Gy and x'Hy for every two slides of a move."""
        cdef Py_ssize_t i, j, k
        cdef int a, b
        cdef const double* x
        cdef const double* y
        cdef double g, h
        for a in range(move.size):
            i, j = move.red[a], move.green[a]
            if self.storage == COORDINATES:
                self.image(a, i, j)
                x = &self.images[3 * a, 0]
                for b in range(a + 1):
                    y = &self.images[3 * b + 1, 0]
                    forms.g[a][b] = dot(self, x, y)
                    forms.h[a][b] = dot(self, x, y + self.stride)
                continue
            forms.g[a][a], forms.h[a][a] = g_of(self, i, j), h_of(self, i, j)
            for b in range(a):
                forms.g[a][b] = cross(self, &self.G[0, 0], i, j, move.red[b], move.green[b])
                forms.h[a][b] = cross(self, &self.H[0, 0], i, j, move.red[b], move.green[b])
            if self.n_held:
                self.image(a, i, j)
                x = &self.images[a, 0]
                for b in range(a + 1):
                    y = &self.images[b, 0]
                    g = h = 0
                    for k in range(0, 4 * self.n_held, 4):  # u, c, z, a
                        g += x[k + 3] * y[k]
                        h += x[k + 3] * y[k + 2] + x[k + 1] * y[k]
                    forms.g[a][b] -= g
                    forms.h[a][b] -= h

    cdef double gain(self, const Move* move) noexcept nogil:
        """Find how far a move would lower psi; -inf if it leaves a singular design."""
        cdef Forms forms
        cdef double (*g)[MOST_TERMS]
        cdef double (*h)[MOST_TERMS]
        cdef double total = 0, variance, beta, x, y
        cdef int t, a, b
        self.score(move, &forms)
        g, h = forms.g, forms.h
        for t in range(move.size):
            variance = self.arrays.variance(move.red[t], move.green[t]) / move.amount[t]
            if not (variance + g[t][t]) * variance > LEAST_SLACK * variance * variance:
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
        cdef const double* dye = matrix + self.v * s if self.dye else &self.zeros[0]
        if self.mirrored:
            loops.mix(out, 1, matrix + red * s, -1, matrix + green * s, 1, dye, self.n)
            return
        for k in range(low):
            out[k] = sign * (matrix[high * s + k] - matrix[low * s + k])
        for k in range(low, high):
            out[k] = sign * (matrix[high * s + k] - matrix[k * s + low])
        for k in range(high, self.n):
            out[k] = sign * (matrix[k * s + high] - matrix[k * s + low])
        if self.dye:
            for k in range(self.n):
                out[k] += dye[k]

    cdef void respond(self, Py_ssize_t red, Py_ssize_t green) noexcept nogil:
        """Compute `Gx` and `Hx` for a slide."""
        self.response(&self.G[0, 0], red, green, &self.Gx[0])
        self.response(&self.H[0, 0], red, green, &self.Hx[0])

    cdef void prepare(self, const Move* move) noexcept nogil:
        """Write each term's u = Gx, z = Hx, a = beta u and c = beta (z - h a) to `terms`."""
        cdef Py_ssize_t i, j
        cdef const double* zeros = &self.zeros[0]
        cdef int t, earlier
        cdef double g, h, beta, variance
        cdef Term term, old
        self.pending_gain = 0
        self.singular = False
        for t in range(move.size):
            i, j = move.red[t], move.green[t]
            term = term_of(self, t)
            if self.storage == COORDINATES:
                self.image(t, i, j)
                memcpy(term.u, &self.images[3 * t + 1, 0], padded(self.n) * sizeof(double))
                memcpy(term.z, &self.images[3 * t + 2, 0], padded(self.n) * sizeof(double))
            else:
                self.response(&self.G[0, 0], i, j, term.u)
                self.response(&self.H[0, 0], i, j, term.z)
            for earlier in range(-self.n_held, t):
                old = term_of(self, earlier)
                g = along(self, old.u, i, j)
                h = along(self, old.z, i, j)
                loops.add_difference(term.u, -g, old.a, zeros, self.n)
                loops.mix(term.z, 1, term.z, -h, old.a, -g, old.c, self.n)
            g = along(self, term.u, i, j)
            h = along(self, term.z, i, j)
            variance = self.arrays.variance(i, j) / move.amount[t]
            beta = 1 / (variance + g)
            self.singular |= not 1 + g / variance > LEAST_SLACK
            self.pending_gain += beta * h
            loops.mix(term.a, beta, term.u, 0, zeros, 0, zeros, self.n)
            loops.mix(term.c, beta, term.z, -h * beta, term.a, 0, zeros, self.n)
        self.meter.work += move.size * (20 + (3 + 0.4 * self.n_held) * self.n)
        if self.storage == HELD:
            self.meter.work += move.size * 8 * self.n  # Columns are read from memory.

    cdef int commit(self, const Move* move) except -1 nogil:
        """Make the move just prepared. Refactorise when rounding errors could have grown."""
        cdef Py_ssize_t i, k, t
        for t in range(move.size):
            self.put(move.red[t], move.green[t], move.amount[t])
        self.psi -= self.pending_gain
        self.peak_psi = max(self.peak_psi, self.psi)
        self.n_updates += move.size
        if self.singular or not MOST_FALL * self.psi > self.peak_psi or self.n_updates > (
            MOST_RIDGE_UPDATES + self.n if self.ridge else MOST_UPDATES + MORE_PER_ROW * self.n
        ):
            return self.refactorise()
        self.n_held += move.size
        memset(self.imaged, -1, sizeof(self.imaged))
        if self.n_held >= self.most_held:
            return self.flush()
        for i in range(self.n):
            for k in range(4 * (self.n_held - move.size), 4 * self.n_held):
                self.held[i, k] = self.terms[k, i]
        return self.meter.spend(4 * move.size * self.n)

    cdef int flush(self) except -1 nogil:
        """Apply the held terms to G and H."""
        cdef Py_ssize_t t, count = self.n_held, n = padded(self.n), s = self.stride
        cdef bint whole = self.mirrored
        cdef double* u = &self.terms[0, 0]
        if not count:
            return 0
        self.n_held = 0
        if count <= MOST_TERMS:
            for t in range(0, count, 2):
                loops.update(
                    &self.G[0, 0], &self.H[0, 0], s, self.n, u + 4 * t * s, min(2, count - t),
                    whole,
                )
            return self.meter.spend((1 + count) * self.n * (1 + 0.05 * (1 + whole) * self.n))
        return subtract_terms(
            &self.G[0, 0], &self.H[0, 0], s, n, u, count, WHOLE if whole else LOWER, self.meter
        )

    cdef int apply(self, const Move* move) except -1 nogil:
        self.prepare(move)
        return self.commit(move)

    cdef Scan scan(self, int direction) noexcept nogil:
        """Set up a pass over all pairs, with the row red (direction 1) or green (-1).

        G and H must have a row per treatment, and no term may be held.
        """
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

    def start(self, const long long[:, ::1] pairs not None, const double[::1] counts not None):
        """Take counts, and make ready for `change` in any storage."""
        self.read(pairs, counts)
        with nogil:
            self.refactorise()
        self.criterion = self.psi * self.arrays.scale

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
        cdef double g, h
        found = []
        for k in range(self.size):
            i, j = self.red[k], self.green[k]
            score_slide(self, i, j, &g, &h)
            if self.count[k] * g > NEAR_ONE * self.arrays.variance(i, j):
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
        """Copy G, with a row per treatment in any storage."""
        cdef double[:, ::1] rows
        cdef Py_ssize_t i, c, n = self.v + self.dye
        cdef Panel basis, product
        if self.storage == COORDINATES:
            # Z @ G @ Z.T
            rows = aligned_zeros(2 * self.side + padded(n), n)
            for i in range(n):
                for c in range(self.n):
                    rows[c, i] = self.basis[i, c]
            basis = Panel(&rows[0, 0], rows.shape[1], padded(n), NULL)
            product = Panel(&rows[self.side, 0], rows.shape[1], padded(n), NULL)
            add_product(
                product.data, product.stride, self.arrays.variance_scale,
                Panel(&self.G[0, 0], self.stride, padded(self.n), NULL), basis, 0, self.n, WHOLE,
                self.meter,
            )
            rows = rows[2 * self.side:]
            add_product(&rows[0, 0], rows.shape[1], 1, basis, product, 0, self.n, LOWER, self.meter)
            transpose(&rows[0, 0], &rows[0, 0], rows.shape[1], padded(n))
            return np.asarray(rows)[:n, :n]
        return symmetric_copy(self.G, self.n, self.arrays.variance_scale)

    def sensitivity(self):
        """Copy H."""
        return symmetric_copy(self.H, self.n, self.arrays.scale * self.arrays.variance_scale)


cdef int subtract_terms(
    double* G, double* H, Py_ssize_t s, Py_ssize_t n, double* u, Py_ssize_t count, Part part,
    Meter meter,
) except -1 nogil:
    """Update n rows of G and H by some terms. All rows have the stride s."""
    # G -= A.T @ U;  H -= [C, A].T @ [U, Z]
    add_product(
        G, s, -1, Panel(u + 3 * s, 4 * s, n, NULL), Panel(u, 4 * s, n, NULL), 0, count, part, meter
    )
    return add_product(
        H, s, -1, Panel(u + s, 2 * s, n, NULL), Panel(u, 2 * s, n, NULL), 0, 2 * count, part, meter
    )


cdef inline Py_ssize_t climb(State s, Py_ssize_t* node) noexcept nogil:
    """Move a node to the root of its tree, halving the path; give its height above that root."""
    cdef Py_ssize_t i = node[0], height = 0
    while s.parent[i] != i:
        s.height[i] += s.height[s.parent[i]]
        s.parent[i] = s.parent[s.parent[i]]
        height += s.height[i]
        i = s.parent[i]
    node[0] = i
    return height


cdef symmetric_copy(const double[:, ::1] lower, Py_ssize_t n, double scale):
    cdef Py_ssize_t i, j
    result = np.empty((n, n))
    cdef double[:, ::1] view = result
    for i in range(n):
        for j in range(i + 1):
            view[i, j] = view[j, i] = scale * lower[i, j]
    return result
