"""Each effect's power and smallest detectable size."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._analysis.power import detectable_effect, power
from ..._base.public import internal
from ..._base.words import plural
from ..._model.design import Design
from ..._model.problem import Problem, unit_of
from ..._model.samples import ratios_of
from ..._stats.satterthwaite import degrees_of_freedom
from ..._stats.ttest import check_test, effect_sizes
from ..blocks import Block, Section, View
from ..effect_tables import effect_table, figure

_NO_TEST = (
    "No degrees of freedom remain for error, so no t test is possible. Add slides or samples."
)


def provisos(problem: Problem, sigma: float, named: bool = False) -> str:
    """Say which effects a power leaves out, unless they were `named`, and what sigma does."""
    text = ""
    if not (named or problem.weights.min()):
        text += " Effects with a weight of 0 need only be estimable."
    if (ratios := ratios_of(problem)) is not None and ratios.any():
        whole = sigma * math.sqrt(1 + 2 * ratios.max())
        most = "up to " if ratios.min() < ratios.max() else ""
        text += (
            " Sigma is of measurement alone: with its samples, a slide's log ratio has an SD of "
            f"{most}{whole:.3g}."
        )
    return text


@dataclasses.dataclass
class PowerView(View):
    """A test's settings, and each effect's figures. Those are None if no test is possible."""

    design: Design
    power: float = 0.8
    sigma: float = 1.0
    alpha: float = 0.05
    effect_size: float | list[float] | None = None

    def __post_init__(self) -> None:
        design, test = self.design, {"sigma": self.sigma, "alpha": self.alpha}
        self.settings = f"at level {self.alpha:g}, with sigma {self.sigma:g}"
        self.detectable = self.powers = None
        self.freedom = degrees_of_freedom(design)
        if design.error_df and (design.inestimable or self.freedom.any()):
            self.detectable = detectable_effect(design, power=self.power, **test)
            if self.effect_size is not None:
                self.powers = power(design, self.effect_size, **test)

    def weakest(self) -> dict[str, str]:
        """Give the worst figures among the effects with a weight above 0, under their headings."""
        counted, detectable = self.design.problem.weights > 0, self.detectable
        cells = {"Detectable": "-" if detectable is None else figure(detectable[counted].max())}
        if self.effect_size is not None:
            cells["Power"] = "-" if self.powers is None else figure(self.powers[counted].min())
        return cells

    def reached(self) -> bool:
        """Tell whether every effect with a weight above 0 has the power aimed for."""
        counted = self.design.problem.weights > 0
        return self.powers is not None and bool(self.powers[counted].min() >= self.power)

    def answer(self) -> str:
        """Give the weakest effect's figures."""
        if self.detectable is None:
            return _NO_TEST
        weakest = self.weakest()
        lowest = (
            f" At the size given, the lowest power is {weakest['Power']}."
            if "Power" in weakest
            else ""
        )
        return (
            f"With sigma {self.sigma:g} assumed, every effect is found with power {self.power:g} "
            f"from a size of {weakest['Detectable']} (level {self.alpha:g}).{lowest}"
            + provisos(self.design.problem, self.sigma)
        )

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Tabulate the effects."""
        yield Section(
            "power",
            f"Power with {plural(self.design.n_slides, unit_of(self.design.problem))}",
            self._blocks(),
        )

    def _blocks(self) -> list[Block]:
        design = self.design
        if self.detectable is None:
            return [_NO_TEST]
        columns = {"Standard error": design.standard_errors * self.sigma}
        if self.powers is not None and self.effect_size is not None:
            columns["Effect size"] = effect_sizes(self.effect_size, design.problem)
            columns["Power"] = self.powers
        columns["Detectable"] = self.detectable
        freedom = f"{plural(design.error_df, 'degree')} of freedom"
        if internal(design).graph:
            columns["df"] = self.freedom
            freedom = "Satterthwaite's degrees of freedom (df), since slides share samples"
        badness = self.detectable if self.powers is None else 1 - self.powers
        return [
            *effect_table(design.problem, columns, badness=np.asarray(badness)),
            f"Each test is a two-sided t test {self.settings} and {freedom}. "
            f"Detectable is the smallest size found with power {self.power:g}.",
        ]

    def data(self) -> dict[str, Any]:
        """Give the settings and the figures."""
        found = {key: getattr(self, key) for key in ("power", "sigma", "alpha", "effect_size")}
        return found | {
            "detectable_effects": self.detectable,
            "powers": self.powers,
            "df": self.freedom,
        }


view = PowerView


def check(problem: Problem, existing: Design | None, effect_size: Any = 1, **test: float) -> None:
    """Check the settings of the test."""
    check_test(**{key: getattr(PowerView, key) for key in ("power", "sigma", "alpha")} | test)
    effect_sizes(effect_size, problem)
