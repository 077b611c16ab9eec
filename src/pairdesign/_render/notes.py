"""The words for every note."""

import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._base.words import listing, option, plural
from .._model.notes import Caution, Note
from .block_notes import BLOCKS
from .blocks import Bullets, Section
from .estimate_notes import ESTIMATES
from .power_notes import POWER
from .reading_notes import READING

_STEPS = {
    "up": "slides were added one at a time to",
    "down": "slides were removed one at a time from",
    "none": "no slide had to be added to or removed from",
}


def _stepped(start: int, direction: str) -> str:
    origin = f"a starting design of {plural(start, 'slide')}, d({start})"
    return f"How it was found: {_STEPS[direction]} {origin}."


def _lookalikes(factor: str, pair: tuple[str, str] | None) -> str:
    kind = f"levels of {factor}" if factor else "labels"
    if pair is None:
        return f"Further {kind} look like misspellings of one another."
    return (
        f"The {kind} {pair[0]!r} and {pair[1]!r} look like misspellings of one another, "
        "but count as different. If they are the same, spell them alike."
    )


def _inestimable(effects: Sequence[str], unused: Sequence[str], groups: int, unit: str) -> str:
    text = f"{plural(len(effects), 'effect')} cannot be estimated: {listing(effects)}. "
    if unused:
        text += f"No {unit} holds {listing(unused)}. "
    if groups > 1:
        text += f"The {unit}s form {groups:,} groups with no {unit} between them. "
    return f"{text}Give these {unit}s as {option('existing')} to plan the missing ones."


def _dye_confounded(effects: Sequence[str], fitted: bool) -> str:
    count = plural(len(effects), "effect")
    harm = (
        f"{count} cannot be estimated"
        if fitted
        else f"any difference between the dyes biases {count}"
    )
    return (
        f"A dye effect cannot be separated from the treatments, so {harm}: {listing(effects)}. "
        "Repeating a slide with its colours swapped would separate it."
    )


def _on_no_slide(labels: Sequence[str], unit: str) -> str:
    return f"{listing(labels)} {'is' if len(labels) == 1 else 'are'} on no {unit}"


def _unstudied(
    labels: Sequence[str], contrast: str, excluded: bool, factors: Sequence[str], unit: str
) -> str:
    which = "no effect that the exclusion leaves" if excluded else "no effect"
    text = f"{_on_no_slide(labels, unit)}, since {which} involves "
    text += "it. " if len(labels) == 1 else "them. "
    if factors:
        text += f"So {listing(factors)} {'is' if len(factors) == 1 else 'are'} not studied at all. "
    return (
        f"{text}To bring {labels[0]} in, add a contrast such as {contrast} to those that you want, "
        f"in {option('contrasts')}."
    )


def _reference_unused(labels: Sequence[str], contrast: str, unit: str) -> str:
    return (
        f"{_on_no_slide(labels, unit)}: no effect involves a reference, and this design does "
        f"without. A contrast such as {contrast} in {option('contrasts')} would bring it in."
    )


def _predicted(labels: Sequence[str], contrast: str, unit: str) -> str:
    return (
        f"{_on_no_slide(labels, unit)}: with the interactions that {option('max_order')} assumes "
        f"absent, the other treatments give every effect. A contrast such as {contrast} in "
        f"{option('contrasts')}, which assumes none absent, would bring {labels[0]} in."
    )


# In a template, {x:list} joins a list, {x:#slide} counts it or a number, {x:is|are} agrees with
# it, and {@max_uses} or {@dye_effect=True} spells an option.
_WORDING: Mapping[str, str | Callable[..., str]] = {
    # Designs
    "given": "{text}",
    "stored": "{text}",
    "stepped": _stepped,
    "interrupted": "The search was interrupted; this is the best design that it had found.",
    "cut_short": "The time limit cut the search short; this is the best design that it had found.",
    "batching_cut": "The search for even batches was cut short. The slides and every figure are "
    "unaffected; a longer {@time_limit} may spread the treatments more evenly.",
    "fresh_alternative": "With a fresh sample in every channel, the same money would buy a design "
    "of {n_slides:#slide} with a criterion of {criterion:.6g}.",
    "fresh_over_caps": "That design needs more samples than {@max_samples} allows, so it was not "
    "a candidate.",
    "fresh_unaffordable": "With a fresh sample in every channel, no design was found for the same "
    "money.",
    "reference_unused": _reference_unused,
    "predicted": _predicted,
    "dye_cancels": "A dye effect cannot be separated from the treatments, but it cancels out of "
    "every effect listed.",
    "prices_unused": "The prices were only added up. To plan by them, give {@budget}.",
    "scarce_samples": "With {@max_samples} reached, each sample of {labels:list} fills {uses} "
    "channels or more. Check that there is enough of each, and see what one more would save.",
    # Warnings
    "sweep_cut": "The sweep was cut short after the smallest {done:#} of its {asked:#} designs. "
    "For the rest, take larger steps or give a longer {@time_limit}.",
    "comparison_cut": "The time limit cut the comparison short, so better or smaller designs may "
    "have been missed. For a full one, give a longer {@time_limit}.",
    "limits_left_out": "The steps could not keep to {keywords:options}, so this design does not. "
    "To keep to them, search with find_design.",
    "lookalikes": _lookalikes,
    "joined_factors": "{level!r} counts as one label, but looks like the start of a factor. If it "
    "is, give each factor by itself: at a shell, as a word of its own such as a=x,y b=u,v.",
    "lost_effects": "The excluded treatments put {effects:#effect} beyond any design: "
    "{effects:list}. The figures here cover only the other effects.",
    "unstudied": _unstudied,
    "uneven_levels": "The levels of {factor} ({levels:list}) are unevenly spaced, but orthogonal "
    "effects take them as equally spaced. For trends in the numbers themselves, use the "
    "polynomial {@parametrization}.",
    "no_slides": "There are no {unit}s, so no effect can be estimated.",
    "inestimable": _inestimable,
    "saturated": "No error degrees of freedom remain: the slides give no estimate of sigma, so no "
    "effect can be tested from them alone. Add slides.",
    "dye_confounded": _dye_confounded,
    "dye_cost": "Fitting a dye effect would raise the criterion by {rise:.0%}. If your analysis "
    "will fit one, plan for it with {@dye_effect=True}.",
    "self_self": "{numbers:Slide|Slides} {numbers:list} {numbers:has|have} the same treatment in "
    "both channels. Such a slide informs only the dye effect and the error.",
    "reused_samples": "Of {total:#sample}, {reused:#} {reused:is|are} reused on several slides "
    "({reused:list}). Those slides are correlated, so where samples vary, the standard errors "
    "here are too small. To allow for that, give {@variance_ratios}; to see by how much, use "
    "{@technical_replication}. For the same reason, plain lmFit is invalid for these slides.",
    "reopened_samples": "Under {@max_repeats}, new slides may use the samples that existing "
    "slides share, and these use {names:list}. Check that enough is left.",
    "shared_samples": "Slides share samples, so plain lmFit is invalid: it takes them as "
    "independent, and calls far too many unchanged genes significant. Use the fit for shared "
    "samples on the manual's page about limma.",
    **BLOCKS,
    **ESTIMATES,
    **POWER,
    **READING,
}


class _Template(string.Formatter):
    def get_field(self, field_name: str, args: Any, kwargs: Any) -> tuple[Any, str]:
        if not field_name.startswith("@"):
            return kwargs[field_name], field_name
        keyword, is_set, _ = field_name[1:].partition("=")
        return option(keyword, True if is_set else None), keyword

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in ("list", "options"):
            return listing(value if format_spec == "list" else list(map(option, value)))
        if "|" not in format_spec and not format_spec.startswith("#"):
            return format(value, format_spec)
        count = value if isinstance(value, int) else len(value)
        if "|" in format_spec:
            return format_spec.split("|")[count != 1]
        return plural(count, format_spec[1:]) if format_spec[1:] else f"{count:,}"


def sentence(note: Note) -> str:
    """Put a note into words."""
    words = _WORDING[note.code]
    return words(**note.fields) if callable(words) else _Template().format(words, **note.fields)


def warnings_section(notes: Sequence[Note]) -> Section:
    """List the warnings among some notes, each sentence once."""
    warnings = dict.fromkeys(sentence(note) for note in notes if isinstance(note, Caution))
    return Section("warnings", "Warnings", [Bullets(list(warnings))] if warnings else [])


def notes_section(notes: Sequence[Note]) -> Section:
    """List the other notes. A stored sentence may repeat a warning."""
    warnings = {sentence(note) for note in notes if isinstance(note, Caution)}
    remarks = [text for text in dict.fromkeys(map(sentence, notes)) if text not in warnings]
    return Section("notes", "Notes", [Bullets(remarks)] if remarks else [])
