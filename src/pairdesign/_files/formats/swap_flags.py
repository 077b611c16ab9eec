"""Tables that mark dye swaps with a flag. They do not say which colour is the usual one."""

import re

from ..layout import Layout
from ..table.grid import Grid, folded
from .entry import Channels, Format

REWRITE = (
    "marks dye swaps, but does not say what each colour held; add the columns Cy3 and Cy5, with "
    "the sample in one and what it was compared with, such as Ref, in the other, and exchange "
    "the two in each swapped row"
)


def is_swap_flag(name: str) -> bool:
    """Tell whether a column says which slides have their dyes swapped."""
    return bool(re.fullmatch(r"(is)?(dye|colou?r|label)?(swap|swapped|flip|flipped)", folded(name)))


def _score(header: list[str], given: Channels) -> float:
    return 0.5 * (not given and any(map(is_swap_flag, header)))


def _refuse(table: Grid, given: Channels) -> Layout:
    raise ValueError(f"the column {next(filter(is_swap_flag, table.header.cells))!r} {REWRITE}")


SWAP_FLAGS = Format("swap-flags", _score, _refuse)
