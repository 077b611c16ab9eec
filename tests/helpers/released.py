"""Describes what a release promises. To pin one, run it under that release:

python tests/helpers/released.py tests/data/FOLDER
"""

import contextlib
import inspect
import io
import json
import math
import pickle
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import pairdesign as pd
from pairdesign._cli.main import main
from pairdesign._cli.parser import Parser

COMMANDS = "find", "evaluate", "sweep", "power", "measure"
ANALYSES = "--effect-size 1 --slide-losses --efficiency-under 1,2,3,4 --technical-replication 1"
JSON_COMMANDS = [
    f"find a=x,y b=u,v --slides 8 --max-uses 5 --dye-effect {ANALYSES} --samples 2 --output t.txt",
    "find 2x2x2 --slides 9 --max-order 2 --weights 1,2 --exclude 111 --references pool "
    "--effect-weights A[1-0]=2 --parametrization all-to-next --forbid 000,001",
    "find --treatments a,b,c --slides 4 --variance-ratios 1,2,3 --weights 1,2,3",
    f"evaluate t.txt {ANALYSES} --samples 2",
    "evaluate t.txt --no-search",
    "sweep 2x2 --slides 4-5 --effect-size 1",
    "power 2x2 --effect-size 2 --sigma 0.5",
    "measure 2x2 --max-slides 8",
    "find a=x,y --variance-ratios 1 --budget 20 --sample-cost 2 --max-samples 3 --batch-size 3",
    "sweep a=x,y --variance-ratios 1 --budgets 10,20 --sample-cost 2",
    "power a=x,y --variance-ratios 1 --sample-cost 2 --effect-size 6 --output shared.csv",
    "evaluate shared.csv --effect-size 6 --slide-losses",
    "find --network pairs.csv --measured results.csv --budget 9 --survive-loss --output plan.csv",
    "evaluate plan.csv",
    "sweep --network pairs.csv --slides 3-4",
    "measure --network pairs.csv --measured results.csv --total 9",
]
INPUTS = {
    "pairs.csv": "first,second,variance,cost\na,b,1,1\nb,c,2,2\na,c,4,1\n",
    "results.csv": "first,second,variance\na,b,0.5\n",
}
ENDINGS = "json", "csv", "txt", "xlsx"


def parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def members(value):
    return sorted(name for name in dir(value) if not name.startswith("_"))


def signatures():
    """Give the parameters of every public function, constructor and method."""
    found = {f"plot.{name}": parameters(getattr(pd.plot, name)) for name in pd.plot.__all__}
    for name in pd.__all__:
        value = getattr(pd, name)
        if not inspect.isclass(value):
            found[name] = parameters(value)
            continue
        if name in ("Problem", "Design", "Progress", "SearchInterrupted"):
            found[name] = parameters(value.__init__)
        for member in members(value):
            if inspect.isfunction(getattr(value, member)):
                found[f"{name}.{member}"] = parameters(getattr(value, member))
    return found


def flags(command):
    """Tell of each flag whether it takes a value, and whether it is required."""
    return {
        flag: {"takes_value": action.nargs != 0, "required": action.required}
        for action in Parser(command)._actions
        for flag in action.option_strings
    }


def key_paths(value, path=""):
    """List each key of a JSON value, as its path and the type of what it holds."""
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in key_paths(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {path, f"{path}: list"}.union(*(key_paths(item, path + "[]") for item in value))
    if value is None:
        return {path}
    kind = "text" if isinstance(value, str) else "flag" if isinstance(value, bool) else "number"
    return {path, f"{path}: {kind}"}


def json_keys():
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in INPUTS.items():
            Path(name).write_text(text, encoding="utf-8")
        for command in JSON_COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as output:
                assert main([*command.split(), "--json"]) == 0
            found[command] = sorted(key_paths(json.loads(output.getvalue())))
    return found


def interface():
    classes = [name for name in pd.__all__ if inspect.isclass(getattr(pd, name))]
    return {
        "names": sorted([*pd.__all__, "plot", "__version__"]),
        "bases": {
            name: [b.__name__ for b in getattr(pd, name).__mro__ if b.__module__ == "builtins"]
            for name in classes
        },
        "signatures": signatures(),
        "flags": {command: flags(command) for command in COMMANDS},
        "json": json_keys(),
    }


def contents(value):
    """Give all that an object shows through its public attributes, as JSON values."""
    if isinstance(value, np.ndarray | np.generic):
        return contents(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, int | str | None):
        return value
    if isinstance(value, list | tuple):
        return list(map(contents, value))
    if isinstance(value, Mapping):
        return {str(key): contents(item) for key, item in value.items()}
    found = {name: getattr(value, name) for name in members(value)}
    found = {name: contents(item) for name, item in found.items() if not callable(item)}
    return {"class": type(value).__name__, **found}


def raised(call, *arguments):
    try:
        call(*arguments)
    except ValueError as error:
        return error


def stored_designs():
    """Make the designs that need format 2."""
    pairs = [("a", "b", 1), ("b", "c", 2), ("a", "c", 4), ("c", "d", 0.5)]
    ligands = pd.network(pairs, contrasts="levels", absolute={"b": 3}, measured=[("a", None, 0.1)])
    prices = 1 + np.add.outer(*[range(4)] * 2)
    mice = pd.factorial({"genotype": ["WT", "KO"], "diet": ["low", "high"]}, variance_ratios=0.5)
    bought = pd.find_design(mice, budget=30, slide_cost=2, sample_cost=3, max_samples={"KO_low": 1})
    return {
        "network": pd.find_design(
            ligands, budget=30, slide_cost=prices, survive_loss="where-possible"
        ),
        "samples": pd.schedule(bought, batch_size=3),
    }


def spending():
    """Make the results of questions about money and samples."""
    mice = pd.factorial({"genotype": ["WT", "KO"]}, variance_ratios={"WT": 1, "KO": 2})
    shared = pd.find_design(mice, 6, max_samples=2)
    return [
        pd.slides_for_power(mice, 6, sample_cost=3, slide_cost=2),
        pd.evaluate(shared),
        pd.slide_losses(shared),
        pd.sweep(mice, budgets=[12, 20.5], sample_cost=2),
        pd.find_design(mice, 8, existing=shared, max_samples=3),
    ]


def examples():
    """Make an object of every class that a user can get, with and without each option."""
    plain = pd.factorial((2, 3))
    rich = pd.factorial(
        {"strain": ["Pera", "DBA", "I"], "diet": ["low", "high"], "sex": ["f", "m"]},
        parametrization=["baseline", "all-to-next", "orthogonal"],
        weights=(1, 2),
        effect_weights={"diet[high-low]": 3},
        variance_ratios=np.arange(12) / 10,
        forbid=[("Pera_low_f", "Pera_low_m")],
        exclude=["I_high_m"],
        references=["pool"],
        dye_effect=True,
        max_order=2,
    )
    pairs = pd.Problem(list("abcd"), "all-pairs", pair_variances=1 + np.add.outer(*[range(4)] * 2))
    own = pd.Problem(list("abcd"), {"x": [1, -1, 0, 0], "y": [1, 1, -2, 0]}, weights=[1, 2])
    run = pd.Design(plain, [("00", "01"), ("01", "00")], samples=[("m1", "m2"), ("m2", "m1")])
    limits = {"max_repeats": 2, "max_uses": {"00": 4}, "survive_loss": True}
    repaired = pd.find_design(plain, 9, existing=run, prove=True, **limits)
    star = pd.Design(plain, [(k, 0) for k in range(1, 6)] + [(0, 1), (2, 0), (3, 0)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "targets.txt")
        path.write_text("Cy3\tCy5\nwt\tmutant\nMutant\twt\n", encoding="utf-8")
        read = pd.read_layout(path)
    return {
        "later": [
            *stored_designs().values(),
            pd.optimal_measure(own, slide_cost=1 + np.eye(4)[::-1]),
        ],
        "money": spending(),
        "problems": [plain, rich, pairs, own],
        "measures": [pd.optimal_measure(problem) for problem in (plain, pairs)],
        "designs": [
            repaired,
            read,
            pd.find_design(rich, 13),
            pd.find_design(own, 4),
            pd.find_design(plain, 7, method="step"),
            pd.slides_for_power(pairs, 8),
        ],
        "grid": pd.rounding_grid(pd.optimal_measure(pd.factorial((2, 2))), 6),
        "sweep": pd.sweep(pairs, [4, 5]),
        "evaluations": [pd.evaluate(star), pd.evaluate(read)],
        "losses": pd.slide_losses(star),
        "replication": pd.technical_replication(star, 0.5, samples=2),
        "progress": pd.Progress("proof", 9, 2.5, 2.25, 0.125),
        "errors": [
            raised(pd.find_design, plain, 3),
            pd.NoDesignFoundError("the search found no design"),
            pd.SearchInterrupted(repaired, {8: star, 9: repaired}),
        ],
    }


def pin(folder):
    (folder / "pickles").mkdir(parents=True, exist_ok=True)
    read = {}
    for name, design in stored_designs().items():
        for path in (folder / f"{name}.{ending}" for ending in ENDINGS):
            pd.write_layout(design, path)
            read[path.name] = contents(pd.read_layout(path))
    shown = {}
    for name, value in examples().items():
        shown[name] = contents(value)  # first, so that the pickle holds what this caches
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
    documents = {"interface.json": interface(), "pickles/contents.json": shown, "files.json": read}
    for name, document in documents.items():
        lines = (f"{json.dumps(key)}: {json.dumps(item)}" for key, item in document.items())
        (folder / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve())
