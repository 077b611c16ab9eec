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
#: With less work than this per treatment, a search of few pairs cannot wait for the measure.
HURRIED_SEARCH = 3e6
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
#: The cap where the steps only give the search its start, and that on one start of a large design.
STEPPING_BEFORE_SEARCH, LARGE_START = 2e8, 1e9
#: Caps on the search for colours, with time left and with none. Small designs need far less.
COLOURING, HURRIED_COLOURING = 2.5e8, 5e7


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
HOT, COLD = (0.05, 0.05, 0.3, 2.0), 0.014
#: A design with little room takes up to so much more heat. That is one whose caps leave under this
#: share of spare uses, or whose slides exceed its parameters by less than this share.
MOST_HEAT, TIGHT_CAPS, FEW_SPARE = 2.4, 0.1, 0.55
#: In a reduced model, the shares of scans that lead to a move, at the start and the end of a run.
#: Two-level factors and main effects settle into regular designs while still warm. Interactions
#: of larger factors do not, and go on gaining as they cool.
WARM_SCANS, COOL_SCANS = (0.21, 0.14), (0.12, 0.05)
#: The treatments in a window. The matrices of the largest stay in the second-level cache.
SMALLEST_WINDOW, LARGEST_WINDOW = 48, 159
#: The share of a large search that cools the whole design, and its most work per treatment.
COOLING_SHARE, LONGEST_COOLING = 0.85, 1e9
#: A cooling of this work per treatment takes windows of this size, has each treatment in so many,
#: and starts this hot. Every cooling falls by the last factor.
FULL_COOLING, COOLING_WINDOW, COOLING_VISITS, COOLING_HEAT, COOLING_RANGE = 1.3e6, 128, 28, 0.06, 4
#: After that: the least work of a window over the cube of its size, and each treatment's windows.
WINDOW_WORK, VISITS = 2.5, 6
#: A default search ends once so many runs have come back to the best design, within this share of
#: its criterion, and none has beaten it. After two such runs, each gets at most this share.
ENOUGH_RETURNS, SAME_VALUE, CONFIRMING_SHARE = 6, 2e-6, 1 / 20
#: Before this much work it does not end: that costs little, and hot runs get their chance.
LEAST_SEARCH = 1e7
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
    many moves. The work then levels off, since the measure and each change that is kept cost
    ever more. It does so sooner with few allowed pairs, which leave less to choose.
    """
    rising = 4.2e4 * n_treatments**1.9
    rising = max(rising, min(5 * rising, 2.5e7))  # The smallest can afford to be thorough.
    if dye_effect:
        rising *= 1.5
    level = 2.3e9 / (1 + (n_treatments / 850) ** 2) + n_treatments * (2.3e5 + 70 * n_treatments)
    if few_pairs:
        level = 5.2e8 / (1 + (n_treatments / 1100) ** 2) + 1e5 * n_treatments
    return max(float((rising**-2 + level**-2) ** -0.5), thorough_search(n_treatments, dye_effect))


def heat(n_slides: int, n_parameters: int, channels: float) -> float:
    """Give the factor on the usual temperatures, where the caps allow so many channels."""
    spare = n_slides / max(n_parameters, 1) - 1
    if channels < 2 * n_slides * (1 + TIGHT_CAPS) or spare * MOST_HEAT < FEW_SPARE:
        return MOST_HEAT
    return max(1.0, FEW_SPARE / spare)


def search_of_ends(n_treatments: int, n_coordinates: int, n_slides: int, colours: int) -> float:
    """Size the default search of a reduced model: thousands of scans for each end of a slide."""
    scan = 300 + n_treatments * (1 + n_coordinates / 15)
    work = min(2.75e3 * scan * min(n_slides, 4 * n_coordinates), 1.7e9)
    # Its result depends on the seed more than any other's, so a quick one gets longer.
    return max(colours * work, min(3 * work, 5e8))


def windows(n_treatments: int, work: float) -> tuple[int, int, float]:
    """Give the treatments in a window, the windows in a round, and the work of each.

    Larger windows allow more moves, and need more work: its cube. They are as large as lets each
    treatment be in about `VISITS` of them. Those of one round share no treatment.
    """
    side = (max(work, 0) / (VISITS * WINDOW_WORK * n_treatments)) ** 0.5
    size, count = _fitted(side, n_treatments)
    each = max(WINDOW_WORK * size**3, work * size / (2 * VISITS * n_treatments))
    return size, count, min(each, ample_run(size))


def cooling(n_treatments: int, work: float) -> tuple[int, int, float, float]:
    """Give the same for a cooling, and its first temperature. A short one must not melt much."""
    length = work / (FULL_COOLING * n_treatments)
    size, count = _fitted(COOLING_WINDOW * length ** (1 / 6), n_treatments)
    each = FULL_COOLING * size / COOLING_VISITS * min(length, 20) ** 0.6
    return size, count, max(each, LEAST_POLL), COOLING_HEAT * min(length, 1) ** 0.3


def _fitted(size: float, n_treatments: int) -> tuple[int, int]:
    size = int(max(min(size, LARGEST_WINDOW, 0.4 * n_treatments), SMALLEST_WINDOW))
    return size, 2 * min(max(1, n_treatments // (4 * size)), 8)


def ample_run(n_treatments: int) -> float:
    """Give the work beyond which several runs do better than one longer run."""
    return max(2e5, 2.0 * float(n_treatments**4.5))


# Proof

#: What the default gives to a proof before its main search, and again after: it must not show.
UNASKED_PROOF = 2e7
#: Beyond this gap, the second of those is left out, unless the problem is small.
HOPELESS_GAP = 0.005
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
