"""The present version beside the releases, each in a fresh process, in CPU time on one thread."""

import json
import math
import os
import statistics
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from .. import ours
from ..cases import Case, Floats, recorded
from ..checks import WrongAnswer, require, require_close
from ..contenders import versions
from ..report import Section, duration, memory, ratio
from ..settings import Settings

_TIME_SHARE, _EXCESS = 1 / 3, 3e-4


@dataclass(frozen=True)
class _Job:
    """A factorial's levels or a sparse network's size, with a number of slides."""

    shape: tuple[int, ...] | int
    n_slides: int
    model: dict[str, Any] = field(default_factory=dict)
    limits: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        if isinstance(self.shape, int):
            name = f"{self.shape:,} neighbours"
        else:
            name = str(Case(self.shape, 0, self.model.get("parametrization", "baseline")))
        given = {**self.model, **self.limits}
        words = [f"`{key}={given[key]}`" for key in given if key != "parametrization"]
        return ", ".join([name, f"N = {self.n_slides:,}", *words])

    def criterion(self, slides: Any) -> float:
        """Recompute a criterion by a plain dense inverse."""
        red, green = np.transpose(slides)
        if isinstance(self.shape, int):
            size = self.shape
            coding, variances = np.eye(size)[:, 1:], versions.neighbours(size, size)[red, green]
            weights = size * np.eye(size - 1) - 1
        else:
            coding, weights = self._factorial()
            variances = np.ones(len(red))
        rows = coding[red] - coding[green]
        if self.model.get("dye_effect"):
            rows = np.column_stack((rows, np.ones(len(rows))))
        count = len(weights)
        return float(np.vdot(np.linalg.inv(rows.T / variances @ rows)[:count, :count], weights))

    def _factorial(self) -> tuple[Floats, Floats]:
        assert isinstance(self.shape, tuple)
        kinds = self.model.get("parametrization", "baseline")
        case = Case(self.shape, 0, kinds, self.model.get("weights"))
        coding = np.linalg.inv(np.vstack((np.eye(1, case.size), case.contrasts())))[:, 1:]
        orders = np.count_nonzero(np.indices(self.shape), axis=0).ravel()[1:]
        kept = orders <= self.model.get("max_order", len(self.shape))
        return coding[:, kept], np.diag(case.effect_weights()[kept])


class _Run(NamedTuple):
    seconds: float
    values: list[float]
    sizes: list[int]
    peak: int | None


def _run(python: str, call: str, job: _Job, seed: int = 0, **more: Any) -> _Run:
    """Make a call under some Python, and check its designs."""
    key = "size" if isinstance(job.shape, int) else "levels"
    options = {"rng": seed, **job.limits}
    asked = {"call": call, key: job.shape, "slides": job.n_slides, "model": job.model}
    environment = dict(os.environ)
    if python != sys.executable:
        environment.pop("PYTHONPATH", None)
    done = subprocess.run(
        [python, "-P", str(Path(versions.__file__))],
        input=json.dumps({**asked, "options": options, **more}),
        capture_output=True,
        check=False,
        env=environment,
        text=True,
    )
    if done.returncode:
        raise WrongAnswer(f"{python} failed on {job}: {done.stderr[-300:]}")
    result = json.loads(done.stdout)
    for slides, claimed in result["answers"]:
        require_close(claimed, job.criterion(slides), f"the claimed criterion of {job}", 1e-7)
        if job.limits.get("max_repeats") == 1:
            require(len(np.unique(np.sort(slides), axis=0)) == len(slides), "a pair is repeated")
        uses = np.bincount(np.ravel(slides))
        require(uses.max() <= job.limits.get("max_uses", math.inf), "a treatment is overused")
    sizes = [len(slides) for slides, _ in result["answers"]]
    require(call == "sweep" or sizes[0] == job.n_slides, f"{job}: the size is {sizes[0]}")
    values = [value for _, value in result["answers"]]
    return _Run(statistics.median(result["seconds"]), values, sizes, result["peak"])


def _in_turn(release: str, job: _Job, seeds: int) -> list[_Run]:
    """Search under the release and this version. Give their means, and their highest peaks."""
    turns = [
        [_run(python, "find", job, seed) for python in (release, sys.executable)]
        for seed in range(seeds)
    ]
    return [
        _Run(
            statistics.mean(run.seconds for run in runs),
            [statistics.mean(run.values[0] for run in runs)],
            [job.n_slides],
            max((run.peak for run in runs if run.peak), default=None),
        )
        for runs in zip(*turns, strict=True)
    ]


def _peer(section: Section, settings: Settings, python: str | None, flag: str) -> str | None:
    """Give the Python to compare with. A quick run tests the benchmark against this one."""
    if settings.quick:
        return sys.executable
    if python is None:
        section.skip(section.title, f"{flag} was not given", "see the release")
    return python


_DYE, _ONCE = {"dye_effect": True}, {"max_repeats": 1}
_NEXT = {"parametrization": "all-to-next"}
_SMALL = [
    _Job((3, 3, 3), 45),
    _Job((2,) * 5, 50, _DYE),
    _Job((4, 4, 4), 100, _NEXT),
    _Job((2,) * 7, 200),
    _Job((5, 5, 6), 300, _DYE),
    _Job((4,) * 4, 400),
    _Job((4,) * 3, 100, {}, {"max_uses": 4}),
    _Job((4,) * 4, 5000),
    _Job(30, 50, {}, _ONCE),
    _Job(100, 160, _DYE),
    _Job(200, 400, {}, _ONCE),
    _Job((3,) * 4, 60, {"max_order": 2, **_DYE}),
    _Job((3,) * 5, 80, {"max_order": 2, **_DYE}),
    _Job((2,) * 8, 50, {"max_order": 2}),
    _Job((3,) * 6, 20, {"max_order": 1}),
]
_LARGE = [
    _Job((2,) * 9, 1000),
    _Job((3,) * 6, 1400, _DYE),
    _Job((4,) * 5, 2000),
    _Job(500, 1000, {}, _ONCE),
    _Job(1000, 2000, {}, _ONCE),
    _Job((4,) * 5, 200, {"max_order": 2}),
]


def _searches(settings: Settings, title: str, jobs: list[_Job]) -> Section:
    section = Section(
        title,
        ("Problem", "Release", "Its time", "Excess over it", "Our time", "Share of its time"),
        "The default `find_design` beside that of release c63645c: means over the seeds.",
    )
    if not (release := _peer(section, settings, settings.release, "--release")):
        return section
    shares, excesses = [], []
    for job in _SMALL[:1] if settings.quick else jobs:
        then, now = _in_turn(release, job, settings.repeats)
        shares.append(now.seconds / then.seconds)
        excesses.append(now.values[0] / then.values[0] - 1)
        theirs = f"{then.values[0]:,.6g}", duration(then.seconds)
        section.add(
            job, *theirs, f"{excesses[-1]:+z.3%}", duration(now.seconds), f"{shares[-1]:.2f}"
        )
    met = sum(s <= _TIME_SHARE and e <= _EXCESS for s, e in zip(shares, excesses, strict=True))
    section.judge(
        f"{title}: within 0.03% of the release in a third of its time",
        f"{met} of {len(shares)}; median share {statistics.median(shares):.2f}",
        "all",
        met == len(shares),
        met,
    )
    return section


def search(settings: Settings) -> Section:
    """Compare the default search on problems that take the release a few seconds."""
    return _searches(settings, "The search", _SMALL)


def large_search(settings: Settings) -> Section:
    """Compare the default search from 500 to 1,024 treatments."""
    return _searches(settings, "The large search", _LARGE)


def limit(settings: Settings) -> Section:
    """Compare the default call at the largest number of treatments."""
    section = Section("4,096 treatments", ("Version", "Time", "Peak memory", "Criterion"))
    if not (release := _peer(section, settings, settings.release, "--release")):
        return section
    job = _Job((4, 4), 32) if settings.quick else _Job((4,) * 6, 8000)
    then, now = _in_turn(release, job, settings.repeats)
    for name, run in ("Release", then), ("This", now):
        section.add(name, duration(run.seconds), memory(run.peak), f"{run.values[0]:,.2f}")
    share, excess = now.seconds / then.seconds, now.values[0] / then.values[0] - 1
    met = share <= 0.5 and excess <= 1e-3 and (now.peak or 0) <= (then.peak or 0)
    figure = f"{share:.2f} of its time, {excess:+z.3%}"
    section.judge(f"{job}, against the release", figure, "half, 0.1%, no more memory", met, share)
    return section


def steps(settings: Settings) -> Section:
    """Compare Steps I to III with those of the first release."""
    section = Section(
        "Steps I–III and release d1d4830",
        ("Problem", "Its time", "Our time", "Ratio"),
        "Whole calls, from the factors to the criterion.",
    )
    if not (first := _peer(section, settings, settings.first_release, "--first-release")):
        return section
    paper = [
        _Job(c.levels, c.n_slides, {"parametrization": c.parametrization, "weights": c.weights})
        for c in recorded("paper")
    ]
    larger = [
        ((3,) * 3, 45),
        ((4,) * 3, 100),
        ((4,) * 3, 10_000),
        ((4,) * 4, 400),
        ((2,) * 9, 1000),
    ]
    groups = {"The paper's 13": paper} | {str(_Job(*size)): [_Job(*size)] for size in larger}
    if settings.quick:
        groups = {"One of the paper's": paper[:1]}
    for name, jobs in groups.items():
        then = now = 0.0
        for job in jobs:
            assert isinstance(job.shape, tuple)
            repeats = settings.repeats * max(1, 500 // math.prod(job.shape))
            theirs, own = (_run(p, "steps", job, repeats=repeats) for p in (first, sys.executable))
            require(own.values[0] <= theirs.values[0] * (1 + 1e-3), f"{job}: our steps do worse")
            then, now = then + theirs.seconds, now + own.seconds
        section.add(name, duration(then), duration(now), ratio(then / now))
        section.judge_ratio(f"Steps I–III, {name}", then / now, 1, "d1d4830")
    return section


def _layout(size: int) -> list[list[int]]:
    """Give a network a plain design: a spanning tree, and as many random pairs again."""
    allowed = np.isfinite(versions.neighbours(size, size))
    tree = np.column_stack(minimum_spanning_tree(allowed).nonzero())
    pairs = np.argwhere(np.tril(allowed, -1))
    return [*tree.tolist(), *np.random.default_rng(0).permutation(pairs)[: size + 1].tolist()]


def questions(settings: Settings) -> Section:
    """Time `evaluate` and `sweep`, as multiples of one of the release's searches."""
    section = Section(
        "Evaluating and sweeping",
        ("Question", "Our time", "One search of the release", "Multiple", "Excess"),
        "`evaluate` finds `best` and `smallest` for a spanning tree and as many random pairs. "
        "Its excess is that of `best` over the release's search. That of `sweep` is the largest "
        "over our own `find_design` at the same size; the release's search is at the middle size.",
    )
    if not (release := _peer(section, settings, settings.release, "--release")):
        return section

    def add(name: str, now: _Run, then: _Run, excess: float, most: float) -> None:
        multiple = now.seconds / then.seconds
        times = duration(now.seconds), duration(then.seconds)
        section.add(name, *times, f"{multiple:.1f}", f"{excess:+z.3%}")
        met = multiple <= most and excess <= 1e-3
        figure = f"{multiple:.1f}, {excess:+z.3%}"
        section.judge(f"{name}: the release's searches", figure, f"{most}, 0.1%", met, multiple)

    for size in (12,) if settings.quick else (30, 100, 1000):
        job = _Job(size, 2 * size)
        now = _run(sys.executable, "evaluate", job, layout=_layout(size))
        then = _run(release, "find", job)
        add(f"`evaluate`, {job}", now, then, now.values[0] / then.values[0] - 1, 2.5)
    sizes = list(range(30, 32 if settings.quick else 70))
    job = _Job((3, 3, 3), sizes[len(sizes) // 2])
    now = _run(sys.executable, "sweep", job, sizes=sizes)
    require(now.sizes == sizes, "the sweep's designs have the wrong sizes")
    alone = [ours.design(Case((3, 3, 3), size), workers=1)[1] for size in sizes]
    excess = float(np.max(np.divide(now.values, alone))) - 1
    add(f"`sweep` of {len(sizes)} sizes of 3³", now, _run(release, "find", job), excess, 15)
    return section
