"""The six SCPI families against stateful fakes."""

import numpy as np
import pytest

from instruments import link
from instruments.driver import UncalibratedError
from instruments.families import driver_for
from instruments.values import Request
from models.errors import InputError, InstrumentError
from tests.support.fake_vnas import IDENTITIES, FakeVna, device

families = pytest.mark.parametrize("family", IDENTITIES)


@families
@pytest.mark.parametrize("ports", [(1,), (2,), (1, 2), (2, 1)])
def test_any_port_is_read_exactly_and_the_set_up_is_left_as_found(take, family, ports):
    with FakeVna(family) as vna:
        before = vna.set_up()
        reading = take(vna, ports=ports)
        assert vna.set_up() == before
    frequency = np.linspace(700e6, 2500e6, 101)
    truth = [[device(f"S{i}{j}", frequency) for j in ports] for i in ports]
    np.testing.assert_array_equal(reading.sweep.frequency, frequency)
    np.testing.assert_array_equal(reading.sweep.s, np.moveaxis(truth, 2, 0))
    assert (reading.correction, reading.warnings, vna.sweeps) == ("corrected", (), 1)
    assert reading.snapshot["driver"] == family
    assert reading.snapshot["transfer"] == ("text" if family == "copper-mountain" else "binary")


@families
def test_a_trace_that_is_there_is_reused(take, family):
    with FakeVna(family, ("S21", "S11", "S22")) as vna:
        take(vna)
    assert not [c for c in vna.log if any(w in c for w in ("EXT '", "DEF '", "DEF S", "PAR:COUN "))]


@pytest.mark.parametrize("family", ["ena", "fieldfox"])
def test_with_no_room_for_a_trace_one_is_borrowed_and_given_back(take, family):
    with FakeVna(family, ("S21", "S21", "S22", "S12")) as vna:
        before = vna.set_up()
        sweep = take(vna, ports=(1, 2)).sweep
        assert vna.set_up() == before
    np.testing.assert_array_equal(sweep.s[:, 0, 0], device("S11", sweep.frequency))
    np.testing.assert_array_equal(sweep.s[:, 1, 0], device("S21", sweep.frequency))


@families
def test_options_are_set_in_full_read_back_and_undone(take, family):
    band = (1_000_000_001.5, 2_400_123_457.0)
    with FakeVna(family) as vna:
        before = vna.set_up()
        reading = take(vna, band=band, points=51, if_bandwidth=3e3, power_dbm=-12.5, averages=3)
        assert vna.set_up() == before
    assert (reading.sweep.band, reading.sweep.points, vna.sweeps) == (band, 51, 3)
    np.testing.assert_array_equal(reading.sweep.s11, device("S11", reading.sweep.frequency))
    assert reading.warnings == ("the instrument used 10 kHz as the IF bandwidth, not 3 kHz",)
    assert [reading.snapshot[k] for k in ("if_bandwidth", "power_dbm", "averages")] == [
        1e4,
        -12.5,
        3,
    ]
    assert reading.correction == "interpolated"


@families
def test_the_engineers_own_averaging_is_completed(take, family):
    state = {"SENS:AVER:COUN": 4.0} | ({} if family == "fieldfox" else {"SENS:AVER:STAT": "1"})
    with FakeVna(family, **state) as vna:
        sweep = take(vna).sweep
    assert vna.sweeps == 4
    np.testing.assert_array_equal(sweep.s11, device("S11", sweep.frequency))


@pytest.mark.parametrize("family", ["pna", "fieldfox"])
def test_point_averaging_takes_one_sweep(take, family):
    with FakeVna(family, **{"SENS:AVER:MODE": "POIN"}) as vna:
        take(vna, averages=8)
    assert vna.sweeps == 1


@families
def test_an_uncorrected_sweep_is_refused_before_it_is_triggered(take, family):
    with FakeVna(family) as vna:
        vna.state[vna.switch] = "0"
        before = vna.set_up()
        with pytest.raises(UncalibratedError, match=r"correction is off; .*--allow-uncalibrated"):
            take(vna)
        assert (vna.set_up(), vna.sweeps) == (before, 0)
        assert take(vna, allow_uncalibrated=True, points=11).correction == "uncorrected"
        assert vna.set_up() == before


@pytest.mark.parametrize("family", ["pna", "e5080", "rohde-schwarz"])
def test_a_range_that_switches_correction_off_is_noticed_and_correction_comes_back(take, family):
    with FakeVna(family) as vna:
        before = vna.set_up()
        with pytest.raises(UncalibratedError, match=r"settings asked for .*700 MHz to 2.5 GHz"):
            take(vna, band=(3e9, 4e9))
        assert vna.set_up() == before
        reading = take(vna, band=(3e9, 4e9), allow_uncalibrated=True)
        assert vna.set_up() == before
    assert reading.correction == "uncorrected"
    assert "settings asked for" in reading.warnings[0]


@pytest.mark.parametrize("family", ["ena", "fieldfox", "copper-mountain"])
def test_a_correction_that_may_be_extrapolated_is_unknown(take, family):
    with FakeVna(family) as vna:
        reading = take(vna, band=(500e6, 1e9))
    assert reading.correction == "unknown"
    assert "extrapolates" in reading.warnings[0]


@pytest.mark.parametrize(
    ("family", "indicator", "state"),
    [
        ("pna", "NONE", "uncorrected"),
        ("pna", "INV", "uncorrected"),
        ("pna", "DELT", "corrected"),
        ("pna", "NEWS", "unknown"),
        ("rohde-schwarz", "'Cal Off'", "uncorrected"),
        ("rohde-schwarz", "CAI", "interpolated"),
        ("rohde-schwarz", "'Ca?'", "unknown"),
        ("ena", "NONE,0,0,0,0", "uncorrected"),
        ("ena", "TRL2,1,2,0,0", "corrected"),
        ("ena", "RESPO,1,0,0,0", "unknown"),
    ],
)
def test_the_traces_own_correction_counts(take, family, indicator, state):
    with FakeVna(family) as vna:
        vna.indicator = indicator
        assert take(vna, allow_uncalibrated=True).correction == state
        if state == "uncorrected":
            with pytest.raises(UncalibratedError, match="off for S11"):
                take(vna)


@pytest.mark.parametrize(
    ("family", "lacks", "state", "warning"),
    [
        ("pna", ("SENS:SWE:TYPE", "SENS:SWE:TIME", "SENS:AVER:MODE"), "corrected", ""),
        ("ena", ("SERV:", "SENS:CORR:TYPE"), "unknown", ""),
        ("fieldfox", ("SENS:CORR:USER",), "unknown", ""),
        ("rohde-schwarz", ("SENS:PORT1:ZREF",), "corrected", "taken to be 50 ohm"),
        ("copper-mountain", ("SYST:ERR", "SERV:"), "corrected", ""),
    ],
)
def test_a_query_that_the_model_lacks_costs_no_sweep(
    take, brief_probes, family, lacks, state, warning
):
    with FakeVna(family, ("S21", "S11")) as vna:
        vna.lacks, before = lacks, vna.set_up()
        reading = take(vna, averages=2)
        assert vna.set_up() == before
    np.testing.assert_array_equal(reading.sweep.s11, device("S11", reading.sweep.frequency))
    assert reading.correction == state
    assert [warning in text for text in reading.warnings] == [True] * bool(warning)


def test_a_fieldfox_that_cannot_be_triggered_is_refused(take, brief_probes):
    with FakeVna("fieldfox") as vna:
        vna.lacks = ("INIT", "CALC:PAR", "SENS:CORR:USER")
        with pytest.raises(InstrumentError, match="firmware cannot be triggered"):
            take(vna)


@pytest.mark.parametrize("family", ["ena", "copper-mountain"])
def test_a_segmented_sweep_has_the_points_of_its_own_axis(take, family):
    with FakeVna(family, **{"SENS:SWE:TYPE": "SEGM"}) as vna:
        vna.segments = [8e8, 9e8, 9e8, 1.7e9, 1.8e9]
        sweep = take(vna).sweep
    np.testing.assert_array_equal(sweep.s11, device("S11", np.array([8e8, 9e8, 1.7e9, 1.8e9])))


def test_ctrl_c_while_the_set_up_is_put_back_does_not_stop_that(take, monkeypatch):
    write = link.Link.write

    def interrupted(self, command):
        if command == "TRIG:SOUR EXT":
            monkeypatch.undo()
            raise KeyboardInterrupt
        write(self, command)

    monkeypatch.setattr(link.Link, "write", interrupted)
    with FakeVna("pna") as vna:
        before = vna.set_up()
        with pytest.raises(KeyboardInterrupt):
            take(vna)
        assert vna.set_up() == before


@pytest.mark.parametrize(
    ("family", "header", "value"),
    [
        ("pna", "SENS:CORR:IMP:INP:MAGN", 75.0),
        ("fieldfox", "SENS:CORR:IMP", 75.0),
        ("copper-mountain", "SENS:CORR:PORT1:IMP:INP:MAGN", 75.0),
        ("rohde-schwarz", "SENS:PORT1:ZREF", 75.0),
        ("rohde-schwarz", "SENS:PORT1:ZREF", "75,0"),
    ],
)
def test_the_reference_impedance_is_the_instruments(take, family, header, value):
    with FakeVna(family, **{header: value}) as vna:
        assert take(vna).sweep.z0 == 75


def test_an_impedance_in_a_strange_form_is_quoted(take):
    with FakeVna("rohde-schwarz", **{"SENS:PORT1:ZREF": "75+j0"}) as vna:
        assert "gave 75+j0, so" in take(vna).warnings[0]


@pytest.mark.parametrize(
    ("family", "state", "request_", "message"),
    [
        ("rohde-schwarz", {"SENS:SWE:TYPE": "CW"}, {}, "set a frequency sweep"),
        ("rohde-schwarz", {"SENS:PORT1:ZREF": "50,-10"}, {}, "complex"),
        ("pna", {"SENS:SWE:TYPE": "SEGM"}, {"points": 11}, "segmented"),
        ("pna", {"SENS:FREQ:STOP": 700e6}, {}, "single frequency"),
        ("fieldfox", {"INST": '"SA"'}, {}, "in SA mode"),
        ("fieldfox", {}, {"channel": 2}, "one channel"),
        ("pna", {}, {"ports": (3,)}, "-113.*has it the ports"),
        ("ena", {}, {"ports": (3,)}, "S33; has it that port"),
    ],
)
def test_a_set_up_that_cannot_give_the_sweep_is_named(take, family, state, request_, message):
    with FakeVna(family, **state) as vna:
        before = vna.set_up()
        with pytest.raises(InstrumentError, match=message) as caught:
            take(vna, **request_)
        assert vna.set_up() == before
    assert "may not be as it was" not in str(caught.value)


def test_the_pna_transcript(take):
    with FakeVna("pna") as vna:
        take(vna)
    assert [command for command in vna.log if "?" not in command or "OPC" in command] == [
        "CALC1:PAR:EXT 'antlab1_S11','S11'",
        "FORM:DATA REAL,64",
        "SENS1:SWE:MODE HOLD",
        "TRIG:SOUR IMM",
        "SENS1:SWE:MODE SING",
        "*OPC?",
        "CALC1:PAR:SEL 'antlab1_S11'",
        "TRIG:SOUR EXT",
        "SENS1:SWE:MODE CONT",
        "FORM:DATA ASC,0",
        "CALC1:PAR:DEL 'antlab1_S11'",
        "CALC1:PAR:SEL 'Bob''s trace 1'",
    ]


@pytest.mark.parametrize(
    ("identity", "name"),
    [
        ("Keysight Technologies,N5227B,1,A", "pna"),
        ("Agilent Technologies,E8362C,1,A", "pna"),
        ("Keysight Technologies,P9371A,1,A", "pna"),
        ("Keysight Technologies,P5004A,1,A", "e5080"),
        ("Keysight Technologies,E5063A,1,A", "ena"),
        ("Agilent Technologies,N9923A,1,A.07.50,2013-10-11", "fieldfox"),
        ("Rohde&Schwarz,ZVA24-4Port,1,3.6", "rohde-schwarz"),
        ("Rohde-Schwarz,ZNA26-2Port,1,2", "rohde-schwarz"),
        ("Rohde-Schwarz,FSV-7,1,2", None),
        ("Keysight Technologies,34465A,1,A", None),
        ("NanoVNA,NanoVNA-H 4,,1.2", "nanovna"),
        ("NanoVNA,NanoVNA,,1.0.64", "nanovna"),
        ("NanoVNA,NanoVNA-H,,0.4.5-1-gfbbceca", "nanovna-original"),
        ("NanoVNA,NanoVNA,,", "nanovna-original"),
        ("NanoVNA,SV4401A,,0.6.0", "nanovna-f"),
        ("NanoVNA,LiteVNA,,2.2", "nanovna-v2"),
        ("NanoVNA,tinySA,,1.4", None),
        ("HEWLETT PACKARD,8720C,0,1.04", "hp8753"),
        ("Agilent Technologies,8753ES,MY1,7.74", "hp8753"),
        ("HEWLETT PACKARD,8714C,0,1", None),
        ("ANRITSU,MS46524B,1,1", "shockline"),
        ("ANRITSU,MS4647B,1,1", None),
        ("Siglent Technologies,SSA3021X,1,1", None),
    ],
)
def test_the_driver_follows_from_the_identity(identity, name):
    assert getattr(driver_for(identity), "name", None) == name


def test_an_unknown_instrument_is_left_alone_unless_a_driver_is_named(take, monkeypatch):
    monkeypatch.setitem(IDENTITIES, "ena", "Acme,VNA 1,7,1.0")
    with FakeVna("ena") as vna:
        with pytest.raises(InstrumentError, match=r"Acme.*--driver"):
            take(vna)
        assert vna.log == ["*IDN?"]
        assert take(vna, driver="ena").sweep.points == 101


@pytest.mark.parametrize(
    "fields",
    [
        {"ports": (1, 1)},
        {"ports": (0,)},
        {"points": 1},
        {"points": "3;*RST"},
        {"averages": 0},
        {"band": (2e9, 1e9)},
        {"if_bandwidth": -1.0},
        {"power_dbm": float("nan")},
    ],
)
def test_a_bad_request_is_refused(fields):
    with pytest.raises(InputError):
        Request(**fields)
