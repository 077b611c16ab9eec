"""A problem as plain JSON values, and back."""

import math
from typing import Any

import numpy as np

from .._model.checks import unknown
from .._model.contrasts import AllPairs
from .._model.factorial import factorial
from .._model.frozen import Floats
from .._model.problem import Problem

_SHARED = ("weights", "pair_variances", "forbid", "dye_effect")
_FACTORIAL = ("factors", "parametrization", "effect_weights", "exclude", "references", "max_order")
_GENERAL = ("treatments", "contrasts")


def finite_or_none(values: Floats) -> Any:
    """List an array, with None for infinity, which JSON lacks."""
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def problem_document(problem: Problem) -> dict[str, Any]:
    """Give the arguments that rebuild a problem, less those at their defaults.

    Whatever has an order is a list, since JSON tools may sort the keys of an object.
    """
    document = _factorial_document(problem) if problem._factors else _general_document(problem)
    variances = problem.pair_variances
    if variances is not None:
        forbidden = np.isinf(variances)
        if (variances[~forbidden] == 1).all():
            pairs = np.argwhere(np.triu(forbidden)).tolist()
            document["forbid"] = [[problem.treatments[k] for k in pair] for pair in pairs]
        else:
            document["pair_variances"] = finite_or_none(variances)
    if problem.dye_effect:
        document["dye_effect"] = True
    return document


def _factorial_document(problem: Problem) -> dict[str, Any]:
    assert problem._factors is not None
    document = {
        key: value.copy() if isinstance(value, list | dict) else value
        for key, value in problem._factors.arguments.items()
        if value
    }
    if isinstance(document["factors"], dict):
        named = problem.factors.items()
        document["factors"] = [{"name": name, "levels": list(levels)} for name, levels in named]
    if set(document["parametrization"]) == {"baseline"}:
        del document["parametrization"]
    if set(document["weights"]) == {1}:
        del document["weights"]
    return document


def _general_document(problem: Problem) -> dict[str, Any]:
    labels = problem.treatments
    document: dict[str, Any] = {"treatments": list(labels), "contrasts": "all-pairs"}
    if not isinstance(problem._contrasts, AllPairs):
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


def problem_arguments(document: object) -> dict[str, Any]:
    """Turn a stored problem into keywords for `factorial` or `Problem`."""
    if not isinstance(document, dict) or not (
        "factors" in document or {*_GENERAL} <= document.keys()
    ):
        raise ValueError("the problem needs 'factors', or 'treatments' and 'contrasts'")
    known = (*(_FACTORIAL if "factors" in document else _GENERAL), *_SHARED)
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
    return arguments


def build_problem(arguments: dict[str, Any]) -> Problem:
    """Call `factorial` or `Problem`, whichever the keywords are for."""
    return factorial(**arguments) if "factors" in arguments else Problem(**arguments)
