import pickle

import numpy as np
import pytest

from lab.formats.spice.own import parse_own_circuit, with_fixed
from lab.formats.spice.writer import netlist
from models.circuits.circuit import Circuit, Element
from models.circuits.nodal import circuit_response
from models.circuits.own import is_passive_circuit
from tests.support.ngspice import scattering

EVERY_KIND = """.subckt all in out gnd
R1 in a 12
L1 a gnd 9n
L2 b gnd 14n
L3 b out 5n
K12 L1 L2 0.6
K23 L3 L2 -0.3
C1 in out 0.7p
Tthrough b gnd c gnd Z0=70 TD=0.5n
Topen a gnd tip gnd Z0=35 TD=0.11n
Tseries c out far far Z0=90 TD=0.07n
Rtie far gnd 1k
.ends
"""
# At 500 MHz and 1 GHz the first line is exactly a quarter and a half of a wavelength long.
FREQUENCY = np.linspace(0.25e9, 2e9, 8)


def hinted():
    own = with_fixed(parse_own_circuit(EVERY_KIND, 2), ["L2", "Topen.Z0"])
    return own, own.logs_of([value.hint for value in own.free])


def simulated(text):
    """A run for each point: ngspice keeps its first pivots, which vanish at a quarter wave."""
    return np.array([scattering(text, f + np.arange(3.0), 75.0)[0] for f in FREQUENCY])


def test_every_kind_of_part_does_what_it_does_in_ngspice():
    own, logs = hinted()
    expected = simulated(EVERY_KIND)
    assert np.abs(own.solve(logs[None], FREQUENCY, 75.0)[0][0] - expected).max() < 1e-9
    assert np.abs(circuit_response(own.circuit(logs, 75.0), FREQUENCY) - expected).max() < 1e-9
    written = netlist(own.circuit(logs, 75.0))
    assert np.abs(simulated(written) - expected).max() < 1e-9


def test_the_jacobian_is_the_slope_of_the_response_for_each_row_at_its_own_frequencies():
    own, logs = hinted()
    rows, grids = np.array([logs, logs + 0.1]), np.array([FREQUENCY, 1.3 * FREQUENCY])
    jacobian = own.solve(rows, grids)[1]()
    assert jacobian.shape == (2, len(logs), 8, 2, 2)
    for k, step in enumerate(1e-6 * np.eye(len(logs))):
        slope = (own.solve(rows + step, grids)[0] - own.solve(rows - step, grids)[0]) / 2e-6
        assert np.abs(jacobian[:, k] - slope).max() < 1e-6
    alone = own.solve(rows[1:], grids[1])[0]
    assert np.allclose(own.solve(rows, grids)[0][1:], alone)


def test_a_circuit_survives_pickling_and_can_be_read_again_from_its_text():
    own, logs = hinted()
    own.solve(logs[None], FREQUENCY)
    again = with_fixed(parse_own_circuit(own.text, 2), ["L2", "Topen.Z0"])
    assert len({own, again, pickle.loads(pickle.dumps(own))}) == 1


@pytest.mark.parametrize(("third", "passive"), [(0.9, True), (-0.9, False)])
def test_three_couplings_under_one_need_not_be_passive(third, passive):
    coils = [Element(f"L{k}", (f"p{k}", "ref"), 1e-8) for k in (1, 2, 3)]
    pairs = {("L1", "L2"): 0.9, ("L2", "L3"): 0.9, ("L1", "L3"): third}
    couplings = [Element(f"K{k}", *each) for k, each in enumerate(pairs.items())]
    assert is_passive_circuit(Circuit("own", 3, (*coils, *couplings))) == passive


@pytest.mark.parametrize(
    "part",
    [
        Element("R1", ("p1", "ref"), -5.0),
        Element("T1", ("p1", "ref", "a", "ref"), -1e-9),
        Element("T1", ("p1", "ref", "a", "ref"), 1e-9, -50.0),
        Element("G1", ("p1", "ref", "p1", "ref"), 1.0),
    ],
)
def test_no_proof_is_given_with_a_negative_value_or_a_source(part):
    assert not is_passive_circuit(Circuit("own", 1, (part,)))
