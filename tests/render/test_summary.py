import itertools
import math
import re
import unicodedata
from fractions import Fraction
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import Design, Problem, factorial, find_design
from pairdesign._base.public import changed, internal
from pairdesign._model.design import with_notes
from pairdesign._model.limits import Limits
from pairdesign._model.notes import Note
from pairdesign._render.claims import possible_gain

from internals import warnings_of

SQUARE = factorial((2, 2))
LOOP = [("01", "00"), ("11", "01"), ("10", "11"), ("00", "10")]
# Counts 2, 2, 1, 1, whose variances are 5/12, 5/12 and 3/4.
SIX = [*LOOP, ("00", "01"), ("10", "00")]


def flat(design):
    return " ".join(str(design).split())


def section(design, title):
    """The lines under a title, up to the next title."""
    lines = iter(str(design).splitlines())
    next(line for line in lines if line.startswith(title))
    return list(itertools.takewhile(lambda line: not line or line[0] == " ", lines))


def table(design, title):
    return [
        re.split(r"  +", line.strip()) for line in itertools.takewhile(bool, section(design, title))
    ]


def ring(problem, extra=0):
    count = len(problem.treatments)
    rng = np.random.default_rng(0)
    chords = [rng.choice(count, 2, replace=False) for _ in range(extra)]
    return Design(problem, [(k, (k + 1) % count) for k in range(count)] + chords)


class Parsed(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.chunks, self.text = set(), [], ""
        self.feed(re.sub(r"<style>.*?</style>", "", markup, flags=re.DOTALL))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.text += "" if tag == "span" else " "

    def handle_data(self, data):
        self.chunks.append(data)
        self.text += data


def test_tables_hold_the_known_answers():
    design = Design(SQUARE, SIX)
    assert table(design, "Slides") == [
        ["Run", "Slide", "Red (Cy5)", "Green (Cy3)"],
        *([str(run), str(k + 1), *SIX[k]] for run, k in enumerate(design.run_order, 1)),
    ]
    assert table(design, "Samples")[1:] == [
        ["00", "4", "2", "2"],
        ["01", "3", "1", "2"],
        ["10", "3", "2", "1"],
        ["11", "2", "1", "1"],
    ]
    assert table(design, "Standard errors")[1:] == [
        ["A[1-0]", f"{math.sqrt(5 / 12):.4f}"],
        ["B[1-0]", f"{math.sqrt(5 / 12):.4f}"],
        ["A[1-0]:B[1-0]", f"{math.sqrt(3 / 4):.4f}"],
    ]
    assert f"Efficiency {9.464102 / (6 * 19 / 12):.4f} (" in flat(design)
    assert "Error degrees of freedom 3 (2 with a dye effect)" in flat(design)
    assert warnings_of(design) == []
    assert str(design).isascii()
    assert max(map(len, str(design).splitlines())) < 80


def test_a_proof_is_kept_apart_from_the_efficiency():
    text = flat(find_design(factorial((3, 4), weights=(1, 2)), 18, prove=True))
    assert "Efficiency 0.9724" in text
    assert "Proved best for 18 slides:" in text
    assert "at most" not in text


def test_an_unproved_design_gives_the_most_that_could_be_gained():
    design = Design(SQUARE, LOOP)
    # The bound is 9.464102 / 4 against a criterion of 2.5: a share of 5.359%.
    assert "Not proved best for 4 slides" in flat(design)
    assert "at most 5.36%" in flat(design)
    assert "at most 0.01%" in flat(changed(design, bound=2.5 * (1 - 1e-7)))


@given(st.floats(1e-9, 1e9), st.floats(0, 1))
def test_the_possible_gain_is_rounded_up(criterion, share):
    bound = criterion * share
    true = 100 * (1 - Fraction(bound) / Fraction(criterion))
    assert 0 <= Fraction(possible_gain(criterion, bound)[:-1]) - true < Fraction(1, 100)


def test_a_dye_problem_leads_with_its_own_figures():
    design = Design(factorial((2, 2), dye_effect=True), SIX)
    assert design.efficiency_dye < design.efficiency - 1e-4
    both = f"{design.efficiency_dye:.4f} with a dye effect ({design.efficiency:.4f} without)"
    assert both in flat(design)
    assert "freedom 2 with a dye effect (3 without)" in flat(design)
    assert "assume a dye effect" in flat(design)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (4, "added one at a time to a starting design of 4 slides, d(4)."),
        (8, "removed one at a time from a starting design of 8 slides, d(8)."),
        (6, "no slide had to be added to or removed from a starting design of 6 slides, d(6)."),
    ],
)
def test_the_start_is_named(start, words):
    assert words in flat(changed(Design(SQUARE, SIX), start=start))
    assert "d(" not in flat(find_design(SQUARE, 6))


def test_new_slides_and_limits():
    caps = {"00": 4, "01": 4, "11": 3}
    design = find_design(
        SQUARE, 6, existing=LOOP[:2], max_repeats=2, max_uses=caps, survive_loss=True, prove=True
    )
    assert [row[-1] for row in table(design, "Slides")[1:]] == ["already run"] * 2 + ["new"] * 4
    assert sum(int(row[-1]) for row in table(design, "Samples")[1:]) == 8
    for words in (
        "6 slides (4 new)",
        "keep the 2 slides already run",
        "at most 2 slides on any pair",
        "at most 3 samples of 11",
        "at most 4 samples of each of 00, 01",
        "if any one slide fails",
        "Proved best for 6 slides within these limits",
    ):
        assert words in flat(design)


def test_many_different_caps_share_a_line():
    design = ring(factorial((3, 4)))
    design = changed(design, limits=Limits.checked(design.problem, max_uses=(None, *range(2, 13))))
    assert "caps of 2 to 12 samples on 11 treatments" in flat(design)


def test_the_problem_is_described():
    problem = factorial(
        {"dose": ["low", "mid", "high"], "sex": ["f", "m"], "age": ["young", "old"]},
        parametrization=["all-to-next", "baseline", "baseline"],
        weights=(1, 2),
        max_order=2,
        references=["Pool"],
        forbid=[(0, 5)],
        variance_ratios=[0] * 12 + [2],
    )
    for words in (
        "dose: low, mid, high (each level against the one before)",
        "Reference Pool",
        "Assumed absent interactions of over 2 factors",
        "1 for main effects, 2 for 2-factor interactions",
        "Variance ratio 0 to 2",
        "Forbidden 1 pair",
        "from measurement alone",
    ):
        assert words in flat(ring(problem))


def test_lost_effects_are_named():
    design = ring(factorial((2, 3), exclude=["12"]), 3)
    assert "Excluded 12" in flat(design)
    assert "1 effect beyond any design: A[1-0]:B[2-0]." in flat(design)


def test_notes_and_samples_are_shown():
    samples = [(f"r{k}", f"g{k}") for k in range(4)]
    design = with_notes(Design(SQUARE, LOOP, samples=samples), Note("given", text="Cy5 was red."))
    assert ["2", "11", "01", "r1", "g1"] in [row[1:] for row in table(design, "Slides")]
    assert section(design, "Notes") == ["  - Cy5 was red."]


def test_a_saturated_design():
    saturated, dye = warnings_of(Design(SQUARE, LOOP[:3]))
    assert saturated.startswith("No error degrees of freedom remain")
    assert dye.startswith("A dye effect cannot be separated")


def test_no_slides():
    design = Design(SQUARE, [])
    assert warnings_of(design) == ["There are no slides, so no effect can be estimated."]
    assert "There are no slides" in design._repr_html_()
    assert "Efficiency" not in str(design)


def test_a_disconnected_design():
    design = Design(SQUARE, [("01", "00"), ("00", "01"), ("11", "10"), ("10", "11")])
    (warning,) = warnings_of(design)
    assert warning.startswith("1 effect cannot be estimated: A[1-0]. The slides form 2 groups")
    assert table(design, "Standard errors")[1:3] == [
        ["A[1-0]", "not estimable"],
        ["B[1-0]", "0.7071"],
    ]
    assert "Criterion infinite" in flat(design)
    assert "roved" not in flat(design)


def test_an_unused_treatment_is_the_cause_given():
    (warning,) = warnings_of(Design(SQUARE, [("01", "00"), ("10", "01"), ("00", "10")]))
    assert "A[1-0]:B[1-0]. No slide holds 11." in warning
    assert "groups" not in warning


def test_self_self_slides():
    (warning,) = warnings_of(Design(SQUARE, [*LOOP, ("00", "00"), ("11", "11")]))
    assert warning.startswith("Slides 5, 6 have the same treatment in both channels")


@pytest.mark.parametrize(
    ("dye_effect", "harm"), [(False, "biases 1 effect"), (True, "1 effect cannot be estimated")]
)
def test_a_confounded_dye_effect(dye_effect, harm):
    problem = Problem(["a", "b"], "all-pairs", dye_effect=dye_effect)
    (warning,) = warnings_of(Design(problem, [("a", "b")] * 3))
    assert f"{harm}: b-a." in warning
    remedied = Design(problem, [("a", "b")] * 3 + [("b", "a")])
    assert "cannot be separated" not in flat(remedied)


def test_a_costly_dye_effect():
    # With a dye effect the variance is (1/3 + 1) / 4, against 1/4 without.
    design = Design(Problem(["a", "b"], "all-pairs"), [("a", "b")] * 3 + [("b", "a")])
    (warning,) = warnings_of(design)
    assert "raise the criterion by 33%" in warning


def test_a_dye_effect_that_cancels_in_a_reference_design_is_only_a_note():
    design = Design(factorial((2, 2), references=["Pool"]), [(k, "Pool") for k in range(4)] * 2)
    assert warnings_of(design) == []
    assert "cancels out of every effect" in flat(design)


def test_many_slides_on_few_pairs_are_counted():
    design = Design(SQUARE, np.tile([(1, 0), (3, 1), (2, 3), (0, 2)], (25_000, 1)))
    assert all(f"25000 {red} {green}" in flat(design) for red, green in LOOP)
    assert table(design, "Standard errors")[3][1] == f"{math.sqrt(1 / 25_000):.5f}"
    assert len(str(design).splitlines()) < 90


def test_256_treatments_are_grouped():
    design = ring(factorial((4, 4, 4, 4)), 150)
    assert len(str(design).splitlines()) < 115
    assert design._repr_html_().count("<tr>") < 100
    assert "and 386 more" in flat(design)
    rows = {row[0]: row[1:] for row in table(design, "Standard errors")[1:]}
    assert sum(int(row[0]) for row in rows.values()) == 255
    errors = dict(zip(design.problem.effects, design.standard_errors, strict=True))
    own = sorted(errors[f"A[{a}-0]:C[{c}-0]"] for a in "123" for c in "123")
    assert rows["A:C"] == ["9", f"{own[0]:.4f}", f"{own[4]:.4f}", f"{own[8]:.4f}"]
    assert f"Least precise Standard error {max(errors, key=errors.get)} " in flat(design)


def test_many_factors_are_grouped_by_order():
    design = Design(factorial((2,) * 6), ring(factorial((2,) * 6)).slides[:-2])
    rows = table(design, "Standard errors")[1:]
    assert [int(row[1]) for row in rows] == [math.comb(6, order) for order in range(1, 7)]
    assert rows[-1] == ["6-factor interactions", "1", "-", "-", "-", "1"]


def test_all_pairs_are_summarised_without_naming_each():
    problem = Problem([f"t{k}" for k in range(200)], "all-pairs")
    design = ring(problem)
    # Opposite points of a ring of 200 are joined by two paths of 100 slides.
    assert table(design, "Standard errors")[1][::4] == ["all effects", f"{math.sqrt(50):.4f}"]
    assert "t100-t0 7.0711" in flat(design)
    assert len(str(design).splitlines()) < 80
    assert "names" not in vars(internal(problem).contrasts)


@pytest.mark.parametrize("count", [2, 3, 17])
def test_effect_names_of_all_pairs(count):
    problem = Problem([f"t{k}" for k in range(count)], "all-pairs")
    assert (
        tuple(internal(problem).contrasts.name(k) for k in range(len(problem.weights)))
        == problem.effects
    )


def test_wide_and_combining_characters_keep_columns_aligned():
    design = ring(Problem(["野生型", "e\u0301e\u0301", "plain"], "all-pairs"))
    assert section(changed(design, order=range(3)), "Slides")[1:4] == [
        "    1      1  野生型     e\u0301e\u0301",
        "    2      2  e\u0301e\u0301         plain",
        "    3      3  plain      野生型",
    ]


LABELS = st.text(st.characters() | st.sampled_from("\n\r\t\x1b\u202e\ud800<&$"), min_size=1)


@given(st.lists(LABELS.filter(str.strip), min_size=2, max_size=4, unique=True))
def test_no_label_garbles_the_summary(labels):
    design = with_notes(
        ring(Problem(labels, "all-pairs")), *(Note("given", text=label) for label in labels)
    )
    text = str(design)
    assert len(table(design, "Slides")) == len(labels) + 1
    categories = {unicodedata.category(char) for char in text if char not in "\n\u200c\u200d"}
    assert not categories & {"Cc", "Cf", "Cs", "Zl", "Zp"}
    assert {char for char in text if not char.isascii()} <= set("".join(labels))
    allowed = "div h3 h4 p span ul li table thead tbody tr th td"
    assert Parsed(design._repr_html_()).tags <= set(allowed.split())


def test_html_says_what_the_text_says():
    problem = factorial({"<b>": ["$x$", "a&b"], "tex": [r"\(y\)", "</table>"]})
    design = changed(Design(problem, [(1, 0), (2, 0), (3, 1), (3, 3)]), start=3)
    page = Parsed(design._repr_html_())
    assert page.text.split() == [word for word in str(design).split() if word != "-"]
    assert "b" not in page.tags
    # MathJax looks for its delimiters within one run of text.
    assert all(len(chunk) == 1 for chunk in page.chunks if "$" in chunk or "\\" in chunk)


@pytest.mark.parametrize(
    ("options", "meaning", "means"),
    [
        ({}, "KO minus WT at diet low only", [-1, 0, 1, 0]),
        ({"parametrization": "all-to-next"}, "KO minus WT at diet low only", [-1, 0, 1, 0]),
        (
            {"parametrization": ["baseline", "orthogonal"]},
            "KO minus WT averaged over diet",
            [-0.5, -0.5, 0.5, 0.5],
        ),
        (
            {"parametrization": "orthogonal"},
            "KO minus WT, divided by the square root of 2, averaged over diet",
            np.array([-0.5, -0.5, 0.5, 0.5]) / math.sqrt(2),
        ),
        ({"max_order": 1}, "KO minus WT whatever the other levels", [-1, 0, 1, 0]),
    ],
)
def test_an_effect_is_said_to_be_what_its_coefficients_make_it(options, meaning, means):
    problem = factorial({"genotype": ["WT", "KO"], "diet": ["low", "high"]}, **options)
    assert f"{problem.effects[1]} is {meaning}" in flat(ring(problem))
    np.testing.assert_allclose(problem.contrasts[1], means)
