"""Telling which treatment each channel of a layout holds."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._analysis.spelling import misspelt
from ..._base.checks import check_treatment_count, unknown
from ..._base.public import internal
from ..._base.words import listing, option
from ..._model.notes import Caution, Note
from ..._model.problem import Problem
from ..._model.tables.cells import clean, computed, folded
from ..formats.r_names import r_names
from ..layout import Layout
from .factor_columns import note_unused
from .labels import Parts, Rest, is_reference_word, numbered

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


class _Within:
    """Finds a problem's treatments inside longer labels: oak2, A_0h, "wt leaf, day 3"."""

    def __init__(self, matcher: Matcher, problem: Problem) -> None:
        self._matcher = matcher
        self._factors = dict(problem.factors) or {"": problem.treatments}
        self._parts = Parts(self._factors)

    def find(self, label: str, cells: dict[str, str], line: int) -> tuple[int | None, set[Rest]]:
        """Give the treatment, and what was left over.

        `cells` has the cell of each factor that has a column; the others are sought in `label`.
        """
        split = numbered(label, letters=True)
        if split and not cells and (index := self._exact(split.stem, (), line)) is not None:
            return index, {"number"}
        texts = [([name], cell) for name, cell in cells.items()]
        if others := [name for name in self._factors if name not in cells]:
            texts.append((others, label))
        levels: dict[str, str] = {}
        rest: set[Rest] = set()
        for names, text in texts:
            if (found := self._parts.find(text, names)) is None:
                return None, rest
            levels |= zip(names, found[0], strict=True)
            rest.add(found[1])
        wanted = tuple(clean(levels[name]) for name in self._factors)
        return self._exact(levels.get("", ""), wanted, line), rest

    def _exact(self, label: str, levels: tuple[str, ...], line: int) -> int | None:
        return self._matcher.find(Entry(label, levels), line)


def match(layout: Layout, problem: Problem, columns: Sequence[str] | None = None) -> list[int]:
    """Give each channel's index in a problem."""
    named = {name: column for name in problem.factors if (column := layout.column(name))}
    if columns is None:
        others = layout.factors if len(named) < max(1, len(problem.factors)) else ()
        columns = list(dict.fromkeys([*others, *named.values()]))
    named = {name: column for name, column in named.items() if column in columns}
    found = entries(layout, columns)
    matcher = Matcher(problem)
    within = _Within(matcher, problem)
    indices: dict[tuple[Entry, str], int] = {}
    missing: dict[str, int] = {}
    spellings = defaultdict(set)
    samples: dict[tuple[Entry, str], str] = {}
    inside: dict[str, str] = {}
    for entry, channel in zip(found, layout.channels, strict=True):
        if (key := (entry, channel.label)) in indices:
            continue
        index = matcher.find(entry, channel.line)
        # A sample's name, such as 10, is no evidence of its treatment.
        if index is None and entry.levels and channel.label != channel.sample:
            index = matcher.find(Entry(channel.label, ()), channel.line)
        if index is not None:
            spellings[index].add(entry.label)
        else:
            cells = dict(zip(columns, entry.levels, strict=False))
            own = {name: cells.pop(column) for name, column in named.items() if column in cells}
            texts = [channel.label or entry.label]
            if cells:
                texts.insert(0, "_".join(cells.values()))
            for text in texts:
                if text == channel.sample and entry.levels and not any(map(str.isalpha, text)):
                    text = ""
                index, rest = within.find(text, own, channel.line)
                if index is not None:
                    parts = [text] if len(own) < max(1, len(problem.factors)) else []
                    shown = "_".join([*parts, *own.values()])
                    if "words" in rest:
                        inside[shown] = problem.treatments[index]
                    elif "number" in rest:
                        samples[key] = shown
                    break
        if index is None:
            missing.setdefault(entry.label, channel.line)
        else:
            indices[key] = index
    if missing:
        raise _unknown(missing, problem, matched=bool(indices))
    for index, labels in spellings.items():
        if len(labels) > 1:
            spelt = sorted(map(repr, labels))
            layout.notes.append(
                Note("merged_labels", labels=spelt, treatment=problem.treatments[index])
            )
    keys = [(entry, channel.label) for entry, channel in zip(found, layout.channels, strict=True)]
    if samples:
        stems = [problem.treatments[k] for k in sorted({indices[key] for key in samples})]
        names = sorted(set(samples.values()))
        layout.notes.append(Note("numbered_samples", labels=names, stems=stems, whole=None))
        layout.channels = [
            channel._replace(sample=channel.sample or samples.get(key, ""))
            for key, channel in zip(keys, layout.channels, strict=True)
        ]
    if inside:
        layout.notes.append(
            Caution("partly_matched", pairs=[f"{a} as {b}" for a, b in inside.items()])
        )
    note_unused(layout, columns)
    return [indices[key] for key in keys]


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
