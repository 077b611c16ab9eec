"""The words for the notes on runs of any size, and on sample sheets."""

from collections.abc import Callable, Mapping, Sequence

from .._base.words import listing


def _levels_taken(levels: Mapping[str, Sequence[str]]) -> str:
    orders = "; ".join(f"{name}: {listing(own)}" for name, own in levels.items())
    return (
        f"The levels were taken in this order, with the first as the baseline. {orders}. "
        "For another order, give each factor its levels."
    )


BLOCKS: Mapping[str, str | Callable[..., str]] = {
    "levels_taken": _levels_taken,
    "slope_taken": "Column {column} holds numbers, so it is fitted as a slope. If they are only "
    "labels, such as litters, give it as a category in {@adjust}.",
    "numbers_as_categories": "Column {column} holds numbers, but also {words:list}, so each value "
    "is fitted as a category of its own. For a slope, put a number in every cell.",
    "adjusted_confounded": "Effects are confounded with the adjusted {columns:column|columns} "
    "{columns:list}: with {columns:it|one} left out of {@adjust}, more could be estimated.",
    "one_mixture": "The {files:#data file} are fractions or repeated injections of "
    "{runs:#mixture}. Each mixture counts as one run.",
    "mixtures_assumed": "The {files:#data file} have different source names, but were taken as "
    "fractions of {runs:#mixture}, each of which counts as one run. If they are separate "
    "mixtures, give each its own biological replicate.",
    "samples_not_run": "In the sheet, but in no run: {names:list}.",
    "existing_not_first": "Only the existing runs that come before every new one count as made.",
    "runs_exclude_cells": "In no run, and excluded: {count:#combination} of levels.",
    "runs_problem_empty": "The Problem column holds no stored problem, so the effects and adjusted "
    "columns that these runs were planned with were not read back. Give them again.",
    "other_labels_skipped": "The runs labelled {labels:list} are not of TMT or iTRAQ, and were "
    "left out.",
    "runs_lack_cells": "In no run, and kept in the model: {count:#combination} of levels.",
    "runs_lose_effects": "These runs cannot estimate {effects:list}.",
    "runs_leave_no_error": "These runs leave no degrees of freedom for error, so no effect can be "
    "tested from them alone.",
    "lone_samples": "{runs:Run|Runs} {runs:list} {runs:holds|hold} a single sample, which the "
    "run's own level takes up. It tells nothing about any effect.",
    "samples_in_many_channels": "{names:Sample|Samples} {names:list} {names:fills|fill} more "
    "than one channel. Channels are taken as independent, so where samples vary, the standard "
    "errors may be too small.",
}
