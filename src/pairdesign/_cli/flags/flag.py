"""What a flag is, and its usual kinds."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

from .. import values


class Flag(NamedTuple):
    """One option, or with no dashes one positional word."""

    name: str
    help: str
    metavar: str | None = None
    #: Reads its value. With none, it is a switch.
    parse: Callable[[str], Any] | None = None
    #: What a repeat does: "append", "extend", or "merge" for NAME=NUMBER entries.
    repeat: str | None = None
    #: The library's keyword, where that is not the flag's name.
    dest: str | None = None
    required: bool = False
    short: str | None = None
    #: A word that may follow a switch, and is then its value.
    variant: str | None = None

    @property
    def keyword(self) -> str:
        """The name of its value, in the library and among the parsed arguments."""
        return self.dest or self.name.lstrip("-").replace("-", "_")


Group = tuple[Flag, ...]


def names_flag(name: str, purpose: str, metavar: str = "LABEL,...") -> Flag:
    """Make a flag that takes a list of names."""
    return Flag(name, purpose, metavar, values.names, "extend")


def file_flag(name: str, purpose: str, repeat: str | None = None) -> Flag:
    """Make a flag that takes a file's name."""
    return Flag(name, purpose, "FILE", values.path, repeat)


def ratios_flag(name: str, purpose: str, dest: str | None = None) -> Flag:
    """Make a flag that takes variance ratios."""
    return Flag(name, purpose, "R,...", values.ratios, "merge", dest)


def count_flag(name: str, purpose: str, metavar: str = "K") -> Flag:
    """Make a flag that takes a whole number."""
    return Flag(name, purpose, metavar, values.integer)


def given(args: argparse.Namespace, *flags: Flag) -> dict[str, Any]:
    """Give the library's keywords for those of the flags that were typed."""
    found = {flag.keyword: getattr(args, flag.keyword, None) for flag in flags}
    return {key: value for key, value in found.items() if value is not None and value is not False}
