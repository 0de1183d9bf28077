"""A copy under construction, and clearing away those that killed programs have left.

A draft holds all that is confidential. Its writer locks a marker beside it before making it, and
death releases the lock.
"""

import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from db.engines import is_locked, locked
from db.location import Location

_UNFINISHED = re.compile(r"antlab-unfinished-[0-9a-f]{16}\.(tmp|lock)")
_HIDDEN = re.compile(r"\.[0-9a-f]{16}\.tmp")  # a draft of release 1.0 or 1.1, which has no marker
_ABANDONED = 3600  # seconds without a change, where no lock can tell


@contextmanager
def new_draft(folder: Path) -> Iterator[Path]:
    """An empty file, which is removed afterwards unless it has been renamed."""
    clear_drafts(folder)
    draft = folder.absolute() / f"antlab-unfinished-{secrets.token_hex(8)}.tmp"
    marker = draft.with_suffix(".lock")
    marker.touch()
    with locked(marker):
        try:
            draft.touch()
            yield draft
        finally:
            _remove(draft)


def clear_drafts(folder: Path) -> None:
    """Remove those that nobody is writing. What cannot be removed now is left for the next run."""
    with suppress(OSError):
        for path in list(folder.absolute().iterdir()):
            with suppress(OSError):
                if _UNFINISHED.fullmatch(path.name):
                    draft, marker = path.with_suffix(".tmp"), path.with_suffix(".lock")
                    # A new marker with no draft may be about to be locked.
                    if (draft.exists() or _is_old(path)) and not is_locked(marker):
                        _remove(draft)
                        marker.unlink()
                elif _HIDDEN.fullmatch(path.name) and _is_old(path) and _is_database(path):
                    _remove(path)


def _is_old(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _ABANDONED


def _is_database(path: Path) -> bool:
    """One that was cut short may lack its first page, but then has a journal."""
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0" or Path(f"{path}-journal").exists()


def _remove(draft: Path) -> None:
    for file in reversed(Location(draft.name, draft).files):  # SQLite's logs hold data too
        file.unlink(missing_ok=True)
