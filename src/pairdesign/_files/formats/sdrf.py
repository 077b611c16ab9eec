"""MAGE-TAB SDRF files. They repeat a channel for each source in a pool, and each data file."""

import re
from collections import defaultdict

from ..._model.tables.cells import Grid, Row, folded
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Roles
from ..layout import Layout
from ..table.columns import one_column
from .channel_rows import (
    SAMPLE_COLUMNS,
    SLIDE_COLUMNS,
    channel_groups,
    find_columns,
    has_channel_rows,
    layout_from,
)
from .entry import Format

_BRACKETED = re.compile(r"(factor ?value|characteristics?) *\[(.*)\] *(\(.*\))?", re.IGNORECASE)


def _columns(table: Grid) -> tuple[dict[str, list[int]], list[str]]:
    """Give the columns of each factor or characteristic, with its unit; and name the factors."""
    header = table.header.cells
    found: dict[tuple[bool, str], list[int]] = defaultdict(list)
    for column, name in enumerate(header):
        if match := _BRACKETED.fullmatch(name):
            found[match[1][0] in "Ff", match[2].strip() or "factor"].append(column)
    columns: dict[str, list[int]] = {}
    for (is_factor, name), same in sorted(found.items(), key=lambda item: not item[0][0]):
        if folded(name) not in map(folded, columns):
            column = one_column(table, same) if is_factor else same[-1]
            columns[name] = [column]
            if folded("".join(header[column + 1 : column + 2])).startswith("unit"):
                units = {row.cells[column + 1] for row in table.rows if row.cells[column]}
                if len(units - {""}) > 1:  # 1 hour is not 1 day
                    columns[name].append(column + 1)
    return columns, [name for is_factor, name in found if is_factor and name in columns]


def _score(header: list[str], given: Channels) -> int:
    own = bool(find_columns(header, ["sourcename"])) or any(map(_BRACKETED.fullmatch, header))
    return 2 * (own and has_channel_rows(header))


def read_groups(roles: Roles, groups: list[list[Row]]) -> Layout:
    """Read an SDRF whose rows are grouped into channels."""
    named = [same[0] for same in find_columns(roles.header, SAMPLE_COLUMNS)]
    columns, factors = _columns(roles.table)
    # The fractions of one mixture differ in these, but hold the same treatment.
    fraction = roles.given.get("fraction", [])
    columns = {name: own for name, own in columns.items() if own[0] not in fraction}
    factors = [name for name in factors if name in columns]
    factors = [name for name in factors if not roles.is_ignored(columns[name][0])]
    layout = layout_from(roles, groups, columns, factors, named)
    layout.blanks_allowed = True
    return layout


def _read(roles: Roles, given: Channels) -> Layout:
    return read_groups(roles, channel_groups(roles, given))


SDRF = Format("sdrf", _score, _read, SLIDE_COLUMNS)
