"""Moving the reference plane, against networks that are cascaded here by other means."""

import numpy as np
import pytest

from db.database import open_database
from lab.formats.sweeps.reading import read_sweep
from lab.formats.sweeps.sweep_file import SweepFile
from lab.plane import Plane, move_plane
from lab.store.retrieving import touchstone
from models.deembedding import find_line
from models.errors import InputError
from models.sweep import Sweep
from tests.support.needs import ROOT, shared

FREQUENCY = np.linspace(0.5e9, 1.5e9, 101)


def impedance(frequency):
    return 35 + 2j * np.pi * frequency * 20e-9 + 1 / (2j * np.pi * frequency * 1.5e-12)


def one_port(z, frequency=FREQUENCY):
    return Sweep(frequency, (z - 50) / (z + 50))


def cable(frequency=FREQUENCY, delay=2e-9, z0=50.0, loss_db=0.4):
    """A chain matrix, with skin loss of `loss_db` at 1 GHz."""
    x = loss_db / 8.686 * np.sqrt(frequency / 1e9) + 2j * np.pi * frequency * delay
    return np.cosh(x), z0 * np.sinh(x), np.sinh(x) / z0, np.cosh(x)


def l_section(frequency=FREQUENCY):
    z, y = 1 + 2j * np.pi * frequency * 5e-9, 2j * np.pi * frequency * 2e-12
    return 1 + z * y, z, y, 1 + 0 * z


def behind(chain, z):
    a, b, c, d = chain
    return one_port((a * z + b) / (c * z + d))


def two_port(chain, frequency=FREQUENCY, z0=50.0):
    a, b, c, d = chain[0], chain[1] / z0, chain[2] * z0, chain[3]
    s = np.array([[a + b - c - d, 2 + 0 * a], [2 + 0 * a, d + b - c - a]]) / (a + b + c + d)
    return Sweep(frequency, s.transpose(2, 0, 1), z0)


ANTENNA = impedance(FREQUENCY)
TRUTH = one_port(ANTENNA).s11


def moved(sweep, **plane):
    return move_plane(SweepFile(sweep), Plane(**plane))


@pytest.mark.parametrize(
    ("measured", "fixture"),
    [
        ("pigtail_antenna.s1p", ["pigtail_open.s1p"]),
        ("pigtail_antenna.s1p", ["pigtail_short.s1p"]),
        ("pigtail_antenna.s1p", ["pigtail_short.s1p", "pigtail_open.s1p"]),
        ("through_parts.s1p", ["fitted_parts.s2p"]),
    ],
)
def test_the_bench_cases_come_back_to_the_antenna(measured, fixture):
    folder = shared("cases/bench")
    found = move_plane(read_sweep(folder / measured), Plane(fixture=[folder / f for f in fixture]))
    truth = read_sweep(folder / "pigtail_truth.s1p").sweep
    assert found.sweep.s11 == pytest.approx(truth.s11, abs=1e-6)
    assert not found.warnings
    assert fixture[0] in str(Plane.of(found.provenance))


def test_an_extension_comes_before_a_fixture_and_both_are_stated():
    at_parts = behind(l_section(), ANTENNA).s11
    measured = behind(cable(loss_db=0), 50 * (1 + at_parts) / (1 - at_parts))
    found = moved(measured, port_extension="2ns", fixture=two_port(l_section()))
    assert found.sweep.s11 == pytest.approx(TRUTH, abs=1e-9)
    assert str(Plane.of(found.provenance)) == "moved past 2 ns of line and a fixture"
    again = move_plane(found, Plane(1e-10))
    assert again.provenance.settings["port_extension"] == pytest.approx([2.1e-9])
    assert "already" in again.warnings[0]


def test_a_fixture_may_have_other_points_and_another_reference():
    other = np.linspace(0.1e9, 2e9, 64)
    found = moved(behind(cable(), ANTENNA), fixture=two_port(cable(other), other, z0=75))
    assert found.sweep.s11 == pytest.approx(TRUTH, abs=0.002)
    assert not found.warnings


def test_a_fixture_with_a_singular_matrix_is_taken_out():
    resistor = tuple(np.full(len(FREQUENCY), x, dtype=complex) for x in (1, 100, 0, 1))
    found = moved(behind(resistor, ANTENNA), fixture=two_port(resistor))
    assert found.sweep.s11 == pytest.approx(TRUTH, abs=1e-6)


def test_each_port_of_a_three_port_loses_its_own_fixture():
    random = np.random.default_rng(0)
    inner = 0.2 * (random.normal(size=(101, 3, 3)) + 1j * random.normal(size=(101, 3, 3)))
    fixtures = [two_port(chain) for chain in (l_section(), cable(), cable(z0=60))]
    s11, s12, s21, s22 = (
        np.array([f.s[:, i, j] for f in fixtures]).T[:, None] * np.eye(3)
        for i, j in np.ndindex(2, 2)
    )
    outer = s11 + s12 @ inner @ np.linalg.solve(np.eye(3) - s22 @ inner, s21)
    assert moved(Sweep(FREQUENCY, outer), fixture=fixtures).sweep.s == pytest.approx(inner)


@pytest.mark.parametrize("end", [1e12, 0])
def test_a_noisy_open_or_short_gives_delay_and_loss(end):
    clean = behind(cable(delay=12e-9, loss_db=2), end)
    noise = np.random.default_rng(1).normal(size=(2, 101)).T @ [0.002, 0.002j]
    line = find_line(Sweep(FREQUENCY, clean.s11 + noise))
    assert (line.shorted, line.certain) == (end == 0, True)
    assert line.delay == pytest.approx(12e-9, abs=1e-13)
    assert line.loss_db(FREQUENCY) == pytest.approx(2 * np.sqrt(FREQUENCY / 1e9), abs=0.02)


def test_an_open_and_a_short_together_serve_a_line_of_another_impedance():
    line = cable(z0=62)
    measured, ends = behind(line, ANTENNA), [behind(line, 1e12), behind(line, 0)]
    assert "both its open and its short" in moved(measured, fixture=ends[0]).warnings[0]
    assert moved(measured, fixture=ends).sweep.s11 == pytest.approx(TRUTH, abs=1e-8)


def test_doubtful_fixtures_are_warned_of():
    measured = behind(cable(), ANTENNA)
    assert "more than is sent" in moved(measured, fixture=two_port(cable(loss_db=3))).warnings[0]
    narrow = moved(measured, fixture=two_port(cable(FREQUENCY[:51]), FREQUENCY[:51]))
    assert narrow.sweep.s11 == pytest.approx(TRUTH[:51])
    assert "50 points of the sweep are left out" in narrow.warnings[0]
    pad, few = cable(loss_db=12), np.linspace(0.5e9, 1.5e9, 8)
    assert "magnifies" in moved(behind(pad, ANTENNA), fixture=two_port(pad)).warnings[0]
    assert "between points" in moved(measured, fixture=two_port(cable(few), few)).warnings[0]
    close = np.linspace(0.999e9, 1.001e9, 21)
    rough = Sweep(close, np.exp(-4j * np.pi * close * 2e-9 + 0.01j * np.cos(np.arange(21))))
    assert any("to be sure" in text for text in moved(measured, fixture=rough).warnings)


@pytest.mark.parametrize(
    ("plane", "words"),
    [
        ({"port_extension": "120"}, "120ps"),
        ({"port_extension": {}}, "not a quantity"),
        ({"port_extension": [1e-9, 2e-9]}, "one port extension for one port"),
        ({"fixture": "nothing.s2p"}, "no such file"),
        ({"fixture": one_port(ANTENNA)}, "not an open or a short"),
        ({"fixture": [behind(cable(), 0)] * 2}, "line's open and its short"),
        ({"fixture": Sweep(FREQUENCY, two_port(cable()).s * [1, 0])}, "one-path"),
        ({"fixture": Sweep(FREQUENCY, np.zeros((101, 2, 2)))}, "next to nothing"),
        ({"fixture": Sweep(FREQUENCY, np.zeros((101, 3, 3)))}, "3 ports"),
        ({"fixture": two_port(cable(), 10 * FREQUENCY)}, "covers only"),
    ],
)
def test_what_cannot_be_taken_out_is_refused(plane, words):
    with pytest.raises(InputError, match=words):
        moved(one_port(ANTENNA), **plane)


def test_every_command_moves_the_plane_alike_and_the_raw_data_stay(antlab):
    sweep, fixture = (ROOT / "examples" / "pigtail" / name for name in ("antenna.s1p", "open.s1p"))
    antlab("import", sweep, "--dut", "a", "--fixture", fixture)
    fitted = antlab.json("fit", sweep, "--fixture", fixture, "--order", 2, "--at", "866.5MHz")
    matched = antlab.json("match", "a", "--band", "ISM868", "--elements", 1)
    assert fitted["plane"] == matched["plane"] == antlab.json("touchstone", "a")["plane"]
    for z in (fitted["markers"][0], matched["states"][0]["impedance"][0]):
        assert (z["resistance"], z["reactance"]) == pytest.approx((12, -20.3), abs=0.06)
    with open_database("antlab.db") as database:
        raw = touchstone(database, 1, raw=True)
    assert raw.sweep.s11.tolist() == read_sweep(sweep).sweep.s11.tolist()
    assert (repr(raw), bool(raw.plane)) == ("<TouchstoneResult: sweep 1 of a, raw>", False)


@pytest.mark.parametrize("z0", [52.0, 75.0])
def test_an_open_is_never_taken_for_a_short_with_certainty(z0):
    frequency = np.linspace(860e6, 875e6, 101)
    for delay in np.linspace(0.5e-9, 10e-9, 95):
        z = z0 / np.tanh(0.02 + 2j * np.pi * frequency * delay)
        line = find_line(one_port(z, frequency))
        assert not (line.shorted and line.certain)


def test_a_port_that_was_not_measured_stays_so_and_gives_no_figure(antlab):
    pair, fixture = (shared(f"cases/bench/{name}.s2p") for name in ("nano_pair", "fitted_parts"))
    antlab("import", pair, "--dut", "n", "--fixture", fixture)
    for source in (pair, "n"):
        check = ("compare", source, "--port", 2, "--band", "ISM868", "--check")
        assert "never driven" in antlab(*check, status=1).stderr
    assert {band["port"] for band in antlab.json("show", "n")["bands"]} <= {1}
    assert "Port 2" not in antlab("show", "n").stdout


def test_a_plot_leaves_the_simulation_beside_a_measurement_where_it_is(antlab):
    for name, origin in (("truth", "simulated"), ("antenna", "measured")):
        antlab(
            "import", shared(f"cases/bench/pigtail_{name}.s1p"), "--dut", "a", "--origin", origin
        )
    drawn = antlab.json("plot", "a", "--port-extension", "500ps", "-o", "a.svg")
    moved = {n: p["port_extension"] for n, p in zip(drawn["shown"], drawn["planes"], strict=True)}
    assert moved == {"a (measured)": [5e-10], "a (simulated)": []}
