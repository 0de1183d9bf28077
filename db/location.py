"""Where a database is: its name without any password, and the disk that a SQLite file lies on."""

import logging
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from models.errors import DatabaseError

_LOOKS_REMOTE = re.compile(r"(?i)://|^postgres(ql)?(\+\w+)?:|password\s*=|^\w{2,}:.*:.*@")
_EXPECTED = "give a file's path, or a URL like postgresql://USER:PASSWORD@HOST:5432/NAME"
_MOUNTS = Path("/proc/self/mounts")
_REMOTE = re.compile(
    r"nfs\d?|cifs|smb\w*|afpfs|webdav|davfs|9p|afs|ceph|lustre|vboxsf|vmhgfs"
    r"|fuse\.(sshfs|rclone|gvfsd-fuse|glusterfs|s3fs|vmhgfs-fuse)"
)
# The folders that these services make, such as `OneDrive - Acme` and `Dropbox (Personal)`.
_SYNCHRONISED = re.compile(
    r"(Dropbox|OneDrive|Google ?Drive|My Drive|Shared drives|iCloud ?Drive|Mobile Documents"
    r"|Nextcloud|ownCloud|SynologyDrive|pCloudDrive|Box Sync|CloudStorage)( - .+| \(.+\))?"
)
# What they leave at the top of a folder of any name.
_MARKERS = {
    ".dropbox.cache": "Dropbox",
    ".stfolder": "Syncthing",
    ".nextcloudsync.log": "Nextcloud",
}
_DRIVE_REMOTE = 4  # GetDriveType's answer for a mapped network drive
_NO_ROOM = 100_000  # bytes: less than SQLite needs for its log and the log's index


@dataclass(frozen=True)
class Location:
    """A SQLite file at `path`, or a PostgreSQL database at `url`. `name` is safe to print."""

    name: str
    path: Path | None = None
    url: URL | None = field(default=None, repr=False)

    @property
    def files(self) -> tuple[Path, ...]:
        """A SQLite file and those that SQLite keeps beside it; none for a server."""
        suffixes = ("", "-wal", "-shm", "-journal") if self.path else ()
        return tuple(Path(f"{self.path}{suffix}") for suffix in suffixes)

    def redact(self, text: str) -> str:
        """A driver's message without this location's passwords."""
        if self.url is not None:
            given = self.url.normalized_query.items()
            hidden = [value for key, values in given if "password" in key for value in values]
            for secret in filter(None, [self.url.password, *hidden]):
                text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return text


def parse_location(location: str | os.PathLike[str]) -> Location:
    """From a path, `sqlite:///PATH` or a PostgreSQL URL. Errors never repeat a URL."""
    text = os.fspath(location)
    if text.startswith("sqlite:///"):
        text = text.removeprefix("sqlite:///")
    elif _LOOKS_REMOTE.search(text):
        return _server(text.strip())
    if not text.strip() or text == ":memory:" or "\0" in text:
        raise DatabaseError(f"{text!r} does not name a database; {_EXPECTED}")
    return Location(text, path=Path(os.path.realpath(os.path.expanduser(text))))  # noqa: PTH111


def _server(text: str) -> Location:
    # Such a URL would be split inside its password, and the rest be looked up as a host.
    if text.count("@") > 1 or re.search(r"password=.*@", text):
        raise DatabaseError("the database URL is ambiguous: write an @ in a password as %40")
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise DatabaseError(f"the database URL cannot be read; {_EXPECTED}") from None
    if url.get_backend_name().lower() not in ("postgresql", "postgres"):
        raise DatabaseError(f"antlab works with SQLite and PostgreSQL only; {_EXPECTED}")
    name = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
    return Location(name, url=url.set(drivername="postgresql+psycopg"))


def write_fault(path: Path) -> str | None:
    """Why the file cannot be written, with the remedy, if its folder or its disk is the cause."""
    with suppress(OSError, StopIteration):
        folder = next(parent for parent in path.parents if parent.exists())
        if folder.is_dir() and not os.access(folder, os.W_OK):
            return f"the folder {folder} is read-only; use one that can be written"
        if shutil.disk_usage(folder).free < _NO_ROOM:
            return "the disk is full; free some space and try again"
    return None


@cache
def warn_if_shared(path: Path) -> None:
    """SQLite's write-ahead log needs memory that all its users share, and files that stay a set."""
    if _is_remote(path):
        where = "on a network share"
    elif service := _synchroniser(path):
        where = f"in a synchronised folder ({service})"
    else:
        return
    logging.getLogger("antlab").warning(
        f"Warning: {path} is {where}, where SQLite can corrupt it. Move it to a local folder with "
        "`antlab backup -o PATH`, or use PostgreSQL for several machines. Backups are safe here"
    )


def _synchroniser(path: Path) -> str | None:
    for folder in path.parents:
        if match := _SYNCHRONISED.fullmatch(folder.name):
            return match[1]
        for marker, service in _MARKERS.items():
            if os.path.exists(folder / marker):  # noqa: PTH110  (it raises nothing)
                return service
    return None


def _is_remote(path: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        drive = path.drive.removeprefix("\\\\?\\")
        if not drive.endswith(":"):  # \\server\share
            return True
        return bool(ctypes.windll.kernel32.GetDriveTypeW(f"{drive}\\") == _DRIVE_REMOTE)
    kinds = _file_systems()
    kind = next((kinds[str(folder)] for folder in path.parents if str(folder) in kinds), "")
    return bool(_REMOTE.fullmatch(kind))


def _file_systems() -> dict[str, str]:
    """The kind of file system at each mount point; empty where the system does not tell."""
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            listed = subprocess.check_output(["/sbin/mount"], timeout=5)
            return dict(re.findall(r"(?m) on (/.*) \((\w+)[^(]*$", os.fsdecode(listed)))
        rows = re.findall(r"(?m)^\S+ (\S+) (\S+)", os.fsdecode(_MOUNTS.read_bytes()))
        return {place.replace("\\040", " "): kind for place, kind in rows}
    return {}
