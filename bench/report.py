"""The results of a run, and their Markdown."""

import contextlib
import importlib.metadata
import os
import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pairdesign
from pairdesign._core import loops


@dataclass(frozen=True)
class Target:
    """A headline figure. Its verdict is "met", "missed", "skipped" or "not shown"."""

    work: str
    figure: str
    target: str
    verdict: str
    value: float | None = None


@dataclass(frozen=True)
class Curve:
    """A cost against a size, for the scaling plot. Curves with the same axes share a panel."""

    name: str
    x_label: str
    y_label: str
    x: list[int]
    y: list[float]
    exponent: float


@dataclass
class Section:
    """What one benchmark found: a table of details, and its headline figures."""

    title: str
    columns: tuple[str, ...]
    note: str = ""
    rows: list[tuple[str, ...]] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    #: The seconds of every timed call, by case and contender.
    samples: dict[str, dict[str, list[float]]] = field(default_factory=dict)

    def add(self, *cells: object) -> None:
        """Add a row of details."""
        self.rows.append(tuple(map(str, cells)))

    def judge(self, work: str, figure: str, target: str, met: bool, value: float) -> None:
        """Add a headline figure."""
        self.targets.append(Target(work, figure, target, "met" if met else "missed", value))

    def judge_ratio(self, work: str, value: float, least: float, peer: str) -> None:
        """Add a headline ratio that should be at least `least`."""
        target = f"{least:,}× {peer}"
        self.judge(work, ratio(value), target, value >= least, value)

    def judge_bound(self, work: str, value: float, least: float, peer: str) -> None:
        """Add a ratio to a peer that ran out of time, which cannot show a miss."""
        verdict = "met" if value >= least else "not shown"
        self.targets.append(
            Target(work, f"over {ratio(value)}", f"{least:,}× {peer}", verdict, value)
        )

    def skip(self, work: str, reason: str, target: str) -> None:
        """Add a headline figure that could not be measured."""
        self.targets.append(Target(work, reason, target, "skipped"))

    def markdown(self) -> str:
        """Lay out the details."""
        if not self.rows:
            return f"## {self.title}\n\nSkipped: {self.targets[0].figure}."
        parts = f"## {self.title}", self.note, table(self.columns, self.rows)
        return "\n\n".join(filter(None, parts))


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out a Markdown table."""
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def targets_table(sections: Iterable[Section]) -> str:
    """Lay out the headline figures of a run."""
    rows = [(t.work, t.figure, t.target, t.verdict) for s in sections for t in s.targets]
    return table(("Work", "Figure", "Target", "Result"), rows)


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def ratio(value: float) -> str:
    """Show a ratio to about three figures."""
    return f"{_rounded(value)}×"


def duration(seconds: float) -> str:
    """Show a time to about three figures."""
    if seconds < 1e-3:
        return f"{_rounded(seconds * 1e6)} µs"
    return f"{_rounded(seconds * 1e3)} ms" if seconds < 1 else f"{_rounded(seconds)} s"


def memory(size: int | None) -> str:
    """Show a number of bytes."""
    return "not measured" if size is None else f"{_rounded(size / 1e6)} MB"


def cores() -> int:
    """Count the cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _processor() -> str:
    with contextlib.suppress(OSError, KeyError):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        facts = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
        model = f"family {facts['cpu family']}, model {facts['model']}"
        return f"{facts['model name']} ({model}) at {float(facts['cpu MHz']) / 1000:.1f} GHz"
    return platform.processor() or platform.machine()


def machine() -> dict[str, str]:
    """Describe the hardware and the software."""
    versions = [f"Python {platform.python_version()}", f"pairdesign {pairdesign.__version__}"]
    for name in ("numpy", "scipy", "cvxpy", "clarabel", "pyscipopt"):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{name} {importlib.metadata.version(name)}")
    installed = None
    with contextlib.suppress(AttributeError, ValueError):
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return {
        "Processor": _processor(),
        "Cores": str(cores()),
        "Memory": f"{installed / 2**30:.0f} GiB" if installed else "unknown",
        "System": f"{platform.system()} {platform.machine()}",
        "CPU path": loops.PATH,
        "BLAS threads": os.environ.get("OPENBLAS_NUM_THREADS", "default"),
        "Software": ", ".join(versions),
    }
