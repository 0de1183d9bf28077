"""Where firmware and manuals say otherwise than one would assume: a test for each such fact."""

import json

import numpy as np
import pytest
import pyvisa

from instruments.driver import UncalibratedError
from tests.support.fake_hobby_vnas import FakeLibreVna, FakeNanoVna, LibreTrace
from tests.support.fake_vnas import IDENTITIES, FakeVna, device


def assert_true(reading, factor=1, atol=1e-6):
    truth = factor * device("S11", reading.sweep.frequency)
    np.testing.assert_allclose(reading.sweep.s11, truth, atol=atol)


def test_dislords_build_for_the_h_calls_its_board_nanovna(take, serial):
    with FakeNanoVna() as vna, serial(vna) as port:
        reading = take(port)
    assert reading.snapshot["driver"] == "nanovna"
    assert_true(reading)


@pytest.mark.parametrize(
    ("flags", "state"),
    [
        ("Et cal'ed", "uncorrected"),
        ("isoln Et cal'ed", "uncorrected"),
        ("load Es Er", "uncorrected"),
        ("Er cal'ed", "unknown"),
        ("Es Er cal'ed", "unknown"),
        ("load open short cal'ed", "unknown"),
        ("load Es Er cal'ed", "corrected"),
    ],
)
def test_a_nanovna_is_corrected_only_with_all_three_standards(take, flags, state):
    with FakeNanoVna() as vna:
        vna.flags = flags
        reading = take(vna, "nanovna", allow_uncalibrated=True)
    assert (reading.correction, bool(reading.warnings)) == (state, state == "unknown")


def test_a_nanovna_is_paused_before_it_is_asked_for_its_calibration(take):
    with FakeNanoVna() as vna:
        vna.sweep_time = 2
        assert_true(take(vna, "nanovna", timeout=1))
    assert vna.log.index("pause") < vna.log.index("cal")


@pytest.mark.parametrize("unknown", [set(), {"edelay"}])
def test_a_nanovnas_electrical_delay_is_not_in_the_sweep(take, unknown):
    with FakeNanoVna() as vna:
        vna.delay, vna.unknown = 250.0, unknown
        reading = take(vna, "nanovna")
        assert vna.delay == 250
    assert_true(reading)
    assert any("250 ps" in warning for warning in reading.warnings) == (not unknown)


def test_a_librevna_sweep_is_de_embedded_if_the_screen_is(take):
    with FakeLibreVna() as vna:
        vna.fixture = 0.5j
        assert_true(take(vna))
        vna.traces["S11"].deembedding = True
        before = vna.set_up()
        reading = take(vna)
        assert vna.set_up() == before
    assert_true(reading, 0.5j)
    assert ["de-embedding" in warning for warning in reading.warnings] == [True]


@pytest.mark.parametrize("shown", [LibreTrace(maths=0.9), LibreTrace(from_file=True)])
def test_a_librevna_trace_with_maths_or_from_a_file_is_not_stored_and_that_is_said(take, shown):
    with FakeLibreVna() as vna:
        vna.traces["S11"] = shown
        reading = take(vna)
    assert_true(reading)
    assert ["differs from the trace S11" in warning for warning in reading.warnings] == [True]


def test_a_librevna_gui_that_cannot_delete_a_trace_gains_only_one(take):
    with FakeLibreVna("1.6.0") as vna:
        first, second = take(vna), take(vna)
    assert list(vna.traces) == ["S11", "S21", "ANTLAB_S11"]
    assert (["cannot delete" in w for w in first.warnings], second.warnings) == ([True], ())
    assert_true(second)


def test_a_librevna_is_known_by_the_serial_number_of_its_hardware(antlab):
    with FakeLibreVna() as vna:
        result = antlab.json("measure", vna.resource, "--dut", "x")
    assert result["instrument"] == "LibreVNA,LibreVNA-GUI,2060,1.6.2"


@pytest.mark.parametrize("family", ["pna", "e5080"])
@pytest.mark.parametrize(
    ("kind", "state"),
    [
        ("Response(S11)", "unknown"),
        ("ResponseAndIsolation(S11)", "unknown"),
        ("Full 1 Port(1)", "corrected"),
        ("Full 2 Port with power(1,2)", "corrected"),
        ("EnhancedResp(2,1)", "corrected"),
    ],
)
def test_a_pnas_original_terms_may_be_a_mere_response_calibration(take, family, kind, state):
    with FakeVna(family) as vna:
        vna.kind = kind
        reading = take(vna)
    assert reading.correction == state
    assert [kind in warning for warning in reading.warnings] == [True] * (state == "unknown")


def test_a_pna_with_old_firmware(take, monkeypatch):
    monkeypatch.setitem(IDENTITIES, "pna", "Agilent Technologies,N5230A,MY0001,A.07.50.67")
    with FakeVna("pna") as vna:
        vna.lacks, before = ("CALC:X?", "CALC:CORR:IND?"), vna.set_up()
        whole, narrow = take(vna, timeout=1), take(vna, timeout=1, points=51)
        assert vna.set_up() == before
    assert_true(narrow)
    assert (whole.correction, narrow.correction) == ("corrected", "interpolated")


@pytest.mark.parametrize("family", ["pna", "e5080", "ena", "copper-mountain"])
def test_a_channel_is_swept_though_only_the_active_one_is_triggered(take, family):
    with FakeVna(family, **{"TRIG:SCOP": "ACT"}) as vna:
        vna.active_channel, before = 2, vna.set_up()
        assert_true(take(vna))
        assert vna.set_up() == before


@pytest.mark.parametrize(
    ("family", "second", "state"),
    [("pna", "SOUR:POW2", {}), ("ena", "SOUR:POW:PORT2", {"SOUR:POW:PORT:COUP": "0"})],
)
def test_the_power_is_that_of_the_port_that_is_measured(take, family, second, state):
    with FakeVna(family, **state, **{second: -17.0}) as vna:
        before = vna.set_up()
        assert take(vna, ports=(2,)).snapshot["power_dbm"] == -17
        take(vna, ports=(1, 2), power_dbm=-30)
        assert vna.set_up() == before
    assert list(vna.swept_with.values()).count(-30) == 2
    assert vna.swept_with[second] == -30


@pytest.mark.parametrize("label", ["''", "", "'Cal Off!'"])
def test_a_rohde_schwarz_with_no_label_or_cal_off_is_uncalibrated(take, label):
    with FakeVna("rohde-schwarz") as vna:
        vna.indicator = label
        with pytest.raises(UncalibratedError):
            take(vna)


def test_a_copper_mountain_is_aborted_reports_errors_and_off_the_socket_is_binary(
    take, monkeypatch
):
    with FakeVna("copper-mountain") as vna:
        vna.errors, before = ['-222,"Data out of range"'], vna.set_up()
        text = take(vna)
        monkeypatch.setattr("instruments.link.Link.is_socket", False, raising=False)
        binary = take(vna)
        assert vna.set_up() == before
    assert "ABOR" in vna.log
    assert "-222" in text.warnings[0]
    assert [reading.snapshot["transfer"] for reading in (text, binary)] == ["text", "binary"]
    assert_true(binary, atol=0)


def test_what_pyvisa_py_prints_does_not_spoil_the_json(antlab, monkeypatch):
    opening = pyvisa.ResourceManager.open_resource

    def talkative(*arguments, **options):
        print("**** prefer overlap = 1")
        return opening(*arguments, **options)

    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", talkative)
    with FakeVna() as vna:
        result = antlab("measure", vna.resource, "--dut", "x", "--json")
    assert json.loads(result.stdout)["points"] == 101
