"""The summary of runs of any size."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._analysis.block_warnings import block_warnings
from .._analysis.evaluation import Evaluation
from .._base.public import internal
from .._base.words import listing, plural
from .._files.formats.block_json import block_document, json_cell
from .._model.blocks.covariates import Covariate, cell_text
from .._model.blocks.design import BlockDesign
from .._model.blocks.replication import needed_treatments
from .._model.effects.groups import effect_order
from .._model.notes import Caution, Note
from .blocks import BLANK, Block, Facts, Section, Table, View
from .claims import bound_verdict, comparison_verdict, comparison_warnings
from .effect_tables import effect_table, figure, meaning_section
from .notes import notes_section, warnings_section
from .problem import problem_facts

# The most rows that a summary shows of the runs, and that a page shows of the effects.
_MOST_ROWS, _MOST_EFFECTS_IN_FULL = 60, 5000
# A column with more categories than this is shown by how many of them each run has.
_MOST_LEVELS = 8


@dataclasses.dataclass
class BlockDesignView(View):
    """Runs of any size, with any further analyses of them under their JSON keys."""

    design: BlockDesign
    analyses: Mapping[str, View] = dataclasses.field(default_factory=dict)
    #: The key of the analysis that answers the user's question, if one does.
    asked: str = ""

    def __post_init__(self) -> None:
        design, data = self.design, internal(self.design)
        runs = f"{plural(design.n_blocks, 'run')} of {plural(design.block_size, 'channel')}"
        if data.sheet:
            self.title = f"Allocation of {plural(len(data.sheet.names), 'sample')} to {runs}"
            return
        new = f" ({int(design.is_new.sum()):,} new)" if data.n_existing else ""
        self.title = (
            f"Design of {runs}{new} for {plural(len(design.problem.treatments), 'treatment')}"
        )

    def answer(self) -> str:
        """Give what was asked of the design's power, or else how good it is."""
        test = self.analyses.get("power")
        return test.answer() if test and self.asked == "power" else self.verdict()

    def verdict(self) -> str:
        """Say how the design compares with the best."""
        design, data = self.design, internal(self.design)
        which = "allocation" if data.sheet else "design"
        scope = plural(design.n_blocks, "run")
        if data.n_existing or data.limits.max_uses or data.bridge:
            scope += " within these limits"
        if data.pairs_only:
            which += " with two different treatments in each new run"
        return bound_verdict(design, scope, which)

    def warnings(self) -> list[Note]:
        """List what to worry about."""
        return block_warnings(self.design)

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Give the blocks, with the warnings first."""
        design = self.design
        notes = [*internal(design).notes, *self.warnings()]
        yield warnings_section(notes)
        facts = Facts([*problem_facts(design.problem), *_model_facts(design)])
        yield Section("problem", "Problem", [facts])
        yield Section("slides", "Runs, in the order to make them", _runs(design, full))
        yield Section("balance", "Each column by run", _balance(design, full))
        yield Section("precision", "Standard errors, in units of sigma", _precision(design, full))
        yield meaning_section(design.problem)
        yield Section("quality", "How good it is", list(_quality(design)))
        for analysis in self.analyses.values():
            yield from analysis.sections(full=full)
        yield notes_section(notes)

    def data(self) -> dict[str, Any]:
        """Give the runs and their figures, with the warnings and each analysis."""
        design, data = self.design, internal(self.design)
        sheet = design.sheet
        if sheet is not None:
            sheet = {name: list(map(json_cell, cells)) for name, cells in sheet.items()}
        return {
            **block_document(design),
            "adjust": design.adjust,
            "sheet": sheet,
            "runs": data.run_labels,
            "by_run": {column.name: _by_run(design, column) for column in _columns(design)},
            "effects": design.problem.effects,
            "variances": design.variances,
            "standard_errors": design.standard_errors,
            "inestimable": design.inestimable,
            "random_criterion": design.random_criterion,
            "unbridged_criterion": design.unbridged_criterion,
            "notes": [str(note) for note in data.notes if not isinstance(note, Caution)],
            "warnings": list(map(str, self.warnings())),
            **{key: analysis.data() for key, analysis in self.analyses.items()},
        }


@dataclasses.dataclass
class BlockEvaluationView(BlockDesignView):
    """The summary of a layout in runs, with the search's comparison if one was made."""

    result: Evaluation[BlockDesign] | None = None

    def warnings(self) -> list[Note]:
        """Add a warning if the comparison was cut short."""
        return [*super().warnings(), *comparison_warnings(self.result)]

    def verdict(self) -> str:
        """Say how much better the best runs of the same sizes are."""
        if self.result is None:
            return super().verdict()
        design, best, data = self.design, self.result.best, internal(self.design)
        which = "choice of treatments for these runs"
        if data.sheet or design.adjust:
            which = "allocation of these samples"
        elif data.n_existing or data.limits.max_uses or data.bridge:
            which += " within these limits"
        if best is None:
            return f"No {which} was found that estimates every effect."
        title = f"best {which}" + ("" if best.proved_optimal else " that was found")
        return comparison_verdict(design, best, title)

    def data(self) -> dict[str, Any]:
        """Add the comparison to the design's keys."""
        best, brief = self.result.best if self.result else None, None
        if best is not None:
            brief = {key: getattr(best, key) for key in ("criterion", "proved_optimal", "samples")}
            brief["blocks"] = best.labels
        efficiency = self.result.relative_efficiency if self.result else None
        return super().data() | {"best": brief, "relative_efficiency": efficiency}


def _model_facts(design: BlockDesign) -> Iterator[tuple[str, str]]:
    data, fitted = internal(design), ["run"]
    if design.channel_effect:
        fitted.append("channel")
    for column in data.layout.covariates:
        kind = "slope" if column.levels is None else plural(len(column.levels), "level")
        fitted.append(f"{column.name} ({kind})")
    yield "Also fitted", ", ".join(fitted)
    if data.sheet and data.sheet.factor_columns:
        header = data.sheet.sample_column
        yield "Samples", "by row number" if header is None else f"named in column {header}"
    if empty := design.n_blocks * design.block_size - len(data.layout.treatments):
        yield "Empty", plural(empty, "channel")
    if design.bridge is not None:
        text = f"{design.bridge}, once in every new run"
        index = design.problem.treatments.index(design.bridge)
        if internal(design.problem).basis is None and not needed_treatments(design.problem)[index]:
            text += "; no effect involves it"
        yield "Bridge", text
    if caps := data.limits.max_uses:
        yield "Most uses", listing([f"{label} {cap:,}" for label, cap in caps.items()])


def _cut(table: Table, full: bool) -> list[Block]:
    if full or len(table.rows) <= _MOST_ROWS:
        return [table]
    return [
        dataclasses.replace(table, rows=table.rows[:_MOST_ROWS]),
        f"These are the first {_MOST_ROWS} of {len(table.rows):,} rows.",
    ]


def _channel_names(design: BlockDesign) -> list[str]:
    return list(internal(design).tags) or [str(k + 1) for k in range(design.block_size)]


def block_bench_section(design: BlockDesign) -> Section:
    """List each sample of the runs still to be made, with room to write."""
    data, channels = internal(design), _channel_names(design)
    layout, labels, new = data.layout, design.problem.treatments, design.is_new
    names, runs = data.names or [BLANK] * len(layout.treatments), data.run_labels
    rows = [
        [runs[run], channels[channel], labels[t], name, BLANK, BLANK]
        for run, channel, t, name in zip(
            layout.runs, layout.channels, layout.treatments, names, strict=True
        )
        if new[run]
    ]
    header = ["Run", "Channel", "Treatment", "Sample", "Date", "Notes"]
    return Section("bench", "Bench sheet", [Table(header, rows, ">><<<<")] if rows else [])


def _runs(design: BlockDesign, full: bool) -> list[Block]:
    """Give a row per run if there are few channels, and else a row per channel."""
    data = internal(design)
    layout, labels = data.layout, design.problem.treatments
    runs = [
        run if new else f"{run} (made)"
        for run, new in zip(data.run_labels, design.is_new, strict=True)
    ]
    cells = [labels[t] for t in layout.treatments]
    channels = _channel_names(design)
    places = list(zip(layout.runs.tolist(), layout.channels.tolist(), strict=True))
    if data.names and design.block_size > 2:
        rows = [
            [runs[run], channels[channel], name, cell]
            for (run, channel), name, cell in zip(places, data.names, cells, strict=True)
        ]
        return _cut(Table(["Run", "Channel", "Sample", "Treatment"], rows, ">><<"), full)
    if data.names:
        cells = [f"{name} ({cell})" for name, cell in zip(data.names, cells, strict=True)]
    grid = [["-"] * design.block_size for _ in runs]
    for (run, channel), cell in zip(places, cells, strict=True):
        grid[run][channel] = cell
    if design.block_size > max(design.n_blocks, 4):
        header = ["Channel", *(f"Run {run}" for run in runs)]
        rows = [list(row) for row in zip(channels, *grid, strict=True)]
    else:
        header = ["Run", *(f"Channel {channel}" for channel in channels)]
        rows = [[run, *row] for run, row in zip(runs, grid, strict=True)]
    return _cut(Table(header, rows, ">" + "<" * (len(header) - 1)), full)


def _columns(design: BlockDesign) -> list[Covariate]:
    """Give the factors and the adjusted columns, with a value for each filled channel."""
    data, factors = internal(design), internal(design.problem).factors
    texts: dict[str, list[str]] = {}
    if data.sheet and data.sheet.factor_columns and data.rows is not None:
        for name, column in zip(design.problem.factors, data.sheet.factor_columns, strict=False):
            texts[name] = [cell_text(data.sheet.columns[column][row]) or "-" for row in data.rows]
    elif factors:
        for k, (name, levels) in enumerate(zip(factors.names, factors.levels, strict=True)):
            own = [
                label if cell is None else levels[cell[k]]
                for label, cell in zip(design.problem.treatments, factors.cells, strict=True)
            ]
            texts[name] = [own[t] for t in data.layout.treatments]
    columns = []
    for name, cells in texts.items():
        order = dict.fromkeys([*design.problem.factors.get(name, ()), *sorted(set(cells))])
        index = {level: number for number, level in enumerate(order)}
        columns.append(Covariate(name, np.array([index[c] for c in cells], float), tuple(order)))
    return [*columns, *data.layout.covariates]


def _by_run(design: BlockDesign, column: Covariate) -> list[Any]:
    """Give each run's mean of a slope, or its count of each category, less any with no value."""
    runs = [[c for c in run if c is not None] for run in internal(design).by_block(column.cells)]
    if column.levels is None:
        return [sum(value / len(run) for value in run) if run else None for run in runs]
    order = {level: number for number, level in enumerate(column.levels)}
    return [dict(Counter(sorted(run, key=order.__getitem__))) for run in runs]


def _balance(design: BlockDesign, full: bool) -> list[Block]:
    header, cells = ["Run"], [list(internal(design).run_labels)]
    for column in _columns(design):
        runs = _by_run(design, column)
        if column.levels is None:
            header.append(f"{column.name} (mean)")
            cells.append(["-" if mean is None else f"{mean:.4g}" for mean in runs])
        elif len(column.levels) > _MOST_LEVELS:
            header.append(f"{column.name} (distinct)")
            cells.append([str(len(run)) for run in runs])
        else:
            header.append(f"{column.name} ({'/'.join(column.levels)})")
            cells.append(["/".join(str(run.get(k, 0)) for k in column.levels) for run in runs])
    if len(header) == 1:
        return []
    return _cut(Table(header, list(zip(*cells, strict=True)), ">" * len(header)), full)


def _precision(design: BlockDesign, full: bool) -> list[Block]:
    problem, errors = design.problem, design.standard_errors
    if not np.isfinite(errors).any():
        return []
    if full and len(errors) <= _MOST_EFFECTS_IN_FULL:
        rows = [[problem.effects[k], figure(errors[k])] for k in effect_order(problem)]
        blocks: list[Block] = [Table(["Effect", "Standard error"], rows, "<>")]
    else:
        blocks = effect_table(problem, {"Standard error": errors}, badness=errors)
    return [
        *blocks,
        "Sigma is the standard deviation of the log-ratio of two channels in one run, which is "
        "the square root of 2 times that of one channel.",
    ]


def _quality(design: BlockDesign) -> Iterator[Block]:
    criterion, draws = design.criterion, internal(design).random_criteria
    if math.isinf(criterion):
        facts = [("Criterion", "infinite: not every effect can be estimated")]
    else:
        facts = [
            ("Criterion", f"{criterion:.6g} (the weighted sum of the variances)"),
            ("Lower bound", f"{design.lower_bound:.6g}"),
        ]
    yield Facts([*facts, ("Error degrees of freedom", f"{design.error_df:,}")])
    if (median := design.random_criterion) is not None:
        tried, failed = plural(len(draws), "random allocation"), draws.count(math.inf)
        text = f"Of {tried}, {failed:,} could not estimate every effect."
        if math.isfinite(median) and math.isfinite(criterion):
            gain = (
                f"The median criterion of {tried} is {median:.6g}, which is "
                f"{median / criterion:.3f} times this one."
            )
            text = f"{gain} {text}" if failed else gain
        yield text
    if (free := design.unbridged_criterion) is not None:
        yield (
            f"The bridge raises the criterion by {criterion / free - 1:.1%}: without it, the same "
            f"runs reach {free:.6g}."
        )
