"""A list of slides, and how good it is."""

import dataclasses
import itertools
import math
from collections.abc import Container, Iterable, Iterator, Sequence, Sized
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._base.checks import ordered, slide_count
from .._base.frozen import Bools, Floats, Ints, read_only
from .._base.printing import Printable
from .._base.public import Public, changed, internal, publish
from .._base.words import plural
from .bound.measure import criterion_bound, ideal_criterion, measure_unfinished
from .fit import Fit, slide_forms, tally
from .fits import Fits
from .limits import Limits
from .notes import Note
from .problem import Problem, check_problem, restated
from .samples import Samples, numbered_samples, pooled_graph, ratios_of
from .spec import Pairs, Ratios
from .tables.dye_columns import red_and_green
from .tables.frames import is_frame
from .tables.roles import Reading

#: "Proved" means that no admissible design has a criterion lower by more than this share.
PROOF_TOLERANCE = 1e-9

#: Pickles of format 1 hold a design's limits, bound and notes in a class of this name.
Record = SimpleNamespace


@dataclasses.dataclass(frozen=True, eq=False)
class DesignData:
    """The checked value behind a `Design`."""

    problem: Problem
    slides: Ints
    samples: Samples | None = None
    #: The indices of the slides that had been run already.
    existing: Sequence[int] = ()
    limits: Limits = dataclasses.field(default_factory=Limits)
    #: The size of the design that it was stepped from, if it was.
    start: int | None = None
    #: A lower bound on the criterion within the limits, if a solver showed one.
    bound: float = 0.0
    notes: tuple[Note, ...] = ()
    #: The indices of some slides in the order to run them. The rest follow in a seeded order.
    order: Sequence[int] = ()
    #: The batch of each slide, from 1; 0 where it has none.
    batches: Ints | None = None
    #: What a file held beside its first slides, which `_files` gives back on writing.
    source: Any = None
    #: How the tables that it came from were read.
    readings: tuple[Reading, ...] = ()
    #: What has been computed. A copy keeps it if it has the same problem, slides and samples.
    fits: Fits = dataclasses.field(default=None, compare=False)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        own = self.problem, self.slides, self.samples
        if self.fits is None or not self.fits.are_of(*own):
            object.__setattr__(self, "fits", Fits(*own))

    @property
    def graph(self) -> tuple[Problem, Ints] | None:
        """The problem and the slides on the graph of the samples, if sharing them matters."""
        return self.fits.graph

    @cached_property
    def ideal(self) -> Problem:
        """The problem whose measure bounds every design with these limits on samples."""
        limits, names = self.limits, self.problem.treatments
        if not (self.graph or limits.max_samples) or ratios_of(self.problem) is None:
            return self.problem
        counts = self.sample_counts.tolist()
        if limits.max_samples and not limits.buys_samples:
            shared = self.sample_counts < np.bincount(self.slides.ravel(), minlength=len(names))
            counts = [
                limits.max_samples.get(k, n if reused else math.inf)
                for k, n, reused in zip(names, counts, shared, strict=True)
            ]
        return pooled_graph(self.problem, counts)

    @cached_property
    def sample_counts(self) -> Ints:
        """The number of distinct samples of each treatment."""
        owners = numbered_samples(self.slides, self.samples)[1]
        return np.bincount(owners, minlength=len(self.problem.treatments)).astype(np.int64)

    @property
    def plain_fit(self) -> Fit:
        """The fit with no dye effect."""
        return self.fits.fit(False)

    @property
    def dye_fit(self) -> Fit:
        """The fit with a dye effect."""
        return self.fits.fit(True)

    @property
    def fit(self) -> Fit:
        """The fit under the problem's own model."""
        return self.dye_fit if self.problem.dye_effect else self.plain_fit


class Design(Public[DesignData], Printable):
    """Slides for a problem, with their precision and efficiency.

    ``print(design)`` gives a summary, and a notebook shows it as tables. Figures are
    computed when first asked for, with σ² = 1. Slides are taken as independent, unless the
    problem has ``variance_ratios`` and `samples` shows that they share some.

    Parameters
    ----------
    problem : Problem
        What the slides are to estimate.
    slides : sequence of pairs
        The (red, green) treatments of each slide, as labels or indices. Colours are
        kept as given. A self-self slide informs only the dye effect and the error. In a
        DataFrame, columns named as dyes, such as Cy3 and Cy5, are taken by their names.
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
    batches : ndarray of int, or None
        The batch of each slide, from 1, if `schedule` or a file gave any; 0 where it has none.

    Examples
    --------
    >>> from pairdesign import Design, factorial
    >>> loop = Design(factorial((2, 2)), [("01", "00"), ("11", "01"), ("10", "11"), ("00", "10")])
    >>> round(loop.criterion, 6), round(loop.efficiency, 4)
    (2.5, 0.9464)
    """

    problem: Problem
    slides: Ints
    samples: Samples | None
    batches: Ints | None

    def __init__(
        self, problem: Problem, slides: Pairs, *, samples: Iterable[Sequence[object]] | None = None
    ) -> None:
        check_problem(problem)
        if isinstance(slides, Sized):
            slide_count(len(slides))
        indices = internal(problem).labels.pairs(_red_first(slides), "slides")
        slide_count(len(indices))
        forbidden = np.isinf(internal(problem).slide_variances(indices))
        if forbidden.any():
            number = int(forbidden.argmax())
            red, green = (problem.treatments[index] for index in indices[number])
            raise ValueError(
                f"slide {number + 1} compares {red} with {green}, which is a forbidden pair; "
                "remove the slide or allow the pair"
            )
        names = None if samples is None else _checked_samples(_red_first(samples), len(indices))
        self._hold(DesignData(problem, indices, names))

    @property
    def n_slides(self) -> int:
        """The number of slides, N."""
        return len(self.slides)

    @property
    def labels(self) -> tuple[tuple[str, str], ...]:
        """The (red, green) labels of each slide; in a network, (first, second)."""
        names = self.problem.treatments
        return tuple((names[red], names[green]) for red, green in self.slides.tolist())

    @property
    def is_new(self) -> Bools:
        """Whether each slide is still to be run; False for those given as ``existing``."""
        new = np.ones(self.n_slides, dtype=np.bool_)
        new[list(self._value.existing)] = False
        return read_only(new)

    @property
    def run_order(self) -> Ints:
        """The indices of `slides` in the order to run them: the existing, then the new.

        The new ones are in a seeded random order, so that the day is not confounded with the
        treatment or the colour. A layout that was read keeps its file's order.
        """
        place = np.random.default_rng(0).permutation(self.n_slides) + self.n_slides
        place[~self.is_new] = np.flatnonzero(~self.is_new) + self.n_slides
        place[list(self._value.order)] = np.arange(len(self._value.order))
        return read_only(np.lexsort((place, self.is_new)).astype(np.int64))

    @property
    def uses(self) -> Ints:
        """The number of channels that hold each treatment: its samples, if all are fresh."""
        counts = np.bincount(self.slides.ravel(), minlength=len(self.problem.treatments))
        return read_only(counts.astype(np.int64))

    @property
    def cost(self) -> float:
        """What the new slides and the new samples cost, at the prices it was found for.

        With no prices, it is the number of new slides.
        """
        limits, new = self._value.limits, self.is_new
        prices = limits.pair_costs(self.problem)
        if prices.ndim:
            cost = math.fsum(prices[tuple(self.slides[new].T)].tolist())
        else:
            cost = float(prices * new.sum())
        if limits.sample_cost:
            numbers = numbered_samples(self.slides, self.samples)[0]
            cost += limits.sample_cost * len(np.setdiff1d(numbers[new], numbers[~new]))
        return float(f"{cost:.14g}")  # Three slides at 0.1 cost 0.3, and no more.

    @property
    def start(self) -> int | None:
        """The size g of the design d(g) that this was stepped from; None if it was not."""
        return self._value.start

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
        return self._value.fit.criterion

    @property
    def variances(self) -> Floats:
        """The variance of each effect, under the problem's model."""
        return self._value.fit.variances

    @property
    def standard_errors(self) -> Floats:
        """The standard error of each effect, in units of σ."""
        return read_only(np.sqrt(self.variances))

    @property
    def inestimable(self) -> tuple[str, ...]:
        """The names of the effects that these slides cannot estimate."""
        return tuple(self.problem.effects[k] for k in np.flatnonzero(~self._value.fit.estimable))

    @property
    def error_df(self) -> int:
        """The degrees of freedom left for error, under the problem's model."""
        return self._value.fit.error_df

    def _efficiency(self, problem: Problem, criterion: float) -> float:
        if math.isinf(criterion):
            return 0.0
        return min(1.0, ideal_criterion(problem, self.n_slides) / criterion)

    @property
    def efficiency(self) -> float:
        """Efficiency against the optimal measure, with no dye effect (3.4).

        Whole slides can rarely match that measure, so the best design is usually below 1.
        """
        return self._efficiency(self._value.ideal, self._value.plain_fit.criterion)

    @property
    def efficiency_dye(self) -> float:
        """Efficiency against the same measure when a dye effect is fitted (5.3)."""
        return self._efficiency(self._value.ideal, self._value.dye_fit.criterion)

    def efficiency_under(self, variance_ratios: Ratios) -> float:
        """Find the efficiency Eff# of an unweighted analysis if variances are unequal.

        Parameters
        ----------
        variance_ratios : float, array_like or mapping
            Each treatment's biological variance over the measurement variance.

        Returns
        -------
        float
            The best criterion for those variances over that of ordinary least squares
            on these slides, with no dye effect (section 6.1 of the paper).
        """
        problem = self.problem
        truth = restated(
            problem,
            variance_ratios=internal(problem).labels.ratios(variance_ratios, "variance_ratios"),
        )
        ordinary = Fit(restated(problem, pair_variances=None), self.slides, False)
        if math.isinf(ordinary.criterion):
            return 0.0
        pairs, counts = tally(self.slides, len(problem.treatments))
        potentials = ordinary.covariance @ internal(problem).contrasts.root(problem.weights)
        model = internal(truth)
        influence = slide_forms(
            potentials @ potentials.T, np.concatenate([pairs, model.fixed_pairs])
        )
        spread = np.concatenate([counts * model.slide_variances(pairs), model.fixed_precisions])
        return self._efficiency(truth, float(spread @ influence))

    @property
    def lower_bound(self) -> float:
        """A criterion that no design of this size can beat, under the same limits.

        It covers the designs whose new slides each compare two different treatments. Under a
        budget, it covers every size. For a layout that shares samples, it covers those with no
        more samples of any treatment. Otherwise a treatment with no ``max_samples`` and no
        ``sample_cost`` is taken to get a fresh sample in every new channel. It is 0 if a file held
        only a part of the problem.
        """
        data, model, size = self._value, internal(self.problem), self.n_slides
        limits = data.limits
        if model.spec.omitted:
            return 0.0
        if data.bound and (limits.budget is not None or data.graph):
            return min(self.criterion, data.bound)
        problem = data.ideal
        if limits.budget is not None:  # No design has more slides, or samples that vary less.
            affordable = limits.budget / limits.lowest_price(self.problem)
            size = len(data.existing) + int(min(affordable + 1e-9, 1e15))
            problem = (
                problem
                if problem is self.problem and not limits.sample_cost
                else restated(self.problem, variance_ratios=None)
            )
        if size < model.joint_rank - model.fixed_rank or not internal(problem).arrays.attainable():
            return math.inf
        return min(self.criterion, max(criterion_bound(problem, size), data.bound))

    @property
    def proved_optimal(self) -> bool:
        """Whether `lower_bound` meets `criterion`, to a relative 1e-9."""
        return math.inf > self.lower_bound >= self.criterion * (1 - PROOF_TOLERANCE)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if old := state.pop("_record", None):  # format 1
            limits = old.max_repeats, old.max_uses, old.survive_loss
            state |= {
                "existing": range(old.n_existing),
                "limits": Limits.checked(state["problem"], *limits),
                "start": old.start,
                "bound": 0.0 if rank_was_overstated(state["problem"]) else old.bound,
                "notes": tuple(Note("stored", text=text) for text in old.notes),
            }
        super().__setstate__(state)

    def __repr__(self) -> str:
        sizes = plural(self.n_slides, "slide"), plural(len(self.problem.treatments), "treatment")
        return f"<Design: {sizes[0]} on {sizes[1]}, criterion {self.criterion:.6g}>"


def check_design(design: object) -> None:
    """Refuse anything but a design."""
    if not isinstance(design, Design):
        raise TypeError(
            f"expected a Design, not {design!r}; make one with find_design, read_layout or Design"
        )


def efficiencies(design: Design) -> tuple[float, float]:
    """Give the efficiency with no dye effect and with one; if the measure is unfinished, bounds."""
    data = internal(design)
    if not measure_unfinished(data.ideal, design.n_slides):
        return design.efficiency, design.efficiency_dye
    bound = criterion_bound(data.ideal, design.n_slides)
    return min(1.0, bound / data.plain_fit.criterion), min(1.0, bound / data.dye_fit.criterion)


def under(problem: Problem, design: Design) -> Design:
    """Put a design's slides, with their samples and schedule, under another problem."""
    if design.problem is problem:
        return design
    slides = Design(problem, design.labels).slides
    return changed(design, problem=problem, slides=slides, limits=Limits(), bound=0.0, notes=())


def no_slides(problem: Problem) -> Design:
    """Give the empty design."""
    return publish(Design, DesignData(problem, np.empty((0, 2), dtype=np.int64)))


def fresh_names(label: str, taken: Container[str]) -> Iterator[str]:
    """Name further samples of a treatment."""
    return (name for number in itertools.count(1) if (name := f"{label}.{number}") not in taken)


def extended(existing: Design, new: Ints, samples: Samples = (), **fields: Any) -> Design:
    """Add slides to those already run, which keep their samples, schedule and source.

    If the existing slides name their samples and the new ones do not, those get fresh names. In a
    network, the new ones take the direction of their candidates.
    """
    if candidates := internal(existing.problem).spec.candidates:
        new = candidates.turned(new, existing.problem.treatments)
    slides, count = np.concatenate((existing.slides, new)), existing.n_slides
    if existing.samples is not None and not samples:
        taken = {name for pair in existing.samples for name in pair}
        fresh = [fresh_names(label, taken) for label in existing.problem.treatments]
        samples = existing.samples + tuple(
            (next(fresh[i]), next(fresh[j])) for i, j in new.tolist()
        )
    batches = None if existing.batches is None else np.pad(existing.batches, (0, len(new)))
    data = DesignData(
        existing.problem,
        slides,
        samples or None,
        range(count),
        order=internal(existing).order,
        batches=batches,
        source=internal(existing).source,
        **fields,
    )
    return publish(Design, data)


def with_notes(design: Design, *notes: Note) -> Design:
    """Add to what every summary of a design says."""
    return changed(design, notes=(*internal(design).notes, *notes)) if notes else design


def rank_was_overstated(problem: Problem) -> bool:
    """Tell whether the first release took rounding for rank here, and so stored a false bound."""
    model = internal(problem)
    if model.factors or model.complete or model.has_zero:
        return False
    rows = model.contrasts.matrix
    return int(np.linalg.matrix_rank(rows / np.abs(rows).max(axis=1, keepdims=True))) > model.rank


def _red_first(pairs: Any) -> Any:
    """Give the rows of a DataFrame as (red, green), by its headers if they name the dyes."""
    if not is_frame(pairs):
        return pairs
    columns = red_and_green(list(map(str, pairs.columns)))
    return (pairs if columns is None else pairs.iloc[:, columns]).to_numpy()


def _checked_samples(samples: object, count: int) -> Samples:
    rows = [ordered(row, "each entry of samples") for row in ordered(samples, "samples")]
    if len(rows) != count or any(len(row) != 2 for row in rows):
        raise ValueError(f"samples needs a (red, green) pair for each of {plural(count, 'slide')}")
    return tuple((str(red), str(green)) for red, green in rows)
