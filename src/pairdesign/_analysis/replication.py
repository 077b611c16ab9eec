"""The precision left when a biological sample is used on several slides (section 6.2).

A log ratio is the difference of its two samples, plus measurement error. With A the
slides-by-samples matrix of 1 for red and -1 for green, R the samples' variances and D
the measurement variances, the log ratios have covariance V = D + ARA'.

That is the model of the sample graph in `_model/samples.py`, with the samples' nodes eliminated
by a sparse factorisation. The graph is dense, since a search needs the covariance of every two
nodes. So it takes cubic time, holds at most `MAX_TREATMENTS` nodes, and needs each ratio within
`VARIANCE_RANGE` of the slides' variances. This report has none of those limits.
"""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from .._base.checks import whole_number
from .._base.frozen import Floats, Frozen, Ints
from .._base.printing import Printable
from .._base.public import internal
from .._base.words import option, plural
from .._model.design import Design, check_design
from .._model.problem import Problem, restated
from .._model.samples import Samples, numbered_samples
from .._model.spec import Ratios
from .losses import unweighted_fit

# Beyond this, double precision loses the measurement variance beside the biological one.
_LARGEST_RATIO = 1e6
# The most numbers in one dense block of work.
_BLOCK = 1 << 22


class Replication(Frozen, Printable):
    """Variances with reused samples beside those with fresh ones, from `technical_replication`.

    All are in units of the measurement variance, so even the fresh ones exceed the
    design's own `variances`, whose unit is the whole variance of a slide.

    Attributes
    ----------
    design : Design
        The slides.
    samples : tuple of pairs of str
        The (red, green) sample of each slide.
    variances : ndarray
        Each effect's generalised least squares variance; infinite if not estimable.
    fresh_variances : ndarray
        The same, with a fresh sample in every channel.
    criterion, fresh_criterion : float
        Their weighted sums.
    n_samples : int
        The number of distinct samples.
    n_reused : int
        The number of those that are in more than one channel.

    Examples
    --------
    >>> from pairdesign import Design, Problem, technical_replication
    >>> swap = Design(Problem(["a", "b"], "all-pairs"), [("a", "b"), ("b", "a")])
    >>> result = technical_replication(swap, 1, samples=1)
    >>> result.n_reused, result.variances.round(6), result.fresh_variances.round(6)
    (2, array([2.5]), array([1.5]))
    """

    design: Design
    samples: Samples
    variances: Floats
    fresh_variances: Floats
    criterion: float
    fresh_criterion: float
    n_samples: int
    n_reused: int

    def __repr__(self) -> str:
        both = f"criterion {self.criterion:.6g}, fresh {self.fresh_criterion:.6g}"
        return f"<Replication: {plural(self.n_samples, 'sample')}, {both}>"


def treatment_ratios(variance_ratio: object, problem: Problem) -> Floats:
    """Check one variance ratio, or one per treatment, and give each treatment's."""
    name = option("variance_ratio")
    ratios = internal(problem).labels.ratios(variance_ratio, name)
    if ratios.max() > _LARGEST_RATIO:
        raise ValueError(f"{name} must be at most {_LARGEST_RATIO:g}, not {ratios.max():g}")
    return ratios


def _in_turn(design: Design, per_treatment: int) -> Samples:
    """Use each treatment's samples in turn, down the list of slides."""
    used: Counter[str] = Counter()

    def take(label: str) -> str:
        used[label] += 1
        return f"{label}.{(used[label] - 1) % per_treatment + 1}"

    return tuple((take(red), take(green)) for red, green in design.labels)


def _named_samples(design: Design, samples: Iterable[Sequence[object]] | int | None) -> Samples:
    if isinstance(samples, numbers.Number | int):
        return _in_turn(design, whole_number(samples, "samples", 1))
    if samples is not None:
        design = Design(design.problem, design.slides, samples=samples)
    if design.samples is None:
        raise ValueError(
            "the design does not say which sample is in each channel; give samples, "
            "as a (red, green) pair per slide or as a number per treatment"
        )
    return design.samples


def _information(design: Design, axes: Floats, samples: Ints, ratios: Floats) -> Floats:
    """Find X'V⁻¹X for the model whose parameters move along the columns of `axes`.

    It is E'D⁻¹E + B'R⁻¹B at the B that minimises it, where E = X - AB. That is a sum of
    squares, so nothing cancels. A sample that is used once, or never varies, joins D.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    own = ratios[design.slides]
    # Below the threshold, a ratio is lost in rounding beside the measurement variance.
    measurement = internal(design.problem).slide_variances(design.slides)
    shared = (np.bincount(samples.ravel())[samples] > 1) & (own > 1e-30 * measurement.min())
    precisions = 1 / (measurement + np.where(shared, 0, own).sum(axis=1))
    kept, columns = np.unique(samples[shared], return_inverse=True)
    penalties = np.empty(len(kept))
    penalties[columns] = 1 / own[shared]
    rows, channels = shared.nonzero()
    count, v = design.n_slides, len(design.problem.treatments)
    incidence = sparse.csr_matrix((1.0 - 2 * channels, (rows, columns)), (count, len(kept)))
    places = np.column_stack([design.slides, np.full(count, v)]).ravel()
    entries = np.tile([1.0, -1.0, 1.0], count), (np.arange(count).repeat(3), places)
    model = sparse.csr_matrix(entries, (count, v + 1))[:, : len(axes)]

    weighted = sparse.diags(precisions) @ incidence
    fitted = np.zeros((0, axes.shape[1]))
    if len(kept):
        normal = (incidence.T @ weighted + sparse.diags(penalties)).tocsc()
        factors = splu(normal, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        fitted = np.ascontiguousarray(factors.solve((weighted.T @ model) @ axes))
    information = fitted.T @ (penalties[:, None] * fitted)
    step = max(1, _BLOCK // axes.shape[1])
    for start in range(0, count, step):
        block = slice(start, start + step)
        residuals = model[block] @ axes - incidence[block] @ fitted
        information += residuals.T @ (precisions[block, None] * residuals)
    fixed = internal(design.problem)
    results = axes[fixed.fixed_pairs[:, 0]] - axes[fixed.fixed_pairs[:, 1]]
    return np.asarray(information + results.T @ (fixed.fixed_precisions[:, None] * results))


def _variances(design: Design, axes: Floats, samples: Ints, ratios: Floats) -> Floats:
    problem, estimable = design.problem, internal(design).fit.estimable
    if not estimable.any():
        return np.full(len(estimable), np.inf)
    lower = np.linalg.cholesky(_information(design, axes, samples, ratios))
    root = np.linalg.solve(lower, axes[: len(problem.treatments)].T)
    return np.where(estimable, internal(problem).contrasts.variances(root.T @ root), np.inf)


def technical_replication(
    design: Design,
    variance_ratio: Ratios,
    *,
    samples: Iterable[Sequence[object]] | int | None = None,
) -> Replication:
    """Find each effect's variance when slides are correlated through shared samples.

    Any `pair_variances` of the problem are taken as the variances of measurement alone.
    `variance_ratio` takes the place of the problem's own `variance_ratios`.

    Parameters
    ----------
    design : Design
        The slides.
    variance_ratio : float, array_like or mapping
        The biological variance of one sample over the measurement variance of one slide,
        from 0 to 1e6: one for all treatments, or one each, in order or by label.
    samples : sequence of pairs, or int, optional
        The (red, green) sample names of each slide; ``design.samples`` by default. Two
        channels share a sample if they have the same treatment and the same name, unless
        it is blank. A number gives each treatment that many samples, used in turn down
        the list of slides.

    Returns
    -------
    Replication

    Examples
    --------
    >>> from pairdesign import Design, Problem, technical_replication
    >>> swap = Design(Problem(["a", "b"], "all-pairs"), [("a", "b"), ("b", "a")])
    >>> technical_replication(swap, 1, samples=[("mouse 1", "mouse 2"), ("mouse 2", "mouse 1")])
    <Replication: 2 samples, criterion 2.5, fresh 1.5>
    """
    check_design(design)
    ratios = treatment_ratios(variance_ratio, design.problem)
    names = _named_samples(design, samples)
    given = design
    if internal(design.problem).spec.variance_ratios is not None:
        design = Design(restated(design.problem, variance_ratios=None), design.slides)
    numbered = numbered_samples(design.slides, names)[0]
    # Correlation does not change what is estimable, so the plain fit supplies coordinates.
    plain = unweighted_fit(design)
    sizes, directions = np.linalg.eigh(plain.covariance)
    first = len(sizes) - plain.rank
    axes = np.ascontiguousarray(directions[:, first:] * np.sqrt(sizes[first:]))
    reused = _variances(design, axes, numbered, ratios)
    fresh = _variances(design, axes, np.arange(numbered.size).reshape(-1, 2), ratios)

    weights, finite = design.problem.weights, math.isfinite(design.criterion)
    uses = np.bincount(numbered.ravel())
    return Replication(
        design=given,
        samples=names,
        variances=reused,
        fresh_variances=fresh,
        criterion=float(weights @ reused) if finite else math.inf,
        fresh_criterion=float(weights @ fresh) if finite else math.inf,
        n_samples=len(uses),
        n_reused=int((uses > 1).sum()),
    )
