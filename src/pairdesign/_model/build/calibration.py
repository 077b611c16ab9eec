"""The variances for planning the next round, from the errors that were fitted to the last ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.checks import MAX_SLIDES, whole_number
from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._base.words import listing, option
from ..estimates import Estimates, Fitted
from ..tables.edges import Edge, Edges, unit_factor
from ..tables.results import Results, gathered
from .network import distinct_pairs

#: A pair, or with None as the second one treatment alone, and a number.
Triple = tuple[str, str | None, float]

#: Between repeats in public data, the variance goes about as the score to this power.
USUAL_POWER = -1.3
# How far a campaign's own power is taken to lie from that, as a standard deviation.
_POWER_SD = 0.7
_STEEPEST = -6.0
# Variances are kept within this factor of the median, which the search's precision needs.
_RANGE = 1e4


class ScoreFit(NamedTuple):
    """One run's variance, without the error that its pair shares, is scale × score ** power."""

    scale: float
    power: float
    #: The measured pairs that have a score. With none, the power is the usual one.
    n_pairs: int


class Calibration(NamedTuple):
    """An ordinary problem, in which each candidate may be chosen once."""

    #: Each measured pair with its variance V, and each known value with its stated one.
    measured: list[Triple]
    #: The candidates in the order given, each with the variance of choosing it.
    candidates: list[Triple]
    #: The runs that a chosen pair gets.
    runs: int
    score_fit: ScoreFit | None


def calibrate(
    estimates: Estimates,
    candidates: Sequence[Triple],
    *,
    scores: bool = False,
    runs: int | None = None,
) -> Calibration:
    """Find what each candidate would add, given the stated variance of one run or else a score.

    Choosing a pair takes its variance from V before to V after, which is the same as one more
    result of variance 1/(1/V after − 1/V before). An infinite variance or a score of 0 forbids it.
    A chosen pair gets `runs` runs: by default the median number so far, rounded up.
    """
    fitted = internal(estimates)
    for first, second, number in candidates:
        if not number >= 0 or (scores and math.isinf(number)):
            raise ValueError(
                f"the {'score' if scores else 'variance'} of "
                f"{listing([first] if second is None else [first, second])} is {number:g}; "
                "make it a positive number, or leave the pair out"
            )
    paired = np.array([second is not None for _, second in fitted.links])
    if runs is None:
        runs = math.ceil(np.median(fitted.runs[paired])) if paired.any() else 1
    runs = whole_number(runs, option("runs"), 1)
    if runs > MAX_SLIDES:
        raise ValueError(f"{option('runs')} must be at most {MAX_SLIDES:,}")
    places = {frozenset(link): k for k, link in enumerate(fitted.links) if link[1] is not None}
    edge = np.array([places.get(frozenset(own[:2]), -1) for own in candidates], dtype=np.int64)
    alone = np.array([own[1] is None for own in candidates], dtype=np.bool_)
    numbers = np.array([own[2] for own in candidates], dtype=np.float64)
    allowed = numbers > 0 if scores else np.isfinite(numbers)
    edge, alone, numbers = edge[allowed], alone[allowed], numbers[allowed]

    score_fit = None
    if scores:
        score_fit = _fit_scores(fitted, edge, numbers)
        per_run = score_fit.scale * numbers**score_fit.power
    else:
        # A value by itself comes back as a known value, which keeps its stated variance.
        per_run = numbers + fitted.run_variance * ~alone
    added = per_run / runs + fitted.pair_variance * ~alone
    again = edge >= 0
    # With a = 1/Σ 1/(s² + run) so far, b that of the new runs and c the pair variance, this is
    # 1/(1/V after − 1/V before) with no subtraction.
    a, b, c = fitted.repeat_variances[edge[again]], per_run[again] / runs, fitted.pair_variance
    added[again] = (a + c) * (c * (a + b) + a * b) / a**2

    usual = float(np.median([*fitted.variances, *added[~again & (added > 0)]]))
    variances = np.full(len(candidates), np.inf)
    variances[allowed] = added.clip(usual / _RANGE, usual * _RANGE)
    measured = fitted.variances.clip(usual / _RANGE, usual * _RANGE)
    return Calibration(
        [(*link, own) for link, own in zip(fitted.links, measured.tolist(), strict=True)],
        [(*own[:2], new) for own, new in zip(candidates, variances.tolist(), strict=True)],
        runs,
        score_fit,
    )


def calibrated(
    candidates: Edges, estimates: Estimates, runs: int | None
) -> tuple[Results, Calibration]:
    """Give a table of candidates the variances of `calibrate`, and give the results to go with it.

    Candidates that state no precision are taken as of equal score.
    """
    fitted, edges = internal(estimates), distinct_pairs(candidates)
    scores = candidates.kind in ("score", "equal")
    factor = unit_factor(candidates.unit, fitted.unit) ** 2
    triples = [
        (first, None if second == first else second, 1 / variance if scores else variance * factor)
        for first, second, variance, *_ in edges
    ]
    found = calibrate(estimates, triples, scores=scores, runs=runs)
    candidates.edges = [
        edge._replace(variance=own[2] / factor)
        for edge, own in zip(edges, found.candidates, strict=True)
    ]
    if scores:
        candidates.kind, candidates.unit = "variance", fitted.unit
    candidates.notes = [note for note in candidates.notes if note.code != "equal_variances"]
    measured = Edges("measured", [Edge(*own) for own in found.measured], unit=fitted.unit)
    measured.failed = [Edge(*pair, math.inf) for pair in fitted.failed]
    return gathered([measured], candidates), found


def _fit_scores(fitted: Fitted, edge: Ints, scores: Floats) -> ScoreFit:
    """Take the power from the repeats, or else the stated errors, and the scale from the fit."""
    per_run = fitted.repeat_variances * fitted.runs
    # Of several scores for one pair, the best is taken to be the one that was run.
    best = np.zeros(len(per_run))
    np.maximum.at(best, edge[edge >= 0], scores[edge >= 0])
    scored = best > 0
    if not scored.any():
        paired = fitted.ends[:, 0] < len(fitted.treatments)
        level = np.mean(per_run[paired] if paired.any() else per_run)
        middle = np.median(scores) if len(scores) else 1.0
        return ScoreFit(float(level / middle**USUAL_POWER), USUAL_POWER, 0)
    repeated = scored & (fitted.runs > 1)
    if fitted.excess and (fitted.scatter[repeated] > 0).sum() > 1:
        df = fitted.runs[repeated].astype(np.float64) - 1
        power = _power(best[repeated], fitted.scatter[repeated] / df, df)
    else:
        # A stated error is weak evidence of the real one, so it counts as one repeat.
        power = _power(best[scored], per_run[scored], np.ones(scored.sum()))
    scale = np.mean(per_run[scored]) / np.mean(best[scored] ** power)
    return ScoreFit(float(scale), power, int(scored.sum()))


def _power(scores: Floats, variances: Floats, df: Floats) -> float:
    """Fit sample variances by a gamma regression on log score, with a normal prior on its slope."""
    from scipy.optimize import brentq

    logs = np.log(scores) - np.average(np.log(scores), weights=df)

    def ratios(power: float) -> Floats:
        own = variances * np.exp(-power * (logs - logs.max()))
        return np.asarray(own / np.average(own, weights=df))

    def mode(dispersion: float) -> float:
        def slope(power: float) -> float:
            prior = (power - USUAL_POWER) / _POWER_SD**2
            return prior - float(df @ (ratios(power) * logs)) / (2 * dispersion)

        if slope(0.0) <= 0:
            return 0.0
        return _STEEPEST if slope(_STEEPEST) >= 0 else float(brentq(slope, _STEEPEST, 0.0))

    # Pairs of one score differ too, which makes the data weaker than χ² alone would say.
    pearson = float(df @ (ratios(mode(1.0)) - 1) ** 2) / (2 * max(len(df) - 2, 1))
    return mode(max(1.0, pearson))
