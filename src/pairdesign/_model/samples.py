"""Shared biological samples, as the same problem on a larger graph (section 6.2).

Each sample is a node, tied to its treatment by a fixed edge whose variance is the ratio γ. A slide
of variance 1 joins two samples. A slide's end on a treatment's own node stands for a fresh sample,
and adds γ to its variance. The criterion there is the generalised least squares one.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from .._base.checks import MAX_TREATMENTS
from .._base.frozen import Bools, Floats, Ints
from .._base.public import internal
from .._base.words import option
from .effects.contrasts import AllPairs, ContrastMatrix
from .fit import Fit
from .problem import Problem, problem_from
from .spec import ProblemSpec
from .variances import VARIANCE_RANGE

Samples = tuple[tuple[str, str], ...]

# A smaller ratio is lost in rounding beside the measurement variance, so its samples are alike.
_LEAST_RATIO = 1e-8


def ratios_of(problem: Problem) -> Floats | None:
    """Give each treatment's variance ratio, if the problem knows them."""
    given = internal(problem).spec.variance_ratios
    if given is None:
        return None
    ratios = np.pad(np.asarray(given, dtype=np.float64), (0, int(internal(problem).has_zero)))
    return np.where(ratios < _LEAST_RATIO, 0, ratios)


def varying(problem: Problem) -> list[str]:
    """Name the treatments whose samples vary, so that it matters which slides share them."""
    ratios = ratios_of(problem)
    return [] if ratios is None else [problem.treatments[k] for k in np.flatnonzero(ratios)]


def numbered_samples(slides: Ints, samples: Samples | None) -> tuple[Ints, Ints]:
    """Give each channel's sample a number, and each sample its treatment.

    Channels share a sample if they have the same treatment and name. A blank name is a fresh one.
    """
    treatments, known = slides.ravel(), dict[object, int]()
    if samples is None:
        return np.arange(slides.size, dtype=np.int64).reshape(-1, 2), treatments
    channels = zip(treatments.tolist(), (name for pair in samples for name in pair), strict=True)
    found = [
        known.setdefault((treatment, name) if name.strip() else place, len(known))
        for place, (treatment, name) in enumerate(channels)
    ]
    numbers, owners = np.array(found, dtype=np.int64), np.zeros(len(known), dtype=np.int64)
    owners[numbers] = treatments
    return numbers.reshape(-1, 2), owners


def check_sample_count(problem: Problem, count: float) -> None:
    """Refuse more samples than the graph has room for."""
    if count > (room := MAX_TREATMENTS - len(problem.treatments)):
        raise ValueError(
            f"{count:,.0f} shared samples is more than the limit of {room:,} for this problem; "
            f"lower {option('max_samples')}, or plan with a fresh sample in every channel"
        )


def _measurement_variance(ratios: Floats) -> float:
    """Give 1, or more where double precision would lose it beside the samples' variance.

    Every effect involves two treatments, so it is still a negligible part of each one's variance.
    """
    variance = max(1.0, float(np.sort(ratios)[1]) / VARIANCE_RANGE)
    if ratios.max() > 10 * VARIANCE_RANGE * variance:
        raise ValueError(
            f"{option('variance_ratios')} from {ratios.min():g} to {ratios.max():g} are too far "
            f"apart to share samples in double precision; keep them below {10 * VARIANCE_RANGE:g}"
        )
    return variance


def sample_graph(
    problem: Problem,
    owners: Ints,
    fresh: Bools,
    *,
    pooled: Floats | int = 1,
    used: Ints | None = None,
) -> Problem:
    """Add a node for each sample, after the treatments' own.

    `owners` has each sample's treatment, and `fresh` the treatments whose own nodes may take
    slides. A node may stand for `pooled` samples. The `used` pairs of nodes are allowed even
    within a treatment.
    """
    ratios, count = ratios_of(problem), len(problem.treatments)
    assert ratios is not None
    check_sample_count(problem, len(owners))
    groups = np.concatenate([np.arange(count), owners])
    added = np.pad(ratios, (0, len(owners)))
    takes = np.pad(fresh, (0, len(owners)), constant_values=True)
    allowed = takes[:, None] & takes & (groups[:, None] != groups)
    if problem.pair_variances is not None:
        allowed &= np.isfinite(problem.pair_variances)[np.ix_(groups, groups)]
    if used is not None:
        allowed[used[:, 0], used[:, 1]] = allowed[used[:, 1], used[:, 0]] = True
    variances = np.where(
        allowed | np.eye(len(groups), dtype=np.bool_),
        _measurement_variance(ratios) + added[:, None] + added,
        np.inf,
    )
    ties = zip(
        owners.tolist(), range(count, len(groups)), (ratios[owners] / pooled).tolist(), strict=True
    )
    return on_nodes(problem, variances, ties)


def on_nodes(
    problem: Problem, variances: Floats, edges: Iterable[tuple[int, int, float]]
) -> Problem:
    """Keep a problem's effects and results, with other variances and further results in hand.

    There is a node for each row of `variances`. Those beyond the treatments are in no effect.
    """
    model, count = internal(problem), len(problem.treatments)
    extra = len(variances) - count
    results = zip(*model.fixed_pairs.T.tolist(), (1 / model.fixed_precisions).tolist(), strict=True)
    contrasts, basis = model.contrasts, model.basis
    if isinstance(contrasts, AllPairs):
        contrasts = AllPairs(contrasts.treatments, contrasts.extra + extra)
    else:
        contrasts = ContrastMatrix(np.pad(contrasts.matrix, ((0, 0), (0, extra))), contrasts.names)
    if basis is not None:
        basis = np.pad(basis, (0, extra))
        basis[count:, basis.shape[1] - extra :] = np.eye(extra)
    spec = ProblemSpec(
        treatments=list(map(str, range(len(variances)))),
        contrasts=contrasts,
        weights=problem.weights,
        pair_variances=variances,
        dye_effect=problem.dye_effect,
        measured=[*results, *edges],
        basis=basis,
    )
    return problem_from(spec, derived=True)


def on_graph(
    problem: Problem, slides: Ints, samples: Samples | None
) -> tuple[Problem, Ints] | None:
    """Put slides on the graph of their reused samples; None if no reuse matters to the problem."""
    if samples is None or (ratios := ratios_of(problem)) is None:
        return None
    numbers, owners = numbered_samples(slides, samples)
    reused = (np.bincount(numbers.ravel(), minlength=len(owners)) > 1) & (ratios[owners] > 0)
    if not reused.any():
        return None
    nodes = np.where(reused, len(ratios) - 1 + reused.cumsum(), owners)[numbers]
    return sample_graph(problem, owners[reused], np.ones(len(ratios), np.bool_), used=nodes), nodes


def pooled_graph(problem: Problem, counts: Sequence[float]) -> Problem:
    """Join each treatment's samples into one node, which no design with those counts can beat.

    Joining nodes never raises a variance. An infinite count stands for fresh samples.
    """
    ratios, most = ratios_of(problem), np.array(counts, dtype=np.float64).clip(1)
    assert ratios is not None
    # The last one is kept, since it holds its measure.
    last: tuple[list[float], Problem] | None = internal(problem).cache.get("pooled")
    if last is None or last[0] != most.tolist():
        owners = np.flatnonzero(np.isfinite(most) & (ratios / most >= _LEAST_RATIO))
        fresh = ~np.isin(range(len(most)), owners)
        last = most.tolist(), sample_graph(problem, owners, fresh, pooled=most[owners])
        internal(problem).cache["pooled"] = last
    return last[1]


class SharedFit(Fit):
    """A fit with the variances of the same slides on the graph of their samples.

    Sharing samples does not change what can be estimated.
    """

    def __init__(self, plain: Fit, larger: Fit) -> None:
        count = len(plain.problem.treatments)
        rows = [*range(count), *range(len(larger.problem.treatments), len(larger.covariance))]
        own = {key: getattr(plain, key) for key in ("problem", "rank", "error_df", "null_space")}
        self._set(
            **own, criterion=larger.criterion, covariance=larger.covariance[np.ix_(rows, rows)]
        )
