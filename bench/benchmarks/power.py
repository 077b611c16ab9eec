"""`slides_for_power` beside release c63645c: its answers and its time."""

import inspect
import json
import os
import statistics
import subprocess
import sys

from ..checks import require
from ..report import Section, duration
from ..settings import Settings

#: Each problem as its levels, or its number of ligands.
_FEWEST = {"3×4": [3, 4], "3³": [3, 3, 3], "4³": [4, 4, 4], "30 ligands": 30, "100 ligands": 100}
_CHEAPEST = {"2×2": [2, 2], "3×4": [3, 4]}
_SAMPLE_COST, _MOST_SEARCHES, _LEAST_GAIN = 5, 3, 10


def _measure(shape, sample_cost, size, repeats):  # type: ignore[no-untyped-def]
    """Time a power, or a search of some size, in CPU seconds. This runs under either version."""
    import time

    import numpy as np

    import pairdesign

    def problem():  # type: ignore[no-untyped-def]
        if isinstance(shape, list):
            return pairdesign.factorial(shape, variance_ratios=1 if sample_cost else None)
        points = np.random.default_rng(shape).normal(size=(shape, 4))
        squares = ((points[:, None] - points) ** 2).sum(axis=2)
        near = squares <= np.sort(squares, axis=1)[:, [6]]
        pairs = np.argwhere(np.tril(near | near.T, -1)).tolist()
        return pairdesign.network([(i, j, 0.1 + squares[i, j]) for i, j in pairs])

    pairdesign.slides_for_power(pairdesign.factorial([2, 3]), 2, workers=1)  # for its imports
    effect, seconds = 2 if sample_cost else 1, []
    for _ in range(repeats):
        fresh, began = problem(), time.process_time()
        if size:
            design = pairdesign.find_design(fresh, size, workers=1)
        else:
            design = pairdesign.slides_for_power(fresh, effect, sample_cost=sample_cost, workers=1)
        seconds.append(time.process_time() - began)
    return seconds, design.cost, float(pairdesign.power(design, effect).min())


def _run(
    python: str, shape: object, sample_cost: float = 0, size: int = 0, repeats: int = 1
) -> tuple[float, float]:
    """Give the median seconds and the cost of the answer, from a fresh process."""
    call = f"print(json.dumps(_measure({shape}, {sample_cost}, {size}, {repeats})))"
    script = f"import json\n{inspect.getsource(_measure)}\n{call}"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if python != sys.executable:
        environment.pop("PYTHONPATH", None)
    output = subprocess.run(
        [python, "-c", script], capture_output=True, check=True, env=environment, text=True
    )
    seconds, cost, power = json.loads(output.stdout)
    require(size or power >= 0.8, f"a plan for {shape} has a power of only {power}")
    return statistics.median(seconds), cost


def against_release(settings: Settings, release: str | None = None) -> Section:
    """Run each question under both versions. `release` is the Python of the release's."""
    section = Section(
        "Slides for a power",
        ("Question", "Answer", "Time", "Release's answer", "Release's time", "Its one search"),
        "CPU time on one thread, for a power of 0.8 with sigma 1. The fewest slides are for an "
        "effect of 1, and each ligand has its 6 nearest as candidates. The cheapest plans are for "
        f"an effect of 2, a variance ratio of 1 and samples at {_SAMPLE_COST} slides each.",
    )
    if release is None or settings.quick:
        seconds, slides = _run(sys.executable, _FEWEST["3×4"])
        section.add("Fewest slides, 3×4", f"{slides:g}", duration(seconds), *["not run"] * 3)
        section.skip("Slides for a power", "the release was not run", f"{_MOST_SEARCHES} searches")
        return section
    for name, shape in _FEWEST.items():
        seconds, slides = _run(sys.executable, shape, repeats=settings.repeats)
        search = _run(release, shape, size=int(slides), repeats=settings.repeats)[0]
        then, answer = _run(release, shape)
        cells = f"{slides:g}", duration(seconds), f"{answer:g}", duration(then), duration(search)
        section.add(f"Fewest slides, {name}", *cells)
        share = seconds / search
        section.judge(
            f"Fewest slides, {name}: time in the release's searches",
            f"{share:.1f}, for {slides:g} slides",
            f"{_MOST_SEARCHES}, for {answer:g}",
            share <= _MOST_SEARCHES and slides <= answer,
            share,
        )
    then, answer = _run(release, _CHEAPEST["2×2"], _SAMPLE_COST)
    seconds, cost = _run(sys.executable, _CHEAPEST["2×2"], _SAMPLE_COST, repeats=settings.repeats)
    cells = f"{cost:g}", duration(seconds), f"{answer:g}", duration(then), ""
    section.add("Cheapest plan, 2×2", *cells)
    section.judge(
        "Cheapest plan, 2×2: the release's time over ours",
        f"{then / seconds:.1f}, for a cost of {cost:g}",
        f"{_LEAST_GAIN}, for {answer:g}",
        then >= _LEAST_GAIN * seconds and cost <= answer,
        then / seconds,
    )
    seconds, cost = _run(sys.executable, _CHEAPEST["3×4"], _SAMPLE_COST)
    section.add("Cheapest plan, 3×4", f"{cost:g}", duration(seconds), "not run", "", "")
    work, share = "Cheapest plan, 3×4: time over the release's for 2×2", seconds / then
    section.judge(work, f"{share:.2f}", "under 3", share < 3, share)
    return section
