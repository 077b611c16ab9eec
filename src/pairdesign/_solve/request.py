"""What is asked of the solver, and whether a design meets it."""

import dataclasses
import itertools
import math
import numbers
from typing import Any, Self

import numpy as np

from .._base.checks import flag, slide_count, whole_number
from .._base.frozen import Ints
from .._base.public import internal
from .._base.words import option, plural
from .._model.blocks.design import BlockData, BlockDesign, Blocks, check_size, checked_layout
from .._model.blocks.fit import Layout, check_block_problem
from .._model.blocks.sheet import Sheet
from .._model.design import Design, fresh_names, no_slides, under
from .._model.effects.contrasts import AllPairs, ContrastMatrix
from .._model.errors import InfeasibleError
from .._model.fit import tally
from .._model.limits import OVERDRAFT, Limits, MaxUses
from .._model.problem import Problem, check_problem, problem_from
from .._model.spec import Pairs
from .task import Task


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """A problem, its limits, the slides already run, and what may be spent.

    That is `n_slides`, existing ones included, or else the budget among the limits. With neither,
    it is a question that `at_size` or `at_budget` completes.
    """

    problem: Problem
    limits: Limits
    existing: Design
    n_slides: int | None = None
    prove: bool = False
    #: Whether to take the paper's Steps I-III and nothing else.
    steps_only: bool = False

    @classmethod
    def checked(cls, problem: Problem, existing: Design | Pairs | None, **limits: Any) -> Self:
        """Check what a user gives. The keywords are those of `Limits`."""
        check_problem(problem)
        checked = Limits.checked(problem, **limits)
        if existing is None:
            existing = no_slides(problem)
        elif not isinstance(existing, Design):
            existing = Design(problem, existing)
        existing = under(problem, existing)
        if checked.cycles and internal(existing).graph:
            raise ValueError(
                f"{option('cycles')} does not combine with {option('existing')} slides that share "
                f"samples; use {option('survive_loss')}"
            )
        return cls(problem, checked, existing)

    @classmethod
    def of(cls, design: Design) -> Self:
        """Give the question that a design answers.

        A layout that shares samples, and states no limit on them, asks for as many of each.
        """
        problem, limits, run = design.problem, internal(design).limits, ~design.is_new
        names = list(itertools.compress(design.samples or (), run))
        existing = Design(problem, design.slides[run], samples=names or None)
        if internal(design).graph and not (limits.max_samples or limits.buys_samples):
            limits = dataclasses.replace(limits, max_samples=samples_in(design))
        if internal(problem).spec.runs:
            limits = dataclasses.replace(limits, max_repeats=1)
        return cls(problem, limits, existing, None if limits.budget else design.n_slides)

    def at_size(self, n_slides: int) -> Self:
        """Ask the same of a number of slides. Any prices are then only added up."""
        limits = self.limits
        if limits.budget is not None:
            limits = dataclasses.replace(limits, budget=None)
        return dataclasses.replace(self, limits=limits, n_slides=slide_count(n_slides))

    def at_budget(self, budget: float) -> Self:
        """Ask the same of a sum of money."""
        limits = dataclasses.replace(self.limits, budget=budget)
        return dataclasses.replace(self, limits=limits, n_slides=None)

    def under(self, problem: Problem) -> Self:
        """Ask the same of a problem with the same treatments, such as with other weights."""
        return dataclasses.replace(self, problem=problem, existing=under(problem, self.existing))

    def task(self, n_slides: int | None = None) -> Task:
        """Give the choice of slides alone, at the request's size or another."""
        size = (self.n_slides or 0) if n_slides is None else n_slides
        return Task(self.problem, size, self.limits.on_slides(), self.existing)

    def admits(self, design: Design) -> bool:
        """Tell from a design's own slides and samples whether it meets the whole request."""
        limits, size = self.limits, len(self.problem.treatments)
        if self.n_slides is not None and design.n_slides != self.n_slides:
            return False
        if not np.array_equal(design.slides[: self.existing.n_slides], self.existing.slides):
            return False
        if limits.budget is not None and design.cost > limits.budget * (1 + 2 * OVERDRAFT):
            return False
        if limits.max_uses and (design.uses > limits.caps(self.problem)).any():
            return False
        if limits.max_repeats is not None:
            pairs, repeats = tally(np.sort(design.slides), size)
            if (repeats[pairs[:, 0] != pairs[:, 1]] > limits.max_repeats).any():
                return False
        if limits.max_samples:
            caps = limits.sample_caps(self.problem)
            if (internal(design).sample_counts > caps).any():
                return False
        if limits.survive_loss or limits.cycles:
            return self.task(design.n_slides).criterion(tally(design.slides, size)) < math.inf
        return design.criterion < math.inf


@dataclasses.dataclass(frozen=True, eq=False)
class BlockRequest:
    """Runs to fill: with any treatments within the limits, or with the samples of a sheet."""

    problem: Problem
    #: The number of runs, existing ones included.
    n_blocks: int
    block_size: int
    channel_effect: bool
    existing: Layout
    #: The samples in the existing runs, where known.
    existing_names: tuple[str, ...] | None = None
    limits: Limits = dataclasses.field(default_factory=Limits)
    #: The treatment that goes once in every new run.
    bridge: int | None = None
    sheet: Sheet | None = None
    #: The samples in each new run, if the runs are to have the shape of a layout's.
    sizes: tuple[int, ...] | None = None

    @classmethod
    def of(cls, design: BlockDesign) -> Self:
        """Ask for the best of a design's shape: of its own samples, if it has a sheet."""
        data = internal(design)
        layout, made = data.layout, data.n_existing
        first = int(layout.starts[made])
        sizes = tuple(layout.sizes[made:].tolist())
        return cls(
            data.problem,
            design.n_blocks,
            data.block_size,
            data.channel_effect,
            Layout(layout.treatments[:first], layout.sizes[:made], layout.channels[:first]),
            limits=data.limits,
            bridge=None if data.bridge is None else data.problem.treatments.index(data.bridge),
            sheet=data.sheet,
            sizes=None if {*sizes} <= {data.block_size} else sizes,
        )

    @classmethod
    def checked(
        cls,
        problem: Problem,
        n_blocks: int,
        block_size: int,
        channel_effect: bool = False,
        bridge: str | None = None,
        max_uses: MaxUses = None,
        existing: BlockDesign | Design | Blocks | None = None,
    ) -> Self:
        """Check what a user gives."""
        check_block_problem(problem)
        n_blocks = whole_number(n_blocks, "the number of runs", 1)
        block_size = whole_number(block_size, option("block_size"), 2)
        check_size(block_size, n_blocks * block_size)
        fitted = flag(channel_effect, "channel_effect") or problem.dye_effect
        if isinstance(bridge, str) and bridge not in problem.treatments:
            if isinstance(max_uses, list | tuple | np.ndarray) and np.ndim(max_uses):
                max_uses = Limits.checked(problem, max_uses=max_uses).max_uses
            problem = _with_reference(problem, bridge)
        index = None if bridge is None else internal(problem).labels.index(bridge)
        caps = dict(Limits.checked(problem, max_uses=max_uses).max_uses)
        if index is not None and isinstance(max_uses, numbers.Integral):
            del caps[problem.treatments[index]]
        layout, names = _runs_made(problem, existing)
        if n_blocks < len(layout.sizes):
            raise ValueError(
                f"the number of runs includes the {len(layout.sizes):,} existing ones, "
                f"so it cannot be {n_blocks:,}"
            )
        limits = Limits(max_uses=caps)
        return cls(problem, n_blocks, block_size, fitted, layout, names, limits, index)

    @classmethod
    def for_sheet(
        cls,
        problem: Problem,
        sheet: Sheet,
        n_blocks: int | None,
        block_size: int,
        channel_effect: bool,
    ) -> Self:
        """Check the runs that are to hold a sheet. By default they are as few as can."""
        count = len(sheet.names)
        fewest = math.ceil(count / whole_number(block_size, option("block_size"), 2))
        runs = fewest if n_blocks is None else n_blocks
        request = cls.checked(problem, runs, block_size, channel_effect)
        if runs < fewest:
            raise InfeasibleError(
                f"{plural(runs, 'run')} of {block_size} channels cannot hold {count:,} samples; "
                f"at least {plural(fewest, 'run')} are needed"
            )
        if runs > count:
            raise InfeasibleError(f"{count:,} samples cannot fill {runs:,} runs; plan fewer runs")
        return dataclasses.replace(request, sheet=sheet)

    @property
    def n_new(self) -> int:
        """The number of runs to choose."""
        return self.n_blocks - len(self.existing.sizes)

    @property
    def new_sizes(self) -> Ints:
        """The number of samples in each new run. A sheet is spread evenly."""
        if self.sizes is not None:
            return np.array(self.sizes, dtype=np.int64)
        if self.sheet is None:
            return np.full(self.n_new, self.block_size, dtype=np.int64)
        each, more = divmod(len(self.sheet.names), self.n_blocks)
        return each + (np.arange(self.n_blocks) < more).astype(np.int64)

    def answer(self, layout: Layout, **found: Any) -> BlockData:
        """Give a layout as the answer to this request, with what else was found."""
        labels = self.problem.treatments
        if self.existing_names:
            taken = set(self.existing_names)
            fresh = [fresh_names(label, taken) for label in labels]
            new = layout.treatments[len(self.existing_names) :]
            found["names"] = (*self.existing_names, *(next(fresh[t]) for t in new))
        return BlockData(
            self.problem,
            layout,
            max(self.block_size, layout.width),
            self.channel_effect,
            n_existing=len(self.existing.sizes),
            limits=self.limits,
            bridge=None if self.bridge is None else labels[self.bridge],
            sheet=self.sheet,
            **found,
        )


def _runs_made(
    problem: Problem, existing: BlockDesign | Design | Blocks | None
) -> tuple[Layout, tuple[str, ...] | None]:
    """Check the existing runs, and give them with the names of their samples."""
    if not isinstance(existing, BlockDesign | Design):
        return checked_layout(problem, () if existing is None else existing, "existing"), None
    layout = checked_layout(problem, existing.labels, "existing")
    if isinstance(existing, BlockDesign):
        if existing.adjust:
            raise ValueError(
                f"the runs in {option('existing')} are adjusted for {', '.join(existing.adjust)}, "
                "which the new samples have no values of; give their labels alone"
            )
        layout = dataclasses.replace(layout, channels=internal(existing).layout.channels)
    return layout, tuple(itertools.chain.from_iterable(existing.samples or ())) or None


def _with_reference(problem: Problem, label: str) -> Problem:
    """Add a treatment that no effect involves."""
    model = internal(problem)
    changes: dict[str, Any] = {"references": [*model.spec.references, label]}
    if model.spec.pair_variances is not None:  # They are all 1.
        changes["pair_variances"] = None
    if isinstance(model.spec.contrasts, AllPairs):
        changes["contrasts"] = AllPairs(
            model.spec.contrasts.treatments, model.spec.contrasts.extra + 1
        )
    elif model.spec.contrasts is not None:
        changes["contrasts"] = ContrastMatrix(
            np.pad(problem.contrasts, ((0, 0), (0, 1))), problem.effects
        )
    if model.spec.basis is not None:
        changes["basis"] = np.pad(model.spec.basis, (0, 1))
        changes["basis"][-1, -1] = 1
    return problem_from(dataclasses.replace(model.spec, **changes))


def samples_in(design: Design) -> dict[str, int]:
    """Count each treatment's samples, as a cap. A treatment with none may get one."""
    counts = internal(design).sample_counts.clip(1).tolist()
    return dict(zip(design.problem.treatments, counts, strict=True))
