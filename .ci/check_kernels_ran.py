"""Check, from gcov's counts in a source tree built with --coverage, that every kernel ran."""

import json
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path


def calls(source: Path, kernel: str) -> Counter[str]:
    """Count the calls of each function that a kernel's source or the project's headers define."""
    counts = Counter[str]()
    data = next(source.glob(f"build/**/{kernel}.gcda"), None)
    if data is None:
        return counts
    command = ["gcov", "--json-format", "--stdout", str(data)]
    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    # Cython's C names: f for a cdef function or pf for a def, then the module's path.
    own = re.compile(rf"__pyx_p?f_10pairdesign_5_core_{len(kernel)}{kernel}_(\w+)")
    for file in report["files"]:
        header = re.search(r"pairdesign/_core/(\w+\.h)$", file["file"])
        for function in file["functions"]:
            match = own.fullmatch(function["name"])
            if header:  # A loop is compiled once for each CPU path, and any copy will do.
                counts[f"{header[1]}:{function['start_line']}"] += function["execution_count"]
            elif match and not match[1].endswith(("__get__", "__set__", "__del__")):
                counts[match[1]] += function["execution_count"]
    return counts


def main(source: Path) -> int:
    """Print how much of each kernel ran, and return the exit status."""
    kernels = sorted(path.stem for path in source.glob("src/pairdesign/_core/*.pyx"))
    if not kernels:
        sys.exit(f"{source} holds no kernels")
    missed = []
    for kernel in kernels:
        counts = calls(source, kernel)
        idle = [name for name, count in counts.items() if not count]
        ran = len(counts) - len(idle)
        print(f"{kernel:14}{ran:3} of {len(counts):2} functions ran", *idle, sep="  ")
        # Importing a kernel, or making its objects, runs a few functions: ask for most of them.
        if ran <= len(idle):
            missed.append(kernel)
    if missed:
        print(f"Not reached: {', '.join(missed)}. Add a case to tests/core/test_every_kernel.py.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
