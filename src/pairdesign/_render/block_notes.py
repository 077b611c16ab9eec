"""The words for the notes on runs of any size, and on sample sheets."""

from collections.abc import Callable, Mapping, Sequence

from .._base.words import listing, option


def _levels_taken(levels: Mapping[str, Sequence[str]]) -> str:
    orders = "; ".join(f"{name}: {listing(own)}" for name, own in levels.items())
    return (
        f"The levels were taken in this order, with the first as the baseline. {orders}. "
        "For another order, give each factor its levels."
    )


def _bridge_kept(label: str) -> str:
    return (
        f"The existing runs were planned with the bridge {label}, so the new runs have it too. "
        f"To do without, give {option('bridge', False)}."
    )


def _channel_effect_kept() -> str:
    return (
        "The existing runs were planned with a channel effect, so it is fitted here too. "
        f"To do without, give {option('channel_effect', False)}."
    )


def _reference_lost(label: str, runs: Sequence[str]) -> str:
    which = f"run {runs[0]} does" if len(runs) == 1 else f"runs {listing(runs)} do"
    return (
        f"Every existing run holds {label}, but the new {which} not, so the runs cannot all be "
        f"normalised to it. To put it in each new run, give {option('bridge', label)}."
    )


def _incomplete_files(gaps: Sequence[tuple[str, Sequence[str]]]) -> str:
    each = listing([f"{name} has no row for {' or '.join(tags)}" for name, tags in gaps])
    return (
        f"Not every data file is complete: {each}. The missing samples were taken from the other "
        "files of the same mixture, which counts as one run. Add the missing rows."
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
    "incomplete_files": _incomplete_files,
    "reference_lost": _reference_lost,
    "bridge_kept": _bridge_kept,
    "channel_effect_kept": _channel_effect_kept,
    "run_limits_broken": "The runs no longer keep {keywords:options}, so the file's "
    "{keywords:limit was|limits were} dropped.",
    "tags_invented": "The existing runs name only the channels {known:list}, so the others are "
    "called {tags:list}. Give the new runs the tags of their kit.",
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
