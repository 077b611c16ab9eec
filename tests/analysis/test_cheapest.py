"""The cheapest plan for a power."""

import itertools

import numpy as np
import pytest
from scipy import stats

from pairdesign import NoDesignFoundError, factorial, network, power, slides_for_power


def paired_power(pairs, repeats, ratio, size):
    shift = size**2 / ((2 * ratio + 1 / repeats) / pairs)
    return stats.ncf.sf(stats.t.isf(0.025, pairs - 1) ** 2, 1, pairs - 1, shift)


@pytest.mark.parametrize(("ratio", "size", "sample_cost"), [(0.25, 2, 5), (1, 3, 2)])
def test_it_has_the_power_and_costs_no_more_than_any_paired_plan(ratio, size, sample_cost):
    problem = factorial([2], variance_ratios=ratio)
    design = slides_for_power(problem, size, sample_cost=sample_cost)
    assert power(design, size)[0] >= 0.8
    assert design.cost == design.n_slides + sample_cost * np.unique(design.samples).size
    assert design.cost <= min(
        pairs * (repeats + 2 * sample_cost)
        for pairs, repeats in itertools.product(range(2, 30), range(1, 9))
        if paired_power(pairs, repeats, ratio, size) >= 0.8
    )


def test_dear_pairs_are_avoided():
    problem = network([("a", "b", 1), ("b", "c", 1), ("a", "c", 1)])
    prices = [[1, 1, 50], [1, 1, 1], [50, 1, 1]]
    design = slides_for_power(problem, 2, slide_cost=prices)
    assert power(design, 2).min() >= 0.8
    chain = network([("a", "b", 1), ("b", "c", 1)])
    assert design.cost == slides_for_power(chain, 2).n_slides


def test_too_few_samples_cannot_be_made_up_with_slides():
    with pytest.raises(NoDesignFoundError, match="raise max_samples"):
        slides_for_power(factorial([2], variance_ratios=1), 1, max_samples=2)
