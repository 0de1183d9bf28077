"""The one way in for text files: size limit, encodings and line ends."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lab.files import PathLike
from models.errors import InputError
from models.notices import Notice

MAX_BYTES = 100_000_000

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive, or a workbook that is not a whole .xlsx; unpack or save it",
    b"\xd0\xcf\x11\xe0": "an old or locked Office file; save it as .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"%PDF-": "a PDF document; export the data as text",
    b"\x89PNG": "a picture; export the data as text",
    b"\xff\xd8\xff": "a picture; export the data as text",
    b"SQLite format 3": "a database; name it with --db",
    b"MATLAB 5.0 MAT": "a MATLAB file; export the data as text",
}
_SIGNATURES |= {
    bytes([0x80, protocol]): "a Python pickle, which is never loaded; export the data as text"
    for protocol in range(2, 6)
}
_CONTROLS = bytes([*range(9), *range(14, 27), *range(28, 32)]).decode()
_LEGACY = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
# Western text has its accents singly; other code pages, read as Windows-1252, come in runs.
_GARBLED = re.compile(r"[\udc80-\udcff](?<=[^\0-~]{3})|(?:[\udc81-\udc9f].){3}")
_LOOKALIKES = {
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
}


def read_text(path: PathLike, *, limit: int = MAX_BYTES) -> str:
    """The file's text with LF line ends. Errors name the file.

    UTF-8, UTF-16 and UTF-32 are recognised; anything else is read as Windows-1252, of which
    Latin-1 is the printable part. Empty, binary and oversized files are refused.
    """
    return decode_text(read_bytes(path, limit), path)


def decode_text(data: bytes, path: PathLike, warnings: list[Notice] | None = None) -> str:
    """As `read_text`, of bytes already read. Another code page adds one to `warnings`."""
    for signature, what in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path}: line 1: this is not text but {what}")
    text = _decode(data).rstrip("\x1a")  # the end-of-file mark of DOS
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if found := [place for control in _CONTROLS if (place := text.find(control)) >= 0]:
        line = text.count("\n", 0, min(found)) + 1
        raise InputError(
            f"{path}: line {line}: binary data (byte {ord(text[min(found)]):#04x}) where text "
            "should be; the file is damaged or in a binary format, so export it again as text"
        )
    if not text.isascii():
        if warnings is not None and (garbled := _GARBLED.search(text)):
            line = text.count("\n", 0, garbled.start()) + 1
            cause = (
                f"line {line}: the text seems to be in a code page such as GBK or Shift-JIS, so "
                "its words are garbled, though not its numbers"
            )
            warnings.append(Notice("code-page", cause, "Save the file as UTF-8"))
        text = without_lookalikes(text.translate(_LEGACY))
    if not text or text.isspace():
        raise InputError(f"{path}: line 1: the file is empty; save or copy it again")
    return text


def without_lookalikes(text: str) -> str:
    """With plain spaces and minus signs for the typographic ones."""
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before the message of an InputError raised while parsing its text."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def read_bytes(name: PathLike, limit: int = MAX_BYTES) -> bytes:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"a file is named by its path, not by {type(name).__name__}")
    path = Path(name)
    if os.path.isdir(path):  # noqa: PTH112, since Path.is_dir raises on some bad names
        raise InputError(f"{path} is a folder; name a file")
    try:
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as file:
                data = file.read() if size else file.read(limit + 1)  # a pipe has no size
            if len(data) <= limit:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the name and folder") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r} cannot name a file: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    raise InputError(
        f"{path} is larger than the limit of {limit / 1e6:g} MB; export fewer points or ports"
    )


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return data.decode(encoding, errors="replace")
    # Byte by byte, since a UTF-8 file may have gained a line in another editor.
    return data.decode(errors="surrogateescape")
