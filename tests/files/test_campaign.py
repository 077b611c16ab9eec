"""A campaign from files: estimates, the next round, and plans that go back to their program."""

import itertools
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest

from pairdesign import (
    Design,
    estimate,
    evaluate,
    find_design,
    network,
    read_layout,
    to_dataframe,
    write_layout,
    write_report,
)
from pairdesign._cli.main import main

from cases import DATA

PAIRS = list(itertools.combinations("abcde", 2))
CANDIDATES = [(a, b, 0.01 + 0.01 * k) for k, (a, b) in enumerate(PAIRS)]


@pytest.fixture(autouse=True)
def _inputs(in_empty_folder):
    for path in (DATA / "inputs" / "networks").iterdir():
        shutil.copy(path, path.name)


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        assert main(line.split()) == status, capsys.readouterr()
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else " ".join((out + err).split())

    return run


@pytest.fixture
def runs():
    rng = np.random.default_rng(1)
    shared = [(a, b, rng.normal(0, 0.6)) for a, b in PAIRS[:7]]
    rows = [(a, b, y + rng.normal(0, 0.3), 0.01) for a, b, y in shared for _ in range(3)]
    frame = pandas.DataFrame(rows, columns=["first", "second", "value", "variance"])
    frame.to_csv("runs.csv", index=False)
    frame = pandas.DataFrame(CANDIDATES, columns=["first", "second", "variance"])
    frame.to_csv("pairs.csv", index=False)
    return rows


def test_results_in_any_form_and_unit_give_the_same_estimates(runs):
    expected = pytest.approx(estimate(runs).values, abs=1e-6)
    frame = pandas.read_csv("runs.csv")
    for given in "runs.csv", Path("runs.csv"), frame, [frame[:9], frame[9:]]:
        assert estimate(given).values == expected
    for name, unit, part, size in ("x", "kcal", frame[:9], 1), ("y", "kJ", frame[9:], 4.184):
        own = {f"ddG ({unit}/mol)": part.value * size, f"sd ({unit}/mol)": 0.1 * size}
        part[["first", "second"]].assign(**own).to_csv(f"{name}.csv", index=False)
    assert estimate(["x.csv", "y.csv"]).values == expected
    both = pandas.concat([frame.assign(host="x"), frame.assign(host="y", value=0)])
    both = both.rename(columns={"value": "got"})
    found = estimate(both, columns={"value": "got"}, where={"host": "x"})
    assert found.values == expected
    assert "21 of 42 rows" in str(found)
    with pytest.raises(ValueError, match="none is read"):
        estimate(runs, where={"host": "x"})


def test_the_command_prints_and_writes_the_estimates(run, runs):
    found = estimate(runs)
    data = run("estimate runs.csv --difference a,e --level 0.9 --json -o v.csv -o v.tsv")
    (difference,) = data["differences"]
    interval = found.interval("a", "e", 0.9)
    assert (difference["lower"], difference["upper"]) == pytest.approx(interval)
    assert data["read_as"]["runs.csv"]["value"] == "value"
    assert list(pandas.read_csv("v.csv")["value"]) == pytest.approx(found.values)
    assert list(pandas.read_table("v.tsv")["lower 90%"]) == pytest.approx(data["lower"])
    assert run("estimate runs.csv --no-excess --json")["pair_variance"] == 0
    assert "Leave out --no-excess" in run("estimate runs.csv --no-excess --report v.html")
    write_report(found, "w.html", notes=["Round one."])
    assert [Path(name).read_text("utf-8").count("<svg") for name in ("v.html", "w.html")] == [2, 2]
    write_layout(found, "w.tsv")
    pandas.testing.assert_frame_equal(pandas.read_table("w.tsv"), to_dataframe(found))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("estimate", "one or more files"),
        ("estimate candidates.csv", "measured values"),
        ("estimate results.tsv -o v.png", "ending"),
        ("estimate results.tsv --difference m1,m9", "m9"),
        ("estimate results.tsv --level 95", "below 1"),
        ("find --network candidates.csv -n 4 --calibrate", "add --measured"),
        ("find --network candidates.csv -n 4 --runs 2", "is for --calibrate"),
        ("find 3 -n 4 --new-pairs", "--network"),
        ("find --network candidates.csv -n 1 --measured zero-error.tsv", "add --calibrate"),
        ("find --network results.tsv -n 1 --measured results.tsv --new-pairs", "leaves none"),
        (
            "find --network candidates.csv -n 1 --measured results.tsv --calibrate --runs 0",
            "--runs",
        ),
        ("find 3 -n 4 -o plan.graphml", "plan of a network"),
    ],
)
def test_bad_commands_are_refused(run, line, words):
    assert words in run(line, 2)


@pytest.mark.parametrize(
    "line",
    [
        "estimate bad-cycle.csv",
        "evaluate bad-cycle.csv",
        "find --network candidates.csv -n 1 --measured bad-cycle.csv",
        "find --network candidates.csv -n 1 --measured bad-cycle.csv --calibrate",
        "find --treatments m1,m2,m3,m4,m5 -n 1 --measured bad-cycle.csv",
    ],
)
def test_a_bad_cycle_never_passes_in_silence(run, line):
    assert "m1 -> m2, m2 -> m3, m1 -> m3 fail to close by 5" in run(line)
    assert "Suspect" not in run(line.replace("bad-cycle.csv", "results.tsv"))


@pytest.mark.parametrize("count", [None, 1])
def test_a_calibrated_round_is_the_best_under_the_fitted_errors(run, runs, count):
    found, each = estimate(runs), count or 3

    def criterion(chosen):
        laplacian = np.zeros((5, 5))
        for a, b, variance in CANDIDATES:
            stated = [0.01] * 3 * ((a, b) in PAIRS[:7]) + [variance] * each * ((a, b) in chosen)
            if stated:
                pooled = 1 / sum(1 / (own + found.run_variance) for own in stated)
                row = np.eye(5)["abcde".index(a)] - np.eye(5)["abcde".index(b)]
                laplacian += np.outer(row, row) / (found.pair_variance + pooled)
        return 5 * np.trace(np.linalg.pinv(laplacian))

    best = pytest.approx(min(map(criterion, itertools.combinations(PAIRS, 6))))
    problem = network(CANDIDATES, measured=found, runs=count)
    design = find_design(problem, 6)
    assert [design.criterion, criterion(design.labels)] == [best, best]
    assert find_design(problem, budget=6 * each).criterion == best
    assert evaluate(Design(problem, PAIRS[:6])).best.criterion == best
    line = f"find --network pairs.csv --measured runs.csv --calibrate -n 6 --runs {each}"
    assert run(f"{line} --json -o plan.csv -o plan.json")["criterion"] == best
    assert {*pandas.read_csv("plan.csv")["Runs"]} == {each}
    for back in (
        read_layout("plan.csv"),
        read_layout("plan.json"),
        pickle.loads(pickle.dumps(design)),
    ):
        assert f"with {each} run" in str(back)
        assert find_design(back.problem, 6).criterion == best
    assert "at most once" in run(f"{line} --max-repeats 2", 2)


def test_calibrated_scores_need_no_scale_and_a_zero_error_is_usable(run, runs):
    scores = pandas.DataFrame(PAIRS, columns=["first", "second"]).assign(score=np.arange(1, 11))
    plans = [
        find_design(network(scores.assign(score=scores.score * unit), measured=estimate(runs)), 3)
        for unit in (0.1, 7)
    ]
    assert plans[0].criterion == pytest.approx(plans[1].criterion)
    assert "1/score" not in str(plans[0])
    assert "is zero" in run(
        "find --network candidates.csv -n 1 --measured zero-error.tsv --calibrate"
    )


def test_estimates_take_the_unit_of_the_candidates_and_leave_failed_pairs_out():
    with pytest.warns(UserWarning, match="Converted from kJ/mol"):
        problem = network("candidates-kcal.csv", measured=estimate("kilojoules.tsv"))
    assert find_design(problem, 1).criterion == pytest.approx(0.5)
    with pytest.warns(UserWarning, match="only failed runs: m3-m4"):
        problem = network("candidates.csv", measured=estimate("failed.tsv"))
    assert find_design(problem, 1).labels == (("m4", "m1"),)


def test_new_pairs_are_not_yet_measured(run):
    data = run("find --network candidates.csv --measured results.tsv -n 2 --new-pairs --json")
    assert sorted(data["slides"]) == [["m3", "m1"], ["m5", "m1"]]
    problem = network("candidates.csv", measured="results.tsv", new_pairs=True)
    assert [data["criterion"], find_design(problem, 2).criterion] == pytest.approx(
        [0.44777] * 2, 1e-4
    )


def test_evaluate_compares_within_a_cap_on_repeats(run):
    layout = read_layout("triangle.csv")
    assert evaluate(layout).relative_efficiency < 1
    assert evaluate(layout, max_repeats=1).relative_efficiency == 1
    assert run("evaluate triangle.csv --max-repeats 1 --json")["relative_efficiency"] == 1
    with pytest.raises(ValueError, match="2 times, above max_repeats=1"):
        evaluate(Design(layout.problem, layout.labels * 2), max_repeats=1)


def test_a_plan_keeps_each_direction_and_the_candidates_columns(run):
    table = pandas.read_csv("direction.csv").assign(
        mapping=["x", "y", "z"], smiles_a=["C", "N", "N"], smiles_b=["O", "O", "C"]
    )
    table.to_csv("own.csv", index=False)
    expected = set(zip(table.ligand_a, table.ligand_b, table.mapping, table.sd, strict=True))
    ends = "--column first=ligand_a --column second=ligand_b"
    printed = run(f"find --network own.csv {ends} -n 4 -o plan.csv -o plan.json")
    assert "small big 0.04 z" in printed
    design = find_design(network(table, columns={"first": "ligand_a", "second": "ligand_b"}), 4)
    frames = [pandas.read_csv("plan.csv")]
    for back in "plan.csv", "plan.json", to_dataframe(design):
        frames.append(to_dataframe(own := read_layout(back)))
        assert {*find_design(own.problem, 3).labels} == {row[:2] for row in expected}
    for frame in *frames, to_dataframe(pickle.loads(pickle.dumps(design))):
        sds = frame["Original.sd"].astype(float)
        assert set(zip(frame.First, frame.Second, frame.mapping, sds, strict=True)) == expected
    frames[0].assign(ddG=1.0, sd=0.5).to_csv("done.csv", index=False)
    assert run("estimate done.csv --json")["read_as"]["done.csv"]["sd"] == "sd"


def test_graphml_comes_back_with_only_the_chosen_edges(run):
    networkx = pytest.importorskip("networkx")
    run("find --network openfe.graphml -n 2 -o plan.graphml")
    whole, plan = map(networkx.read_graphml, ["openfe.graphml", "plan.graphml"])
    whole.remove_edge("mol0", "mol2")
    assert networkx.utils.graphs_equal(whole, plan)
    assert "plan repeats" in run("find --network plan.graphml -n 3 -o more.graphml")
    counts = networkx.get_edge_attributes(networkx.read_graphml("more.graphml"), "planned_runs")
    assert counts == {("mol0", "mol1"): 1, ("mol1", "mol2"): 2}
    design = find_design(network("direction.csv"), 3)
    write_layout(design, "plain.graphml")
    back = read_layout("plain.graphml")
    assert ({*back.labels}, back.criterion) == ({*design.labels}, pytest.approx(design.criterion))
