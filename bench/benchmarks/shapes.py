"""Problems of other shapes: few effects among many treatments, few allowed pairs, little time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy.spatial import KDTree

from pairdesign import Design, Problem, factorial, find_design
from pairdesign._solve.search import ends

from .. import ours
from ..cases import Case, DesignAnswer, Floats
from ..checks import check_design, check_slides, connected, require, require_close
from ..contenders.shaped import exchange_ends, grow_and_prune
from ..report import Section, duration
from ..settings import Settings
from ..timing import Contender, race


class _Shape(NamedTuple):
    label: str
    #: Makes a whole call of pairdesign, with further options.
    solve: Callable[..., DesignAnswer]
    rival: Callable[[], DesignAnswer]
    check: Callable[[DesignAnswer], object]


def neighbours(size: int) -> Floats:
    """Give pair variances for random points in the 4-cube, each allowed with its 10 nearest."""
    points = np.random.default_rng(0).random((size, 4))
    distances, nearest = KDTree(points).query(points, range(2, 12))
    variances = np.full((size, size), np.inf)
    np.put_along_axis(variances, nearest, 1 + np.square(distances / distances.mean()), axis=1)
    np.fill_diagonal(variances, 1)
    return np.minimum(variances, variances.T)


def _all_pairs(size: int, **options: Any) -> Problem:
    return Problem([f"t{k}" for k in range(size)], "all-pairs", **options)


def _check_network(
    size: int, variances: Floats | None, n_slides: int, answer: DesignAnswer
) -> None:
    require(len(np.unique(np.sort(answer[0]), axis=0)) == n_slides, "a pair is repeated")
    check_slides(np.sqrt(size) * (np.eye(size) - 1 / size), variances, n_slides, answer)


def _reduced(levels: tuple[int, ...], order: int, n_slides: int, starts: int) -> _Shape:
    case = Case(levels, n_slides)
    cells = np.indices(levels).reshape(len(levels), -1).T
    effects = [cell for cell in cells if 0 < np.count_nonzero(cell) <= order]
    coding = np.array([(cells[:, e > 0] == e[e > 0]).all(axis=1) for e in effects], float).T

    def solve(**options: Any) -> DesignAnswer:
        return ours.answer(find_design(factorial(levels, max_order=order), n_slides, **options))

    def check(answer: DesignAnswer) -> None:
        rows = coding[answer[0][:, 0]] - coding[answer[0][:, 1]]
        require(len(rows) == n_slides, "the design has the wrong size")
        require_close(answer[1], np.trace(np.linalg.inv(rows.T @ rows)), "the claimed criterion")

    rival = partial(exchange_ends, coding, n_slides, starts)
    return _Shape(f"{case}, `max_order={order}`", solve, rival, check)


def _network(size: int) -> _Shape:
    variances = neighbours(size)

    def solve(**options: Any) -> DesignAnswer:
        problem = _all_pairs(size, pair_variances=variances)
        return ours.answer(find_design(problem, 2 * size, max_repeats=1, **options))

    rival = partial(grow_and_prune, variances, 2 * size, 20)
    check = partial(_check_network, size, variances, 2 * size)
    return _Shape(f"{size:,} neighbours, N = {2 * size:,}", solve, rival, check)


def _shapes(settings: Settings) -> Iterator[_Shape]:
    if settings.quick:
        yield from (_reduced((2,) * 7, 1, 10, 2), _network(30))
        return
    yield _reduced((2,) * 6 + (3, 3), 1, 24, 20)
    yield _reduced((3,) * 6, 1, 20, 20)
    yield _reduced((2,) * 8, 2, 50, 20)
    yield from map(_network, (500, 1000))


def against_numpy(settings: Settings) -> Section:
    """Give one thread a fifth of a rival's time, and then make the default call."""
    section = Section(
        "Reduced models and sparse networks",
        ("Problem", "NumPy", "One thread, a fifth of that time", "Default"),
        "The rival exchanges ends from 20 starts, or grows and prunes a spanning tree. The "
        "networks have `max_repeats=1`.",
    )
    excesses = []
    for label, solve, rival, check in _shapes(settings):
        (theirs,) = race(section, f"{label}: NumPy", {"NumPy": Contender(rival, check)}, 1)
        calls = {
            "short": partial(solve, workers=1, time_limit=theirs.seconds / 5),
            "default": solve,
        }
        timings = race(section, label, {n: Contender(c, check) for n, c in calls.items()}, 1)
        cells = (f"{t.answer[1]:,.6g} in {duration(t.seconds)}" for t in (theirs, *timings))
        section.add(label, *cells)
        excesses.append(timings[0].answer[1] / theirs.answer[1] - 1)
    worst = max(excesses)
    work = "In a fifth of NumPy's time: worst excess over its criterion"
    section.judge(work, f"{worst:+z.2%}", "none", worst <= 1e-9, worst)
    return section


def time_limits(settings: Settings) -> Section:
    """Time calls whose limit is far below what they would take."""
    section = Section(
        "Time limits",
        ("Problem", "Limit", "Time", "Criterion", "Lower bound"),
        "The time is that of `find_design` on a problem already built, with `max_repeats=1`.",
    )
    large, size = (100, 40) if settings.quick else (2000, 400)
    variances, overruns = neighbours(large), []
    for label, problem, n_slides, limit, survive in (
        (f"{large:,} neighbours", _all_pairs(large, pair_variances=variances), 2 * large, 5, False),
        (
            f"All pairs of {size}, dye effect",
            _all_pairs(size, dye_effect=True),
            size**2 // 8,
            1,
            False,
        ),
        (f"All pairs of {size}, `survive_loss`", _all_pairs(size), 3 * size // 2, 2, True),
    ):
        seconds = limit / 20 if settings.quick else limit
        call = partial(
            find_design, problem, n_slides, max_repeats=1, survive_loss=survive, time_limit=seconds
        )
        name = f"{label}, N = {n_slides:,}"
        contender = Contender(call, partial(_check_limited, n_slides, survive))
        (timing,) = race(section, name, {"pairdesign": contender}, 1)
        figures = (f"{x:,.1f}" for x in (timing.answer.criterion, timing.answer.lower_bound))
        section.add(name, duration(seconds), duration(timing.seconds), *figures)
        overruns.append((timing.seconds - 0.1) / seconds)
    worst = max(overruns)
    work = "Longest call, less 0.1 s, over its time limit"
    section.judge(work, f"{worst:.2f}", "at most 1.2", worst <= 1.2, worst)
    return section


def _check_limited(n_slides: int, survive: bool, design: Design) -> None:
    slides, size = design.slides, len(design.problem.treatments)
    require(len(np.unique(np.sort(slides), axis=0)) == n_slides, "a pair is repeated or missing")
    require(0 < design.lower_bound <= design.criterion < np.inf, "there is no bound or no estimate")
    if not design.problem.dye_effect:
        _check_network(size, design.problem.pair_variances, n_slides, ours.answer(design))
    if survive:
        for lost in range(n_slides):
            require(connected(np.delete(slides, lost, axis=0), size), f"slide {lost} is a bridge")


def relabelling(settings: Settings) -> Section:
    """Search seeded problems of main effects for equal times, with and without relabellings."""
    seconds, random, changes = 0.02 if settings.quick else 0.15, np.random.default_rng(1), []
    section = Section(
        "Relabelling",
        ("Problem", "With", "Without", "Change"),
        f"The mean criterion over seeds, on one thread with `time_limit={seconds}`.",
    )
    while len(changes) < (1 if settings.quick else 10):
        levels = tuple(sorted(random.integers(2, 6, random.integers(4, 9)).tolist()))
        if not 96 <= np.prod(levels) <= 600:
            continue
        n_slides = int((sum(levels) - len(levels)) * random.uniform(1.1, 2.5))
        shape, means = _reduced(levels, 1, n_slides, 1), []
        for listed in ends.relabellings, lambda problem: None:
            call = partial(shape.solve, workers=1, time_limit=seconds)
            with mock.patch.object(ends, "relabellings", listed):
                answers = [call(rng=seed) for seed in range(settings.repeats)]
            for answer in answers:
                shape.check(answer)
            means.append(np.mean([value for _, value in answers]))
        changes.append(means[0] / means[1] - 1)
        section.add(shape.label, *(f"{mean:.5g}" for mean in means), f"{changes[-1]:+z.2%}")
    mean = float(np.mean(changes))
    figure = f"{mean:+z.2%}; better on {sum(c < -1e-9 for c in changes)} of {len(changes)}"
    section.judge("Relabelling: mean change of the criterion", figure, "below 0", mean < 0, mean)
    return section


def loops(settings: Settings) -> Section:
    """Ask for a single loop in two ways."""
    section = Section(
        "Loops", ("Problem", "Limit", "Time", "Criterion"), "At N = v both admit only loops."
    )
    case = Case((2,) * 4, 16) if settings.quick else Case((2,) * 7, 128)
    limits: dict[str, Any] = {"survive_loss": True, "max_uses": 2}
    contenders = {
        key: Contender(partial(ours.design, case, **{key: value}), partial(check_design, case))
        for key, value in limits.items()
    }
    timings = race(section, case, contenders, 1)
    for (key, value), timing in zip(limits.items(), timings, strict=True):
        section.add(case, f"`{key}={value}`", duration(timing.seconds), f"{timing.answer[1]:,.1f}")
    excess = timings[0].answer[1] / timings[1].answer[1] - 1
    work = "`survive_loss` at N = v: excess over `max_uses=2`"
    section.judge(work, f"{excess:+z.2%}", "1%", excess <= 0.01, excess)
    return section


def regular_graphs(settings: Settings) -> Section:
    """Search for all pairs where the best design known is a highly regular graph."""
    seconds = 0.1 if settings.quick else 15
    section = Section(
        "Regular graphs",
        ("Graph", "v", "N", "Excess over its criterion, by seed"),
        f"Each call has `time_limit={seconds}`.",
    )
    graphs = [
        ("Sylvester", 36, 90, 292.5),
        ("(5,6)-cage", 42, 105, 404.2),
        ("Hoffman–Singleton", 50, 175, 385),
        ("(6,6)-cage", 62, 186, 4351 / 6),
    ]
    for name, size, n_slides, known in [("Petersen", 10, 15, 33)] if settings.quick else graphs:
        call = partial(find_design, _all_pairs(size), n_slides, time_limit=seconds)
        check = partial(_check_limited, n_slides, False)
        seeds = {
            f"seed {k}": Contender(partial(call, rng=k), check) for k in range(settings.repeats)
        }
        excesses = (t.answer.criterion / known - 1 for t in race(section, name, seeds, 1))
        section.add(name, size, n_slides, ", ".join(f"{excess:+z.2%}" for excess in excesses))
    return section
