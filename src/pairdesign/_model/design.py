"""A list of slides, and how good it is."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import summary
from .checks import ordered, plural
from .fit import Fit, tally
from .frozen import Bools, Floats, Frozen, Ints, read_only
from .measure import reference_measure
from .problem import Pairs, Problem, check_problem
from .variances import checked_variances, ratio_variances

#: "Proved" means that no admissible design has a criterion lower by more than this share.
PROOF_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Record:
    """What is known of a design beyond its slides."""

    #: The size of the design that it was stepped from, if it was.
    start: int | None = None
    #: How many slides, at the front, had been run already.
    n_existing: int = 0
    #: A lower bound on the criterion under the limits below, if a solver showed one.
    bound: float = 0.0
    max_repeats: int | None = None
    #: A cap per treatment, None where there is none; or None for no caps at all.
    max_uses: tuple[int | None, ...] | None = None
    survive_loss: bool = False
    #: Sentences for the summary, such as what a file reader assumed.
    notes: tuple[str, ...] = ()


class Design(Frozen):
    """Slides for a problem, with their precision and efficiency.

    ``print(design)`` gives a summary, and a notebook shows it as tables. Figures are
    computed when first asked for, with σ² = 1 and slides taken as independent.

    Parameters
    ----------
    problem : Problem
        What the slides are to estimate.
    slides : sequence of pairs
        The (red, green) treatments of each slide, as labels or indices. Colours are
        kept as given. A self-self slide informs only the dye effect and the error.
    samples : sequence of pairs of str, optional
        The biological sample in each channel, (red, green).

    Attributes
    ----------
    problem : Problem
        What the slides are to estimate.
    slides : ndarray of int, shape (N, 2)
        Treatment indices, red first.
    samples : tuple of pairs of str, or None
        The biological sample in each channel, where known.

    Examples
    --------
    >>> from pairdesign import Design, factorial
    >>> loop = Design(factorial((2, 2)), [("01", "00"), ("11", "01"), ("10", "11"), ("00", "10")])
    >>> round(loop.criterion, 6), round(loop.efficiency, 4)
    (2.5, 0.9464)
    """

    problem: Problem
    slides: Ints
    samples: tuple[tuple[str, str], ...] | None
    _record: Record

    def __init__(
        self, problem: Problem, slides: Pairs, *, samples: Iterable[Sequence[object]] | None = None
    ) -> None:
        check_problem(problem)
        indices = problem._labels.pairs(slides, "slides")
        forbidden = np.isinf(problem._slide_variances(indices))
        if forbidden.any():
            number = int(forbidden.argmax())
            red, green = (problem.treatments[index] for index in indices[number])
            raise ValueError(
                f"slide {number + 1} compares {red} with {green}, which is a forbidden pair; "
                "remove the slide or allow the pair"
            )
        names = None if samples is None else _checked_samples(samples, len(indices))
        self._set(problem=problem, slides=indices, samples=names, _record=Record())

    @classmethod
    def _of(
        cls,
        problem: Problem,
        slides: Ints,
        samples: tuple[tuple[str, str], ...] | None,
        record: Record,
    ) -> Self:
        """Make a design from parts that are already checked."""
        design = object.__new__(cls)
        design._set(problem=problem, slides=slides, samples=samples, _record=record)
        return design

    def _with_record(self, record: Record) -> Self:
        """Copy the design with another record."""
        return self._of(self.problem, self.slides, self.samples, record)

    @cached_property
    def _plain_fit(self) -> Fit:
        return Fit(self.problem, self.slides, False)

    @cached_property
    def _dye_fit(self) -> Fit:
        return Fit(self.problem, self.slides, True)

    @property
    def _fit(self) -> Fit:
        """The fit under the problem's own model."""
        return self._dye_fit if self.problem.dye_effect else self._plain_fit

    @property
    def n_slides(self) -> int:
        """The number of slides, N."""
        return len(self.slides)

    @property
    def labels(self) -> tuple[tuple[str, str], ...]:
        """The (red, green) labels of each slide."""
        names = self.problem.treatments
        return tuple((names[red], names[green]) for red, green in self.slides.tolist())

    @property
    def is_new(self) -> Bools:
        """Whether each slide is still to be run; False for those given as ``existing``."""
        return read_only(np.arange(self.n_slides) >= self._record.n_existing)

    @property
    def uses(self) -> Ints:
        """The number of channels that hold each treatment: the samples that it needs."""
        counts = np.bincount(self.slides.ravel(), minlength=len(self.problem.treatments))
        return read_only(counts.astype(np.int64))

    @property
    def start(self) -> int | None:
        """The size g of the design d(g) that this was stepped from; None if it was not."""
        return self._record.start

    @property
    def direction(self) -> str | None:
        """``"up"`` or ``"down"`` from `start`, ``"none"`` if no step was needed, else None."""
        if self.start is None:
            return None
        if self.start == self.n_slides:
            return "none"
        return "up" if self.start < self.n_slides else "down"

    @property
    def criterion(self) -> float:
        """The weighted sum of `variances`; infinite if any effect cannot be estimated."""
        return self._fit.criterion

    @property
    def variances(self) -> Floats:
        """The variance of each effect, under the problem's model."""
        return self._fit.variances

    @property
    def standard_errors(self) -> Floats:
        """The standard error of each effect, in units of σ."""
        return read_only(np.sqrt(self.variances))

    @property
    def inestimable(self) -> tuple[str, ...]:
        """The names of the effects that these slides cannot estimate."""
        return tuple(self.problem.effects[k] for k in np.flatnonzero(~self._fit.estimable))

    @property
    def error_df(self) -> int:
        """The degrees of freedom left for error, under the problem's model."""
        return self.n_slides - self._fit.rank

    def _efficiency(self, problem: Problem, criterion: float) -> float:
        if math.isinf(criterion):
            return 0.0
        return min(1.0, reference_measure(problem).value / (self.n_slides * criterion))

    @property
    def efficiency(self) -> float:
        """Efficiency against the optimal measure, with no dye effect (3.4).

        Whole slides can rarely match that measure, so the best design is usually below 1.
        """
        return self._efficiency(self.problem, self._plain_fit.criterion)

    @property
    def efficiency_dye(self) -> float:
        """Efficiency against the same measure when a dye effect is fitted (5.3)."""
        return self._efficiency(self.problem, self._dye_fit.criterion)

    def efficiency_under(self, variance_ratios: ArrayLike | Mapping[str, float]) -> float:
        """Find the efficiency Eff# of an unweighted analysis if variances are unequal.

        Parameters
        ----------
        variance_ratios : array_like or mapping
            Each treatment's biological variance over the measurement variance.

        Returns
        -------
        float
            The best criterion for those variances over that of ordinary least squares
            on these slides, with no dye effect (section 6.1 of the paper).
        """
        problem = self.problem
        variances = ratio_variances(variance_ratios, problem._labels)
        if problem.pair_variances is not None:
            variances[np.isinf(problem.pair_variances)] = np.inf
        truth = problem._with_variances(checked_variances(variances, None, problem._labels))
        ordinary = Fit(problem._with_variances(None), self.slides, False)
        if math.isinf(ordinary.criterion):
            return 0.0
        pairs, counts = tally(self.slides, len(problem.treatments))
        potentials = ordinary.covariance @ problem._contrasts.root(problem.weights)
        gram = potentials @ potentials.T
        red, green = pairs.T
        influence = gram[red, red] + gram[green, green] - 2 * gram[red, green]
        return self._efficiency(truth, float(counts * truth._slide_variances(pairs) @ influence))

    @property
    def lower_bound(self) -> float:
        """A criterion that no design of this size can beat, under the same limits."""
        if self.n_slides < self.problem._rank or not self.problem._space.attainable():
            return math.inf
        bound = reference_measure(self.problem)._bound / self.n_slides
        return min(self.criterion, max(bound, self._record.bound))

    @property
    def proved_optimal(self) -> bool:
        """Whether `lower_bound` meets `criterion`, to a relative 1e-9."""
        return math.inf > self.lower_bound >= self.criterion * (1 - PROOF_TOLERANCE)

    def __getstate__(self) -> dict[str, Any]:
        fields = self.__dict__.copy()  # another thread may be caching a fit
        return {name: value for name, value in fields.items() if not name.endswith("_fit")}

    def __repr__(self) -> str:
        sizes = plural(self.n_slides, "slide"), plural(len(self.problem.treatments), "treatment")
        return f"<Design: {sizes[0]} on {sizes[1]}, criterion {self.criterion:.6g}>"

    def __str__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)


def check_design(design: object) -> None:
    """Refuse anything but a design."""
    if not isinstance(design, Design):
        raise TypeError(
            f"expected a Design, not {design!r}; make one with find_design, read_layout or Design"
        )


def _checked_samples(samples: object, count: int) -> tuple[tuple[str, str], ...]:
    rows = [ordered(row, "each entry of samples") for row in ordered(samples, "samples")]
    if len(rows) != count or any(len(row) != 2 for row in rows):
        raise ValueError(f"samples needs a (red, green) pair for each of {plural(count, 'slide')}")
    return tuple((str(red), str(green)) for red, green in rows)
