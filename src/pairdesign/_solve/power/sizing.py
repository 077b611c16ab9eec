"""The search for the fewest slides at which some design reaches a power."""

import contextlib
import functools
import math

import numpy as np

from ..._base.checks import MAX_SLIDES
from ..._base.frozen import Floats
from ..._base.public import changed
from ..._base.words import option, plural
from ..._model.design import Design, extended, with_notes
from ..._model.errors import InfeasibleError, NoDesignFoundError
from ..._model.fit import tally
from ..._model.notes import Note
from ..._model.problem import unit_of
from .. import effort
from ..context import Context, Stop
from ..feasibility import possible_sizes, without_self_self
from ..request import Request
from ..solve import solve, solve_or_none
from ..start.colouring import assemble, assign_colours, colouring_work
from ..task import Task
from .annealing import Annealing, search_work
from .best import Best
from .enumeration import Enumeration
from .first import first_with_power, likely_size
from .floor import Floor
from .goal import Goal
from .pool import Tables, suits_kernels
from .weights import Balance, balanced, reweighted, separating_shares, spread

# Effort changes how near the answer and the floor come, and never whether they are valid.

#: The shares of `search_work` for balancing the effects, for a first run at a size, for each of so
#: many further runs, for listing the smaller designs, and for lowering the answer's criterion.
_BALANCE, _QUICK, _RUN, _RUNS, _LISTING, _POLISH = 0.3, 0.1, 0.2, 2, 1.0, 0.2
#: Up to so many treatments, an answer that is not proved gets so many hotter runs of this share.
_MOST_RETRIED, _RETRIES, _RETRY = 24, 4, 0.4
#: The least work of balancing, which a small problem seldom needs all of.
_LEAST_BALANCE = 3e7
#: The share for each of so many walks. A large problem gains little from more than the first.
_WALK, _WALKS, _LARGE_WALKS = 1.0, 2, 1
_LONGEST_WALK = 6e8
#: The effort of a short search for weighted designs. Up to so many treatments, a full one may
#: prove a size too small; and up to so many, the exact measure adds to the floor.
_SHORT, _MOST_PROVED, _MOST_MEASURED = 0.1, 16, 64
#: The effort of the search at a size with equal uses.
_LONGER = 0.7
#: Up to so many new slides per treatment, a search for weighted designs may beat the annealing.
_FEW_SLIDES = 8
#: The most sets of weights that are tried at one size.
_ROUNDS = 6
#: The most sizes that get a thorough search, and that get only a try at a proof.
_THOROUGH_SIZES, _PROOF_SIZES = 16, 4
#: A step between two looks at the clock takes up to so many factorisations.
_LONGEST_STEP = 6


class Sizing:
    """One search over sizes. It holds the smallest design that has the power, and the floor.

    Its request has no prices, and a fresh sample in every channel.
    """

    def __init__(self, request: Request, goal: Goal, context: Context) -> None:
        self._request, self._task = request, request.task(0)
        self._goal, self._context = goal, context
        self._possible = possible_sizes(self._task)
        self._floor = Floor(self._task, goal, self._possible)
        self.best = Best(request, goal, context)
        self._n_run, self._size = request.existing.n_slides, len(request.problem.treatments)
        self._work = search_work(request.problem, context)
        #: By size: the design that came nearest, and its largest variance over the ceiling.
        self._nearest: dict[int, tuple[Design, float]] = {}
        #: By size: the scaled variances of the designs met.
        self._met: dict[int, list[Floats]] = {}
        self._balances: dict[int, Balance] = {}
        self._solved: dict[tuple[int, bytes, float], Design | None] = {}
        #: By size: the best design found for the problem's own weights.
        self._own: dict[int, Design] = {}

    def _part(self, share: float = 1.0, cutoff: float = math.inf) -> Context:
        """Give one search its time, and a share of the effort. Its weights may be others."""
        return self._context.child(time_share=0.25, effort=share, aside=True, cutoff=cutoff)

    def _turn_to(self, size: int) -> None:
        context = self._context
        context.poll()
        step = _LONGEST_STEP * effort.factorisation(self._size) / effort.WORK_PER_SECOND
        if self.best.design and context.remaining < step:
            context.shorten()
            raise Stop
        context.begin(size, "search")
        if size in self._nearest:
            context.figures.criterion = self._nearest[size][0].criterion

    @property
    def _answer_size(self) -> int:
        return self.best.design.n_slides if self.best.design else self._floor.sizes.stop

    def _open(self, size: int) -> bool:
        """Tell whether a design of this size would be the best, and is not ruled out."""
        return size < self._answer_size and not self._floor.excludes(size)

    def _offer(self, design: Design) -> None:
        """Keep an admissible design as far as it is of use."""
        size, goal = design.n_slides, self._goal
        scaled, ceiling = goal.scaled_variances(design), goal.ceiling(design.error_df)
        self._met.setdefault(size, []).append(scaled)
        shortfall = float(scaled.max()) / ceiling if ceiling else math.inf
        if size not in self._nearest or shortfall < self._nearest[size][1]:
            self._nearest[size] = design, shortfall
        self.best.offer(design)

    def _balance(self, size: int) -> Balance:
        """Balance the effects for a size. That changes with it only if something is in hand."""
        in_hand = self._n_run or self._task.model.n_measured
        for other, balance in self._balances.items():
            if not in_hand or abs(size - other) <= (size - self._n_run) / 20:
                return balance
        work = max(_BALANCE * self._work, _LEAST_BALANCE) / (1 + len(self._balances))
        balance = balanced(self._task.resized(size), self._goal, self._part(), work)
        self._floor.raise_by_balance(balance)
        self._balances[size] = balance
        return balance

    def _ceiling(self, size: int) -> float:
        """Give the most that a scaled variance may be in any design of a size with the power."""
        return self._goal.ceiling(self._floor.most_df(size))

    def _solve(self, size: int, shares: Floats, share: float) -> Design | None:
        """Minimise a mean of the scaled variances, for both a design and a bound."""
        key = size, shares.tobytes(), share
        if key not in self._solved:
            problem, factor = reweighted(self._task.problem, self._goal, shares)
            self._solved[key] = None
            near = sorted(self._nearest, key=lambda other: abs(other - size))[:1]
            hints = [self._nearest[other][0] for other in near if 20 * abs(other - size) <= size]
            hints = hints if share < 1 and not self._anneals(size) else []
            # A proof need only show that the mean is above the ceiling.
            cutoff = self._ceiling(size) * (1 + 1e-6) / factor or math.inf
            part = self._part(share, cutoff if self._size <= _MOST_PROVED else math.inf)
            try:
                found = solve(self._request.under(problem).at_size(size), part, hints)
            except InfeasibleError:
                self._floor.record(size, math.inf)
            except NoDesignFoundError:
                pass
            else:
                self._solved[key] = self._adopt(found)
                self._floor.record(size, factor * found.lower_bound)
            self._context.poll()
        return self._solved[key]

    def _adopt(self, design: Design) -> Design:
        """Offer the slides of a search, without what was shown for any other weights."""
        if design.problem is self._task.problem:
            self._own[design.n_slides] = design
        else:
            design = extended(self._task.existing, design.slides[self._n_run :])
        self._offer(design)
        return design

    @functools.cached_property
    def _tables(self) -> Tables:
        return Tables(self._request, self._goal)

    @functools.cached_property
    def _annealing(self) -> Annealing:
        return Annealing(self._tables, self.best, self._context)

    def _anneals(self, size: int) -> bool:
        """Tell whether the kernels suit this size, and if so tell them of the floor."""
        if not suits_kernels(self._task.problem, self._goal, size):
            return False
        self._annealing.floor = self._floor.sizes.start - self._n_run
        return True

    def _many(self, size: int) -> bool:
        """Tell whether a size has so many slides per treatment that rounding is a good start."""
        return size - self._n_run > _FEW_SLIDES * self._size

    def _anneal(self, start: Design | None, size: int, share: float) -> None:
        if start and self._open(size) and self._anneals(size):
            self._turn_to(size)
            self._annealing.guide(self._balance(size))
            self._offer(self._annealing.run(start, share * self._work, size + 1 - self._n_run)[0])

    def _rounded(self, size: int) -> Design | None:
        """Round the balanced measure by largest remainders, if that is admissible."""
        balance = self._balance(size)
        if balance.masses is None:
            return None
        exact = balance.masses * (size - self._n_run)
        counts = np.floor(exact).astype(np.intp)
        ties = 1e-6 * np.random.default_rng(self._context.seed).random(len(exact))
        counts[np.argsort(counts - exact + ties)[: size - self._n_run - counts.sum()]] += 1
        slides = balance.pairs.repeat(counts, axis=0)
        slides[::2] = slides[::2, ::-1]
        design = extended(self._task.existing, slides)
        if not self._request.admits(design):
            return None
        self._offer(design)
        return design

    def _try(self, size: int) -> bool:
        """Look briefly for a design of one size, and tell whether one has the power by now."""
        self._turn_to(size)
        start = self._rounded(size)
        if self._open(size) and not (start and self._anneals(size)):
            self._solve_evenly(size)
        if size in self._nearest:
            self._anneal(start or self._nearest[size][0], size, _QUICK)
        return self._answer_size <= size

    def _solve_evenly(self, size: int) -> None:
        """Solve, and shift the shares while the design is uneven and no annealing will mend it.

        The balanced shares know nothing of the caps, nor of whole slides.
        """
        balance, least = self._balance(size), math.inf
        shares = balance.shares
        for _ in range(1 if self._anneals(size) else _ROUNDS):
            found = self._solve(size, shares, _SHORT)
            if found is None or (scaled := self._goal.scaled_variances(found)).max() >= least:
                break
            least, mean = scaled.max(), shares @ scaled
            if balance.masses is None:
                self._balances = {size: balance._replace(shares=shares)}
            hopeless = mean > self._goal.ceiling(found.error_df)
            if not self._open(size) or hopeless or (least / mean - 1) * size < 1:
                break
            shares = spread(shares * scaled, size)

    def _settle(self, size: int, *, anneals: bool) -> bool:
        """Work at one size until a design has the power, or none can, or no weights would tell.

        Tell whether the proofs were within reach.
        """
        self._turn_to(size)
        even = self._balance(size).shares
        shares: Floats | None = even
        small, ceiling = self._size <= _MOST_PROVED, self._ceiling(size)
        share = _SHORT if self._anneals(size) else 1
        for turn in range(_ROUNDS):
            if shares is None or not self._open(size):
                break
            if turn and (size, shares.tobytes(), share) in self._solved:
                return False
            found = self._solve(size, shares, share)
            # Only if no design met has a mean below the ceiling may these shares give a proof.
            if small and self._open(size) and self._least_mean(size, shares) > ceiling:
                found = self._solve(size, shares, 1)
                if self._open(size) and self._least_mean(size, shares) > ceiling:
                    small = False
            if anneals:
                self._anneal(found, size, _QUICK)
            if found is None or not (ceiling and small):
                return False
            if self._open(size):
                shares = separating_shares(np.array(self._met[size]) / ceiling, even)
        return True

    def _least_mean(self, size: int, shares: Floats) -> float:
        return min((float(shares @ scaled) for scaled in self._met.get(size, ())), default=math.inf)

    def _likely(self, size: int) -> int:
        """Estimate the size at which the balanced measure has the power, and raise the floor."""
        floor = self._floor
        for _ in range(_ROUNDS):
            self._turn_to(size)
            known, balance = len(self._balances), self._balance(size)
            if not floor.sizes or balance.masses is None or len(self._balances) == known:
                break
            size = likely_size(self._goal, balance.largest, size, floor.most_df(size))
            size = min(max(size, floor.sizes.start), floor.sizes[-1], self._answer_size)
        if floor.sizes and (balance.masses is None or self._size <= _MOST_MEASURED):
            floor.raise_by_measure(balance.shares, self._part())
        return floor.sizes.start if balance.masses is None else max(size, floor.sizes.start)

    def _climb(self, size: int) -> int:
        """Try ever larger sizes until one has the power. Give the last that failed."""
        floor, low, jump = self._floor, -1, 1
        while floor.sizes and size < self._answer_size and not self._try(size):
            guess = size + jump
            if size in self._nearest:
                design = self._nearest[size][0]
                largest = float(self._goal.scaled_variances(design).max())
                likely = likely_size(self._goal, largest, size, design.error_df)
                guess = max(guess, min(likely, 4 * size))
            if size == floor.sizes.stop - 1:
                break
            low, jump = size, 2 * jump
            size = min(max(guess, floor.sizes.start), floor.sizes.stop - 1)
        return low

    def _descend(self, low: int) -> None:
        """Lower the answer: by annealing, or else until it follows a size that failed, as `low`."""
        if self.best.design and self._anneals(self._answer_size):
            self._annealing.improve(_RUNS, _RUN * self._work)
            self._walk()
            return
        low = max(low, self._floor.sizes.start - 1)
        while self.best.design and self._answer_size - low > 1 + self._answer_size // 10_000:
            middle = (low + self._answer_size) // 2
            if not self._try(middle):
                low = max(middle, self._floor.sizes.start - 1)

    def _walk(self) -> None:
        """With many slides, walk just below the answer: from a rounding and a search in turn."""
        for turn in range(_WALKS if self._size <= _MOST_MEASURED else _LARGE_WALKS):
            size = self._answer_size - 1
            if not (self.best.design and self._open(size) and self._many(size)):
                return
            self._turn_to(size)
            if turn % 2 and self._size <= _MOST_MEASURED:
                start = self._solve(size, self._balance(size).shares, _SHORT / 2)
            else:
                start = self._rounded(size)
            if self._open(size):
                self._annealing.walk(
                    start or self.best.design, min(_WALK * self._work, _LONGEST_WALK)
                )

    def _try_equal_uses(self) -> None:
        """With few slides, search the next size down at which all treatments may have equal uses.

        Where the effects are alike, such a design can have a power that somewhat larger ones seem
        to lack, and only a weighted search finds it.
        """
        step = self._size if self._size % 2 else self._size // 2
        size = (self._answer_size - 1) // step * step
        if self.best.design and self._open(size) and not self._many(size):
            self._turn_to(size)
            self._anneal(self._solve(size, self._balance(size).shares, _LONGER), size, _QUICK)

    def _list_smaller(self) -> None:
        """Settle a small problem by listing the smaller designs."""
        size = self._answer_size
        if size > self._floor.sizes.start and self._anneals(size):
            listing = Enumeration(self._tables, self.best, self._context)
            if listing.exhaust(size - self._n_run, _LISTING * self._work):
                self._floor.sizes = range(self._answer_size, self._floor.sizes.stop)

    def _prove(self) -> None:
        """Search thoroughly just below the answer, and raise the floor toward it."""
        floor, size = self._floor, self._answer_size
        for _ in range(_THOROUGH_SIZES):
            if (size := size - 1) not in floor.sizes:
                break
            rounds = self._many(size) and not self._task.limits.in_force()
            if rounds and self._size > _MOST_PROVED and self._anneals(size):
                break
            self._settle(size, anneals=True)
            if self._answer_size <= size:
                self._descend(size - 2)
                size = self._answer_size
            elif floor.extendable(size - 1):
                break  # Under caps that leave no room, a smaller size may do where this did not.
        for _ in range(_PROOF_SIZES):
            if size <= floor.sizes.start or not floor.sizes or self._size > _MOST_PROVED:
                break
            middle = (floor.sizes.start + size) // 2
            if not self._settle(middle, anneals=False) and not floor.excludes(middle):
                break
            size = size if floor.excludes(middle) else middle

    def _retry(self) -> None:
        """Anneal hotter, since an uneven design far from the best may have the power with fewer."""
        size = self._answer_size
        small = self._size <= _MOST_RETRIED
        if self.best.design and small and self._open(size - 1) and self._anneals(size):
            self._turn_to(size - 1)
            self._annealing.improve(_RETRIES, _RETRY * self._work)

    def _improve(self) -> None:
        """Lower the problem's own criterion as far as the power allows."""
        if (design := self.best.design) is None:
            return
        size = design.n_slides
        self._turn_to(size)
        part, hints = self._part(_SHORT), [design]
        if self._size <= _MOST_PROVED:
            part, hints = self._part(), []
        if size not in self._own and (
            found := solve_or_none(self._request.at_size(size), part, hints)
        ):
            self._adopt(found)
        own = self._own.get(size)
        if self._anneals(size) and not (own and self.best.offer(own)):
            self._annealing.polish(_POLISH * self._work, own)

    def approach(self) -> Design | None:
        """Come near the answer quickly. Give the best design, or else any that is admissible."""
        if not self._floor.sizes:
            return None
        sizes, first = self._floor.sizes, None
        # A small problem with no caps has a design from its rounded measure just as soon.
        late = self._size <= _MOST_PROVED and not self._task.limits.in_force()
        if not late:
            first = first_with_power(self.best, sizes, self._context)
        with contextlib.suppress(Stop):
            size = first.n_slides if first else self._n_run + 2 * self._size
            self._descend(self._climb(self._likely(min(max(size, sizes.start), sizes[-1]))))
        if late and self.best.design is None and self._floor.sizes:
            first = first_with_power(self.best, self._floor.sizes, self._context)
        return self.best.design or first

    def answer(self) -> Design:
        """Search, and give the best design its colours, its bound, and a note of what is proved."""
        self.approach()
        with contextlib.suppress(Stop):
            if self._floor.sizes:
                self._turn_to(self._answer_size - (self.best.design is None))
                self._list_smaller()
                self._try_equal_uses()
                self._prove()
                self._retry()
                self._improve()
        design, goal, context = self.best.design, self._goal, self._context
        if design is None:
            stopped = context.remaining <= 0
            raise _failure(self._task, goal, self._floor, self._possible[-1], stopped)
        size = design.n_slides
        own = self._own.get(size)
        if own is None or not np.array_equal(own.slides, design.slides):
            task = self._task.resized(size)
            if not task.problem.dye_effect:
                counts = tally(design.slides, self._size)
                work = min(colouring_work(task, context), _POLISH * self._work)
                design = assemble(task, assign_colours(task, counts, work=work), None)
            design = changed(design, bound=own.lower_bound if own else 0.0)
        fewest, unit = min(size, self._floor.sizes.start), unit_of(design.problem)
        note = Note("power_reached", n_slides=size, fewest=fewest, unit=unit, **goal.figures)
        return with_notes(design, note)


def _failure(task: Task, goal: Goal, floor: Floor, most: int, stopped: bool) -> Exception:
    limit, remedy = plural(most, unit_of(task.problem)), "aim for a larger effect or a lower power"
    caps = " and ".join(option(key) for key in task.limits.in_force() if key != "survive_loss")
    if caps:
        limit += f", the most under {caps}," if most < MAX_SLIDES else f" under {caps}"
        remedy = f"raise the limit, or {remedy}"
    if not floor.sizes:
        scope = without_self_self(task)
        return InfeasibleError(
            f"no design of up to {limit} reaches a power of {goal.power}{scope}; {remedy}"
        )
    if stopped:
        return NoDesignFoundError(
            f"the search was stopped before a design reached a power of {goal.power}, "
            "though one may exist; let it run longer"
        )
    return NoDesignFoundError(
        f"no design found with up to {limit} reached a power of {goal.power}, "
        f"though one may exist; {remedy}"
    )
