"""How much work each part of the solver gets.

Work is in the kernels' units, of about a nanosecond on one thread. Effort changes how good a
design or a bound is, and never whether it is valid.
"""

import math
from typing import NamedTuple

WORK_PER_SECOND = 1e9
#: What a slow or busy machine does, for work that must fit a time limit and has no clock.
SLOW_WORK_PER_SECOND = 3e8

# Time limits

#: The share of a time limit after which the measure is left unfinished.
MEASURE_SHARE = 0.3
#: That share where the measure gives only the bound, and does not guide the search.
BOUND_SHARE = 0.1
#: Fewer iterates than this improve the first too little to be begun.
USEFUL_ITERATES = 4
#: Seconds per squared treatment that a reduced model's measure needs to list and use the pairs.
PAIR_LIST_SECONDS = 5e-7
#: Seconds that the measure and the first steps always have, which is enough for small problems.
GRACE = 0.03
#: With less work than this per treatment, a search of few pairs cannot wait for the measure.
HURRIED_SEARCH = 3e6
#: The least work between two looks at the clock.
LEAST_POLL = 5e5
#: The end of a run takes about so many exact checks: the last design's, and its colours.
CHECKS_AT_END = 2

# Strategy

#: From so many treatments on, a step over all pairs is slow, and a search of few pairs works in
#: windows. With more pairs a window holds fewer of the good moves, and windows pay only later.
LEAST_LARGE, LEAST_IN_WINDOWS = 320, 450


def factorisation(n_treatments: int) -> float:
    """Estimate the work of computing G and H afresh."""
    return 0.15 * n_treatments**3


def summary_seconds(n_treatments: int, n_rows: int) -> float:
    """Estimate what a command needs after its search: variances, rows to write, and the exit."""
    return 0.15 + factorisation(n_treatments) / WORK_PER_SECOND + 1e-5 * n_rows


# Stepping and colouring

#: Efficiency is not monotone in the start, so Step III tries many, but a grid can have a million.
MOST_STARTS = 128
#: The cap on all starts together. It binds from about 500 treatments, or 100,000 slides.
STEPPING = 1e10
#: The cap where the steps only give the search its start, and that on one start of a large design.
STEPPING_BEFORE_SEARCH, LARGE_START = 2e8, 1e9
#: Caps on the search for colours, with time left and with none. Small designs need far less.
COLOURING, HURRIED_COLOURING = 1e8, 5e7


def colouring_set_up(n_slides: int, n_treatments: int) -> float:
    """Estimate the work before a search for colours: a factorisation, and a column per pair."""
    return factorisation(n_treatments) + 4 * n_treatments * min(n_slides, n_treatments**2 / 2)


def stepping(start: int, n_slides: int, n_treatments: int) -> float:
    """Estimate the work from one start: per step an update and a scan, and one factorisation."""
    square = n_treatments**2
    step = 100 + 0.4 * square + 2 * min(start, square / 2)
    return abs(start - n_slides) * step + factorisation(n_treatments)


# Search


class Schedule(NamedTuple):
    """How a run cools. Problems freeze at very different temperatures, but at a like activity.

    That is the mean change of the criterion per scan, as a multiple of the temperature.
    """

    #: The first temperature and the highest, as multiples of the criterion per slide. Where limits
    #: bar most moves, no temperature gives the wanted activity.
    heat: float
    most_heat: float
    #: The activities to which the temperature is steered, at the start and before the quench.
    hot: float
    cold: float

    def scaled(self, factor: float) -> "Schedule":
        """Give this schedule with so many times the activity."""
        heat, hot = self.heat * factor, min(self.hot * factor, MOST_ACTIVITY)
        return Schedule(heat, max(heat, self.most_heat), hot, self.cold * factor)


#: With more activity than this a design has melted.
MOST_ACTIVITY = 0.35
#: Where there are many runs, some are hotter, since the smallest designs have the highest barriers
#: between them.
USUAL = Schedule(0.05, 0.12, 0.115, 0.04)
HOTTER, HOTTEST = Schedule(0.3, 0.3, 0.2, 0.04), Schedule(2.0, 2.0, MOST_ACTIVITY, 0.04)
#: A design whose slides exceed its parameters by less than the first share gets more activity.
#: Below the second it has a few long loops, which need more heat too. Each is by up to this factor.
FEW_SPARE, HARDLY_SPARE, MOST_FACTOR = 0.55, 0.1, 2.4
#: For a reduced model. The interactions of two-level factors settle into regular designs while
#: still warm. Other models do not, and go on gaining as they cool.
WARM, COOL = Schedule(0.04, 0.25, 0.24, 0.15), Schedule(0.04, 0.25, 0.15, 0.06)
#: The treatments in a window: the least, and the most for the smaller designs and for any. The
#: matrices of the largest stay in the second-level cache.
SMALLEST_WINDOW, USUAL_WINDOW, LARGEST_WINDOW = 48, 159, 207
#: Merging costs the square of the number of treatments. From so many on, each window of a cooling
#: gets more work, so that there are fewer to merge.
DEAR_MERGES = 650
#: The share of a large search that cools the whole design, and its most work per treatment.
COOLING_SHARE, LONGEST_COOLING = 0.92, 1e9
#: A cooling of this work per treatment takes the largest windows, has each treatment in so many,
#: and keeps to this schedule. It ends cold, since no quench follows.
FULL_COOLING, COOLING_VISITS, COOLING = 1.3e6, 22, Schedule(0.055, 0.25, 0.14, 0.025)
#: After that: the least work of a window over the cube of its size, and each treatment's windows.
WINDOW_WORK, VISITS = 2.5, 6
#: A default search ends once so many runs have come back to the best design, within this share of
#: its criterion, and none has beaten it. After two such runs, each gets at most this share.
ENOUGH_RETURNS, SAME_VALUE, CONFIRMING_SHARE = 6, 2e-6, 1 / 20
#: Before this much work it does not end: that costs little, and hot runs get their chance.
LEAST_SEARCH = 1e7
#: A design within this share of its bound has little to gain, and gets work in proportion.
NARROW_GAP = 0.003
#: The share of the time left that a round plans to take, since a run cut off gains nothing.
FILL = 0.85


def thorough_search(n_treatments: int, dye_effect: bool) -> float:
    """Give the work that a small problem always gets, since that takes a tenth of a second at most.

    It fades out at about two dozen treatments.
    """
    return float(2e5 * n_treatments**1.9 * (1 + dye_effect) / (1 + (n_treatments / 23) ** 16))


def default_search(n_treatments: int, dye_effect: bool, few_pairs: bool) -> float:
    """Size the default search, whole or in windows.

    A move costs about the square of the number of treatments, so small problems all get about as
    many moves. The time then levels off, and the work falls while the measure and the merging of
    windows take more of it. Beyond that it grows with the treatments, but slowly near the limit on
    them. Few allowed pairs leave less to choose, and get less.
    """
    rising = 3.7e4 * n_treatments**1.9
    rising = max(rising, min(5 * rising, 2.5e7))  # The smallest can afford to be thorough.
    if dye_effect:
        rising *= 1.5
    counted = n_treatments / math.hypot(1, n_treatments / 5500)
    level = 3e8 + 7.6e5 * counted + 3.2e9 / (1 + (n_treatments / 440) ** 4)
    if few_pairs:
        level = 1.1e8 + 4.1e5 * counted + 1.2e9 / (1 + (n_treatments / 270) ** 6)
    return max(float((rising**-2 + level**-2) ** -0.5), thorough_search(n_treatments, dye_effect))


def schedules(n_slides: int, n_parameters: int, n_treatments: int) -> list[Schedule]:
    """Give the schedules that runs take in turn.

    A design with few spare slides is nearly a tree. Its branches move freely while its cycles are
    still frozen, so it needs more activity. So does a reduced model, where many moves lead to a
    design much like the last, and it may need more heat for that.
    """
    spare = n_slides / max(n_parameters, 1) - 1
    tree_factor = max(1.0, FEW_SPARE / max(spare, FEW_SPARE / MOST_FACTOR))
    loop_factor = max(1.0, HARDLY_SPARE / max(spare, HARDLY_SPARE / MOST_FACTOR))
    model_factor = (n_treatments / (n_parameters + 1)) ** 0.3
    usual = USUAL._replace(
        most_heat=USUAL.most_heat * loop_factor * model_factor**2,
        # Branches freeze late, so the end is not hotter by as much as the start.
        cold=USUAL.cold * (loop_factor / tree_factor) ** 0.6,
    )
    return [each.scaled(tree_factor * model_factor) for each in (usual, usual, HOTTER, HOTTEST)]


def search_of_ends(n_treatments: int, n_coordinates: int, n_slides: int, colours: int) -> float:
    """Size the default search of a reduced model: thousands of scans for each end of a slide."""
    scan = 300 + n_treatments * (1 + n_coordinates / 15)
    work = colours * min(1.65e3 * scan * min(n_slides, 4 * n_coordinates), 1.2e9)
    # Its result depends on the seed more than any other's, so a quick one gets longer.
    return max(work, min(2.5 * work, 1.3e8))


def windows(n_treatments: int, work: float) -> tuple[int, int, float]:
    """Give the treatments in a window, the windows open at once, and the work of each.

    Larger windows allow more moves, and need more work: its cube. They are as large as lets each
    treatment be in about `VISITS` of them. Those that are open share no treatment.
    """
    side = (max(work, 0) / (VISITS * WINDOW_WORK * n_treatments)) ** 0.5
    size, count = _fitted(side, n_treatments)
    each = max(WINDOW_WORK * size**3, work * size / (2 * VISITS * n_treatments))
    return size, count, min(each, ample_run(size))


def cooling(n_treatments: int, work: float) -> tuple[int, int, float, Schedule]:
    """Give the same for a cooling, and its schedule. A short one must not melt much."""
    length = work / (FULL_COOLING * n_treatments)
    size, count = _fitted(_largest_window(n_treatments) * length ** (1 / 6), n_treatments)
    each = FULL_COOLING * size / COOLING_VISITS * min(length, 20) ** 0.6
    each *= max(1.0, n_treatments / DEAR_MERGES) ** 0.5
    return size, count, max(each, LEAST_POLL), COOLING.scaled(min(length, 1) ** 0.45)


def _largest_window(n_treatments: int) -> float:
    return min(max(USUAL_WINDOW, 0.2 * n_treatments), LARGEST_WINDOW, 0.4 * n_treatments)


def _fitted(size: float, n_treatments: int) -> tuple[int, int]:
    size = int(max(min(size, _largest_window(n_treatments)), SMALLEST_WINDOW))
    return size, min(max(2, n_treatments // (3 * size)), 16)


def ample_run(n_treatments: int) -> float:
    """Give the work beyond which several runs do better than one longer run."""
    return max(2e5, 2.0 * float(n_treatments**4.5))


# Proof

#: What the default gives to a proof before its main search, and again after: it must not show.
UNASKED_PROOF = 2e7
#: Unless the problem is small, the first ends after this share, if the gap is then beyond the
#: first figure; and beyond the other, the second is left out.
ROOT_SHARE, WIDE_GAP, HOPELESS_GAP = 0.1, 0.03, 0.005
#: With no design in hand, the proof may find one or show that there is none.
PROOF_WITHOUT_DESIGN = 2e9
#: Above this many treatments, an unasked proof could not even finish its root.
MOST_TREATMENTS_UNASKED = 256
#: Seconds per squared treatment that setting a proof up takes. With fewer left, it is not begun.
PROOF_SET_UP = 2e-5
#: A requested proof of up to so many treatments gets this before the main search, which it
#: often makes needless.
HOPEFUL_TREATMENTS, HOPEFUL_PROOF = 20, 3e9
#: Each round deals the open nodes to this many stacks, however many threads there are.
LANES = 32
#: A stack's work in a round grows from the first to the longest: short rounds share a better
#: design sooner, and long ones spend less in Python.
FIRST_SHIFT, LONGEST_SHIFT = 2e5, 1e7
#: Until it has had this much, the whole proof may end soon, and the bound so far matters less.
SOON = 5e9


def unasked_proof(n_treatments: int) -> float:
    """Size an unasked proof. Beyond the hopeful sizes it only tightens the bound near its root."""
    if n_treatments <= HOPEFUL_TREATMENTS:
        return UNASKED_PROOF
    return min(UNASKED_PROOF, 1e4 * n_treatments**2)


def star_bound(n_treatments: int, dye_effect: bool) -> float:
    """Size the star bound of a default call."""
    return float(min(2e4 * n_treatments**1.9, 2e9)) * (1 + dye_effect)
