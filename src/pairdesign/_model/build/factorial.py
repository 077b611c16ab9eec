"""Problems on a factorial set of treatments."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from ..problem import Problem, problem_from
from ..spec import FactorLevels, Measured, Pairs, ProblemSpec, Ratios, Treatment


def factorial(
    factors: FactorLevels,
    *,
    parametrization: str | Sequence[str] = "baseline",
    weights: ArrayLike | None = None,
    effect_weights: Mapping[str, float] | None = None,
    variance_ratios: Ratios | None = None,
    pair_variances: ArrayLike | None = None,
    forbid: Pairs | None = None,
    exclude: Sequence[Treatment] = (),
    references: Sequence[str] = (),
    controls: Sequence[str] = (),
    dye_effect: bool = False,
    max_order: int | None = None,
    max_degree: int | None = None,
    measured: Measured | None = None,
) -> Problem:
    """Define the problem of estimating main effects and interactions.

    Treatments are ordered with the last factor fastest. A treatment's label is its
    levels joined by ``_``, as in ``Pera_low``. Where factors are given as counts
    below ten, it is their digits, as in ``012``. Wherever an option names treatments, a level
    such as ``"Pera"`` or ``"strain=Pera"`` stands for all that have it.

    Parameters
    ----------
    factors : sequence of int, or mapping
        Level counts such as ``(3, 4)``, or names mapped to levels. The first level
        of each factor is its baseline. At most 4,096 combinations.
    parametrization : str or sequence of str, optional
        ``"baseline"`` compares each level with the first, ``"all-to-next"`` with the
        one before, and ``"orthogonal"`` uses R's ``contr.poly``, as if the levels were equally
        spaced. ``"polynomial"`` takes the levels' own numbers as its scores. Give one for all
        factors, or one per factor.
    weights : array_like, optional
        One weight per order: main effects, two-factor interactions, and so on, up to
        `max_order`. All 1 by default.
    effect_weights : mapping, optional
        Weights of single effects by name, in place of their order's weight.
    variance_ratios : float, array_like or mapping, optional
        The biological variance over the measurement variance, for all treatments or for
        each. A slide then has variance 1 plus the ratios of its two treatments.
    pair_variances : array_like, optional
        The variance of each pair, as in `Problem`, instead of `variance_ratios`.
    forbid : sequence of pairs, optional
        Pairs of treatments that may not share a slide.
    exclude : sequence of str, optional
        Combinations that cannot be made. `Problem.lost_effects` names the effects
        that go with them.
    references : sequence of str, optional
        Further treatments that no effect involves, such as a common reference pool.
    controls : sequence of str, optional
        Treatments outside the factorial, such as an untreated one. Each adds an effect with the
        weight of the main effects: the baseline treatment minus the control.
    dye_effect : bool, optional
        Whether the model has a term for red against green.
    max_order : int, optional
        Interactions of more factors than this are assumed absent.
    max_degree : int, optional
        Trends of a higher degree are not among the effects: 2 asks for the linear and the
        quadratic ones alone. They are not assumed absent.
    measured : sequence of (a, b, variance), optional
        Results in hand, such as those of a pilot study, as in `Problem`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> from pairdesign import factorial
    >>> problem = factorial({"strain": ["Pera", "DBA"], "diet": ["low", "high"]})
    >>> problem.treatments
    ('Pera_low', 'Pera_high', 'DBA_low', 'DBA_high')
    >>> problem.effects
    ('diet[high-low]', 'strain[DBA-Pera]', 'strain[DBA-Pera]:diet[high-low]')
    """
    keywords = dict(locals())
    if factors is None:
        raise TypeError("factors must be level counts, or names mapped to levels, not None")
    return problem_from(ProblemSpec(**keywords))
