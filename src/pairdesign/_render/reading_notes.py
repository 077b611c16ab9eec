"""The words for the notes on what a file was taken to say, as templates of `notes.py`."""

import shlex
from collections.abc import Callable, Mapping, Sequence

from .._base.words import listing, option, plural


def _at_a_shell() -> bool:
    return option("factor_columns") != "factor_columns"


def _columns(names: Sequence[str]) -> str:
    """Spell the option that makes factors of some columns."""
    return option("factor_columns", shlex.quote(",".join(names)) if _at_a_shell() else list(names))


def _numbered(labels: Sequence[str], stems: Sequence[str], whole: Sequence[str] | None) -> str:
    text = f"Taken as samples of {listing(stems)}: {listing(labels, 6)}."
    if whole:
        text += f" If the numbers mark different treatments, such as times, give {_columns(whole)}."
    return text


def _factors(factors: Mapping[str, Sequence[str]]) -> str:
    """Spell some factors as they are given."""
    return option("factors", dict(factors))


def _maybe_samples(
    labels: Sequence[str], stems: Sequence[str], factors: Mapping[str, Sequence[str]]
) -> str:
    return (
        f"{listing(labels, 6)} count as different treatments, but may be numbered samples of "
        f"{listing(stems)}. If they are, give {_factors(factors)}."
    )


def _slide_factors(columns: Sequence[str], every: Sequence[str]) -> str:
    return (
        f"Not taken as a factor, as no slide compares its levels: {listing(columns)}. To let the "
        f"effects differ between them, give {_columns(every)}; these slides can then estimate "
        "the interactions, but not such a factor's own effect."
    )


def _rows(noun: str, lines: Sequence[int]) -> str:
    return f"{noun.capitalize()}{'' if len(lines) == 1 else 's'} {listing(lines)}"


def _alone(noun: str, lines: Sequence[int], known: bool) -> str:
    meaning = "a known value of one treatment" if known else "a run of one treatment alone"
    return (
        f"{_rows(noun, lines)}: no second treatment is named, so this was taken as {meaning}, not "
        "as a difference. If a label is missing, fill it in."
    )


def _given_twice(count: int, other: str, once: bool) -> str:
    same = f"Also in {other}, with the same numbers: {plural(count, 'result')}."
    if once:
        return f"{same} Each was counted once; if they are separate runs, put them in one table."
    return f"{same} Both were counted; if they are the same runs given twice, remove one copy."


def _problem_cut(parts: Sequence[str]) -> str:
    words = {
        "pairs": "candidate pairs",
        "forbid": "forbidden pairs",
        "measured": "results in hand",
        "max_uses": "caps on uses",
        "slide_cost": "prices",
    }
    lost = [words.get(part, part.replace("_", " ")) for part in parts]
    options = [option("network" if part == "pairs" else part) for part in parts]
    return (
        f"Missing from the saved table, and so not read back: the problem's {listing(lost)}. "
        f"Give {listing(options)} again, or use a JSON file of the plan, which holds everything."
    )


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
    "trailing_comments": "{lines:Line|Lines} {lines:list}: what follows the # was taken as a "
    "comment, as R takes it. If it is part of a label, put the label in double quotes.",
    "swaps_unused": "The column {column} was not used: each sample was taken to have the colour of "
    "its own column. If the marked slides had the other colours, exchange their two cells.",
    "weights_unused": "The column {column} was not used, so the figures do not allow for its "
    "weights. To weight the slides, give 1 over each pair's weight in {@pair_variances}.",
    "run_order_unused": "The column {column} is not all numbers, so the rows' order was taken as "
    "the run order.",
    # GEO and SDRF-Proteomics
    "one_channel": "Left out, having only one channel: {samples:list}.",
    "dyes_unclear": "The labels of {samples:list} do not say which channel is red ({labels:list}), "
    "so channel 1 was taken as red, and what is said of the dyes may be wrong. If those are two "
    "dyes, name them as {@red} and {@green}.",
    "platforms": lambda platforms: (
        f"The slides are on {plural(len(platforms), 'platform')} ({listing(platforms)}), and all "
        "count. That holds only for a gene that each platform has; for one alone, give "
        f"{option('where', {'platform_id': platforms[0]})}."
    ),
    "labels_skipped": "The rows with the {labels:label|labels} {labels:list} were left out, since "
    "a comparison has two labels.",
    "fractions": "The {runs:#run} are fractions of {mixtures:#mixture}. Each mixture counts as "
    "one slide.",
    "fractions_assumed": "The {runs:#run} have different source names, but were taken as "
    "fractions of {mixtures:#mixture}, each of which counts as one slide. If they are separate "
    "mixtures, give each its own biological replicate.",
    # What a file stores
    "edited": "The slides or the model are not those that the file was written for, so what it "
    "says of them was dropped: {dropped:list}.",
    "existing_assumed": "Slides were added to the file or removed from it. As it says, the first "
    "{count:#slide} count as already run; if that is wrong, correct its n_existing.",
    "limits_broken": "The slides no longer keep {keywords:options}, so the file's "
    "{keywords:limit was|limits were} dropped.",
    "limits_unused": "The existing {unit}s were planned with {keywords:options}. To limit the "
    "whole design too, give {keywords:it|them} again.",
    "unknown_status": "The Status {cells:list} is neither existing nor new, so it was not used.",
    "problem_replaced": "The problem stored in the file was replaced by the one given.",
    "problem_empty": "The Problem column is empty, so the baselines, weights and model that these "
    "slides were planned with were not read back. Give them again, or copy a Problem cell from "
    "the original file.",
    "problem_lacks": "The problem stored in the file was not used, because it lacks {label}.",
    "problem_cut": _problem_cut,
    # What a file was taken to mean
    "references": "Taken as a common reference, which no effect involves: {labels:list}.",
    "outside": "The existing {unit}s use {labels:list}, outside the problem, so "
    "{labels:it is taken as a reference|they are taken as references}: in no effect, but free to "
    "go on new {unit}s.",
    "uncrossed": "{first} and {second} are not crossed, so they count as one factor, {first}.",
    "no_factorial": "No factorial was assumed: the levels of {columns:list} do not form a "
    "factorial of usable size. To take fewer columns as factors, give {@factor_columns}.",
    "numbered_samples": _numbered,
    "maybe_samples": _maybe_samples,
    "compound_labels": lambda factors: (
        "The labels look like the combinations of a factorial, but all their pairs are compared. "
        f"For main effects and interactions, give {_factors(factors)}, each baseline first."
    ),
    "partly_matched": "Only part of some labels names a level, and the rest was not used: "
    "{pairs:list}. If the rest matters, add it as a factor, or name the label in {@references}.",
    "slide_factors": _slide_factors,
    "slide_factors_used": "Both channels of each slide have the same {columns:list}, so those "
    "slides cannot estimate {columns:its own effect|their own effects}, only interactions.",
    "blank_level": "{column} has one level and empty cells, as on line {line}. Those were taken as "
    "its absence, {level}. If they are unknown, leave the column out of {@factor_columns}.",
    "unknown_levels": "{lines:Line|Lines} {lines:list}: a level of {columns:list} is missing, so "
    "the channel is in no effect. Fill it in, or choose other {@factor_columns}.",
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
    "confounded": "The column {column} is confounded with {target}: these slides cannot tell "
    "their effects apart. If it only describes the treatments, that does no harm.",
    "misspelt_constant": lambda column, levels: (
        f"The levels {levels[0]!r} and {levels[1]!r} of {column} look like misspellings of one "
        f"another, so it was not taken as a factor. If it is one, name it in "
        f"{option('factor_columns')}."
    ),
    "dye_in_labels": "The name of the dye was dropped from the end of {labels:list}.",
    "from_titles": lambda groups, source: (
        f"The channels of every slide are described alike, so the treatments were taken from the "
        f"titles: {listing(groups)}. If all slides are replicates, give "
        f"{option('columns', {'treatment': source})}."
    ),
    "header_line": "The first line of {path}, {name!r}, was taken as a heading.",
    # Networks
    "in_file": "{path}: {note}",
    "no_number": lambda noun, lines: (
        f"{_rows(noun, lines)}: a pair has no number or is marked as failed, and was left out."
    ),
    "self_pairs": lambda noun, lines: (
        f"{_rows(noun, lines)}: left out, since a treatment against itself says nothing."
    ),
    "alone": _alone,
    "legs": "Each of the {count:#result} is a run of the {first} leg minus one of the {second} "
    "leg, paired in the order of the rows, and their variances were added.",
    "lone_legs": lambda noun, lines: (
        f"{_rows(noun, lines)}: left out, having no run of the other leg to go with."
    ),
    "openfe_spread": "OpenFE's uncertainty here is the spread of a pair's repeats, not the "
    "standard error of their mean, so each row counts as one run. Its raw report has "
    "every run.",
    "better_mapping": "Listed more than once, and given the better of the mappings: {pairs:list}.",
    "repeats_pooled": "The repeats of {count:#pair} differ in variance. Each was given its pair's "
    "mean precision, which leaves this layout's figures as they are.",
    "cell_edited": "{lines:Line|Lines} {lines:list}: the {column} is not that of the stored "
    "problem, and the edit was not used. To use the table's own numbers, empty the Problem "
    "column; for results, give the file as {@measured}.",
    "converted": "Converted from {unit} to {wanted}.",
    "unit_assumed": "No unit is stated in {sources:list}, so {unit} was assumed.",
    "given_twice": _given_twice,
    "copied_rows": lambda noun, lines: (
        f"{_rows(noun, lines)}: the same as an earlier row, and counted as a further run. If the "
        "results were given twice, remove the copies."
    ),
    "case_matched": "Labels that differ only by case were matched: {pairs:list}.",
    "affix_matched": "The labels differ from the others only by the prefix or suffix {parts}, and "
    "were matched to them: {example}, and so on.",
    "prefixed_labels": "These differ only by a prefix, but count as different treatments: "
    "{pairs:list}. If they are the same, spell them alike.",
    "not_candidates": "Not among the candidates, but counted as {labels:a treatment|treatments} "
    "because of {labels:its|their} results: {labels:list}. Check the spelling.",
    "failed_left_out": "Not planned again, having only failed runs: {pairs:list}. To allow "
    "{pairs:it|them}, give {@retry_failed=True}.",
    "failed_needed": "Kept as {pairs:a candidate|candidates} in spite of failed runs, since "
    "nothing else joins the network: {pairs:list}.",
    "numbered": "The table has no labels, so its rows were numbered from 1.",
    "diagonal": "The diagonal was taken as each treatment by itself, not as a pair.",
    "equal_variances": "No column says how precise a pair is, so all were given the variance 1. "
    "To say, add one named sd, variance or score.",
    "low_scores": "Left out by {@min_score}: {count:#pair}.",
    "unnamed_numbers": "Nothing says what the numbers are, so each was taken as a {kind}. To "
    "say, write variance, sd or score in {where}.",
    "counted_twice": "{count:#existing pair} {count:is|are} also among the results in hand, and "
    "{count:counts|count} as both. If those are the same measurements, leave out {@existing}.",
    "score_scale": "Results in hand have variances of their own, and are weighed against 1/score "
    "as if the units were the same. If they are not, give the candidates a variance in the "
    "results' units, such as {scale:.2g}/score, which is typical of these results (at the command "
    "line, --score-scale {scale:.2g}). A plan with fitted errors (--calibrate) needs no scale.",
    "repeats_in_graph": "The GraphML file has each pair once, and OpenFE runs every edge equally "
    "often, but the plan repeats {pairs:list}. The counts are in each edge's planned_runs. For a "
    "plan that OpenFE runs as it is, give a {@max_repeats} of 1.",
    "scaled_scores": "The variance is taken as {scale:g}/score.",
    "one_price": "Every pair has the same price. Other prices go in a column named cost.",
}
