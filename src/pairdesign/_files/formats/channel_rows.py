"""What the layouts with a row per channel share."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..._base.words import listing, option
from ..._model.notes import Note
from ..._model.tables.cells import Row, clean, folded
from ..._model.tables.dye_columns import DYES, Channels
from ..._model.tables.roles import Roles
from ..layout import Channel, Layout, by_slide
from ..table.columns import data_rows, one_column, required
from ..table.markers import without_markers

# Each in order of preference.
SLIDE_COLUMNS = (
    *("hybridizationname", "hybridisationname", "assayname", "hybridization", "hybridisation"),
    *(f"{word}{end}" for word in ("array", "slide") for end in ("", "name", "number", "id", "no")),
    *("run", "filename", "arraydatafile"),
)
DYE_COLUMNS = ("dye", "label", "channel", "colour", "color")
_DYE_PAIRS = (*DYES, ("r", "g"), ("635", "532"), ("h", "l"))
SAMPLE_COLUMNS = ("samplename", "sample", "sampleid", "sourcename", "extractname")


def find_columns(header: Sequence[str], names: Sequence[str]) -> list[list[int]]:
    """List the columns of each of some names that the header has."""
    places = defaultdict(list)
    for column, name in enumerate(header):
        places[folded(name)].append(column)
    return [places[name] for name in names if name in places]


def has_channel_rows(header: Sequence[str]) -> bool:
    """Tell whether a header names both a slide and a dye."""
    return bool(find_columns(header, DYE_COLUMNS) and find_columns(header, SLIDE_COLUMNS))


def _likely(roles: Roles, role: str, names: Sequence[str]) -> list[int]:
    """List the user's column for a role or else those with its usual names, the likeliest first."""
    usual = filter(None, map(roles.free, find_columns(roles.header, names)))
    found = roles.chosen(role) or [one_column(roles.table, same) for same in usual]
    if not found:
        answers = [{role: k} for k in roles.free()] or [{role: 0}]
        raise roles.question(f"no column is left to name the {role}", answers)
    return found


def _sides(roles: Roles, given: Channels) -> tuple[int, dict[str, int]]:
    """Choose the dye column, and give 0 for each of its names for red, and 1 for green."""
    options = [given] if given else list(_DYE_PAIRS)
    table, columns = roles.table, _likely(roles, "dye", DYE_COLUMNS)
    for column in columns:
        found = {row.cells[column] for row in table.rows}
        for pair in options:
            sides = {dye: side for dye in found for side in (0, 1) if _dye(dye) == _dye(pair[side])}
            if len(set(sides.values())) == 2:
                if pair not in (given, *DYES[:2]):
                    table.notes.append(Note("colours", what="dye", red=pair[0], green=pair[1]))
                return column, sides
    dyes = sorted({repr(row.cells[columns[0]]) for row in table.rows})
    if len(dyes) == 1:
        required(table, table.rows[0], columns[0])
        raise ValueError(f"every row has the dye {dyes[0]}, so this is not a two-colour layout")
    example = option(
        "columns", dict(zip(("red", "green"), sorted({*table.column(columns[0])}), strict=False))
    )
    raise ValueError(
        f"the column {table.header.cells[columns[0]]!r} holds {listing(dyes, 4)}; "
        f"say which dye is {option('red')} and which is {option('green')}, as in {example}"
    )


def names_dyes(cells: Iterable[str]) -> bool:
    """Tell whether some cells name both colours of a slide."""
    found = set(map(_dye, set(cells)))
    return any({*map(_dye, pair)} <= found for pair in _DYE_PAIRS)


def _dye(name: str) -> str:
    return folded(name).replace("fluor", "").replace("cyanine", "cy") or clean(name)


def channel_groups(roles: Roles, given: Channels) -> list[list[Row]]:
    """Group the rows into channels: red, then green, for each slide."""
    table, (dye, sides) = roles.table, _sides(roles, given)
    candidates = _likely(roles, "slide", SLIDE_COLUMNS)
    slide = next((k for k in candidates if any(r.cells[k] for r in table.rows)), candidates[0])
    roles.give("slide", slide)
    roles.give("dye", dye)
    slides: dict[str, tuple[list[Row], list[Row]]] = defaultdict(lambda: ([], []))
    for row in data_rows(table, [dye]):
        name, colour = required(table, row, slide), required(table, row, dye)
        if colour not in sides:
            raise ValueError(
                f"line {row.line} has the dye {colour!r}, but other rows have "
                f"{' and '.join(sorted(sides))}; a slide has two dyes, so correct or remove it"
            )
        slides[name][sides[colour]].append(row)
    for name, (red, green) in slides.items():
        if not (red and green):
            rows = red + green
            raise ValueError(
                f"the slide {name!r} on line {rows[-1].line} has no {'green' if red else 'red'} "
                "channel; give it one row for each dye, under the same name"
            )
    return [rows for pair in slides.values() for rows in pair]


def layout_from(
    roles: Roles,
    groups: list[list[Row]],
    columns: dict[str, list[int]],
    factors: list[str],
    named: list[int],
) -> Layout:
    """Make a channel of each group of rows, given the columns of levels and of sample names."""
    table, named = roles.table, [k for k in named if not roles.is_ignored(k)]
    chosen = [*roles.chosen("treatment"), *roles.chosen("sample")]
    listed = {own[0] for own in columns.values()}
    columns = columns | {roles.header[k]: [k] for k in chosen if k not in listed}
    own_columns = by_slide(
        (name, ["; ".join(dict.fromkeys(row.cells[k] for row in rows)) for rows in groups])
        for k, name in enumerate(table.header.cells)
        if name and not _is_dye(name, k, groups)
    )
    for k in {*named, *(k for own in columns.values() for k in own)}:
        cells = without_markers([row.cells[k] for row in table.rows], names=k in named)
        for row, cell in zip(table.rows, cells, strict=True):
            row.cells[k] = cell
    named = [k for k in named if any(row.cells[k] for row in table.rows)]
    if not (factors or named or chosen):
        raise ValueError(
            f"the header on line {table.header.line} has no column for the treatments; "
            f"add one named Treatment or Sample, or give {option('columns', {'treatment': 'NAME'})}"
        )
    channels = []
    for rows in groups:
        values = {
            name: {
                " ".join(r.value(k) if name in factors else r.cells[k] for k in own)
                if r.cells[own[0]]  # A unit alone is no level.
                else ""
                for r in rows
            }
            for name, own in columns.items()
        }
        identities = [sorted({row.value(k) for row in rows}) for k in named]
        sample = next((own[0] for own in identities if len(own) == 1 and own[0]), None)
        if sample is None:
            sample = "+".join(filter(None, identities[0])) if identities else ""
        if any(len(values[name]) > 1 for name in factors):
            values = {name: {""} for name in values}  # A pool of treatments is a reference.
        levels = tuple("+".join(sorted(own)).strip() for own in values.values())
        channels.append(Channel(rows[0].line, sample, levels, sample))
    layout = Layout(
        channels, list(columns), factors, list(columns), own=own_columns, notes=table.notes
    )
    layout.roles, layout.rows_kept, layout.places = roles, sum(map(len, groups)), columns
    roles.give("sample", *named[:1])
    return layout


def _is_dye(name: str, column: int, groups: list[list[Row]]) -> bool:
    """Tell whether a column only says which colour each channel has."""
    sides = [{row.cells[column] for rows in groups[k::2] for row in rows} for k in (0, 1)]
    return folded(name).removeprefix("comment") in DYE_COLUMNS and max(map(len, sides)) == 1
