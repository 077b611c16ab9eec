"""The precision that is left when samples are reused."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._analysis.replication import Replication, technical_replication, treatment_ratios
from ..._base.checks import whole_number
from ..._base.words import option, plural
from ..._model.design import Design
from ..._model.problem import Problem
from ..._model.spec import Ratios
from ..blocks import Facts, Section, View
from ..effect_tables import effect_table


@dataclasses.dataclass
class ReplicationView(View):
    """Standard errors with reused samples, beside those with fresh ones."""

    result: Replication

    def sections(self, *, full: bool = False) -> Iterator[Section]:
        """Tabulate the effects."""
        result = self.result
        channels = plural(2 * result.design.n_slides, "channel")
        facts = [("Samples", f"{result.n_samples:,} in {channels}; {result.n_reused:,} reused")]
        if math.isfinite(result.criterion):
            fresh = f"{result.fresh_criterion:.6g} with fresh samples"
            facts.append(("Criterion", f"{result.criterion:.6g}, against {fresh}"))
        columns = {
            "Standard error": np.sqrt(result.variances),
            "With fresh samples": np.sqrt(result.fresh_variances),
        }
        table = effect_table(result.design.problem, columns, badness=result.variances)
        unit = (
            "The unit here is the standard deviation of measurement alone, "
            "and the analysis is generalised least squares."
        )
        yield Section("replication", "With technical replication", [Facts(facts), *table, unit])

    def data(self) -> dict[str, Any]:
        """Give every figure of the result."""
        return {key: value for key, value in vars(self.result).items() if key != "design"}


def view(design: Design, variance_ratio: Ratios, samples: int | None = None) -> View:
    """Reuse the design's own samples, or so many of each treatment."""
    return ReplicationView(technical_replication(design, variance_ratio, samples=samples))


def check(
    problem: Problem, existing: Design | None, variance_ratio: object = None, samples: object = None
) -> None:
    """Check the ratio, and that the samples will be known."""
    own, count = option("variance_ratio"), option("samples")
    if variance_ratio is None:
        raise ValueError(f"{count} serves {own}; add that, with a ratio")
    treatment_ratios(variance_ratio, problem)
    if samples is not None:
        whole_number(samples, count, 1)
    elif existing is None or existing.samples is None:
        raise ValueError(
            f"{own} needs to know which channels share a sample; add {count} K for K samples "
            "per treatment, or evaluate a file that names them"
        )
