"""Moves that exchange two levels of a factor at both ends of a slide.

With main effects alone, a good slide differs in nearly every factor. It stays so only if both its
ends change at once. That changes at most two of its coordinates, so it is scored in O(1).
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .design_state cimport may_take
from .state cimport LEAST_SLACK, add_term, dot


@cython.final
cdef class Relabellings:
    """Maps of the treatments, as the columns of `images`, and the moves that they make."""

    def __init__(self, EndScanner criterion not None, const long long[:, ::1] images not None):
        cdef DesignState state = criterion.state
        self.criterion = criterion
        maps = np.asarray(images)
        if not (maps.size and len(maps) == state.v > maps.max() and maps.min() >= 0):
            raise ValueError("a relabelling must map the treatments to treatments")
        self.state, self.images, self.count = state, images, images.shape[1]
        self.columns = columns = np.zeros((self.count, 2), dtype=np.intp)
        self.changes = changes = np.zeros((state.v, self.count, 2))
        basis = np.asarray(state.arrays.basis)
        for k, image in enumerate(maps.T):
            change = basis[image] - basis
            changed = np.flatnonzero(change.any(axis=0))
            if len(changed) > 2:
                raise ValueError("a relabelling may change at most two coordinates")
            columns[k, :len(changed)], changes[:, k, :len(changed)] = changed, change[:, changed]

    cdef double best_move(
        self, const long long[:, ::1] banned, long long step, double record, Move* move,
        Py_ssize_t* choice,
    ) noexcept nogil:
        """Find the move that gains most, and give its gain: -inf if there is none.

        Until step `banned[place, k]`, a move must gain over `record`. `choice` gets those indices.
        The slide y becomes x = y + d, where d has the entries p and q in the columns a and b.
        """
        cdef Py_ssize_t place, row, k, red, green, i, j, a, b, s = self.state.stride
        cdef Py_ssize_t n_rows = banned.shape[0]
        cdef const double* y = &self.state.images[3, 0]
        cdef const double* Gy = &self.state.images[4, 0]
        cdef const double* Hy = &self.state.images[5, 0]
        cdef const double* G = &self.state.G[0, 0]
        cdef const double* H = &self.state.H[0, 0]
        cdef double best = -INFINITY, variance, slack, g_yy, h_yy, p, q
        cdef double g_xy, h_xy, g_xx, h_xx, added, gain, denominator
        cdef bint flips
        cdef Move trial
        self.criterion.rest()
        for place in range(self.state.size):
            red, green, row = self.state.red[place], self.state.green[place], place % n_rows
            if self.state.free_count(place) < 1:
                continue
            self.state.image(1, red, green)
            g_yy, h_yy = dot(self.state, y, Gy), dot(self.state, y, Hy)
            variance = self.state.arrays.variance(red, green)
            slack = variance - g_yy
            for k in range(self.count):
                i, j = self.images[red, k], self.images[green, k]
                a, b = self.columns[k, 0], self.columns[k, 1]
                p = self.changes[red, k, 0] - self.changes[green, k, 0]
                q = self.changes[red, k, 1] - self.changes[green, k, 1]
                g_xy, h_xy = g_yy + p * Gy[a] + q * Gy[b], h_yy + p * Hy[a] + q * Hy[b]
                g_xx = 2 * g_xy - g_yy + square(G, s, a, b, p, q)
                h_xx = 2 * h_xy - h_yy + square(H, s, a, b, p, q)
                added = self.state.arrays.variance(i, j) + g_xx
                gain = slack * h_xx + 2 * g_xy * h_xy - added * h_yy
                denominator = added * slack + g_xy * g_xy
                if not (gain > best * denominator and denominator > LEAST_SLACK * added * variance):
                    continue
                if banned[row, k] > step and not gain > record * denominator:
                    continue
                flips = i == green and j == red
                if not (p or q) or not (self.state.dye if flips else may_take(self.state, i, j)):
                    continue
                trial.size = 0
                add_term(&trial, i, j, 1)
                add_term(&trial, red, green, -1)
                if self.state.excess(&trial) <= 0:
                    best, move[0], choice[0], choice[1] = gain / denominator, trial, row, k
        self.state.meter.work += self.state.size * (20 + 8 * self.count)
        return best


cdef inline double square(
    const double* matrix, Py_ssize_t stride, Py_ssize_t a, Py_ssize_t b, double p, double q
) noexcept nogil:
    """Compute d'Ad."""
    return p * (p * matrix[a * stride + a] + 2 * q * matrix[a * stride + b]) + (
        q * q * matrix[b * stride + b]
    )
