"""What every kind of layout file is reduced to, before it has a problem."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeVar

from .._base.checks import unknown
from .._base.public import changed, internal
from .._model.blocks.covariates import cell_text
from .._model.blocks.design import BlockDesign
from .._model.design import Design
from .._model.notes import Note
from .._model.problem import Problem
from .._model.tables.cells import clean, folded
from .._model.tables.roles import Roles, places

#: What a pair of columns with the names of samples may be called.
SAMPLE_STEMS = ("sample", "samples", "sampleid", "samplename")
#: The column that holds the labels themselves, so that they can be one factor among others.
TREATMENT = "treatment"
MOST_COLUMNS = 1000
#: The names of a file's columns, each with a cell for each slide.
OwnColumns = list[tuple[str, list[str]]]
_Cell = TypeVar("_Cell")


class Channel(NamedTuple):
    """What one colour of one slide held."""

    line: int
    #: The treatment's name or, where the file has none, the sample's.
    label: str
    #: One cell for each of `Layout.columns`.
    values: tuple[str, ...]
    sample: str


@dataclass
class Runs:
    """How the channels of a file fall into runs of any size."""

    #: For each run, the places of its filled channels, from 0.
    places: list[list[int]]
    #: What the file calls each place, if it does not number them.
    tags: Sequence[str] = ()
    #: The file's further columns, with a cell for each channel.
    own: dict[str, list[str]] = field(default_factory=dict)
    #: The design, where the file holds its problem too.
    design: BlockDesign | None = None
    width: int = 0
    #: Whether the samples are given, so that only their places could have been otherwise.
    allocated: bool = False


@dataclass
class Layout:
    """The slides of a file."""

    #: Red, then green, for each slide in turn.
    channels: list[Channel]
    #: The columns that could be factors, and those that are unless the user says otherwise.
    columns: Sequence[str] = ()
    factors: Sequence[str] = ()
    #: Those of `columns` that are worth a note if they are not used.
    spare: Sequence[str] = ()
    #: Whether an empty level means "does not apply", and is no oversight.
    blanks_allowed: bool = False
    #: The label that the file's convention gives to a reference.
    reference: str | None = None
    #: The design, where the file holds its problem too.
    design: Design | None = None
    #: The indices of the slides that the file marks as already run.
    existing: Sequence[int] = ()
    #: What to give back on writing, and which two of those hold the (red, green) labels.
    own: OwnColumns | None = None
    spelt: Sequence[str] = ()
    notes: list[Note] = field(default_factory=list)
    #: The roles of the file's own columns, how many of its rows were used, and the places there
    #: of each of `columns`.
    roles: Roles | None = None
    rows_kept: int = 0
    places: dict[str, list[int]] = field(default_factory=dict)
    #: Those of `columns` that have another role, and so are no factors unless the user says so.
    aside: set[str] = field(default_factory=set)
    #: What must be settled before the file can give its own problem.
    question: ValueError | None = None
    #: None where the channels are the red and green of slides.
    runs: Runs | None = None

    def by_run(self, cells: Sequence[_Cell]) -> list[Sequence[_Cell]]:
        """Split a cell per channel into the runs or slides."""
        sizes = map(len, self.runs.places) if self.runs else [2] * (len(cells) // 2)
        return [cells[first:last] for first, last in pairwise(accumulate(sizes, initial=0))]

    def cells(self, column: str | None) -> list[str]:
        """Give each channel's cell in a column or, for None, its label."""
        if column is None:
            return [channel.label for channel in self.channels]
        place = list(self.columns).index(column)
        return [channel.values[place] for channel in self.channels]

    def put(self, column: str, cells: Sequence[str]) -> None:
        """Replace a column's cells, or add the column."""
        self.columns = list(dict.fromkeys([*self.columns, column]))
        place = self.columns.index(column)
        self.channels = [
            Channel(line, label, (*values[:place], cell, *values[place + 1 :]), sample)
            for (line, label, values, sample), cell in zip(self.channels, cells, strict=True)
        ]

    def relabel(self, column: str | None, cells: Sequence[str]) -> None:
        """Replace a column's cells or, for None, the labels and any column that repeats them."""
        if column is not None:
            self.put(column, cells)
            return
        for name in [name for name in self.columns if self.cells(name) == self.cells(None)]:
            self.put(name, cells)
        labels = zip(self.channels, cells, strict=True)
        self.channels = [channel._replace(label=label) for channel, label in labels]

    def set_aside(self, column: str) -> None:
        """Keep a column out of the factors."""
        self.aside.add(column)
        self.factors = [name for name in self.factors if name != column]
        self.spare = [name for name in self.spare if name != column]

    def give(self, role: str, columns: Sequence[str], more: bool = False) -> None:
        """Record the role of some columns, in place of any others unless there are `more`."""
        if self.roles:
            earlier = self.roles.given.get(role, []) if more else []
            self.roles.give(role, *earlier, *(k for c in columns for k in self.places.get(c, ())))

    def chosen_for(self, role: str) -> list[str]:
        """List the columns that the user gave a role, by their own names or by their headers."""
        if self.roles is None:
            return []
        found = []
        for name in self.roles.reader.columns.get(role, ()):
            headers = {*places(self.roles.header, name)}
            held = (column for column, own in self.places.items() if headers & {*own})
            if (column := self.column(name) or next(held, None)) in self.columns:
                self.roles.reader.met.add((role, name))
                found.append(str(column))
        return list(dict.fromkeys(found))

    def add(self, columns: dict[str, list[str]]) -> None:
        """Add columns that have a cell for each slide."""
        self.columns = [*self.columns, *columns]
        for slide, more in enumerate(zip(*columns.values(), strict=True)):
            for k in (2 * slide, 2 * slide + 1):
                line, label, values, sample = self.channels[k]
                self.channels[k] = Channel(line, label, values + more, sample)

    def column(self, name: object) -> str | None:
        """Find a column by its name, whatever the case and spacing."""
        if name in self.columns:
            return str(name)
        same = [own for own in self.columns if folded(own) == folded(str(name))]
        return same[0] if len(same) == 1 else None

    def chosen(self, names: Sequence[str]) -> list[str]:
        """Find columns that the user named."""
        for name in names:
            if self.column(name) is None:
                if not self.columns:
                    raise ValueError(f"there is no factor column {name!r}, nor any other")
                raise unknown("factor column", name, self.columns)
        return list(dict.fromkeys(filter(None, map(self.column, names))))

    def design_for(self, problem: Problem, treatments: Sequence[int]) -> Design:
        """Make the design, given each channel's treatment."""
        names = [channel.sample for channel in self.channels]
        samples = list(zip(names[::2], names[1::2], strict=True)) if any(names) else None
        slides = list(zip(treatments[::2], treatments[1::2], strict=True))
        return changed(Design(problem, slides, samples=samples), existing=self.existing)


def by_slide(columns: Iterable[tuple[str, list[str]]]) -> OwnColumns:
    """Turn columns with a cell per channel into one with a cell per slide, or a pair of them."""
    found = []
    for name, cells in columns:
        red, green = cells[::2], cells[1::2]
        if red != green:
            found += [(f"{name}.Cy3", green), (f"{name}.Cy5", red)]
        elif any(red):
            found.append((name, red))
    return found


def layout_of(design: Design, lines: Sequence[int] | None = None) -> Layout:
    """Describe a design as the file that it came from."""
    problem = design.problem
    labels, *levels = descriptions(problem).values()
    values = [tuple(column[k] for column in levels) for k in range(len(labels))]
    samples = design.samples or [("", "")] * design.n_slides
    channels = [
        Channel(lines[number] if lines else 0, labels[k], values[k], sample)
        for number, pair in enumerate(design.slides.tolist())
        for k, sample in zip(pair, samples[number], strict=True)
    ]
    return Layout(channels, list(problem.factors), list(problem.factors), design=design)


def layout_of_blocks(design: BlockDesign) -> Layout:
    """Describe runs as the file that they came from."""
    data, problem = internal(design), design.problem
    labels, *levels = descriptions(problem).values()
    held = data.layout.treatments.tolist()
    columns = {name: list(map(cell_text, cells)) for name, cells in data.columns.items()}
    for name, own in zip(problem.factors, levels, strict=True):
        columns[name] = [own[k] for k in held]
    channels = [
        Channel(0, labels[k], tuple(values), name)
        for k, name, *values in zip(
            held, data.names or [""] * len(held), *columns.values(), strict=True
        )
    ]
    runs = Runs(list(map(list, design.channels)), design=design)
    return Layout(channels, list(columns), list(problem.factors), runs=runs)


def descriptions(problem: Problem) -> dict[str, list[str]]:
    """Give each treatment's label and levels, under the stems of their columns' names."""
    stems = {"Label": list(problem.treatments)}
    factors = internal(problem).factors
    if factors:
        taken = {"", "label", *SAMPLE_STEMS}
        for k, (name, levels) in enumerate(problem.factors.items()):
            while folded(clean(name)) in taken:
                name += ".factor"
            taken.add(folded(clean(name)))
            stems[name] = ["" if cell is None else levels[cell[k]] for cell in factors.cells]
    return stems
