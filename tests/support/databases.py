"""Fixtures that run a test on SQLite and on PostgreSQL, and small things to store."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import select

from db.database import open_database
from db.fits import load_fit, store_fit
from db.sweeps import add_sweep
from db.tables import studies
from db.tables.fits import FitRow
from models.circuits.circuit import Circuit, Element
from models.fit import Fit, FitSettings
from models.geometry import parse_geometry
from models.model import Model
from models.records import Device, FitResult, Provenance
from models.sweep import Sweep
from tests.support.needs import ROOT
from tests.support.postgres import server

DEADLY_POINTS = 13
METADATA = studies.Base.metadata  # of every table, now that all their modules are imported


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """Where there is no database yet."""
    if request.param == "sqlite":
        return str(tmp_path / "lab.db")
    return server(request.config).new_database()


@pytest.fixture
def database(location):
    with open_database(location, create=True) as opened:
        yield opened


def sql(location, *statements):
    """Run statements through the bare driver; gives the rows of the last."""
    if "://" in str(location):
        import psycopg

        connection = psycopg.connect(location, autocommit=True)
    else:
        connection = sqlite3.connect(location, isolation_level=None)
    with closing(connection):
        for statement in statements:
            cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else []


def series_rlc(resistance=30.0, points=41):
    """With 20 nH and 1 pF."""
    frequency = np.linspace(0.8e9, 1.5e9, points)
    s = 2j * np.pi * frequency
    z = resistance + s * 20e-9 + 1 / (s * 1e-12)
    return Sweep(frequency, (z - 50) / (z + 50))


def store(database, dut="a", *geometry, family=None, sweep=None, unique=False, **provenance):
    device = Device(dut, family, parse_geometry(geometry))
    return add_sweep(
        database, sweep or series_rlc(), device, Provenance(**provenance), unique=unique
    )


def some_fit(settings=None, **figures):
    model = Model([-1e9], [1e8], 0.1, (0.8e9, 1.5e9))
    defaults = {"order": 1, "rms": 0.001, "max_error": 0.002, "admittance_rms": None}
    defaults |= {"tolerance": 0.005, "passive": True, "poor": False, "samples": 41}
    return Fit(model, settings or FitSettings(), **defaults | figures)


def add_fit(database, sweep_id, fit, circuits=None, *, comparison=False, **others):
    result = FitResult(fit, circuits or {}, **others)
    return store_fit(database, sweep_id, result, comparison=comparison)


def sweep_fits(database, sweep_id):
    """Every fit of the sweep, comparisons too, oldest first."""
    query = select(FitRow.id).filter_by(sweep_id=sweep_id).order_by(FitRow.id)
    with database.read() as session:
        return [load_fit(database, key) for key in session.scalars(query).all()]


def quick_fit(sweep, settings, kept=None):
    """In place of the fitter. A sweep of DEADLY_POINTS ends the process, as a segfault would."""
    if sweep.points == DEADLY_POINTS:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    circuit = Circuit("foster", 1, (Element("R0", ("p1", "ref"), 50.0),))
    return FitResult(some_fit(settings, samples=os.getpid()), {"foster": circuit}, version="1.0.0")


def start(*arguments, **options):
    """Python in a process of its own, able to import the tests' helpers."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def finish(process, status=0):
    """Its output, once it and any children that share its pipes have ended."""
    try:
        output, errors = process.communicate(timeout=180)
    finally:
        process.kill()
    assert status is None or process.returncode == status, errors
    assert "Traceback" not in errors, errors
    return output


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def folder_contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}
