"""Writing a design for limma, a spreadsheet or later use."""

from typing import TYPE_CHECKING

from .._base.checks import unknown
from .._base.words import option
from .._model.blocks.design import AnyDesign, BlockDesign, check_any_design
from .._model.estimates import Estimates
from .atomic import PathLike, as_path, check_writable, write_atomic
from .extras import require
from .formats.block_table import block_columns
from .formats.entry import Format
from .formats.known import FORMATS
from .formats.targets import slide_columns
from .formats.value_table import value_bytes, value_columns, value_format

if TYPE_CHECKING:
    import pandas


def _writer(path: PathLike, name: str | None) -> tuple[Format, str]:
    """Choose the format by its name, or else by the file's ending."""
    ending = as_path(path).suffix.lower()
    written = [form for form in FORMATS if form.write or form.write_blocks]
    for form in written:
        if ending in form.endings if name is None else name == form.name:
            form.check(ending)
            return form, ending
    if name is not None:
        raise unknown("format", name, [form.name for form in written])
    known = ", ".join(f"{form.endings[0]} ({form.name})" for form in FORMATS if form.endings)
    raise ValueError(f"cannot tell a format from the ending {ending!r}; use one of {known}")


def check_output(path: PathLike, *, format: str | None = None, replace: bool) -> None:
    """Fail before a search if its result could not be written."""
    _writer(path, format)
    check_writable(path, replace=replace)


def write_layout(
    design: AnyDesign | Estimates, path: PathLike, *, format: str | None = None
) -> None:
    """Write a design to a file, whole or not at all. An existing file is replaced.

    Parameters
    ----------
    design : Design, BlockDesign or Estimates
        What to write.
    path : str or path-like
        Where to write it.
    format : {"targets", "csv", "xlsx", "json", "contrasts", "msstatstmt", "graphml"}, optional
        By default the name's ending decides. ``"targets"`` (``.txt`` or ``.tsv``) is
        for limma's ``readTargets``; Cy5 is red. ``"csv"`` and ``"xlsx"`` hold the same
        table. ``"json"`` holds everything, a proof of optimality included.
        ``"contrasts"`` is the matrix of treatments by effects that
        ``modelMatrix(parameters=)`` takes. A `BlockDesign` has a row per sample, with its own
        sheet whole. Its targets have the formula of its model, its contrasts are for
        ``contrasts.fit``, and ``"msstatstmt"`` is its annotation for MSstatsTMT.
        ``"graphml"`` is a network's own file with only the chosen edges. `Estimates` are written
        as ``"cinnabar"`` (``.csv``), which pandas reads too, or with their intervals as
        ``"tsv"``, ``"xlsx"`` or ``"csv"``.

    See Also
    --------
    read_layout : Read the design back.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from pairdesign import Design, factorial, write_layout
    >>> swap = Design(factorial({"fish": ["wt", "swirl"]}), [("swirl", "wt"), ("wt", "swirl")])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "targets.txt")
    ...     write_layout(swap, path)
    ...     [line.split()[:3] for line in path.read_text(encoding="utf-8").splitlines()]
    [['SlideNumber', 'Cy3', 'Cy5'], ['1', 'wt', 'swirl'], ['2', 'swirl', 'wt']]
    """
    if isinstance(design, Estimates):
        name = value_format(as_path(path).suffix.lower(), format)
        write_atomic(path, value_bytes(design, name))
        return
    check_any_design(design)
    form, ending = _writer(path, format)
    if isinstance(design, BlockDesign):
        if form.write_blocks is None:
            raise ValueError(f"the format {form.name!r} cannot hold runs; choose another format")
        write_atomic(path, form.write_blocks(design, ending))
    elif form.write is None:
        raise ValueError(
            f"the format {form.name!r} is for runs of channels, not slides; plan them with "
            f"{option('block_size')}, or choose another format"
        )
    else:
        write_atomic(path, form.write(design, ending))


def to_dataframe(design: AnyDesign | Estimates) -> "pandas.DataFrame":
    """Give the slides as a pandas DataFrame, with the columns of a targets file.

    Parameters
    ----------
    design : Design, BlockDesign or Estimates
        What to tabulate.

    Returns
    -------
    pandas.DataFrame
        A row per slide. ``Label.Cy5`` (red) and ``Label.Cy3`` (green) hold the
        treatments' labels, and ``Cy5`` and ``Cy3`` their names in R. A `BlockDesign` has a row
        per sample, with its ``run`` and ``channel``, and `Estimates` a row per treatment.

    Examples
    --------
    >>> from pairdesign import Design, factorial, to_dataframe
    >>> swap = Design(factorial({"fish": ["wt", "swirl"]}), [("swirl", "wt"), ("wt", "swirl")])
    >>> to_dataframe(swap)["fish.Cy5"].tolist()
    ['swirl', 'wt']
    """
    if not isinstance(design, Estimates):
        check_any_design(design)
    require("pandas", "to_dataframe")
    import pandas

    if isinstance(design, Estimates):
        return pandas.DataFrame(value_columns(design))
    if isinstance(design, BlockDesign):
        return pandas.DataFrame(block_columns(design))
    return pandas.DataFrame(slide_columns(design))
