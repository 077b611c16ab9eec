"""How a result prints, without importing the words that lie above it."""

import importlib
from types import ModuleType

#: The name of the module that has the words. The package's `__init__` sets it.
RENDERER = ""


def renderer() -> ModuleType:
    """Load the words on first use."""
    return importlib.import_module(RENDERER)


class Printable:
    """A result that prints as text, and shows as tables in a notebook."""

    def __str__(self) -> str:
        return str(renderer().as_text(self))

    def _repr_html_(self) -> str:
        return str(renderer().as_html(self))
