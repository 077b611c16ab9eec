"""Layouts with a row per slide: limma and marray targets files."""

import dataclasses
import re

from ..._model.notes import Caution, Note
from ..._model.tables.cells import Grid, Row, computed, folded
from ..._model.tables.dye_columns import DYES, NOT_TREATMENTS, Channels, channel_columns, stem_of
from ..._model.tables.numbers import as_number
from ..._model.tables.roles import Roles
from ..layout import SAMPLE_STEMS, TREATMENT, Channel, Layout
from ..table.columns import (
    cut_comments,
    data_rows,
    is_bookkeeping,
    is_recorded,
    one_column,
    required,
)
from ..table.markers import without_markers
from .swap_flags import REWRITE, is_swap_flag

_PROBES = re.compile(r"idref|(probe|gene|spot|feature|reporter|protein|peptide)(id|ids|name|num)?")


def read_by_slide(roles: Roles, given: Channels) -> tuple[Layout, list[Row], Layout | None]:
    """Read a table whose header `channel_columns` knows.

    Give the layout, its rows and, if Cy3 and Cy5 name the treatments, its cells as they stand.
    """
    # A stored problem knows its own treatments, which may be named Cy3, NA or #N/A.
    header, stored = roles.header, "problem" in map(folded, roles.header)
    table = dataclasses.replace(roles.table, literal=roles.table.literal or stored)
    pairs = {
        stem: (one_column(table, red), one_column(table, green))
        for stem, (red, green) in channel_columns(header, given)[1].items()
    }
    sample = next((stem for name in SAMPLE_STEMS for stem in pairs if folded(stem) == name), None)
    others = [stem for stem in pairs if stem and stem != sample]
    likely = [stem for stem in others if not NOT_TREATMENTS.search(stem.casefold())] or others
    main = "" if "" in pairs else likely[0] if likely else str(sample)
    several = main != "" and len(likely) > 1
    keys = [k for stem in (likely if several else [main]) for k in pairs[stem]]
    cut_comments(table, keys)
    rows = data_rows(table, keys)

    def cells(stem: str | None) -> list[str]:
        if stem is None:
            return [""] * (2 * len(rows))
        return [row.cells[k] for row in rows for k in pairs[stem]]

    places = [row.line for row in rows for _ in range(2)]
    samples = cells(sample) if table.literal else list(map(computed, cells(sample), places))
    names = samples if several else [required(table, r, k) for r in rows for k in pairs[main]]
    notes = table.notes
    red, green = (header[k] for k in pairs[main])
    if not given and "cy5" not in folded(red) and "red" not in folded(red):
        notes.append(Note("colours", what="column", red=red, green=green))
    columns = {stem: cells(stem) for stem in others}
    if not stored:
        _refuse_data(table, names)
        _check_swaps(table, pairs[main])
        columns = {stem: without_markers(own) for stem, own in columns.items()}
        names, samples = without_markers(names), without_markers(samples, names=True)
        for row in rows:
            if {row.cells[k].casefold() for k in pairs[main]} == set(DYES[0]):
                raise ValueError(f"line {row.line} starts a second table; keep one to a file")
    raw = Layout(
        _channels(places, names, columns, samples), others, likely if several else [], notes=notes
    )
    layout = raw if main else _described(places, names, columns, samples, likely, notes)
    if main and not several:
        layout.spare = [stem for stem in likely if stem != main]
    layout.own = [
        (name or "Row", [row.cells[k] for row in rows])
        for k, name in enumerate(header)
        if name or any(row.cells[k] for row in rows)
    ]
    if table.comments:
        layout.own.append(("Comment", [table.comments.get(row.line, "") for row in rows]))
    if "Label" in columns and "Label" not in layout.columns and not table.literal:
        for channel in layout.channels:
            computed(channel.label, channel.line)
    layout.roles, layout.rows_kept = roles, len(rows)
    layout.places = {name: [k] for k, name in enumerate(header) if name}
    layout.places |= {stem: list(pair) for stem, pair in pairs.items() if stem}
    if not several:
        roles.give("red", pairs[main][0])
        roles.give("green", pairs[main][1])
    if sample:
        roles.give("sample", *pairs[sample])
    if sample and roles.reader.columns.keys() & {"sample", "treatment"}:
        layout.put(sample, samples)
    layout.spelt = () if several else (red, green)
    return layout, rows, None if main else raw


def offer_slide_columns(layout: Layout) -> None:
    """Let the columns that describe whole slides be factors, and mark those that look it."""
    taken = set(map(folded, [*layout.columns, *layout.spelt]))
    columns = {}
    for name, cells in layout.own or ():
        paired = any(stem_of(name[:300], dye) for pair in DYES for dye in pair)
        if cells and not paired and folded(name) not in taken:
            taken.add(folded(name))
            columns[name] = cells = without_markers(cells)
            if not is_bookkeeping(name) and len(set(cells) - {""}) < sum(map(bool, cells)):
                layout.spare = [*layout.spare, name]
    layout.add(columns)


def _refuse_data(table: Grid, names: list[str]) -> None:
    """Refuse a row per probe: its channels hold intensities, which hardly ever repeat."""
    distinct = set(without_markers(names)) - {""}
    numbers = [number for name in distinct if (number := as_number(name)) is not None]
    if len(numbers) < len(distinct) or len(distinct) <= len(names) / 2 + 1:
        return
    counted = all(number.is_integer() for number in numbers) and max(numbers) - min(
        numbers
    ) < 4 * len(names)
    probes = any(_PROBES.fullmatch(folded(name)) for name in table.header.cells)
    if probes or (len(table.rows) > 10 and not counted and len(distinct) > 0.9 * len(names)):
        raise ValueError(
            f"the table on line {table.header.line} holds measurements, not a layout; give the "
            "file that says which sample was in each channel, such as a targets file"
        )


def _check_swaps(table: Grid, channels: tuple[int, int]) -> None:
    """Warn of a column that marks dye swaps, where the channels' columns show none."""
    red, green = ({row.cells[k] for row in table.rows} for k in channels)
    for k, name in enumerate(table.header.cells):
        if is_swap_flag(name) and k in channels:
            raise ValueError(f"the column {name!r} {REWRITE}")
        if is_swap_flag(name) and len({row.cells[k] for row in table.rows}) > 1 and not red & green:
            table.notes.append(Caution("swaps_unused", column=name))


def _channels(
    places: list[int], names: list[str], columns: dict[str, list[str]], samples: list[str]
) -> list[Channel]:
    values = zip(*columns.values(), strict=True) if columns else [()] * len(names)
    return list(map(Channel, places, names, values, samples))


def _by_name(names: list[str], cells: list[str]) -> list[str] | None:
    """Fill a column's gaps from other rows, if it is the same wherever a name is the same."""
    known: dict[str, str] = {}
    for name, cell in zip(names, cells, strict=True):
        if cell and known.setdefault(name, cell) != cell:
            return None
    return [known.get(name, "") for name in names]


def _described(
    places: list[int],
    names: list[str],
    columns: dict[str, list[str]],
    samples: list[str],
    likely: list[str],
    notes: list[Note],
) -> Layout:
    """Use the columns beside Cy3 and Cy5 as factors if they describe the names there."""
    steady = {stem: full for stem in likely if (full := _by_name(names, columns[stem]))}
    columns = {**columns, **steady}
    if "Label" in steady:
        labels = [label or name for label, name in zip(steady["Label"], names, strict=True)]
        if len(set(labels)) == len(set(names)):
            names = labels
            del steady["Label"], columns["Label"]
    factors = [stem for stem, cells in steady.items() if len(set(cells) - {""}) > 1]
    # A sex and an age that go with each label are no factorial, but may be confounded with it.
    echoes = (is_recorded(stem) and len(set(steady[stem])) == len(set(names)) for stem in factors)
    if len(factors) < 2 or all(echoes):
        factors = []
    elif len(set(zip(*map(steady.__getitem__, factors), strict=True))) < len(set(names)):
        samples = samples if any(samples) else names
    if TREATMENT not in map(folded, columns):
        columns[TREATMENT] = names
    layout = Layout(_channels(places, names, columns, samples), list(columns), factors)
    layout.spare = [stem for stem in likely if stem in columns]
    layout.notes = notes
    return layout
