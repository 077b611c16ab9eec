"""Networks as their users bring them: triples, tables, graphs and files."""

import json
import re
from functools import partial
from pathlib import Path

import networkx
import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign import (
    InfeasibleError,
    factorial,
    find_design,
    network,
    optimal_measure,
    read_layout,
    to_dataframe,
    to_networkx,
    write_layout,
)
from pairdesign._base.public import internal
from pairdesign._files.tables import read_candidates, read_results
from pairdesign._model.tables.roles import Reader

from cases import DATA

PAIRS = [("a", "b", 1.0), ("b", "c", 4.0), ("a", "c", 0.25), ("c", "d", 16.0)]
MATRIX = np.full((4, 4), np.inf)
for _a, _b, _variance in PAIRS:
    MATRIX["abcd".index(_a), "abcd".index(_b)] = _variance
MATRIX = np.minimum(MATRIX, MATRIX.T)


@pytest.fixture(autouse=True)
def _candidates(in_empty_folder):
    save("pairs.csv", "first,second,variance\n" + "".join(f"{a},{b},{v}\n" for a, b, v in PAIRS))


def save(name, text):
    Path(name).write_text(text, encoding="utf-8")


def assert_is_the_network(variances):
    off = ~np.eye(4, dtype=bool)
    np.testing.assert_allclose(variances[off], MATRIX[off])


def test_triples_tables_and_graphs_give_one_problem():
    frame = pandas.DataFrame(PAIRS, columns=["ligand_i", "ligand_j", "variance"])
    graph = networkx.Graph(
        [(a, b, {"sd": variance**0.5, "smiles": "C"}) for a, b, variance in PAIRS]
    )
    scored = frame.assign(variance=1 / frame.variance).rename(columns={"variance": "LOMAP score"})
    for pairs in PAIRS, iter(PAIRS), frame, pandas.DataFrame(PAIRS), graph, scored:
        assert_is_the_network(network(pairs).pair_variances)
    assert "taken as 1/score" in " ".join(str(find_design(network(scored), 3)).split())


@pytest.mark.parametrize("number", range(5))
def test_diffnets_published_values(number):
    published = json.loads((DATA / "diffnet.json").read_text(encoding="utf-8"))
    variances, case = published["variances"], published["cases"][number]
    problem = network(
        [(i, j, variances[i][j]) for i in range(8) for j in range(i)],
        contrasts="levels",
        absolute={i: variances[i][i] for i in range(8)},
        measured=[(int(i), None, sd**2) for i, sd in case["known_sd"].items()],
    )
    value = optimal_measure(problem, total=case["total"]).value
    assert value / case["total"] == pytest.approx(case["criterion"], rel=5e-5)


def test_a_design_as_a_graph():
    design = find_design(network(PAIRS), 9, existing=[("a", "b")])
    graph = to_networkx(design)
    for *_, data in graph.edges(data=True):
        data["precision"] = 1 / data["variance"]
    laplacian = networkx.laplacian_matrix(graph, weight="precision").toarray()
    assert 4 * np.trace(np.linalg.pinv(laplacian)) == pytest.approx(design.criterion)
    assert graph.edges["a", "b", 0]["is_new"] is False


@pytest.mark.parametrize(
    ("pairs", "options", "message"),
    [
        ([*PAIRS, ("b", "a", 2)], {}, "entry 1 of pairs and entry 5 of pairs give b, a different"),
        ([*PAIRS, ("e", "f", 1)], {}, r"split into 2 parts .*: \{e, f\}, \{a, b, c, d\}"),
        ([*PAIRS, ("d", "e", 0)], {}, "a variance of 0"),
        ([("a", "b")], {}, "two labels and a variance"),
        ([], {}, "at least 2 treatments"),
        (PAIRS, {"contrasts": "levels"}, "give a known value"),
        (PAIRS, {"measured": [("a", "b", 0)]}, "variance of 0"),
        (networkx.Graph([("a", "b", {"weight": 2})]), {}, "says how precise"),
    ],
)
def test_bad_networks(pairs, options, message):
    with pytest.raises(ValueError, match=message):
        network(pairs, **options)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (
            "ligand_i\tligand_j\tDDG(i->j) (kcal/mol)\tuncertainty (kcal/mol)\n"
            "a\tb\t0.3\t1\nb\tc\t-1\t2\nc\ta\t0\t0.5\nc\td\t2\t4\nd\ta\tError\tError\n",
            "has no number",
        ),
        ("Source;Target;SD\na;b;1,0\nb;c;2\na;c;0,5\nc;d;4\nd;c;4\n", ""),
        (
            "Index_1,Index_2,Ligand 1,Ligand 2,lomap_score\n"
            "0,1,a,b,1\n1,2,b,c,.25\n0,2,a,c,4\n2,3,c,d,.0625\n0,3,a,d,0\n",
            "1/score",
        ),
        ("My pairs\n\nvar,x,y\n1,a,b\n4,b,c\n1/4,a,c\n16,c,d\n", ""),
        ("a b 1\nb c 4\na c 0.25\nc d 16\n", "each was taken as a variance"),
        ("sd,a,b,c,d\na,0,1,.5,\nb,1,0,2,0\nc,.5,2,0,4\nd,,inf,4,0\n", ""),
        (",a,b,c,d\na,,,,\nb,1,,,\nc,.25,4,,\nd,NA,,16,\n", "each was taken as a variance"),
        ("```\nvar,x,y\n1,a,b\n4,b,c\n1/4,a,c\n16,c,d\n```\n", ""),
        (
            "SD,D,C,B,A,\na,,.5,1,,\nb,,2,,1,\nc,4,,2,.5,\nd,,4,,,\nTotal,4,6.5,3,1.5,\n",
            "total",
        ),
        ("score,a,b,c,d\na,1,1,4,0\nb,1,1,.25,0\nc,4,.25,1,.0625\nd,0,0,.0625,1\n", "1/score"),
    ],
    ids=range(10),
)
def test_files_as_they_are_saved(said, text, remark):
    save("other.txt", text)
    assert remark in said("find --network other.txt -n 5 -o plan.json")
    assert_is_the_network(read_layout("plan.json").problem.pair_variances)


@pytest.mark.parametrize("text", ["3,4,1\n1,2,1\n2,3,1\n", "x,y,1\na,b,1\nb,x,1\n"])
def test_no_line_of_a_bare_list_is_taken_for_a_header(text):
    save("bare.csv", text)
    assert len(read_candidates("bare.csv", Reader()).edges) == 3


def test_a_treatment_with_no_pair_in_a_matrix_is_not_dropped(said):
    save("m.csv", "variance,a,b,c\na,,1,\nb,1,,\nc,,,\n")
    assert "{c}, {a, b}" in said("find --network m.csv -n 3", 2)


def test_a_matrix_of_bare_numbers_has_absolute_measurements_on_its_diagonal(said):
    save("m.txt", "4 1 9\n1 5 2\n9 2 6\n")
    found = json.loads(said("find --network m.txt --contrasts levels -n 3 --json"))
    assert (found["effects"], found["criterion"]) == (["1", "2", "3"], pytest.approx(4 + 5 + 6))


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("a,b,sd,variance\nx,y,1,1\n", "--network", "'sd', 'variance' could each be meant"),
        ("from,to,weight\nx,y,1\n", "--network", "none of the columns"),
        ("from,to,sd\nx,y,1\ny,x,2\n", "--network", "line 2 and line 3 give y, x different"),
        ("from,to,sd\nx,y,1\nv,w,2\n", "--network", "split into 2 parts"),
        (
            "from,to,sim\nx,y,.9\ny,z,.2\n",
            "--min-score .5 --network",
            "{z}, {x, y}; lower --min-score",
        ),
        ("from,to,sd\nx,y,1\n", "--min-score .5 --network", "needs scores"),
        ("lig,ddG,sd\nx,0.3,1\n", "--network", "holds measurements, not labels"),
        ("sd,a,b,mean\na,,1,1\nb,1,,1\n", "--network", "but only one for 'mean'"),
        ("from,to,sd\nx,y,-1\n", "--network", "make it positive"),
        ("from,to,sd\nx,y,1\n", "--dye-effect --network", "leave out --dye-effect"),
        ("from,to,sd\na,b,0.0\n", "--network pairs.csv --measured", "uncertainty above 0"),
        ("leg,from,to,sd\nsolvent,a,b,1\n", "--network pairs.csv --measured", "legs of a cycle"),
        ("from,to,sd\n00,22,1\n", "2x2 --measured", "unknown treatment '22'"),
    ],
)
def test_faults_in_files_are_named(said, text, flags, message):
    save("bad.csv", text)
    assert message in said(f"find -n 4 {flags} bad.csv", 2)


@pytest.mark.parametrize(
    "command",
    [
        "find -n 7 --max-uses 5 --survive-loss where-possible --slide-losses --report page.html",
        "find -n 200 --batch-size 50 --effect-size 1",
        "find --budget 9 --slide-cost 2",
        "sweep -n 3-5",
        "measure --total 4",
        "power --effect-size 5",
        "evaluate plan.csv",
    ],
)
def test_every_command_takes_a_network_and_speaks_of_measurements(said, command):
    save("results.tsv", "ligand_i\tligand_j\tuncertainty\na\tb\t0.5\nb\ta\t0.4\nd\t\t0.1\n")
    said("find --network pairs.csv -n 5 -o plan.csv")
    text = said(f"{command} --network pairs.csv --measured results.tsv")
    assert "2 measured differences and 1 known value" in text
    for page in Path().glob("*.html"):
        text += re.sub(
            "<style>.*?</style>|<pre>.*?</pre>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.S
        )
    assert not re.findall(r"(?i)slide|dye|cy[35]|\bred\b|green|sample|channel", text)


@pytest.mark.parametrize("name", ["plan.csv", "plan.txt", "plan.xlsx", "plan.json"])
def test_a_plan_reads_back(name):
    table = pandas.DataFrame(PAIRS, columns=["from", "to", "var"]).assign(cost=[1, 2, 1, 3])
    problem = network(
        table, contrasts="levels", absolute={"d": 2}, measured=[("a", None, 9), ("a", "b", 3)]
    )
    design = find_design(problem, budget=12, existing=[("b", "c")], survive_loss="where-possible")
    write_layout(design, name)
    back = read_layout(name)
    assert (back.criterion, back.cost) == pytest.approx((design.criterion, design.cost))
    assert internal(back).limits == internal(design).limits
    pandas.testing.assert_frame_equal(to_dataframe(back), to_dataframe(design))
    assert "" in to_dataframe(design).Second.tolist()
    assert b'format_version"": 2'.replace(b" ", b"") in Path(name).read_bytes() or name[-1] in "xn"


def test_a_plan_is_also_a_list_of_results_and_keeps_a_labs_columns(said):
    first = json.loads(said("find --network pairs.csv -n 4 -o plan.csv --json"))
    as_results = json.loads(said("find --network pairs.csv --measured plan.csv -n 3 --json"))
    pandas.read_csv("plan.csv").assign(job=list("wxyz")).to_csv("plan.csv", index=False)
    extended = json.loads(said("find --existing plan.csv -n 7 -o more.csv --json"))
    assert first["criterion"] > extended["criterion"] == pytest.approx(as_results["criterion"])
    assert pandas.read_csv("more.csv").job.fillna("").tolist() == [*"wxyz", "", "", ""]
    assert "as both" in said("find --existing plan.csv --measured plan.csv -n 7")


def test_a_large_plan_keeps_its_figures():
    rng = np.random.default_rng(0)
    problem = network(
        [(i, j, rng.uniform(1, 2)) for i in range(60) for j in range(i)], measured=[(0, 1, 0.01)]
    )
    design = find_design(problem, 70, method="step")
    write_layout(design, "plan.csv")
    assert read_layout("plan.csv").criterion == pytest.approx(design.criterion)


def test_a_pilot_study_of_a_factorial(said):
    save("pilot.csv", "first,second,sd\nKOlo,WT_lo,0.5\n")
    found = json.loads(said("find g=WT,KO d=lo,hi --measured pilot.csv -n 4 -o plan.txt --json"))
    problem = factorial((2, 2), measured=[("10", "00", 0.25)])
    assert found["criterion"] == pytest.approx(find_design(problem, 4).criterion)
    assert (found["format_version"], read_layout("plan.txt").criterion) == (
        2,
        pytest.approx(found["criterion"]),
    )
    with pytest.raises(InfeasibleError):
        find_design(problem, 1)


CELLS = ["", "a", "b", "from", "to", "sd", "score", "cost", "1", "0", "-2", "1e400", "NA", "inf"]


@settings(max_examples=300)
@given(
    st.integers(2, 4).flatmap(
        lambda n: st.lists(
            st.lists(st.sampled_from(CELLS), min_size=n, max_size=n), min_size=1, max_size=5
        )
    )
)
def test_any_table_is_read_or_refused(rows):
    save("any.csv", "\n".join(map(",".join, rows)))
    for read in (
        read_layout,
        *(partial(own, reader=Reader()) for own in (read_candidates, read_results)),
    ):
        try:
            read("any.csv")
        except ValueError as error:
            assert str(error).startswith("any.csv: ")  # noqa: PT017


def test_tables_of_results_with_failed_runs():
    results = pandas.DataFrame(
        {"ligand_i": ["a", "b"], "ligand_j": ["b", "c"], "uncertainty": ["0.5", "Error"]}
    )
    known = pandas.DataFrame({"ligand": ["d"], "dG": [-9.5], "sd": [2]})
    with (
        pytest.warns(UserWarning, match="measured: Row 2: a pair has no number"),
        pytest.warns(UserWarning, match="Not planned again, having only failed runs: b-c"),
    ):
        problem = network(PAIRS, measured=[results, known])
    assert list(internal(problem).spec.measured) == [("a", "b", 0.25), ("d", None, 4)]


def test_scores_can_be_put_in_the_units_of_results(said):
    save("scores.csv", "first,second,score\na,b,0.5\nb,c,0.5\n")
    save("results.csv", "first,second,sd\na,b,0.2\n")
    line = "find --network scores.csv --measured results.csv -n 1"
    assert "--score-scale 0.02)" in said(line)
    found = json.loads(said(line + " --score-scale 0.02 --json"))
    assert (found["criterion"], found["warnings"]) == (pytest.approx(0.04 * 4), [])
