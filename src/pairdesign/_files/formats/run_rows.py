"""What the tables of runs with any number of channels share. Each has a row per channel."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..._model.blocks.design import check_size
from ..._model.notes import Caution, Note
from ..._model.tables.cells import Row, folded
from ..._model.tables.roles import Roles
from ..layout import Layout, Runs
from ..table.columns import required

#: The rows of each channel of a run, under the channel's name.
Run = dict[str, list[Row]]

#: What stands between the cells of a channel's rows, where they differ.
JOINT = "; "

_EMPTY = re.compile("(empty|unused|notused)(channel)?[0-9]*")
# No reporter ion is so light, so a smaller number counts the channels.
_LIGHTEST_TAG = 113


def is_empty(cell: str) -> bool:
    """Tell whether a cell says that its channel holds no sample."""
    return bool(_EMPTY.fullmatch(folded(cell)))


def _by_mass(tag: str) -> list[object]:
    """Order names by their numbers, with 127N before 127C."""
    parts = re.split("([0-9]{1,9})", tag.casefold())
    numbered = [int(part) if k % 2 else part for k, part in enumerate(parts)]
    return [*numbered[:-1], *([""] if parts[-1] == "n" else parts[-1:])]


def channel_places(names: Iterable[str]) -> tuple[dict[str, int], list[str]]:
    """Give each channel's place from 0, and the names in order unless they only count from 1."""
    tags = sorted(set(names), key=lambda tag: (_by_mass(tag), tag))
    counts = all(re.fullmatch("[0-9]{1,4}", tag) for tag in tags)
    if counts and 0 < int(tags[0]) < _LIGHTEST_TAG and len({*map(int, tags)}) == len(tags):
        return {tag: int(tag) - 1 for tag in tags}, []
    return {tag: place for place, tag in enumerate(tags)}, tags


def _is_total(row: Row, rows: Sequence[Row]) -> bool:
    """Tell a row of totals from one of a treatment named Total."""
    first = row.cells[0]
    return folded(first) in ("total", "totals") and sum(r.cells[0] == first for r in rows) == 1


def runs_in(roles: Roles, rows: Sequence[Row], run: int, channel: int | None) -> dict[str, Run]:
    """Group rows by run and channel. With no column for it, channels go as the rows do."""
    runs: dict[str, Run] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row is rows[-1] and _is_total(row, rows):
            roles.table.notes.append(Note("footer_lines", lines=[row.line]))
            continue
        for k in (run,) if channel is None else (run, channel):
            if row.cells[k].casefold() in ("na", "n/a", "nan", "not available"):
                raise ValueError(
                    f"line {row.line} has {row.cells[k]!r} under {roles.header[k]!r}; "
                    "fill it in, or remove the line"
                )
        own = runs[required(roles.table, row, run)]
        name = str(len(own) + 1) if channel is None else required(roles.table, row, channel)
        own[name].append(row)
    if all(re.fullmatch("[0-9]{1,9}", name) for name in runs):
        return {name: runs[name] for name in sorted(runs, key=int)}
    return runs


def check_single(runs: dict[str, Run], columns: Sequence[int] | None = None) -> None:
    """Refuse two rows for one channel, or two that differ in some columns."""
    for name, run in runs.items():
        for tag, (first, *others) in run.items():
            for row in others:
                if columns is None or any(row.cells[k] != first.cells[k] for k in columns):
                    raise ValueError(
                        f"lines {first.line} and {row.line} both fill channel {tag} of run "
                        f"{name!r}; correct one, or give each run its own name"
                    )


def note_incomplete(roles: Roles, runs: Iterable[Run], file: int) -> None:
    """Warn of each data file that lacks a channel which others of its run have."""
    gaps = []
    for run in runs:
        held = {tag: {row.cells[file] for row in rows} for tag, rows in run.items()}
        for name in sorted(set().union(*held.values())):
            if lacking := [tag for tag in held if name not in held[tag]]:
                gaps.append((name, sorted(lacking, key=_by_mass)))
    if gaps:
        roles.table.notes.append(Caution("incomplete_files", gaps=gaps))


def _joined(cells: list[str]) -> str:
    """Give the cell that a channel's rows share, or else that of each row in turn."""
    return cells[0] if len(set(cells)) == 1 else JOINT.join(cells)


def filled_channels(
    roles: Roles, runs: Iterable[Run], telling: Sequence[int]
) -> tuple[list[list[Row]], Runs]:
    """List the rows of each channel in turn, less those that a `telling` column calls empty."""
    runs = list(runs)
    place_of, tags = channel_places(tag for run in runs for tag in run)
    groups, places = [], []
    for run in runs:
        kept = [
            tag
            for tag in sorted(run, key=place_of.__getitem__)
            if not any(is_empty(run[tag][0].cells[k]) for k in telling)
        ]
        groups += [run[tag] for tag in kept]
        if kept:
            places.append([place_of[tag] for tag in kept])
    if not groups:
        raise ValueError("every channel is empty, so nothing is compared")
    width = max(place_of.values()) + 1
    check_size(width, len(groups))
    own = {
        name: [_joined([row.cells[k] for row in rows]) for rows in groups]
        for k, name in enumerate(roles.header)
        if name
    }
    # These are written afresh, unless the file has names of its own for them.
    numbers = {
        "run": [str(number) for number, run in enumerate(places, 1) for _ in run],
        "channel": [str(place + 1) for run in places for place in run],
    }
    own = {name: cells for name, cells in own.items() if cells != numbers.get(folded(name))}
    return groups, Runs(places, tags, own, width=width)


def in_runs(layout: Layout, runs: Runs) -> Layout:
    """Say how a layout's channels fall into runs."""
    layout.runs, layout.own = runs, None
    return layout
