"""The best design at each of several sizes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._analysis.warnings import problem_warnings
from .._files.formats.design_json import design_document
from .._files.formats.stored import version_for
from .._model.design import Design
from .._model.notes import Note
from .._model.problem import unit_of
from .._model.public import internal
from .._model.words import plural
from .analyses.power import PowerView
from .blocks import Facts, Section, Table, View
from .design import possible_gain, self_self_proviso
from .effect_tables import figure
from .notes import notes_section, warnings_section
from .problem import limit_facts, problem_facts


class SweepView(View):
    """A row per size, with its power if that was asked for."""

    def __init__(
        self, designs: Mapping[int, Design], powers: Mapping[int, PowerView], notes: Sequence[Note]
    ) -> None:
        self.designs, self.powers, self.notes = designs, powers, notes
        self.problem = next(iter(designs.values())).problem
        self.unit = unit_of(self.problem)
        treatments = plural(
            len(self.problem.treatments) - internal(self.problem).has_zero, "treatment"
        )
        self.title = f"Sweep of {plural(len(designs), 'size')} for {treatments}"

    def answer(self) -> str:
        """Give the first size that reaches the power, or else what the further slides buy."""
        first, last = self.designs[min(self.designs)], self.designs[max(self.designs)]
        test = next(iter(self.powers.values()), None)
        if test and test.effect_size is not None:
            size = next((size for size, view in self.powers.items() if view.reached()), None)
            subject = (
                "none of these sizes reaches"
                if size is None
                else f"{plural(size, self.unit)} are the first to reach"
            )
            return f"With sigma {test.sigma:g} assumed, {subject} a power of {test.power:g}."
        ends = [
            f"{own.criterion:.6g} with {plural(own.n_slides, self.unit)}" for own in (first, last)
        ]
        return f"The best criterion found is {', and '.join(dict.fromkeys(ends))}."

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Tabulate the sizes."""
        problem, smallest = self.problem, min(self.designs)
        notes = [*self.notes, *problem_warnings(problem)]
        yield warnings_section(notes)
        yield Section(
            "problem",
            "Problem",
            [Facts([*problem_facts(problem), *limit_facts(self.designs[smallest])])],
        )
        header = [
            f"{self.unit.title()}s",
            "Criterion",
            "Efficiency",
            "Gap",
            "df",
            "Mean SE",
            "Worst SE",
        ]
        slides = self.unit == "slide"
        legend = (
            f"Efficiency is {'with' if problem.dye_effect else 'without'} a dye effect. "
            * slides
            + "Gap is the most by which another design of that size could lower the criterion, and "
            f"df the error degrees of freedom. SE is the standard error"
            f"{' in units of sigma' * slides}"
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
        yield notes_section(notes)

    def data(self) -> dict[str, Any]:
        """Give each design's JSON document."""
        return {
            "format_version": max(map(version_for, self.designs.values())),
            "treatments": self.problem.treatments,
            "notes": list(map(str, self.notes)),
            "warnings": list(map(str, problem_warnings(self.problem))),
            "designs": [
                design_document(design)
                | ({"power": self.powers[size].data()} if self.powers else {})
                for size, design in self.designs.items()
            ],
        }
