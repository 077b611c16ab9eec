"""From GEO's samples, each of which is one slide, to channels and factors."""

import re
from typing import NamedTuple

from ..._base.checks import slide_count
from ..._model.notes import Caution, Note
from ..layout import MOST_COLUMNS, Channel, Layout, by_slide
from ..table.grid import folded
from ..table.markers import explains, without_markers
from ..table.source import MAX_CELLS, too_large
from .entry import Channels

_SOURCE = "source name"
# More numeric levels than this were measured, as ages are, not chosen.
_MOST_DOSES = 12
_IDENTIFIERS = ("geo_accession", "title", "platform_id", "supplementary_file")
_DYES = (
    re.compile(r"(cy|cyanine?|hy|dy)5|6(35|47|60)|^red$"),
    re.compile(r"(cy|cyanine?|hy|dy)3|5(32|46|47|50|55)|^green$"),
)
_DYE_IN_NAME = re.compile(
    r"(?<![\s,_(-])[\s,_(-]+(label+ed with )?cy(anine)?[ -]?[35]\b\)?"
    r"([ -]label+ed)?( \((red|green)\))?\.?$",
    re.IGNORECASE,
)
_REFERENCE = re.compile(r"(?<![a-z])(ref|reference|pool|pooled|universal|uhrr?)(?![a-z])", re.I)


class GeoSample(NamedTuple):
    """One hybridisation."""

    line: int
    name: str
    #: The values of each field, named as in SOFT but without ``!Sample_``.
    fields: dict[str, list[str]]

    def text(self, field: str) -> str:
        """Give a field's values as one."""
        return "; ".join(filter(None, self.fields.get(field, ())))

    def called(self) -> str:
        """Name it for a message."""
        return self.text("geo_accession") or self.name or self.text("title") or f"line {self.line}"


def _red_channel(sample: GeoSample, given: Channels) -> int | None:
    """Tell from its labels whether a sample's channel 1 or 2 is red."""
    votes = set()
    for channel in (1, 2):
        label = folded(sample.text(f"label_ch{channel}"))
        sides = [folded(name) == label for name in given or ()] or [
            bool(dye.search(label)) for dye in _DYES
        ]
        if sum(sides) == 1:
            votes.add(channel if sides[0] else 3 - channel)
    return votes.pop() if len(votes) == 1 else None


def _described(sample: GeoSample, channel: int, spelling: dict[str, str]) -> dict[str, str]:
    """Give a channel's source and characteristics. Those are ``tag: value``, or free text."""
    found = {_SOURCE: _DYE_IN_NAME.sub("", sample.text(f"source_name_ch{channel}"))}
    found["organism"] = sample.text(f"organism_ch{channel}")
    for text in filter(None, sample.fields.get(f"characteristics_ch{channel}", ())):
        parts = list(filter(str.strip, text.split(";")))
        for part in parts if all(":" in part for part in parts) else [text]:
            tag, colon, value = map(str.strip, part.partition(":"))
            if not (colon and tag):
                tag, value = "characteristics", part.strip()
            tag = spelling.setdefault(folded(tag), tag)
            if found.get(tag) not in (None, "", value):
                value = f"{found[tag]}; {value}"
            found[tag] = value
    return found


def _reference(columns: dict[str, list[str]]) -> str | None:
    """Find the source on every slide, if it is called a reference or described in other terms."""
    sources = columns[_SOURCE]
    hubs = set.intersection(*({a, b} for a, b in zip(sources[::2], sources[1::2], strict=True)))
    for hub in sorted(hubs - {""}, key=lambda name: (not _REFERENCE.search(name), name)):
        rows = list(zip(*columns.values(), strict=True))
        own = [row for row, source in zip(rows, sources, strict=True) if source == hub]
        others = {row for row, source in zip(rows, sources, strict=True) if source != hub}
        if len(own) == len(sources) // 2 and len(set(own)) == 1 and len(others) > 1:
            shapes = {tuple(map(bool, row)) for row in others}
            fewer = not any(
                all(a >= b for a, b in zip(map(bool, own[0]), s, strict=True)) for s in shapes
            )
            if _REFERENCE.search(hub) or (fewer and "input" not in hub.casefold()):
                return hub
    return None


def _factors(columns: dict[str, list[str]], reference: str | None) -> list[str]:
    """Take the characteristics that vary, less measurements and those known for only some.

    Those others are a last resort, after the names of the sources.
    """
    inside = [k for k, source in enumerate(columns[_SOURCE]) if source != reference]
    cells = {name: [own[k] for k in inside] for name, own in columns.items() if name != _SOURCE}
    levels = {name: set(own) - {""} for name, own in cells.items() if len(set(own)) > 1}
    numeric = [name for name, own in levels.items() if all(text[0].isdigit() for text in own)]
    few = [
        name
        for name, own in levels.items()
        if len(own) <= max(4, len(inside) / 2) and (name not in numeric or len(own) <= _MOST_DOSES)
    ]
    complete = [name for name in few if all(cells[name])]
    gappy = [name for name in few if name not in complete]
    explained = [name for name in gappy if any(explains(cells[k], cells[name]) for k in complete)]
    varied = [name for name in few if len(levels[name]) > 1]
    choices = [[name for name in few if name in complete or name in explained], varied]
    choices.append([name for name in numeric if all(cells[name])][:1])
    if len(set(columns[_SOURCE])) < 2:
        choices.append(few)
    for names in choices:
        if any(columns[name][::2] != columns[name][1::2] for name in names):
            return names
    return choices[0]


def layout_from_samples(every: list[GeoSample], given: Channels) -> Layout:
    """Make a slide of each sample that has two channels."""
    slide_count(len(every))
    paired = [any(key.endswith("_ch2") and s.text(key) for key in s.fields) for s in every]
    samples = [sample for sample, two in zip(every, paired, strict=True) if two]
    if not samples:
        raise ValueError(
            "its samples have one channel each, so no slide compares two; download the series "
            "matrix of a two-colour series, or of this series' two-colour platform if it has one"
        )
    notes: list[Note] = []
    if single := [sample.called() for sample, two in zip(every, paired, strict=True) if not two]:
        notes.append(Caution("one_channel", samples=single))
    for sample in samples:
        if sample.text("label_ch3") or sample.text("source_name_ch3"):
            raise ValueError(f"{sample.called()} has three channels, but a slide has two")
    reds = [_red_channel(sample, given) for sample in samples]
    if unclear := [sample for sample, red in zip(samples, reds, strict=True) if not red]:
        labels = [repr(unclear[0].text(f"label_ch{k}")) for k in (1, 2)]
        notes.append(Caution("dyes_unclear", samples=[s.called() for s in unclear], labels=labels))
    if len(platforms := {sample.text("platform_id") for sample in samples} - {""}) > 1:
        notes.append(Caution("platforms", platforms=sorted(platforms)))
    spelling = {folded(_SOURCE): _SOURCE, "organism": "organism"}
    described = [
        _described(sample, channel, spelling)
        for sample, red in zip(samples, reds, strict=True)
        for channel in ((2, 1) if red == 2 else (1, 2))
    ]
    if len(spelling) > MOST_COLUMNS or len(spelling) * len(described) > MAX_CELLS:
        raise too_large(f"{MOST_COLUMNS:,} characteristics or {MAX_CELLS:,} cells")
    stated = {tag: [own.get(tag, "") for own in described] for tag in spelling.values()}
    columns = {tag: without_markers(cells) for tag, cells in stated.items()}
    reference = _reference(columns)
    factors = _factors(columns, reference)
    rows = zip(columns[_SOURCE], zip(*columns.values(), strict=True), strict=True)
    channels = [Channel(samples[k // 2].line, *row, "") for k, row in enumerate(rows)]
    own = [(field, _identifiers(samples, field)) for field in _IDENTIFIERS]
    return Layout(
        channels,
        list(columns),
        factors,
        spare=[name for name in columns if factors or name != _SOURCE],
        blanks_allowed=True,
        reference=reference,
        own=[column for column in own if any(column[1])] + by_slide(stated.items()),
        notes=notes,
    )


def _identifiers(samples: list[GeoSample], field: str) -> list[str]:
    cells = [
        "; ".join(
            filter(None, (sample.text(key) for key in sample.fields if key.startswith(field)))
        )
        for sample in samples
    ]
    names = [sample.name if field == "geo_accession" else "" for sample in samples]
    return [cell or name for cell, name in zip(cells, names, strict=True)]
