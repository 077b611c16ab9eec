"""What a file held comes back: its columns, numbers, spellings, run order and batches."""

import csv
import json
import os
import pickle
import shutil
import subprocess

import numpy as np
import pytest

from pairdesign import Design, factorial, find_design, read_layout, to_dataframe, write_layout
from pairdesign._base.public import changed, internal
from pairdesign._cli.main import main

OWN = """SlideNumber\tFileName\tCy3\tCy5\tDate\tStatus
41\tscan41.gpr\twild type\tT\t2024-01-08\tgood
47\t"scan#47.gpr"\tT\twild type\t2024-01-09\tscratched
"""
LOOP = Design(factorial((2, 2)), [(0, 1), (1, 3), (3, 2), (2, 0), (0, 3)])


def columns_of(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return {
            name: cells for name, *cells in zip(*csv.reader(stream, delimiter="\t"), strict=True)
        }


def extend(design, count=2):
    return find_design(design.problem, design.n_slides + count, existing=design)


def written(design, path):
    write_layout(design, path)
    back = read_layout(path)
    assert (back.labels, back.samples) == (design.labels, design.samples)
    assert to_dataframe(back).equals(to_dataframe(design))
    return to_dataframe(back).to_dict("list")


def test_a_file_extended_in_place_keeps_all_that_it_held(tmp_path):
    path = tmp_path / "own.txt"
    path.write_text(OWN, encoding="utf-8")
    for size in 3, 4:
        words = ["--slides", str(size), "--output", str(path), "--force"]
        assert main(["find", "--existing", str(path), *words]) == 0
    assert main(["evaluate", str(path), "--output", str(path), "--force"]) == 0
    table = columns_of(path)
    assert list(table)[:5] == ["SlideNumber", "FileName", "Cy3", "Cy5", "Date"]
    assert table["SlideNumber"] == ["41", "47", "48", "49"]
    assert table["FileName"] == ["scan41.gpr", "scan#47.gpr", "", ""]
    assert table["Original.Status"] == ["good", "scratched", "", ""]
    assert {*table["Cy3"], *table["Cy5"]} == {"wild type", "T"}


@pytest.mark.parametrize("ending", [".txt", ".csv", ".xlsx"])
@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "Array,Dye,Sample,Line,Scan\n7,Cy5,1,a,x\n7,Cy3,2,b,y\n",
            {},
            {"SlideNumber": [7, 8, 9], "Array": [7, 8, 9], "Scan.Cy5": ["x", "", ""]},
        ),
        (
            "Source Name,Label,Assay Name,Array Data File\na,Cy5,h,h.gpr\nb,Cy3,h,h.gpr\n",
            {},
            {"Assay Name": ["h", "", ""], "Array Data File": ["h.gpr", "", ""]},
        ),
        (
            "slide number,experiment Cy3,experiment Cy5\n81,a b,c\n",
            {},
            {"slide number": [81, 82, 83]},
        ),
        ("Cy3 age,Cy5 age,Cy3 sex,Cy5 sex\n1,2,f,f\n1,1,f,m\n2,2,m,f\n", {}, {}),
        ("Cy3,Cy5,SampleID.Cy3,SampleID.Cy5\na,b,x,y\n", {}, {"SampleID.Cy3": ["x", "", ""]}),
        (
            "Cy3,Cy5,Batch,Weight\na,b,May,0.5\n",
            {},
            {"Batch": ["May", "", ""], "Weight": ["0.5", "", ""]},
        ),
        ("Cy3\tCy5\na\tb #faint\n", {}, {"Comment": ["#faint", "", ""]}),
        ("Cy3,Cy5,x,x\na,b,1,2\n", {}, {"x": ["1", "", ""], "Original2.x": ["2", "", ""]}),
        (
            "Cy3,Cy5\na_0h,b\na_6h,b\n",
            {"factors": {"f": ["a", "b"]}},
            {"Original.Cy3": ["a_0h", "a_6h", "", ""]},
        ),
    ],
    ids=range(9),
)
def test_every_kind_keeps_its_columns(read, tmp_path, ending, text, options, expected):
    design = pickle.loads(pickle.dumps(read(text, **options)))
    assert json.loads(json.dumps(internal(design).source)) == internal(design).source
    table = written(extend(design), tmp_path / f"out{ending}")
    assert {name: table[name] for name in expected} == expected


def test_run_order_and_batches_survive_sorting_and_deleting(tmp_path):
    design = changed(LOOP, order=[3, 0, 4, 2, 1], batches=np.array([1, 0, 2, 1, 2]))
    table = written(design, path := tmp_path / "t.txt")
    assert list(table)[:3] == ["SlideNumber", "Cy3", "Cy5"]
    assert (table["RunOrder"], table["Batch"]) == ([2, 5, 4, 1, 3], [1, "", 2, 1, 2])
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    path.write_text("\n".join([header, *rows[:0:-1]]), encoding="utf-8")
    back = read_layout(path)
    assert (back.run_order.tolist(), back.batches.tolist()) == ([1, 0, 2, 3], [2, 1, 2, 0])
    assert to_dataframe(back)["SlideNumber"].tolist() == [5, 4, 3, 2]


def test_a_file_with_no_run_order_keeps_its_own(read):
    design = read("Cy3,Cy5\n" + "a,b\n" * 9)
    assert (design.run_order.tolist(), design.batches) == (list(range(9)), None)


@pytest.fixture
def run_r(tmp_path):
    probe = ["Rscript", "-e", "library(limma)"]
    if not os.getenv("CI") and (
        not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode
    ):
        pytest.skip("R with limma is not installed")
    return lambda code: subprocess.check_output([*probe, "-e", code], cwd=tmp_path, text=True)


def test_limma_fits_an_extended_file_and_r_may_save_it_again(read, run_r, tmp_path):
    design = extend(read(OWN))
    write_layout(design, tmp_path / "t.txt")
    write_layout(design, tmp_path / "c.txt", format="contrasts")
    variance = run_r(
        'targets <- readTargets("t.txt"); stopifnot(targets$FileName[2] == "scan#47.gpr");'
        'theirs <- modelMatrix(targets, ref = "wild type", verbose = FALSE);'
        'contrasts <- as.matrix(read.delim("c.txt", row.names = 1));'
        "design <- modelMatrix(targets, contrasts, verbose = FALSE);"
        "stopifnot(max(abs(design - theirs)) < 1e-12);"
        "cat(lmFit(matrix(1:8, 2), design)$stdev.unscaled[1]^2);"
        'write.table(targets, "tabs.txt", sep = intToUtf8(9), row.names = FALSE);'
        'write.table(targets, "spaces.txt"); write.csv(targets, "commas.csv")',
    )
    assert float(variance) == pytest.approx(design.criterion)
    for name in "tabs.txt", "spaces.txt", "commas.csv":
        back = read_layout(tmp_path / name)
        assert (back.labels, back.is_new.tolist()) == (design.labels, design.is_new.tolist())


@pytest.mark.parametrize(("red", "green"), [("T", "x"), ("NA", "x"), ("01", "1")])
def test_spellings_that_r_would_change_give_way(read, red, green):
    table = to_dataframe(read(f"Cy5,Cy3\n{red},{green}\n"))
    assert (table["Cy5"][0], table["Original.Cy5"][0]) == (f"X{red}", red)
