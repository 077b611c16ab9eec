"""The best design at each of several sizes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._analysis.warnings import problem_warnings
from .._files.formats.design_json import design_document
from .._files.formats.stored import FORMAT_VERSION
from .._model.design import Design
from .._model.notes import Note
from .._model.words import plural
from .analyses.power import PowerView
from .blocks import Section, Table, View
from .design import possible_gain, self_self_proviso
from .design_tables import figure
from .notes import remark_sections


class SweepView(View):
    """A row per size, with its power if that was asked for."""

    def __init__(
        self, designs: Mapping[int, Design], powers: Mapping[int, PowerView], notes: Sequence[Note]
    ) -> None:
        self.designs, self.powers, self.notes = designs, powers, notes
        self.problem = next(iter(designs.values())).problem
        treatments = plural(len(self.problem.treatments), "treatment")
        self.title = f"Sweep of {plural(len(designs), 'size')} for {treatments}"

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Tabulate the sizes."""
        problem, smallest = self.problem, min(self.designs)
        header = ["Slides", "Criterion", "Efficiency", "Gap", "df", "Mean SE", "Worst SE"]
        legend = (
            f"Efficiency is {'with' if problem.dye_effect else 'without'} a dye effect. Gap is the "
            "most by which another design of that size could lower the criterion, and df the error "
            "degrees of freedom. Standard errors (SE) are in units of sigma"
            f"{'' if problem.weights.min() else ', over the effects with a weight above 0'}."
        )
        if test := self.powers.get(smallest):
            header += test.weakest()
            legend += (
                f" The weakest effect is tested {test.settings}; Detectable is its smallest "
                f"size found with power {test.power:g}."
            )
        rows = []
        for size, design in self.designs.items():
            errors = design.standard_errors[problem.weights > 0]
            gap = possible_gain(design.criterion, design.lower_bound)
            rows.append(
                [
                    f"{size:,}",
                    f"{design.criterion:#.6g}",
                    f"{design.efficiency_dye if problem.dye_effect else design.efficiency:.4f}",
                    "proved" if design.proved_optimal else gap,
                    f"{design.error_df:,}",
                    figure(errors.mean()),
                    figure(errors.max()),
                    *(self.powers[size].weakest().values() if self.powers else ()),
                ]
            )
        table, proviso = (
            Table(header, rows, ">" * len(header)),
            self_self_proviso(self.designs[smallest]),
        )
        yield Section("sweep", "Best design at each size", [table, legend, *proviso])
        yield from remark_sections([*self.notes, *problem_warnings(problem)])

    def data(self) -> dict[str, Any]:
        """Give each design's JSON document."""
        return {
            "format_version": FORMAT_VERSION,
            "treatments": self.problem.treatments,
            "notes": list(map(str, self.notes)),
            "warnings": list(map(str, problem_warnings(self.problem))),
            "designs": [
                design_document(design)
                | ({"power": self.powers[size].data()} if self.powers else {})
                for size, design in self.designs.items()
            ],
        }
