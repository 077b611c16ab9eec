"""What the loss of each slide would cost."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._analysis.losses import SlideLosses, slide_losses
from ..._base.tolerance import largest
from ..._base.words import listing
from ..._files.formats.own_columns import slide_numbers
from ..._model.design import Design
from ..._model.effects.groups import Effects
from ..._model.problem import unit_of
from ..blocks import Block, Facts, Section, Table, View

_MOST_ROWS = 40


@dataclasses.dataclass
class LossesView(View):
    """The criterion after each loss."""

    losses: SlideLosses

    def __post_init__(self) -> None:
        self._numbers = slide_numbers(self.losses.design)

    @property
    def unit(self) -> str:
        """The word for one comparison."""
        return unit_of(self.losses.design.problem)

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Tabulate the losses."""
        yield Section("losses", f"If one {self.unit} is lost", list(self._blocks()))

    def _row(self, slide: int) -> list[str]:
        design, after = self.losses.design, self.losses.criteria[slide]
        row = [
            str(self._numbers[slide]),
            *(design.problem.treatments[k] for k in design.slides[slide]),
        ]
        if math.isfinite(after):
            return [*row, f"{after:.6g}", f"{after / design.criterion - 1:.1%} higher"]
        lost = np.flatnonzero(np.isinf(self.losses.variances(slide)))
        return [*row, "infinite", "loses " + listing(Effects(design.problem, lost), 2)]

    def _blocks(self) -> Iterator[Block]:
        losses = self.losses
        before, count = losses.design.criterion, losses.design.n_slides
        if math.isinf(before):
            yield f"Some effects cannot be estimated even with every {self.unit}."
            return
        slides = list(range(count))
        if count > _MOST_ROWS:
            slides = largest(losses.criteria, 10)
            yield f"The 10 most costly losses among {count:,} {self.unit}s:"
        ends = ("Red", "Green") if self.unit == "slide" else ("First", "Second")
        header = [self.unit.title(), *ends, "Criterion", "Cost"]
        yield Table(header, list(map(self._row, slides)), "><<><")
        facts = [("No loss", f"{before:.6g}")]
        for name, after in ("Mean", losses.mean), ("Worst", losses.worst):
            rise = f"{after:.6g} ({after / before - 1:.1%} higher)"
            facts.append((name, rise if math.isfinite(after) else "infinite"))
        yield Facts(facts)
        if critical := [self._numbers[slide] for slide in losses.critical.tolist()]:
            which = self.unit if len(critical) == 1 else f"any one of {self.unit}s"
            yield f"An effect cannot be estimated without {which} {listing(critical, 12)}."
        else:
            yield f"Every effect stays estimable whichever one {self.unit} fails."

    def data(self) -> dict[str, Any]:
        """Give the criteria, and the effects that each critical slide carries."""
        losses = self.losses
        found = {key: getattr(losses, key) for key in ("criteria", "worst", "mean", "critical")}
        return found | {"inestimable": list(map(losses.inestimable, losses.critical.tolist()))}


def view(design: Design, **options: object) -> View:
    """Lose each slide in turn."""
    return LossesView(slide_losses(design))
