"""A family keeps its circuit, and every command speaks of the same parts."""

import re
from pathlib import Path

import numpy as np
import pytest

from db.studies import kept_circuit
from lab.formats.sweeps.reading import read_sweep
from lab.study.filters import Filters
from lab.study.prediction import predict
from lab.study.trends import trends
from lab.study.tuning import tune
from models.arrays import rms
from models.families.circuit import keeping
from models.ladders.ladder import parts_of
from tests.support.families import GRID, add_device, add_stubs, ladder_sweep, parametric_s11

PATCH = {"L0": 1.5e-9, "R1": 55.0, "L1": 0.4e-9, "C1": 25e-12}
SECOND = {"R2": 60.0, "L2": 0.25e-9, "C2": 20e-12}


def patch(millimetres, seed=0, **changed):
    """C1 grows by 1 % for each millimetre."""
    values = PATCH | {"C1": 25e-12 * np.exp(0.01 * millimetres)} | changed
    return ladder_sweep(values, GRID[::3], 1e-3, np.random.default_rng([seed, int(millimetres)]))


def add(database, *lengths, **changed):
    for x in lengths:
        add_device(database, f"d{x}", patch(x, **changed), f"length={x}mm")


def parts(study):
    return parts_of(study.circuit.family.ladder)


@pytest.fixture
def kept(database):
    add(database, 0, 2, 5, 8, 10)
    return trends(database, "f")


@pytest.fixture
def no_search(kept, monkeypatch):
    monkeypatch.setattr(keeping, "search_family_ladder", lambda *_: pytest.fail("it searched"))


def test_adding_withdrawing_and_measuring_again_refit_the_values(antlab, database, kept, no_search):
    add(database, 14)
    wider = trends(database, "f")
    assert wider.circuit.moving[0].last == pytest.approx(25e-12 * np.exp(0.14), rel=0.005, abs=0)
    antlab("withdraw", "d0")
    add(database, 5, seed=1)
    later = trends(database, "f")
    assert later.circuit.duts == ("d2", "d5", "d8", "d10", "d14")
    for study in (wider, later):
        assert (parts(study), list(study.circuit.laws)) == (parts(kept), list(kept.circuit.laws))
        assert (study.stored, study.warnings) == (False, ())
    again = trends(database, "f")
    assert (again.stored, again.circuit.family) == (True, later.circuit.family)


def test_a_circuit_that_no_longer_holds_is_replaced_aloud(database, kept):
    add(database, 0, 2, 5, 8, 10, **SECOND)
    for study in (trends(database, "f"), trends(database, "f")):
        assert study.circuit.family.ladder.size == 7
        assert any("4 elements" in w and "one of 7 elements" in w for w in study.warnings)
    assert kept_circuit(database, "f").family.ladder.size == 7


def test_one_odd_device_gets_its_own_circuit_and_says_so(antlab, database, kept, no_search):
    add(database, 5, **SECOND)
    study = trends(database, "f")
    assert (parts(study), "d5" in study.circuit.duts) == (parts(kept), False)
    assert any(w.startswith("d5: the family's circuit does not hold") for w in study.warnings)
    assert antlab("worker", "--once").stderr.count("does not hold") == 1
    shown = antlab("show", "d5")
    assert ("does not hold" in shown.stderr, "7 elements" in shown.stdout) == (True, True)
    assert antlab("show", "d8").stderr == ""


def test_a_part_of_the_family_does_not_displace_its_circuit(database, kept):
    add(database, 20, 22, 24, **SECOND)
    some = trends(database, "f", filters=Filters(ranges={"length": "20mm:24mm"}))
    assert (some.circuit.family.ladder.size, "for these devices" in some.warnings[-1]) == (7, True)
    assert kept_circuit(database, "f").family == kept.circuit.family


def test_a_chosen_size_is_kept_until_a_new_search_is_asked_for(antlab, database, kept):
    def size(*options):
        return len(antlab.json("trends", "f", *options)["circuit"]["elements"])

    assert (size("--elements", 3), size()) == (3, 3)
    assert "held to 3 elements" in antlab("predict", "f", "-g", "length=3mm").stderr
    assert antlab.json("worker", "--once")["counts"]["poor"] == 0
    assert len(antlab.json("show", "d5")["ladder"]["elements"]) == 4
    assert (size("--circuit", "new"), size()) == (4, 4)
    antlab("trends", "f", "--circuit", "new", "--no-circuit", status=2)


def test_old_fits_stay_until_refit_brings_them_over(antlab, database):
    add_stubs(database, "f")
    antlab("refit", "pifa-0mm")
    before = antlab.json("show", "pifa-0mm")["ladder"]["elements"]
    names = [e["name"] for e in antlab.json("trends", "f")["circuit"]["elements"]]
    assert antlab.json("show", "pifa-0mm")["ladder"]["elements"] == before
    assert "`antlab refit --family f` brings it over" in antlab("show", "pifa-0mm").stderr
    antlab("refit", "--family", "f")
    assert [e["name"] for e in antlab.json("show", "pifa-0mm")["ladder"]["elements"]] == names
    assert "brings it over" not in antlab("show", "pifa-0mm").stderr
    assert len(antlab.json("show", "pifa-0mm", "--elements", 9)["ladder"]["elements"]) <= 9


@pytest.mark.parametrize("length", [5, 12])
@pytest.mark.parametrize("earlier", [True, False])
def test_a_detuned_device_is_left_out_whenever_it_came(database, length, earlier):
    add(database, 0, 2, 4, 8, 10)
    if earlier:
        trends(database, "f")
    add(database, length, R1=75.0, L0=2.5e-9)
    study = trends(database, "f")
    assert study.warnings[-1].startswith(f"d{length}: the family's circuit does not hold")
    assert [part.name[0] for part in study.circuit.moving] == ["C"]
    found = predict(database, "f", {"length": "6mm"})
    assert rms(found.sweep.s11 - patch(6).s11) < 0.002
    size = tune(database, "f", resonance=found.bands[0].resonance).geometry["length"]
    assert size.value == pytest.approx(6e-3, abs=1e-4)


def test_the_worker_follows_a_device_far_outside_the_family(antlab, database, kept):
    add(database, 60)
    (outcome,) = (s for s in antlab.json("worker", "--once")["sweeps"] if s["dut"] == "d60")
    assert (outcome["warnings"], outcome["ladder_rms"] < 0.002) == ([], True)


def test_a_kept_circuit_outlives_the_pruning_of_studies(database, kept, monkeypatch):
    monkeypatch.setattr("db.studies._KEPT", 1)
    for vswr in (2, 3):
        assert trends(database, "f", vswr=vswr, circuit=False).warnings == ()
    assert kept_circuit(database, "f").family == kept.circuit.family


def values_in(netlist):
    return {m[1]: float(m[2]) for m in re.finditer(r"(?m)^([RLC]\d+) \S+ \S+ (\S+)$", netlist)}


@pytest.mark.parametrize("by", ["length", "width"])
def test_command_export_and_netlist_agree_on_a_grid(antlab, database, by):
    for x in (0, 4, 8):
        for width in (1, 2, 3):
            sweep = patch(x, width, R1=50.0 + 5 * width)
            add_device(database, f"d{x}w{width}", sweep, f"length={x}mm", f"width={width}mm")
    length, width = (3e-3, 2e-3) if by == "length" else (4e-3, 1.5e-3)
    at = "-g", f"length={length}m", "-g", f"width={width}m"
    found = predict(database, "f", {"length": length, "width": width})
    values = {part.name: part.value for part in found.fitted.ladder.components}
    assert rms(found.sweep.s11 - patch(1e3 * length, R1=50 + 5e3 * width).s11) < 0.002
    antlab("export", "f", *at, "--allow-predicted", "--as", "ANT", "-o", "out")
    assert values_in(Path("out/ANT.cir").read_text()) == pytest.approx(values, rel=1e-6, abs=0)
    bundled = read_sweep("out/ANT.s1p").sweep
    assert rms(bundled.s11 - found.fitted.ladder.s11(bundled.frequency)) < 1e-6
    netlist = trends(database, "f", by=by).netlist()
    stepped = parametric_s11(netlist, found.sweep.frequency, length=length, width=width)
    assert rms(stepped - found.sweep.s11) < 1e-6


def test_a_size_that_was_measured_says_so(antlab, kept):
    found = antlab.json("predict", "f", "-g", "length=5mm")
    assert found["measured"] == [{"dut": "d5", "rms": pytest.approx(1e-3, rel=0.2)}]
    assert found["warnings"][0].startswith("d5 was measured at this size")
    assert antlab.json("predict", "f", "-g", "length=6mm")["measured"] == []


def test_tune_shows_what_predict_gives_and_keeps_nothing(database, searched_anew):
    add(database, 0, 2, 5, 8, 10)
    tuned = tune(database, "f", resonance=1.58e9)
    assert kept_circuit(database, "f") is None
    assert rms(predict(database, "f", tuned.geometry).sweep.s11 - tuned.response.s11) < 1e-12
