"""Our files through real limma, with the R code that docs/limma.md shows."""

import itertools
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from pairdesign import Design, Problem, factorial, read_layout, write_layout
from pairdesign._base.public import internal
from pairdesign._files.formats.r_names import r_names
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
    used |= set(code["With shared samples"])  # The tests below run those,
    used |= set(code["Runs of any size"])  # and test_block_files.py runs that.
    assert used == set(itertools.chain(*code.values()))


def test_no_contrast_matrix_for_effects_that_cannot_be_estimated(tmp_path):
    design = Design(factorial((2, 2)), [("01", "00"), ("11", "10")])
    with pytest.raises(ValueError, match=r"cannot estimate A\[1-0\]"):
        write_layout(design, tmp_path / "c.txt", format="contrasts")
    assert not list(tmp_path.iterdir())


def sample_covariance(design, ratios):
    """Give the biological part of the slides' covariance, channel by channel."""
    channels = [
        (slide, 1 - 2 * side, design.slides[slide, side], design.samples[slide][side])
        for slide, side in np.ndindex(design.slides.shape)
    ]
    covariance = np.zeros((design.n_slides,) * 2)
    for one, other in itertools.product(channels, repeat=2):
        if one is other or (one[2:] == other[2:] and one[3].strip()):
            covariance[one[0], other[0]] += one[1] * other[1] * ratios[one[2]]
    return covariance


def null_genes(design, ratios, count, rng, spread=0):
    """Simulate genes with a dye bias. Their ratios vary by `spread` on the log scale."""
    values, vectors = np.linalg.eigh(sample_covariance(design, ratios))
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    biological, measurement = rng.normal(size=(2, count, design.n_slides))
    noise = biological @ root * np.exp(rng.normal(0, spread / 2, (count, 1))) + measurement
    return noise * 0.3 * np.sqrt(6 / rng.chisquare(6, (count, 1))) + 0.7 * design.problem.dye_effect


def shared_recipe(design, folder, genes, source="values"):
    """Write the files, and give the page's blocks up to the functions for shared samples."""
    write_layout(design, folder / "targets.txt")
    write_layout(design, folder / "contrasts.txt", format="contrasts")
    np.savetxt(folder / "M.txt", genes)
    code = page_code()
    load, plain = code["Fit the model"]
    if np.linalg.matrix_rank(design.problem.contrasts) < len(design.problem.effects):
        model = code["With dependent effects"][: 1 + design.problem.dye_effect]
    else:
        model = code["With a dye effect"] if design.problem.dye_effect else [plain]
    return [
        load,
        f'values <- as.matrix(read.table("M.txt")); M <- {source}',
        *model,
        code["With shared samples"][0],
        'own <- grep("^nuisance", colnames(contrasts), invert = TRUE, value = TRUE)',
        "keep <- function(x, file) write(t(x), file, NCOL(x))",
        "options(digits = 15)",
    ]


def in_r(design, ratios):
    names = design.problem.treatments
    return f"setNames(c({', '.join(map(str, ratios))}), c{tuple(r_names(names))})"


def shared(problem, pairs, names, repeats=3):
    """Put each pair on slides in both colours, and use each treatment's names in turn."""
    slides = [*pairs, *(pair[::-1] for pair in pairs)] * repeats
    turns = [itertools.cycle(own) for own in names]
    return Design(problem, slides, samples=[(next(turns[r]), next(turns[g])) for r, g in slides])


LOOP, RATIOS = [(0, 1), (1, 3), (3, 2), (2, 0)], [0.2, 1, 4, 0.5]
SQUARE = factorial((2, 2), variance_ratios=RATIOS)
DYED = restated(SQUARE, dye_effect=True)
SHARED = {
    "same-names-in-every-treatment": shared(SQUARE, LOOP, ["abc"] * 4),
    "numbers": shared(SQUARE, LOOP, [["01", "1", "1.0", "1e0", "001"]] * 4),
    "logicals": shared(SQUARE, LOOP, [["T", "TRUE", "F", "NA", "NA"]] * 4),
    "blanks": shared(DYED, LOOP, [["", "a", " "], [""], ["a", "b"], ["1", "", "2"]]),
    "all-blank": shared(SQUARE, LOOP, [[""]] * 4),
    "awkward": shared(DYED, LOOP, [AWKWARD[k::4] for k in range(4)]),
    "self-self": shared(DYED, [*LOOP, (0, 0), (2, 2)], ["aab"] * 4),
    "additive": shared(restated(DYED, max_order=1), LOOP, ["abc"] * 4),
    "dependent": shared(restated(DYED, contrasts="all-pairs"), LOOP, ["abc"] * 4),
    "reference-always-green": Design(
        factorial((3,), references=["Pool"], variance_ratios=RATIOS, dye_effect=True),
        [(k % 3, 3) for k in range(12)],
        samples=[(k % 2, "pool") for k in range(12)],
    ),
}


@pytest.fixture(scope="module")
def shared_fits(run_r, tmp_path_factory):
    root, code, script = tmp_path_factory.mktemp("shared"), page_code(), []
    for name, design in SHARED.items():
        (root / name).mkdir()
        red, green = true_means(design.problem)[design.slides.T]
        genes = red - green + null_genes(design, RATIOS, 20, np.random.default_rng(0))
        genes[0] = red - green + 0.7 * design.problem.dye_effect
        script += [
            f'setwd("{name}")',
            *shared_recipe(design, root / name, genes),
            code["With shared samples"][1],
            "stopifnot(is.finite(ratios), is.finite(eBayes(fit)$p.value[, own[1]]))",
            f"fit <- fit_at({in_r(design, RATIOS)})",
            code["With dependent effects"][-1] if name == "dependent" else "",
            "keep(rbind(fit$coefficients[1, own], fit$stdev.unscaled[1, own]^2), 'fit.txt')",
            'setwd("..")',
        ]
    run_r(script, root)
    return {name: np.loadtxt(root / name / "fit.txt") for name in SHARED}


@pytest.mark.parametrize("name", SHARED)
def test_the_fit_for_shared_samples_has_the_planned_variances(shared_fits, name):
    problem = SHARED[name].problem
    estimates, variances = shared_fits[name]
    np.testing.assert_allclose(variances, SHARED[name].variances, rtol=1e-9)
    np.testing.assert_allclose(estimates, problem.contrasts @ true_means(problem), atol=1e-9)


@pytest.mark.parametrize("by_pair", [False, True], ids=["ratios", "pair-variances"])
def test_the_fit_for_shared_samples_on_damaged_genes(run_r, tmp_path, by_pair):
    variances = np.add.outer(np.arange(4), np.arange(4)) + 0.5
    problem = restated(DYED, pair_variances=variances) if by_pair else DYED
    design, rng = shared(problem, LOOP, ["abc"] * 4), np.random.default_rng(1)
    genes = null_genes(design, RATIOS, 40, rng)
    spot = rng.uniform(0.2, 1, genes.shape)
    genes[0], genes[1], genes[2], genes[3, 1:] = 0, 0.5, np.nan, np.nan
    genes[4, (design.slides == 3).any(axis=1)] = np.nan  # The interaction is lost.
    genes[5, 0], genes[6, 1], spot[6, 1], spot[7], spot[8, 2] = -np.inf, 50, 0, 0, np.nan
    genes[np.arange(9, 40), rng.integers(design.n_slides, size=31)] = np.nan
    np.savetxt(tmp_path / "spot.txt", spot)
    source = """new("MAList", list(M = values, A = 0 * col(values) + row(values),
        weights = as.matrix(read.table("spot.txt")), genes = data.frame(ID = paste0("g", 1:40))))"""
    _, estimate, weigh = page_code()["With shared samples"]
    script = [
        *shared_recipe(design, tmp_path, genes, source),
        weigh if by_pair else "",
        estimate,
        "top <- topTable(eBayes(fit), own[1], number = Inf, sort.by = 'none')",
        "stopifnot(identical(top$ID, M$genes$ID), is.finite(top$P.Value[-c(3, 4, 8)]))",
        "stopifnot(top$AveExpr[1:2] == 1:2)",
        f"fit <- fit_at({in_r(design, RATIOS)})",
        "keep(cbind(fit$coefficients[, own], fit$stdev.unscaled[, own]^2, fit$sigma,",
        "           fit$df.residual), 'fit.txt')",
    ]
    run_r(script, tmp_path)
    found = np.genfromtxt(tmp_path / "fit.txt")

    red, green = design.slides.T
    model = np.column_stack([np.eye(4)[red] - np.eye(4)[green], np.ones(design.n_slides)])
    effects = np.pad(problem.contrasts, ((0, 0), (0, 1)))
    weights = spot / variances[red, green] if by_pair else spot
    for gene, row in enumerate(found):
        ok = np.isfinite(genes[gene]) & (spot[gene] > 0)
        expected = np.array([np.nan] * 7 + [0])
        if ok.any():
            covariance = sample_covariance(design, RATIOS)[ok][:, ok]
            lower = np.linalg.cholesky(covariance + np.diag(1 / weights[gene, ok]))
            x, y = np.linalg.solve(lower, model[ok]), np.linalg.solve(lower, genes[gene, ok])
            inverse, freedom = np.linalg.pinv(x, 1e-10), ok.sum() - np.linalg.matrix_rank(x, 1e-10)
            solve = effects @ inverse
            solve[np.abs(solve @ x - effects).max(axis=1) > 1e-8] = np.nan
            sigma = np.linalg.norm(y - x @ inverse @ y) / freedom**0.5 if freedom else np.nan
            expected = [*(solve @ y), *(solve**2).sum(axis=1), sigma, freedom]
        np.testing.assert_allclose(row, expected, atol=1e-9, err_msg=f"gene {gene}")
    assert np.isnan(found[4, :3]).tolist() == [False, False, True]


def test_a_file_that_spells_the_sample_columns_otherwise(run_r, tmp_path):
    rows = ["Cy3\tCy5\tCy3 sample\tCy5 sample", *["a\tb\t01\t1", "b\ta\t2\t1"] * 2]
    (tmp_path / "theirs.txt").write_text("\n".join(rows), encoding="utf-8")
    design = read_layout(tmp_path / "theirs.txt")
    script = shared_recipe(design, tmp_path, np.random.default_rng(0).normal(size=(2, 4)))
    run_r([*script, "keep(fit_at(2)$stdev.unscaled[1]^2, 'fit.txt')"], tmp_path)
    assert np.loadtxt(tmp_path / "fit.txt") == pytest.approx(2 * 2 / 2 + 1 / 4)


def rejections(run_r, folder, design, ratios, count, spread=0, most=""):
    """Give the estimated ratios, and the shares of null genes rejected at 5% by each fit."""
    rng = np.random.default_rng(0)
    genes = null_genes(design, ratios, count, rng, spread)
    genes[rng.random(genes.shape) < 0.02] = np.nan
    script = [
        *shared_recipe(design, folder, genes),
        "level <- function(fit) mean(eBayes(fit)$p.value[, own] < 0.05, na.rm = TRUE)",
        "plain <- level(lmFit(M, design, weights = rbind(targets$Weight)))",
        page_code()["With shared samples"][1].replace("ratios()", f"ratios({most})"),
        "keep(c(ratios[rownames(contrasts)], plain, level(fit)), 'fit.txt')",
    ]
    run_r(script, folder)
    *estimated, plain, ours = np.loadtxt(folder / "fit.txt")
    return estimated, plain, ours


def test_the_level_with_shared_samples(run_r, tmp_path):
    design = SHARED["same-names-in-every-treatment"]
    estimated, plain, ours = rejections(run_r, tmp_path, design, RATIOS, 3000, most=400)
    np.testing.assert_allclose(estimated, RATIOS, rtol=0.25)
    assert ours == pytest.approx(0.05, abs=0.012)
    assert plain > 0.12
