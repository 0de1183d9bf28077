import re

import numpy as np
import pytest

from lab.drawing.layout import lay_out
from lab.drawing.schematic import schematic_figure
from lab.formats.sweeps.reading import read_sweep
from lab.formats.sweeps.touchstone.writer import write_touchstone
from lab.matching.ladders import match
from models.matching.ladder import MatchingLadder, topologies
from models.matching.parts import Part
from models.sweep import Sweep
from tests.support import ladders as truth
from tests.support.needs import stub_file
from tests.support.ngspice import scattering

STUB, EFFICIENCY = stub_file("10.8"), stub_file("10.8", "_efficiency.csv")
BANDS = [(880e6, 960e6), (1710e6, 1880e6)]
GSM = ("--band", "880MHz:960MHz", "--band", "GSM1800")
QUICK = (*GSM, "--elements", 2)


@pytest.fixture(scope="module")
def sweep():
    return read_sweep(STUB).sweep


def assert_figures_are_the_netlists(result, text, sweep):
    assert re.findall(r"(?m)^[LC]\d+", text) == [part["name"] for part in result["parts"]]
    for band in result["by_band"]:
        simulated = truth.simulated_loss_db(text, sweep, band["band"])
        assert band["loss_db"] == pytest.approx(simulated, abs=0.002)


def test_two_lossless_parts_reach_one_decibel(antlab, tmp_path, sweep):
    result = antlab.json("match", STUB, *QUICK, "--lossless", "-o", "m.cir")
    text = (tmp_path / "m.cir").read_text()
    assert_figures_are_the_netlists(result, text, sweep)
    assert len([line for line in text.splitlines() if line[0] not in "*."]) == 2
    for band in BANDS:
        own = sweep.within(band)
        assert truth.simulated_loss_db(text, sweep, own.band, own.points) < 1.0
    # The edges 960 and 1710 MHz lie between points, and there no ladder gets below 1.005 dB.
    assert result["loss_db"] == pytest.approx(truth.brute_force(sweep, BANDS, 2), abs=0.001)
    assert result["before"]["loss_db"] == pytest.approx(2.26, abs=0.005)
    assert not (tmp_path / "antlab.db").exists()


def test_four_lossless_parts_reach_a_quarter_decibel(antlab, tmp_path, sweep):
    result = antlab.json("match", STUB, *GSM, "--elements", 4, "--lossless", "-o", "m.cir")
    text = (tmp_path / "m.cir").read_text()
    assert result["loss_db"] < 0.25
    assert_figures_are_the_netlists(result, text, sweep)
    assert re.findall(r"(?m)^\.subckt.*", text) == [".subckt match p1 p2 ref"]
    assert [len(network["parts"]) for network in result["networks"]] == [4, 4, 4, 3, 2, 1]


@pytest.mark.parametrize(
    "options", [(), ("--resistance", "2"), ("--series", "e24", "--inductor-q", 20), ("--choose", 2)]
)
def test_the_figures_are_those_of_the_lossy_netlist(antlab, tmp_path, sweep, options):
    result = antlab.json("match", STUB, *QUICK, *options, "-o", "m.cir")
    assert_figures_are_the_netlists(result, (tmp_path / "m.cir").read_text(), sweep)
    assert all(part["resistance"] > 0 for part in result["parts"])
    assert result["loss_db"] > 1.05
    assert result["spread"]["worst_db"] > result["spread"]["percentile_95_db"] > result["loss_db"]


def test_the_return_loss_is_that_of_the_netlist(sweep):
    result = match(sweep.to_network(), BANDS[:1], elements=2)
    frequency = np.linspace(*BANDS[0], 81)
    s, antenna = (
        scattering(result.netlist(), frequency),
        np.interp(frequency, sweep.frequency, sweep.s11),
    )
    seen = s[:, 0, 0] + s[:, 0, 1] * s[:, 1, 0] * antenna / (1 - s[:, 1, 1] * antenna)
    assert result.network.by_band[0].return_loss_db == pytest.approx(
        -20 * np.log10(abs(seen).max()), abs=0.01
    )


def test_vendor_parts_are_used_with_their_parasitics(antlab, tmp_path, sweep):
    kit = {f"L{n}": Part("L", n * 1e-9, 0.5, 1e-4, 0.06e-12) for n in (2.2, 3.3, 4.7, 6.8, 10)}
    kit |= {f"C{n}": Part("C", n * 1e-12, 0.2, 0, 0.4e-9) for n in (0.5, 0.8, 1.1, 2.2, 4.7)}
    (tmp_path / "kit").mkdir()
    for name, part in kit.items():
        (tmp_path / "kit" / f"{name}.S2P").write_text(write_touchstone(truth.part_sweep(part)))
    (tmp_path / "kit" / "notes.s2p").write_text("hello")
    result = antlab.json("match", STUB, *QUICK, "--parts", "kit", "-o", "m.cir")
    text = (tmp_path / "m.cir").read_text()
    assert [part["part_number"] for part in result["parts"]] == ["L4.7", "C1.1"]
    assert {"CP1", "RP1", "LS2"} <= set(re.findall(r"(?m)^\w+", text))
    assert_figures_are_the_netlists(result, text, sweep)
    assert any("notes.s2p" in warning for warning in result["warnings"])


def test_radiation_efficiency_moves_the_optimum(tmp_path):
    table = tmp_path / "efficiency.csv"
    table.write_text(
        "Frequency (MHz),Radiation efficiency (%)\n800,50\n1000,50\n1700,100\n1900,100\n"
    )
    plain = match(STUB, BANDS, elements=2, lossless=True)
    weighed = match(STUB, BANDS, elements=2, lossless=True, efficiency=table)
    assert weighed.before[0].loss_db == pytest.approx(plain.before[0].loss_db + 3.0103, abs=1e-3)
    assert 3.01 < weighed.network.loss_db < plain.network.loss_db + 3.01 - 0.3


def test_a_stored_device_brings_its_attached_efficiency(antlab):
    def matched(*arguments):
        return antlab.json("match", *arguments, *GSM, "--elements", 1)

    antlab("import", STUB, "--dut", "proto")
    assert matched("proto")["parts"] == matched(STUB)["parts"]
    antlab("attach", "proto", EFFICIENCY)
    stored = matched("proto")
    assert stored["counts_radiation"]
    assert stored["loss_db"] == matched(STUB, "--efficiency", EFFICIENCY)["loss_db"]


def test_the_source_may_differ_from_the_reference(sweep):
    result = match(sweep.renormalised(75), BANDS, elements=2, lossless=True, z0=50)
    assert result.network.loss_db == pytest.approx(1.005, abs=0.002)


def test_a_coarse_sweep_is_warned_of(sweep):
    coarse = Sweep(sweep.frequency[::25], sweep.s[::25])
    found = [
        w for w in match([sweep, coarse], BANDS, elements=1).warnings if w.code == "coarse-sweep"
    ]
    assert found
    assert all(w.cause.startswith("state 2: ") and "more points" in w.remedy for w in found)


def test_tables_and_pictures(antlab, tmp_path):
    shown = antlab("match", STUB, *QUICK, "--plot", "p.svg", "--schematic", "s.svg").stdout
    assert re.search(r"1\*\s+series 4\.\d+ nH\s+1\.08", shown)
    assert max(map(len, shown.splitlines())) <= 80
    assert shown.isascii()
    assert "Total efficiency" in (tmp_path / "p.svg").read_text()
    assert "nH" in (tmp_path / "s.svg").read_text()


def test_every_ladder_is_drawn_with_each_part_in_its_position():
    for topology in (t for size in (1, 2, 3, 4) for t in topologies(size)):
        ladder = MatchingLadder(topology, tuple(Part(slot.kind, 1e-9) for slot in topology))
        (strip,) = lay_out(ladder.outline(50))
        places = {arm: "shunt" if arm.end == "ref" else "series" for arm in strip.arms}
        drawn = {e.name: place for arm, place in places.items() for e in arm.elements()}
        drawn.pop("RLINK", None)
        assert drawn == {f"{s.kind}{k}": s.position for k, s in enumerate(topology, 1)}, topology
    assert schematic_figure(MatchingLadder((), ()).outline(50)).axes[0].texts


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ((STUB,), 2, "--band"),
        ((STUB, "--band", "GSM9000"), 2, "not a band"),
        ((STUB, *GSM, "--elements", 0), 2, "--elements"),
        ((STUB, *GSM, "--lossless", "--inductor-q", 30), 2, "one way"),
        ((STUB, *GSM, "--plot", "x.doc"), 2, ".png"),
        ((STUB, "--band", "5GHz:6GHz"), 1, "covers 700 MHz to 2.5 GHz"),
        ((STUB, *GSM, "--inductor-q", "0,5"), 1, "1 or more"),
        ((STUB, *GSM, "--parts", "."), 1, "holds no .s2p"),
        ((STUB, *GSM, "--parts", ".", "--series", "E12"), 1, "own values"),
        ((STUB, *GSM, "--part-tolerance", "120%"), 1, "under 100%"),
        ((STUB, *GSM, "--elements", 1, "--choose", 9), 1, "no network 9"),
        (("missing.s1p", *GSM), 1, "no such file"),
    ],
)
def test_mistakes_are_named(antlab, arguments, status, message):
    assert message in antlab("match", *arguments, status=status).stderr


def test_the_input_is_never_overwritten(antlab, tmp_path):
    (tmp_path / "a.s1p").write_text(STUB.read_text())
    antlab("match", "a.s1p", *QUICK, "-o", "a.s1p", status=1)
    assert (tmp_path / "a.s1p").read_text() == STUB.read_text()
    (tmp_path / "e.csv").write_text(EFFICIENCY.read_text())
    antlab("match", STUB, *QUICK, "--efficiency", "e.csv", "-o", "e.csv", status=1)
    assert (tmp_path / "e.csv").read_text() == EFFICIENCY.read_text()


def test_bands_may_be_named_typed_or_in_hertz():
    result = match(STUB, ["GSM900", "1710:1880MHz", BANDS[0]], elements=1)
    assert [each.band for each in result.network.by_band] == BANDS
