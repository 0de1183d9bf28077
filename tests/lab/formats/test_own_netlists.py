import re

import pytest

from lab.formats.spice.own import parse_own_circuit, read_own_circuit, template_text
from models.errors import InputError
from models.fit import TEMPLATES
from tests.support.needs import ROOT

TYPED = """My antenna, as LTspice users write it\r
.SUBCKT Ant_3 IN\r
  lFeed in Mid 2n2 ; the probe\r
* a comment\r
Rrad MID 0 4k7 $ ngspice's comment\r
Cpatch mid GND\r
   + 30pF IC=0\r
L2 mid 0 1.5\xb5H Rser = 0\r
kx LFEED l2 ?\r
Tstub mid 0 tip 0 td = 0.1ns Zo=?\r
.ENDS Ant_3\r
.end\r
"""


def test_a_netlist_is_read_as_people_write_it():
    own = read_own_circuit(TYPED, 1)
    assert (own.name, own.wiring.pins) == ("Ant_3", ("IN", "ref"))
    assert [(e.name, *e.nodes) for e in own.wiring.elements] == [
        ("lFeed", "IN", "Mid"),
        ("Rrad", "Mid", "ref"),
        ("Cpatch", "Mid", "ref"),
        ("L2", "Mid", "ref"),
        ("kx", "lFeed", "L2"),
        ("Tstub", "Mid", "ref", "tip", "ref"),
    ]
    hints = {"lFeed": 2.2e-9, "Rrad": 4700, "Cpatch": 30e-12, "L2": 1.5e-6, "kx": None}
    hints |= {"Tstub.TD": 1e-10, "Tstub.Z0": None}
    assert {value.name: value.hint for value in own.values} == pytest.approx(hints, abs=0)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("D1 a ref diode", "line 4: 'D1' is not supported"),
        (".include other.cir", "line 4: '.include' is not supported"),
        ("C1 a ?", "line 4: C1 needs two nodes and one value"),
        ("C1 a ref 30 pF", "line 4: C1 needs two nodes and one value"),
        ("C1 a ref 1,5p", "line 4: '1,5p' is not a number"),
        ("C1 a ref {C}", "line 4: '{c}' is not a number"),
        ("C1 a ref -1p", "line 4: a value must be positive"),
        ("C1 a ref 0", "line 4: a value must be positive"),
        ("C1 a <b> ?", "line 4: '<b>' is not a plain name"),
        ("r1 a ref ?", "line 4: there are two parts named r1"),
        ("C1 a b ?", "line 4: node b is floating"),
        ("C1 a A ?", "line 4: both ends of C1"),
        ("L2 x y ?\nR2 x y ?\nK1 L1 L2 ?", "line 4: node x is floating"),
        ("K1 L1 R1 ?", "line 4: K1 must couple two inductors"),
        ("L2 a ref ?\nK1 L1 L2 1.2", "line 5: a coupling lies between"),
        ("L2 a ref ?\nK1 L1 L2 ?\nK2 L2 L1 ?", "line 6: K2 couples the same inductors as K1"),
        ("T1 a ref b ref TD=?", "line 4: T1 needs four nodes, Z0= and TD="),
        (".ends\nC1 a ref ?", "line 5: 'C1' stands outside"),
        ("\n".join(f"C{k} a ref ?" for k in range(39)), "line 42: a circuit may have 40 parts"),
        ("\n".join(f"C{k} a n{k} ?" for k in range(30)), "line 25: a circuit may have 40 parts"),
    ],
)
def test_a_mistake_is_named_with_its_line(cards, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_own_circuit(f".subckt x p1 ref\nR1 p1 a ?\nL1 a ref ?\n{cards}\n.ends\n", 1)


@pytest.mark.parametrize(
    ("text", "ports", "message"),
    [
        ("*\n.subckt x p1 p2 ref\nR1 p1 p2 ?\n.ends", 1, "line 2: the subcircuit has 3 pins"),
        (".subckt x p1 ref\nR1 p1 0 ?\n.ends", 2, "line 1: the subcircuit has 2 pins"),
        (".subckt x gnd p1\nR1 p1 0 ?\n.ends", 1, "the reference comes last"),
        (".subckt x p1 p2 ref\nR1 p1 ref ?\n.ends", 2, "nothing is connected to the pin p2"),
        (".subckt x p1 ref\nR1 p1 ref ?", 1, "line 2: the netlist ends here without .ends"),
        (".subckt\n.ends", 1, "line 1: .subckt needs a name"),
        ("R1 p1 0 ?", 1, "there is no .subckt"),
        ("C1 p1 ref ?\n.subckt x p1 ref\nR1 p1 ref ?\n.ends", 1, "line 1: 'C1' stands outside"),
    ],
)
def test_the_heading_must_suit_the_sweep(text, ports, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_own_circuit(text, ports)


def test_values_are_held_as_given_or_as_written():
    own = read_own_circuit(TYPED, 1, ["RRAD=1Meg", "cpatch", "Tstub.z0 = 75ohm", "L2=3 nH"])
    held = {"Rrad": 1e6, "Cpatch": 30e-12, "L2": 3e-9, "Tstub.Z0": 75}
    assert {v.name: v.hint for v in own.values if v.fixed} == pytest.approx(held, abs=0)
    assert read_own_circuit(TYPED, 1, {"Rrad": 1e6}).values[1] == own.values[1]


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        ("R9=1", "the circuit's values are lFeed, Rrad"),
        ("Tstub=1n", "Tstub.TD, Tstub.Z0"),
        ("kx", "give it as kx=VALUE"),
        ("kx=2", "would not be passive"),
        ("Rrad=3nH", "cannot fix Rrad"),
        ("Rrad=-1", "must be positive"),
    ],
)
def test_a_wrong_fix_is_refused(fix, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_own_circuit(TYPED, 1, fix)


def test_every_template_is_listed_and_reads():
    folder = ROOT / "lab/formats/spice/templates"
    assert sorted(path.stem for path in folder.iterdir()) == sorted(TEMPLATES)
    for name in TEMPLATES:
        ports = 2 if " p2 " in template_text(name) else 1
        assert read_own_circuit(name.removesuffix("-2port"), ports).text == template_text(name)
