"""How much work each part of the solver gets.

Work is in the kernels' units, of about a nanosecond on one thread. Effort changes how good a
design or a bound is, and never whether it is valid.
"""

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
#: The least work between two looks at the clock.
LEAST_POLL = 5e5
#: The end of a run takes about so many exact checks: the last design's, and its colours.
CHECKS_AT_END = 2

# Strategy

#: From so many treatments on, a step over all pairs is slow, and a search works in windows.
LEAST_LARGE, LEAST_IN_WINDOWS = 320, 320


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
#: The cap where the steps only give the search its start.
STEPPING_BEFORE_SEARCH = 1e9
#: Caps on the search for colours, with time left and with none. Small designs need far less.
COLOURING, HURRIED_COLOURING = 1.5e9, 1e8


def colouring_set_up(n_slides: int, n_treatments: int) -> float:
    """Estimate the work before a search for colours: a factorisation, and a column per pair."""
    return factorisation(n_treatments) + 4 * n_treatments * min(n_slides, n_treatments**2 / 2)


def stepping(start: int, n_slides: int, n_treatments: int) -> float:
    """Estimate the work from one start: per step an update and a scan, and one factorisation."""
    square = n_treatments**2
    step = 100 + 0.4 * square + 2 * min(start, square / 2)
    return abs(start - n_slides) * step + factorisation(n_treatments)


# Search

#: Temperatures, as multiples of the criterion per slide. Where there are many runs, some start
#: hotter, since the smallest designs have the highest barriers between them.
HOT, COLD = (0.055, 0.055, 0.3, 2.0), 0.012
#: Where caps leave under this share of spare uses, slides can only cross, which takes more heat.
TIGHT_CAPS, CROSSING_HEAT = 0.1, 2.3
#: In a reduced model, the shares of scans that lead to a move, at the start and the end of a run.
#: Two-level factors and main effects settle into regular designs while still warm. Interactions
#: of larger factors do not, and go on gaining as they cool.
WARM_SCANS, COOL_SCANS = (0.12, 0.065), (0.08, 0.025)
#: The treatments in a window. The matrices of the largest stay in the second-level cache.
SMALLEST_WINDOW, LARGEST_WINDOW = 48, 224
#: The least work of a window over the cube of its size, and the windows that a treatment is in.
WINDOW_WORK, VISITS = 5.0, 12
#: The share of a large search that cools the whole design, and its most work per treatment.
COOLING_SHARE, LONGEST_COOLING = 0.6, 1e9
#: The work per treatment at which that cooling takes windows of this size and starts this hot,
#: and the factor by which it cools.
FULL_COOLING, COOLING_WINDOW, COOLING_HEAT, COOLING_RANGE = 3.6e6, 128, 0.06, 5
#: The share of the time left that a round plans to take, since a run cut off gains nothing.
FILL = 0.85


def default_search(n_treatments: int, dye_effect: bool) -> float:
    """Size the default search. A move costs about the square of the number of treatments.

    So this gives every size about as many moves: under 0.1 s on the paper's problems, seconds
    at 256 treatments, and at most 20 s. Colours double the choices.
    """
    return float(min(5e4 * n_treatments**1.9, 5e9)) * (1 + dye_effect)


def search_of_ends(n_treatments: int, n_coordinates: int, n_slides: int) -> float:
    """Size the default search of a reduced model: thousands of scans for each end of a slide."""
    scan = 300 + n_treatments * (1 + n_coordinates / 15)
    return min(1.1e4 * scan * min(n_slides, 4 * n_coordinates), 1e10)


def search_in_windows(n_treatments: int, dye_effect: bool, few_pairs: bool) -> float:
    """Size the default search of a large problem.

    It is level, since each change that is kept costs more as the problem grows. With few allowed
    pairs there is less to choose.
    """
    return (min(3e6 * n_treatments, 6e9) if few_pairs else 6e9) * (1 + dye_effect)


def windows(n_treatments: int, work: float) -> tuple[int, int, float]:
    """Give the treatments in a window, the windows in a round, and the work of each.

    Larger windows allow more moves, and need more work: its cube. They are as large as lets each
    treatment be in about `VISITS` of them. Those of one round share no treatment.
    """
    size, count = _fitted(
        (max(work, 0) / (VISITS * WINDOW_WORK * n_treatments)) ** 0.5, n_treatments
    )
    each = max(WINDOW_WORK * size**3, work * size / (2 * VISITS * n_treatments))
    return size, count, min(each, ample_run(size))


def cooling(n_treatments: int, work: float) -> tuple[int, int, float, float]:
    """Give the same for a cooling, and its first temperature. A short one must not melt much."""
    length = work / (FULL_COOLING * n_treatments)
    size, count = _fitted(COOLING_WINDOW * length ** (1 / 6), n_treatments)
    each = max(WINDOW_WORK * size**3, work * size / (2 * VISITS * n_treatments))
    return size, count, min(each, 10 * WINDOW_WORK * size**3), COOLING_HEAT * min(length, 3) ** 0.3


def _fitted(size: float, n_treatments: int) -> tuple[int, int]:
    size = int(max(min(size, LARGEST_WINDOW, 0.4 * n_treatments), SMALLEST_WINDOW))
    return size, 2 * min(max(1, n_treatments // (4 * size)), 8)


def ample_run(n_treatments: int) -> float:
    """Give the work beyond which several runs do better than one longer run."""
    return max(2e5, 30.0 * float(n_treatments**4.5))


# Proof

#: What the default gives to a proof before its main search, and again after: it must not show.
UNASKED_PROOF = 2e7
#: Beyond this gap, the second of those is left out, unless the problem is small.
HOPELESS_GAP = 0.04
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


def star_bound(n_treatments: int, dye_effect: bool) -> float:
    """Size the star bound of a default call."""
    return float(min(2e4 * n_treatments**1.9, 2e9)) * (1 + dye_effect)
