"""Runs of more than two channels: beside R's blocksdesign, and on large sample sheets."""

import json
import shutil
import subprocess
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np

import pairdesign
from pairdesign._files.assign import assign_samples
from pairdesign._solve.blocks.find import find_blocks

from ..cases import Ints
from ..checks import require, require_close
from ..report import Section, duration
from ..settings import Settings
from ..timing import exponent

_KNOWN = Path(__file__).parents[2] / "tests" / "data" / "blocks.json"
# The recorded efficiencies have six decimals.
_ROUNDING = 5e-7
# Prints the seconds, and then the block and the treatment of each plot.
_PEER = """
library(blocksdesign)
size <- as.integer(commandArgs(TRUE))
seconds <- system.time(plots <- blocks(size[1], size[2], size[3], seed = 1)$Design)[["elapsed"]]
cat("\\n", seconds, rbind(as.integer(plots[[1]]), as.integer(plots[[ncol(plots)]])))
"""
_COVARIATES = ["sex", "site", "smoker", "age", "weight"]


def efficiency_factor(blocks: Ints, count: int) -> float:
    """Compute the harmonic mean of the information's eigenvalues, over the mean replication."""
    incidence = np.array([np.bincount(block, minlength=count) for block in blocks])
    information = np.diag(incidence.sum(axis=0)) - incidence.T @ incidence / blocks.shape[1]
    return float(count / blocks.size / np.mean(1 / np.linalg.eigvalsh(information)[1:]))


def _has_peer() -> bool:
    if not shutil.which("Rscript"):
        return False
    loading = subprocess.run(["Rscript", "-e", "library(blocksdesign)"], capture_output=True)
    return loading.returncode == 0


def _peer(count: int, runs: int, size: int) -> tuple[float, float]:
    """Give blocksdesign's efficiency factor, recomputed, and its seconds without R's start."""
    sizes = map(str, (count, runs * size // count, runs))
    done = subprocess.run(["Rscript", "-e", _PEER, *sizes], capture_output=True, check=True)
    seconds, *cells = done.stdout.splitlines()[-1].split()
    block, treatment = np.array(list(map(int, cells))).reshape(-1, 2).T
    require(np.bincount(block)[1:].tolist() == [size] * runs, "blocksdesign gave other blocks")
    blocks = treatment[np.argsort(block)].reshape(runs, size) - 1
    return efficiency_factor(blocks, count), float(seconds)


def _ours(count: int, runs: int, size: int, limit: float | None) -> tuple[float, float]:
    began = time.perf_counter()
    problem = pairdesign.Problem(list(map(str, range(count))), "all-pairs")
    design = find_blocks(problem, runs, size, workers=1, time_limit=limit)
    seconds = time.perf_counter() - began
    value = efficiency_factor(np.array(design.blocks), count)
    claimed = count * (count - 1) / 2 / design.criterion / (runs * size / count)
    require_close(claimed, value, "the efficiency factor")
    return value, seconds


def against_blocksdesign(settings: Settings) -> Section:
    """Plan all pairs by default, and in a tenth of blocksdesign's time, on one thread."""
    section = Section(
        "Block designs against blocksdesign",
        ("Treatments", "Runs", "Channels", "blocksdesign", "pairdesign", "In a tenth of its time"),
        "A cell has the efficiency factor and the time. Lattices, which blocksdesign constructs "
        "without a search, are left out.",
    )
    cases = [c for c in json.loads(_KNOWN.read_text())["all_pairs"] if not c.get("construction")]
    has_peer = not settings.quick and _has_peer()
    shares, matched = [], []
    for case in cases[:2] if settings.quick else cases:
        sizes = case["treatments"], case["n_blocks"], case["block_size"]
        value, seconds = _ours(*sizes, None)
        shares.append(value / case["blocksdesign"])
        theirs, hurried = f"{case['blocksdesign']:.6f}, recorded", "not run"
        if has_peer:
            goal, allowed = _peer(*sizes)
            # The limit leaves a tenth of itself for the checks at the end.
            quick, spent = _ours(*sizes, max(0.09 * allowed, 1e-4))
            matched.append(quick >= goal - _ROUNDING and spent <= allowed / 10)
            theirs = f"{goal:.6f} in {duration(allowed)}"
            hurried = f"{quick:.6f} in {duration(spent)}"
        section.add(*sizes, theirs, f"{value:.6f} in {duration(seconds)}", hurried)
    least = min(shares)
    work = "Blocks: the default's efficiency over blocksdesign's recorded one"
    section.judge(work, f"{least:.4f}", "0.9995 or more", least >= 0.9995, least)
    work = "Blocks: cases matched in a tenth of blocksdesign's time"
    if has_peer:
        figure = f"{sum(matched)} of {len(matched)}"
        section.judge(work, figure, "all", all(matched), sum(matched))
    else:
        section.skip(work, "blocksdesign was not run", "all")
    return section


def cohort(count: int) -> dict[str, Any]:
    """Draw a sheet with two factors, three columns of categories and two of numbers."""
    rng = np.random.default_rng(count)
    kinds = {"group": "abc", "visit": "xy", "sex": "FM", "site": "ABCDEFGH", "smoker": "pqr"}
    return {
        "sample": [f"s{number}" for number in range(count)],
        **{name: rng.choice(list(levels), count).tolist() for name, levels in kinds.items()},
        "age": rng.normal(50, 10, count).round().tolist(),
        "weight": rng.normal(75, 12, count).round(1).tolist(),
    }


def sheets(settings: Settings) -> Section:
    """Assign sheets with five covariates on one thread, and then again with memory traced."""
    section = Section(
        "Sample sheets",
        ("Samples", "Channels", "Time", "Peak memory", "Above the bound", "Random over ours"),
        "Memory is what Python and NumPy allocate during the call.",
    )
    counts, slowest, growth = ([50, 100] if settings.quick else [1000, 10_000]), 0.0, 0.0
    for size in (16,) if settings.quick else (2, 16):
        peaks = []
        for count in counts:
            arguments = cohort(count), ["group", "visit"]
            options: dict[str, Any] = {"adjust": _COVARIATES, "block_size": size, "workers": 1}
            began = time.perf_counter()
            design = assign_samples(*arguments, **options)
            seconds = time.perf_counter() - began
            placed = sorted(name for run in design.samples or () for name in run)
            require(placed == sorted(arguments[0]["sample"]), "a sample is lost or repeated")
            tracemalloc.start()
            assign_samples(*arguments, **options)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            if count == counts[0]:
                slowest = max(slowest, seconds)
            gap = f"{design.criterion / design.lower_bound - 1:.2%}"
            gain = f"{(design.random_criterion or np.nan) / design.criterion:.3f}"
            section.add(
                f"{count:,}", size, duration(seconds), f"{peaks[-1] / 1e6:.1f} MB", gap, gain
            )
        growth = max(growth, exponent(counts, peaks))
    work = f"Sheets: {counts[0]:,} samples with five covariates"
    section.judge(work, duration(slowest), "under 10 s", slowest < 10, slowest)
    work = "Sheets: the exponent of memory in the samples"
    section.judge(work, f"{growth:.2f}", "1.1 or less", growth <= 1.1, growth)
    return section
