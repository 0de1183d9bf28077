import itertools

import numpy as np
import pytest

from lab.drawing.branch_layout import branches_of
from lab.formats.spice.own import read_own_circuit
from tests.support.own_circuits import known_circuit


def wires(branch):
    """Each element with the nodes that its place in the drawing gives it."""
    if branch.element:
        return [(branch.element.name, {branch.start, branch.end})]
    ends = [(part.start, part.end) for part in branch.parts]
    if branch.parallel:
        assert set(ends) == {(branch.start, branch.end)}
    else:
        path = [branch.start, *np.ravel(ends), branch.end]
        assert path[::2] == path[1::2]
    return list(itertools.chain(*map(wires, branch.parts)))


@pytest.mark.parametrize("seed", range(24))
def test_the_drawing_connects_what_the_netlist_connects(seed):
    text = known_circuit(seed).blank
    circuit = read_own_circuit(text, 2 if "p2" in text else 1).wiring
    branches = branches_of(circuit)
    drawn = sorted(itertools.chain(*map(wires, branches)))
    parts = (e for e in circuit.elements if e.kind != "K")
    assert drawn == sorted((e.name, set(e.nodes[::2] if e.kind == "T" else e.nodes)) for e in parts)
    if circuit.ports == 1 and "TD" not in text and "K" not in text:
        assert [(each.start, each.end) for each in branches] == [("p1", "ref")]
