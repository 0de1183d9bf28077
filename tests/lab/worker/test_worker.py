import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from db.database import open_database
from db.fits import latest_fit
from db.jobs import Presence, is_alive, queue_fits, take_job
from db.sweeps import find_sweeps, sweep_record
from lab.worker import fitters
from lab.worker.running import MAX_INTERRUPTIONS, ensure_fit, refit, run_worker
from models.circuits.nodal import circuit_response
from models.errors import FitError, InputError
from models.fit import FitSettings
from models.sweep import Sweep
from tests.support.databases import quick_fit, series_rlc, sql, store, sweep_fits, wait_until
from tests.support.postgres import server

ONE_POINT = Sweep([1e9], [0.1])
MAGNITUDES = Sweep([1e9, 2e9], [0.5, 0.4], has_phase=False)


def statuses(database):
    return [record.status for record in find_sweeps(database)]


def test_each_sweep_gets_its_circuits_or_its_reason(database):
    good = series_rlc()
    two_port = Sweep(good.frequency, good.s * [[0.5, 0.3], [0.3, 0.5]])
    for sweep in (ONE_POINT, good, MAGNITUDES, Sweep(good.frequency, 2 * good.s), two_port):
        store(database, sweep=sweep)
    steps = []
    run = run_worker(database, once=True, progress=lambda *step: steps.append(step))
    assert statuses(database) == ["failed", "fitted", "magnitude-only", "poor", "fitted"]
    assert run.outcomes[0].reason == sweep_record(database, 1).reason
    assert "at least 2 points" in run.outcomes[0].reason
    assert (steps[0], steps[-1]) == ((0, 4), (4, 4))
    assert set(latest_fit(database, 2).circuits) == {"foster", "positive"}
    for key, sweep in ((2, good), (5, two_port)):
        for circuit in latest_fit(database, key).circuits.values():
            assert np.abs(circuit_response(circuit, sweep.frequency) - sweep.s).max() < 0.01
    assert run_worker(database, once=True).outcomes == ()


def test_a_bug_in_the_fitter_or_damaged_data_stop_no_other_sweep(database, location, monkeypatch):
    for _ in range(2):
        store(database)
    sql(location, "UPDATE sweep_data SET z0 = 51 WHERE sweep_id = 1")
    monkeypatch.setattr("models.fitting.fitter.fit_sweep", lambda *_: 1 / 0)
    first, second = run_worker(database, once=True).outcomes
    assert "corrupt" in first.reason
    assert "ZeroDivisionError" in second.reason


def test_a_refit_of_a_family_takes_the_latest_sweep_of_each_device(database):
    for dut in "aba":
        store(database, dut, family="f")
    run = refit(database, family="f", settings=FitSettings(order=2))
    assert [outcome.sweep_id for outcome in run.outcomes] == [3, 2]


def test_a_refit_keeps_the_older_fits_and_a_failed_one_changes_nothing(database):
    store(database, family="f")
    store(database, "b", family="f", sweep=MAGNITUDES)
    run_worker(database, once=True)
    run = refit(database, family="f", settings=FitSettings(order=4))
    assert [(outcome.status, outcome.order) for outcome in run.outcomes] == [("fitted", 4)]
    assert "needs phase" in run.warnings[0]
    [outcome] = refit(database, "a", settings=FitSettings(band=(5e9, 6e9))).outcomes
    assert (outcome.status, statuses(database)[0]) == ("failed", "fitted")
    assert "no point lies" in outcome.reason
    assert [record.fit.settings.order for record in sweep_fits(database, 1)] == [None, 4]
    assert ensure_fit(database, 1).fit.order == 4


def test_a_band_with_no_upper_end_goes_through_the_queue(database):
    store(database)
    settings = FitSettings(order=2, band=(1e9, np.inf))
    assert refit(database, "a", settings=settings).count("fitted") == 1
    assert latest_fit(database, 1).fit.settings == settings


def test_the_worker_does_not_undo_a_refit_that_overtook_it(database):
    store(database)
    store(database, "b")
    refit(database, "a", settings=FitSettings(order=4))
    assert [outcome.dut for outcome in run_worker(database, once=True).outcomes] == ["b"]
    assert latest_fit(database, 1).fit.order == 4


def test_fits_on_demand_are_made_once(database):
    for sweep in (series_rlc(), ONE_POINT, MAGNITUDES):
        store(database, sweep=sweep)
    special = FitSettings(method="vf", order=2)
    made = [ensure_fit(database, 1, s).id for s in (special, None, special, None, FitSettings())]
    assert made == [1, 2, 1, 2, 2]
    for _ in range(2):
        with pytest.raises(FitError, match=r"at least 2 points.*antlab refit"):
            ensure_fit(database, 2)
    with pytest.raises(InputError, match="needs phase"):
        ensure_fit(database, 3)
    assert statuses(database) == ["fitted", "failed", "magnitude-only"]
    assert run_worker(database, once=True).outcomes == ()


def test_a_late_result_is_dropped(database, monkeypatch):
    def overtaken(sweep, settings, kept):
        ensure_fit(database, 1)
        return quick_fit(sweep, settings)

    store(database)
    monkeypatch.setattr(fitters, "attempt_fit", overtaken)
    assert run_worker(database, once=True).outcomes == ()
    assert len(sweep_fits(database, 1)) == 1


def test_a_living_workers_job_is_left_alone_and_a_dead_ones_taken(database):
    store(database)
    with Presence(database) as second:
        with Presence(database) as first:
            job = take_job(first)
            assert take_job(second) is None
        wait_until(lambda: not is_alive(database, first.token))
        again = take_job(second)
    assert (again.id, again.interruptions) == (job.id, 1)


def test_a_worker_outlives_the_loss_of_its_connections(request):
    url = server(request.config).new_database()
    with open_database(url, create=True) as database, Presence(database) as presence:
        store(database)
        others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
        sql(url, f"SELECT pg_terminate_backend(pid, 5000) FROM {others}")
        assert take_job(presence).sweep_id == 1
        assert is_alive(database, presence.token)


def test_interruptions_have_a_limit(database, location):
    store(database)
    sql(location, f"UPDATE jobs SET interruptions = {MAX_INTERRUPTIONS}")
    assert "workers died" in run_worker(database, once=True).outcomes[0].reason
    assert refit(database, status="failed").count("fitted") == 1


def test_a_waiting_worker_takes_new_sweeps_and_hands_back_on_ctrl_c(
    database, location, monkeypatch
):
    def until_a_refit(sweep, settings, kept):
        if settings.order:
            raise KeyboardInterrupt
        return quick_fit(sweep, settings)

    monkeypatch.setattr(fitters, "attempt_fit", until_a_refit)
    with ThreadPoolExecutor(1) as background:
        run = background.submit(run_worker, database)
        try:
            store(database)
            wait_until(lambda: statuses(database) == ["fitted"])
        finally:
            queue_fits(database, [1], FitSettings(order=2))
    assert run.result().count("fitted") == 1
    assert sql(location, "SELECT state, interruptions FROM jobs WHERE id = 2") == [("waiting", 0)]


def test_jobs_run_in_processes_of_their_own(database, monkeypatch):
    monkeypatch.setattr(fitters, "attempt_fit", quick_fit)
    keys = [store(database).record.id for _ in range(4)]
    assert run_worker(database, once=True, jobs=2).count("fitted") == 4
    processes = {latest_fit(database, key).fit.samples for key in keys}
    assert len(processes - {os.getpid()}) == len(processes) == 2


def test_a_process_that_cannot_start_is_not_held_against_the_sweep(database, monkeypatch):
    store(database)
    monkeypatch.setattr("sys.executable", "no-such-python")
    with pytest.raises(FitError, match="does not start"):
        run_worker(database, once=True, jobs=2)
    assert statuses(database) == ["pending"]


def test_the_commands(antlab):
    with open_database("antlab.db", create=True) as database:
        store(database, "good")
        store(database, "bad", sweep=ONE_POINT)
    result = antlab("worker", "--once")
    assert "1 fitted, 1 failed" in result.stdout
    assert "bad (sweep 2): not fitted: a model needs" in result.stderr
    assert antlab.json("worker", "--once")["sweeps"] == []
    assert antlab.json("refit", "good", "--method", "vf")["sweeps"][0]["status"] == "fitted"
    assert antlab.json("refit", "good", "--order", "4")["sweeps"][0]["order"] == 4
    assert antlab.json("refit", "--status", "failed", status=1)["counts"]["failed"] == 1
    assert [entry["order"] for entry in antlab.json("list")] == [4, None]
    antlab("worker", "--jobs", "0", status=2)
