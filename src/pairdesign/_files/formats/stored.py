"""The versioned JSON that files hold: a problem as plain values, and back."""

import contextlib
import hashlib
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base.checks import distinct_names, ordered, unknown, whole_number
from ..._base.public import internal
from ..._base.tolerance import same
from ..._model.build.network import network_spec
from ..._model.design import Design
from ..._model.effects.contrasts import AllPairs
from ..._model.labels import Labels
from ..._model.problem import Problem, problem_from, restated
from ..._model.spec import ProblemSpec
from ..._model.tables.edges import Edge, Edges

#: A document has the first version unless a reader of that would misread it.
FORMAT_VERSION, NEWEST_VERSION = 1, 3
#: How far the same criterion may differ between two machines.
ROUNDING = 1e-7

_SHARED = ("weights", "pair_variances", "forbid", "dye_effect", "measured")
_FACTORIAL = (
    "factors",
    "parametrization",
    "effect_weights",
    "exclude",
    "references",
    "max_order",
    "controls",
    "max_degree",
)
_GENERAL = ("treatments", "contrasts")
_NETWORK = ("pairs", "scores", "runs")


def plain(value: Any) -> Any:
    """Turn arrays and tuples into lists, and infinities into None, since JSON has none."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return plain(value.tolist()) if isinstance(value, np.ndarray | np.generic) else value


def json_text(document: Any) -> str:
    """Write strict JSON in ASCII, with a line for each key and for each row of a list of lists."""
    encode = json.JSONEncoder(allow_nan=False).encode
    lines = []
    for key, value in plain(document).items():
        if isinstance(value, list) and value and isinstance(value[0], list):
            text = "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]"
        else:
            text = encode(value)
        lines.append(f"  {encode(key)}: {text}")
    return "{\n" + ",\n".join(lines) + "\n}"


def _canonical(value: Any) -> Any:
    """Make 1 and 1.0 alike, and forgive tools that print fewer digits."""
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(f"{value:.12g}") + 0.0
    return value


def digest(parts: list[Any]) -> str:
    """Give a checksum of some stored values."""
    text = json.dumps(_canonical(parts), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode("ascii")).hexdigest()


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
    version = whole_number(whole(document["format_version"]), "format_version", 1)
    if version > NEWEST_VERSION:
        raise ValueError(
            f"its format version is {version}, but this release reads up to {NEWEST_VERSION}; "
            "upgrade pairdesign"
        )
    return document


def whole(value: Any) -> Any:
    """Turn 2.0 back into 2, since some tools write every number as a float."""
    if isinstance(value, dict):
        return {key: whole(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(whole, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def problem_document(problem: Problem) -> dict[str, Any]:
    """Give the arguments that rebuild a problem, less those at their defaults.

    Whatever has an order is a list, since JSON tools may sort the keys of an object.
    """
    document = _factorial_document(problem) if problem.factors else _general_document(problem)
    spec, count = internal(problem).spec, len(problem.treatments) - internal(problem).has_zero
    variances = None if problem.pair_variances is None else problem.pair_variances[:count, :count]
    if spec.measured:
        document["measured"] = plain(spec.measured)
    if spec.network:
        document["pairs"] = _pairs(problem)
        document |= {key: value for key in _NETWORK[1:] if (value := getattr(spec, key))}
    elif variances is not None:
        forbidden = np.isinf(variances)
        if (variances[~forbidden] == 1).all():
            pairs = np.argwhere(np.triu(forbidden)).tolist()
            document["forbid"] = [[problem.treatments[k] for k in pair] for pair in pairs]
        else:
            document["pair_variances"] = plain(variances)
    if problem.dye_effect:
        document["dye_effect"] = True
    return document


def version_for(design: Design) -> int:
    """Give the oldest format version that holds a design."""
    model, limits = internal(design.problem), internal(design).limits
    polynomial = model.factors and "polynomial" in model.factors.parametrization
    if (
        polynomial
        or model.spec.controls
        or model.spec.max_degree
        or model.spec.runs
        or limits.cycles
    ):
        return 3
    newer = model.spec.network or model.spec.measured or model.has_zero
    newer = newer or isinstance(limits.survive_loss, str) or limits != limits.on_slides()
    return 2 if newer or internal(design).graph else FORMAT_VERSION


def with_ratios(problem: Problem, ratios: Any, alone: bool = False) -> Problem:
    """Give a problem the variance ratios stored beside it, if they explain its pair variances.

    They lie outside the problem, where a reader of format 1 passes them by.
    """
    if ratios is None or np.shape(ratios) != (
        len(problem.treatments) - internal(problem).has_zero,
    ):
        return problem
    known = restated(problem, variance_ratios=ratios)
    both = [1.0 if own.pair_variances is None else own.pair_variances for own in (problem, known)]
    return known if alone or same(*both).all() else problem


def with_omitted(problem: Problem, parts: Any) -> Problem:
    """Mark the parts of a problem that a file did not hold."""
    names = [str(part) for part in ordered(parts or (), "omitted")]
    return restated(problem, omitted=tuple(dict.fromkeys(names))) if names else problem


def _pairs(problem: Problem) -> list[list[float]]:
    """List a network's pairs by index, as given, with variance and any cost. Alone, i is i, i."""
    spec = internal(problem).spec
    variances = np.array(1.0 if spec.pair_variances is None else spec.pair_variances, float)
    variances = variances * np.ones((len(spec.treatments or ()),) * 2)
    np.fill_diagonal(
        variances, [(spec.absolute or {}).get(k, math.inf) for k in spec.treatments or ()]
    )
    places = np.nonzero(np.triu(np.isfinite(variances)))
    if spec.candidates:
        places = tuple(spec.candidates.turned(np.column_stack(places), problem.treatments).T)
    costs = [] if spec.pair_costs is None else [spec.pair_costs[places]]
    return list(
        map(list, zip(*(own.tolist() for own in (*places, variances[places], *costs)), strict=True))
    )


def _factorial_document(problem: Problem) -> dict[str, Any]:
    spec = vars(internal(problem).spec)
    keys = (*_FACTORIAL[:2], "weights", *_FACTORIAL[2:])
    document = {key: plain(spec[key]) for key in keys if spec[key]}
    if isinstance(document["factors"], dict):
        named = document["factors"].items()
        document["factors"] = [{"name": name, "levels": levels} for name, levels in named]
    return document


def _general_document(problem: Problem) -> dict[str, Any]:
    model = internal(problem)
    labels = problem.treatments[: len(problem.treatments) - model.has_zero]
    document: dict[str, Any] = {"treatments": list(labels), "contrasts": "all-pairs"}
    if isinstance(model.spec.contrasts, str):
        document["contrasts"] = model.spec.contrasts
    elif not isinstance(model.contrasts, AllPairs):
        document["contrasts"] = [
            {"name": name, "coefficients": {labels[k]: float(row[k]) for k in np.flatnonzero(row)}}
            for name, row in zip(problem.effects, problem.contrasts, strict=True)
        ]
    if (problem.weights != 1).any():
        document["weights"] = problem.weights.tolist()
    return document


def _named(entries: list[Any], field: str, what: str) -> dict[str, Any]:
    for entry in entries:
        if not (isinstance(entry, dict) and isinstance(entry.get("name"), str) and field in entry):
            raise ValueError(f"each of the {what} needs a 'name' and its {field!r}")
    named = {entry["name"]: entry[field] for entry in entries}
    if len(named) < len(entries):
        raise ValueError(f"two of the {what} have the same name")
    return named


def stored_problem(document: object) -> Problem:
    """Build the problem that `problem_document` described."""
    if not isinstance(document, dict) or not (
        "factors" in document or {*_GENERAL} <= document.keys()
    ):
        raise ValueError("the problem needs 'factors', or 'treatments' and 'contrasts'")
    known = (*(_FACTORIAL if "factors" in document else _GENERAL + _NETWORK), *_SHARED)
    for key in document:
        if key not in known:
            raise unknown("field of the problem", key, known)
    arguments = dict(document)
    for key, field in (("factors", "levels"), ("contrasts", "coefficients")):
        entries = arguments.get(key)
        if isinstance(entries, list) and entries and isinstance(entries[0], dict):
            arguments[key] = _named(entries, field, key)
    rows = arguments.get("pair_variances")
    if isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        arguments["pair_variances"] = [[math.inf if x is None else x for x in row] for row in rows]
    if None in (arguments.get(key, "") for key in ("factors", "contrasts")):
        raise ValueError("the problem's 'factors' or 'contrasts' is null")
    if "pairs" not in arguments:
        return problem_from(ProblemSpec(**arguments))
    if "runs" in arguments:
        arguments["runs"] = whole_number(whole(arguments["runs"]), "runs", 1)
    labels = Labels(distinct_names(arguments.pop("treatments"), "the treatments"))
    edges = []
    for i, j, variance, *cost in arguments.pop("pairs"):
        first, second = (labels.names[labels.index(whole(k))] for k in (i, j))
        edges.append(Edge(first, second, variance, cost[0] if cost else 1.0, "a stored pair"))
    return problem_from(
        network_spec(Edges("pairs", edges, nodes=labels.names)).replace(**arguments)
    )
