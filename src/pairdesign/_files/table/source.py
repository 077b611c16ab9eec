"""From a file's bytes to its text, within the size limits."""

import codecs
import contextlib
import gzip
import io
import zlib
from collections.abc import Iterator

from ..._model.notes import Note
from ..._model.tables.results import blaming
from ..atomic import PathLike, as_path

MAX_BYTES = 64 * 2**20
MAX_CELLS = 10_000_000
MAX_LINES = 1_001_000
MAX_COLUMNS = 16_384
_CHUNK = 2**20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOREIGN = (
    (b"\xd0\xcf\x11\xe0", "an old .xls or a password-protected workbook; save it as plain .xlsx"),
    (b"\x1f\x8b", "compressed twice; unpack it"),
    (b"\xfd7zXZ", "compressed with xz; unpack it"),
    (b"%PDF", "a PDF; copy its table into a spreadsheet"),
    (b"{\\rtf", "rich text; save it as plain text"),
)


def naming(path: PathLike) -> contextlib.AbstractContextManager[None]:
    """Put the file's name before any complaint about its content."""
    return blaming(as_path(path))


def too_large(what: str) -> ValueError:
    """Build the error for a file past a size limit."""
    return ValueError(f"it has more than the limit of {what}; is it the right file?")


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[tuple[bytes, Iterator[bytes]]]:
    """Give a file's first chunk and its further ones, unzipped if it is gzipped."""
    file = as_path(path)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; give a file")
    with file.open("rb") as raw:
        stream: io.BufferedIOBase = raw
        if raw.peek(2).startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=raw)
        try:
            head = stream.read(_CHUNK)
            _refuse_foreign(head)
            yield head, iter(lambda: stream.read(_CHUNK), b"")
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise ValueError("its gzip data is damaged or cut short; download it again") from None


def _refuse_foreign(head: bytes) -> None:
    for signature, kind in _FOREIGN:
        if head.startswith(signature):
            raise ValueError(f"it is {kind}")
    archive = head[257:262] == b"ustar" and b"\0" in head[:257]
    if b"<MINiML" in head[:2000] or (archive and head.startswith((b"GSE", b"GPL", b"GSM"))):
        raise ValueError(
            "it is GEO's MINiML or an archive of GEO's data; download the series matrix "
            "(GSE..._series_matrix.txt.gz) or the SOFT family file of the same series"
        )
    if archive:
        raise ValueError("it is a tar archive; unpack it, and give the layout inside")


def joined(head: bytes, rest: Iterator[bytes]) -> bytes:
    """Read a file to its end, but never more of it than the limit."""
    chunks, size = [head], len(head)
    for chunk in rest:
        chunks.append(chunk)
        if (size := size + len(chunk)) > MAX_BYTES:
            raise too_large(f"{MAX_BYTES // 2**20} MiB")
    return b"".join(chunks)


def read_bytes(path: PathLike) -> bytes:
    """Read a whole file, within the limit."""
    with opened(path) as (head, rest):
        return joined(head, rest)


def is_workbook(data: bytes) -> bool:
    """Tell a zip archive, which an xlsx file is, from text."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def marked_encoding(data: bytes) -> str | None:
    """Give the encoding that a byte-order mark, or the zero bytes of UTF-16, show."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, encoding: str | None, first_line: int = 1) -> tuple[str, list[Note]]:
    """Give a file's text with plain line ends, and a note if its encoding was guessed."""
    stated = marked_encoding(data) or encoding
    notes = []
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; use a name such as cp1250") from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(stated or "utf-8", "replace")
        line = max(before.count("\n"), before.count("\r")) + first_line
        if stated:
            raise ValueError(f"line {line} is not valid {stated}; save the file as UTF-8") from None
        if not _mostly_utf8(data):
            text = _western(data)
        else:
            raise ValueError(
                f"line {line} is not UTF-8, but other lines are; retype its accented letters"
            ) from None
        notes.append(Note("not_utf8", line=line))
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise ValueError("it is not text; save the table as tab-separated text, CSV or xlsx")
    if not text.strip():
        raise ValueError("it is empty")
    return text, notes


def _mostly_utf8(data: bytes) -> bool:
    """Tell UTF-8 with stray bytes from a code page that forms a valid sequence by chance."""
    valid = data.decode("utf-8", "ignore").encode("utf-8")
    return len(valid) - len(data.decode("ascii", "ignore")) >= 2 * (len(data) - len(valid))


def _western(data: bytes) -> str:
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:  # Five bytes have no meaning there.
        return data.decode("latin-1")
