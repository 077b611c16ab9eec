"""A plain table with a run and a channel for each sample: ours, or a lab's own."""

import re

from ..._model.notes import Caution
from ..._model.tables.cells import Grid, folded
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Reader, Roles, places
from ..layout import Layout
from ..table.columns import data_rows, is_bookkeeping, is_recorded
from .block_table import stored_cell, stored_runs
from .channel_rows import DYE_COLUMNS, SAMPLE_COLUMNS, find_columns, layout_from, names_dyes
from .entry import Format
from .run_rows import check_single, filled_channels, in_runs, runs_in

# Each in order of preference.
_RUNS = ("assignedrun", "plex", "tmtplex", "mixture", "run", "tmtset", "set", "plate", "chip")
_RUNS_TOO = (*_RUNS, "block", "batch")
_CHANNELS = ("assignedchannel", "channel", "tmtchannel", "tmtlabel", "tag", "well", "position")
_CHANNELS_TOO = (*_CHANNELS, "label")


def _column(header: list[str], reader: Reader, role: str, usual: tuple[str, ...]) -> int | None:
    named = [places(header, name) for name in reader.columns.get(role, ())]
    return next((own[0] for own in [*named, *find_columns(header, usual)] if own), None)


def _score(header: list[str], given: Channels) -> int:
    both = find_columns(header, _RUNS_TOO) and find_columns(header, _CHANNELS_TOO)
    return 2 * bool(not given and (both or find_columns(header, _RUNS[:1])))


def _accepts(table: Grid, reader: Reader, given: Channels) -> bool:
    """Leave two colours to the formats of slides."""
    header = table.header.cells
    if reader.named_in(header, ["run", "channel"]):
        return True
    if reader.named_in(header, ["slide", "dye"]):
        return False
    if any(names_dyes(table.column(own[0])) for own in find_columns(header, DYE_COLUMNS)):
        return False
    channel = _column(header, reader, "channel", _CHANNELS_TOO)
    tags = set() if channel is None else set(table.column(channel)) - {""}
    return len(tags) > 2 or all(re.fullmatch("[12]|(TMT)?12[67][NC]?", tag) for tag in tags)


def likely_factors(columns: dict[str, list[str]]) -> list[str]:
    """Choose the columns that look like factors. One such as sex is only if there is no other."""
    varied = [
        name
        for name, cells in columns.items()
        if not is_bookkeeping(name)
        and 1 < len(set(cells)) <= max(2, 2 * len(cells) // 3)
        and cells.count("") <= len(cells) / 2
    ]
    return [name for name in varied if not is_recorded(name)] or varied


def _read(roles: Roles, given: Channels) -> Layout:
    table, header = roles.table, roles.header
    run = _column(header, roles.reader, "run", _RUNS_TOO)
    channel = _column(header, roles.reader, "channel", _CHANNELS_TOO)
    assert run is not None
    for role, column in ("run", run), ("channel", channel):
        roles.settle(role)
        if column is not None:
            roles.give(role, column)
    runs = runs_in(roles, data_rows(table, [run]), run, channel)
    check_single(runs)
    if find_columns(header, ["problem"]):
        table.notes.append(Caution("runs_problem_empty"))
    named = [own[0] for own in find_columns(header, [*SAMPLE_COLUMNS, "id", "name"])]
    others = [k for k, name in enumerate(header) if name and k not in (run, channel)]
    labels = [own[0] for own in find_columns(header, ["label"]) if own[0] != channel]
    if find_columns(header, ["formula"]):  # Our targets file, less its Problem column.
        others = [k for k in others if not re.fullmatch("Target|Basis[0-9]+", header[k])]
    if (
        not (named or labels)
        and others
        and len(set(table.column(others[0]))) > 2 * len(table.rows) // 3
    ):
        named = others[:1]
    columns = {header[k]: [k] for k in others if k not in named[:1]}
    factors = likely_factors({name: table.column(own[0]) for name, own in columns.items()})
    telling = [*named[:1], *(columns[name][0] for name in factors)]
    groups, found = filled_channels(roles, runs.values(), telling)
    layout = in_runs(layout_from(roles, groups, columns, factors, (named or labels)[:1]), found)
    if labels:
        held = zip(layout.channels, (rows[0].value(labels[0]) for rows in groups), strict=True)
        layout.channels = [c._replace(label=k, sample=c.sample if named else "") for c, k in held]
        if not named:
            roles.given.pop("sample", None)
        roles.give("treatment", *labels)
    layout.spare = [name for name in layout.spare if not is_bookkeeping(name)]
    return layout


def _has_problem(header: list[str], given: Channels) -> int:
    names = {re.sub("^(assigned)+", "", folded(name)) for name in header}
    # It outranks the format whose columns it carries along.
    return 4 * ({"run", "channel", "problem"} <= names and not given)


RUN_TABLE = Format("runs", _score, _read, accepts=_accepts)
STORED_RUNS = Format(
    "stored runs",
    _has_problem,
    lambda roles, _: stored_runs(roles),
    accepts=lambda table, *_: bool(stored_cell(table)),
)
