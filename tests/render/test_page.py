import itertools
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from pairdesign import Design, Problem, factorial, find_design, schedule, write_report

SQUARE = factorial((2, 2))
LOOP = [(1, 0), (3, 1), (2, 3), (0, 2)]


def body(design, folder, **options):
    """Write a report and parse its body, which is well-formed XML if all is escaped."""
    path = folder / "plan.html"
    write_report(design, path, **options)
    page = path.read_text(encoding="utf-8")
    return ElementTree.fromstring(re.search("<body.*</body>", page, re.DOTALL)[0])


def words(element):
    return "".join(element.itertext())


def part(page, kind):
    return page.find(f"div[@class='{kind}']")


def rows(page, kind):
    return [[words(cell) for cell in row] for row in part(page, kind).findall("table/tbody/tr")]


def test_every_slide_is_listed_in_order(tmp_path):
    design = Design(SQUARE, np.tile(LOOP, (300, 1)))
    sheet = rows(body(design, tmp_path), "bench")
    expected = [
        [str(run), str(k + 1), *design.labels[k]] for run, k in enumerate(design.run_order, 1)
    ]
    assert [[*row[:3], row[4]] for row in sheet] == expected
    assert len({name for row in sheet for name in (row[3], row[5])}) == 2400


def test_the_answer_and_picture_come_first_and_the_bench_sheet_last(tmp_path):
    design = schedule(find_design(SQUARE, 7, existing=LOOP[:3]), batch_size=2)
    page = body(design, tmp_path)
    assert [part.get("class") for part in (*page[1:3], page[-1])] == ["answer", "graph", "bench"]
    header = "Run|Batch|Slide|Red (Cy5)|Red sample|Green (Cy3)|Green sample|Barcode|Date|Operator"
    assert list(map(words, page[-1].findall("table/thead/tr/th"))) == header.split("|")
    assert [row[1] for row in rows(page, "bench")] == ["", "", "", "1", "1", "2", "2"]
    boxes = [len(row.findall("td[@class='blank']")) for row in page[-1].findall("table/tbody/tr")]
    assert boxes == [0, 0, 0, 3, 3, 3, 3]


def test_every_effect_and_treatment_is_listed(tmp_path):
    problem = factorial((4, 4, 4))
    design = Design(problem, [(k, (k + 1) % 64) for k in range(64)])
    page = body(design, tmp_path)
    assert rows(page, "samples") == [[name, "2", "1", "1"] for name in problem.treatments]
    for name, error in zip(problem.effects, design.standard_errors, strict=True):
        assert [name, f"{error:.4f}"] in rows(page, "precision")
    assert len(page.findall(".//svg/circle")) == 64


def test_warnings_come_first_and_the_command_is_shown(tmp_path):
    page = body(Design(SQUARE, LOOP[:3]), tmp_path, command="one\ntwo", notes=["Scan on Friday."])
    assert page.find("div").get("class") == "warnings"
    assert "No error degrees of freedom" in words(part(page, "warnings"))
    assert words(page.find(".//pre")) == "one\ntwo"
    assert "Scan on Friday." in words(part(page, "notes"))
    plain = body(Design(SQUARE, LOOP), tmp_path)
    assert [part(plain, kind) for kind in ("warnings", "command", "notes")] == [None] * 3


def test_labels_stay_text_and_nothing_is_loaded(tmp_path):
    labels = ["<b>", "$x$", '"><script>', "a&amp;b", "</svg>", "鶏"]
    design = Design(Problem(labels, "all-pairs"), [(k, k - 1) for k in range(1, 6)])
    page = body(design, tmp_path, command="</pre><b>", notes=["<img src='x'>", "bell\a\ud800"])
    assert not {element.tag for element in page.iter()} & {"b", "script", "img"}
    assert set(labels) <= {text.text for text in page.findall(".//svg/text")}
    assert [row[0] for row in rows(page, "samples")] == labels
    assert words(page.find(".//pre")) == "</pre><b>"
    assert r"bell\x07\ud800" in words(page)
    assert not any({"src", "href"} & set(element.attrib) for element in page.iter())
    assert not re.search(r"url\(|@import|<link", (tmp_path / "plan.html").read_text("utf-8"))


def test_reused_samples_are_a_warning(tmp_path):
    samples = [(f"mouse {red}", f"mouse {green}") for red, green in LOOP]
    page = body(Design(SQUARE, LOOP, samples=samples), tmp_path)
    assert "reused" in words(part(page, "warnings"))


def test_no_slides(tmp_path):
    assert "There are no slides" in words(body(Design(SQUARE, []), tmp_path))


def test_a_graph_too_dense_to_draw_leaves_the_rest(tmp_path):
    problem = Problem([f"t{k}" for k in range(101)], "all-pairs")
    page = body(Design(problem, list(itertools.combinations(range(101), 2))), tmp_path)
    assert "Not drawn: the graph would have 5,050 arrows" in words(part(page, "graph"))
    assert len(rows(page, "bench")) == 5050


def test_the_graph_needs_no_matplotlib(tmp_path):
    code = (
        "import sys; sys.modules['matplotlib'] = None; import pairdesign as p; "
        f"p.write_report(p.Design(p.factorial((2, 2)), {LOOP}), sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "plan.html"], check=True)
    assert (tmp_path / "plan.html").read_text(encoding="utf-8").count("<circle") == 4


def test_bad_input_leaves_an_earlier_report_alone(tmp_path):
    path, design = tmp_path / "plan.html", Design(SQUARE, LOOP)
    path.write_text("earlier", encoding="utf-8")
    with pytest.raises(TypeError, match="expected a Design"):
        write_report(SQUARE, path)
    with pytest.raises(TypeError, match="command must be text"):
        write_report(design, path, command=["pairdesign", "find"])
    with pytest.raises(TypeError, match="notes must be a list"):
        write_report(design, path, notes="one note")
    with pytest.raises(TypeError, match="each note must be text"):
        write_report(design, path, notes=[3])
    with pytest.raises(FileNotFoundError, match="no folder"):
        write_report(design, tmp_path / "missing" / "plan.html")
    assert path.read_text(encoding="utf-8") == "earlier"
