"""From GEO's samples, each of which is one slide, to channels and factors."""

import re
from typing import NamedTuple

from ..._base.checks import slide_count
from ..._model.notes import Caution, Note
from ..._model.tables.cells import folded
from ..._model.tables.dye_columns import Channels, is_dye
from ..._model.tables.frames import grid_from
from ..._model.tables.roles import Reader, Roles
from ..layout import MOST_COLUMNS, Channel, Layout, by_slide
from ..table.markers import explains, without_markers
from ..table.source import MAX_CELLS, too_large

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
_TAGGED = re.compile(r"([^:=]*)(?::|\s=|=\s)(.*)|([A-Za-z][\w ]*)=(.*)", re.DOTALL)
_REMARK = re.compile(r"(?<=\S) \([^()]*\)$")
_REPLICATE = re.compile(
    r"(?<![\s,_.(-])[\s,_.(-]+((bio(logical)?|tech(nical)?)[ _.]?)?rep(l|licate|eat)?"
    r"[ _.#-]*([0-9]+|[A-Z])(?![A-Za-z0-9]).*|(?<![\s,_.(-])[\s,_.(-]+dye[ _-]?swap.*",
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


def _tagged(text: str) -> tuple[str, str]:
    """Split ``tag: value`` or ``tag = value``. Free text has no tag."""
    match = _TAGGED.fullmatch(text.strip())
    tag = (match[1] or match[3] or "").strip() if match else ""
    if not (match and tag):
        return "", text.strip()
    return tag, (match[2] or match[4] or "").strip()


def _without_remarks(cells: list[str]) -> list[str]:
    """Drop a remark in brackets that every cell has, unless it tells two levels apart."""
    remarks = {match[0] if (match := _REMARK.search(cell[:500])) else "" for cell in cells if cell}
    plain = [_REMARK.sub("", cell[:500]) for cell in cells]
    numbering = all(re.match(r" \((slide|array|chip|hyb|rep)\w* ?#?\d+\)", r) for r in remarks)
    same = len(remarks) == 1 and all(remarks)
    return plain if numbering or (same and ":" in max(remarks)) else cells


def _described(sample: GeoSample, channel: int, spelling: dict[str, str]) -> dict[str, str]:
    """Give a channel's source and characteristics. Those are ``tag: value``, or free text."""
    found = {_SOURCE: _DYE_IN_NAME.sub("", sample.text(f"source_name_ch{channel}"))}
    found["organism"] = sample.text(f"organism_ch{channel}")
    for text in filter(None, sample.fields.get(f"characteristics_ch{channel}", ())):
        parts = list(filter(str.strip, text.split(";")))
        tagged = [_tagged(part) for part in parts]
        # With no colon, only a list is surely one of names and values: "p = 0.05" is not.
        if not all(tag for tag, _ in tagged) or (len(parts) == 1 and ":" not in text):
            rest = [part.strip() for part in parts if not is_dye(part.strip())]
            whole = text if len(rest) == len(parts) else "; ".join(rest)
            tagged = [_tagged(whole) if ":" in whole or " = " in whole else ("", whole.strip())]
        for tag, value in tagged:
            if is_dye(value):
                continue
            tag = tag or "characteristics"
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


def _title_groups(samples: list[GeoSample], sources: list[str]) -> tuple[str | None, list[str]]:
    """Give the source that is called a reference, if one is on every slide, and the titles.

    A title stands for the channel that is not that reference, less its replicate's number.
    """
    hubs = set.intersection(*({a, b} for a, b in zip(sources[::2], sources[1::2], strict=True)))
    named = [hub for hub in hubs if _REFERENCE.search(hub)]
    if len(named) != 1 or sources.count(named[0]) != len(samples):
        return None, []
    titles = [_REPLICATE.sub("", sample.text("title")[:500]) for sample in samples]
    return named[0], [own if own == named[0] else titles[k // 2] for k, own in enumerate(sources)]


def _kept(
    samples: list[GeoSample], stated: dict[str, list[str]], reader: Reader, source: str
) -> Roles:
    """Tabulate the channels, and keep the samples that the user asked for."""
    own = [_identifiers(samples, field) for field in _IDENTIFIERS]
    rows = (
        [*cells, *(column[k // 2] for column in own), "Cy3" if k % 2 else "Cy5", k // 2]
        for k, cells in enumerate(zip(*stated.values(), strict=True))
    )
    table = grid_from([*stated, *_IDENTIFIERS, "label_ch1, label_ch2", ""], rows, "channel")
    roles = reader.roles(table, source, groups=[len(table.header.cells) - 1])
    roles.give("slide", len(stated))
    roles.give("dye", len(stated) + len(_IDENTIFIERS))
    return roles


def layout_from_samples(
    every: list[GeoSample], given: Channels, reader: Reader, source: str
) -> Layout:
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
    spelling = {folded(_SOURCE): _SOURCE, "organism": "organism"}
    described = [
        _described(sample, channel, spelling)
        for sample, red in zip(samples, reds, strict=True)
        for channel in ((2, 1) if red == 2 else (1, 2))
    ]
    if len(spelling) > MOST_COLUMNS or len(spelling) * len(described) > MAX_CELLS:
        raise too_large(f"{MOST_COLUMNS:,} characteristics or {MAX_CELLS:,} cells")
    stated = {tag: [own.get(tag, "") for own in described] for tag in spelling.values()}
    roles = _kept(samples, stated, reader, source)
    kept = [row.line - 1 for row in roles.table.rows]
    stated = {tag: [cells[k] for k in kept] for tag, cells in stated.items()}
    samples, reds = [samples[k // 2] for k in kept[::2]], [reds[k // 2] for k in kept[::2]]
    if unclear := [sample for sample, red in zip(samples, reds, strict=True) if not red]:
        labels = [repr(unclear[0].text(f"label_ch{k}")) for k in (1, 2)]
        notes.append(Caution("dyes_unclear", samples=[s.called() for s in unclear], labels=labels))
    if len(platforms := {sample.text("platform_id") for sample in samples} - {""}) > 1:
        notes.append(Caution("platforms", platforms=sorted(platforms)))
    columns = {tag: _without_remarks(without_markers(cells)) for tag, cells in stated.items()}
    places = {tag: [k] for k, tag in enumerate(stated)}
    open_columns = {
        tag: cells
        for tag, cells in columns.items()
        if tag == _SOURCE or not roles.is_ignored(places[tag][0])
    }
    reference = _reference(open_columns)
    factors = _factors(open_columns, reference)
    spare = [name for name in columns if factors or name != _SOURCE]
    hub, titles = _title_groups(samples, columns[_SOURCE])
    if hub and "title" not in columns:
        places["title"] = [len(stated) + _IDENTIFIERS.index("title")]
        groups, named = set(titles) - {hub}, reader.columns.get("treatment", ())
        # Every slide is described alike, so only the titles can say how they differ.
        alike = len(set(zip(*open_columns.values(), strict=True))) == 2
        if "title" in named:
            reference = hub
        elif alike and all(groups) and 1 < len(groups) < len(samples) and not named:
            reference, factors, spare = hub, ["title"], []
            notes.append(Caution("from_titles", groups=sorted(groups), source=_SOURCE))
        columns["title"] = titles
    rows = zip(columns[_SOURCE], zip(*columns.values(), strict=True), strict=True)
    channels = [Channel(samples[k // 2].line, *row, "") for k, row in enumerate(rows)]
    own = [(field, _identifiers(samples, field)) for field in _IDENTIFIERS]
    return Layout(
        channels,
        list(columns),
        factors,
        spare=spare,
        blanks_allowed=True,
        reference=reference,
        own=[column for column in own if any(column[1])] + by_slide(stated.items()),
        notes=notes,
        roles=roles,
        rows_kept=len(channels),
        places=places,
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
