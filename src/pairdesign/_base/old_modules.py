"""Lets a pickle find a class whose module has moved since a release wrote it."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

#: From each module that a released pickle may name, to the one that holds its classes now.
MOVED = {
    "pairdesign._model.contrasts": "pairdesign._model.effects.contrasts",
    "pairdesign._model.factors": "pairdesign._model.effects.factors",
    "pairdesign._model.measure": "pairdesign._model.bound.measure",
    "pairdesign._reports": "pairdesign._analysis",
    "pairdesign._reports.evaluation": "pairdesign._analysis.evaluation",
    "pairdesign._reports.losses": "pairdesign._analysis.losses",
    "pairdesign._reports.replication": "pairdesign._analysis.replication",
    "pairdesign._solve.rounding": "pairdesign._solve.start.rounding",
}


class OldModules:
    """An importer that answers an old name with a copy of the new module's namespace."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim the names in the table, and no others."""
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Ask for an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill it with the new module's names."""
        for name, value in vars(importlib.import_module(MOVED[module.__name__])).items():
            if not name.startswith("__"):
                setattr(module, name, value)


def install() -> None:
    """Put the importer first, since an upgrade in place may leave an old module's folder."""
    sys.meta_path.insert(0, OldModules())
