"""What a user should worry about in a problem or a design."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from .._base.public import internal
from .._model.design import Design
from .._model.effects.groups import Effects
from .._model.effects.parametrizations import unevenly_spaced
from .._model.notes import Caution, Note
from .._model.problem import Problem, unit_of
from .._model.samples import ratios_of
from .spelling import misspellings
from .unused import unused_treatments

# Fitting a dye effect may multiply the criterion by this much before it earns a warning.
_DYE_COST = 1.1


def problem_warnings(problem: Problem) -> list[Note]:
    """List what may be slips in the labels, and the effects that no design can have."""
    found = []
    for factor, levels in (problem.factors or {"": problem.treatments}).items():
        found += misspellings(levels, factor)
        named = [level for level in levels if re.search(r"\w\s*=\s*\S", level)]
        if 0 < len(named) < len(levels):
            found.append(Caution("joined_factors", factor=factor, level=named[0]))
    if factors := internal(problem).factors:
        spec = internal(problem).spec
        if outside := [*spec.controls, *spec.references]:
            found += misspellings(problem.treatments, among=outside)
        for name, levels, kind in zip(
            factors.names, factors.levels, factors.parametrization, strict=True
        ):
            if kind == "orthogonal" and unevenly_spaced(levels):
                found.append(Caution("uneven_levels", factor=name, levels=levels))
    if internal(problem).spec.scores and internal(problem).spec.measured:
        found.append(Caution("score_scale", scale=_score_scale(problem)))
    if omitted := internal(problem).spec.omitted:
        found.append(Caution("problem_cut", parts=omitted))
    if problem.lost_effects:
        found.append(Caution("lost_effects", effects=problem.lost_effects))
    return found


def _score_scale(problem: Problem) -> float:
    """Give the typical ratio of a result's variance to its pair's, or else to any pair's."""
    model, variances = internal(problem), problem.pair_variances
    assert variances is not None
    own = variances[tuple(model.fixed_pairs.T)]
    if not (known := np.isfinite(own)).any():
        allowed = variances[np.isfinite(variances) & ~np.eye(len(variances), dtype=np.bool_)]
        own, known = np.full(len(own), np.median(allowed) if allowed.size else 1), ~known
    return float(np.median(1 / (model.fixed_precisions * own)[known]))


def design_warnings(design: Design) -> list[Note]:
    """List a design's weaknesses. Doubts about its labels come first: they may cause the rest."""
    found: list[Note] = [note for note in internal(design).notes if isinstance(note, Caution)]
    found += problem_warnings(design.problem)
    if not (design.n_slides or internal(design.problem).n_measured):
        return [*found, Caution("no_slides", unit=unit_of(design.problem))]
    found += _inestimable(design)
    found += [note for note in unused_treatments(design) if isinstance(note, Caution)]
    if internal(design.problem).spec.network:  # It has no dyes, and its variances are known.
        return list(dict.fromkeys(found))
    if not design.error_df:
        found.append(Caution("saturated"))
    found += _dye(design)
    if numbers := (np.flatnonzero(design.slides[:, 0] == design.slides[:, 1]) + 1).tolist():
        found.append(Caution("self_self", numbers=numbers))
    return list(dict.fromkeys([*found, *_reused_samples(design)]))


def _inestimable(design: Design) -> Iterator[Note]:
    lost = np.flatnonzero(~internal(design).plain_fit.estimable)
    if not lost.size:
        return
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    names = design.problem.treatments
    edges = np.concatenate([design.slides, internal(design.problem).fixed_pairs])
    graph = coo_matrix((np.ones(len(edges)), tuple(edges.T)), (len(names),) * 2)
    groups = len(np.unique(connected_components(graph, directed=False)[1][edges]))
    unused = [names[k] for k in np.setdiff1d(range(len(names)), edges)]
    yield Caution(
        "inestimable",
        effects=Effects(design.problem, lost),
        unused=unused,
        groups=groups,
        unit=unit_of(design.problem),
    )


def _dye(design: Design) -> Iterator[Note]:
    plain, dyed, fitted = (
        internal(design).plain_fit,
        internal(design).dye_fit,
        design.problem.dye_effect,
    )
    if dyed.dye_confounded:
        if (lost := np.flatnonzero(plain.estimable & ~dyed.estimable)).size:
            yield Caution("dye_confounded", effects=Effects(design.problem, lost), fitted=fitted)
    elif not fitted and _DYE_COST * plain.criterion < dyed.criterion < math.inf:
        yield Caution("dye_cost", rise=dyed.criterion / plain.criterion - 1)


def _reused_samples(design: Design) -> Iterator[Note]:
    """Count as `technical_replication` does. A reference is meant to be the same throughout."""
    if not design.samples:
        return
    if ratios_of(design.problem) is not None:  # The figures allow for it.
        if internal(design).graph:
            yield Caution("shared_samples")
            yield from _reopened_samples(design)
        return
    references = internal(design.problem).spec.references
    uses = Counter(
        channel
        for labels, names in zip(design.labels, design.samples, strict=True)
        for channel in dict.fromkeys(zip(labels, names, strict=True))
        if channel[1].strip() and channel[0] not in references
    )
    if reused := [name for (_, name), count in uses.items() if count > 1]:
        yield Caution("reused_samples", total=len(uses), reused=reused)


def _reopened_samples(design: Design) -> Iterator[Note]:
    """Name the existing samples that new slides use, though their treatment has no cap."""
    limits, samples = internal(design).limits, design.samples or ()
    if limits.max_repeats is None or limits.buys_samples:
        return
    channels: dict[bool, set[tuple[str, str]]] = {False: set(), True: set()}
    for is_new, labels, names in zip(design.is_new.tolist(), design.labels, samples, strict=True):
        channels[is_new].update(zip(labels, names, strict=True))
    both = sorted(channels[False] & channels[True])
    if reused := [name for label, name in both if name.strip() and label not in limits.max_samples]:
        yield Caution("reopened_samples", names=list(dict.fromkeys(reused)))
