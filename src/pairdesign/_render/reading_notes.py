"""The words for the notes on what a file was taken to say, as templates of `notes.py`."""

from collections.abc import Callable, Mapping

from .._model.words import listing

READING: Mapping[str, str | Callable[..., str]] = {
    # Tables
    "not_utf8": "Line {line} is not UTF-8, so the file was read as Windows-1252. If labels look "
    "wrong, save it as UTF-8 or, for a layout, give its {@encoding}.",
    "comment_lines": "{lines:Line|Lines} {lines:list}: skipped as a comment, because of the "
    "leading #.",
    "footer_lines": "{lines:Line|Lines} {lines:list}: skipped, because no channel is named.",
    "total_line": "Line {line}: skipped as a row of totals.",
    "row_names": "Each row has one cell more than the header, so the first was taken as a row "
    "name, as R writes them.",
    "colours": "The {what} {red} was taken as red, and {green} as green.",
    # What a file stores
    "edited": "The slides or the model are not those that the file was written for, so what it "
    "says of them was dropped: {dropped:list}.",
    "existing_assumed": "Slides were added to the file or removed from it. As it says, the first "
    "{count:#slide} count as already run; if that is wrong, correct its n_existing.",
    "limits_broken": "The slides no longer keep {keywords:options}, so the file's "
    "{keywords:limit was|limits were} dropped.",
    "limits_unused": "The existing slides were planned with {keywords:options}. To limit the "
    "whole design too, give {keywords:it|them} again.",
    "unknown_status": "The Status {cells:list} is neither existing nor new, so it was not used.",
    "problem_replaced": "The problem stored in the file was replaced by the one given.",
    "problem_empty": "The Problem column is empty, so the baselines, weights and model that these "
    "slides were planned with were not read back. Give them again, or copy a Problem cell from "
    "the original file.",
    "problem_lacks": "The problem stored in the file was not used, because it lacks {label}.",
    "problem_cut": "Too large for a table, and so not read back: the problem's {parts:list}. A "
    "JSON file holds everything.",
    # What a file was taken to mean
    "references": "Taken as a common reference, which no effect involves: {labels:list}.",
    "outside": "The existing slides use {labels:list}, outside the problem, so "
    "{labels:it is taken as a reference|they are taken as references}: in no effect, but free to "
    "go on new slides.",
    "uncrossed": "{first} and {second} are not crossed, so they count as one factor, {first}.",
    "no_factorial": "No factorial was assumed: the levels of {columns:list} do not form a "
    "factorial of usable size.",
    "baselines": "Baselines assumed: {chosen:list}. To choose others, give {@baselines}.",
    "excluded_cells": "On no slide, and excluded: {count:#combination} of levels.",
    "empty_cells": "On no slide, and kept in the model: {count:#combination} of levels.",
    "all_pairs": lambda references: (
        "With no factors, the effects are all pairwise differences"
        + (f", apart from those with {listing(references)}." if references else ".")
    ),
    "likely_reference": "If {label} is only a common reference, name it in {@references}, so that "
    "differences from it do not count.",
    "merged_labels": "The labels {labels:list} were all taken as {treatment}.",
    "unused_columns": "Not taken as a factor: {columns:list}. To evaluate with other factors, "
    "name their columns in {@factor_columns}.",
}
