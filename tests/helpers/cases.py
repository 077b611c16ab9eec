"""The paper's worked problems and the larger cases, from tests/data."""

import json
from pathlib import Path

import pytest

from pairdesign import factorial

DATA = Path(__file__).parents[1] / "data"
PAPER = json.loads((DATA / "paper.json").read_text(encoding="utf-8"))
LARGE = json.loads((DATA / "large.json").read_text(encoding="utf-8"))
BY_NAME = {case["name"]: case for case in PAPER}


def problem_of(case, **options):
    return factorial(
        case["levels"], parametrization=case["parametrization"], weights=case["weights"], **options
    )


def slides_of(text):
    return [slide.split("-") for slide in text.split()]


def each_case(printing=None):
    """Parametrize a test over the paper's cases, or over those that print a certain figure."""
    cases = [case for case in PAPER if printing is None or printing in case["printed"]]
    return pytest.mark.parametrize("case", cases, ids=[case["name"] for case in cases])
