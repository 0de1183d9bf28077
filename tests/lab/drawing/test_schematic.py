import itertools
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from lab.drawing.figures import COLOURS, PAGE_WIDTH
from lab.drawing.ladder_layout import lay_out
from lab.drawing.schematic import schematic_figure, schematic_svg
from models.circuits.circuit import Circuit, Element
from models.circuits.nodal import circuit_response
from models.circuits.synthesis import synthesise
from models.errors import InputError
from tests.support.multiports import random_model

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


CIRCUITS = {
    "brune": lambda: synthesise(replace(random_model(1, 1, pairs=13), delay=1e-9)),
    "foster": lambda: synthesise(replace(random_model(1, 1, pairs=13), delay=1e-9), "foster"),
    "pi": lambda: synthesise(
        replace(random_model(1, 2, rank=1, symmetric=True), delay=1e-9), "foster"
    ),
    "ladder": lambda: LADDER,
    **{f"{n} parts": lambda n=n: random_ladder(n, n) for n in (1, 5, 18, 45)},
}


@pytest.mark.parametrize("kind", CIRCUITS)
def test_every_element_is_labelled_once_legibly_and_within_the_page(kind):
    circuit = CIRCUITS[kind]()
    figure = schematic_figure(circuit)
    texts, renderer = figure.axes[0].texts, FigureCanvasAgg(figure).get_renderer()
    shown = [text.get_text() for text in texts]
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


@pytest.mark.parametrize("size", range(1, 46, 2))
def test_what_is_drawn_has_the_response_of_the_circuit(size):
    circuit, s = random_ladder(size, size), 2j * np.pi * 1e9

    def impedance(group):
        parts = ({"R": e.value, "L": s * e.value, "C": 1 / (s * e.value)}[e.kind] for e in group)
        return 1 / sum(1 / z for z in parts)

    volts, amps = 1, 0
    for cell in reversed(lay_out(circuit)[0].cells):
        z = sum(map(impedance, cell.groups))
        volts, amps = (
            (volts, amps + volts / z) if cell.kind == "shunt" else (volts + amps * z, amps)
        )
    reflection = (volts - 50 * amps) / (volts + 50 * amps)
    assert reflection == pytest.approx(circuit_response(circuit, 1e9).item())


def test_elements_can_be_highlighted_and_relabelled():
    assert COLOURS[2] not in schematic_svg(LADDER)
    svg = schematic_svg(LADDER, highlight={"L2": COLOURS[2]}, labels={"L2": "2 to <3"})
    assert COLOURS[2] in svg
    assert ">2 to &lt;3<" in svg
    assert ">2.2 " not in svg


def test_a_ladder_is_drawn_as_it_is_wired():
    (strip,) = lay_out(LADDER)
    cells = [(c.kind, [[e.name for e in group] for group in c.groups], c.node) for c in strip.cells]
    assert cells == [
        ("shunt", [["C1"]], "p1"),
        ("series", [["L2"]], "a"),
        ("series", [["R2", "C2"]], "p2"),
        ("shunt", [["L3"], ["R3"]], "p2"),
    ]
    svg = schematic_svg(LADDER)
    for value in ("1.5 pF", "2.2 \N{MICRO SIGN}H", "\N{MINUS SIGN}4.7 k\N{OHM SIGN}"):
        assert f">{value}<" in svg


def test_a_through_connection_is_two_wires():
    assert ">p2<" in schematic_svg(Circuit("ladder", 2, ()))


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="no useful schematic"):
        schematic_svg(synthesise(random_model(0, 2)))
    bridge = replace(LADDER, elements=(*LADDER.elements, Element("C9", ("p1", "p2"), 1e-12)))
    with pytest.raises(InputError, match="not a ladder"):
        schematic_svg(bridge)
