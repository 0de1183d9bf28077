"""Programs for the kill and concurrency tests: `python -m tests.support.workers NAME LOCATION`."""

import itertools
import os
import signal
import sys

from sqlalchemy import event

from db.database import open_database
from db.sweeps import find_sweeps, load_sweep
from lab.worker import fitters
from lab.worker.running import run_worker
from tests.support.databases import quick_fit, series_rlc, store

SWEEPS_PER_BENCH = 15


def worker(location):
    with open_database(location) as database:
        run_worker(database, once=True)


def busy_lab(location, name):
    """Bench, worker and reader by turns, from the moment a line comes on stdin."""
    import db.arrays  # noqa: F401  (so that all reach the first open together)

    print("ready", flush=True)
    sys.stdin.readline()
    with open_database(location, create=True) as database:
        for k in range(SWEEPS_PER_BENCH):
            store(database, name, family="f", sweep=series_rlc(k + 1))
            store(database, "shared", family="f", sweep=series_rlc(k + 1), unique=True)
            if k % 5 == 4:
                run_worker(database, once=True)
            assert load_sweep(database, find_sweeps(database, family="f")[-1].id).points == 41


def killed_at_every_step(location):
    """Store a sweep and fit it, dying before the 1st statement, then the 2nd... until one lives.

    After each death a worker clears up. Prints each sweep whose storing was acknowledged.
    """
    fitters.FitProcess.call = lambda _, fit, *task: fit(*task)  # spares a start of Python
    database = open_database(location)
    for step in itertools.count(1):
        database.close()  # connections must not cross a fork
        if (child := os.fork()) == 0:
            _die_at(step, database)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status != -signal.SIGKILL:
            print(step)
            sys.exit(status)
        run_worker(database, once=True)


def _die_at(step, database):
    statements = itertools.count(1)

    def count(*_):
        if next(statements) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    for name in ("before_cursor_execute", "commit"):
        event.listen(database.engine, name, count)
    store(database, f"step-{step}", "gap=1mm")
    print(f"step-{step}", flush=True)
    run_worker(database, once=True)
    os._exit(0)


if __name__ == "__main__":
    fitters.attempt_fit = quick_fit
    globals()[sys.argv[1]](*sys.argv[2:])
