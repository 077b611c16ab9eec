"""Written files: what they hold, that they read back, and that writing is safe."""

import csv
import itertools
import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairdesign import (
    Design,
    Problem,
    factorial,
    find_design,
    read_layout,
    to_dataframe,
    write_layout,
)
from pairdesign._base.public import internal
from pairdesign._files.atomic import check_writable, write_atomic
from pairdesign._files.formats.contrasts import read_contrasts
from pairdesign._files.formats.r_names import r_names
from pairdesign._files.write import check_output
from pairdesign._model.design import with_notes
from pairdesign._model.notes import Note

from internals import notes_of

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1"
ENDINGS = [".txt", ".csv", ".xlsx", ".json"]
NAMED = {"strain": ["Pera", "DBA", "I"], "diet": ["low", "high"]}
VARIANCES = [[1, 2, np.inf], [2, 1, 0.1], [np.inf, 0.1, 3]]
PROBLEMS = {
    "counts": factorial((2, 3), weights=(1, 2), parametrization=["orthogonal", "all-to-next"]),
    "named": factorial(NAMED, dye_effect=True, effect_weights={"diet[high-low]": 3}),
    "awkward": factorial({"sample": ["-", "+", "=1+1"], "Label": ["NA", "00", "0", " b#2", "é"]}),
    "like headers": factorial({"0;": ["#N/A", "Cy5"], ";": ["0", ";"], "red": ["#REF!", "{"]}),
    "limited": factorial(NAMED, exclude=["I_high"], references=["pool"], forbid=[(0, 1)]),
    "additive": factorial((2, 2, 2), max_order=1, variance_ratios=range(8)),
    "pairs": Problem(["Cy5", "T", "'=a", "Cy3"], "all-pairs", weights=[1, 2, 3, 4, 5, 0]),
    "own": Problem(
        list("cba"), {"z": [1, -1, 0], "a": [1 / 3, -1, 2 / 3]}, pair_variances=VARIANCES
    ),
}


def some_design(problem):
    count = len(problem.treatments)
    pairs = [(i, j) for i in range(count) for j in range(count) if (i + j) % 3 or i < j]
    slides = [p for p in pairs if np.isfinite(internal(problem).slide_variances(np.array([p]))[0])]
    return Design(problem, slides, samples=[(f"0{k}", "NA") for k in range(len(slides))])


def assert_same(back, design):
    assert back.labels == design.labels
    assert back.samples == design.samples
    one, other = back.problem, design.problem
    assert list(one.factors.items()) == list(other.factors.items())
    assert (one.treatments, one.effects) == (other.treatments, other.effects)
    assert (one.dye_effect, one.lost_effects) == (other.dye_effect, other.lost_effects)
    np.testing.assert_array_equal(one.weights, other.weights)
    np.testing.assert_array_equal(one.pair_variances, other.pair_variances)
    np.testing.assert_allclose(back.variances, design.variances, rtol=1e-12)


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="," if path.suffix == ".csv" else "\t"))


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_problem_reads_back(tmp_path, name, ending):
    design = some_design(PROBLEMS[name])
    write_layout(design, tmp_path / f"d{ending}")
    back = read_layout(tmp_path / f"d{ending}")
    assert_same(back, design)
    assert notes_of(back) == []


LABELS = st.lists(
    st.text(st.sampled_from("aAT01 _.-+=#'\",;\t\n\\é\u00a0"), min_size=1, max_size=4).filter(
        str.strip
    )
    | st.text(min_size=1, max_size=4).filter(str.strip),
    min_size=2,
    max_size=4,
    unique=True,
)


@given(LABELS, LABELS, st.sampled_from(ENDINGS), st.booleans())
def test_any_labels_read_back(tmp_path_factory, names, levels, ending, as_factors):
    factors = {names[0]: levels, names[1]: ["-", "+"]}
    problem = factorial(factors) if as_factors else Problem(levels, "all-pairs")
    design = Design(problem, some_design(problem).slides)
    path = tmp_path_factory.getbasetemp() / f"labels{ending}"
    write_layout(design, path)
    assert_same(read_layout(path), design)
    safe = r_names(problem.treatments)
    assert len(set(safe)) == len(safe)
    assert all(re.fullmatch(r"[A-Za-z][A-Za-z0-9._]*", name) for name in safe)


def test_r_names():
    labels = ["00", "T", "NA", "b#2", "b.2", "b7 +", "b7 -", "TNF-α", "inf", "wt"]
    expected = "X00 XT XNA b.2.2 b.2 b7.plus b7.minus TNF.alpha Xinf wt"
    assert r_names(labels) == expected.split()


def test_cy5_is_red_with_the_levels_beside_it(tmp_path):
    design = Design(factorial(NAMED), [("DBA_high", "Pera_low")])
    write_layout(design, tmp_path / "t.txt")
    (row,) = rows_of(tmp_path / "t.txt")
    assert (row["Cy5"], row["strain.Cy5"], row["diet.Cy5"]) == ("DBA_high", "DBA", "high")
    assert (row["Cy3"], row["strain.Cy3"], row["diet.Cy3"]) == ("Pera_low", "Pera", "low")
    del row["Problem"]
    assert to_dataframe(design).astype(str).to_dict("records") == [row]


def test_formulas_stay_text(tmp_path):
    labels = ["=1+1", "@x", "+/-", "-", "+", "-1"]
    design = Design(Problem(labels, "all-pairs"), [(k, 0) for k in range(6)])
    write_layout(design, tmp_path / "t.csv")
    cells = [row["Label.Cy5"] for row in rows_of(tmp_path / "t.csv")]
    assert cells == ["'=1+1", "'@x", "'+/-", "-", "+", "-1"]
    write_layout(design, tmp_path / "t.xlsx")
    column = openpyxl.load_workbook(tmp_path / "t.xlsx").active["E"][1:]
    assert [(cell.value, cell.data_type) for cell in column] == [(name, "s") for name in labels]


def edited(tmp_path, design, change):
    write_layout(design, tmp_path / "t.csv")
    rows = rows_of(tmp_path / "t.csv")
    names = list(rows[0])
    change(rows)
    with open(tmp_path / "t.csv", "w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, names)
        writer.writeheader()
        writer.writerows(rows)
    return read_layout(tmp_path / "t.csv")


def test_targets_that_were_edited(tmp_path):
    design = some_design(PROBLEMS["named"])
    assert edited(tmp_path, design, list.reverse).criterion == pytest.approx(design.criterion)
    added = edited(tmp_path, design, lambda rows: rows.append({"Cy3": "I_low", "Cy5": "DBA_low"}))
    assert added.labels == (*design.labels, ("DBA_low", "I_low"))
    cut = edited(tmp_path, design, lambda rows: [row.update(Problem="") for row in rows])
    assert cut.labels == design.labels
    assert {name: set(own) for name, own in cut.problem.factors.items()} == {
        name: set(own) for name, own in NAMED.items()
    }
    assert "baselines, weights and model" in notes_of(cut)[0]
    assert "Baselines assumed" in notes_of(cut)[1]
    pooled = edited(tmp_path, design, lambda rows: rows.append({"Cy3": "Pool", "Cy5": "DBA_low"}))
    assert pooled.labels[-1] == ("DBA_low", "Pool")
    assert "lacks Pool" in notes_of(pooled)[0]
    with pytest.raises(ValueError, match="line 3 has 'I_low' in a channel whose Label"):
        edited(tmp_path, design, lambda rows: rows[1].update(Cy5="I_low"))
    with pytest.raises(ValueError, match=r"line 3 has 'pera_low'.*did you mean 'Pera_low'"):
        edited(tmp_path, design, lambda rows: rows[1].update(Cy5="pera_low"))


def test_the_problem_outlives_the_rows_of_any_two_failed_slides(tmp_path):
    design = Design(PROBLEMS["named"], [(k, (k + 1) % 6) for k in range(6)])
    for first, second in itertools.combinations(range(6), 2):
        back = edited(tmp_path, design, lambda rows, a=first, b=second: (rows.pop(b), rows.pop(a)))
        kept = np.delete(design.slides, [first, second], axis=0)
        assert back.slides.tolist() == kept.tolist()
        assert back.problem.effects == design.problem.effects
        assert back.problem.weights.tolist() == design.problem.weights.tolist()
        assert back.problem.dye_effect


def test_a_users_own_problem_column_earns_no_note(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Cy3,Cy5,Problem\na,b,scratch\nb,a,\n", encoding="utf-8")
    assert "Problem column" not in " ".join(notes_of(read_layout(path)))


def test_targets_survive_a_spreadsheet_dropping_zeros(tmp_path):
    def drop_zeros(rows):
        for row in rows:
            row.update({key: str(int(row[key])) for key in ("Label.Cy3", "Label.Cy5")})

    design = some_design(PROBLEMS["counts"])
    assert_same(edited(tmp_path, design, drop_zeros), design)


@pytest.mark.parametrize("ending", ENDINGS)
def test_new_baselines_keep_the_rest_of_a_stored_problem(tmp_path, ending):
    ratios = {"00": 1, "01": 2, "10": 3, "11": 4, "12": 5, "R": 6}
    problem = factorial((2, 3), exclude=["02"], references=["R"], variance_ratios=ratios)
    design = some_design(problem)
    write_layout(design, tmp_path / f"d{ending}")
    back = read_layout(tmp_path / f"d{ending}", baselines={"A": "1"})
    moved = {"_".join(label): ratio for label, ratio in ratios.items()}
    levels = {"A": ["1", "0"], "B": ["0", "1", "2"]}
    expected = factorial(levels, exclude=["0_2"], references=["R"], variance_ratios=moved)
    slides = [["_".join(label) for label in pair] for pair in design.labels]
    assert_same(back, Design(expected, slides, samples=design.samples))


@pytest.mark.parametrize("name", ["targets.txt", "targets.csv", "targets.xlsx", "design.json"])
def test_files_of_format_version_1_still_open(name):
    design = read_layout(FORMAT_1 / name)
    levels = {"strain": ["Pera", "NA", "=I"], "diet": ["-", "+"]}
    kinds = ["baseline", "all-to-next"]
    problem = factorial(
        levels, parametrization=kinds, weights=(1, 2), references=["pool #1"], dye_effect=True
    )
    stored = json.loads((FORMAT_1 / "design.json").read_text(encoding="utf-8"))
    assert_same(design, Design(problem, stored["slides"]))
    assert design.criterion == pytest.approx(stored["criterion"])
    if name == "design.json":
        assert design.proved_optimal
        assert design.is_new.tolist() == [False] + [True] * 7


def test_a_contrast_matrix_of_format_version_1_still_opens():
    treatments, effects, _ = read_contrasts(FORMAT_1 / "contrasts.txt")
    problem = read_layout(FORMAT_1 / "design.json").problem
    assert treatments == r_names(problem.treatments)
    np.testing.assert_array_equal(list(effects.values()), problem.contrasts)


@pytest.fixture(scope="module")
def proved():
    halves = np.arange(6) / 7 + 0.5
    problem = factorial((2, 3), weights=(1, 2), pair_variances=np.add.outer(halves, halves))
    limits = {"max_repeats": 1, "max_uses": {"00": 2}, "survive_loss": True}
    design = find_design(problem, 8, prove=True, existing=[("12", "01")], **limits)
    assert design.proved_optimal
    assert not Design(problem, design.slides).proved_optimal
    return with_notes(design, Note("stored", text="A note."))


def reread(tmp_path, design, change, **options):
    path = tmp_path / "d.json"
    write_layout(design, path)
    document = json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)
    change(document)
    path.write_text(json.dumps(document, sort_keys=True, indent=3), encoding="utf-16")
    return read_layout(path, **options)


def test_json_keeps_the_record(tmp_path, proved):
    back, own = internal(reread(tmp_path, proved, len)), internal(proved)
    for field in "limits", "start", "bound", "notes":
        assert getattr(back, field) == getattr(own, field)
    assert list(back.existing) == [0]
    assert reread(tmp_path, proved, len, weights=(1, 2)).proved_optimal
    assert not reread(tmp_path, proved, len, weights=(1, 2.001)).proved_optimal
    assert not reread(tmp_path, proved, len, dye_effect=True).proved_optimal


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d["slides"].__setitem__(-1, ["00", "12"]),
        lambda d: d["slides"].append(["00", "12"]),
        lambda d: d["problem"].update(weights=[1, 2.000001]),
        lambda d: d["problem"].pop("pair_variances"),
        lambda d: d["search"].update(max_uses=None),
        lambda d: d["search"].update(n_existing=0),
        lambda d: d["search"].update(survive_loss=False),
        lambda d: d["search"].update(bound=1e9),
        lambda d: d.pop("checksum"),
    ],
)
def test_an_edit_drops_the_bound(tmp_path, proved, change):
    back = reread(tmp_path, proved, change)
    assert not back.proved_optimal
    assert back.lower_bound == Design(back.problem, back.slides).lower_bound
    assert "dropped" in notes_of(back)[-1]


@pytest.mark.parametrize(("shift", "kept"), [(3e-9, True), (-3e-9, True), (1e-3, False)])
def test_another_machines_rounding_keeps_the_proof(tmp_path, proved, monkeypatch, shift, kept):
    def fewer_digits(document):
        text = json.dumps(document)
        document.update(json.loads(text, parse_float=lambda x: float(f"{float(x):.15g}")))

    write_layout(proved, tmp_path / "here.json")
    assert reread(tmp_path, proved, fewer_digits).proved_optimal
    monkeypatch.setattr(
        Design, "criterion", property(lambda d: internal(d).fit.criterion * (1 + shift))
    )
    assert read_layout(tmp_path / "here.json").proved_optimal == kept


def test_json_is_strict_where_figures_are_infinite(tmp_path):
    design = Design(PROBLEMS["own"], [("c", "b")])
    seen = {}
    assert_same(reread(tmp_path, design, seen.update), design)
    assert (seen["criterion"], seen["variances"]) == (None, [pytest.approx(2), None])
    assert reread(tmp_path, Design(design.problem, []), len).n_slides == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format_version=4), "format version is 4.*upgrade"),
        (lambda d: d.pop("format_version"), "not a pairdesign design"),
        (lambda d: d.pop("problem"), "no 'problem'"),
        (lambda d: d["problem"].update(wieghts=[1]), "did you mean 'weights'"),
        (lambda d: d["problem"].update(dye_effect="no"), "True or False"),
        (lambda d: d["problem"].update(factors=[10**9] * 9), "limit of 4,096"),
        (lambda d: d["slides"].append([0, 1]), "entry 9 of 'slides'"),
        (lambda d: d.update(criterion=float("nan")), "NaN is not JSON"),
        (lambda d: d["search"].update(bound=10**400), "stored value is wrong"),
    ],
)
def test_bad_json_is_explained(tmp_path, proved, change, message):
    with pytest.raises(ValueError, match=r"d\.json: .*" + message):
        reread(tmp_path, proved, change)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "t.txt"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"cannot write .*t\.txt: no space"):
        write_atomic(path, b"new")
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("t.txt", b"old")]


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX")
def test_replacing_keeps_a_link_and_the_mode(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_bytes(b"old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomic(link, b"new")
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (
        True,
        b"new",
        0o640,
    )


def test_outputs_are_checked_beforehand(tmp_path, monkeypatch):
    path = tmp_path / "t.txt"
    check_output(path, replace=False)
    assert not list(tmp_path.iterdir())
    path.touch()
    check_writable(path, replace=True)
    with pytest.raises(FileExistsError, match="already exists"):
        check_output(path, replace=False)
    with pytest.raises(FileNotFoundError, match="no folder"):
        check_output(tmp_path / "absent" / "t.txt", replace=True)
    with pytest.raises(IsADirectoryError):
        check_writable(tmp_path, replace=True)
    with pytest.raises(ValueError, match=r"ending '\.xls'"):
        check_output(tmp_path / "t.xls", replace=True)
    with pytest.raises(ValueError, match="did you mean 'targets'"):
        check_output(path, format="target", replace=True)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        check_output(tmp_path / "t.xlsx", replace=True)
