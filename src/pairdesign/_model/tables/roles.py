"""The step that gives each column of a table a role. The user sees it, and may set it."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..._base.checks import unknown
from ..._base.words import listing, option
from .cells import Grid, Row, clean, folded
from .numbers import as_number

#: A name, or several, for each of some roles; or a value, or several, for each of some columns.
Settings = Mapping[str, object]

PRECISIONS = ("variance", "sd", "se", "ci", "score")
PAIR_ROLES = ("first", "second", "value", *PRECISIONS, "repeats", "failed", "leg", "cost")
LAYOUT_ROLES = ("red", "green", "slide", "dye", "treatment", "sample", "fraction", "run", "channel")
ROLES = (*PAIR_ROLES, *LAYOUT_ROLES, "ignore")


class Reading(NamedTuple):
    """How one table was read."""

    source: str
    #: The names of the columns in each role.
    roles: dict[str, list[str]]
    unit: str
    rows_kept: int
    rows: int
    unused: list[str]
    #: What a row is.
    noun: str = "row"


def _settings(given: Settings | None, keyword: str) -> dict[str, list[str]]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{keyword} must be a mapping, such as a dict, not {given!r}")
    return {
        str(key): [clean(str(one)) for one in (own if isinstance(own, list | tuple) else [own])]
        for key, own in (given or {}).items()
    }


def places(header: Sequence[str], name: str) -> list[int]:
    """Find the columns of a name: as it is spelt, in any case and spacing, or in brackets."""
    exact = [k for k, own in enumerate(header) if own == name]
    alike = exact or [k for k, own in enumerate(header) if folded(own) == folded(name) != ""]
    # An SDRF's Factor Value[diet] comes after its Characteristics[diet], and is the surer.
    inner = (k for k, own in enumerate(header) if own.casefold().endswith(f"[{name.casefold()}]"))
    return alike or sorted(inner, reverse=True)


class Reader:
    """What the user has said about the tables of one call, and how each was then read.

    A setting holds for each table that has the column. `check_used` refuses one that met none.
    Where the caller has no `columns` keyword, `settable` is False, and a question says to rename.
    """

    def __init__(
        self, columns: Settings | None = None, where: Settings | None = None, settable: bool = True
    ) -> None:
        self.columns, self.where = _settings(columns, "columns"), _settings(where, "where")
        self.settable = settable
        for role in self.columns:
            if role not in ROLES:
                raise unknown("role", role, ROLES)
        self.readings: dict[str, Reading] = {}
        #: The (role, name) of each setting that has met its column; for `where`, the role is "".
        self.met: set[tuple[str, str]] = set()
        self._seen: dict[str, None] = {}

    def roles(
        self, table: Grid, source: str, groups: Sequence[int] = (), may_be_empty: bool = False
    ) -> "Roles":
        """Keep the rows that were asked for. Rows that agree in `groups` stay or go together."""
        self._seen |= dict.fromkeys(table.header.cells)
        rows = table.rows
        for name, wanted in self.where.items():
            for k in places(table.header.cells, name)[:1]:
                self.met.add(("", name))
                kept = _having(rows, k, wanted, groups)
                if not (kept or may_be_empty):
                    held = list(dict.fromkeys(repr(row.cells[k]) for row in rows))
                    raise ValueError(
                        f"{option('where', {name: wanted})} keeps no row; "
                        f"that column holds {listing(held)}"
                    )
                rows = kept
        return Roles(self, source, dataclasses.replace(table, rows=rows), len(table.rows))

    def named_in(self, header: Sequence[str], roles: Iterable[str] = ROLES) -> list[str]:
        """List those of some roles for which the user named a column of a header."""
        return [r for r in roles if any(places(header, name) for name in self.columns.get(r, ()))]

    def check_used(self) -> None:
        """Refuse a setting that no table had a use for."""
        asked = [(role, name) for role, names in self.columns.items() for name in names]
        seen = list(filter(None, self._seen))
        for role, name in [*asked, *(("", name) for name in self.where)]:
            if (role, name) in self.met:
                continue
            typed = option("columns", {role: name})
            if not role:
                typed = option("where", {name: self.where[name]})
            if not seen:
                raise ValueError(f"{typed} says how to read a table, but none is read; drop it")
            if places(seen, name):
                raise ValueError(f"{typed}: the table with that column has no use for that role")
            raise ValueError(f"{typed}: {unknown('column', name, seen)}")


def _having(rows: list[Row], column: int, wanted: list[str], groups: Sequence[int]) -> list[Row]:
    held = {row.cells[column] for row in rows}
    cells = set()
    for value in wanted:
        number = as_number(value)
        alike = {cell for cell in held if cell.casefold() == value.casefold()}
        if number is not None:
            alike |= {cell for cell in held if as_number(cell) == number}
        cells |= {value} & held or alike
    kept = [row for row in rows if row.cells[column] in cells]
    if not groups:
        return kept
    keys = {tuple(row.cells[k] for k in groups) for row in kept}
    return [row for row in rows if tuple(row.cells[k] for k in groups) in keys]


class Roles:
    """The rows of one table that are kept, and the roles that its columns have so far."""

    def __init__(self, reader: Reader, source: str, table: Grid, rows: int) -> None:
        self.reader, self.source, self._rows = reader, source, rows
        self.given: dict[str, list[int]] = {}
        self.recast(table)

    def recast(self, table: Grid) -> None:
        """Put the same rows in another shape, before any role is given."""
        self.table, self.header, reader = table, table.header.cells, self.reader
        self._ignored = set(self.chosen("ignore"))
        self._spoken_for = {
            k for names in reader.columns.values() for n in names for k in places(self.header, n)
        }

    def chosen(self, role: str) -> list[int]:
        """List the columns that the user gave a role."""
        found = []
        for name in self.reader.columns.get(role, ()):
            if own := places(self.header, name):
                self.reader.met.add((role, name))
                found += own[:1]
        return list(dict.fromkeys(found))

    def free(self, columns: Iterable[int] | None = None) -> list[int]:
        """Keep those of some columns, or of all, whose role is still open."""
        taken = self._spoken_for.union(*self.given.values())
        every = range(len(self.header)) if columns is None else columns
        return [k for k in every if k not in taken]

    def pass_over(self, columns: Iterable[int]) -> None:
        """Infer no role for some columns. The user may still give them one."""
        self._spoken_for.update(columns)

    def is_ignored(self, column: int) -> bool:
        """Tell whether the user said to leave a column alone."""
        return column in self._ignored

    def give(self, role: str, *columns: int) -> None:
        """Record the columns that play a role."""
        if columns:
            self.given[role] = list(dict.fromkeys(columns))

    def settle(self, role: str, likely: Iterable[int] = ()) -> int | None:
        """Give a role to the user's column or else to the likely one. Ask if there are several."""
        found = self.chosen(role) or self.free(likely)
        if len(found) > 1:
            fault = f"the columns {self.names(found)} could each be meant"
            raise self.question(fault, [{role: k} for k in found])
        self.give(role, *found)
        return found[0] if found else None

    def names(self, columns: Iterable[int]) -> str:
        """List some columns for a message."""
        return listing([repr(self.header[k]) for k in columns if self.header[k]], 12)

    def setting(self, answer: Mapping[str, int]) -> str:
        """Spell the option that gives some columns their roles."""
        named = {role: self.header[k] for role, k in answer.items()}
        if self.reader.settable:
            return option("columns", named)
        return " and ".join(
            f"the table without {name!r}" if role == "ignore" else f"{name!r} the name {role!r}"
            for role, name in named.items()
        )

    def question(self, fault: str, answers: Sequence[Mapping[str, int]]) -> ValueError:
        """Build the refusal that shows each answer as it is typed."""
        asked = {role for answer in answers for role in answer}
        absent = [
            repr(name)
            for role, names in self.reader.columns.items()
            for name in names
            if role in asked and (role, name) not in self.reader.met
        ]
        if absent:
            fault = f"it has no column {listing(absent)}, and {fault}"
        return ValueError(f"{fault}; give {' or '.join(map(self.setting, answers[:4]))}")

    def done(self, rows_kept: int, unit: str = "", silent: Iterable[int] = ()) -> Reading:
        """Record how the table was read. The `silent` columns are not listed as unused."""
        used = set(silent).union(*self.given.values())
        used |= {k for name in self.reader.where for k in places(self.header, name)}
        roles = {
            role: [self.header[k] or f"column {k + 1}" for k in columns]
            for role, columns in self.given.items()
        }
        unused = [
            name
            for k, name in enumerate(self.header)
            if name and k not in used and any(row.cells[k] for row in self.table.rows)
        ]
        noun = self.table.noun.replace("line", "row")
        unused = list(dict.fromkeys(unused))
        reading = Reading(
            self.source, roles, unit, rows_kept, max(self._rows, rows_kept), unused, noun
        )
        self.reader.readings[self.source] = reading
        return reading
