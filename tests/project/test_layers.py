"""The rules of docs/contributing.md that import-linter cannot see."""

import ast
import re
import sys
import types
from pathlib import Path

import pytest

import pairdesign
from pairdesign._cli import flags
from pairdesign._cli.main import main
from pairdesign._files import write
from pairdesign._files.formats.entry import Format
from pairdesign._render import blocks, notes

SOURCE = Path(pairdesign.__file__).parent
PAGE = Path(__file__).parents[2] / "docs" / "contributing.md"
NODES = {
    path.relative_to(SOURCE).as_posix(): list(ast.walk(ast.parse(path.read_bytes())))
    for path in SOURCE.rglob("*.py")
}


def test_private_attributes_stay_in_their_module():
    foreign = {"_replace", "_asdict", "_actions", "_ActionsContainer"}  # of the standard library
    found = []
    for name, nodes in NODES.items():
        used = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in used if getattr(node.value, "id", None) in ("self", "cls")}
        found += [
            f"{name}: {node.attr}"
            for node in used
            if re.match("_[A-Za-z]", node.attr) and node.attr not in own | foreign
        ]
    assert found == []


def test_no_flag_or_tag_lies_below_the_wording():
    found = [
        f"{name}: {node.value}"
        for name, nodes in NODES.items()
        if name.startswith(("_base", "_model", "_stats", "_solve", "_analysis", "_files"))
        for node in nodes
        if isinstance(node, ast.Constant) and re.search(r"--[a-z]{2}|</\w+>", str(node.value))
    ]
    assert found == []


def test_every_note_has_words_and_all_words_have_a_note():
    codes = {
        part.value
        for nodes in NODES.values()
        for node in nodes
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("Note", "Caution")
        for part in ast.walk(node.args[0])
        if isinstance(part, ast.Constant)
    }
    assert codes == set(notes._WORDING)


@pytest.fixture
def examples():
    return re.findall(r"```py\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def test_the_pages_analysis_needs_one_module_and_one_entry(examples, monkeypatch, capsys):
    module = types.ModuleType("busiest")
    vars(module).update(View=blocks.View, Section=blocks.Section, Design=pairdesign.Design)
    exec(examples[0], vars(module))
    entry = eval("{" + examples[0].split("ANALYSES:")[1] + "}", vars(flags))["busiest"]
    monkeypatch.setitem(sys.modules, "pairdesign._render.analyses.busiest", module)
    monkeypatch.setitem(flags.ANALYSES, "busiest", entry)
    # The commands were put together at import, before the entry was there.
    monkeypatch.setitem(flags.COMMANDS["find"].groups, "more", entry)
    for words, expected in ([], "Busiest treatment\n  0"), (["--json"], '"busiest": "0"'):
        assert main(["find", "4", "--slides", "3", "--busiest", *words]) == 0
        assert expected in capsys.readouterr().out


def test_the_pages_format_needs_one_module_and_one_entry(examples, monkeypatch, tmp_path):
    names = {"Format": Format, "Design": pairdesign.Design}
    exec(examples[1], names)
    monkeypatch.setattr(write, "FORMATS", (*write.FORMATS, names["ARROWS"]))
    design = pairdesign.Design(pairdesign.factorial([2]), [(1, 0)])
    pairdesign.write_layout(design, tmp_path / "plan.arrows")
    assert (tmp_path / "plan.arrows").read_bytes() == b"0 -> 1\n"
