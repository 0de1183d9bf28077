import os
import signal

import pytest

from db.database import open_database
from db.sweeps import find_sweeps
from lab.formats.sweeps.reading import read_sweep
from lab.worker import fitters
from lab.worker.running import run_worker
from tests.support.databases import (
    DEADLY_POINTS,
    finish,
    quick_fit,
    series_rlc,
    sql,
    start,
    store,
    wait_until,
)
from tests.support.needs import stub_file
from tests.support.workers import SWEEPS_PER_BENCH

PROGRAM = ("-m", "tests.support.workers")
WHOLE_FITS = """
    SELECT (SELECT count(*) FROM fits WHERE sweep_id = sweeps.id),
           (SELECT count(DISTINCT fits.id) FROM fits
            JOIN residues ON residues.fit_id = fits.id
            JOIN circuits ON circuits.fit_id = fits.id
            JOIN elements ON circuit_id = circuits.id WHERE sweep_id = sweeps.id),
           status
    FROM sweeps
"""


def assert_each_fitted_once(location, sweeps):
    assert sql(location, WHOLE_FITS) == [(1, 1, "fitted")] * sweeps
    assert sql(location, "SELECT state FROM jobs") == [("done",)] * sweeps


def server_has_noticed(location):
    """PostgreSQL frees a dead client's locks a moment after its death."""
    locks = "pg_locks JOIN pg_database d ON d.oid = database WHERE datname = current_database()"
    query = f"SELECT 1 FROM {locks} AND locktype = 'advisory'"
    wait_until(lambda: "://" not in location or not sql(location, query))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_sigkill_before_any_statement_loses_and_duplicates_nothing(
    database, location, tmp_path, monkeypatch
):
    *acknowledged, steps = finish(start(*PROGRAM, "killed_at_every_step", location)).split()
    assert int(steps) > 30
    server_has_noticed(location)
    monkeypatch.setattr(fitters, "attempt_fit", quick_fit)
    run_worker(database, once=True)
    assert [record.device.name for record in find_sweeps(database)] == acknowledged
    assert sql(location, "SELECT count(*) FROM devices") == [(len(acknowledged),)]
    assert sql(location, "SELECT 1 FROM jobs WHERE interruptions > 0")
    assert_each_fitted_once(location, len(acknowledged))
    assert list(tmp_path.glob("*-worker-*")) == []


def test_the_next_worker_takes_up_a_killed_ones_job_at_once(database, location, monkeypatch):
    for _ in range(6):
        store(database, sweep=read_sweep(stub_file("10.8")).sweep)
    worker = start("-m", "lab", "--db", location, "worker", "--jobs", "2")
    try:
        wait_until(lambda: sql(location, "SELECT 1 FROM jobs WHERE state = 'running'"))
    finally:
        worker.kill()
    finish(worker, status=None)  # which also shows that its children have gone
    server_has_noticed(location)
    monkeypatch.setattr(fitters, "attempt_fit", quick_fit)
    run_worker(database, once=True)
    assert_each_fitted_once(location, 6)


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
def test_ctrl_c_ends_a_worker_and_its_children_quietly(tmp_path):
    location = tmp_path / "lab.db"
    with open_database(location, create=True) as database:
        store(database)
    worker = start(
        *("-m", "lab", "--db", location, "worker", "--jobs", "2"),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert "Sweep 1 of a: fitted" in worker.stdout.readline()
    finally:
        os.killpg(worker.pid, signal.SIGINT)
    assert "1 fitted" in finish(worker)


def test_a_sweep_that_kills_its_worker_is_found_out(database, location, monkeypatch):
    store(database, sweep=series_rlc(points=DEADLY_POINTS))
    store(database)
    killed = start(*PROGRAM, "worker", location)
    finish(killed, status=None)
    assert killed.returncode != 0
    server_has_noticed(location)
    monkeypatch.setattr(fitters, "attempt_fit", quick_fit)
    innocent, deadly = run_worker(database, once=True).outcomes
    assert (innocent.sweep_id, innocent.status, deadly.status) == (2, "fitted", "failed")
    assert "ended 3 processes" in find_sweeps(database)[0].reason


def test_benches_workers_and_readers_at_once_from_the_first_open(location):
    labs = [start(*PROGRAM, "busy_lab", location, f"bench-{k}", stdin=-1) for k in range(4)]
    for lab in labs:
        lab.stdout.readline()
    for lab in labs:
        print(file=lab.stdin, flush=True)
    for lab in labs:
        finish(lab)
    assert_each_fitted_once(location, (len(labs) + 1) * SWEEPS_PER_BENCH)
    assert sql(location, "SELECT max(interruptions) FROM jobs") == [(0,)]
    assert len(sql(location, "SELECT * FROM antlab_upgrades")) == 1
