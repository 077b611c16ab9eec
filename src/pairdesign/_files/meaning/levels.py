"""The order of a factor's levels, whose first is its baseline."""

import re
from collections.abc import Container, Iterable

from ..._model.tables.cells import folded

#: The level of a channel for which a factor was left empty.
BLANK = "(blank)"
#: The levels that say that a factor does not apply, as a dose does not to a control.
NOT_APPLICABLE = (BLANK, "not applicable")

_CONTROL = re.compile(
    r"control|ctrl|ctl|wt|wildtype(genotype)?|none|untreated|mock|vehicle|normal|baseline|placebo"
    r"|sham|(total|genomic)?input(dna|rna|control|chromatin)?"
)
_NUMBER = r"[+-]?(?:[0-9]{1,30}(?:[.,][0-9]{1,30})?|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?"
_SECONDS = {
    "s|secs?|seconds?": 1,
    "m|mins?|minutes?": 60,
    "h|hrs?|hours?|hp[fit]": 3600,
    "d|days?|dp[fit]": 86_400,
    "w|wks?|weeks?": 7 * 86_400,
    "mo|months?": 30.4375 * 86_400,
    "y|yrs?|years?": 365.25 * 86_400,
}
_PREFIXES = {
    "": 1,
    "p|pico": 1e-12,
    "n|nano": 1e-9,
    "u|μ|micro": 1e-6,
    "m|milli": 1e-3,
    "c|centi": 1e-2,
    "k|kilo": 1e3,
}
_BASES = ("m|molar", "mol|moles?", "g|grams?", "l|lit(?:er|re)s?", "gy|grays?")


def _unit(text: str) -> tuple[str, float]:
    """Give what a unit measures, and its size. An unknown unit measures only itself."""
    word, *rest = re.split(r"(?=[ /_])", text, maxsplit=1)
    for names, seconds in _SECONDS.items():
        if word != "M" and re.fullmatch(names, word.casefold()):
            return "time", seconds
    for prefix, size in _PREFIXES.items():
        for base in _BASES:
            if re.fullmatch(f"(?:{prefix})(?:{base})", word.casefold()):
                return base + "".join(rest).casefold(), size
    return text.casefold(), 1


def quantity(level: str) -> tuple[str, float] | None:
    """Read ``2``, ``30 min``, ``5 µM`` or ``day 3`` as what it measures and its size."""
    if match := re.fullmatch(rf"({_NUMBER})[ _-]?((?:[^\W\d_]|[%°])\D*)?", level):
        kind, size = _unit(match[2]) if match[2] else ("", 1)
        return kind, size * float(match[1].replace(",", "."))
    if match := re.fullmatch(rf"([A-Za-z]+)[ _.-]?({_NUMBER})", level):
        kind, size = _unit(match[1])
        if (kind == "time" and len(match[1]) > 2) or match[1].casefold() in ("t", "d", "time"):
            return "time", size * float(match[2].replace(",", "."))
    return None


def is_control(level: str) -> bool:
    """Tell whether a level has a usual name for a baseline."""
    return level in NOT_APPLICABLE or bool(_CONTROL.fullmatch(folded(level)))


def in_order(levels: Iterable[str], everywhere: Container[str] = ()) -> list[str]:
    """Sort levels: controls, quantities by size, the one on every slide, then the alphabet.

    The order of a file's rows never matters.
    """
    sizes = {level: quantity(level) for level in set(levels)}
    hubs = [level for level in sizes if level in everywhere]
    hub = hubs[0] if len(hubs) == 1 and not sizes[hubs[0]] else None

    def key(level: str) -> tuple[object, ...]:
        control = is_control(level)
        parts = re.split(r"((?:^[+-])?[0-9]{1,30}(?:[.,][0-9]{1,30})?)", level.casefold())
        natural = [float(p.replace(",", ".")) if k % 2 else p for k, p in enumerate(parts)]
        return not control, level != hub, not sizes[level], sizes[level] or (), natural, level

    return sorted(sizes, key=key)
