"""Runs the examples in the README, the docs and the docstrings."""

import contextlib
import doctest
import io
import re
import runpy
import shlex
from pathlib import Path

import matplotlib
import pytest

import pairdesign
from pairdesign._cli.main import main

from cases import PAPER, problem_of, slides_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PUBLIC = {name: getattr(pairdesign, name) for name in pairdesign.__all__}
PUBLIC |= {f"plot.{name}": getattr(pairdesign.plot, name) for name in pairdesign.plot.__all__}


@pytest.fixture(autouse=True)
def _scratch_folder_and_no_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def run_doctest(text, names):
    test = doctest.DocTestParser().get_doctest(text, names, "example", None, 0)
    report = io.StringIO()
    result = doctest.DocTestRunner(optionflags=FLAGS).run(test, out=report.write, clear_globs=False)
    assert not result.failed, report.getvalue()
    names.update(test.globs)
    return result.attempted


def run_console(text):
    for entry in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, expected = entry.partition("\n")
        program, *words = shlex.split(command, comments=True)
        assert program == "pairdesign"
        output = io.StringIO()
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            status = main(words)
        printed = output.getvalue()
        assert status == (2 if "error:" in expected else 0), printed
        assert not expected or doctest.OutputChecker().check_output(expected, printed, FLAGS), (
            printed
        )


def blocks(page):
    pattern = r"^```(pycon|python|console)\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_page_examples(page):
    names = {}
    for language, text in blocks(page):
        if language == "pycon":
            run_doctest(text, names)
        elif language == "python":
            exec(text, names)
        else:
            run_console(text)


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_and_a_place_in_the_api_page(name):
    assert run_doctest(PUBLIC[name].__doc__, {}) > 0
    assert re.search(rf"`{name}\b", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_page_on_the_paper_holds_what_its_script_prints(capsys):
    runpy.run_path(str(ROOT / "docs" / "paper_tables.py"), run_name="__main__")
    plain, better, dyed, unequal = capsys.readouterr().out.strip().split("\n\n")
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    assert all(table in page for table in (plain, dyed, unequal))
    assert (plain.count("| yes |"), plain.count("| no |")) == (9, 4)
    # Optimal designs tie, so the listed ones are checked by their criterion.
    beaten = [
        case for case, row in zip(PAPER, plain.splitlines()[2:], strict=True) if "| no |" in row
    ]
    for case, row in zip(beaten, better.splitlines()[2:], strict=True):
        figures = row.rsplit("|", 2)[0]
        listed = slides_of(page.split(figures)[1].split("|")[1])
        optimum = pytest.approx(case["computed"]["optimum"], rel=1e-9)
        assert pairdesign.Design(problem_of(case), listed).criterion == optimum
