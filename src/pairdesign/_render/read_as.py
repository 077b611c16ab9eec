"""How each table was read: its roles, its unit, the rows kept and the columns not used."""

from collections.abc import Iterator, Sequence

from .._base.words import listing, option, plural
from .._model.blocks.design import AnyDesign, data_of
from .._model.tables.roles import Reading
from .blocks import Block, Facts, Section, View


def _facts(reading: Reading) -> Iterator[tuple[str, str]]:
    rows = plural(reading.rows, reading.noun)
    if reading.rows_kept < reading.rows:
        rows = f"{reading.rows_kept:,} of {rows}"
    yield "table", ", ".join(filter(None, [reading.source, rows, reading.unit]))
    for role, names in reading.roles.items():
        yield role, listing(names)
    if reading.unused:
        yield "not used", listing(reading.unused, 6)


def read_as_section(readings: Sequence[Reading]) -> Section:
    """List each table, and say how to have it read otherwise."""
    blocks: list[Block] = [Facts(list(_facts(reading))) for reading in readings]
    if blocks:
        column, where = option("columns", {"ROLE": "NAME"}), option("where", {"NAME": "VALUE"})
        blocks.append(f"To change this, give {column} or {where}.")
    return Section("reading", "Read as", blocks)


def read_as_data(readings: Sequence[Reading]) -> dict[str, object]:
    """Map each table to its roles. A role that several columns play has a list of them."""
    return {
        own.source: {
            **{role: names[0] if len(names) == 1 else names for role, names in own.roles.items()},
            "unit": own.unit or None,
            "rows": own.rows,
            "rows_kept": own.rows_kept,
            "unused": own.unused,
        }
        for own in readings
    }


def all_sections(
    view: View, readings: Sequence[Reading] | None = None, *, full: bool = False
) -> list[Section]:
    """Give a view's sections, and last how its tables were read: by default, its design's."""
    if readings is None:
        design = getattr(view, "design", None)
        readings = data_of(design).readings if isinstance(design, AnyDesign) else view.readings
    return [*view.sections(full=full), read_as_section(readings)]
