"""Rounding or rescaling the input changes no answer by more than the rounding."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign import (
    Design,
    InfeasibleError,
    NoDesignFoundError,
    Problem,
    evaluate,
    factorial,
    find_design,
    optimal_measure,
    slide_losses,
    write_layout,
)
from pairdesign._cli.main import main
from pairdesign._model.bound import measure


def rounded(values, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def against_the_mean(count, unused=0):
    return np.pad(np.eye(count) - 1 / count, ((0, 0), (0, unused)))


def labels(count):
    return list("abcdefghij"[:count])


@pytest.mark.parametrize("digits", [7, 9, 15])
def test_thirds_from_a_spreadsheet(digits, tmp_path, capsys):
    rows = rounded(against_the_mean(3), digits).tolist()
    lines = ["effect,a,b,c", *(",".join(map(str, [f"e{k}", *row])) for k, row in enumerate(rows))]
    (tmp_path / "thirds.csv").write_text("\n".join(lines), encoding="utf-8")
    assert main(["find", "--contrasts", str(tmp_path / "thirds.csv"), "--slides", "3"]) == 0
    printed = capsys.readouterr().out
    assert "0.666667" in printed
    assert "Proved best" in printed


@pytest.mark.parametrize("digits", [7, 15])
def test_an_unused_treatment_stays_unused(digits):
    problem = Problem(labels(7), rounded(against_the_mean(6, unused=1), digits))
    design = find_design(problem, 6, prove=True)
    # A loop of n has the eigenvalues 2 - 2 cos(2πk/n), whose reciprocals sum to (n² - 1)/12.
    assert design.criterion == pytest.approx(35 / 12, rel=1e-6)
    assert design.proved_optimal
    assert design.uses[6] == 0


@pytest.mark.parametrize("third", [0.33, 0.3333, 0.333333])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_fewer_digits_get_a_clear_message(third, scale):
    with pytest.raises(ValueError, match=r"sums to .* not 0\.33"):
        Problem(labels(4), np.array([[third, third, third, -1]]) * scale)


@pytest.mark.parametrize("count", range(2, 31))
def test_a_mean_rounded_to_seven_decimals_is_accepted(count):
    row = np.round([1] + [-1 / count] * count, 7)
    problem = Problem([f"t{k}" for k in range(count + 1)], [row])
    star = Design(problem, [(0, k + 1) for k in range(count)])
    assert star.criterion == pytest.approx(1 / count, rel=1e-5)


def random_contrasts(rng):
    """Draw dependent rows of awkward fractions or roots, on groups that need not be joined."""
    count = int(rng.integers(4, 7))
    parts = np.zeros((rng.integers(1, 4), count))
    for part in parts:
        group = rng.permutation(count)[: rng.integers(2, 5)]
        values = rng.permutation(7)[: len(group)] ** rng.choice([1, 0.5])
        part[group] = values - values.mean()
    mixed = rng.integers(1, 4, (rng.integers(1, 4), len(parts))) / rng.choice([3, 7, 11]) @ parts
    rows = np.vstack([mixed, parts[: rng.integers(len(parts) + 1)]])
    rows[np.abs(rows) < 1e-12] = 0
    return rows[rows.any(axis=1)]


def answers(rows, variances, dye_effect, n_slides, survive_loss, slides):
    problem = Problem(labels(rows.shape[1]), rows, pair_variances=variances, dye_effect=dye_effect)
    given = Design(problem, slides)
    found = [given.criterion, *given.variances, *slide_losses(given).criteria]
    try:
        best = find_design(problem, n_slides, prove=True, survive_loss=survive_loss)
    except InfeasibleError:
        return [*found, np.inf]
    assert best.proved_optimal
    return [*found, best.criterion]


@settings(max_examples=120)
@given(st.integers(0, 2**32), st.sampled_from([7, 8, 10, 15]), st.sampled_from([1, 1e-12, 37e5]))
def test_rounding_and_rescaling_change_no_answer(seed, digits, scale):
    rng = np.random.default_rng(seed)
    rows = random_contrasts(rng)
    count = rows.shape[1]
    variances = rng.integers(1, 9, (count, count)) / 3 if rng.integers(2) else np.ones((count,) * 2)
    variances = variances + variances.T
    rest = (
        bool(rng.integers(2)),
        int(rng.integers(2, 7)),
        not rng.integers(4),
        rng.integers(count, size=(rng.integers(2, 7), 2)),
    )
    exact = answers(rows, variances, *rest)
    # The two triangles of a table may even be rounded differently.
    typed = np.tril(rounded(variances, digits)) + np.triu(variances, 1)
    found = answers(rounded(rows * scale, digits), typed, *rest)
    np.testing.assert_allclose(
        np.divide(found, scale**2), exact, rtol=max(1e-8, 10.0 ** (2 - digits))
    )


def test_rounding_makes_no_ties_unequal():
    rows = factorial((2, 3), parametrization="orthogonal").contrasts
    exact, typed = (Problem(labels(6), own) for own in (rows, rounded(rows, 7)))
    best = find_design(exact, 8)
    for order in itertools.islice(itertools.permutations(range(3)), 6):
        twin = np.concatenate([order, np.add(order, 3)])[best.slides]
        assert evaluate(Design(typed, twin)).relative_efficiency == 1


def test_the_contrast_matrix_completes_rounded_effects(tmp_path):
    rows = rounded(
        np.array([[1, -1, 0, 0], [1 / 3, 1 / 3, -2 / 3, 0], [4 / 3, -2 / 3, -2 / 3, 0]]), 7
    )
    design = Design(Problem(labels(4), rows), [(0, 1), (1, 2), (2, 3)])
    write_layout(design, tmp_path / "contrasts.txt", format="contrasts")
    assert (tmp_path / "contrasts.txt").read_text(encoding="utf-8").count("nuisance") == 1


def test_nothing_is_proved_from_a_measure_that_failed(monkeypatch):
    monkeypatch.setattr(measure, "newton", lambda iterate, tol: iterate.multiplicative(tol, 0))
    count = 9
    problem = Problem(labels(count), [[1, -1] + [0] * (count - 2)])
    with pytest.warns(RuntimeWarning, match="relative gap"):
        assert optimal_measure(problem).gap > 0.5
    with pytest.warns(RuntimeWarning, match="relative gap"):
        assert not find_design(problem, 3, max_repeats=1, prove=True).proved_optimal
    # Counting cannot show that this has no design, but a proof would.
    with pytest.raises(NoDesignFoundError):
        find_design(problem, 2, max_repeats=1, survive_loss=True, prove=True)
