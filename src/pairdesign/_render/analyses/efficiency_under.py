"""The efficiency of an unweighted analysis, if variances are unequal."""

from collections.abc import Iterator

from ..._base.public import internal
from ..._base.words import option
from ..._model.design import Design
from ..._model.problem import Problem, restated
from ..._model.spec import Ratios
from ..blocks import Section, View


class EfficiencyView(View):
    """One figure: Eff# of the paper's section 6.1."""

    def __init__(self, design: Design, efficiency_under: Ratios) -> None:
        self.value = design.efficiency_under(efficiency_under)

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """State the figure."""
        text = f"Efficiency of an unweighted analysis under these ratios: {self.value:.4f}"
        yield Section("unequal", "If variances are unequal", [text])

    def data(self) -> float:
        """Give the figure."""
        return self.value


view = EfficiencyView


def check(problem: Problem, existing: Design | None, efficiency_under: Ratios) -> None:
    """Check the ratios, and the pair variances that they give."""
    ratios = internal(problem).labels.ratios(efficiency_under, option("efficiency_under"))
    restated(problem, variance_ratios=ratios)
