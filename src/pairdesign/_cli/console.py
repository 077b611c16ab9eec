"""Writing to the terminal, whatever its encoding and whether or not anyone is reading."""

import codecs
import contextlib
import errno
import os
import sys
from typing import TextIO

#: Exit codes. The last two are what shells report for SIGINT and SIGPIPE.
GAVE_UP, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141

_SPELLINGS = {"σ": "sigma", "α": "alpha", "×": "x", "²": "^2", "−": "-", "–": "-", "…": "..."}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Spell out our own symbols, and escape other letters so that labels stay distinct."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    escaped = letter.encode("ascii", "backslashreplace").decode("ascii")
    return _SPELLINGS.get(letter, escaped), error.start + 1


codecs.register_error("pairdesign.spell", _spell)


def write(stream: TextIO | None, text: str) -> None:
    """Write text at once, in letters that the stream can encode."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        stream.write(text.encode(encoding, "pairdesign.spell").decode(encoding))
        stream.flush()
    except OSError as error:
        # Python flushes again on exit, and would report the same failure with a traceback.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if error.errno == errno.EINVAL and os.name == "nt":
            raise BrokenPipeError from None
        raise


def say(text: str) -> None:
    """Print a result on standard output."""
    write(sys.stdout, text + "\n")


def tell(text: str) -> None:
    """Print a message on standard error."""
    with contextlib.suppress(OSError):
        write(sys.stderr, f"pairdesign: {text}\n")
