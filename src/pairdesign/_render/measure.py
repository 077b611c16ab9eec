"""The optimal measure."""

from collections.abc import Iterator, Sequence
from typing import Any

from .._analysis.warnings import problem_warnings
from .._base.public import internal
from .._base.tolerance import largest
from .._base.words import listing, plural
from .._files.formats.stored import FORMAT_VERSION
from .._model.bound.measure import Measure
from .._model.notes import Caution, Note
from .._model.problem import unit_of
from .blocks import Block, Facts, Section, Table, View
from .notes import notes_section, warnings_section
from .problem import problem_facts

_MOST_PAIRS = 120
_HEAVIEST = 20


class MeasureView(View):
    """A measure's pairs, its value and certificate, and any sizes that rounding it reaches."""

    def __init__(
        self, measure: Measure, grid: Sequence[int] | None = None, notes: Sequence[Note] = ()
    ) -> None:
        self.measure, self.grid, self.unit = measure, grid, unit_of(measure.problem)
        self.notes = [*notes, *problem_warnings(measure.problem)]
        treatments = plural(
            len(measure.problem.treatments) - internal(measure.problem).has_zero, "treatment"
        )
        self.title = f"Optimal measure on {plural(len(measure.masses), 'pair')} of {treatments}"

    def answer(self) -> str:
        """Give the value."""
        if total := internal(self.measure).total:
            value = self.measure.value / total
            return f"With the best shares, an effort of {total:g} has the criterion {value:.8g}."
        if internal(self.measure).priced:
            return (
                f"With the best shares, a budget B has the criterion {self.measure.value:.8g} / B."
            )
        return (
            f"With the best shares, N {self.unit}s have the criterion {self.measure.value:.8g} / N."
        )

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """List the pairs, heaviest first."""
        measure = self.measure
        yield warnings_section(self.notes)
        yield Section("problem", "Problem", [Facts(list(problem_facts(measure.problem)))])
        labels, count = measure.problem.treatments, len(measure.masses)
        shown = largest(measure.masses, count if full or count <= _MOST_PAIRS else _HEAVIEST)
        spec = ".4f" if measure.masses[shown].min() >= 1e-3 else ".6f"
        rows = [
            [*(labels[index] for index in measure.pairs[k]), format(measure.masses[k], spec)]
            for k in shown
        ]
        shares: list[Block] = [Table(["Pair", "", "Share"], rows, "<<>")]
        if len(shown) < count:
            shares.append(f"... and {count - len(shown):,} more, which the JSON output lists.")
        shared = "money" if internal(measure).priced else f"{self.unit}s"
        yield Section("masses", f"Share of the {shared} on each pair", shares)
        value = f"{measure.value:.8g} (no design does better than these shares)"
        gap = f"{max(measure.gap, 0):.1e} after {plural(measure.iterations, 'iteration')}"
        facts = Facts([("Value", value), ("Certified gap", gap)])
        yield Section("quality", "How good it is", [facts])
        if self.grid is not None:
            sizes = listing(self.grid, 200) or "None up to that size."
            yield Section("grid", "Sizes that plain rounding reaches", [sizes])
        yield notes_section(self.notes)

    def data(self) -> dict[str, Any]:
        """Give the pairs by label, and the figures."""
        measure, labels = self.measure, self.measure.problem.treatments
        return {
            "format_version": FORMAT_VERSION,
            "treatments": labels,
            "pairs": [[labels[first], labels[second]] for first, second in measure.pairs.tolist()],
            **{key: getattr(measure, key) for key in ("masses", "value", "gap", "iterations")},
            "notes": [str(note) for note in self.notes if not isinstance(note, Caution)],
            "warnings": [str(note) for note in self.notes if isinstance(note, Caution)],
            **({} if self.grid is None else {"grid": self.grid}),
        }
