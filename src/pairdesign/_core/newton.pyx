"""Projected Newton for the optimal measure."""

import numpy as np

from libc.math cimport fabs, sqrt

from .hessian cimport Hessian
from .measure cimport FLOOR_SHARE, Iterate, orbit_size
from .state cimport State

# These constants set the speed only: the certificate is valid wherever the iteration stops.
cdef enum:
    MOST_ITERATIONS = 500
    PATIENCE = 40  # iterations in which the gap must fall to PROGRESS times its record
    MOST_BACKTRACKS = 12
    # The most partners that a treatment has at the start, ties aside.
    PARTNERS = 12
    # With so few allowed pairs per treatment most have mass in the end, so all start with some.
    FEW_PAIRS = 16
cdef double PROGRESS = 0.9
# That start needs every ratio of the uniform measure to be within this factor of 1.
cdef double DUE = 50
# A partner at the start is nearly as opposed as the best, and in or tied with the first PARTNERS.
cdef double NEAR_BEST = 0.75, TIED = 0.999
# The share of an entry of H, and of the criterion, that may be rounding error.
cdef double ROUNDING = 1e-14, NOISE = 1e-13
# The floor's mass over the rest at the start; its divisor, which is squared below SMALL_FLOOR.
cdef double FIRST_FLOOR = 0.2, FLOOR_STEP = 10, SMALL_FLOOR = 1e-3
# While some ratio exceeds FAR, the orbits that lose mass also aim at ratio^(-1/2) = 1.
cdef double FAR = 4
# A step is solved as accurately as the error left deserves, between these limits, and never
# to less than a share of the tolerance.
cdef double ROUGH = 0.1, FINE = 1e-4, AIM = 0.1
# Levenberg-Marquardt damping: it eases after a whole step, and stiffens after a shortened one.
cdef double DAMPING = 0.1, EASE = 3, STIFFEN = 10, LEAST_DAMPING = 0.1, MOST_DAMPING = 1e12


def newton(Iterate it not None, double tolerance):
    """Improve an iterate until its gap is within `tolerance`, or stops shrinking."""
    cdef double gap, record = 1, damping = 1
    cdef int idle = 0
    cdef bint regular
    cdef Py_ssize_t[::1] orbits = np.empty(it.n_orbits, dtype=np.intp)
    with nogil:
        regular = it.evaluate()
    if not regular or it.certify() <= tolerance:
        return
    it.state.meter.check_interrupt()  # There is a bound now, so a time limit may end it.
    if suits_uniform_start(it):
        it.mass[:] = it.floor
        it.floor = 0
    elif not sparse_start(it):
        return
    for _ in range(MOST_ITERATIONS):
        gap = it.certify()
        idle = 0 if gap < PROGRESS * record else idle + 1
        record = gap if idle == 0 else record
        if gap <= tolerance or idle > PATIENCE:
            return
        if it.floor and not lower_floor(it, tolerance):
            return
        damping = take_step(it, working_set(it, orbits), damping, tolerance)


cdef bint suits_uniform_start(Iterate it):
    """Tell whether few pairs are allowed, and the uniform measure gives each about its due."""
    cdef Py_ssize_t o
    if it.state.arrays.uniform or not it.definite or it.pairs.shape[0] > FEW_PAIRS * it.state.v:
        return False
    for o in range(it.n_orbits):
        if not 1 / DUE < it.ratio[o] < DUE:
            return False
    return True


cdef inline double opposition(
    State s, const double* mean, const double* scale, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Minus the correlation of two treatments in the centred H, times their pair's precision."""
    return (mean[i] + mean[j] - s.H[i, j]) * scale[i] * scale[j] / s.arrays.variance(i, j)


cdef bint sparse_start(Iterate it) except -1:
    """Move from the uniform measure to the pairs that the effects most set against each other."""
    cdef State s = it.state
    cdef double[:, ::1] rows = np.zeros((3, s.v))
    cdef double[::1] mean = rows[0], scale = rows[1], bar = rows[2]
    cdef double best[PARTNERS]
    cdef double overall = 0, total = 0, variance, x
    cdef Py_ssize_t i, j, k, o
    with nogil:
        s.mirror()
        for i in range(s.v):
            for j in range(s.v):
                mean[i] += s.H[i, j]
            mean[i] /= s.v
            overall += mean[i] / s.v
        for i in range(s.v):
            mean[i] -= overall / 2
            variance = s.H[i, i] - 2 * mean[i]
            scale[i] = 1 / sqrt(variance) if variance > ROUNDING * overall else 0
        for i in range(s.v):
            for k in range(PARTNERS):
                best[k] = 0
            for j in range(s.v):
                x = opposition(s, &mean[0], &scale[0], i, j)
                if j != i and x > best[PARTNERS - 1]:
                    k = PARTNERS - 1
                    while k and best[k - 1] < x:
                        best[k] = best[k - 1]
                        k -= 1
                    best[k] = x
            bar[i] = max(NEAR_BEST * best[0], TIED * best[PARTNERS - 1])
        for o in range(it.n_orbits):
            i, j = it.pairs[it.starts[o], 0], it.pairs[it.starts[o], 1]
            if opposition(s, &mean[0], &scale[0], i, j) > min(bar[i], bar[j]):
                it.mass[o] = 1 / max(scale[i], scale[j])
                total += it.mass[o] * orbit_size(it, o)
        if total == 0 and s.arrays.n_fixed:
            # Steps keep the total of the masses, so there must be some.
            it.mass[:] = 1
            total = it.pairs.shape[0]
        it.floor = 0
        if not (it.definite and it.evaluate()):
            it.floor = (FIRST_FLOOR * total if total > 0 else 1) / it.pairs.shape[0]
            it.evaluate()
    return it.value > 0


cdef bint lower_floor(Iterate it, double tolerance) except -1 nogil:
    """Remove the floor if the optimum does not need it, or lower it once it limits the gap."""
    cdef double floor = it.floor, share = floor * it.pairs.shape[0] / it.total
    if it.definite:
        it.floor = 0
        if it.evaluate():
            return True
        it.floor = floor
    if it.max_ratio - 1 < min(1, FLOOR_STEP * share) and share > FLOOR_SHARE * tolerance:
        it.floor = floor / (FLOOR_STEP if share > SMALL_FLOOR else FLOOR_STEP * FLOOR_STEP)
    elif not it.definite:
        return True
    return it.evaluate()


cdef Py_ssize_t[::1] working_set(Iterate it, Py_ssize_t[::1] orbits):
    """List the orbits with mass, and O(v) of those that most deserve some."""
    cdef Py_ssize_t o, size = 0, wanting = 0
    cdef double bar = 1
    for o in range(it.n_orbits):
        size += it.mass[o] > 0
        wanting += it.mass[o] == 0 and it.ratio[o] > 1
    # Enough newcomers for the set to grow geometrically, and few enough to keep a step cheap.
    cdef Py_ssize_t room = 2 * it.state.v + size // 2
    if wanting > room:
        bar = np.partition(np.where(np.equal(it.mass, 0), it.ratio, 0), -room)[it.n_orbits - room]
    size = 0
    for o in range(it.n_orbits):
        if it.mass[o] > 0 or it.ratio[o] >= bar:
            orbits[size] = o
            size += 1
    return orbits[:size]


cdef double take_step(
    Iterate it, const Py_ssize_t[::1] orbits, double damping, double tolerance
) except -1:
    """Take one step that does not raise the value, and return the damping for the next.

    The target is Newton's for ratio^(-1/2) = 1, which is linear in the masses of a tree and
    equals the usual one near the optimum. The damping is relative to the error left.
    """
    cdef Py_ssize_t a, o, n = orbits.shape[0], attempt
    if n == 0:
        return damping
    cdef Hessian hessian = Hessian(it, orbits)
    cdef double[::1] target = hessian.target, least = hessian.least, step = hessian.step
    cdef double value = it.value, floor = it.floor, error = 0, length = 1, ratio, before, after
    cdef double accuracy
    with nogil:
        hessian.build()
        for a in range(n):
            o = orbits[a]
            ratio = it.ratio[o]
            target[a] = orbit_size(it, o) * (
                2 * ratio * (sqrt(ratio) - 1) if ratio > 1 or it.max_ratio > FAR else ratio - 1
            )
            least[a] = -it.mass[o]
            error = max(error, fabs(ratio - 1))
        error = min(error, 1)
        accuracy = min(ROUGH, max(error, FINE, AIM * tolerance / max(error, tolerance)))
        hessian.solve(max(DAMPING * damping * error, NOISE), accuracy)
        for attempt in range(MOST_BACKTRACKS):
            before = after = 0
            for a in range(n):
                it.mass[orbits[a]] = max(0, length * step[a] - least[a])
                before -= orbit_size(it, orbits[a]) * least[a]
                after += orbit_size(it, orbits[a]) * it.mass[orbits[a]]
            if before > 0:
                it.floor = floor * after / before
            if it.evaluate() and it.value <= value * (1 + NOISE):
                break
            length /= 2 if attempt < 2 else 4  # halving usually serves; if not, the step is far off
        else:
            it.floor = floor
            for a in range(n):
                it.mass[orbits[a]] = -least[a]
            it.evaluate()
    if attempt == 0:
        return max(damping / EASE, LEAST_DAMPING)
    return min(damping * STIFFEN, MOST_DAMPING)
