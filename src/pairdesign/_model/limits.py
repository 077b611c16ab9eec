"""The limits of a lab. One value carries them from the options to the kernels and the files."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np

from .._base.checks import flag, positive_number, real_array, whole_number
from .._base.frozen import Bools, Floats
from .._base.public import internal
from .._base.tolerance import same
from .._base.words import option
from .labels import Labels
from .problem import Problem
from .variances import in_label_order

MaxUses = int | Mapping[str, int] | None
SurviveLoss = bool | Literal["where-possible"]

#: Prices add up with rounding errors, so a budget may be passed by this share.
OVERDRAFT = 1e-13


@dataclasses.dataclass(frozen=True)
class Limits:
    """The checked values of `find_design`'s keywords of these names."""

    max_repeats: int | None = None
    #: The caps by label. A treatment that is not named has none.
    max_uses: Mapping[str, int] = dataclasses.field(default_factory=dict)
    survive_loss: SurviveLoss = False
    #: The most samples by label. A treatment that is not named has fresh ones, or those bought.
    max_samples: Mapping[str, int] = dataclasses.field(default_factory=dict)
    budget: float | None = None
    #: The prices, or None for their defaults. A table of them is in lists, as JSON has it.
    slide_cost: float | list[list[float]] | None = None
    sample_cost: float | None = None
    cycles: bool = False

    @classmethod
    def checked(
        cls,
        problem: Problem,
        max_repeats: object = None,
        max_uses: object = None,
        survive_loss: object = False,
        max_samples: object = None,
        budget: object = None,
        slide_cost: object = None,
        sample_cost: object = None,
        cycles: object = False,
    ) -> Self:
        """Check the limits that a user or a file gives."""
        repeats = None if max_repeats is None else _cap(max_repeats, option("max_repeats"), 1)
        free = sample_cost is None or (isinstance(sample_cost, numbers.Real) and sample_cost == 0)
        if internal(problem).spec.network and not (free and max_samples is None):
            raise ValueError(
                f"a network has no samples; leave out {option('max_samples')} and "
                f"{option('sample_cost')}"
            )
        cycles = flag(cycles, "cycles")
        unfit = {
            "dye_effect": problem.dye_effect,
            "max_samples": max_samples is not None,
            "sample_cost": not free,
        }
        for keyword in unfit:
            if cycles and unfit[keyword]:
                raise ValueError(
                    f"{option('cycles')} does not combine with {option(keyword)}; leave one out, "
                    f"or use {option('survive_loss')}"
                )
        if internal(problem).spec.runs:
            if repeats not in (None, 1):
                raise ValueError(
                    "a plan with fitted errors chooses each pair at most once; leave out "
                    f"{option('max_repeats')}, and set {option('runs')} instead"
                )
            repeats = 1
        return cls(
            repeats,
            _caps(max_uses, problem, option("max_uses")),
            _survival(survive_loss),
            _caps(max_samples, problem, option("max_samples")),
            None if budget is None else positive_number(budget, option("budget")),
            _slide_cost(slide_cost, problem),
            None if free else positive_number(sample_cost, option("sample_cost")),
            cycles,
        )

    def in_force(self) -> dict[str, Any]:
        """Give the keywords that limit anything, with their values."""
        return {keyword: value for keyword, value in vars(self).items() if value}

    def on_slides(self) -> "Limits":
        """Give the limits that do not concern samples or money."""
        return Limits(self.max_repeats, self.max_uses, self.survive_loss, cycles=self.cycles)

    @property
    def buys_samples(self) -> bool:
        """Whether a budget chooses the number of samples."""
        return self.budget is not None and self.sample_cost is not None

    def lowest_price(self, problem: Problem) -> float:
        """Give the price of a slide on the cheapest pair that is allowed."""
        prices = self.pair_costs(problem)
        return float(prices[_allowed(problem)].min(initial=prices.max()) if prices.ndim else prices)

    def pair_costs(self, problem: Problem) -> Floats:
        """Give the price of a slide: one number, or one for each pair of the problem's nodes."""
        model = internal(problem)
        prices = np.array(self.slide_cost or 1.0) * (model.spec.runs or 1)
        prices = prices * (1 if model.spec.pair_costs is None else model.spec.pair_costs)
        if prices.ndim and model.has_zero:  # A treatment alone has its price on the diagonal.
            alone = np.append(prices.diagonal(), 1)
            prices = np.vstack([np.column_stack([prices, alone[:-1]]), alone])
        return np.asarray(prices)

    def caps(self, problem: Problem) -> Floats:
        """Give each treatment's cap on uses, infinite where it has none."""
        return np.array([self.max_uses.get(name, math.inf) for name in problem.treatments], float)

    def sample_caps(self, problem: Problem) -> Floats:
        """Give each treatment's cap on samples, likewise."""
        caps = [self.max_samples.get(name, math.inf) for name in problem.treatments]
        return np.array(caps, dtype=np.float64)

    def self_self_may_win(self, problem: Problem) -> bool:
        """Tell whether a slide with one treatment in both channels could beat what is proved.

        It informs only the dye effect, and may use up a slide without using a scarce treatment.
        Otherwise a slide on any allowed pair does at least as well.
        """
        return not internal(problem).spec.network and (problem.dye_effect or bool(self.max_uses))


def _allowed(problem: Problem) -> Bools:
    """Tell for each two nodes whether a slide may join them."""
    allowed = ~np.eye(len(problem.treatments), dtype=np.bool_)
    if problem.pair_variances is not None:
        allowed &= np.isfinite(problem.pair_variances)
    return allowed


def _survival(value: object) -> SurviveLoss:
    if isinstance(value, str) and value == "where-possible":
        return "where-possible"
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f'survive_loss must be True or False, or "where-possible", not {value!r}')
    return bool(value)


def _cap(value: object, name: str, least: int) -> int:
    """Check a cap, and cut one that no design could reach to a number that a double holds."""
    return min(whole_number(value, name, least), 2**40)


def _slide_cost(given: object, problem: Problem) -> float | list[list[float]] | None:
    name, model = option("slide_cost"), internal(problem)
    if given is None or isinstance(given, numbers.Number | str):
        price = 1.0 if given is None else positive_number(given, name)
        return None if price == 1 else price
    names = problem.treatments[: len(problem.treatments) - model.has_zero]
    count = len(names)
    prices = real_array(
        in_label_order(given, Labels(names)) if hasattr(given, "iterrows") else given, name
    )
    if prices.shape != (count, count):
        raise ValueError(f"{name} must be one number, or {count} by {count} with one for each pair")
    # What no slide can have is not read.
    allowed = _allowed(problem)
    read = allowed[:count, :count].copy()
    if model.has_zero:
        np.fill_diagonal(read, allowed[-1, :count])
    prices = np.where(read, prices, 1)
    for i, j in np.argwhere(~((prices > 0) & (prices < math.inf) & same(prices, prices.T))):
        raise ValueError(
            f"{name} of {names[i]}, {names[j]} is {prices[i, j]:g}; it must be a finite number "
            "above 0, and the same in both directions"
        )
    return list(np.maximum(prices, prices.T).tolist())


def _caps(max_uses: object, problem: Problem, keyword: str) -> dict[str, int]:
    names = problem.treatments
    if isinstance(max_uses, list | tuple | np.ndarray) and np.ndim(max_uses):
        if len(max_uses) != len(names):
            raise ValueError(
                f"{keyword} needs {len(names)} numbers, one per treatment, or a single one"
            )
        max_uses = dict(zip(names, max_uses, strict=True))
    if not isinstance(max_uses, Mapping):
        return (
            {}
            if max_uses is None
            else dict.fromkeys(
                names[: len(names) - internal(problem).has_zero], _cap(max_uses, keyword, 1)
            )
        )
    caps = {
        choice: _cap(cap, f"{keyword} of {choice!r}", 0)
        for choice, cap in max_uses.items()
        if cap is not None
    }
    return {names[k]: min(own) for k, own in internal(problem).labels.spread(caps).items()}
