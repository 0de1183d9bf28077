from pathlib import Path

import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep
from lab.study.prediction import predict
from models.antenna.bands import find_bands
from models.arrays import rms
from models.errors import InputError
from models.families.interpolation import interpolate
from models.geometry import parse_geometry
from models.sweep import Sweep
from tests.support.families import (
    GRID,
    add_device,
    add_grid,
    add_linear,
    grid_sweep,
    linear_sweep,
    nec_stub,
    resonator,
)
from tests.support.needs import stub_file
from tests.support.ngspice import scattering


def at(*texts):
    return parse_geometry(texts)


def add_resonators(database, lengths, *geometry, longer=0):
    """One resonator each, where the search for a larger circuit would only take time."""
    for x in lengths:
        add_device(database, f"d{x + longer}", whip(x + longer), f"length={x}mm", *geometry)


def whip(millimetres):
    return resonator(1e9 / (1 + 0.005 * millimetres))


def test_the_changed_deck_reproduces_a_known_length(tmp_path):
    known = read_sweep(stub_file("2.8")).sweep.s11[::20]
    assert rms(nec_stub(2.8, tmp_path).s11 - known) < 1e-4


@pytest.mark.parametrize("length", [1.4, 4.8, 8.8])
def test_the_netlist_at_a_new_length_agrees_with_nec(stubs, tmp_path, length):
    truth, path = nec_stub(length, tmp_path), tmp_path / "new.cir"
    prediction = predict(stubs, "pifa", at(f"stub_length={length}mm"), output=path)
    error = rms(scattering(path.read_text(), truth.frequency) - truth.s)
    assert error < 0.005
    assert error / 1.25 < prediction.estimated_rms < 0.006
    assert (prediction.fit.passive, prediction.circuit.positive, prediction.warnings) == (
        True,
        True,
        (),
    )
    assert prediction.circuit.topology == "ladder"
    assert "PREDICTED" in path.read_text()
    assert "stub" not in path.read_text()


def test_a_resonance_that_moves_by_more_than_its_width_is_predicted_through_the_circuit(database):
    add_linear(database, [0, 12, 25, 40])
    prediction = predict(database, "f", at("length=18mm"))
    assert "circuit" in prediction.interpolation
    assert rms(prediction.fit.response(GRID) - linear_sweep(18, GRID).s) < 0.002


def test_two_clean_devices_are_interpolated_with_their_dips_lined_up():
    """Nothing can test a circuit's elements there, and they may miss by far."""
    found = interpolate([[0.0], [40.0]], [whip(0), whip(40)])
    assert found.method.endswith("dips lined up")
    assert rms(found.sweep([15.0]).s11 - whip(15).s11) < 0.005


def test_extrapolation_is_warned_of(antlab, database):
    add_resonators(database, [1, 3, 6, 10])
    result = antlab("predict", "f", "-g", "length=12mm", "-o", "far.cir")
    assert "extrapolation" in result.stderr
    assert "EXTRAPOLATED" in Path("far.cir").read_text()
    assert antlab.json("predict", "f", "-g", "length=10mm")["extrapolated"] is False


def test_two_devices_give_no_estimate(database):
    add_resonators(database, [1, 3])
    prediction = predict(database, "f", at("length=2mm"))
    assert prediction.estimated_rms is None
    assert "unknown" in prediction.warnings[0]


def test_other_parameters_choose_the_devices(database):
    add_resonators(database, [1, 3, 6], "width=2mm")
    add_resonators(database, [1, 3, 6], "width=3mm", longer=20)
    prediction = predict(database, "f", at("width=3mm", "length=4mm"))
    assert rms(prediction.sweep.s - whip(24).s) < 0.003


@pytest.mark.parametrize(("phase", "limit"), [(True, 0.003), (False, 0.01)])
def test_a_grid_predicts_a_pair_of_new_values(antlab, database, phase, limit):
    add_grid(database, phase, frequency=GRID[::2], noise=1e-3, random=np.random.default_rng(0))
    found = antlab.json("predict", "f", "-g", "length=4.5mm", "-g", "width=3mm", "--csv", "s.csv")
    table = np.genfromtxt("s.csv", delimiter=",", names=True, encoding="utf-8-sig")
    truth = grid_sweep(4.5, 3, table["frequency"])
    assert rms(10 ** (table["s11_db"] / 20) - np.abs(truth.s11)) < limit
    assert found["estimated_rms"] < 3 * limit
    resonances = [band.resonance for band in find_bands(truth)]
    assert [band["resonance"] for band in found["bands"]] == pytest.approx(resonances, rel=2e-3)
    assert (len(found["sweep_ids"]), len(found["leave_one_out"])) == (12, 12)
    assert (found["circuit"] is not None, found["extrapolated"]) == (phase, False)


def test_a_dimension_that_is_not_given_is_held_at_its_commonest_value(database):
    add_grid(database, phase=False)
    found = predict(database, "f", at("length=4.5mm"))
    assert any("width also varies, and is held at 1 mm" in text for text in found.warnings)
    assert (found.sweep.s == predict(database, "f", at("length=4.5mm", "width=1mm")).sweep.s).all()


def test_a_row_that_trends_leaves_out_can_be_asked_for(database):
    for width, lengths in ((2, (1, 2, 3, 4)), (3, (21, 23, 26))):
        for x in lengths:
            sweep = Sweep(GRID[::2], np.abs(whip(x).s11), has_phase=False)
            add_device(database, f"d{x}", sweep, f"length={x}mm", f"width={width}mm")
    found = predict(database, "f", at("length=24mm", "width=3mm"))
    assert [record.device.name for record in found.sources] == ["d21", "d23", "d26"]
    assert rms(found.sweep.s11 - np.abs(whip(24).s11)) < 0.003


def test_a_corner_that_no_devices_surround_is_extrapolation(database):
    for length, width in ((1, 1), (4, 1), (7, 1), (1, 2), (1, 3)):
        sweep = Sweep(GRID, np.abs(grid_sweep(length, width, GRID).s11), has_phase=False)
        add_device(database, f"{length}x{width}", sweep, f"length={length}mm", f"width={width}mm")
    assert not predict(database, "f", {"length": "2mm", "width": 0.0015}).extrapolated
    assert predict(database, "f", {"length": "7mm", "width": "3mm"}).extrapolated


def test_magnitudes_whose_dip_moves_by_more_than_its_width_keep_one_dip(database):
    for x in (60, 66, 72, 80):
        sweep = Sweep(GRID, np.abs(resonator(90e9 / x, GRID, q=30).s11), has_phase=False)
        add_device(database, f"d{x}", sweep, f"length={x}mm", f"ground={2 * x}mm")
    found = predict(database, "f", {"length": "69mm", "ground": "138mm"})
    assert rms(found.sweep.s11 - np.abs(resonator(90e9 / 69, GRID, q=30).s11)) < 0.005
    assert [band.resonance for band in found.bands] == pytest.approx([90e9 / 69], rel=5e-4)
    with pytest.raises(InputError, match="always 138 mm, not 150 mm"):
        predict(database, "f", {"length": "69mm", "ground": "150mm"})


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
        predict(database, "f", at("length=2mm"), output="a.cir")
    with pytest.raises(InputError, match="write it like 3mm"):
        predict(database, "f", at("length=2"))


def test_a_band_limits_the_prediction_and_the_devices_that_set_its_range(antlab, database):
    add_linear(database, [1, 3, 6])
    add_device(database, "high", linear_sweep(10, GRID[200::4]), "length=10mm")
    found = antlab.json("predict", "f", "-g", "length=8mm", "--band", "700:1200MHz")
    assert found["band"] == pytest.approx([0.7e9, 1.2e9])
    assert (found["sweep_ids"], found["extrapolated"]) == ([1, 2, 3], True)
    assert "high: covers too little" in found["warnings"][0]


def test_the_estimated_error_grows_outside_the_devices(database):
    for x in (1, 3, 6, 10):
        sweep = Sweep(GRID, np.abs(linear_sweep(x, GRID).s11), has_phase=False)
        add_device(database, f"d{x}", sweep, f"length={x}mm")
    near, far = (predict(database, "f", at(f"length={x}mm")).estimated_rms for x in (14, 22))
    assert far > 4 * near
