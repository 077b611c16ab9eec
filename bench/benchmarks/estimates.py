"""Estimates from free-energy results: known answers, coverage, false alarms, speed and planning.

PAIRDESIGN_RUNS names a CSV file of real runs, with the columns network, first, second, ddG and
error. PAIRDESIGN_CINNABAR names the Python of an environment that has cinnabar.
"""

import csv
import json
import os
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import pairdesign
from pairdesign import estimate
from pairdesign._base.public import internal
from pairdesign._model.build.calibration import calibrate

from ..cases import Floats
from ..checks import require
from ..report import Section, duration
from ..settings import Settings

Row = tuple[str, str, float, float]
Pairs = list[tuple[int, int]]

_ROOT = Path(__file__).parents[2]
_NO_RUNS = "PAIRDESIGN_RUNS names no file"


def real_networks() -> dict[str, list[Row]]:
    """Read the real runs, if a file is named."""
    networks = defaultdict(list)
    if path := os.environ.get("PAIRDESIGN_RUNS"):
        with open(path, encoding="utf-8", newline="") as stream:
            for row in csv.DictReader(stream):
                figures = float(row["ddG"]), float(row["error"]) ** 2
                networks[row["network"]].append((row["first"], row["second"], *figures))
    return networks


def random_pairs(rng: np.random.Generator, size: int, count: int) -> Pairs:
    """Add random pairs to a random tree. Such a graph is the hardest for sparse algebra."""
    pairs = {(int(rng.integers(k)), k) for k in range(1, size)}
    while len(pairs) < count:
        a, b = sorted(rng.integers(size, size=2).tolist())
        if a != b:
            pairs.add((a, b))
    return sorted(pairs)


def simulated(
    rng: np.random.Generator, pairs: Pairs, repeats: int, run_sd: float, pair_sd: float
) -> list[Row]:
    """Draw runs from the model, with stated errors of 0.05 to 0.2."""
    truth, rows = rng.normal(size=np.max(pairs) + 1), []
    for a, b in pairs:
        mean = truth[b] - truth[a] + pair_sd * rng.normal()
        for sd in rng.uniform(0.05, 0.2, repeats):
            rows.append((str(a), str(b), rng.normal(mean, np.hypot(sd, run_sd)), sd**2))
    return rows


def cases(settings: Settings) -> Section:
    """Compare with the figures of an independent fit to ten real networks."""
    section = Section("Estimates against known answers", ("Network", "Largest difference"))
    work, target, networks = "Estimates: distance from known answers", "under 1e-4", real_networks()
    known = json.loads((_ROOT / "tests" / "data" / "estimates.json").read_text(encoding="utf-8"))
    gaps = []
    for name in sorted(known.keys() & networks.keys()):
        case, fitted = known[name], estimate(networks[name])
        own = [fitted.run_variance**0.5, fitted.pair_variance**0.5]
        expected = [case["run_sd"], case["pair_sd"]]
        for kind, found in ("fitted", fitted), ("stated", estimate(networks[name], excess=False)):
            own += found.difference(case["first"], case["second"])
            expected += case[kind]["value"], case[kind]["standard_error"]
        gaps.append(float(np.abs(np.subtract(own, expected)).max()))
        section.add(name, f"{gaps[-1]:.1e}")
    if gaps:
        section.judge(work, f"{max(gaps):.1e}", target, max(gaps) < 1e-4, max(gaps))
    else:
        section.skip(work, f"{_NO_RUNS} with these networks", target)
    return section


def left_out(networks: Iterable[list[Row]], excess: bool) -> list[bool]:
    """Say whether each pair's pooled mean is in the 95% interval that the other pairs predict.

    A pair counts if the rest stay connected and keep a cycle.
    """
    held = []
    for rows in networks:
        whole = estimate(rows, excess=False)
        for a, b in internal(whole).links:
            if whole.df < 2 or (a, b) in whole.unchecked:
                continue
            rest = estimate([row for row in rows if {*row[:2]} != {a, b}], excess=excess)
            own = [row for row in rows if {*row[:2]} == {a, b}]
            weights = 1 / np.array([max(row[3] + rest.run_variance, 1e-12) for row in own])
            mean = np.average([y if first == a else -y for first, _, y, _ in own], weights=weights)
            value, error = rest.difference(a, b)
            spread = np.sqrt(error**2 + rest.pair_variance + 1 / weights.sum())
            held.append(bool(abs(mean - value) <= internal(rest).multiplier() * spread))
    return held


def coverage(settings: Settings) -> Section:
    """Predict each pair from the others, in real networks and simulated ones."""
    section = Section(
        "95% intervals that hold a left-out pair",
        ("Networks", "Pairs", "Stated errors", "Fitted errors"),
        "A simulated network has 20 ligands and 30 pairs, and stated errors of 0.05 to 0.2.",
    )
    rng, count = np.random.default_rng(0), 1 if settings.quick else 25
    groups = {"real": [] if settings.quick else list(real_networks().values())}
    for repeats, run_sd, pair_sd in (3, 0.3, 0.4), (3, 0.3, 0.0), (1, 0.3, 0.4):
        groups[f"simulated, runs per pair {repeats}, SDs {run_sd} and {pair_sd}"] = [
            simulated(rng, random_pairs(rng, 20, 30), repeats, run_sd, pair_sd)
            for _ in range(count)
        ]
    for name, networks in groups.items():
        work, target = f"Estimates: coverage, {name}", "92% to 98%"
        if not networks:
            section.skip(work, "a quick run" if settings.quick else _NO_RUNS, target)
            continue
        stated, held = np.mean(left_out(networks, False)), left_out(networks, True)
        share = float(np.mean(held))
        section.add(name, f"{len(held):,}", f"{stated:.1%}", f"{share:.1%}")
        section.judge(work, f"{share:.1%}", target, 0.92 <= share <= 0.98, share)
    return section


def false_alarms(settings: Settings) -> Section:
    """Count the sound networks that have a suspect, and the wild pairs that are found."""
    trials = 3 if settings.quick else 400
    section = Section(
        "Suspect pairs",
        ("Ligands", "Pairs", "Runs per pair", "Pair SD", "False alarms", "Wild pair found"),
        f"{trials} networks a row, with a run SD of 0.3. The wild pair is 5 off, and on a cycle.",
    )
    rng, rates = np.random.default_rng(1), []
    shapes = [(4, 4, 3, 0), (4, 4, 3, 0.4), (5, 6, 3, 0), (5, 6, 3, 0.4), (6, 8, 3, 0.4)]
    shapes += [(10, 15, 3, 0.4), (20, 30, 1, 0.4), (20, 30, 3, 0), (40, 70, 3, 0.4)]
    for size, count, repeats, pair_sd in [*shapes, (100, 320, 2, 0.4)]:
        alarms = found = 0
        for _ in range(trials):
            rows = simulated(rng, random_pairs(rng, size, count), repeats, 0.3, pair_sd)
            sound = estimate(rows)
            alarms += bool(sound.suspects)
            checked = sorted({row[:2] for row in rows} - set(sound.unchecked))
            wild = checked[rng.integers(len(checked))]
            rows = [(a, b, y + 5 * ((a, b) == wild), s) for a, b, y, s in rows]
            found += wild in estimate(rows).suspects
        shares = f"{alarms / trials:.1%}", f"{found / trials:.1%}"
        section.add(size, count, repeats, pair_sd, *shares)
        if count - size + 1 >= 3:
            rates.append(alarms / trials)
    rate = float(np.mean(rates))
    work = "Estimates: false alarms with three cycles or more"
    section.judge(work, f"{rate:.1%}", "5% or less", rate <= 0.05, rate)
    return section


def _cinnabar(python: str, rows: list[Row]) -> dict[str, Any]:
    """Run cinnabar, and check that it agrees with ``excess=False``."""
    script = _ROOT / "bench" / "contenders" / "cinnabar_peer.py"
    done = subprocess.run(
        [python, "-I", script], input=json.dumps(rows), capture_output=True, text=True, check=False
    )
    require(done.returncode == 0, f"cinnabar failed: {done.stderr[-500:]}")
    answer: dict[str, Any] = json.loads(done.stdout)
    ours = estimate(rows, excess=False)
    place = {label: k for k, label in enumerate(ours.treatments)}
    order = [place[label] for label in answer["labels"]]
    own = np.array([ours.values[order], ours.standard_errors[order]])
    answer["gap"] = float(np.abs(own - [answer["values"], answer["errors"]]).max())
    require(answer["gap"] < 1e-8, f"cinnabar's figures differ by {answer['gap']:g}")
    return answer


def speed(settings: Settings) -> Section:
    """Time the whole of `estimate` against cinnabar, which fits no errors and checks nothing."""
    section = Section(
        "Estimates against cinnabar",
        ("Ligands", "Pairs", "Runs", "pairdesign", "cinnabar", "Largest difference"),
        "CPU time on random graphs. cinnabar's is for `generate_absolute_values`, after loading. "
        "The difference is in the values and standard errors, with `excess=False`.",
    )
    python = None if settings.quick else os.environ.get("PAIRDESIGN_CINNABAR")
    rng, ratios = np.random.default_rng(2), []
    estimate(simulated(rng, random_pairs(rng, 5, 8), 2, 0.3, 0.4))  # Loads SciPy.
    shapes = [(1000, 5000, 1), (1000, 1667, 3), (10_000, 16_667, 3), (10_000, 50_000, 1)]
    for size, count, repeats in [(200, 330, 3)] if settings.quick else shapes:
        rows = simulated(rng, random_pairs(rng, size, count), repeats, 0.3, 0.4)
        began = time.process_time()
        found = estimate(rows)
        seconds, cells = time.process_time() - began, ["not run", ""]
        total = found.run_variance + found.pair_variance
        require(abs(total - 0.25) < 0.06, f"the fitted variances sum to {total:g}, not about 0.25")
        if python and size <= 1000 and repeats == 1:
            peer = _cinnabar(python, rows)
            cells = [f"{duration(peer['seconds'])} ({peer['version']})", f"{peer['gap']:.0e}"]
            ratios.append(peer["seconds"] / seconds)
        section.add(f"{size:,}", f"{count:,}", f"{len(rows):,}", duration(seconds), *cells)
    work = "Estimates: 1,000 ligands and 5,000 runs"
    if ratios:
        section.judge_ratio(work, min(ratios), 3, "cinnabar")
    else:
        section.skip(work, "PAIRDESIGN_CINNABAR names no Python", "3× cinnabar")
    return section


def _campaign(seed: int, pair_sd: float) -> Floats:
    """Give the mean squared error of all differences after each kind of second round."""
    rng, size, repeats, chosen = np.random.default_rng(seed), 20, 3, 10
    points, truth = rng.normal(size=(size, 4)), rng.normal(size=size)
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    pairs = [(a, b) for a in range(size) for b in range(a + 1, size)]
    stated = {(str(a), str(b)): 0.005 * (1 + squares[a, b]) for a, b in pairs}
    candidates = [(*pair, variance) for pair, variance in stated.items()]
    # Every plan meets the same errors: a pair's k-th run is the same in each.
    draws = {}
    for (a, b), variance in stated.items():
        mean = truth[int(b)] - truth[int(a)] + pair_sd * rng.normal()
        draws[a, b] = rng.normal(mean, np.sqrt(variance + 0.3**2), repeats * (chosen + 1))

    def plan(problem: pairdesign.Problem, count: int, **options: Any) -> list[tuple[str, ...]]:
        design = pairdesign.find_design(problem, count, rng=seed, workers=1, **options)
        return [tuple(sorted(pair, key=int)) for pair in design.labels]

    def results(runs: list[tuple[str, ...]]) -> list[Row]:
        return [
            (*pair, float(y), stated[pair])
            for pair in stated
            for y in draws[pair][: runs.count(pair)]
        ]

    def error(runs: list[tuple[str, ...]]) -> float:
        found = estimate(results(runs))
        return 2 * float(np.var(found.values - truth[list(map(int, found.treatments))], ddof=1))

    first = repeats * plan(pairdesign.network(candidates), 26, max_repeats=1)
    plain = pairdesign.network(candidates, measured=[(*pair, stated[pair]) for pair in first])
    rounds = [plan(plain, repeats * chosen), repeats * plan(plain, chosen, max_repeats=1)]
    for runs in None, 1:
        fit = calibrate(estimate(results(first)), candidates, runs=runs)
        calibrated = pairdesign.network(fit.candidates, measured=fit.measured)
        rounds.append(fit.runs * plan(calibrated, repeats * chosen // fit.runs, max_repeats=1))
    require(all(len(own) == repeats * chosen for own in rounds), "the rounds differ in cost")
    return np.array([error(first + own) for own in rounds])


def campaigns(settings: Settings) -> Section:
    """Compare the true error after a calibrated round with that after uncalibrated ones."""
    count = 2 if settings.quick else 60
    section = Section(
        "A calibrated round against uncalibrated ones of equal cost",
        ("Pair SD", "Calibrated round", "RMS error", "Gain over 10 × 3", "Gain over 30 free runs"),
        f"{count} campaigns a row: 20 ligands, 26 pairs run 3 times, then 30 more runs, with a run "
        "SD of 0.3. All rounds are analysed with fitted "
        "errors. A gain is in the mean squared error of all differences, ± its standard error.",
    )
    for pair_sd in (0.4,) if settings.quick else (0.0, 0.4, 0.8):
        free, threes, *ours = np.array([_campaign(seed, pair_sd) for seed in range(count)]).T
        for name, own in zip(("10 pairs × 3", "30 pairs × 1"), ours, strict=True):
            cells = []
            for other in threes, free:
                share = own.mean() / other.mean()
                error = np.std(own - share * other, ddof=1) / other.mean() / count**0.5
                cells.append(f"{1 - share:.1%} ± {error:.1%}")
            section.add(pair_sd, name, f"{own.mean() ** 0.5:.3f}", *cells)
    return section
