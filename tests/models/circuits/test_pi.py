import runpy

import numpy as np
import pytest
from hypothesis import given, strategies as st

from lab.formats.spice.writer import netlist
from lab.formats.sweeps.reading import read_sweep
from models.arrays import rms
from models.circuits.foster import pi_circuit
from models.circuits.nodal import circuit_response
from models.circuits.synthesis import synthesise
from models.errors import FitError
from models.fit import FitSettings
from models.fitting.fitter import fit_sweep
from models.model import Model
from tests.support import ngspice
from tests.support.multiports import BAND, ladder, lowpass_file, random_model

WIDE = np.geomspace(1e4, 1e13, 200)


@given(st.integers(0, 1000), st.sampled_from([1, 2]))
def test_the_pi_is_the_model_at_every_frequency(seed, rank):
    model = random_model(seed, 2, rank=rank, symmetric=True)
    assert np.abs(circuit_response(pi_circuit(model), WIDE) - model.response(WIDE)).max() < 1e-6


def test_a_lumped_pi_comes_back_with_its_own_values():
    sweep = ladder(("shunt", "C", 2e-12), ("series", "L", 16e-9), ("shunt", "C", 3e-12))
    circuit = synthesise(fit_sweep(sweep).model, "foster")
    values = {element.name: element.value for element in circuit.elements if element.kind != "R"}
    assert values == pytest.approx({"C0_Y1": 2e-12, "C0_Y2": 3e-12, "L1_Y3": 16e-9}, 1e-5, 0)


@pytest.mark.parametrize(
    "parts",
    [
        [("series", "R", 10)],
        [("series", "L", 5e-9)],
        [("series", "C", 1e-12)],
        [("series", "L", 8e-9), ("shunt", "C", 3e-12)],
        [("series", "C", 3e-12), ("shunt", "L", 4e-9), ("series", "C", 3e-12)],
        [("shunt", "C", 2e-12), ("series", "L", 13e-9)] * 2 + [("shunt", "C", 2e-12)],
    ],
)
def test_ideal_ladders_whose_admittance_has_poles_at_zero_or_infinity(parts):
    sweep = ladder(*parts)
    circuit = synthesise(fit_sweep(sweep, FitSettings(tolerance=1e-5)).model, "foster")
    assert rms(ngspice.scattering(netlist(circuit), sweep.frequency) - sweep.s) < 1e-5
    assert np.linalg.svd(circuit_response(circuit, WIDE), compute_uv=False).max() < 1 + 1e-6


@pytest.mark.parametrize("options", [[], ["--method", "afs"]])
def test_the_microstrip_low_pass_matches_in_ngspice(antlab, tmp_path, options):
    document = antlab.json("fit", lowpass_file(), "--circuit", "foster", "-o", "pi.cir", *options)
    sweep = read_sweep(lowpass_file()).sweep
    error = ngspice.scattering((tmp_path / "pi.cir").read_text(), sweep.frequency) - sweep.s
    assert document["circuit"]["topology"] == "pi"
    assert rms(error[:, 0, 0]) < 1e-3
    assert rms(error[:, 1, 0]) < 1e-3
    verdict = ngspice.check_netlist(tmp_path / "pi.cir", lowpass_file())
    assert verdict["max_gain"] <= 1
    assert verdict["step_bounded"]
    assert verdict["sources"] == 0


def test_the_example_file_is_what_its_script_builds():
    built = runpy.run_path(str(lowpass_file().with_name("build.py")))["lowpass"]()
    assert np.allclose(built.s, read_sweep(lowpass_file()).sweep.s, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (random_model(0, 2), "not reciprocal"),
        (random_model(0, 3, symmetric=True), "has 3"),
        (Model([], [], [[0, 1], [1, 0]], BAND), "through line"),
        (Model([], [], [[0, 0.9997], [0.9997, 0]], BAND, delay=1e-9), "through line"),
        (Model([], [], [[-0.5, 0.5], [0.5, -0.5]], BAND), "shunt element"),
    ],
)
def test_what_has_no_pi_is_explained_and_the_remedy_works(model, cause):
    with pytest.raises(FitError, match=f"{cause}.*--circuit positive"):
        synthesise(model, "foster")
    assert synthesise(model, "positive").topology == "state-space"
