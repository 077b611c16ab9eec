"""Every plan within a small sum of money, and the effect that each detects, by literal algebra."""

import heapq
import itertools
from collections import Counter

import numpy as np
from lab import Campaign, Lab
from scipy import optimize, stats


def needed_shift(df):
    """The noncentrality at which a 5% test has a power of 0.8, by SciPy's noncentral F."""
    critical = stats.f.isf(0.05, 1, df)
    return optimize.brentq(lambda shift: stats.ncf.sf(critical, 1, df, shift**2) - 0.8, 1, 40)


def errors_and_df(lab, slides):
    """Give each effect's standard error and its df, from REML's expected information.

    None if an effect cannot be estimated or tested.
    """
    ends = [
        (t, (k, side) if s is None else s)
        for k, slide in enumerate(slides)
        for side, (t, s) in enumerate(slide)
    ]
    samples, count = list(dict.fromkeys(ends)), len(slides) + len(lab.results)
    units = np.eye(len(samples))[[samples.index(end) for end in ends]]
    loads = np.zeros((count, len(samples)))
    loads[: len(slides)] = units[::2] - units[1::2]
    own = [lab.variances[red[0], green[0]] for red, green in slides]
    parts = [
        np.diag(own + [float(result[2]) for result in lab.results]),
        loads * lab.ratios[[treatment for treatment, _ in samples]] @ loads.T,
    ]
    dye = lab.problem.dye_effect
    rows = [[*(lab.basis[red[0]] - lab.basis[green[0]]), dye] for red, green in slides]
    rows += [[*(lab.basis[a] - lab.basis[b]), 0] for a, b, _ in lab.results]
    if not rows:
        return None
    rows, inverse = np.array(rows, float), np.linalg.inv(sum(parts))
    information = rows.T @ inverse @ rows
    covariance = np.linalg.pinv(information, 1e-10, hermitian=True)
    effects = np.pad(lab.effects @ lab.basis, ((0, 0), (0, 1)))
    df = count - round(np.trace(covariance @ information))
    if df < 1 or np.abs(effects @ covariance @ information - effects).max() > 1e-7:
        return None
    variances = np.diag(effects @ covariance @ effects.T)
    if all(uses == 1 or not lab.ratios[end[0]] for end, uses in Counter(ends).items()):
        return np.sqrt(variances), np.full(len(variances), df)
    estimator = effects @ covariance @ rows.T @ inverse
    residual = inverse - inverse @ rows @ covariance @ rows.T @ inverse
    seen = [residual @ part for part in parts]
    expected = np.array([[np.vdot(a, b.T) / 2 for a in seen] for b in seen])
    slopes = np.array([np.diag(estimator @ part @ estimator.T) for part in parts])
    solved = np.linalg.pinv(expected, 1e-11) @ slopes
    if np.abs(expected @ solved - slopes).max() > 1e-7:
        return None
    df = 2 * variances**2 / (slopes * solved).sum(axis=0)
    return (np.sqrt(variances), df.clip(1)) if df.min() > 1 - 1e-7 else None


_DF = 1 / np.linspace(0.02, 1, 25)
_SHIFTS = np.polynomial.Chebyshev.fit(1 / _DF, np.log(list(map(needed_shift, _DF))), 14)


def detected(lab, slides, sizes):
    """Give the least multiple of the effects' sizes that some slides detect."""
    found = errors_and_df(lab, slides)
    return np.inf if found is None else (found[0] * np.exp(_SHIFTS(1 / found[1])) / sizes).max()


class PricedQuestion:
    """A small problem with prices or caps, and an effect that some plan only just detects."""

    def __init__(self, seed, most_plans):
        self.rng = rng = np.random.default_rng(seed)
        self.multiple = None
        while self.multiple is None:
            self._draw(int(rng.integers(2**32)), network=seed % 6 == 5)
            self._choose(most_plans)
        self.keywords |= {"effect_size": self.sizes * self.multiple, **self.lab.limits}

    def _draw(self, seed, network):
        rng = self.rng
        self.lab = lab = Campaign(seed) if network else Lab(seed, int(rng.integers(2, 5)))
        self.sizes = np.ones(len(lab.effects))
        if lab.maybe(0.3):
            self.sizes = rng.uniform(0.6, 1.5, len(lab.effects))
        self.prices, self.sample_cost, self.caps = np.ones((lab.count,) * 2), 0, {}
        self.keywords = {"existing": lab.existing()}
        if network or lab.maybe(0.3):
            prices = np.tril(rng.choice([1, 1.5, 2, 3.2], self.prices.shape), -1)
            self.prices = prices + prices.T
            table = self.prices + np.eye(lab.count)
            if network:  # A ligand alone has its price on the diagonal.
                table = self.prices[:3, :3] + np.diag(self.prices[3, :3])
            self.keywords["slide_cost"] = table
        if network:
            return
        if lab.maybe(0.7):
            self.sample_cost = self.keywords["sample_cost"] = rng.choice([0.4, 1, 2, 3, 5, 10])
        if not self.sample_cost or lab.maybe(0.3):
            self.caps = {k: int(rng.integers(1, 4)) for k in range(lab.count) if lab.maybe(0.8)}
            self.caps = self.caps or {0: 2}
            self.keywords["max_samples"] = self.caps

    def cost(self, new):
        bought = {end for slide in new for end in slide} - set(itertools.chain(*self.lab.run))
        return sum(self.prices[a[0], b[0]] for a, b in new) + self.sample_cost * len(bought)

    def _extensions(self, new):
        """Add one slide in every way. A new sample takes the next number."""
        lab, channels = self.lab, []
        used = set(itertools.chain(*lab.run, *new))
        for k in range(lab.count):
            if self.sample_cost or k in self.caps:
                count = sum(end[0] == k for end in used)
                channels += [(k, n) for n in range(min(count + 1, self.caps.get(k, 99)))]
            else:
                channels.append((k, None))
        every = itertools.permutations if lab.problem.dye_effect else itertools.combinations
        for a, b in every(channels, 2):
            if a[0] != b[0] and {a[0], b[0]} not in lab.forbidden:
                yield tuple(sorted((*new, (a, b))))

    def _choose(self, most_plans):
        """List plans in order of cost, and pick one that detects less than any cheaper one."""
        lab, waiting, records, seen = self.lab, [(0.0, ())], [(-1.0, np.inf)], {()}
        for _ in range(most_plans):
            if not waiting:
                break
            cost, new = heapq.heappop(waiting)
            slides = [*lab.run, *new]
            multiple = detected(lab, slides, self.sizes)
            if multiple < records[-1][1] * (1 - 1e-7) and lab.survives(slides):
                records.append((cost, multiple))
            for larger in self._extensions(new):
                if larger not in seen and lab.keeps_caps([*lab.run, *larger]):
                    seen.add(larger)
                    heapq.heappush(waiting, (self.cost(larger), larger))
        if len(records) > 1:
            self.multiple = 1.00001 * records[-self.rng.integers(1, min(len(records), 4))][1]
            self.least_cost = min(cost for cost, own in records if own <= self.multiple)
