"""The order in which to run a design's slides, and their batches."""

from collections import Counter

import numpy as np

from .._base.checks import whole_number
from .._base.frozen import Ints
from .._base.public import changed
from .._base.words import option
from .._model.design import Design, check_design, with_notes
from .._model.notes import Note
from .._solve.context import Context, Seed

# A treatment's uses in a batch count this many times as much as the balance of its colours.
_USES = 3
# Exchanges to try per slide, and in all, which keeps a million slides to some seconds.
_TRIES_EACH, _MOST_TRIES = 1500, 300_000
# The first temperature: the least worsening, of 2, is then accepted about one time in three.
_HOT = 2.0
# The exchanges between two looks at the clock, and the seconds per slide to set a search up.
_TRIES_PER_LOOK, _SET_UP = 500, 8e-6


def schedule(design: Design, *, rng: Seed = 0, batch_size: int | None = None) -> Design:
    """Put the new slides in another random order, and in batches if they need them.

    Batches are as equal in size as they can be. A search by exchanges spreads each treatment,
    and then its colours, evenly over them.

    Parameters
    ----------
    design : Design
        Its slides, their colours and every figure stay as they are.
    rng : int or numpy.random.Generator, optional
        The seed of the order; None draws a fresh one.
    batch_size : int, optional
        The most slides that can be run together, such as in one day.

    Returns
    -------
    Design
        With its `run_order` and `batches`. Existing slides keep theirs.

    Examples
    --------
    >>> from pairdesign import factorial, find_design, schedule
    >>> design = schedule(find_design(factorial((2, 2)), 8), batch_size=4)
    >>> design.batches[design.run_order].tolist()
    [1, 1, 1, 1, 2, 2, 2, 2]
    """
    check_design(design)
    return scheduled(design, batch_size, Context(rng))


def scheduled(design: Design, batch_size: int | None, context: Context) -> Design:
    """Schedule a design with a context's seed, and within its time."""
    random = np.random.default_rng(context.seed)
    new = random.permutation(np.flatnonzero(design.is_new))
    earlier = np.zeros(design.n_slides, np.int64) if design.batches is None else design.batches
    batches = np.where(design.is_new, 0, earlier)
    if batch_size is not None and (size := whole_number(batch_size, option("batch_size"), 1)):
        count = -(-len(new) // size)
        names = random.permutation(count)
        places, hurried = _spread(design.slides[new], count, random, context)
        spread = names[places]
        if hurried:
            design = with_notes(design, Note("batching_cut"))
        batches[new] = batches.max(initial=0) + 1 + spread
        new = new[np.argsort(spread, kind="stable")]
    order = [*design.run_order[: design.n_slides - len(new)].tolist(), *new.tolist()]
    wanted = batch_size is not None or batches.any()
    return changed(design, order=order, batches=batches if wanted else None)


def _spread(
    slides: Ints, count: int, random: np.random.Generator, context: Context
) -> tuple[Ints, bool]:
    """Give each slide a batch, so as to minimise `_Tally.squares`. Tell if time was too short."""
    order = np.lexsort((slides[:, 0], slides.min(axis=1), slides.max(axis=1)))
    in_turn = np.empty(len(slides), dtype=np.int64)
    in_turn[order] = np.arange(len(slides)) % max(count, 1)
    if not 1 < count < len(slides):
        return in_turn, False
    if context.remaining <= _SET_UP * len(slides):
        return in_turn, True
    tally = _Tally(slides.tolist(), in_turn.tolist())
    best, least, floor = tally.batches.copy(), tally.squares, tally.floor(count)
    tries = min(_TRIES_EACH * len(slides), _MOST_TRIES)
    anneals = tries >= 100 * len(slides)  # With few tries for each slide, only descent can gain.
    luck = random.exponential(size=tries)
    choices = random.integers(len(slides), size=(tries, 2))
    seconds, began = context.remaining, context.elapsed
    for done in range(0, tries, _TRIES_PER_LOOK):
        if least == floor or context.remaining <= 0:
            return np.array(best, dtype=np.int64), least > floor
        progress = max(done / tries, (context.elapsed - began) / seconds)
        heat = _HOT * (1 - 0.9 * progress) if anneals else 0
        part = slice(done, done + _TRIES_PER_LOOK)
        rises = (heat * luck[part]).tolist()
        for (one, other), rise in zip(choices[part].tolist(), rises, strict=True):
            before = tally.squares
            if tally.exchange(one, other) > before + rise:
                tally.exchange(one, other)
            elif tally.squares < least:
                best, least = tally.batches.copy() if anneals else tally.batches, tally.squares
    return np.array(best, dtype=np.int64), False


class _Tally:
    """Each treatment's uses, and its reds less its greens, in each batch; and their squares."""

    def __init__(self, slides: list[list[int]], batches: list[int]) -> None:
        self._slides, self.batches, self.squares = slides, batches, 0
        self._uses: Counter[tuple[int, int]] = Counter()
        self._reds: Counter[tuple[int, int]] = Counter()
        for slide in range(len(slides)):
            self._count(slide, 1)

    def _count(self, slide: int, step: int) -> None:
        for treatment, colour in zip(self._slides[slide], (step, -step), strict=True):
            key = treatment, self.batches[slide]
            uses, reds = self._uses[key], self._reds[key]
            self.squares += _USES * (2 * uses * step + 1) + 2 * reds * colour + 1
            self._uses[key], self._reds[key] = uses + step, reds + colour

    def exchange(self, one: int, other: int) -> int:
        """Exchange the batches of two slides, and give the new sum of squares."""
        first, second = self.batches[one], self.batches[other]
        if first == second:
            return self.squares
        for slide, batch in (one, second), (other, first):
            self._count(slide, -1)
            self.batches[slide] = batch
            self._count(slide, 1)
        return self.squares

    def floor(self, count: int) -> int:
        """Give a sum of squares that nothing beats: every treatment spread evenly by itself."""
        uses = Counter(treatment for slide in self._slides for treatment in slide)
        reds = Counter(red for red, _ in self._slides)
        return sum(
            _USES * _even_squares(own, count) + _even_squares(abs(2 * reds[k] - own), count)
            for k, own in uses.items()
        )


def _even_squares(total: int, count: int) -> int:
    each, over = divmod(total, count)
    return count * each**2 + over * (2 * each + 1)
