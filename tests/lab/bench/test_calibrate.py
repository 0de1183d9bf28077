"""`antlab calibrate`, and its effect on later sweeps."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from db.bench import load_calibration
from db.sweeps import find_sweeps, load_raw_sweep, load_sweep
from instruments.calibration import STANDARDS, correct
from lab.bench import acquiring
from lab.bench.calibrating import calibrate
from lab.bench.calibration_files import read_kit, read_saver_calibration
from lab.bench.measuring import measure
from lab.bench.options import Bench
from lab.formats.sweeps.reading import read_sweep
from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.errors import InputError, InstrumentError
from models.sweep import Sweep
from tests.support.databases import sql
from tests.support.fake_hobby_vnas import FakeLibreVna, FakeNanoVnaV2
from tests.support.fake_other_vnas import FakeSva
from tests.support.fake_vnas import IDENTITIES, FakeVna, device
from tests.support.needs import ROOT, shared, stub_file

RAW = ("--sim", "pna-uncalibrated")
IDEAL = {"short": -1, "open": 1, "load": 0}


def boxed(s, f):
    turn = np.exp(-2j * np.pi * f * 2e-9)
    return 0.03 + 0.9 * turn * s / (1 - 0.1 * turn * s)


@pytest.fixture
def vna():
    """An analyser without correction; `plug` changes what is on its port."""
    with FakeVna("pna", **{"SENS:CORR": "0"}) as fake:

        def plug(name):
            fake.device = lambda p, f: boxed(IDEAL.get(name, device(p, f)), f)

        fake.plug = plug
        yield fake


def files_of(folder, pattern="{}.s1p"):
    return [
        word for name in STANDARDS for word in (f"--{name}", Path(folder, pattern.format(name)))
    ]


def test_a_guided_calibration_corrects_later_sweeps_and_keeps_the_raw(antlab, database):
    prompts = antlab("calibrate", *RAW, input="\n\n\n").stderr.splitlines()
    assert [line.split()[2] for line in prompts] == ["short", "open", "load"]
    result = antlab.json("measure", *RAW, "--dut", "x", "-g", "stub_length=6.8mm")
    assert [result[k] for k in ("calibration_state", "calibration_id")] == ["corrected", 1]
    assert result["warnings"] == []
    truth = read_sweep(stub_file("6.8")).sweep.s11
    np.testing.assert_allclose(load_sweep(database, 1).s11, truth, atol=1e-6)
    assert np.abs(load_raw_sweep(database, 1).s11 - truth).max() > 1
    antlab("measure", *RAW, "--dut", "x", "--calibration", "none", status=1)
    assert antlab.json("measure", "--sim", "pna", "--dut", "x")["calibration_id"] is None
    wrong = antlab("measure", "--sim", "pna", "--dut", "x", "--calibration", 1, status=1)
    assert "correction off, but this sweep has it on" in wrong.stderr


def test_an_abandoned_calibration_stores_nothing(antlab):
    assert "--yes" in antlab("calibrate", *RAW, input="\n", status=1).stderr
    assert "Aborted" in antlab("calibrate", *RAW, input="\nwhat\n\nq\n", status=1).stderr
    assert antlab.json("calibrate", "list") == []


def test_a_standard_can_be_retaken_at_the_next_prompt(antlab):
    prompts = antlab("calibrate", *RAW, input="\n\ns\n\nr\n\n\n").stderr.splitlines()
    assert " ".join(line.split()[2] for line in prompts) == "short open load short load short load"


def test_a_mixed_up_standard_costs_only_its_own_sweep(database, vna):
    plugged, faults = iter(["short", "short", "load", "open"]), []

    def review(fault):
        faults.append(fault)
        return "open" if fault else None

    bench = Bench(resource=vna.resource)
    calibrate(database, bench, prompt=lambda name: vna.plug(next(plugged)), review=review)
    assert ("short and the open measure alike" in faults[0], faults[1:]) == (True, [None])
    vna.plug("antenna")
    sweep = measure(database, bench, dut="x").sweep
    np.testing.assert_allclose(sweep.s11, device("S11", sweep.frequency), atol=1e-12)


def test_a_nanovna_v2_is_swept_at_the_frequencies_of_its_calibration(database):
    with FakeNanoVnaV2() as vna:

        def plug(name):
            vna.device = lambda p, f: boxed(IDEAL.get(name, device(p, f)), f)

        where = {"resource": vna.resource, "driver": "nanovna-v2"}
        made = calibrate(database, Bench(**where, band="1GHz:2GHz", points=78), prompt=plug)
        plug("antenna")
        vna.registers[:0x30] = bytes(0x30)  # switched off and on
        result = measure(database, Bench(**where), dut="x")
    np.testing.assert_array_equal(result.sweep.frequency, made.error_terms.frequency)
    np.testing.assert_allclose(result.sweep.s11, device("S11", result.sweep.frequency), atol=1e-8)
    assert (result.record.provenance.calibration_state, result.warnings) == ("corrected", ())


@pytest.mark.parametrize("recorded", ["unknown", "uncorrected"])  # the second, by release 1.1
def test_an_svas_calibration_is_applied_only_by_its_number(database, monkeypatch, recorded):
    monkeypatch.setattr("instruments.siglent_sva._SETTLING", 0)
    monkeypatch.setattr("instruments.link._PROBE_WAIT", {False: 0.5})
    with FakeSva() as vna:

        def plug(name):
            vna.device = lambda p, f: boxed(IDEAL.get(name, device(p, f)), f)

        made = calibrate(database, Bench(resource=vna.resource), prompt=plug)
        assert made.instrument_correction == "unknown"
        stored = replace(made, instrument_correction=recorded)
        monkeypatch.setattr(acquiring, "load_calibration", lambda *_: stored)
        plug("antenna")
        plain = measure(database, Bench(resource=vna.resource), dut="x")
        named = measure(database, Bench(resource=vna.resource, calibration=made.id), dut="y")
    assert plain.record.provenance.calibration_id is None
    assert any("only with --calibration 1" in warning for warning in plain.warnings)
    np.testing.assert_allclose(named.sweep.s11, device("S11", named.sweep.frequency), atol=1e-9)


def test_it_is_applied_only_where_it_holds(database, vna, monkeypatch):
    calibrate(database, Bench(resource=vna.resource), prompt=vna.plug)
    vna.plug("antenna")

    def take(**options):
        return measure(database, Bench(resource=vna.resource, **options), dut="x")

    narrow = take(band=(1e9, 2e9), points=77)
    np.testing.assert_allclose(narrow.sweep.s11, device("S11", narrow.sweep.frequency), atol=1e-9)
    assert narrow.record.provenance.calibration_state == "interpolated"
    with pytest.raises(InputError, match="never extrapolated"):
        take(band=(1e9, 3e9))
    with pytest.raises(InstrumentError, match="correction is off"):
        take(ports=(2,))
    assert len(find_sweeps(database)) == 1
    wide = take(band=(1e9, 3e9), allow_uncalibrated=True).record.provenance
    assert (wide.calibration_state, wide.calibration_id) == ("uncorrected", None)
    monkeypatch.setattr(acquiring, "_FRESH", timedelta(microseconds=1))
    assert "days old" in take().warnings[0]
    monkeypatch.setitem(IDENTITIES, "pna", "Agilent Technologies,N5245A,ANOTHER,A.10")
    with pytest.raises(InstrumentError, match="correction is off"):
        take()
    assert "is of port 1 of" in take(calibration=1).warnings[0]


def test_an_older_calibration_is_not_used_in_silence(database, vna):
    for band in (None, (1e9, 2e9)):
        calibrate(database, Bench(resource=vna.resource, band=band), prompt=vna.plug)
    vna.plug("antenna")
    taken = measure(database, Bench(resource=vna.resource), dut="x")
    assert taken.record.provenance.calibration_id == 1
    assert "the latest calibration, 2, does not cover" in taken.warnings[0]


@pytest.mark.parametrize("files", [{}, {"short": "s.s1p"}, {"load": "l.s1p", "saver": "a.cal"}])
def test_the_standards_must_come_from_one_source(database, files):
    with pytest.raises(InputError, match="short"):
        calibrate(database, **files)


def test_one_made_on_top_of_the_instruments_own_needs_naming(database, vna):
    vna.state["SENS:CORR"] = "1"
    calibrate(database, Bench(resource=vna.resource), prompt=vna.plug)
    vna.plug("antenna")
    unnamed = measure(database, Bench(resource=vna.resource), dut="x")
    assert unnamed.record.provenance.calibration_id is None
    assert "--calibration 1" in unnamed.warnings[0]
    named = measure(database, Bench(resource=vna.resource, calibration=1), dut="x").sweep
    np.testing.assert_allclose(named.s11, device("S11", named.frequency), atol=1e-12)


def test_one_from_files_is_named_or_tied_to_an_instrument(antlab, vna):
    for name, s in IDEAL.items():
        Path(f"{name}.s1p").write_text(
            write_touchstone(Sweep(vna.frequency, boxed(s, vna.frequency)))
        )
    antlab("calibrate", *files_of("."))
    command = ("measure", vna.resource, "--dut", "x")
    assert "pass --calibration 1" in antlab(*command, status=1).stderr
    assert antlab.json(*command, "--calibration", 1)["calibration_id"] == 1
    antlab("calibrate", "sol", vna.resource, *files_of("."))
    assert antlab.json(*command)["calibration_id"] == 2
    antlab("calibrate", "--short", "short.s1p", status=2)
    assert "leave out" in antlab("calibrate", *files_of("."), "--points", 11, status=1).stderr


def test_a_check_against_a_known_load_is_remembered(antlab, database, vna):
    calibrate(database, Bench(resource=vna.resource), prompt=vna.plug)
    vna.device = lambda p, f: boxed(0.2, f)
    assert antlab.json("calibrate", "check", vna.resource, "--expect", "75ohm")["max_error"] < 1e-12
    failed = antlab.json("calibrate", "check", vna.resource, status=1)
    assert (failed["passed"], failed["max_error"]) == (False, pytest.approx(0.2))
    assert "failed" in antlab("calibrate", "list").stdout
    assert "failed its last check" in antlab("measure", vna.resource, "--dut", "x").stderr
    assert antlab.json("calibrate", "check", "--sim", "pna", "--expect", stub_file("2.8"))["passed"]
    antlab("calibrate", "check", vna.resource, "--expect", "banana", status=1)


def test_the_port_extension_is_found_behind_a_calibration(antlab, database, vna):
    calibrate(database, Bench(resource=vna.resource), prompt=vna.plug)
    vna.device = lambda p, f: boxed(np.exp(-4j * np.pi * f * 345e-12), f)
    assert "--port-extension 345.0ps" in antlab("calibrate", "extension", vna.resource).stdout
    result = antlab("calibrate", "extension", "--file", stub_file("0"), status=1)
    assert "not an open or a short" in result.stderr


@pytest.mark.parametrize(
    ("magnitude", "delay", "warning"), [(0.8, 3e-10, "loses up to"), (1, -3e-10, "is negative")]
)
def test_a_line_that_an_extension_does_not_describe(antlab, magnitude, delay, warning):
    f = np.linspace(1e8, 2e9, 101)
    line = Sweep(f, magnitude * np.exp(-4j * np.pi * f * delay))
    Path("line.s1p").write_text(write_touchstone(line))
    assert warning in antlab("calibrate", "extension", "--file", "line.s1p").stderr


@pytest.mark.parametrize(
    ("folder", "dut"), [("edges3_antenna", "antenna"), ("edges_antenna_simulator", "dut")]
)
def test_measured_standards_give_what_the_cross_ratio_gives(antlab, database, folder, dut):
    path = shared(f"data/public/calibration/{folder}")
    antlab("calibrate", *files_of(path), "--frequency-unit", "Hz")
    antlab("calibrate", "apply", path / f"{dut}.s1p", "--calibration", 1, "--dut", "x")
    s, o, m, x = (read_sweep(path / f"{name}.s1p").sweep.s11 for name in (*STANDARDS, dut))
    impedance = (x - s) * (m - o) / ((x - o) * (m - s))  # a bilinear map keeps this ratio
    corrected = load_sweep(database, 1).s11
    np.testing.assert_allclose(corrected, (impedance - 1) / (impedance + 1), atol=1e-10)
    assert np.abs(corrected).max() < 1


def test_waveguide_standards_given_by_files_predict_the_fourth(antlab):
    path = shared("data/public/calibration/skrf_waveguide")
    roles = {"short": "short", "open": "ds", "load": "load"}
    Path("kit.toml").write_text(
        "".join(f"[{role}]\nfile = '{path}/ideals_{name}.s1p'\n" for role, name in roles.items())
    )
    raw = [w for role, name in roles.items() for w in (f"--{role}", path / f"measured_{name}.s1p")]
    antlab("calibrate", *raw, "--kit", "kit.toml")
    known = ("--file", path / "measured_ro.s1p", "--expect", path / "ideals_ro.s1p")
    with_it = antlab.json("calibrate", "check", *known, "--calibration", 1, "--tolerance", 0.2)
    without = antlab.json("calibrate", "check", *known, status=1)
    assert with_it["rms"] < 0.07 < 0.2 < without["rms"]


@pytest.mark.parametrize("name", ["coax", "full_200_300", "sol_27_30"])
def test_nanovna_saver_files(antlab, database, name):
    path = shared(f"data/public/calibration/nanovna_saver_{name}.cal")
    antlab("calibrate", "--saver", path)
    table = np.loadtxt(path, comments=["#", "!"])
    errors = load_calibration(database, 1).error_terms
    for k, ideal in enumerate(IDEAL.values()):
        raw = Sweep(table[:, 0], table[:, 1 + 2 * k] + 1j * table[:, 2 + 2 * k])
        np.testing.assert_allclose(correct(raw, errors)[0].s11, ideal, atol=1e-10)


HEADER = "# Hz ShortR ShortI OpenR OpenI LoadR LoadI\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3 4 5 6 7\n", "not a NanoVNA-Saver"),
        (HEADER, "no rows"),
        (HEADER + "1 2 3 4 5 6 7\n2 2 3 4 5 6\n", "line 3"),
        (HEADER + "1 2 3 4 5 6 nan\n", "line 2"),
        (HEADER + "1 2 3 4 5 6 7\n1 2 3 4 5 6 8\n", "twice"),
    ],
)
def test_bad_saver_files(tmp_path, text, message):
    (tmp_path / "a.cal").write_text(text)
    with pytest.raises(InputError, match=message):
        read_saver_calibration(tmp_path / "a.cal")


def test_the_example_kit_is_of_passive_standards():
    kit = read_kit(ROOT / "examples" / "calibration_kit.toml")
    found = [kit.standard(name).reflection(np.array([0, 1e6, 6e9]), 50) for name in STANDARDS]
    np.testing.assert_allclose(np.array(found)[:, 1], [-1, 1, 0.002], atol=1e-3)
    assert np.abs(found).max() <= 1


def test_a_kit_file(tmp_path):
    path = tmp_path / "kit.toml"
    path.write_text('z0 = 75\n[open]\nc0 = "49.4fF"\nc1 = -310e-27\ndelay = "29ps"\n', "utf-16")
    kit = read_kit(path)
    assert kit.standard("open").capacitance == (49.4e-15, -310e-27, 0, 0)
    assert (kit.standard("open").delay, kit.standard("load").resistance) == (29e-12, 75)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[open]\nc0 = 49.4", r"c0 = 49.4 in \[open\] is too large"),
        ("[open]\nc1 = -310", "too large"),
        ("[open]\ndelay = 29ps", "straight quotes"),
        ('[open]\nc0 = "3nH"', "not a quantity in F"),
        ("[thru]\n", "no key 'thru'"),
        ("[load]\nr = 50", "no key 'r'"),
        ("[load]\nresistance = -5", "of 0 or more"),
        ("load = 50", "must be a table"),
        ("[load]\nfile = 'gone.s1p'", "no such file"),
    ],
)
def test_bad_kit_files(tmp_path, text, message):
    (tmp_path / "kit.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_kit(tmp_path / "kit.toml")


def test_a_failed_sweep_does_not_cost_the_standards_before_it(database, vna, caplog):
    asked = []

    def prompt(name):
        asked.append(name)
        vna.plug(name)
        if asked == list(STANDARDS):
            vna.device = lambda p, f: np.full(len(f), np.nan)

    calibrate(database, Bench(resource=vna.resource), prompt=prompt)
    assert asked == ["short", "open", "load", "load"]
    assert "The load was not swept" in caplog.text


def test_a_v2_measures_the_band_that_it_was_calibrated_with(database):
    with FakeNanoVnaV2() as v2:
        bench = Bench(resource=v2.resource, driver="nanovna-v2", band="7:7.3MHz", points=1024)

        def plug(name):
            v2.device = lambda p, f: boxed(IDEAL.get(name, 0.25), f)

        calibrate(database, bench, prompt=plug)
        plug("antenna")
        taken = measure(database, replace(bench, points=101), dut="a")
    assert taken.sweep.s11 == pytest.approx(0.25, abs=1e-4)


def test_a_librevna_keeps_the_calibration_that_release_1_0_made(database):
    with FakeLibreVna(**{"VNA:CAL:ACTIVE": "None"}) as libre:

        def plug(name):
            libre.device = lambda p, f: boxed(IDEAL.get(name, 0.25), f)

        calibrate(database, Bench(resource=libre.resource), prompt=plug)
        identity = "LibreVNA,LibreVNA-GUI,dummy_serial,1.6.2"
        sql("antlab.db", f"UPDATE calibrations SET instrument = '{identity}'")
        plug("antenna")
        taken = measure(database, Bench(resource=libre.resource), dut="a")
    assert taken.record.provenance.calibration_id == 1
