"""The paper's 13 problems: its own method, our default, and the proofs."""

from functools import partial
from typing import Any

from .. import ours
from ..cases import Case, DesignAnswer, ProofAnswer, recorded
from ..checks import check_design, require, require_close
from ..contenders import literal, tuned
from ..report import Section, duration, ratio
from ..settings import Settings
from ..timing import Contender, race


def _check_stepped(case: Case, record: dict[str, Any], answer: DesignAnswer) -> None:
    efficiency = record["computed"]["measure_value"] / case.n_slides / check_design(case, answer)
    printed = record["printed"]["efficiency"]
    require(efficiency > printed - 1e-4, f"the efficiency is {efficiency}, below {printed}")


def _check_optimal(case: Case, record: dict[str, Any], answer: DesignAnswer) -> None:
    require_close(check_design(case, answer), record["computed"]["optimum"], "the criterion")


def check_proof(case: Case, record: dict[str, Any], result: ProofAnswer) -> None:
    """Check that a proof ended, and at the known optimum."""
    require(result[2], "the proof did not end")
    _check_optimal(case, record, result[:2])


def steps(settings: Settings) -> Section:
    """Time Steps I to III against both NumPy readings."""
    names = ("pairdesign", "tuned NumPy", "literal NumPy")
    section = Section(
        "Steps I–III on the paper's problems",
        ("Problem", *names, "Against tuned", "Against literal"),
        "Whole calls, from the factors to the criterion of the design. Each design must be as "
        "efficient as the one that the paper prints.",
    )
    cases = list(recorded("paper").items())[: 2 if settings.quick else None]
    times = []
    for case, record in cases:
        check = partial(_check_stepped, case, record)
        contenders = (
            Contender(partial(ours.design, case, method="step"), check),
            Contender(partial(tuned.stepped_design, case), check),
            Contender(partial(literal.stepped_design, case), check, most_turns=1),
        )
        timings = race(section, case, dict(zip(names, contenders, strict=True)), settings.repeats)
        times.append([timing.seconds for timing in timings])
    totals = [sum(column) for column in zip(*times, strict=True)]
    for label, row in zip([*dict(cases), "Total"], [*times, totals], strict=True):
        section.add(label, *map(duration, row), *(ratio(other / row[0]) for other in row[1:]))
    work = f"Steps I–III on {len(cases)} problems, in {duration(totals[0])}"
    section.judge_ratio(work, totals[1] / totals[0], 50, "tuned NumPy")
    return section


def defaults_and_proofs(settings: Settings) -> Section:
    """Time the default call and the proof."""
    section = Section(
        "The default and the proof on the paper's problems",
        ("Problem", "Optimum", "Default", "`prove=True`"),
        "Both must reach the known optimum.",
    )
    cases = list(recorded("paper").items())[: 2 if settings.quick else None]
    defaults, proofs = [], []
    for case, record in cases:
        contenders = {
            "default": Contender(partial(ours.design, case), partial(_check_optimal, case, record)),
            "proof": Contender(partial(ours.proof, case), partial(check_proof, case, record)),
        }
        default, proof = race(section, case, contenders, settings.repeats)
        defaults.append(default.seconds)
        proofs.append(proof.seconds)
        section.add(case, f"{proof.answer[1]:.6f}", duration(defaults[-1]), duration(proofs[-1]))
    section.add("Total", "", duration(sum(defaults)), duration(sum(proofs)))
    section.judge(
        "Default call at the paper's sizes",
        f"{duration(min(defaults))} to {duration(max(defaults))}",
        "about 0.1 s (at most 0.2 s)",
        max(defaults) <= 0.2,
        max(defaults),
    )
    total = sum(proofs)
    section.judge(f"Proofs of {len(cases)} problems", duration(total), "5 s", total <= 5, total)
    return section
