"""Kills an export before each of its statements and file operations in turn, and checks the rest.

`python -m tests.support.killed_exports FOLDER` prints how many steps each kind of export has.
"""

import itertools
import os
import shutil
import signal
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from sqlalchemy import event

from db.database import open_database
from lab.customer import exporting
from lab.customer.history import exports
from lab.customer.packing import checksum, write_checksums

CHANGES = ("os.link", "os.mkdir", "os.remove", "os.rename", "os.rmdir")


def export(database, target, name):
    exporting.export(database, "falcon", name=name, output=target, form="foster", overwrite=True)


def export_until(step, database, target, name):
    steps = itertools.count(1)

    def count(*_):
        if next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    def audit(what, arguments):
        if what in CHANGES or (what == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            count()

    event.listen(database.engine, "commit", count)
    sys.addaudithook(audit)
    export(database, target, name)
    os._exit(0)


def small_bundle(public):
    files = {f"{public.name}.cir": public.name.encode()}
    return files | {"SHA256SUMS": write_checksums(files)}


def main(folder):
    sys.dont_write_bytecode = True
    database, out = open_database(folder / "antlab.db"), folder / "out"
    # What comes before the writing is slow, and all in memory.
    exporting.measured = cache(exporting.measured)
    exporting.bundle_files, exporting.scan = small_bundle, lambda *_: None
    exporting.check_files = lambda *_, **__: SimpleNamespace(checks=())
    names = (f"A{k}" for k in itertools.count())
    for target in (out / "bundle.zip", out / "bundle"):
        shutil.rmtree(out, ignore_errors=True)
        out.mkdir()
        export(database, target, next(names))
        for step in itertools.count(1):  # each replaces whatever the last one left
            database.close()  # connections must not cross a fork
            name = next(names)
            if (child := os.fork()) == 0:
                export_until(step, database, target, name)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            recorded = {known for record in exports(database) for known in record.files.values()}
            assert set(out.iterdir()) <= {target}
            assert {checksum(p.read_bytes()) for p in out.rglob("*") if p.is_file()} <= recorded
            if status != -signal.SIGKILL:
                assert status == 0
                print(step, flush=True)
                break


if __name__ == "__main__":
    main(Path(sys.argv[1]))
