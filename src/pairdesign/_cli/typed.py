"""The treatments, effects and pairs that flags give, whether typed out or in a file."""

import argparse
import os
import re
from typing import Any

from .._base.checks import check_treatment_count, distinct_names, positive_number
from .._base.tolerance import TOLERANCE
from .._files.formats.contrasts import read_contrasts
from .._files.formats.edges import read_edges
from .._files.meaning.matching import respelled
from .._files.table.grid import clean
from .._files.table.source import decode, naming, read_bytes
from .._model.build.network import Edge, network_spec
from .._model.effects.formulas import formula_labels, split_formulas
from .._model.notes import Note
from .._model.problem import Problem
from .._model.spec import ProblemSpec
from .flags import SCORES, as_flag, given

_SETS = ("all-pairs", "levels")
_FILE_NAME = re.compile(r"[^-−]*|.*\.(csv|tsv|txt|tab|xlsx?)", re.IGNORECASE | re.DOTALL)
_HEADING = re.compile(r"(treatment|name|label|ligand|sample|condition|target|id)s?", re.IGNORECASE)


class OwnEffects:
    """What --contrasts gave: a named set, or any number of formulas and tables."""

    def __init__(self, words: list[str]) -> None:
        self._set = next((word for word in words if word in _SETS), None)
        if self._set and len(set(words)) > 1:
            raise ValueError(f"--contrasts {self._set} names every effect; give it or your own")
        self._formulas, self._tables = [], {}
        for word in () if self._set else words:
            if os.path.exists(word) or _FILE_NAME.fullmatch(word):
                self._tables[word] = read_contrasts(word)
            else:
                self._formulas += list(split_formulas(word))

    def labels(self) -> list[str]:
        """List the treatments that the effects name."""
        named = [label for table in self._tables.values() for label in table[0]]
        named += [label for _, formula in self._formulas for label in formula_labels(formula)]
        if not named:
            raise ValueError("these --contrasts need treatments; add --treatments A,B,C")
        return list(dict.fromkeys(named))

    def keywords(self, labelled: Problem) -> dict[str, Any]:
        """Give the contrasts and weights, on the treatments of a problem."""
        if self._set:
            return {"contrasts": self._set}
        effects: list[tuple[str, object]] = []
        weights: dict[str, float] = {}
        for path, (columns, rows, own) in self._tables.items():
            with naming(path):
                labels = respelled(columns, labelled)
            effects += [(name, dict(zip(labels, row, strict=True))) for name, row in rows.items()]
            weights |= own
        effects += self._formulas
        distinct_names([name for name, _ in effects], "the effects")
        return {"contrasts": dict(effects), "weights": weights}


def treatments_from(words: list[str], notes: list[Note]) -> list[str]:
    """Read --treatments: names, their number, or a file with a name on each line."""
    if len(words) > 1:
        return words
    if re.fullmatch("[0-9]{1,30}", words[0]):
        check_treatment_count(int(words[0]))
        return [f"T{number}" for number in range(1, int(words[0]) + 1)]
    if not os.path.exists(path := os.path.expanduser(words[0])) and "." not in path:
        return words
    with naming(path):
        text, assumed = decode(read_bytes(path), None)
        lines = [line for line in text.split("\n") if line.strip(" \t,;") and line[0] != "#"]
        rows = [[clean(cell).strip('"') for cell in re.split("[\t,;]", line)] for line in lines]
        rows = [list(filter(None, row)) for row in rows]
        if len(rows) > 1 and max(map(len, rows)) > 1:
            raise ValueError("it has several columns; keep one name on each line")
    names = [name for row in rows for name in row]
    if names and _HEADING.fullmatch(names[0]):
        assumed.append(Note("header_line", path=path, name=names.pop(0)))
    notes += assumed
    return names


def results_from(args: argparse.Namespace, notes: list[Note]) -> list[Edge]:
    """Read the files of --measured."""
    results = []
    for path in args.measured or ():
        found = read_edges(path, results=True)
        results += found.edges
        notes += found.notes
    return results


def network_from(args: argparse.Namespace, notes: list[Note]) -> ProblemSpec:
    """Read --network, with --min-score and --measured."""
    scored = given(args, *SCORES)
    edges, kind, nodes, assumed = read_edges(args.network, scores=bool(scored))
    notes += assumed
    for keyword in scored if kind != "score" else ():
        raise ValueError(
            f"{as_flag(keyword)} needs scores, but {args.network} gives each pair's {kind}"
        )
    if args.min_score is not None:
        if not 0 <= args.min_score < float("inf"):
            raise ValueError(f"--min-score must be a number from 0 up, not {args.min_score}")
        low = {edge for edge in edges if edge.variance * args.min_score > 1 + TOLERANCE}
        notes.append(Note("low_scores", count=len({frozenset(edge[:2]) for edge in low})))
        edges = [edge._replace(variance=float("inf")) if edge in low else edge for edge in edges]
    if args.score_scale is not None:
        scale, kind = positive_number(args.score_scale, "--score-scale"), "variance"
        notes.append(Note("scaled_scores", scale=scale))
        edges = [edge._replace(variance=scale * edge.variance) for edge in edges]
    if getattr(args, "budget", None) and all(edge.cost == 1 for edge in edges):
        notes.append(Note("one_price"))
    results = results_from(args, notes)
    with naming(args.network):
        return network_spec(edges, results, nodes, scores=kind == "score")
