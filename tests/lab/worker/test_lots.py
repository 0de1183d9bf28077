"""One more unit of a lot takes the parts of an earlier one, where they hold."""

import numpy as np
import pytest

import lab
from db.fits import latest_fit
from lab.worker import fit_task
from models.ladders.ladder import parts_of
from models.sweep import Sweep
from tests.support.databases import store

GRID = np.linspace(1.3e9, 1.9e9, 121)


def unit(capacitance=25e-12, second=0.0):
    """1.5 nH, and then 55 ohm, 0.4 nH and `capacitance` in parallel; `second` adds a resonator."""
    s = 2j * np.pi * GRID
    z = s * 1.5e-9 + 1 / (1 / 55 + 1 / (s * 0.4e-9) + s * capacitance)
    z += second and 1 / (1 / second + 1 / (s * 0.1e-9) + s * 80e-12)
    noise = np.random.default_rng(int(capacitance * 1e14)).normal(0, 5e-4, (len(s), 2)) @ [1, 1j]
    return Sweep(GRID, (z - 50) / (z + 50) + noise)


@pytest.fixture
def searches(monkeypatch):
    made, search = [], fit_task.with_search
    monkeypatch.setattr(fit_task, "with_search", lambda *a: made.append(a) or search(*a))
    return made


def test_later_units_get_their_own_values_without_a_search(database, searches):
    for name, capacitance in (("a", 25e-12), ("b", 26e-12), ("c", 23e-12)):
        store(database, name, family="lot", sweep=unit(capacitance))
    assert lab.run_worker(database, once=True).count("fitted") == 3
    assert len(searches) == 1
    first, last = (latest_fit(database, key).ladder for key in (1, 3))
    assert parts_of(last) == parts_of(first)
    values = sorted(part.value for part in last.components)
    assert values == pytest.approx([23e-12, 0.4e-9, 1.5e-9, 55], rel=0.01, abs=0)
    assert lab.show(database, "c").warnings == ()
    # What was not stored is made when it is asked for, and is the same.
    assert "positive" not in latest_fit(database, 3).circuits
    positive = lab.show(database, "c", form="positive").analysis.circuit
    assert positive == lab.synthesise(lab.fit(unit(23e-12)))


def test_a_unit_unlike_the_others_or_of_another_size_is_searched(tmp_path, searches):
    with lab.open_database(tmp_path / "lot.db", create=True) as database:
        store(database, "two resonances", family="lot", sweep=unit(second=40))
        store(database, "one", family="lot", sweep=unit())
        store(database, "larger", "length=2mm", family="lot", sweep=unit(26e-12))
        store(database, "two in a simpler lot", "length=2mm", family="lot", sweep=unit(second=40))
        run = lab.run_worker(database, once=True)
    assert ([outcome.elements for outcome in run.outcomes], len(searches)) == ([7, 4, 4, 7], 4)
