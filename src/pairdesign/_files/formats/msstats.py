"""MSstatsTMT's annotation. A mixture is one run, however often it is split or injected."""

from collections import Counter

from ..._base.public import internal
from ..._model.blocks.design import BlockDesign
from ..._model.notes import Note
from ..._model.tables.cells import folded
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Roles
from ..layout import Layout
from ..table.columns import data_rows, required
from ..table.writer import Columns, check_table, table_bytes
from .channel_rows import find_columns, layout_from
from .entry import Format
from .run_rows import check_single, filled_channels, in_runs, runs_in

_ROLES = {
    "run": "mixture",
    "channel": "channel",
    "treatment": "condition",
    "sample": "bioreplicate",
}
_HEADER = ("Run", "Fraction", "TechRepMixture", "Channel", "Condition", "Mixture", "BioReplicate")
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
    groups, found = filled_channels(roles, runs.values(), [condition])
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


def _tags(count: int) -> list[str]:
    """Name the reporter ions of the kit with so many channels. With no such kit, number them."""
    if count in (2, 6):
        return [str(126 + k) for k in range(count)]
    if count == 4:
        return [str(114 + k) for k in range(count)]
    if count == 8:  # 120 is left out, since phenylalanine's immonium ion is there.
        return [*map(str, range(113, 120)), "121"]
    split = ["126", *(f"{mass}{isotope}" for mass in range(127, 136) for isotope in "NC")]
    if count == 10:
        return [*split[:9], "131"]
    return split[:count] if count in (11, 16, 18) else [f"channel.{k + 1}" for k in range(count)]


def _write(design: BlockDesign, ending: str) -> bytes:
    data, references = internal(design), internal(design.problem).spec.references
    norm = design.bridge or (references[0] if len(references) == 1 else None)
    if not all(norm in run for run in design.labels):
        norm = None
    for label in {_NORM, _EMPTY} & {*design.problem.treatments} - {norm, *references}:
        raise ValueError(f"MSstatsTMT keeps the condition {label!r} for itself; rename it")
    uses = Counter[str]()
    rows = []
    every = zip(design.labels, design.channels, design.samples or design.labels, strict=True)
    for number, (labels, channels, samples) in enumerate(every, 1):
        held = dict(zip(channels, zip(labels, samples, strict=True), strict=True))
        for place, tag in enumerate(data.tags or _tags(design.block_size)):
            label, sample = held.get(place, (_EMPTY, _EMPTY))
            if label == norm:
                label = sample = _NORM
            elif place in held and design.samples is None:
                uses[label] += 1
                sample = f"{label}_{uses[label]}"
            rows.append((f"Mixture{number}", 1, 1, tag, label, f"Mixture{number}", sample))
    columns: Columns = {name: [row[k] for row in rows] for k, name in enumerate(_HEADER)}
    return table_bytes(columns, ending)


MSSTATS = Format("msstatstmt", _score, _read, write_blocks=_write, check=check_table)
