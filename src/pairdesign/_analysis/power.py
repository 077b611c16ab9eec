"""The chance that a design detects an effect, and the size of effect that it detects."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.frozen import Bools, Floats, read_only
from .._base.public import internal
from .._model.blocks.design import AnyDesign, BlockDesign, check_any_design
from .._stats.satterthwaite import degrees_of_freedom
from .._stats.testing import DEFAULT_ALPHA, Testing
from .._stats.ttest import effect_sizes


def freedom_of(design: AnyDesign) -> Floats:
    """Give each effect's degrees of freedom for error."""
    if isinstance(design, BlockDesign):
        return np.full(len(design.variances), float(design.error_df))
    return degrees_of_freedom(design)


def _tests(design: AnyDesign, testing: Testing) -> list[tuple[float, Bools]]:
    """Group the effects that can be tested by their degrees of freedom."""
    unit = "run" if isinstance(design, BlockDesign) else "slide"
    if not isinstance(design, BlockDesign) and internal(design).graph:
        testing.refuse_prior_df("shared samples")
    if design.error_df == 0:
        raise ValueError(
            f"these {unit}s leave no degrees of freedom for error, so no t test is possible; "
            f"add at least one {unit}"
        )
    freedom, known = freedom_of(design), np.isfinite(design.variances)
    if known.any() and not freedom[known].any():
        raise ValueError(
            "with so few samples the slides cannot show how samples vary, so no test is possible; "
            "add samples"
        )
    return [(df, known & (freedom == df)) for df in np.unique(freedom[known]).tolist() if df]


def power(
    design: AnyDesign,
    effect_size: ArrayLike,
    *,
    sigma: float = 1.0,
    alpha: float = DEFAULT_ALPHA,
    fdr: float | None = None,
    changed: float | None = None,
    prior_df: float | None = None,
) -> Floats:
    """Find the chance that each effect is detected by a two-sided t test.

    The test has the design's own error degrees of freedom, under the problem's model; with
    shared samples, Satterthwaite's for each effect. Without `fdr`, the power is for a single
    test; with it, it is the share of the changed genes that are found.

    Parameters
    ----------
    design : Design or BlockDesign
        It must leave at least one degree of freedom for error.
    effect_size : float or array_like
        The true size of every effect, or of each, in the units of the log ratios.
        Its sign does not matter.
    sigma : float, optional
        The standard deviation of one slide's log ratio, in the same units. In a `BlockDesign`
        that is of two channels in one run: the square root of 2 times one channel's.
    alpha : float, optional
        The level of each test.
    fdr : float, optional
        The false discovery rate over all genes, in place of `alpha`.
    changed : float, optional
        With `fdr`, the share of genes in which an effect is present, such as 0.01.
    prior_df : float, optional
        For limma's moderated t: the ``df.prior`` of a pilot's fit. `sigma` is then the square
        root of its ``s2.prior``. Slides must not share samples. A fit of single channels, as of
        a `BlockDesign`, gives `sigma` as the square root of twice its ``s2.prior``.

    Returns
    -------
    ndarray
        The power for each of ``design.problem.effects``; 0 where it cannot be estimated
        or tested.

    Examples
    --------
    >>> from pairdesign import Design, Problem, power
    >>> swaps = Design(Problem(["wt", "mutant"], "all-pairs"), [(0, 1), (1, 0)] * 5)
    >>> power(swaps, 0.5, sigma=0.5).round(4)
    array([0.8031])
    >>> power(swaps, 1, sigma=0.5, fdr=0.05, changed=0.01).round(2)
    array([0.73])
    """
    check_any_design(design)
    testing = Testing(sigma, alpha, fdr, changed, prior_df)
    sizes, errors = effect_sizes(effect_size, design.problem), design.standard_errors
    powers = np.zeros(len(errors))
    for df, own in _tests(design, testing):
        with np.errstate(over="ignore", under="ignore"):
            shifts = sizes[own] / float(sigma) / errors[own]
        powers[own] = testing.powers(shifts, df)
    return read_only(powers)


def detectable_effect(
    design: AnyDesign,
    *,
    power: float = 0.8,
    sigma: float = 1.0,
    alpha: float = DEFAULT_ALPHA,
    fdr: float | None = None,
    changed: float | None = None,
    prior_df: float | None = None,
) -> Floats:
    """Find the smallest size of each effect that is detected with a stated power.

    Parameters
    ----------
    design : Design or BlockDesign
        It must leave at least one degree of freedom for error.
    power : float, optional
        The chance of detection, above `alpha`.
    sigma : float, optional
        The standard deviation of one slide's log ratio.
    alpha, fdr, changed, prior_df : float, optional
        As in `power`.

    Returns
    -------
    ndarray
        A size for each of ``design.problem.effects``, in the units of `sigma`;
        infinite where the effect cannot be estimated.

    Examples
    --------
    >>> from pairdesign import Design, Problem, detectable_effect
    >>> swaps = Design(Problem(["wt", "mutant"], "all-pairs"), [(0, 1), (1, 0)] * 5)
    >>> detectable_effect(swaps, sigma=0.5).round(3)
    array([0.498])
    """
    check_any_design(design)
    testing = Testing(sigma, alpha, fdr, changed, prior_df)
    power = testing.check_target(power)
    shift = np.full(len(design.variances), np.inf)
    for df, own in _tests(design, testing):
        shift[own] = testing.needed_shift(power, df)
    with np.errstate(over="ignore", under="ignore"):
        return read_only(design.standard_errors * shift * float(sigma))
