"""The design files of maanova, and other plain tables with a row per channel."""

from ..._model.tables.cells import folded
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Roles
from ..layout import Layout
from ..table.columns import cut_comments, is_bookkeeping, one_column
from .channel_rows import (
    DYE_COLUMNS,
    SAMPLE_COLUMNS,
    SLIDE_COLUMNS,
    channel_groups,
    find_columns,
    has_channel_rows,
    layout_from,
)
from .entry import Format


def _columns(roles: Roles, n_slides: int) -> tuple[dict[str, list[int]], list[str]]:
    """Take each further column as a factor, unless it is plainly bookkeeping."""
    table, header = roles.table, roles.header
    own = {
        *SLIDE_COLUMNS,
        *SAMPLE_COLUMNS,
        *(folded(header[k]) for role in ("slide", "dye") for k in roles.given[role]),
    }
    names = dict.fromkeys(name for name in map(folded, header) if name and name not in own)
    columns, factors = {}, []
    for same in find_columns(header, list(names)):
        name = header[same[0]]
        bookkeeping = is_bookkeeping(name) or folded(name) in DYE_COLUMNS
        columns[name] = [same[0] if bookkeeping else one_column(table, same)]
        cells = [row.cells[columns[name][0]] for row in table.rows]
        numbering = len(set(cells)) == len(cells) > 4 and n_slides > 2
        if not (bookkeeping or numbering or cells.count("") > len(cells) / 2):
            factors.append(name)
    return columns, factors


def _read(roles: Roles, given: Channels) -> Layout:
    table = roles.table
    if not is_bookkeeping(table.header.cells[-1]):
        cut_comments(table, range(len(table.header.cells)))
    groups = channel_groups(roles, given)
    for rows in groups:
        if len(rows) > 1:
            raise ValueError(
                f"lines {rows[0].line} and {rows[1].line} give the same dye on the same slide; "
                "remove one, or give each slide its own name"
            )
    named = [one_column(table, same) for same in find_columns(table.header.cells, SAMPLE_COLUMNS)]
    layout = layout_from(roles, groups, *_columns(roles, len(groups) // 2), named)
    if "0" in layout.cells(None):  # maanova's own convention
        layout.reference = "0"
    return layout


MAANOVA = Format("maanova", lambda header, _: 2 * has_channel_rows(header), _read, SLIDE_COLUMNS)
