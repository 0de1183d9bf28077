from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from lab.formats.spice.writer import netlist
from models.circuits.nodal import circuit_response
from models.circuits.state_space import state_space_circuit
from models.errors import FitError
from models.model import Model
from tests.support import ngspice
from tests.support.multiports import BAND, random_model

WIDE = np.r_[0, np.geomspace(1e3, 1e13, 41)]


@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from([5.0, 50.0, 75.0]))
def test_the_circuit_is_the_model_at_every_frequency(seed, ports, z0):
    model = replace(random_model(seed, ports, top_q=1e5), z0=z0)
    frequency = np.r_[WIDE, model.poles.imag[:3] / (2 * np.pi)]
    response = circuit_response(state_space_circuit(model), frequency)
    assert np.abs(response - model.response(frequency)).max() < 1e-9


@pytest.mark.parametrize("constant", [[[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, 0], [1, 0]]])
def test_a_through_an_open_a_short_and_an_isolator_need_no_states(constant):
    circuit = state_space_circuit(Model([], [], constant, BAND))
    assert np.allclose(ngspice.scattering(netlist(circuit), np.linspace(*BAND, 3)), constant)
    assert len(circuit.elements) <= 8


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_a_residue_costs_states_by_its_rank(rank):
    circuit = state_space_circuit(random_model(1, 4, pairs=3, reals=2, rank=rank))
    assert sum(element.kind == "C" for element in circuit.elements) == 8 * rank
    assert len(circuit.elements) == 24 + 3 * rank * (22 - 2 * rank) + 2 * rank * (11 - rank)


def test_resistors_and_capacitors_are_positive_and_every_node_has_a_dc_path():
    elements = state_space_circuit(random_model(2, 3)).elements
    assert {element.kind for element in elements} == {"R", "C", "G"}
    assert len({element.name.lower() for element in elements}) == len(elements)
    assert all(element.value > 0 for element in elements if element.kind != "G")
    grounded = {"ref"}
    for element in 2 * elements:
        if element.kind == "R" and grounded & set(element.nodes):
            grounded |= set(element.nodes)
    assert grounded == {node for element in elements for node in element.nodes}


def test_ngspice_agrees():
    model, frequency = random_model(3, 3, top_q=1e4), np.linspace(*BAND, 101)
    response = ngspice.scattering(netlist(state_space_circuit(model)), frequency)
    assert np.abs(response - model.response(frequency)).max() < 1e-9


@pytest.mark.parametrize("analysis", ["op", "ac dec 5 1 1e12", "tran 1e-11 2e-8"])
def test_ngspice_has_no_complaint_even_with_a_port_left_open(analysis):
    text = netlist(state_space_circuit(random_model(4, 2, top_q=1e4)))
    deck = f"{text}\nvs in 0 dc 0 ac 1 pwl(0 0 1e-10 1)\nx1 in out 0 antenna"
    rows, log = ngspice.simulate(deck, analysis, "v(out)")
    assert np.abs(rows[:, 1:]).max() < 3
    assert not any(word in log.lower() for word in ("warning", "error", "singular", "gmin"))


def test_an_unstable_model_is_refused():
    with pytest.raises(FitError, match="unstable"):
        state_space_circuit(Model([1e9], [1e8], [[0.0]], BAND))
