"""The kernels against BLAS and LAPACK: one step, a fresh criterion, and their rates."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg.blas import dger, dscal
from scipy.linalg.lapack import dpotrf, dpotri

from pairdesign._base.public import internal
from pairdesign._core.design_state import DesignState
from pairdesign._core.loops import repeat_tile, repeat_update
from pairdesign._core.step import Stepper
from pairdesign._solve.task import Counts, Task

from .. import ours
from ..cases import Case, Floats
from ..checks import WrongAnswer, potentials, require, require_close
from ..report import Curve, Section, duration, ratio
from ..settings import Settings
from ..timing import Contender, exponent, race

_SHORT_WALK = 10
_DGER_ROUNDS = 100
# A swap has two terms. Each takes one product from an entry of G, and two from one of H.
_PRODUCTS_PER_ENTRY = 3


def _walker(case: Case, start: Counts, steps: int) -> Contender:
    """Enter a walk of `steps` up. By dense algebra, its last step must be the best one."""
    problem, root = ours.problem(case), case.root()
    n_slides = int(start[1].sum()) + steps

    def stepper(size: int) -> Stepper:
        return Stepper(
            DesignState(internal(problem).arrays, False, Task(problem, size).limit_arrays)
        )

    def value(counts: Counts) -> float:
        return float(np.vdot(root, potentials(root, *counts, None)))

    def forms(matrix: Floats) -> Floats:
        return matrix.diagonal()[:, None] + matrix.diagonal() - 2 * matrix

    before = stepper(n_slides - 1).step(*start)
    if before is None:
        raise WrongAnswer(f"the walk on {case} is stuck")
    inverse = potentials(np.eye(case.size), *before, None)
    solved = inverse @ root
    best_gain = float((forms(solved @ solved.T) / (1 + forms(inverse))).max())
    previous = value(before)

    def check(reached: Counts) -> None:
        require(reached and reached[1].sum() == n_slides, "the walk ended at the wrong size")
        require_close(previous - value(reached), best_gain, "the last step's gain", 1e-5)

    return Contender(partial(stepper(n_slides).step, *start), check)


def _aligned_zeros(count: int) -> Floats:
    """Give zeros that start at a cache line, as the kernels' matrices do."""
    store = np.zeros(count + 8)
    return store[-store.ctypes.data % 64 // 8 :][:count]


def _updater(size: int) -> Contender:
    """Enter rounds of two dger calls, in place on two aligned matrices, as for G and H."""
    first, second = (half.T for half in _aligned_zeros(2 * size**2).reshape(2, size, size))
    u = np.linspace(1, 2, size)

    def call() -> None:
        for _ in range(_DGER_ROUNDS):
            dger(1.0, u, u, 1, 1, first, 1, 1, 1)
            dger(1.0, u, u, 1, 1, second, 1, 1, 1)

    def check(_: None) -> None:
        right = first[0, 0] > 0 and np.allclose([first, second], first[0, 0] * np.outer(u, u))
        require(right, "dger did not update the matrices in place")

    return Contender(call, check)


def one_step(settings: Settings) -> Section:
    """Time one step, and fit its growth with v."""
    section = Section(
        "One step",
        ("v", "One step", "Two `dger` calls", "Ratio"),
        "A step updates G and H and scores all pairs. Its time is the difference between a long "
        "and a short walk up, per step, so it includes the periodic refactorisations but not the "
        "first. Python's call overhead, timed on 1×1 matrices, is taken off `dger`.",
    )
    sizes, times, blas_times, ratios = [], [], [], []
    for n_factors in (2, 3) if settings.quick else (3, 4, 5):
        case = Case((4,) * n_factors)
        steps = 1000 if case.size > 256 else 4000
        pairs, masses, _ = ours.measure(case, 1e-9)
        start = pairs.copy(), np.ceil(2 * case.size * masses)
        contenders = {
            "long walk": _walker(case, start, _SHORT_WALK + steps),
            "short walk": _walker(case, start, _SHORT_WALK),
            "dger": _updater(case.size),
            "dger overhead": _updater(1),
        }
        # Short turns are cheap, and many of them even out the machine's changes of speed.
        timings = race(section, case, contenders, settings.repeats * (8 if case.size <= 64 else 1))
        long, short, updates, overhead = (timing.seconds for timing in timings)
        # On a busy machine a difference of times can fall to nothing, which has no logarithm.
        step = max(long - short, 1e-9) / steps
        blas = max(updates - overhead, 1e-9) / _DGER_ROUNDS
        sizes.append(case.size)
        times.append(step)
        blas_times.append(blas)
        ratios.append(step / blas)
        section.add(case.size, duration(step), duration(blas), ratio(ratios[-1]))
    section.judge(
        f"One step at v = {', '.join(map(str, sizes))}",
        ", ".join(map(ratio, ratios)),
        "at most 1.5× two `dger` calls",
        max(ratios) <= 1.5,
        max(ratios),
    )
    for name, series in (("one step", times), ("two dger calls", blas_times)):
        fit = exponent(sizes, series)
        section.curves.append(Curve(name, "treatments, v", "seconds", sizes, series, fit))
    slope, blas_slope = (curve.exponent for curve in section.curves)
    # Both exceed 2 where the matrices outgrow a cache.
    figure = f"{slope:.2f} (`dger`: {blas_slope:.2f})"
    section.judge("A step's time: exponent in v", figure, "2 (at most 2.2)", slope <= 2.2, slope)
    return section


def fresh_criterion(settings: Settings) -> Section:
    """Time the criterion of a design from its slides, against LAPACK's inverse alone."""
    section = Section(
        "A fresh criterion",
        ("v", "pairdesign", "`dpotrf` and `dpotri`", "Ratio"),
        "LAPACK only inverts the information matrix. We also build it, check its rank, and refine "
        "the criterion.",
    )
    case = Case((4,) * (2 if settings.quick else 5))
    problem, root, size = ours.problem(case), case.root(), case.size
    later = np.tile(np.arange(1, size), 2)
    slides = np.column_stack((later, np.random.default_rng(0).integers(later)))
    counts = np.ones(len(slides))
    expected = float(np.vdot(root, potentials(root, slides, counts, None)))
    rows = np.eye(size)[slides[:, 0]] - np.eye(size)[slides[:, 1]]
    information, judge = rows.T @ rows + 1, Task(problem, len(slides)).judge()

    def check_inverse(upper: Floats) -> None:
        inverse = np.triu(upper) + np.triu(upper, 1).T
        require_close(float(np.vdot(root, inverse @ root)), expected, "LAPACK's criterion")

    contenders = {
        "pairdesign": Contender(
            partial(judge.exact_criterion, slides, counts),
            lambda value: require_close(value, expected, "the criterion"),
        ),
        "LAPACK": Contender(lambda: dpotri(dpotrf(information)[0])[0], check_inverse),
    }
    own, theirs = (t.seconds for t in race(section, case, contenders, 3 * settings.repeats))
    section.add(size, duration(own), duration(theirs), ratio(own / theirs))
    work, times = f"A fresh criterion at v = {size:,}", own / theirs
    section.judge(work, ratio(times), "at most 2× LAPACK's inverse", times <= 2, times)
    return section


def _scaler(entries: int, rounds: int) -> Contender:
    """Enter BLAS's plainest pass, which reads and writes each of so many entries."""
    store = _aligned_zeros(entries)

    def call() -> float:
        store[:] = 1
        for _ in range(rounds):
            dscal(-1.0, store)
        return float(_PRODUCTS_PER_ENTRY * entries * rounds)

    return Contender(call, lambda _: require((store == (-1) ** rounds).all(), "dscal made a copy"))


def rates(settings: Settings) -> Section:
    """Set the multiply-adds per second of the two hottest loops beside the machine's."""
    section = Section(
        "Arithmetic and memory rates",
        ("Work", "Multiply-adds per second", "Share of the first"),
        "The kernels multiply and add apart, so that all CPU paths agree; `dgemm` fuses them. A "
        f"swap's update takes {_PRODUCTS_PER_ENTRY} for each entry of the lower triangles of G and "
        "H. `dscal` counts as if it did the same, which shows what the cache allows.",
    )
    side, rounds = (128, 11) if settings.quick else (2048, 2001)
    square = np.ones((side, side))

    def multiply() -> float:
        return float(np.matmul(square, square.copy()).sum())

    def counts(amount: float) -> Callable[[float], None]:
        return lambda done: require_close(done, amount, "the count of multiply-adds")

    contenders = {
        "Our matrix product's innermost loop, in the first-level cache": Contender(
            partial(repeat_tile, 25 * rounds), lambda done: require(done > 0, "nothing was added")
        ),
        f"BLAS `dgemm` of side {side:,}": Contender(multiply, counts(side**3)),
    }
    for size in 152, 256:
        entries = size * (size + 1)
        contenders[f"A swap's update at v = {size}"] = Contender(
            partial(repeat_update, size, rounds), counts(_PRODUCTS_PER_ENTRY * entries * rounds)
        )
        contenders[f"BLAS `dscal` of {entries:,} entries"] = _scaler(entries, rounds)
    timings = race(section, "rates", contenders, 3 * settings.repeats)
    speeds = [timing.answer / timing.seconds for timing in timings]
    for name, speed in zip(contenders, speeds, strict=True):
        section.add(name, f"{speed / 1e9:.1f} × 10⁹", f"{speed / speeds[0]:.0%}")
    return section
