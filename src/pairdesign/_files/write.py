"""Writing a design for limma, a spreadsheet or later use."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from .._base.checks import unknown
from .._model.design import Design, check_design
from .atomic import PathLike, as_path, check_writable, write_atomic
from .extras import require
from .formats.known import FORMATS
from .formats.targets import slide_columns

if TYPE_CHECKING:
    import pandas


def _writer(path: PathLike, name: str | None) -> tuple[Callable[[Design, str], bytes], str]:
    """Choose the format by its name, or else by the file's ending."""
    ending = as_path(path).suffix.lower()
    for form in FORMATS:
        if (write := form.write) and (
            ending in form.endings if name is None else name == form.name
        ):
            form.check(ending)
            return write, ending
    if name is not None:
        raise unknown("format", name, [form.name for form in FORMATS if form.write])
    known = ", ".join(f"{form.endings[0]} ({form.name})" for form in FORMATS if form.endings)
    raise ValueError(f"cannot tell a format from the ending {ending!r}; use one of {known}")


def check_output(path: PathLike, *, format: str | None = None, replace: bool) -> None:
    """Fail before a search if its result could not be written."""
    _writer(path, format)
    check_writable(path, replace=replace)


def write_layout(design: Design, path: PathLike, *, format: str | None = None) -> None:
    """Write a design to a file, whole or not at all. An existing file is replaced.

    Parameters
    ----------
    design : Design
        What to write.
    path : str or path-like
        Where to write it.
    format : {"targets", "csv", "xlsx", "json", "contrasts"}, optional
        By default the name's ending decides. ``"targets"`` (``.txt`` or ``.tsv``) is
        for limma's ``readTargets``; Cy5 is red. ``"csv"`` and ``"xlsx"`` hold the same
        table. ``"json"`` holds everything, a proof of optimality included.
        ``"contrasts"`` is the matrix of treatments by effects that
        ``modelMatrix(parameters=)`` takes.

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
    check_design(design)
    write, ending = _writer(path, format)
    write_atomic(path, write(design, ending))


def to_dataframe(design: Design) -> "pandas.DataFrame":
    """Give the slides as a pandas DataFrame, with the columns of a targets file.

    Parameters
    ----------
    design : Design
        What to tabulate.

    Returns
    -------
    pandas.DataFrame
        A row per slide. ``Label.Cy5`` (red) and ``Label.Cy3`` (green) hold the
        treatments' labels, and ``Cy5`` and ``Cy3`` their names in R.

    Examples
    --------
    >>> from pairdesign import Design, factorial, to_dataframe
    >>> swap = Design(factorial({"fish": ["wt", "swirl"]}), [("swirl", "wt"), ("wt", "swirl")])
    >>> to_dataframe(swap)["fish.Cy5"].tolist()
    ['swirl', 'wt']
    """
    check_design(design)
    require("pandas", "to_dataframe")
    import pandas

    return pandas.DataFrame(slide_columns(design))
