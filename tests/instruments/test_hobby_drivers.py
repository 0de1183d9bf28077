"""The LibreVNA and the NanoVNAs against stateful fakes."""

from types import SimpleNamespace

import numpy as np
import pytest

from instruments.driver import UncalibratedError
from instruments.families import resource_name
from models.errors import InputError, InstrumentError
from tests.support.fake_hobby_vnas import (
    FakeFirstNanoVnaF,
    FakeLibreVna,
    FakeNanoVna,
    FakeNanoVnaF,
    FakeNanoVnaV2,
    FakeOriginalNanoVna,
    LibreTrace,
)
from tests.support.fake_vnas import device


def assert_true(sweep):
    np.testing.assert_allclose(sweep.s11, device("S11", sweep.frequency), atol=1e-7)


def test_librevna_waits_for_the_sweep_and_adds_the_traces_it_lacks(take):
    with FakeLibreVna() as vna:
        before = vna.set_up()
        reading = take(vna, ports=(1, 2), points=51, averages=2, power_dbm=-20)
        assert vna.set_up() == before
    sweep = reading.sweep
    for i, j in np.ndindex(2, 2):
        truth = device(f"S{i + 1}{j + 1}", sweep.frequency)
        np.testing.assert_allclose(sweep.s[:, i, j], truth, atol=1e-6)
    assert (reading.correction, reading.warnings) == ("interpolated", ())


@pytest.mark.parametrize("held", [LibreTrace(paused=True), LibreTrace(kind="MaxHold")])
def test_librevna_does_not_read_a_paused_or_held_trace(take, held):
    with FakeLibreVna() as vna:
        vna.traces["S11"] = held
        sweep = take(vna).sweep
    np.testing.assert_allclose(sweep.s11, device("S11", sweep.frequency), atol=1e-6)


def test_librevna_frequencies_finer_than_six_digits_are_recovered(take):
    with FakeLibreVna() as vna:
        sweep = take(vna, band=(2.4e9, 2.4003e9)).sweep
    np.testing.assert_array_equal(sweep.frequency, np.linspace(2.4e9, 2.4003e9, 101))


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"DEV:CONN": "Not connected"}, "has no device"),
        ({"DEV:MODE": "SA"}, "not in a VNA frequency sweep"),
        ({"VNA:CAL:ACTIVE": "None"}, "correction is off"),
        ({"VNA:CAL:ACTIVE": "OSL_2"}, "correction is off for S11"),
    ],
)
def test_librevna_refusals(take, state, message):
    with FakeLibreVna(**state) as vna:
        before = vna.set_up()
        with pytest.raises(InstrumentError, match=message):
            take(vna)
        assert vna.set_up() == before


def test_a_librevna_sweep_that_never_ends_times_out(take):
    with FakeLibreVna() as vna:
        vna.sweep_time, before = 1e3, vna.set_up()
        with pytest.raises(InstrumentError, match="did not finish"):
            take(vna, timeout=1)
        assert vna.set_up() == before


def test_nanovna_options_averaging_and_restoring(take):
    with FakeNanoVna() as vna:
        vna.noise, vna.fragment, before = 0.01, 500, vna.set_up()
        reading = take(vna, "nanovna", band=(8e8, 1e9), points=101, if_bandwidth=100, averages=2)
        assert vna.set_up() == before
    np.testing.assert_array_equal(reading.sweep.frequency, np.linspace(8e8, 1e9, 101))
    np.testing.assert_allclose(reading.sweep.s11, device("S11", reading.sweep.frequency), atol=1e-8)
    assert reading.warnings == ()
    assert (reading.snapshot["if_bandwidth"], reading.correction) == (100, "interpolated")


def test_nanovna_refusals(take):
    with FakeNanoVna() as vna:
        with pytest.raises(InstrumentError, match="port 1 only"):
            take(vna, "nanovna", ports=(1, 2))
        with pytest.raises(InstrumentError, match="not set in dBm"):
            take(vna, "nanovna", power_dbm=0)
        vna.unknown = {"scan", "bandwidth"}
        with pytest.raises(InstrumentError, match=r"refused `scan.*--driver"):
            take(vna, "nanovna")
        vna.flags = "load open short "
        with pytest.raises(UncalibratedError):
            take(vna, "nanovna")


def test_nanovna_output_left_from_an_earlier_run_is_skipped_and_a_lost_line_is_noticed(take):
    with FakeNanoVna() as vna:
        vna.faults["info"] = lambda link, reply: link.sendall(b"1 0.5 0.5\r\nch> " + reply)
        assert take(vna, "nanovna").sweep.points == 101
        scan = "scan 700000000 1400000000 101 19"
        vna.faults[scan] = lambda link, reply: link.sendall(reply[:500] + reply[560:])
        with pytest.raises(InstrumentError, match="whole lines"):
            take(vna, "nanovna")
        assert vna.running


@pytest.mark.parametrize(
    ("fake", "driver"),
    [
        (FakeOriginalNanoVna, "nanovna-original"),
        (FakeNanoVnaF, "nanovna-f"),
        (FakeNanoVnaV2, "nanovna-v2"),
    ],
)
def test_each_is_recognised_on_a_serial_port(take, serial, fake, driver):
    with fake() as vna, serial(vna) as port:
        reading = take(port, band=(8e8, 1e9), allow_uncalibrated=True)
    assert reading.snapshot["driver"] == driver
    assert_true(reading.sweep)


@pytest.mark.parametrize(
    ("fake", "driver", "points"),
    [
        (FakeNanoVna, "nanovna", 1001),
        (FakeNanoVna, "nanovna", 102),
        (FakeOriginalNanoVna, "nanovna-original", 250),
        (FakeNanoVnaF, "nanovna-f", 203),
        (FakeNanoVnaV2, "nanovna-v2", 2501),
    ],
)
def test_many_points_are_swept_in_segments(take, fake, driver, points):
    with fake() as vna:
        before = vna.set_up()
        reading = take(vna, driver, band=(8e8, 1e9), points=points, allow_uncalibrated=True)
        assert vna.set_up() == before
    np.testing.assert_allclose(reading.sweep.frequency, np.linspace(8e8, 1e9, points), 0, 1)
    assert_true(reading.sweep)
    assert reading.warnings == ()


def test_a_range_beyond_a_nanovnas_limits_is_cut_and_that_is_said(take):
    with FakeNanoVna() as vna:
        reading = take(vna, "nanovna", band=(1e9, 6e9))
    assert (reading.sweep.band, reading.correction) == ((1e9, 2.7e9), "unknown")
    assert "used 2.7 GHz as the stop" in reading.warnings[0]


@pytest.mark.parametrize("fake", [FakeNanoVnaF, FakeOriginalNanoVna])
def test_firmware_without_the_masks_bit_has_its_electrical_delay_set_aside(take, fake):
    with fake() as vna:
        vna.delay, driver = 300.0, "nanovna-f" if fake is FakeNanoVnaF else "nanovna-original"
        reading = take(vna, driver)
        assert vna.delay == 300
    assert_true(reading.sweep)
    assert (reading.correction, "150ps" in reading.warnings[0]) == ("corrected", True)


def test_an_original_nanovna_keeps_an_unsaved_calibration_or_says_that_it_is_lost(take):
    with FakeOriginalNanoVna() as vna:
        vna.terms = 0.7
        before = vna.set_up()
        assert_true(take(vna, "nanovna-original").sweep)
        assert vna.set_up() == before
        with pytest.raises(InstrumentError, match="replaced the calibration"):
            take(vna, "nanovna-original", band=(8e8, 1e9))


def test_an_original_nanovna_that_is_paused_is_made_to_sweep(take, monkeypatch):
    monkeypatch.setattr("instruments.nanovna_original._STANDSTILL", 0.1)
    with FakeOriginalNanoVna() as vna:
        vna.running = False
        assert_true(take(vna, "nanovna-original").sweep)


def test_the_first_nanovna_f_has_no_scan_and_may_be_set_by_centre_and_span(take):
    with FakeOriginalNanoVna() as vna:
        vna.unknown |= {"scan"}
        assert_true(take(vna, "nanovna-f", points=202).sweep)
        vna.faults["sweep"] = lambda link, _: link.sendall(
            b"sweep\r\n900000000 -200000000 101\r\nch> "
        )
        assert take(vna, "nanovna-f").sweep.band == (8e8, 1e9)


def test_a_v2_is_raw_needs_a_band_and_fills_in_what_its_queue_dropped(take):
    with FakeNanoVnaV2() as vna:
        with pytest.raises(InstrumentError, match="give --band"):
            take(vna, "nanovna-v2", allow_uncalibrated=True)
        with pytest.raises(UncalibratedError, match="only raw data"):
            take(vna, "nanovna-v2", band=(8e8, 1e9))
        vna.lost = {5, 90}
        assert_true(take(vna, "nanovna-v2", band=(8e8, 1e9), allow_uncalibrated=True).sweep)
        assert not vna.usb_mode


def test_the_v2_transcript(take):
    with FakeNanoVnaV2() as vna:
        take(vna, "nanovna-v2", band=(2**24, 2**24 + 512), points=3, allow_uncalibrated=True)
    assert [command for command in vna.log if command[0] in "12" and command[:2] != "10"] == [
        "20 26 00",
        "23 00 00 00 00 01 00 00 00 00",
        "23 10 00 01 00 00 00 00 00 00",
        "21 20 03 00",
        "21 22 01 00",
        "20 30 00",
        "18 30 03",
        "20 26 02",
    ]


@pytest.mark.parametrize(
    ("fake", "driver", "commands"),
    [
        (FakeNanoVna, "nanovna", ["pause", "scan 700000000 1400000000 101 19", "resume"]),
        (FakeNanoVnaF, "nanovna-f", ["pause", "scan 700000000 1400000000 101 3", "resume"]),
        (FakeOriginalNanoVna, "nanovna-original", ["data 0"] * 5 + ["frequencies"]),
    ],
)
def test_the_shells_transcripts(take, fake, driver, commands):
    with fake() as vna:
        take(vna, driver)
    queries = ("info", "version", "edelay", "sweep", "bandwidth", "cal")
    assert [command for command in vna.log if command not in queries] == commands


def test_a_visa_alias_is_resolved(monkeypatch):
    with pytest.raises(InputError, match="nor an alias"):
        resource_name("vna")
    known = SimpleNamespace(resource_name="ASRL7::INSTR")
    monkeypatch.setattr("pyvisa.ResourceManager.resource_info", lambda self, name: known)
    assert resource_name("vna") == "ASRL7::INSTR"


def test_a_windows_port_becomes_a_resource_name():
    assert resource_name("com12") == "ASRL12::INSTR"


@pytest.mark.parametrize("change", [{"band": (8e8, 1e9)}, {"points": 301}], ids=str)
@pytest.mark.parametrize(
    ("saved", "words"), [(None, "none is saved"), (0.1, "replaced"), (0.5, "")]
)
@pytest.mark.parametrize("fake", [FakeOriginalNanoVna, FakeFirstNanoVnaF])
def test_a_new_range_needs_the_calibration_in_use_to_be_saved(take, fake, saved, words, change):
    with fake() as vna:
        vna.saved = saved
        driver = "nanovna-f" if fake is FakeFirstNanoVnaF else "nanovna-original"
        if not words:
            assert_true(take(vna, driver, **change).sweep)
            return
        with pytest.raises(InstrumentError, match=words):
            take(vna, driver, **change)
