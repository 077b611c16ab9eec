"""The roles of a table's columns: inferred, shown, set by the user, or asked for."""

import json
import re
import shutil
from pathlib import Path

import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairdesign import (
    Design,
    Problem,
    factorial,
    find_design,
    network,
    read_layout,
    to_dataframe,
    write_layout,
)
from pairdesign._base.public import internal
from pairdesign._files.tables import read_candidates, read_names, read_results, read_sheet
from pairdesign._model.tables.roles import Reader

from cases import DATA

INPUTS = {path.name: path for path in (DATA / "inputs").glob("*/*")}
NEXT = "find --network candidates.csv -n 1 --measured"
CINNABAR = """# Experimental block
# Ligand, expt_DDG, expt_dDDG
m1, -8.9, 0.3

# Calculated block
# Ligand1(OLD),Ligand2(NEW), calc_DDG, calc_dDDG(MBAR), calc_dDDG(additional)
m1, m2, 0.4, 0.1, 0.1
m3, m2, -1.0, 0.3, 0.0
"""
RAW = """leg\tligand_i\tligand_j\tDG(i->j) (kcal/mol)\tMBAR uncertainty (kcal/mol)
complex\ta\tb\t-14.9\t0.3
complex\ta\tb\t-14.0\t0.6
solvent\ta\tb\t-15.9\t0.4
solvent\ta\tb\t-15.5\t0.8
complex\tb\tc\tError\tError
solvent\tb\tc\t2.0\t0.1
"""


@pytest.fixture(autouse=True)
def _inputs(in_empty_folder):
    for name, path in INPUTS.items():
        shutil.copy(path, name)


def save(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.fixture
def answer(said):
    return lambda line: json.loads(said(f"{line} --json"))


def runs(text, **settings):
    found = read_results(save("runs.csv", text), Reader(**settings), values=True)
    return [(*e[:2], round(e.value, 4), round(e.variance, 4)) for e in found.edges]


@pytest.mark.parametrize(
    ("name", "effects", "criterion", "warning"),
    [
        ("dye-as-characteristic.soft", ["sun-shade"], 2 / 3, ""),
        ("ref-exp.soft", ["title[day 3-day 1]", "title[day 7-day 1]"], 2, "from the titles"),
        ("equals.soft", ["Sex[M-F]", "Line[tan-red]", "Line[tan-red]:Sex[M-F]"], None, ""),
        ("typo.soft", ["infection[rust-none]"], 1 / 4, "'seeding' and 'seedling'"),
        ("standard.sdrf.tsv", ["growth[still-shaken]"], 2 / 3, ""),
        ("fraction-factor.sdrf.tsv", ["growth[still-shaken]"], 1, ""),
        ("mixed-label.sdrf.tsv", ["growth[still-shaken]"], 1 / 2, ""),
        ("added-sex.txt", ["genotype[KO-WT]"], 1 / 4, "sex is confounded with genotype"),
        ("suffix.txt treatment=elm,oak", ["treatment[oak-elm]"], 1 / 4, "reused"),
    ],
)
def test_layouts(answer, name, effects, criterion, warning):
    found = answer(f"evaluate {name} --no-search")
    assert (found["effects"], found["criterion"]) == (effects, pytest.approx(criterion))
    assert warning in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("words", "variance"),
    [
        ("animal-reuse.txt", 1.25),
        ("animal-reuse.txt --column sample=Sample", 0.75),
        ("animal-reuse.txt --column ignore=animal", 0.75),
        ("pool.txt", 4 / 3),
        ("pool.txt diet=dry,wet", 4 / 3),
    ],
)
def test_shared_samples(answer, words, variance):
    found = answer(f"evaluate {words} --no-search --technical-replication 1")
    effect = next(k for k, name in enumerate(found["effects"]) if "Pool" not in name)
    assert found["technical_replication"]["variances"][effect] == pytest.approx(variance)


def test_a_dye_or_a_sex_is_not_the_treatment(read):
    assert read("Cy3,Cy5\nwt_Cy3,ko_Cy5\nko_Cy3,wt_Cy5").labels == (("ko", "wt"), ("wt", "ko"))
    rows = ["1,Cy3,F,wt,Cy3", "1,Cy5,M,ko,Cy5", "2,Cy5,F,wt,Cy5", "2,Cy3,M,ko,Cy3"]
    design = read("\n".join(["Array,Dye,sex,line,stain", *rows]))
    assert design.problem.factors == {"line": ("wt", "ko")}
    assert "sex is confounded with line" in str(design)
    design = read("Cy3,Cy5,sex.Cy3,sex.Cy5,age.Cy3,age.Cy5\nwt,ko,F,M,3,9\nko,wt,M,F,9,3")
    assert (design.problem.treatments, str(design).count("is confounded")) == (("wt", "ko"), 2)
    design = read("Array,Dye,Group,Pool\n1,Cy3,a,p1\n1,Cy5,b,p2\n2,Cy5,a,p1\n2,Cy3,b,p2")
    assert design.samples == (("p2", "p1"), ("p1", "p2"))
    rows = ["1,Cy3,a,2D", "1,Cy5,b,3D", "2,Cy5,a,3D", "2,Cy3,b,2D"]
    design = read("\n".join(["Array,Dye,Group,culture", *rows]))
    assert (list(design.problem.factors), design.samples) == (["Group", "culture"], None)
    balanced = "Cy3,Cy5,sex.Cy3,sex.Cy5\nwt,ko,F,M\nwt,ko,M,F\nko,wt,F,F"
    assert "confounded" not in str(read(balanced))


@pytest.mark.parametrize(
    ("line", "criterion", "remark"),
    [
        (f"{NEXT} results.tsv", 0.5, "spread of a pair's repeats"),
        (f"{NEXT} failed.tsv", 2.06, "Not planned again, having only failed runs: m3-m4"),
        (f"{NEXT} failed.tsv --retry-failed", 0.62, "left out"),
        (f"{NEXT} failed-flag.csv", 2.06, "marked as failed"),
        (f"{NEXT} results.tsv --measured ./results.tsv", 0.5, "counted once"),
        (f"{NEXT} results.tsv --measured kilojoules.tsv", 0.5, "counted once"),
        (f"{NEXT} prefix.tsv", 0.5, "'lig_'"),
        ("find --network candidates-kcal.csv -n 1 --measured kilojoules.tsv", 0.5, "from kJ/mol"),
        ("evaluate interval.tsv", 0.62 / 1.959964**2, ""),
        ("find --network self-scores.csv -n 4 --max-repeats 1", 12.688, "against itself"),
        ("find --network experimental-error.csv -n 3", 100 / 9, ""),
        ("find --network unscored.csv -n 4", 19 / 3, "variance 1"),
        ("find --network lomap.txt -n 2", 2 * (1 / 0.8 + 1 / 0.5), ""),
        ("evaluate lomap.txt --where Connect=yes", 2 * (1 / 0.8 + 1 / 0.5), ""),
        ("find --network openfe.graphml -n 2", 2 * (1 / 0.8 + 1 / 0.5), ""),
        ("find --network fep-plus.csv -n 2", 2 * (0.05**2 + 0.06**2), ""),
        ("find --network fep-plus.csv -n 2 --column 'sd=CCC std. error (kcal/mol)'", 0.16, ""),
        ("evaluate cinnabar.csv --measured cinnabar-known.csv --contrasts levels", 0.09, ""),
    ],
)
def test_networks(answer, line, criterion, remark):
    found = answer(line)
    assert found["criterion"] == pytest.approx(criterion, rel=1e-4)
    assert remark in " ".join(found["notes"])


def test_what_is_shown(answer, said):
    line = "find --network two-mappings.csv --measured failed-flag.csv -n 1"
    assert answer(line)["read_as"]["failed-flag.csv"] == {
        "failed": "failed",
        "first": "ligand_A",
        "second": "ligand_B",
        "sd": "stdev DDG",
        "value": "DDG",
        "unit": None,
        "rows": 4,
        "rows_kept": 3,
        "unused": [],
    }
    text = said(f"{line} --report page.html")
    assert "better of the mappings: m2-m1" in text
    assert "failed-flag.csv, 3 of 4 rows" in text
    assert "stdev DDG" in Path("page.html").read_text(encoding="utf-8")
    assert re.search(r"sample +animal", str(read_layout("animal-reuse.txt")))
    assert answer("find --treatments names.txt -n 3")["treatments"][0] == "#1 mutant"


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("evaluate suffix.txt", ""),
        (f"{NEXT} fitted-values.tsv", ""),
        ("find -n 2 --network t.csv", "from,to,weight\na,b,1\n"),
        ("find -n 2 --network t.csv", "from,to,my sd,your sd\na,b,1,2\n"),
        ("find -n 2 --network t.csv", "from,to,CI\na,b,1\n"),
        ("find -n 2 --network t.csv", "p,q,r,sd\na,b,c,1\n"),
        ("find -n 2 --network t.csv", "system,from,to,sd\nx y,a,b,1\nz,a,b,2\n"),
        ("evaluate t.csv", "Array,Dye,Group\n1,u,a\n1,v,b\n"),
        ("find -n 2 --treatments t.csv", "line,note\na,x\nb,y\n"),
    ],
)
def test_the_flags_of_a_question_answer_it(said, line, text):
    save("t.csv", text)
    flag = r"--(?:column|where) (?:'[^']*'|[^\s,]+)"
    flags = re.search(rf"{flag}( {flag})*", said(line, 2))[0]
    assert "Read as" in said(f"{line} {flags}")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--column sd=uncertanty", "did you mean 'uncertainty'"),
        ("--column stdev=uncertainty", "unknown role 'stdev'"),
        ("--column slide=ligand_a", "no use for that role"),
        ("--where ligand_a=m9", "keeps no row; that column holds 'm1'"),
        ("--where ligand", "needs a name, then ="),
    ],
)
def test_a_setting_that_fits_nothing(said, flags, message):
    assert message in said(f"find --network candidates.csv -n 5 {flags}", 2)


@pytest.mark.parametrize(
    ("text", "variance"),
    [
        ("from,to,ddG,variance\na,b,1,0.3", 0.3),
        ("from,to,ddG,SD,n\na,b,1,0.6,4", 0.09),
        ("from,to,ddG,SD,SEM\na,b,1,0.6,0.3", 0.09),
        ("from,to,ddG,90% CI\na,b,1,1.644854", 1),
        ("from,to,ddG,ci95_low,ci95_high\na,b,1,-0.959964,2.959964", 1),
        ("from,to,ddG,lower 95%,upper 95%\na,b,1,-0.959964,2.959964", 1),
        ("from,to,ddG,2 sigma\na,b,1,1", 0.25),
        ("from,to,FEP,FEP Error,Exp.,Exp. Error,Cycle Closure,CC Error\na,b,1,1,2,2,3,3", 1),
        ("from,to,ddG,sd,unsigned error,error\na,b,1,1,3,\nb,c,1,1,3,no overlap", 1),
        ("from,to,ddG,sd\na,b,1,1\nb,c,#N/A,#N/A\nc,d,timeout,1", 1),
        ("edge,ΔΔG\na~b,1 ± 0.2", 0.04),
        ("from,to,ddG,error,exp ddG,exp error\na,b,1,0,3,0.5", 0),
        ("from,to,ddG (kJ/mol),sd (kcal/mol)\na,b,4.184,0.5", 0.25),
        ("from,to,ddG,sd,converged\na,b,1,1,True\nb,c,1,1,False\nc,d,,1,True", 1),
        ("from,to,ddG,sd,status\na,b,1,1,done\nb,c,1,1,Timed out\nc,d,1,nan,done", 1),
    ],
)
def test_kinds_of_error(text, variance):
    assert runs(text) == [("a", "b", 1, variance)]


@pytest.mark.parametrize(
    "text",
    [
        "ligand,series,dG,sd\na,x,-9,0.5",
        "ligand,smiles,Exp. dG,Exp. error,Pred. dG,Pred. error\na,CC,-9,0.5,-8,0.1",
        "first,second,value,sd\na,NA,-9,0.5",
    ],
)
def test_known_values(text):
    assert runs(text) == [("a", None, -9, 0.25)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("label,DG,sd,source\na,1,1,MLE", "fitted from a network's runs"),
        ("from,to,CCC ddG,CCC error\na,b,1,1", "fitted from a network's runs"),
        ("ligand,Exp. dG,Pred. dG,Pred. error\na,1,1,1", "add one named 'sd'"),
        ("from,to,ddG,exp error\na,b,1,1", "add one named 'sd'"),
        ("from,to,ddG,sd\na,b,1,-1", "line 2 has '-1' under 'sd'"),
        ("from,to,ddG,sd,unit\na,b,1,1,kT\nb,c,1,1,kJ/mol", "cannot be converted"),
    ],
)
def test_results_that_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        runs(text)


def test_the_legs_of_a_raw_report(answer):
    assert runs(RAW) == [("a", "b", 1, 0.25), ("a", "b", 1.5, 1)]
    assert read_results("runs.csv", Reader()).failed == [("b", "c")]
    assert answer("evaluate runs.csv")["variances"][0] == pytest.approx(1 / (4 + 1))


def test_cinnabars_two_blocks():
    differences = [("m1", "m2", 0.4, 0.04), ("m3", "m2", -1, 0.09)]
    assert runs(CINNABAR) == [*differences, ("m1", None, -8.9, 0.09)]
    assert runs(CINNABAR, where={"block": "calculated"}) == differences


@pytest.mark.parametrize(
    ("rows", "remark"),
    [
        ("m1,m9,1,1", "Not among the candidates, but counted as a treatment because of its"),
        ("M1,m2,1,1", "differ only by case were matched: M1 as m1"),
        ("m1,m2,1,1\nlig_m1,m3,1,1", "differ only by a prefix"),
        ("m1,m2,1,1\nm3,,1,1", "Line 3: no second treatment is named"),
        ("m1,m2,1,1\nm1,m2,1,1", "Line 3: the same as an earlier row"),
    ],
)
def test_doubtful_results(answer, rows, remark):
    save("r.csv", f"from,to,ddG,sd\n{rows}\n")
    assert remark in " ".join(answer(f"{NEXT} r.csv -n 5")["warnings"])


def test_a_failed_pair_stays_if_it_is_needed_or_planned(answer):
    found = answer("find --network results.tsv --measured failed.tsv -n 1")
    assert found["criterion"] == pytest.approx(0.62)
    assert "nothing else joins the network: m3-m4" in found["warnings"][0]
    found = answer("evaluate results.tsv --network candidates.csv --measured failed.tsv")
    assert found["n_slides"] == 4


def test_an_edited_plan(said):
    said("find --network candidates.csv -n 4 -o plan.csv")
    assert "edit" not in said("evaluate plan.csv")
    plan = pandas.read_csv("plan.csv")
    plan.assign(ddG=range(4), sd=1).to_csv("done.csv", index=False)
    assert [edge.variance for edge in read_results("done.csv", Reader()).runs] == [1] * 4
    plan.loc[1, "Variance"] = 9
    plan.to_csv("plan.csv", index=False)
    assert "Line 3: the Variance is not that of the stored problem" in said("evaluate plan.csv")


@pytest.mark.parametrize("name", ["plan.csv", "plan.txt", "plan.xlsx", "plan.json"])
def test_odd_labels_survive(name):
    labels = ["#N/A", "#1 mutant", "NA", "(zero)"]
    pairs = [(a, b, 1) for a, b in zip(labels, labels[1:] + labels[:1], strict=True)]
    for problem in network(pairs), Problem(labels, "all-pairs"), factorial({"line": labels}):
        design = find_design(problem, 4, workers=1)
        write_layout(design, name)
        assert [*map(set, read_layout(name).labels)] == [*map(set, design.labels)]


def test_dataframes_are_read_by_their_headers():
    problem = factorial({"line": ["wt", "ko"]})
    frame = pandas.DataFrame({"Cy3": ["wt"], "Cy5": ["ko"]})
    design = Design(problem, frame)
    assert design.labels == read_layout(frame).labels == (("ko", "wt"),)
    assert Design(problem, to_dataframe(design)).labels == design.labels
    pilot = pandas.DataFrame({"sd": [0.5], "first": ["wt"], "second": ["ko"]})
    measured = internal(factorial({"line": ["wt", "ko"]}, measured=pilot)).spec.measured
    assert measured == (("wt", "ko", 0.25),)
    candidates, results = (
        pandas.read_csv("candidates-kcal.csv"),
        pandas.read_table("kilojoules.tsv"),
    )
    with pytest.warns(UserWarning, match="Converted from kJ/mol"):
        problem = network(candidates, measured=results)
    assert find_design(problem, 1).criterion == pytest.approx(0.5)
    narrowed = network(
        candidates.set_axis(["p", "q", "x"], axis=1), columns={"sd": "x"}, where={"p": "m3"}
    )
    assert narrowed.treatments == ("m3", "m2", "m4", "m1")


def test_rows_and_sheets_come_back_whole():
    found = read_candidates("lomap.txt", Reader())
    assert found.cells(found.edges[1])["atom mapping"] == "0:0,1:2"
    found = read_results([("a", "b", 1.5, 0), ("a", None, -9, 1)], Reader(), values=True)
    assert ([e.value for e in found.runs], [e.value for e in found.known]) == ([1.5], [-9])
    columns = {"id": ["a", "b"], "sex": ["F", "M"], "age": [3.0, None]}
    for sheet in columns, pandas.DataFrame(columns), save("s.csv", "id,sex,age\na,F,3\nb,M,\n"):
        table = read_sheet(sheet, Reader(where={"sex": "F"})).table
        assert [row.cells for row in table.rows] == [["a", "F", "3"]]


TEXTS = [CINNABAR, RAW, *(INPUTS[name].read_text(encoding="utf-8") for name in sorted(INPUTS))]
PIECES = [*'\t\n"=:;,#<>{}~± ', "", "0", "-1", "1e999", "1e-200", "nan", "Cy3", "sd", "n", "unit"]


@settings(max_examples=200)
@given(
    st.sampled_from(TEXTS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES)), max_size=4),
)
def test_damage_is_read_or_explained(text, edits):
    for where, length, new in edits:
        place = int(where * len(text))
        text = text[:place] + new + text[place + length :]
    save("any", text)
    for read in (
        lambda: read_layout("any"),
        lambda: read_candidates("any", Reader()),
        lambda: read_results(["any", "any"], Reader(), values=True),
        lambda: read_names("any", Reader(), []),
    ):
        try:
            read()
        except ValueError as error:
            assert str(error).startswith("any: ")  # noqa: PT017
