"""`assign_samples`, which reads a sheet and solves what it asks."""

import contextlib
import inspect
import os
from collections.abc import Iterator, Mapping
from typing import Any

from .._base.public import changed, internal
from .._base.words import OPTION_SPELLING
from .._model.blocks.covariates import Adjust
from .._model.blocks.design import BlockDesign
from .._model.blocks.sheet import Sheet
from .._model.build.factorial import factorial
from .._model.notes import Note
from .._model.problem import Problem
from .._model.tables.cells import clean
from .._model.tables.results import blaming
from .._model.tables.roles import Reader, Settings, places
from .._solve.blocks.find import refuse_options
from .._solve.context import Context, Seed
from .._solve.progress import Callback
from .._solve.request import BlockRequest
from .._solve.solve import solve
from .meaning.sheet import SheetFactors, column_named, sheet_columns, sheet_problem
from .tables import read_sheet, text_columns


def assign_samples(
    sheet: Any,
    factors: SheetFactors,
    *,
    block_size: int = 2,
    adjust: Adjust = (),
    n_blocks: int | None = None,
    channel_effect: bool = False,
    sample: str | None = None,
    columns: Settings | None = None,
    where: Settings | None = None,
    worksheet: str | None = None,
    encoding: str | None = None,
    time_limit: float | None = None,
    rng: Seed = 0,
    workers: int = -1,
    callback: Callback | None = None,
    **effects: Any,
) -> BlockDesign:
    """Put each sample of a sheet in one run and channel.

    It minimises the weighted variances of the factors' effects, with a level for each run and
    the `adjust` columns fitted. Runs differ in size by at most one sample.

    Parameters
    ----------
    sheet : path, DataFrame or mapping of columns
        One row per sample. A file may be text, CSV or xlsx, and its cells keep their text.
    factors : sequence of str, or mapping
        The columns whose effects are of interest, or each with its levels, baseline first.
        Levels that are not given go in a categorical column's own order, or else in the order of
        their numbers, or else as they first appear.
    block_size : int, optional
        The number of channels in a run.
    adjust : sequence of str, or mapping, optional
        Columns that are fitted, and are not of interest. One of numbers is a slope, and any other
        a category. A mapping gives each as ``"slope"`` or ``"category"``.
    n_blocks : int, optional
        The number of runs; by default, the fewest that hold the samples.
    channel_effect : bool, optional
        Whether the model has a level for each channel.
    sample : str, optional
        The column of sample names. The default is one headed "sample", "id", "name" or the
        like, or else the first if nothing else uses it, or else the row numbers.
    columns, where : mapping, optional
        As in `read_layout`. The one role is ``sample``, and `where` keeps some of the rows.
    worksheet, encoding : str, optional
        The worksheet of a workbook that has several, and the code page of text that is not
        Unicode: `read_layout`'s ``sheet`` and ``encoding``.
    time_limit, rng, workers, callback : optional
        As in `find_design`.
    **effects
        The options of `factorial`, such as ``parametrization``, ``weights`` and ``max_order``, or
        ``contrasts`` as in `Problem`. A row is one of the ``references`` if a factor's column
        has that label.

    Returns
    -------
    BlockDesign
        With the runs in a random order. Its `sheet` has the rows with their runs and channels.

    Raises
    ------
    InfeasibleError
        If no allocation can estimate every effect, as when one is confounded with a column.
    NoDesignFoundError
        If the search ends with no such allocation, though one may exist.
    SearchInterrupted
        On Ctrl-C, with the best allocation so far.

    Examples
    --------
    >>> from pairdesign import assign_samples
    >>> sheet = {"mouse": list("abcdef"), "diet": ["chow", "fat"] * 3, "sex": list("FFFMMM")}
    >>> design = assign_samples(sheet, ["diet"], adjust=["sex"])
    >>> round(design.criterion, 4), list(design.sheet)
    (0.375, ['mouse', 'diet', 'sex', 'run', 'channel'])
    """
    known = {*inspect.signature(factorial).parameters, "contrasts"}
    refuse_options("assign_samples", {key: effects[key] for key in effects if key not in known})
    reader = Reader(columns, where)
    with _saying_worksheet():
        problem, samples, notes = read_samples(
            sheet, reader, factors, adjust, sample, effects, worksheet, encoding
        )
    reader.check_used()
    request = BlockRequest.for_sheet(problem, samples, n_blocks, block_size, channel_effect)
    with Context(rng, workers, time_limit, callback, fills_time=True) as context:
        design = solve(request, context)
        design = changed(design, notes=(*notes, *internal(design).notes))
        if columns or where or isinstance(sheet, str | os.PathLike):
            design = changed(design, readings=tuple(reader.readings.values()))
        return context.deliver(context.noted(design))


@contextlib.contextmanager
def _saying_worksheet() -> Iterator[None]:
    """Have messages name the keyword ``worksheet``, since ``sheet`` is the table itself here."""
    spell = OPTION_SPELLING.get()
    token = OPTION_SPELLING.set(lambda key, own: spell("worksheet" if key == "sheet" else key, own))
    try:
        yield
    finally:
        OPTION_SPELLING.reset(token)


def read_samples(
    given: Any,
    reader: Reader,
    factors: SheetFactors,
    adjust: Adjust,
    sample: str | None,
    effects: Mapping[str, Any],
    worksheet: str | None,
    encoding: str | None,
) -> tuple[Problem, Sheet, list[Note]]:
    """Read the rows of a sheet that are kept, and give its columns their roles."""
    stated: dict[str, list[str]] = {}
    if isinstance(given, str | os.PathLike):
        roles = read_sheet(given, reader, worksheet, encoding)
        columns: dict[str, tuple[Any, ...]] = dict(text_columns(roles.table))
    else:  # Its cells stay the objects that they are.
        whole, stated = sheet_columns(given)
        roles = read_sheet(whole, reader, worksheet, encoding)
        kept = [row.line - 1 for row in roles.table.rows]
        columns = {name: tuple(cells[k] for k in kept) for name, cells in whole.items()}
    if (chosen := roles.settle("sample")) is not None:
        if sample is not None and chosen not in places(roles.header, sample):
            raise ValueError("the column of sample names is named twice; name it once")
        sample = roles.header[chosen]
    rows = list(map(roles.table.place, roles.table.rows))
    problem, sheet, notes = sheet_problem(columns, stated, factors, adjust, sample, effects, rows)
    used = {
        "sample": [sheet.sample_column] if sheet.sample_column else [],
        "treatment": sheet.factor_columns,
        "adjust": [column_named(columns, column.name) for column in sheet.pool.covariates],
    }
    for role, names in used.items():
        roles.give(role, *(k for k, name in enumerate(roles.header) if name in map(clean, names)))
    with blaming(roles.source):
        for row in roles.table.rows:
            for own in roles.given.values():
                for k in own:
                    roles.table.label(row, k)  # This refuses a failed formula.
    roles.done(len(sheet.names))
    return problem, sheet, [*roles.table.notes, *notes]
