"""The fits of one list of slides, which every copy of a design shares."""

from functools import cached_property

from .._base.frozen import Ints
from .fit import Fit
from .problem import Problem
from .samples import Samples, SharedFit, on_graph


class Fits:
    """Fits slides and their samples when first asked, with a dye effect or without."""

    def __init__(self, problem: Problem, slides: Ints, samples: Samples | None) -> None:
        self._problem, self._slides, self._samples = problem, slides, samples
        self._independent: dict[bool, Fit] = {}
        self._fits: dict[bool, Fit] = {}

    def are_of(self, problem: Problem, slides: Ints, samples: Samples | None) -> bool:
        """Tell whether these are the very objects that it fits."""
        return problem is self._problem and slides is self._slides and samples is self._samples

    @cached_property
    def graph(self) -> tuple[Problem, Ints] | None:
        """The problem and the slides on the graph of the samples, if sharing them matters."""
        return on_graph(self._problem, self._slides, self._samples)

    def keep(self, fit: Fit, dye_effect: bool) -> None:
        """Take a fit that a solver has made of these slides, as independent ones."""
        self._independent[dye_effect] = fit

    def fit(self, dye_effect: bool) -> Fit:
        """Give the fit."""
        if dye_effect not in self._fits:
            fit = self._independent.get(dye_effect) or Fit(self._problem, self._slides, dye_effect)
            if self.graph:
                fit = SharedFit(fit, Fit(*self.graph, dye_effect))
            self._fits[dye_effect] = fit
        return self._fits[dye_effect]
