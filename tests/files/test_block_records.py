"""What a lab's records of runs hold is kept, and the slips in them are named."""

import csv
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pandas
import pytest

import pairdesign as pd
from pairdesign._cli.main import main
from pairdesign._files.table.writer import table_bytes

TAGS = ["127N", "128N", "129N", "130N"]
MIXTURES = {"Mixture3": ["Norm", "ctl", "drug", "drug"], "Mixture1": ["Norm", "drug", "ctl", "ctl"]}
FILES = [(1, 1), (2, 1), (1, 2)]
PLEXES = ["abc", "bca", "aab"]
AGES = ["47Y", "1Y6M", "30y", "6M", "52Y", "8W", "61Y", "20Y3D", "33Y"]
YEARS = [47, 1.5, 30, 0.5, 52, 56 / 365.25, 61, 20 + 3 / 365.25, 33]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    def run(*words):
        assert main([*map(str, words), "--workers", "1", "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def written(name, lines):
    Path(name).write_text("\n".join(lines), encoding="utf-8")
    return name


def annotation(tags=TAGS, without=()):
    lines = ["Run,Fraction,TechRepMixture,Channel,Condition,Mixture,BioReplicate,Day"]
    for (name, held), (part, repeat) in itertools.product(MIXTURES.items(), FILES):
        for tag, label in zip(tags, held, strict=True):
            if (file := f"{name[-1]}_{part}{repeat}.raw", tag) not in without:
                lines.append(f"{file},{part},{repeat},{tag},{label},{name},{name}{tag},d{repeat}")
    return written("an.csv", lines)


def sdrf(without=(), label="TMT{}", tags=TAGS, by_fraction=False):
    lines = [
        "source name\tcharacteristics[sex]\tcharacteristics[age]\tassay name\tcomment[label]\t"
        "comment[fraction identifier]\tcomment[data file]\tfactor value[drug]"
    ]
    for (run, held), part in itertools.product(enumerate(PLEXES), (1, 2)):
        samples = [
            [f"s{run}{k}" + (f"f{part}" if by_fraction else ""), "MFF"[k], AGES[3 * run + k], drug]
            for k, drug in enumerate(held)
        ]
        samples.append(["pool", "not available", "not available", "not applicable"])
        for tag, (*cells, drug) in zip(tags, samples, strict=True):
            if (file := f"p{run}f{part}.raw", tag) not in without:
                lines.append("\t".join([*cells, file, label.format(tag), str(part), file, drug]))
    return written("a.sdrf.tsv", lines)


def extended(design, n_blocks, block_size=4, **options):
    return pd.find_blocks(
        design.problem, n_blocks, block_size, existing=design, workers=1, **options
    )


@pytest.mark.parametrize("between", ["b.csv", "b.txt", "b.xlsx", "b.json"])
def test_an_extended_annotation_keeps_its_rows(between):
    if between.endswith("xlsx"):
        pytest.importorskip("openpyxl")
    design = extended(pd.read_layout(annotation()), 3, bridge="Norm")
    pd.write_layout(design, between)
    back = pd.read_layout(between)
    assert (back.bridge, back.is_new.tolist()) == ("Norm", [False, False, True])
    for own in design, back:
        pd.write_layout(own, "c.csv", format="msstatstmt")
        rows = rows_of("c.csv")
        assert rows[:-4] == rows_of("an.csv")
        new = [(row["Run"], row["Mixture"], row["Channel"]) for row in rows[-4:]]
        assert new == [("Mixture4", "Mixture4", tag) for tag in TAGS]
        assert tuple(row["Condition"] for row in rows[-4:]) == design.labels[2]
    assert "Mixture3 (made)" in str(back)


@pytest.mark.parametrize("tags", [TAGS, list("1234")])
def test_a_judged_annotation_is_written_as_it_was(command, tags):
    command("evaluate", annotation(tags), "--no-search", "--format", "msstatstmt", "-o", "b.csv")
    assert rows_of("b.csv") == rows_of("an.csv")


def test_an_extended_sdrf_keeps_its_tags_files_and_columns():
    design = extended(pd.read_layout(sdrf()), 4, bridge="pool")
    pd.write_layout(design, "b.csv")
    rows = rows_of("b.csv")
    assert [row["comment[label]"] for row in rows] == TAGS * 4
    assert [row["characteristics[age]"] for row in rows[:3] + rows[-1:]] == [*AGES[:3], ""]
    assert rows[0]["comment[data file]"] == "p0f1.raw; p0f2.raw"
    assert [row["source name"] for row in rows].count("pool") == 4
    pd.write_layout(pd.read_layout("b.csv"), "c.csv", format="msstatstmt")
    files = [(row["Run"], row["Fraction"], row["Mixture"]) for row in rows_of("c.csv")[::4]]
    made = [(f"p{r}f{f}.raw", f, f"Mixture{r + 1}") for r in range(3) for f in "12"]
    assert files == [*made, ("Mixture4", "1", "Mixture4")]


@pytest.mark.parametrize(
    ("names", "new"), [(["P09", "P02"], "P10"), (["Plex3", "x"], "Plex4"), (["1", "5"], "6")]
)
def test_new_runs_get_unused_names_and_wider_ones_further_tags(names, new):
    lines = [f"{n},{t},{d}" for n in names for t, d in zip(TAGS, "abab", strict=True)]
    design = extended(pd.read_layout(written("a.csv", ["Plex,Tag,drug", *lines])), 3, 5)
    table = pd.to_dataframe(design)
    assert table["Plex"].tolist() == [names[0]] * 4 + [names[1]] * 4 + [new] * 5
    assert table["Tag"].tolist() == [*TAGS * 3, "channel.5"]
    assert tuple(table["drug"][-5:]) == design.labels[2]
    assert "channel.5" in str(design).partition("Problem")[0]


def test_a_design_remembers_its_bridge_and_channel_effect():
    first = pd.find_blocks(pd.factorial((3,)), 3, 4, bridge="P", channel_effect=True, workers=1)
    kept = extended(first, 4)
    assert (kept.bridge, kept.channel_effect, kept.labels[3].count("P")) == ("P", True, 1)
    assert all(words in str(kept) for words in ("bridge=False", "channel_effect=False"))
    assert "normalised" not in str(kept)
    free = extended(first, 4, bridge=False, channel_effect=False)
    assert (free.bridge, free.channel_effect, "P" in free.labels[3]) == (None, False, False)
    assert "bridge='P'" in str(free)


def test_new_runs_without_the_reference_get_a_warning(command):
    result = command("find", "--existing", annotation(), "-n", 3, "--max-uses", "Norm=2")
    (warning,) = result["warnings"]
    assert "normalised" in warning
    assert warning.endswith("--bridge Norm.")


@pytest.mark.parametrize("by_fraction", [False, True])
@pytest.mark.parametrize(
    "without",
    [
        [("p0f1.raw", "128N")],
        [("p2f2.raw", "130N")],
        [("p1f1.raw", "127N"), ("p1f2.raw", "129N")],
    ],
)
def test_an_incomplete_data_file_is_named_and_is_no_run(without, by_fraction):
    whole = pd.read_layout(sdrf())
    design = pd.read_layout(sdrf(without, by_fraction=by_fraction))
    assert design.labels == whole.labels
    text = " ".join(str(design).split())
    assert all(f"{file} has no row for {tag}" in text for file, tag in without)


def test_incomplete_files_are_told_from_short_runs():
    short = pd.read_layout(sdrf([(f"p2f{part}.raw", "129N") for part in (1, 2)]))
    assert list(map(len, short.blocks)) == [4, 4, 3]
    assert "no row" not in str(short)
    with pytest.raises(ValueError, match=r"'p1f2\.raw' has no row for 127N, 128N, 129N"):
        pd.read_layout(sdrf([("p1f2.raw", tag) for tag in TAGS[:3]]))
    design = pd.read_layout(annotation(without=[("1_21.raw", "129N")]))
    assert "1_21.raw has no row for 129N" in " ".join(str(design).split())


def test_ages_are_years_and_a_pool_has_no_sex_or_age(command):
    result = command("evaluate", sdrf(), "--adjust", "sex,age", "-o", "b.json")
    for own in result, command("evaluate", "b.json", "--no-search"):
        assert own["adjust"] == {"sex": "category", "age": "slope"}
        assert own["by_run"]["sex"] == [{"M": 1, "F": 2}] * 3
        assert own["by_run"]["age"] == pytest.approx(np.reshape(YEARS, (3, 3)).mean(axis=1))
        assert own["criterion"] == pytest.approx(result["criterion"])


def test_only_ages_are_read_as_ages():
    sheet = {"drug": list("ababab"), "salt": ["1M", "1M", "2M", "2M", "5M", "5M"]}
    assert pd.assign_samples(sheet, "drug", adjust="salt").adjust == {"salt": "category"}
    assert pd.assign_samples(sheet, "drug", adjust={"salt": "slope"}).adjust == {"salt": "slope"}


@pytest.mark.parametrize("number", ["2{}.5", '"2{},5"', "2{}Y"])
def test_a_stray_cell_among_numbers_is_named(number):
    lines = [f"m{k},{'ab'[k % 2]},{'n.d.' if k == 4 else number.format(k)}" for k in range(8)]
    path = written("a.csv", ["id,drug,age", *lines])
    with pytest.raises(ValueError, match=r"missing: m4 \(line 6\) has 'n\.d\.'"):
        pd.assign_samples(path, "drug", adjust="age")
    lines = [f"{line},{k // 4 + 1},{k % 4 + 1}" for k, line in enumerate(lines)]
    path = written("a.csv", ["id,drug,age,plex,channel", *lines])
    with pytest.raises(ValueError, match=r"missing: m4 \(line 6\) has 'n\.d\.'"):
        pd.read_layout(path, adjust="age")
    assert pd.read_layout(path, adjust={"age": "category"}).adjust == {"age": "category"}


def test_names_match_columns_and_misspelt_categories_get_a_warning():
    frame = pandas.DataFrame(
        {"Tag ": list("stuvwxyz"), "Genotype ": ["WT", "KO"] * 4, " Sex": list("MMmMFFFF")}
    )
    design = pd.assign_samples(frame, "genotype", adjust="sex", sample="tag", block_size=4)
    assert list(design.sheet) == [*frame, "run", "channel"]
    assert design.problem.effects == ("genotype[KO-WT]",)
    pd.write_layout(design, "a.csv")
    for own in design, pd.read_layout("a.csv"):
        assert own.criterion == pytest.approx(design.criterion)
        assert "look like misspellings" in " ".join(str(own).split())
    with pytest.raises(ValueError, match="is a factor"):
        pd.assign_samples(frame, "genotype", adjust="GENOTYPE")
    with pytest.raises(ValueError, match="could be any of the columns ' Sex', 'SEX'"):
        pd.assign_samples(frame.assign(SEX=1), "genotype", adjust="sex")


@pytest.mark.parametrize("label", ["iTRAQ{}", "AC=MS:1002624;NT=iTRAQ reagent {}"])
def test_an_sdrf_of_itraq_is_read(label):
    tags = ["114", "115", "116", "117"]
    design = pd.read_layout(sdrf(label=label, tags=tags))
    assert design.labels == tuple((*held, "pool") for held in PLEXES)
    labels = np.ravel(design.labels)
    model = np.column_stack([np.eye(3).repeat(4, 0), *(labels == k for k in ("b", "c", "pool"))])
    assert design.variances == pytest.approx(np.linalg.inv(model.T @ model).diagonal()[3:5] / 2)
    pd.write_layout(design, "b.csv", format="msstatstmt")
    assert [row["Channel"] for row in rows_of("b.csv")] == tags * 6


def test_a_workbook_is_assigned(command):
    pytest.importorskip("openpyxl")
    sheet = {"id": ["01", "02", "03", "04"], "Drug": list("abab"), "Weight": [20, 20, 21.5, 21.5]}
    Path("a.xlsx").write_bytes(table_bytes(sheet, ".xlsx"))
    result = command("assign", "a.xlsx", "drug", "--adjust", "weight", "-o", "b.csv")
    assert (result["adjust"], result["criterion"]) == ({"weight": "slope"}, pytest.approx(0.5))
    assert sorted(row["id"] for row in rows_of("b.csv")) == sheet["id"]


def test_the_shell_keeps_the_rows_of_existing_runs(command):
    words = ["-n", 3, "--bridge", "Norm", "--format", "msstatstmt", "-o", "b.csv"]
    result = command("find", "--existing", annotation(), *words)
    assert result["runs"] == ["Mixture3", "Mixture1", "Mixture4"]
    assert rows_of("b.csv")[:-4] == rows_of("an.csv")


@pytest.mark.parametrize("factors", [[], ["drug=a,b,c"]])
def test_the_shell_remembers_a_bridge_and_channel_effect(command, capsys, factors):
    plan = ["--channels", 4, "--bridge", "my pool", "--channel-effect", "--max-uses", 9]
    command("find", "drug=a,b,c", "-n", 3, *plan, "-o", "a.csv")
    more = ["find", *factors, "--existing", "a.csv", "-n", "4"]
    kept = command(*more, "--format", "msstatstmt", "-o", "b.csv")
    assert (kept["bridge"], kept["channel_effect"]) == ("my pool", True)
    assert [row["Condition"] for row in rows_of("b.csv")].count("Norm") == 4
    notes = " ".join(kept["notes"])
    assert all(flag in notes for flag in ("--no-bridge", "--no-channel-effect", "--max-uses"))
    assert "slide" not in notes
    free = command(*more, "--no-bridge", "--no-channel-effect")
    assert (free["bridge"], free["channel_effect"]) == (None, False)
    assert re.search("--bridge ['\"]my pool['\"]", free["warnings"][0])
    assert main([*more, "--no-bridge", "--bridge", "P"]) == 2
    assert "not both" in capsys.readouterr().err


def test_a_worksheet_and_a_code_page_are_chosen(command):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, count in ("pilot", 4), ("main", 6):
        page = book.create_sheet(name)
        for row in [("id", "drug"), *((f"{name}{k}", "ab"[k % 2]) for k in range(count))]:
            page.append(row)
    book.save("a.xlsx")
    assert command("assign", "a.xlsx", "drug", "--sheet", "main")["n_blocks"] == 3
    assert pd.assign_samples("a.xlsx", "drug", worksheet="pilot").n_blocks == 2
    with pytest.raises(ValueError, match="name it in worksheet"):
        pd.assign_samples("a.xlsx", "drug")
    with pytest.raises(ValueError, match="worksheet says how to read a file"):
        pd.assign_samples({"drug": list("ab")}, "drug", worksheet="main")
    Path("a.csv").write_text("id,drug\n1,да\n2,нет\n", encoding="cp1251")
    assert command("assign", "a.csv", "drug", "--encoding", "cp1251")["treatments"] == ["да", "нет"]
    assert pd.assign_samples("a.csv", "drug", encoding="cp1251").problem.treatments == ("да", "нет")
