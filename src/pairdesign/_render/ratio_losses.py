"""What a design loses if the variance ratio is not as assumed."""

from collections.abc import Iterator
from functools import cached_property

from .._analysis.ratio_losses import RatioLoss, ratio_losses
from .._model.design import Design
from .blocks import Section, Table, View


class RatioLossView(View):
    """A row for a quarter of the ratio, and one for four times."""

    def __init__(self, design: Design) -> None:
        self._design = design

    @cached_property
    def _losses(self) -> list[RatioLoss]:
        return ratio_losses(self._design)

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Tabulate the losses."""
        rows = [
            [
                f"{own.factor:g} times",
                f"{own.criterion:.6g}",
                f"at least {own.best:.6g}",
                f"at most {1 - own.best / own.criterion:.1%}",
            ]
            for own in self._losses
        ]
        table = Table(["True ratio", "This design", "Best for that ratio", "Loss"], rows, "<>>>")
        yield Section("ratios", "If the variance ratio is not as assumed", [table])

    def data(self) -> list[dict[str, object]]:
        """Give each row's figures. The best is a bound, so it is never `searched`."""
        return [own._asdict() | {"searched": False} for own in self._losses]
