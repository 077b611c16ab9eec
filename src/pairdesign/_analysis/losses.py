"""What the loss of any one slide would cost.

Let x be a slide's row of the model, s its precision, G the covariance and u = Gx. Its
loss adds s·uu'/slack to G, where slack = 1 - s·x'u. If the slack is 0, the slide alone
sees the direction u: effects that are blind to u keep their variance, and the rest are lost.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from .._base.checks import whole_number
from .._base.frozen import Bools, Floats, Ints, read_only
from .._base.printing import Printable
from .._base.public import Public, internal, publish
from .._base.tolerance import TOLERANCE
from .._base.words import plural
from .._model.design import Design, check_design
from .._model.effects.contrasts import AllPairs
from .._model.effects.groups import Effects
from .._model.fit import Fit, slide_forms
from .._model.problem import Problem, restated

# A slack has a rounding error of about this, times the largest entry of s·G.
_NOISE = 1e-15
# A direction this small is the rounding error of one that no treatment takes part in.
_NO_DIRECTION = 1e-3


def _responses(fit: Fit, slides: Ints) -> Floats:
    """Find the treatment part of u = Gx, as a column for each slide."""
    rows = fit.covariance[: len(fit.problem.treatments)]
    responses = rows[:, slides[:, 0]] - rows[:, slides[:, 1]]
    return np.asarray(responses + rows[:, -1:] if fit.problem.dye_effect else responses)


def _slack(fit: Fit, slides: Ints) -> tuple[Floats, Floats]:
    """Find each slide's slack, and the rounding error that it may have."""
    precisions = 1 / internal(fit.problem).slide_variances(slides)
    slack = 1 - precisions * slide_forms(fit.covariance, slides, fit.problem.dye_effect)
    return slack, _NOISE * (1 + precisions * np.abs(fit.covariance).max())


def unweighted_fit(design: Design) -> Fit:
    """Fit with equal variances: what is estimable is the same, and rounding errors are small."""
    problem = design.problem
    if problem.pair_variances is None:
        return internal(design).fit
    return Fit(restated(problem, pair_variances=None), design.slides, problem.dye_effect)


def _sees(problem: Problem, directions: Floats, *, each: bool) -> Bools:
    """Tell whether each effect, or else any effect, changes along each column of `directions`."""
    contrasts = internal(problem).contrasts
    directions = directions / np.abs(directions).max(axis=0, initial=_NO_DIRECTION)
    if isinstance(contrasts, AllPairs):
        change = (
            np.abs(contrasts.apply(directions))
            if each
            else np.ptp(directions[: len(contrasts.treatments)], axis=0)
        )
        return np.asarray(change > 2 * TOLERANCE)
    seen = contrasts.changes_along(directions)
    return np.asarray(seen if each else seen.any(axis=0))


@dataclasses.dataclass(frozen=True, eq=False)
class _Losses:
    design: Design
    criteria: Floats
    #: The same slides as independent ones: on the graph of their samples, if they share any.
    independent: Design
    unweighted: Fit
    #: Per slide: it alone sees some direction; its slack is too uncertain to divide by.
    is_bridge: Bools
    needs_refit: Bools
    #: Per slide, s/slack; 0 for those above.
    inflation: Floats


class SlideLosses(Public[_Losses], Printable):
    """The criterion after the loss of each slide, from `slide_losses`.

    Attributes
    ----------
    design : Design
        The design with all its slides.
    criteria : ndarray, shape (N,)
        The criterion without each slide; infinite if an effect is then not estimable.

    Examples
    --------
    >>> from pairdesign import Design, Problem, slide_losses
    >>> problem = Problem(["a", "b", "c"], "all-pairs")
    >>> losses = slide_losses(Design(problem, [("a", "b"), ("b", "a"), ("b", "c")]))
    >>> losses.critical.tolist(), losses.inestimable(2)
    ([2], ('c-a', 'c-b'))
    """

    design: Design
    criteria: Floats

    @property
    def worst(self) -> float:
        """The largest of `criteria`."""
        return float(self.criteria.max())

    @property
    def mean(self) -> float:
        """The mean of `criteria`: what to expect if one slide fails at random."""
        return float(self.criteria.mean())

    @property
    def critical(self) -> Ints:
        """The indices of the slides without which some effect cannot be estimated."""
        return read_only(np.flatnonzero(np.isinf(self.criteria)).astype(np.int64))

    def variances(self, slide: int) -> Floats:
        """Find each effect's variance after one loss.

        Parameters
        ----------
        slide : int
            The lost slide's index in ``design.slides``, from 0.

        Returns
        -------
        ndarray
            Infinite where an effect can no longer be estimated.
        """
        design, problem = self._value.independent, self._value.independent.problem
        if whole_number(slide, "slide", 0) >= design.n_slides:
            raise ValueError(f"slide {slide} is out of range; use 0 to {design.n_slides - 1}")
        lost = design.slides[slide : slide + 1]
        if self._value.needs_refit[slide]:
            return _refit(design, slide).variances
        if self._value.is_bridge[slide]:
            seen = _sees(problem, _responses(self._value.unweighted, lost), each=True)[:, 0]
            return read_only(np.where(seen, np.inf, design.variances))
        change = internal(problem).contrasts.apply(_responses(internal(design).fit, lost))[:, 0]
        return read_only(design.variances + self._value.inflation[slide] * change**2)

    def inestimable(self, slide: int) -> tuple[str, ...]:
        """Name the effects that cannot be estimated after one loss.

        Parameters
        ----------
        slide : int
            The lost slide's index in ``design.slides``, from 0.

        Returns
        -------
        tuple of str
        """
        lost = np.flatnonzero(np.isinf(self.variances(slide)))
        return tuple(Effects(self.design.problem, lost)[:])

    def __getstate__(self) -> dict[str, Any]:
        return {"design": self.design}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._hold(internal(slide_losses(state["design"])))

    def __repr__(self) -> str:
        slides = plural(self.design.n_slides, "slide")
        return f"<SlideLosses: {slides}, worst criterion {self.worst:.6g}, mean {self.mean:.6g}>"


def _refit(design: Design, slide: int) -> Fit:
    return Fit(design.problem, np.delete(design.slides, slide, axis=0), design.problem.dye_effect)


def slide_losses(design: Design) -> SlideLosses:
    """Find the criterion after the loss of each slide in turn.

    All N values come from the design's one fit, by rank-one formulas, under the
    problem's own model.

    Parameters
    ----------
    design : Design
        At least one slide.

    Returns
    -------
    SlideLosses

    Examples
    --------
    >>> from pairdesign import Design, factorial, slide_losses
    >>> loop = Design(factorial((2, 2)), [("01", "00"), ("11", "01"), ("10", "11"), ("00", "10")])
    >>> losses = slide_losses(loop)
    >>> losses.criteria.round(6)
    array([6., 4., 4., 6.])
    >>> round(losses.worst, 6), round(losses.mean, 6)
    (6.0, 5.0)
    """
    check_design(design)
    if not design.n_slides:
        raise ValueError("the design has no slides to lose")
    given, graph = design, internal(design).graph
    design = Design(*graph) if graph else design
    problem, slides, fit = design.problem, design.slides, internal(design).fit
    unweighted = unweighted_fit(design)
    slack, noise = _slack(unweighted, slides)
    is_bridge = slack < 100 * noise
    slack, noise = _slack(fit, slides)
    needs_refit = ~is_bridge & (slack < 1e7 * noise)
    ordinary = ~(is_bridge | needs_refit)
    inflation = np.zeros(len(slides))
    inflation[ordinary] = 1 / (internal(problem).slide_variances(slides) * slack)[ordinary]

    criteria = np.full(len(slides), fit.criterion)
    if math.isfinite(fit.criterion):
        root = internal(problem).contrasts.root(problem.weights)
        potentials = fit.covariance[:, : len(root)] @ root
        influence = slide_forms(potentials @ potentials.T, slides, problem.dye_effect)
        criteria += inflation * influence.clip(0)
        fatal = _sees(problem, _responses(unweighted, slides[is_bridge]), each=False)
        criteria[np.flatnonzero(is_bridge)[fatal]] = np.inf
        refitted: dict[tuple[int, ...], float] = {}
        for slide in np.flatnonzero(needs_refit).tolist():
            pair = tuple(slides[slide])
            if pair not in refitted:
                refitted[pair] = _refit(design, slide).criterion
            criteria[slide] = refitted[pair]

    return publish(
        SlideLosses, _Losses(given, criteria, design, unweighted, is_bridge, needs_refit, inflation)
    )
