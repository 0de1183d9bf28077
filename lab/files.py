"""Writing files so that a failure leaves no half of one."""

import contextlib
import errno
import os
import secrets
import zlib
from pathlib import Path
from typing import TypeAlias

from models.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def write_file(path: PathLike, content: str | bytes) -> Path:
    """Write UTF-8 text with LF line ends, or bytes, whole or not at all. Folders are made."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder; name a file")
    if _is_database(target):
        raise InputError(f"cannot write {target}: it is a database; name another file")
    data = content.encode() if isinstance(content, str) else content
    prefix = f".antlab-{zlib.crc32(os.fsencode(target.name)):08x}-"
    draft = target.with_name(f"{prefix}{secrets.token_hex(8)}.tmp")
    try:
        if target.exists() and not target.is_file():  # a pipe or a device is not to be replaced
            target.write_bytes(data)
            return target
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            # Also the drafts of this file that a killed process left behind.
            for left in target.parent.glob(f"{prefix}*.tmp"):
                with contextlib.suppress(OSError):
                    left.unlink()
    except OSError as error:
        raise InputError(f"cannot write {target}: {write_failure(error)}") from error
    return target


def write_failure(error: OSError) -> str:
    """The cause, with a remedy where there is one."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full; free some space, or write to another"
    if error.errno in (errno.EACCES, errno.EROFS):
        return "it or its folder is read-only, or another program has it open; name another place"
    return error.strerror or str(error)


def _is_database(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(16) == b"SQLite format 3\0"
    return False


def refuse_to_replace(output: PathLike | None, *sources: object) -> None:
    """Stops a slip on the command line from writing a result over a file that it came from."""
    files = (Path(each).resolve() for each in sources if isinstance(each, str | os.PathLike))
    if output is not None and Path(output).resolve() in files:
        raise InputError(f"{output} is the input; name another file for the output")


def require_html(path: PathLike | None) -> None:
    if Path(path or "").suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"the report is HTML: end {path} in .html; a browser prints it as PDF")
