"""Siglent, ShockLine and HP against stateful fakes; and the faults that any family must survive."""

import _thread
import re
import time

import numpy as np
import pytest

from models.errors import InstrumentError
from tests.support.fake_hobby_vnas import (
    FakeLibreVna,
    FakeNanoVna,
    FakeNanoVnaF,
    FakeNanoVnaV2,
    FakeOriginalNanoVna,
)
from tests.support.fake_other_vnas import FakeHp, FakeShockLine, FakeSna, FakeSva
from tests.support.fake_server import Hangup
from tests.support.fake_vnas import device

SILENT = (
    FakeSva,
    FakeSna,
    FakeShockLine,
)  # on the kind of correction, which may be a through alone
FAKES = [FakeSva, FakeSna, FakeShockLine, FakeHp]

pytestmark = pytest.mark.usefixtures("brief_probes")


def assert_true(sweep, ports=(1,), atol=1e-10):
    truth = [[device(f"S{i}{j}", sweep.frequency) for j in ports] for i in ports]
    np.testing.assert_allclose(sweep.s, np.moveaxis(truth, 2, 0), atol=atol)


@pytest.mark.parametrize("fake", FAKES[1:])
@pytest.mark.parametrize("ports", [(2,), (2, 1)])
def test_any_port_is_read_and_the_set_up_is_left_as_found(take, fake, ports):
    with fake() as vna:
        before = vna.set_up()
        reading = take(vna, ports=ports)
        assert vna.set_up() == before
    assert_true(reading.sweep, ports)
    assert (reading.correction, reading.warnings) == (
        "unknown" if fake in SILENT else "corrected",
        (),
    )


@pytest.mark.parametrize("fake", FAKES)
def test_options_are_set_and_undone(take, fake):
    band = (1_000_000_001.0, 2_400_123_457.0)
    with fake() as vna:
        before = vna.set_up()
        reading = take(vna, band=band, points=201, averages=3)
        assert vna.set_up() == before
    assert_true(reading.sweep)
    left_out, warnings = (3, 2) if fake is FakeSva else (0, 0)
    np.testing.assert_allclose(reading.sweep.frequency, np.linspace(*band, 201)[left_out:], 1e-15)
    assert len(reading.warnings) == warnings
    assert (reading.correction, reading.snapshot["averages"]) == (
        "unknown" if fake in SILENT else "interpolated",
        3,
    )
    assert vna.sweeps == (1 if fake is FakeHp else 3)


@pytest.mark.parametrize(
    ("fake", "state", "options", "message"),
    [
        (FakeSna, {"SENS:CORR:STAT": "OFF"}, {}, "correction is off"),
        (FakeShockLine, {"SENS:CORR:STAT": "0"}, {}, "correction is off"),
        (FakeHp, {"CORR": "0"}, {}, "correction is off"),
        (FakeHp, {"cal": "CALIS111"}, {"ports": (1, 2)}, "correction is off for S12"),
        (FakeHp, {}, {"band": (1e9, 3e9)}, "off with the settings asked for"),
        (FakeHp, {"sweep": "LISFREQ"}, {}, "linear or logarithmic"),
        (FakeHp, {"TIMDTRAN": "1"}, {}, "transform off"),
        (FakeHp, {}, {"channel": 2}, "one channel"),
        (FakeSva, {"INST:SEL": "SA"}, {}, "in SA mode"),
        (FakeShockLine, {}, {"power_dbm": -10}, "not set in dBm"),
        (FakeShockLine, {"SENS:SWE:TYPE": "POW"}, {}, "set a frequency sweep"),
    ],
)
def test_refusals(take, fake, state, options, message):
    with fake(**state) as vna:
        before = vna.set_up()
        with pytest.raises(InstrumentError, match=message):
            take(vna, **options)
        assert vna.set_up() == before


def test_a_power_that_cannot_be_set_is_not_blamed_on_the_channel(take):
    class OnChannel2(FakeShockLine):
        def handle(self, command):
            return super().handle(re.sub(r"^(SENS|CALC|SOUR)2", r"\1", command))

    with OnChannel2() as vna, pytest.raises(InstrumentError, match="not set in dBm"):
        take(vna, channel=2, power_dbm=-10)


def test_a_response_calibration_is_not_a_full_one(take):
    with FakeHp(cal="CALIRESP") as vna:
        assert take(vna).correction == "unknown"


def test_an_8720_in_a_logarithmic_sweep_with_the_engineers_averaging(take):
    with FakeHp("8720D", sweep="LOGFREQ", AVERO="1", trigger="HOLD") as vna:
        before = vna.set_up()
        reading = take(vna, points=150)
        assert vna.set_up() == before
    np.testing.assert_allclose(reading.sweep.frequency, np.geomspace(7e8, 2.5e9, 201))
    assert_true(reading.sweep, atol=1e-7)
    assert reading.warnings == ("the instrument used 201 as the number of points, not 150",)


@pytest.mark.parametrize(
    ("fake", "lacks", "state"),
    [
        (FakeSna, ("SYST:ERR", "SENS:CORR:STAT", "TRIG:SOUR?", "FORM"), "unknown"),
        (FakeShockLine, ("SYST:ERR", "SOUR:POW"), "unknown"),
    ],
)
def test_no_unconfirmed_query_is_relied_on(take, fake, lacks, state):
    with fake() as vna:
        vna.lacks, before = lacks, vna.set_up()
        reading = take(vna)
        assert vna.set_up() == before
    assert_true(reading.sweep)
    assert reading.correction == state


@pytest.mark.parametrize(
    ("fake", "transcript"),
    [
        (
            FakeSva,
            "CALC:PAR1:SEL|CALC:PAR1:DEF S11|CALC:FORM SCOM|CALC:MATH:FUNC OFF|TRAC1:HOLD OFF|"
            "FORM ASC|INIT:CONT 0|CALC:FORM SCOM|INIT:IMM|*OPC?|INIT:CONT 1|FORM REAL|"
            "TRAC1:HOLD MAX|CALC:MATH:FUNC DIV|CALC:FORM MLOG|CALC:PAR1:DEF S21",
        ),
        (
            FakeSna,
            "SENS1:AVER:STAT 0|TRIG:SOUR MAN|INIT1:CONT 1|CALC1:PAR1:DEF S11|TRIG:SING|*OPC?|"
            "CALC1:PAR1:DEF S22|INIT1:CONT 0|TRIG:SOUR INT|SENS1:AVER:STAT 0",
        ),
        (
            FakeShockLine,
            "CALC1:PAR:COUN 2|CALC1:PAR2:DEF S11|FORM:DATA ASC|SENS1:HOLD:FUNC HOLD|TRIG:SING|"
            "*OPC?|SENS1:HOLD:FUNC CONT|FORM:DATA REAL|CALC1:PAR2:DEF S21|CALC1:PAR:COUN 1|RTL",
        ),
        (FakeHp, "S11|S11|OPC?;SING|FORM3|OUTPDATA|S21|CONT"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_transcripts(take, fake, transcript):
    with fake() as vna:
        take(vna)
        time.sleep(0.05)  # nothing answers the very last command
    sent = [c for c in vna.log if ("?" not in c and c != "OUTPERRO") or "OPC" in c]
    assert sent == transcript.split("|")


_SCAN = "scan 700000000 1400000000 101"
DATA = [
    (FakeSva, None, "CALC:DATA:FDAT?"),
    (FakeSna, None, "SENS1:DATA:CORR? S11"),
    (FakeShockLine, None, "CALC1:PAR2:DATA:SDAT?"),
    (FakeHp, None, "OUTPDATA"),
    (FakeLibreVna, None, "VNA:TRAC:DATA? ANTLAB_S11"),
    (FakeNanoVna, "nanovna", f"{_SCAN} 19"),
    (FakeNanoVnaF, "nanovna-f", f"{_SCAN} 3"),
    (FakeOriginalNanoVna, "nanovna-original", "data 0"),
    (FakeNanoVnaV2, "nanovna-v2", "18 30 c9"),
]


def silent(link, reply):
    pass


def shortened(link, reply):
    link.sendall(reply[:300] + reply[400:])


def dropped(link, reply):
    link.sendall(reply[:300])
    raise Hangup


def interrupted(link, reply):
    _thread.interrupt_main()
    link.sendall(reply)


@pytest.mark.parametrize("fault", [silent, shortened, dropped, interrupted])
@pytest.mark.parametrize(("fake", "driver", "command"), DATA, ids=[row[0].__name__ for row in DATA])
def test_a_fault_gives_no_sweep_and_leaves_the_set_up_as_found(
    take, monkeypatch, fake, driver, command, fault
):
    if fake is not FakeLibreVna:
        monkeypatch.setattr("instruments.driver._SWEEP_MARGIN", 0)
        monkeypatch.setattr("instruments.nanovna_original._SLOWEST_SWEEP", 0)
    options = {"band": (7e8, 1.4e9), "allow_uncalibrated": True}
    with fake() as vna:
        vna.faults[command], before = fault, vna.set_up()
        with pytest.raises(KeyboardInterrupt if fault is interrupted else InstrumentError):
            take(vna, driver, timeout=0.6, **options)
        assert not vna.faults
        assert vna.set_up() == before
        vna.fragment = 700
        assert_true(take(vna, driver, **options).sweep, atol=1e-6)


@pytest.mark.parametrize("fake", FAKES)
def test_points_without_a_value(take, fake):
    with fake() as vna:
        vna.device = lambda parameter, f: np.where(f > 2.47e9, 9.91e37, device(parameter, f))
        with pytest.raises(InstrumentError, match="at 2 of 101 points"):
            take(vna)


@pytest.mark.parametrize(
    ("fake", "trigger", "error"),
    [
        (FakeSna, "*OPC?", '-221,"Settings conflict"'),
        (FakeShockLine, "*OPC?", "Error: source unleveled"),
        (FakeHp, "OPC?;SING", '8,"PHASE LOCK LOST"'),
    ],
)
def test_an_error_during_the_sweep_is_reported(take, fake, trigger, error):
    with fake() as vna:
        vna.faults[trigger] = lambda link, reply: (vna.errors.append(error), link.sendall(reply))
        with pytest.raises(InstrumentError, match=error):
            take(vna)
