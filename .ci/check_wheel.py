"""Check that a wheel holds the package's modules, stubs and py.typed, and nothing else."""

import re
import sys
import zipfile
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "src"


def expected() -> set[str]:
    """List the files that the wheel must hold, with `.so` for any compiled module."""
    names = {"pairdesign/py.typed", "pairdesign/_core/_shared.so"}
    for path in SOURCE.glob("pairdesign/**/*"):
        stem = path.relative_to(SOURCE).with_suffix("").as_posix()
        if path.suffix == ".pyx":
            names |= {f"{stem}.so", f"{stem}.pyi"}
        elif path.suffix in (".py", ".pyi"):
            names.add(stem + path.suffix)
    return names


def main(wheel: str) -> int:
    """Print what is wrong with the wheel, and return the exit status."""
    with zipfile.ZipFile(wheel) as archive:
        found = {
            re.sub(r"\.(abi3\.so|pyd)$", ".so", name)
            for name in archive.namelist()
            if not name.endswith("/") and ".dist-info/" not in name
        }
    faults = [f"missing: {name}" for name in sorted(expected() - found)]
    faults += [f"unexpected: {name}" for name in sorted(found - expected())]
    if "-cp311-abi3-" not in Path(wheel).name:
        faults.append("the wheel is not tagged cp311-abi3")
    print("\n".join(faults) or f"{Path(wheel).name} holds the {len(found)} expected files")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
