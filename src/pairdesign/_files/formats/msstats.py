"""MSstatsTMT's annotation. A mixture is one run, however often it is split or injected."""

import re
from collections import Counter
from collections.abc import Mapping

from ..._base.public import internal
from ..._model.blocks.covariates import cell_text
from ..._model.blocks.design import BlockDesign
from ..._model.blocks.extend import kit_tags
from ..._model.notes import Note
from ..._model.tables.cells import folded
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Roles
from ..layout import Layout
from ..table.columns import data_rows, required
from ..table.writer import Columns, check_table, table_bytes
from .channel_rows import find_columns, layout_from
from .entry import Format
from .run_rows import JOINT, check_single, filled_channels, in_runs, note_incomplete, runs_in

_ROLES = {
    "run": "mixture",
    "channel": "channel",
    "treatment": "condition",
    "sample": "bioreplicate",
}
_HEADER = ("Run", "Fraction", "TechRepMixture", "Channel", "Condition", "Mixture", "BioReplicate")
# The columns that describe a data file, and what an SDRF calls them.
_OF_FILE = {
    "Run": "commentdatafile",
    "Fraction": "commentfractionidentifier",
    "TechRepMixture": "commenttechnicalreplicate",
}
# MSstatsTMT's own words for the reference that it normalises by, and for no sample.
_NORM, _EMPTY = "Norm", "Empty"


def _score(header: list[str], given: Channels) -> int:
    return 3 * (len(find_columns(header, list(_ROLES.values()))) == len(_ROLES) and not given)


def _read(roles: Roles, given: Channels) -> Layout:
    for role, name in _ROLES.items():
        roles.give(role, *(roles.chosen(role) or find_columns(roles.header, [name])[0][:1]))
    run, channel, condition, sample = (roles.given[role][0] for role in _ROLES)
    rows = data_rows(roles.table, [channel])
    runs = runs_in(roles, rows, run, channel)
    check_single(runs, [condition, sample])
    if (files := sum(max(map(len, own.values())) for own in runs.values())) > len(runs):
        roles.table.notes.append(Note("one_mixture", files=files, runs=len(runs)))
    for own in find_columns(roles.header, ["run"]):
        note_incomplete(roles, runs.values(), own[0])
    groups, found = filled_channels(roles, runs.values(), [condition])
    found.tags = found.tags or [str(place + 1) for place in range(found.width)]
    labels = [required(roles.table, own[0], condition) for own in groups]
    columns = {
        name: [k]
        for k, name in enumerate(roles.header)
        if name and (k == condition or folded(name) not in map(folded, _HEADER))
    }
    layout = in_runs(layout_from(roles, groups, columns, [], [sample]), found)
    layout.channels = [c._replace(label=k) for c, k in zip(layout.channels, labels, strict=True)]
    layout.spare = [name for name in layout.spare if name != roles.header[condition]]
    roles.give("fraction", *(k[0] for k in find_columns(roles.header, ["fraction"])))
    return layout


def _own_columns(design: BlockDesign) -> dict[str, list[str]]:
    """Give the columns of the annotation that the runs came from, or an SDRF's of its files."""
    columns = {name: list(map(cell_text, own)) for name, own in internal(design).columns.items()}
    named = {folded(name): name for name in columns}
    if internal(design).run_names and {"mixture", "condition", "bioreplicate"} <= named.keys():
        usual = {folded(name): name for name in _HEADER}
        return {usual.get(folded(name), name): cells for name, cells in columns.items()}
    if internal(design).tags and _OF_FILE["Run"] in named:
        return {name: columns[named[key]] for name, key in _OF_FILE.items() if key in named}
    return {}


def _rows_by_file(cells: Mapping[str, str], mixture: str) -> dict[tuple[str, ...], dict[str, str]]:
    """Take apart the rows that were joined into one channel. A new run is one data file."""
    pieces = {name: cell.split(JOINT) for name, cell in cells.items()}
    count = max(len(pieces.get(name, [""])) for name in _OF_FILE)
    rows = {}
    for k in range(count):
        row = {name: own[k] if len(own) == count else cells[name] for name, own in pieces.items()}
        for name, default in zip(_OF_FILE, (mixture, "1", "1"), strict=True):
            row[name] = row.get(name) or default
        rows[tuple(row[name] for name in _OF_FILE)] = row
    return rows


def _conditions(design: BlockDesign, own: Mapping[str, list[str]]) -> dict[str, str]:
    """Name each treatment's condition: as the annotation did, and Norm for one in every run."""
    references = internal(design.problem).spec.references
    everywhere = [k for k in references if all(k in run for run in design.labels)]
    norm = everywhere[0] if len(everywhere) == 1 else None
    if design.bridge is not None and all(design.bridge in run for run in design.labels):
        norm = design.bridge
    for label in {_NORM, _EMPTY} & {*design.problem.treatments} - {norm, *references}:
        raise ValueError(f"MSstatsTMT keeps the condition {label!r} for itself; rename it")
    conditions = {label: label for label in design.problem.treatments}
    labels = (label for run in design.labels for label in run)
    spelt = {pair for pair in zip(labels, own.get("Condition", ()), strict=False) if pair[1]}
    renamed = conditions | dict(spelt)
    if len(dict(spelt)) == len(spelt) and len({*renamed.values()}) == len(renamed):
        conditions = renamed
    if norm is not None and _NORM not in conditions.values():
        conditions[norm] = _NORM
    return conditions


def _write(design: BlockDesign, ending: str) -> bytes:
    data, own = internal(design), _own_columns(design)
    conditions, tags = _conditions(design, own), data.tags or kit_tags(design.block_size)
    mixtures = data.run_names or [f"Mixture{run + 1}" for run in range(design.n_blocks)]
    uses, taken, rows = Counter[str](), set(own.get("Run", ())), []
    for mixture, filled in zip(mixtures, data.by_block(range(design.uses.sum())), strict=True):
        unused, held, files = mixture, {}, dict[tuple[str, ...], None]()
        while unused in taken:
            unused += "_new"
        for k in filled:
            label = design.problem.treatments[data.layout.treatments[k]]
            cells = {name: column[k] for name, column in own.items()}
            uses[label] += 1
            sample = data.names[k] if data.names else f"{label}_{uses[label]}"
            if conditions[label] == _NORM and cells.get("BioReplicate") != sample:
                sample = _NORM
            by_file = _rows_by_file(cells, unused)
            files |= dict.fromkeys(by_file)
            held[int(data.layout.channels[k])] = conditions[label], sample, by_file
        for file in files:
            for place, tag in enumerate(tags):
                condition, sample, by_file = held.get(place, (_EMPTY, _EMPTY, {}))
                usual = zip(_HEADER, (*file, tag, condition, mixture, sample), strict=True)
                rows.append(by_file.get(file, {}) | dict(usual))
    columns: Columns = {name: [row.get(name, "") for row in rows] for name in (*_HEADER, *own)}
    for name in "Fraction", "TechRepMixture":  # A workbook holds them as numbers.
        if all(re.fullmatch("[1-9][0-9]{0,8}", row[name]) for row in rows):
            columns[name] = [int(row[name]) for row in rows]
    return table_bytes(columns, ending)


MSSTATS = Format("msstatstmt", _score, _read, write_blocks=_write, check=check_table)
