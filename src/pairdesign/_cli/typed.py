"""The treatments, effects and pairs that flags give, whether typed out or in a file."""

import argparse
import os
import re
from typing import Any

from .._analysis.estimates import estimated, suspect_warnings
from .._base.checks import check_treatment_count, distinct_names, positive_number
from .._base.public import internal
from .._base.tolerance import TOLERANCE
from .._files.formats.contrasts import read_contrasts
from .._files.meaning.matching import respelled
from .._files.table.source import naming
from .._files.tables import read_candidates, read_names, read_results
from .._model.build.calibration import calibrated
from .._model.build.network import distinct_pairs, network_spec, without_measured
from .._model.effects.formulas import formula_labels, split_formulas
from .._model.notes import Note
from .._model.problem import Problem
from .._model.spec import ProblemSpec
from .._model.tables.results import Results
from .._model.tables.roles import Reader
from .flags import SCORES, as_flag, given

_SETS = ("all-pairs", "levels")
_FILE_NAME = re.compile(r"[^-−]*|.*\.(csv|tsv|txt|tab|xlsx?)", re.IGNORECASE | re.DOTALL)


def reader_of(args: argparse.Namespace) -> Reader:
    """Give the one reader of a command's tables. `deliver` shows what it has read."""
    if not hasattr(args, "reader"):
        settings: dict[str, dict[str, list[str]]] = {"columns": {}, "where": {}}
        for keyword, own in settings.items():
            for key, value in getattr(args, keyword, None) or ():
                own.setdefault(key, []).append(value)
        args.reader = Reader(settings["columns"], settings["where"])
    reader: Reader = args.reader
    return reader


class OwnEffects:
    """What --contrasts gave: a named set, or any number of formulas and tables."""

    def __init__(self, words: list[str]) -> None:
        self._set = next((word for word in words if word in _SETS), None)
        if self._set and len(set(words)) > 1:
            raise ValueError(f"--contrasts {self._set} names every effect; give it or your own")
        self._formulas, self._tables = [], {}
        for word in words:
            if word in _SETS:
                continue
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


def treatments_from(words: list[str], reader: Reader, notes: list[Note]) -> list[str]:
    """Read --treatments: names, their number, or a file with a name on each line."""
    if len(words) > 1:
        return words
    if re.fullmatch("[0-9]{1,30}", words[0]):
        check_treatment_count(int(words[0]))
        return [f"T{number}" for number in range(1, int(words[0]) + 1)]
    if not os.path.exists(path := os.path.expanduser(words[0])) and "." not in path:
        return words
    return read_names(path, reader, notes)


def network_from(args: argparse.Namespace, notes: list[Note]) -> tuple[ProblemSpec, Results]:
    """Read --network, with its scores, results and fitted errors."""
    scored, reader = given(args, *SCORES), reader_of(args)
    if args.calibrate and not args.measured:
        raise ValueError("--calibrate fits the errors of results; add --measured FILE")
    if args.calibrate and args.score_scale is not None:
        raise ValueError("--calibrate fits the scale of the scores; leave out --score-scale")
    if args.runs is not None and not args.calibrate:
        raise ValueError("--runs is for --calibrate; give the number of measurements as --slides")
    candidates = read_candidates(args.network, reader, scores=bool(scored))
    with naming(args.network):
        edges, kind = distinct_pairs(candidates), candidates.kind
    notes += candidates.located_notes()
    if scored and kind != "score":
        held = "has none" if kind == "equal" else f"gives each pair's {kind}"
        raise ValueError(f"{as_flag(next(iter(scored)))} needs scores, but {args.network} {held}")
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
    candidates.edges = edges
    results = read_results(
        args.measured or [], reader, candidates=candidates, values=args.calibrate
    )
    runs = None
    if args.calibrate:
        estimates = estimated(results)
        results, calibration = calibrated(candidates, estimates, args.runs)
        runs, fit = calibration.runs, calibration.score_fit if kind == "score" else None
        notes[:] = [note for note in notes if note.fields.get("note") != Note("equal_variances")]
        notes += internal(estimates).notes
        run_sd, pair_sd = estimates.run_variance**0.5, estimates.pair_variance**0.5
        notes.append(Note("calibrated", run_sd=run_sd, pair_sd=pair_sd, score_fit=fit))
    else:
        results.for_planning(", or add --calibrate")  # Its complaints name their own file.
        notes += [*results.notes, *suspect_warnings(results.edges)]
    with naming(args.network):
        spec = network_spec(candidates, results)
    spec = spec.settled(scores=kind == "score" and not args.calibrate, runs=runs)
    return without_measured(spec) if args.new_pairs else spec, results
