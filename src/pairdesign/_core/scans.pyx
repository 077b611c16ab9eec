"""Scores many moves at once, where G and H have a row per treatment and are always up to date.

A slide x in place of y gains (slack h_xx + 2 g_xy h_xy - added h_yy) / (added slack + g_xy^2),
with added = variance(x) + g_xx and slack = variance(y) - g_yy. The scans clear that fraction, and
test the sign of a margin: slack h_xx + g_xy (2 h_xy - bar g_xy) - added (h_yy + bar slack).
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .arrays cimport check_slides
from .criterion cimport Slides, Treatments
from .ends cimport EndScanner
from .loops cimport Row, Scan, aligned_zeros, loops
from .state cimport COORDINATES, DENSE, LEAST_SLACK, Move, g_of, h_of


cdef Criterion criterion_of(DesignState state):
    """Give the quickest scans that a state's storage allows."""
    if state.storage == DENSE:
        return RowScanner(state)
    return EndScanner(state) if state.storage == COORDINATES else Criterion(state)


# G or H, with its diagonal, and its row for the dye effect or zeros.
cdef struct Matrix:
    const double* entries
    const double* own
    const double* dye
    Py_ssize_t stride


cdef inline double at(const Matrix* a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return a.entries[max(i, j) * a.stride + min(i, j)]


cdef inline double distance(const Matrix* a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Compute x'Ax for an edge with no dye term."""
    return a.own[i] + a.own[j] - 2 * at(a, i, j)


@cython.final
cdef class RowScanner(Criterion):
    cdef Matrix G, H
    # The diagonals; four rows of G and H, where only a triangle is kept.
    cdef double[:, ::1] vectors
    cdef int[::1] passed

    def __init__(self, DesignState state not None):
        self.vectors = aligned_zeros(6, state.n)
        self.passed = np.empty(state.v + 8, dtype=np.intc)
        self.G = Matrix(&state.G[0, 0], &self.vectors[0, 0], &state.zeros[0], state.stride)
        self.H = Matrix(&state.H[0, 0], &self.vectors[1, 0], &state.zeros[0], state.stride)
        if state.dye:
            self.G.dye, self.H.dye = &state.G[state.v, 0], &state.H[state.v, 0]

    cdef void read_diagonals(self) noexcept nogil:
        cdef Py_ssize_t i, step = self.G.stride + 1
        cdef double* g = &self.vectors[0, 0]
        cdef double* h = &self.vectors[1, 0]
        for i in range(self.state.v):
            g[i], h[i] = self.G.entries[i * step], self.H.entries[i * step]
        self.state.meter.work += self.state.v

    cdef int refactorise(self) except -1 nogil:
        self.state.refactorise()
        self.read_diagonals()
        return 0

    cdef int commit(self, const Move* move) except -1 nogil:
        self.state.commit(move)
        self.read_diagonals()
        return 0

    cdef double gain(self, const Move* move) noexcept nogil:
        if move.size > 1:
            return self.state.gain(move)
        cdef Py_ssize_t i = move.red[0], j = move.green[0]
        cdef double variance = self.state.arrays.variance(i, j) / move.amount[0]
        cdef double added = variance + g_of(self.state, i, j)
        if not added * variance > LEAST_SLACK * variance * variance:
            return -INFINITY
        return h_of(self.state, i, j) / added

    cdef inline const double* row(self, const Matrix* a, Py_ssize_t i, int spare) noexcept nogil:
        """Find a whole row, which is copied to a spare vector if only a triangle is kept."""
        cdef Py_ssize_t k
        if self.state.mirrored:
            return a.entries + i * a.stride
        cdef double* copy = &self.vectors[2 + spare, 0]
        for k in range(self.state.v):
            copy[k] = at(a, i, k)
        self.state.meter.work += self.state.v
        return copy

    cdef inline Row end_terms(
        self, Py_ssize_t lost, Py_ssize_t kept, double sign, double bar
    ) noexcept nogil:
        """Give what the margins of all new ends share, but for the rows of G and H.

        With the sign s, y = s (e_lost - e_kept) + e_dye becomes x = s (e_c - e_kept) + e_dye.
        With w = e_kept - s e_dye, those are y = s (e_lost - w) and x = s (e_c - w).
        """
        cdef Row r
        r.g_lost = r.g_kept = r.h_lost = r.h_kept = NULL
        r.g_own, r.h_own, r.g_dye, r.h_dye, r.sign = self.G.own, self.H.own, NULL, NULL, sign
        r.variance = &self.state.arrays.variances[0, 0] + kept * self.state.arrays.variance_stride
        cdef double g_ww = r.g_own[kept], g_lw = at(&self.G, kept, lost)
        cdef double h_ww = r.h_own[kept], h_lw = at(&self.H, kept, lost)
        if self.state.dye:
            r.g_dye, r.h_dye = self.G.dye, self.H.dye
            g_ww += r.g_dye[self.state.v] - 2 * sign * r.g_dye[kept]
            h_ww += r.h_dye[self.state.v] - 2 * sign * r.h_dye[kept]
            g_lw -= sign * r.g_dye[lost]
            h_lw -= sign * r.h_dye[lost]
        r.slack = r.variance[lost] - (r.g_own[lost] + g_ww - 2 * g_lw)
        r.price = r.h_own[lost] + h_ww - 2 * h_lw + bar * r.slack
        r.level = r.slack * h_ww - r.price * g_ww
        r.g_shift, r.h_shift, r.bar, r.lost = g_ww - g_lw, h_ww - h_lw, bar, lost
        return r

    cdef inline void offer_ends(
        self, Py_ssize_t red, Py_ssize_t green, bint moves_red, Py_ssize_t n_passed
    ) noexcept nogil:
        cdef Py_ssize_t k, c
        for k in range(n_passed):
            c = self.passed[k]
            self.offer_swap(red, green, c if moves_red else red, green if moves_red else c)
            self.state.meter.work += 10

    cdef void scan_ends(self, Py_ssize_t red, Py_ssize_t green, double bar) noexcept nogil:
        cdef Py_ssize_t v = self.state.v
        cdef Row r = self.end_terms(red, green, 1, bar), other = self.end_terms(green, red, -1, bar)
        r.g_lost = other.g_kept = self.row(&self.G, red, 0)
        r.g_kept = other.g_lost = self.row(&self.G, green, 1)
        r.h_lost = other.h_kept = self.row(&self.H, red, 2)
        r.h_kept = other.h_lost = self.row(&self.H, green, 3)
        self.n_offers = 0
        self.state.meter.work += 50 + 0.7 * v
        self.offer_ends(red, green, True, loops.passing_ends(&self.passed[0], &r, v))
        self.offer_ends(red, green, False, loops.passing_ends(&self.passed[0], &other, v))

    cdef void scan_partners(
        self, Py_ssize_t red, Py_ssize_t green, Treatments reds, Treatments greens, double bar
    ) noexcept nogil:
        self.n_offers = 0
        self.state.meter.work += 40 + (2 if self.state.mirrored else 3) * (
            reds.count + greens.count
        )
        self.offer_ends(red, green, True, self.passing_partners(red, green, 1, reds, bar))
        self.offer_ends(red, green, False, self.passing_partners(green, red, -1, greens, bar))

    cdef inline Py_ssize_t passing_partners(
        self, Py_ssize_t lost, Py_ssize_t kept, double sign, Treatments ends, double bar
    ) noexcept nogil:
        """Do as `loops.passing_ends` does, for a few treatments."""
        cdef Row r = self.end_terms(lost, kept, sign, bar)
        cdef Py_ssize_t k, c, at_kept, at_lost, count = 0, stride = self.G.stride
        cdef const double* G = self.G.entries
        cdef const double* H = self.H.entries
        cdef int* passed = &self.passed[0]
        cdef bint mirrored = self.state.mirrored
        cdef double g_w, h_w, g_xy, h_xy
        for k in range(min(ends.count, self.state.v)):
            c = ends.indices[k]
            at_kept, at_lost = kept * stride + c, lost * stride + c
            if not mirrored:
                at_kept = max(kept, c) * stride + min(kept, c)
                at_lost = max(lost, c) * stride + min(lost, c)
            g_w, h_w = G[at_kept], H[at_kept]
            if r.g_dye != NULL:
                g_w -= sign * r.g_dye[c]
                h_w -= sign * r.h_dye[c]
            g_xy, h_xy = G[at_lost] - g_w + r.g_shift, H[at_lost] - h_w + r.h_shift
            passed[count] = c
            count += (c != lost) & (
                r.level + r.slack * (r.h_own[c] - 2 * h_w) + g_xy * (2 * h_xy - bar * g_xy)
                > r.price * (r.variance[c] + (r.g_own[c] - 2 * g_w))
            )
        return count

    cdef void scan_swaps(
        self, Py_ssize_t red, Py_ssize_t green, Slides others, double bar
    ) noexcept nogil:
        cdef Matrix G = self.G, H = self.H
        H.stride = G.stride  # Now the compiler finds each entry's place once for both.
        cdef Py_ssize_t i, j, k, v = self.state.v, stride = self.state.arrays.variance_stride
        cdef const double* variance = &self.state.arrays.variances[0, 0]
        cdef double slack = variance[red * stride + green] - g_of(self.state, red, green)
        cdef double price = h_of(self.state, red, green) + bar * slack
        cdef double g_xx, h_xx, g_xy, h_xy, g_dye, h_dye
        cdef bint dye = self.state.dye, mirrored = self.state.mirrored
        cdef const double* g_red = G.entries + red * G.stride
        cdef const double* g_green = G.entries + green * G.stride
        cdef const double* h_red = H.entries + red * G.stride
        cdef const double* h_green = H.entries + green * G.stride
        self.n_offers = 0
        self.state.meter.work += 30 + (4 if mirrored else 5.5) * others.count
        for k in range(others.count):
            i, j = others.ends[2 * k], others.ends[2 * k + 1]
            g_xx, h_xx = distance(&G, i, j), distance(&H, i, j)
            if mirrored:
                g_xy = (g_red[i] - g_green[i]) - (g_red[j] - g_green[j])
                h_xy = (h_red[i] - h_green[i]) - (h_red[j] - h_green[j])
            else:
                g_xy = (at(&G, i, red) - at(&G, i, green)) - (at(&G, j, red) - at(&G, j, green))
                h_xy = (at(&H, i, red) - at(&H, i, green)) - (at(&H, j, red) - at(&H, j, green))
            if dye:
                g_dye, h_dye = G.dye[i] - G.dye[j], H.dye[i] - H.dye[j]
                g_xx += G.dye[v] + 2 * g_dye
                h_xx += H.dye[v] + 2 * h_dye
                g_xy += G.dye[v] + (G.dye[red] - G.dye[green]) + g_dye
                h_xy += H.dye[v] + (H.dye[red] - H.dye[green]) + h_dye
            if slack * h_xx + g_xy * (2 * h_xy - bar * g_xy) > (
                price * (variance[i * stride + j] + g_xx)
            ):
                self.offer_swap(red, green, i, j)

    cdef void scan_crossings(
        self, Py_ssize_t red, Py_ssize_t green, Slides others, double bar
    ) noexcept nogil:
        # The dye terms are left out, since they cancel or nearly do.
        cdef Matrix G = self.G, H = self.H
        H.stride = G.stride  # Now the compiler finds each entry's place once for both.
        cdef Py_ssize_t c, d, k, stride = self.state.arrays.variance_stride
        cdef const double* variance = &self.state.arrays.variances[0, 0]
        cdef Forms3 g, h
        cdef double g_own = distance(&G, red, green), h_own = distance(&H, red, green)
        cdef bint uniform = self.state.arrays.uniform
        self.n_offers = 0
        self.state.meter.work += 20 + (8 if uniform else 18) * others.count
        for k in range(others.count):
            c, d = others.ends[2 * k], others.ends[2 * k + 1]
            g = crossing_forms(&G, red, green, c, d, g_own)
            h = crossing_forms(&H, red, green, c, d, h_own)
            if uniform:
                if not even_crossing_passes(&g, &h, bar):
                    continue
            elif not uneven_crossing_gain(
                g, h, variance[red * stride + d], variance[c * stride + green],
                variance[red * stride + green], variance[c * stride + d],
            ) > bar:
                continue
            self.offer_crossing(red, green, c, d)

    cdef Py_ssize_t scan_all(
        self, Py_ssize_t red, Py_ssize_t green, Py_ssize_t part, double bar
    ) noexcept nogil:
        # Part i is row i as red, and part v + i that row as green.
        cdef Py_ssize_t i, j, v = self.state.v
        cdef int direction = 1 if part < v else -1
        cdef Scan scan = self.state.scan(direction)
        self.state.respond(red, green)
        scan.u, scan.z = &self.state.Gx[0], &self.state.Hx[0]
        if self.state.dye:
            scan.u_shift, scan.z_shift = direction * scan.u[v], direction * scan.z[v]
        scan.slack = self.state.arrays.variance(red, green) - g_of(self.state, red, green)
        scan.h_drop = h_of(self.state, red, green)
        i = loops.next_row(&scan, max(1, part % v), bar)
        self.state.meter.work += 6 * v + 0.3 * (i * i - (part % v) * (part % v))
        self.n_offers = 0
        if i < v:
            self.state.meter.work += 3 * i
            for j in range(i):
                if swap_passes(&scan, i, j, bar):
                    self.offer_swap(red, green, i if part < v else j, j if part < v else i)
        part += min(i + 1, v) - part % v
        return part if part < v * (1 + self.state.dye) else -1


cdef inline bint swap_passes(const Scan* s, Py_ssize_t i, Py_ssize_t j, double bar) noexcept nogil:
    cdef double g_xx = s.g_row[i] + s.g_col[j] - 2 * s.G[i * s.stride + j]
    cdef double h_xx = s.h_row[i] + s.h_col[j] - 2 * s.H[i * s.stride + j]
    cdef double g_xy = s.u[i] + s.u_shift - s.u[j], h_xy = s.z[i] + s.z_shift - s.z[j]
    return s.slack * h_xx + g_xy * (2 * h_xy - bar * g_xy) > (
        (s.h_drop + bar * s.slack) * (s.variance[i * s.variance_stride + j] + g_xx)
    )


# A crossing turns (a, b) and (c, d) into (a, d) and (c, b). All four lie in the span of
# y = e_a - e_b, p = e_a - e_c and q = e_b - e_d: they are y, y - p + q, y + q and y - p.
cdef struct Forms3:
    double yy, yp, yq, pp, pq, qq


cdef inline Forms3 crossing_forms(
    const Matrix* m, Py_ssize_t a, Py_ssize_t b, Py_ssize_t c, Py_ssize_t d, double own
) noexcept nogil:
    cdef double ab = at(m, a, b), ac = at(m, a, c), ad = at(m, a, d)
    cdef double bc = at(m, b, c), bd = at(m, b, d)
    return Forms3(
        yy=own, yp=(m.own[a] - ab) - (ac - bc), yq=(ab - m.own[b]) - (ad - bd),
        pp=m.own[a] + m.own[c] - 2 * ac, pq=(ab - ad) - (bc - at(m, c, d)),
        qq=m.own[b] + m.own[d] - 2 * bd,
    )


cdef inline bint even_crossing_passes(const Forms3* g, const Forms3* h, double bar) noexcept nogil:
    """With equal variances the information changes by pq' + qp', which has rank two."""
    cdef double pivot = 1 + g.pq, determinant = pivot * pivot - g.pp * g.qq
    return 2 * pivot * h.pq - g.qq * h.pp - g.pp * h.qq > bar * determinant and determinant > 0


cdef inline double uneven_crossing_gain(
    Forms3 g, Forms3 h, double ad, double cb, double ab, double cd
) noexcept nogil:
    """Add the two slides and drop the two, given their variances, by Sherman-Morrison."""
    cdef double gain = change(&g, &h, 0, 1, ad)
    gain += change(&g, &h, -1, 0, cb)
    gain += change(&g, &h, 0, 0, -ab)
    return gain + change(&g, &h, -1, 1, -cd)


cdef inline double change(Forms3* g, Forms3* h, int p, int q, double variance) noexcept nogil:
    """Update the forms for the slide y + p * p + q * q, and give its gain; -inf if singular."""
    cdef double uy = total(g.yy, p, g.yp, q, g.yq), zy = total(h.yy, p, h.yp, q, h.yq)
    cdef double up = total(g.yp, p, g.pp, q, g.pq), zp = total(h.yp, p, h.pp, q, h.pq)
    cdef double uq = total(g.yq, p, g.pq, q, g.qq), zq = total(h.yq, p, h.pq, q, h.qq)
    cdef double beta = 1 / (variance + total(uy, p, up, q, uq)), own = total(zy, p, zp, q, zq)
    cdef double ay = beta * uy, ap = beta * up, aq = beta * uq
    cdef double cy = beta * (zy - own * ay), cp = beta * (zp - own * ap)
    cdef double cq = beta * (zq - own * aq)
    g[0] = Forms3(
        g.yy - ay * uy, g.yp - ay * up, g.yq - ay * uq, g.pp - ap * up, g.pq - ap * uq,
        g.qq - aq * uq,
    )
    h[0] = Forms3(
        h.yy - ay * zy - cy * uy, h.yp - ay * zp - cy * up, h.yq - ay * zq - cy * uq,
        h.pp - ap * zp - cp * up, h.pq - ap * zq - cp * uq, h.qq - aq * zq - cq * uq,
    )
    return beta * own if beta * variance > 0 else -INFINITY


cdef inline double total(double y, int p, double at_p, int q, double at_q) noexcept nogil:
    """Add a form's terms, where p is 0 or -1 and q is 0 or 1."""
    if p:
        y -= at_p
    return y + at_q if q else y


def scanned(
    DesignState state not None, const long long[:, ::1] slides not None,
    const long long[:, ::1] others not None, double bar,
):
    """List by kind what the scans offer for a design's first slide: each move's slides, in order.

    The others are tried as swaps, their ends as partners, and all the slides as crossings.
    `bar` is in the user's units.
    """
    cdef Criterion criterion = criterion_of(state)
    check_slides(others, state.v)
    state.read(slides, np.ones(slides.shape[0]))
    if not (slides.shape[0] and others.shape[0]):
        raise ValueError("there must be a slide, and another")
    cdef const int[:, ::1] used = np.array(slides, dtype=np.intc)
    cdef const int[:, ::1] listed = np.array(others, dtype=np.intc)
    cdef const Py_ssize_t[:, ::1] ends = np.array(others.T, dtype=np.intp, order="C")
    cdef Py_ssize_t red = slides[0, 0], green = slides[0, 1], part = 0
    bar /= state.arrays.scale
    criterion.refactorise()
    found = {"all": []}
    criterion.scan_ends(red, green, bar)
    found["ends"] = offers_of(criterion)
    criterion.scan_partners(
        red, green, Treatments(&ends[0, 0], ends.shape[1]), Treatments(&ends[1, 0], ends.shape[1]),
        bar,
    )
    found["partners"] = offers_of(criterion)
    criterion.scan_swaps(red, green, Slides(&listed[0, 0], listed.shape[0]), bar)
    found["swaps"] = offers_of(criterion)
    criterion.scan_crossings(red, green, Slides(&used[0, 0], used.shape[0]), bar)
    found["crossings"] = offers_of(criterion)
    while part >= 0:
        part = criterion.scan_all(red, green, part, bar)
        found["all"] += offers_of(criterion)
    return found


cdef list offers_of(Criterion criterion):
    cdef const Move* moves = criterion.offers
    return [
        [(moves[k].red[t], moves[k].green[t]) for t in range(moves[k].size)]
        for k in range(criterion.n_offers)
    ]
