"""Reading a layout that is already planned or run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._base.checks import distinct_names, slide_count
from .._base.public import internal
from .._base.words import option
from .._model.design import Design, with_notes
from .._model.notes import Note
from .._model.problem import Problem, check_problem
from .._model.spec import FactorLevels, Ratios
from .atomic import PathLike
from .formats.entry import Channels
from .formats.known import FORMATS
from .formats.own_columns import with_source
from .formats.problem_column import overflows
from .formats.stored import with_omitted
from .layout import MOST_COLUMNS, Layout
from .meaning.baselines import Baselines, rebased
from .meaning.carry import carried_over
from .meaning.factor_columns import settle_factors
from .meaning.inference import inferred, with_given_factors
from .meaning.matching import match
from .meaning.samples import WHOLE, offer_whole_labels
from .table.grid import filled, read_table
from .table.source import decode, is_workbook, joined, naming, opened, too_large
from .table.stream import opening, picked_lines


def read_layout(
    path: PathLike,
    *,
    factors: FactorLevels | None = None,
    factor_columns: Sequence[str] | None = None,
    baselines: Baselines | None = None,
    references: Sequence[str] | None = None,
    problem: Problem | None = None,
    parametrization: str | Sequence[str] | None = None,
    weights: ArrayLike | None = None,
    effect_weights: Mapping[str, float] | None = None,
    variance_ratios: Ratios | None = None,
    pair_variances: ArrayLike | None = None,
    max_order: int | None = None,
    dye_effect: bool | None = None,
    red: str | None = None,
    green: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Design:
    r"""Read the slides of an experiment, in their own order and colours.

    The file may be a limma or marray targets file, a maanova design, an SDRF of arrays or
    of SILAC, GEO's series matrix, SOFT or phenotype table, or what `write_layout` wrote.
    It may be gzipped, and a table may be text, CSV or xlsx. Its factor columns define the
    effects; with none, they are all pairwise differences. Printing the result shows
    whatever was assumed. The file's other columns are kept for `write_layout`.

    Parameters
    ----------
    path : str or path-like
        The file. Its kind is told from its content.
    factors : mapping or sequence of int, optional
        Factors as in `factorial`. They are matched to the columns of the same names, or
        else to labels such as ``P11wt``, ``P11_wt`` or ``P11_wt_rep2``.
    factor_columns : sequence of str, optional
        The columns that are factors, if not the ones detected.
    baselines : mapping or sequence of str, optional
        The baseline of some factors: ``{"Diet": "lo"}``, or just ``["lo"]``. In a file with
        no factors, one label with which all others are compared.
    references : sequence of str, optional
        Labels that no effect involves, such as a common reference pool. By default one is
        detected where there are factors; ``[]`` turns that off.
    problem : Problem, optional
        Match the slides to this problem, instead of `factors` and `references`.
    parametrization, weights, effect_weights, variance_ratios, pair_variances : optional
        As in `factorial`. They replace any that the file or `problem` holds.
    max_order, dye_effect : optional
        Likewise.
    red, green : str, optional
        The names of the two channel columns or, with a row per channel, of the two dyes.
    sheet : str, optional
        The worksheet, if several hold a layout.
    encoding : str, optional
        The code page of a file that is not Unicode. The default is Windows-1252.

    Returns
    -------
    Design

    Raises
    ------
    ValueError
        If the file is not a layout, or is ambiguous. The message gives the line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from pairdesign import read_layout
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "targets.csv")
    ...     _ = path.write_text("Cy3,Cy5\nwt,mutant\nmutant,wt\n", encoding="utf-8")
    ...     design = read_layout(path)
    >>> design.labels, design.problem.effects
    ((('mutant', 'wt'), ('wt', 'mutant')), ('mutant-wt',))
    """
    model = {
        "parametrization": parametrization,
        "weights": weights,
        "effect_weights": effect_weights,
        "variance_ratios": variance_ratios,
        "pair_variances": pair_variances,
        "max_order": max_order,
        "dye_effect": dye_effect,
    }
    options: dict[str, Any] = {key: value for key, value in model.items() if value is not None}
    if references is not None:
        references = distinct_names(references, "the references")
    if factor_columns is not None:
        factor_columns = distinct_names(factor_columns, "the factor columns")
    if isinstance(baselines, str):
        baselines = [baselines]
    if problem is not None:
        check_problem(problem)
        if factors is not None or references is not None:
            raise ValueError("a problem has its own factors and references; give it or those")
    with naming(path):
        layout = _load(path, _channel_names(red, green), sheet, encoding)
        settle_factors(layout)
        if factor_columns and WHOLE in factor_columns:
            offer_whole_labels(layout)
        columns = None if factor_columns is None else layout.chosen(factor_columns)
        if references is not None and layout.reference not in references:
            layout.reference = None
        stored = layout.design
        if factors is not None:
            found = with_given_factors(layout, factors, columns, references, baselines, options)
        elif problem is not None or (stored and columns is None and references is None):
            found = _with_problem(layout, problem, columns, baselines, options)
        else:
            columns = list(layout.factors) if columns is None else columns
            found = inferred(layout, columns, references, baselines, options)
        if problem is None and factors is None and Note("problem_empty") in layout.notes:
            found = _with_unknown_problem(found[0]), found[1]
        design = layout.design_for(*found)
    if stored and problem is None and (factors, columns, references) != (None, None, None):
        layout.notes.append(Note("problem_replaced"))
    design = with_source(carried_over(stored, design) if stored else design, layout)
    return with_notes(design, *layout.notes)


def _with_unknown_problem(problem: Problem) -> Problem:
    """Mark what an empty Problem column leaves unknown: candidates, or all of a large problem."""
    if internal(problem).spec.network:
        return with_omitted(problem, ["pairs"])
    return with_omitted(problem, ["contrasts", "pair_variances"] if overflows(problem) else [])


def _channel_names(red: object, green: object) -> Channels:
    if red is None and green is None:
        return None
    if red is None or green is None:
        raise ValueError(f"name both channels, {option('red')} and {option('green')}, or neither")
    first, second = distinct_names([red, green], "the red and green channels")
    return first, second


def _load(path: PathLike, given: Channels, sheet: str | None, encoding: str | None) -> Layout:
    with opened(path) as (head, rest):
        start = "" if is_workbook(head) else opening(head[:4096])
        for form in FORMATS:
            if form.starts and form.read_lines and form.starts(start):
                lines, notes = picked_lines(head, rest, form.lines, encoding)
                layout = form.read_lines(lines, given)
                return replace(layout, notes=notes + layout.notes)
        data = joined(head, rest)
    if not is_workbook(data):
        text, notes = decode(data, encoding)
        for form in FORMATS:
            if form.starts and form.read_text and form.starts(text[:1000]):
                return replace(form.read_text(text), notes=notes)

    def scores(header: list[str]) -> list[float]:
        return [form.header_score(header, given) if form.header_score else 0 for form in FORMATS]

    def rank(header: list[str], following: list[list[str]]) -> float:
        return 0 if following and max(map(len, following)) < 2 else max(scores(header))

    wanted = (
        f"the columns {given[0]!r} and {given[1]!r}"
        if given
        else "the columns Cy3 and Cy5 (a row per slide), or Array and Dye (a row per channel); "
        f"if the channels have other names, give them as {option('red')} and {option('green')}"
    )
    table = read_table(data, rank, wanted, sheet=sheet, encoding=encoding)
    if len(filled(table.header.cells)) > MOST_COLUMNS:
        raise too_large(f"{MOST_COLUMNS:,} columns for a layout")
    found = zip(FORMATS, scores(table.header.cells), strict=True)
    layout = next(form.read_table for form, score in found if score and form.read_table)(
        table, given
    )
    slide_count(len(layout.channels) // 2)
    return layout


def _with_problem(
    layout: Layout,
    problem: Problem | None,
    columns: Sequence[str] | None,
    baselines: Baselines | None,
    options: dict[str, Any],
) -> tuple[Problem, list[int]]:
    """Use the problem that was given, or else the one that the file holds."""
    if problem is None:
        assert layout.design is not None
        problem, treatments = layout.design.problem, layout.design.slides.ravel().tolist()
    else:
        treatments = match(layout, problem, columns)
    problem, places = rebased(problem, baselines, options)
    return problem, [places[k] for k in treatments]
