"""The limits of a lab, and the counting arguments that show when they cannot be met."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .._core.design_state import DesignState, LimitArrays
from .._model.checks import flag, listing, plural, slide_count, whole_number
from .._model.design import Design, Record
from .._model.errors import InfeasibleError
from .._model.fit import Fit, tally
from .._model.frozen import Floats, Ints
from .._model.measure import check_attainable
from .._model.problem import Pairs, Problem
from .._model.tolerance import in_rounding_units

MaxUses = int | Mapping[str, int] | None
#: Distinct pairs, and the number of slides on each.
Counts = tuple[Ints, Floats]


def fewest_slides(problem: Problem, survive_loss: bool = False) -> int:
    """Give a number of slides below which no design can be admissible."""
    return problem._rank + problem.dye_effect + survive_loss


class Limits:
    """A problem with its number of slides and its limits, checked for form."""

    def __init__(
        self,
        problem: Problem,
        n_slides: int,
        existing: Design | Pairs | None = None,
        max_repeats: int | None = None,
        max_uses: MaxUses = None,
        survive_loss: bool = False,
    ) -> None:
        self.problem = problem
        self.n_slides = slide_count(n_slides)
        self.existing = np.empty((0, 2), dtype=np.int64)
        self.existing_counts: Counts = self.existing, np.empty(0)
        if existing is not None:
            slides = existing.labels if isinstance(existing, Design) else existing
            self.existing = Design(problem, slides).slides
            self.existing_counts = tally(self.existing, len(problem.treatments))
        self.samples = existing.samples if isinstance(existing, Design) else None
        self.max_repeats = None
        if max_repeats is not None:
            self.max_repeats = min(whole_number(max_repeats, "max_repeats", 1), 2**53)
        self.caps = _caps(max_uses, problem)
        self.capped = max_uses is not None and bool(np.isfinite(self.caps).any())
        self.survive_loss = flag(survive_loss, "survive_loss")
        self.rules = LimitArrays(
            self.n_slides,
            *self.existing_counts,
            self.max_repeats or math.inf,
            self.caps,
            self.survive_loss,
        )

    def names(self) -> list[str]:
        """Name the limits that are in force."""
        given = {
            "existing": len(self.existing),
            "max_repeats": self.max_repeats,
            "max_uses": self.capped,
            "survive_loss": self.survive_loss,
        }
        return [name for name, value in given.items() if value]

    def judge(self) -> DesignState:
        """Make a plan that can check designs. One thread may use it at a time."""
        return DesignState(self.problem._space, self.problem.dye_effect, self.rules)

    def existing_matrix(self) -> Floats:
        """Count the existing slides, with a row per red and a column per green treatment."""
        pairs, counts = self.existing_counts
        run = np.zeros((len(self.caps),) * 2)
        run[pairs[:, 0], pairs[:, 1]] = counts
        return run

    def record(self, start: int | None, bound: float) -> Record:
        """Describe a design found under these limits."""
        caps = None
        if self.capped:
            caps = tuple(int(cap) if cap < math.inf else None for cap in self.caps)
        return Record(start, len(self.existing), bound, self.max_repeats, caps, self.survive_loss)

    @cached_property
    def least_uses(self) -> Floats:
        """The slides with other treatments that each treatment has in any admissible design."""
        problem = self.problem
        needed = np.full(len(problem.treatments), problem._basis is None)
        if not problem._complete:
            needed &= (np.abs(in_rounding_units(problem.contrasts)) > 1).any(axis=0)
        return np.where(needed, 1.0 + self.survive_loss, 0.0)

    def fewest_with_existing(self) -> int:
        """Count the existing slides, and the new ones that their rank shows to be needed."""
        problem, count = self.problem, len(self.existing)
        rank = Fit(problem, self.existing, problem.dye_effect).rank if count else 0
        lacking = max(0, fewest_slides(problem) - rank)
        return count + lacking + (self.survive_loss and lacking > 0)

    def check(self) -> None:
        """Raise `InfeasibleError` if counting shows that no design is admissible."""
        check_attainable(self.problem)
        if not self.names():
            self._check_size()
            return
        run = self.existing_matrix()
        run += run.T
        self._check_existing(run)
        self._check_size()
        self._check_caps(run)

    def _check_size(self) -> None:
        problem, fewest = self.problem, fewest_slides(self.problem, self.survive_loss)
        if self.n_slides < fewest:
            parts = [plural(problem._rank, "independent effect")]
            parts += ["a dye effect"] * problem.dye_effect
            spare = ", with one to spare for survive_loss" if self.survive_loss else ""
            raise InfeasibleError(
                f"at least {plural(fewest, 'slide')} are needed to estimate {' and '.join(parts)}"
                f"{spare}, not {self.n_slides}; add slides, or ask for fewer effects"
            )

    def _check_existing(self, run: Floats) -> None:
        problem, count = self.problem, len(self.existing)
        if not count:
            return
        if count > self.n_slides:
            raise InfeasibleError(
                f"the {count:,} existing slides count toward the total, which is only "
                f"{self.n_slides:,}; give the number of existing and new slides together"
            )
        repeats = np.tril(run, -1)
        if repeats.max() > (self.max_repeats or math.inf):
            i, j = divmod(int(repeats.argmax()), len(run))
            raise InfeasibleError(
                f"the existing slides compare {problem.treatments[i]} with {problem.treatments[j]} "
                f"{repeats.max():.0f} times, above max_repeats={self.max_repeats}; raise it"
            )
        for i in np.flatnonzero(run.sum(axis=1) > self.caps).tolist():
            raise InfeasibleError(
                f"the existing slides use {problem.treatments[i]} {run[i].sum():.0f} times, above "
                f"its max_uses of {self.caps[i]:.0f}; raise it, since existing slides count too"
            )
        fewest = self.fewest_with_existing()
        if self.n_slides < fewest:
            raise InfeasibleError(
                f"the {plural(count, 'existing slide')} need at least {fewest - count} more "
                f"to make every effect estimable{' after a loss' * self.survive_loss}; "
                f"ask for at least {fewest} slides, not {self.n_slides}"
            )

    def _check_caps(self, run: Floats) -> None:
        problem, caps = self.problem, self.caps
        own = run.diagonal()
        for i in np.flatnonzero(caps - own < self.least_uses):
            reason = "survive_loss" if self.survive_loss else "estimating its effects"
            slides = plural(int(caps[i] - own[i]), "slide")
            raise InfeasibleError(
                f"max_uses allows {problem.treatments[i]} on {slides}, "
                f"but {reason} needs it on {self.least_uses[i]:.0f}; raise its cap"
            )
        allowed = ~np.eye(len(run), dtype=np.bool_)
        if problem.pair_variances is not None:
            allowed &= np.isfinite(problem.pair_variances)
        room = np.where(allowed, (self.max_repeats or math.inf) - run, 0)
        left = caps - run.sum(axis=1)
        repeats = f"max_repeats={self.max_repeats}"
        uses = f"max_uses={caps[0]:.0f}" if caps.min() == caps.max() else "these max_uses"
        treatments = plural(len(caps), "treatment")
        both = f"{uses} and {repeats}" if self.max_repeats else uses
        partners = np.minimum(room, left).sum(axis=1)
        for ends, subject in (
            (room.sum(), f"{plural(int(allowed.sum()) // 2, 'allowed pair')} with {repeats}"),
            (left.sum(), f"{treatments} with {uses}"),
            (np.minimum(left, partners).sum(), f"{treatments} with {both}"),
        ):
            if len(self.existing) + ends / 2 < self.n_slides:
                most = plural(len(self.existing) + int(ends) // 2, "slide")
                raise InfeasibleError(
                    f"{subject} allow at most {most}, not {self.n_slides:,}; "
                    "raise the limit, or ask for fewer slides"
                )
        short = np.flatnonzero(run.sum(axis=1) - own + partners < self.least_uses)
        if short.size:
            raise InfeasibleError(
                f"under {listing(self.names())}, the allowed partners of "
                f"{problem.treatments[short[0]]} cannot give it the "
                f"{plural(int(self.least_uses[short[0]]), 'slide')} that it needs; "
                "allow more pairs, or raise the caps"
            )


def _caps(max_uses: object, problem: Problem) -> Floats:
    """Give each treatment's cap on uses, infinite where it has none."""
    count = len(problem.treatments)
    caps = np.full(count, math.inf)
    if isinstance(max_uses, list | tuple | np.ndarray) and np.ndim(max_uses):
        if len(max_uses) != count:
            raise ValueError(f"max_uses needs {count} numbers, one per treatment, or a single one")
        max_uses = dict(enumerate(max_uses))
    if isinstance(max_uses, Mapping):
        for label, cap in max_uses.items():
            if cap is not None:
                checked = whole_number(cap, f"max_uses of {label!r}", 0)
                caps[problem._labels.index(label)] = min(checked, 2**40)
    elif max_uses is not None:
        caps[:] = min(whole_number(max_uses, "max_uses", 1), 2**40)
    return caps
