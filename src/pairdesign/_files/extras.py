"""Packages that only some formats need."""

import importlib.util


def require(package: str, purpose: str) -> None:
    """Say how to get an optional package, if it is missing."""
    try:
        missing = importlib.util.find_spec(package) is None
    except (ImportError, ValueError):
        missing = True
    if missing:
        raise ModuleNotFoundError(
            f"{purpose} needs {package}; install it with: python -m pip install {package}",
            name=package,
        )
