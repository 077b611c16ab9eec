"""Sample sheets and runs of any size: from files, to files, and through real limma."""

import contextlib
import csv
import itertools
import json
import os
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pairdesign as pd
from pairdesign._cli.main import main

ROOT = Path(__file__).parents[2]
MICE = ROOT / "tests" / "data" / "sheets" / "mice.csv"
LAYOUT = MICE.with_name("mice-layout.txt")
FACTORS = {"genotype": ["WT", "KO"], "diet": ["chow", "fat"]}
PLEXES = [["a", "a", "b", "Pool"], ["b", "c", "c", "Pool"], ["a", "c", "Empty", "Pool"]]
TAGS = ["126", "127N", "127C", "128N"]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    def run(*words):
        assert main([*map(str, words), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture(scope="module")
def mice():
    return pd.assign_samples(MICE, FACTORS, block_size=5, adjust=["sex", "litter"], workers=1)


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def least_squares(treatments, contrasts, *fitted):
    """Give the variances of some contrasts, each a mapping, with categories fitted."""
    levels = sorted(set(treatments))
    columns = [np.equal(own, v) for own in (treatments, *fitted) for v in sorted(set(own))]
    inverse = np.linalg.pinv(np.array(columns, float).T)[: len(levels)]
    rows = np.array([[own.get(level, 0) for level in levels] for own in contrasts])
    return np.square(rows @ inverse).sum(axis=1) / 2


def plex_variances(*pairs):
    held = [(t, run) for run, own in enumerate(PLEXES) for t in own if t != "Empty"]
    labels, runs = zip(*held, strict=True)
    return least_squares(labels, [{a: 1, b: -1} for a, b in pairs], runs)


def write_sdrf(pool="not applicable", marked="pooled"):
    lines = [
        "source name\tcharacteristics[sex]\tcharacteristics[pooled sample]\tassay name\t"
        "comment[label]\tcomment[fraction identifier]\tcomment[data file]\tfactor value[drug]"
    ]
    for (run, own), fraction in itertools.product(enumerate(PLEXES), (1, 2)):
        for k, (tag, label) in enumerate(zip(TAGS, own, strict=True)):
            cells = [f"s{run}{k}", "FM"[(run + k) % 2], "not pooled"]
            if label == "Pool":
                cells, label = [f"s{run}{k}", "not available", marked], pool
            file = f"p{run}f{fraction}"
            cells += [file, f"AC=MS:1;NT=TMT{tag}", str(fraction), f"{file}.raw", label]
            lines.append("\t".join(cells))
    Path("tmt.sdrf.tsv").write_text("\n".join(lines), encoding="utf-8")
    return "tmt.sdrf.tsv"


def test_a_sheet_comes_back_whole_with_its_own_text(command):
    lines = [f"{k:02};{'ab'[k % 2]};{k},5;0{k % 3};{'xy'[k > 8]}" for k in range(1, 11)]
    Path("in.csv").write_text("\n".join(["id;group;age;box;site", *lines]), encoding="utf-8")
    words = ["group=b,a", "--adjust", "age", "--where", "site=x", "--channels", 4, "-o", "out.csv"]
    result = command("assign", "in.csv", *words)
    assert (result["effects"], result["adjust"]) == (["group[a-b]"], {"age": "slope"})
    assert result["read_as"]["in.csv"]["rows_kept"] == 8
    rows = rows_of("out.csv")
    assert sorted(";".join(list(row.values())[:5]) for row in rows) == lines[:8]
    assert [row["run"] + row["channel"] for row in rows] == [a + b for a in "12" for b in "1234"]
    assert pd.read_layout("out.csv").criterion == pytest.approx(result["criterion"])


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a.xlsx", "a.json"])
def test_designs_read_back(mice, name):
    problem = pd.factorial(
        {"dose": [0, 1, 4, 9]}, parametrization="polynomial", max_degree=2, controls=["sham"]
    )
    made = [["0", "sham", "9"]]
    found = pd.find_blocks(
        problem, 4, 4, bridge="Pool", channel_effect=True, existing=made, max_uses={"sham": 3}
    )
    for design in mice, found:
        pd.write_layout(design, name)
        for back in pd.read_layout(name), pickle.loads(pickle.dumps(pd.read_layout(name))):
            for key in "labels", "samples", "channels", "sheet", "adjust", "bridge", "block_size":
                assert getattr(back, key) == getattr(design, key)
            assert back.is_new.tolist() == design.is_new.tolist()
            assert back.variances == pytest.approx(design.variances)
            if name.endswith("json"):
                assert back.lower_bound == pytest.approx(design.lower_bound)
    assert list(pd.to_dataframe(mice)) == [*rows_of(MICE)[0], "run", "channel"]


def test_an_edited_file_loses_its_bound():
    pd.write_layout(pd.find_blocks(pd.factorial((2, 2)), 2, 4, bridge="Pool"), "a.json")
    document = json.loads(Path("a.json").read_text(encoding="utf-8"))
    document["search"]["bound"] = document["criterion"]
    document["blocks"][0][0] = "11"
    Path("a.json").write_text(json.dumps(document), encoding="utf-8")
    back = pd.read_layout("a.json")
    assert (back.proved_optimal, back.bridge) == (False, None)


@pytest.mark.parametrize("words", [[MICE], ["genotype", "diet=chow,fat", "--sample-sheet", MICE]])
def test_a_layout_of_names_takes_its_factors_from_the_sheet(command, words):
    result = command("evaluate", LAYOUT, *words, "--adjust", "sex,litter", "--workers", 1)
    sheet = {row["AnimalID"]: row for row in rows_of(MICE)}
    slides = [line.split() for line in LAYOUT.read_text(encoding="utf-8").splitlines()[1:]]
    held = [sheet[name] | {"run": slide} for slide, *names in slides for name in names]
    effects = [{"WTfat": 1, "WTchow": -1}, {"KOchow": 1, "WTchow": -1}]
    effects.append({"KOfat": 1, "KOchow": -1, "WTfat": -1, "WTchow": 1})
    fitted = ([row[key] for row in held] for key in ("run", "sex", "litter"))
    expected = least_squares([row["genotype"] + row["diet"] for row in held], effects, *fitted)
    assert result["variances"] == pytest.approx(expected)
    assert result["best"]["criterion"] == pytest.approx(1.342857, rel=5e-4)


@pytest.mark.parametrize("pool", [("not applicable", "pooled"), ("bridge mix", "not available")])
def test_an_sdrf_of_tmt_has_a_run_per_mixture(pool):
    design = pd.read_layout(write_sdrf(*pool))
    assert design.channels == ((0, 1, 2, 3), (0, 1, 2, 3), (0, 1, 3))
    assert design.labels[1][:3] == ("b", "c", "c")
    assert design.variances == pytest.approx(plex_variances("ba", "ca"))
    fitted = pd.evaluate(design, adjust=["sex"]).design
    assert fitted.adjust == {"sex": "category"}
    assert fitted.criterion == pd.read_layout("tmt.sdrf.tsv", adjust="sex").criterion
    assert fitted.criterion > design.criterion


def test_the_best_of_a_shape_is_that_of_enumeration():
    problem = pd.Problem(list("abc"), "all-pairs")
    result = pd.evaluate(pd.BlockDesign(problem, [list("aaab"), list("bc"), ["a"]]))
    every = itertools.product(*(itertools.combinations_with_replacement("abc", k) for k in (4, 2)))
    least = min(pd.BlockDesign(problem, runs).criterion for runs in every)
    assert sorted(map(len, result.best.blocks)) == [1, 2, 4]
    assert result.best.criterion == pytest.approx(least)
    assert f"{result.relative_efficiency:.1%} as precise" in str(result)


def test_msstats_annotation_is_read_and_written():
    lines = ["Run,Fraction,TechRepMixture,Channel,Condition,Mixture,BioReplicate"]
    for (run, own), repeat in itertools.product(enumerate(PLEXES), (1, 2)):
        for tag, label in zip(TAGS, own, strict=True):
            label = label.replace("Pool", "Norm")
            lines.append(f"f{run}{repeat}.raw,1,{repeat},{tag},{label},M{run},{label}{run}{tag}")
    Path("a.csv").write_text("\n".join(lines), encoding="utf-8")
    design = pd.read_layout("a.csv")
    assert design.variances == pytest.approx(plex_variances("ba", "ca", "cb"))
    assert pd.to_dataframe(design)["Channel"].tolist()[:4] == TAGS
    pd.write_layout(pd.read_layout(write_sdrf()), "b.csv", format="msstatstmt")
    rows = rows_of("b.csv")
    assert list(rows[0]) == lines[0].split(",")
    assert [row["Channel"] for row in rows] == TAGS * 6
    assert [row["Condition"] for row in rows[-4:]] == ["a", "c", "Empty", "Norm"]
    assert pd.read_layout("b.csv").variances == pytest.approx(design.variances)


def test_a_plain_table_of_runs_is_read_and_extended(command):
    lines = [f"P{r},{TAGS[k]},{t}" for r, own in enumerate(PLEXES) for k, t in enumerate(own)]
    Path("a.csv").write_text("\n".join(["Plex,Channel,drug", *lines]), encoding="utf-8")
    result = command("evaluate", "a.csv", "--contrasts", "c-b", "--no-search")
    assert result["variances"] == pytest.approx(plex_variances("cb"))
    more = command("find", "drug=a,b,c", "--existing", "a.csv", "-n", 4, "--bridge", "Pool")
    assert (more["blocks"][:2], more["blocks"][3].count("Pool")) == (PLEXES[:2], 1)


@pytest.mark.parametrize(
    "flags",
    [
        *("--max-repeats 1", "--survive-loss", "--prove", "--method step", "--batch-size 2"),
        *("--slide-losses", "--variance-ratios 1", "--forbid 00,11", "--plot a.png"),
        *("--max-samples 2", "--slide-cost 2", "--technical-replication 1"),
    ],
)
def test_flags_of_slides_are_refused_by_name(flags, mice, capsys):
    pd.write_layout(mice, "a.csv")
    for start in (
        ["find", "2x2", "-n", "3", "--channels", "4"],
        ["assign", str(MICE), "diet"],
        ["evaluate", "a.csv"],
    ):
        assert main([*start, *flags.split()]) == 2
        assert re.search(flags.split()[0][2:].replace("-", "."), capsys.readouterr().err)


def test_the_report_has_the_power_and_a_bench_sheet(mice):
    pd.write_report(mice, "a.html", effect_size=1, fdr=0.05, changed=0.1, prior_df=4)
    page = Path("a.html").read_text(encoding="utf-8")
    assert "Power with 4 runs" in page
    assert page.partition("Bench sheet")[2].count("M1") == 18
    sizes = pd.detectable_effect(mice, power=0.7)
    assert pd.power(mice, sizes) == pytest.approx(0.7)


def run_limma(designs, before, after):
    """Run the manual's fit on each design, and give the numbers that `after` prints."""
    if not shutil.which("Rscript") and not os.environ.get("CI"):
        pytest.skip("R is not installed")
    page = (ROOT / "docs" / "limma.md").read_text(encoding="utf-8")
    recipe = re.search(r"## Runs of any size.*?```r\n(.*?)```", page, re.DOTALL)[1].splitlines()
    script = ["library(limma)", "set.seed(1)"]
    for number, design in enumerate(designs):
        (folder := Path(str(number)).resolve()).mkdir()
        pd.write_layout(design, folder / "targets.txt")
        pd.write_layout(design, folder / "contrasts.txt", format="contrasts")
        script += [f'setwd("{folder.as_posix()}")', *recipe[:-1], before, recipe[-1]]
        script.append(f'cat("RESULT", {after}, "\\n")')
    Path("fit.R").write_text("\n".join(script), encoding="utf-8")
    done = subprocess.run(["Rscript", "fit.R"], capture_output=True, text=True, timeout=120)
    if "no package called" in done.stderr and not os.environ.get("CI"):
        pytest.skip("limma is not installed")
    assert done.returncode == 0, done.stderr
    return [np.array(line.split(), float) for line in re.findall("RESULT (.*)", done.stdout)]


def test_limma_gives_the_planned_standard_errors(mice):
    sheet = {
        "Target": list("abcdefghijkl"),
        "run": ["+/+", "-/-", "none"] * 4,
        "age (weeks)": [3, 9, 4, 7, 5, 8, 6, 2, 9, 1, 4, 4.5],
        "cage": ["1", "01"] * 6,
    }
    adjust = {"age (weeks)": "slope", "cage": "category"}
    designs = [
        mice,
        pd.assign_samples(sheet, "run", block_size=4, adjust=adjust, controls=["none"]),
        pd.find_blocks(pd.factorial((2, 2, 2), max_order=1), 3, 4, bridge="P", channel_effect=True),
        pd.BlockDesign(
            pd.factorial((2,)), [[0, 1], [0, 1, 1]], adjust={"litter": [["a"] * 2, ["b"] * 3]}
        ),
    ]
    noise = "y <- matrix(rnorm(20 * nrow(targets)), 20)"
    found = run_limma(designs, noise, "fit$df.residual[1], fit$stdev.unscaled[1, ] / sqrt(2)")
    for design, (df, *errors) in zip(designs, found, strict=True):
        assert df == design.error_df
        assert errors == pytest.approx(design.standard_errors, rel=1e-6)


def test_whole_experiments_through_limma_have_the_planned_power(mice):
    size, sigma, prior_df, changed, fdr = 1.0, 0.5, 4, 0.05, 0.05
    simulate = f"""
        n <- 60000; up <- seq_len(n * {changed})
        sd <- {sigma} * sqrt({prior_df} / rchisq(n, {prior_df}) / 2)
        y <- matrix(rnorm(n * nrow(targets)), n) * sd + matrix(rnorm(n * 4), n)[, targets$run]
        y[up, ] <- y[up, ] + outer(rep({size}, length(up)), targets$diet == "fat")"""
    (found,) = run_limma([mice], simulate, f'mean(p.adjust(fit$p.value[, 1], "BH")[up] < {fdr})')
    planned = pd.power(mice, size, sigma=sigma, fdr=fdr, changed=changed, prior_df=prior_df)[0]
    assert 0.2 < planned < 0.8
    assert found[0] == pytest.approx(planned, abs=0.03)


@pytest.mark.parametrize("factors", [None, FACTORS])
def test_our_table_reads_without_its_problem(factors):
    problem = pd.factorial(factors) if factors else pd.Problem(list("abcd"), "all-pairs")
    design = pd.find_blocks(problem, 3, 4, bridge="Pool")
    back = pd.read_layout(pd.to_dataframe(design))
    assert (back.labels, back.criterion) == (design.labels, pytest.approx(design.criterion))


def test_ctrl_c_keeps_the_allocation_so_far(monkeypatch, capsys):
    def interrupt(progress):
        if progress.criterion < np.inf:
            raise KeyboardInterrupt

    monkeypatch.setattr(
        "pairdesign._cli.finishing.progress_line", lambda unit: contextlib.nullcontext(interrupt)
    )
    assert main(["assign", str(MICE), "diet", "--adjust", "sex", "-o", "a.csv"]) == 130
    assert "interrupted" in capsys.readouterr().out
    assert len(rows_of("a.csv")) == 18


def test_slips_in_tables_of_runs_are_not_read_in_silence():
    path = Path(write_sdrf())
    path.write_text(path.read_text("utf-8").replace("TMT126", "TNT126", 1), "utf-8")
    with pytest.raises(ValueError, match="line 2 has the label 'TNT126'"):
        pd.read_layout(path)
    text = "sample,drug,plex,channel\ns1,a,1,1\ns2,b,1,2\ns3,a,1,3\ns4,b,1,4\n"
    path.write_text(text + "Total,,4,10\n", "utf-8")
    assert pd.read_layout(path).labels == (tuple("abab"),)
    path.write_text(text + "s5,a,NA,1\n", "utf-8")
    with pytest.raises(ValueError, match="line 6 has 'NA' under 'plex'"):
        pd.read_layout(path)
    design = pd.assign_samples({"drug": ["wt", "WT", "ko"] * 2}, "drug", block_size=3)
    assert "Warnings" in str(design)


def test_slides_as_runs_of_two_have_the_same_precision():
    Path("a.txt").write_text("Cy3\tCy5\na\tb\nb\tc\nc\ta\na\tb\na\tc\n", "utf-8")
    slides = pd.read_layout("a.txt", dye_effect=True)
    assert pd.read_layout("a.txt", channel_effect=True).variances == pytest.approx(slides.variances)
