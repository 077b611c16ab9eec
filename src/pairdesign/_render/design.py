"""The summary of a design."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._analysis.unused import unused_treatments
from .._analysis.warnings import design_warnings
from .._base.public import internal
from .._base.words import plural
from .._files.formats.design_json import design_document
from .._model.bound.measure import measure_unfinished
from .._model.design import Design, efficiencies
from .._model.notes import Note
from .._model.problem import unit_of
from .._model.samples import ratios_of
from .analyses.power import provisos
from .blocks import Block, Facts, Section, View
from .claims import bound_provisos, bound_verdict, covered_designs, fresh_treatments
from .effect_tables import meaning_section, precision_section
from .notes import notes_section, warnings_section
from .problem import limit_facts, problem_facts
from .ratio_losses import RatioLossView
from .slide_tables import samples_section, slides_section

# The notes that answer the question which a design was made for.
_ANSWERS = ("power_reached", "cheapest_found")
# A sample that fills so many channels earns a remark.
_MANY_USES = 10


@dataclasses.dataclass
class DesignView(View):
    """A design, with any further analyses of it under their JSON keys."""

    design: Design
    analyses: Mapping[str, View] = dataclasses.field(default_factory=dict)
    #: The key of the analysis that answers the user's question, if one does.
    asked: str = ""

    def __post_init__(self) -> None:
        design, problem = self.design, self.design.problem
        new = f" ({int(design.is_new.sum()):,} new)" if internal(design).existing else ""
        treatments = plural(len(problem.treatments) - internal(problem).has_zero, "treatment")
        self.size = plural(design.n_slides, unit_of(problem))
        data, limits = internal(design), internal(design).limits
        shared = limits.max_samples or (limits.budget and limits.sample_cost)
        samples = f" and {plural(int(data.sample_counts.sum()), 'sample')}" if shared else ""
        priced = (
            limits.budget
            or limits.slide_cost
            or limits.sample_cost
            or internal(problem).spec.pair_costs is not None
        )
        self.title = f"Design of {self.size}{new}{samples} for {treatments}"
        if runs := internal(problem).spec.runs:
            self.title += f", with {plural(runs, 'run')} of each pair"
        if priced:
            self.title += f", costing {design.cost:.10g}"
        #: What the design is compared with the best of.
        self.scope = f"a budget of {limits.budget:.10g}" if limits.budget else self.size
        if shared and math.isfinite(design.criterion) and ratios_of(problem) is not None:
            self.analyses = {**self.analyses, "ratio_losses": RatioLossView(design)}

    def answer(self) -> str:
        """Give what was asked of the design's size or power, or else how good it is."""
        test = self.analyses.get("power")
        for note in internal(self.design).notes:
            if note.code in _ANSWERS:
                asked: Mapping[str, Any] = note.fields
                named = bool(asked["effects"])
                return str(note) + provisos(self.design.problem, asked["sigma"], named)
        return test.answer() if test and self.asked == "power" else self.verdict()

    def verdict(self) -> str:
        """Say how the design compares with the best."""
        design = self.design
        data = internal(design)
        limited = data.existing or data.limits.on_slides().in_force() or data.limits.max_samples
        scope = self.scope
        if limited:
            scope += " within these limits"
        elif data.graph and not data.limits.budget:
            scope += " on as many samples"
        return bound_verdict(design, scope, covered_designs(design))

    def warnings(self) -> list[Note]:
        """List what to worry about."""
        return design_warnings(self.design)

    def comparison(self) -> Sequence[str]:
        """Say more of how it compares with the best, after the verdict."""
        return ()

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Give the blocks, with the warnings first."""
        design, answer = self.design, self.answer()
        notes = [note for note in _notes(design) if note.code not in _ANSWERS]
        notes += self.warnings()
        yield warnings_section(notes)
        facts = Facts([*problem_facts(design.problem), *limit_facts(design)])
        yield Section("problem", "Problem", [facts])
        yield slides_section(design, full)
        yield samples_section(design, full)
        yield precision_section(design, full)
        yield meaning_section(design.problem)
        verdicts = [text for text in (self.verdict(), *self.comparison()) if text != answer]
        yield Section("quality", "How good it is", list(_quality(design, verdicts)))
        for analysis in self.analyses.values():
            yield from analysis.sections(full=full)
        yield notes_section(notes)

    def data(self) -> dict[str, Any]:
        """Give the design's JSON document, with its warnings and each analysis."""
        found = {key: analysis.data() for key, analysis in self.analyses.items()}
        warnings = list(map(str, self.warnings()))
        if fresh := fresh_treatments(self.design):
            found["bound_assumes_fresh"] = fresh
        return {**design_document(self.design), "warnings": warnings, **found}


def _quality(design: Design, verdicts: Sequence[str]) -> Iterator[Block]:
    data, unit = internal(design), unit_of(design.problem)
    if not design.n_slides:
        return
    finite = math.isfinite(design.criterion)
    criterion = f"{design.criterion:.6g} (the weighted sum of the variances)"
    least = "at least " if measure_unfinished(data.ideal, design.n_slides) else ""
    shares = [
        f"{math.floor(share * 1e4) / 1e4 if least else share:.4f}" for share in efficiencies(design)
    ]

    def both(plain: object, dyed: object) -> str:
        if unit != "slide":
            return str(plain)
        if design.problem.dye_effect:
            return f"{dyed} with a dye effect ({plain} without)"
        return f"{plain} ({dyed} with a dye effect)"

    freedom = both(*(f"{fit.error_df:,}" for fit in (data.plain_fit, data.dye_fit)))
    if data.graph:
        freedom += "; tests have fewer, since samples are shared"
    yield Facts(
        [
            ("Efficiency", least + both(*shares)),
            ("Criterion", criterion if finite else "infinite: not every effect can be estimated"),
            ("Error degrees of freedom", freedom),
        ]
    )
    if finite:
        text = (
            f"Efficiency is measured against an ideal that splits {unit}s into fractions, "
            "so even the best real design usually scores below 1."
        )
        if data.limits.budget and data.limits.pair_costs(design.problem).ndim:
            text += f" That ideal has as many {unit}s at any price; the bound counts the money."
        yield text
    yield from verdicts
    if finite:
        yield from bound_provisos(design)


def _notes(design: Design) -> Iterator[Note]:
    if design.start and not internal(design).bound:  # The paper's method was asked for.
        yield Note("stepped", start=design.start, direction=design.direction)
    dyed = internal(design).dye_fit
    if unit_of(design.problem) == "slide" and dyed.dye_confounded and math.isfinite(dyed.criterion):
        yield Note("dye_cancels")
    limits, counts = internal(design).limits, internal(design).sample_counts
    if not limits.budget and (limits.sample_cost or limits.pair_costs(design.problem).ndim):
        yield Note("prices_unused")
    if scarce := [
        label
        for label, count, uses in zip(design.problem.treatments, counts, design.uses, strict=True)
        if 0 < count == limits.max_samples.get(label) and uses >= _MANY_USES * count
    ]:
        yield Note("scarce_samples", labels=scarce, uses=_MANY_USES)
    yield from unused_treatments(design)
    yield from internal(design).notes
