import sys

import numpy as np
import pytest

from db.database import open_database
from db.fits import latest_fit
from db.sweeps import find_sweeps
from lab.worker import fitters
from lab.worker.running import run_worker
from models.errors import FitError, InputError
from models.fitting.fitter import fit_sweep
from models.sweep import Sweep
from tests.support.databases import DEADLY_POINTS, quick_fit, series_rlc, store

distributed = pytest.importorskip("distributed")


def loopback_cluster(**options):
    return distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
        threads_per_worker=2,
        silence_logs=50,
        **options,
    )


@pytest.fixture(scope="module")
def scheduler():
    with loopback_cluster(n_workers=1, scheduler_kwargs={"allowed_failures": 0}) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def queued(tmp_path):
    with open_database(tmp_path / "queued.db", create=True) as database:
        store(database)
        yield database


def test_the_cluster_gives_the_same_fits(antlab, database, location, scheduler):
    for sweep in (series_rlc(10), Sweep([1e9], [0.1]), series_rlc(80)):
        store(database, sweep=sweep)
    run = antlab.json("--db", location, "worker", "--once", "--scheduler", scheduler)
    assert run["counts"] == {"fitted": 2, "poor": 0, "failed": 1}
    poles = latest_fit(database, 3).fit.model.poles
    assert np.array_equal(poles, fit_sweep(series_rlc(80)).model.poles)


def test_a_fault_of_the_cluster_is_not_held_against_the_sweep(queued, scheduler, monkeypatch):
    monkeypatch.setattr(fitters, "attempt_fit", divmod)
    with pytest.raises(FitError, match="stay in the queue"):
        run_worker(queued, once=True, scheduler=scheduler)
    monkeypatch.setattr(fitters, "VERSION", "9.9")
    with pytest.raises(InputError, match=r"install antlab 9\.9"):
        run_worker(queued, once=True, scheduler=scheduler)
    assert find_sweeps(queued)[0].status == "pending"


def test_a_sweep_that_kills_dask_workers_is_recorded(queued, scheduler, monkeypatch):
    store(queued, sweep=series_rlc(points=DEADLY_POINTS))
    monkeypatch.setattr(fitters, "attempt_fit", quick_fit)
    good, deadly = run_worker(queued, once=True, jobs=1, scheduler=scheduler).outcomes
    assert good.status == "fitted"
    assert "Dask workers" in deadly.reason


def test_what_is_missing_is_named(queued, monkeypatch):
    with loopback_cluster(n_workers=0) as cluster:
        address = cluster.scheduler_address
        monkeypatch.setattr(fitters, "CLUSTER_TIMEOUT_SECONDS", 2)
        with pytest.raises(InputError, match="has no workers"):
            run_worker(queued, once=True, scheduler=address)
    monkeypatch.setattr(fitters, "CLUSTER_TIMEOUT_SECONDS", 0.2)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        run_worker(queued, once=True, scheduler=address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*\[dask\]"):
        run_worker(queued, once=True, scheduler=address)
