"""Layouts with a row per slide: limma and marray targets files."""

import re
from collections import defaultdict
from collections.abc import Sequence

from ..._model.notes import Caution, Note
from ..layout import SAMPLE_STEMS, TREATMENT, Channel, Layout
from ..table.columns import cut_comments, data_rows, is_bookkeeping, one_column, required
from ..table.grid import Grid, Row, clean, computed, folded
from ..table.markers import without_markers
from ..table.numbers import as_number
from .entry import Channels
from .swap_flags import REWRITE, is_swap_flag

#: The names of the (red, green) channels, the surest first.
DYES = (
    ("cy5", "cy3"),
    ("red", "green"),
    ("heavy", "light"),
    ("alexa647", "alexa555"),
    ("hy5", "hy3"),
)
_NOT_TREATMENTS = re.compile(
    r"file|image|path|scan|date|comment|note|barcode|^original"
    r"|signal$|intensit|mean|median|^(bg|bkg)|^ratio$|pixel|pmt"
)
_PROBES = re.compile(r"idref|(probe|gene|spot|feature|reporter|protein|peptide)(id|ids|name|num)?")

#: The (red, green) columns for each stem: "RIN" for RIN.Cy5 and RIN.Cy3, "" for Cy5 and Cy3.
_Pairs = dict[str, tuple[list[int], list[int]]]


def _stem(name: str, dye: str) -> str | None:
    """Give what is left of a header without the dye at its end or start, if it has it."""
    if folded(name) == dye:
        return ""
    if dye not in folded(name):
        return None
    word = re.sub(r"(?<=[a-z])(?=\d)", "[ _.-]?", dye)
    camel = word if dye[-1].isdigit() else f"(?-i:{word.title()})"
    for pattern in (
        rf"(.+)\.{word}",
        rf"(.*[^\s_(\[:-])[\s_(\[:-]+{word}[)\]]?",
        rf"(.+){camel}",
        rf"{word}[\s._:-]+(.+)",
        rf"{camel}((?-i:[A-Z(\[]).*)",
    ):
        if match := re.fullmatch(pattern, name, re.IGNORECASE):
            return match[1]
    return None


def column_key(name: str) -> str:
    """Give what two headers share if they name the same column, as Cy3 age and age.Cy3 do."""
    for dye in DYES[0] if len(name) < 300 else ():
        if (stem := _stem(name, dye)) is not None:
            return f"{folded(stem) or stem}.{dye}"
    return folded(name) or name


def _paired(header: Sequence[str], dyes: tuple[str, str]) -> _Pairs:
    plain = set(dyes) <= set(map(folded, header))
    spelling: dict[str, str] = {}
    pairs: _Pairs = defaultdict(lambda: ([], []))
    for column, name in enumerate(header):
        for side, dye in enumerate(dyes):
            if len(name) < 300 and (stem := _stem(name, dye)) is not None:
                if not plain and folded(stem) in ("red", "green", "channel"):  # "Red (Cy5)"
                    stem = ""
                pairs[spelling.setdefault(stem.casefold(), stem)][side].append(column)
    return {stem: pair for stem, pair in pairs.items() if all(pair)}


def _named(header: Sequence[str], name: str) -> list[int]:
    exact = [k for k, own in enumerate(header) if own == clean(name)]
    return exact or [k for k, own in enumerate(header) if own and folded(own) == folded(name)]


def channel_columns(header: Sequence[str], given: Channels) -> tuple[int, _Pairs]:
    """Find the paired columns of a header, and score how sure that is; 0 if there are none."""
    if given:
        pairs = {stem: pair for stem, pair in _paired(header, _folded(given)).items() if stem}
        red, green = (_named(header, name) for name in given)
        if red and green and red != green:
            pairs[""] = red, green
        return (2 if "" in pairs else min(1, len(pairs))), pairs
    text = folded("".join(header))
    for order, dyes in enumerate(DYES):
        if dyes[0] in text and dyes[1] in text:
            pairs = _paired(header, dyes)
            if any(not _NOT_TREATMENTS.search(stem.casefold()) for stem in pairs):
                return 1 + (order == 0), pairs
    return 0, {}


def _folded(names: tuple[str, str]) -> tuple[str, str]:
    return folded(names[0]) or "?", folded(names[1]) or "?"


def read_by_slide(table: Grid, given: Channels) -> tuple[Layout, list[Row], Layout | None]:
    """Read a table whose header `channel_columns` knows.

    Give the layout, its rows and, if Cy3 and Cy5 name the treatments, its cells as they stand.
    """
    header = table.header.cells
    pairs = {
        stem: (one_column(table, red), one_column(table, green))
        for stem, (red, green) in channel_columns(header, given)[1].items()
    }
    sample = next((stem for name in SAMPLE_STEMS for stem in pairs if folded(stem) == name), None)
    others = [stem for stem in pairs if stem and stem != sample]
    likely = [stem for stem in others if not _NOT_TREATMENTS.search(stem.casefold())] or others
    main = "" if "" in pairs else likely[0] if likely else str(sample)
    several = main != "" and len(likely) > 1
    keys = [k for stem in (likely if several else [main]) for k in pairs[stem]]
    cut_comments(table, keys)
    rows = data_rows(table, keys)

    def cells(stem: str | None) -> list[str]:
        if stem is None:
            return [""] * (2 * len(rows))
        return [row.cells[k] for row in rows for k in pairs[stem]]

    places = [row.line for row in rows for _ in range(2)]
    samples = list(map(computed, cells(sample), places))
    names = samples if several else [required(table, r, k) for r in rows for k in pairs[main]]
    notes = table.notes
    red, green = (header[k] for k in pairs[main])
    if not given and "cy5" not in folded(red) and "red" not in folded(red):
        notes.append(Note("colours", what="column", red=red, green=green))
    columns = {stem: cells(stem) for stem in others}
    # A stored problem knows its own treatments, which may be named Cy3, Cy5 or NA.
    stored = "problem" in map(folded, header)
    if not stored:
        _refuse_data(table, names)
        _check_swaps(table, pairs[main])
        columns = {stem: without_markers(own) for stem, own in columns.items()}
        names, samples = without_markers(names), without_markers(samples, names=True)
    for row in () if stored else rows:
        if {row.cells[k].casefold() for k in pairs[main]} == set(DYES[0]):
            raise ValueError(f"line {row.line} starts a second table; keep one to a file")
    raw = Layout(_channels(places, names, columns, samples), others, likely * several, notes=notes)
    layout = raw if main else _described(places, names, columns, samples, likely, notes)
    if main and not several:
        layout.spare = [stem for stem in likely if stem != main]
    layout.own = [
        (name or "Row", [row.cells[k] for row in rows])
        for k, name in enumerate(header)
        if name or any(row.cells[k] for row in rows)
    ]
    if table.comments:
        layout.own.append(("Comment", [table.comments.get(row.line, "") for row in rows]))
    layout.spelt = () if several else (red, green)
    return layout, rows, None if main else raw


def offer_slide_columns(layout: Layout) -> None:
    """Let the columns that describe whole slides be factors, and mark those that look it."""
    taken = set(map(folded, [*layout.columns, *layout.spelt]))
    columns = {}
    for name, cells in layout.own or ():
        paired = any(_stem(name[:300], dye) for pair in DYES for dye in pair)
        if cells and not paired and folded(name) not in taken:
            taken.add(folded(name))
            columns[name] = cells = without_markers(cells)
            if not is_bookkeeping(name) and len(set(cells) - {""}) < sum(map(bool, cells)):
                layout.spare = [*layout.spare, name]
    layout.add(columns)


def _refuse_data(table: Grid, names: list[str]) -> None:
    """Refuse a row per probe: its channels hold intensities, which hardly ever repeat."""
    distinct = set(without_markers(names)) - {""}
    numbers = [number for name in distinct if (number := as_number(name)) is not None]
    if len(numbers) < len(distinct) or len(distinct) <= len(names) / 2 + 1:
        return
    counted = all(number.is_integer() for number in numbers) and max(numbers) - min(
        numbers
    ) < 4 * len(names)
    probes = any(_PROBES.fullmatch(folded(name)) for name in table.header.cells)
    if probes or (len(table.rows) > 10 and not counted and len(distinct) > 0.9 * len(names)):
        raise ValueError(
            f"the table on line {table.header.line} holds measurements, not a layout; give the "
            "file that says which sample was in each channel, such as a targets file"
        )


def _check_swaps(table: Grid, channels: tuple[int, int]) -> None:
    """Warn of a column that marks dye swaps, where the channels' columns show none."""
    red, green = ({row.cells[k] for row in table.rows} for k in channels)
    for k, name in enumerate(table.header.cells):
        if is_swap_flag(name) and k in channels:
            raise ValueError(f"the column {name!r} {REWRITE}")
        if is_swap_flag(name) and len({row.cells[k] for row in table.rows}) > 1 and not red & green:
            table.notes.append(Caution("swaps_unused", column=name))


def _channels(
    places: list[int], names: list[str], columns: dict[str, list[str]], samples: list[str]
) -> list[Channel]:
    values = zip(*columns.values(), strict=True) if columns else [()] * len(names)
    return list(map(Channel, places, names, values, samples))


def _by_name(names: list[str], cells: list[str]) -> list[str] | None:
    """Fill a column's gaps from other rows, if it is the same wherever a name is the same."""
    known: dict[str, str] = {}
    for name, cell in zip(names, cells, strict=True):
        if cell and known.setdefault(name, cell) != cell:
            return None
    return [known.get(name, "") for name in names]


def _described(
    places: list[int],
    names: list[str],
    columns: dict[str, list[str]],
    samples: list[str],
    likely: list[str],
    notes: list[Note],
) -> Layout:
    """Use the columns beside Cy3 and Cy5 as factors if they describe the names there."""
    steady = {stem: full for stem in likely if (full := _by_name(names, columns[stem]))}
    columns = {**columns, **steady}
    if "Label" in steady:
        labels = [label or name for label, name in zip(steady["Label"], names, strict=True)]
        labels = list(map(computed, labels, places))
        if len(set(labels)) == len(set(names)):
            names = labels
            del steady["Label"], columns["Label"]
    factors = [stem for stem, cells in steady.items() if len(set(cells) - {""}) > 1]
    if len(factors) < 2:
        factors = []
    elif len(set(zip(*map(steady.__getitem__, factors), strict=True))) < len(set(names)):
        samples = samples if any(samples) else names
    if TREATMENT not in map(folded, columns):
        columns[TREATMENT] = names
    layout = Layout(_channels(places, names, columns, samples), list(columns), factors)
    layout.spare = [stem for stem in likely if stem in columns]
    layout.notes = notes
    return layout
