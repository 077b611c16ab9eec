"""How many samples of each treatment a request allows, and what they cost."""

import dataclasses
from functools import cached_property

import numpy as np

from ..._base.checks import MAX_SLIDES
from ..._base.frozen import Floats
from ..._base.public import changed, internal
from ..._base.words import option
from ..._model.errors import InfeasibleError
from ..._model.problem import restated
from ..._model.samples import check_sample_count, ratios_of
from ..request import Request
from ..task import Task


class SampleLimits:
    """The range of each treatment's samples, with those of the existing slides among them.

    Attributes
    ----------
    fresh : ndarray of bool
        The treatments that get a new sample in every new channel, having no cap and no price.
    shared : bool
        Whether any slides share a sample, or may.
    owned, least, most : ndarray of int
        Each treatment's samples on existing slides, and its fewest and most in any design.
    additive : bool
        Whether the samples' term adds to a bound. A smaller model or results in hand spread it.
    """

    def __init__(self, request: Request) -> None:
        self._request, self._task, self.problem = request, request.task(), request.problem
        limits, model, existing = request.limits, internal(self.problem), internal(request.existing)
        self.price = (limits.sample_cost or 0.0) if limits.buys_samples else 0.0
        self._caps = caps = limits.sample_caps(self.problem)
        self.fresh = np.isinf(caps) & (not self.price)
        self.shared = bool(not self.fresh.all() or existing.graph)
        self.additive = model.basis is None and not len(model.fixed_pairs)
        if not self.shared:
            self.fewest = self.most_in_all = self.n_owned = 0
            return
        if ratios_of(self.problem) is None:
            raise ValueError(
                "what a shared sample costs in precision depends on how samples vary; give the "
                f"problem its {option('variance_ratios')}, such as 1 if biological and measurement "
                "variance are equal"
            )
        names, self.owned = self.problem.treatments, existing.sample_counts
        for k in np.flatnonzero(self.owned > caps):
            raise InfeasibleError(
                f"the existing slides hold {self.owned[k]} samples of {names[k]}, above its "
                f"{option('max_samples')} of {caps[k]:.0f}; raise it, or name the samples that "
                "they share"
            )
        needed = (self._task.least_uses > 0) & ~self.fresh
        for k in np.flatnonzero(needed & (caps == 0)):
            raise InfeasibleError(f"{names[k]} needs a sample; raise its {option('max_samples')}")
        self.least = np.maximum(self.owned, needed)
        self.most = np.where(self.fresh, self.least, caps.clip(0, 2 * MAX_SLIDES)).astype(np.int64)
        self.n_owned, self.most_in_all = int(self.owned.sum()), int(self.most.sum())
        self.fewest = int(self.least.sum())
        if self.price and not model.fixed_rank:  # One treatment more than there are effects.
            self.fewest = max(self.fewest, model.rank + 1)

    @cached_property
    def _ratios(self) -> Floats:
        ratios = ratios_of(self.problem)
        assert ratios is not None
        return ratios

    @property
    def closes_shared(self) -> bool:
        """Whether existing slides share a sample of a treatment whose new channels are fresh."""
        return bool(self.fresh[self.owned < self._request.existing.uses].any())

    @property
    def weights(self) -> Floats:
        """Each treatment's term of the criterion if it had one sample; 0 if they are fresh."""
        root = internal(self.problem).contrasts.root(self.problem.weights)
        return np.where(self.fresh, 0, self._ratios * (root**2).sum(axis=1))

    def check_count(self) -> None:
        """Refuse caps that allow more samples than their graph has room for."""
        if self.shared:
            check_sample_count(self.problem, self.most_in_all - int(self.least[self.fresh].sum()))

    def slides_alone(self) -> Task:
        """Give the choice of slides if the samples that may be shared never varied."""
        task, names = self._task, self.problem.treatments
        if not self.shared:
            return task
        # Existing samples that are shared break the bound's premise of fresh ones.
        varying = self.fresh & (self.owned == task.existing.uses)
        ratios = np.where(varying, self._ratios, 0)[: len(names) - task.model.has_zero]
        unusable = {names[k]: 0 for k in np.flatnonzero(self._caps == 0)}
        limits = dataclasses.replace(task.limits, max_uses={**task.limits.max_uses, **unusable})
        plain = restated(self.problem, variance_ratios=ratios)
        return Task(plain, task.n_slides, limits, changed(task.existing, samples=None))
