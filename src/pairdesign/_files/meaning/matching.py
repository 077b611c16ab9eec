"""Telling which treatment each channel of a layout holds."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._model.checks import check_treatment_count, unknown
from ..._model.notes import Note
from ..._model.problem import Problem
from ..._model.public import internal
from ..._model.spelling import misspelt
from ..._model.words import listing, option
from ..formats.r_names import r_names
from ..layout import Layout
from ..table.grid import clean, computed, folded

_REFERENCE = re.compile(
    r"(common|universal|pooled)?(ref|reference|pool|pooled)(pool|rna|sample)?|uhrr?"
)
_SEPARATORS = ("_", "", " ", ".", "-", ":", "|", "/", ",", ", ", ";", "+")


class Entry(NamedTuple):
    """A treatment as a file gives it."""

    label: str
    #: Its level in each chosen column; empty where the file has only a label.
    levels: tuple[str, ...]


class UnknownTreatments(ValueError):
    """A file has treatments that the problem lacks, and that resemble none of its own."""

    def __init__(self, message: str, labels: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.labels = tuple(labels)


def is_reference_word(label: str) -> bool:
    """Tell whether a label is a usual name for a common reference."""
    return bool(_REFERENCE.fullmatch(folded(label)))


def at(line: int) -> str:
    """Say where something is, if the file has lines."""
    return f" on line {line}" if line else ""


def entries(layout: Layout, columns: Sequence[str]) -> list[Entry]:
    """Give each channel's treatment, as defined by some columns or else by its label."""
    places = [list(layout.columns).index(name) for name in columns]
    found = []
    for channel in layout.channels:
        levels = tuple(computed(channel.values[k], channel.line) for k in places)
        if not any(levels) or (columns and channel.label == layout.reference):
            if not channel.label:
                raise ValueError(
                    f"a channel{at(channel.line)} has no treatment; fill it in, or remove the slide"
                )
            found.append(Entry(channel.label, ()))
            continue
        words = [level for level in levels if level]
        if len(set(words)) == 1 and is_reference_word(words[0]):
            found.append(Entry(words[0], levels))
        elif len(words) < len(levels) and not layout.blanks_allowed:
            raise ValueError(
                f"a channel{at(channel.line)} has no level of {columns[levels.index('')]}; "
                f"fill it in, or choose other {option('factor_columns')}"
            )
        else:
            found.append(Entry("_".join(words), levels))
    check_treatment_count(max(2, len(set(found))))
    return found


class Matcher:
    """Finds a problem's treatments however their levels are joined: P11wt, P11_wt, wt.P11."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._tiers = list(self._build())

    def _build(self) -> Iterator[dict[object, set[int]]]:
        """Index the spellings, the most literal first."""
        labels = self._problem.treatments
        factors = internal(self._problem).factors
        cells = {}
        if factors:
            for index, cell in enumerate(factors.cells):
                if cell is not None:
                    cells[index] = [clean(factors.levels[f][k]) for f, k in enumerate(cell)]
        count = len(factors.names) if factors else 0
        named = {
            k: [name + level for name, level in zip(self._problem.factors, own, strict=True)]
            for k, own in cells.items()
        }
        orders = list(itertools.permutations(range(count))) if count <= 3 else []
        tiers: list[list[tuple[object, int]]] = [
            [(tuple(own), k) for k, own in cells.items()] + [(n, k) for k, n in enumerate(labels)],
            [(clean(label), k) for k, label in enumerate(labels)],
            [(name, k) for k, name in enumerate(r_names(labels))],
            [(gap.join(own), k) for k, own in cells.items() for gap in _SEPARATORS],
            [(gap.join(own), k) for k, own in named.items() for gap in _SEPARATORS],
            [
                (gap.join(own[f] for f in order), k)
                for k, own in cells.items()
                for order in orders[1:]
                for gap in _SEPARATORS
            ],
        ]
        tiers += [[(str(key).casefold(), k) for key, k in tier] for tier in tiers]
        for tier in tiers:
            index_of = defaultdict(set)
            for key, k in tier:
                index_of[key].add(k)
            yield index_of

    def find(self, entry: Entry, line: int = 0) -> int | None:
        """Give the index of an entry's treatment, or None if the problem lacks it."""
        for number, tier in enumerate(self._tiers):
            label = entry.label if number < len(self._tiers) / 2 else entry.label.casefold()
            hits = tier.get(entry.levels) or tier.get(label)
            if hits and len(hits) > 1:
                options = " or ".join(self._problem.treatments[k] for k in sorted(hits)[:4])
                raise ValueError(
                    f"{entry.label!r}{at(line)} could be {options}; write one of those"
                )
            if hits:
                return min(hits)
        return None


def respelled(labels: Sequence[str], problem: Problem) -> list[str]:
    """Give the problem's own label for each of a table's, however the table spells it."""
    matcher, found = Matcher(problem), dict[int, str]()
    for label in labels:
        if (index := matcher.find(Entry(label, ()))) is None:
            raise unknown("treatment", label, problem.treatments)
        if index in found:
            raise ValueError(f"it names {found[index]} twice; keep one")
        found[index] = problem.treatments[index]
    return list(found.values())


def match(layout: Layout, problem: Problem, columns: Sequence[str] | None = None) -> list[int]:
    """Give each channel's index in a problem."""
    if columns is None:
        named = [layout.column(name) for name in problem.factors]
        columns = list(filter(None, named)) if named and all(named) else layout.factors
    found = entries(layout, columns)
    matcher = Matcher(problem)
    indices: dict[tuple[Entry, str], int] = {}
    missing: dict[str, int] = {}
    spellings = defaultdict(set)
    for entry, channel in zip(found, layout.channels, strict=True):
        if (entry, channel.label) in indices or entry.label in missing:
            continue
        index = matcher.find(entry, channel.line)
        # A sample's name, such as 10, is no evidence of its treatment.
        if index is None and entry.levels and channel.label != channel.sample:
            index = matcher.find(Entry(channel.label, ()), channel.line)
        if index is None:
            missing[entry.label] = channel.line
        else:
            indices[entry, channel.label] = index
            spellings[index].add(entry.label)
    if missing:
        raise _unknown(missing, problem, matched=bool(indices))
    for index, labels in spellings.items():
        if len(labels) > 1:
            spelt = sorted(map(repr, labels))
            layout.notes.append(
                Note("merged_labels", labels=spelt, treatment=problem.treatments[index])
            )
    note_unused(layout, columns)
    return [indices[e, channel.label] for e, channel in zip(found, layout.channels, strict=True)]


def note_unused(layout: Layout, columns: Sequence[str]) -> None:
    """Say which columns might have been factors, but were not used."""
    unused = [
        name
        for k, name in enumerate(layout.columns)
        if name not in columns
        and (name in layout.spare or name in layout.factors)
        and len({channel.values[k] for channel in layout.channels}) > 1
    ]
    if unused:
        layout.notes.append(Note("unused_columns", columns=unused))


def _unknown(missing: dict[str, int], problem: Problem, matched: bool) -> ValueError:
    known = listing(problem.treatments, 12)
    labels = listing([f"{label!r}{at(line)}" for label, line in missing.items()], 4)
    if not matched and len(missing) > 1:
        return ValueError(f"none of its treatments ({labels}) is among those given: {known}")
    excluded = {folded(str(label)) for label in internal(problem).spec.exclude}
    for label, line in itertools.islice(missing.items(), 20):
        if folded(label) in excluded:
            return ValueError(f"{label!r}{at(line)} is excluded; remove the slide or the exclusion")
        if not is_reference_word(label) and (meant := misspelt(label, problem.treatments)):
            return ValueError(
                f"unknown treatment {label!r}{at(line)} (did you mean {meant!r}?); correct it, "
                "add its level, or name it among the references"
            )
    return UnknownTreatments(
        f"not among the treatments ({known}): {labels}; add them, or name them as references",
        list(missing),
    )
