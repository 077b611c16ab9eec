"""What still holds of a stored design, once its slides or its model may have changed."""

from typing import Any

import numpy as np

from ..._analysis.losses import slide_losses
from ..._base.public import changed, internal
from ..._base.tolerance import TOLERANCE
from ..._model.design import Design
from ..._model.fit import tally
from ..._model.limits import Limits
from ..._model.notes import Note
from ..._model.samples import ratios_of
from ..._solve.request import Request
from ..formats.stored import problem_document


def carried_over(stored: Design, design: Design) -> Design:
    """Give the same slides, perhaps under another model, all that is still true of them.

    The existing slides, the schedule and the file's own columns stay, and so does each limit that
    the slides keep. A bound or a stored sentence is a claim about one model, and goes with it.
    """
    old = internal(stored)
    if _same(stored, design):
        bound, start, notes = old.bound, old.start, list(old.notes)
    else:
        bound, start, notes = 0.0, None, [note for note in old.notes if note.code != "stored"]
        dropped = ["its bound"] if old.bound else []
        if len(notes) < len(old.notes):
            dropped.append("its notes")
        if dropped:
            notes.append(Note("edited", dropped=dropped))
    kept = old.limits.in_force() if bound else _limits_kept(stored, design)
    if broken := [keyword for keyword in old.limits.in_force() if keyword not in kept]:
        notes.append(Note("limits_broken", keywords=broken))
    limits = Limits(**kept)
    of_slides = {
        key: getattr(old, key) for key in ("existing", "order", "batches", "source", "readings")
    }
    return changed(design, limits=limits, start=start, bound=bound, notes=tuple(notes), **of_slides)


def _same(stored: Design, design: Design) -> bool:
    return stored.problem is design.problem or (
        problem_document(stored.problem) == problem_document(design.problem)
        and (stored.labels, stored.samples) == (design.labels, design.samples)
        and bool(internal(stored).graph) == bool(internal(design).graph)
    )


def _limits_kept(stored: Design, design: Design) -> dict[str, Any]:
    limits, names = internal(stored).limits, design.problem.treatments
    renamed = dict(zip(stored.slides.ravel().tolist(), design.slides.ravel().tolist(), strict=True))
    label_of = {stored.problem.treatments[old]: names[new] for old, new in renamed.items()}
    caps = {label_of.get(label, label): cap for label, cap in limits.max_uses.items()}
    uses = dict(zip(names, design.uses.tolist(), strict=True))
    pairs, repeats = tally(np.sort(design.slides), len(names))
    kept: dict[str, Any] = {}
    most = {label_of.get(label, label): cap for label, cap in limits.max_samples.items()}
    held = dict(zip(names, internal(design).sample_counts.tolist(), strict=True))
    sharing = ratios_of(design.problem) is not None
    if sharing and all(held.get(label, cap + 1) <= cap for label, cap in most.items()):
        kept["max_samples"] = most
    if (sharing or not limits.sample_cost) and (
        stored.problem.treatments == names or not np.ndim(limits.slide_cost or 1)
    ):
        kept |= {"slide_cost": limits.slide_cost, "sample_cost": limits.sample_cost}
        if changed(design, existing=internal(stored).existing, limits=Limits(**kept)).cost <= (
            limits.budget or -1
        ) * (1 + TOLERANCE):
            kept["budget"] = limits.budget
    if repeats[pairs[:, 0] != pairs[:, 1]].max(initial=0) <= (limits.max_repeats or -1):
        kept["max_repeats"] = limits.max_repeats
    if all(uses.get(label, cap + 1) <= cap for label, cap in caps.items()):
        kept["max_uses"] = caps
    if (limits.survive_loss == "where-possible" and _same(stored, design)) or (
        limits.survive_loss and design.n_slides and not len(slide_losses(design).critical)
    ):
        kept["survive_loss"] = limits.survive_loss
    if limits.cycles and not (design.problem.dye_effect or internal(design).graph):
        kept["cycles"] = Request.of(changed(design, limits=Limits(cycles=True))).admits(design)
    return {keyword: value for keyword, value in kept.items() if value}
