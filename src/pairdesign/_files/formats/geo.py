"""GEO's series matrix and SOFT files, and the phenotype tables of GEOquery and GEOparse."""

import re
from collections import defaultdict

from ..._base.words import option
from ..._model.tables.cells import clean
from ..._model.tables.dye_columns import Channels
from ..._model.tables.roles import Reader, Roles
from ..layout import Layout
from ..table.grid import split_line
from .entry import Format
from .geo_samples import GeoSample, layout_from_samples

_START = re.compile(
    r'^[ "]*(\^(database|series|platform|sample|dataset)\W*=|!(series|sample)_\w+)', re.I | re.M
)
_FIELDS = (
    "title|geo_accession|platform_id|supplementary_file(?:_[0-9]+)?"
    "|(?:source_name|characteristics|label|organism)(?:_ch[0-9])?"
)
_LINE = rf'[ "]{{0,9}}(?:\^sample|!sample_({_FIELDS}))(?!\w)'
_COLUMN = re.compile(rf"(?:!?sample_)?({_FIELDS})(?:\.[0-9]+(?:\.(.+))?)?", re.IGNORECASE)
_TAG_COLUMN = re.compile(r"(.+)[:.]ch([12])")


def _from_lines(
    lines: list[tuple[int, str]], given: Channels, reader: Reader, source: str
) -> Layout:
    """Read SOFT's ``!field = value`` lines, or a matrix's lines with a cell for each sample."""
    samples: list[GeoSample] = []
    block: list[GeoSample] = []
    for number, line in lines:
        match = re.match(_LINE, line, re.IGNORECASE)
        if match is None:
            continue
        field, rest = (match[1] or "").lower(), line[match.end() :].lstrip(' "')
        if not field or rest.startswith("="):
            value = clean(rest.lstrip("\t").removeprefix("="))
            if line.lstrip().startswith('"'):  # A spreadsheet quoted the whole line.
                value = value.rstrip(",;").removesuffix('"')
            if not field or not samples:
                samples.append(GeoSample(number, "" if field else value, defaultdict(list)))
            samples[-1].fields[field].append(value)
            continue
        cells = split_line(line, rest[:1] if rest[:1] in tuple("\t,;|") else " ", None)[1:]
        if field in ("title", "geo_accession") and block and field in block[0].fields:
            block = []  # A second matrix, as a series has for each platform.
        while len(cells) > len(block) and not cells[-1]:
            cells.pop()
        if not block:
            block = [GeoSample(number, "", defaultdict(list)) for _ in cells]
            samples += block
        if len(cells) > len(block) or (len(cells) < len(block) and field.startswith("label")):
            raise ValueError(
                f"line {number} has {len(cells)} values for {len(block)} samples; "
                "download the file again, or give each sample one"
            )
        for sample, cell in zip(block, cells, strict=False):
            sample.fields[field].append(cell)
    if not samples:
        raise ValueError(
            "it is a GEO file that describes no samples, such as a platform or a DataSet; "
            "download the series matrix or the SOFT family file of the series (GSE)"
        )
    return layout_from_samples(samples, given, reader, source)


def _field(name: str) -> re.Match[str] | None:
    return _COLUMN.fullmatch(name.replace(" ", "_"))


def _score(header: list[str], given: Channels) -> int:
    fields = {match[1].lower() for name in header if (match := _field(name))}
    return 2 * bool(fields & {"source_name_ch1", "characteristics_ch1", "label_ch1"})


def _from_table(roles: Roles, given: Channels) -> Layout:
    """Read a row per sample. GEOquery adds a column ``tag:ch1`` for each characteristic."""
    table, header = roles.table, roles.header
    known = {k: match for k, name in enumerate(header) if (match := _field(name))}
    tags = {k: match for k, name in enumerate(header) if (match := _TAG_COLUMN.fullmatch(name))}
    fields = {match[1].lower() for match in known.values()}
    if "label_ch2" not in fields and fields & {"source_name_ch2", "characteristics_ch2"}:
        raise ValueError(
            "it has no column label_ch2, so the dyes are not known; save the whole phenotype "
            f"table, or name the columns of the two channels as {option('red')} and "
            f"{option('green')}"
        )
    samples = []
    for row in table.rows:
        sample = GeoSample(row.line, "" if header[0] else row.cells[0], defaultdict(list))
        for k, match in known.items():
            if row.cells[k] not in ("", "NA"):
                tag = f"{match[2]}: " if match[2] else ""
                sample.fields[match[1].lower()].append(tag + row.value(k))
        for k, match in tags.items():
            field = f"characteristics_ch{match[2]}"
            if field not in fields and row.cells[k] not in ("", "NA"):
                sample.fields[field].append(f"{match[1]}: {row.value(k)}")
        samples.append(sample)
    layout = layout_from_samples(samples, given, roles.reader, roles.source)
    layout.notes[:0] = table.notes
    return layout


GEO = Format("geo", _score, _from_table, starts=_START.search, lines=_LINE, read_lines=_from_lines)
