"""A bundle on disk, as a folder or a zip: its checksums, writing it whole, and reading it back.

A bundle that is read may have come back from outside, so no name in it is used as a path.
"""

import hashlib
import io
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from lab.customer.public import CHECKSUMS, bundle_names
from lab.files import write_failure
from lab.formats.text import read_text
from models.errors import ExportError, InputError

MAX_BYTES = 100_000_000
_MAX_FILES = 1000
# What macOS or Windows leaves in any folder.
_OS_FILE = re.compile(r"(?i)(.*/)?(\.DS_Store|\._[^/]*|Thumbs\.db|desktop\.ini|__MACOSX(/.*)?)")
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)
_CHECKSUM_LINE = re.compile(r"([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(.+)")  # as `sha256sum -c` reads it


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def checksum_as_sent(data: bytes) -> str:
    """The checksum without what Windows and mail programs do to text: CR LF, a byte-order mark."""
    return checksum(data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n"))


def write_checksums(files: Mapping[str, bytes]) -> bytes:
    return "".join(f"{checksum(data)}  {name}\n" for name, data in files.items()).encode()


def parse_checksums(text: str) -> dict[str, str]:
    """Checksums by file name. The names are only ever looked up among a bundle's, never opened."""
    listed: dict[str, str] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if match := _CHECKSUM_LINE.fullmatch(line.strip()):
            if listed.setdefault(match[2], match[1].lower()) != match[1].lower():
                raise InputError(f"line {number}: {match[2][:80]} is listed with two checksums")
        elif line.strip():
            raise InputError(f"line {number} is not a checksum and a file name")
    return listed


def is_zip(target: Path) -> bool:
    return target.suffix.lower() == ".zip"


def zip_bytes(files: Mapping[str, bytes]) -> bytes:
    """Every entry has the format's first date and one mode, whoever writes it and where.

    Nothing is compressed, since versions of zlib differ in their output.
    """
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name, (1980, 1, 1, 0, 0, 0))
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            archive.writestr(entry, data)
    return buffer.getvalue()


def check_target(target: Path, *, overwrite: bool) -> None:
    """A folder must be new, empty or, with `overwrite`, hold an earlier bundle and no more."""
    if not target.exists():
        return
    if not (target.is_file() if is_zip(target) else target.is_dir()):
        wanted = "a plain file" if is_zip(target) else "a folder"
        raise ExportError(f"{target} exists and is not {wanted}; name a new folder or .zip file")
    if target.is_dir():
        present = {p.name: p for p in target.iterdir() if not _OS_FILE.fullmatch(p.name)}
        if not present:
            return
        earlier = _earlier_bundle(target)
        if other := sorted(n for n, path in present.items() if n not in earlier or path.is_dir()):
            raise ExportError(
                f"{target} exists and holds {other[0]}, which is no part of a bundle and would "
                "be sent along or lost; name a new or empty folder"
            )
    if not overwrite:
        raise ExportError(f"{target} exists already; choose another name or pass --overwrite")


@contextmanager
def placed(files: Mapping[str, bytes], target: Path, *, overwrite: bool) -> Iterator[None]:
    """The bundle appears after the block, in which it is to be recorded, unless that fails.

    Before the block its bytes go to the disk in files without names, which vanish with the
    process. So a full disk is met while all is as it was, and a kill leaves no temporary file.
    """
    check_target(target, overwrite=overwrite)
    place = target.resolve()
    # The checksums come first and go last, so that a folder cut short is known for a bundle.
    contents = {place / name: files[name] for name in sorted(files, key=CHECKSUMS.__ne__)}
    if is_zip(target):
        contents = {place: zip_bytes(files)}
    with ExitStack() as drafts:
        with _writing(target):
            folder = next(path for path in next(iter(contents)).parents if path.exists())
            # A folder that exists stays, since it may be somebody's working folder.
            earlier = [*filter(Path.is_file, place.iterdir())] if place.is_dir() else [place]
            ready = [drafts.enter_context(_draft(folder, data)) for data in contents.values()]
        yield
        with _writing(target, "; it stays on record"):
            for path in sorted(earlier, key=lambda path: path.name == CHECKSUMS):
                path.unlink(missing_ok=True)
            next(iter(contents)).parent.mkdir(parents=True, exist_ok=True)
            for (path, data), draft in zip(contents.items(), ready, strict=True):
                _publish(draft, path, data)


@contextmanager
def _writing(target: Path, remark: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ExportError(f"cannot write {target}: {write_failure(error)}{remark}") from error


@contextmanager
def _draft(folder: Path, data: bytes) -> Iterator[IO[bytes]]:
    with _unnamed_file(folder) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
        yield file


def _unnamed_file(folder: Path) -> IO[bytes]:
    """On Linux, one that can be given a name later, which `TemporaryFile` rules out."""
    if flag := getattr(os, "O_TMPFILE", 0):
        with suppress(OSError):  # not every file system has them
            return os.fdopen(os.open(folder, flag | os.O_WRONLY, 0o666), "wb")
    return tempfile.TemporaryFile(dir=folder)


def _publish(draft: IO[bytes], path: Path, data: bytes) -> None:
    """Give the draft its name in one step. Where that fails, free its space and write afresh."""
    try:
        # With a directory handle Python calls linkat, which alone follows the link in /proc.
        os.link(f"/proc/self/fd/{draft.fileno()}", path, src_dir_fd=draft.fileno())
    except (OSError, NotImplementedError):
        draft.close()
        path.write_bytes(data)


def _earlier_bundle(folder: Path) -> set[str]:
    """Other downloads have a SHA256SUMS too; only one that lists a bundle's files counts."""
    with suppress(InputError):
        listed = set(parse_checksums(read_text(folder / CHECKSUMS)))
        if listed <= bundle_names(listed)[1].all:
            return {CHECKSUMS, *listed}
    return set()


def read_bundle(path: Path) -> dict[str, bytes]:
    """The files of a folder or zip by name. Folders that are wrapped around it all are dropped."""
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file; check the name")
    files: dict[str, bytes] = {}
    size = 0
    for name, data in _folder_files(path) if path.is_dir() else _zip_files(path):
        if name in files:
            raise InputError(f"{path} holds {name} twice, so it is not as it was exported")
        files[name], size = data, size + len(data)
        if size > MAX_BYTES or len(files) > _MAX_FILES:
            raise InputError(f"{path} holds far more than a bundle does; name the bundle itself")
    folders = [n.removesuffix(CHECKSUMS) for n in files if n.rpartition("/")[2] == CHECKSUMS]
    if len(folders) == 1 and all(name.startswith(folders[0]) for name in files):
        return {name.removeprefix(folders[0]): data for name, data in files.items()}
    return files


def _folder_files(folder: Path) -> Iterator[tuple[str, bytes]]:
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if path.is_symlink() or not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is a link or a device, and a bundle holds only plain files")
        if path.is_file() and not _OS_FILE.fullmatch(name):
            try:
                with path.open("rb") as file:
                    yield name, file.read(min(path.stat().st_size, MAX_BYTES + 1))
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from error


def _zip_files(path: Path) -> Iterator[tuple[str, bytes]]:
    if not path.is_file() or not zipfile.is_zipfile(path):
        raise InputError(
            f"{path} is not a folder or a whole zip file; name the bundle, or ask for it again"
        )
    try:
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                name = entry.filename.replace("\\", "/").removeprefix("./")
                if name.startswith("/") or ":" in name or ".." in name.split("/"):
                    raise InputError(f"{path}: the entry {name[:80]!r} points outside the bundle")
                if entry.flag_bits & 1:
                    raise InputError(f"{path} is encrypted; unpack it and name the folder")
                if name and not name.endswith("/") and not _OS_FILE.fullmatch(name):
                    with archive.open(entry) as file:
                        yield name, file.read(MAX_BYTES + 1)
    except InputError:
        raise
    except RuntimeError as error:  # an unknown kind of compression or encryption
        raise InputError(f"cannot read {path} ({error}); unpack it and name the folder") from None
    except (*_DAMAGE, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error}); ask for it again") from None
