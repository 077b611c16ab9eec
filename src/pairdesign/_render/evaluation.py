"""A layout beside the best of its size."""

import dataclasses
from typing import Any

from .._analysis.evaluation import Evaluation
from .._base.public import internal
from .._base.words import plural
from .._model.design import Design
from .._model.notes import Note
from .._model.problem import unit_of
from .claims import comparison_verdict, comparison_warnings, possible_gain
from .design import DesignView


@dataclasses.dataclass
class EvaluationView(DesignView):
    """The summary of a layout, with the search's comparison if one was made."""

    result: Evaluation[Design] | None = None

    def warnings(self) -> list[Note]:
        """Add a warning if the comparison was cut short."""
        return [*super().warnings(), *comparison_warnings(self.result)]

    def verdict(self) -> str:
        """Say how much better the best design is."""
        if internal(self.design.problem).spec.omitted:
            return "How this layout compares is unknown: its file held only a part of the problem."
        if self.result is None:
            return super().verdict()
        design, best = self.design, self.result.best
        if best is None:
            return f"No design of {self.size} was found that estimates every effect. Add more."
        title = f"best design {'for' if self.scope != self.size else 'of'} {self.scope}"
        if not best.proved_optimal:
            title += " that was found"
        if internal(design).graph and self.scope == self.size:
            title += " on as many samples"
        return comparison_verdict(design, best, title)

    def comparison(self) -> list[str]:
        """Say what a longer search could gain, and how many slides could be spared."""
        result, lines = self.result, []
        if result and result.best and result.best.criterion < self.design.criterion:
            lines.append(
                "That design is under 'best' in the result. To list it or save it, give the same "
                "problem and size to find."
            )
        if result and (best := result.best) and not best.proved_optimal:
            gain = possible_gain(best.criterion, best.lower_bound)
            lines.append(f"A longer search could lower the best criterion by at most {gain}.")
        if result and (smallest := result.smallest) and result.spare_slides:
            fewer = plural(result.spare_slides, f"fewer {unit_of(self.design.problem)}")
            lines.append(
                f"A better layout is as precise with {fewer}: "
                f"{smallest.n_slides:,} give a criterion of {smallest.criterion:.6g}, "
                f"with {plural(smallest.error_df, 'error degree')} of freedom"
                + (" and so no test." if not smallest.error_df else ".")
            )
        return lines

    def data(self) -> dict[str, Any]:
        """Add the comparison to the design's keys."""
        found = super().data()
        for key in "best", "smallest", "relative_efficiency", "spare_slides":
            value = getattr(self.result, key, None)
            found[key] = _brief(value) if isinstance(value, Design) else value
        return found


def _brief(design: Design) -> dict[str, Any]:
    found = {key: getattr(design, key) for key in ("n_slides", "criterion", "proved_optimal")}
    return found | {"slides": design.labels}
