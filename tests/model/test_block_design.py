"""Any layout of blocks, against least squares on every channel."""

import pickle

import numpy as np
import pytest
from block_reference import additive_basis, least_squares
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign import Design, Problem, factorial, network
from pairdesign._model.blocks.design import BlockDesign

SQUARE = factorial((2, 2))


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from("frpa"), st.booleans(), st.booleans())
def test_it_equals_least_squares_on_every_channel(seed, kind, channel_effect, adjusted):
    rng = np.random.default_rng(seed)
    problem, basis = {
        "f": (factorial((2, 3), weights=(1, 2)), None),
        "r": (factorial((2, 3), max_order=1), additive_basis((2, 3))),
        "p": (Problem(list("abcdef"), ["a-b", "(c+d)/2-a"]), None),
        "a": (Problem(list("abcdef"), "all-pairs"), None),
    }[kind]
    sizes = rng.integers(1, 7, rng.integers(1, 7))
    blocks = [rng.integers(6, size=k).tolist() for k in sizes]
    channels = [sorted(rng.choice(6, k, replace=False).tolist()) for k in sizes]
    adjust = {}
    if adjusted:
        adjust["age"] = [rng.normal(50, 9, k).round(1).tolist() for k in sizes]
        adjust["site"] = [rng.choice(list("xyz"), k).tolist() for k in sizes]
    model = {"channel_effect": channel_effect, "channels": channels}
    design = BlockDesign(problem, blocks, adjust=adjust, **model)
    columns = [[cell for run in column for cell in run] for column in adjust.values()]
    variances, error_df = least_squares(problem, blocks, columns=columns, basis=basis, **model)
    assert design.variances == pytest.approx(variances, rel=1e-7)
    assert design.error_df == error_df
    assert design.inestimable == tuple(np.array(problem.effects)[np.isinf(variances)])
    assert design.criterion == pytest.approx(problem.weights @ variances, rel=1e-7)


@pytest.mark.parametrize("dye_effect", [False, True])
def test_a_block_of_two_is_a_slide(dye_effect):
    problem = factorial((2, 2), dye_effect=dye_effect)
    slides = [(0, 1), (1, 3), (3, 2), (2, 0), (0, 1), (3, 3)]
    blocks, design = BlockDesign(problem, slides), Design(problem, slides)
    assert blocks.variances == pytest.approx(design.variances)
    assert blocks.error_df == design.error_df


def test_a_balanced_incomplete_block_design_is_proved_and_a_worse_one_is_not():
    problem = Problem(list("abcdefg"), "all-pairs")
    assert BlockDesign(problem, [[t, (t + 1) % 7, (t + 3) % 7] for t in range(7)]).proved_optimal
    worse = BlockDesign(problem, [[t, (t + 1) % 7, (t + 2) % 7] for t in range(7)])
    assert worse.lower_bound == pytest.approx(9)
    assert not worse.proved_optimal


def test_it_is_immutable_and_survives_pickling():
    design = BlockDesign(SQUARE, [["00", "01", "10"], [3, 0]], samples=[list("abc"), list("de")])
    copy = pickle.loads(pickle.dumps(design))
    assert copy.labels == (("00", "01", "10"), ("11", "00"))
    assert (copy.samples, copy.criterion) == (design.samples, design.criterion)
    with pytest.raises(AttributeError):
        design.blocks = ()
    with pytest.raises(ValueError, match="read-only"):
        design.variances[0] = 0


@pytest.mark.parametrize(
    ("problem", "blocks", "options", "message"),
    [
        (SQUARE, [], {}, "no blocks"),
        (SQUARE, [[0, 1], []], {}, "run 2 of blocks is empty"),
        (SQUARE, [["00", "02"]], {}, "unknown treatment '02'"),
        (SQUARE, [[0, 1]], {"samples": [["a"]]}, "one value for each"),
        (SQUARE, [[0, 1]], {"channels": [[1, 1]]}, "repeat or fall"),
        (SQUARE, [[0, 1]], {"adjust": {"sex": [["F", None]]}}, "'sex' has no value"),
        (factorial((2, 2), variance_ratios=1), [[0, 1]], {}, "support variance_ratios"),
        (factorial((2, 2), forbid=[(0, 1)]), [[0, 2]], {}, "support forbid"),
        (factorial((2,), pair_variances=[[2, 2], [2, 2]]), [[0, 1]], {}, "support pair_variances"),
        (factorial((2,), measured=[(0, 1, 1)]), [[0, 1]], {}, "support measured"),
        (network([("a", "b", 1.0)]), [[0, 1]], {}, "a network"),
    ],
)
def test_bad_input_is_refused(problem, blocks, options, message):
    with pytest.raises(ValueError, match=message):
        BlockDesign(problem, blocks, **options)
