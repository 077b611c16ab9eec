"""SDRF-Proteomics files. A mixture is a slide if it has two labels, and a run if TMT or iTRAQ."""

import functools
import re
from collections import Counter, defaultdict
from dataclasses import replace

from ..._base.words import listing, option
from ..._model.notes import Caution, Note
from ..._model.tables.cells import Grid, Row, folded
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Reader, Roles
from ..layout import Layout
from ..table.columns import data_rows, required
from ..table.markers import without_markers
from .channel_rows import find_columns
from .entry import Format
from .run_rows import Run, filled_channels, in_runs, note_incomplete, runs_in
from .sdrf import read_groups

_RUNS = ("commentdatafile", "assayname")
_MASSES = ("heavy", "medium", "intermediate", "light")
_FRACTION = re.compile(
    "(comment|factorvalue|characteristics)fraction(identifier|id|number)|commentfraction"
)
_NAME = re.compile(r"(?:^|;) *NT=([^;]*)", re.IGNORECASE)
_ISOBARIC = re.compile(r"(TMT|iTRAQ).*?(1[1-3][0-9]) ?([NC]?D?)", re.IGNORECASE)

#: The rows of each label: of the red and the green, if there are two.
_Run = tuple[list[Row], ...]


def _term(cell: str) -> str:
    """Give the name in an ontology term, ``NT=name;AC=accession``."""
    return match[1].strip() if (match := _NAME.search(cell)) else cell


def _label(text: str) -> str:
    """Reduce ``SILAC heavy K:13C(6)`` to its mass."""
    return next((mass for mass in _MASSES if mass in text.casefold()), text)


def _masses(label: str) -> list[int]:
    """Give the places among the masses of a label's parts, so that the heaviest sorts first."""
    return [k for k, mass in enumerate(_MASSES) if mass in label.split("+")]


def _file_column(roles: Roles, role: str) -> int:
    """Give a role to the column that names each row's data file."""
    candidates = roles.chosen(role) or [same[0] for same in find_columns(roles.header, _RUNS)]
    named = [k for k in candidates if all(without_markers(roles.table.column(k)))]
    roles.give(role, (named or candidates)[0])
    return roles.given[role][0]


def _runs(roles: Roles, given: Channels) -> list[_Run]:
    """Pair the labels of each data file. Assay names may differ between the two."""
    table, header = roles.table, roles.header
    columns = _label_columns(roles)
    labels = []
    for row in table.rows:
        own = {
            _label(cell) for cell in without_markers([row.cells[k] for k in columns], names=True)
        }
        own.discard("")
        # A sample's lysine and arginine may be called heavy and medium.
        if len(own) != 1 and not (own and own <= {*_MASSES}):
            raise ValueError(f"line {row.line} needs one label under {header[columns[0]]!r}")
        labels.append("+".join(sorted(own, key=_masses)))
    present = sorted(set(labels))
    pair = sorted(filter(_masses, present), key=_masses)
    if given:
        spelt = {folded(label): label for label in present}
        pair = [spelt.get(folded(name)) or spelt.get(folded(_label(name)), "") for name in given]
    if len(present) == 1:
        raise ValueError(f"every row has the label {present[0]!r}, so no run compares two samples")
    if len(set(pair) - {""}) != 2 or (len(present) > 2 and not given):
        example = option("columns", {"red": present[0], "green": present[1]})
        raise ValueError(
            f"it has the labels {listing(present, 6)}, but a comparison has two; "
            f"say which is {option('red')} and which is {option('green')}, as in {example}"
        )
    if others := [label for label in present if label not in pair]:
        table.notes.append(Caution("labels_skipped", labels=others))
    table.notes.append(Note("colours", what="label", red=pair[0], green=pair[1]))
    file = _file_column(roles, "slide")
    roles.give("dye", *columns)
    runs: dict[str, _Run] = defaultdict(lambda: ([], []))
    for row, label in zip(table.rows, labels, strict=True):
        if label in pair:
            runs[required(table, row, file)][pair.index(label)].append(row)
    if single := [name for name, run in runs.items() if not all(run)]:
        if len(single) == len(runs):
            raise ValueError(f"no run has both labels; give the two rows of {single[0]!r} one name")
        table.notes.append(Caution("one_channel", samples=single))
    return [run for run in runs.values() if all(run)]


def _mixtures(runs: list[_Run], identity: list[int], fraction: list[int]) -> list[_Run]:
    """Join the runs that differ only in their fraction. A fraction run again starts a repeat."""
    seen = Counter[object]()
    mixtures: dict[object, _Run] = defaultdict(lambda: tuple([] for _ in runs[0]))
    for run in runs:
        key = tuple(frozenset(tuple(r.cells[k] for k in identity) for r in rows) for rows in run)
        part = key, tuple(next(filter(None, run))[0].cells[k] for k in fraction)
        seen[part] += 1
        for rows, more in zip(mixtures[key, seen[part]], run, strict=True):
            rows.extend(more)
    return list(mixtures.values())


def _told_apart(table: Grid) -> list[str]:
    """Give a factor's further columns names of their own. A sample may have two treatments."""
    seen = Counter[str]()
    names = []
    for name in table.header.cells:
        seen[key := folded(name)] += 1
        again = seen[key] > 1 and key.startswith(("factorvalue", "characteristics"))
        names.append(name.replace("]", f" {seen[key]}]") if again else name)
    return names


def _label_columns(roles: Roles) -> list[int]:
    return roles.chosen("dye") or find_columns(roles.header, ["commentlabel"])[0]


def _in_plain_terms(roles: Roles, labels: list[int]) -> None:
    table = roles.table
    rows = [Row(row.line, list(map(_term, row.cells))) for row in data_rows(table, labels)]
    table = replace(table, header=Row(table.header.line, _told_apart(table)), rows=rows)
    roles.recast(table)


def _starting(roles: Roles, *starts: str) -> list[int]:
    """List the columns whose names start so, less those that number the fractions."""
    names, fraction = map(folded, roles.header), roles.given.get("fraction", ())
    return [k for k, name in enumerate(names) if name.startswith(starts) and k not in fraction]


def _fractions(roles: Roles) -> list[int]:
    names = map(folded, roles.header)
    fraction = roles.chosen("fraction") + roles.free(
        k for k, name in enumerate(names) if _FRACTION.fullmatch(name)
    )
    roles.give("fraction", *fraction)
    return fraction


def _read(roles: Roles, given: Channels) -> Layout:
    _in_plain_terms(roles, _label_columns(roles))
    table, columns = roles.table, functools.partial(_starting, roles)
    runs, fraction = _runs(roles, given), _fractions(roles)
    stated = columns("factorvalue", "commenttechnicalreplicate", "characteristicsbiologicalrep")
    mixtures = _mixtures(runs, stated + columns("sourcename"), fraction)
    if len(mixtures) < len(runs):
        table.notes.append(Note("fractions", runs=len(runs), mixtures=len(mixtures)))
    elif len(alike := _mixtures(runs, stated + columns("characteristics"), fraction)) < len(runs):
        table.notes.append(Caution("fractions_assumed", runs=len(runs), mixtures=len(alike)))
        mixtures = alike
    return read_groups(roles, [rows for mixture in mixtures for rows in mixture])


def _score(header: list[str], given: Channels) -> int:
    known = find_columns(header, ["commentlabel"]) and find_columns(header, _RUNS)
    return 2 * bool(known and not find_columns(header, ["label"]))


def _is_isobaric(table: Grid, reader: Reader, given: Channels) -> bool:
    column = find_columns(table.header.cells, ["commentlabel"])[0][0]
    return not given and any(_ISOBARIC.fullmatch(_term(cell)) for cell in table.column(column))


def _held(run: Run, columns: list[int]) -> dict[str, set[tuple[str, ...]]]:
    return {tag: {tuple(r.cells[k] for k in columns) for r in rows} for tag, rows in run.items()}


def _without_gaps(
    runs: list[Run], identity: list[int], file: int, fraction: list[int] | None = None
) -> list[Run]:
    """Join each run that lacks some labels to the mixture whose samples it has under the rest.

    Where `identity` does not name the samples, it must also be a `fraction` that the mixture lacks.
    """
    width = len({tag for run in runs for tag in run})
    held = [_held(run, identity) for run in runs]
    parts = [set().union(*_held(run, fraction or []).values()) for run in runs]
    kept = dict(enumerate(runs))

    def belongs(k: int, other: int) -> bool:
        shared = held[k].keys() & held[other].keys()
        if other == k or 2 * len(shared) <= len(held[k]) or len(held[other]) < len(held[k]):
            return False
        if fraction is not None and parts[k] & parts[other]:
            return False
        return all(held[k][tag] == held[other][tag] for tag in shared)

    for k in sorted(kept, key=lambda k: -len(held[k])):
        if len(held[k]) == width or not (homes := [other for other in kept if belongs(k, other)]):
            continue
        if len(homes) > 1 and fraction is None:
            name = next(iter(runs[k].values()))[0].cells[file]
            lacking = sorted(held[homes[0]].keys() - held[k].keys())
            raise ValueError(
                f"the data file {name!r} has no row for {listing(lacking)}, and could be of "
                f"{len(homes):,} mixtures; add the missing rows"
            )
        for tag, rows in kept.pop(k).items():
            runs[homes[0]].setdefault(tag, []).extend(rows)
        held[homes[0]] |= held[k]
        parts[homes[0]] |= parts[k]
    return list(kept.values())


def _read_isobaric(roles: Roles, given: Channels) -> Layout:
    """Make one run of the data files that have the same samples under the same labels."""
    label = (roles.chosen("channel") or _label_columns(roles))[0]
    _in_plain_terms(roles, [label])
    table, columns = roles.table, functools.partial(_starting, roles)
    rows, others = [], []
    for row in table.rows:
        if match := _ISOBARIC.fullmatch(required(table, row, label)):
            row.cells[label] = match[2] + match[3].upper()
            rows.append(row)
        else:
            others.append(row)
    if not rows:
        raise ValueError(f"no row has a TMT or iTRAQ label under {roles.header[label]!r}")
    files = runs_in(roles, rows, _file_column(roles, "run"), label)
    for row in others:
        if row.cells[roles.given["run"][0]] in files:
            raise ValueError(
                f"line {row.line} has the label {row.cells[label]!r} in a run of TMT or iTRAQ; "
                "write it as the others are, such as TMT127N"
            )
    if others:
        skipped = sorted({row.cells[label] for row in others})
        table.notes.append(Caution("other_labels_skipped", labels=skipped))
    roles.give("channel", label)
    fraction, tags = _fractions(roles), sorted({row.cells[label] for row in rows})
    stated = columns("factorvalue", "characteristicsbiologicalrep")
    identity = stated + columns("sourcename")
    joined: dict[object, Run] = defaultdict(lambda: defaultdict(list))
    for name, file in files.items():
        key = frozenset((t, *(r.cells[k] for k in identity)) for t in file for r in file[t])
        for tag, own in file.items():
            joined[name if roles.chosen("run") else key][tag] += own
    runs, column = list(joined.values()), roles.given["run"][0]
    if not roles.chosen("run"):
        runs = _without_gaps(runs, identity, column)
    if len(runs) < len(files):
        table.notes.append(Note("one_mixture", files=len(files), runs=len(runs)))
    elif not roles.chosen("run"):
        apart = [tuple(run.get(tag, []) for tag in tags) for run in runs]
        traits = stated + columns("characteristics")
        alike = [
            {tag: own for tag, own in zip(tags, run, strict=True) if own}
            for run in _mixtures(apart, traits, fraction)
        ]
        alike = _without_gaps(alike, traits, column, fraction)
        if len(alike) < len(runs):
            table.notes.append(Caution("mixtures_assumed", files=len(runs), runs=len(alike)))
            runs = alike
    note_incomplete(roles, runs, column)
    telling = columns("sourcename", "factorvalue", "characteristicssampletype")
    groups, found = filled_channels(roles, runs, telling)
    return in_runs(read_groups(roles, groups), found)


ISOBARIC = Format("sdrf-isobaric", _score, _read_isobaric, accepts=_is_isobaric)
PROTEOMICS = Format("sdrf-proteomics", _score, _read, _RUNS)
