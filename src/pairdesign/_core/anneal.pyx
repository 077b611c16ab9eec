"""Simulated annealing over swaps of slides, ending with a pass over all swaps."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, log, pow
from libc.stdint cimport uint64_t

from .ends cimport EndScanner
from .random cimport below, random_bits
from .relabel cimport Relabellings
from .loops cimport Scan, loops
from .design_state cimport DesignState, BestDesign, may_take, spare_uses
from .arrays cimport adjacency
from .state cimport COORDINATES, DENSE, HELD, LEAST_SLACK, Move, add_term, cross, g_of, h_of

cdef enum:
    QUANTILE_BITS = 12
    QUANTILES = 1 << QUANTILE_BITS
    # Of 256 proposals, those that cross two slides (more under limits, as they keep all uses),
    # and those that swap a slide's colours.
    CROSSINGS = 24
    LIMITED_CROSSINGS = 64
    DYE_SWAPS = 32
    ANY_PARTNER = 16  # one partner in this many is any treatment, so every design can be reached
    SCANS = 32  # scans of an end per temperature
    SCANS_PER_PROPOSAL = 4  # the other moves, such as crossings, are seldom taken there
    STAGES = 8  # scans and relabellings take turns, since neither makes the other's moves
    TENURE = 6  # the most steps for which a relabelling is not undone
    END_TRIES = 4  # the ends of one scan that are tried, since limits may rule some out
    BATCH = 128  # proposals per temperature, which spreads the cost of `pow`
    GLANCE = 32  # pairs that are searched for a treatment with no branch, which vectorises
    MOST_MENDED = 4  # a repair skips a move that would have to mend more critical slides than this
# The last share of a run, which cools further by a factor: networks freeze later than factorials.
cdef double QUENCH = 0.15, QUENCH_FACTOR = 10
# Annealing by scans starts at this share of the criterion per slide. Each batch then changes the
# temperature by STEERING times the amount by which the share of moves misses its aim.
cdef double FIRST_TEMPERATURE = 0.04, STEERING = 0.2
# The last pass may take a share of a run's work, and enough more to finish on a small design.
cdef double POLISH_SHARE = 0.25, POLISH_WORK = 1e6
# Shares of psi that may be rounding error: a new best design, and a last swap, must gain more.
cdef double BETTER = 1e-12, LEAST_GAIN = 1e-11
# A repair weighs log psi by the treatments, up to a limit, since a move changes less of a large
# design. LEAST_RATIO keeps the logarithm finite.
cdef double REPAIR_WEIGHT = 0.2, MOST_WEIGHED = 30, LEAST_RATIO = 1e-9

# Quantiles of log U for uniform U: a move is taken if its gain exceeds temperature times one.
cdef double LOG_UNIFORM[QUANTILES]
for _k in range(QUANTILES):
    LOG_UNIFORM[_k] = log((_k + 0.5) / QUANTILES)


cdef inline Py_ssize_t first_with(
    DesignState state, int treatment, Py_ssize_t place, Py_ssize_t end
) noexcept nogil:
    """Find the first pair in a stretch of the list that has a treatment, or -1."""
    cdef const int* red = &state.red[0]
    cdef const int* green = &state.green[0]
    cdef int k, hits = 0
    while place + GLANCE <= end:
        for k in range(GLANCE):
            hits += (red[place + k] == treatment) + (green[place + k] == treatment)
        if hits:
            break
        place += GLANCE
    while place < end and red[place] != treatment and green[place] != treatment:
        place += 1
    return place if place < end else -1


@cython.final
cdef class Annealer:
    """Improves a design, mostly by slides on the `promising` pairs."""

    cdef DesignState state
    cdef readonly BestDesign best
    #: The share of its time that a run has used. It cools by that, if it is behind in its work.
    cdef public double time_used
    # The meter's readings between which a run cools.
    cdef double first_work, last_work
    cdef uint64_t seed
    cdef const long long[:, ::1] promising
    # The promising partners of treatment i are partners[first[i]:first[i + 1]].
    cdef Py_ssize_t[::1] first, partners
    cdef unsigned int crossings
    # In coordinates: the scanner, whether it follows the moves, and the ends that a scan passed.
    cdef EndScanner ends
    cdef bint scanning
    cdef Py_ssize_t[::1] passed
    cdef Relabellings relabellings

    def __init__(
        self, DesignState state not None, const long long[:, ::1] promising not None,
        relabellings=None,
    ):
        if not promising.shape[0]:
            raise ValueError("there must be a promising pair")
        self.state = state
        if state.storage == COORDINATES:
            self.ends = EndScanner(state)
        if relabellings is not None:
            self.relabellings = Relabellings(state, relabellings)
        self.best = BestDesign(state.v)
        self.promising = promising
        self.passed = np.empty(state.v, dtype=np.intp)
        self.first, self.partners = adjacency(promising, state.v)
        self.crossings = CROSSINGS
        if state.limits.capped or state.limits.survive:
            self.crossings = LIMITED_CROSSINGS

    def run(self, pairs, counts, uint64_t seed, double work, double hot, double cold):
        """Anneal from a design for some work, leaving the best admissible one met in `best`.

        The temperature falls from `hot` to `cold` times the criterion per slide. In coordinates
        those are instead the shares of scans that lead to a move. In held storage a run only
        repairs the design, and windows on it are annealed.
        """
        cdef int turn
        self.best.value = INFINITY
        self.state.read(pairs, counts)
        self.seed = seed
        self.time_used = 0
        if not self.state.size:
            return
        with nogil:
            self.state.refactorise()
            self.last_work = self.state.meter.work + work
            if self.repair(self.last_work):
                self.best.take(self.state, self.state.psi)
            if self.best.value < INFINITY and self.state.storage != HELD:
                self.first_work = self.state.meter.work
                if self.state.storage != COORDINATES:
                    self.cool(hot, cold)
                elif self.relabellings is None:
                    self.cool_by_scans(0, 1, hot, cold)
                else:
                    for turn in range(0, STAGES, 2):
                        self.cool_by_scans(turn / <double>STAGES, (turn + 1.0) / STAGES, hot, cold)
                        self.relabel((turn + 2.0) / STAGES)
                self.return_to_best()
                self.polish(self.state.meter.work + POLISH_WORK + POLISH_SHARE * work)

    def wander(self, uint64_t seed, double work, double heat):
        """Move on from the state's design at one temperature, a share of the criterion per slide.

        The state is left where that ends, which may be worse than where it began.
        """
        cdef double end = self.state.meter.work + work, temperature
        self.seed, self.best.value = seed, 0  # No design is recorded.
        with nogil:
            self.state.refactorise()
            temperature = heat * self.state.psi * self.state.limits.swap_share
            while self.state.size and self.state.meter.work < end:
                self.try_batch(temperature)

    cdef int return_to_best(self) except -1 nogil:
        """Make ready for a stage of the run, from the best design so far."""
        if self.state.psi > self.best.value:
            self.best.restore(self.state)
            self.state.refactorise()
        self.scanning = self.ends is not None
        if self.scanning:
            self.ends.refresh()
        return 0

    cdef inline Py_ssize_t partner(self, Py_ssize_t i, uint64_t bits) noexcept nogil:
        """Draw a promising partner of i, or now and then any treatment."""
        cdef Py_ssize_t degree = self.first[i + 1] - self.first[i]
        if degree == 0 or bits & (ANY_PARTNER - 1) == 0:
            return below(bits, self.state.v)
        return self.partners[self.first[i] + below(bits, degree)]

    cdef inline bint propose(self, Move* move, unsigned int crossings) noexcept nogil:
        """Draw a move that keeps the existing slides and the cap on repeats."""
        cdef uint64_t bits = random_bits(&self.seed), more = random_bits(&self.seed)
        cdef Py_ssize_t place = below(bits, self.state.size), i, j, k
        cdef Py_ssize_t red = self.state.red[place], green = self.state.green[place]
        cdef unsigned int kind = bits >> 32 & 255
        cdef Py_ssize_t side = bits >> 40 & 1
        cdef Py_ssize_t ends[4]
        if self.state.limits.has_existing and self.state.free_count(place) < 1:
            return False
        move.size = 0
        if kind < crossings:
            return self.propose_crossing(move, place, side, more)
        if self.state.dye and kind >= 256 - DYE_SWAPS:
            i, j = green, red
        else:
            # Either end moves, or both. Indexing spares the branches, which would be coin tosses.
            ends[0], ends[1] = green, red
            ends[1 - side] = self.partner(ends[side], more)
            k = below(more, self.promising.shape[0])
            ends[2], ends[3] = self.promising[k, 1 - side], self.promising[k, side]
            i, j = ends[3 - 2 * (kind & 1)], ends[2 - 2 * (kind & 1)]
        if i == green and j == red:
            if not self.state.dye:
                return False
        elif (i == red and j == green) or not may_take(self.state, i, j):
            return False
        add_term(move, i, j, 1)
        add_term(move, red, green, -1)
        return True

    cdef Py_ssize_t place_of(self, Py_ssize_t i, uint64_t bits) noexcept nogil:
        """Draw the place of a pair in use that has treatment i, or -1 if there is none."""
        cdef Py_ssize_t place = below(bits, self.state.size), found
        self.state.meter.work += self.state.v / 2 if self.state.storage != COORDINATES else 20
        found = first_with(self.state, i, place, self.state.size)
        return found if found >= 0 else first_with(self.state, i, 0, place)

    cdef Py_ssize_t draw_off_cap(self, double side) noexcept nogil:
        """Draw a treatment that is over (side 1) or under (-1) its cap, or -1 if there is none."""
        cdef Py_ssize_t first = below(random_bits(&self.seed), self.state.v), i, k
        self.state.meter.work += self.state.v
        for k in range(first, first + self.state.v):
            i = k if k < self.state.v else k - self.state.v
            if side * spare_uses(self.state, i) < 0:
                return i
        return -1

    cdef bint propose_relief(self, Move* move) noexcept nogil:
        """Move one end of a slide from a treatment over its cap to one under it."""
        cdef Py_ssize_t over = self.draw_off_cap(1), under = self.draw_off_cap(-1), red, green
        cdef Py_ssize_t place = self.place_of(over, random_bits(&self.seed))
        if place < 0 or under < 0 or self.state.free_count(place) < 1:
            return False
        red, green = self.state.red[place], self.state.green[place]
        move.size = 0
        add_term(move, under if red == over else red, green if red == over else under, 1)
        add_term(move, red, green, -1)
        return may_take(self.state, move.red[0], move.green[0])

    cdef bint propose_crossing(
        self, Move* move, Py_ssize_t place, bint side, uint64_t bits
    ) noexcept nogil:
        """Turn slides (a, b) and (c, d) into (a, c) and (b, d): every treatment keeps its uses."""
        cdef Py_ssize_t a = self.state.red[place], b = self.state.green[place], c, d, other
        if not side:
            a, b = b, a
        c = self.partner(a, bits)
        if c == b or not may_take(self.state, a, c):
            return False
        other = self.place_of(c, bits >> 32)
        if other < 0:
            return False
        self.state.meter.work += 100
        d = self.state.red[other] + self.state.green[other] - c
        if d == a or not may_take(self.state, b, d) or self.state.free_count(other) < 1:
            return False
        add_term(move, a if side else c, c if side else a, 1)
        cdef bint d_is_red = self.state.red[other] == d
        add_term(move, d if d_is_red else b, b if d_is_red else d, 1)
        add_term(move, self.state.red[place], self.state.green[place], -1)
        add_term(move, self.state.red[other], self.state.green[other], -1)
        return True

    cdef inline bint beats(self, const Move* move, double bar) noexcept nogil:
        """Tell whether a move's gain exceeds `bar`; a swap needs no division."""
        if move.size > 2 or self.state.storage != DENSE:
            return self.state.gain(move) > bar
        cdef Py_ssize_t i = move.red[0], j = move.green[0], k = move.red[1], m = move.green[1]
        cdef double variance = self.state.arrays.variance(k, m)
        cdef double added = self.state.arrays.variance(i, j) + g_of(self.state, i, j)
        cdef double slack = variance - g_of(self.state, k, m)
        cdef double g = cross(self.state, &self.state.G[0, 0], i, j, k, m)
        cdef double h = cross(self.state, &self.state.H[0, 0], i, j, k, m)
        cdef double denominator = added * slack + g * g
        return (
            slack * h_of(self.state, i, j) + 2 * g * h - added * h_of(self.state, k, m)
            > bar * denominator
            and denominator > LEAST_SLACK * added * variance
        )

    cdef inline bint attempt(self, const Move* move, double bar) except -1 nogil:
        """Make a move if it gains more than `bar` and keeps the design within its limits."""
        if self.state.limits.capped and self.state.excess(move) > 0:
            return False
        if self.state.limits.survive and self.state.starves(move):
            return False
        return self.beats(move, bar) and self.make(move)

    cdef bint make(self, const Move* move) except -1 nogil:
        """Make a move, unless it fails one of the checks that cost more."""
        if not self.state.keeps_repeats(move):
            return False
        self.state.prepare(move)
        if self.state.singular or self.state.critical(move):
            return False
        self.state.commit(move)
        if self.scanning:
            self.ends.follow(move.size)
        if self.state.psi < self.best.value * (1 - BETTER):
            self.best.take(self.state, self.state.psi)
        return True

    cdef bint repair(self, double end) except -1 nogil:
        """Wander until the design meets every limit; false if the work runs out first."""
        cdef Move move
        cdef Py_ssize_t i, critical, after
        cdef double excess = 0, change, gain, energy
        cdef double weight = REPAIR_WEIGHT * min(self.state.v, MOST_WEIGHED)
        # The price of a broken limit must outweigh the many ways there are to break one.
        cdef double price = 2 + log(self.state.v * self.state.size)
        for i in range(self.state.v):
            if self.state.limits.group[i] == i:
                excess += max(0, -spare_uses(self.state, i))
        move.size = 0
        critical = self.state.critical(&move)
        while excess or critical or (self.state.ridge and not self.state.estimable(-1)):
            while True:
                self.state.meter.spend(60)
                if self.state.meter.work > end:
                    return False
                if excess and self.seed >> 61 == 0:  # one time in eight
                    if not self.propose_relief(&move):
                        continue
                elif not self.propose(&move, LIMITED_CROSSINGS):
                    continue
                gain = self.state.gain(&move)
                if not (-INFINITY < gain and self.state.keeps_repeats(&move)):
                    continue
                change = self.state.excess(&move)
                energy = weight * log(max(LEAST_RATIO, 1 - gain / self.state.psi))
                energy += price * change + LOG_UNIFORM[random_bits(&self.seed) % QUANTILES]
                if energy > price * min(critical, MOST_MENDED):
                    continue
                self.state.prepare(&move)
                after = self.state.critical(&move)
                if energy + price * (after - critical) <= 0:
                    break
            self.state.commit(&move)
            excess += change
            critical = after
        if self.state.n_updates:
            self.state.refactorise()
        return True

    cdef inline double progress(self) noexcept nogil:
        """Find the share of a run that has passed, in work or in time."""
        if self.state.meter.work >= self.last_work:
            return 1
        return max(
            (self.state.meter.work - self.first_work) / (self.last_work - self.first_work),
            self.time_used,
        )

    cdef inline int try_proposal(self, double temperature) except -1 nogil:
        cdef Move move
        if self.propose(&move, self.crossings):
            self.attempt(&move, temperature * LOG_UNIFORM[self.seed >> (64 - QUANTILE_BITS)])
        return 0

    cdef int try_batch(self, double temperature) except -1 nogil:
        cdef Py_ssize_t _proposal
        for _proposal in range(BATCH):
            self.try_proposal(temperature)
        return self.state.meter.spend(BATCH * (22 + self.state.v / 16.0))

    cdef int cool(self, double hot, double cold) except -1 nogil:
        cdef double left, temperature
        while self.progress() < 1:
            left = 1 - self.progress() - QUENCH
            temperature = self.best.value * self.state.limits.swap_share * cold * (
                pow(hot / cold, left / (1 - QUENCH)) if left > 0
                else pow(QUENCH_FACTOR, left / QUENCH)
            )
            self.try_batch(temperature)
        return 0

    cdef int cool_by_scans(self, double begin, double end, double hot, double cold) except -1 nogil:
        """Anneal in coordinates, where all new ends of a slide are scored at once.

        Reduced models freeze at very different temperatures, but at much the same share of scans
        that change the criterion. So the temperature is steered to lower that from hot to cold.
        This takes the run from `begin` to `end`, and quenches the best design that it met.
        """
        cdef double left, wanted, before, bar
        cdef double temperature = FIRST_TEMPERATURE * self.state.psi / self.state.limits.n_slides
        cdef Py_ssize_t _scan, place, moved
        cdef bint quenching = False
        self.return_to_best()
        while self.progress() < end:
            left = (end - self.progress()) / (end - begin) - QUENCH
            if left <= 0 and not quenching:
                quenching = True
                self.return_to_best()
            wanted = cold + (hot - cold) * left / (1 - QUENCH) if left > 0 else (
                cold * (1 + left / QUENCH)
            )
            moved = 0
            for _scan in range(SCANS):
                before = self.state.psi
                bar = temperature * LOG_UNIFORM[random_bits(&self.seed) % QUANTILES]
                place = below(random_bits(&self.seed), self.state.size)
                self.scan_end(place, self.seed >> 63, bar)
                if _scan % SCANS_PER_PROPOSAL == 0:
                    self.try_proposal(temperature)
                moved += fabs(self.state.psi - before) > LEAST_GAIN * before
            temperature *= 1 + STEERING * (wanted - <double>moved / SCANS)
            temperature = min(temperature, self.best.value)
            self.state.meter.spend(SCANS * 60)
        return 0

    cdef int relabel(self, double end) except -1 nogil:
        """Make the best relabelling again and again, even at a loss, but not one made lately."""
        cdef long long[:, ::1] banned
        cdef long long step = 0
        cdef Py_ssize_t choice[2]
        cdef Move move
        with gil:
            banned = np.zeros((self.state.size, self.relabellings.count), dtype=np.int64)
        self.scanning = False
        while self.progress() < end:
            step += 1
            if self.relabellings.best_move(
                banned, step, self.state.psi - self.best.value * (1 - LEAST_GAIN), &move, choice
            ) == -INFINITY:
                break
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
        """Make a swap that improves on the slide at `place`, among those cheap to score."""
        cdef double bar = LEAST_GAIN * self.state.psi
        if self.state.storage == COORDINATES:
            return self.scan_end(place, True, bar) or self.scan_end(place, False, bar)
        return self.replace(place, 1) or (self.state.dye and self.replace(place, -1))

    cdef bint scan_end(self, Py_ssize_t place, bint moves_red, double bar) except -1 nogil:
        """Move one end of a slide to a random one of all the treatments that gain over `bar`."""
        cdef Py_ssize_t red = self.state.red[place], green = self.state.green[place]
        cdef Py_ssize_t c, k, _tries, count = 0, v = self.state.v
        cdef Move move
        if self.state.free_count(place) < 1:
            return False
        cdef double* margin = self.ends.margins(red, green, moves_red, bar)
        if margin == NULL:
            return False
        self.state.meter.work += v
        for c in range(v):
            self.passed[count] = c
            count += margin[c] > 0
        for _tries in range(min(count, END_TRIES)):
            k = below(random_bits(&self.seed), count)
            c = self.passed[k]
            count -= 1
            self.passed[k] = self.passed[count]
            move.size = 0
            add_term(&move, c if moves_red else red, green if moves_red else c, 1)
            add_term(&move, red, green, -1)
            if may_take(self.state, move.red[0], move.green[0]) and self.attempt(&move, bar):
                return True
        return False

    cdef bint replace(self, Py_ssize_t place, int direction) except -1 nogil:
        """Make the first swap that improves on the slide at `place`, if there is one."""
        cdef Py_ssize_t i, j, red = self.state.red[place], green = self.state.green[place]
        cdef Scan scan = self.state.scan(direction)
        cdef double bar = LEAST_GAIN * self.state.psi
        cdef Move move
        self.state.respond(red, green)
        scan.u, scan.z = &self.state.Gx[0], &self.state.Hx[0]
        if self.state.dye:
            scan.u_shift = direction * scan.u[self.state.v]
            scan.z_shift = direction * scan.z[self.state.v]
        scan.slack = self.state.arrays.variance(red, green) - g_of(self.state, red, green)
        scan.h_drop = h_of(self.state, red, green)
        self.state.meter.work += scan.n * (10 + 0.3 * scan.n)
        i = loops.next_row(&scan, 1, bar)
        while i < scan.n:
            for j in range(i):
                move.size = 0
                add_term(&move, i if direction > 0 else j, j if direction > 0 else i, 1)
                add_term(&move, red, green, -1)
                if (
                    may_take(self.state, i, j) or (i == max(red, green) and j == min(red, green))
                ) and self.attempt(&move, bar):
                    return True
            self.state.meter.spend(15 * i)
            i = loops.next_row(&scan, i + 1, bar)
        return False
