"""The best design at each of several sizes."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._analysis.warnings import problem_warnings
from .._base.public import changed, internal
from .._base.words import plural
from .._files.formats.design_json import design_document
from .._files.formats.stored import version_for
from .._model.design import Design
from .._model.notes import Note
from .._model.problem import unit_of
from .analyses.power import PowerView, provisos
from .blocks import Facts, Section, Table, View
from .claims import bound_provisos, possible_gain
from .effect_tables import figure
from .notes import notes_section, warnings_section
from .problem import limit_facts, problem_facts

# The notes of its designs that a sweep repeats.
_CUTS = ("sweep_cut", "cut_short")


class SweepView(View):
    """A row per size or budget, with its power if that was asked for."""

    def __init__(
        self,
        designs: Mapping[float, Design],
        powers: Mapping[float, PowerView],
        notes: Sequence[Note],
    ) -> None:
        self.designs, self.powers = designs, powers
        first = designs[min(designs)]
        cuts = (own for d in designs.values() for own in internal(d).notes if own.code in _CUTS)
        self.notes = [*notes, *dict.fromkeys(cuts)]
        self.problem, self.limits = first.problem, internal(first).limits
        self.step = "budget" if self.limits.budget else "size"
        self.unit = unit_of(self.problem)
        treatments = plural(
            len(self.problem.treatments) - internal(self.problem).has_zero, "treatment"
        )
        self.title = f"Sweep of {plural(len(designs), self.step)} for {treatments}"

    def _named(self, size: float) -> str:
        return f"a budget of {size:g}" if self.limits.budget else plural(int(size), self.unit)

    def _purchase(self, size: float) -> dict[str, str]:
        """Give the cells that say what a design takes."""
        design, limits = self.designs[size], self.limits
        cells = {"Budget": f"{size:,.10g}"} if limits.budget else {}
        cells[f"{self.unit.title()}s"] = f"{design.n_slides:,}"
        if limits.max_samples or limits.sample_cost:
            cells["Samples"] = f"{internal(design).sample_counts.sum():,}"
        if limits.budget or limits.sample_cost or (limits.pair_costs(self.problem) != 1).any():
            cells["Cost"] = f"{design.cost:,.10g}"
        return cells

    def answer(self) -> str:
        """Give the first size that reaches the power, or else what the further slides buy."""
        test = next(iter(self.powers.values()), None)
        if test and test.effect_size is not None:
            size = next((size for size, view in self.powers.items() if view.reached()), None)
            verb = "is" if self.limits.budget else "are"
            subject = (
                f"none of these {self.step}s reaches"
                if size is None
                else f"{self._named(size)} {verb} the first to reach"
            )
            text = f"With sigma {test.sigma:g} assumed, {subject} a power of {test.power:g}."
            return text + provisos(self.problem, test.sigma)
        ends = [
            f"{self.designs[size].criterion:.6g} with {self._named(size)}"
            for size in (min(self.designs), max(self.designs))
        ]
        return f"The best criterion found is {', and '.join(dict.fromkeys(ends))}."

    def _legend(self) -> str:
        text = (
            f"Gap is the most by which another design of that {self.step} could lower the "
            "criterion, and df the error degrees of freedom. SE is the standard error"
        )
        if self.unit == "slide":
            dye = "with" if self.problem.dye_effect else "without"
            text = f"Efficiency is {dye} a dye effect. {text} in units of sigma"
        if not self.problem.weights.min():
            text += ", over the effects with a weight above 0"
        return f"{text}."

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Tabulate the sizes."""
        problem, smallest = self.problem, min(self.designs)
        notes = [*self.notes, *problem_warnings(problem)]
        yield warnings_section(notes)
        common = changed(
            self.designs[smallest], limits=dataclasses.replace(self.limits, budget=None)
        )
        yield Section(
            "problem", "Problem", [Facts([*problem_facts(problem), *limit_facts(common)])]
        )
        header = [*self._purchase(smallest), "Criterion", "Efficiency", "Gap", "df"]
        header += ["Mean SE", "Worst SE"]
        legend = self._legend()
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
                    *self._purchase(size).values(),
                    f"{design.criterion:#.6g}",
                    f"{design.efficiency_dye if problem.dye_effect else design.efficiency:.4f}",
                    "proved" if design.proved_optimal else gap,
                    f"{design.error_df:,}",
                    figure(errors.mean()),
                    figure(errors.max()),
                ]
            )
            if self.powers:
                rows[-1] += self.powers[size].weakest().values()
        table = Table(header, rows, ">" * len(header))
        proviso = bound_provisos(self.designs[smallest])
        if self.powers:
            reached = (size for size, view in self.powers.items() if view.reached())
            size = next(reached, max(self.powers))
            at_size = f"With {self._named(size)}: " if self.powers[size].fdr else ""
            proviso = [*(at_size + text for text in self.powers[size].over_genes()), *proviso]
        yield Section("sweep", f"Best design at each {self.step}", [table, legend, *proviso])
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
