"""Comparing a layout with the best, its warnings, and the command that prints them."""

import functools
import itertools
import json
import pickle

import numpy as np
import pytest

from pairdesign import Design, Problem, evaluate, factorial, find_design, read_layout
from pairdesign._analysis.spelling import lookalikes
from pairdesign._cli.main import main

SQUARE = factorial((2, 2))
PAIRS = list(itertools.combinations(range(4), 2))
POOLED = "Cy5,Cy3\nP11wt,Pool\nP11mt,Pool\nP21wt,Pool\nP21mt,Pool\n"
AGES = ["age=P11,P21", "genotype=wt,mt"]


@functools.cache
def optimum(size):
    """Enumerate the 2x2 designs, in the baseline coding."""
    coding = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]])
    rows = np.array([coding[i] - coding[j] for i, j in PAIRS])
    x = rows[list(itertools.combinations_with_replacement(range(6), size))]
    information = x.transpose(0, 2, 1) @ x
    usable = information[np.linalg.det(information) > 0.5]
    return np.linalg.inv(usable).trace(axis1=1, axis2=2).min(initial=np.inf)


@pytest.mark.parametrize("seed", range(6))
def test_the_comparison_equals_enumeration(seed):
    extra = np.random.default_rng(seed).integers(4, size=(seed + 2, 2)).tolist()
    design = Design(SQUARE, [(1, 0), (0, 2), (3, 0), *extra])
    result = evaluate(design)
    size = design.n_slides
    fewest = min(n for n in range(3, size + 1) if optimum(n) <= design.criterion * (1 + 1e-9))
    assert result.design is design
    assert result.relative_efficiency == pytest.approx(optimum(size) / design.criterion)
    assert (result.smallest.n_slides, result.spare_slides) == (fewest, size - fewest)


def test_the_report():
    result = evaluate(Design(SQUARE, [(1, 0), (2, 0), (3, 0)] * 3))
    assert result.best.criterion == pytest.approx(optimum(9))
    text = " ".join(str(result).split())
    assert "64.6% as precise as the best design of 9 slides" in text
    assert "as precise with 3 fewer slides" in text
    assert "Not proved" not in text
    assert "3 fewer slides" in result._repr_html_()
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    with pytest.raises(AttributeError):
        result.best = None


def test_a_best_layout_keeps_its_colours():
    design = Design(SQUARE, [(1, 0), (2, 0), (3, 1), (3, 2)])
    result = evaluate(design)
    assert (result.best.labels, result.best.proved_optimal) == (design.labels, True)
    assert (result.relative_efficiency, result.spare_slides) == (1, 0)


def test_limits_hold_for_the_comparison_too():
    found = find_design(SQUARE, 6, max_repeats=1, method="search")
    assert found.criterion > optimum(6) * 1.01
    assert evaluate(found).relative_efficiency == 1


def test_layouts_that_cannot_estimate_everything():
    split = evaluate(Design(SQUARE, [(1, 0), (0, 1), (3, 2), (2, 3)]))
    assert (split.relative_efficiency, split.smallest) == (0, None)
    assert "2 groups" in split.warnings[0]
    few = evaluate(Design(SQUARE, [(1, 0)]))
    assert (few.best, few.relative_efficiency, few.spare_slides) == (None, None, None)
    assert "No design of 1 slide" in str(few)


def test_warnings():
    def warnings(labels, slides, **options):
        design = Design(Problem(labels, "all-pairs"), slides, **options)
        return " ".join(evaluate(design).warnings)

    swap = [(0, 1), (1, 0), (0, 1)]
    assert "reused" not in warnings(["a", "b"], swap, samples=[("1", "1"), ("", ""), ("", "")])
    assert "dye effect cannot be separated" in warnings(["a", "b"], [(0, 1)] * 3)
    assert "misspellings" in warnings(["wild type", "Wildtype"], swap)
    reused = warnings(["a", "b"], swap, samples=[("m1", "m2"), ("m2", "m3"), ("m4", "m5")])
    assert "Of 5 samples, 1 is reused on several slides (m2)" in reused


def test_a_reference_is_not_a_reused_sample():
    problem = factorial((2,), references=["pool"])
    design = Design(problem, [(0, 2), (1, 2)] * 2, samples=[(k, "pool") for k in range(4)])
    assert evaluate(design).warnings == ()


def test_a_misspelt_level_is_warned_of_once_even_if_it_breaks_the_factorial(tmp_path):
    rows = "Array,Dye,A,B\n1,Cy5,WT,y\n1,Cy3,wt,x\n2,Cy5,ko,x\n2,Cy3,ko,y\n3,Cy5,ko,x\n3,Cy3,wt,x\n"
    (tmp_path / "t.csv").write_text(rows, encoding="utf-8")
    result = evaluate(read_layout(tmp_path / "t.csv"))
    assert "levels of A 'WT' and 'wt'" in result.warnings[0]
    assert str(result).count("'WT' and 'wt'") == 1


@pytest.mark.parametrize(
    "pair",
    [
        "wild type/wild_type",
        "WT/wt",
        "control/contorl",
        "control/contrl",
        "treated/treatad",
        "KO/K0",
        "mütant/mutant",
        "5/5.0",
        "0.5/5E-01",
        "01/1",
        "day 1/Day1",
        "wt/ｗｔ",
        "knock-out/knockout",
    ],
)
def test_labels_that_look_alike(pair):
    assert lookalikes(["other", *pair.split("/")]) == [tuple(pair.split("/"))]


@pytest.mark.parametrize(
    "pair",
    [
        "b7 +/b7 -",
        "P11wt/P11mt",
        "P11wt/P21wt",
        "mutant A/mutant B",
        "mutanta/mutantb",
        "male/female",
        "1/-1",
        "treated/untreated",
        "diploid/triploid",
        "1.5/15",
        "1_11/11_1",
        "01/10",
        "+/-",
        "stageii/stageiii",
    ],
)
def test_labels_that_are_meant_to_differ(pair):
    assert lookalikes(pair.split("/")) == []


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(POOLED, encoding="utf-8")

    def run(*words):
        assert main(["evaluate", "t.csv", "--json", *words]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


def test_the_command(command, tmp_path):
    found = command(*AGES, "--output", "out.txt", "--report", "out.html")
    assert found["slides"][0] == ["P11_wt", "Pool"]
    assert found["criterion"] == pytest.approx(2 + 2 + 4)
    assert found["best"]["criterion"] == pytest.approx(optimum(4))
    assert (found["spare_slides"], found["smallest"]["n_slides"]) == (1, 3)
    assert "No error degrees of freedom" in found["warnings"][0]
    assert read_layout("out.txt").labels == tuple(map(tuple, found["slides"]))
    assert "1 fewer slide" in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert main(["evaluate", "t.csv", "--output", "out.txt"]) == 2


def test_the_page_has_the_comparison_instead_of_the_verdict(command, tmp_path):
    command(*AGES, "--report", "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert '<p class="answer">This layout is' in page
    assert page.count("as precise as the best design") == 1
    assert "proved best" not in page.lower()
    command(*AGES, "--report", "alone.html", "--no-search")
    assert "Not proved best" in (tmp_path / "alone.html").read_text(encoding="utf-8")


def test_asking_for_a_page_changes_no_other_output(command, tmp_path):
    plain = command(*AGES, "--output", "plain.json")
    assert command(*AGES, "--output", "paged.json", "--report", "out.html") == plain
    assert (tmp_path / "paged.json").read_bytes() == (tmp_path / "plain.json").read_bytes()


def test_the_commands_choice_of_effects(command, tmp_path):
    def criterion(*words):
        return command("--no-search", *words)["criterion"]

    assert criterion() == pytest.approx(4 * 1 + 6 * 2)
    assert criterion("--references", "Pool") == pytest.approx(6 * 2)
    assert criterion(*AGES, "--contrasts", "all-pairs") == pytest.approx(6 * 2)
    assert criterion(*AGES, "--weights", "1,2") == pytest.approx(2 + 2 + 8)
    assert command(*AGES, "--baselines", "genotype=mt")["effects"][0] == "genotype[wt-mt]"
    (tmp_path / "c.csv").write_text("effect,P11wt,P21wt,weight\nage,-1,1,3\n", encoding="utf-8")
    (tmp_path / "v.csv").write_text("P11wt,Pool,4\n*,*,1\n", encoding="utf-8")
    assert criterion(*AGES, "--contrasts", "c.csv") == pytest.approx(3 * 2)
    assert criterion("--contrasts", "c.csv", "--pair-variances", "v.csv") == pytest.approx(3 * 5)
