"""The cheapest plan that reaches a power, where samples are shared or pairs differ in price."""

import contextlib
import dataclasses
import math
from collections import Counter

import numpy as np

from ..._base.checks import MAX_TREATMENTS
from ..._base.frozen import Ints
from ..._base.public import changed, internal
from ..._base.words import option
from ..._model.design import Design, extended, with_notes
from ..._model.errors import NoDesignFoundError
from ..._model.fit import tally
from ..._model.notes import Note
from ..budget.sample_graph import SampleGraph, with_sample_names
from ..budget.samples import SampleLimits
from ..context import Context, Stop
from ..feasibility import possible_sizes
from ..request import Request
from ..solve import first_bound, solve_or_none
from ..start.colouring import assign_colours, colouring_work
from .annealing import Annealing, search_work
from .best import Best
from .budgets import Budgets
from .enumeration import Enumeration
from .first import offer_repeats
from .goal import Goal
from .pool import Pool, Tables, counts_samples, suits_kernels
from .sizing import Sizing

# The shares of the time and the effort for the design with fresh samples, which is the start.
_START_TIME, _START_EFFORT = 0.3, 0.2
# The seconds that the search for a first plan always has.
_GRACE = 0.25
# The shares of `search_work` for a first run and for a later one, and how many of those there are.
_QUICK, _RUN, _RUNS = 0.05, 0.12, 4
# The least work of a later run, and the most of listing the cheaper plans.
_LEAST_RUN, _LISTING = 2e7, 1.5e9
# With no plan as yet, the cost aimed at grows by this factor, at most so often, and at least to
# so many times the price of a slide and a sample.
_GROWTH, _MOST_AIMS, _LEAST_STEPS = 1.42, 40, 100


class Cheapest:
    """Anneals from a design with fresh samples, and lists the cheaper plans if they are few."""

    def __init__(self, request: Request, goal: Goal, context: Context) -> None:
        self._request, self._goal, self._context = request, goal, context
        self._best = Best(request, goal, context)
        self._samples = SampleLimits(request.at_budget(1.0))  # It refuses what cannot be met.
        self._proved, limits = False, request.limits
        barred = {label: 0 for label, cap in limits.max_samples.items() if not cap}
        limits = dataclasses.replace(limits.on_slides(), max_uses={**limits.max_uses, **barred})
        #: The same question with no prices, and a fresh sample in every channel.
        self._plain = Request(request.problem, limits, changed(request.existing, samples=None))

    def _start(self) -> Design | None:
        """Find few slides that have the power on fresh samples, or else any admissible ones."""
        found = Sizing(self._plain, self._goal, part := self._part()).approach()
        for size in possible_sizes(self._plain.task(0))[:8]:
            found = found or solve_or_none(self._plain.at_size(size), part)
        return self._as_plan(found) if found else None

    def _part(self) -> Context:
        return self._context.child(time_share=_START_TIME, effort=_START_EFFORT, aside=True)

    def _with_grace(self) -> Context:
        """Give the time that is left, or a moment more if there is no plan yet."""
        if self._best.design or self._context.remaining > _GRACE:
            return self._context
        return self._context.child(time_limit=_GRACE)

    def _as_plan(self, fresh: Design) -> Design:
        """Give a design on fresh samples the request's existing samples, and its prices."""
        request = self._request
        if request.existing.samples is not None:
            fresh = extended(request.existing, fresh.slides[fresh.is_new])
        fresh = changed(fresh, limits=request.limits, bound=0.0)
        return with_sample_names(fresh) if counts_samples(request) else fresh

    def _within_caps(self, tables: Tables, start: Design) -> Design:
        """Use each treatment's samples in turn, where the start has more than its cap."""
        counts = np.minimum(internal(start).sample_counts, tables.sample_caps).astype(np.int64)
        pool = Pool(tables, counts - internal(self._request.existing).sample_counts)
        return pool.design(pool.placed(start))

    def _n_samples(self, design: Design) -> int:
        """Count the samples of a design that the caps allow, if plans name theirs."""
        if not counts_samples(self._request):
            return 0
        caps = self._request.limits.sample_caps(design.problem)
        return int(np.minimum(internal(design).sample_counts, caps).sum())

    def _suits_kernels(self, design: Design) -> bool:
        return suits_kernels(design.problem, self._goal, design.n_slides, self._n_samples(design))

    def _by_budgets(self, start: Design, budget: float) -> None:
        """Search a large problem. A plan on fresh samples stands if no graph has room for them."""
        count = self._n_samples(start)
        if self._best.design is None or count + len(start.uses) <= MAX_TREATMENTS:
            Budgets(self._best, self._with_grace(), count).search(budget, self._suits_kernels)

    def _climb(self, tables: Tables, start: Design, work: float, step: float) -> None:
        """Aim at ever more money until a plan has the power, or more stops helping.

        What more slides can remove of a variance falls as 1/N. So after the money has grown
        fourfold, less than that gain is left.
        """
        annealing = Annealing(tables, self._best, self._with_grace())
        aim, history = start.cost + step, [math.inf] * 4
        while self._best.design is None and len(history) < _MOST_AIMS:
            if not self._suits_kernels(start):
                self._by_budgets(start, aim)
                return
            start, least = annealing.run(start, work, aim, heat=0.1)
            least = min(least, history[-1])
            if least - 1 > history[-4] - least and aim > _LEAST_STEPS * step:
                return
            history.append(least)
            aim = _GROWTH * aim + step

    def _search(self, start: Design) -> None:
        request, best, context = self._request, self._best, self._context
        best.offer(start)
        if best.design:
            context.poll()
            offer_repeats(best, context)
            start = best.design
        if not self._suits_kernels(start):
            self._by_budgets(start, start.cost)
            start = best.design or start
        if not self._suits_kernels(start):
            return
        tables = Tables(request, self._goal)
        if tables.named and best.design is None:
            best.offer(start := self._within_caps(tables, start))
        annealing, listing = Annealing(tables, best, context), Enumeration(tables, best, context)
        work = search_work(request.problem, context, self._n_samples(start))
        quick, run = max(_QUICK * work, _LEAST_RUN / 4), max(_RUN * work, _LEAST_RUN)
        step = tables.lowest_price + tables.sample_price
        if best.design:
            annealing.run(best.design, quick, best.cost)
        elif len(tables.pairs):
            self._climb(tables, start, quick, step)
        # The degrees of freedom may give a small plan a power that no large one has.
        if best.design is None and len(tables.pairs):
            for cost in start.cost + step * np.array([1, 2, 4, 8, 16]):
                if not listing.exhaust(cost, _LISTING / 4) or best.design:
                    break
        if best.design is None or not self._suits_kernels(best.design):
            return
        annealing.improve(_RUNS, run)
        self._proved = not best.cost or listing.exhaust(best.cost, _LISTING * context.effort)
        if not self._proved and run == _LEAST_RUN:
            annealing.improve(3 * _RUNS, run)
        annealing.polish(quick)

    def _coloured(self, design: Design) -> Design:
        """Give the new slides nearly symmetric colours, on the graph of any shared samples."""
        request, task = self._request, self._request.task(design.n_slides)
        if request.problem.dye_effect or not design.is_new.any():
            return design
        graph, new = None, design.slides[design.is_new]
        if internal(design).graph:
            graph = SampleGraph(request, internal(design).sample_counts, self._samples.fresh)
            task, new = graph.task(task) or task, graph.placed(design)
        counts = tally(np.concatenate((task.existing.slides, new)), len(task.caps))
        work = min(colouring_work(task, self._context), _LEAST_RUN)
        pairs, repeats = assign_colours(task, counts, work=work)
        new = pairs.repeat(repeats.astype(np.intp), axis=0)
        if graph:
            return changed(graph.design(new), limits=request.limits)
        if not counts_samples(request):
            return extended(request.existing, new, limits=request.limits)
        return _turned(design, new)

    def answer(self) -> Design:
        """Search, and give the best plan its bound and a note of what is proved."""
        request, goal, context = self._request, self._goal, self._context
        with contextlib.suppress(Stop):
            if start := self._start():
                self._search(start)
        if (design := self._best.design) is None:
            raise self._failure()
        self._best.offer(self._coloured(design))
        if counts_samples(request) and not internal(design).graph and context.remaining > 0:
            # No sample is shared, so the problem's own best design may do at the same cost.
            own = solve_or_none(self._plain.at_size(design.n_slides), self._part())
            self._best.offer(self._as_plan(own) if own else design)
        design, limits = self._best.design or design, request.limits
        budget = max(design.cost, limits.lowest_price(request.problem) / 2)
        bound = 0.0
        if context.remaining > 0:
            with contextlib.suppress(ValueError):  # It may buy more samples than a graph holds.
                bound = first_bound(request.at_budget(budget))
        design = changed(design, limits=dataclasses.replace(limits, budget=budget), bound=bound)
        fresh = counts_samples(request) and bool(self._samples.fresh.any())
        figures = {"cost": design.cost, "proved": self._proved, "fresh": fresh, **goal.figures}
        return with_notes(design, Note("cheapest_found", **figures))

    def _failure(self) -> NoDesignFoundError:
        if self._context.remaining <= 0:
            return NoDesignFoundError(
                f"the search was stopped before a design reached a power of {self._goal.power}, "
                "though one may exist; let it run longer"
            )
        return NoDesignFoundError(
            f"no design found reached a power of {self._goal.power}, and more money no longer "
            f"helped; raise {option('max_samples')} or another limit, or aim for a larger effect"
        )


def _turned(design: Design, coloured: Ints) -> Design:
    """Swap the channels of new slides, samples and all, until they have some colours."""
    wanted = Counter(map(tuple, coloured.tolist()))
    slides, samples = design.slides.copy(), list(design.samples or ())
    for k in np.flatnonzero(design.is_new).tolist():
        if not wanted[tuple(slides[k].tolist())]:
            slides[k], samples[k] = slides[k, ::-1], (samples[k][1], samples[k][0])
        wanted[tuple(slides[k].tolist())] -= 1
    return changed(design, slides=slides, samples=tuple(samples))
