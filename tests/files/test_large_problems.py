"""A problem too large for one cell is kept whole, or is marked as cut."""

import itertools
import json
import pickle

import numpy as np
import pandas
import pytest

from pairdesign import Design, Problem, factorial, network, read_layout, write_layout
from pairdesign._base.public import internal

pytestmark = pytest.mark.usefixtures("in_empty_folder")

RNG = np.random.default_rng(0)
PAIRS = [(f"m{i}", f"m{j}", RNG.uniform(1, 2)) for i in range(60) for j in range(i)]
CHAIN = Design(network(PAIRS), [(k, k + 1) for k in range(59)])
HALVES = np.linspace(0.6, 1.5, 64)
WIDE = Design(factorial((8, 8), pair_variances=np.add.outer(HALVES, HALVES)), [(1, 0)])


def omitted(design):
    return internal(design.problem).spec.omitted


def cut(design, drop=r"Problem\.\d+"):
    """Save a design as the releases did that had only the one cell."""
    write_layout(design, "cut.csv")
    table = pandas.read_csv("cut.csv", dtype=str, keep_default_na=False)
    table.drop(columns=table.filter(regex=drop).columns).to_csv("cut.csv", index=False)
    return read_layout("cut.csv")


@pytest.mark.parametrize("design", [CHAIN, WIDE], ids=["network", "factorial"])
@pytest.mark.parametrize("name", ["plan.csv", "plan.txt", "plan.xlsx"])
def test_it_is_kept_whole(design, name):
    for _ in range(2):
        write_layout(design, name)
        back = read_layout(name)
        np.testing.assert_array_equal(back.problem.pair_variances, design.problem.pair_variances)
        assert omitted(back) == ()
        assert not any(cells for key, cells in internal(back).source["columns"] if "Prob" in key)
        design = back


def test_thousands_of_labels_are_kept():
    names = [f"treatment number {k}" for k in range(1700)]
    problem = Problem(names, {"one": {names[0]: 1, names[-1]: -1}})
    design = Design(problem, list(itertools.pairwise(names)))
    write_layout(design, "plan.csv")
    assert read_layout("plan.csv").problem.effects == ("one",)
    assert omitted(cut(design)) == ("contrasts", "pair_variances")


@pytest.mark.parametrize(("design", "part"), [(CHAIN, "pairs"), (WIDE, "pair_variances")])
def test_a_cut_is_remembered_in_every_format(design, part):
    back = pickle.loads(pickle.dumps(cut(design)))
    for name in "a.json", "b.csv", "c.txt", "d.xlsx", "e.json":
        assert omitted(back) == (part,)
        write_layout(back, name)
        back = read_layout(name)


def test_a_part_that_is_given_again_is_known(said):
    assert omitted(cut(CHAIN, r"Problem\.2")) == ("pairs",)
    assert "the problem's candidate pairs. Give --network" in said("evaluate cut.csv --no-search")
    pandas.DataFrame(PAIRS, columns=["first", "second", "variance"]).to_csv("all.csv", index=False)
    assert (
        json.loads(said("evaluate cut.csv --network all.csv --no-search --json"))["omitted"] == []
    )
    cut(WIDE)
    assert omitted(read_layout("cut.csv", weights=(1, 2))) == ("pair_variances",)
    assert omitted(read_layout("cut.csv", pair_variances=WIDE.problem.pair_variances)) == ()
