"""From the rows of a list to pairs: candidates, results in hand, or known values."""

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..._base.words import listing
from ..notes import Caution, Note
from .cells import Grid, Row, folded
from .edge_columns import UNIT_SIZES, end_columns, interval_in_sds, unit_in
from .edge_roles import MISSING, OWN, SUCCESS, EdgeColumns, edge_roles
from .numbers import Numbers, as_number
from .roles import Roles

#: How programs mark a pair that cannot be measured.
FORBIDDEN = ("inf", "+inf", "infinity", "∞", "forbidden")
_NO_LABEL = ("NA", "NaN", "nan", "None")
_NO = frozenset(("false", "f", "no", "n", "0", "0.0"))
_UNFINISHED = re.compile(
    r"fail|error|crash|abort|cancel|kill|timed?.?out|pending|running|queued|waiting|incomplete"
    r"|unconverged|^not |invalid"
)
# A result is the first leg minus the second: of binding, or of hydration.
_CYCLES = (("complex", "solvent"), ("bound", "free"), ("solvent", "vacuum"))
_PLUS_MINUS = re.compile(r"\s*(?:±|\+/-|\+-)\s*")
_ARROW = re.compile(r"\s*(?:~|->|>>|→)\s*")


class Edge(NamedTuple):
    """A pair in the direction given, or with no `second` one treatment alone."""

    first: str
    second: str | None
    variance: float
    cost: float = 1.0
    #: Where it was given, for a message.
    where: str = ""
    #: Second minus first or, with no second, first's own value. NaN if the table does not say.
    value: float = math.nan
    #: Its index among the rows of its table.
    row: int = -1


@dataclasses.dataclass
class Edges:
    """The pairs of one table. Variances and values are in `unit`, if the table states one."""

    source: str
    edges: list[Edge]
    #: What the variances came from: one of the roles of precision, or "equal".
    kind: str = "variance"
    unit: str = ""
    #: The rows that hold no measurement. Their variance is infinite.
    failed: list[Edge] = dataclasses.field(default_factory=list)
    #: The treatments, where the table lists them apart from its pairs.
    nodes: Sequence[str] = ()
    notes: list[Note] = dataclasses.field(default_factory=list)
    roles: Roles | None = None

    def cells(self, edge: Edge) -> dict[str, str]:
        """Give the whole row of an edge, by the names of the columns."""
        if self.roles is None or edge.row < 0:
            return {}
        return dict(zip(self.roles.header, self.roles.table.rows[edge.row].cells, strict=True))

    def located_notes(self) -> list[Note]:
        """Give the notes, each with the name of the table."""
        return [
            Caution("in_file", path=self.source, note=note)
            if isinstance(note, Caution)
            else Note("in_file", path=self.source, note=note)
            for note in self.notes
        ]


def as_variance(number: float, kind: str) -> float:
    """Convert a column's number. A score of 0 leaves a pair that cannot be measured."""
    if kind == "score":
        return 1 / number if number else math.inf
    return number if kind == "variance" else number * abs(number)


def unit_factor(unit: str, wanted: str) -> float:
    """Give what a value in one unit is multiplied by to be in another."""
    if unit == wanted or not (unit and wanted):
        return 1.0
    if not {unit, wanted} <= UNIT_SIZES.keys():
        raise ValueError(f"{unit} cannot be converted to {wanted}; give all numbers in one unit")
    return UNIT_SIZES[unit] / UNIT_SIZES[wanted]


def with_cells_split(table: Grid) -> Grid:
    """Make two columns of one that holds ``0.5 ± 0.1`` or, with no other labels, ``a~b``."""
    for k, name in reversed(list(enumerate(table.header.cells))):
        forms = [(_PLUS_MINUS, [name, f"{name} error"])]
        if k < 2 and not end_columns(table.header.cells):
            forms.append((_ARROW, [f"{name} from", f"{name} to"]))
        for mark, names in forms:
            cells = (row.cells[k] for row in table.rows if row.cells[k].casefold() not in MISSING)
            marked = (len(mark.findall(cell[:500])) == 1 for cell in cells)
            if next(marked, False) and all(marked):
                header = table.header.cells
                rows = []
                for line, own, *_ in table.rows:
                    parts = [*mark.split(own[k], 1), own[k]][:2]
                    rows.append(Row(line, [*own[:k], *parts, *own[k + 1 :]]))
                top = Row(table.header.line, [*header[:k], *names, *header[k + 1 :]])
                table = dataclasses.replace(table, header=top, rows=rows)
                break
    return table


def _is_flagged(name: str, cell: str) -> bool:
    """Tell whether a cell of the column of failures marks one."""
    word = cell.casefold()
    if _UNFINISHED.search(word):
        return True
    if SUCCESS.fullmatch(folded(name)):
        return word in _NO
    if re.search("status|outcome", folded(name)):
        return word == "false"
    return word not in _NO | MISSING | {"ok"}


class _Rows:
    """Reads the numbers of a list's rows."""

    def __init__(self, roles: Roles, columns: EdgeColumns, results: bool, values: bool) -> None:
        self.table, self.columns, self.results, self.values = roles.table, columns, results, values
        header = roles.header
        single = (columns.extra, columns.value, columns.repeats, columns.cost)
        self.numbers = Numbers(
            self.table, [*columns.precision, *(k for k in single if k is not None)]
        )
        self.own_units = next(
            (k for k in roles.free() if folded(header[k]) in ("unit", "units")), None
        )
        error_unit = "".join(unit_in(header[k]) for k in columns.precision[:1])
        value_unit = "" if columns.value is None else unit_in(header[columns.value])
        self.unit = "" if columns.kind in ("score", "equal") else error_unit or value_unit
        self.value_factor = unit_factor(value_unit, self.unit)
        self.units: dict[str, str] = {}
        if self.own_units is not None and not self.unit and columns.kind not in ("score", "equal"):
            self.units = {cell: unit_in(cell) or cell for cell in self.table.column(self.own_units)}
            self.unit = next(filter(None, self.units.values()), "")
            roles.give("unit column", self.own_units)
        self.width = 1.0
        if columns.kind == "ci":
            names = " ".join(header[k] for k in columns.precision)
            self.width = interval_in_sds(names, whole=len(columns.precision) == 2)

    def has_failed(self, row: Row) -> bool:
        """Tell whether a row is flagged, or lacks a number that it needs."""
        columns = self.columns
        if columns.failed is not None and _is_flagged(
            self.table.header.cells[columns.failed], row.cells[columns.failed]
        ):
            return True
        needed = list(columns.precision)
        if self.results and columns.value is not None:
            needed.append(columns.value)
        lacking = (MISSING | {*FORBIDDEN, "-inf"}) if self.results else MISSING
        return any(row.cells[k].casefold() in lacking for k in needed)

    def _factor(self, row: Row) -> float:
        if self.own_units is None or not self.units:
            return 1.0
        return unit_factor(self.units[row.cells[self.own_units]], self.unit)

    def variance(self, row: Row) -> float:
        """Give the variance of a result or, for a candidate, of one run."""
        columns = self.columns
        if columns.kind == "equal":
            return 1.0
        if row.cells[columns.precision[0]].casefold() in FORBIDDEN:
            return math.inf
        number, *upper = (self.numbers.read(row, k) for k in columns.precision)
        if upper:
            number = abs(upper[0] - number)
        if columns.extra is not None and row.cells[columns.extra]:
            number += self.numbers.read(row, columns.extra)
        variance = as_variance(number / self.width, columns.kind) * self._factor(row) ** 2
        if self.results and not 0 <= variance < math.inf:
            raise ValueError(
                f"{self.table.place(row)} has {row.cells[columns.precision[0]][:40]!r} under "
                f"{self.table.header.cells[columns.precision[0]]!r}, which no result can have; "
                "correct it, or remove the row"
            )
        if columns.repeats is None:
            return variance
        if (count := self.numbers.read(row, columns.repeats)) < 1:
            raise ValueError(f"{self.table.place(row)} has {count:g} repeats; give it 1 or more")
        if columns.kind in ("se", "ci"):
            return variance if self.results else variance * count
        return variance / count if self.results else variance

    def value(self, row: Row) -> float:
        """Give the measured value. Where only a plan is asked for, any cell will do."""
        column = self.columns.value
        if column is None:
            return math.nan
        number = self.numbers.read(row, column) if self.values else as_number(row.cells[column])
        return math.nan if number is None else number * self.value_factor * self._factor(row)


def listed_edges(roles: Roles, *, results: bool = False, values: bool = False) -> Edges:
    """Read a list of candidates or, with `results`, of runs or known values."""
    roles.recast(table := with_cells_split(roles.table))
    columns = edge_roles(roles, results=results, values=values)
    reader = _Rows(roles, columns, results, values)
    found = Edges(roles.source, [], columns.kind, reader.unit, [], table.nodes, table.notes, roles)
    lines, firsts = defaultdict(list), {*table.column(columns.ends[0])}
    for index, row in enumerate(table.rows):
        first, second, *_ = *(table.label(row, k) for k in columns.ends), ""
        if not first:
            raise ValueError(f"{table.place(row)} names no treatment; fill it in, or remove it")
        if results and second in _NO_LABEL and not table.literal and second not in firsts:
            second = ""
        edge = Edge(first, second or None, math.inf, where=table.place(row), row=index)
        if reader.has_failed(row):
            found.failed.append(edge)
            lines["failed"].append(row.line)
            continue
        if first == second and (results or columns.kind in ("score", "equal")):
            lines["self"].append(row.line)
            continue
        if first == second or (not second and len(columns.ends) == 2):
            lines["alone"].append(row.line)
        variance, cost = reader.variance(row), 1.0
        if columns.cost is not None and variance < math.inf:
            cost = reader.numbers.read(row, columns.cost)
        found.edges.append(edge._replace(variance=variance, cost=cost, value=reader.value(row)))
    if lines["failed"]:
        found.notes.append(Note("no_number", noun=table.noun, lines=lines["failed"]))
    if lines["self"]:
        found.notes.append(Note("self_pairs", noun=table.noun, lines=lines["self"]))
    if lines["alone"] and "problem" not in map(folded, roles.header):
        found.notes.append(Caution("alone", noun=table.noun, lines=lines["alone"], known=results))
    own = [k for k, name in enumerate(roles.header) if OWN.fullmatch(folded(name))]
    roles.done(len(found.edges), found.unit, silent=own)
    if columns.leg is not None:
        _join_legs(found, roles, columns.leg)
    return found


def _join_legs(found: Edges, roles: Roles, column: int) -> None:
    """Make a result of the k-th run of each of a pair's two legs."""
    legs = [cell.casefold() for cell in roles.table.column(column)]
    cycle = next((own for own in _CYCLES if {*own} == {*legs}), None)
    if cycle is None:
        raise ValueError(
            f"its rows are legs of a cycle ({listing(sorted({*legs}))}), not differences; give "
            "complex with solvent or solvent with vacuum or, if each row is a whole result, "
            f"{roles.setting({'ignore': column})}"
        )
    runs: dict[tuple[str, str | None], tuple[list[Edge], list[Edge]]]
    runs = defaultdict(lambda: ([], []))
    for edge in found.edges:
        runs[edge.first, edge.second][cycle.index(legs[edge.row])].append(edge)
    found.edges, spare = [], []
    for ones, others in runs.values():
        for one, other in zip(ones, others, strict=False):
            value, variance = one.value - other.value, one.variance + other.variance
            found.edges.append(one._replace(value=value, variance=variance))
        spare += ones[len(others) :] + others[len(ones) :]
    found.notes.append(Note("legs", first=cycle[0], second=cycle[1], count=len(found.edges)))
    if spare:
        found.failed += [edge._replace(variance=math.inf) for edge in spare]
        lines = sorted(roles.table.rows[edge.row].line for edge in spare)
        found.notes.append(Note("lone_legs", noun=roles.table.noun, lines=lines))
