"""Where firmware and manuals say otherwise than one would assume: a test for each such fact."""

import itertools
import json
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import pyvisa
from pyvisa.constants import StatusCode
from pyvisa_py.tcpip import TCPIPSocketSession

from instruments.driver import UncalibratedError
from instruments.link import Link
from models.errors import InstrumentError
from tests.support.fake_hobby_vnas import (
    FakeFirstNanoVnaF,
    FakeLibreVna,
    FakeNanoVna,
    FakeNanoVnaV2,
    FakeOriginalNanoVna,
    LibreTrace,
)
from tests.support.fake_other_vnas import FakeHp, FakePrologix, FakeShockLine, FakeSna, FakeSva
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


@pytest.fixture(params=["USB", "VXI-11"])
def chunked(request, monkeypatch):
    """Makes a socket end a full chunk as pyvisa-py does on these links.

    On USB it is called the end of the reply, always; on VXI-11, never.
    """
    read = TCPIPSocketSession.read
    full = StatusCode.success if request.param == "USB" else StatusCode.success_max_count_read

    def read_chunk(session, count):
        data, status = read(session, count)
        return data, full if len(data) == count else status

    monkeypatch.setattr(TCPIPSocketSession, "read", read_chunk)


@pytest.mark.parametrize("fake", [FakeSva, FakeSna, FakeShockLine, FakeLibreVna, FakeVna])
def test_a_sweep_longer_than_a_chunk_is_read_whole(take, chunked, brief_probes, fake):
    with fake() as vna:
        reading = take(vna, points=1601)
    assert reading.sweep.band[1] == 2.5e9
    assert_true(reading, atol=1e-4)


@pytest.mark.parametrize("length", [20479, 20480, 20481, 40960, 50000])
def test_a_reply_may_end_anywhere_in_a_chunk(chunked, length):
    text = "1" * (length - 1)
    with FakeSna() as vna, closing(Link(pyvisa.ResourceManager("@py"), vna.resource)) as link:
        vna.state["LONG"] = text
        assert (link.query("LONG?"), link.query("*OPC?")) == (text, "1")


@pytest.mark.parametrize("method", ["NONE", "SOLT1"])
def test_an_sva_does_not_tell_whether_it_is_calibrated(antlab, brief_probes, method):
    with FakeSva(**{"CORR:COLL:METH:TYPE": method}) as vna:
        result = antlab.json("measure", vna.resource, "--dut", "x")
        assert "correction unknown" in antlab.json("instruments", vna.resource)["set_up"]
    assert result["calibration_state"] == "unknown"
    assert any("`Cor`" in warning for warning in result["warnings"])


@pytest.mark.parametrize("smith", ["re im", "f re im", "f re", "GHz re"])
def test_an_svas_frequencies_are_never_taken_for_s11_nor_its_first_points_kept(
    take, brief_probes, smith
):
    with FakeSva() as vna:
        vna.smith, before = smith, vna.set_up()
        reading = take(vna)
        assert vna.set_up() == before
    assert_true(reading, atol=1e-12)
    np.testing.assert_array_equal(reading.sweep.frequency, np.linspace(7e8, 2.5e9, 101)[3:])
    assert (reading.snapshot["points"], reading.snapshot["band"]) == (98, [754e6, 2.5e9])
    assert any("first 3 points" in warning for warning in reading.warnings)


@pytest.mark.parametrize("smith", ["2f re", "2f re im", "re f", "re im dB", "f re im dB"])
def test_what_an_sva_sends_in_no_known_form_is_refused(take, brief_probes, smith):
    with FakeSva() as vna:
        vna.smith = smith
        with pytest.raises(InstrumentError, match="neither"):
            take(vna)


@pytest.mark.parametrize(
    "options", [{}, {"band": (1.5e9, 2e9)}, {"band": (1e8, 2e8), "points": 201}]
)
def test_a_nanovna_f_of_2019_has_no_name_and_prints_its_usage_on_success(take, serial, options):
    with FakeFirstNanoVnaF() as vna, serial(vna) as port:
        before = vna.set_up()
        reading = take(port, **options)
        assert vna.set_up() == before
    assert reading.snapshot["driver"] == "nanovna-f"
    assert reading.sweep.band == options.get("band", (7e8, 1.4e9))
    assert_true(reading)


def test_a_nanovna_f_of_2019_keeps_an_unsaved_calibration_at_the_panels_range(take):
    with FakeFirstNanoVnaF() as vna:
        vna.terms = 0.7
        assert_true(take(vna, "nanovna-f"))
        assert vna.terms == 0.7


@pytest.mark.parametrize(
    ("hardware", "firmware", "band", "limit"),
    [
        (2, 1, (1e9, 3e9), None),
        (2, 1, (1e9, 6e9), "3 GHz"),
        (3, 1, (1e4, 1e6), "50 kHz"),
        (4, 1, (1e9, 4.4e9), None),
        (4, 1, (1e9, 6e9), "4.4 GHz"),
        (2, 2, (1e9, 6e9), None),
        (2, 2, (1e9, 7e9), "6.3 GHz"),
    ],
)
def test_a_v2_sweeps_beyond_its_hardware_and_that_is_said(take, hardware, firmware, band, limit):
    with FakeNanoVnaV2((2, 1, hardware, firmware, 2)) as vna:
        reading = take(vna, "nanovna-v2", band=band, allow_uncalibrated=True)
    assert [limit in warning for warning in reading.warnings] == [True] * bool(limit)


def test_a_litevna_that_was_left_applying_its_calibration_is_made_raw(take):
    with FakeNanoVnaV2((2, 1, 2, 2, 2)) as vna:
        vna.registers[0x26] = 3
        assert_true(take(vna, "nanovna-v2", band=(8e8, 1e9), allow_uncalibrated=True))


@pytest.mark.parametrize("options", [{}, {"band": (8e8, 1e9)}])
def test_an_original_nanovna_is_given_time_for_its_slowest_sweep(take, monkeypatch, options):
    exchange, allowed = Link._exchange, []

    def noting(link, message, timeout):
        if message.startswith(FakeOriginalNanoVna.waiting):
            allowed.append(timeout)
        return exchange(link, message, timeout)

    monkeypatch.setattr(Link, "_exchange", noting)
    with FakeOriginalNanoVna() as vna:
        take(vna, "nanovna-original", **options)
    assert min(allowed) > vna.slowest_sweep


def test_an_original_nanovna_that_sweeps_slowly_is_not_taken_for_paused(take, monkeypatch):
    class Slow(FakeOriginalNanoVna):
        place = 0

        def _data(self, array):
            """Five points are measured between two reads, which are a second apart."""
            at = np.arange(self.place, self.place + 5) % 101
            self.place += 5
            self._buffer = self._buffer.astype(complex)
            self._buffer[at] = device("S11", self._axis[at]) + 1e-9 * self.place
            return [f"{s.real:.9f} {s.imag:.9f}" for s in self._buffer]

    clock = SimpleNamespace(monotonic=itertools.count().__next__, sleep=lambda seconds: None)
    monkeypatch.setattr("instruments.nanovna_original.time", clock)
    with Slow() as vna:
        assert_true(take(vna, "nanovna-original"))
    assert "pause" not in vna.log


@pytest.mark.parametrize(
    ("kind", "lacks", "sweeps"), [("POIN", (), 1), ("SWE", (), 8), ("SWE", ("SENS:AVER:TYP",), 8)]
)
def test_a_shockline_that_averages_by_point_sweeps_once(take, brief_probes, kind, lacks, sweeps):
    with FakeShockLine(**{"SENS:AVER:TYP": kind}) as vna:
        vna.lacks = lacks
        assert_true(take(vna, averages=8))
    assert vna.sweeps == sweeps


@pytest.fixture
def prologix(monkeypatch):
    monkeypatch.setattr("instruments.prologix._READ_WAIT", 0.05)
    with FakeHp() as vna, FakePrologix(vna) as adapter:
        yield adapter


def test_an_hp_behind_a_prologix_is_asked_until_its_sweep_is_over(take, prologix):
    prologix.busy, before = 2, prologix.instrument.set_up()
    prologix.resource = f"PRLGX-TCPIP0::127.0.0.1::{prologix.port}::INTFC::16"
    reading = take(prologix, band=(8e8, 1e9), if_bandwidth=100)
    assert_true(reading, atol=0)
    assert prologix.instrument.set_up() == before
    assert prologix.instrument.state["IFBW"] == "3700"


def test_a_prologix_on_a_serial_port_passes_on_a_plus_sign_and_a_block(prologix):
    with prologix.on_serial_port() as path:
        address = f"PRLGX-ASRL::{path}::INTFC::16"
        with closing(Link(pyvisa.ResourceManager("@py"), address)) as link:
            link.write("POWE +1E+01")
            link.write("FORM3")
            values = link.query_array("OUTPDATA", 202, block=">f8", hp_header=True)
            assert link.query("POWE?") == "+1E+01"
    np.testing.assert_array_equal(values.view(complex), prologix.instrument.values(None))


def test_a_prologix_drops_a_late_reply(prologix):
    address = f"PRLGX-TCPIP::127.0.0.1::{prologix.port}::INTFC::16"
    with closing(Link(pyvisa.ResourceManager("@py"), address)) as link:
        prologix.busy = 1000
        with pytest.raises(InstrumentError, match="did not answer"):
            link.query("OPC?;SING", timeout=0.3)
        assert link.query("POIN?") == "101"
    assert "++clr" in prologix.log


@pytest.mark.parametrize(
    ("ending", "words"), [("", "GPIB address"), ("::31", "GPIB address"), ("::7", "did not answer")]
)
def test_a_prologix_needs_the_instruments_address(antlab, prologix, ending, words):
    address = f"PRLGX-TCPIP::127.0.0.1::{prologix.port}::INTFC{ending}"
    assert words in antlab("measure", address, "--dut", "x", "--timeout", "0.3", status=1).stderr
