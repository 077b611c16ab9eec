"""Reading a layout that is already planned or run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._base.checks import distinct_names, slide_count
from .._base.public import changed, internal
from .._base.words import option
from .._model.blocks.covariates import Adjust, adjusted_kinds
from .._model.blocks.design import AnyDesign, BlockDesign
from .._model.design import with_notes
from .._model.notes import Note
from .._model.problem import Problem, check_problem
from .._model.spec import FactorLevels, Ratios
from .._model.tables.cells import Row, clean, filled, folded
from .._model.tables.dye_columns import Channels
from .._model.tables.edge_roles import OWN
from .._model.tables.frames import as_grid, is_frame
from .._model.tables.results import blaming
from .._model.tables.roles import Reader, Roles, Settings, places
from .atomic import PathLike, as_path
from .formats.channel_rows import find_columns
from .formats.edge_plan import EDGE_PLAN
from .formats.known import FORMATS, pair_tables
from .formats.own_columns import with_source
from .formats.problem_column import overflows
from .formats.stored import with_omitted
from .layout import MOST_COLUMNS, Layout
from .meaning.baselines import Baselines, rebased
from .meaning.carry import carried_over
from .meaning.channel_roles import (
    set_dyes_aside,
    settle_reference,
    settle_samples,
    share_references,
)
from .meaning.confounding import note_confounded
from .meaning.factor_columns import settle_factors
from .meaning.inference import inferred, with_controls, with_given_factors
from .meaning.matching import match
from .meaning.runs import block_design, join_sheet, set_outside, settle_pools
from .meaning.samples import WHOLE, offer_whole_labels
from .table.grid import read_table
from .table.source import decode, is_workbook, joined, opened, too_large
from .table.stream import opening, picked_lines
from .tables import read_sheet, text_columns

if TYPE_CHECKING:
    import pandas

# The usual header of each role by which a format is known.
_USUAL = {"slide": "Array", "dye": "Dye", "first": "first", "second": "second"}
_USUAL |= {"run": "assigned_run", "channel": "assigned_channel"}
# The options that name treatments or effects, or list a value for each.
_BY_TREATMENT = ("effect_weights", "variance_ratios", "pair_variances")


def read_layout(
    path: "PathLike | pandas.DataFrame",
    *,
    factors: FactorLevels | None = None,
    factor_columns: Sequence[str] | None = None,
    baselines: Baselines | None = None,
    references: Sequence[str] | None = None,
    controls: Sequence[str] | None = None,
    problem: Problem | None = None,
    parametrization: str | Sequence[str] | None = None,
    weights: ArrayLike | None = None,
    effect_weights: Mapping[str, float] | None = None,
    variance_ratios: Ratios | None = None,
    pair_variances: ArrayLike | None = None,
    max_order: int | None = None,
    max_degree: int | None = None,
    dye_effect: bool | None = None,
    red: str | None = None,
    green: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    columns: Settings | None = None,
    where: Settings | None = None,
    adjust: Adjust | None = None,
    channel_effect: bool | None = None,
    sample_sheet: Any = None,
) -> AnyDesign:
    r"""Read the slides or runs of an experiment, in their own order and colours.

    The file may be a limma or marray targets file, a maanova design, an SDRF of arrays or
    of SILAC, GEO's series matrix, SOFT or phenotype table, or what `write_layout` wrote.
    Runs of any size may be an SDRF of TMT or iTRAQ, MSstatsTMT's annotation, or a table with
    a run and a channel for each sample.
    It may be gzipped, and a table may be text, CSV or xlsx. Its factor columns define the
    effects; with none, they are all pairwise differences. Printing the result shows the
    role of each column, and whatever was assumed. Other columns are kept for `write_layout`.

    Parameters
    ----------
    path : str, path-like or pandas.DataFrame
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
    controls : sequence of str, optional
        Labels outside the factorial that each have an effect, as in `factorial`.
    problem : Problem, optional
        Match the slides to this problem, instead of `factors` and `references`.
    parametrization, weights, effect_weights, variance_ratios, pair_variances : optional
        As in `factorial`. They replace any that the file or `problem` holds.
    max_order, max_degree, dye_effect : optional
        Likewise.
    red, green : str, optional
        The names of the two channel columns or, with a row per channel, of the two dyes.
    sheet : str, optional
        The worksheet, if several hold a layout.
    encoding : str, optional
        The code page of a file that is not Unicode. The default is Windows-1252.
    columns : mapping, optional
        The column, or a list of them, that plays a role: ``{"sample": "animal"}``. The roles are
        ``red``, ``green``, ``slide``, ``dye``, ``treatment``, ``sample``, ``fraction``,
        ``run``, ``channel``, ``ignore``, and those of a list of pairs.
    where : mapping, optional
        The value, or a list of them, that a row must have in a column: ``{"organ": "leaf"}``.
        With a row per channel, a slide is kept if either channel has it.
    adjust, channel_effect : optional
        As in `assign_samples`. They replace those that the file holds.
    sample_sheet : path, DataFrame or mapping of columns, optional
        A row for each sample that the layout names. Its columns give the factors.

    Returns
    -------
    Design or BlockDesign
        A `BlockDesign` for a table of runs, and with any of the last three options.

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
    reader = Reader(columns, where)
    design = read_design(
        path,
        reader,
        factors=factors,
        factor_columns=factor_columns,
        baselines=baselines,
        references=references,
        controls=controls,
        problem=problem,
        red=red,
        green=green,
        sheet=sheet,
        encoding=encoding,
        parametrization=parametrization,
        weights=weights,
        effect_weights=effect_weights,
        variance_ratios=variance_ratios,
        pair_variances=pair_variances,
        max_order=max_order,
        max_degree=max_degree,
        dye_effect=dye_effect,
        adjust=adjust,
        channel_effect=channel_effect,
        sample_sheet=sample_sheet,
    )
    reader.check_used()
    return changed(design, readings=tuple(reader.readings.values()))


def read_design(
    path: Any,
    reader: Reader,
    *,
    factors: FactorLevels | None = None,
    factor_columns: Sequence[str] | None = None,
    baselines: Baselines | None = None,
    references: Sequence[str] | None = None,
    controls: Sequence[str] | None = None,
    problem: Problem | None = None,
    red: str | None = None,
    green: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    adjust: Adjust | None = None,
    channel_effect: bool | None = None,
    sample_sheet: Any = None,
    **model: Any,
) -> AnyDesign:
    """Read a layout as `read_layout` does, with a reader that may serve other tables too."""
    options: dict[str, Any] = {key: value for key, value in model.items() if value is not None}
    if references is not None:
        references = distinct_names(references, "the references")
    if factor_columns is not None:
        factor_columns = distinct_names(factor_columns, "the factor columns")
    if isinstance(baselines, str):
        baselines = [baselines]
    if problem is not None:
        check_problem(problem)
        if factors is not None or references is not None or controls:
            raise ValueError(
                "a problem has its own factors and references, and controls; give it or those"
            )
    by_treatment = {}
    if controls:  # They are found as references are, and then get their effects.
        controls = distinct_names(controls, "the controls")
        references = distinct_names([*controls, *(references or ())], "the controls and references")
        by_treatment = {key: options.pop(key) for key in _BY_TREATMENT if key in options}
    source = "table" if is_frame(path) else str(as_path(path))
    samples = None if sample_sheet is None else read_sheet(sample_sheet, reader)
    fitted = list(adjusted_kinds(adjust or ()))
    with blaming(source):
        layout = _load(path, reader, _channel_names(red, green, reader), sheet, encoding)
        if samples:
            join_sheet(layout, samples, text_columns(samples.table), fitted, references or ())
        elif layout.question and problem is None and factors is None:
            raise layout.question
        stored = layout.design or (layout.runs and layout.runs.design)
        if not stored:
            for name in filter(None, map(layout.column, fitted)):
                layout.set_aside(name)
        columns = _settle_roles(layout, factor_columns, problem.factors if problem else factors)
        if layout.runs and not stored:
            references = _settle_references(
                layout, columns, problem, factors, references, baselines
            )
        if references is not None and layout.reference not in references:
            layout.reference = None
        if factors is not None:
            found = with_given_factors(layout, factors, columns, references, baselines, options)
        elif problem is not None or (stored and columns is None and references is None):
            found = _with_problem(layout, problem, columns, baselines, options)
        else:
            columns = list(layout.factors) if columns is None else columns
            if references is None and layout.runs is None:
                wanted = baselines.values() if isinstance(baselines, Mapping) else baselines or ()
                settle_reference(layout, columns, list(map(str, wanted)))
            found = inferred(layout, columns, references, baselines, options)
        if controls:
            found = with_controls(*found, controls, by_treatment)
        if problem is None and factors is None and Note("problem_empty") in layout.notes:
            found = _with_unknown_problem(found[0]), found[1]
        if not stored and problem is None:
            held = [found[0].treatments[k] for k in found[1]]
            share_references(layout, held, internal(found[0]).spec.references)
        if layout.runs or fitted or channel_effect:
            blocks = block_design(layout, *found, adjust, channel_effect)
            for own in filter(None, [layout.roles, samples]):
                _record_roles(own, blocks, layout.rows_kept if own is layout.roles else None)
            return blocks
        design = layout.design_for(*found)
    stored = layout.design
    if roles := layout.roles:
        used = [
            c for c, own in layout.places.items() if {*own} & {*roles.given.get("treatment", ())}
        ]
        note_confounded(layout, design, [*used, *design.problem.factors])
        ours = [k for k, name in enumerate(roles.header) if OWN.fullmatch(folded(name))]
        roles.done(
            layout.rows_kept, silent=[*ours, *layout.places.get("Label", ())] if stored else ()
        )
    if stored and problem is None and (factors, columns, references) != (None, None, None):
        layout.notes.append(Note("problem_replaced"))
    design = with_source(carried_over(stored, design) if stored else design, layout)
    return with_notes(design, *layout.notes)


def _settle_references(
    layout: Layout,
    columns: Sequence[str] | None,
    problem: Problem | None,
    factors: object,
    references: Sequence[str] | None,
    baselines: Baselines | None,
) -> Sequence[str] | None:
    """Set the references and pools of a table of runs apart, and give their labels."""
    if problem is not None:
        spec, used = internal(problem).spec, _deciding(layout, columns, problem.factors)
        set_outside(layout, used, [*spec.references, *spec.controls])
        settle_pools(
            layout, used, [*problem.treatments, *_levels_named(problem.factors, baselines)]
        )
        return None
    used, named = _deciding(layout, columns, factors), list(references or ())
    set_outside(layout, used, named)
    if references is not None and not references:
        return references
    pools = settle_pools(layout, used, [*named, *_levels_named(factors, baselines)])
    return list(dict.fromkeys([*named, *pools])) or None


def _deciding(layout: Layout, columns: Sequence[str] | None, factors: object) -> list[str]:
    """List the columns that will say which treatment a channel holds."""
    if columns is not None:
        return list(columns)
    names = list(factors) if isinstance(factors, Mapping) else []
    named = list(filter(None, map(layout.column, names)))
    return (
        named
        if named and len(named) == len(names)
        else list(dict.fromkeys([*layout.factors, *named]))
    )


def _levels_named(factors: object, baselines: Baselines | None) -> list[str]:
    """List the levels that the user named, none of which is a pool."""
    found = list(baselines.values() if isinstance(baselines, Mapping) else baselines or ())
    if isinstance(factors, Mapping):
        found += [level for own in factors.values() if not isinstance(own, int) for level in own]
    return list(map(str, found))


def _record_roles(roles: Roles, design: BlockDesign, rows_kept: int | None) -> None:
    """Finish the roles of a table of runs or, with no count of rows, of its sample sheet."""

    def columns(names: Sequence[str]) -> list[int]:
        return [k for name in names for k in places(roles.header, name)[:1]]

    roles.given.pop("adjust", None)
    if rows_kept is None:
        roles.give("treatment", *columns(list(design.problem.factors)))
    roles.give("adjust", *columns(list(design.adjust)))
    roles.done(len(roles.table.rows) if rows_kept is None else rows_kept)


def _settle_roles(
    layout: Layout, factor_columns: Sequence[str] | None, factors: object
) -> list[str] | None:
    """Find the dyes, the samples and the factors. Give the factors if the user named them."""
    typed = layout.roles.reader.columns.get("treatment", []) if layout.roles else []
    if typed and factor_columns is not None:
        raise ValueError(f"give {option('factor_columns')} or the role 'treatment', not both")
    for name in layout.chosen_for("ignore"):
        layout.set_aside(name)
    if layout.design is None and layout.runs is None:
        set_dyes_aside(layout)
    names = [*(factor_columns or ()), *(factors if isinstance(factors, Mapping) else ())]
    named = [layout.column(name) or name for name in names]
    settle_samples(layout, [*named, *layout.chosen_for("treatment")])
    settle_factors(layout, named=bool(typed) or factor_columns is not None)
    if WHOLE in (factor_columns or typed):
        offer_whole_labels(layout)
    if factor_columns is not None:
        return layout.chosen(factor_columns)
    return layout.chosen_for("treatment") or None


def _with_unknown_problem(problem: Problem) -> Problem:
    """Mark what an empty Problem column leaves unknown: candidates, or all of a large problem."""
    if internal(problem).spec.network:
        return with_omitted(problem, ["pairs"])
    return with_omitted(problem, ["contrasts", "pair_variances"] if overflows(problem) else [])


def _channel_names(red: object, green: object, reader: Reader) -> Channels:
    names = {"red": red, "green": green}
    for role in names.keys() & reader.columns.keys():
        if names[role] is not None or len(reader.columns[role]) != 1:
            raise ValueError(f"the {role} channel is named more than once; name it once")
        names[role] = reader.columns[role][0]
        reader.met.add((role, reader.columns[role][0]))
    red, green = names.values()
    if red is None and green is None:
        return None
    if red is None or green is None:
        raise ValueError(f"name both channels, {option('red')} and {option('green')}, or neither")
    first, second = distinct_names([red, green], "the red and green channels")
    return first, second


def _load(
    path: Any, reader: Reader, given: Channels, sheet: str | None, encoding: str | None
) -> Layout:
    def scores(header: list[str]) -> list[float]:
        usual = list(header)
        for role in _USUAL.keys() & reader.columns.keys():
            for k in (k for name in reader.columns[role] for k in places(header, name)):
                usual[k] = _USUAL[role]
        return [form.header_score(usual, given) if form.header_score else 0 for form in FORMATS]

    def rank(header: list[str], following: list[list[str]]) -> float:
        return 0 if following and max(map(len, following)) < 2 else max(scores(header))

    wanted = (
        "the columns Cy3 and Cy5 (a row per slide), or Array and Dye (a row per channel); "
        f"if the channels have other names, give them as {option('red')} and {option('green')}, "
        f"or for a row per channel give {option('columns', {'slide': 'NAME', 'dye': 'NAME'})}, "
        f"or for a list of pairs {option('columns', {'first': 'NAME', 'second': 'NAME'})}, "
        f"or for runs of more channels {option('columns', {'run': 'NAME', 'channel': 'NAME'})}"
    )
    if given:
        wanted = f"the columns {given[0]!r} and {given[1]!r}"
    if is_frame(path):
        source, table = "table", as_grid(path)
        table.rows[:] = [Row(row.line, list(map(clean, row.cells))) for row in table.rows]
        if not table.rows or not any(scores(table.header.cells)):
            raise ValueError(f"it has no rows under {wanted}")
    else:
        source = os.fsdecode(path)
        found = _from_text(path, reader, given, encoding)
        if isinstance(found, Layout):
            return found
        table = read_table(found, rank, wanted, sheet=sheet, encoding=encoding)
    if len(filled(table.header.cells)) > MOST_COLUMNS:
        raise too_large(f"{MOST_COLUMNS:,} columns for a layout")
    ranked = zip(FORMATS, scores(table.header.cells), strict=True)
    forms = [form for form, score in ranked if score]
    form = next((form for form in forms if form.accepts(table, reader, given)), None)
    if form is None:
        raise ValueError(f"found no header with {wanted}")
    assert form.read_table is not None
    slides = [places(table.header.cells, name) for name in reader.columns.get("slide", ())]
    slides += find_columns(table.header.cells, form.slide_columns)
    groups = [own[0] for own in slides if own and any(table.column(own[0]))]
    layout = form.read_table(reader.roles(table, source, groups[:1]), given)
    slide_count(len(layout.channels) // 2)
    return layout


def _from_text(
    path: PathLike, reader: Reader, given: Channels, encoding: str | None
) -> Layout | bytes:
    """Read a file that is in a form of its own, or else give its bytes, which hold a table."""
    source = os.fsdecode(path)
    with opened(path) as (head, rest):
        start = "" if is_workbook(head) else opening(head[:4096])
        for form in FORMATS:
            if form.starts and form.read_lines and form.starts(start):
                lines, notes = picked_lines(head, rest, form.lines, encoding)
                layout = form.read_lines(lines, given, reader, source)
                return replace(layout, notes=notes + layout.notes)
        data = joined(head, rest)
    if not is_workbook(data):
        text, notes = decode(data, encoding)
        for form in FORMATS:
            if form.starts and form.read_text and form.starts(text[:1000]):
                return replace(form.read_text(text), notes=notes)
        for table in pair_tables(text, notes).values():
            assert EDGE_PLAN.read_table is not None
            return EDGE_PLAN.read_table(reader.roles(table, source), given)
    return data


def _with_problem(
    layout: Layout,
    problem: Problem | None,
    columns: Sequence[str] | None,
    baselines: Baselines | None,
    options: dict[str, Any],
) -> tuple[Problem, list[int]]:
    """Use the problem that was given, or else the one that the file holds."""
    if problem is None and layout.runs and (stored := layout.runs.design):
        problem, treatments = stored.problem, internal(stored).layout.treatments.tolist()
    elif problem is None:
        assert layout.design is not None
        problem, treatments = layout.design.problem, layout.design.slides.ravel().tolist()
    else:
        treatments = match(layout, problem, columns)
    problem, places = rebased(problem, baselines, options)
    return problem, [places[k] for k in treatments]
