"""The best design under a budget or a limit on samples: a best-first search over what to buy.

A purchase is an allowance of slides and a count of samples for each treatment. With ψ₀ the
criterion of the same slides if shared samples never varied, and C = K'WK, every design has

    ψ ≥ ψ₀ + Σ γ(i) C(i, i) / n(i)

since an estimate must load each treatment's coefficient on its n(i) samples. Purchases are solved
in the order of this bound, until it passes the best design or the effort is spent. The least
bound of those that are left covers every design within the limits.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._base.checks import MAX_SLIDES
from ..._base.frozen import Ints
from ..._base.public import changed, internal
from ..._base.words import option
from ..._model.bound.measure import criterion_bound
from ..._model.design import PROOF_TOLERANCE, Design, with_notes
from ..._model.errors import InfeasibleError, NoDesignFoundError, SearchInterrupted
from ..._model.limits import Limits
from ..._model.notes import Note
from ..._model.problem import restated
from ..._model.samples import check_sample_count, pooled_graph, ratios_of
from ..feasibility import check_feasible
from ..task import Task
from .allocations import Allocations
from .allowance import Allowance, Run
from .pair_costs import allowance_for
from .sample_graph import SampleGraph, with_sample_names

# The default effort: purchases are solved until their graphs have had this many
# squared nodes in all. That is dozens of small ones, or two large ones, in a few seconds.
THOROUGH = 12_000
#: The effort for a question that is one of many.
QUICK = THOROUGH // 12
_FEWEST_SOLVED, _MOST_SOLVED = 2, 60
# The purchases that may be looked at and found wanting, for each that is solved.
_MOST_LOOKED_AT = 2000


@dataclasses.dataclass(eq=False)
class _Waiting:
    """Some designs that are not ruled out: how good they look, their bound, and what to do next."""

    promise: float
    bound: float
    action: Callable[[float], None]


def needs_purchase(task: Task, limits: Limits) -> bool:
    """Tell whether a request goes beyond a number of slides with fresh samples."""
    return bool(limits.budget or limits.max_samples or internal(task.existing).graph)


class Purchases:
    """The search. `seen` hears of every design that it meets."""

    def __init__(
        self, task: Task, limits: Limits, run: Run, seen: Callable[[Design], object] = id
    ) -> None:
        self._task, self._limits, self._run, self._seen = task, limits, run, seen
        problem, model = task.problem, task.model
        self._price = (limits.sample_cost or 0.0) if limits.budget is not None else 0.0
        caps = np.array([limits.max_samples.get(name, math.inf) for name in problem.treatments])
        self._fresh = np.isinf(caps) & (not self._price)
        self._shares = bool(not self._fresh.all() or internal(task.existing).graph)
        self._owned = internal(task.existing).sample_counts
        ratios = ratios_of(problem) if self._shares else np.zeros(len(caps))
        if ratios is None:
            raise ValueError(
                "what a shared sample costs in precision depends on how samples vary; give the "
                f"problem its {option('variance_ratios')}, such as 1 if biological and measurement "
                "variance are equal"
            )
        if limits.budget is None:
            check_feasible(task)
        for k in np.flatnonzero(self._owned > caps):
            raise InfeasibleError(
                f"the existing slides hold {self._owned[k]} samples of {problem.treatments[k]}, "
                f"above its {option('max_samples')} of {caps[k]:.0f}; raise it, or name the "
                "samples that they share"
            )
        needed = (task.least_uses > 0) & ~self._fresh
        for k in np.flatnonzero(needed & (caps == 0)):
            raise InfeasibleError(
                f"{problem.treatments[k]} needs a sample; raise its {option('max_samples')}"
            )
        self._least = np.maximum(self._owned, needed)
        self._most = np.where(self._fresh, self._least, np.minimum(caps, 2 * MAX_SLIDES)).astype(
            np.int64
        )
        if self._shares:
            # Existing samples that are shared break the bound's premise of fresh ones.
            varying = self._fresh & (self._owned == task.existing.uses)
            plain = restated(
                problem, variance_ratios=np.where(varying, ratios, 0)[: len(caps) - model.has_zero]
            )
            unusable = {problem.treatments[k]: 0 for k in np.flatnonzero(caps == 0)}
            capped = dataclasses.replace(task.limits, max_uses={**task.limits.max_uses, **unusable})
            task = Task(plain, task.n_slides, capped, changed(task.existing, samples=None))
        self._slides = allowance_for(task, limits)
        root = model.contrasts.root(problem.weights)
        self._weights = np.where(self._fresh, 0, ratios * (root**2).sum(axis=1))
        #: Whether the samples' term is valid. A smaller model or results in hand spread the load.
        self._additive = model.basis is None and not len(model.fixed_pairs)
        #: What is still to be solved, and what was solved but could be proved.
        self._waiting: list[_Waiting] = []
        self._solved: list[_Waiting] = []
        self._effort, self._looked, self._dealing = 0, 0, False
        self._failure: Exception | None = None
        self.best: Design | None = None

    @property
    def _cutoff(self) -> float:
        return self.best.criterion * (1 - 0.9 * PROOF_TOLERANCE) if self.best else math.inf

    @property
    def bound(self) -> float:
        """A criterion that no design within the limits beats."""
        return min([self._cutoff, *(entry.bound for entry in self._waiting + self._solved)])

    def offer(self, design: Design) -> None:
        """Keep a design within the limits if it is better, or as good and cheaper."""
        design = changed(design, limits=self._limits, bound=0.0, start=None)
        self._seen(design)
        tied = self.best and design.criterion <= self.best.criterion * (1 + 1e-12)
        if design.criterion < self._cutoff or (self.best and tied and design.cost < self.best.cost):
            self.best = design

    def _wait(self, floor: float, counts: Ints, action: Callable[[float], None]) -> None:
        """Queue an action under its bound. The samples' term orders it even if it is not valid."""
        score = self._allocations.score(counts)
        self._waiting.append(_Waiting(floor + score, floor + score * self._additive, action))

    def _fewest_samples(self) -> int:
        """With no results in hand, a design needs one treatment more than it has effects."""
        model = self._task.model
        return max(
            int(self._least.sum()), (model.rank + 1) * bool(self._price and not model.fixed_rank)
        )

    def cheapest(self) -> float:
        """Give a cost below which there is no design."""
        return self._slides.cheapest() + self._price * (
            self._fewest_samples() - int(self._owned.sum())
        )

    def start(self) -> None:
        """Queue each allowance of slides with the most samples that the rest of the money buys."""
        budget, price, owned = self._limits.budget, self._price, int(self._owned.sum())
        fewest, most = self._fewest_samples(), int(self._most.sum())
        if budget is None:
            check_sample_count(self._task.problem, most - int(self._least[self._fresh].sum()))
            options = {float(self._task.n_slides): most}
        else:
            self._slides.check(budget, price * (fewest - owned))
            options = {}
            for total in range(fewest, most + 1) if price else [most]:
                allowance = self._slides.bought(budget - price * (total - owned))
                if allowance is None or (
                    options and total > owned + 2 * self._slides.most_new(allowance)
                ):
                    break
                check_sample_count(self._task.problem, (total - fewest) and total)
                options[allowance] = total
            if (nothing := self._slides.bought(0)) is not None:
                options.setdefault(nothing, fewest)
        self._allocations = Allocations(
            self._weights, self._least, self._most, max(options.values())
        )
        self._tried = set(options)
        for allowance, total in options.items():
            self._queue(allowance, total)

    def _queue(self, allowance: float, total: int) -> None:
        action = functools.partial(self._buy_slides, allowance, total)
        self._wait(self._slides.bound(allowance), self._allocations.best(total), action)

    def _buy_slides(self, allowance: float, total: int, bound: float, prove: bool = False) -> None:
        """Solve for the slides alone. That is the answer, or else a bound and a start."""
        smaller = self._slides.smaller(allowance)
        if smaller is not None and smaller not in self._tried:
            self._tried.add(smaller)
            self._queue(smaller, total)
        design, floor = self._solve(self._slides, allowance, prove, bound)
        if not self._shares:
            again = functools.partial(self._buy_slides, allowance, total, prove=True)
            self._solved.append(_Waiting(0, max(bound, floor), again))
            if design:
                self.offer(design)
        elif floor < math.inf:
            self._next_samples(allowance, design, floor, self._allocations.in_order(total))

    def _next_samples(
        self, allowance: float, plain: Design | None, floor: float, rest: Iterator[Ints]
    ) -> None:
        if (counts := next(rest, None)) is None:
            return

        def action(bound: float) -> None:
            self._next_samples(allowance, plain, floor, rest)
            self._buy_samples(allowance, plain, counts, bound)

        self._wait(floor, counts, action)

    def _buy_samples(
        self,
        allowance: float,
        plain: Design | None,
        counts: Ints,
        bound: float,
        prove: bool = False,
    ) -> None:
        counts = np.minimum(counts, self._owned + self._slides.most_new(allowance))
        if not self._additive and not self._fresh[self._owned < self._task.existing.uses].any():
            pooled = pooled_graph(
                self._task.problem, np.where(self._fresh, math.inf, counts).tolist()
            )
            if internal(pooled).arrays.attainable():
                most = self._task.existing.n_slides + self._slides.most_new(allowance)
                bound = max(bound, criterion_bound(pooled, most))
        if bound >= self._cutoff:
            return
        graph = SampleGraph(self._task, counts, self._fresh)
        if not graph.task.allowed().any() and self._slides.most_new(allowance):
            return  # These samples make no pair.
        if plain and (dealt := graph.dealt(plain)) is not None:
            self.offer(graph.design(dealt))
        if self._dealing and plain:
            self._solved.append(_Waiting(0, bound, lambda _: None))
            self._effort += QUICK // 8
            return
        design, floor = self._solve(self._slides.on(graph.task), allowance, prove, bound)
        again = functools.partial(self._buy_samples, allowance, plain, counts, prove=True)
        self._solved.append(_Waiting(0, max(bound, floor), again))
        if design:
            self.offer(graph.design(design.slides[design.is_new]))

    def _solve(
        self, slides: Allowance, allowance: float, prove: bool, bound: float
    ) -> tuple[Design | None, float]:
        """Give the best design found and its bound. A proof ends once it cannot win."""
        nodes, auxiliary = len(slides.task.caps), self._shares and slides is self._slides
        self._effort += max(nodes**2, THOROUGH // _MOST_SOLVED) * (not auxiliary)
        self._looked += _MOST_LOOKED_AT // _MOST_SOLVED
        best = self.best.criterion if self.best else math.inf
        try:
            design = slides.solve(
                allowance, self._run.part(prove, best, min(bound, self.bound), auxiliary)
            )
        except InfeasibleError as error:
            self._failure = self._failure or error
            return None, math.inf
        except NoDesignFoundError as error:
            self._failure = error
            return None, slides.bound(allowance)
        except SearchInterrupted as interruption:
            design, self._run.interrupted = interruption.design, True
        return design, internal(design).bound

    def search(self, most_effort: int = THOROUGH, *, dealing: bool = False) -> None:
        """Solve purchases in the order of their bounds, and then prove them if that was asked.

        With `dealing`, samples are only used in turn, which is rough and quick.
        """
        run, self._dealing = self._run, dealing
        while hopeful := [entry for entry in self._waiting if entry.bound < self._cutoff]:
            spent = len(self._solved) >= _FEWEST_SOLVED and self._effort > most_effort
            weary = self._looked > _MOST_LOOKED_AT or (spent and self.best)
            if run.interrupted or (weary and not run.unlimited) or (self.best and not run.wanted):
                break
            entry = min(hopeful, key=lambda entry: entry.promise)
            self._waiting.remove(entry)
            self._looked += 1
            self._guarded(entry.bound, entry.action)
        for entry in sorted(self._solved, key=lambda entry: entry.bound) if run.unlimited else ():
            if entry.bound < self._cutoff and run.wanted:
                self._solved.remove(entry)
                self._guarded(entry.bound, entry.action)

    def _guarded(self, bound: float, action: Callable[[float], None]) -> None:
        """Take an action. If Ctrl-C cuts it short, what it covered keeps its bound."""
        try:
            action(bound)
        except KeyboardInterrupt:
            self._run.interrupted = True
            self._solved.append(_Waiting(0, bound, lambda _: None))

    def design(self) -> Design:
        """Give the best design with its bound, or raise the reason that there is none."""
        if self.best is None:
            if self._run.interrupted:
                raise KeyboardInterrupt
            if self._failure and (
                self.bound == math.inf or isinstance(self._failure, NoDesignFoundError)
            ):
                raise self._failure
            raise NoDesignFoundError("the search found no design within the limits; relax one")
        return changed(self.best, bound=self.bound)


def purchase(task: Task, limits: Limits, run: Run, most_effort: int = THOROUGH) -> Design:
    """Find the best design within a budget or a limit on samples, beside what fresh ones give."""
    search = Purchases(task, limits, run)
    search.start()
    notes = []
    if limits.budget is not None and limits.sample_cost:
        fresh = _with_fresh_samples(task, limits, run)
        notes.append(
            Note("fresh_alternative", n_slides=fresh.n_slides, criterion=fresh.criterion)
            if fresh
            else Note("fresh_unaffordable")
        )
        caps = [limits.max_samples.get(name, math.inf) for name in task.problem.treatments]
        if fresh and (internal(fresh).sample_counts <= caps).all():
            search.offer(with_sample_names(fresh))
    search.search(most_effort)
    design = with_notes(search.design(), *notes)
    if run.interrupted:
        raise SearchInterrupted(design)
    run.report(design)
    return design


def _with_fresh_samples(task: Task, limits: Limits, run: Run) -> Design | None:
    """Find what the same money buys if every channel gets a sample of its own."""
    prices = limits.pair_costs(task.problem) + 2 * (limits.sample_cost or 0)
    fresh = dataclasses.replace(task.limits, budget=limits.budget, slide_cost=prices.tolist())
    search = Purchases(task, fresh, run.quiet())
    try:
        search.start()
        search.search()
        return search.design()
    except (InfeasibleError, NoDesignFoundError):
        return None
