"""Estimates, against literal dense least squares and REML on the runs themselves."""

import doctest
import io
import json
import pickle
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import pairdesign
from pairdesign import estimate
from pairdesign._base.public import changed, internal
from pairdesign._files.formats.stored import json_text
from pairdesign._files.formats.value_table import cinnabar_bytes, value_columns
from pairdesign._files.table.writer import table_bytes
from pairdesign._model.build.calibration import USUAL_POWER, calibrate
from pairdesign._model.estimates import Estimates
from pairdesign._render.estimates import EstimatesView
from pairdesign.plot import _estimates as pictures
from pairdesign.plot._scene import RED

BAD_CYCLE = [
    ("m1", "m2", 1.0, 0.01),
    ("m2", "m3", 1.0, 0.01),
    ("m1", "m3", -3.0, 0.01),
    ("m3", "m4", 0.2, 0.01),
    ("m4", "m5", 0.2, 0.04),
]
SEEDS = st.integers(0, 2**32)


def drawn(seed, size, extra, repeats=(1, 4), known=0, run_sd=0.3, pair_sd=0.4):
    """Draw a connected network, whose runs go in either direction."""
    rng = np.random.default_rng(seed)
    pairs = {(int(rng.integers(k)), k) for k in range(1, size)}
    while len(pairs) < min(size - 1 + extra, size * (size - 1) // 2):
        pairs.add(tuple(sorted(rng.choice(size, 2, replace=False).tolist())))
    truth, rows = rng.normal(size=size), []
    for a, b in sorted(pairs):
        mean = truth[b] - truth[a] + pair_sd * rng.normal()
        for sd in rng.uniform(0.03, 0.3, rng.integers(*repeats)):
            y = rng.normal(mean, np.hypot(sd, run_sd))
            ends = (f"t{a}", f"t{b}", y) if rng.random() < 0.6 else (f"t{b}", f"t{a}", -y)
            rows.append((*ends, sd**2))
    for k in rng.integers(size, size=known):
        rows.append((f"t{k}", None, rng.normal(truth[k] - 9, 0.2), 0.04))
    return rows


def literal(rows, labels, run, pair):
    """Give the values, their covariance and the restricted deviance."""
    x = np.zeros((len(rows), len(labels)))
    for k, (a, b, _, _) in enumerate(rows):
        x[k, labels.index(b or a)] = 1
        if b:
            x[k, labels.index(a)] = -1
    y, stated = np.array([row[2:] for row in rows]).T
    paired = np.array([row[1] is not None for row in rows])
    products = x @ x.T
    shared = np.where(np.abs(products) == 2, products / 2, 0)
    covariance = np.diag(stated + run * paired) + pair * shared
    weighted = np.linalg.solve(covariance, x)
    spectrum, vectors = np.linalg.eigh(x.T @ weighted)
    kept = spectrum > 1e-11 * spectrum.max()
    inverse = vectors[:, kept] / spectrum[kept] @ vectors[:, kept].T
    values = inverse @ weighted.T @ y
    residuals = y - x @ values
    deviance = np.linalg.slogdet(covariance)[1] + np.log(spectrum[kept]).sum()
    return values, inverse, deviance + residuals @ np.linalg.solve(covariance, residuals)


def check_values(rows, found):
    values, inverse, _ = literal(rows, found.treatments, found.run_variance, found.pair_variance)
    assert found.values == pytest.approx(values, abs=1e-7)
    assert found.standard_errors == pytest.approx(np.sqrt(inverse.diagonal()), rel=1e-7)
    return values, inverse


def codes(found):
    return [note.code for note in internal(found).notes]


def shifted(rows, pair, by):
    return [(a, b, y + by * (((a, b) == pair) - ((b, a) == pair)), s) for a, b, y, s in rows]


@settings(max_examples=30)
@given(SEEDS, st.integers(2, 9), st.integers(0, 8), st.integers(0, 3), st.booleans())
def test_values_and_differences_are_those_of_dense_least_squares(seed, size, extra, known, excess):
    rows = drawn(seed, size, extra, known=known)
    found = estimate(rows, excess=excess)
    values, inverse = check_values(rows, found)
    variance = inverse[0, 0] + inverse[-1, -1] - 2 * inverse[0, -1]
    expected = values[-1] - values[0], np.sqrt(variance)
    assert found.difference(found.treatments[0], found.treatments[-1]) == pytest.approx(expected)
    graph = nx.Graph((a, b or "") for a, b, _, _ in rows)
    assert found.df == len(nx.cycle_basis(graph))
    bridges = {frozenset(edge) for edge in nx.bridges(graph) if "" not in edge}
    assert set(map(frozenset, found.unchecked)) == bridges
    assert excess or found.run_variance == found.pair_variance == 0


@settings(max_examples=20)
@given(SEEDS, st.integers(3, 8), st.integers(0, 8), st.integers(0, 3), st.sampled_from([0, 0.4]))
def test_the_components_maximise_the_dense_restricted_likelihood(seed, size, extra, known, sd):
    rows = drawn(seed, size, extra, known=known, pair_sd=sd)
    found = estimate(rows)

    def deviance(sds):
        return literal(rows, found.treatments, *np.square(sds))[2]

    best = min(optimize.minimize(deviance, start).fun for start in ([0.1, 1], [0.5, 0.05]))
    assert deviance(np.sqrt([found.run_variance, found.pair_variance])) <= best + 1e-6


@pytest.mark.parametrize(("extra", "known"), [(0, 0), (150, 0), (300, 4)])
def test_sparse_elimination_agrees_with_dense_algebra(extra, known):
    rows = [*drawn(1, 330, extra, (1, 2), known), ("x", "y", 1.0, 0.1), ("y", "z", 2.0, 0.3)]
    check_values(rows, estimate(rows))


def test_a_long_chain_needs_no_dense_matrix():
    found = estimate([(k, k + 1, 1.0, 0.25) for k in range(20_000)])
    assert found.difference(0, 20_000.0) == pytest.approx((20_000, np.sqrt(5000)))


@pytest.mark.parametrize("unit", [1e-6, 4.184, 1e6])
def test_the_unit_does_not_matter(unit):
    rows = drawn(3, 8, 6)
    plain, scaled = estimate(rows), estimate([(a, b, y * unit, s * unit**2) for a, b, y, s in rows])
    assert scaled.values / unit == pytest.approx(plain.values, abs=1e-5)
    assert scaled.pair_variance / unit**2 == pytest.approx(plain.pair_variance, rel=1e-4)


def test_intervals_use_t_on_the_cycles_and_the_normal_for_stated_errors():
    rows = drawn(2, 6, 4)
    for excess, quantile in (True, stats.t.ppf(0.95, 4)), (False, stats.norm.ppf(0.95)):
        found = estimate(rows, excess=excess)
        value, error = found.difference("t0", "t5")
        expected = value - quantile * error, value + quantile * error
        assert found.interval("t0", "t5", 0.9) == pytest.approx(expected)
    with pytest.raises(ValueError, match="below 1"):
        found.interval("t0", "t5", 95)
    with pytest.raises(ValueError, match="unknown treatment 't9'"):
        found.difference("t0", "t9")


def test_a_split_network_is_estimated_part_by_part():
    rows = [("a", "b", 1, 0.04), ("c", "d", 3, 0.04), ("a", None, 5, 0.01)]
    found = estimate(rows)
    assert found.values == pytest.approx([5, 6, -1.5, 1.5])
    assert "split into 2 parts" in str(found)
    with pytest.raises(ValueError, match="no chain of results joins b to c"):
        found.difference("b", "c")
    joined = estimate([*rows, ("d", None, 0, 0)])
    assert joined.difference("b", "c") == pytest.approx((-9, 0.3))
    assert "split_results" not in codes(joined)


def test_what_cannot_be_fitted_is_said():
    assert codes(estimate(BAD_CYCLE[3:])) == ["no_error_fitted"]
    repeats = estimate([("a", "b", 1, 0), ("b", "a", -2, 0), ("a", "b", 3, 0)])
    assert (repeats.run_variance, repeats.pair_variance) == pytest.approx((1, 0), abs=1e-6)
    assert codes(repeats) == ["no_cycles"]
    assert repeats.interval("a", "b") == pytest.approx(stats.t.interval(0.95, 2, 2, 3**-0.5))
    cycle = estimate(BAD_CYCLE)
    assert (cycle.run_variance, cycle.pair_variance) == pytest.approx((0, 25 / 3 - 0.01))
    assert "no_repeats" in codes(cycle)


@settings(max_examples=40)
@given(SEEDS, st.integers(2, 7), st.integers(0, 6), st.sampled_from([0.2, 0.6, 1]), st.booleans())
def test_rounded_results_with_errors_of_zero_are_usable(seed, size, extra, share, excess):
    rng = np.random.default_rng(seed)
    rows = [
        (a, b, round(y, seed % 2), 0 if rng.random() < share else s)
        for a, b, y, s in drawn(seed, size, extra, (1, 2 + seed % 3))
    ]
    found = estimate(rows, excess=excess)
    assert np.isfinite([found.values, found.standard_errors]).all()
    assert "Values" in str(found)
    if found.run_variance > 1e-3:
        values = literal(rows, found.treatments, found.run_variance, found.pair_variance)[0]
        assert found.values == pytest.approx(values, abs=1e-6)
    elif not found.run_variance and any(row[3] == 0 for row in rows):
        assert "zero_errors" in codes(found)


@pytest.mark.parametrize(
    ("rows", "error", "words"),
    [
        ([], ValueError, "no results"),
        ([("a", "b", None, None)], ValueError, "every run failed"),
        ([("a", "b", 1, -0.1)], ValueError, "row 1 .* negative variance"),
        ([("a", "b", 1)], ValueError, "must be .first, second, value, variance"),
        ([("a", "a", 1, 1)], ValueError, "with itself"),
        ([(None, "a", 1, 1)], ValueError, "blank label"),
        ([("a", "b", np.inf, 1)], ValueError, "finite"),
        ([("a", "b", 1, np.nan)], ValueError, "no variance"),
        ([("a", "b", "1 kJ/mol", 1)], TypeError, "one unit"),
        ([("a", None, 1, 0), ("a", None, 2, 0)], ValueError, "known values 1 and 2"),
        ([("a", "b", 1, 1), "abcd"], TypeError, "list or tuple"),
    ],
)
def test_bad_results_are_refused(rows, error, words):
    with pytest.raises(error, match=words):
        estimate(rows)


def test_failed_and_doubled_runs_are_named():
    found = estimate([*BAD_CYCLE, BAD_CYCLE[0], ("m5", "m6", np.nan, 1), ("m2", "m1", None, 1)])
    assert internal(found).failed == (("m5", "m6"),)
    text = " ".join(str(found).split())
    assert "2 runs, of m5 -> m6, m2 -> m1" in text
    assert "1 run repeats an earlier one" in text


@pytest.mark.parametrize("excess", [True, False])
def test_a_bad_cycle_is_flagged_and_no_pair_is_singled_out(excess):
    found = estimate(BAD_CYCLE, excess=excess)
    assert found.suspects == (("m1", "m2"), ("m2", "m3"), ("m1", "m3"))
    assert found.unchecked == (("m3", "m4"), ("m4", "m5"))
    assert "fail to close by 5 (28.9 standard errors). The data cannot tell" in " ".join(
        str(found).split()
    )


def test_the_statistic_is_that_of_a_fit_without_the_pair():
    rows = drawn(5, 7, 12, (1, 2))
    a, b, y, stated = rows[0] = (*rows[0][:2], rows[0][2] + 8, rows[0][3])
    rest = estimate(rows[1:])
    value, error = rest.difference(a, b)
    statistic = (y - value) / np.sqrt(error**2 + stated + rest.pair_variance)
    (fault,) = internal(estimate(rows)).disagreements
    assert fault.links == ((a, b),)
    assert (fault.gap, fault.statistic) == pytest.approx((y - value, statistic), rel=1e-4)


@pytest.mark.parametrize(
    ("size", "extra", "excess"), [(8, 14, True), (8, 14, False), (50, 230, True)]
)
def test_two_wild_pairs_do_not_hide_each_other(size, extra, excess):
    rows = drawn(7, size, extra, (2, 3), run_sd=0, pair_sd=0)
    wild = rows[4][:2], rows[-1][:2]
    found = estimate(shifted(shifted(rows, wild[0], 20), wild[1], -20), excess=excess)
    assert set(map(frozenset, found.suspects)) == set(map(frozenset, wild))


def test_a_wild_known_value_and_a_wild_repeat_are_named():
    rows = drawn(8, 6, 9, (3, 4))
    values = dict(zip(estimate(rows).treatments, estimate(rows).values, strict=True))
    known = [(label, None, values[label] + 9 * (label == "t2"), 0.04) for label in values]
    assert "known value of t2 differs" in str(estimate(rows + known))
    found = estimate([*rows, *(("t0", "end", y, 0.01) for y in (1.0, 1.2, 48.0))])
    assert "The repeats of t0 -> end" in str(found)


def test_false_alarms_are_rare():
    alarms = sum(bool(estimate(drawn(seed, 16, 16, (2, 3))).suspects) for seed in range(60))
    assert alarms <= stats.binom.ppf(0.99, 60, 0.05)


def test_estimates_are_immutable_and_pickle():
    found = estimate(BAD_CYCLE)
    expected = found.difference("m1", "m5")
    copy = pickle.loads(pickle.dumps(found))
    assert (str(copy), copy.difference("m1", "m5")) == (str(found), expected)
    assert repr(copy) == "<Estimates: 5 treatments, 1 cycle, 3 suspects>"
    with pytest.raises(AttributeError):
        copy.df = 3
    with pytest.raises(ValueError, match="read-only"):
        copy.values[0] = 1


@pytest.mark.parametrize("public", [estimate, Estimates])
def test_the_examples_run(public):
    test = doctest.DocTestParser().get_doctest(public.__doc__, {}, "example", None, 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted > outcome.failed == 0


@pytest.mark.filterwarnings("ignore:.*Not among the candidates")
def test_a_candidate_takes_its_pair_from_v_before_to_v_after():
    rows = drawn(4, 6, 5, (3, 4), known=1)
    found = estimate(rows)
    run, pair = found.run_variance, found.pair_variance
    assert min(run, pair) > 0
    a, b = rows[0][:2]
    candidates = [(b, a, 0.02), ("t0", "new", 0.0), ("t1", "new", np.inf), ("t1", None, 0.6)]
    fit = calibrate(found, candidates)
    precision = sum(1 / (row[3] + run) for row in rows[:3])
    before, after = pair + 1 / precision, pair + 1 / (precision + 3 / (0.02 + run))
    assert fit.runs == 3
    assert fit.measured[0] == (a, b, pytest.approx(before))
    assert fit.measured[-1] == (rows[-1][0], None, pytest.approx(0.04))
    expected = [1 / (1 / after - 1 / before), pair + run / 3, np.inf, 0.2]
    assert [own[2] for own in fit.candidates] == pytest.approx(expected)

    assert calibrate(found, candidates, runs=1).candidates[1][2] == pytest.approx(pair + run)

    # The plan's criterion is what a fit of the finished round would give.
    design = pairdesign.find_design(
        pairdesign.network(fit.candidates[:1], measured=fit.measured), 1
    )
    inverse = literal(rows + [(b, a, 0, 0.02)] * 3, found.treatments, run, pair)[1]
    assert design.criterion == pytest.approx(6 * inverse.trace() - inverse.sum())
    with pytest.raises(ValueError, match="variance of t0, t1 is -1"):
        calibrate(found, [("t0", "t1", -1)])


def test_the_power_of_the_score_is_fitted_and_shrunk():
    def fitted(count):
        rng = np.random.default_rng(0)
        scores = [("hub", str(k), score) for k, score in enumerate(rng.uniform(0.1, 1, count))]
        rows = [
            (a, b, y, 1e-4) for a, b, s in scores for y in rng.normal(0, (0.05 * s**-2.5) ** 0.5, 3)
        ]
        return calibrate(estimate(rows), [*scores, ("0", "x", 0.5), ("1", "x", 0)], scores=True)

    many = fitted(600)
    scale, power, n_pairs = many.score_fit
    assert (scale, power, n_pairs) == (pytest.approx(0.05, 0.25), pytest.approx(-2.5, 0.06), 600)
    assert [own[2] for own in many.candidates[-2:]] == pytest.approx(
        [scale * 0.5**power / 3, np.inf]
    )
    assert fitted(1).score_fit.power == pytest.approx(USUAL_POWER)
    assert abs(fitted(3).score_fit.power - USUAL_POWER) < 0.7
    unscored = calibrate(estimate(BAD_CYCLE), [("m1", "m5", 0.5)], scores=True).score_fit
    assert unscored == pytest.approx((0.016 / 0.5**USUAL_POWER, USUAL_POWER, 0))


def test_exact_results_can_be_planned_with():
    found = estimate([("a", "b", 1, 0), ("b", "c", 1, 0.04), ("c", "d", 1, 0.04)])
    fit = calibrate(found, [("a", "b", 0.04), ("a", "d", 0.04), ("a", "c", 4)])
    design = pairdesign.find_design(pairdesign.network(fit.candidates, measured=fit.measured), 1)
    assert sorted(design.labels[0]) == ["a", "d"]


def test_the_view_as_json_html_and_pictures():
    found = estimate([*BAD_CYCLE, ("<b>", None, 2.0, 0.1), ("x", "<b>", 1.0, 0.1)])
    view = EstimatesView(changed(found, unit="kcal/mol"))
    data = json.loads(json_text(view.data()))
    assert data["values"] == pytest.approx(found.values)
    assert data["suspects"] == list(map(list, found.suspects))
    assert data["parts"] == [2, 2, 2, 2, 2, 1, 1]
    assert "<b>" not in found._repr_html_()
    page = ElementTree.fromstring(f"<body>{view.pictures()}</body>")
    for picture in page.iter("svg"):
        assert {text.text for text in picture.iter("text")} >= set(found.treatments)
    assert len(list(page.iter("svg"))) == 2
    # Three suspects and the key.
    assert sum(line.colour == RED for line in pictures.results_scene(found).lines) == 4
    large = EstimatesView(estimate([(k, k + 1, 1, 1) for k in range(2000)]))
    assert large.pictures().count("Not drawn") == 2
    assert "1,941 more are not shown" in str(large.estimates)


def test_known_values_alone_are_shown():
    found = estimate([("a", None, 1.0, 0.5), ("a", None, 2.0, 0.5)])
    assert (found.values[0], found.standard_errors[0]) == pytest.approx((1.5, 0.5))
    assert "1 known value" in str(found)
    assert EstimatesView(found).pictures().count("<svg") == 2


def test_pandas_reads_the_tables():
    found = estimate(BAD_CYCLE)
    table = pd.read_csv(
        io.BytesIO(table_bytes(value_columns(changed(found, unit="kcal/mol")), ".csv"))
    )
    assert table["DG (kcal/mol)"].to_numpy() == pytest.approx(found.values)
    table = pd.read_csv(io.BytesIO(cinnabar_bytes(found)))
    assert tuple(table["label"]) == found.treatments
    assert table["uncertainty"].to_numpy() == pytest.approx(found.standard_errors)
    with pytest.raises(ValueError, match="splits at every comma"):
        cinnabar_bytes(estimate([("2,4-diol", "b", 1, 1)]))
