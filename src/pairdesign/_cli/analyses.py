"""Running the analyses that the flags ask for."""

import argparse
import importlib
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from .._model.blocks.design import AnyDesign
from .._model.problem import Problem
from .flags import ANALYSES, given


def _wanted(args: argparse.Namespace) -> Iterator[tuple[str, ModuleType, dict[str, Any]]]:
    for key, flags in ANALYSES.items():
        if (options := given(args, *flags)) or key == args.command:
            yield key, importlib.import_module(f".._render.analyses.{key}", __package__), options


def check_analyses(problem: Problem, existing: AnyDesign | None, args: argparse.Namespace) -> None:
    """Check their options now, so that none fails after a long search."""
    for _, module, options in _wanted(args):
        if hasattr(module, "check"):
            module.check(problem, existing, **options)


def analyses_of(design: AnyDesign, args: argparse.Namespace) -> dict[str, Any]:
    """Give the view of each analysis, under its JSON key."""
    return {key: module.view(design, **options) for key, module, options in _wanted(args)}
