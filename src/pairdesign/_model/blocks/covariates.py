"""The columns that are fitted beside the treatments, such as sex, site or age."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..._base.checks import distinct_names, unknown
from ..._base.frozen import Floats, read_only
from ..._base.words import listing, option
from ..notes import Caution, Note

#: Columns by name, or each name with its kind.
Adjust = str | Sequence[str] | Mapping[str, str | None]

_KINDS = ("category", "slope")
# How spreadsheets, R and pandas write a cell with no value.
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "nat", "null"})
# How an SDRF does. Only a column that is fitted takes these so.
_UNSTATED = frozenset({"not available", "anonymized"})
_MOST_CATEGORIES = 2048


@dataclasses.dataclass(frozen=True, eq=False)
class Covariate:
    """A number for each sample: a slope's own, or the index of a category among `levels`."""

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None

    def take(self, rows: Any) -> Self:
        """Keep or reorder the samples."""
        return dataclasses.replace(self, values=read_only(self.values[rows]))


def cell_text(cell: object) -> str:
    """Write a cell as a label. A whole number has no decimals, whatever type holds it."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def cell_number(text: str) -> float | None:
    """Read a finite number, if the text is one."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in text else None


def filled(
    name: str, texts: Sequence[str], samples: Sequence[str], known: Sequence[str] = ()
) -> None:
    """Refuse a missing value in a column. A level that is `known` may look like one."""
    missing = [
        sample
        for sample, text in zip(samples, texts, strict=True)
        if text.lower() in _MISSING and text not in known
    ]
    if missing:
        raise ValueError(
            f"column {name!r} has no value for {listing(missing)}; "
            "fill it in, or leave those rows out"
        )


def adjusted_kinds(adjust: Adjust) -> dict[str, str | None]:
    """Check which columns to fit. The kind is None where the cells are to decide it."""
    if not isinstance(adjust, Mapping):
        names = [adjust] if isinstance(adjust, str) else adjust
        return dict.fromkeys(distinct_names(names, f"the columns of {option('adjust')}"))
    for kind in adjust.values():
        if kind is not None and kind not in _KINDS:
            raise unknown("kind of adjusted column", kind, _KINDS)
    return {str(name): kind for name, kind in adjust.items()}


def _numbers(texts: Sequence[str]) -> list[float | None]:
    """Read a column's numbers. A comma is a decimal mark unless each could mark thousands."""
    commas = all(re.fullmatch(r"[+-]?[0-9]+(,[0-9]+)?", text) for text in texts)
    if commas and not all(re.fullmatch(r"[^,]*(,[0-9]{3})?", text) for text in texts):
        texts = [text.replace(",", ".") for text in texts]
    return list(map(cell_number, texts))


def covariate(
    name: str, cells: Sequence[object], samples: Sequence[str], kind: str | None = None
) -> Covariate:
    """Read a column. With no `kind`, it is a slope if every cell is a number, as in R."""
    texts = list(map(cell_text, cells))
    filled(name, ["" if text.lower() in _UNSTATED else text for text in texts], samples)
    numbers = _numbers(texts)
    if kind != "category" and None not in numbers:
        return Covariate(name, read_only(np.array(numbers, dtype=np.float64)))
    if kind == "slope":
        row = numbers.index(None)
        raise ValueError(
            f"column {name!r} is to be a slope, but {samples[row]} has {texts[row]!r}; "
            "give a finite number, or fit the column as a category"
        )
    levels = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    if len(levels) > _MOST_CATEGORIES:
        raise ValueError(
            f"column {name!r} has {len(levels):,} categories, more than the limit of "
            f"{_MOST_CATEGORIES:,}; group them, or leave it out of {option('adjust')}"
        )
    codes = np.array([levels[text] for text in texts], dtype=np.float64)
    return Covariate(name, read_only(codes), tuple(levels))


def with_references_filled(cells: Sequence[object], references: Sequence[str | None]) -> list[str]:
    """Give a value to a reference that has none, as a pool has no sex.

    `references` has the label of each row that is one. Its own mean takes up any constant.
    """
    texts = list(map(cell_text, cells))
    absent = _MISSING | _UNSTATED | {"not applicable"}
    stated = [(r, t) for r, t in zip(references, texts, strict=True) if t.lower() not in absent]
    known = {None, *(label for label, _ in stated)}
    filler = stated[0][1] if stated else ""
    return [t if r in known else filler for r, t in zip(references, texts, strict=True)]


def kind_notes(column: Covariate) -> list[Note]:
    """Say what was taken for granted of a column whose kind was not given."""
    if column.levels is None:
        return [Note("slope_taken", column=column.name)]
    words = [level for level in column.levels if cell_number(level) is None]
    if 2 * len(words) < len(column.levels) or all(re.match(r"[0-9]+\b", word) for word in words):
        return [Caution("numbers_as_categories", column=column.name, words=words)]
    return []
