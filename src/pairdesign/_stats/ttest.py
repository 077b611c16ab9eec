"""The power of a two-sided t test, from the noncentral t distribution.

The statistic is T = (Z + δ)/S, with Z standard normal and df·S² chi-squared. Its mixture
series is summed here. SciPy's ``nct`` returns NaN for many arguments that arise, ``ncf.sf`` is
negative at δ = 0, and importing ``scipy.stats`` takes longer than most commands do.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import real_array
from .._base.frozen import Floats
from .._base.words import option, plural
from .._model.problem import Problem

#: Below this level, the quadrature for a large δ would no longer be accurate.
LEAST_ALPHA = 1e-100
# Up to here, the series' first Poisson weight exp(-δ²/2) does not underflow.
_SERIES_LIMIT = 37.0
_BLOCK = 1 << 14


def effect_sizes(effect_size: ArrayLike, problem: Problem) -> Floats:
    """Check one size, or one per effect, and give the absolute size of each effect."""
    sizes, count = real_array(effect_size, "effect_size"), len(problem.weights)
    if sizes.shape not in ((), (count,)):
        raise ValueError(
            f"{option('effect_size')} must be one number, or one for each of the "
            f"{plural(count, 'effect')}, not {plural(sizes.size, 'number')}"
        )
    if not np.isfinite(sizes).all():
        raise ValueError(f"{option('effect_size')} must be a finite number")
    return np.broadcast_to(np.abs(sizes), count)


@functools.lru_cache(2)
def _beta_terms(df: float, cut: float, count: int) -> Floats:
    """Give P(Beta(df/2, 1/2 + j) < cut). A search for a shift asks for the same several times."""
    from scipy.special import betainc

    return np.asarray(betainc(df / 2, 0.5 + np.arange(count), cut))


def _series(shifts: Floats, df: float, cut: float) -> Floats:
    """Sum Poisson(j; δ²/2) P(Beta(df/2, 1/2 + j) < cut). Every term is positive."""
    mean = shifts**2 / 2
    largest = float(mean.max())
    count = 8 * math.ceil((largest + 9 * math.sqrt(largest) + 30) / 8)
    weights = np.empty((len(mean), count))
    weights[:, 0] = np.exp(-mean)
    weights[:, 1:] = mean[:, None] / np.arange(1, count)
    return np.asarray(weights.cumprod(axis=1) @ _beta_terms(df, cut, count))


@functools.cache
def _normal_nodes() -> tuple[Floats, Floats]:
    from scipy.special import roots_hermitenorm

    nodes, weights = roots_hermitenorm(48)
    return nodes, weights


def _quadrature(shifts: Floats, df: float, cut: float) -> Floats:
    """Average P(df·S² < (Z + δ)² cut/(1 - cut)) over Z; it is smooth in Z where δ is large."""
    from scipy.special import gammainc

    nodes, weights = _normal_nodes()
    with np.errstate(over="ignore"):
        limits = (shifts[:, None] + nodes) ** 2 * (cut / (1 - cut) if cut < 1 else math.inf)
    return np.asarray(gammainc(df / 2, limits / 2) @ weights / weights.sum())


def t_power(shifts: Floats, df: float, alpha: float) -> Floats:
    """Find the chance of rejecting at level `alpha`, for each noncentrality δ ≥ 0."""
    from scipy.special import betaincinv

    # The test rejects when df/(df + T²) is below this.
    cut = float(betaincinv(df / 2, 0.5, alpha))
    powers = np.empty(len(shifts))
    small = shifts <= _SERIES_LIMIT
    with np.errstate(under="ignore"):
        for method, places in (_series, small.nonzero()[0]), (_quadrature, (~small).nonzero()[0]):
            for start in range(0, len(places), _BLOCK):
                block = places[start : start + _BLOCK]
                powers[block] = method(shifts[block], df, cut)
    return powers.clip(alpha, 1)
