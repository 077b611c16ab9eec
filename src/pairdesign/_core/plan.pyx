"""Slides on named samples, with their cost and the power of every effect.

G is the covariance of the treatments, the dye effect and each sample's own deviation, which has
variance 1 before any slide. A slide changes it by rank one. A wide prior stands in for the
generalised inverse, so a plan only proposes: what it finds within its `margin` is judged exactly.

The samples' block of G also gives Satterthwaite's degrees of freedom: the residuals' shares t
in `_stats/satterthwaite.py` are the eigenvalues of I minus that block.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, round

# The prior moves a share of variance by less than this part of itself, and a `least_share`.
cdef double SHARE_ERROR = 1e-5


@cython.final
cdef class Plan:
    """The existing slides and some new ones. `_solve/power/pool.py` describes the arguments.

    G and the variances are kept at several levels, so that a search can go back.
    """

    def __init__(self, tables, owner, root, sample_price, sample_room, existing):
        self.meter = Meter()
        self.prior, self.needed, self.ridge = tables.prior, tables.needed, tables.ridge
        self.precision, self.price, self.guarded = tables.precision, tables.price, tables.guarded
        self.pair_room, self.use_room = tables.pair_room, tables.use_room
        self.starts, self.columns, self.values = tables.effects
        self.ceilings, self.margin, self.free_df = tables.ceilings, tables.margin, tables.free_df
        self.dye, self.survive = tables.dye, tables.survive
        self.owner, self.root = owner, root
        self.sample_price, self.sample_room = sample_price, sample_room
        self.v, self.n_samples = len(tables.use_room), len(owner)
        self.n_effects = self.starts.shape[0] - 1
        self.least_share = 1e-9 + 20 * self.ridge * np.max(root, initial=0) ** 2
        varies = np.asarray(root) > 0
        self.slot = np.where(varies, self.v + varies.cumsum(), self.v).astype(np.int64)
        self.n = self.v + 1 + varies.sum()
        self.uses = np.zeros(self.v, np.int64)
        self.sample_uses = np.zeros(self.n_samples, np.int64)
        self.counts = np.zeros((self.n_samples, self.n_samples), np.int64)
        self.pair_counts = np.zeros((self.v, self.v), np.int64)
        self.staged, self.work = np.zeros((MOST_STAGED, self.n)), np.zeros(self.n)
        self.excess, self.df = np.zeros(self.n_effects), np.zeros(self.n_effects)
        self.ends = np.zeros((0, 2), np.int64)
        self.load(existing)
        self.n_existing, self.cost = self.n_slides, 0

    def load(self, slides):
        """Put these pairs of samples in the place of the new slides."""
        cdef Py_ssize_t i
        cdef int64_t[:, ::1] given = np.array(slides, np.int64, order="C").reshape(-1, 2)
        if given.shape[0] and not 0 <= np.min(given) <= np.max(given) < self.n_samples:
            raise ValueError("a slide names a sample that the plan lacks")
        for i in range(self.n_existing, self.n_slides):
            self.count(self.ends[i, 0], self.ends[i, 1], -1)
        self.cost = 0
        self.ends = np.concatenate((np.asarray(self.ends)[: self.n_existing], given))
        for i in range(given.shape[0]):
            self.count(given[i, 0], given[i, 1], 1)

    def figures(self):
        """Give each effect's variance over its ceiling, and its df; None if not admissible."""
        self.reserve(1, 0)
        self.rebuild(0)
        if self.shortfall(0) == INFINITY:
            return None
        return np.array(self.excess), np.array(self.df)

    cdef int reserve(self, Py_ssize_t levels, Py_ssize_t slides) except -1:
        """Make room for some levels, and for some more slides."""
        self.g = np.zeros((levels, self.n, self.n))
        self.variances = np.zeros((levels, self.n_effects))
        self.ends = np.pad(np.asarray(self.ends)[: self.n_slides], ((0, slides), (0, 0)))
        return 0

    cdef object new_slides(self):
        return np.array(self.ends)[self.n_existing : self.n_slides]

    cdef void count(self, Py_ssize_t a, Py_ssize_t b, int sign) noexcept nogil:
        """Add a slide to the counts and the cost, or take it away. The caller keeps `ends`."""
        cdef Py_ssize_t side, sample, others, i = self.owner[a], j = self.owner[b]
        self.n_slides += sign
        self.counts[a, b] += sign
        self.pair_counts[i, j] += sign
        self.cost += sign * self.price[i, j]
        for side in range(2):
            sample = b if side else a
            others = self.sample_uses[sample] - (sign < 0)
            self.sample_uses[sample] += sign
            self.uses[self.owner[sample]] += sign
            if others == 0:
                self.cost += sign * self.sample_price[sample]
                self.n_used += sign
            elif others == 1 and self.root[sample] > 0:
                self.n_reused += sign

    cdef bint fits(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Tell whether the caps have room for one more slide."""
        cdef Py_ssize_t i = self.owner[a], j = self.owner[b]
        return (
            self.pair_counts[i, j] + self.pair_counts[j, i] < self.pair_room[i, j]
            and self.uses[i] < self.use_room[i]
            and self.uses[j] < self.use_room[j]
            and self.sample_uses[a] < self.sample_room[a]
            and self.sample_uses[b] < self.sample_room[b]
        )

    cdef double stage(
        self, Py_ssize_t level, Py_ssize_t a, Py_ssize_t b, double copies
    ) noexcept nogil:
        """Prepare to add copies of a slide, after those staged. Give the determinant's factor."""
        cdef Py_ssize_t i, j
        cdef double* u = &self.staged[self.n_staged, 0]
        cdef const double* red = &self.g[level, self.owner[a], 0]
        cdef const double* green = &self.g[level, self.owner[b], 0]
        cdef const double* dye = &self.g[level, self.v, 0]
        cdef const double* earlier
        cdef double scale, root_a = self.root[a], root_b = self.root[b]
        cdef double weight = copies * self.precision[self.owner[a], self.owner[b]]
        for i in range(self.n):
            u[i] = red[i] - green[i] + dye[i]
        if root_a > 0 or root_b > 0:
            red, green = &self.g[level, self.slot[a], 0], &self.g[level, self.slot[b], 0]
            for i in range(self.n):
                u[i] += root_a * red[i] - root_b * green[i]
        for j in range(self.n_staged):
            earlier = &self.staged[j, 0]
            scale = self.factors[j] * self.along(earlier, a, b)
            for i in range(self.n):
                u[i] -= scale * earlier[i]
        scale = max(1 + weight * self.along(u, a, b), 1e-12)
        self.factors[self.n_staged] = weight / scale
        self.n_staged += 1
        return scale

    cdef void commit(self, Py_ssize_t level, Py_ssize_t out) noexcept nogil:
        """Write G and the variances after the staged changes, of which there are some, to `out`."""
        cdef Py_ssize_t i, j, k, n = self.n
        cdef const double* u
        cdef const double* source
        cdef double* row
        cdef double scale
        for i in range(n):
            source, row = &self.g[level, i, 0], &self.g[out, i, 0]
            for j in range(self.n_staged):
                u = &self.staged[j, 0]
                scale = self.factors[j] * u[i]
                for k in range(n):
                    row[k] = source[k] - scale * u[k]
                source = row
        for k in range(self.n_effects):
            self.variances[out, k] = self.staged_variance(level, k)
        self.meter.work += self.n_staged * (0.4 * n * n + 1.5 * self.values.shape[0] + 4 * n)

    cdef int rebuild(self, Py_ssize_t level) except -1 nogil:
        """Compute a level afresh from the counts."""
        cdef Py_ssize_t a, b, k
        cdef double total
        self.g[level, :, :] = 0
        for a in range(self.n):
            if a > self.v:
                self.g[level, a, a] = 1
            else:
                for b in range(self.v + 1):
                    self.g[level, a, b] = self.prior[a, b]
        for a in range(self.n_samples):
            for b in range(self.n_samples):
                if self.counts[a, b]:
                    self.n_staged = 0
                    self.stage(level, a, b, self.counts[a, b])
                    self.commit(level, level)
                    self.meter.spend(0)
        for k in range(self.n_effects):
            total = 0
            for a in range(self.starts[k], self.starts[k + 1]):
                for b in range(self.starts[k], self.starts[k + 1]):
                    total += (
                        self.values[a] * self.values[b]
                        * self.g[level, self.columns[a], self.columns[b]]
                    )
            self.variances[level, k] = total
        return 0

    cdef void through(self, Py_ssize_t level, Py_ssize_t k, Py_ssize_t first) noexcept nogil:
        """Put an effect's covariances with the coordinates from `first` on in `work`."""
        cdef Py_ssize_t i, j
        cdef double* work = &self.work[0]
        cdef const double* row
        cdef double value
        for j in range(first, self.n):
            work[j] = 0
        for i in range(self.starts[k], self.starts[k + 1]):
            row, value = &self.g[level, self.columns[i], 0], self.values[i]
            for j in range(first, self.n):
                work[j] += value * row[j]

    cdef double ceiling(self, double df) noexcept nogil:
        """Give the largest variance that has the power. Fewer than 1 df count as 1."""
        cdef Py_ssize_t last = self.ceilings.shape[0] - 1
        cdef double place = last / df if df > 1 else last
        cdef Py_ssize_t i = min(<Py_ssize_t>place, last - 1)
        return self.ceilings[i] + (place - i) * (self.ceilings[i + 1] - self.ceilings[i])

    cdef bint critical(self, Py_ssize_t level, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Tell whether a slide's loss would lose an effect: it has leverage 1, and carries one."""
        cdef Py_ssize_t i, j
        cdef double carried = 0, precision = self.precision[self.owner[a], self.owner[b]]
        cdef double leverage = precision * self.between(level, a, b, a, b)
        if precision * (1 - leverage) > 100 * self.ridge:
            return False
        for i in range(self.v):
            self.work[i] = precision * self.along(&self.g[level, i, 0], a, b)
        for i in range(self.v):
            for j in range(self.v):
                carried += self.work[i] * self.needed[i, j] * self.work[j]
        return carried > 1e-4

    cdef bint admissible(self, Py_ssize_t level) noexcept nogil:
        """Tell whether every effect is estimable, and stays so after a loss if it must."""
        cdef Py_ssize_t i, j, a, b
        cdef double total = 0
        for i in range(self.v + 1):
            total += self.g[level, i, i]
        if not total * self.ridge < 0.01:
            total = 0
            for i in range(self.v):
                for j in range(self.v):
                    total += self.needed[i, j] * self.g[level, i, j]
            if not total * self.ridge < 0.01:
                return False
        if self.survive:
            self.meter.work += self.n_samples * (self.n_samples + 40)
            for a in range(self.n_samples):
                for b in range(self.n_samples):
                    if (
                        self.counts[a, b] == 1
                        and self.guarded[self.owner[a], self.owner[b]]
                        and self.critical(level, a, b)
                    ):
                        return False
        return True

    cdef double error_df(self, Py_ssize_t level) noexcept nogil:
        """Count the observations left over. A direction that is not seen keeps its prior."""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.v + 1):
            total += self.g[level, i, i]
        return self.n_slides + self.free_df + round(total * self.ridge)

    cdef double shortfall(self, Py_ssize_t level) noexcept nogil:
        """Fill `excess` and `df`, and give the largest excess; infinity if not admissible."""
        cdef Py_ssize_t i, j, k, first = self.v + 1
        cdef double count, mean = 0, spread = 0, own, df, variance, worst = 0
        cdef double* work = &self.work[0]
        cdef double* row
        if not self.admissible(level):
            return INFINITY
        count = self.error_df(level)
        cdef bint shared = self.n_reused > 0 and count > 0
        if shared:
            for j in range(first, self.n):
                work[j] = 0
            for i in range(first, self.n):
                row = &self.g[level, i, 0]
                mean += (1 - row[i]) / count
                work[i] += (1 - row[i]) * (1 - row[i])
                for j in range(first, i):
                    work[j] += 2 * row[j] * row[j]
            for j in range(first, self.n):
                spread += work[j]
            spread = max(spread - count * mean * mean, 0) + SHARE_ERROR * spread + 1e-18
            self.meter.work += (self.n - first) * (
                0.2 * self.n + 0.4 * self.values.shape[0] + 1.5 * self.n_effects
            )
        for k in range(self.n_effects):
            df, variance = count, self.variances[level, k]
            if not variance > 0:
                return INFINITY
            if shared:
                self.through(level, k, first)
                own = 0
                for j in range(first, self.n):
                    own += work[j] * work[j]
                own /= variance
                own = max(fabs(own - mean) - SHARE_ERROR * (own + mean) - self.least_share, 0)
                df = 1 / (1 / count + own * own / spread)
            self.df[k] = df
            self.excess[k] = variance / self.ceiling(df)
            if not df > 1 - 1e-3:  # There is no test. The figure only leads a search to one.
                self.excess[k] = max(self.excess[k], 1 + self.margin) * (2 - max(0.0, df))
            elif shared and df < 1 + 1e-3:  # Whether there is one must be judged exactly.
                self.excess[k] = max(self.excess[k], 1 + 500 * self.margin * (1 - df))
            worst = max(worst, self.excess[k])
        self.meter.work += 40 + 6 * self.n_effects
        return worst
