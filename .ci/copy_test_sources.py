"""Copy cibuildwheel's test-sources, and nothing else, from an unpacked sdist to a new folder."""

import shutil
import sys
import tomllib
from pathlib import Path


def main(source: Path, target: Path) -> None:
    """Copy them, and fail if one is missing or a test command names a test that they lack."""
    project = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))
    settings = project["tool"]["cibuildwheel"]
    for name in settings["test-sources"]:
        if not (source / name).exists():
            sys.exit(f"test-sources names {name}, which is not in the sdist: see MANIFEST.in")
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        copy = shutil.copytree if (source / name).is_dir() else shutil.copy
        copy(source / name, target / name)
    for table in (settings, *settings.get("overrides", ())):
        for word in table.get("test-command", "").split():
            if word.startswith("tests/") and not (target / word).exists():
                sys.exit(f"a test-command in pyproject.toml names {word}, which does not exist")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
