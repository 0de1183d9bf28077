from pathlib import Path

import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep
from lab.study.prediction import predict
from lab.study.tuning import tune
from models.antenna.bands import find_bands
from models.arrays import rms
from models.errors import InputError
from models.geometry import parse_geometry
from models.sweep import Sweep
from tests.support.families import GRID, add_device, add_linear, linear_sweep, nec_stub
from tests.support.needs import stub_file
from tests.support.ngspice import scattering


def at(*texts):
    return parse_geometry(texts)


def test_the_changed_deck_reproduces_a_known_length(tmp_path):
    known = read_sweep(stub_file("2.8")).sweep.s11[::20]
    assert rms(nec_stub(2.8, tmp_path).s11 - known) < 1e-4


@pytest.mark.parametrize("length", [1.4, 4.8, 8.8])
def test_the_netlist_at_a_new_length_agrees_with_nec(stubs, tmp_path, length):
    truth, path = nec_stub(length, tmp_path), tmp_path / "new.cir"
    prediction = predict(stubs, "pifa", at(f"stub_length={length}mm"), output=path)
    error = rms(scattering(path.read_text(), truth.frequency) - truth.s)
    assert error < 0.004
    assert error < prediction.estimated_rms < 0.006
    assert (prediction.fit.passive, prediction.circuit.positive, prediction.warnings) == (
        True,
        True,
        (),
    )
    assert "PREDICTED" in path.read_text()
    assert "stub" not in path.read_text()


def test_a_resonance_that_moves_by_more_than_its_width_is_predicted_through_the_circuit(database):
    add_linear(database, [0, 12, 25, 40])
    prediction = predict(database, "f", at("length=18mm"))
    assert "circuit" in prediction.interpolation
    assert rms(prediction.fit.response(GRID) - linear_sweep(18, GRID).s) < 0.002


def test_extrapolation_is_warned_of(antlab, database):
    add_linear(database)
    result = antlab("predict", "f", "-g", "length=12mm", "-o", "far.cir")
    assert "extrapolation" in result.stderr
    assert "EXTRAPOLATED" in Path("far.cir").read_text()
    assert antlab.json("predict", "f", "-g", "length=10mm")["extrapolated"] is False


def test_two_devices_give_no_estimate(database):
    add_linear(database, [1, 3])
    prediction = predict(database, "f", at("length=2mm"))
    assert prediction.estimated_rms is None
    assert "unknown" in prediction.warnings[0]


def test_other_parameters_choose_the_devices(database):
    add_linear(database, [1, 3, 6], "width=2mm")
    for x in (1, 3, 6):
        add_device(database, f"w{x}", linear_sweep(x + 20), f"length={x}mm", "width=3mm")
    prediction = predict(database, "f", at("width=3mm", "length=4mm"))
    assert rms(prediction.sweep.s - linear_sweep(24).s) < 0.002
    with pytest.raises(InputError, match="only one parameter can be new"):
        predict(database, "f", at("width=2.5mm", "length=4mm"))


def test_what_cannot_be_predicted_is_named(database):
    add_linear(database, [1])
    with pytest.raises(InputError, match="two values"):
        predict(database, "f", at("length=2mm"))
    add_device(
        database,
        "flat",
        Sweep(GRID, np.abs(linear_sweep(3, GRID).s11), has_phase=False),
        "length=3mm",
    )
    with pytest.raises(InputError, match="needs phase"):
        predict(database, "f", at("length=2mm"))
    with pytest.raises(InputError, match="write it like 3mm"):
        predict(database, "f", at("length=2"))


def test_tuning_finds_the_length_of_a_known_resonance(antlab, database):
    for x in (1, 3, 6, 10):
        add_device(database, f"d{x}", linear_sweep(x, GRID), f"length={x}mm")
    target = find_bands(linear_sweep(4.5, GRID))[0].resonance
    document = antlab.json("tune", "f", "--resonance", target)
    assert document["geometry"]["length"]["value"] == pytest.approx(4.5e-3, abs=2e-5)
    assert document["bands"][0]["resonance"] == pytest.approx(target, rel=1e-3)
    beyond = tune(database, "f", resonance=find_bands(linear_sweep(11, GRID))[0].resonance)
    assert beyond.geometry["length"].value == pytest.approx(11e-3, abs=2e-4)
    assert beyond.extrapolated
    assert (
        "its resonances run from" in antlab("tune", "f", "--resonance", "1.4GHz", status=1).output
    )
    antlab("tune", "f", status=2)


def test_tuning_covers_a_band_as_well_as_a_search_of_the_true_circuit(antlab, database):
    for x in (1, 3, 6, 10):
        add_device(database, f"d{x}", linear_sweep(x, GRID), f"length={x}mm")
    lengths, edges = np.linspace(1, 10, 901), np.array([870e6, 920e6])
    best = min(lengths, key=lambda x: np.abs(linear_sweep(x, edges).s11).max())
    tuning = tune(database, "f", bands=["870:920MHz"])
    assert tuning.geometry["length"].value == pytest.approx(best * 1e-3, abs=5e-5)
    assert tuning.coverage[0].covered
    assert "not covered" in antlab("tune", "f", "--band", "GSM900", "--vswr", "1.5").stderr
    with pytest.raises(InputError, match="not within"):
        tune(database, "f", bands=["WIFI5"])


def test_a_band_limits_the_prediction_and_the_devices_that_set_its_range(antlab, database):
    add_linear(database, [1, 3, 6])
    add_device(database, "high", linear_sweep(10, GRID[200::4]), "length=10mm")
    found = antlab.json("predict", "f", "-g", "length=8mm", "--band", "700:1200MHz")
    assert found["band"] == pytest.approx([0.7e9, 1.2e9])
    assert (found["sweep_ids"], found["extrapolated"]) == ([1, 2, 3], True)
    assert "high: left out" in found["warnings"][0]
