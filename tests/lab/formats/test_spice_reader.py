from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from lab.formats.poles import parse_poles, write_poles
from lab.formats.spice.reader import parse_netlist
from lab.formats.spice.writer import netlist, symbol
from models.circuits.nodal import circuit_response
from models.circuits.synthesis import synthesise
from models.errors import InputError
from tests.support.multiports import random_model
from tests.support.ngspice import scattering

TYPED = """* typed by hand; the inner nodes are called what the pins will be
.SUBCKT Tank IN Return
r1 in P1 2.2 ; loss
L1 p1
* a comment inside a card
+ ref 10nH Rser = 0
Lb REF return .02u
k1 l1 LB 0.5
C1 in return 1.5pF
Rbig in return 1MEG
.ENDS
.end
"""


@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from([0.0, 1e-9]), st.booleans())
def test_what_is_written_reads_back_exactly(seed, ports, delay, ltspice):
    model = replace(random_model(seed, ports, pairs=1, reals=1), delay=delay, z0=75.0)
    circuit = synthesise(model)
    found = parse_netlist(netlist(circuit, "A-1", ["a\n.control"], ltspice=ltspice), "A-1", 75.0)
    assert (found.ports, found.elements) == (ports, circuit.elements)
    back = parse_poles(write_poles(model, {}))
    assert np.array_equal(back.response([0, 1e9]), model.response([0, 1e9]))


def test_a_typed_netlist_means_what_it_does_in_ngspice():
    frequency = np.linspace(1e8, 2e9, 9)
    expected = scattering(TYPED.replace("Rser = 0", ""), frequency)
    assert np.abs(circuit_response(parse_netlist(TYPED, "tank"), frequency) - expected).max() < 1e-9


@pytest.mark.parametrize(
    ("card", "message"),
    [
        (".include other.cir", "line 3: '.include' is not an R"),
        ("B1 a b V=1", "is not an R"),
        ("R2 a b {2*3}", "not a number"),
        ("R2 a b 1,5", "not a number"),
        ("R2 a b 1e999", "not a number"),
        ("R2 a b 5 m=2", "two nodes and one value"),
        ("L2 a b 1n Rser=1", "two nodes and one value"),
        ("L2 a b Rser=0 1n", "two nodes and one value"),
        ("R2 a", "two nodes and one value"),
        ("R2 a b 0", "0 ohms"),
        ("R2 a 0 5", "ground"),
        ("R2 a `x` 5", "plain node name"),
        ("r1 a b 5", "two parts named"),
        ("K1 R1 L9 1", "line 3: K1 must couple two inductors"),
        ("T1 a b c b Z0=0 TD=1n", "a positive Z0"),
        ("T1 a b c b TD=1n", "Z0= and TD="),
        (".subckt inner a b", "is not an R"),
        (".ends\nR2 a b 1", "line 4: 'R2' stands outside"),
    ],
)
def test_anything_else_is_refused(card, message):
    with pytest.raises(InputError, match=message):
        parse_netlist(f".subckt x a b\nR1 a b 50\n{card}\n.ends\n", "x")


def test_the_symbol_has_the_subcircuits_pins_in_order_and_on_the_grid():
    lines = [line.split() for line in symbol("X1", ("p1", "p2", "ref"), "X1.lib").splitlines()]
    assert [line[2] for line in lines if line[0] == "PINATTR"] == ["p1", "1", "p2", "2", "ref", "3"]
    places = {(int(line[1]), int(line[2])) for line in lines if line[0] == "PIN"}
    assert len(places) == 3
    assert not (np.array(list(places)) % 16).any()
    attributes = {line[1]: line[2] for line in lines if line[0] == "SYMATTR"}
    assert attributes.items() >= {"Prefix": "X", "Value": "X1", "ModelFile": "X1.lib"}.items()
