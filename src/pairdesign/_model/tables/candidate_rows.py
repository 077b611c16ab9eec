"""What a plan gives back of its candidates: each pair's direction, and the rest of its row."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..._base.frozen import Ints
from .cells import Row, folded
from .edge_roles import ORIGINAL, OWN
from .edges import Edges

_NO_ROW = Row(0, [])


class CandidateRows(NamedTuple):
    """The row of each pair, under its labels in the direction given."""

    rows: Mapping[tuple[str, str], Row]
    #: The place in a row of each column to keep, by its name in a plan.
    columns: Mapping[str, int]
    #: The text of the file, if it is a graph. A row's line is then the number of its edge.
    document: str = ""

    def row(self, first: str, second: str) -> Row:
        """Give a pair's row, in either direction; an empty one if it has none."""
        return self.rows.get((first, second)) or self.rows.get((second, first), _NO_ROW)

    def turned(self, pairs: Ints, names: Sequence[str]) -> Ints:
        """Give each pair the direction of its row, or else the earlier treatment first."""
        turned = pairs.copy()
        turned.sort(axis=1)
        backward = [(names[j], names[i]) in self.rows for i, j in turned.tolist()]
        turned[backward] = turned[backward, ::-1]
        return turned


def candidate_rows(candidates: Edges) -> CandidateRows:
    """Keep the rows of distinct candidates. A column that could pass for a result is renamed."""
    roles, rows = candidates.roles, {}
    for edge in candidates.edges:
        row = roles.table.rows[edge.row] if roles and edge.row >= 0 else _NO_ROW
        rows[edge.first, edge.second or edge.first] = row
    if roles is None:
        return CandidateRows(rows, {})
    role_of = {k: role for role, columns in roles.given.items() for k in columns}
    columns: dict[str, int] = {}
    for k, name in enumerate(roles.header):
        ours = OWN.fullmatch(folded(name))
        if not name or role_of.get(k) in ("first", "second", "cost"):
            continue
        if ours and "Problem" in roles.header:
            continue
        renamed = ours or role_of.get(k, "score") != "score"
        columns.setdefault(ORIGINAL + name if renamed else name, k)
    if not any(row.cells for row in rows.values()):  # A square table has no row per pair.
        columns = {}
    return CandidateRows(rows, columns, roles.table.document)
