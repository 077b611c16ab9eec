"""The search and the proof: on two cores, on a network with limits, and on the larger cases."""

import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from pairdesign import Problem, find_design
from pairdesign._core.loops import repeat_tile
from pairdesign._solve.stages import SEARCHES
from pairdesign._solve.strategy import strategy_of

from .. import ours
from ..cases import Case, DesignAnswer, random_variances, recorded
from ..checks import check_design, check_slides, connected, require
from ..report import Section, cores, duration, ratio
from ..settings import Settings
from ..timing import Contender, race
from .paper import check_proof

# The paper's problems with the longest proofs.
_HARD = ("ex4-baseline", "ex6", "ex4-all-to-next", "s3-2x2x2x2")
# A criterion must be this much below the best known to count as better, and not as rounding.
_BETTER = 1e-7


def two_cores(settings: Settings) -> Section:
    """Time the same work on one thread and on two."""
    section = Section(
        "Two cores against one",
        ("Work", "One core", "Two cores", "Ratio"),
        "`workers=1` and `workers=2`, which must give the same design. The search is the part of "
        "the whole call that follows the measure and the steps. The first row is bare arithmetic, "
        "which shows what the machine's cores allow.",
    )
    if cores() < 2:
        section.skip("Search and proof on two cores", "there is only one core", "1.8× one core")
        return section

    def compare(
        label: str, call: Callable[..., Any], check: Callable[[Any], object]
    ) -> tuple[float, float]:
        contenders = {f"workers={n}": Contender(partial(call, workers=n), check) for n in (1, 2)}
        one, two = race(section, label, contenders, settings.repeats)
        same = np.array_equal(one.answer[0], two.answer[0])
        require(same, f"{label}: one worker and two give different designs")
        times = one.seconds, two.seconds
        section.add(label, *map(duration, times), ratio(one.seconds / two.seconds))
        return times

    def arithmetic(workers: int) -> tuple[list[float]]:
        with ThreadPoolExecutor(workers) as executor:
            return (list(executor.map(repeat_tile, [2000 if settings.quick else 200_000] * 2)),)

    compare("Two equal loops", arithmetic, lambda sums: require(min(sums[0]) > 0, "no sum"))
    stages: dict[tuple[Case, int], list[float]] = {}

    def timed_search(case: Case, workers: int) -> DesignAnswer:
        """Make a whole call, and note the time of its default search."""
        kind = kinds[case]
        default = kind.default

        def timed(search: Any) -> None:
            began = time.perf_counter()
            default(search)
            stages.setdefault((case, workers), []).append(time.perf_counter() - began)

        with mock.patch.object(kind, "default", timed):
            return ours.design(case, workers=workers)

    searches = {}
    cases = [Case((4,) * 3, 100), Case((4,) * 4, 400), Case((2,) * 9, 1000), Case((4,) * 5, 2000)]
    if settings.quick:
        cases = [Case((3, 3, 3), 45)]
    kinds = {case: SEARCHES[strategy_of(ours.problem(case)).search] for case in cases}
    for case in cases:
        label, check = f"Search: {case}", partial(check_design, case)
        compare(f"Whole call: {case}", partial(timed_search, case), check)
        seconds = [statistics.median(stages[case, workers]) for workers in (1, 2)]
        section.add(label, *map(duration, seconds), ratio(seconds[0] / seconds[1]))
        searches[label] = seconds
    proofs = [
        compare(f"Proof: {case}", partial(ours.proof, case), partial(check_proof, case, record))
        for case, record in recorded("paper").items()
        if record["name"] in (("ex3-baseline",) if settings.quick else _HARD)
    ]
    for label, (one, two) in searches.items():
        section.judge_ratio(f"{label}, on two cores", one / two, 1.8, "one core")
    one, two = np.sum(proofs, axis=0).tolist()
    section.judge_ratio("Proof on two cores", one / two, 1.7, "one core")
    return section


def network(settings: Settings) -> Section:
    """Time the default call on a network with unequal variances and limits."""
    section = Section(
        "A network with no symmetry",
        ("Problem", "Time", "Criterion"),
        "All pairwise differences, pair variances drawn uniformly from 1 to 4, `max_repeats=1` "
        "and `survive_loss=True`.",
    )
    size, n_slides = (20, 30) if settings.quick else (100, 150)
    variances = random_variances(size, 0)

    def call() -> DesignAnswer:
        problem = Problem([f"t{k}" for k in range(size)], "all-pairs", pair_variances=variances)
        return ours.answer(find_design(problem, n_slides, max_repeats=1, survive_loss=True))

    def check(answer: DesignAnswer) -> None:
        # All differences together have BB' = vI - J, as does this B.
        check_slides(np.sqrt(size) * (np.eye(size) - 1 / size), variances, n_slides, answer)
        slides = answer[0]
        require(len(np.unique(np.sort(slides), axis=0)) == n_slides, "a pair is repeated")
        for lost in range(n_slides):
            require(connected(np.delete(slides, lost, axis=0), size), f"slide {lost} is a bridge")

    label = f"{size} treatments, N = {n_slides}"
    (timing,) = race(section, label, {"pairdesign": Contender(call, check)}, 1)
    seconds = timing.seconds
    section.add(label, duration(seconds), f"{timing.answer[1]:,.3f}")
    target = "a few seconds (at most 5 s)"
    section.judge(
        f"Network of {label}, with limits", duration(seconds), target, seconds <= 5, seconds
    )
    return section


def _large(settings: Settings, call: str, within: float, **options: Any) -> tuple[Section, int]:
    """Run the larger cases once each, and count those that beat the best criterion known."""
    section = Section(
        f"The larger cases: {call}",
        ("Problem", "Time", "Criterion", "Best known", "Excess"),
        "The best known criteria are those of tests/data/large.json. None is proved optimal.",
    )
    excesses = []
    for case, record in list(recorded("large").items())[: 2 if settings.quick else None]:
        contender = Contender(partial(ours.design, case, **options), partial(check_design, case))
        (timing,) = race(section, case, {"pairdesign": contender}, 1)
        values = timing.answer[1], record["criterion"]
        excesses.append(values[0] / values[1] - 1)
        figures = (f"{value:.4f}" for value in values)
        section.add(case, duration(timing.seconds), *figures, f"{excesses[-1]:+z.3%}")
    worst = max(excesses)
    work = f"Larger cases, {call}: worst excess over the best known"
    section.judge(work, f"{worst:+z.3%}", f"{within:.1%}", worst <= within, worst)
    return section, sum(excess < -_BETTER for excess in excesses)


def large(settings: Settings) -> Section:
    """Compare the default's designs with the best known."""
    return _large(settings, "default call", 0.005)[0]


def large_timed(settings: Settings) -> Section:
    """Compare the designs from a long search with the best known."""
    seconds = 0.2 if settings.quick else 20
    call = f"`time_limit={seconds}`"
    section, better = _large(settings, call, 0.001, time_limit=seconds)
    work = f"Larger cases, {call}: better than the best known"
    section.judge(work, f"{better} of {len(section.rows)}", "at least 2", better >= 2, better)
    return section
