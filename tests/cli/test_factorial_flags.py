"""Controls, trends and levels at a shell, and in the files that a plan is saved to."""

import json
import pathlib

import pytest

from pairdesign import factorial, find_design, read_layout

pytestmark = pytest.mark.usefixtures("in_empty_folder")
DOSES = {"drug": ["A", "B"], "dose": [1, 3, 10]}
MICE = "genotype=WT,KO diet=low,high"


@pytest.mark.parametrize("name", ["plan.txt", "plan.csv", "plan.json"])
def test_controls_and_trends_survive_saving(name, said):
    flags = "--control untreated --parametrization baseline,polynomial --max-degree 1"
    said(f"find drug=A,B dose=1,3,10 {flags} -n 10 -o {name}")
    kinds = ["baseline", "polynomial"]
    problem = factorial(DOSES, controls=["untreated"], parametrization=kinds, max_degree=1)
    saved = read_layout(name)
    assert saved.problem.effects == problem.effects
    assert saved.criterion == pytest.approx(find_design(problem, 10).criterion)
    more = json.loads(said(f"find --existing {name} -n 12 --json"))
    assert (more["effects"][-1], more["format_version"]) == ("A_1-untreated", 3)
    assert "B_1-untreated" in said(f"evaluate {name} --baselines B")


@pytest.mark.parametrize("factors", ["drug=A,B dose=1,3,10", ""])
def test_a_layout_of_ones_own_may_have_a_control(factors, said):
    problem = factorial(DOSES, controls=["none"], references=["pool"])
    rows = [
        f"{label}\tpool\t{label.replace('_', chr(9)) if '_' in label else 'none' + chr(9) + 'none'}"
        "\tpool\tpool"
        for label in problem.treatments[:-1]
    ]
    header = "Cy5\tCy3\tdrug.Cy5\tdose.Cy5\tdrug.Cy3\tdose.Cy3"
    pathlib.Path("t.txt").write_text("\n".join([header, *rows, *rows]), encoding="utf-8")
    line = f"evaluate t.txt {factors} --control none --references pool --no-search --json"
    found = json.loads(said(line))
    assert found["effects"] == list(problem.effects)
    assert found["criterion"] == pytest.approx((problem.contrasts**2).sum() / 2)


@pytest.mark.parametrize("own", ["", "--contrasts KO_high-WT_high --contrasts KO_low-WT_low"])
def test_a_level_stands_for_its_treatments(own, said):
    start = f"find {MICE} {own} -n 8 --json"
    short = json.loads(said(f"{start} --variance-ratios WT=1,genotype=KO=4 --max-samples KO=1"))
    full = json.loads(said(f"{start} --variance-ratios 1,1,4,4 --max-samples KO_low=1,KO_high=1"))
    assert short["criterion"] == pytest.approx(full["criterion"])


def test_a_control_needs_factors(said):
    assert "--controls needs factors" in said("find --treatments a,b --control c -n 4", 2)
