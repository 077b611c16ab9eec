"""Size limits, and the checks that several public functions share."""

import difflib
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .frozen import Floats
from .words import listing, plural

MAX_TREATMENTS = 4096
MAX_SLIDES = 1_000_000


def unknown(kind: str, name: object, known: Sequence[str]) -> ValueError:
    """Build the error for a name that is not among the known ones."""
    close = difflib.get_close_matches(str(name), known[:MAX_TREATMENTS], n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return ValueError(f"unknown {kind} {name!r}{hint}; the known ones are {listing(known, 12)}")


def whole_number(value: object, name: str, least: int) -> int:
    """Check that a value is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def positive_number(value: object, name: str) -> float:
    """Check that a value is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number above 0, not {value}")
    return float(value)


def flag(value: object, name: str) -> bool:
    """Check that a value is True or False, since the text "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def slide_count(value: object, name: str = "the number of slides") -> int:
    """Check a number of slides against the size limit."""
    count = whole_number(value, name, 0)
    if count > MAX_SLIDES:
        raise ValueError(
            f"{count:,} slides is more than the limit of {MAX_SLIDES:,}; "
            "plan a smaller design and repeat it"
        )
    return count


def check_treatment_count(count: int) -> None:
    """Refuse a problem that is too small or too large."""
    if count < 2:
        raise ValueError(f"a comparison needs at least 2 treatments, not {count}")
    if count > MAX_TREATMENTS:
        size = f"{count:,}" if count < 10**15 else "over 10^15"
        raise ValueError(
            f"{size} treatments is more than the limit of {MAX_TREATMENTS:,}; "
            "use fewer factors or levels, or split the experiment"
        )


def refuse_masked(values: object, name: str) -> None:
    """Refuse masked entries, whose hidden values would otherwise be used."""
    if type(values).__name__.startswith("Masked") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them in, or leave them out")


def ordered(values: object, name: str) -> list[Any]:
    """List the items of an ordered collection; text, sets and mappings are mistakes."""
    if not isinstance(values, (list, tuple, range)) and (
        isinstance(values, str | bytes | set | frozenset | Mapping)
        or not isinstance(values, Iterable)
        or (isinstance(values, np.ndarray) and values.ndim == 0)
    ):
        raise TypeError(f"{name} must be a list or tuple, not {values!r}")
    refuse_masked(values, name)
    return list(values)


def distinct_names(values: object, name: str) -> tuple[str, ...]:
    """Turn values into text, and check that none is blank or repeated."""
    names = tuple(map(str, ordered(values, name)))
    if not all(map(str.strip, names)):
        raise ValueError(f"{name} include a blank name; give each one a name")
    if len(set(names)) < len(names):
        repeated = [repr(text) for text, count in Counter(names).items() if count > 1]
        raise ValueError(f"{name} have duplicate names: {listing(repeated)}; make each distinct")
    return names


def real_array(values: object, name: str) -> Floats:
    """Copy numbers of any real type and memory layout into a new float array."""
    for part in values if isinstance(values, list | tuple) else [values]:
        refuse_masked(part, name)
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(array.dtype)
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be real numbers, in rows of equal length") from None


def non_negative(values: object, name: str, length: int, per: str) -> Floats:
    """Check a vector of finite numbers of zero or more, with one for each `per`."""
    array = real_array(values, name)
    array = array if array.ndim else array[None]
    if array.shape != (length,):
        given = array.size if array.ndim == 1 else f"an array of shape {array.shape}"
        raise ValueError(f"{name} needs {plural(length, 'number')}, one per {per}, not {given}")
    if not (array.min() >= 0 and array.max() < math.inf):
        bad = array[~((array >= 0) & np.isfinite(array))][0]
        raise ValueError(f"{name} must be finite and not negative, but one is {bad:g}")
    return array
