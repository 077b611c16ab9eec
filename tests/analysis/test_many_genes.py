"""Power at a false discovery rate and for the moderated t, against formulas and real limma."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from pairdesign import (
    Design,
    InfeasibleError,
    Problem,
    detectable_effect,
    factorial,
    find_design,
    power,
    slides_for_power,
    write_layout,
    write_report,
)

from internals import notes_of

MICE = factorial({"genotype": ["WT", "KO"], "diet": ["low", "high"]})
RATE = {"fdr": 0.05, "changed": 0.01}


def swaps(count):
    return Design(Problem(["a", "b"], "all-pairs"), [(0, 1)] * count)


def level(found, fdr, changed):
    return fdr * changed * found / ((1 - fdr) * (1 - changed))


def t_power(shift, df, alpha):
    return stats.ncf.sf(stats.f.isf(alpha, 1, df), 1, df, shift**2)


@pytest.mark.parametrize("count", [4, 10, 40])
@pytest.mark.parametrize("shift", [1, 4, 6, 12])
def test_the_power_is_the_fixed_point_from_above(count, shift):
    expected = 1.0
    for _ in range(400):
        expected = max(t_power(shift, count - 1, level(expected, **RATE)), 1e-20)
    found = power(swaps(count), shift / count**0.5, **RATE)
    assert found == pytest.approx([expected], rel=1e-6, abs=1e-11)


def test_a_plan_for_one_gene_finds_nothing_among_thousands():
    single = slides_for_power(MICE, 1, sigma=0.5)
    assert single.n_slides == 11
    assert power(single, 1, sigma=0.5, **RATE).min() < 0.005
    design = slides_for_power(MICE, 1, sigma=0.5, **RATE)
    assert design.n_slides == 26
    assert power(design, 1, sigma=0.5, **RATE).min() >= 0.8
    assert "false discovery rate 0.05 with 1% of genes changed" in notes_of(design)[0]


def test_the_cheapest_plan_at_a_rate_is_that_at_its_level():
    problem, test = factorial([2], variance_ratios=1), {"fdr": 0.1, "changed": 0.3}
    design = slides_for_power(problem, 6, sample_cost=5, **test)
    assert design.cost == slides_for_power(problem, 6, sample_cost=5, alpha=level(0.8, **test)).cost
    assert power(design, 6, **test).min() >= 0.8


@pytest.mark.parametrize(("df", "prior_df", "shift"), [(1, 4, 5), (3, 2.5, 2), (12, 8, 3.5)])
def test_the_moderated_t_is_a_mean_over_the_genes_variances(df, prior_df, shift):
    critical = stats.t.isf(0.005, df + prior_df)
    shares = (np.arange(2000) + 0.5) / 2000
    residual = stats.chi2.ppf(shares, df)

    def of_gene(a):
        limit = critical * np.sqrt((a + residual) / (df + prior_df))
        mean = shift * np.sqrt(a / prior_df)
        chance = stats.norm.sf(limit - mean) + stats.norm.sf(limit + mean)
        return chance.mean() * stats.chi2.pdf(a, prior_df)

    found = power(swaps(df + 1), shift / (df + 1) ** 0.5, alpha=0.01, prior_df=prior_df)
    assert found == pytest.approx([integrate.quad(of_gene, 0, np.inf)[0]], abs=1e-4)


def test_an_infinite_prior_gives_the_normal_test():
    expected = stats.norm.sf(1.959964 - 2) + stats.norm.sf(1.959964 + 2)
    assert power(swaps(4), 1, prior_df=np.inf) == pytest.approx([expected], abs=1e-6)


@given(
    st.integers(2, 30),
    st.sampled_from([0.3, 0.8, 0.99]),
    st.sampled_from([{}, RATE, {"fdr": 0.2, "changed": 0.3}]),
    st.sampled_from([None, 2, 10]),
)
def test_the_detectable_size_is_the_least_with_the_power(count, target, rate, prior_df):
    design, test = swaps(count), {"prior_df": prior_df, **rate}
    size = detectable_effect(design, power=target, **test)
    assert power(design, 0.995 * size, **test) < target <= power(design, 1.005 * size, **test)


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("rate", [{}, RATE])
def test_the_fewest_slides_for_the_moderated_t(size, rate):
    test = {"prior_df": 4, **rate}
    fewest = next(n for n in range(2, 99) if power(swaps(n), size, **test)[0] >= 0.8)
    assert slides_for_power(swaps(1).problem, size, **test).n_slides == fewest


def test_many_effects_are_interpolated_closely():
    problem = Problem([f"t{k}" for k in range(40)], "all-pairs")
    slides = np.random.default_rng(0).integers(40, size=(200, 2))
    design = Design(problem, slides[slides[:, 0] != slides[:, 1]])
    found = power(design, 2, **RATE)
    for k in 0, 100, 779:
        alone = swaps(design.error_df + 1)
        size = 2 * alone.standard_errors[0] / design.standard_errors[k]
        assert found[k] == pytest.approx(power(alone, size, **RATE)[0], abs=1e-3)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ({"alpha": 0.05, **RATE}, "give fdr or alpha, not both"),
        ({"changed": 0.1}, "changed matters only to a false discovery rate"),
        ({"fdr": 0.05}, "needs the share of genes"),
        ({"fdr": 0.05, "changed": 1}, "changed must lie between 0 and 1"),
        ({"fdr": 0.05, "changed": 0}, "changed must be a finite number above 0"),
        ({"fdr": 5, "changed": 0.1}, "write 5% as 0.05"),
        ({"fdr": 0.5, "changed": 0.6}, "calling them all"),
        ({"prior_df": -1}, "prior_df must be"),
    ],
)
def test_bad_settings(test, message):
    for call in (
        lambda: power(swaps(5), 1, **test),
        lambda: detectable_effect(swaps(5), **test),
        lambda: slides_for_power(MICE, 1, **test),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_what_cannot_be_had_is_refused():
    problem = factorial([2], variance_ratios=1)
    with pytest.raises(ValueError, match=r"prior_df is for .* independent slides"):
        power(find_design(problem, 8, max_samples=3), 1, prior_df=4)
    with pytest.raises(ValueError, match=r"prior_df is for .* independent slides"):
        slides_for_power(problem, 1, prior_df=4, sample_cost=2)
    with pytest.raises(InfeasibleError, match="no design of up to 1,000,000 slides"):
        slides_for_power(MICE, 1e-3, **RATE)


@pytest.mark.usefixtures("in_empty_folder")
def test_the_summaries_count_discoveries(said):
    line = "power genotype=WT,KO diet=low,high --effect-size 1 --sigma 0.5"
    assert "This power is for a single test" in said(line)
    line += " --fdr 0.05 --changed 0.01 --genes 20000"
    found = json.loads(said(f"{line} --json"))["power"]
    true, false = (np.array(found[f"{kind}_discoveries"]) for kind in ("true", "false"))
    assert true == pytest.approx(200 * np.array(found["powers"]))
    assert false / (true + false) == pytest.approx([0.05] * 3)
    assert f"Among 20,000 genes, expect {true.min():.0f} true and" in said(line)
    assert "30 slides are the first" in said(line.replace("power", "sweep -n 20-40:10"))
    assert "give --fdr 0.035" in said(line.replace("0.01", "0.3"))
    write_report(find_design(MICE, 26), "plan.html", effect_size=1, sigma=0.5, genes=500, **RATE)
    with open("plan.html", encoding="utf-8") as page:
        assert "Among 500 genes" in page.read()


SIMULATION = """
library(limma); set.seed(1)
for (case in split(read.csv("cases.csv"), seq_len(COUNT))) {
  design <- modelMatrix(readTargets(case$file), ref = "WT_low", verbose = FALSE)
  if (case$dye) design <- cbind(design, Dye = 1)
  genes <- min(3000 / case$changed, 1e5); changed <- seq_len(genes) <= case$changed * genes
  sd <- case$sigma * sqrt(case$prior_df / rchisq(genes, case$prior_df))
  effect <- case$size * changed * sample(c(-1, 1), genes, TRUE)
  noise <- sd * matrix(rnorm(genes * nrow(design)), genes)
  M <- outer(effect, design[, "KO_low"]) + 0.3 * case$dye + noise
  fit <- eBayes(lmFit(M, design))
  found <- p.adjust(fit$p.value[, "KO_low"], "BH") < case$fdr
  cat(mean(found[changed]), sqrt(fit$s2.prior), fit$df.prior, "\\n")
}
"""


@pytest.mark.skipif(not (shutil.which("Rscript") or os.environ.get("CI")), reason="needs R")
def test_whole_arrays_through_real_limma(tmp_path):
    rows, planned = ["file,dye,size,sigma,prior_df,fdr,changed"], []
    for slides, dye, prior_df, target, changed in [
        (5, False, 4, 0.7, 0.03),
        (6, True, 8, 0.5, 0.03),
        (8, False, 8, 0.5, 0.3),
        (12, True, 3, 0.8, 0.03),
        (26, False, 5, 0.4, 0.03),
        (40, True, 10, 0.9, 0.05),
    ]:
        design = find_design(factorial(dict(MICE.factors), dye_effect=dye), slides)
        test = {"sigma": 0.3, "prior_df": prior_df, "fdr": 0.05, "changed": changed}
        effect = design.problem.effects.index("genotype[KO-WT]")
        size = detectable_effect(design, power=target, **test)[effect]
        write_layout(design, tmp_path / f"{slides}.txt")
        rows.append(",".join(map(str, [f"{slides}.txt", int(dye), size, *test.values()])))
        if changed > 0.05:  # As the manual says to plan for p.adjust, where many genes change.
            test["fdr"] *= 1 - changed
        planned.append([power(design, size, **test)[effect], 0.3, prior_df])
    (tmp_path / "cases.csv").write_text("\n".join([*rows, ""]), encoding="utf-8")
    (tmp_path / "run.R").write_text(SIMULATION.replace("COUNT", str(len(planned))), "utf-8")
    done = subprocess.run(["Rscript", "run.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found, planned = np.loadtxt(done.stdout.splitlines()), np.array(planned)
    assert found[:, 0] == pytest.approx(planned[:, 0], abs=0.03)
    assert found[:, 1:] == pytest.approx(planned[:, 1:], rel=0.1)
