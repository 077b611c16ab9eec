"""What a design minimises."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import ProblemArrays
from .checks import (
    check_treatment_count,
    distinct_names,
    flag,
    non_negative,
    plural,
    unknown,
)
from .contrasts import AllPairs, Contrasts, parse_contrasts
from .frozen import Floats, Frozen, Ints
from .labels import Labels
from .tolerance import in_rounding_units, row_rank
from .variances import checked_variances

Treatment = str | int
Pairs = Iterable[Sequence[Treatment]] | ArrayLike


@dataclass(frozen=True)
class Factors:
    """The factorial structure of a problem."""

    names: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    parametrization: tuple[str, ...]
    #: Per treatment, its level index in each factor; None for a reference.
    cells: tuple[tuple[int, ...] | None, ...]
    #: Per effect, the indices of the factors that it involves.
    terms: tuple[tuple[int, ...], ...]
    lost_effects: tuple[str, ...]
    #: The keywords that rebuild the problem through `factorial`, as plain lists and dicts.
    #: `pair_variances` and `dye_effect` are not among them: the problem holds those.
    arguments: dict[str, Any]


class Problem(Frozen):
    """A set of treatments, and the effects among them to estimate precisely.

    The criterion is the weighted sum of the effects' variances. A design must make
    every effect estimable, whatever its weight. It need not use a treatment that no
    effect involves. For a factorial set of treatments, call `factorial` instead.

    Parameters
    ----------
    treatments : sequence of str
        Distinct labels, at most 4,096.
    contrasts : array_like, mapping or "all-pairs"
        One row per effect and one column per treatment; each row sums to zero. Rows
        may be few or dependent. A mapping gives each effect a name, and either its
        row or a mapping from labels to coefficients. ``"all-pairs"`` is every
        difference, later treatment minus earlier, in the order of
        ``itertools.combinations``.
    weights : array_like or mapping, optional
        One weight per effect, or a mapping from some effects' names to their
        weights. The default is 1.
    pair_variances : array_like, optional
        Symmetric matrix of the variance of one slide on each pair, in units of σ².
        ``inf`` forbids a pair. The diagonal matters only to self-self slides.
    forbid : sequence of pairs, optional
        Pairs of treatments that may not share a slide.
    dye_effect : bool, optional
        Whether the model has a term for red against green.

    Attributes
    ----------
    treatments : tuple of str
        The labels. A treatment's index is its position here.
    weights : ndarray
        The weight of each effect.
    pair_variances : ndarray or None
        The variance of each pair, ``inf`` where forbidden; None if all are 1.
    dye_effect : bool
        Whether the model has a dye effect.

    Examples
    --------
    >>> from pairdesign import Problem
    >>> Problem(["a", "b", "c"], "all-pairs").effects
    ('b-a', 'c-a', 'c-b')
    >>> Problem(["a", "b", "c"], {"b beats a": {"b": 1, "a": -1}}).contrasts
    array([[-1.,  1.,  0.]])
    """

    treatments: tuple[str, ...]
    weights: Floats
    pair_variances: Floats | None
    dye_effect: bool
    _labels: Labels
    _contrasts: Contrasts
    #: Columns that span the treatment means which the model allows; None if it allows all.
    _basis: Floats | None
    _factors: Factors | None
    #: Results that do not depend on the dye effect, shared with `_with_dye` copies.
    _cache: dict[str, Any]

    def __init__(
        self,
        treatments: Sequence[str],
        contrasts: ArrayLike | Mapping[str, Any] | str,
        *,
        weights: ArrayLike | Mapping[str, float] | None = None,
        pair_variances: ArrayLike | None = None,
        forbid: Pairs | None = None,
        dye_effect: bool = False,
    ) -> None:
        if isinstance(treatments, Sized) and not isinstance(treatments, str):
            check_treatment_count(len(treatments))
        labels = Labels(distinct_names(treatments, "the treatments"))
        check_treatment_count(len(labels.names))
        effects = parse_contrasts(contrasts, labels)
        if weights is None or isinstance(weights, Mapping):
            per_effect = reweighted(np.ones(len(effects)), effects, weights or {}, "weights")
        else:
            per_effect = non_negative(weights, "weights", len(effects), "effect")
        variances = checked_variances(pair_variances, forbid, labels)
        self._fill(labels, effects, per_effect, variances, dye_effect)

    def _fill(
        self,
        labels: Labels,
        contrasts: Contrasts,
        weights: Floats,
        pair_variances: Floats | None,
        dye_effect: bool,
        basis: Floats | None = None,
        factors: Factors | None = None,
    ) -> Self:
        largest = weights.max()
        if largest == 0:
            raise ValueError("the weights are all zero; give at least one effect a positive weight")
        if not 1e-100 < largest < 1e100:
            raise ValueError("the largest weight must lie between 1e-100 and 1e100; rescale them")
        self._set(
            treatments=tuple(labels.names),
            weights=weights,
            pair_variances=pair_variances,
            dye_effect=flag(dye_effect, "dye_effect"),
            _labels=labels,
            _contrasts=contrasts,
            _basis=basis,
            _factors=factors,
            _cache={},
        )
        return self

    def _with_dye(self, dye_effect: bool) -> "Problem":
        """Copy the problem, with or without a dye effect."""
        copy = object.__new__(Problem)
        copy._set(**{**self.__dict__, "dye_effect": dye_effect})
        return copy

    def _with_variances(self, pair_variances: Floats | None) -> "Problem":
        """Copy the problem with other, already checked, variances and no dye effect."""
        return object.__new__(Problem)._fill(
            self._labels,
            self._contrasts,
            self.weights,
            pair_variances,
            False,
            self._basis,
            self._factors,
        )

    @property
    def effects(self) -> tuple[str, ...]:
        """The name of each effect."""
        return self._contrasts.names

    @property
    def contrasts(self) -> Floats:
        """The coefficients, with a row per effect and a column per treatment."""
        return self._contrasts.matrix

    @property
    def factors(self) -> Mapping[str, tuple[str, ...]]:
        """The levels of each factor; empty if the problem is not a factorial."""
        if self._factors is None:
            return MappingProxyType({})
        return MappingProxyType(dict(zip(self._factors.names, self._factors.levels, strict=True)))

    @property
    def lost_effects(self) -> tuple[str, ...]:
        """The factorial effects that were dropped because they need an excluded treatment."""
        return self._factors.lost_effects if self._factors else ()

    @cached_property
    def _rank(self) -> int:
        """The number of linearly independent effects."""
        if isinstance(self._contrasts, AllPairs):
            return len(self.treatments) - 1
        if self._factors:
            return len(self._contrasts)
        return row_rank(self.contrasts)

    @cached_property
    def _complete(self) -> bool:
        """Whether the effects span the model, so that a design must be nonsingular."""
        if self._basis is None:
            return self._rank == len(self.treatments) - 1
        return self._rank == int(np.linalg.matrix_rank(self._basis)) - 1

    def _make_space(self, weights: Floats) -> ProblemArrays:
        return ProblemArrays(
            self._contrasts.root(weights),
            self._basis,
            self.pair_variances,
            None if self._complete else in_rounding_units(self.contrasts),
            self._rank,
        )

    @cached_property
    def _space(self) -> ProblemArrays:
        """The problem as the kernels see it."""
        return self._make_space(self.weights)

    def _slide_variances(self, slides: Ints) -> Floats:
        """Look up the variance of each slide."""
        if self.pair_variances is None:
            return np.ones(len(slides))
        return self.pair_variances[slides[:, 0], slides[:, 1]]

    def __getstate__(self) -> dict[str, Any]:
        fields = self.__dict__ | {"_cache": self._cache.copy()}  # other threads may be caching
        fields.pop("_space", None)
        return fields

    def __repr__(self) -> str:
        dye = ", dye effect" if self.dye_effect else ""
        sizes = plural(len(self.treatments), "treatment"), plural(len(self.weights), "effect")
        return f"<Problem: {sizes[0]}, {sizes[1]}{dye}>"


def check_problem(problem: object) -> None:
    """Refuse anything but a problem."""
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem, not {problem!r}; make one with factorial or Problem")


def reweighted(
    weights: Floats, contrasts: Contrasts, changes: Mapping[str, float], name: str
) -> Floats:
    """Set the weights of single effects, given by name."""
    if not isinstance(changes, Mapping):
        raise TypeError(f"{name} must map effect names to weights, not {changes!r}")
    if changes:
        position = {effect: index for index, effect in enumerate(contrasts.names)}
        values = non_negative(list(changes.values()), name, len(changes), "named effect")
        for effect, value in zip(changes, values, strict=True):
            if effect not in position:
                raise unknown("effect", effect, contrasts.names)
            weights[position[effect]] = value
    return weights
