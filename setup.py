"""Build the Cython kernels. Everything else is in pyproject.toml."""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("src/pairdesign/_core")
SHARED = "pairdesign._core._shared"
CHECKED = os.environ.get("PAIRDESIGN_CHECKED") == "1"
LIMITED_API = not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildExt(build_ext):
    """Optimise without fusing or reordering arithmetic, so that CPU paths agree bit for bit."""

    def build_extensions(self) -> None:
        """Set the flags that suit the compiler, and build."""
        if self.compiler.compiler_type == "msvc":
            flags = ["/O2", "/fp:precise"]
        else:
            flags = ["-O1", "-g"] if CHECKED else ["-O3", "-g0"]
            flags += ["-ffp-contract=off", "-fno-math-errno"]
        for extension in self.extensions:
            extension.extra_compile_args = flags
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


def extension(name: str, source: Path) -> Extension:
    """Describe one compiled module."""
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=[CORE.as_posix()],
        depends=[header.as_posix() for header in sorted(CORE.glob("*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if LIMITED_API else [],
        py_limited_api=LIMITED_API,
    )


modules = [extension(f"pairdesign._core.{path.stem}", path) for path in sorted(CORE.glob("*.pyx"))]
setup(
    ext_modules=cythonize(
        [*modules, extension(SHARED, CORE / "_shared.c")],
        build_dir="build/checked" if CHECKED else "build/cython",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    cmdclass={"build_ext": BuildExt},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if LIMITED_API else {},
)
