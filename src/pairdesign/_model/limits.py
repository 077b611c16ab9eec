"""The limits of a lab. One value carries them from the options to the kernels and the files."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np

from .checks import whole_number
from .frozen import Floats
from .problem import Problem
from .public import internal
from .words import option

MaxUses = int | Mapping[str, int] | None
SurviveLoss = bool | Literal["where-possible"]


@dataclasses.dataclass(frozen=True)
class Limits:
    """The checked values of `find_design`'s keywords of these names."""

    max_repeats: int | None = None
    #: The caps by label. A treatment that is not named has none.
    max_uses: Mapping[str, int] = dataclasses.field(default_factory=dict)
    survive_loss: SurviveLoss = False

    @classmethod
    def checked(
        cls,
        problem: Problem,
        max_repeats: object = None,
        max_uses: object = None,
        survive_loss: object = False,
    ) -> Self:
        """Check the limits that a user or a file gives."""
        repeats = None if max_repeats is None else _cap(max_repeats, option("max_repeats"), 1)
        return cls(repeats, _caps(max_uses, problem), _survival(survive_loss))

    def in_force(self) -> dict[str, Any]:
        """Give the keywords that limit anything, with their values."""
        return {keyword: value for keyword, value in vars(self).items() if value}

    def caps(self, problem: Problem) -> Floats:
        """Give each treatment's cap on uses, infinite where it has none."""
        return np.array([self.max_uses.get(name, math.inf) for name in problem.treatments], float)

    def self_self_may_win(self, problem: Problem) -> bool:
        """Tell whether a slide with one treatment in both channels could beat what is proved.

        It informs only the dye effect, and may use up a slide without using a scarce treatment.
        Otherwise a slide on any allowed pair does at least as well.
        """
        return not internal(problem).spec.network and (problem.dye_effect or bool(self.max_uses))


def _survival(value: object) -> SurviveLoss:
    if isinstance(value, str) and value == "where-possible":
        return "where-possible"
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f'survive_loss must be True or False, or "where-possible", not {value!r}')
    return bool(value)


def _cap(value: object, name: str, least: int) -> int:
    """Check a cap, and cut one that no design could reach to a number that a double holds."""
    return min(whole_number(value, name, least), 2**40)


def _caps(max_uses: object, problem: Problem) -> dict[str, int]:
    names, keyword = problem.treatments, option("max_uses")
    if isinstance(max_uses, list | tuple | np.ndarray) and np.ndim(max_uses):
        if len(max_uses) != len(names):
            raise ValueError(
                f"{keyword} needs {len(names)} numbers, one per treatment, or a single one"
            )
        max_uses = dict(enumerate(max_uses))
    if not isinstance(max_uses, Mapping):
        return (
            {}
            if max_uses is None
            else dict.fromkeys(
                names[: len(names) - internal(problem).has_zero], _cap(max_uses, keyword, 1)
            )
        )
    return {
        names[internal(problem).labels.index(label)]: _cap(cap, f"{keyword} of {label!r}", 0)
        for label, cap in max_uses.items()
        if cap is not None
    }
