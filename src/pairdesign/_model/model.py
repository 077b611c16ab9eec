"""The checked value behind a `Problem`."""

from collections.abc import Mapping, Sized
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import check_treatment_count, distinct_names, flag, non_negative, unknown
from .._base.frozen import Floats, Ints
from .._base.tolerance import in_rounding_units, row_rank, uncertainties
from .._base.words import option
from .._core.arrays import NullSpace, ProblemArrays
from .effects.contrasts import AllPairs, ContrastMatrix, Contrasts, parse_contrasts
from .effects.factors import Factors, factorial_effects, factorial_treatments
from .labels import Labels
from .measured import check_range, checked_absolute, checked_results, fixed_edges, with_zero
from .spec import ProblemSpec
from .variances import checked_variances, derived_variances, merged_variances


class Model:
    """Treatments, effects, weights and variances, built from a description.

    The variances of a `derived` model come from a checked one, so their range is not refused.

    Attributes
    ----------
    spec : ProblemSpec
        The description in its checked form, which builds the same model again.
    factors : Factors or None
        The structure of factorial effects.
    basis : ndarray or None
        Columns that span the treatment means which the model allows; None if it allows all.
    fixed_pairs, fixed_precisions : ndarray
        The information in hand, as edges that every design has. They have no dye term.
    n_measured : int
        The number of observations that those edges stand for.
    cache : dict
        Results that are computed once per problem.
    """

    def __init__(self, spec: ProblemSpec, *, derived: bool = False) -> None:
        self.contrasts: Contrasts
        self.factors: Factors | None = None
        self.basis = spec.basis
        self.cache: dict[str, Any] = {}
        if spec.factors is not None and spec.contrasts is None:
            spec, self.labels, self.contrasts, weights, self.basis, self.factors = (
                factorial_effects(spec)
            )
        else:
            spec, self.labels, self.contrasts, weights = _own_effects(spec)
        self.weights = _reweighted(weights, self.contrasts, spec.effect_weights, "effect_weights")
        largest = self.weights.max()
        if largest == 0:
            raise ValueError("the weights are all zero; give at least one effect a positive weight")
        if not 1e-100 < largest < 1e100:
            raise ValueError("the largest weight must lie between 1e-100 and 1e100; rescale them")
        self.dye_effect = flag(spec.dye_effect, "dye_effect")
        self.pair_variances: Floats | None
        if derived:
            self.pair_variances = derived_variances(spec.pair_variances)
        else:
            spec, self.pair_variances = checked_variances(spec, self.labels)
        results = () if spec.measured is None else checked_results(spec.measured, self.labels)
        alone = {} if spec.absolute is None else checked_absolute(spec.absolute, self.labels)
        #: Whether the last treatment is the extra node, whose value is zero.
        self.has_zero = bool(alone) or isinstance(spec.contrasts, str)
        if self.has_zero:
            own = None if isinstance(spec.contrasts, str) else self.contrasts
            self.labels, self.contrasts, matrix = with_zero(
                self.labels, own, self.pair_variances, alone
            )
            self.pair_variances = merged_variances(matrix, None, self.labels)
        self.treatments = tuple(self.labels.names)
        if not derived:
            check_range(results, self.pair_variances)
        self.fixed_pairs, self.fixed_precisions = fixed_edges(results, self.labels)
        known = any(second is None for _, second, _ in results)
        self.n_measured = len(results) - (known and not self.has_zero)
        named = {name: float(weight) for name, weight in (spec.effect_weights or {}).items()}
        self.spec = spec.settled(
            measured=results, absolute=alone, effect_weights=named, dye_effect=self.dye_effect
        )

    @cached_property
    def rank(self) -> int:
        """The number of linearly independent effects."""
        if isinstance(self.contrasts, AllPairs):
            return len(self.contrasts.treatments) - 1
        independent = self.factors or isinstance(self.spec.contrasts, str)
        return len(self.contrasts) if independent else row_rank(self.contrasts.matrix)

    @cached_property
    def dimension(self) -> int:
        """The number of independent contrasts in the model."""
        if self.basis is None:
            return len(self.treatments) - 1
        return int(np.linalg.matrix_rank(self.basis)) - 1

    @cached_property
    def _fixed_null_space(self) -> NullSpace:
        root, fixed = np.ones((len(self.treatments), 1)), (self.fixed_pairs, self.fixed_precisions)
        return NullSpace(ProblemArrays(root, self.basis, None, None, 0, *fixed), False)

    @cached_property
    def fixed_rank(self) -> int:
        """The number of independent contrasts that the results in hand determine."""
        return self._fixed_null_space.rank if len(self.fixed_pairs) else 0

    @cached_property
    def joint_rank(self) -> int:
        """The rank of the effects and the results in hand together."""
        if not self.fixed_rank or self.rank == self.dimension:
            return self.rank
        unseen, sizes, _ = np.linalg.svd(self._fixed_null_space.null_space().T, full_matrices=False)
        rows = self.contrasts.spanning()
        # As in `row_rank`, but on what the results cannot see.
        rows = rows / np.linalg.norm(uncertainties(rows), axis=1, keepdims=True)
        rows = rows @ unseen[:, sizes > 1e-9 * sizes.max()]
        return self.fixed_rank + int(np.linalg.matrix_rank(rows, tol=2 * np.sqrt(len(rows))))

    @property
    def complete(self) -> bool:
        """Whether effects and results span the model, so that a design must be nonsingular."""
        return self.joint_rank == self.dimension

    def arrays_for(self, weights: Floats) -> ProblemArrays:
        """Give the problem as the kernels see it, under any weights."""
        effects = None if self.complete else in_rounding_units(self.contrasts.spanning())
        root = self.contrasts.root(weights)
        fixed = self.fixed_pairs, self.fixed_precisions
        return ProblemArrays(
            root, self.basis, self.pair_variances, effects, self.joint_rank, *fixed
        )

    @cached_property
    def arrays(self) -> ProblemArrays:
        """The problem as the kernels see it."""
        return self.arrays_for(self.weights)

    def slide_variances(self, slides: Ints) -> Floats:
        """Look up the variance of each slide."""
        if self.pair_variances is None:
            return np.ones(len(slides))
        return self.pair_variances[slides[:, 0], slides[:, 1]]


def _own_effects(spec: ProblemSpec) -> tuple[ProblemSpec, Labels, Contrasts, Floats]:
    """Build a model whose effects are not factorial. References may be among the treatments."""
    for keyword in "parametrization", "max_order", "max_degree":
        if getattr(spec, keyword) is not None:
            raise ValueError(
                f"{option(keyword)} is for factorial effects; give factors and no contrasts, "
                "or leave it out"
            )
    grid = spec.grid
    if spec.factors is not None:
        names, grid = factorial_treatments(spec)
    elif spec.controls:
        raise ValueError(
            f"{option('controls')} needs factors; with none, a control is one more treatment"
        )
    elif spec.exclude:
        raise ValueError(f"{option('exclude')} needs factors, whose combinations it leaves out")
    else:
        if isinstance(spec.treatments, Sized) and not isinstance(spec.treatments, str):
            check_treatment_count(len(spec.treatments))
        names = distinct_names(spec.treatments, "the treatments")
    references = distinct_names(spec.references, "the references")
    names = tuple(dict.fromkeys([*names, *references]))
    labels = Labels(names, grid)
    check_treatment_count(len(labels.names))
    given = "all-pairs" if spec.contrasts is None else spec.contrasts
    levels = isinstance(given, str) and given == "levels"
    # Until the extra node is there, levels need only their names.
    contrasts = (
        ContrastMatrix(np.empty((len(names), 0)), names)
        if levels
        else parse_contrasts(given, labels, references)
    )
    if spec.weights is None or isinstance(spec.weights, Mapping):
        weights = _reweighted(np.ones(len(contrasts)), contrasts, spec.weights, "weights")
    else:
        weights = non_negative(spec.weights, option("weights"), len(contrasts), "effect")
    checked = spec.settled(
        factors=None,
        exclude=(),
        controls=(),
        grid=grid,
        treatments=labels.names,
        references=references,
        contrasts="levels" if levels else contrasts,
        weights=weights,
    )
    return checked, labels, contrasts, weights


def _reweighted(weights: Floats, contrasts: Contrasts, changes: object, keyword: str) -> Floats:
    """Set the weights of single effects, given by name."""
    if not isinstance(changes, Mapping | None):
        raise TypeError(f"{keyword} must map effect names to weights, not {changes!r}")
    if changes:
        weights = weights.copy()
        position = {effect: index for index, effect in enumerate(contrasts.names)}
        values = non_negative(list(changes.values()), option(keyword), len(changes), "named effect")
        for effect, value in zip(changes, values, strict=True):
            if effect not in position:
                raise unknown("effect", effect, contrasts.names)
            weights[position[effect]] = value
    return weights
