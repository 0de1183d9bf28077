"""Netlists in both of the simulators that run here."""

import numpy as np
import pytest

from lab.formats.spice.writer import gnucap_path, netlist, write_netlist
from models.circuits.circuit import Circuit, Element
from models.circuits.nodal import circuit_response
from models.circuits.synthesis import synthesise
from tests.support import gnucap
from tests.support.customer_circuit import run_biased
from tests.support.multiports import random_model
from tests.support.ngspice import scattering

FREQUENCY = np.linspace(0.5e9, 2.5e9, 41)
LADDER = Circuit(
    "ladder",
    1,
    (
        Element("L1", ("p1", "n1"), 1.5e-9),
        Element("R2", ("n1", "n2"), 41.8),
        Element("L2", ("n1", "n2"), 2.2e-9),
        Element("C2", ("n1", "n2"), 3.3e-12),
        Element("R3", ("n2", "m3a"), 35.0),
        Element("L3", ("m3a", "m3b"), 20e-9),
        Element("C3", ("m3b", "ref"), 1.5e-12),
        Element("R4", ("n2", "ref"), 150.0),
    ),
)


def test_a_ladder_has_short_values_and_runs_every_analysis_in_both(tmp_path):
    text = write_netlist(tmp_path / "a.cir", LADDER, "a").read_text()
    assert "L1 p1 n1 1.5e-09\n" in text
    assert "gnucap" not in text
    assert [path.name for path in tmp_path.iterdir()] == ["a.cir"]
    truth = circuit_response(LADDER, FREQUENCY).ravel()
    assert np.abs(scattering(text, FREQUENCY).ravel() - truth).max() < 1e-9
    assert run_biased(tmp_path, "a.cir", "a", 1, (0.5e9, 2.5e9))[0] == []
    assert np.abs(gnucap.reflection(text, FREQUENCY) - truth).max() < 1e-5
    assert gnucap.bias(text) == pytest.approx(150 / 200, abs=1e-5)
    volts = gnucap.sine_response(text, 1e9, 20)[1]
    assert volts[-40:].max() == pytest.approx(abs(1 + truth[10]), rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_coupled_inductors_come_with_a_note_and_a_variant_that_gnucap_runs(tmp_path, seed):
    model = random_model(seed, 1, pairs=4, reals=1)
    circuit = synthesise(model)
    text = write_netlist(tmp_path / "a.cir", circuit, "a").read_text()
    assert "K must stay 1 and every value unrounded" in text
    assert "a_gnucap.ckt" in text
    assert text.endswith(netlist(circuit, "a").partition(".subckt")[2])
    variant = gnucap_path(tmp_path / "a.cir", circuit).read_text()
    assert "must stay 1" not in variant
    truth = model.response(FREQUENCY).ravel()
    assert np.abs(gnucap.reflection(variant, FREQUENCY) - truth).max() < 1e-3
