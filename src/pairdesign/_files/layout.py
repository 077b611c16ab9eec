"""What every kind of layout file is reduced to, before it has a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .._model.checks import unknown
from .._model.design import Design
from .._model.problem import Problem
from .grid import Row, Table, folded, lines
from .targets import descriptions


class Channel(NamedTuple):
    """What one colour of one slide held."""

    line: int
    #: The treatment's name or, where the file has none, the sample's.
    label: str
    #: One cell for each of `Layout.columns`.
    values: tuple[str, ...]
    sample: str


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
    notes: list[str] = field(default_factory=list)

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
        return Design(problem, slides, samples=samples)


def layout_of(design: Design, places: Sequence[int] | None = None) -> Layout:
    """Describe a design as the file that it came from."""
    problem = design.problem
    labels, *levels = descriptions(problem).values()
    values = [tuple(column[k] for column in levels) for k in range(len(labels))]
    samples = design.samples or [("", "")] * design.n_slides
    channels = [
        Channel(places[number] if places else 0, labels[k], values[k], sample)
        for number, pair in enumerate(design.slides.tolist())
        for k, sample in zip(pair, samples[number], strict=True)
    ]
    return Layout(channels, list(problem.factors), list(problem.factors), design=design)


def one_column(table: Table, columns: Sequence[int]) -> int:
    """Settle on one of the columns that share a name, if they agree."""
    used = [k for k in columns if any(row.cells[k] for row in table.rows)] or columns
    for row in table.rows if len(used) > 1 else ():
        if len({row.cells[k] for k in used}) > 1:
            raise ValueError(
                f"the header on line {table.header.line} has the column "
                f"{table.header.cells[used[0]]!r} more than once, and line {row.line} differs "
                "between them; remove or rename one"
            )
    return used[0]


def required(table: Table, row: Row, column: int) -> str:
    """Give a cell that may not be empty."""
    if not row.cells[column]:
        raise ValueError(
            f"line {row.line} has nothing under {table.header.cells[column]!r}; "
            "fill it in, or remove the line"
        )
    return row.value(column)


def data_rows(table: Table, columns: Sequence[int]) -> list[Row]:
    """Drop the lines at the foot of a table that are empty in all of some columns."""
    rows = list(table.rows)
    labels = {row.cells[k] for row in rows for k in columns} - {""}
    skipped = []
    while len(rows) > 1 and not any(rows[-1].cells[k] for k in columns):
        words = " ".join(rows[-1].cells).replace(",", " ").replace(";", " ").split()
        if sum(word in labels for word in words) > 1:
            break  # A row with the wrong delimiter: `required` will name it.
        skipped.append(rows.pop().line)
    if skipped:
        table.notes.append(f"{lines(skipped[::-1])}: skipped, because no channel is named.")
    return rows
