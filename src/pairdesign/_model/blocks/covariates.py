"""The columns that are fitted beside the treatments, such as sex, site or age."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..._base.checks import distinct_names, unknown
from ..._base.frozen import Bools, Floats, read_only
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
# An SDRF's age, such as 47Y or 1Y6M, and the years in each of its units.
_AGE = re.compile("".join(rf"(?:([0-9]{{1,6}}(?:\.[0-9]+)?){unit})?" for unit in "YMWD"))
_YEARS = (1, 1 / 12, 7 / 365.25, 1 / 365.25)
# Up to this share of a column's cells, or one, are strays among numbers. More make it categories.
_STRAY_SHARE = 0.2


@dataclasses.dataclass(frozen=True, eq=False)
class Covariate:
    """A number for each sample: a slope's own, or the index of a category among `levels`."""

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None
    #: Which samples have no value of their own, and hold a stand-in. None if all have one.
    unstated: Bools | None = None

    def take(self, rows: Any) -> Self:
        """Keep or reorder the samples."""
        unstated = None if self.unstated is None else read_only(self.unstated[rows])
        return dataclasses.replace(self, values=read_only(self.values[rows]), unstated=unstated)

    @property
    def cells(self) -> list[Any]:
        """Each sample's number or category, or None if it has none."""
        cells: list[Any] = self.values.tolist()
        if self.levels is not None:
            cells = [self.levels[int(code)] for code in cells]
        if self.unstated is None:
            return cells
        return [None if no else cell for cell, no in zip(cells, self.unstated, strict=True)]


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


def _years(text: str) -> float | None:
    """Read an age as an SDRF writes it."""
    if not (text and (match := _AGE.fullmatch(text.upper()))):
        return None
    return sum(float(n) * unit for n, unit in zip(match.groups(), _YEARS, strict=True) if n)


def _numbers(texts: Sequence[str], may_be_ages: bool) -> list[float | None]:
    """Read a column's numbers. A comma is a decimal mark unless each could mark thousands."""
    numeric = [text for text in texts if re.fullmatch(r"[+-]?[0-9.,]+", text)]
    commas = all(re.fullmatch(r"[+-]?[0-9]+(,[0-9]+)?", text) for text in numeric)
    if commas and not all(re.fullmatch(r"[^,]*(,[0-9]{3})?", text) for text in numeric):
        texts = [text.replace(",", ".") for text in texts]
    numbers = list(map(cell_number, texts))
    if may_be_ages and (ages := list(map(_years, texts))).count(None) < numbers.count(None):
        return ages
    return numbers


def _unstated(texts: Sequence[str], references: Sequence[str | None]) -> list[bool]:
    """Mark the rows of each reference that has no value, as a pool has no sex."""
    absent = _MISSING | _UNSTATED | {"not applicable"}
    stated = {r for r, text in zip(references, texts, strict=True) if text.lower() not in absent}
    return [label is not None and label not in stated for label in references]


def covariate(
    name: str,
    cells: Sequence[object],
    samples: Sequence[str],
    kind: str | None = None,
    references: Sequence[str | None] = (),
    rows: Sequence[str] = (),
) -> Covariate:
    """Read a column. With no `kind`, it is a slope if it holds numbers.

    `references` has the label of each sample that is one, and `rows` says where each is.
    """
    texts = list(map(cell_text, cells))
    unstated = np.array(_unstated(texts, references or [None] * len(texts)), dtype=np.bool_)
    kept = np.flatnonzero(~unstated).tolist() or list(range(len(texts)))
    owners = list(samples)
    if rows:
        owners = [a if a == b else f"{a} ({b})" for a, b in zip(samples, rows, strict=True)]
    column = _read(name, [texts[k] for k in kept], [owners[k] for k in kept], kind)
    if not unstated.any():
        return column
    # A reference's own mean takes up any constant. This one does not depend on the rows' order.
    levels = column.levels
    values = np.full(
        len(texts), levels.index(min(levels)) if levels else column.values.min(), float
    )
    values[kept] = column.values
    return Covariate(name, read_only(values), levels, read_only(unstated))


def _read(name: str, texts: list[str], samples: list[str], kind: str | None) -> Covariate:
    filled(name, ["" if text.lower() in _UNSTATED else text for text in texts], samples)
    # Elsewhere, 2M may be a concentration and 3D a cage.
    may_be_ages = kind == "slope" or "age" in re.findall("[a-z]+", name.lower())
    numbers = _numbers(texts, may_be_ages)
    strays = [f"{samples[k]} has {texts[k]!r}" for k, own in enumerate(numbers) if own is None]
    if kind != "category" and not strays:
        return Covariate(name, read_only(np.array(numbers, dtype=np.float64)))
    if kind == "slope":
        raise ValueError(
            f"column {name!r} is to be a slope, but {listing(strays)}; "
            "give a finite number, or fit the column as a category"
        )
    few = len(strays) <= max(1, _STRAY_SHARE * len(texts)) and 2 * len(strays) < len(texts)
    if kind is None and few:
        raise ValueError(
            f"column {name!r} holds numbers, but a value is missing: {listing(strays)}; "
            f"fill it in, leave that row out, or give {option('adjust', {name: 'category'})}"
        )
    levels = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    if len(levels) > _MOST_CATEGORIES:
        raise ValueError(
            f"column {name!r} has {len(levels):,} categories, more than the limit of "
            f"{_MOST_CATEGORIES:,}; group them, or leave it out of {option('adjust')}"
        )
    codes = np.array([levels[text] for text in texts], dtype=np.float64)
    return Covariate(name, read_only(codes), tuple(levels))


def kind_notes(column: Covariate) -> list[Note]:
    """Say what was taken for granted of a column whose kind was not given."""
    if column.levels is None:
        return [Note("slope_taken", column=column.name)]
    words = [level for level in column.levels if cell_number(level) is None]
    if 2 * len(words) < len(column.levels) or all(re.match(r"[0-9]+\b", word) for word in words):
        return [Caution("numbers_as_categories", column=column.name, words=words)]
    return []
