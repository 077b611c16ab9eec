"""Runs of any number of channels, and how good they are."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..._base.checks import MAX_SLIDES, flag, ordered, whole_number
from ..._base.frozen import Bools, Floats, Ints, read_only
from ..._base.printing import Printable
from ..._base.public import Public, internal
from ..._base.words import plural
from ..bound.measure import criterion_bound
from ..design import PROOF_TOLERANCE, Design, DesignData, check_design
from ..limits import Limits
from ..notes import Note
from ..problem import Problem
from ..spec import Treatment
from ..tables.roles import Reading
from .covariates import cell_text, covariate
from .fit import BlockFit, Layout, check_block_problem
from .replication import replication_bound
from .sheet import Sheet

Blocks = Iterable[Sequence[Treatment]]
_Cell = TypeVar("_Cell")

#: The most channels in one run: a plate of 1,536 wells.
MAX_BLOCK_SIZE = 1536


@dataclasses.dataclass(frozen=True, eq=False)
class BlockData:
    """The checked value behind a `BlockDesign`."""

    problem: Problem
    layout: Layout
    block_size: int
    channel_effect: bool
    #: The sample in each filled channel.
    names: tuple[str, ...] | None = None
    #: The number of first blocks that had been run already.
    n_existing: int = 0
    limits: Limits = dataclasses.field(default_factory=Limits)
    bridge: str | None = None
    #: A lower bound on the criterion within the limits, if a solver showed one.
    bound: float = 0.0
    #: Whether that bound covers only new runs of two different treatments.
    pairs_only: bool = False
    sheet: Sheet | None = None
    #: The row of the sheet in each filled channel.
    rows: Ints | None = None
    #: The criteria of the random allocations that it was compared with.
    random_criteria: tuple[float, ...] = ()
    #: The criterion of the best design found for the same runs with no bridge.
    unbridged: float | None = None
    notes: tuple[Note, ...] = ()
    #: With no sheet: the further columns of the file that it came from, a cell per filled channel.
    own: Mapping[str, tuple[Any, ...]] = dataclasses.field(default_factory=dict)
    #: What that file calls each channel.
    tags: tuple[str, ...] = ()
    #: The one of its columns that names the runs.
    run_column: str | None = None
    readings: tuple[Reading, ...] = ()

    @property
    def columns(self) -> dict[str, list[Any]]:
        """The user's own columns, with a cell for each filled channel."""
        if self.sheet is None or self.rows is None:
            return {name: list(cells) for name, cells in self.own.items()}
        rows = self.rows.tolist()
        return {name: [cells[row] for row in rows] for name, cells in self.sheet.columns.items()}

    @cached_property
    def run_names(self) -> tuple[str, ...] | None:
        """What the file calls each run, if a column gives each one name of its own."""
        if self.run_column is None or not (cells := self.columns.get(self.run_column)):
            return None
        runs = self.by_block(list(map(cell_text, cells)))
        names = tuple(run[0] for run in runs)
        distinct = len(set(names) - {""}) == len(names)
        return names if distinct and all(len(set(run)) == 1 for run in runs) else None

    @property
    def run_labels(self) -> tuple[str, ...]:
        """The name of each run, or else its number."""
        return self.run_names or tuple(str(run + 1) for run in range(len(self.layout.sizes)))

    @property
    def places(self) -> tuple[str, ...]:
        """The name of each sample, or else where it is."""
        where = zip(self.layout.runs.tolist(), self.layout.channels.tolist(), strict=True)
        return self.names or tuple(f"run {r + 1} channel {c + 1}" for r, c in where)

    @cached_property
    def fit(self) -> BlockFit:
        """The fit under the design's own model."""
        return BlockFit(self.problem, self.layout, self.channel_effect)

    @cached_property
    def free_bound(self) -> float:
        """A bound on any choice of treatments for runs of these sizes."""
        total, count = len(self.layout.treatments), len(self.problem.treatments)
        if internal(self.problem).spec.omitted:
            return 0.0
        if total - len(self.layout.sizes) < internal(self.problem).rank:
            return math.inf
        least = np.zeros(count, dtype=np.int64)
        return max(
            criterion_bound(self.problem, total - len(self.layout.sizes)),
            replication_bound(self.problem, least, least + total, total)[0],
        )

    def by_block(self, cells: Sequence[_Cell]) -> tuple[tuple[_Cell, ...], ...]:
        """Split a value per filled channel into the blocks."""
        ends = itertools.pairwise(self.layout.starts.tolist())
        return tuple(tuple(cells[first:last]) for first, last in ends)

    @cached_property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """The treatments of each block."""
        return self.by_block(self.layout.treatments.tolist())


class BlockDesign(Public[BlockData], Printable):
    """Runs of any number of channels, such as TMT plexes, with their precision.

    Each run, or block, has a level of its own. A channel has variance σ²/2 with σ² = 1, so a
    block of two is a slide. ``print(design)`` gives a summary.

    Parameters
    ----------
    problem : Problem
        What the runs are to estimate.
    blocks : sequence of sequences
        The treatments of each run in channel order, as labels or indices. Sizes may differ.
    samples : sequence of sequences of str, optional
        The name of each sample, in the same shape. Every channel is taken as independent.
    channels : sequence of sequences of int, optional
        The channel of each sample, from 0 and rising within a run, if some between are empty.
    channel_effect : bool, optional
        Whether the model has a level for each channel. The problem's ``dye_effect`` sets it too.
    adjust : mapping, optional
        Further columns to fit, each with its values in the shape of `blocks`. One of numbers
        is a slope, and any other a category.

    Attributes
    ----------
    problem : Problem
        What the runs are to estimate.
    block_size : int
        The number of channels in a run, filled or not.
    channel_effect : bool
        Whether the model has a level for each channel.
    bridge : str or None
        The reference that the search put once in every new run.

    Examples
    --------
    >>> from pairdesign import BlockDesign, Problem
    >>> problem = Problem(["a", "b", "c"], "all-pairs")
    >>> design = BlockDesign(problem, [["a", "b", "c"], ["c", "a", "b"]])
    >>> round(design.criterion, 6), design.error_df, design.proved_optimal
    (1.5, 2, True)
    """

    problem: Problem
    block_size: int
    channel_effect: bool
    bridge: str | None

    def __init__(
        self,
        problem: Problem,
        blocks: Blocks,
        *,
        samples: Iterable[Sequence[object]] | None = None,
        channels: Iterable[Sequence[int]] | None = None,
        channel_effect: bool = False,
        adjust: Mapping[str, Iterable[Sequence[object]]] | None = None,
    ) -> None:
        check_block_problem(problem)
        layout = checked_layout(problem, blocks, "blocks")
        if not len(layout.sizes):
            raise ValueError("there are no blocks; give the treatments of at least one run")
        if channels is not None:
            layout = dataclasses.replace(layout, channels=_checked_channels(channels, layout))
        names = None if samples is None else tuple(map(str, _flat(samples, layout, "samples")))
        if adjust is not None:
            if not isinstance(adjust, Mapping):
                raise TypeError(f"adjust must map column names to their values, not {adjust!r}")
            places = names or [f"block {run + 1}" for run in layout.runs]
            columns = tuple(
                covariate(str(name), _flat(cells, layout, f"column {name!r}"), places)
                for name, cells in adjust.items()
            )
            layout = dataclasses.replace(layout, covariates=columns)
        fitted = flag(channel_effect, "channel_effect") or problem.dye_effect
        self._hold(BlockData(problem, layout, layout.width, fitted, names))

    @property
    def n_blocks(self) -> int:
        """The number of runs, existing ones included."""
        return len(self._value.layout.sizes)

    @property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """The treatment indices of each run, in channel order. Run them in this order."""
        return self._value.blocks

    @property
    def labels(self) -> tuple[tuple[str, ...], ...]:
        """The treatment labels, in the shape of `blocks`."""
        names = self.problem.treatments
        return self._value.by_block([names[t] for t in self._value.layout.treatments.tolist()])

    @property
    def samples(self) -> tuple[tuple[str, ...], ...] | None:
        """The names of the samples, in the shape of `blocks`, where known."""
        names = self._value.names
        return None if names is None else self._value.by_block(names)

    @property
    def channels(self) -> tuple[tuple[int, ...], ...]:
        """The channel of each sample, from 0, in the shape of `blocks`."""
        return self._value.by_block(self._value.layout.channels.tolist())

    @property
    def adjust(self) -> dict[str, str]:
        """The further columns that are fitted, each as a ``"category"`` or a ``"slope"``."""
        return {
            column.name: "slope" if column.levels is None else "category"
            for column in self._value.layout.covariates
        }

    @property
    def sheet(self) -> dict[str, list[Any]] | None:
        """The sheet that was assigned, whole, with ``run`` and ``channel`` added, from 1.

        It maps columns to their cells, as ``pandas.DataFrame`` takes them, with the rows in the
        order to run them. If the sheet has either name, both get ``assigned_`` in front.
        """
        data = self._value
        return None if data.sheet is None else with_places(data.columns, data.layout)

    @property
    def is_new(self) -> Bools:
        """Whether each run is still to be made; False for those given as ``existing``."""
        return read_only(np.arange(self.n_blocks) >= self._value.n_existing)

    @property
    def uses(self) -> Ints:
        """The number of channels that hold each treatment."""
        counts = np.bincount(self._value.layout.treatments, minlength=len(self.problem.treatments))
        return read_only(counts.astype(np.int64))

    @property
    def criterion(self) -> float:
        """The weighted sum of `variances`; infinite if any effect cannot be estimated."""
        return self._value.fit.criterion

    @property
    def variances(self) -> Floats:
        """The variance of each effect, with the runs and any other columns fitted."""
        return self._value.fit.variances

    @property
    def standard_errors(self) -> Floats:
        """The standard error of each effect, in units of σ."""
        return read_only(np.sqrt(self.variances))

    @property
    def inestimable(self) -> tuple[str, ...]:
        """The names of the effects that these runs cannot estimate."""
        return tuple(self.problem.effects[k] for k in np.flatnonzero(~self._value.fit.estimable))

    @property
    def error_df(self) -> int:
        """The degrees of freedom left for error."""
        return int(self._value.fit.error_df)

    @property
    def random_criterion(self) -> float | None:
        """The median criterion of random allocations of the same sheet, if one was assigned."""
        values = sorted(self._value.random_criteria)
        return values[len(values) // 2] if values else None

    @property
    def unbridged_criterion(self) -> float | None:
        """The best criterion found for the same runs with no `bridge`, if there is one."""
        return self._value.unbridged

    @property
    def lower_bound(self) -> float:
        """A criterion that no design with as many runs and samples can beat.

        After a search it covers the designs within the same limits, or the allocations of the
        same sheet. With two channels and no bridge, `find_blocks` takes it from `find_design`, so
        it covers new runs of two different treatments.
        """
        return min(self.criterion, self._value.bound or self._value.free_bound)

    @property
    def proved_optimal(self) -> bool:
        """Whether `lower_bound` meets `criterion`, to a relative 1e-9."""
        return math.inf > self.lower_bound >= self.criterion * (1 - PROOF_TOLERANCE)

    def __repr__(self) -> str:
        runs = f"{plural(self.n_blocks, 'run')} of {self.block_size}"
        treatments = plural(len(self.problem.treatments), "treatment")
        return f"<BlockDesign: {runs} on {treatments}, criterion {self.criterion:.6g}>"


AnyDesign = Design | BlockDesign


def data_of(design: AnyDesign) -> DesignData | BlockData:
    """Give the value behind either kind of design, for the fields that both have."""
    if isinstance(design, BlockDesign):
        return internal(design)
    return internal(design)


def check_any_design(design: object) -> None:
    """Refuse anything but a design, of slides or of runs."""
    if not isinstance(design, BlockDesign):
        check_design(design)


def with_places(columns: Mapping[str, list[Any]], layout: Layout) -> dict[str, list[Any]]:
    """Add two last columns, with the run and the channel of each row."""
    prefix, taken = "", {name.lower() for name in columns}
    while {f"{prefix}run", f"{prefix}channel"} & taken:
        prefix += "assigned_"
    return {
        **columns,
        f"{prefix}run": (layout.runs + 1).tolist(),
        f"{prefix}channel": (layout.channels + 1).tolist(),
    }


def check_size(block_size: int, n_channels: int) -> None:
    """Refuse runs that are too large, or too many channels in all."""
    if block_size > MAX_BLOCK_SIZE:
        raise ValueError(
            f"a run of {block_size:,} channels is more than the limit of {MAX_BLOCK_SIZE:,}; "
            "split it"
        )
    if n_channels > MAX_SLIDES:
        raise ValueError(
            f"{n_channels:,} channels is more than the limit of {MAX_SLIDES:,}; "
            "plan a smaller design and repeat it"
        )


def checked_layout(problem: Problem, blocks: Any, name: str) -> Layout:
    """Check the treatments of some runs, given as labels or indices."""
    if hasattr(blocks, "to_numpy"):
        blocks = blocks.to_numpy()
    rows = [ordered(block, f"each run in {name}") for block in ordered(blocks, name)]
    sizes = np.array(list(map(len, rows)), dtype=np.int64)
    if not sizes.all():
        raise ValueError(f"run {sizes.argmin() + 1} of {name} is empty; leave it out")
    check_size(int(sizes.max(initial=0)), int(sizes.sum()))
    index = internal(problem).labels.index
    return Layout.packed(np.array([index(t) for row in rows for t in row], dtype=np.int64), sizes)


def _flat(nested: object, layout: Layout, name: str) -> list[Any]:
    rows = [ordered(row, f"each run in {name}") for row in ordered(nested, name)]
    if list(map(len, rows)) != layout.sizes.tolist():
        raise ValueError(f"{name} needs one value for each treatment in blocks, run by run")
    return list(itertools.chain.from_iterable(rows))


def _checked_channels(channels: object, layout: Layout) -> Ints:
    given = [whole_number(c, "a channel", 0) for c in _flat(channels, layout, "channels")]
    check_size(max(given) + 1, len(given))
    falls = (np.diff(given) <= 0) & (np.diff(layout.runs) == 0)
    if falls.any():
        raise ValueError(
            f"the channels of run {layout.runs[falls.argmax()] + 1} repeat or fall; "
            "list each run's samples in channel order"
        )
    return np.array(given, dtype=np.int64)
