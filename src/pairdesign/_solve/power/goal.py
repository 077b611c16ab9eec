"""A power that some effects must reach, as a ceiling on their variances."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import ordered, positive_number, unknown
from ..._base.frozen import Bools, Floats
from ..._base.words import option
from ..._model.design import Design
from ..._model.problem import Problem
from ..._stats.ttest import check_test, effect_sizes, needed_shift, t_power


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
        sigma: float,
        alpha: float,
    ) -> None:
        check_test(sigma=sigma, alpha=alpha, power=positive_number(power, "power"))
        self.power, self.sigma, self.alpha = float(power), float(sigma), float(alpha)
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
            self._sizes = sizes / self.sigma
            self.scales: Floats = (sizes.min() / sizes) ** 2
        if not 1e-100 <= self._sizes.min() <= self._sizes.max() <= 1e100:
            raise ValueError(
                f"{option('effect_size')} must be from 1e-100 to 1e100 times sigma; check the units"
            )
        self._ceilings: dict[int, float] = {}

    def scaled_variances(self, design: Design) -> Floats:
        """Give the scaled variance of each counted effect."""
        return design.variances[self.counted] * self.scales

    def ceiling(self, df: int) -> float:
        """Find the largest scaled variance that has the power. It guides, and decides nothing."""
        if df > 0 and df not in self._ceilings:
            error = float(self._sizes.min()) / needed_shift(self.power, df, self.alpha)
            self._ceilings[df] = error * error
        return self._ceilings.get(df, 0.0)

    def _has_power(self, shift: float, df: int) -> bool:
        return df > 0 and bool(t_power(np.array([shift]), df, self.alpha)[0] >= self.power)

    def reached_by(self, design: Design) -> bool:
        """Tell whether a design has the power, in the arithmetic of the function `power`."""
        shifts = self._sizes / design.standard_errors[self.counted]
        return self._has_power(float(shifts.min()), design.error_df)

    def ruled_out(self, bound: float, df: int) -> bool:
        """Tell whether a scaled variance of at least `bound`, with at most `df`, falls short."""
        error = math.sqrt(bound * (1 - 1e-9))
        return not self._has_power(float(self._sizes.min()) / error if error else math.inf, df)
