"""Short ways to common problems, and to what lies behind the public objects."""

import numpy as np

from pairdesign import Problem
from pairdesign._analysis.warnings import design_warnings
from pairdesign._base.public import internal
from pairdesign._solve.request import Request


def notes_of(design):
    return list(map(str, internal(design).notes))


def warnings_of(design):
    return list(map(str, design_warnings(design)))


def task_of(problem, n_slides, existing=None, **limits):
    return Request.checked(problem, existing, **limits).task(n_slides)


def ring_network(size, **options):
    """Points on a circle, each allowed with the three before and after it."""
    apart = abs(np.arange(size) - np.arange(size)[:, None])
    apart = np.minimum(apart, size - apart)
    noise = np.random.default_rng(0).random((size, size))
    variances = np.where(apart <= 3, apart + noise + noise.T, np.inf)
    return all_pairs(size, pair_variances=variances, **options)


def all_pairs(size, **options):
    return Problem([f"t{k}" for k in range(size)], "all-pairs", **options)
