"""GraphML, as networkx writes it and as OpenFE saves a ligand network."""

import dataclasses
import json
import re
from collections import Counter
from typing import Any
from xml.etree import ElementTree

from ..._model.tables.cells import Grid, clean
from ..._model.tables.frames import graph_grid
from ..layout import MOST_COLUMNS
from ..table.source import MAX_CELLS, too_large
from .entry import Format
from .graphml_plan import graphml_bytes


def _object(text: object) -> dict[str, Any]:
    """Read a JSON object. Anything else holds nothing."""
    try:
        value = json.loads(text) if isinstance(text, str) else text
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _attributes(
    root: ElementTree.Element, kind: str
) -> list[tuple[dict[str, str], dict[str, Any]]]:
    """Give each node's or edge's own attributes, and its data by name."""
    keys = [key for key in root.iterfind("{*}key") if key.get("for", "all") in (kind, "all")]
    if len(keys) > MOST_COLUMNS:
        raise too_large(f"{MOST_COLUMNS:,} attributes")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {
        names[key.get("id")]: clean(text) for key in keys if (text := key.findtext("{*}default"))
    }
    found = []
    for element in root.iterfind(f".//{{*}}{kind}"):
        data = {
            names.get(own.get("key")) or own.get("key", ""): clean(own.text or "")
            for own in element.iterfind("{*}data")
        }
        found.append((element.attrib, defaults | data))
    return found


def _node_labels(root: ElementTree.Element) -> dict[str, str]:
    """Name each node: as OpenFE names its molecule, or by its name or label, or by its id."""
    labels = {}
    for own, data in _attributes(root, "node"):
        molecule = _object(_object(data.get("moldict")).get("molprops"))
        name = molecule.get("ofe-name") or data.get("name") or data.get("label")
        labels[own.get("id", "")] = clean(str(name or own.get("id", "")))
    for name, count in Counter(labels.values()).items():
        if count > 1 or not name:
            raise ValueError(f"{count} of its nodes have the name {name!r}; give each its own")
    return labels


def _tables(text: str) -> dict[str, Grid]:
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which are not read; save it as plain GraphML")
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not sound XML ({error}); save the network again") from None
    labels, edges = _node_labels(root), []
    for number, (own, data) in enumerate(_attributes(root, "edge"), 1):
        ends = own.get("source", ""), own.get("target", "")
        if not all(end in labels for end in ends):
            raise ValueError(f"edge {number} joins a node that is not listed; add it, or remove it")
        if annotations := _object(data.get("annotations")):  # OpenFE keeps the score there.
            del data["annotations"]
            data |= annotations
        edges.append((labels[ends[0]], labels[ends[1]], data))
    if not edges:
        raise ValueError("its graph has no edges; save the network with its candidate pairs")
    if len({key for *_, data in edges for key in data}) * len(edges) > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    return {"pairs": dataclasses.replace(graph_grid(edges, labels.values()), document=text)}


GRAPHML = Format(
    "graphml",
    starts=lambda text: text.lstrip().startswith("<") and "<graphml" in text[:5000],
    pair_tables=_tables,
    write=graphml_bytes,
    endings=(".graphml",),
)
