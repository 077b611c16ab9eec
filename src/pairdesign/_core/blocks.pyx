"""Annealing of runs of any size, by swaps and replacements.

Each channel holds a kind of unit, whose row z is sparse. A channel effect adds e, which is 1 in
that channel's coordinate. With m a block's mean row, the information is

    M = fixed + the sum over all channels of (z + e - m)(z + e - m)'

The state keeps G = inv(M) and H = G B B' G, and the criterion is tr(B'GB). A move that puts y in
the place of x adds w d' + d w' to M, where d = y - x and w = o - alpha d:

    move                                  o                            alpha
    swap channel i of a with j of b       m(b) - m(a) + e(i) - e(j)    (1/k(a) + 1/k(b)) / 2
    swap channels i and j of one block    e(i) - e(j)                  0
    replace x in channel i of a           x - m(a) + e(i)              (1/k(a) - 1) / 2

`fixed` must be positive definite. The search only proposes: its caller judges the result.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs, floor, log, pow
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from .dense cimport LOWER, WHOLE, Panel, add_product, factorise, transpose
from .loops cimport aligned_zeros, loops, padded
from .meter cimport Meter
from .random cimport below, random_bits, uniform

cdef enum:
    SCANNED = 20  # the most channels of one block, or new kinds, that a scan tries
    STAGES = 64  # the steps in which a run cools

# Changes below this share of the criterion are ties.
cdef double TIE = 1e-11
# A move that changes the determinant by more than this factor costs an update too many digits.
cdef double JUMP = 1e3
# The share by which one uphill move lowers the temperature.
cdef double GAIN = 0.02


# What one scan knows of G or of H. u is the part of o that all its moves share.
cdef struct Form:
    double* matrix
    double* times_u
    double* times_x
    double* scratch
    double uu, xx, xu
    double yy[SCANNED]
    double yu[SCANNED]


cdef struct Products:
    double dd, wd, ww


# The moves of one scan: each of `slots` with each of `kinds`, which in a swap come from `others`.
cdef struct Scan:
    Py_ssize_t block, other_block, n_slots, n_kinds  # other_block is -1 in a replacement
    Py_ssize_t slots[SCANNED]
    Py_ssize_t others[SCANNED]
    Py_ssize_t kinds[SCANNED]
    double alpha


cdef struct Move:
    Py_ssize_t i, j  # places in a scan's lists; i is -1 for no move
    double change


@cython.final
cdef class BlockSearch:
    """The runs that are still to be chosen.

    Row t of `columns` and `values` is the sparse row of kind t, and `root` is B'. Block a has the
    slots from `starts[a]` to `starts[a + 1]`. The channels' coordinates begin at `first_channel`,
    which is -1 with no channel effect. With `caps`, kinds may be replaced, up to those counts.
    The kind `bridge` never leaves its block. With `within`, nothing does, and the bridge keeps
    its channel.
    """

    cdef readonly Meter meter
    cdef readonly double criterion
    cdef double best_criterion
    cdef const int[:, ::1] columns
    cdef const double[:, ::1] values, fixed
    cdef const int64_t[::1] starts, caps
    cdef int64_t[::1] units, best_units, counts
    cdef double[:, ::1] factor, root, solved, g_matrix, h_matrix, vectors
    cdef double[::1] total, weights
    cdef int[::1] listed
    cdef unsigned char[::1] is_listed
    cdef Py_ssize_t size, width, stride, entries, n_blocks, n_units, n_listed
    cdef Py_ssize_t first_channel, bridge, updates
    cdef bint replaces, within, best_is_current
    cdef uint64_t seed
    cdef Form g, h

    def __init__(
        self, columns, values, fixed, root, starts, *,
        Py_ssize_t first_channel=-1, caps=None, Py_ssize_t bridge=-1, bint within=False,
    ):
        columns, starts = np.array(columns, np.intc, order="C"), np.array(starts, np.int64)
        size, sizes = len(fixed), np.diff(starts)
        if (
            np.shape(fixed) != (size, size) or np.shape(root)[1:] != (size,)
            or np.shape(values) != columns.shape or not columns.size
            or columns.min() < 0 or columns.max() >= size
            or not len(sizes) or starts[0] != 0 or sizes.min() < 1
            or (first_channel >= 0 and first_channel + sizes.max() > size)
            or (caps is not None and len(caps) != len(columns))
        ):
            raise ValueError("the arrays of a block search do not fit together")
        self.meter = Meter()
        self.columns, self.starts = columns, starts
        self.values = np.ascontiguousarray(values, np.float64)
        self.fixed = np.ascontiguousarray(fixed, np.float64)
        self.size, self.width, self.entries = size, padded(size), columns.shape[1]
        self.n_blocks, self.n_units = len(sizes), starts[len(sizes)]
        self.first_channel, self.bridge, self.within = first_channel, bridge, within
        self.replaces = caps is not None and not within
        self.counts = np.zeros(len(columns), np.int64)
        self.caps = np.array(self.counts if caps is None else caps, np.int64)
        self.units = np.zeros(self.n_units, np.int64)
        self.best_units = np.zeros(self.n_units, np.int64)
        self.factor = aligned_zeros(self.width, 2 * self.width)
        self.root = aligned_zeros(self.width, padded(len(root)))
        np.asarray(self.root)[:size, :len(root)] = np.transpose(root)
        self.solved = aligned_zeros(padded(len(root)), self.width)
        self.g_matrix = aligned_zeros(self.width, self.width)
        self.h_matrix = aligned_zeros(self.width, self.width)
        self.vectors = aligned_zeros(12, self.width)
        self.stride = self.vectors.shape[1]
        self.total, self.weights = np.zeros(size), np.zeros(size)
        self.listed, self.is_listed = np.zeros(size, np.intc), np.zeros(size, np.uint8)
        self.g.matrix, self.h.matrix = &self.g_matrix[0, 0], &self.h_matrix[0, 0]
        self.g.times_u, self.h.times_u = &self.vectors[8, 0], &self.vectors[9, 0]
        self.g.scratch, self.h.scratch = &self.vectors[10, 0], &self.vectors[11, 0]
        self.criterion = self.best_criterion = INFINITY

    cdef inline int charge(self, double work) except -1 nogil:
        # Whole numbers add up exactly, so a run does not depend on what the meter had before it.
        return self.meter.spend(floor(work))

    # A sparse sum of rows

    cdef inline void add(self, int column, double value) noexcept nogil:
        if not self.is_listed[column]:
            self.is_listed[column] = True
            self.listed[self.n_listed] = column
            self.n_listed += 1
        self.total[column] += value

    cdef inline void add_kind(self, Py_ssize_t kind, double scale) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.entries):
            self.add(self.columns[kind, k], scale * self.values[kind, k])

    cdef inline void add_channel(self, Py_ssize_t channel, double scale) noexcept nogil:
        if self.first_channel >= 0:
            self.add(<int>(self.first_channel + channel), scale)

    cdef void add_mean(self, Py_ssize_t block, double sign) noexcept nogil:
        cdef Py_ssize_t channel, first = self.starts[block], k = self.starts[block + 1] - first
        for channel in range(k):
            self.add_kind(self.units[first + channel], sign / k)
            self.add_channel(channel, sign / k)

    cdef Py_ssize_t collect(self) noexcept nogil:
        """End the sum. Leave its entries in `listed` and `weights`, and count them."""
        cdef Py_ssize_t k, count = 0
        cdef int column
        for k in range(self.n_listed):
            column = self.listed[k]
            if self.total[column] != 0:
                self.listed[count], self.weights[count] = column, self.total[column]
                count += 1
            self.total[column], self.is_listed[column] = 0, False
        self.n_listed = 0
        return count

    cdef inline void multiply(self, double* out, Form* form, Py_ssize_t count) noexcept nogil:
        # out = matrix @ sum
        loops.combine(
            out, form.matrix, self.stride, &self.listed[0], &self.weights[0], count, self.width
        )

    cdef inline double dot_sum(self, const double* vector, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k
        cdef double result = 0
        for k in range(count):
            result += self.weights[k] * vector[self.listed[k]]
        return result

    cdef inline double dot_kind(self, const double* vector, Py_ssize_t kind) noexcept nogil:
        cdef Py_ssize_t k
        cdef double result = self.values[kind, 0] * vector[self.columns[kind, 0]]
        for k in range(1, self.entries):
            result += self.values[kind, k] * vector[self.columns[kind, k]]
        return result

    # G and H afresh

    cdef int add_square(self, double scale) except -1 nogil:
        # M += scale * outer(sum, sum)
        cdef Py_ssize_t i, j, count = self.collect()
        for i in range(count):
            for j in range(count):
                self.factor[self.listed[i], self.listed[j]] += (
                    scale * self.weights[i] * self.weights[j]
                )
        return self.meter.spend(20 + count * count)

    cdef int refresh(self) except -1 nogil:
        cdef Py_ssize_t i, j, block, n = self.width, effects = self.solved.shape[0]
        cdef Panel both = Panel(&self.factor[0, 0], self.factor.shape[1], 2 * n, NULL)
        cdef Panel half = Panel(both.data + n, both.stride, n, NULL)
        cdef Panel root = Panel(&self.root[0, 0], self.root.shape[1], effects, NULL)
        cdef Panel inverse = Panel(self.g.matrix, self.stride, n, NULL)
        cdef Panel solved = Panel(&self.solved[0, 0], self.stride, n, NULL)
        memset(both.data, 0, n * both.stride * sizeof(double))
        for i in range(self.size):
            memcpy(&self.factor[i, 0], &self.fixed[i, 0], self.size * sizeof(double))
            self.factor[i, n + i] = 1
        for block in range(self.n_blocks):
            for i in range(self.starts[block], self.starts[block + 1]):
                self.add_kind(self.units[i], 1)
                self.add_channel(i - self.starts[block], 1)
                self.add_square(1)
            self.add_mean(block, 1)
            self.add_square(self.starts[block] - self.starts[block + 1])
        # half = inv(cholesky(M));  G = half.T @ half;  solved = B.T @ G;  H = solved.T @ solved
        factorise(both, 0, n, self.meter)
        memset(self.g.matrix, 0, n * self.stride * sizeof(double))
        memset(self.h.matrix, 0, n * self.stride * sizeof(double))
        memset(solved.data, 0, effects * self.stride * sizeof(double))
        add_product(self.g.matrix, self.stride, 1, half, half, 0, n, LOWER, self.meter)
        transpose(self.g.matrix, self.g.matrix, self.stride, n)
        add_product(solved.data, self.stride, 1, root, inverse, 0, n, WHOLE, self.meter)
        add_product(self.h.matrix, self.stride, 1, solved, solved, 0, effects, LOWER, self.meter)
        transpose(self.h.matrix, self.h.matrix, self.stride, n)
        self.criterion, self.updates = 0, 0
        for i in range(effects):
            for j in range(n):
                self.criterion += self.solved[i, j] * self.root[j, i]
        return 0

    # Scoring

    cdef void add_shared_part(self, const Scan* scan) noexcept nogil:
        if scan.other_block != scan.block:
            self.add_mean(scan.block, -1)
            if scan.other_block >= 0:
                self.add_mean(scan.other_block, 1)

    cdef void prepare(self, Form* form, const Scan* scan, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j, k, kind
        self.multiply(form.times_u, form, count)
        form.uu = self.dot_sum(form.times_u, count)
        for j in range(scan.n_kinds):
            kind = scan.kinds[j]
            form.yu[j], form.yy[j] = self.dot_kind(form.times_u, kind), 0
            for k in range(self.entries):
                form.yy[j] += self.values[kind, k] * self.dot_kind(
                    form.matrix + self.columns[kind, k] * self.stride, kind
                )

    cdef inline void prepare_old(self, Form* form, Py_ssize_t kind) noexcept nogil:
        if self.entries == 1 and self.values[kind, 0] == 1:
            form.times_x = form.matrix + self.columns[kind, 0] * self.stride
        else:
            form.times_x = form.scratch
            loops.combine(
                form.scratch, form.matrix, self.stride, &self.columns[kind, 0],
                &self.values[kind, 0], self.entries, self.width,
            )
        form.xx, form.xu = self.dot_kind(form.times_x, kind), self.dot_kind(form.times_u, kind)

    cdef inline Products products(
        self, const Form* form, const Scan* scan, Py_ssize_t i, Py_ssize_t j
    ) noexcept nogil:
        cdef Py_ssize_t own, other, kind = scan.kinds[j]
        cdef const double* row
        cdef const double* other_row
        cdef double xy = self.dot_kind(form.times_x, kind)
        cdef double dd = form.xx + form.yy[j] - 2 * xy, od = form.yu[j] - form.xu, oo = form.uu
        if scan.other_block < 0:
            od += xy - form.xx
            oo += form.xx + 2 * form.xu
        if self.first_channel >= 0:
            own = self.first_channel + scan.slots[i] - self.starts[scan.block]
            row = form.matrix + own * self.stride
            od += self.dot_kind(row, kind) - form.times_x[own]
            oo += row[own] + 2 * form.times_u[own]
            if scan.other_block < 0:
                oo += 2 * form.times_x[own]
            else:
                other = self.first_channel + scan.others[j] - self.starts[scan.other_block]
                other_row = form.matrix + other * self.stride
                od -= self.dot_kind(other_row, kind) - form.times_x[other]
                oo += other_row[other] - 2 * (form.times_u[other] + row[other])
        return Products(dd, od - scan.alpha * dd, oo - scan.alpha * (2 * od - scan.alpha * dd))

    cdef int choose(self, Scan* scan, double heat, double bar, Move* move) except -1 nogil:
        """Find the move whose change, less a random allowance of mean `heat`, is least."""
        cdef Py_ssize_t i, j, kind, count
        cdef Py_ssize_t own_size = self.starts[scan.block + 1] - self.starts[scan.block]
        cdef Products g, h
        cdef double ratio, numerator, change, score, reach = 12 * heat
        scan.alpha = 0
        if scan.other_block < 0:
            scan.alpha = (1.0 / own_size - 1) / 2
        elif scan.other_block != scan.block:
            count = self.starts[scan.other_block + 1] - self.starts[scan.other_block]
            scan.alpha = (1.0 / own_size + 1.0 / count) / 2
        self.add_shared_part(scan)
        count = self.collect()
        self.prepare(&self.g, scan, count)
        self.prepare(&self.h, scan, count)
        move.i = -1
        for i in range(scan.n_slots):
            kind = self.units[scan.slots[i]]
            self.prepare_old(&self.g, kind)
            self.prepare_old(&self.h, kind)
            for j in range(scan.n_kinds):
                if scan.kinds[j] == kind:
                    continue
                g, h = self.products(&self.g, scan, i, j), self.products(&self.h, scan, i, j)
                ratio = (1 + g.wd) * (1 + g.wd) - g.ww * g.dd  # of the determinants
                numerator = g.dd * h.ww - 2 * (1 + g.wd) * h.wd + g.ww * h.dd
                if ratio > 1e-9 and numerator < ratio * (bar + reach):
                    change = numerator / ratio
                    score = change + heat * log(uniform(&self.seed))
                    if score < bar:
                        bar, move.i, move.j, move.change = score, i, j, change
        return self.charge(
            100 + 8 * own_size * self.entries + 0.3 * count * self.width
            + 2 * scan.n_kinds * self.entries * self.entries
            + 0.3 * scan.n_slots * (self.entries - 1) * self.width
            + scan.n_slots * scan.n_kinds * (7 + 2 * self.entries) * (1 + (self.first_channel >= 0))
        )

    # Moving

    cdef int apply(self, const Scan* scan, const Move* move) except -1 nogil:
        cdef Py_ssize_t slot = scan.slots[move.i], old = self.units[slot], new = scan.kinds[move.j]
        cdef Py_ssize_t i, j, count, s = self.stride
        # With U = [w d] and A = inv([[0, 1], [1, 0]] + U'GU), the rows of `vectors` are two each
        # of E = A U'G, Z = U'H - U'HU E / 2, E again, and U'G.
        cdef double* e = &self.vectors[0, 0]
        cdef double* z = e + 2 * s
        cdef double* v = e + 6 * s
        cdef Products g, h
        cdef double ratio
        self.add_shared_part(scan)
        self.add_channel(slot - self.starts[scan.block], 1)
        if scan.other_block < 0:
            self.add_kind(old, 1)
        else:
            self.add_channel(scan.others[move.j] - self.starts[scan.other_block], -1)
        self.add_kind(new, -scan.alpha)
        self.add_kind(old, scan.alpha)
        count = self.collect()
        self.multiply(v, &self.g, count)
        self.multiply(z, &self.h, count)
        g.ww, h.ww = self.dot_sum(v, count), self.dot_sum(z, count)
        self.charge(200 + (0.3 * count + 0.45 * self.width + 5) * self.width)
        self.add_kind(new, 1)
        self.add_kind(old, -1)
        count = self.collect()
        self.multiply(v + s, &self.g, count)
        self.multiply(z + s, &self.h, count)
        g.wd, h.wd = self.dot_sum(v, count), self.dot_sum(z, count)
        g.dd, h.dd = self.dot_sum(v + s, count), self.dot_sum(z + s, count)

        if self.best_is_current and move.change > 0:
            self.keep()
        self.units[slot] = new
        if scan.other_block < 0:
            self.counts[old] -= 1
            self.counts[new] += 1
        else:
            self.units[scan.others[move.j]] = old
        self.updates += 1
        ratio = (1 + g.wd) * (1 + g.wd) - g.ww * g.dd
        if not 1 / JUMP < ratio < JUMP or self.updates > 200 + 5 * self.size + self.n_units:
            return self.refresh()

        for j in range(self.width):
            e[j] = e[4 * s + j] = ((1 + g.wd) * v[s + j] - g.dd * v[j]) / ratio
            e[s + j] = e[5 * s + j] = ((1 + g.wd) * v[j] - g.ww * v[s + j]) / ratio
            z[j] -= (h.ww * e[j] + h.wd * e[s + j]) / 2
            z[s + j] -= (h.wd * e[j] + h.dd * e[s + j]) / 2
        # G -= E.T @ U'G;  H -= E.T @ Z + Z.T @ E
        for i in range(0, self.width, 8):
            for j in range(0, self.width, 8):
                loops.tile(self.g.matrix + i * s + j, s, e + i, s, v + j, s, 2, -1)
                loops.tile(self.h.matrix + i * s + j, s, e + i, s, z + j, s, 4, -1)
        self.criterion += move.change
        return 0

    cdef void keep(self) noexcept nogil:
        memcpy(&self.best_units[0], &self.units[0], self.n_units * sizeof(int64_t))
        self.best_is_current = False

    # The search

    cdef Py_ssize_t draw_slots(
        self, Py_ssize_t block, Py_ssize_t* slots, bint with_bridge
    ) noexcept nogil:
        cdef Py_ssize_t first = self.starts[block], k = self.starts[block + 1] - first
        cdef Py_ssize_t _, count = 0, place = below(random_bits(&self.seed), k)
        for _ in range(min(k, <Py_ssize_t>SCANNED)):
            place = place + 1 if place + 1 < k else 0
            if with_bridge or self.units[first + place] != self.bridge:
                slots[count] = first + place
                count += 1
        return count

    cdef void draw(self, Scan* scan) noexcept nogil:
        """Draw a block, and either a block to swap with or some kinds to put in."""
        cdef uint64_t bits = random_bits(&self.seed)
        cdef Py_ssize_t _, j, kind, n_kinds = self.counts.shape[0], eighth = bits >> 61
        cdef bint with_bridge
        scan.block = below(bits, self.n_blocks)
        if self.replaces and (eighth < 2 or (self.n_blocks == 1 and eighth < 7)):
            scan.other_block, scan.n_kinds = -1, 0
            scan.n_slots = self.draw_slots(scan.block, scan.slots, False)
            for _ in range(min(scan.n_slots + 1, n_kinds, <Py_ssize_t>SCANNED)):
                kind = below(random_bits(&self.seed), n_kinds)
                if kind != self.bridge and self.counts[kind] < self.caps[kind]:
                    scan.kinds[scan.n_kinds] = kind
                    scan.n_kinds += 1
            return
        if self.within or self.n_blocks == 1 or (self.first_channel >= 0 and eighth == 7):
            scan.other_block = scan.block
        else:
            scan.other_block = below(random_bits(&self.seed), self.n_blocks - 1)
            scan.other_block += scan.other_block >= scan.block
        with_bridge = scan.other_block == scan.block and self.first_channel >= 0 and not self.within
        scan.n_slots = self.draw_slots(scan.block, scan.slots, with_bridge)
        scan.n_kinds = self.draw_slots(scan.other_block, scan.others, with_bridge)
        for j in range(scan.n_kinds):
            scan.kinds[j] = self.units[scan.others[j]]

    cdef int walk(self, double until, double share, double* heat, double goal) except -1 nogil:
        """Move until some total of work, with the heat steered so that a `share` of scans climb.

        The heat is relative to the criterion. With no heat, the walk only descends.
        """
        cdef Scan scan
        cdef Move move
        cdef double tie, warming = exp(GAIN * share), cooling = exp(-GAIN)
        while self.meter.work < until and self.best_criterion > goal:
            tie = TIE * fabs(self.criterion)
            self.draw(&scan)
            self.choose(&scan, heat[0] * fabs(self.criterion), 0 if heat[0] else -tie, &move)
            heat[0] = min(heat[0] * warming, 1.0)
            if move.i < 0:
                continue
            if move.change > tie:
                heat[0] *= cooling
            self.apply(&scan, &move)
            if 0 < self.criterion < self.best_criterion - tie:
                self.best_criterion, self.best_is_current = self.criterion, True
        return 0

    def load(self, units):
        """Put a kind in every slot."""
        units = np.array(units, np.int64)
        if units.shape != (self.n_units,) or units.min() < 0 or units.max() >= len(self.counts):
            raise ValueError("every slot needs one of the kinds")
        self.units, self.best_is_current = units, True
        self.counts = np.bincount(units, minlength=len(self.counts)).astype(np.int64)
        with nogil:
            self.refresh()
        self.best_criterion = self.criterion

    def best(self):
        """Give the kind in every slot of the best design since `load`, even after an exception."""
        return np.array(self.units if self.best_is_current else self.best_units)

    def anneal(self, uint64_t seed, double work, double hot, double cold, double goal=0):
        """Cool from a share `hot` of scans that climb to `cold`, and then descend from the best.

        It ends early once the criterion is down to `goal`.
        """
        cdef double heat = 0.01 / (<double>self.n_units * self.n_units), began = self.meter.work
        cdef int stage
        self.seed = seed
        with nogil:
            for stage in range(STAGES):
                self.walk(
                    began + floor(0.9 * work * (stage + 1) / STAGES),
                    hot * pow(cold / hot, stage / (STAGES - 1.0)), &heat, goal,
                )
        if not self.best_is_current:
            self.load(self.best())
        heat = 0
        with nogil:
            self.walk(self.meter.work + floor(0.1 * work), 0, &heat, goal)

    def move(self, Py_ssize_t slot, Py_ssize_t target, *, bint swap):
        """Swap a slot with another, or put a kind in it, and give the change that was scored."""
        cdef Scan scan
        cdef Move move
        limit = self.n_units if swap else len(self.counts)
        if not (0 <= slot < self.n_units and 0 <= target < limit):
            raise IndexError("there is no such move")
        scan.n_slots = scan.n_kinds = 1
        scan.slots[0], scan.others[0] = slot, target
        scan.kinds[0] = self.units[target] if swap else target
        scan.block = np.searchsorted(self.starts, slot, "right") - 1
        scan.other_block = np.searchsorted(self.starts, target, "right") - 1 if swap else -1
        self.choose(&scan, 0, INFINITY, &move)
        if move.i < 0:
            return 0.0
        self.apply(&scan, &move)
        return move.change
