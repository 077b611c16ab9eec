"""Times one call of whichever pairdesign is installed. It is run as a script, by any Python.

It reads a job as JSON, and prints the answer. It uses only what every release has.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import pairdesign


def neighbours(size: int, seed: int) -> Any:
    """Give pair variances for random points in the 4-cube, each allowed with its 10 nearest."""
    points = np.random.default_rng(seed).random((size, 4))
    distances = np.sqrt(np.square(points[:, None] - points).sum(axis=2))
    near = distances <= np.sort(distances, axis=1)[:, [min(10, size - 1)]]
    return np.where(near | near.T, 0.1 + distances, np.inf)


def _problem(job: dict[str, Any]) -> pairdesign.Problem:
    if "levels" in job:
        return pairdesign.factorial(job["levels"], **job["model"])
    names, variances = [f"t{k}" for k in range(job["size"])], neighbours(job["size"], job["size"])
    return pairdesign.Problem(names, "all-pairs", pair_variances=variances, **job["model"])


def _find(job: dict[str, Any]) -> tuple[float, list[pairdesign.Design]]:
    problem, began = _problem(job), time.process_time()
    return began, [pairdesign.find_design(problem, job["slides"], workers=1, **job["options"])]


def _steps(job: dict[str, Any]) -> tuple[float, list[pairdesign.Design]]:
    began = time.process_time()
    return began, [pairdesign.find_design(_problem(job), job["slides"], method="step")]


def _sweep(job: dict[str, Any]) -> tuple[float, list[pairdesign.Design]]:
    problem, began = _problem(job), time.process_time()
    return began, list(pairdesign.sweep(problem, job["sizes"], workers=1).values())


def _evaluate(job: dict[str, Any]) -> tuple[float, list[pairdesign.Design]]:
    design, began = pairdesign.Design(_problem(job), job["layout"]), time.process_time()
    evaluation = pairdesign.evaluate(design, workers=1)
    return began, [evaluation.best, evaluation.smallest]


def _peak_memory() -> int | None:
    if sys.platform != "linux":
        return None
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def main() -> None:
    """Do the job, so many times, after a small call that pays for the imports."""
    job, seconds = json.load(sys.stdin), []
    call = {"find": _find, "steps": _steps, "sweep": _sweep, "evaluate": _evaluate}[job["call"]]
    pairdesign.find_design(pairdesign.factorial((3, 3)), 12, workers=1)
    for _ in range(job.get("repeats", 1)):
        began, designs = call(job)
        criteria = [design.criterion for design in designs]
        seconds.append(time.process_time() - began)
    answers = [(d.slides.tolist(), value) for d, value in zip(designs, criteria, strict=True)]
    json.dump({"seconds": seconds, "peak": _peak_memory(), "answers": answers}, sys.stdout)


if __name__ == "__main__":
    main()
