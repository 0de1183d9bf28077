import json
from dataclasses import replace

import numpy as np
import pytest

from db.fits import find_fit, latest_fit
from db.sweeps import sweep_record
from models.circuits.circuit import Circuit, Element
from models.errors import DatabaseError, FitError
from models.fit import FitSettings
from models.model import Model
from tests.support.databases import add_fit, some_fit, sql, store, sweep_fits


@pytest.mark.parametrize(("ports", "order"), [(1, 0), (3, 5)])
def test_a_fit_comes_back_exactly_and_is_open_to_sql(database, location, ports, order):
    random = np.random.default_rng(2)
    residues = random.normal(size=(order, ports, ports, 2)).view(complex) * 1e9
    poles = random.normal(size=2 * order).view(complex) * 1e10
    model = Model(poles, residues, random.normal(size=(ports, ports)), (1e9 / 3, 2e9), 75.0, 1e-9)
    settings = FitSettings("vf", 4, 0.01, (1e8, 3e9), "auto", (-8e6 + 8e8j,), 3)
    fit = replace(some_fit(settings, rms=np.float64(1 / 3), warnings=("w",)), model=model)
    elements = (Element("L1", ("p1", "n1"), 1e-9 / 7), Element("K1", ("L1", "L2"), 0.999999))
    circuits = {"positive": Circuit("brune", ports, elements, 75.0, 1e-13)}
    store(database)
    added = add_fit(database, 1, fit, circuits)
    loaded = latest_fit(database, 1)
    assert vars(loaded) == vars(added) | {"fit": loaded.fit}
    assert vars(loaded.fit) == vars(fit) | {"model": loaded.fit.model}
    for name, value in vars(model).items():
        assert np.array_equal(getattr(loaded.fit.model, name), value)
    assert find_fit(database, 1, settings).id == added.id
    assert sql(location, "SELECT value, unit FROM elements WHERE kind = 'L'") == [(1e-9 / 7, "H")]
    query = "SELECT re FROM residues WHERE pole = 2 AND to_port = 3 AND from_port = 1"
    assert sql(location, query) == [(r.real,) for r in model.residues[1:2, -1, 0]]


def test_a_refit_displaces_the_current_fit_and_a_comparison_does_not(database):
    store(database)
    add_fit(database, 1, some_fit(FitSettings(order=6)), {}, comparison=True)
    assert (latest_fit(database, 1), sweep_record(database, 1).status) == (None, "pending")
    add_fit(database, 1, some_fit(), {})
    add_fit(database, 1, some_fit(FitSettings(order=8), poor=True), {}, comparison=True)
    record = sweep_record(database, 1)
    assert (latest_fit(database, 1).id, record.fit_id, record.status) == (2, 2, "fitted")
    add_fit(database, 1, some_fit(FitSettings(order=2), poor=True, rms=0.2), {})
    record = sweep_record(database, 1)
    assert (record.fit_id, record.status, record.rms) == (4, "poor", 0.2)
    assert [result.fit.settings.order for result in sweep_fits(database, 1)] == [6, None, 8, 2]


def test_only_this_versions_fit_answers_for_its_settings(database):
    store(database)
    add_fit(database, 1, some_fit(), {}, version="0.9")
    assert find_fit(database, 1, FitSettings()) is None
    assert latest_fit(database, 1).version == "0.9"


def test_neither_an_active_model_nor_an_orphan_is_stored(database, location):
    store(database)
    with pytest.raises(FitError, match="not passive"):
        add_fit(database, 1, some_fit(passive=False), {})
    with pytest.raises(DatabaseError, match=r"(?i)foreign key"):
        add_fit(database, 99, some_fit(), {})
    assert sql(location, "SELECT * FROM fits") == []
    add_fit(database, 1, some_fit(), {})
    with pytest.raises(Exception, match="good_is_passive"):
        sql(location, "UPDATE fits SET passive = false")


def test_a_job_that_release_1_0_queued_is_completed_by_its_fit(database, location):
    store(database)
    old = dict.fromkeys(["order", "tolerance", "band", "delay", "starting_poles", "iterations"])
    sql(location, f"UPDATE jobs SET settings = '{json.dumps({'method': 'auto', **old})}'")
    add_fit(database, 1, some_fit(), {})
    assert sql(location, "SELECT state FROM jobs") == [("done",)]
