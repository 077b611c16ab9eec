"""A best-first search over what to buy. A number of slides with fresh samples is one purchase.

A purchase is a sum of money for slides, and a count of samples for each treatment. With ψ₀ the
criterion of the same slides if shared samples never varied, and C = K'WK, every design has

    ψ ≥ ψ₀ + Σ γ(i) C(i, i) / n(i)

since an estimate must load each treatment's coefficient on its n(i) samples. Purchases are solved
in the order of this bound, until it passes the best design or the effort is spent. The least
bound of those that are left covers every design within the limits.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..._base.frozen import Ints
from ..._base.public import changed, internal
from ..._model.design import PROOF_TOLERANCE, Design
from ..._model.errors import InfeasibleError, NoDesignFoundError
from ..._model.fit import tally
from ..._model.limits import OVERDRAFT
from ..._model.samples import check_sample_count, pooled_graph
from ..context import Context
from ..feasibility import check_feasible
from ..request import Request
from ..stages import solve_task
from ..start.measure import bound_in_time
from ..task import Counts, Task
from .allocations import Allocations
from .draft import drafts_within_budget
from .sample_graph import SampleGraph
from .samples import SampleLimits
from .slides import slide_prices

# The default effort: purchases are solved until their graphs have had this many
# squared nodes in all. That is dozens of small ones, or two large ones, in a few seconds.
_SQUARED_NODES = 12_000
_FEWEST_SOLVED, _MOST_SOLVED = 2, 60
# The most purchases that are looked at, whether or not they are then solved.
_MOST_LOOKED_AT = 2000
# The share of the time left for a purchase that may not be the last.
_TIME_SHARE = 0.5
# A graph of samples has many designs of nearly one value, so its search gets more work.
_GRAPH_EFFORT = 2
# From so many nodes on, a priced search starts from a draft, and not from another search.
_LEAST_DRAFTED = 200


@dataclasses.dataclass(eq=False)
class _Open:
    """Some designs that are not ruled out: how good they look, their bound, and what to do next."""

    promise: float
    bound: float
    action: Callable[[float], None]


class Purchases:
    """The search for one request. It keeps the best design, and only one that meets the request."""

    def __init__(self, request: Request, context: Context, hints: Iterable[Design] = ()) -> None:
        self._request, self._context = request, context
        self._samples = samples = SampleLimits(request)
        #: The choice of the slides alone, as if the samples that may be shared never varied.
        self._task = samples.slides_alone()
        if request.limits.budget is None and samples.shared:
            check_feasible(request.task())
        self._prices, self._money = slide_prices(request, self._task)
        #: What is still to be solved, and what was solved but could be proved.
        self._waiting: list[_Open] = []
        self._solved: list[_Open] = []
        self._effort, self._n_solved, self._looked = 0, 0, 0
        self._failure: Exception | None = None
        self.best: Design | None = None
        self._hints: list[Counts] = []
        self._queue_sums()
        for hint in hints:
            planned = ~hint.is_new | (hint.slides[:, 0] != hint.slides[:, 1])
            self._hints.append(tally(hint.slides[planned], len(request.problem.treatments)))
            self.offer(changed(hint, problem=request.problem, notes=()))

    @property
    def _cutoff(self) -> float:
        return self.best.criterion * (1 - 0.9 * PROOF_TOLERANCE) if self.best else math.inf

    @property
    def bound(self) -> float:
        """A criterion that no design within the limits beats."""
        best = self.best.criterion if self.best else math.inf
        return min([best, *(entry.bound for entry in self._waiting + self._solved)])

    def offer(self, design: Design) -> None:
        """Keep a design that meets the request if it is better, or as good and cheaper."""
        design = changed(design, limits=self._request.limits, bound=0.0)
        if not self._request.admits(design):
            return
        best = self.best
        tied = best is not None and design.criterion <= best.criterion * (1 + 1e-12)
        if design.criterion < self._cutoff or (best and tied and design.cost <= best.cost):
            self.best = design
            self._context.figures.n_slides = design.n_slides
            self._context.found(design.criterion)

    def _queue_sums(self) -> None:
        """Queue each sum for slides with the most samples that the rest of the money buys."""
        samples, prices, problem = self._samples, self._prices, self._request.problem
        if self._request.limits.budget is None:
            samples.check_count()
            sums = {self._money: samples.most_in_all}
        else:
            prices.check(self._money, samples.price * (samples.fewest - samples.n_owned))
            sums, most = {}, samples.most_in_all
            for total in range(samples.fewest, most + 1) if samples.price else [most]:
                left = self._money * (1 + OVERDRAFT / 2) - samples.price * (total - samples.n_owned)
                money = prices.usable(left)
                if money is None or (sums and total > samples.n_owned + 2 * prices.most_new(money)):
                    break
                if total > samples.fewest:
                    check_sample_count(problem, total)
                sums[money] = total
            if (nothing := prices.usable(0)) is not None:
                sums.setdefault(nothing, samples.fewest)
        self._tried = set(sums)
        if not samples.shared:
            # The largest sum covers the rest, and its own task finds its bound.
            self._tried = {money := max(sums)}
            self._waiting.append(_Open(0, 0, functools.partial(self._buy_slides, money, 0)))
            return
        self._allocations = Allocations(
            samples.weights, samples.least, samples.most, max(sums.values())
        )
        floor = 0.0
        for money, total in sums.items():  # The sums fall, so each bound holds for the next.
            if not floor or self._context.remaining > 0:
                floor = prices.bound(money, self._context)
            self._queue(money, total, floor)

    def _queue(self, money: float, total: int, floor: float) -> None:
        action = functools.partial(self._buy_slides, money, total)
        if self._samples.shared:
            self._wait(floor, self._allocations.best(total), action)
        else:
            self._waiting.append(_Open(floor, floor, action))

    def _wait(self, floor: float, counts: Ints, action: Callable[[float], None]) -> None:
        """Queue an action under its bound. The samples' term orders it even if it is not valid."""
        promise = floor + self._allocations.score(counts)
        self._waiting.append(_Open(promise, promise if self._samples.additive else floor, action))

    def _buy_slides(self, money: float, total: int, bound: float, last: bool = False) -> None:
        """Solve for the slides alone. That is the answer, or else a bound and a start."""
        lower = self._prices.next_lower(money)
        if lower is not None and lower not in self._tried:
            self._tried.add(lower)
            self._queue(lower, total, self._prices.bound(lower, self._context))
        task = self._prices.task(money)
        if self._samples.shared:
            design, floor = self._solve(task, last=False, hints=self._hints)
            if floor < math.inf:
                floor = max(floor, self._prices.bound(money, self._context))
                self._next_samples(task, design, floor, self._allocations.in_order(total))
            return
        last = last or not (self._waiting or self._solved)
        design, floor = self._solve(task, last=last, hints=self._hints)
        self._charge(len(task.caps))
        again = functools.partial(self._buy_slides, money, total, last=True)
        self._solved.append(_Open(0, max(bound, floor), _nothing if last else again))
        if design:
            self.offer(design)

    def _next_samples(
        self, task: Task, plain: Design | None, floor: float, rest: Iterator[Ints]
    ) -> None:
        if (counts := next(rest, None)) is None:
            return

        def action(bound: float) -> None:
            self._next_samples(task, plain, floor, rest)
            self._buy_samples(task, plain, counts, bound)

        self._wait(floor, counts, action)

    def _buy_samples(
        self, task: Task, plain: Design | None, counts: Ints, bound: float, last: bool = False
    ) -> None:
        """Solve on the graph of some samples, from the `plain` slides with the samples in turn."""
        samples, n_new = self._samples, task.n_slides - task.existing.n_slides
        counts = np.minimum(counts, samples.owned + n_new)
        if not samples.additive and not samples.closes_shared:
            pooled = pooled_graph(samples.problem, np.where(samples.fresh, np.inf, counts).tolist())
            if internal(pooled).arrays.attainable():
                bound = max(bound, bound_in_time(pooled, task.n_slides, self._context))
        if bound >= self._cutoff:
            self._solved.append(_Open(0, bound, _nothing))
            return
        graph = SampleGraph(self._request, counts, samples.fresh)
        if plain and (in_turn := graph.in_turn(plain)) is not None:
            self.offer(graph.design(in_turn))
        self._charge(graph.n_nodes)
        if self.best and not graph.fits(self._context):
            self._context.shorten()
            self._solved.append(_Open(0, bound, _nothing))
            return
        if (on_graph := graph.task(task)) is None:
            return
        design, floor = self._solve(on_graph, last=last)
        again = functools.partial(self._buy_samples, task, plain, counts, last=True)
        self._solved.append(_Open(0, max(bound, floor), _nothing if last else again))
        if design:
            self.offer(graph.design(design.slides[design.is_new]))

    def _charge(self, n_nodes: int) -> None:
        self._n_solved += 1
        self._effort += max(n_nodes**2, _SQUARED_NODES // _MOST_SOLVED)

    def _solve(
        self, task: Task, *, last: bool, hints: Iterable[Counts] = ()
    ) -> tuple[Design | None, float]:
        """Give a task's best design and its bound. Its `last` turn has all the time left."""
        self._looked += _MOST_LOOKED_AT // _MOST_SOLVED
        alone = last and not (self._samples.shared or self._waiting or self._solved)
        context = self._context.child(
            time_share=1 if last else _TIME_SHARE,
            effort=_GRAPH_EFFORT if task.grouped else 1,
            aside=not alone,
            fills_time=last,
            cutoff=math.inf if alone else self._cutoff,
        )
        # Among many purchases, time is better spent on ruling each out than on one's search.
        prove = last and (self._request.prove or not alone)
        if task.prices and len(task.caps) >= _LEAST_DRAFTED:
            hints = [*hints, *drafts_within_budget(task)]
        try:
            design = solve_task(task, context, prove=prove, hints=hints)
        except InfeasibleError as error:
            self._failure = self._failure or error
            return None, math.inf
        except NoDesignFoundError as error:
            self._failure = error
            return None, context.figures.bound
        return design, internal(design).bound

    def search(self) -> None:
        """Solve purchases in the order of their bounds, and then prove them if there is time."""
        context = self._context
        thorough = self._request.prove or context.fills_time
        while hopeful := [entry for entry in self._waiting if entry.bound < self._cutoff]:
            enough = self._n_solved >= _FEWEST_SOLVED and self.best is not None
            spent = enough and self._effort > context.effort * _SQUARED_NODES
            if (spent or self._looked > _MOST_LOOKED_AT) and not thorough:
                break
            if self._n_solved and context.remaining <= 0 and (self.best or context.stopped):
                context.shorten()
                break
            entry = min(hopeful, key=lambda entry: entry.promise)
            context.figures.bound = self.bound
            self._waiting.remove(entry)
            self._looked += 1
            entry.action(entry.bound)
        if not thorough:
            return
        for entry in sorted(self._solved, key=lambda entry: entry.bound):
            if (
                entry.action is not _nothing
                and entry.bound < self._cutoff
                and context.remaining > 0
            ):
                context.figures.bound = self.bound
                self._solved.remove(entry)
                entry.action(entry.bound)

    def design(self) -> Design:
        """Give the best design with its bound, or raise the reason that there is none."""
        if self.best is not None:
            return changed(self.best, bound=self.bound)
        failure = self._failure
        if failure and (self.bound == math.inf or isinstance(failure, NoDesignFoundError)):
            raise failure
        raise NoDesignFoundError("the search found no design within the limits; relax one")


def least_cost(request: Request) -> float:
    """Give a cost below which a request has no design."""
    request = request.at_budget(1.0)
    samples = SampleLimits(request)
    prices = slide_prices(request, samples.slides_alone())[0]
    return prices.least_cost + samples.price * (samples.fewest - samples.n_owned)


def _nothing(bound: float) -> None:
    """Stand for a purchase on which no more can be done."""
