"""Cells that stand for a missing value."""

import re
from collections.abc import Sequence

_ALWAYS = frozenset(("->", "not available", "anonymized", "<na>"))
# These may be names: NA is also North America, and - the opposite of +.
_AMONG_NUMBERS = frozenset(("na", "n/a", "n.a.", "nan", "null", "nd", "n.d.", ".", "-", "--", "?"))
_AMONG_NAMES = frozenset(("na", "n/a", "not applicable"))
_NUMBER = re.compile(r"[+-]?[.,]?[0-9]")


def without_markers(cells: Sequence[str], *, names: bool = False) -> list[str]:
    """Empty the cells of a column that mark a missing level or, with `names`, a missing name."""
    markers = _ALWAYS | _AMONG_NAMES if names else _ALWAYS
    others = {cell.casefold() for cell in set(cells)} - markers - _AMONG_NUMBERS - {""}
    if others and all(map(_NUMBER.match, others)):
        markers |= _AMONG_NUMBERS
    return ["" if cell.casefold() in markers else cell for cell in cells]


def explains(levels: Sequence[str], cells: Sequence[str]) -> bool:
    """Tell whether one column's level says where another is empty, as no drug means no dose."""
    pairs = set(zip(levels, map(bool, cells), strict=True))
    return len(pairs) == len(set(levels)) and ("", False) not in pairs
