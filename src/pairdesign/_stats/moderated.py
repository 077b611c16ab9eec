"""The power of limma's moderated t test, as a mean over genes whose variances differ.

A gene's variance is s₀²d₀/A, and its residual sum of squares is that times B, where A and B are
chi-squared on d₀ and d degrees of freedom. With ν = d₀ + d, and δ the effect over its standard
error at s₀, the statistic is

    (Z + δ √(A/d₀)) / √((A + B)/ν)  =  T + δ √(Uν/d₀)

Here T has the t distribution on ν degrees of freedom, and U = A/(A + B) is an independent
Beta(d₀/2, d/2). So the power is one integral, over U.
"""

import functools

import numpy as np

from .._base.frozen import Floats

_NODES = 192
_BLOCK = 1 << 12
# Beyond so many prior degrees of freedom, the genes' variances are as good as equal.
_MOST_DF = 1e9


@functools.cache
def _quantiles() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


@functools.lru_cache(256)
def _factors(df: float, prior_df: float) -> Floats:
    """Give √(Uν/d₀) at each quantile of U."""
    from scipy.special import betaincinv

    shares = betaincinv(prior_df / 2, df / 2, _quantiles()[0])
    return np.asarray(np.sqrt(shares * (df + prior_df) / prior_df))


def moderated_power(shifts: Floats, df: float, prior_df: float, alpha: float) -> Floats:
    """Find the share of genes rejected at level `alpha`, for each δ ≥ 0."""
    from scipy.special import stdtr, stdtrit

    prior_df = min(prior_df, _MOST_DF)
    total, factors = df + prior_df, _factors(df, prior_df)
    critical, powers = -stdtrit(total, alpha / 2), np.empty(len(shifts))
    for start in range(0, len(shifts), _BLOCK):
        means = shifts[start : start + _BLOCK, None].clip(0, 1e300) * factors
        tails = stdtr(total, means - critical) + stdtr(total, -means - critical)
        powers[start : start + _BLOCK] = tails @ _quantiles()[1]
    return powers.clip(alpha, 1)
