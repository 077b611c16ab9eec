"""Random small questions of power, and their answers by listing every design."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

from enumeration import FEATURES, Case, random_case


@functools.cache
def shift_for(df, power=0.8, alpha=0.05):
    """The noncentrality that gives the power, by SciPy's noncentral F."""
    if df < 1:
        return np.inf
    critical = stats.f.isf(alpha, 1, df)
    return optimize.brentq(lambda shift: stats.ncf.sf(critical, 1, df, shift**2) - power, 1, 30)


def detectable(case, designs, sizes):
    """For each design, the least multiple of `sizes` that it detects; inf if not admissible."""
    multiples = np.full(len(designs), np.inf)
    good = np.isfinite(case.admissible_values(designs))
    red, green = designs[good, :, 0], designs[good, :, 1]
    x, targets = case.coding[red] - case.coding[green], case.targets
    if case.problem.dye_effect:
        x = np.concatenate([x, np.ones((*red.shape, 1))], axis=2)
        targets = np.pad(targets, ((0, 0), (0, 1)))
    x = x / np.sqrt(case.variances[red, green])[..., None]
    roots, vectors = np.linalg.eigh(x.transpose(0, 2, 1) @ x)
    seen = roots > 1e-9
    variances = ((targets @ vectors) ** 2 / np.where(seen, roots, np.inf)[:, None]).sum(axis=2)
    shifts = np.array([shift_for(df) for df in range(designs.shape[1] + 1)])
    worst = (np.sqrt(variances) / sizes).max(axis=1)
    multiples[good] = worst * shifts[designs.shape[1] - seen.sum(axis=1)]
    return multiples


@dataclass
class Question:
    case: Case
    #: The size of each effect, infinite for one that need not reach the power.
    sizes: np.ndarray
    keywords: dict
    fewest: int


def random_question(seed, most_designs=4000):
    """Draw a problem, and effect sizes that its best design of some size only just detects."""
    rng = np.random.default_rng(seed)
    while True:
        features = [name for name in FEATURES if rng.random() < 0.3]
        case = random_case(rng.integers(2**32), features, most_designs)
        problem, keywords = case.problem, dict(case.limits)
        count = len(problem.weights)
        sizes = rng.uniform(0.5, 2, count) if rng.random() < 0.5 else np.ones(count)
        counted = problem.weights > 0
        if rng.random() < 0.5:
            counted = rng.permutation(count) <= rng.integers(count)
            keywords["effects"] = list(itertools.compress(problem.effects, counted))
        wanted, best = np.where(counted, sizes, np.inf), {}
        for size in range(max(1, len(case.limits.get("existing", []))), 25):
            sized = replace(case, n_slides=size)
            if not sized.candidates or sized.n_designs > most_designs:
                break
            best[size] = detectable(sized, sized.every_design(), wanted).min()
        if reachable := [multiple for multiple in best.values() if multiple < np.inf]:
            multiple = rng.choice(reachable[-4:]) * rng.choice([1.00001, 1.00001, 1.02])
            fewest = min(size for size in best if best[size] <= multiple)
            keywords["effect_size"] = sizes * multiple
            return Question(case, wanted * multiple, keywords, fewest)
