"""Step-up and step-down (section 3.3): add or drop the best slide, one at a time."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, floor
from libc.stdint cimport uint64_t

from .random cimport random_bits
from .loops cimport Scan, aligned_zeros, loops
from .design_state cimport DesignState, BestDesign, spare_uses
from .arrays cimport check_slides
from .state cimport LEAST_SLACK, Move, Term, add_term, g_of, h_of, term_of

# Changes within this share of each other are tied, and the earlier pair wins.
cdef double TIE = 1e-9
# A later start must win by this share of TIE, which is still far more than rounding error.
cdef double BETTER = 0.1
# The bar starts this share below a leader's gain, so that the pairs tied with it are seen.
cdef double LEADER_MARGIN = 1e-6
# Shares of psi: a gain too small to be trusted as a bar, and the rounding error of a loss.
cdef double LEAST_GAIN = 1e-9, ROUNDING = 1e-14
# Rounding can disguise a bridge when variances differ widely: test the rank below this slack.
cdef double NEAR_BRIDGE = 1e-3
cdef enum:
    LEADERS = 8  # few, since each pass scores them all again
    MOST_HASH_BITS = 21  # holds the table of visited designs to 32 MB


cdef inline double addition_gain(const Scan* s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Find h / (variance + g). It is not positive for a pair that the scan masks out."""
    cdef double g = s.g_row[i] + s.g_col[j] - 2 * s.G[i * s.stride + j]
    cdef double h = s.h_row[i] + s.h_col[j] - 2 * s.H[i * s.stride + j]
    return h / (s.variance[i * s.variance_stride + j] + g)


cdef inline Py_ssize_t next_column(
    const Scan* s, Py_ssize_t i, Py_ssize_t j, double bar
) noexcept nogil:
    """Find the first pair of row i, from column j on, that gains more than `bar`; else i."""
    cdef const double* G = s.G + i * s.stride
    cdef const double* H = s.H + i * s.stride
    cdef const double* variance = s.variance + i * s.variance_stride
    cdef double own = s.h_row[i] - bar * s.g_row[i]
    while j < i and not own + s.h_col[j] - 2 * H[j] > bar * (variance[j] + s.g_col[j] - 2 * G[j]):
        j += 1
    return j


# A pair whose g and h are kept up to date while the state holds its updates back.
cdef struct Tracked:
    int i, j
    double variance, g, h


@cython.final
cdef class Stepper:
    """Steps a design that has no dye effect to the number of slides in its limits.

    While the state holds updates back, a step costs O(1) per pair in use, or per pair among any
    `candidates`, which a step up then keeps to for as long as one has room.
    """

    cdef DesignState state
    cdef readonly BestDesign best
    #: The size of the start that led to `best`.
    cdef readonly Py_ssize_t start
    # Pairs that led the last passes. Their gains give the next pass a high bar to start from.
    cdef Py_ssize_t leaders[LEADERS][2]
    cdef Py_ssize_t n_leaders
    # Hashes of the designs visited, by open addressing, and the hash of the present one.
    cdef uint64_t[::1] visited
    cdef Py_ssize_t n_visited
    cdef uint64_t fingerprint
    # Under a cap on repeats, the variances with full pairs forbidden, for the pass to skip.
    cdef double[:, ::1] open_pairs
    cdef bint masked
    cdef const long long[:, ::1] candidates
    cdef unsigned char[::1] memory
    cdef Tracked* tracked
    cdef Py_ssize_t n_tracked

    def __init__(self, DesignState state not None, candidates=None):
        state.need_rows()
        if state.dye:
            raise ValueError("stepping ignores colours")
        self.candidates = np.empty((0, 2), dtype=np.int64) if candidates is None else candidates
        check_slides(self.candidates, state.v)
        self.state = state
        self.best = BestDesign(state.v)
        self.visited = np.zeros(1, dtype=np.uint64)
        self.masked = state.limits.max_repeats < INFINITY
        if self.masked:
            self.open_pairs = aligned_zeros(state.v, state.v)

    cdef double room(self, Py_ssize_t i, Py_ssize_t j, bint heed_caps) noexcept nogil:
        cdef double room = self.state.room(i, j)
        if heed_caps:
            room = min(room, spare_uses(self.state, i), spare_uses(self.state, j))
        return room

    cdef make_room(self, Py_ssize_t n_pairs):
        """Allocate for tracking the candidates, or so many pairs in use."""
        if self.state.most_held:
            n_pairs = max(1, n_pairs, self.candidates.shape[0])
            self.memory = np.empty(n_pairs * sizeof(Tracked), dtype=np.uint8)
            self.tracked = <Tracked*>&self.memory[0]

    cdef void track(self, bint up) noexcept nogil:
        """List the pairs that a step may change, just after a refresh."""
        cdef Py_ssize_t i, j, k
        self.n_tracked = 0
        if self.state.most_held:
            self.n_tracked = self.candidates.shape[0] if up else self.state.size
        for k in range(self.n_tracked):
            i = self.candidates[k, 0] if up else self.state.red[k]
            j = self.candidates[k, 1] if up else self.state.green[k]
            self.tracked[k] = Tracked(
                i, j, self.state.arrays.variance(i, j), g_of(self.state, i, j),
                h_of(self.state, i, j),
            )
        self.state.meter.work += 20 * self.n_tracked

    cdef int take(self, const Move* move) except -1 nogil:
        """Make a step, and bring the tracked pairs up to date."""
        cdef Py_ssize_t k, i, j
        cdef double u, a
        self.state.prepare(move)
        cdef Term term = term_of(self.state, 0)
        for k in range(self.n_tracked):
            i, j = self.tracked[k].i, self.tracked[k].j
            u, a = term.u[i] - term.u[j], term.a[i] - term.a[j]
            self.tracked[k].g -= a * u
            self.tracked[k].h -= a * (term.z[i] - term.z[j]) + (term.c[i] - term.c[j]) * u
        self.state.meter.work += 4 * self.n_tracked
        self.state.commit(move)
        if self.n_tracked and not self.state.n_updates:
            self.track(move.amount[0] > 0)
        return 0

    cdef bint find_candidate(self, Move* move) noexcept nogil:
        cdef Py_ssize_t k
        cdef double bar = 0
        cdef Tracked* pair
        move.size = 0
        for k in range(self.n_tracked):
            pair = self.tracked + k
            if pair.h > bar * (pair.variance + pair.g) and self.room(pair.i, pair.j, True) >= 1:
                bar = pair.h / (pair.variance + pair.g) * (1 + TIE)
                move.size = 0
                add_term(move, pair.i, pair.j, 1)
        self.state.meter.work += 2 * self.n_tracked
        return move.size

    cdef bint find_addition(self, Move* move, bint heed_caps) except -1 nogil:
        self.state.flush()
        cdef Scan scan = self.state.scan(1)
        cdef Py_ssize_t i, j, k
        cdef double bar = -self.state.psi, gain
        if self.masked:
            scan.variance, scan.variance_stride = &self.open_pairs[0, 0], self.open_pairs.shape[1]
        if heed_caps and self.state.limits.capped:
            for i in range(scan.n):
                if spare_uses(self.state, i) <= 0:
                    self.state.h_row[i] = -INFINITY
        for k in range(min(self.n_leaders, LEADERS)):
            i, j = self.leaders[k][0], self.leaders[k][1]
            gain = addition_gain(&scan, i, j) * (1 - LEADER_MARGIN)
            bar = gain if gain > bar else bar
        if bar < LEAST_GAIN * self.state.psi:
            bar = -self.state.psi
        move.size = 0
        i = loops.next_row(&scan, 0, bar)
        while i < scan.n:
            j = next_column(&scan, i, 0, bar)
            while j < i:
                if self.room(i, j, heed_caps) >= 1:
                    bar = max(0, addition_gain(&scan, i, j) * (1 + TIE))
                    move.size = 0
                    add_term(move, i, j, 1)
                    k = self.n_leaders % LEADERS
                    self.leaders[k][0], self.leaders[k][1] = i, j
                    self.n_leaders += 1
                j = next_column(&scan, i, j + 1, bar)
            self.state.meter.work += 2 * i
            i = loops.next_row(&scan, i + 1, bar)
        self.state.meter.work += 50 + 0.15 * scan.n * scan.n
        if not move.size and self.n_leaders:
            # Rounding can put a leader below its own bar.
            self.n_leaders = 0
            return self.find_addition(move, heed_caps)
        return move.size

    cdef bint find_removal(self, Move* move) noexcept nogil:
        cdef Py_ssize_t i, j, k, place
        cdef double least = INFINITY, variance, g, slack, h, tie = ROUNDING * self.state.psi
        move.size = 0
        for k in range(self.n_tracked or self.state.size):
            if self.n_tracked:
                i, j, variance = self.tracked[k].i, self.tracked[k].j, self.tracked[k].variance
                g, h = self.tracked[k].g, self.tracked[k].h
            else:
                i, j = self.state.red[k], self.state.green[k]
                variance = self.state.arrays.variance(i, j)
                g, h = g_of(self.state, i, j), h_of(self.state, i, j)
            slack, h = variance - g, max(0, h)
            if not slack > LEAST_SLACK * variance or h > (least * (1 + TIE) + tie) * slack:
                continue
            place = self.state.slot[i, j] - 1
            if place < 0 or self.state.free_count(place) < 1:
                continue
            if (
                move.size == 0
                or h < (least * (1 - TIE) - tie) * slack
                or i < move.red[0]
                or (i == move.red[0] and j < move.green[0])
            ):
                if slack < NEAR_BRIDGE * variance and not (
                    self.state.ridge or self.state.count[place] > 1 or self.state.estimable(place)
                ):
                    continue
                move.size = 0
                add_term(move, i, j, -1)
            least = min(least, h / slack)
        self.state.meter.work += 4 * self.state.size
        return move.size

    cdef void mask(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        self.open_pairs[i, j] = self.open_pairs[j, i] = (
            self.state.arrays.variance(i, j) if self.state.room(i, j) >= 1 else INFINITY
        )

    cdef void add_to_hash(self, Py_ssize_t i, Py_ssize_t j, double amount) noexcept nogil:
        cdef uint64_t seed = i * self.state.v + j
        self.fingerprint += random_bits(&seed) * <uint64_t><long long>amount

    cdef bint revisits(self) noexcept nogil:
        """Tell whether an earlier path passed through this design, and remember it."""
        cdef uint64_t mask = self.visited.shape[0] - 1, place = self.fingerprint >> 20 & mask
        while self.visited[place]:
            if self.visited[place] == self.fingerprint:
                return True
            place = (place + 1) & mask
        if 2 * self.n_visited + 2 < self.visited.shape[0]:
            self.visited[place] = self.fingerprint
            self.n_visited += 1
        return False

    cdef bint walk(self, double batch) except -1 nogil:
        """Step to the target; false if stuck, or on a path already taken.

        A step up adds the share `batch` of what is missing, or one slide if that is more.
        Where the caps on uses leave no pair, it exceeds them, for a search to repair.
        """
        cdef Move move
        cdef double missing = self.state.limits.n_slides - self.state.total
        cdef Py_ssize_t i, j, k
        self.fingerprint = self.n_leaders = 0
        for k in range(self.state.size):
            self.add_to_hash(self.state.red[k], self.state.green[k], self.state.count[k])
        if self.revisits():
            return False
        self.state.refactorise()
        self.track(missing > 0)
        if self.masked:
            for i in range(self.state.v):
                for j in range(i):
                    self.mask(i, j)
        while missing:
            if missing < 0:
                if not self.find_removal(&move):
                    return False
            elif self.find_candidate(&move) or self.find_addition(&move, True):
                move.amount[0] = max(
                    1, min(floor(batch * missing), self.room(move.red[0], move.green[0], True))
                )
            elif not self.find_addition(&move, False):
                return False
            self.add_to_hash(move.red[0], move.green[0], move.amount[0])
            if self.revisits():
                return False
            self.take(&move)
            missing -= move.amount[0]
            if self.masked:
                self.mask(move.red[0], move.green[0])
        return True

    def step(self, pairs, counts, double batch=0):
        """Step from one design; give the pairs and counts reached, or None if stuck."""
        cdef bint arrived
        self.state.read(pairs, counts)
        self.make_room(self.state.size)
        with nogil:
            arrived = self.walk(batch)
        return self.state.counts() if arrived else None

    def step_from_each(self, const long long[:, ::1] slides not None, sizes):
        """Step from the first g `slides` for each g in `sizes`, and keep the best result."""
        cdef Py_ssize_t size, i, j, k, counted = 0
        cdef Py_ssize_t n_slides = <Py_ssize_t>self.state.limits.n_slides
        cdef double value
        check_slides(slides, self.state.v)
        if not slides.shape[0]:
            raise ValueError("there must be a slide to start from")
        steps = sum([abs(size - n_slides) + 1 for size in sizes])
        self.visited = np.zeros(2 << min(steps.bit_length(), MOST_HASH_BITS), dtype=np.uint64)
        self.n_visited = 0
        # The distinct pairs, in order of first use, and each slide's place among them.
        cdef int[::1] places = np.empty(slides.shape[0], dtype=np.intc)
        self.state.clear()
        for k in range(slides.shape[0]):
            i, j = max(slides[k, 0], slides[k, 1]), min(slides[k, 0], slides[k, 1])
            self.state.put(i, j, 1)
            places[k] = self.state.slot[i, j] - 1
        cdef int[::1] red = self.state.red[:self.state.size].copy()
        cdef int[::1] green = self.state.green[:self.state.size].copy()
        cdef double[::1] counts = np.zeros(self.state.size)
        self.make_room(self.state.size)
        for size in sizes:
            with nogil:
                while counted < min(size, slides.shape[0]):
                    counts[places[counted]] += 1
                    counted += 1
                while counted > max(size, 0):
                    counted -= 1
                    counts[places[counted]] -= 1
                self.state.clear()
                for k in range(counts.shape[0]):
                    if counts[k]:
                        self.state.put(red[k], green[k], counts[k])
                self.state.meter.spend(4 * counts.shape[0])
                if self.walk(0):
                    value = self.state.judge() if self.state.ridge else self.state.psi
                    if value < self.best.value * (1 - BETTER * TIE):
                        self.best.take(self.state, value)
                        self.start = size
