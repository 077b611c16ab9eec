"""A design as JSON: its problem, its slides, its figures and what the search showed."""

import math
import re
from typing import Any

import numpy as np

from ..._base.checks import ordered, whole_number
from ..._base.public import changed, internal
from ..._model.blocks.design import AnyDesign, BlockDesign
from ..._model.bound.measure import measure_unfinished
from ..._model.design import Design, efficiencies, rank_was_overstated
from ..._model.limits import Limits
from ..._model.notes import Note
from ..layout import Layout, layout_of, layout_of_blocks
from .block_json import block_document, stored_blocks
from .entry import Format
from .own_columns import plan_columns
from .stored import (
    ROUNDING,
    as_value_errors,
    digest,
    json_text,
    parse_versioned,
    plain,
    problem_document,
    stored_problem,
    version_for,
    whole,
    with_omitted,
    with_ratios,
)

# All pairs of 4,096 treatments are eight million effects; they can be recomputed.
_MOST_EFFECTS = 100_000
_START = re.compile(r'\A\s*(\{\s*(\}|$)|\[\s*[\[\]{])|(\A|\n)\s*\{\s*"')
_FIGURES = "criterion", "lower_bound", "proved_optimal", "error_df"


def design_document(design: Design) -> dict[str, Any]:
    """Describe a design: its figures, and all that rebuilds it."""
    problem, data = design.problem, internal(design)
    listed = len(problem.weights) <= _MOST_EFFECTS
    caps = [data.limits.max_uses.get(name) for name in problem.treatments]
    search = {
        "start": data.start,
        "n_existing": int([*design.is_new, True].index(True)),
        "max_repeats": None,
        "max_uses": None,
        "survive_loss": False,
        **data.limits.in_force(),
        **({"max_uses": caps} if data.limits.max_uses else {}),
        "bound": plain(data.bound) or 0.0,
        "criterion": plain(design.criterion),
    }
    if len(data.existing) > search["n_existing"]:
        search["existing"] = list(data.existing)
    if rank_was_overstated(problem):
        search["rank"] = internal(problem).rank
    document = {
        "format_version": version_for(design),
        "treatments": problem.treatments,
        "n_slides": design.n_slides,
        "slides": design.labels,
        **{key: getattr(design, key) for key in _FIGURES},
        **dict(zip(("efficiency", "efficiency_dye"), efficiencies(design), strict=True)),
        "efficiency_is_bound": measure_unfinished(data.ideal, design.n_slides),
        "self_self_may_win": data.limits.self_self_may_win(problem),
        "effects": problem.effects if listed else None,
        "variances": design.variances if listed else None,
        "problem": problem_document(problem),
        "variance_ratios": internal(problem).spec.variance_ratios,
        "omitted": internal(problem).spec.omitted,
        "samples": design.samples,
        "cost": design.cost,
        "run_order": design.run_order,
        "batches": design.batches,
        "notes": list(map(str, data.notes)),
        "source": data.source,
        "search": search,
    }
    if (candidates := internal(problem).spec.candidates) and candidates.columns:
        document["columns"] = plan_columns(design)
    return document | {"checksum": _checksum(document)}


def _checksum(document: dict[str, Any]) -> str:
    """Digest what a bound depends on. Only stored values count, so all machines agree."""
    return digest([document["problem"], document["slides"], document["search"]])


def _label_pairs(value: object, name: str) -> list[list[str]]:
    pairs = ordered(value, name)
    for number, pair in enumerate(pairs, 1):
        if not (isinstance(pair, list) and [type(label) for label in pair] == [str, str]):
            raise ValueError(f"entry {number} of {name!r} must be two labels in quotes, red first")
    return pairs


def _read(text: str) -> Layout:
    """Rebuild a design. Its figures are computed afresh, never read."""
    with as_value_errors():
        document = parse_versioned(text)
        if "blocks" in document:
            return layout_of_blocks(stored_blocks(document))
        for key in ("problem", "slides"):
            if key not in document:
                raise ValueError(f"the JSON has no {key!r}, so it does not hold one design")
        samples = document.get("samples")
        problem = with_ratios(stored_problem(document["problem"]), document.get("variance_ratios"))
        design = Design(
            with_omitted(problem, document.get("omitted")),
            _label_pairs(document["slides"], "slides"),
            samples=None if samples is None else _label_pairs(samples, "samples"),
        )
        return layout_of(
            changed(design, **_search_fields(document, design), **_of_slides(document, design))
        )


def _of_slides(document: dict[str, Any], design: Design) -> dict[str, Any]:
    """Read the run order, batches and a file's own columns, if they still fit the slides."""
    every, batches = range(design.n_slides), None
    order = [
        whole_number(k, "run_order", 0)
        for k in ordered(whole(document.get("run_order", [])), "run_order")
    ]
    if document.get("batches") is not None:
        numbers = [
            whole_number(k, "batches", 0) for k in ordered(whole(document["batches"]), "batches")
        ]
        batches = np.array(numbers, dtype=np.int64) if len(numbers) == len(every) else None
    source = document.get("source") if _unchanged(document) else None
    if document.get("columns") and _unchanged(document):
        source = {"columns": document["columns"], "channels": []}
    order = order if sorted(order) == list(every) else list(every)
    return {"order": order, "batches": batches, "source": source}


def _unchanged(document: dict[str, Any]) -> bool:
    return bool(document.get("search")) and document.get("checksum") == _checksum(document)


def _search_fields(document: dict[str, Any], design: Design) -> dict[str, Any]:
    """Read what the search left. A bound and notes are claims, which an edit may make false."""
    search = whole(document.get("search") or {})
    if not isinstance(search, dict):
        raise ValueError("'search' must be an object; remove it to read the slides alone")
    first = whole_number(search.get("n_existing", 0), "n_existing", 0)
    places = ordered(search.get("existing", range(min(first, design.n_slides))), "existing")
    existing = sorted({whole_number(k, "existing", 0) for k in places} & {*range(design.n_slides)})
    given = {key: search[key] for key in vars(Limits()) if search.get(key)}
    texts = ordered(document.get("notes") or [], "notes")
    bound, then = search.get("bound"), search.get("criterion")
    if not _unchanged(document):
        dropped = [name for name, held in (("its bound", bound), ("its notes", texts)) if held]
        if design.n_slides != len(document.get("run_order") or design.slides):
            dropped.append("its schedule")
        if document.get("source") or document.get("columns"):
            dropped.append("its own columns")
        notes = [Note("edited", dropped=dropped)] if dropped else []
        if existing and design.n_slides != document.get("n_slides"):
            notes.append(Note("existing_assumed", count=len(existing)))
        try:
            limits = Limits.checked(design.problem, **given)
        except ValueError:
            limits, notes = Limits(), [*notes, Note("limits_broken", keywords=list(given))]
        return {"existing": existing, "limits": limits, "notes": tuple(notes)}
    holds = bound and then and math.isclose(design.criterion, then, rel_tol=ROUNDING)
    holds = holds and ("rank" in search or not rank_was_overstated(design.problem))
    start = search.get("start")
    return {
        "existing": existing,
        "limits": Limits.checked(design.problem, **given),
        "start": None if start is None else whole_number(start, "start", 0),
        # Scaling keeps the gap as it was proved, however this machine rounds the criterion.
        "bound": search["bound"] * (design.criterion / search["criterion"]) if holds else 0.0,
        "notes": tuple(Note("stored", text=str(text)) for text in texts),
    }


def _write(design: AnyDesign, ending: str) -> bytes:
    document = (
        block_document(design) if isinstance(design, BlockDesign) else design_document(design)
    )
    return (json_text(document) + "\n").encode("ascii")


JSON = Format(
    "json",
    starts=_START.search,
    read_text=_read,
    write=_write,
    write_blocks=_write,
    endings=(".json",),
)
