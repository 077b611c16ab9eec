"""Layouts with a row per channel: maanova designs and MAGE-TAB SDRF files."""

import re
from collections import defaultdict
from collections.abc import Sequence

from .._model.checks import listing
from .by_slide import DYES
from .grid import Row, Table, clean, folded
from .layout import Channel, Layout, data_rows, one_column, required

# Each in order of preference.
_SLIDE = (
    *("hybridizationname", "hybridisationname", "assayname", "hybridization", "hybridisation"),
    *(f"{word}{end}" for word in ("array", "slide") for end in ("", "name", "number", "id", "no")),
    *("run", "filename", "arraydatafile"),
)
_DYE = ("dye", "label", "channel", "colour", "color")
_SAMPLE = ("samplename", "sample", "sampleid", "sourcename", "extractname")
_BOOKKEEPING = re.compile(
    r"^(spot|label|id|no|row|index|batch|block|operator|barcode|rin|rep|replicate|)$"
    r"|^(file|date|comment|note|remark|descr|unnamed)|(filename|file|notes|comments)$|scandate"
)
_BRACKETED = re.compile(r"(factor ?value|characteristics?) *\[(.*)\] *(\(.*\))?", re.IGNORECASE)


def _find(header: Sequence[str], names: Sequence[str]) -> list[list[int]]:
    """List the columns of each of some names that the header has."""
    places = defaultdict(list)
    for column, name in enumerate(header):
        places[folded(name)].append(column)
    return [places[name] for name in names if name in places]


def has_channel_rows(header: Sequence[str]) -> bool:
    """Tell whether a header names both a slide and a dye."""
    return bool(_find(header, _DYE) and _find(header, _SLIDE))


def _sides(table: Table, given: tuple[str, str] | None) -> tuple[int, dict[str, int]]:
    """Choose the dye column, and give 0 for each of its names for red, and 1 for green."""
    options = [given] if given else [*DYES, ("r", "g"), ("635", "532"), ("h", "l")]
    columns = [one_column(table, same) for same in _find(table.header.cells, _DYE)]
    for column in columns:
        found = {row.cells[column] for row in table.rows}
        for pair in options:
            sides = {dye: side for dye in found for side in (0, 1) if _dye(dye) == _dye(pair[side])}
            if len(set(sides.values())) == 2:
                if pair not in (given, *DYES[:2]):
                    table.notes.append(f"The dye {pair[0]} was taken as red, {pair[1]} as green.")
                return column, sides
    dyes = sorted({repr(row.cells[columns[0]]) for row in table.rows})
    if len(dyes) == 1:
        required(table, table.rows[0], columns[0])
        raise ValueError(f"every row has the dye {dyes[0]}, so this is not a two-colour layout")
    raise ValueError(
        f"the column {table.header.cells[columns[0]]!r} holds {listing(dyes, 4)}; "
        "say which dye is red and which is green (--red, --green)"
    )


def _dye(name: str) -> str:
    return folded(name).replace("fluor", "").replace("cyanine", "cy") or clean(name)


def _slides(table: Table, given: tuple[str, str] | None) -> list[list[Row]]:
    """Group the rows into channels: red, then green, for each slide."""
    dye, sides = _sides(table, given)
    candidates = [one_column(table, same) for same in _find(table.header.cells, _SLIDE)]
    slide = next((k for k in candidates if any(r.cells[k] for r in table.rows)), candidates[0])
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


def _sdrf_columns(table: Table) -> tuple[dict[str, list[int]], list[str]]:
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


def _maanova_columns(table: Table, n_slides: int) -> tuple[dict[str, list[int]], list[str]]:
    """Take each further column as a factor, unless it is plainly bookkeeping."""
    header = table.header.cells
    own = {*_SLIDE, *_SAMPLE, *(folded(header[same[0]]) for same in _find(header, _DYE)[:1])}
    names = dict.fromkeys(name for name in map(folded, header) if name and name not in own)
    columns, factors = {}, []
    for same in _find(header, list(names)):
        name = header[same[0]]
        bookkeeping = _BOOKKEEPING.search(folded(name)) or folded(name) in _DYE
        columns[name] = [same[0] if bookkeeping else one_column(table, same)]
        cells = [row.cells[columns[name][0]] for row in table.rows]
        numbering = len(set(cells)) == len(cells) > 4 and n_slides > 2
        if not (bookkeeping or numbering or cells.count("") > len(cells) / 2):
            factors.append(name)
    return columns, factors


def read_by_channel(table: Table, given: tuple[str, str] | None) -> Layout:
    """Read a table whose header `has_channel_rows`."""
    header = table.header.cells
    groups = _slides(table, given)
    sdrf = bool(_find(header, ["sourcename"])) or any(map(_BRACKETED.fullmatch, header))
    columns, factors = _sdrf_columns(table) if sdrf else _maanova_columns(table, len(groups) // 2)
    named = [same[0] if sdrf else one_column(table, same) for same in _find(header, _SAMPLE)]
    named = [k for k in named if any(row.cells[k] for row in table.rows)]
    if not (factors or named):
        raise ValueError(
            f"the header on line {table.header.line} has no column for the treatments; "
            "add one named Treatment or Sample"
        )
    channels = []
    for rows in groups:
        if len(rows) > 1 and not sdrf:
            raise ValueError(
                f"lines {rows[0].line} and {rows[1].line} give the same dye on the same slide; "
                "remove one, or give each slide its own name"
            )
        # An SDRF repeats a channel for each source in a pool, and for each data file.
        values = {
            name: {
                " ".join(r.value(k) if name in factors else r.cells[k] for k in own) for r in rows
            }
            for name, own in columns.items()
        }
        identities = [sorted({row.value(k) for row in rows}) for k in named]
        sample = next((own[0] for own in identities if len(own) == 1 and own[0]), None)
        if sample is None:
            sample = "+".join(identities[0]) if identities else ""
        if any(len(values[name]) > 1 for name in factors):
            values = {name: {""} for name in values}  # A pool of treatments is a reference.
        cells = tuple("+".join(sorted(own)).strip() for own in values.values())
        channels.append(Channel(rows[0].line, sample, cells, sample))
    layout = Layout(channels, list(columns), factors, blanks_allowed=sdrf, notes=table.notes)
    if not sdrf:
        layout.spare = list(columns)
        layout.reference = _sample_zero(layout)
    return layout


def _sample_zero(layout: Layout) -> str | None:
    """Follow maanova in taking sample 0 as a reference, if it is used as one."""
    labels = [channel.label for channel in layout.channels]
    places = [k for k, name in enumerate(layout.columns) if name in layout.factors]
    others = {
        tuple(c.values[k] for k in places) or c.label for c in layout.channels if c.label != "0"
    }
    everywhere = all("0" in pair for pair in zip(labels[::2], labels[1::2], strict=True))
    return "0" if everywhere and len(others) > 1 else None
