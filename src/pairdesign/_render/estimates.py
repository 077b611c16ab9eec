"""Estimated values, with the fitted errors and the checks."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._base.public import internal
from .._base.words import plural
from .._model.estimates import Estimates
from .._model.notes import Caution
from .._stats.outliers import LEAST_CYCLES
from ..plot._estimates import results_scene, values_scene
from ..plot._graphs import TooDenseError
from ..plot._scene import Scene
from .blocks import Block, Facts, Section, Table, View
from .estimate_notes import link_name, link_names
from .html import section_html
from .notes import notes_section, sentence, warnings_section
from .svg import as_svg

_MOST_ROWS = 60
_DIFFERENCE = "first", "second", "value", "standard_error", "lower", "upper"


class EstimatesView(View):
    """The values with their intervals, and the differences of some pairs."""

    def __init__(
        self,
        estimates: Estimates,
        *,
        level: float = 0.95,
        differences: Sequence[Sequence[str]] = (),
    ) -> None:
        self.estimates, self._fitted = estimates, internal(estimates)
        self._unit, self._level = self._fitted.unit, level
        self.readings = self._fitted.readings
        self._differences = [
            (a, b, *estimates.difference(a, b), *estimates.interval(a, b, level))
            for a, b in differences
        ]
        self._multiplier = self._fitted.multiplier(level)
        self._paired = np.array([second is not None for _, second in self._fitted.links])
        runs = plural(int(self._fitted.runs[self._paired].sum()), "run")
        self.title = f"Estimates of {plural(len(estimates.treatments), 'treatment')} from {runs}"

    def answer(self) -> str:
        """Give the usual standard error, and the verdict of the checks."""
        fitted = self._fitted
        verdict = "No pair disagrees with the rest."
        if fitted.disagreements:
            verdict = f"The cycles show {plural(len(fitted.disagreements), 'fault')}."
        elif not fitted.df:
            verdict = "No cycle checks the results."
        error = self._amount(float(np.median(fitted.standard_errors)))
        return f"The median standard error is {error}. {verdict}"

    def _amount(self, number: float) -> str:
        return f"{number:.3g} {self._unit}".rstrip()

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Give the warnings, the values, the errors and the checks."""
        yield warnings_section(self._fitted.notes)
        yield Section("differences", "Differences", list(self._difference_table()))
        title = f"Values, in {self._unit}" if self._unit else "Values"
        yield Section("values", title, list(self._values(full)))
        yield Section("errors", "Errors", [self._errors()])
        yield Section("checks", "Checks", list(self._checks(full)))
        yield notes_section(self._fitted.notes)

    def _figures(self, value: float, error: float) -> list[str]:
        """Write a value, its standard error and its interval."""
        half = self._multiplier * error
        cells = [f"{x:z.{self._digits}f}" for x in (value, error, value - half, value + half)]
        return [*cells[:2], " to ".join(cells[2:])]

    @cached_property
    def _digits(self) -> int:
        """Two digits of the usual standard error, unless the values are as good as exact."""
        fitted = self._fitted
        usual = max(np.median(fitted.standard_errors), 1e-6 * np.abs(fitted.values).max(), 1e-12)
        return max(0, 1 - math.floor(math.log10(usual)))

    def _table(self, subject: str, rows: list[list[str]]) -> Table:
        header = [subject, "Value", "Standard error", f"{100 * self._level:g}% interval"]
        return Table(header, rows, "<>>>")

    def _difference_table(self) -> Iterator[Block]:
        rows = [
            [f"{b} minus {a}", *self._figures(value, error)]
            for a, b, value, error, _, _ in self._differences
        ]
        if rows:
            yield self._table("Difference", rows)

    def _values(self, full: bool) -> Iterator[Block]:
        fitted, left = self._fitted, _MOST_ROWS
        if full:
            left = len(fitted.treatments)
        parts = np.unique(fitted.parts).tolist()
        for number, part in enumerate(parts, 1):
            members = np.flatnonzero(fitted.parts == part)[:left]
            if not len(members):
                break
            left -= len(members)
            basis = "The known values anchor these." if part < 0 else "These sum to zero."
            yield f"Part {number}. {basis}" if len(parts) > 1 else basis
            rows = [
                [fitted.treatments[k], *self._figures(fitted.values[k], fitted.standard_errors[k])]
                for k in members
            ]
            yield self._table("Treatment", rows)
        if not full and (rest := len(fitted.treatments) - _MOST_ROWS) > 0:
            yield f"{rest:,} more are not shown."

    def _errors(self) -> Facts:
        fitted = self._fitted
        pairs, known = int(self._paired.sum()), int((~self._paired).sum())
        counts = [plural(pairs, "pair"), plural(fitted.df, "independent cycle")]
        if known:
            counts.append(plural(known, "known value"))
        rows = [("Network", ", ".join(counts))]
        if fitted.excess:
            run = f"SD {self._amount(math.sqrt(fitted.run_variance))} beyond the stated error"
            pair = f"SD {self._amount(math.sqrt(fitted.pair_variance))}, shared by its runs"
            repeated = (fitted.runs[self._paired] > 1).any()
            rows.append(("Each run", run if repeated else "not fitted: no repeats"))
            rows.append(("Each pair", pair if fitted.df else "not fitted: no cycle"))
        basis = "normal"
        if math.isfinite(fitted.interval_df):
            basis = f"t with {plural(int(fitted.interval_df), 'degree')} of freedom"
        return Facts([*rows, ("Intervals", basis)])

    def _checks(self, full: bool) -> Iterator[Block]:
        fitted = self._fitted
        if fitted.disagreements:
            rows = []
            for own in fitted.disagreements[: None if full else _MOST_ROWS]:
                figures = f"{own.gap:.3g}", f"{own.statistic:.1f}", f"{own.p_value:.2g}"
                rows.append([link_name(own.links[0]), *figures])
                rows += [[f"  or {link_name(link)}", "", "", ""] for link in own.links[1:]]
            yield Table(["Suspect", "Off by", "Standard errors", "p"], rows, "<>>>")
            yield "Suspects are still in the fit. Run them again, or leave them out."
        if fitted.df:
            proviso = ""
            if not fitted.excess:
                proviso = ", if the stated errors are the whole error"
            elif fitted.df < LEAST_CYCLES:
                proviso = ", if the runs of a pair share no error"
            yield (
                "A network with no faulty pair has a suspect with a chance of about "
                f"{fitted.false_alarm_rate:.0%} at most{proviso}."
            )
        if unchecked := fitted.unchecked:
            names = link_names(unchecked, len(unchecked) if full else 8)
            yield f"Nothing checks {plural(len(unchecked), 'pair')} on no cycle: {names}."

    def data(self) -> dict[str, Any]:
        """Give every figure. A part is numbered from 1, and a known value has no second."""
        fitted = self._fitted
        half = self._multiplier * fitted.standard_errors
        pooled = zip(
            fitted.links, fitted.runs.tolist(), fitted.means, fitted.variances, strict=True
        )
        return {
            "treatments": list(fitted.treatments),
            "values": fitted.values,
            "standard_errors": fitted.standard_errors,
            "lower": fitted.values - half,
            "upper": fitted.values + half,
            "level": self._level,
            "unit": self._unit or None,
            "parts": fitted.part_numbers,
            "anchored": fitted.parts < 0,
            "excess": fitted.excess,
            "run_variance": fitted.run_variance,
            "pair_variance": fitted.pair_variance,
            "df": fitted.df,
            "pairs": [
                {"first": a, "second": b, "runs": runs, "value": value, "variance": variance}
                for (a, b), runs, value, variance in pooled
            ],
            "differences": [dict(zip(_DIFFERENCE, own, strict=True)) for own in self._differences],
            "suspects": fitted.suspects,
            "disagreements": [own._asdict() for own in fitted.disagreements],
            "false_alarm_rate": fitted.false_alarm_rate,
            "unchecked": fitted.unchecked,
            "failed": fitted.failed,
            "warnings": [sentence(note) for note in fitted.notes if isinstance(note, Caution)],
            "notes": [sentence(note) for note in fitted.notes if not isinstance(note, Caution)],
        }

    def pictures(self) -> str:
        """Draw the values and the network, as sections of an HTML page."""
        makers: dict[str, Callable[[], Scene]] = {
            "Values and intervals": lambda: values_scene(self.estimates, self._level, self._unit),
            "Network": lambda: results_scene(self.estimates),
        }
        parts = []
        for title, make in makers.items():
            try:
                scene = make()
            except TooDenseError as error:
                parts.append(section_html(Section("graph", title, [f"Not drawn: {error}."]), "h2"))
                continue
            picture = as_svg(scene, f"{self.title}, with {scene.description}")
            parts.append(f'<div class="graph">\n<h2>{title}</h2>\n{picture}\n</div>\n')
        return "".join(parts)
