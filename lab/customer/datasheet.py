"""The one-page datasheet. It plots the model, never the data."""

import math

from lab.customer.public import CHECKSUMS, Caveat, PublicModel, file_names
from lab.drawing.figures import COLOURS, PAGE_WIDTH, add_legend, figure_svg, house_style, new_figure
from lab.drawing.pages import render_page
from lab.drawing.schematic import has_schematic, schematic_svg
from lab.drawing.sweep_plots import draw_magnitude, draw_smith, entry_name
from models.model import Model
from models.quantities import format_quantity

CAVEATS: dict[Caveat, str] = {
    "poor": "Poor fit: this model does not follow its source data well.",
    "uncalibrated": "Uncalibrated: the source data were taken without error correction.",
    "predicted": "Predicted: this model was not fitted to data of the part itself.",
}


def step_notice(model: Model) -> str:
    """ngspice's ideal line does not hold the time step under its delay, and stalls beyond it."""
    if not model.delay:
        return ""
    limit = format_quantity(model.delay / 2, "s", 2)
    return f"The model has an ideal line: in a transient run, limit the time step to {limit}."


def datasheet(public: PublicModel) -> str:
    circuit = public.circuit
    # A larger circuit is drawn wider and scaled down, so that it keeps to its part of the page.
    width = max(PAGE_WIDTH, 0.9 + 1.2 * math.sqrt(len(circuit.elements)))
    return render_page(
        "datasheet.html",
        public=public,
        model=public.model,
        circuit=circuit,
        files=file_names(public.name, circuit.ports),
        checksums=CHECKSUMS,
        caveats=[CAVEATS[caveat] for caveat in public.caveats],
        step_notice=step_notice(public.model),
        negative=sum(element.value < 0 and element.kind != "G" for element in circuit.elements),
        plot=_plot(public.model),
        schematic=schematic_svg(circuit, width=width) if has_schematic(circuit) else "",
    )


@house_style()
def _plot(model: Model) -> str:
    figure, (magnitude, smith) = new_figure(1, 2, size=(1.15 * PAGE_WIDTH, 2.3), widths=[2.3, 1])
    for k, colour in zip(range(1, model.ports + 1), COLOURS, strict=False):
        draw_magnitude(
            magnitude, None, model, entry=(k, 1), colour=colour, label=entry_name((k, 1))
        )
    if model.ports > 1:
        magnitude.set_ylabel("|S| (dB)")
        add_legend(magnitude)
    draw_smith(smith, None, model)
    return figure_svg(figure)
