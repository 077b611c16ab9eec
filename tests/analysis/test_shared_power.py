"""Power where slides share samples, against exact cases and a simulated mixed model."""

import numpy as np
import pytest
from scipy import stats

from pairdesign import Design, detectable_effect, factorial, find_design, power
from pairdesign._analysis.ratio_losses import ratio_losses
from pairdesign._stats.satterthwaite import degrees_of_freedom


def paired(pairs, repeats, ratio):
    samples = [(f"a{k}", f"b{k}") for k in range(pairs) for _ in range(repeats)]
    return Design(factorial([2], variance_ratios=ratio), [(0, 1)] * len(samples), samples=samples)


@pytest.mark.parametrize(("pairs", "repeats", "ratio"), [(2, 6, 1), (5, 2, 0.25), (4, 3, 9)])
def test_repeats_of_pairs_of_animals_have_the_paired_t_test(pairs, repeats, ratio):
    shift, df = 3 / np.sqrt((2 * ratio + 1 / repeats) / pairs), pairs - 1
    cut = stats.t.isf(0.025, df)
    expected = stats.ncf.sf(cut**2, 1, df, shift**2)
    design = paired(pairs, repeats, ratio)
    assert power(design, 3) == pytest.approx([expected], rel=1e-5)
    assert detectable_effect(design, power=expected) == pytest.approx([3], rel=1e-4)


def test_one_animal_each_allows_no_test():
    with pytest.raises(ValueError, match="add samples"):
        power(paired(1, 8, 1), 3)


def simulated_power(design, ratio, effect, size, runs=6000):
    """Fit by REML on a grid of ratios, and test with Satterthwaite's df at the estimate."""
    names = sorted(set(np.ravel(design.samples)))
    held = np.eye(len(names))[np.searchsorted(names, design.samples)]
    spread = (held[:, 0] - held[:, 1]) @ (held[:, 0] - held[:, 1]).T
    means = np.linalg.pinv(design.problem.contrasts)
    model, count = means[design.slides[:, 0]] - means[design.slides[:, 1]], design.n_slides
    noise = np.random.default_rng(0).multivariate_normal(
        np.zeros(count), np.eye(count) + ratio * spread, runs
    )
    data, free = noise + size * model[:, effect], count - model.shape[1]
    scores, rejects = [], []
    for guess in np.geomspace(1e-3, 300, 80):
        parts = np.eye(count), guess * spread
        inverse = np.linalg.inv(sum(parts))
        covariance = np.linalg.inv(model.T @ inverse @ model)
        estimator = covariance @ model.T @ inverse
        residual = inverse - inverse @ model @ estimator
        scale = ((data @ residual) * data).sum(axis=1) / free
        scores.append(
            free * np.log(scale) - np.log(np.linalg.det(inverse) * np.linalg.det(covariance))
        )
        information = [[np.trace(residual @ a @ residual @ b) / 2 for a in parts] for b in parts]
        slope = np.array([estimator[effect] @ part @ estimator[effect] for part in parts])
        df = 2 * covariance[effect, effect] ** 2 / (slope @ np.linalg.solve(information, slope))
        statistic = data @ estimator[effect] / np.sqrt(scale * covariance[effect, effect])
        rejects.append(np.abs(statistic) > stats.t.isf(0.025, df))
    return np.array(rejects)[np.argmin(scores, axis=0), np.arange(runs)].mean()


@pytest.mark.parametrize(
    ("levels", "ratio", "slides", "samples"),
    [((2, 2), 1, 14, 3), ((3,), 4, 13, 4), ((2, 3), 0.5, 21, 2), ((2,), 1, 17, {"0": 4, "1": 6})],
)
def test_satterthwaites_power_is_near_the_simulated(levels, ratio, slides, samples):
    design = find_design(factorial(levels, variance_ratios=ratio), slides, max_samples=samples)
    effect = len(design.variances) - 1
    assert degrees_of_freedom(design)[effect] < design.error_df
    size = detectable_effect(design)[effect]
    assert simulated_power(design, ratio, effect, size) == pytest.approx(0.8, abs=0.04)


def test_the_loss_at_another_ratio():
    request = {"budget": 60, "sample_cost": 5}
    design = find_design(factorial([2], variance_ratios=0.25), **request)
    low, high = ratio_losses(design)
    # With n samples in all and N slides, the best variance is 1/N + 4γ/n, and N + 5n = 60.
    assert (low.criterion, low.best) == pytest.approx((1 / 20 + 0.25 / 8, 1 / 30 + 0.25 / 6))
    assert (high.criterion, high.best) == pytest.approx((1 / 20 + 4 / 8, 1 / 10 + 4 / 10))
    assert "4 times 0.55 at least 0.5 at most 9.1%" in " ".join(str(design).split())
