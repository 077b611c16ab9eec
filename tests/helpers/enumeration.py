"""Random small problems, and their optimum by listing every design."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from pairdesign import Problem, factorial
from pairdesign._model.problem import problem_from
from pairdesign._model.spec import ProblemSpec

from reference import Model

KINDS = ["baseline", "all-to-next", "orthogonal"]
FEATURES = [
    "dye",
    "variances",
    "zero_weights",
    "forbid",
    "contrasts",
    "max_order",
    "existing",
    "max_repeats",
    "max_uses",
    "survive_loss",
]
NETWORK_FEATURES = [
    "measured",
    "known",
    "absolute",
    "groups",
    "basis",
    "dye",
    "contrasts",
    "existing",
    "max_repeats",
    "max_uses",
    "survive_loss",
    "where-possible",
]


@dataclass
class Case:
    """A problem as the package takes it, and as plain matrices: effects = targets @ parameters."""

    problem: Problem
    coding: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    variances: np.ndarray
    n_slides: int = 0
    limits: dict = field(default_factory=dict)
    #: A row of the model for each result in hand, over its standard deviation.
    results: np.ndarray | None = None
    groups: np.ndarray | None = None

    def values(self, designs, dye=True):
        """The criterion of each design in an (n, slides, 2) array, by the pseudo-inverse."""
        red, green = designs[..., 0], designs[..., 1]
        x, targets = self.coding[red] - self.coding[green], self.targets
        if dye and self.problem.dye_effect:
            x = np.concatenate([x, np.ones((*red.shape, 1))], axis=2)
            targets = np.pad(targets, ((0, 0), (0, 1)))
        x = x / np.sqrt(self.variances[red, green])[..., None]
        information = x.transpose(0, 2, 1) @ x
        if self.results is not None:
            size = self.results.shape[1]
            information[:, :size, :size] += self.results.T @ self.results
        roots, vectors = np.linalg.eigh(information)
        parts, null = (targets @ vectors) ** 2, roots[:, None] < 1e-9
        values = (parts / np.where(null, np.inf, roots[:, None])).sum(axis=2) @ self.weights
        return np.where((parts * null).max(axis=(1, 2), initial=0) < 1e-12, values, np.inf)

    def admissible_values(self, designs):
        """The same, but infinite for a design that breaks a limit."""
        v, limits = len(self.coding), self.limits
        good = np.ones(len(designs), dtype=bool)
        groups = np.arange(v) if self.groups is None else self.groups
        ends = np.sort(groups[designs], axis=2)
        if "max_repeats" in limits:
            for pair in itertools.combinations(range(v), 2):
                on_pair = (ends == pair).all(axis=2)
                good &= on_pair.sum(axis=1) <= limits["max_repeats"]
        for index, label in enumerate(self.problem.treatments):
            cap = limits.get("max_uses", math.inf)
            cap = cap.get(label, math.inf) if isinstance(cap, dict) else cap
            good &= (ends == groups[index]).sum(axis=(1, 2)) <= cap
        good &= np.isfinite(self.variances[designs[..., 0], designs[..., 1]]).all(axis=1)
        excused = []
        if limits.get("survive_loss") == "where-possible":
            every = np.array(self.candidates)
            between = np.sort(groups[every], axis=1)
            for pair in np.unique(between, axis=0):
                if np.isinf(self.values(every[(between != pair).any(axis=1)][None], False)[0]):
                    excused.append(pair)
        for lost in range(designs.shape[1] if limits.get("survive_loss") else 0):
            kept = np.isfinite(self.values(np.delete(designs[good], lost, axis=1)))
            for pair in excused:
                kept |= (ends[good, lost] == pair).all(axis=1)
            good[good] = kept
        values = np.full(len(designs), np.inf)
        values[good] = self.values(designs[good])
        return values

    @property
    def candidates(self):
        pairs = itertools.permutations(range(len(self.coding)), 2)
        allowed = [pair for pair in pairs if np.isfinite(self.variances[pair])]
        return [pair for pair in allowed if self.problem.dye_effect or pair[0] > pair[1]]

    @property
    def n_new(self):
        return self.n_slides - len(self.limits.get("existing", []))

    @property
    def n_designs(self):
        return math.comb(len(self.candidates) + self.n_new - 1, self.n_new)

    def every_design(self):
        run = tuple(self.limits.get("existing", []))
        choices = itertools.combinations_with_replacement(self.candidates, self.n_new)
        return np.array([run + choice for choice in choices], np.int64).reshape(
            self.n_designs, self.n_slides, 2
        )


def _random_weights(rng, count, features):
    weights = rng.choice([0.25, 1, 1, 2, 5], count)
    if "zero_weights" in features and count > 1:
        weights[rng.integers(count)] = 0
    return weights


def _random_variances(rng, v, features):
    variances = np.ones((v, v))
    if "variances" in features:
        variances = np.triu(rng.uniform(0.5, 4, (v, v)))
        variances += np.triu(variances, 1).T
    for _ in range(rng.integers(1, v - 1) if "forbid" in features else 0):
        i, j = rng.choice(v, 2, replace=False)
        variances[i, j] = variances[j, i] = np.inf
    return variances


def _random_problem(rng, features):
    dye = "dye" in features
    if "contrasts" in features and "max_order" not in features:
        v = int(rng.integers(3, 6))
        rows = rng.integers(-1, 2, (rng.integers(1, v + 2), v)).astype(float)
        for row in rows:
            row[rng.choice(np.flatnonzero(row)) if row.any() else 0] -= row.sum()
        rows = rows[rows.any(axis=1)] if rows.any() else np.eye(v)[:1] - np.eye(v)[1:2]
        contrasts = rows
        if rng.random() < 0.25:
            contrasts = "all-pairs"
            rows = np.array([b - a for a, b in itertools.combinations(np.eye(v), 2)])
        weights = _random_weights(rng, len(rows), features)
        variances = _random_variances(rng, v, features)
        options = {"weights": weights, "pair_variances": variances, "dye_effect": dye}
        problem = Problem(list("abcde"[:v]), contrasts, **options)
        return Case(problem, np.eye(v), rows, weights, variances)
    order = 1 if "max_order" in features else None
    shapes = [(2, 2), (2, 3), (2, 2, 2)] if order else [(3,), (4,), (5,), (2, 2), (2, 2), (2, 3)]
    levels = shapes[rng.integers(len(shapes))]
    kinds = [KINDS[k] for k in rng.integers(3, size=len(levels))]
    weights = _random_weights(rng, order or len(levels), features)
    variances = _random_variances(rng, math.prod(levels), features)
    model = Model(levels, kinds, weights, order)
    options = {"weights": weights, "pair_variances": variances, "dye_effect": dye}
    problem = factorial(levels, parametrization=kinds, max_order=order, **options)
    return Case(problem, model.coding, np.eye(len(model.weights)), model.weights, variances)


def _draw_limits(rng, case, features, labels):
    if "existing" in features:
        choices = [*case.candidates, (0, 0)]
        run = [choices[k] for k in rng.integers(len(choices), size=rng.integers(1, 5))]
        case.limits["existing"] = [pair[:: rng.choice([1, -1])] for pair in run]
        case.n_slides = max(case.n_slides + int(rng.integers(3)), len(run))
    if "max_repeats" in features:
        case.limits["max_repeats"] = int(rng.integers(1, 3))
    if "max_uses" in features:
        even = max(1, math.ceil(2 * case.n_slides / len(labels)))
        caps = {label: int(even + rng.integers(-1, 2)) for label in labels[rng.integers(3) :]}
        case.limits["max_uses"] = caps if rng.random() < 0.5 else even
    if "survive_loss" in features:
        case.limits["survive_loss"] = True
    if "where-possible" in features:
        case.limits["survive_loss"] = "where-possible"


def random_case(seed, features, most_designs=20_000):
    """Draw a problem that has the given features, and few enough designs to list."""
    rng = np.random.default_rng(seed)
    while True:
        case = _random_problem(rng, features)
        labels = case.problem.treatments
        fewest = np.linalg.matrix_rank(case.targets) + len({"dye", "survive_loss"} & {*features})
        case.n_slides = int(fewest + rng.choice([0, 0, 1, 1, 2, 3, 5]))
        _draw_limits(rng, case, features, labels)
        if case.n_designs <= most_designs:
            return case


def _random_network(rng, features):
    """Draw sparse pairs with results in hand. The literal model has no extra node to ground."""
    count = int(rng.integers(3, 6 - ("groups" in features)))
    owners = np.arange(count)
    if "groups" in features:
        owners = np.r_[owners, rng.choice(count, rng.integers(1, 4))]
    v, names = len(owners), list("abcdefg"[: len(owners)])
    variances = _random_variances(rng, v, ["variances"])
    variances[owners[:, None] == owners] = np.inf
    for i, j in rng.choice(v, (rng.integers(v + 1), 2)):
        variances[i, j] = variances[j, i] = np.inf
    if np.isinf(variances).all():
        return None
    np.fill_diagonal(variances, 1)
    edges = [(node, owners[node]) for node in range(count, v)]
    for _ in range(rng.integers(1, 4) if "measured" in features else 0):
        edges.append(tuple(rng.choice(v, 2, replace=False)))
    edges += [(node, v) for node in rng.choice(v, rng.integers(1, 3) * ("known" in features))]
    spreads = rng.choice([0.01, 0.5, 1, 20], len(edges))
    measured = [(names[i], [*names, None][j], s) for (i, j), s in zip(edges, spreads, strict=True)]
    coding, rows = np.eye(v + 1, v), np.eye(v)[:count]
    rows = np.array([b - a for a, b in itertools.combinations(rows, 2)])
    if "contrasts" in features:
        rows = rows[rng.choice(len(rows), rng.integers(1, 3), replace=False)]
    options = {"contrasts": rows, "dye_effect": "dye" in features, "measured": measured}
    given, size = variances, v
    if "absolute" in features:
        alone = {int(node): rng.uniform(0.5, 4) for node in rng.choice(v, 2)}
        options["absolute"] = {names[node]: variance for node, variance in alone.items()}
        variances, size = np.pad(variances, (0, 1), constant_values=np.inf), v + 1
        variances[v, list(alone)] = variances[list(alone), v] = list(alone.values())
        if "contrasts" not in features:
            options["contrasts"], rows = "levels", np.eye(v)
    elif "basis" in features:
        # The third mean is held halfway between the first two.
        basis = np.delete(np.eye(v), 2, axis=1)
        basis[2, :2] = 0.5
        coding, rows = coding @ basis, rows @ basis
        options |= {"basis": basis, "contrasts": options["contrasts"][: 1 + (count > 3)]}
        rows = rows[: len(options["contrasts"])]
        if np.linalg.matrix_rank(rows) < len(rows):
            return None
    problem = problem_from(ProblemSpec(treatments=names, pair_variances=given, **options))
    results = np.array([coding[i] - coding[j] for i, j in edges]).reshape(-1, coding.shape[1])
    case = Case(problem, coding[:size], rows, np.ones(len(rows)), variances)
    case.results = results / np.sqrt(spreads)[:, None]
    case.groups = np.r_[owners, v][:size]
    return case


def random_network(seed, features, most_designs=5_000):
    """Draw a network that has the given features, and few enough designs to list."""
    rng = np.random.default_rng(seed)
    while True:
        if case := _random_network(rng, features):
            rank = np.linalg.matrix_rank
            fewest = rank(np.vstack([case.targets, case.results]))
            fewest -= rank(case.results) if len(case.results) else 0
            case.n_slides = int(fewest + rng.choice([0, 1, 1, 2, 2, 3, 4]))
            labels = [case.problem.treatments[node] for node in np.unique(case.groups)]
            _draw_limits(rng, case, features, labels)
            if isinstance(cap := case.limits.get("max_uses"), int):
                case.limits["max_uses"] = dict.fromkeys(labels, cap)
            if case.n_designs <= most_designs:
                return case
