"""Simulated annealing by scans of moves, ending with a pass over all swaps.

Few moves are accepted, so they are not tried one by one. A step takes a slide, draws a threshold,
has the criterion scan many moves of that slide, and makes one of the best of those that pass.
The temperature follows the *activity*: the mean change of psi per scan, in temperatures.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, pow
from libc.stdint cimport uint64_t

from .criterion cimport Slides, Treatments
from .design_state cimport DesignState
from .random cimport below, random_bits
from .relabel cimport Relabellings
from .repair cimport Repair
from .state cimport Move

# A slide gives way to: itself with any new end; with a promising new end; a promising pair
# anywhere; its crossing with another; or itself in the other colours.
cdef enum Kind:
    ENDS, PARTNERS, SWAPS, CROSSINGS, COLOURS, N_KINDS

cdef enum:
    QUANTILE_BITS = 12
    QUANTILES = 1 << QUANTILE_BITS
    LISTED = 24  # the most moves in a scan, but for one of all ends
    BATCH = 32  # scans of one kind at one temperature
    TRIES = 4  # the offers of one scan that are tried, since limits may rule some out
    COMPARED = 4  # the offers among which the best is tried
    STAGES = 12  # scans and relabellings take turns, since neither makes the other's moves
    TENURE = 6  # the most steps for which a relabelling is not undone
    ANY_PARTNER = 16  # one list of crossings in this many starts at any treatment
    STALE = 16  # the lists of neighbours are made again once one slide in this many has moved
# The last share of a run, which cools further by a factor: networks freeze later than factorials.
cdef double QUENCH = 0.2, QUENCH_FACTOR = 8
# Over a whole run, no activity at all would raise the logarithm of the temperature by STEERING.
# A batch changes it by at most MOST_STEERING times the amount by which the activity misses its aim.
cdef double STEERING = 300, MOST_STEERING = 0.5
# A move counts as at most so many temperatures.
cdef double MOST_CHANGE = 3
# The scans' share of a stage, unless relabellings are hindered.
cdef double SCANS_SHARE = 0.1
# The last pass may take a share of a run's work, and enough more to finish on a small design.
cdef double POLISH_SHARE = 0.25, POLISH_WORK = 1e6
# Shares of psi that may be rounding error: a new best design, and a last swap, must gain more.
cdef double BETTER = 1e-12, LEAST_GAIN = 1e-11
# A kind of scan has at least this share of the work, and its record fades by this per batch.
cdef double LEAST_SHARE = 0.02, FADING = 0.995
# Most moves that a scan of all ends finds, a scan of partners would find too.
cdef double WORTH_OF_ENDS = 0.25
# Colours have a fixed share: they change back and forth easily, and lead nowhere by themselves.
cdef double COLOURS_SHARE = 0.08

# Quantiles of log U for uniform U: a move is taken if its gain exceeds temperature times one.
cdef double LOG_UNIFORM[QUANTILES]
for _k in range(QUANTILES):
    LOG_UNIFORM[_k] = log((_k + 0.5) / QUANTILES)


# What a kind of scan has lately done. It is `due` again when no other kind is due earlier.
# It takes the slides in turn, which finds more moves than drawing them does, and is at `place`.
cdef struct Record:
    double work, change, due
    Py_ssize_t place


@cython.final
cdef class Annealer(Repair):
    """Improves a design. One that keeps `to_ends` has no use for a treatment's partners."""

    #: The least value that a run met in its second half, far from its start. One that keeps to
    #: ends may go back to its start again and again, and leaves it infinite.
    cdef readonly double reached
    cdef bint to_ends
    cdef Relabellings relabellings
    # The meter's readings between which a run cools.
    cdef double first_work, last_work
    # The temperature of a cooling and its ceiling, and the activity of the last batch.
    cdef double temperature, hottest, activity
    cdef Record records[N_KINDS]
    cdef int listed[2 * LISTED]
    # The treatments that lately shared a slide with i are neighbours[start[i]:start[i + 1]].
    cdef int[::1] start, neighbours
    cdef Py_ssize_t moves_since_listing

    def __init__(
        self, DesignState state not None, const long long[:, ::1] promising not None,
        bint to_ends=False, relabellings=None,
    ):
        Repair.__init__(self, state, promising)
        self.to_ends = to_ends
        if relabellings is not None:
            self.relabellings = Relabellings(self.criterion, relabellings)
        self.start = np.empty(state.v + 2, dtype=np.intc)
        self.neighbours = np.empty(2 * state.v * state.v, dtype=np.intc)

    def run(
        self, pairs, counts, uint64_t seed, double work, double heat, double most_heat,
        double hot, double cold,
    ):
        """Anneal from a design for some work, leaving the best admissible one met in `best`.

        The temperature starts at `heat` times the criterion per slide. It is then steered, up to
        `most_heat` times that, so that the activity falls from `hot` to `cold`.
        """
        cdef int turn
        cdef double per_slide, scanning = 0.5 if self.hindered() else SCANS_SHARE
        self.last_work = self.state.meter.work + work
        self.reached = INFINITY
        self.mend(pairs, counts, seed, work)
        if self.best.value == INFINITY:
            return
        per_slide = self.state.psi * self.state.limits.swap_share
        self.temperature, self.hottest = heat * per_slide, most_heat * per_slide
        with nogil:
            self.begin()
            if self.relabellings is None:
                self.cool(0, 1, hot, cold)
            else:
                for turn in range(STAGES):
                    self.cool(turn / <double>STAGES, (turn + scanning) / STAGES, hot, cold)
                    self.relabel((turn + 1.0) / STAGES)
            self.return_to_best()
            self.polish(self.state.meter.work + POLISH_WORK + POLISH_SHARE * work)

    def wander(self, uint64_t seed, double work, double heat):
        """Move on from the state's design at one temperature, a share of the criterion per slide.

        The state is left where that ends, which may be worse than where it began. This gives the
        mean activity.
        """
        cdef double began, temperature, active = 0, total = 0
        self.seed, self.best.value = seed, 0  # No design is recorded.
        self.last_work = self.state.meter.work + work
        with nogil:
            self.criterion.refactorise()
            self.begin()
            temperature = heat * self.state.psi * self.state.limits.swap_share
            while self.state.size and self.state.meter.work < self.last_work:
                began = self.state.meter.work
                if self.batch(self.next_kind(), temperature):
                    active += self.activity * (self.state.meter.work - began)
                    total += self.state.meter.work - began
        self.state.criterion = self.state.psi * self.state.arrays.scale
        return active / total if total else 0

    cdef void begin(self) noexcept nogil:
        """Forget any earlier run, so that a run depends only on its seed."""
        cdef int kind
        self.first_work = self.state.meter.work
        self.moves_since_listing = self.state.size
        for kind in range(<int>N_KINDS):
            self.records[kind] = Record(
                work=1, change=0, due=0, place=below(random_bits(&self.seed), self.state.size)
            )
        if not self.state.dye:
            self.records[<int>COLOURS].due = INFINITY
        if self.to_ends:
            self.records[<int>PARTNERS].due = INFINITY
        if self.to_ends and not self.hindered():  # These scans cost a product for each move.
            self.records[<int>SWAPS].due = self.records[<int>CROSSINGS].due = INFINITY

    cdef inline bint hindered(self) noexcept nogil:
        """Tell whether limits or variances may bar most changes of one slide's ends."""
        return self.state.limits.capped or self.state.limits.survive or not (
            self.state.arrays.uniform
        )

    cdef int return_to_best(self) except -1 nogil:
        if self.state.psi > self.best.value:
            self.best.restore(self.state)
            self.criterion.refactorise()
            self.moves_since_listing = self.state.size
        return 0

    # Schedules

    cdef inline double progress(self) noexcept nogil:
        """Give the share of the run that has passed, by its work or else by its time."""
        if self.state.meter.work >= self.last_work:
            return 1
        return max(
            (self.state.meter.work - self.first_work) / (self.last_work - self.first_work),
            self.time_used,
        )

    cdef int cool(self, double begin, double end, double hot, double cold) except -1 nogil:
        """Take the run from `begin` to `end`: steer the activity, then quench the best design."""
        cdef double past, wanted, rate, quench = end - QUENCH * (end - begin)
        self.return_to_best()
        while self.progress() < quench:
            past = self.progress()
            wanted = hot * pow(cold / hot, (past - begin) / (quench - begin))
            if self.batch(self.next_kind(), self.temperature):
                rate = STEERING * (self.progress() - past) / (end - begin) / wanted
                self.temperature *= exp(min(rate, MOST_STEERING) * (wanted - self.activity))
                self.temperature = min(self.temperature, self.hottest)
            if past > 0.5 and not self.to_ends:
                self.reached = min(self.reached, self.state.psi)
        self.return_to_best()
        while self.progress() < end:
            past = (self.progress() - quench) / (end - quench)
            self.batch(self.next_kind(), self.temperature / pow(QUENCH_FACTOR, past))
        return 0

    cdef int relabel(self, double end) except -1 nogil:
        """Make the best relabelling again and again, even at a loss, but not one made lately."""
        cdef long long[:, ::1] banned
        cdef long long step = 0
        cdef Py_ssize_t choice[2]
        cdef Move move
        with gil:
            banned = np.zeros((self.state.size, self.relabellings.count), dtype=np.int64)
        while self.progress() < end:
            step += 1
            if self.relabellings.best_move(
                banned, step, self.state.psi - self.best.value * (1 - LEAST_GAIN), &move, choice
            ) == -INFINITY:
                break
            if self.may_make(&move):
                self.attempt(&move, -INFINITY)
            banned[choice[0], choice[1]] = step + 2 + below(random_bits(&self.seed), TENURE)
            self.state.meter.spend(100)
        return 0

    cdef int polish(self, double end) except -1 nogil:
        """Make improving swaps until none is left or the work runs out."""
        cdef Py_ssize_t place = 0, unchanged = 0
        while unchanged < self.state.size and self.state.meter.work < end:
            place = (place + 1) % self.state.size
            unchanged += 1
            if self.state.free_count(place) >= 1 and self.improve(place):
                unchanged = 0
            self.state.meter.spend(1)
        return 0

    cdef bint improve(self, Py_ssize_t place) except -1 nogil:
        cdef Py_ssize_t part = 0, red = self.state.red[place], green = self.state.green[place]
        cdef double bar = LEAST_GAIN * self.state.psi
        while part >= 0:
            part = self.criterion.scan_all(red, green, part, bar)
            if self.take_offer(self.criterion.n_offers, bar):
                return True
        return False

    # Scans

    cdef inline Kind next_kind(self) noexcept nogil:
        cdef int kind, earliest = 0
        for kind in range(1, <int>N_KINDS):
            if self.records[kind].due < self.records[earliest].due:
                earliest = kind
        return <Kind>earliest

    cdef bint batch(self, Kind kind, double temperature) except -1 nogil:
        """Make some scans, and tell whether they have measured `activity`.

        Problems differ in which moves they need. So a kind's share of the work follows how far
        its moves have lately changed psi for their work.
        """
        cdef Py_ssize_t _turn, place, scans = 0
        cdef double began = self.state.meter.work, change = 0, before, bar, total = 0, share
        cdef double worth = WORTH_OF_ENDS if kind == ENDS and not self.to_ends else 1
        cdef Record* record = &self.records[<int>kind]
        cdef uint64_t bits
        cdef int other
        for _turn in range(BATCH):
            bits = random_bits(&self.seed)
            place = record.place = record.place + 1 if record.place + 1 < self.state.size else 0
            if self.state.limits.has_existing and self.state.free_count(place) < 1:
                continue
            scans += 1
            bar = temperature * LOG_UNIFORM[bits >> (64 - QUANTILE_BITS)]
            self.scan(kind, self.state.red[place], self.state.green[place], bits >> 40 & 1, bar)
            before = self.state.psi
            if self.criterion.n_offers and self.take_offer(TRIES, bar):
                change += min(fabs(self.state.psi - before) / temperature, MOST_CHANGE)
        self.state.meter.work += 60 + 8 * BATCH
        record.work = FADING * record.work + (self.state.meter.work - began)
        record.change = FADING * record.change + worth * change
        for other in range(<int>COLOURS):
            total += self.records[other].change / self.records[other].work
        share = LEAST_SHARE + (record.change / record.work / total if total > 0 else 0)
        if kind == COLOURS:
            share = COLOURS_SHARE
        record.due += (self.state.meter.work - began) / share
        self.state.meter.spend(0)
        self.activity = change / max(scans, 1)
        return scans and kind != COLOURS

    cdef inline void scan(
        self, Kind kind, Py_ssize_t red, Py_ssize_t green, bint moves_red, double bar
    ) noexcept nogil:
        if kind == ENDS:
            self.criterion.scan_ends(red, green, bar)
        elif kind == PARTNERS:
            self.criterion.scan_partners(
                red, green, self.list_partners(green), self.list_partners(red), bar
            )
        elif kind == SWAPS:
            self.criterion.scan_swaps(red, green, self.list_promising(), bar)
        elif kind == CROSSINGS:
            self.criterion.scan_crossings(
                red, green, self.list_crossings(red, green, moves_red), bar
            )
        else:
            self.listed[0], self.listed[1] = green, red
            self.criterion.scan_swaps(red, green, Slides(&self.listed[0], 1), bar)

    cdef inline Treatments list_partners(self, Py_ssize_t kept) noexcept nogil:
        """Give a treatment's promising partners, or a stretch of them if they are many."""
        cdef Py_ssize_t place = 0, degree = self.first[kept + 1] - self.first[kept]
        if degree > LISTED:
            place = below(random_bits(&self.seed), (degree + LISTED - 1) // LISTED) * LISTED
            place = min(place, degree - LISTED)
        return Treatments(&self.partners[0] + self.first[kept] + place, min(degree, LISTED))

    cdef Slides list_promising(self) noexcept nogil:
        cdef uint64_t bits = random_bits(&self.seed), sides = random_bits(&self.seed)
        cdef Py_ssize_t k, side, size = self.promising.shape[0], count = min(size, LISTED)
        cdef Py_ssize_t place = below(bits, size), step = 1 + below(bits >> 32, size // count)
        for k in range(count):
            side = sides >> k & 1
            self.listed[2 * k + side] = self.promising[place, 0]
            self.listed[2 * k + 1 - side] = self.promising[place, 1]
            place += step - size * (place + step >= size)
        return Slides(&self.listed[0], count)

    cdef Slides list_crossings(
        self, Py_ssize_t red, Py_ssize_t green, bint moves_red
    ) noexcept nogil:
        """List slides at the promising partners of the end that is kept."""
        cdef Py_ssize_t kept = green if moves_red else red, lost = red + green - kept
        cdef Py_ssize_t k, near, far, _turn, count = 0
        cdef Py_ssize_t degree = self.first[kept + 1] - self.first[kept]
        cdef uint64_t bits = random_bits(&self.seed)
        cdef bint anywhere = degree == 0 or (bits >> 32) % ANY_PARTNER == 0
        if STALE * self.moves_since_listing >= self.state.size:
            self.list_neighbours()
        if anywhere:
            degree = self.state.v
        cdef Py_ssize_t place = below(bits, degree)
        for _turn in range(min(degree, LISTED)):
            near = place if anywhere else self.partners[self.first[kept] + place]
            place = place + 1 if place + 1 < degree else 0
            if near == lost:
                continue
            for k in range(self.start[near], self.start[near + 1]):
                far = self.neighbours[k]
                self.listed[2 * count + 1 - moves_red] = near
                self.listed[2 * count + moves_red] = far
                count += far != kept and self.state.arrays.variance(lost, far) < INFINITY
                if count == LISTED:
                    break
            self.state.meter.work += 6 + 2 * (self.start[near + 1] - self.start[near])
            if count == LISTED:
                break
        return Slides(&self.listed[0], count)

    cdef void list_neighbours(self) noexcept nogil:
        cdef Py_ssize_t i, j, k, _turn, size = self.state.size
        self.start[:] = 0
        for k in range(size):
            self.start[self.state.red[k] + 2] += 1
            self.start[self.state.green[k] + 2] += 1
        for i in range(2, self.state.v + 2):
            self.start[i] += self.start[i - 1]
        # A long list is cut short, so each starts at a random slide.
        k = below(random_bits(&self.seed), size)
        for _turn in range(size):
            k = k + 1 if k + 1 < size else 0
            i, j = self.state.red[k], self.state.green[k]
            self.neighbours[self.start[i + 1]] = j
            self.start[i + 1] += 1
            self.neighbours[self.start[j + 1]] = i
            self.start[j + 1] += 1
        self.moves_since_listing = 0
        self.state.meter.work += 6 * size + self.state.v

    # Moves

    cdef bint take_offer(self, Py_ssize_t tries, double bar) except -1 nogil:
        """Try the offers of the last scan, each time the best of a few, until one is made."""
        cdef Py_ssize_t k, count = self.criterion.n_offers
        cdef Move* offers = self.criterion.offers
        while count and tries:
            k = below(random_bits(&self.seed), count)
            if count > 1:
                k = self.best_near(k, count)
            self.state.meter.work += 20
            if self.may_make(offers + k):
                if self.attempt(offers + k, bar):
                    return True
                tries -= 1
            count -= 1
            offers[k] = offers[count]
        return False

    cdef Py_ssize_t best_near(self, Py_ssize_t place, Py_ssize_t count) noexcept nogil:
        """Find the best of a few offers, from a place on, among the first `count`."""
        cdef Py_ssize_t _turn, best = place
        cdef double gain, most = -INFINITY
        for _turn in range(min(count, COMPARED)):
            gain = self.criterion.gain(self.criterion.offers + place)
            self.state.meter.work += 12 * self.criterion.offers[place].size
            if gain > most:
                best, most = place, gain
            place = place + 1 if place + 1 < count else 0
        return best

    cdef inline bint may_make(self, const Move* move) noexcept nogil:
        """Check the limits that need no criterion."""
        if self.state.limits.capped and self.state.excess(move) > 0:
            return False
        if self.state.limits.survive and self.state.starves(move):
            return False
        return self.state.keeps_existing(move) and self.state.keeps_repeats(move)

    cdef bint attempt(self, const Move* move, double bar) except -1 nogil:
        """Make a move if it gains more than `bar`, and leaves no slide critical."""
        self.state.meter.work += 15 * move.size
        if not self.criterion.gain(move) > bar:
            return False
        if self.criterion.prepare(move) or self.state.singular:
            return False
        self.criterion.commit(move)
        self.moves_since_listing += 1
        if self.state.psi < self.best.value * (1 - BETTER):
            self.best.take(self.state, self.state.psi)
        return True
