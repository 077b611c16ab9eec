"""The description of a problem, as a user, a command line or a file gives it."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.frozen import Floats
from .effects.contrasts import Contrasts
from .grid import Grid
from .tables.candidate_rows import CandidateRows

Treatment = str | int
Pairs = Iterable[Sequence[Treatment]] | ArrayLike
FactorLevels = Sequence[int] | Mapping[str, Sequence[object] | int]
Measured = Iterable[tuple[Treatment, Treatment | None, float]]
Ratios = ArrayLike | Mapping[str, float]


@dataclasses.dataclass(frozen=True, eq=False)
class ProblemSpec:
    """The keywords of `factorial` and `Problem` together. `Model` checks them."""

    factors: FactorLevels | None = None
    treatments: Sequence[str] | None = None
    #: None stands for the factorial effects or, with no factors, for all pairs.
    contrasts: Contrasts | ArrayLike | Mapping[str, Any] | Sequence[str] | str | None = None
    parametrization: str | Sequence[str] | None = None
    weights: ArrayLike | Mapping[str, float] | None = None
    effect_weights: Mapping[str, float] | None = None
    variance_ratios: Ratios | None = None
    pair_variances: ArrayLike | None = None
    forbid: Pairs | None = None
    exclude: Sequence[Treatment] = ()
    references: Sequence[str] = ()
    controls: Sequence[str] = ()
    dye_effect: bool = False
    max_order: int | None = None
    max_degree: int | None = None
    #: With contrasts of one's own: the factors whose combinations the treatments are.
    grid: Grid | None = None
    measured: Measured | None = None
    #: The variance of measuring each of some treatments alone.
    absolute: Mapping[str, float] | None = None
    #: Whether it is a network of measurements, in which there are no dyes.
    network: bool = False
    #: Whether its variances are 1 over scores of similarity.
    scores: bool = False
    #: What one slide on each pair costs, and on the diagonal a treatment alone; None if all 1.
    pair_costs: Floats | None = None
    #: The direction and the own columns of a network's pairs.
    candidates: CandidateRows | None = None
    #: With fitted errors: the runs that one slide stands for. A pair then takes at most one slide.
    runs: int | None = None
    #: With contrasts of one's own: columns that span the means which the model allows.
    basis: Floats | None = None
    #: The parts of the question, such as "pairs", that a file was too small to hold. With any, it
    #: is unknown which other designs could have been chosen, or how good they are.
    omitted: tuple[str, ...] = ()

    def replace(self, **changes: Any) -> Self:
        """Change some keywords, and drop those that the changes supersede."""
        stale: dict[str, Any] = {}
        if "contrasts" in changes:
            stale |= dict.fromkeys(["parametrization", "max_order", "max_degree"])
            stale |= dict.fromkeys(["weights", "effect_weights"])
        if changes.keys() & {"variance_ratios", "pair_variances"}:
            stale |= dict.fromkeys(["variance_ratios", "pair_variances"])
            if isinstance(self.pair_variances, np.ndarray):
                stale["forbid"] = np.argwhere(np.isinf(self.pair_variances))
        return dataclasses.replace(self, **(stale | changes))

    def supplied(self, **changes: Any) -> Self:
        """Change keywords at the user's word, so that those parts are no longer `omitted`."""
        known = set(changes)
        if "contrasts" in known:
            known |= {"weights", "effect_weights"}
        if "pair_variances" in known:
            known.add("forbid")
        if "variance_ratios" in known:
            known.add("pair_variances")
        omitted = tuple(part for part in self.omitted if part not in known)
        return self.replace(**changes, omitted=omitted)

    def settled(self, **checked: Any) -> Self:
        """Put checked values in place of the given ones, far faster than `replace`."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **checked)
        return copy
