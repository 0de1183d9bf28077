import struct
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from db.devices import check_device, family_names, find_device
from db.sweeps import (
    add_sweep,
    find_sweeps,
    latest_sweep,
    load_raw_sweep,
    load_sweep,
    sweep_record,
)
from models.errors import DatabaseError, InputError
from models.geometry import parse_geometry
from models.records import Device, Provenance
from models.sweep import Sweep
from tests.support.databases import series_rlc, sql, store


def day(number):
    return datetime(2020, 3, number, tzinfo=UTC)


def test_data_and_provenance_come_back_exactly(database, location):
    random = np.random.default_rng(1)
    frequency = np.cumsum(random.random(7)) * 1e9
    sweep, raw = (
        Sweep(frequency, random.normal(size=(7, n, n, 2)).view(complex)[..., 0], 75.0)
        for n in (3, 2)
    )
    provenance = Provenance(
        source="TCPIP::vna::INSTR",
        instrument="Keysight,N5222B",
        settings={"if_bandwidth": 1e3 / 3, "averages": [1, 2]},
        calibration_state="interpolated",
        measured_at=datetime(2020, 3, 1, 9, 30, 0, 123456, timezone(timedelta(hours=-7))),
        operator="Zo\N{LATIN SMALL LETTER E WITH DIAERESIS}",
        note="'); DROP TABLE sweeps; -- %s :x\nsecond line",
        comments=("one", "two"),
        origin="measured",
    )
    device = Device("a'b%", "f", parse_geometry(["gap=0.1mm", "angle=3deg"]))
    record = add_sweep(database, sweep, device, provenance, raw=raw).record
    assert find_sweeps(database) == [record]
    assert (record.device, record.provenance, record.status) == (device, provenance, "pending")
    assert record.to_dict()["measured_at"] == "2020-03-01T16:30:00Z"
    for stored, given in ((load_sweep(database, 1), sweep), (load_raw_sweep(database, 1), raw)):
        assert stored.s.tobytes() == given.s.tobytes()
        assert (stored.frequency.tobytes(), stored.z0) == (frequency.tobytes(), 75.0)
    [(blob,)] = sql(location, "SELECT s FROM sweep_data WHERE NOT raw")
    assert complex(*struct.unpack_from("<2d", blob, 16)) == sweep.s[0, 0, 1]


def test_text_and_numbers_that_a_database_cannot_hold_lose_no_sweep(database):
    settings = {"power": float("nan"), "points": np.int64(3)}
    store(database, source="caf\udce9.s1p", note="a\0b", comments=("\0",), settings=settings)
    provenance = sweep_record(database, 1).provenance
    assert (provenance.source, provenance.note) == ("caf\\udce9.s1p", "a\\x00b")
    assert (provenance.comments, provenance.settings) == (("\0",), {"power": None, "points": 3})
    with pytest.raises(DatabaseError, match="no device"):
        latest_sweep(database, "caf\udce9\0")


def test_magnitudes_are_stored_but_never_queued(database, location):
    whole = series_rlc()
    added = store(database, sweep=Sweep(whole.frequency, np.abs(whole.s), has_phase=False))
    assert added.record.status == "magnitude-only"
    assert not load_sweep(database, 1).has_phase
    assert load_raw_sweep(database, 1) is None
    assert sql(location, "SELECT * FROM jobs") == []


def test_the_same_data_for_the_same_device_are_stored_once(database):
    assert store(database, "a", unique=True).new
    again = store(database, "a", "gap=1mm", family="f", unique=True)
    assert (again.new, again.record.id, again.record.device.family) == (False, 1, "f")
    clash = store(database, "a", "gap=2mm", unique=True)
    assert not clash.new
    assert "gap = 1 mm, not 2 mm" in clash.warnings[0]
    assert store(database, "b", unique=True).new
    assert store(database, "a", sweep=replace(series_rlc(), z0=75.0), unique=True).new
    assert store(database, "a").new


def test_a_device_gains_geometry_but_is_never_contradicted(database):
    store(database, "a")
    store(database, "a", "stub_length=10.8mm", family="pifa")
    store(database, "a", "stub_length=1.08cm", "total_length=30mm")
    geometry = parse_geometry(["stub_length=10.8mm", "total_length=30mm", "loop_length=9.6mm"])
    assert find_device(database, "a") == Device("a", "pifa", geometry)
    with pytest.raises(DatabaseError, match=r"stub_length = 10\.8 mm, not 4 mm.*antlab edit"):
        store(database, "a", "stub_length=4mm", "gap=1mm")
    with pytest.raises(DatabaseError, match="family 'pifa', not 'patch'"):
        check_device(database, Device("a", "patch"))
    assert [r.device.geometry for r in find_sweeps(database)] == [geometry] * 3
    assert family_names(database) == ["pifa"]


def test_finding(database):
    store(database, "a", family="pifa", measured_at=day(5), operator="x")
    store(database, "a", measured_at=day(1))
    store(database, "b", family="pifa", measured_at=day(3))
    store(database, "c")

    def found(**conditions):
        return [record.id for record in find_sweeps(database, **conditions)]

    assert found(dut="a") == [1, 2]
    assert found(family="pifa", since=day(3)) == [1, 3]
    assert found(until=day(3)) == [2, 3]
    assert found(since=day(6)) == [4]
    assert found(operator="x", status="pending") == [1]
    assert latest_sweep(database, "a", 2).id == 2
    store(database, "c", measured_at=day(1))
    assert latest_sweep(database, "c").id == 5
    with pytest.raises(DatabaseError, match="did you mean 'pifa'"):
        found(family="PIFFA")
    with pytest.raises(DatabaseError, match="sweep 3 is of 'b'"):
        latest_sweep(database, "a", 3)
    with pytest.raises(DatabaseError, match="no sweep"):
        latest_sweep(database, "a", 10**30)


@pytest.mark.parametrize("name", ["", "  ", "a\nb", "x" * 201])
def test_unusable_names_are_refused(name):
    with pytest.raises(InputError, match="device"):
        Device(name)
