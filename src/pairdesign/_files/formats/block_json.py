"""Runs of any size as JSON, and the model that our tables of them store too."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.checks import flag, ordered, whole_number
from ..._base.public import changed, internal
from ..._model.blocks.covariates import adjusted_kinds, covariate
from ..._model.blocks.design import BlockDesign, check_size
from ..._model.blocks.remodel import as_allocation, with_block_notes, within_limits
from ..._model.limits import Limits
from ..._model.notes import Note
from ..._model.problem import Problem
from .stored import ROUNDING, digest, plain, problem_document, stored_problem, whole

BLOCKS_VERSION = 3
# What a stored bound depends on.
_CHECKED = (
    *("problem", "blocks", "channels", "block_size", "channel_effect", "adjusted"),
    *("adjusted_values", "bridge", "max_uses", "n_existing", "allocation", "search"),
)


def json_cell(cell: object) -> object:
    """Turn a cell of a user's sheet into a value that JSON has."""
    if isinstance(cell, np.number | np.bool_):
        cell = cell.item()
    if isinstance(cell, float) and not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    return cell if isinstance(cell, str | int | float | None) else str(cell)


def model_document(design: BlockDesign) -> dict[str, Any]:
    """Give what is fitted, and the limits within which the runs were chosen."""
    data = internal(design)
    sheet = data.sheet and {
        "sample": data.sheet.sample_column,
        "factors": data.sheet.factor_columns,
    }
    return {
        "block_size": design.block_size,
        "channel_effect": design.channel_effect,
        "adjusted": list(map(list, design.adjust.items())),
        "bridge": design.bridge,
        "max_uses": dict(data.limits.max_uses),
        "allocation": sheet,
        "tags": data.tags,
        "run_column": data.run_column,
    }


def block_document(design: BlockDesign) -> dict[str, Any]:
    """Describe runs: their figures, and all that rebuilds them."""
    data = internal(design)
    document = {
        "format_version": BLOCKS_VERSION,
        "treatments": design.problem.treatments,
        "n_blocks": design.n_blocks,
        "n_existing": data.n_existing,
        **model_document(design),
        "blocks": design.labels,
        "channels": [[channel + 1 for channel in run] for run in design.channels],
        "samples": design.samples,
        "adjusted_values": [own.cells for own in data.layout.covariates],
        "source": [[name, list(map(json_cell, cells))] for name, cells in data.columns.items()],
        **{key: getattr(design, key) for key in ("criterion", "lower_bound", "proved_optimal")},
        "error_df": design.error_df,
        "problem": problem_document(design.problem),
        "notes": list(map(str, data.notes)),
        "search": {
            "bound": plain(data.bound) or 0.0,
            "criterion": design.criterion,
            "pairs_only": data.pairs_only,
            "random_criteria": data.random_criteria,
            "unbridged": data.unbridged,
        },
    }
    return document | {"checksum": _checksum(plain(document))}


def _checksum(document: dict[str, Any]) -> str:
    return digest([document.get(key) for key in _CHECKED])


def rebuilt(
    problem: Problem,
    model: Mapping[str, Any],
    labels: Sequence[str],
    channels: Sequence[Sequence[int]],
    names: Sequence[str] | None,
    adjusted: Sequence[Sequence[object]],
    own: Mapping[str, Sequence[object]],
) -> BlockDesign:
    """Build the runs that a file holds, under its `model_document`. Cells go channel by channel."""
    kinds = adjusted_kinds(dict(ordered(model.get("adjusted", ()), "adjusted")))
    count = sum(map(len, channels))
    if len(kinds) != len(adjusted) or any(
        len(cells) != count for cells in [labels, names or labels, *adjusted, *own.values()]
    ):
        raise ValueError(
            "its blocks, channels, samples and columns differ in number; edit them all alike"
        )
    each = iter(labels)
    design = BlockDesign(
        problem,
        [[next(each) for _ in run] for run in channels],
        channels=channels,
        channel_effect=flag(model.get("channel_effect", False), "channel_effect"),
    )
    design = changed(design, names=tuple(map(str, names)) if names else None)
    data, references = internal(design), internal(problem).spec.references
    apart = [label if label in references else None for label in labels]
    covariates = tuple(
        covariate(name, cells, data.places, kind, apart)
        for (name, kind), cells in zip(kinds.items(), adjusted, strict=True)
    )
    size = max(data.block_size, whole_number(whole(model.get("block_size")), "block_size", 1))
    check_size(size, count)
    made = whole_number(whole(model.get("n_existing", 0)), "n_existing", 0)
    tags = tuple(map(str, ordered(model.get("tags", ()), "tags")))
    design = changed(
        design,
        layout=dataclasses.replace(data.layout, covariates=covariates),
        block_size=size,
        n_existing=min(made, design.n_blocks),
        limits=Limits.checked(problem, max_uses=whole(model.get("max_uses")) or None),
        bridge=model.get("bridge"),
        own={name: tuple(cells) for name, cells in own.items()},
        tags=tags if len(tags) == size else (),
        run_column=next((name for name in own if name == model.get("run_column")), None),
    )
    if isinstance(sheet := model.get("allocation"), dict):
        factors = ordered(sheet.get("factors", ()), "factors")
        return as_allocation(design, sheet.get("sample"), factors if {*factors} <= {*own} else ())
    return within_limits(design)


def stored_blocks(document: dict[str, Any]) -> BlockDesign:
    """Rebuild the design of `block_document`. Its figures are computed afresh, never read."""

    def runs(key: str) -> list[list[Any]]:
        return [ordered(run, f"each run in {key!r}") for run in ordered(document.get(key), key)]

    blocks = runs("blocks")
    channels = [list(range(len(run))) for run in blocks]
    if document.get("channels") is not None:
        channels = [
            [whole_number(whole(k), "a channel", 1) - 1 for k in r] for r in runs("channels")
        ]
    if list(map(len, channels)) != list(map(len, blocks)):
        raise ValueError("its 'blocks' and 'channels' differ in shape; edit them alike")
    unchanged = document.get("checksum") == _checksum(document)
    design = rebuilt(
        stored_problem(document.get("problem")),
        document,
        [label for run in blocks for label in run],
        channels,
        [name for run in runs("samples") for name in run] if document.get("samples") else None,
        runs("adjusted_values") if document.get("adjusted_values") else [],
        dict(ordered(document.get("source") or (), "source")) if unchanged else {},
    )
    if not unchanged:
        return with_block_notes(
            design, Note("edited", dropped=["its bound, notes and own columns"])
        )
    search, then = document["search"], document["search"]["criterion"]
    if then and math.isclose(design.criterion, then, rel_tol=ROUNDING):
        design = changed(
            design,
            bound=search["bound"] * (design.criterion / then),
            pairs_only=search["pairs_only"],
            random_criteria=tuple(value or math.inf for value in search["random_criteria"]),
            unbridged=search["unbridged"],
        )
    texts = ordered(document.get("notes") or (), "notes")
    return with_block_notes(design, *(Note("stored", text=str(text)) for text in texts))
