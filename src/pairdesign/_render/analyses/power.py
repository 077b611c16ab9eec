"""Each effect's power and smallest detectable size."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._analysis.power import detectable_effect, freedom_of, power
from ..._base.checks import whole_number
from ..._base.public import internal
from ..._base.words import option, plural
from ..._model.blocks.design import AnyDesign, BlockDesign
from ..._model.problem import Problem, unit_of
from ..._model.samples import ratios_of
from ..._stats.testing import DEFAULT_ALPHA, Testing
from ..._stats.ttest import effect_sizes
from ..blocks import Block, Section, View
from ..effect_tables import effect_table, figure
from ..significance import significance

_NO_TEST = (
    "No degrees of freedom remain for error, so no t test is possible. Add slides or samples."
)
_USUAL_GENES = 10_000
# Up to this share of changed genes, Benjamini and Hochberg's rule has nearly the planned power.
_FEW_CHANGED = 0.05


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

    design: AnyDesign
    power: float = 0.8
    sigma: float = 1.0
    alpha: float = DEFAULT_ALPHA
    effect_size: float | list[float] | None = None
    fdr: float | None = None
    changed: float | None = None
    prior_df: float | None = None
    genes: int | None = None

    def __post_init__(self) -> None:
        self._testing = Testing(self.sigma, self.alpha, self.fdr, self.changed, self.prior_df)
        design, test = self.design, vars(self._testing)
        self._genes = _gene_count(self.genes, self.fdr)
        self._level = significance(self.alpha, self.fdr, self.changed, self.prior_df)
        self.settings = f"at {self._level}, with sigma {self.sigma:g}"
        self.detectable = self.powers = None
        self.freedom = freedom_of(design)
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
            f"from a size of {weakest['Detectable']} ({self._level}).{lowest}"
            + provisos(self.design.problem, self.sigma)
        )

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Tabulate the effects."""
        if isinstance(self.design, BlockDesign):
            size = plural(self.design.n_blocks, "run")
        else:
            size = plural(self.design.n_slides, unit_of(self.design.problem))
        yield Section("power", f"Power with {size}", self._blocks())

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
        if isinstance(design, BlockDesign):
            if self.prior_df:
                freedom += " from the runs (a fit of single channels has s2.prior = sigma^2/2)"
        elif internal(design).graph:
            columns["df"] = self.freedom
            freedom = "Satterthwaite's degrees of freedom (df), since slides share samples"
        elif self.prior_df:
            freedom += " from the slides"
        badness = self.detectable if self.powers is None else 1 - self.powers
        return [
            *effect_table(design.problem, columns, badness=np.asarray(badness)),
            f"Each test is a two-sided t test {self.settings} and {freedom}. "
            f"Detectable is the smallest size found with power {self.power:g}.",
            *self.over_genes(),
        ]

    def _discoveries(self, power: Any) -> tuple[Any, Any]:
        return self._testing.discoveries(power, self._genes)

    def over_genes(self) -> list[str]:
        """Say what to expect among many genes, or that the power is not about that."""
        if internal(self.design.problem).spec.network:
            return []
        if self.fdr is None:
            return [
                "This power is for a single test: over thousands of genes it is far lower. "
                f"For that, give {option('fdr')} and {option('changed')}."
            ]
        which, power = "an effect of the detectable size", self.power
        if self.powers is not None:
            which = "the weakest effect" if len(self.powers) > 1 else "this effect"
            power = float(self.powers[self.design.problem.weights > 0].min())
        true, false = (f"{n:,.0f}" if n >= 100 else f"{n:.2g}" for n in self._discoveries(power))
        text = (
            f"Among {self._genes:,} genes, expect {true} true and {false} false discoveries "
            f"for {which}."
        )
        if self.changed and self.changed > _FEW_CHANGED:
            text += (
                " With so many genes changed, p.adjust is stricter and finds fewer; to plan for "
                f"it, give {option('fdr', float(f'{self.fdr * (1 - self.changed):.3g}'))}."
            )
        return [text]

    def data(self) -> dict[str, Any]:
        """Give the settings and the figures."""
        found = {key: getattr(self, key) for key in ("power", "sigma", "alpha", "effect_size")}
        if self.prior_df is not None:
            found["prior_df"] = self.prior_df
        if self.fdr is not None:
            found |= {"alpha": None, "fdr": self.fdr, "changed": self.changed, "genes": self._genes}
            if self.powers is not None:
                found["true_discoveries"], found["false_discoveries"] = self._discoveries(
                    self.powers
                )
        return found | {
            "detectable_effects": self.detectable,
            "powers": self.powers,
            "df": self.freedom,
        }


view = PowerView


def _gene_count(genes: int | None, fdr: float | None) -> int:
    if genes is None:
        return _USUAL_GENES
    if fdr is None:
        raise ValueError(
            f"{option('genes')} counts discoveries at a false discovery rate; add "
            f"{option('fdr')} and {option('changed')}"
        )
    return min(whole_number(genes, option("genes"), 1), 10**15)


def check(
    problem: Problem,
    existing: AnyDesign | None,
    effect_size: Any = 1,
    power: float = PowerView.power,
    genes: int | None = None,
    **test: float,
) -> None:
    """Check the settings of the test."""
    Testing(**test).check_target(power)
    _gene_count(genes, test.get("fdr"))
    effect_sizes(effect_size, problem)
