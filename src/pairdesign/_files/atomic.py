"""Writing a file whole or not at all."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path

from .._base.words import option

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """Check a file name, and expand a leading ``~``."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected a file name, not {path!r}")
    if not os.fspath(path):
        raise ValueError("the file name is empty; give one")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Word a failure for the user's file, not for the temporary one."""
    try:
        yield
    except OSError as error:
        if error.strerror is None:
            raise
        message = f"cannot write {path}: {error.strerror.lower()}; choose another place"
        raise type(error)(message) from error


def _mode(path: PathLike) -> int | None:
    """Give the mode of the file to be replaced, if there is one and it may be."""
    file = as_path(path)
    if file.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise IsADirectoryError(f"cannot write {file}: it is a folder; give a file name")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"cannot write {file}: there is no folder {file.parent}; create it")
    try:
        mode = file.stat().st_mode
    except FileNotFoundError:
        return None
    if not os.access(file, os.W_OK):
        raise PermissionError(f"cannot write {file}: it is read-only; choose another name")
    return mode


@contextlib.contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    """Make an empty file in the same folder, so that renaming it is one step."""
    scratch = target.with_name(f".pairdesign-{secrets.token_hex(6)}.tmp")
    scratch.touch(exist_ok=False)
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


def check_writable(path: PathLike, *, replace: bool) -> None:
    """Fail now if `write_atomic` would, or if the file exists and is not to be replaced."""
    file = as_path(path)
    with _explained(file):
        mode = _mode(path)
        if mode is not None and not stat.S_ISREG(mode):
            return
        if mode is not None and not replace:
            raise FileExistsError(
                f"{file} already exists; add {option('force', True)} to replace it"
            )
        with _scratch_beside(Path(os.path.realpath(file))):
            pass


def write_atomic(path: PathLike, data: bytes) -> None:
    """Write a file, leaving any earlier one intact if that fails."""
    file = as_path(path)
    with _explained(file):
        mode = _mode(path)
        if mode is not None and not stat.S_ISREG(mode):
            file.write_bytes(data)  # A pipe or a device must not be renamed over.
            return
        target = Path(os.path.realpath(file))
        with _scratch_beside(target) as scratch:
            with scratch.open("wb") as stream:
                if mode is not None:
                    with contextlib.suppress(OSError):  # Some network drives have no modes.
                        scratch.chmod(stat.S_IMODE(mode))
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(scratch, target)
