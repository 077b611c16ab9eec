"""Our files through real limma, with the R code that docs/limma.md shows."""

import itertools
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from pairdesign import Design, Problem, factorial, find_design, write_layout
from pairdesign._base.public import internal
from pairdesign._model.problem import restated

PAGE = Path(__file__).parents[2] / "docs" / "limma.md"
AWKWARD = ["00", "0", "T", "NA", "b#2", "b7 +", "b7 -", "=1+1", "it's", 'a"b\\', "1e3", "µ", "if"]


def cases():
    """Name problems, with the pairs that their slides repeat; None for all pairs."""
    for kind in ("baseline", "all-to-next", "orthogonal", ("orthogonal", "baseline")):
        yield "-".join(np.atleast_1d(kind)), factorial((3, 4), parametrization=kind), None
    for kind in ("baseline", "all-to-next", "orthogonal"):
        yield f"max-order-{kind}", factorial((2, 3, 2), parametrization=kind, max_order=2), None
    corner = list(itertools.combinations(["00", "01", "02", "10"], 2))
    yield "unused-treatments", factorial((2, 3), max_order=1), corner
    yield "additive-in-two-parts", factorial((2, 2), max_order=1), [(0, 1), (2, 3), (0, 3)]
    yield "excluded", factorial((3, 3), exclude=["22"]), None
    yield "excluded-additive", factorial((3, 3), exclude=["00"], max_order=1), None
    pooled = factorial((2, 2), references=["Pool"])
    yield "reference", pooled, None
    yield "reference-always-green", pooled, [(k, 4) for k in range(4)]
    yield "reference-unused", pooled, list(itertools.combinations(range(4), 2))
    yield "reference-additive", factorial((2, 3), references=["Pool"], max_order=1), None
    yield "ratios", factorial((2, 3), variance_ratios=[0.5, 1, 2, 3, 0, 4]), None
    yield "two-treatments", Problem(["a", "b"], "all-pairs"), None
    few = Problem(list("abcde"), [[1, -1, 0, 0, 0], [0, 0, 2, -1, -1]])
    yield "few", few, None
    yield "few-disconnected", few, [(0, 1), (2, 3), (3, 4), (4, 2)]
    yield "awkward-labels", Problem(AWKWARD, "all-pairs"), None
    rows = [[1, -1, 0, 0, 0], [0, 1, -1, 0, 0], [1, 0, -1, 0, 0]]
    yield "dependent-few", Problem(list("abcde"), rows), None
    yield "dependent-disconnected", Problem(list("abcde"), rows), [(0, 1), (1, 2), (3, 4)]
    variances = np.add.outer(np.arange(4), np.arange(4)) + 0.5
    yield "dependent-weighted", Problem(list("abcd"), "all-pairs", pair_variances=variances), None


def designs():
    rng = np.random.default_rng(5)
    for name, problem, pairs in cases():
        pairs = pairs or list(itertools.combinations(range(len(problem.treatments)), 2))
        slides = pairs + [pairs[k] for k in rng.integers(len(pairs), size=5)]
        if name != "reference-always-green":
            slides += [pairs[0][::-1], (pairs[0][0],) * 2]
        yield name, Design(problem, slides)
        yield f"{name}-dye", Design(restated(problem, dye_effect=True), slides)


DESIGNS = dict(designs())


def true_means(problem):
    means = np.random.default_rng(1).normal(size=len(problem.treatments))
    basis = internal(problem).basis
    return means if basis is None else basis @ np.linalg.lstsq(basis, means, rcond=None)[0]


def page_code():
    sections = re.split(r"^## (.*)\n", PAGE.read_text(encoding="utf-8"), flags=re.M)[1:]
    return {
        title: re.findall(r"```r\n(.*?)```", text, flags=re.S)
        for title, text in zip(sections[::2], sections[1::2], strict=True)
    }


def recipe(design, code):
    """Put the page's blocks together as it tells a user with this design to."""
    problem = design.problem
    load, plain = code["Fit the model"]
    weighted = code["With unequal variances"] if problem.pair_variances is not None else []
    if np.linalg.matrix_rank(problem.contrasts) == len(problem.effects):
        return [load, *(code["With a dye effect"] if problem.dye_effect else [plain]), *weighted]
    basis, dye, fit, derive = code["With dependent effects"]
    return [load, basis, *[dye] * problem.dye_effect, *(weighted or [fit]), derive]


@pytest.fixture(scope="module")
def run_r():
    rscript = shutil.which("Rscript")
    probe = [rscript, "-e", "quit(status = !nzchar(system.file(package = 'limma')))"]
    if not rscript or subprocess.run(probe, capture_output=True).returncode:
        reason = "R with limma is not installed (Debian: r-bioc-limma)"
        if os.environ.get("CI"):
            pytest.fail(reason + ", and under CI this test may not be skipped")
        pytest.skip(reason)

    def run(lines, folder):
        (folder / "all.R").write_text("\n".join(lines) + "\n", encoding="utf-8")
        result = subprocess.run([rscript, "all.R"], cwd=folder, capture_output=True)
        assert result.returncode == 0, result.stderr.decode(errors="replace")

    return run


@pytest.fixture(scope="module")
def fits(run_r, tmp_path_factory):
    """Run every case in one R process, since starting one is slow."""
    root, code, script = tmp_path_factory.mktemp("limma"), page_code(), []
    for name, design in DESIGNS.items():
        folder = root / name
        folder.mkdir()
        write_layout(design, folder / "targets.txt")
        write_layout(design, folder / "contrasts.txt", format="contrasts")
        red, green = true_means(design.problem)[design.slides.T]
        noise = np.random.default_rng(2).normal(scale=1e-7, size=(2, design.n_slides))
        np.savetxt(folder / "M.txt", red - green + 0.7 * design.problem.dye_effect + noise)
        script += [
            f'setwd("{name}"); M <- as.matrix(read.table("M.txt"))',
            *recipe(design, code),
            "stopifnot(make.names(colnames(contrasts)) == colnames(contrasts))",
            "stopifnot(make.names(targets$Cy3) == targets$Cy3)",
            "makeContrasts(contrasts = targets$Cy5[1], levels = uniqueTargets(targets))",
            'own <- grep("^nuisance", colnames(contrasts), invert = TRUE, value = TRUE)',
            "found <- rbind(fit$coefficients[1, own], fit$stdev.unscaled[1, own]^2,",
            "               fit$df.residual[1])",
            'write.table(found, "fit.txt", row.names = FALSE, col.names = FALSE); setwd("..")',
        ]
    run_r(script, root)
    return {name: np.loadtxt(root / name / "fit.txt", ndmin=2) for name in DESIGNS}


@pytest.mark.parametrize("name", DESIGNS)
def test_limma_finds_our_variances_and_the_simulated_effects(fits, name):
    design = DESIGNS[name]
    estimates, variances, freedom = fits[name]
    truth = design.problem.contrasts @ true_means(design.problem)
    assert np.abs(truth).min() > 1e-4
    np.testing.assert_allclose(variances, design.variances, rtol=1e-9)
    np.testing.assert_allclose(estimates, truth, atol=1e-5)
    assert freedom[0] == design.error_df


@pytest.mark.parametrize("effects", ["all-pairs", [[1, -1, 0], [0, 1, -1]]], ids=["all", "two"])
def test_the_weighted_fit_multiplies_spot_weights_by_slide_weights(run_r, tmp_path, effects):
    variances = np.add.outer([0, 1, 4], [0, 1, 4]) + 0.5
    problem = Problem(list("abc"), effects, pair_variances=variances)
    design = Design(problem, [(0, 1), (1, 2), (2, 0), (1, 0), (2, 1), (0, 2), (0, 1)])
    write_layout(design, tmp_path / "targets.txt")
    write_layout(design, tmp_path / "contrasts.txt", format="contrasts")
    # With as many genes as slides, limma takes a plain vector of weights to be one per gene.
    rng, shape = np.random.default_rng(3), (design.n_slides,) * 2
    ratios, spot = rng.normal(scale=0.1, size=shape), rng.uniform(0.2, 1, size=shape)
    ratios[1, 0], spot[1, 0] = 10, 0  # A flagged spot of a null gene.
    np.savetxt(tmp_path / "ratios.txt", ratios)
    np.savetxt(tmp_path / "flags.txt", spot)
    inputs = {
        "ratios": np.ones(shape),
        "as.data.frame(ratios)": np.ones(shape),
        'new("MAList", list(M = ratios))': np.ones(shape),
        'new("MAList", list(M = ratios, weights = flags))': spot,
    }
    script = ["library(limma)"]
    script += [f'{name} <- as.matrix(read.table("{name}.txt"))' for name in ("ratios", "flags")]
    for k, source in enumerate(inputs):
        script += [
            f"M <- {source}",
            *recipe(design, page_code()),
            "found <- cbind(fit$coefficients, fit$stdev.unscaled^2)",
            f'write.table(found, "{k}.txt", row.names = FALSE, col.names = FALSE)',
        ]
    run_r(script, tmp_path)

    red, green = design.slides.T
    x = np.eye(3)[red] - np.eye(3)[green]
    for k, spot_weights in enumerate(inputs.values()):
        estimates, unscaled = np.hsplit(np.loadtxt(tmp_path / f"{k}.txt"), 2)
        # contrasts.fit approximates the variance of the third, dependent effect.
        exact = slice(2 if spot_weights is spot else None)
        for gene, weights in enumerate(spot_weights / variances[red, green]):
            root = np.sqrt(weights)
            solve = problem.contrasts @ np.linalg.pinv(root[:, None] * x, 1e-10)
            np.testing.assert_allclose(estimates[gene], solve @ (root * ratios[gene]), atol=1e-9)
            np.testing.assert_allclose(unscaled[gene, exact], (solve**2).sum(1)[exact], rtol=1e-9)
        assert (np.abs(estimates[1]).max() < 0.5) == (spot_weights is spot)


def test_every_r_block_of_the_page_is_run():
    code = page_code()
    used = {block for design in DESIGNS.values() for block in recipe(design, code)}
    used |= set(code["With shared samples"])  # The last test runs those.
    assert used == set(itertools.chain(*code.values()))


def test_no_contrast_matrix_for_effects_that_cannot_be_estimated(tmp_path):
    design = Design(factorial((2, 2)), [("01", "00"), ("11", "10")])
    with pytest.raises(ValueError, match=r"cannot estimate A\[1-0\]"):
        write_layout(design, tmp_path / "c.txt", format="contrasts")
    assert not list(tmp_path.iterdir())


def test_the_fit_for_shared_samples(run_r, tmp_path):
    problem = factorial((2, 2), variance_ratios=2, dye_effect=True)
    design = find_design(problem, 14, max_samples=3)
    write_layout(design, tmp_path / "targets.txt")
    write_layout(design, tmp_path / "contrasts.txt", format="contrasts")
    rng, genes = np.random.default_rng(3), 400
    animals = {name: rng.normal(0, 2**0.5, genes) for name in sorted(set(np.ravel(design.samples)))}
    noise = [
        animals[red] - animals[green] + rng.normal(size=genes) for red, green in design.samples
    ]
    red, green = true_means(problem)[design.slides.T]
    np.savetxt(tmp_path / "M.txt", red - green + 0.7 + np.transpose(noise))
    code = page_code()
    script = [
        'M <- as.matrix(read.table("M.txt"))',
        code["Fit the model"][0],
        *code["With a dye effect"],
        *code["With shared samples"],
        "own <- colnames(contrasts); planned <- fit_at(2)$stdev.unscaled[1, own]^2",
        "found <- rbind(planned, colMeans(fit$coefficients[, own]), ratio,",
        "  apply(fit$coefficients[, own], 2, var), nrow(topTable(eBayes(fit), own[1])))",
        'write.table(found, "fit.txt", row.names = FALSE, col.names = FALSE)',
    ]
    run_r(script, tmp_path)
    planned, means, ratio, scatter, rows = np.loadtxt(tmp_path / "fit.txt")
    np.testing.assert_allclose(planned, design.variances, rtol=1e-9)
    np.testing.assert_allclose(means, problem.contrasts @ true_means(problem), atol=0.3)
    np.testing.assert_allclose(scatter, design.variances, rtol=0.2)
    assert (ratio[0], rows[0]) == (pytest.approx(2, rel=0.2), 10)
