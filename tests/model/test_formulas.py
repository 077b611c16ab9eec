import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign import Problem


def rows(labels, contrasts):
    return Problem(labels, contrasts).contrasts.tolist()


@pytest.mark.parametrize(
    ("labels", "formula", "row"),
    [
        ("a b c d", "(d-c)-(b-a)", [1, -1, -1, 1]),
        ("a b c d", " (b + c)/2 − a", [-1, 0.5, 0.5, 0]),
        ("a b c d", "-2*a + 1/2*b + c*1.5e0", [-2, 0.5, 1.5, 0]),
        ("00 01 10 11", "(11-10)-(01-00)", [1, -1, -1, 1]),
        ("00 01 10 11", "(X10+X11)/2 - 0.5*X00 - 01/2", [-0.5, -0.5, 0.5, 0.5]),
        ("0 1 2", "(1+2)/2-0", [-1, 0.5, 0.5]),
        ("0 1 2", "2*`1`-0-2", [-1, 2, -1]),
        ("0h 2h 1e5x", "2h-0h/2-1e5x/2", [-0.5, 1, -0.5]),
        ("anti-Q7 input b7+", "anti-Q7-input/2 - b7+/2", [1, -0.5, -0.5]),
        ("a b a-b", "`a-b` - `a`", [-1, 0, 1]),
    ],
)
def test_formulas(labels, formula, row):
    assert rows(labels.split(), formula) == [row]


def test_names():
    labels = list("abc")
    assert Problem(labels, ["drug = (b+c)/2-a", "c-b, b-a"]).effects == ("drug", "c-b", "b-a")
    assert rows(labels, {"x": "b-a", "y": [1, 0, -1]}) == [[-1, 1, 0], [1, 0, -1]]


@given(st.integers(0, 2**32))
def test_a_formula_means_what_arithmetic_makes_of_it(seed):
    rng = np.random.default_rng(seed)

    def draw(depth):
        if not depth:
            return str(rng.choice(list("abcd")))
        form = rng.choice(["{0}+{1}", "{0} - {1}", "-({0})", "3*({0})", "({0})/4", "{0}*.5/(1+2)"])
        return form.format(draw(depth - 1), draw(rng.integers(depth)))

    part = draw(4)
    units = dict(zip("abcd", np.eye(5)[:4], strict=True))
    expected = eval(part, units)
    expected[4] = -expected.sum()
    if expected.any():
        formula = f"{part} + {expected[4]:.17f}*e"
        np.testing.assert_allclose(rows(list("abcde"), formula), [expected], atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("b-aa", "unknown treatment 'aa' .did you mean 'a'"),
        ("(b-a", "bracket is not closed"),
        ("b-a)", "stray bracket"),
        ("b-", "must stand last"),
        ("b*a-a", "multiplies treatments"),
        ("b/a-a", "divide only by a number"),
        ("b-a/0", "divide only by a number"),
        ("b-a+1", "each term needs one treatment"),
        ("b-2*a", "sums to -1"),
        ("a-a", "all zeros"),
        ("b-a,b-a", "duplicate names"),
        ("__import__('os').getcwd()-a", "unknown treatment"),
        ("(" * 5000 + "b-a", "cannot read"),
        ("allpairs", "did you mean 'all-pairs'"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_named(formula, message):
    with pytest.raises(ValueError, match=message):
        Problem(["a", "b"], formula)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"ab1-+*/()=,` .e\n٣", "1e99", "a-b", "X1"]), max_size=12))
def test_any_text_is_read_or_refused(pieces):
    try:
        problem = Problem(["a", "b", "1", "a-b"], "".join(pieces))
    except ValueError:
        return
    np.testing.assert_allclose(
        problem.contrasts.sum(axis=1) / abs(problem.contrasts).max(), 0, atol=1e-9
    )
