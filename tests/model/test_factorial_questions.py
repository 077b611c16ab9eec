"""Trends at the levels' own numbers, controls, and treatments chosen by their levels."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import Design, Problem, factorial, find_design, technical_replication
from pairdesign._model.bound.symmetry import symmetries
from pairdesign._model.problem import restated

from internals import warnings_of

TIME = {"time": [0, 1, 2, 24]}
MICE = {"genotype": ["WT", "KO"], "diet": ["low", "high"]}
DOSES = {"drug": ["A", "B"], "dose": [1, 3, 10]}


def words(result):
    return " ".join(str(result).split())


def test_the_trends_of_a_time_course_are_those_of_r():
    problem = factorial(TIME, parametrization="polynomial")
    assert problem.effects == ("time[linear]", "time[quadratic]", "time[cubic]")
    assert problem.contrasts[0] == pytest.approx([-0.338, -0.288, -0.238, 0.864], abs=5e-4)


@given(st.lists(st.integers(-40, 40), min_size=2, max_size=6, unique=True), st.integers(-30, 30))
def test_polynomials_equal_a_qr_factorisation_in_any_unit(scores, exponent):
    q, r = np.linalg.qr(np.vander(scores - np.mean(scores), increasing=True))
    levels = [f"{score}e{exponent}" for score in scores]
    problem = factorial({"x": levels}, parametrization="polynomial")
    assert problem.contrasts == pytest.approx((q * np.sign(r.diagonal())).T[1:], abs=1e-7)


def test_on_even_levels_a_polynomial_is_the_orthogonal_parametrization():
    factors = {"time": range(0, 120, 4), "dose": [0.5, 1, 1.5]}
    even, own = (factorial(factors, parametrization=kind) for kind in ("orthogonal", "polynomial"))
    assert own.effects == even.effects
    assert own.contrasts == pytest.approx(even.contrasts, abs=1e-9)


@pytest.mark.parametrize(
    ("levels", "warns"),
    [([0, 1, 2, 24], True), ([0, 2, 1], True), ([0, 0.33, 0.67, 1], False), ("abc", False)],
)
def test_orthogonal_effects_on_uneven_numbers_earn_a_warning(levels, warns):
    design = find_design(factorial({"time": list(levels)}, parametrization="orthogonal"), 6)
    assert any("unevenly spaced" in text for text in warnings_of(design)) == warns


def test_the_low_trends_alone():
    factors, kinds = {"genotype": ["WT", "KO"], **TIME}, ["baseline", "polynomial"]
    whole, low = (factorial(factors, parametrization=kinds, max_degree=k) for k in (None, 2))
    rows = [k for k, name in enumerate(whole.effects) if "cubic" not in name]
    assert low.effects == tuple(whole.effects[k] for k in rows)
    assert low.contrasts == pytest.approx(whole.contrasts[rows])
    by_hand = Problem(whole.treatments, whole.contrasts[rows])
    best = find_design(by_hand, 9, prove=True).criterion
    assert find_design(low, 9, prove=True).criterion == pytest.approx(best)


def test_a_control_adds_the_baseline_minus_it():
    problem = factorial(DOSES, controls=["untreated"], references=["pool"], weights=(2, 1))
    plain = factorial(DOSES, weights=(2, 1))
    assert problem.treatments == (*plain.treatments, "untreated", "pool")
    assert problem.effects == (*plain.effects, "A_1-untreated")
    assert problem.weights.tolist() == [*plain.weights, 2]
    assert problem.contrasts[-1].tolist() == [1, 0, 0, 0, 0, 0, -1, 0]
    assert problem.contrasts[:-1] == pytest.approx(np.pad(plain.contrasts, ((0, 0), (0, 2))))
    by_hand = Problem(problem.treatments, problem.contrasts, weights=problem.weights)
    best = find_design(by_hand, 9, prove=True).criterion
    copy = pickle.loads(pickle.dumps(problem))
    assert find_design(copy, 9, prove=True).criterion == pytest.approx(best)


def test_a_control_needs_the_baseline_or_a_model_that_predicts_it():
    options = {"controls": ["none"], "exclude": ["A_1"]}
    additive = factorial(DOSES, max_order=1, **options)
    means = np.array([3, 7, 1, 4, 8, -5])  # A_1 would be 0.
    assert additive.contrasts[-1] @ means == pytest.approx(5)
    assert "A_1-none" in factorial(DOSES, parametrization="all-to-next", **options).lost_effects


@given(
    st.lists(st.sampled_from([[0, 1], [0, 1, 5], [0, 2, 3]]), min_size=1, max_size=3),
    st.sampled_from(["baseline", "orthogonal", "polynomial"]),
    st.sampled_from([(), ("c",), ("c", "d")]),
    st.sampled_from([None, 1]),
)
def test_the_symmetries_keep_the_criterion(levels, kind, controls, degree):
    problem = factorial(
        dict(zip("xyz", levels, strict=False)),
        parametrization=kind,
        controls=controls,
        max_degree=None if kind == "baseline" else degree,
    )
    gram = problem.contrasts.T @ problem.contrasts
    for image in [range(len(gram)), *symmetries(problem)]:
        assert gram[np.ix_(image, image)] == pytest.approx(gram, abs=1e-12)


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        (MICE, {"parametrization": "polynomial"}, "numbers, but genotype has WT, KO"),
        ({"t": ["1", "1.0", "2"]}, {"parametrization": "polynomial"}, "t are the same number"),
        ({"t": ["1", "inf"]}, {"parametrization": "polynomial"}, "levels that are numbers"),
        (
            {"time": [0, 2, 24], "dose": [1, 10]},
            {"parametrization": "polynomial", "controls": ["none"], "exclude": ["0_10"]},
            "every effect needs an excluded treatment; set max_order",
        ),
        (TIME, {"max_degree": 2}, "no factor has any"),
        (MICE, {"controls": ["WT_low"]}, "'WT_low' is named like a treatment"),
        (MICE, {"controls": ["x"], "references": ["x"]}, "named like a reference"),
        ((2, 2), {"exclude": ["1"]}, "'1' is a level of A, B; write it as A=1"),
        (MICE, {"variance_ratios": {"WT": 1, "KO": 2, "low": 3}}, "'WT_low' a different value"),
        (MICE, {"forbid": [("KO", "fat")]}, "unknown treatment 'fat'"),
    ],
)
def test_bad_questions(factors, options, message):
    with pytest.raises(ValueError, match=message):
        factorial(factors, **options)


@pytest.mark.parametrize("word", ["KO", "genotype=KO"])
def test_every_option_takes_a_level(word):
    labels = ["KO_low", "KO_high"]
    problem = factorial(MICE, variance_ratios={"WT": 1, word: 4, "KO_high": 2})
    in_order = factorial(MICE, variance_ratios=[1, 1, 4, 2])
    assert problem.pair_variances == pytest.approx(in_order.pair_variances)
    for keyword in "max_samples", "max_uses":
        short, full = ({keyword: dict.fromkeys(own, 2)} for own in ([word], labels))
        best = find_design(problem, 6, **full).criterion
        assert find_design(problem, 6, **short).criterion == pytest.approx(best)
    forbidden = np.isinf(factorial(MICE, forbid=[(word, word)]).pair_variances)
    assert np.argwhere(forbidden).tolist() == [[2, 3], [3, 2]]
    three = {"genotype": ["WT", "het", "KO"], "diet": MICE["diet"]}
    assert len(factorial(three, exclude=[word]).treatments) == 4
    assert len(factorial(three, exclude=[f"{word},diet=high"]).treatments) == 5
    design = find_design(factorial(MICE), 8)
    ratios = {"WT": 1, word: 4}
    assert design.efficiency_under(ratios) == design.efficiency_under([1, 1, 4, 4])
    short, full = (technical_replication(design, own, samples=2) for own in (ratios, [1, 1, 4, 4]))
    assert short.criterion == full.criterion


def test_an_index_that_looks_like_a_level_earns_a_warning():
    doses = {"dose": [1, 2, 4, 8]}
    with pytest.warns(UserWarning, match="the integer 2 is an index, here of '4'"):
        assert factorial(doses, exclude=[2]).treatments == ("1", "2", "8")
    with pytest.warns(UserWarning, match="give the text '2'"):
        find_design(factorial(doses), 4, max_uses={2: 2})
    assert factorial(doses, exclude=["2"]).treatments == ("1", "4", "8")


def test_of_two_caps_the_lower_holds_and_a_label_overrides_both():
    problem = restated(factorial(MICE), contrasts=["KO_high-WT_high", "KO_low-WT_low"])
    design = find_design(problem, 6, max_uses={"KO": 5, "high": 1, "WT_high": 4})
    assert design.uses.tolist() == [5, 1, 5, 1]


def test_a_treatment_on_no_slide_is_named_with_a_way_in():
    design = find_design(factorial(MICE, exclude=["WT_high"]), 4)
    (warning,) = (text for text in warnings_of(design) if "on no slide" in text)
    assert "KO_high is on no slide, since no effect that the exclusion leaves" in warning
    assert "diet is not studied at all" in warning
    assert "KO_high-KO_low" in warning
    problem = restated(design.problem, contrasts=["KO_low-WT_low", "KO_high-KO_low"])
    assert "on no slide" not in words(find_design(problem, 4))


def test_each_reason_for_no_slide():
    assert "pool is on no slide: no effect involves a reference" in words(
        find_design(factorial(MICE, references=["pool"]), 4)
    )
    star = Design(factorial((2, 2), max_order=1), [(1, 0), (2, 0)])
    assert "11 is on no slide: with the interactions that max_order" in words(star)
    assert "such as `11`-`01`" in words(star)
