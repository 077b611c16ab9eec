"""What a release offered is still there, and what it pickled still opens."""

import functools
import json
import pickle

import numpy as np
import pytest

import pairdesign

import released
from cases import DATA

RELEASES = sorted(folder.name for folder in DATA.glob("format*"))


@functools.cache
def pinned(release, name="interface.json"):
    return json.loads((DATA / release / name).read_text(encoding="utf-8"))


def each(part):
    return [(release, name) for release in RELEASES for name in pinned(release)[part]]


def load(name, release="format1"):
    return pickle.loads((DATA / release / "pickles" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_base_classes(release):
    assert [name for name in pinned(release)["names"] if not hasattr(pairdesign, name)] == []
    for name, bases in pinned(release)["bases"].items():
        assert set(bases) <= {base.__name__ for base in getattr(pairdesign, name).__mro__}


@pytest.mark.parametrize(("release", "name"), each("signatures"))
def test_every_released_call_means_the_same(release, name):
    then, now = pinned(release)["signatures"][name], released.signatures()[name]
    positional = [parameter for parameter, kind, _ in then if kind != "KEYWORD_ONLY"]
    assert [parameter for parameter, *_ in now[: len(positional)]] == positional
    current = {parameter: (kind, default) for parameter, kind, default in now}
    for parameter, kind, default in then:
        new_kind, new_default = current.pop(parameter)
        assert new_kind == kind
        assert default in ("required", new_default)
    assert all(default != "required" for _, default in current.values())


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_flags(release, command):
    then, now = pinned(release)["flags"][command], released.flags(command)
    for flag, use in then.items():
        assert now[flag]["takes_value"] == use["takes_value"]
    required = {flag for flag, use in now.items() if use["required"] and flag.startswith("--")}
    assert required <= {flag for flag, use in then.items() if use["required"]}


def test_json_keys():
    now = released.json_keys()
    for release, command in each("json"):
        keys = pinned(release)["json"][command]
        # Which notes there are is wording, and a tied design may lack a critical slide.
        firm = {key for key in keys if not key.startswith((".notes[", ".warnings["))}
        assert firm - set(now[command]) == set()


def assert_holds(now, then, where=""):
    """Later releases may add attributes, but not lose or change one."""
    if isinstance(then, dict):
        for key, item in then.items():
            assert_holds(now[key], item, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, item in enumerate(then):
            assert_holds(now[place], item, f"{where}[{place}]")
    elif where.endswith(".lower_bound") and isinstance(then, float):
        assert now >= then * (1 - 1e-9), where
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-8, abs=1e-12), where
    else:
        assert now == then, where


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in pinned(release, "pickles/contents.json")],
)
def test_pickles_open_whole_and_pickle_again(release, name):
    value = load(name, release)
    for copy in value, pickle.loads(pickle.dumps(value)):
        assert_holds(released.contents(copy), pinned(release, "pickles/contents.json")[name])
        for item in copy if isinstance(copy, list) else [copy]:
            assert str(item)


@pytest.mark.parametrize("name", pinned("format2", "files.json"))
def test_files_of_format_2_open_whole(name):
    now = released.contents(pairdesign.read_layout(DATA / "format2" / name))
    assert_holds(now, pinned("format2", "files.json")[name])
    written = pinned("format2", "pickles/contents.json")["later"][name.startswith("samples")]
    kept = "problem", "samples", "variances", "cost", "run_order", "batches"
    assert_holds(now, {key: written[key] for key in kept})


def test_old_pickles_keep_what_only_their_summaries_and_files_show(tmp_path):
    repaired, read, *_, powered = load("designs")
    pairdesign.write_layout(repaired, tmp_path / "design.json")
    search = json.loads((tmp_path / "design.json").read_text(encoding="utf-8"))["search"]
    limits = {key: search[key] for key in ("n_existing", "max_repeats", "max_uses", "survive_loss")}
    assert list(limits.values()) == [2, 2, [4, None, None, None, None, None], True]
    assert "pairwise differences" in " ".join(str(read).split())
    assert "power of 0.8" in " ".join(str(powered).split())


def test_old_pickles_serve_new_work():
    plain, rich, *_ = load("problems")
    best = pairdesign.find_design(pairdesign.factorial((2, 3)), 8).criterion
    assert pairdesign.find_design(plain, 8).criterion == pytest.approx(best)
    assert pairdesign.step_to(load("designs")[2], 14).n_slides == 14
    assert pairdesign.optimal_measure(rich).gap < 1e-6
    measure = load("measures")[0]
    fresh = pairdesign.optimal_measure(measure.problem)
    assert list(pairdesign.rounding_grid(measure, 20)) == list(pairdesign.rounding_grid(fresh, 20))
    losses = load("losses")
    rest = pairdesign.Design(plain, losses.design.slides[1:])
    np.testing.assert_allclose(losses.variances(0), rest.variances)
    assert losses.inestimable(3) == ("A[1-0]:B[1-0]",)
