"""A layout beside the best of its size."""

import dataclasses
import math
from typing import Any

from .._analysis.evaluation import Evaluation
from .._model.design import Design
from .._model.words import plural
from .design import DesignView, possible_gain, self_self_proviso


@dataclasses.dataclass
class EvaluationView(DesignView):
    """The summary of a layout, with the search's comparison if one was made."""

    result: Evaluation | None = None

    def comparison(self) -> list[str]:
        """Say how much better the best design is, and how many slides could be spared."""
        if self.result is None:
            return []
        design, best, smallest = self.design, self.result.best, self.result.smallest
        size = plural(design.n_slides, "slide")
        if best is None:
            return [f"No design of {size} was found that estimates every effect. Add slides."]
        title = f"best design of {size}" + ("" if best.proved_optimal else " that was found")
        if best.criterion == design.criterion:
            lines = [f"This layout is as precise as the {title}."]
        elif math.isinf(design.criterion):
            lines = [f"The {title} estimates every effect, with criterion {best.criterion:.6g}."]
        else:
            share = min(best.criterion / design.criterion, 0.999)
            lines = [
                f"This layout is {share:.1%} as precise as the {title}, whose criterion is "
                f"{best.criterion:.6g} against {design.criterion:.6g}."
            ]
        if not best.proved_optimal:
            gain = possible_gain(best.criterion, best.lower_bound)
            lines.append(f"A longer search could lower that best criterion by at most {gain}.")
        if smallest is not None and (spare := self.result.spare_slides):
            lines.append(
                f"A better layout is as precise with {plural(spare, 'fewer slide')}: "
                f"{smallest.n_slides:,} give a criterion of {smallest.criterion:.6g}, "
                f"with {plural(smallest.error_df, 'error degree')} of freedom."
            )
        return lines + self_self_proviso(design)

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
