"""How a layout compares with the best of its size, and what to worry about in it."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from .._files.spelling import ALIKE, misspellings
from .._model import summary
from .._model.checks import listing, plural
from .._model.design import Design, check_design
from .._model.errors import InfeasibleError, NoDesignFoundError
from .._model.frozen import Frozen
from .._model.measure import reference_measure
from .._model.summary_blocks import render_html, render_text
from .._model.tolerance import TOLERANCE
from .._solve.find import Seed, find_design
from .._solve.limits import fewest_slides
from .._solve.progress import Callback


class Evaluation(Frozen):
    """A design beside the best that the search finds, from `evaluate`. Print it for a report.

    Attributes
    ----------
    design : Design
        The design that was evaluated, unchanged.
    best : Design or None
        The best design found of the same size; `design` itself if none is better. None if
        no design of this size was found to estimate every effect.
    smallest : Design or None
        The smallest design found whose criterion is no higher than that of `design`. None
        if `design` cannot estimate every effect.
    warnings : tuple of str
        What to worry about, each with its remedy.

    Examples
    --------
    >>> from pairdesign import Design, evaluate, factorial
    >>> star = Design(factorial((2, 2)), [("01", "00"), ("10", "00"), ("11", "00")] * 3)
    >>> evaluate(star)
    <Evaluation: 9 slides, 64.6% as precise as the best found, 3 to spare>
    """

    design: Design
    best: Design | None
    smallest: Design | None
    warnings: tuple[str, ...]

    @property
    def relative_efficiency(self) -> float | None:
        """The criterion of `best` over that of `design`, from 0 to 1; None with no `best`."""
        return None if self.best is None else self.best.criterion / self.design.criterion

    @property
    def spare_slides(self) -> int | None:
        """How many fewer slides `smallest` has than `design`; None with no `smallest`."""
        return None if self.smallest is None else self.design.n_slides - self.smallest.n_slides

    def _comparison(self) -> list[str]:
        return list(self._sentences())

    def _sentences(self) -> Iterator[str]:
        design, best, smallest = self.design, self.best, self.smallest
        size = plural(design.n_slides, "slide")
        if best is None:
            yield f"No design of {size} was found that estimates every effect. Add slides."
            return
        title = f"best design of {size}" + ("" if best.proved_optimal else " that was found")
        if best.criterion == design.criterion:
            yield f"This layout is as precise as the {title}."
        elif math.isinf(design.criterion):
            yield f"The {title} estimates every effect, with criterion {best.criterion:.6g}."
        else:
            share = min(best.criterion / design.criterion, 0.999)
            yield (
                f"This layout is {share:.1%} as precise as the {title}, whose criterion is "
                f"{best.criterion:.6g} against {design.criterion:.6g}."
            )
        if not best.proved_optimal:
            gain = summary.possible_gain(best.criterion, best.lower_bound)
            yield f"A longer search could lower that best criterion by at most {gain}."
        if smallest is not None and (spare := design.n_slides - smallest.n_slides):
            yield (
                f"A better layout is as precise with {plural(spare, 'fewer slide')}: "
                f"{smallest.n_slides:,} give a criterion of {smallest.criterion:.6g}, "
                f"with {plural(smallest.error_df, 'error degree')} of freedom."
            )

    def __repr__(self) -> str:
        parts = [plural(self.design.n_slides, "slide")]
        if self.best is not None:
            parts.append(f"{self.relative_efficiency:.1%} as precise as the best found")
        if self.spare_slides:
            parts.append(f"{self.spare_slides:,} to spare")
        return f"<Evaluation: {', '.join(parts)}>"

    def __str__(self) -> str:
        return layout_text(self.design, self._comparison(), self.warnings)

    def _repr_html_(self) -> str:
        sections = summary.sections(
            self.design, warnings=self.warnings, comparison=self._comparison()
        )
        return render_html(summary.title(self.design), sections)


def layout_text(design: Design, comparison: Sequence[str], warnings: Sequence[str]) -> str:
    """Summarise a design for a console, with what an evaluation adds."""
    sections = summary.sections(design, warnings=warnings, comparison=comparison)
    return render_text(summary.title(design), sections)


def evaluate(
    design: Design, *, rng: Seed = 0, workers: int = -1, callback: Callback | None = None
) -> Evaluation:
    """Compare a design with the best of its size, and look for its weaknesses.

    The comparison is on the design's own problem, within any limits that it was found
    under. Slides are taken as independent, and their colours are never changed. The
    warnings cover effects that cannot be estimated, a confounded dye effect, labels that
    look like misspellings of one another, and samples that are on several slides.

    Parameters
    ----------
    design : Design
        Often from `read_layout`.
    rng, workers, callback : optional
        As in `find_design`, which is called for a few sizes.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> from pairdesign import Design, evaluate, factorial
    >>> star = Design(factorial((2, 2)), [("01", "00"), ("10", "00"), ("11", "00")] * 3)
    >>> result = evaluate(star)
    >>> round(star.criterion, 4), round(result.best.criterion, 4), result.spare_slides
    (1.6667, 1.0769, 3)
    """
    check_design(design)
    problem, record = design.problem, design._record
    caps = zip(problem.treatments, record.max_uses or (), strict=False)
    search = functools.partial(
        find_design,
        problem,
        rng=rng,
        workers=workers,
        callback=callback,
        existing=design.slides[: record.n_existing] if record.n_existing else None,
        max_repeats=record.max_repeats,
        max_uses={label: cap for label, cap in caps if cap is not None} or None,
        survive_loss=record.survive_loss,
    )

    def best_of(size: int) -> Design | None:
        try:
            return search(size)
        except (InfeasibleError, NoDesignFoundError):
            return None

    best = design if design.proved_optimal else best_of(design.n_slides)
    smallest = None
    if math.isfinite(design.criterion):
        if best is None or best.criterion >= design.criterion * (1 - TOLERANCE):
            best = with_bound_of(best, design)
        smallest = _smallest(design, best, best_of)
    result = Evaluation()
    result._set(design=design, best=best, smallest=smallest, warnings=layout_warnings(design))
    return result


def with_bound_of(best: Design | None, design: Design) -> Design:
    """Give a design the bound that a search of its size, under its limits, has shown."""
    bound = max(design._record.bound, best.lower_bound if best else 0.0)
    return design._with_record(replace(design._record, bound=bound))


def _smallest(design: Design, best: Design, best_of: Callable[[int], Design | None]) -> Design:
    """Climb in growing steps from the size that the measure allows, then bisect."""
    target = design.criterion * (1 + TOLERANCE)
    least = math.ceil(reference_measure(design.problem)._bound / target)
    too_few = max(least, fewest_slides(design.problem), design._record.n_existing) - 1
    step = 1
    while too_few + 1 < best.n_slides:
        size = min(too_few + step, (too_few + best.n_slides) // 2)
        found = best_of(size)
        if found is not None and found.criterion <= target:
            best = found
        else:
            too_few, step = size, 2 * step
    return best


def layout_warnings(design: Design) -> tuple[str, ...]:
    """List a design's weaknesses. Misspellings come first, as they may cause the rest."""
    return (*_misspellings(design), *summary.warnings_for(design), *_reused_samples(design))


def _misspellings(design: Design) -> list[str]:
    """Add to what the file's reader saw, which may lie in columns that are no longer factors."""
    problem = design.problem
    found = [note for note in design._record.notes if ALIKE in note]
    if found:
        return found
    if problem._factors is None:
        return misspellings("labels", problem.treatments)
    for name, levels in problem.factors.items():
        found += misspellings(f"levels of {name}", levels)
    if references := problem._factors.arguments["references"]:
        found += misspellings("labels", problem.treatments, references)
    return found


def _reused_samples(design: Design) -> Iterator[str]:
    """Count as `technical_replication` does. A reference is meant to be the same throughout."""
    if design.samples is None:
        return
    problem = design.problem
    references = problem._factors.arguments["references"] if problem._factors else ()
    uses = Counter(
        channel
        for labels, names in zip(design.labels, design.samples, strict=True)
        for channel in dict.fromkeys(zip(labels, names, strict=True))
        if channel[1].strip() and channel[0] not in references
    )
    if reused := [name for (_, name), count in uses.items() if count > 1]:
        yield (
            f"Of {plural(len(uses), 'sample')}, {len(reused):,} "
            f"{'is' if len(reused) == 1 else 'are'} reused on several slides "
            f"({listing(reused, 4)}). Those slides are correlated, so where samples vary, the "
            "standard errors here are too small. To see by how much, use technical_replication "
            "(--technical-replication)."
        )
