"""The parts of speech that messages in every folder share."""

import unicodedata
from collections.abc import Callable, Sequence
from contextvars import ContextVar

# Controls, invisible formatting (which can reverse a line), lone surrogates and line breaks.
_UNSAFE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
# Persian, Indic scripts and emoji need the two joiners.
_JOINERS = "\u200c\u200d"


def _as_keyword(keyword: str, value: object) -> str:
    return keyword if value is None else f"{keyword}={value!r}"


#: How the user in front of us writes an option. The command line sets its own way.
OPTION_SPELLING: ContextVar[Callable[[str, object], str]] = ContextVar(
    "option_spelling", default=_as_keyword
)


def option(keyword: str, value: object = None) -> str:
    """Name an option, with a value if there is one, as the user would type it."""
    return OPTION_SPELLING.get()(keyword, value)


def plural(count: int, noun: str) -> str:
    """Write a count with its noun: "1 slide", "2 slides"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listing(names: Sequence[object], most: int = 8) -> str:
    """Join names for a message, and cut a long list short."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


def visible(text: str) -> str:
    """Spell out, as Python escapes, the characters that would garble a line."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _UNSAFE and char not in _JOINERS
        else char
        for char in text
    )


def display_width(text: str) -> int:
    """Count the terminal columns that text fills."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
        if unicodedata.category(char) not in ("Mn", "Me", "Cf")
    )
