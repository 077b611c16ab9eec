"""A user's table of samples, with what it says of each."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .fit import Layout


@dataclasses.dataclass(frozen=True, eq=False)
class Sheet:
    """The columns as they were given, and the samples that their rows stand for."""

    columns: Mapping[str, tuple[Any, ...]]
    names: tuple[str, ...]
    #: The samples in the order of the rows, as if one run held them all.
    pool: Layout
    #: The column that names the samples; None if they go by their row numbers.
    sample_column: str | None
    factor_columns: tuple[str, ...]
