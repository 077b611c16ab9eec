"""The versioned JSON form of a design."""

import contextlib
import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .._model.checks import flag, ordered, whole_number
from .._model.design import Design, Record, check_design
from .problems import build_problem, finite_or_none, problem_arguments, problem_document

FORMAT_VERSION = 1

# All pairs of 4,096 treatments are eight million effects; they can be recomputed.
_MOST_EFFECTS = 100_000
# How far the same criterion may differ between two machines.
_ROUNDING = 1e-7
_EDITED = (
    "The file no longer matches the search that wrote it, so the stored lower bound and "
    "limits were dropped."
)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def design_document(design: Design) -> dict[str, Any]:
    """Describe a design in strict JSON values: its figures, and all that rebuilds it."""
    check_design(design)
    problem, record = design.problem, design._record
    listed = len(problem.weights) <= _MOST_EFFECTS
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "treatments": list(problem.treatments),
        "n_slides": design.n_slides,
        "slides": [list(pair) for pair in design.labels],
        "criterion": _finite(design.criterion),
        "efficiency": design.efficiency,
        "efficiency_dye": design.efficiency_dye,
        "lower_bound": _finite(design.lower_bound),
        "proved_optimal": bool(design.proved_optimal),
        "error_df": design.error_df,
        "effects": list(problem.effects) if listed else None,
        "variances": finite_or_none(design.variances) if listed else None,
        "problem": problem_document(problem),
        "samples": None if design.samples is None else [list(pair) for pair in design.samples],
        "notes": list(record.notes),
        "search": {
            "start": record.start,
            "n_existing": record.n_existing,
            "max_repeats": record.max_repeats,
            "max_uses": None if record.max_uses is None else list(record.max_uses),
            "survive_loss": record.survive_loss,
            "bound": _finite(record.bound) or 0.0,
            "criterion": _finite(design.criterion),
        },
    }
    document["checksum"] = _checksum(document)
    return document


def _canonical(value: Any) -> Any:
    """Make 1 and 1.0 alike, and forgive tools that print fewer digits."""
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(f"{value:.12g}") + 0.0
    return value


def _checksum(document: dict[str, Any]) -> str:
    """Digest what a bound depends on. Only stored values count, so all machines agree."""
    parts = [_canonical(document["problem"]), document["slides"], _canonical(document["search"])]
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode("ascii")).hexdigest()


def document_text(document: dict[str, Any]) -> str:
    """Lay a document out with a line for each key, and for each row of a list of lists."""
    encode = json.JSONEncoder(allow_nan=False).encode
    lines = []
    for key, value in document.items():
        if isinstance(value, list) and value and isinstance(value[0], list):
            text = "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]"
        else:
            text = encode(value)
        lines.append(f"  {encode(key)}: {text}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


@contextlib.contextmanager
def as_value_errors() -> Iterator[None]:
    """Report a stored value of the wrong type or size as bad content, not as a bad call."""
    try:
        yield
    except (TypeError, OverflowError) as error:
        raise ValueError(f"a stored value is wrong: {error}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be a design") from None


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON; write null")


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for key, value in pairs:
        if merged.setdefault(key, value) != value:
            raise ValueError(f"the key {key!r} appears twice with different values; keep one")
    return merged


def parse_versioned(text: str) -> dict[str, Any]:
    """Parse a JSON object, and check that this release understands its version."""
    try:
        document = json.loads(text, parse_constant=_no_constant, object_pairs_hook=_no_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}); "
            "mend it there, or write the file again"
        ) from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise ValueError("the JSON has no 'format_version', so it is not a pairdesign design")
    version = _count(document["format_version"], "format_version", 1)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"its format version is {version}, but this release reads up to {FORMAT_VERSION}; "
            "upgrade pairdesign"
        )
    return document


def _count(value: object, name: str, least: int = 0) -> int:
    whole = isinstance(value, float) and value.is_integer()
    return whole_number(int(value) if whole and isinstance(value, float) else value, name, least)


def _optional_count(value: object, name: str) -> int | None:
    return None if value is None else _count(value, name)


def _label_pairs(value: object, name: str) -> list[list[str]]:
    pairs = ordered(value, name)
    for number, pair in enumerate(pairs, 1):
        if not (isinstance(pair, list) and [type(label) for label in pair] == [str, str]):
            raise ValueError(f"entry {number} of {name!r} must be two labels in quotes, red first")
    return pairs


def design_from_document(document: dict[str, Any]) -> Design:
    """Rebuild a design. Its figures are computed afresh, never read."""
    for key in ("problem", "slides"):
        if key not in document:
            raise ValueError(f"the JSON has no {key!r}, so it does not hold one design")
    samples = document.get("samples")
    design = Design(
        build_problem(problem_arguments(document["problem"])),
        _label_pairs(document["slides"], "slides"),
        samples=None if samples is None else _label_pairs(samples, "samples"),
    )
    return design._with_record(_record(document, design))


def _record(document: dict[str, Any], design: Design) -> Record:
    notes = tuple(map(str, ordered(document.get("notes") or [], "notes")))
    search = document.get("search")
    if search is None:
        return Record(notes=notes)
    if not isinstance(search, dict):
        raise ValueError("'search' must be an object; remove it to read the slides alone")
    n_existing = min(_count(search.get("n_existing", 0), "n_existing"), design.n_slides)
    if document.get("checksum") != _checksum(document):
        lost = any(search.get(key) for key in ("bound", "max_repeats", "max_uses", "survive_loss"))
        return Record(n_existing=n_existing, notes=(*notes, _EDITED) if lost else notes)
    caps = search.get("max_uses")
    if caps is not None:
        caps = tuple(_optional_count(cap, "max_uses") for cap in ordered(caps, "max_uses"))
        if len(caps) != len(design.problem.treatments):
            raise ValueError("max_uses needs one entry per treatment")
    record = Record(
        start=_optional_count(search.get("start"), "start"),
        n_existing=n_existing,
        max_repeats=_optional_count(search.get("max_repeats"), "max_repeats"),
        max_uses=caps,
        survive_loss=flag(search.get("survive_loss", False), "survive_loss"),
        notes=notes,
    )
    bound, then = search.get("bound"), search.get("criterion")
    if bound and then and math.isclose(design.criterion, then, rel_tol=_ROUNDING):
        # Scaling keeps the gap as it was proved, however this machine rounds the criterion.
        return replace(record, bound=bound * (design.criterion / then))
    return record
