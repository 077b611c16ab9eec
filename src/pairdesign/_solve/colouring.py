"""Turns counts on pairs into a design whose slides have colours (section 5)."""

import numpy as np

from .._core.colour import ColourSearch
from .._core.design_state import DesignState
from .._model.design import Design, Record
from .limits import Counts, Limits

# Caps on the search for colours, in the kernels' units of work. Small designs need far less.
_MOST_WORK = 1.5e9
_HURRIED_WORK = 1e8


def assign_colours(
    limits: Limits, counts: Counts, plan: DesignState | None = None, *, hurry: bool = False
) -> Counts:
    """Colour the new slides nearly symmetrically, seeking the best Eff(dye)."""
    search = ColourSearch(plan or DesignState(limits.problem._space, False, limits.rules))
    return search.assign(*counts, _HURRIED_WORK if hurry else _MOST_WORK)


def with_existing(limits: Limits, new: Counts) -> Counts:
    """Add the existing slides to new ones."""
    pairs, counts = limits.existing_counts
    return np.concatenate((pairs, new[0])), np.concatenate((counts, new[1]))


def without_existing(limits: Limits, whole: Counts) -> Counts:
    """Take the existing slides from coloured ones, and sort the rest by pair."""
    pairs, counts = with_existing(limits, (whole[0], -whole[1]))
    red, green = pairs.T
    size = len(limits.problem.treatments)
    keys = 2 * (np.maximum(red, green) * size + np.minimum(red, green)) + (red < green)
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return pairs[first], -np.bincount(place, counts).astype(np.float64)


def assemble(limits: Limits, new: Counts, record: Record) -> Design:
    """Make the design of the existing slides followed by new, coloured ones."""
    slides = np.concatenate((limits.existing, new[0].repeat(new[1].astype(np.intp), axis=0)))
    samples = limits.samples
    if samples is not None:
        taken = {name for pair in samples for name in pair}
        names = (f"new{number}" for number in range(1, 2 * len(slides) + len(taken) + 1))
        fresh = (name for name in names if name not in taken)
        samples += tuple((next(fresh), next(fresh)) for _ in range(len(slides) - len(samples)))
    return Design._of(limits.problem, slides, samples, record)
