"""Gaps, lines, echoes and other references, as each command answers for them."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import antlab as api
from lab.drawing.sweep_plots import draw_panel, model_sweep
from lab.formats.sweeps.reading import read_source
from lab.formats.sweeps.touchstone.writer import write_touchstone
from lab.live.charts import ChartTrace, sweep_charts
from lab.modelling.circuit_tables import format_trade_off
from tests.support.echoes import GAP, two_segments
from tests.support.known_circuits import delayed, from_impedance, in_series, series_rlc, with_echo
from tests.support.needs import shared

GRID = np.linspace(6e8, 12e8, 121)
ANTENNA = series_rlc(GRID, 40, 42.44e-9, 0.7368e-12)  # 900 MHz, Q 6
SWEPT = "3.5 MHz to 3.8 MHz and 14 MHz to 14.3 MHz"


@pytest.fixture
def saved(tmp_path):
    def save(sweep, name="a.s1p"):
        (tmp_path / name).write_text(write_touchstone(sweep, []))
        return tmp_path / name

    return save


def test_no_command_answers_for_a_gap(antlab, saved, tmp_path):
    file = saved(two_segments())
    failed = antlab("compare", file, "--band", "7:7.2MHz", "--vswr", 2, "--check", status=1)
    assert "is not swept" in failed.stdout
    for command in (
        ("fit", file, "--at", "7.1MHz"),
        ("match", file, "--band", "7:7.2MHz"),
        ("plot", file, "--at", "7.1MHz", "-o", "a.png"),
    ):
        assert SWEPT in " ".join(antlab(*command, status=1).stderr.split())
    antlab("fit", file, "-o", "a.cir")
    assert f"valid from {SWEPT}" in (tmp_path / "a.cir").read_text()
    antlab("import", file, "--dut", "trap")
    antlab("export", "trap", "--as", "ANT", "-o", "out")
    assert f"Valid from {SWEPT}" in (tmp_path / "out/ANT.cir").read_text()
    assert SWEPT in (tmp_path / "out/ANT.html").read_text()
    assert read_source(tmp_path / "out/ANT.s1p").sweep.gaps == (GAP,)
    antlab("verify", "out")
    assert SWEPT in " ".join(antlab("show", "trap").stdout.split())


def test_a_fixture_is_not_guessed_across_its_gap():
    whole, known = two_segments(np.linspace(3.5e6, 14.3e6, 217)), two_segments().frequency
    found = api.fit_circuit(whole, fixture=in_series(known, 1 + 0 * known), form="foster")
    assert found.sweep.gaps == (pytest.approx(GAP),)


def test_no_trace_is_drawn_across_a_gap():
    sweep, axes = two_segments(), Figure().subplots()
    draw_panel(axes, "s11", sweep, model_sweep(api.fit(sweep).model))
    (live,) = sweep_charts([ChartTrace("", sweep, "data")], None, 5, ["s11"], None)["charts"][
        "s11"
    ]["data"]
    for x in (*(line.get_xdata() for line in axes.lines), np.array(live["x"], float)):
        assert np.nanmax(np.diff(x)) < 0.02


def test_an_echo_is_named_and_every_command_gates_it_alike(antlab, saved, tmp_path):
    file = saved(with_echo(ANTENNA, 0.04, 10e-9))
    plain = antlab("fit", file)
    said = " ".join(plain.stderr.split())
    assert "an echo of 0.04 at 10 ns" in said
    assert "own circuit is a ladder of 3 elements" in said
    assert "--elements: 3 (RMS 0.04)" in plain.stdout
    found = antlab.json("fit", file, "--gate", "auto")
    assert (len(found["circuit"]["elements"]), found["plane"]["gate"]) == (3, "auto")
    (band,) = found["bands"]
    assert (band["resonance"], band["resistance"], band["q"]) == pytest.approx((9e8, 40, 6), 0.002)
    antlab("import", file, "--dut", "a", "--gate", "0:6ns")
    assert "gated from 0 s to 6 ns" in antlab("show", "a").stdout
    antlab("export", "a", "--as", "ANT", "-o", "out")
    assert "Gated: echoes" in (tmp_path / "out/ANT.cir").read_text()
    for flags, truth in (((), ANTENNA), (("--raw",), read_source(file).sweep)):
        antlab("touchstone", "a", *flags, "-o", f"back{len(flags)}.s1p")
        back = read_source(tmp_path / f"back{len(flags)}.s1p").sweep
        assert back.s11 == pytest.approx(truth.s11, abs=2e-4)
    matched = antlab.json("match", file, "--band", "ISM915", "--elements", 1, "--gate", "auto")
    assert "gated out" in str(matched)
    assert "later time" in antlab("fit", file, "--gate", "5ns:1ns", status=2).stderr


def test_the_listed_sizes_include_the_knee():
    errors = {6: 0.11, 7: 0.015, 10: 0.013, 13: 0.011, 16: 0.009, 19: 0.007, 23: 0.005}
    assert ", 7 (0.015)," in format_trade_off([(n, rms, True) for n, rms in errors.items()])


def test_a_measurement_can_be_gated(antlab):
    antlab("measure", "--sim", "pna", "--dut", "a", "--gate", "auto")
    assert antlab.json("show", "a")["plane"]["gate"] == "auto"


def test_a_line_is_named_where_a_plain_ladder_holds():
    found = api.fit_circuit(delayed(ANTENNA, 3e-9))
    (note,) = found.warnings
    assert not found.fit.model.delay
    assert "a line of 3 ns" in note
    assert "a ladder of 3 elements" in note
    assert "--delay auto" in note


def test_a_ladder_behind_a_line_comes_before_brunes_circuit(antlab):
    antlab("import", shared("cases/feeds/cable.s1p"), "--dut", "a")
    antlab("export", "a", "--as", "ANT", "-o", "out")
    shown = antlab("show", "a")
    assert int(re.search(r"Ladder of (\d+) elements", shown.stdout)[1]) <= 12
    assert "Behind a line of 7.2" in shown.stdout
    assert "--port-extension 7.2ns" in " ".join(shown.stderr.split())


def test_the_distance_to_a_kink_and_a_pulse_that_would_bury_it(antlab, saved):
    file = shared("cases/feeds/kink.s1p")
    found = antlab.json("plot", file, "--kind", "time", "--velocity-factor", 0.66, "-o", "a.svg")
    first = found["reflections"][0]
    assert (first["time"], first["distance"]) == pytest.approx((6e-9, 0.594), 0.01)
    wrong = antlab("plot", file, "--kind", "time", "--velocity-factor", 66, "-o", "a.svg", status=1)
    assert "at most 1" in wrong.stderr
    for start, warned in ((6e8, True), (1e6, False)):
        sweep = series_rlc(np.linspace(start, 25e8, 50), 40, 42e-9, 0.7e-12)
        notes = api.transient(sweep, pulse_width="0.6ns").warnings
        assert any("pulse's energy" in text for text in notes) == warned


def test_figures_on_another_reference(antlab, saved, tmp_path):
    file = saved(series_rlc(GRID, 75, 42.44e-9, 0.7368e-12))
    antlab("import", file, "--dut", "a")
    for command in (("fit", file), ("show", "a")):
        assert antlab.json(*command)["bands"][0]["vswr"] == pytest.approx(1.5, 0.01)
        (band,) = antlab.json(*command, "--z0", 75)["bands"]
        assert (band["vswr"], band["resistance"]) == pytest.approx((1, 75), 0.01)
        assert "on 75 ohm" in antlab(*command, "--z0", 75).stdout
    check = "compare", file, "--band", "895:905MHz", "--vswr", 1.2, "--check"
    antlab(*check, status=1)
    antlab(*check, "--z0", 75)
    (tmp_path / "limits.toml").write_text('[[band]]\nrange = "895-905MHz"\nvswr = 1.2\n')
    for flags, share in (((), 0), (("--z0", 75), 1)):
        assert antlab.json("lot", file, "--limits", "limits.toml", *flags)["yield"] == share
    assert "positive" in antlab("fit", file, "--z0", 0, status=2).stderr


def test_milliohms_are_warned_of_and_fitted_on_their_own_reference():
    frequency = np.geomspace(0.1, 1e4, 51)
    s = 2j * np.pi * frequency
    sweep = from_impedance(frequency, 1.2e-3 + s * 200e-9 + 2e-3 / (1 + s * 0.01))
    assert any("--z0 0.003" in text for text in api.fit_circuit(sweep).warnings)
    found = api.fit_circuit(sweep, z0=0.003)
    assert [e.value for e in found.circuit.elements if e.kind == "L"] == pytest.approx([2e-7], 0.02)
    assert not any("--z0" in text for text in found.warnings)
