"""The backup of a whole database."""

from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection

from db.arrays import damaged_sweeps, set_aside
from db.backup import backup_path, copy_tables, copy_to_file
from db.database import Database, open_database
from db.location import Location, parse_location
from db.sweeps import count_sweeps
from lab.files import PathLike
from models.documents import Documented
from models.errors import DatabaseError, InputError
from models.notices import Notice
from models.quantities import format_count, listing
from models.table import Summarised

_MOST_NAMED = 20


@dataclass(frozen=True, repr=False)
class Backup(Summarised, Documented):
    """output: where the copy is, without any password. sweep_count: how many sweeps it has.

    damaged: the numbers of those among them that `skip_damaged` withdrew.
    """

    output: str
    sweep_count: int
    damaged: tuple[int, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def _headline(self) -> str:
        return f"{format_count(self.sweep_count, 'sweep')} in {self.output}"


def backup(
    database: Database,
    output: PathLike | None = None,
    *,
    overwrite: bool = False,
    skip_damaged: bool = False,
) -> Backup:
    """Copy everything, as of one instant, while the database stays in use.

    `output` is a SQLite file whichever kind the database is, by default under a dated name. It
    is itself a database, to be opened like any other. It may also be the URL of an empty
    PostgreSQL database, to restore a backup there or to move a lab to a server.

    Every sweep is checked against its checksum, and if one is damaged nothing is written.
    skip_damaged: save the rest, with the damaged sweeps withdrawn in the copy. Such a copy
        never replaces a file, which may hold the only good data.
    """
    output = backup_path(database.location) if output is None else output
    target, damaged = parse_location(output), dict[int, str]()

    def review(copy: Connection) -> None:
        damaged.update(damaged_sweeps(copy))
        replaces = target.path is not None and target.path.exists()
        if damaged and (replaces or not skip_damaged):
            kept = f", and {target.name} is kept: it may hold the good data" if replaces else ""
            raise DatabaseError(
                f"{database.name} is corrupt: {_describe(damaged)}. No backup was written{kept}. "
                f"To save the rest, pass --skip-damaged{' and a new name' if replaces else ''}"
            )
        for sweep_id in damaged:
            set_aside(copy, sweep_id)

    if target.path is None:
        copy_tables(database.location, target, review)
    else:
        _check_target(database.location, target, overwrite)
        copy_to_file(database.location, target.path, review)
    remedy = "Import its file again there, or get it from an earlier backup by `antlab touchstone`"
    warning = Notice("damaged", f"{_describe(damaged)}. Each is withdrawn in the copy", remedy)
    with open_database(output) as copy:
        count = count_sweeps(copy)
    return Backup(target.name, count, tuple(damaged), (warning,) if damaged else ())


def _describe(damaged: dict[int, str]) -> str:
    named = listing((f"sweep {key} ({dut})" for key, dut in damaged.items()), _MOST_NAMED)
    return f"the data of {named} are not those that were stored"


def _check_target(source: Location, target: Location, overwrite: bool) -> None:
    name, (path, *logs) = target.name, target.files
    if path in source.files or (source.path and path.exists() and path.samefile(source.path)):
        raise InputError(f"{name} is the database itself; give the backup another name")
    if path.exists() and not path.is_file():
        raise InputError(f"{name} is not a file; name one, such as {Path(name, 'backup.db')}")
    if path.exists() and not overwrite:
        raise InputError(f"{name} exists already; choose another name or pass --overwrite")
    # SQLite would apply the old file's log to the new one, and ruin it.
    for log in logs:
        if log.exists():
            raise InputError(
                f"{name} is in use, or was not closed: {log.name} lies beside it. "
                "Choose another name, or stop what uses it and move those files away"
            )
