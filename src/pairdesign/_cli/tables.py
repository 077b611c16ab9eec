"""The text of a measure, a sweep and a power analysis. Commands import this once they run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._model.checks import listing, plural
from .._model.design import Design
from .._model.measure import Measure
from .._model.summary import possible_gain
from .._model.summary_blocks import Block, Bullets, Facts, Section, Table, render_text
from .._reports.effect_table import effect_table, figure

_MOST_PAIRS = 120
_HEAVIEST = 20
_NO_TEST = "No degrees of freedom remain for error, so no t test is possible. Add a slide."


def measure_text(measure: Measure, grid: Sequence[int] | None) -> str:
    """List a measure's pairs, heaviest first, with its value and certificate."""
    labels, count = measure.problem.treatments, len(measure.masses)
    order = np.argsort(-measure.masses.round(8), kind="stable")
    shown = order if count <= _MOST_PAIRS else order[:_HEAVIEST]
    spec = ".4f" if measure.masses[shown].min() >= 1e-3 else ".6f"
    rows = [
        [*(labels[index] for index in measure.pairs[k]), format(measure.masses[k], spec)]
        for k in shown
    ]
    shares: list[Block] = [Table(["Pair", "", "Mass"], rows, "<<>")]
    if len(shown) < count:
        shares.append(f"... and {count - len(shown):,} more. To list every pair, add --json.")
    facts = [
        ("Value", f"{measure.value:.8g} (no N slides have a criterion below this over N)"),
        (
            "Certified gap",
            f"{max(measure.gap, 0):.1e} after {plural(measure.iterations, 'iteration')}",
        ),
    ]
    sections = [
        Section("masses", "Share of the slides on each pair", shares),
        Section("quality", "How good it is", [Facts(facts)]),
    ]
    if grid is not None:
        sizes = listing([str(size) for size in grid], 200) or "None up to that size."
        sections.append(Section("grid", "Sizes that plain rounding reaches", [sizes]))
    if lost := measure.problem.lost_effects:
        note = f"These effects need an excluded treatment, and are left out: {listing(lost)}."
        sections.append(Section("notes", "Notes", [Bullets([note])]))
    title = f"Optimal measure on {plural(count, 'pair')} of {plural(len(labels), 'treatment')}"
    return render_text(title, sections)


def _test_text(figures: Mapping[str, Any]) -> str:
    return f"at level {figures['alpha']:g}, with sigma {figures['sigma']:g}"


def power_text(design: Design, figures: Mapping[str, Any]) -> str:
    """Tabulate each effect's power and smallest detectable size."""
    detectable, powers = figures["detectable_effects"], figures["powers"]
    blocks: list[Block]
    if detectable is None:
        blocks = [_NO_TEST]
    else:
        columns = {"Standard error": design.standard_errors * figures["sigma"]}
        if powers is not None:
            columns["Effect size"] = np.broadcast_to(np.abs(figures["effect_size"]), len(powers))
            columns["Power"] = powers
        columns["Detectable"] = detectable
        badness = detectable if powers is None else 1 - powers
        freedom = plural(design.error_df, "degree")
        blocks = [
            *effect_table(design.problem, columns, badness=badness),
            f"Each test is a two-sided t test {_test_text(figures)} and {freedom} of freedom. "
            f"Detectable is the smallest size found with power {figures['power']:g}.",
        ]
    title = f"Power with {plural(design.n_slides, 'slide')}"
    return render_text("", [Section("power", title, blocks)]).lstrip("\n")


def _power_cells(design: Design, figures: Mapping[str, Any]) -> list[str]:
    counted = design.problem.weights > 0
    detectable, powers = figures["detectable_effects"], figures["powers"]
    cells = ["-" if detectable is None else figure(detectable[counted].max())]
    if figures["effect_size"] is not None:
        cells.append("-" if powers is None else figure(powers[counted].min()))
    return cells


def power_finding(design: Design, figures: Mapping[str, Any]) -> str:
    """Sum a power analysis up in a sentence."""
    if figures["detectable_effects"] is None:
        return _NO_TEST
    if design.inestimable:
        return "An effect that cannot be estimated has no power."
    detectable, *power = _power_cells(design, figures)
    actual = ""
    if power:
        size = figures["effect_size"]
        stated = "the sizes given" if isinstance(size, list) else f"a size of {size:g}"
        actual = f"; at {stated}, the lowest power is {power[0]}"
    return (
        f"In t tests {_test_text(figures)}, every effect with a weight above 0 is found with "
        f"power {figures['power']:g} from a size of {detectable}{actual}."
    )


def sweep_text(
    designs: Mapping[int, Design],
    powers: Mapping[int, Mapping[str, Any]] | None,
    notes: Sequence[str],
) -> str:
    """Give a row to the best design of each size."""
    problem = next(iter(designs.values())).problem
    header = ["Slides", "Criterion", "Efficiency", "Gap", "df", "Mean SE", "Worst SE"]
    legend = (
        f"Efficiency is {'with' if problem.dye_effect else 'without'} a dye effect. Gap is the "
        "most by which another design of that size could lower the criterion, and df the error "
        "degrees of freedom. Standard errors (SE) are in units of sigma"
        f"{'' if problem.weights.min() else ', over the effects with a weight above 0'}."
    )
    if powers:
        figures = next(iter(powers.values()))
        header += ["Detectable"] + ["Power"] * (figures["effect_size"] is not None)
        legend += (
            f" The weakest effect is tested {_test_text(figures)}; Detectable is its smallest "
            f"size found with power {figures['power']:g}."
        )
    rows = []
    for size, design in designs.items():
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
                *(_power_cells(design, powers[size]) if powers else ()),
            ]
        )
    if lost := problem.lost_effects:
        notes = [
            *notes,
            f"These effects need an excluded treatment, and are left out: {listing(lost)}.",
        ]
    sections = [
        Section(
            "sweep", "Best design at each size", [Table(header, rows, ">" * len(header)), legend]
        ),
        Section("notes", "Notes", [Bullets(notes)] if notes else []),
    ]
    treatments = plural(len(problem.treatments), "treatment")
    return render_text(f"Sweep of {plural(len(designs), 'size')} for {treatments}", sections)
