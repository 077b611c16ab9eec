"""Tables that mark dye swaps with a flag. They do not say which colour is the usual one."""

import re

from ..._model.tables.cells import folded
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Roles
from ..layout import Layout
from .entry import Format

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


def _refuse(roles: Roles, given: Channels) -> Layout:
    raise ValueError(f"the column {next(filter(is_swap_flag, roles.header))!r} {REWRITE}")


SWAP_FLAGS = Format("swap-flags", _score, _refuse)
