"""Tuned NumPy: the Laplacian form, direct LAPACK calls, rank-one updates and merged paths.

With G a generalised inverse of the Laplacian L and H = GBB'G, the criterion is psi = tr(B'GB),
and the pair x = e_i - e_j has g = x'Gx and h = x'Hx.
"""

import itertools

import numpy as np
from scipy.linalg.blas import dger, dsyrk, dtrmm
from scipy.linalg.lapack import dposv, dpotrf, dtrtri

from ..cases import Case, DesignAnswer, Floats, Ints, MeasureAnswer

# The exponent 1 of (3.2) oscillates, and a smaller one is slower in proportion.
_DAMPING = 0.95
# Pairs below this mass are left out between full passes, which come at this interval.
_NEGLIGIBLE = 1e-16
_FULL_PASS = 32


def _potentials(root: Floats, first: Ints, second: Ints, precisions: Floats) -> Floats:
    """Compute GB, with the first treatment tied to the ground to make L regular."""
    size = len(root)
    laplacian = np.zeros((size, size), order="F")
    laplacian[first, second] = -precisions
    degrees = np.bincount(first, precisions, size) + np.bincount(second, precisions, size)
    degrees[0] *= 2
    laplacian.ravel("F")[:: size + 1] = degrees
    solved: Floats
    if size < 32:
        solved = dposv(laplacian, root, 1, 1)[1]
    else:
        inverse = dtrtri(dpotrf(laplacian, 1, 0, 1)[0], 1, 0, 1)[0]
        solved = dtrmm(1, inverse, dtrmm(1, inverse, root, 0, 1), 0, 1, 1, 0, 1)
    return solved


def _forms(matrix: Floats, first: Ints, second: Ints, flat: Ints) -> Floats:
    """Compute x'Mx for each pair from the lower triangle; `flat` is first + v * second."""
    diagonal = matrix.diagonal()
    forms: Floats = diagonal[first] + diagonal[second] - 2 * matrix.ravel("F")[flat]
    return forms


def _multiplicative(root: Floats, variances: Floats | None, tol: float) -> MeasureAnswer:
    size = len(root)
    first, second = np.tril_indices(size, -1)
    flat = first + size * second
    precision = np.ones(len(flat)) if variances is None else 1 / variances[first, second]
    masses = np.full(len(flat), 1 / len(flat))
    live = np.arange(len(flat))
    while True:
        i, j, places = first[live], second[live], flat[live]
        scale, shares = precision[live], masses[live]
        for turn in itertools.count(1):
            shares /= shares.sum()
            gram = dsyrk(1, _potentials(root, i, j, shares * scale), lower=1)
            slopes = _forms(gram, i, j, places) * scale
            psi = slopes @ shares
            if turn == _FULL_PASS or slopes.max() <= psi * (1 + tol):
                break
            shares *= np.abs(slopes) ** _DAMPING
        every_slope = _forms(gram, first, second, flat) * precision
        if every_slope.max() <= psi * (1 + tol):
            return np.column_stack((i, j)), shares, float(psi)
        masses[live] = np.maximum(shares * np.abs(slopes / psi) ** _DAMPING, _NEGLIGIBLE)
        live = np.flatnonzero((masses > _NEGLIGIBLE) | (every_slope > psi))


def measure(case: Case, tol: float) -> MeasureAnswer:
    """Find the optimal measure by the damped multiplicative algorithm."""
    return _multiplicative(np.asfortranarray(case.root()), case.variances, tol)


def _least_connected(slides: Ints, size: int) -> int:
    """Count the leading slides that it takes to join all the treatments."""
    group = list(range(size))
    for count, (i, j) in enumerate(slides.tolist(), 1):
        if group[i] != group[j]:
            kept, lost = group[i], group[j]
            group = [kept if own == lost else own for own in group]
            size -= 1
            if size == 1:
                return count
    raise ValueError("no rounding of up to 2N slides is connected")


def _roundings(pairs: Ints, masses: Floats, size: int, most: int) -> tuple[Ints, list[int]]:
    """List slides so that d(g) is the first g, and the members of G up to `most`."""
    thresholds = ((np.arange(most + 1) + 0.5) / masses[:, None]).ravel()
    order = np.argsort(thresholds)[: most + 1]
    slides, thresholds = pairs[order // (most + 1)], thresholds[order]
    ends = np.flatnonzero(thresholds[1:] > thresholds[:-1] * (1 + 1e-7)) + 1
    return slides, ends[ends >= _least_connected(slides, size)].tolist()


def stepped_design(case: Case) -> DesignAnswer:
    """Run Steps I to III, from every rounding of up to 2N slides, for equal variances."""
    root, size, n_slides = np.asfortranarray(case.root()), case.size, case.n_slides
    pairs, masses, _ = _multiplicative(root, None, 1e-11)
    slides, starts = _roundings(pairs, masses, size, 2 * n_slides)
    first, second = np.tril_indices(size, -1)
    flat = first + size * second
    labels = slides[:, 0] * (slides[:, 0] - 1) // 2 + slides[:, 1]
    identity = np.eye(size, order="F")
    visited: set[bytes] = set()
    best, least = np.zeros(len(flat), dtype=np.int64), np.inf

    for start in sorted(starts, key=lambda start: abs(start - n_slides)):
        counts = np.bincount(labels[:start], minlength=len(flat))
        if counts.tobytes() in visited:
            continue
        visited.add(counts.tobytes())
        inverse = _potentials(identity, first, second, counts.astype(np.float64))
        solved = inverse @ root
        gram, psi = (solved @ solved.T).T, float(np.vdot(root, solved))
        sign = 1 if start < n_slides else -1
        for _ in range(abs(start - n_slides)):
            g, h = _forms(inverse, first, second, flat), _forms(gram, first, second, flat)
            if sign > 0:
                gains = h / (1 + g)
            else:
                # A bridge has g = 1, and so a loss too large ever to be chosen.
                gains = np.where(counts, h / np.minimum(g - 1, -1e-12), -np.inf)
            k = (gains >= gains.max() - 1e-11 * psi).argmax()
            counts[k] += sign
            if (key := counts.tobytes()) in visited:
                break
            visited.add(key)
            i, j, beta = first[k], second[k], sign / (1 + sign * g[k])
            u = inverse[:, i] - inverse[:, j]
            z = gram[:, i] - gram[:, j] - beta * h[k] / 2 * u
            inverse = dger(-beta, u, u, a=inverse, overwrite_a=1)
            gram = dger(-beta, u, z, a=dger(-beta, z, u, a=gram, overwrite_a=1), overwrite_a=1)
            psi -= gains[k]
        else:
            if psi < least:
                best, least = counts, psi
    return np.repeat(np.column_stack((first, second)), best, axis=0), float(least)
