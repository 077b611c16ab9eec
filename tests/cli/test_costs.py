"""Budgets and shared samples at the command line, and in the files that it writes."""

import json
from pathlib import Path

import numpy as np
import pytest

from pairdesign import read_layout

pytestmark = pytest.mark.usefixtures("in_empty_folder")
TWO = "genotype=WT,KO --variance-ratios 0.25 --sample-cost 5"


@pytest.mark.parametrize("name", ["plan.json", "plan.txt", "plan.csv", "plan.xlsx"])
def test_a_plan_with_shared_samples_reads_back(said, name):
    found = json.loads(said(f"find {TWO} --budget 60 --json -o {name} --report plan.html"))
    design = read_layout(name)
    assert (found["criterion"], design.criterion) == pytest.approx((0.175, 0.175))
    assert (design.n_slides, len(set(np.ravel(design.samples)))) == (20, 8)
    assert design.samples[0][0] in Path("plan.html").read_text(encoding="utf-8")
    assert "as precise as the best design for a budget of 60" in said(f"evaluate {name}")


def test_samples_in_hand_cost_nothing(said):
    said(f"find {TWO} --budget 60 -o plan.txt")
    found = json.loads(said("find --existing plan.txt --sample-cost 5 --budget 4 --json"))
    assert found["criterion"] == pytest.approx(1 / 24 + 1 / 8)


def best_of_two(budget):
    """With a and b samples and N slides, used evenly, the variance is 1/N + γ/a + γ/b."""
    return min(
        1 / (budget - 5 * (a + b)) + 0.25 / a + 0.25 / b
        for a in range(1, 9)
        for b in range(1, 9)
        if budget > 5 * (a + b)
    )


def test_a_sweep_of_budgets(said):
    designs = json.loads(said(f"sweep {TWO} --budgets 30-60:30 --json"))["designs"]
    assert [own["criterion"] for own in designs] == pytest.approx(list(map(best_of_two, (30, 60))))
    text = said(f"sweep {TWO} --budgets 30,60 --effect-size 2 --plot power.svg")
    assert "a budget of 60 is the first to reach" in text
    assert "60 20 8 60 0.175000" in text


def test_a_sweep_of_sizes_keeps_to_the_samples(said):
    line = "sweep genotype=WT,KO --variance-ratios 1 --max-samples 2 -n 4,8 --json"
    designs = json.loads(said(line))["designs"]
    assert [own["criterion"] for own in designs] == pytest.approx([1 + 1 / 4, 1 + 1 / 8])


def test_the_measure_shares_out_money(said):
    Path("pairs.csv").write_text("first,second,variance,cost\na,b,1,1\nb,c,1,9\n")
    found = json.loads(said("measure --network pairs.csv --json"))
    # Each link is in two of the three differences, and gets money as the root of its price.
    assert sorted(found["masses"]) == pytest.approx([0.25, 0.75])
    assert found["value"] == pytest.approx(2 * (1 + 3) ** 2)
    assert "Share of the money" in said("measure --network pairs.csv")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"find {TWO}", "give -n (--slides) or --budget"),
        (f"find {TWO} -n 4 --budget 60", "not both"),
        (f"find {TWO} --budget 10", "costs at least 11"),
        (f"find {TWO} --budget 60 --slide-cost 0", "--slide-cost"),
        ("find 2x2 -n 8 --max-samples 2", "--variance-ratios"),
        (f"find {TWO} --budget 60 --method step", "cannot honour --budget"),
        (f"sweep {TWO}", "give -n (--slides) or --budgets"),
        (f"sweep {TWO} -n 4 --budgets 60", "not both"),
    ],
)
def test_bad_requests(said, line, message):
    assert message in said(line, 2)


def test_the_answer_says_what_sigma_leaves_out(said):
    line = "power genotype=WT,KO --variance-ratios 1.5 -n 6 --sigma 0.3"
    assert "a slide's log ratio has an SD of 0.6." in said(line)[:300]
