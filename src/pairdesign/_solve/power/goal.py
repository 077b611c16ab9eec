"""A power that some effects must reach, as a ceiling on their variances."""

import functools
import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ..._base.checks import ordered, unknown
from ..._base.frozen import Bools, Floats
from ..._base.public import internal
from ..._base.words import option
from ..._model.design import Design
from ..._model.problem import Problem
from ..._stats.satterthwaite import degrees_of_freedom
from ..._stats.testing import Testing
from ..._stats.ttest import effect_sizes

# The values of 1/df at which ceilings are tabulated.
_TABLE_PLACES = np.linspace(0, 1, 2049)


def _counted(problem: Problem, effects: Sequence[str] | None) -> Bools:
    """Tell which effects must reach the power."""
    if effects is None:
        return problem.weights > 0
    places = {name: [index] for index, name in enumerate(problem.effects)}
    terms = defaultdict(list)
    for index, name in enumerate(problem.effects if problem.factors else ()):
        terms[re.sub(r"\[[^]]*\]", "", name)].append(index)
    counted, places = np.zeros(len(places), dtype=np.bool_), terms | places
    for name in effects:
        if name not in places:
            raise unknown("effect", name, list(places))
        counted[places[name]] = True
    if not counted.any():
        raise ValueError("effects is empty; name at least one, or leave it out")
    return counted


class Goal:
    """The checked arguments of `slides_for_power` that describe the tests.

    A counted effect's *scaled variance* is its variance times `scales`: what the smallest effect
    would need to have the same power. So one `ceiling` serves them all.
    """

    def __init__(
        self,
        problem: Problem,
        effect_size: ArrayLike,
        effects: Sequence[str] | None,
        power: float,
        testing: Testing,
    ) -> None:
        self.power, self._testing = testing.check_target(power), testing
        sizes = effect_sizes(effect_size, problem)
        self.effects = None if effects is None else tuple(ordered(effects, "effects"))
        self.counted = _counted(problem, self.effects)
        sizes = sizes[self.counted]
        if sizes.min() == 0:
            raise ValueError(
                f"{option('effect_size')} must not be 0: no number of slides detects no effect"
            )
        #: The one size of the counted effects; None if they differ.
        self.effect_size = float(sizes[0]) if sizes.min() == sizes.max() else None
        with np.errstate(over="ignore", under="ignore"):
            self._sizes = sizes / float(testing.sigma)
            self.scales: Floats = (sizes.min() / sizes) ** 2
        if not 1e-100 <= self._sizes.min() <= self._sizes.max() <= 1e100:
            raise ValueError(
                f"{option('effect_size')} must be from 1e-100 to 1e100 times sigma; check the units"
            )
        self._ceilings: dict[float, float] = {}

    @property
    def figures(self) -> dict[str, object]:
        """What a note says of the tests."""
        testing = {key: float(own) for key, own in vars(self._testing).items() if own is not None}
        return dict(testing, power=self.power) | {
            "effect_size": self.effect_size,
            "effects": self.effects,
        }

    def scaled_variances(self, design: Design) -> Floats:
        """Give the scaled variance of each counted effect."""
        return design.variances[self.counted] * self.scales

    def _needed_shift(self, df: float) -> float:
        """Solve by secants: the normal quantile of the power is nearly linear in the shift."""
        from scipy.special import ndtri, stdtrit

        testing = self._testing
        if testing.prior_df is not None:
            return testing.needed_shift(self.power, df)
        target = float(ndtri(self.power))
        critical = -float(stdtrit(df, testing.level(self.power) / 2))
        slope = 1 / math.hypot(1, critical / math.sqrt(2 * df))
        shift, step, before = critical + target / slope, 0.0, 0.0
        for _ in range(8):
            if not 0 < shift < 1e100:
                break
            miss = float(ndtri(testing.power_given(self.power, shift, df))) - target
            slope = (miss - before) / step if step else slope
            if not (0 < slope < math.inf and math.isfinite(miss)):
                break
            step, before = -miss / slope, miss
            if abs(step) < 1e-7 * shift:
                return shift + step
            shift += step
        return testing.needed_shift(self.power, df)

    def ceiling(self, df: float) -> float:
        """Find the largest scaled variance that has the power. It guides, and decides nothing."""
        if df > 0 and df not in self._ceilings:
            error = float(self._sizes.min()) / self._needed_shift(df)
            self._ceilings[df] = error * error
        return self._ceilings.get(df, 0.0)

    @functools.cached_property
    def ceilings(self) -> tuple[Floats, float]:
        """The ceiling at even steps of 1/df from 0 to 1, and the relative error between them."""
        for count in 14, 28, 56:
            places = chebyshev.chebpts1(count)
            found = [self.ceiling(2 / (1 + place)) for place in places.tolist()]
            series = chebyshev.chebfit(places, np.log(np.clip(found, 1e-300, 1e300)), count - 1)
            if (error := 4 * np.abs(series[-2:]).sum()) < 5e-5:
                break
        table = chebyshev.chebval(2 * _TABLE_PLACES - 1, series)
        # A straight line misses the curve by an eighth of its second difference.
        error += (np.abs(np.diff(table, 2)).max() + np.diff(table).min() ** 2) / 4
        return np.exp(table), float(error)

    def ceilings_at(self, df: ArrayLike) -> Floats:
        """Look ceilings up in `ceilings`. Fewer than 1 df count as 1."""
        return np.asarray(np.interp(1 / np.maximum(df, 1), _TABLE_PLACES, self.ceilings[0]))

    def _has_power(self, shift: float, df: float) -> bool:
        return self._testing.reaches(self.power, shift, df)

    def reached_by(self, design: Design) -> bool:
        """Tell whether a design has the power, in the arithmetic of the function `power`."""
        shifts = self._sizes / design.standard_errors[self.counted]
        if not internal(design).graph:
            return self._has_power(float(shifts.min()), design.error_df)
        freedom, least = degrees_of_freedom(design)[self.counted], math.inf
        for k in shifts.argsort().tolist():
            if freedom[k] < least:  # Otherwise a weaker test has passed.
                least = float(freedom[k])
                if not self._has_power(float(shifts[k]), least):
                    return False
        return True

    def excess(self, design: Design) -> Floats:
        """Give each scaled variance over its ceiling, nearly; infinity where there is no test."""
        freedom = degrees_of_freedom(design)[self.counted]
        ratios = self.scaled_variances(design) / self.ceilings_at(freedom)
        return np.where(freedom > 0, ratios, math.inf)

    def ruled_out(self, bound: float, df: int) -> bool:
        """Tell whether a scaled variance of at least `bound`, with at most `df`, falls short."""
        error = math.sqrt(bound * (1 - 1e-9))
        shift = float(self._sizes.min()) / error if error else math.inf
        return not self._testing.may_reach(self.power, shift, df)
