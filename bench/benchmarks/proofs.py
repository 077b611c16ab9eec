"""How far the proof reaches, and how near its bound comes where it does not end."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pairdesign import Design, Problem, factorial, find_design

from ..cases import Case, Floats, random_variances
from ..checks import check_slides, require, require_close
from ..report import Section, duration
from ..settings import Settings
from ..timing import Contender, Timing, race

#: The least sum of the variances of all differences, by treatments and slides. They come from
#: listing every simple graph, but for the Petersen graph's 33.
_ALL_PAIRS = {
    (5, 6): 7.666666667,
    (5, 7): 6.416666667,
    (6, 7): 13.5,
    (6, 8): 11.25,
    (7, 8): 21.333333333,
    (7, 9): 17.803921569,
    (8, 9): 31.333333333,
    (8, 10): 26.0,
    (9, 10): 44.727272727,
    (9, 11): 36.75,
    (10, 11): 61.0,
    (10, 12): 49.5,
    (10, 15): 33.0,
    (11, 12): 80.333333333,
    (11, 13): 66.05,
    (12, 13): 102.0,
    (12, 14): 85.2,
    (13, 14): 124.476190476,
    (13, 15): 107.771428571,
}


@dataclass(frozen=True)
class _Run:
    """A baseline factorial, or all pairs of so many treatments. A `seed` varies the variances."""

    shape: tuple[int, ...] | int
    n_slides: int
    dye_effect: bool = False
    seed: int | None = None
    limits: dict[str, Any] = field(default_factory=dict)

    def _variances(self) -> Floats | None:
        return None if self.seed is None else random_variances(int(np.prod(self.shape)), self.seed)

    def solve(self, **options: Any) -> Design:
        """Make a whole call, on a fresh problem."""
        model: dict[str, Any] = {"dye_effect": self.dye_effect, "pair_variances": self._variances()}
        if isinstance(self.shape, int):
            problem = Problem([f"t{k}" for k in range(self.shape)], "all-pairs", **model)
        else:
            problem = factorial(self.shape, **model)
        return find_design(problem, self.n_slides, **self.limits, **options)

    def check(self, design: Design) -> None:
        """Recompute the criterion, which the bound may not pass."""
        if isinstance(self.shape, int):
            root = np.sqrt(self.shape) * (np.eye(self.shape) - 1 / self.shape)
        else:
            root = Case(self.shape).root()
        if self.dye_effect:
            rows = np.eye(len(root))[design.slides]
            rows = np.column_stack([rows[:, 0, 1:] - rows[:, 1, 1:], np.ones(self.n_slides)])
            value = np.vdot(root[1:], np.linalg.inv(rows.T @ rows)[:-1, :-1] @ root[1:])
            require_close(design.criterion, float(value), "the claimed criterion")
        else:
            check_slides(root, self._variances(), self.n_slides, (design.slides, design.criterion))
        require(design.lower_bound <= design.criterion, "the bound is above the design")

    def timed(self, section: Section, **options: Any) -> Timing:
        """Make one checked call."""
        contender = Contender(partial(self.solve, **options), self.check)
        label = ", ".join([str(self), *(f"{key}={value}" for key, value in options.items())])
        return race(section, label, {"pairdesign": contender}, 1)[0]

    def __str__(self) -> str:
        words = [f"All pairs of {self.shape}" if isinstance(self.shape, int) else Case(self.shape)]
        if self.seed is not None:
            words.append("random variances")
        if self.dye_effect:
            words.append("dye effect")
        words += [f"N = {self.n_slides:,}", *(f"`{key}={x}`" for key, x in self.limits.items())]
        return ", ".join(map(str, words))


#: Each run and the gap to stay under: 1.1 times that of a plain NumPy climb of the star bound.
_GAPS = [
    (_Run(10, 15), 1.1 * 0.061),
    (_Run(20, 60), 1.1 * 0.028),
    (_Run(20, 30), 1.1 * 0.161),
    (_Run((4, 6), 40), 1.1 * 0.007),
    (_Run((3, 3, 3), 45), 1.1 * 0.048),
    (_Run((2,) * 5, 50), 1.1 * 0.064),
    (_Run((4, 4, 4), 100), 0.1),
]
#: Each run, and the seconds within which it should be proved; None if it only marks the reach.
_REACH = [
    (_Run((2, 3), 3000, limits={"max_uses": 1000}), 1),
    (_Run((3, 3), 201, dye_effect=True), 1),
    (_Run((4, 6), 40), 60),
    (_Run((3, 4), 13), None),
    (_Run((3, 4), 101, dye_effect=True), None),
    (_Run((2, 2, 2, 2), 22), None),
    (_Run((2, 2, 2, 2), 32), None),
    (_Run((4, 5), 38), None),
    (_Run(12, 18), None),
    (_Run(14, 21, seed=0), None),
    (_Run(20, 30, seed=0), None),
]


def _gap(design: Design) -> float:
    return 1 - design.lower_bound / design.criterion


def _shown(design: Design) -> str:
    return "proved" if design.proved_optimal else f"{_gap(design):.2%}"


def _outcome(timing: Timing) -> str:
    proved = timing.answer.proved_optimal
    return duration(timing.seconds) if proved else f"a gap of {_shown(timing.answer)}"


def gaps(settings: Settings) -> Section:
    """Measure the gap between design and bound, by default and after 15 s of proof."""
    seconds = 0.2 if settings.quick else 15
    section = Section(
        "The gap between a design and its bound",
        ("Problem", "Measure", "Default", f"`prove=True, time_limit={seconds}`"),
        "A gap is 1 − bound/criterion. The measure's is that of the default's design.",
    )
    for run, most in _GAPS[: 2 if settings.quick else None]:
        default = run.timed(section).answer
        proof = run.timed(section, prove=True, time_limit=seconds).answer
        section.add(run, f"{1 - default.efficiency:.2%}", _shown(default), _shown(proof))
        gap = _gap(proof)
        section.judge(f"Gap of {run}", _shown(proof), f"{most:.2%}", gap <= most, gap)
    return section


def all_pairs(settings: Settings) -> Section:
    """Prove the best graphs of up to 13 treatments."""
    section = Section(
        "Proofs for all pairs",
        ("Problem", "Criterion", "`prove=True, time_limit=30`"),
        "A proof must end at the criterion of the best graph known.",
    )
    results = []
    for (size, n_slides), best in list(_ALL_PAIRS.items())[: 4 if settings.quick else None]:
        timing = _Run(size, n_slides).timed(section, prove=True, time_limit=30)
        design = timing.answer
        require(design.lower_bound <= best * (1 + 1e-9), f"the bound is above {best}")
        if design.proved_optimal:
            require_close(design.criterion, best, "the proved criterion")
        section.add(_Run(size, n_slides), f"{design.criterion:.6f}", _outcome(timing))
        results.append((size, timing.seconds if design.proved_optimal else np.inf))
    for largest in sorted({min(size, results[-1][0]) for size in (11, 13)}):
        slowest = max(seconds for size, seconds in results if size <= largest)
        figure = duration(slowest) if slowest < np.inf else "not proved"
        work = f"Slowest proof for all pairs of up to {largest}"
        section.judge(work, figure, "30 s", slowest <= 30, min(slowest, 30))
    return section


def reach(settings: Settings) -> Section:
    """Time proofs of other kinds, up to those that do not end."""
    section = Section(
        "What else can be proved",
        ("Problem", "Time limit", "`prove=True`"),
        "A proof that did not end shows its gap.",
    )
    for run, target in _REACH[: 2 if settings.quick else None]:
        seconds = max(target or 0, 30)
        timing = run.timed(section, prove=True, time_limit=seconds)
        section.add(run, f"{seconds} s", _outcome(timing))
        if target:
            met = timing.answer.proved_optimal and timing.seconds <= target
            section.judge(f"Proof of {run}", _outcome(timing), f"{target} s", met, timing.seconds)
    return section


def ten_minutes(settings: Settings) -> Section:
    """Give a proof that is out of reach ten minutes."""
    seconds, run = 0.2 if settings.quick else 600, _Run((3, 3, 3), 45)
    section = Section("A long proof", ("Problem", "Time limit", "Criterion", "`prove=True`"))
    timing = run.timed(section, prove=True, time_limit=seconds)
    section.add(run, f"{seconds} s", f"{timing.answer.criterion:.6f}", _outcome(timing))
    return section
