"""`antlab measure`, `instruments` and `mock`, on simulated and fake instruments."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import pyvisa

from db.sweeps import find_sweeps, load_raw_sweep, load_sweep
from examples.stub_family.build_simulators import FOLDER, configs
from instruments.families import DRIVERS
from lab.bench import measuring
from lab.bench.acquiring import Acquisition
from lab.bench.assessment import port_warnings
from lab.bench.listing import check_instrument
from lab.bench.measuring import measure
from lab.bench.mocking import mock
from lab.bench.options import Bench
from lab.formats.sweeps.reading import read_sweep
from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.errors import DatabaseError, InputError, InstrumentError
from models.sweep import Sweep
from tests.support.fake_hobby_vnas import (
    FakeLibreVna,
    FakeNanoVna,
    FakeNanoVnaF,
    FakeNanoVnaV2,
    FakeOriginalNanoVna,
)
from tests.support.fake_other_vnas import FakeHp, FakeShockLine, FakeSna, FakeSva
from tests.support.fake_vnas import IDENTITIES, FakeVna, device
from tests.support.needs import ROOT, STUB_LENGTHS, stub_file

UNTOLD = ("shockline", "siglent-sna", "siglent-sva")  # they do not tell how they are corrected
WITHOUT_AXIS = ("hp8753", "siglent-sva", "nanovna-v2")


def assert_is_stub(sweep, length, atol=0):
    table = np.loadtxt(stub_file(length), comments=["!", "#"])
    np.testing.assert_array_equal(sweep.frequency, table[:, 0] * 1e6)
    np.testing.assert_allclose(sweep.s11, table[:, 1] + 1j * table[:, 2], 0, atol)


def test_the_simulators_are_those_that_the_script_writes():
    assert {path.name: path.read_text("utf-8") for path in FOLDER.glob("*.yaml")} == configs()


def test_the_simulators_answer_no_unconfirmed_query():
    texts = {path.stem: path.read_text("utf-8") for path in FOLDER.glob("*.yaml")}
    assert not [name for name, text in texts.items() if "ZREF" in text]
    assert "SYST:ERR" not in texts["siglent-sva"]
    assert "PAR:SEL" not in texts["e5080"]


def test_every_simulated_family_gives_the_same_s11(antlab, database):
    names = antlab.json("instruments")["simulated"]
    assert set(names) == {*DRIVERS, "pna-uncalibrated"}
    antlab("calibrate", "--sim", "nanovna-v2", "--yes")
    for name in DRIVERS:
        result = antlab.json("measure", "--sim", name, "--dut", "x")
        assert_is_stub(load_sweep(database, result["sweep_id"]), "0", 1e-8 * (name == "nanovna-v2"))
        state = "unknown" if name in UNTOLD else "corrected"
        assert (result["origin"], result["calibration_state"]) == ("simulated", state)
        assert (result["settings"]["driver"], result["status"]) == (name, "pending")
        assert len(result["warnings"]) == 1 + (name in UNTOLD)


def test_the_list_of_drivers_says_that_none_has_met_hardware(antlab):
    listed = " ".join(antlab("instruments").stdout.split())
    assert all(text in listed for text in (*DRIVERS, "pna-uncalibrated", "none has been run"))


def test_a_third_sweep_prints_the_spread_of_each_band(antlab):
    printed = [antlab("measure", "--sim", "pna", "--dut", "x").stdout for _ in range(3)]
    assert ["standard deviations" in text for text in printed] == [False, False, True]


def test_the_uncalibrated_simulator_is_refused_unless_allowed(antlab, database):
    command = ("measure", "--sim", "pna-uncalibrated", "--dut", "x")
    assert "--allow-uncalibrated" in antlab(*command, status=1).stderr
    assert find_sweeps(database) == []
    result = antlab.json(*command, "--allow-uncalibrated")
    assert result["calibration_state"] == "uncorrected"
    assert "uncorrected" in result["warnings"][-1]


@pytest.mark.parametrize("length", STUB_LENGTHS)
def test_the_geometry_says_which_antenna_is_connected(antlab, database, length):
    command = ("measure", "--sim", "pna", "--dut", "x", "--operator", "ab", "--note", "n")
    result = antlab.json(*command, "-g", f"stub_length={length}mm", "--family", "f")
    assert_is_stub(load_sweep(database, 1), length)
    assert [result[k] for k in ("warnings", "family", "operator", "note")] == [[], "f", "ab", "n"]
    assert len(result["bands"]) == 2
    assert "equals the previous one" in antlab(*command).stderr  # its geometry is remembered


@pytest.mark.parametrize(
    ("options", "length", "matches"),
    [
        (("--dut", "pifa_stub_6.8mm"), "6.8", True),
        (("--dut", "x", "-g", "total_length=20.8mm", "-g", "loop_length=5mm"), "10.8", True),
        (("--dut", "x", "-g", "stub_length=6mm"), "6.8", False),
        (("--dut", "x", "-g", "width=6mm"), "0", False),
    ],
)
def test_other_ways_to_choose_and_no_match(antlab, database, options, length, matches):
    result = antlab("measure", "--sim", "pna", *options)
    assert_is_stub(load_sweep(database, 1), length)
    assert ("no simulated trace matches" not in result.stderr) == matches


@pytest.mark.parametrize("name", [name for name in DRIVERS if name != "nanovna-v2"])
def test_a_simulator_says_that_it_cannot_follow_the_band(database, name):
    bench = Bench(sim=name, band="800MHz:1GHz", points=401, averages=2)
    result = measure(database, bench, dut="pifa_stub_0mm")
    assert_is_stub(result.sweep, "0")
    assert result.record.provenance.settings["averages"] == 2
    last = result.warnings[-1 - (name in UNTOLD)]
    assert ["700 MHz" in result.warnings[0], "replays" in last] == [True, True]


def test_state_left_in_pyvisa_sim_does_not_matter(antlab):
    manager = pyvisa.ResourceManager(f"{FOLDER / 'pna.yaml'}@sim")
    plain = manager.open_resource(manager.list_resources()[0], write_termination="\n")
    for command in ("SENS1:BWID 7", "NONSENSE", "*IDN?"):
        plain.write(command)
    result = antlab.json("measure", "--sim", FOLDER / "pna.yaml", "--dut", "pifa_stub_0mm")
    manager.close()
    assert (result["warnings"], result["settings"]["if_bandwidth"]) == ([], 1000)


def test_discovery_is_on_request(antlab, monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", f"{FOLDER / 'ena.yaml'}@sim")
    assert antlab.json("instruments")["attached"] is None
    attached = antlab.json("instruments", "--discover")["attached"]
    assert {found["driver"] for found in attached} == {"ena"}
    assert antlab.json("measure", attached[0]["resource"], "--dut", "x")["origin"] == "simulated"


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_mock_replays_the_users_file(antlab, database, driver):
    f = (np.linspace if driver in WITHOUT_AXIS else np.geomspace)(1e8, 3e9, 21).round()
    ports = "12" if DRIVERS[driver].two_port else "1"
    s = np.moveaxis([[device(f"S{i}{j}", f) for j in ports] for i in ports], 2, 0)
    own = Sweep(f, s, 75)
    Path(f"own.s{len(ports)}p").write_text(write_touchstone(own))
    antlab("mock", f"own.s{len(ports)}p", "--driver", driver, "-o", "a b@c.yaml")
    options = [word for port in ports for word in ("--port", port)]
    raw = ["--allow-uncalibrated"] * DRIVERS[driver].always_raw
    result = antlab.json("measure", "--sim", "a b@c.yaml", "--dut", "x", *options, *raw)
    assert len(result["warnings"]) == len(raw) + (driver in UNTOLD)
    stored = load_sweep(database, 1)
    np.testing.assert_array_equal(stored.frequency, f)
    np.testing.assert_allclose(stored.s, own.renormalised(stored.z0).s, 0, 1e-8 * len(raw))
    assert stored.z0 == (
        75 if driver in ("pna", "e5080", "ena", "fieldfox", "copper-mountain") else 50
    )
    antlab("measure", "--sim", "a b@c.yaml", "--dut", "x", "--port", 3, status=1)


def test_the_manuals_downstream_test_passes(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "measure.md").read_text("utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(ROOT)
    module = {}
    exec(code, module)
    module["test_low_band_is_in_place"](tmp_path)
    module["test_an_uncalibrated_analyser_is_refused"](tmp_path)
    assert (tmp_path / "vna.yaml").exists()


def test_a_mock_of_several_files_made_anew_at_the_same_path(antlab, database):
    for number, lengths in enumerate([("0", "6.8"), ("2.8", "10.8")], 1):
        antlab("mock", *map(stub_file, lengths), "-g", "gap=1,2mm", "-g", "n=3", "-o", "m.yaml")
        antlab("measure", "--sim", "m.yaml", "--dut", "x", "-g", "gap=2mm")
        assert_is_stub(load_sweep(database, number), lengths[1])
    assert (
        antlab.json("measure", "--sim", "m.yaml", "--dut", "y", "-g", "gap=1mm")["warnings"] == []
    )
    antlab("mock", stub_file("0"), "--uncalibrated", "-o", "m.yaml")
    antlab("measure", "--sim", "m.yaml", "--dut", "x", status=1)
    antlab("mock", stub_file("0"), "-g", "gap=1mm,2mm", "-o", "m.yaml", status=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: [", "not valid YAML"),
        ("just text", "not a pyvisa-sim file"),
        ("{spec: '1.1', devices: {}, resources: {A: {device: d}}}", "needs its device"),
        ("{spec: '9.9', devices: {d: {}}, resources: {A: {device: d}}}", "cannot load"),
    ],
)
def test_a_bad_simulator_file(antlab, text, message):
    Path("bad.yaml").write_text(text)
    result = antlab("measure", "--sim", "bad.yaml", "--dut", "x", status=1)
    assert re.search(f"bad.yaml: .*{message}.*antlab mock", result.stderr)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ((), 2, "name the instrument"),
        (("GPIB0::1::INSTR", "--sim", "pna"), 2, "not both"),
        (("--sim", "pna", "--points", 1), 2, "points"),
        (("--sim", "pna", "--power", "3W"), 2, "dBm"),
        (("--sim", "pna", "--port-extension", "120"), 2, "120ps"),
        (("--sim", "pna", "--port", 2), 1, "is a 1-port"),
        (("--sim", "znb"), 1, "choose one of"),
        (("--sim", "pna", "--driver", "hq"), 1, "no driver 'hq'"),
        (("--sim", "pna", "--calibration", 4), 1, "no calibration 4"),
        (("--sim", "pna", "--transcript", "no/such/folder"), 1, "transcript"),
        (("--sim", "pna", "--transcript", "antlab.db"), 1, "it is not text"),
        (("pna",), 1, "not a VISA resource"),
    ],
)
def test_mistakes(antlab, options, status, message):
    assert message in antlab("measure", "--dut", "x", *options, status=status).stderr


def test_a_contradiction_of_the_record_is_found_before_the_instrument_is_touched(antlab):
    antlab("measure", "--sim", "pna", "--dut", "x", "-g", "stub_length=0mm")
    with FakeVna() as vna:
        antlab("measure", vna.resource, "--dut", "x", "-g", "stub_length=1mm", status=1)
    assert vna.log == []


def test_a_sweep_that_the_database_refuses_is_kept_in_a_file(database, monkeypatch, tmp_path):
    def refuse(*arguments, **options):
        raise DatabaseError("the disk is full")

    monkeypatch.setattr(measuring, "add_sweep", refuse)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(DatabaseError, match="safe in") as caught:
        measure(database, Bench(sim="pna"), dut="x")
    assert_is_stub(read_sweep(re.search(r"safe in (.*): import", str(caught.value))[1]).sweep, "0")


def test_port_extension_keeps_the_raw_sweep(antlab, database):
    with FakeVna() as vna:
        vna.device = lambda p, f: device(p, f) * np.exp(-4j * np.pi * f * 120e-12)
        result = antlab.json("measure", vna.resource, "--dut", "x", "--port-extension", "120ps")
    sweep = load_sweep(database, 1)
    np.testing.assert_allclose(sweep.s11, device("S11", sweep.frequency), atol=1e-14)
    np.testing.assert_array_equal(
        load_raw_sweep(database, 1).s11, vna.device("S11", sweep.frequency)
    )
    assert result["settings"]["port_extension"] == [120e-12]


def test_repeats_give_the_repeatability(database):
    shifts, rng = [0.0, 2e6, -2e6, 1e6, -1e6], np.random.default_rng(1)
    with FakeVna() as vna:
        bench = Bench(resource=vna.resource)
        for shift in shifts:
            vna.device = lambda p, f, shift=shift: device(p, f - shift)
            moved = measure(database, bench, dut="moved")
        vna.device = lambda p, f: device(p, f) + 0.002 * rng.normal(size=(101, 2)) @ [1, 1j]
        noisy = [measure(database, bench, dut="noisy") for _ in range(4)]
        other = measure(database, bench, dut="other")
    (band,) = moved.repeatability.bands
    assert band.resonance_std == pytest.approx(np.std(shifts, ddof=1), rel=0.01)
    assert noisy[-1].repeatability.rms == pytest.approx(0.002 * np.sqrt(2), rel=0.1)
    assert (noisy[0].repeatability, noisy[-1].warnings) == (None, ())
    assert "was the device changed?" in other.warnings[0]


def test_an_open_port_and_a_frozen_trace_are_noticed(database):
    with FakeVna() as vna:
        vna.device = lambda p, f: (1 - 0.15 * np.sqrt(f / 1e9)) * np.exp(-2j * np.pi * f * 9e-9)
        first, second = (measure(database, Bench(resource=vna.resource), dut="x") for _ in "12")
    assert "port 1 looks open" in first.warnings[0]
    assert "may not be sweeping" in second.warnings[1]


@pytest.mark.parametrize("length", STUB_LENGTHS)
def test_an_antenna_does_not_look_open(length):
    file = read_sweep(stub_file(length))
    assert port_warnings(Acquisition(file.sweep, file.provenance)) == []


def series_rlc(resonance, resistance=35.0, q=10.0):
    def s11(parameter, f):
        z = resistance * (1 + 1j * q * (f / resonance - resonance / f))
        return (z - 50) / (z + 50)

    return s11


def test_impedance_q_and_bandwidth_at_the_resonance_and_at_markers_ignore_a_spike(antlab, database):
    with FakeVna(**{"SENS:SWE:POIN": 901.0}) as vna:
        vna.device = lambda p, f: np.where(f == 2e9, 0.01, series_rlc(1.2e9)(p, f))
        command = ("measure", vna.resource, "--dut", "x", "--at", "1.3GHz", "--at", "3GHz")
        result, text = antlab.json(*command), antlab(*command).stdout
        kept = antlab.json(*command, "--keep-bad-samples")
    (band,), (marker,) = result["bands"], result["markers"]
    found = [band[key] for key in ("resonance", "resistance", "q", "bandwidth_10db")]
    reactance_at_10_db = np.sqrt((0.1 * 85**2 - 15**2) / 0.9)
    assert found == pytest.approx([1.2e9, 35, 10, 1.2e9 * reactance_at_10_db / 350], rel=5e-3)
    assert marker["reactance"] == pytest.approx(350 * (1.3 / 1.2 - 1.2 / 1.3), rel=1e-3)
    assert (result["excluded"], len(kept["bands"])) == ([2e9], 2)
    assert load_sweep(database, 1).s11[650] == 0.01
    assert "no marker at 3 GHz" in result["warnings"][0]
    assert "35.0 + j56.1" in text


def test_measuring_again_says_how_the_bands_moved(antlab):
    with FakeVna(**{"SENS:SWE:POIN": 901.0}) as vna:
        command = ("measure", vna.resource, "--dut", "x")
        vna.device = series_rlc(1.2e9)
        assert antlab.json(*command)["change"] is None
        vna.device = series_rlc(1.23e9, 40)
        change = antlab.json(*command)["change"]
        vna.device = series_rlc(1.2e9)
        text = antlab(*command, "--port-extension", "1ps").stdout
        beyond = antlab.json(*command, "--band", "1.25GHz:2GHz")["change"]
    (shift,) = change["bands"]
    assert (change["sweep_id"], shift["resonance_shift"]) == (1, pytest.approx(30e6, rel=1e-2))
    assert shift["return_loss_change_db"] == pytest.approx(20 * np.log10(15 / 85 * 9), abs=0.02)
    assert "sweep 2 of x, which was at another reference plane" in text
    assert "-30 MHz (-2.44 %)" in text
    assert [shift["resonance_shift"] for shift in beyond["bands"]] == [None]


def test_a_fixture_is_taken_out_and_the_plane_is_stated(antlab, database):
    with FakeVna() as vna:
        through = 0.9 * np.exp(-2j * np.pi * vna.frequency * 0.4e-9)
        cable = Sweep(vna.frequency, np.multiply.outer(through, [[0, 1], [1, 0]]))
        Path("cable.s2p").write_text(write_touchstone(cable))
        vna.device = lambda p, f: device(p, f) * through**2
        antlab("measure", vna.resource, "--dut", "x", "--fixture", "gone.s2p", status=1)
        assert vna.log == []
        text = antlab("measure", vna.resource, "--dut", "x", "--fixture", "cable.s2p").stdout
    np.testing.assert_allclose(load_sweep(database, 1).s11, device("S11", vna.frequency), atol=1e-9)
    np.testing.assert_array_equal(load_raw_sweep(database, 1).s11, vna.device("S11", vna.frequency))
    assert "Reference plane: moved past cable.s2p." in text


def test_natural_arguments_and_a_short_repr(database):
    bench = Bench(sim="pna", ports=1, if_bandwidth="2kHz", port_extension="0ps", timeout="5s")
    result = measure(database, bench, dut="x", geometry={"stub_length": "6.8mm"}, at="1GHz")
    assert_is_stub(result.sweep, "6.8")
    assert result.record.provenance.settings["if_bandwidth"] == 2000
    assert re.fullmatch(r"<Measurement: sweep 1 of x, resonant at .* MHz, .* GHz>", repr(result))
    assert Bench(band="GSM900", power_dbm="-10dBm") == Bench(band=(880e6, 960e6), power_dbm=-10)
    with FakeVna() as vna:
        assert measure(database, vna.resource, dut="y").record.provenance.origin == "measured"


def test_the_simulated_v2_follows_the_band_within_its_trace(database):
    bench = Bench(sim="nanovna-v2", band="800MHz:1GHz", points=2001, allow_uncalibrated=True)
    result = measure(database, bench, dut="pifa_stub_0mm")
    assert (result.sweep.band, result.sweep.points) == ((8e8, 1e9), 2001)
    assert result.bands[0].resonance == pytest.approx(892e6, abs=2e6)
    with pytest.raises(InstrumentError, match="covers only"):
        measure(
            database, Bench(sim="nanovna-v2", band="1MHz:1GHz", allow_uncalibrated=True), dut="x"
        )


def test_uneven_frequencies_cannot_be_replayed_by_an_instrument_that_sends_none(tmp_path):
    f = np.geomspace(1e8, 3e9, 21)
    (tmp_path / "a.s1p").write_text(write_touchstone(Sweep(f, device("S11", f))))
    with pytest.raises(InputError, match="evenly spaced"):
        mock(tmp_path / "a.s1p", tmp_path / "a.yaml", driver="siglent-sva")


@pytest.mark.parametrize("driver", ["librevna", "nanovna"])
def test_a_mock_of_release_1_0_whose_driver_has_since_changed(database, driver):
    path = Path(__file__).parent / f"{driver}-1.0.yaml"
    result = measure(database, Bench(sim=path), dut="x")
    np.testing.assert_array_equal(result.sweep.s11, [0.5, 0.1j, -0.4 + 0.3j])
    assert (result.warnings, result.record.provenance.calibration_state) == ((), "corrected")


@pytest.mark.parametrize(
    ("fake", "driver"),
    [
        *((partial(FakeVna, family), None) for family in IDENTITIES),
        *((fake, None) for fake in (FakeHp, FakeShockLine, FakeSna, FakeSva, FakeLibreVna)),
        (FakeNanoVna, "nanovna"),
        (FakeNanoVnaF, "nanovna-f"),
        (FakeOriginalNanoVna, "nanovna-original"),
        (FakeNanoVnaV2, "nanovna-v2"),
    ],
)
def test_a_check_sends_only_queries(fake, driver):
    with fake() as vna:
        before = vna.set_up()
        check = check_instrument(Bench(resource=vna.resource, driver=driver, timeout=0.6))
        assert vna.set_up() == before
    reading = r".*\?( DEF)?|OUTPERRO|info|version|sweep|cal|edelay|bandwidth|00|0d|10 .."
    assert [command for command in vna.log if not re.fullmatch(reading, command)] == []
    assert check.passed
    state = "unknown" if fake is FakeSva else "on"
    assert f"correction {state}" in check.set_up or driver == "nanovna-v2"


def test_a_check_names_what_fails_or_is_worked_around_and_writes_the_transcript(antlab):
    with FakeVna("pna", **{"SENS:SWE:MODE": "WHAT"}) as vna:
        vna.lacks = ("CALC:CORR:TYPE",)
        result = antlab("instruments", vna.resource, "--timeout", "0.6s", status=1)
    assert "Without CALC1:CORR:TYPE?, antlab" in result.stdout
    assert re.search("sweep mode.*antlab-transcript.log", result.stderr)
    transcript = Path("antlab-transcript.log").read_text()
    assert all(word in transcript for word in ("PyVISA", "< WHAT", "! fails: it tells its sweep"))
    assert antlab.json("instruments", "--sim", "hp8753")["passed"]
    antlab("instruments", "--driver", "pna", status=2)
