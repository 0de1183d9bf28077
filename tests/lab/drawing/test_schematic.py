import itertools
from dataclasses import replace

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from lab.drawing.figures import PAGE_WIDTH
from lab.drawing.ladder_layout import lay_out
from lab.drawing.schematic import schematic_figure, schematic_svg
from models.circuits.circuit import Circuit, Element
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
CIRCUITS = {
    "brune": lambda: synthesise(replace(random_model(1, 1, pairs=13), delay=1e-9)),
    "foster": lambda: synthesise(replace(random_model(1, 1, pairs=13), delay=1e-9), "foster"),
    "pi": lambda: synthesise(
        replace(random_model(1, 2, rank=1, symmetric=True), delay=1e-9), "foster"
    ),
    "ladder": lambda: LADDER,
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
