import html
import io
import itertools
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pairdesign
from pairdesign._cli import progress
from pairdesign._cli.main import main
from pairdesign._cli.parser import Parser
from pairdesign._core.loops import PATH

COMMANDS = ["find", "evaluate", "sweep", "power", "measure"]
MODULE = [sys.executable, "-m", "pairdesign"]


pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def text_of(capsys):
    def run(line, code=0):
        assert main(shlex.split(line)) == code, capsys.readouterr().err
        out, err = capsys.readouterr()
        assert code or not err
        return out

    return run


@pytest.fixture
def json_of(text_of):
    return lambda line, code=0: json.loads(
        text_of(line + " --json", code), parse_constant=pytest.fail
    )


def save(name, text):
    Path(name).write_text(text, encoding="utf-8")


def flat(text):
    return " ".join(text.split())


def test_the_first_example(text_of, json_of):
    assert "0.9724" in text_of("find 3x4 --slides 18 --weights 1,2")
    found = json_of("find 3×4 --slides 18 --weights 1/3,2/3 --prove")
    design = pairdesign.Design(
        pairdesign.factorial((3, 4), weights=(1 / 3, 2 / 3)), found["slides"]
    )
    assert (found["format_version"], found["n_slides"], found["proved_optimal"]) == (1, 18, True)
    assert found["treatments"] == list(design.problem.treatments)
    for key in "criterion", "efficiency", "efficiency_dye":
        assert found[key] == pytest.approx(getattr(design, key))


@pytest.mark.parametrize(
    ("flags", "model", "limits"),
    [
        ("--parametrization orthogonal", {"parametrization": "orthogonal"}, {}),
        (
            "--parametrization baseline,all-to-next",
            {"parametrization": ["baseline", "all-to-next"]},
            {},
        ),
        ("--dye-effect --max-order 1", {"dye_effect": True, "max_order": 1}, {}),
        ("--variance-ratios 0,1,2,3,4,5", {"variance_ratios": range(6)}, {}),
        (
            "--effect-weights A[1-0]=5 --effect-weights B[2-0]=0",
            {"effect_weights": {"A[1-0]": 5, "B[2-0]": 0}},
            {},
        ),
        ("--forbid 00,01 --forbid 00,10", {"forbid": [("00", "01"), ("00", "10")]}, {}),
        ("--exclude 12 --references Pool", {"exclude": ["12"], "references": ["Pool"]}, {}),
        ("--max-repeats 1 --survive-loss", {}, {"max_repeats": 1, "survive_loss": True}),
        ("--max-uses 3 --seed 4 --workers -1", {}, {"max_uses": 3}),
        ("--max-uses 00=2 --max-uses 10=2", {}, {"max_uses": {"00": 2, "10": 2}}),
        ("--method step --time-limit 9", {}, {"method": "step"}),
    ],
)
def test_flags_are_the_python_keywords(json_of, flags, model, limits):
    expected = pairdesign.find_design(pairdesign.factorial((2, 3), **model), 9, **limits)
    found = json_of(f"find 2x3 --slides 9 {flags}")
    assert found["criterion"] == pytest.approx(expected.criterion)
    assert found["lower_bound"] == pytest.approx(expected.lower_bound)
    assert found["treatments"] == list(expected.problem.treatments)


def test_factors_may_follow_flags_and_labels_may_start_with_a_dash(json_of):
    found = json_of("find a=-,+ --slides 4 b=-,+ --forbid -_-,+_+ --max-uses -_-=1")
    assert sum(pair.count("-_-") for pair in found["slides"]) == 1


def test_own_contrasts_weights_and_pair_variances(json_of):
    save("effects.csv", "effect,a,b,c,weight\nfirst,-1,1,0,2\nmean,-1,1/2,1/2,1\n")
    save("pairs.csv", "first,second,variance\na,b,4\n*,*,1\n")
    variances = np.ones((4, 4))
    variances[0, 1] = variances[1, 0] = 4
    rows = [[-1, 1, 0, 0], [-1, 0.5, 0.5, 0]]
    problem = pairdesign.Problem(list("abcd"), rows, weights=[2, 7], pair_variances=variances)
    found = json_of(
        "find --contrasts effects.csv --pair-variances pairs.csv --references d --slides 6 "
        "--effect-weights mean=7"
    )
    assert found["criterion"] == pytest.approx(pairdesign.find_design(problem, 6).criterion)


def test_all_pairs(json_of):
    assert json_of("find --treatments a,b,c --slides 3")["criterion"] == pytest.approx(2)
    assert json_of("find 2x2 --contrasts all-pairs --slides 6")["criterion"] == pytest.approx(3)
    unequal = json_of("find --treatments a,b --variance-ratios b=2,a=1 --weights 3 --slides 2")
    assert unequal["criterion"] == pytest.approx(3 * 4 / 2)


@pytest.mark.parametrize("problem", ["g=wt,mt", "--treatments wt,mt"])
def test_a_label_outside_the_problem_becomes_a_reference(text_of, json_of, problem):
    save("run.txt", "Cy3\tCy5\nPool\twt\nPool\tmt\n")
    line = f"find {problem} --existing run.txt --slides 3"
    assert "Pool, outside the problem, so it is taken as a reference" in flat(text_of(line))
    found = json_of(line)
    assert found["slides"][:2] == [["wt", "Pool"], ["mt", "Pool"]]
    assert (len(found["effects"]), found["criterion"]) == (1, pytest.approx(2 / 3))
    assert any("Pool" in note for note in found["notes"])
    named = json_of(line + " --variance-ratios wt=1,mt=1,Pool=0")
    assert named["criterion"] == pytest.approx(1 / (1 / 4 + 1 / 3))


def test_a_saved_design_is_extended_without_restating_it_or_its_notes(json_of):
    first = json_of("power 2x2 --weights 1,3 --effect-size 3 --output plan.json")
    more = json_of("find --existing plan.json --slides 12")
    assert more["slides"][: first["n_slides"]] == first["slides"]
    assert more["problem"] == first["problem"]
    assert first["notes"]
    assert not more["notes"]


def test_measure(text_of, json_of):
    found = json_of("measure 2x2 --weights 1,2 --method multiplicative --max-slides 8")
    share = (8**0.5 - 2) / 4
    masses = dict(zip(map(tuple, found["pairs"]), found["masses"], strict=True))
    assert_allclose([masses["01", "00"], masses["11", "10"]], [0.5 - share, share], rtol=1e-5)
    assert (found["value"], found["grid"]) == (pytest.approx(13.656854), [4, 6, 8])
    assert "9.4641016" in text_of("measure 2x2")
    assert len(text_of("measure 4^3").splitlines()) < 40


def test_sweep(text_of, json_of):
    found = json_of("sweep 2x2 --slides 3-5 --slides 6 --effect-size 2")["designs"]
    assert_allclose([design["criterion"] for design in found], [4, 2.5, 2, 19 / 12])
    assert found[0]["power"]["powers"] is None
    design = pairdesign.Design(pairdesign.factorial((2, 2)), found[-1]["slides"])
    powers = pairdesign.power(design, 2)
    assert_allclose(found[-1]["power"]["powers"], powers)
    row = re.search(r"^ +6 .*", text_of("sweep 2x2 --slides 3-6 --effect-size 2"), re.M)[0].split()
    assert (row[1], row[3], row[-1]) == ("1.58333", "proved", f"{powers.min():.4f}")


def test_power(text_of, json_of):
    found = json_of("power 2 --effect-size 0.5 --sigma 0.5")
    assert found["n_slides"] == 10
    assert found["power"]["powers"] == [pytest.approx(0.8031, abs=1e-4)]
    assert "0.4980" in text_of("power 2 --slides 10 --sigma 0.5")
    assert "no t test is possible" in flat(text_of("power 2x2 --slides 3"))
    main_effects = json_of("power 2x2 --effect-size 2 --effects A[1-0],B[1-0]")
    assert min(main_effects["power"]["powers"][:2]) >= 0.8 > main_effects["power"]["powers"][2]


def test_analyses_of_a_layout(text_of, json_of):
    save("run.txt", "Cy3\tCy5\na\tb\nb\ta\nb\tc\n")
    flags = "--slide-losses --efficiency-under 0,1,2 --technical-replication 1 --samples 1"
    found = json_of(f"evaluate run.txt {flags} --alpha 0.1")
    design = pairdesign.read_layout("run.txt")
    assert found["efficiency_under"] == pytest.approx(design.efficiency_under([0, 1, 2]))
    losses = found["slide_losses"]
    assert losses["criteria"] == [pytest.approx(4), pytest.approx(4), None]
    assert (losses["worst"], losses["critical"]) == (None, [2])
    assert losses["inestimable"] == [["c-a", "c-b"]]
    assert found["technical_replication"]["criterion"] == pytest.approx(3 + 3 * 2)
    assert_allclose(
        found["power"]["detectable_effects"], pairdesign.detectable_effect(design, alpha=0.1)
    )
    text = text_of(f"evaluate run.txt {flags} --report page.html")
    for part in "unweighted analysis", "without slide 3", "2 reused":
        assert part in text
        assert part in Path("page.html").read_text(encoding="utf-8")


def test_biological_variance_is_not_counted_twice(json_of):
    line = "find 2 --slides 2 --variance-ratios 1,2 --technical-replication 1,2 --samples 2"
    found = json_of(line)
    assert found["technical_replication"]["criterion"] == pytest.approx(found["criterion"])


def test_every_output_and_the_command_that_reproduces_them(text_of, json_of):
    found = json_of(
        "find 'my dose=<low>,high' t=1,2,3 --slides 8 --effect-size 2 --output a.txt "
        "--output a.json --contrast-matrix c.txt --report r.html --plot g.png --plot-errors e.SVG"
    )
    for name in "a.txt", "a.json":
        assert list(map(list, pairdesign.read_layout(name).labels)) == found["slides"]
    assert len(Path("c.txt").read_text(encoding="utf-8").splitlines()) == 7
    assert Path("g.png").read_bytes().startswith(b"\x89PNG")
    assert b"<svg" in Path("e.SVG").read_bytes()
    page = Path("r.html").read_text(encoding="utf-8")
    assert f'<td class="number">{min(found["power"]["powers"]):.4f}</td>' in page
    command = html.unescape(re.search("<pre>pairdesign (.*)</pre>", page)[1])
    assert json_of(command)["slides"] == found["slides"]


def test_pictures_of_a_measure_and_a_sweep(text_of):
    text_of("measure 2x2 --plot m.pdf")
    assert "Wrote a.svg, b.svg." in text_of("sweep 2 --slides 1-3 --plot a.svg --plot-errors b.svg")
    assert Path("m.pdf").read_bytes().startswith(b"%PDF")
    assert b"fficiency" in Path("a.svg").read_bytes()
    assert b"tandard error" in Path("b.svg").read_bytes()


def test_force_replaces_a_file(text_of):
    save("old.txt", "precious")
    text_of("find 2 --slides 2 --output old.txt --force")
    assert pairdesign.read_layout("old.txt").n_slides == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "there is no command"),
        ("fnd", "did you mean find?"),
        ("find 3x4", "--slides"),
        ("find --slides 4", "say what to compare"),
        ("find 3x4 --slide 18", "did you mean --slides?"),
        ("find 3x4 --slides 18 --dye", "did you mean --dye-effect?"),
        ("evaluate old.txt --slides 18", "see 'pairdesign evaluate --help'"),
        ("find 2x2 --slides 4 --report plan.pdf", "end its name with .html"),
        ("find 3x4 --slides 10", "at least 11 slides"),
        ("find 3x4 --slides 1000001", "limit of 1,000,000"),
        ("find 3x4 --slides 13 --max-uses 2", "with --max-uses 2 allow at most 12"),
        ("find 2^999999999 --slides 4", "limit of 4,096"),
        ("find a=2 b=999999999999 --slides 4", "limit of 4,096"),
        ("find a=x --slides 4", "1 level"),
        ("find old.txt --slides 4", "use pairdesign evaluate"),
        ("find 2x2 --slides 4 --weights -1,2", "--weights must be finite and not negative"),
        ("find 2x2 --slides 4 --weights nan,2", "--weights must be finite"),
        ("find 2x2 --slides 4 --weights 0,0", "all zero"),
        ("find 2x2 --slides 4 --weights 1", "--weights needs 2 numbers"),
        ("find 2x2 --slides 4 --parametrization x", "baseline, all-to-next, orthogonal"),
        ("find 2x2 --slides 4 --seed -1", "--seed: a seed must be 0 or more"),
        ("find 2x2 --slides 4 --time-limit 0", "--time-limit must be"),
        ("find 2x2 --slides 4 --method step --prove", "--prove"),
        ("find 2x2 --slides 4 --max-uses 3 --max-uses 00=1", "can be repeated"),
        ("find 2x2 --slides 4 --max-uses 00=3 --max-uses 00=1", "given twice"),
        ("find 2x2 --slides 4 --treatments a,b", "not both"),
        ("find 2x2 --arrays 4", "did you mean --slides?"),
        ("find 2x2 -slides 4", "did you mean --slides?"),
        ("find 2x2 -n 4 --dye-swap", "did you mean --dye-effect"),
        ("power 2x2 --fold-change 2", "did you mean --effect-size, on the log scale"),
        ("find --treatments A B C -n 4", "did you mean --treatments A,B,C?"),
        ("find A,B,C -n 4", "did you mean --treatments A,B,C?"),
        ("find 3,4 -n 4", "did you mean 3x4?"),
        ("find 2x2 -n 4 --survive-loss=yes", "or write --survive-loss=where-possible"),
        ("find 2x2 -n 4 --batch-size 0", "--batch-size must be at least 1"),
        ("find 2x2 --slides 4 --existing absent.txt", "absent.txt"),
        (
            "find g=wt,mt,null --slides 4 --existing old.txt --exclude null --contrasts all-pairs",
            "leaves out",
        ),
        ("find 2x2 --slides 4 --red R", "add --existing"),
        ("find --contrasts all-pairs --slides 4", "add --treatments"),
        ("find --treatments a,b --slides 4 --max-order 1", "is for factorial effects"),
        ("power 2x2", "give --effect-size"),
        ("power 2x2 --effect-size 1 --power 80", "--power must be below 1"),
        ("sweep 2x2 --slides 2-5", "at least 3 slides"),
        ("measure 2x2 --method step", "newton, multiplicative"),
    ],
)
def test_bad_input_exits_2_with_one_message(capsys, line, message):
    save("old.txt", "Cy3\tCy5\nwt\tnull\n")
    assert main(shlex.split(line)) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--output old.txt", "--force"),
        ("--report old.txt", "--force"),
        ("--contrast-matrix old.txt", "--force"),
        ("--output absent/a.txt", "absent"),
        ("--output a.doc", ".doc"),
        ("--output a.txt --report ./a.txt --force", "its own file"),
        ("--format csv", "add --output"),
        ("--plot a.txt", ".png"),
        ("--effect-size 1,2", "one for each of the 3 effects"),
        ("--sigma 0", "--sigma must be"),
        ("--efficiency-under 1,2", "--efficiency-under needs 4 numbers"),
        ("--technical-replication 1", "add --samples"),
        ("--technical-replication -1 --samples 1", "--technical-replication must be"),
        ("--samples 2", "--technical-replication"),
    ],
)
def test_outputs_and_analyses_are_checked_before_the_search(monkeypatch, capsys, flags, message):
    monkeypatch.setattr(
        "pairdesign._cli.commands.find.find_design", lambda *_, **__: pytest.fail("ran")
    )
    save("old.txt", "precious")
    assert main(shlex.split(f"find 2x2 --slides 4 {flags}")) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"old.txt": b"precious"}


def test_a_missing_extra_is_named_before_the_search(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["find", "2", "--slides", "2", "--plot", "a.png"]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert "pip install matplotlib" in err


def with_hook(monkeypatch, hook):
    """Make the command's search call `hook` as well as its own callback."""
    search = pairdesign.find_design

    def hooked(*arguments, callback, **keywords):
        def both(state):
            hook(state)
            return callback and callback(state)

        return search(*arguments, callback=both, **keywords)

    monkeypatch.setattr("pairdesign._cli.commands.find.find_design", hooked)


def test_a_file_that_appears_during_the_search_is_kept_and_so_is_the_design(monkeypatch, json_of):
    with_hook(monkeypatch, lambda state: save("a.txt", "precious"))
    found = json_of("find 2x2 --slides 4 --output a.txt --output b.txt", code=2)
    assert Path("a.txt").read_bytes() == b"precious"
    assert pairdesign.read_layout("b.txt").n_slides == found["n_slides"] == 4


def test_ctrl_c_prints_and_saves_the_best_design(monkeypatch, json_of):
    def interrupt(state):
        if np.isfinite(state.criterion):
            raise KeyboardInterrupt

    with_hook(monkeypatch, interrupt)
    found = json_of("find 3^3 --slides 40 --prove --output a.txt", code=130)
    assert (found["interrupted"], found["proved_optimal"]) == (True, False)
    assert pairdesign.read_layout("a.txt").criterion == pytest.approx(found["criterion"])


@pytest.mark.parametrize(
    ("error", "code"),
    [(KeyboardInterrupt, 130), (pairdesign.NoDesignFoundError, 1), (MemoryError, 1)],
)
def test_a_search_that_ends_without_a_design(monkeypatch, text_of, error, code):
    def fail(*arguments, **keywords):
        raise error

    monkeypatch.setattr("pairdesign._cli.commands.find.find_design", fail)
    assert text_of("find 2 --slides 2 --json --output a.txt", code) == ""
    assert not list(Path().iterdir())


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal_and_is_wiped(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert main(["find", "2x2", "--slides", "4"]) == 0
    if terminal:
        *_, last, wiped, end = screen.getvalue().split("\r")
        assert "best 2.5  bound 2.5" in last
        assert (wiped.strip(), end) == ("", "")
        assert len(wiped) >= len(last)
    else:
        assert screen.getvalue() == ""


def test_a_console_that_cannot_encode_a_label(monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", screen)
    assert main(["find", "s=é,日", "--slides", "2", "--output", "a.json"]) == 0
    assert rb"\u65e5" in screen.buffer.getvalue()
    assert pairdesign.read_layout("a.json").problem.treatments == ("é", "日")


def test_a_closed_pipe_is_quiet_and_files_are_still_written():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        words = ["find", "2", "--slides", "2", "--output", "a.txt"]
        done = subprocess.run([*MODULE, *words], stdout=pipe, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, done.stderr) == (141, b"")
    assert pairdesign.read_layout("a.txt").n_slides == 2


def test_help_loads_neither_numpy_nor_scipy():
    script = (
        "import sys; from pairdesign._cli.main import main\n"
        f"assert main(['--help']) == 0 == sum(main([c, '--help']) for c in {COMMANDS})\n"
        "assert not {'numpy', 'scipy'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stdout.count(b"usage: pairdesign") == 6
    assert done.stdout.isascii()


def test_a_plain_search_does_not_load_scipy():
    script = (
        "import sys; from pairdesign._cli.main import main\n"
        "assert main(['find', '2x3', '-n', '8']) == 0\n"
        "assert 'scipy' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")


def test_version_names_the_cpu_path(text_of):
    assert text_of("--version") == f"pairdesign {pairdesign.__version__} (CPU path: {PATH})\n"
    environment = {**os.environ, "PAIRDESIGN_CPU": "abacus"}
    done = subprocess.run([*MODULE, "--version"], env=environment, capture_output=True, check=False)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert b"PAIRDESIGN_CPU" in done.stderr


def test_the_manual_names_every_flag():
    page = Path(__file__).parents[2] / "docs" / "cli.md"
    if not page.exists():
        pytest.skip("the docs are not beside the tests")
    actions = itertools.chain(*(Parser(command)._actions for command in COMMANDS))
    flags = {action.option_strings[-1].split("=")[0] for action in actions if action.option_strings}
    assert flags <= set(re.findall(r"--[a-z-]+", page.read_text(encoding="utf-8")))


@pytest.mark.parametrize("label", ["max_uses", "dye_effect=True"])
def test_labels_that_look_like_keywords_are_printed_unchanged(text_of, label):
    text = text_of(f"find --treatments {label},b --slides 2")
    assert f"{label}, b" in text
    assert "--" not in text


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        ("find 2x2 -n6", "Proved best for 6 slides: no design has a lower criterion than 1.58333."),
        ("find 3^3 -n 45 --dye-effect --max-uses 5", "by at most"),
        ("evaluate star.txt", "64.6% as precise as the best design of 9 slides"),
        ("sweep 2x2 -n 4-6", "2.5 with 4 slides, and 1.58333 with 6 slides"),
        ("sweep 2 -n 8-12 --effect-size 1", "sigma 1 assumed, 10 slides are the first"),
        ("power 2 --effect-size 0.5 --sigma 0.5", "sigma 0.5 assumed, 10 slides reach"),
        ("power 2 -n 10 --sigma 0.5", "from a size of 0.4980"),
        ("measure 2x2", "9.4641016 / N"),
    ],
)
def test_the_answer_is_in_the_first_three_lines_and_in_plain_words(text_of, line, answer):
    star = pairdesign.Design(pairdesign.factorial((2, 2)), [(1, 0), (2, 0), (3, 0)] * 3)
    pairdesign.write_layout(star, "star.txt")
    text = text_of(line)
    assert answer in flat(" ".join(text.splitlines()[:3]))
    assert not re.search(r"d\([0-9]|Eff#|admissible|rounding", text)


def test_short_flags_batches_and_the_papers_words(text_of, json_of):
    found = json_of("find 2x2 -n 8 -o a.txt -ob.json --batch-size 4 --seed 2")
    assert sorted(found["batches"]) == [1] * 4 + [2] * 4
    for name in "a.txt", "b.json":
        assert pairdesign.read_layout(name).run_order.tolist() == found["run_order"]
    assert re.search(r"d\([0-9]", text_of("find 2x2 -n 7 --method step"))
    text = text_of("find --help")
    assert (
        text.index("examples:")
        < text.index("--slides N")
        < text.index("--output")
        < text.index("--seed")
    )


def test_typed_contrasts(json_of):
    found = json_of("find --contrasts '(d-c)-(b-a)' -n 4")
    assert (found["treatments"], found["criterion"]) == (list("dcba"), pytest.approx(1))
    save("more.csv", "effect,WT_lo,WT_hi\ndiet,-1,1\n")
    averaged = "--contrasts 'KO=(KO_lo+KO_hi)/2-(WT_lo+WT_hi)/2'"
    found = json_of(f"find g=WT,KO d=lo,hi -n 6 {averaged} --contrasts more.csv -o plan.txt")
    assert found["effects"] == ["diet", "KO"]
    again = json_of(f"evaluate plan.txt {averaged}")
    assert again["variances"] == pytest.approx(found["variances"][1:])


def test_treatments_by_number_or_from_a_file(json_of):
    assert json_of("find --treatments 4 -n 6")["treatments"] == ["T1", "T2", "T3", "T4"]
    assert json_of("find --treatments 15,30 -n 1")["treatments"] == ["15", "30"]
    for text in "\ufeffName\r\nwild type\r\n\r\n ko \r\n", "wild type, ko":
        save("names.csv", text)
        assert json_of("find --treatments names.csv -n 1")["treatments"] == ["wild type", "ko"]


@pytest.mark.parametrize(
    ("words", "gone"),
    [
        ("s=I,d=hi", {"I_hi_f", "I_hi_m"}),
        ("I_hi", {"I_hi_f", "I_hi_m"}),
        ("I,hi,m --exclude P_hi_m", {"I_hi_m", "P_hi_m"}),
        ("I_hi_f,I_lo_m", {"I_hi_f", "I_lo_m"}),
    ],
)
def test_excluding_by_level(json_of, words, gone):
    found = json_of(f"measure s=P,I d=lo,hi x=f,m --exclude {words}")
    every = {"_".join(cell) for cell in itertools.product("PI", ["lo", "hi"], "fm")}
    assert every - set(found["treatments"]) == gone


def test_forbidding_by_level(json_of, capsys):
    found = json_of("find s=P,D,I x=f,m -n 9 --forbid s=P,I --forbid D_f,m")
    pairs = {frozenset(pair) for pair in found["problem"]["forbid"]}
    expected = [(f"P_{a}", f"I_{b}") for a in "fm" for b in "fm"] + [
        ("D_f", f"{s}_m") for s in "PDI"
    ]
    assert pairs == set(map(frozenset, expected))
    assert main(["find", "2x2", "-n", "4", "--exclude", "1"]) == 2
    assert "is a level of A, B; write it as A=1" in capsys.readouterr().err
