import itertools
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from lab.drawing.figures import COLOURS, PAGE_WIDTH
from lab.drawing.layout import lay_out
from lab.drawing.schematic import schematic_figure
from lab.formats.spice.own import read_own_circuit
from models.circuits.circuit import Circuit, Element
from models.circuits.synthesis import synthesise
from models.errors import InputError
from tests.support.multiports import random_model
from tests.support.own_circuits import known_circuit

LADDER = Circuit(
    "ladder",
    2,
    (
        Element("C1", ("p1", "ref"), 1.5e-12),
        Element("L2", ("p1", "a"), 2.2e-6),
        Element("R2", ("a", "p2"), 2.0),
        Element("C2", ("a", "p2"), 2e-12),
        Element("L3", ("p2", "b"), 1e-9),
        Element("R3", ("b", "ref"), -4.7e3),
    ),
)


def random_ladder(size, seed):
    """Arms of one to three parts: side by side in a series arm, end to end in a shunt arm."""
    rng, elements, node = np.random.default_rng(seed), [], "p1"
    for arm in itertools.count(1):
        kinds = sorted(rng.permutation(3)[: min(rng.integers(1, 4), size - len(elements))])
        last = len(elements) + len(kinds) == size
        if rng.random() < 0.5:
            ends = [(node, "ref" if last else f"n{arm}")] * len(kinds)
            node = f"n{arm}"
        else:
            ends = itertools.pairwise([node, *(f"m{arm}{k}" for k in kinds[1:]), "ref"])
        for kind, nodes in zip(kinds, ends, strict=True):
            value = (50, 8e-9, 3e-12)[kind] * 10 ** rng.uniform(-2, 2)
            elements.append(Element(f"{'RLC'[kind]}{arm}", nodes, value))
        if last:
            break
    return Circuit("ladder", 1, tuple(elements))


def random_graph(seed):
    """Bridges, rings and dead ends, with a line and two coupled coils."""
    rng, nodes = np.random.default_rng(seed), ["p1", "p2", "ref", *"abcde"]
    ends = [
        tuple(map(str, rng.choice(nodes, 2, replace=False))) for _ in range(rng.integers(4, 13))
    ]
    elements = [Element(f"{'LLRC'[k % 4]}{k}", pair, 1e-9) for k, pair in enumerate(ends[2:], 4)]
    elements += [Element("K1", ("L4", "L5"), 0.5), Element("T1", (*ends[0], *ends[1]), 1e-9)]
    return Circuit("own", 2, tuple(elements))


def own_circuit(seed):
    text = known_circuit(seed).blank
    return read_own_circuit(text, 2 if "p2" in text else 1).wiring


CIRCUITS = {
    "brune": lambda: synthesise(replace(random_model(1, 1, pairs=13), delay=1e-9)),
    "foster": lambda: synthesise(replace(random_model(1, 1, pairs=13), delay=1e-9), "foster"),
    "pi": lambda: synthesise(
        replace(random_model(1, 2, rank=1, symmetric=True), delay=1e-9), "foster"
    ),
    "ladder": lambda: LADDER,
    "bridge": lambda: random_graph(1),
    **{f"{n} parts": lambda n=n: random_ladder(n, n) for n in (1, 5, 18, 45)},
}


@pytest.mark.parametrize("kind", CIRCUITS)
def test_every_element_is_labelled_once_legibly_and_within_the_page(kind):
    circuit = CIRCUITS[kind]()
    figure = schematic_figure(circuit)
    texts, renderer = figure.axes[0].texts, FigureCanvasAgg(figure).get_renderer()
    shown = [text.get_text().partition(" couples")[0] for text in texts]
    assert all(shown.count(element.name) == 1 for element in circuit.elements)
    assert figure.get_figwidth() <= PAGE_WIDTH
    assert min(text.get_fontsize() for text in texts) >= 7
    boxes = [text.get_window_extent(renderer).padded(-1) for text in texts]
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    ink = np.asarray(drawn_without_text(figure))[::-1, :, :3].min(axis=2) < 128
    assert ink.any()
    assert not any(ink[int(b.y0) : int(b.y1), int(b.x0) : int(b.x1)].any() for b in boxes)


def drawn_without_text(figure):
    for text in figure.axes[0].texts:
        text.set_visible(False)
    figure.canvas.draw()
    return figure.canvas.buffer_rgba()


def wires(branch):
    """Each element with the nodes that its place in the drawing gives it."""
    if not branch.parts:
        return [(branch.element.name, {branch.start, branch.end})]
    ends = [(part.start, part.end) for part in branch.parts]
    if branch.parallel:
        assert set(ends) == {(branch.start, branch.end)}
    else:
        path = [branch.start, *np.ravel(ends[:: 2 if branch.element else 1]), branch.end]
        assert path[::2] == path[1::2]
    return list(itertools.chain(*map(wires, branch.parts)))


def test_the_drawing_connects_what_the_netlist_connects():
    circuits = [make() for make in CIRCUITS.values()] + [own_circuit(k) for k in range(24)]
    circuits += [random_ladder(k, k) for k in range(1, 46, 2)] + [*map(random_graph, range(300))]
    for circuit in circuits:
        drawn, unlabelled, labelled = [], [], set(circuit.pins)
        for strip in lay_out(circuit):
            node, touched = strip.top, set()
            for arm in strip.arms:
                assert arm.start == node
                node = node if arm.end == strip.bottom else arm.end
                drawn += wires(arm)
                touched.update(*(nodes for _, nodes in wires(arm)))
            assert strip.end in (node, None)
            labelled |= {strip.top, strip.bottom, strip.end}
            unlabelled += touched - {strip.top, strip.bottom, strip.end}
        assert len(set(unlabelled) - labelled) == len(unlabelled)  # each is in one strip alone
        parts = (e for e in circuit.elements if e.kind != "K")
        wired = [(e.name, set(e.nodes[::2] if e.kind == "T" else e.nodes)) for e in parts]
        assert sorted(drawn) == sorted(wired)


def test_a_series_parallel_one_port_is_one_strip():
    for circuit in map(own_circuit, range(24)):
        if circuit.ports == 1 and all(e.kind in "RLC" for e in circuit.elements):
            assert len(lay_out(circuit)) == 1


def test_a_filter_of_series_and_shunt_arms_is_one_strip():
    wiring = ["C1 p1 a", "L1 a ref", "C2 ref a", "C3 b a", "L2 b ref", "C4 b ref", "C5 b p2"]
    parts = [Element(name, tuple(nodes), 1e-9) for name, *nodes in map(str.split, wiring)]
    (strip,) = lay_out(Circuit("plain", 2, tuple(parts)))
    assert [arm.element for arm in strip.arms] == parts


def test_elements_can_be_highlighted_and_relabelled():
    assert COLOURS[2] not in schematic_figure(LADDER).svg()
    svg = schematic_figure(LADDER, highlight={"L2": COLOURS[2]}, labels={"L2": "2 to <3"}).svg()
    assert COLOURS[2] in svg
    assert ">2 to &lt;3<" in svg
    assert ">2.2 " not in svg


def test_a_ladder_is_drawn_as_it_is_wired():
    (strip,) = lay_out(LADDER)
    assert [(arm.start, [e.name for e in arm.elements()], arm.end) for arm in strip.arms] == [
        ("p1", ["C1"], "ref"),
        ("p1", ["L2"], "a"),
        ("a", ["R2", "C2"], "p2"),
        ("p2", ["L3", "R3"], "ref"),
    ]
    svg = schematic_figure(LADDER).svg()
    for value in ("1.5 pF", "2.2 \N{MICRO SIGN}H", "\N{MINUS SIGN}4.7 k\N{OHM SIGN}"):
        assert f">{value}<" in svg


def test_a_through_connection_is_two_wires():
    assert ">p2<" in schematic_figure(Circuit("ladder", 2, ())).svg()


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="no useful schematic"):
        schematic_figure(synthesise(random_model(0, 2))).svg()
