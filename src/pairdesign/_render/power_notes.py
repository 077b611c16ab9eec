"""The words for the answers of `slides_for_power`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._base.words import listing
from .significance import significance


def _aim(
    power: float,
    alpha: float,
    effect_size: float | None,
    fdr: float | None = None,
    changed: float | None = None,
    prior_df: float | None = None,
) -> str:
    size = "the sizes given" if effect_size is None else f"effect size {effect_size:g}"
    return f"a power of {power:g} ({size}, {significance(alpha, fdr, changed, prior_df)})"


def _only(effects: Sequence[str] | None) -> str:
    if not effects:
        return ""
    return f" Only {listing(effects)} had to reach it; any other effect must stay estimable."


def _power_reached(
    n_slides: int,
    fewest: int,
    sigma: float,
    effects: Sequence[str] | None,
    unit: str,
    **aim: Any,
) -> str:
    proof = "That is proved to be the fewest."
    if fewest < n_slides:
        proof = f"No design of fewer than {fewest:,} {unit}s can."
    return (
        f"With sigma {sigma:g} assumed, {n_slides:,} {unit}s reach "
        f"{_aim(**aim)}. {proof}{_only(effects)}"
    )


def _cheapest_found(
    cost: float,
    sigma: float,
    effects: Sequence[str] | None,
    proved: bool = False,
    fresh: bool = False,
    **aim: Any,
) -> str:
    proof = "A cheaper one is not ruled out."
    if proved and fresh:
        proof = (
            "That is proved to be the cheapest, if each treatment with no cap on its samples "
            "gets a fresh one in every new channel."
        )
    elif proved:
        proof = "That is proved to be the cheapest."
    return (
        f"With sigma {sigma:g} assumed, the cheapest plan found to reach "
        f"{_aim(**aim)} costs {cost:.10g}. {proof}{_only(effects)}"
    )


POWER: Mapping[str, str | Callable[..., str]] = {
    "cheapest_found": _cheapest_found,
    "power_reached": _power_reached,
}
