"""The results of several tables as one list: one unit, one spelling, and each result once."""

import contextlib
import dataclasses
import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from ..._base.words import listing
from ..notes import Caution, Note
from .cells import Row
from .edge_columns import kind_of, value_rank
from .edges import Edge, Edges, listed_edges, unit_factor
from .frames import as_grid
from .roles import Reader

_Key = tuple[str, ...]
_PREFIX = re.compile(r"(?:lig|ligand|mol|cpd|cmpd|compound)[ _-]?(.+)", re.IGNORECASE)


@dataclasses.dataclass
class Results:
    """Results in hand. A stated variance of zero is kept."""

    #: The runs and, with no `second`, the known values, in the order given.
    edges: list[Edge]
    #: The pairs that were tried and have no result at all, in the direction given.
    failed: list[tuple[str, str]]
    #: The unit of the values, and of the variances' square roots. Empty if no table states one.
    unit: str
    notes: list[Note]

    @property
    def runs(self) -> list[Edge]:
        """The measured differences."""
        return [edge for edge in self.edges if edge.second is not None]

    @property
    def known(self) -> list[Edge]:
        """The values known by themselves."""
        return [edge for edge in self.edges if edge.second is None]

    def for_planning(self, remedy: str = "") -> list[tuple[str, str | None, float]]:
        """Give (first, second, variance), and refuse a result that claims to be exact."""
        for edge in self.edges:
            if edge.variance == 0:
                raise ValueError(
                    f"{edge.where} has a variance of 0; a result needs an uncertainty above 0, "
                    f"so give a realistic one or remove it{remedy}"
                )
        return [edge[:3] for edge in self.edges]


@contextlib.contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put a table's name before any complaint about its content."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, UnicodeError):  # These ignore their arguments when printed.
            raise ValueError(f"{source}: {error}") from None
        error.args = (f"{source}: {error}",)
        raise


def _says_nothing(header: list[str]) -> bool:
    return not any(map(kind_of, header)) and value_rank(header[-1]) is None


def frame_edges(
    frame: Any, source: str, reader: Reader, *, results: bool = False, values: bool = False
) -> Edges:
    """Read a DataFrame or a graph. Columns that are only numbered are in the order of rows."""
    with blaming(source):
        table = as_grid(frame)
        header = table.header.cells
        in_order = ["first", "second", *(["value"] if values else []), "variance"]
        if header == list(map(str, range(len(in_order)))) and not reader.named_in(header):
            table = dataclasses.replace(table, header=Row(0, in_order))
        elif not reader.settable and len(header) == 3 and _says_nothing(header):
            table.notes.append(Caution("unnamed_numbers", kind="variance", where="its name"))
            table = dataclasses.replace(table, header=Row(0, in_order))
        return listed_edges(reader.roles(table, source), results=results, values=values)


def warn_of(notes: Iterable[Note]) -> None:
    """Say what was assumed, where the result is a problem, which has no notes."""
    for note in notes:
        inner = note.fields.get("note", note)
        if not (isinstance(inner, Note) and inner.code in ("openfe_spread", "unit_assumed")):
            warnings.warn(str(note), UserWarning, stacklevel=3)


def labels_of(edges: Iterable[Edge]) -> list[str]:
    """List the treatments of some edges."""
    return list(dict.fromkeys(label for edge in edges for label in edge[:2] if label is not None))


def _shared_start(labels: Sequence[str]) -> str:
    pairs = zip(min(labels)[:40], max(labels), strict=False)
    return "".join(a for a, _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))


def _affixes(labels: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Give each start and end that all labels share, and that is a word of its own."""
    start, end = _shared_start(labels), _shared_start([label[::-1] for label in labels])[::-1]
    starts = [start[: match.end()] for match in re.finditer(r"[ _-]|^[A-Za-z]{3,}", start)]
    ends = [end[match.start() :] for match in re.finditer(r"[._-][A-Za-z]", end)]
    return ((before, after) for before in ["", *starts] for after in ["", *ends])


def _respelling(labels: Sequence[str], known: Collection[str], notes: list[Note]) -> dict[str, str]:
    """Match a table's labels to known ones that differ by case, or all by one prefix or suffix."""
    counts = Counter(name.casefold() for name in known)
    proper = {name.casefold(): name for name in known if counts[name.casefold()] == 1}
    strange = [label for label in labels if label not in known]
    found = {label: proper[label.casefold()] for label in strange if label.casefold() in proper}
    if found:
        notes.append(Caution("case_matched", pairs=[f"{a} as {b}" for a, b in found.items()]))
    if found or len(strange) < len(labels) or not (labels and known):
        return found
    for own_start, own_end in _affixes(labels):
        for start, end in _affixes(list(known)):
            cores = {
                label: start + label.removeprefix(own_start).removesuffix(own_end) + end
                for label in labels
            }
            found = {label: name for label, name in cores.items() if name in known}
            if 2 * len(found) > len(labels) and not (own_start and start):
                parts = [repr(part) for part in (own_start, start, own_end, end) if part]
                example = " as ".join(next(iter(found.items())))
                notes.append(Caution("affix_matched", parts=listing(parts), example=example))
                return cores
    return {}


def note_prefixes(labels: Collection[str], notes: list[Note]) -> None:
    """Warn of labels such as lig_m1 and m1, which count as two treatments."""
    pairs = [
        f"{own} and {m[1]}" for own in labels if (m := _PREFIX.fullmatch(own)) and m[1] in labels
    ]
    if pairs:
        notes.append(Caution("prefixed_labels", pairs=pairs))


def _key(edge: Edge) -> _Key:
    """Give what a result shares with its copy, in either direction and either unit."""
    first, second, value = edge.first, edge.second or "", edge.value
    if second and second < first:
        first, second, value = second, first, -value
    return first, second, f"{value + 0.0:.3g}", f"{edge.variance:.2g}"


def _new_edges(table: Edges, earlier: list[tuple[Edges, Counter[_Key]]]) -> list[Edge]:
    """Leave out what an earlier table holds, if so much of it agrees that it must be a copy."""
    edges = table.edges
    if table.roles is None:  # Rows typed in a program are meant as they are.
        return edges
    for other, theirs in earlier:
        shared = Counter(map(_key, edges)) & theirs
        if not (count := shared.total()):
            continue
        valued = not any(math.isnan(edge.value) for edge in edges)
        copy = other.source == table.source or (
            valued and 2 * count > min(len(edges), theirs.total())
        )
        if copy or valued or count == len(edges):
            table.notes.append(Caution("given_twice", count=count, other=other.source, once=copy))
        if copy:
            kept = []
            for edge in edges:
                shared[_key(edge)] -= 1
                if shared[_key(edge)] < 0:
                    kept.append(edge)
            edges = kept
    return edges


def _note_copied_rows(table: Edges) -> None:
    if table.roles is None or "value" not in table.roles.given or "leg" in table.roles.given:
        return
    grid, seen, lines = table.roles.table, set(), []
    for edge in table.edges:
        row = grid.rows[edge.row]
        if tuple(row.cells) in seen and not math.isnan(edge.value):
            lines.append(row.line)
        seen.add(tuple(row.cells))
    if lines:
        table.notes.append(Caution("copied_rows", noun=grid.noun, lines=lines))


def gathered(tables: Sequence[Edges], candidates: Edges | None = None) -> Results:
    """Join tables of results, in the unit and the spelling of the candidates or of the first."""
    every = [candidates, *tables] if candidates else tables
    unit = next((table.unit for table in every if table.unit), "")
    known: dict[str, None] = {}
    if candidates:
        known = dict.fromkeys([*candidates.nodes, *labels_of(candidates.edges + candidates.failed)])
    listed = set(known)
    edges, failed, notes = list[Edge](), list[Edge](), list[Note]()
    earlier: list[tuple[Edges, Counter[_Key]]] = []
    for table in tables:
        with blaming(table.source):
            factor = unit_factor(table.unit, unit)
        if factor != 1:
            table.notes.append(Note("converted", unit=table.unit, wanted=unit))
        names = {}
        if table.roles:
            names = _respelling(labels_of(table.edges + table.failed), known, table.notes)
        _note_copied_rows(table)
        for own in table.edges, table.failed:
            if factor == 1 and table.roles is None:
                continue
            own[:] = [
                edge._replace(
                    first=names.get(edge.first, edge.first),
                    second=edge.second and names.get(edge.second, edge.second),
                    value=edge.value * factor,
                    variance=edge.variance * factor**2,
                    where=f"{table.source}: {edge.where}" if table.roles else edge.where,
                )
                for edge in own
            ]
        labels = labels_of(table.edges)
        if candidates and (outside := [label for label in labels if label not in listed]):
            table.notes.append(Caution("not_candidates", labels=outside))
        edges += _new_edges(table, earlier)
        failed += table.failed
        known |= dict.fromkeys(labels)
        if table is not tables[-1]:
            earlier.append((table, Counter(map(_key, table.edges))))
        notes += table.located_notes()
    bare = [t.source for t in every if t.roles and not t.unit and t.kind not in ("score", "equal")]
    if unit and bare:
        notes.append(Note("unit_assumed", sources=list(dict.fromkeys(bare)), unit=unit))
    note_prefixes(known, notes)
    measured = {frozenset(edge[:2]) for edge in edges}
    lost = {frozenset(e[:2]): (e.first, e.second) for e in failed if e.second is not None}
    return Results(edges, [pair for key, pair in lost.items() if key not in measured], unit, notes)
