"""Small problems with many symmetries, some of which the limits and the results break."""

import itertools

import numpy as np

from pairdesign import Design, Problem, factorial
from pairdesign._model.limits import Limits
from pairdesign._solve.task import Task

from enumeration import KINDS, Case
from reference import Model


def task_for(case):
    limits = {key: value for key, value in case.limits.items() if key != "existing"}
    checked = Limits.checked(case.problem, **limits)
    existing = Design(case.problem, case.limits.get("existing", []))
    return Task(case.problem, case.n_slides, checked, existing, case.groups)


def _patterned(rng, v, values):
    """Draw a symmetric matrix that is constant on blocks, on a ring's distances, or outright."""
    table = rng.choice(values, (v, v))
    kinds, distance = rng.integers(2, size=v), np.abs(np.arange(v) - np.arange(v)[:, None])
    return [
        np.full((v, v), float(values[0])),
        np.minimum(table, table.T)[np.ix_(kinds, kinds)],
        table[0, np.minimum(distance, v - distance)],
    ][rng.choice(3, p=[0.5, 0.25, 0.25])]


def _problem(rng):
    shape = [(3,), (4,), (5,), (6,), (2, 2), (2, 3)][rng.integers(6)]
    count, kind = int(np.prod(shape)), rng.choice(["all-pairs", "factorial", "matrix", "samples"])
    kinds = [KINDS[rng.integers(3)]] * len(shape)
    owners = np.arange(count)
    if kind == "samples":
        count = min(count, 3)
        owners = np.r_[:count, np.repeat(range(count), rng.integers(1, 3, count))]
    v = len(owners)
    variances = _patterned(rng, v, [1, 1, 2.5, np.inf])
    edges = [(i, j, 0.7) for i in range(v) for j in range(i) if rng.random() < 0.02]
    if kind == "samples":
        variances[:count] = variances[:, :count] = np.inf
        edges += [(i, owners[i], rng.choice([1, 1, 1, 1, 0.2])) for i in range(count, v)]
    elif rng.random() < 0.2:
        edges += [(i, 0, 3.0) for i in range(1, rng.integers(2, v + 1))]
    if np.isinf(variances[np.triu_indices(v, 1)]).all():
        return None
    np.fill_diagonal(variances, 1)
    options = {"pair_variances": variances, "dye_effect": rng.random() < 0.25}
    if kind == "factorial":
        order = 1 if len(shape) > 1 and rng.random() < 0.3 else None
        model = Model(shape, kinds, np.ones(order or len(shape)), order)
        names = factorial(shape).treatments
        options["measured"] = [(names[i], names[j], spread) for i, j, spread in edges]
        problem = factorial(shape, parametrization=kinds, max_order=order, **options)
        case = Case(problem, model.coding, np.eye(len(model.weights)), model.weights, variances)
    else:
        names, ends = list("abcdefghi"[:v]), list(itertools.combinations(range(count), 2))
        rows = np.array([np.eye(v)[j] - np.eye(v)[i] for i, j in ends])
        table = _patterned(rng, count, [1, 3, 0])
        weights = np.array([table[pair] for pair in ends])
        if not weights.any():
            return None
        if kind != "all-pairs" and rng.random() < 0.5:
            rows, weights = rows[weights > 0], weights[weights > 0]
        options["measured"] = [(names[i], names[j], spread) for i, j, spread in edges]
        problem = Problem(names, kind if kind == "all-pairs" else rows, weights=weights, **options)
        case = Case(problem, np.eye(v), rows, weights, variances)
    results = [(case.coding[i] - case.coding[j]) / np.sqrt(spread) for i, j, spread in edges]
    case.results = np.reshape(results, (len(edges), case.coding.shape[1]))
    case.groups = owners
    variances[(owners[:, None] == owners) & ~np.eye(v, dtype=bool)] = np.inf
    return case if case.candidates else None


def symmetric_case(seed, most_designs=6_000):
    """Draw a problem with some limits, and few enough designs to list."""
    rng = np.random.default_rng(seed)
    while True:
        if not (case := _problem(rng)):
            continue
        case.n_slides = int(np.linalg.matrix_rank(case.targets) + rng.integers(5))
        labels = [case.problem.treatments[node] for node in np.unique(case.groups)]
        cap = -(-2 * case.n_slides // len(labels)) + int(rng.integers(2))
        run = [case.candidates[k] for k in rng.integers(len(case.candidates), size=2)]
        limits = {
            "existing": run[: min(rng.integers(1, 3), case.n_slides)],
            "max_repeats": int(rng.integers(1, 4)),
            "max_uses": dict.fromkeys(labels[rng.integers(2) :], cap),
            "survive_loss": [True, "where-possible"][rng.integers(2)],
        }
        case.limits = {key: value for key, value in limits.items() if rng.random() < 0.25}
        if case.n_designs <= most_designs:
            return case


def two_samples_each():
    """A 2×2 whose slides join samples, two to a treatment, each tied to it with variance 1."""
    plain, owners = factorial((2, 2)), np.r_[0:4, 0:4, 0:4]
    variances = np.where(owners[:, None] == owners, np.inf, 1)
    variances[:4] = variances[:, :4] = np.inf
    names = [*plain.treatments, *"abcdefgh"]
    ties = [(names[node], names[owners[node]], 1) for node in range(4, 12)]
    contrasts = np.pad(plain.contrasts, ((0, 0), (0, 8)))
    return Problem(names, contrasts, pair_variances=variances, measured=ties)
