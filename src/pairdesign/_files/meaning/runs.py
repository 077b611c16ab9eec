"""What a layout in runs means: its pools, the sheet of its samples, and its design."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from ..._base.checks import flag
from ..._base.public import changed, internal
from ..._base.words import listing, option
from ..._model.blocks.covariates import Adjust
from ..._model.blocks.design import BlockDesign
from ..._model.blocks.remodel import (
    adjusted,
    as_allocation,
    remodelled,
    under_problem,
    with_block_notes,
)
from ..._model.notes import Note
from ..._model.problem import Problem
from ..._model.tables.cells import folded
from ..._model.tables.roles import Roles, places
from ..formats.run_table import likely_factors
from ..formats.stored import problem_document
from ..layout import Layout, Runs
from .labels import is_reference_word, words

_POOL_WORDS = frozenset(("pool", "pooled", "bridge", "bridging", "gis"))
_POOL_NAMES = re.compile("(norm|(internal)?(standard|reference)|ref)(channel|sample)?[0-9]*")


def as_runs(layout: Layout) -> Runs:
    """Take any slides as runs of two channels: red, then green."""
    if layout.runs is None:
        own = {name: layout.cells(name) for name in layout.columns}
        layout.runs = Runs([[0, 1]] * (len(layout.channels) // 2), ("Cy5", "Cy3"), own, width=2)
    return layout.runs


def _is_pool(text: str) -> bool:
    named = is_reference_word(text) or _POOL_NAMES.fullmatch(folded(text))
    own = set(words(text))
    return bool(named or (own & _POOL_WORDS and not own & {"not", "non"}))


def join_sheet(
    layout: Layout,
    roles: Roles,
    columns: Mapping[str, Sequence[str]],
    fitted: Collection[str],
    references: Collection[str],
) -> None:
    """Give each channel the row of a sheet that has its sample's name."""
    runs, names = as_runs(layout), [c.sample or c.label for c in layout.channels]
    if runs.design:
        raise ValueError(
            f"it holds its own samples and problem; leave out {option('sample_sheet')}"
        )
    chosen = [roles.header[k] for k in roles.chosen("sample")]
    key = max(chosen or columns, key=lambda name: len({*columns[name]} & {*names}))
    keys = columns[key]
    if repeated := [repr(k) for k, count in Counter(keys).items() if count > 1 and k]:
        raise ValueError(
            f"the sample names in column {key!r} of {roles.source} repeat: {listing(repeated)}; "
            "give each row its own"
        )
    row_of = {name: row for row, name in enumerate(keys)}
    absent = [k for k in dict.fromkeys(names) if k not in row_of and k not in references]
    if lacking := [repr(name) for name in absent if not _is_pool(name)]:
        raise ValueError(
            f"{roles.source} has no row for {listing(lacking)}; add them, or name a pool in "
            f"{option('references')}"
        )
    run = set(names)
    if left := [name for name in keys if name not in run]:
        layout.notes.append(Note("samples_not_run", names=left))
    joined = {
        name: [cells[row_of[k]] if k in row_of else "" for k in names]
        for name, cells in columns.items()
    }
    runs.own, runs.allocated = runs.own | joined | {key: names}, True
    layout.channels = [
        c._replace(label=k, sample=k) for c, k in zip(layout.channels, names, strict=True)
    ]
    del joined[key]
    for name, cells in joined.items():
        layout.put(name, cells)
    spare = {name: cells for name, cells in joined.items() if name not in fitted}
    layout.factors, layout.spare = likely_factors(spare) or layout.factors, list(spare)
    layout.notes += roles.table.notes
    roles.give("sample", *places(roles.header, key)[:1])


def _set_apart(layout: Layout, labels: Mapping[int, str], columns: Sequence[str]) -> None:
    """Put some channels outside the factorial, under these labels."""
    for name in columns:
        layout.put(name, ["" if k in labels else c for k, c in enumerate(layout.cells(name))])
    for k, label in labels.items():
        layout.channels[k] = layout.channels[k]._replace(label=label)


def _levels(layout: Layout, columns: Sequence[str]) -> list[tuple[str, ...]]:
    cells = list(map(layout.cells, columns)) or [layout.cells(None)]
    return list(zip(*cells, strict=True))


def set_outside(layout: Layout, columns: Sequence[str], outside: Collection[str]) -> None:
    """Find the channels of references and controls, which a factor or a sample's name may give."""
    labels = {}
    for k, levels in enumerate(_levels(layout, columns)):
        if named := {*levels, layout.channels[k].label}.intersection(outside):
            labels[k] = min(named)
    _set_apart(layout, labels, columns)


def settle_pools(layout: Layout, columns: Sequence[str], kept: Collection[str]) -> list[str]:
    """Take pools and bridges as references, unless most samples are pools. Give their labels."""
    marks = [c for name in ("pooled sample", "sample type") if (c := layout.column(name))]
    marked = _levels(layout, marks) if marks else [()] * len(layout.channels)
    levels, uses = _levels(layout, columns), Counter(c.sample for c in layout.channels)
    labels, by_name = {}, defaultdict(list)
    for k, channel in enumerate(layout.channels):
        if {*levels[k], channel.label}.intersection(kept):
            continue
        said = any(re.match("pool|SN=|bridge|reference", cell, re.IGNORECASE) for cell in marked[k])
        if named := [level for level in levels[k] if _is_pool(level)]:
            labels[k] = named[0]
        elif said or _is_pool(channel.sample):
            by_name[channel.sample if uses[channel.sample] > 1 else "pool"].append(k)
    count = len(layout.channels)
    if 2 * sum(map(len, by_name.values())) <= count:
        labels |= {k: name for name, own in by_name.items() for k in own}
    others = {levels[k] for k in range(count) if k not in labels}
    if not labels or len(others) < 2:
        return []
    _set_apart(layout, labels, columns)
    found = [label for label, _ in Counter(labels.values()).most_common()]
    layout.reference = found[0]
    layout.notes.append(Note("references", labels=found))
    return found


def _run_column(layout: Layout) -> str | None:
    """Give the column that names the runs. An SDRF has none: it names their data files."""
    if not (roles := layout.roles) or not (given := roles.given.get("run")):
        return None
    name = roles.header[given[0]]
    return None if folded(name) in ("commentdatafile", "assayname") else name


def block_design(
    layout: Layout,
    problem: Problem,
    treatments: Sequence[int],
    adjust: Adjust | None,
    channel_effect: bool | None,
) -> BlockDesign:
    """Make the design, given each channel's treatment."""
    runs = as_runs(layout)
    if (design := runs.design) is None:
        names = [channel.sample for channel in layout.channels]
        named = any(names)
        names = [name or problem.treatments[k] for name, k in zip(names, treatments, strict=True)]
        design = BlockDesign(problem, layout.by_run(treatments), channels=runs.places)
        design = changed(
            design,
            names=tuple(names) if named else None,
            block_size=max(runs.width, design.block_size),
            own={name: tuple(cells) for name, cells in runs.own.items()},
            tags=tuple(runs.tags),
            run_column=_run_column(layout),
        )
        if runs.allocated:
            design = as_allocation(design)
    elif problem_document(problem) != problem_document(design.problem) or (
        list(treatments) != internal(design).layout.treatments.tolist()
    ):
        design = under_problem(design, problem, treatments)
    if channel_effect is not None:
        fitted = flag(channel_effect, "channel_effect") or problem.dye_effect
        if fitted != design.channel_effect:
            design = remodelled(design, channel_effect=fitted)
    if adjust is not None:
        rows = []
        if layout.roles and not (runs.design or runs.allocated):
            rows = [f"{layout.roles.table.noun} {channel.line}" for channel in layout.channels]
        design = adjusted(design, adjust, rows)
    return with_block_notes(design, *layout.notes)
