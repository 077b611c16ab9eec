"""Which columns of a table with a row per slide are the red and the green channel."""

import re
from collections import defaultdict
from collections.abc import Sequence

from .cells import clean, folded

#: The user's names for the (red, green) channels, if they gave any.
Channels = tuple[str, str] | None

#: The names of the (red, green) channels, the surest first.
DYES = (
    ("cy5", "cy3"),
    ("red", "green"),
    ("heavy", "light"),
    ("alexa647", "alexa555"),
    ("hy5", "hy3"),
)
NOT_TREATMENTS = re.compile(
    r"file|image|path|scan|date|comment|note|barcode|^original"
    r"|signal$|intensit|mean|median|^(bg|bkg)|^ratio$|pixel|pmt"
)
_DYE = (
    r"(?:cy(?:anine)?|hy|dy)[ -]?([35])\b|alexa(?: ?fluor)?[ -]?(555|546|647)"
    r"|silac[ _](heavy|light)"
)
_DYE_ALONE = re.compile(
    rf"(?:(?:dye|label+(?:ed)?)\W+(?:with )?)?(?:{_DYE})"
    r"(?:\W+(?:label+(?:ed)?|dye|channel|d?[uc]tp))?\W*",
    re.IGNORECASE,
)
_DYE_AT_END = re.compile(rf"(?<=[^\s_.:,(-])[\s_.:,(-]+(?:{_DYE})\)?$", re.IGNORECASE)

#: The (red, green) columns for each stem: "RIN" for RIN.Cy5 and RIN.Cy3, "" for Cy5 and Cy3.
_Pairs = dict[str, tuple[list[int], list[int]]]


def is_dye(cell: str) -> bool:
    """Tell whether a cell names a dye, and nothing else."""
    return len(cell) < 60 and bool(_DYE_ALONE.fullmatch(cell))


def without_dye(label: str, red: bool) -> str:
    """Drop the end of a label such as wt_Cy3, if it names the channel's own dye."""
    match = _DYE_AT_END.search(label) if len(label) < 300 else None
    if not match or (match[match.lastindex or 0].lower() in ("5", "647", "heavy")) != red:
        return label
    return label[: match.start()]


def stem_of(name: str, dye: str) -> str | None:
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
    for dye in DYES[0]:
        if len(name) < 300 and (stem := stem_of(name, dye)) is not None:
            return f"{folded(stem) or stem}.{dye}"
    return folded(name) or name


def _paired(header: Sequence[str], dyes: tuple[str, str]) -> _Pairs:
    plain = set(dyes) <= set(map(folded, header))
    spelling: dict[str, str] = {}
    pairs: _Pairs = defaultdict(lambda: ([], []))
    for column, name in enumerate(header):
        for side, dye in enumerate(dyes):
            if len(name) < 300 and (stem := stem_of(name, dye)) is not None:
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
            if any(not NOT_TREATMENTS.search(stem.casefold()) for stem in pairs):
                return 1 + (order == 0), pairs
    return 0, {}


def _folded(names: tuple[str, str]) -> tuple[str, str]:
    return folded(names[0]) or "?", folded(names[1]) or "?"


def red_and_green(header: Sequence[str]) -> list[int] | None:
    """Find the columns of a DataFrame of slides that hold the labels, if a dye names them."""
    pairs = channel_columns(header, None)[1]
    stems: list[str] = (
        [stem for stem in pairs if stem == "Label"]
        or [stem for stem in pairs if not stem]
        or list(pairs)
    )
    if len(stems) > 1:
        raise ValueError(
            "several pairs of columns could hold the slides' labels; keep one pair, or let "
            "read_layout match the table to the problem"
        )
    return [side[0] for side in pairs[stems[0]]] if stems else None
