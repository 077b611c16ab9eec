"""Other packages: cvxpy for the measure, pyoptex for designs, and SCIP for proofs."""

import dataclasses
import importlib.util
import json
import subprocess
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import ours
from ..cases import Case, DesignAnswer, recorded
from ..checks import WrongAnswer, check_design, check_measure, require_close
from ..report import Section, duration, memory, ratio
from ..settings import Settings
from ..timing import Contender, Solo, Timing, blame, race, solo
from .measures import CASES, our_measure
from .paper import check_proof

_PYOPTEX_SECONDS = 10
# Calls of rising effort. The first that reaches a peer's value is the one that is timed.
_EFFORTS: tuple[dict[str, Any], ...] = (
    {"method": "step"},
    *({"time_limit": float(f"{0.005 * 1.5**k:.2g}")} for k in range(19)),
)


def _absence(settings: Settings, *modules: str) -> str | None:
    """Give the reason why a peer cannot run, if there is one."""
    if settings.quick:
        return "quick mode runs no peers"
    missing = [module for module in modules if not importlib.util.find_spec(module)]
    return f"{missing[0]} is not installed" if missing else None


def _around(
    section: Section, case: Case, own: Contender, peer: str, function: str, settings: Settings
) -> tuple[Timing, Solo]:
    """Run a peer once in a process of its own, with our turns before and after it."""
    (before,) = race(section, case, {"pairdesign": own}, settings.repeats)
    run = solo(f".contenders.{peer}", function, case, cap=settings.peer_cap)
    (after,) = race(section, case, {"pairdesign": own}, settings.repeats)
    timing = Timing(before.samples + after.samples, after.answer)
    section.samples[str(case)] = {"pairdesign": timing.samples, peer: [run.seconds]}
    over = "over " if run.answer is None else ""
    section.add(
        case,
        duration(timing.seconds),
        over + duration(run.seconds),
        over + ratio(run.seconds / timing.seconds),
        memory(run.peak),
    )
    return timing, run


def _conic(settings: Settings, cases: Iterable[Case], sizes: str) -> Section:
    section = Section(
        f"The optimal measure against cvxpy at v = {sizes}",
        ("Problem", "pairdesign", "cvxpy with Clarabel", "Ratio", "cvxpy's peak memory"),
        "pairdesign reaches a gap of 1e-9. Clarabel runs once, to its looser default tolerance, "
        "and its measure must be within 1e-6 of the optimum.",
    )
    work = f"Measure at v = {sizes}: least"
    if reason := _absence(settings, "cvxpy", "clarabel"):
        section.skip(work, reason, "300× cvxpy")
        return section
    ratios = []
    for case in cases:
        own, run = _around(section, case, our_measure(case), "conic", "measure", settings)
        if run.answer is not None:
            with blame(f"cvxpy on {case}"):
                value = check_measure(case, run.answer, 1e-6)[0]
                require_close(value, own.answer[2], "the value", 1e-6)
        ratios.append((run.seconds / own.seconds, run.answer is None))
    least, capped = min(ratios)
    (section.judge_bound if capped else section.judge_ratio)(work, least, 300, "cvxpy")
    return section


def cvxpy(settings: Settings) -> Section:
    """Time the measure against cvxpy, at the sizes where that takes under a minute."""
    return _conic(settings, [case for case in CASES if case.size < 256], "64, 128")


def cvxpy_256(settings: Settings) -> Section:
    """Time the measure against cvxpy at 256 treatments."""
    return _conic(settings, [case for case in CASES if case.size == 256], "256")


def scip(settings: Settings) -> Section:
    """Time a proof against SCIP."""
    section = Section(
        "A proof against SCIP",
        ("Problem", "pairdesign", "SCIP", "Ratio", "SCIP's peak memory"),
        "SCIP runs once, on one thread and with its NLP off. Both must prove the known optimum.",
    )
    work = "Proof of 3×3, N = 14"
    if reason := _absence(settings, "pyscipopt"):
        section.skip(work, reason, "1,000× SCIP")
        return section
    case, record = next(x for x in recorded("paper").items() if x[1]["name"] == "ex2-baseline")
    contender = Contender(partial(ours.proof, case), partial(check_proof, case, record))
    own, run = _around(section, case, contender, "scip", "prove", settings)
    if run.answer is None:
        section.judge_bound(work, run.seconds / own.seconds, 1000, "SCIP")
        return section
    slides, claimed, proved = run.answer
    optimum = record["computed"]["optimum"]
    with blame("SCIP"):
        # Its objective is only as exact as its feasibility tolerance; its design must be exact.
        require_close(claimed, optimum, "the objective", 1e-4)
        check_proof(case, record, (slides, optimum, proved))
    section.judge_ratio(work, run.seconds / own.seconds, 1000, "SCIP")
    return section


def _exchange(python: str, case: Case) -> dict[str, Any]:
    """Run pyoptex in its own environment."""
    done = subprocess.run(
        [python, "-m", "bench.contenders.exchange"],
        input=json.dumps({"case": dataclasses.asdict(case), "seconds": _PYOPTEX_SECONDS}).encode(),
        capture_output=True,
        cwd=Path(__file__).parents[2],
    )
    if done.returncode:
        raise WrongAnswer(f"pyoptex failed: {done.stderr.decode(errors='replace')[-500:]}")
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def _has_pyoptex(python: str) -> bool:
    probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('pyoptex'))"
    return not subprocess.run([python, "-c", probe], capture_output=True).returncode


def _reach(section: Section, case: Case, goal: float, turns: int) -> tuple[str, Timing] | None:
    """Time the least effort that reaches a criterion in every turn."""
    values: list[float] = []

    def check(answer: DesignAnswer) -> None:
        values.append(check_design(case, answer))

    for options in _EFFORTS:
        values.clear()
        contender = Contender(partial(ours.design, case, **options), check)
        (timing,) = race(section, case, {"pairdesign": contender}, turns)
        if max(values) <= goal:
            return ", ".join(f"`{key}={json.dumps(x)}`" for key, x in options.items()), timing
    return None


def pyoptex(settings: Settings) -> Section:
    """Time how soon we match what pyoptex reaches in 10 s."""
    section = Section(
        "Designs against pyoptex",
        ("Problem", "pyoptex in 10 s", "Found at", "Call", "Criterion", "Time", "Sooner than 10 s"),
    )
    work, target = "Time to reach pyoptex's 10 s value", "200× sooner"
    python = settings.pyoptex or sys.executable
    reason = _absence(settings)
    if reason or not _has_pyoptex(python):
        section.skip(work, reason or "pyoptex is not installed; see `--pyoptex`", target)
        return section
    ratios = []
    for case in (Case((4, 4, 4), 100, kind) for kind in ("baseline", "all-to-next")):
        result = _exchange(python, case)
        with blame(f"pyoptex on {case}"):
            goal = check_design(case, (np.array(result["slides"]), result["criterion"]))
        cells = case, f"{goal:.3f}", duration(result["found_at"])
        if reached := _reach(section, case, goal, settings.repeats):
            call, timing = reached
            ratios.append(_PYOPTEX_SECONDS / timing.seconds)
            figures = f"{timing.answer[1]:.3f}", duration(timing.seconds), ratio(ratios[-1])
            section.add(*cells, call, *figures)
        else:
            ratios.append(0)
            section.add(*cells, "none reached it", "", "", "")
    section.note = (
        f"pyoptex {result['version']} restarts its coordinate exchange for 10 s, with a criterion "
        "written for this problem. The call shown is the least effort whose design was at least "
        "as good in every turn."
    )
    section.judge_ratio(f"{work}: least", min(ratios), 200, "sooner")
    return section
