"""The sliders of a family's view, and what `predict` gives where they stand."""

import math
from functools import lru_cache
from html import escape
from statistics import median_low
from typing import Any

from lab.drawing.figures import COLOURS, INK
from lab.drawing.schematic import schematic_figure
from lab.live.background import Task
from lab.live.charts import ChartTrace, marker_traces
from lab.live.query import PARTS, Query
from lab.modelling.circuit_tables import ladder_table, own_table
from lab.modelling.describing import describe_figures
from lab.report.circuits import value_labels
from lab.study.display import parameter_unit
from lab.study.family_circuit import FamilyCircuit
from lab.study.predictor import Prediction, Predictor
from lab.study.selection import Selection
from models.antenna.figures import port_figures
from models.circuits.circuit import Element
from models.families.circuit.family_ladder import Valued
from models.geometry import Parameter, format_geometry, format_parameter
from models.ladders.ladder import Ladder
from models.quantities import listing, parse_quantity

_MOST_STEPS = 150  # so that the mouse can hit each
_SCHEMATIC_WIDTH = 7.6  # inches, to fit its column


def slider_of(selection: Selection, name: str, query: Query) -> dict[str, Any]:
    """For one dimension, in SI units. It stays within the sizes that were built."""
    column = selection.parameters.index(name)
    built = sorted(set(selection.table[:, column].tolist()))
    key, unit = f"at.{name}" if column else "at", selection.unit_of(name)
    low, high = built[0], built[-1]
    finest = (high - low or 1) / _MOST_STEPS
    decade = 10.0 ** math.floor(math.log10(finest))
    step = min(k * decade for k in (1, 2, 5, 10) if k * decade >= finest)
    value = query.read(key if query.text(key) else f"at.{name}", lambda x: parse_quantity(x, unit))
    if value is None:
        value = median_low(built) if column else round((low + high) / 2 / step) * step
    elif not low - step <= value <= high + step:
        asked = format_geometry({name: Parameter(value, unit)})
        note = f"{asked} is beyond the sizes that were built; `antlab predict` gives it"
        query.notes.append(note)
    value = float(f"{min(max(value, low), high):.10g}")
    return {
        "name": name,
        "key": key,
        "min": float(f"{math.floor(low / step + 1e-6) * step:.10g}"),
        "max": float(f"{math.ceil(high / step - 1e-6) * step:.10g}"),
        "step": float(f"{step:.1g}"),
        "value": value,
        "text": format_parameter(Parameter(value, unit)),
        "unit": parameter_unit(selection, name).name,
    }


def prediction_parts(
    job: Task[Predictor], sliders: list[dict[str, Any]], schematic: str, query: Query
) -> tuple[dict[str, str], list[ChartTrace]]:
    """The answer and the circuit, and the traces that move. `schematic` has blanks for values."""
    if job.result is None:
        return {"answer": PARTS.waiting(job, "the prediction", query.notes)}, []
    selection = job.result.data.selection
    values = tuple(slider["value"] for slider in sliders)
    geometry, found = selection.geometry(values), _predicted(job.result, values)
    where, sweep = format_geometry({n: geometry[n] for n in selection.parameters}), found.sweep
    given = [name for name, distance in found.measured.items() if distance < 1e-9]
    label, at = listing(given) or "Predicted", query.markers(sweep)
    blocks = [*describe_figures(port_figures(sweep, query.vswr, at)), *query.coverage(label, sweep)]
    if not given:
        estimate = found.estimated_rms
        error = f" Estimated RMS error in S: {estimate:.2g}." if estimate else ""
        blocks.append(f"By {found.interpolation}.{error}")
    title = label if given else f"Predicted for {where}"
    parts = {"answer": PARTS.answer(title, blocks, [*query.notes, *found.warnings])}
    if schematic:
        parts["circuit"] = _circuit(f"The family's circuit at {where}", schematic, found._ladder)
    predicted = ChartTrace(label, sweep, "predicted", INK, "As built" if given else None)
    return parts, [predicted, *marker_traces(sweep, at)]


@lru_cache(4)  # it can take seconds, and a zoom asks again
def _predicted(predictor: Predictor, values: tuple[float, ...]) -> Prediction:
    return predictor.at(predictor.data.selection.geometry(values))


def blank_schematic(circuit: FamilyCircuit) -> str:
    """With blanks for its values, since it takes too long to draw at each step."""
    drawn = circuit.family.ladder.circuit
    blanks = {part.name: _blank(part, k) for k, part in enumerate(drawn.elements)}
    moving = dict.fromkeys(circuit._moving_elements().values(), COLOURS[1])
    return schematic_figure(drawn, width=_SCHEMATIC_WIDTH, highlight=moving, labels=blanks).svg()


def _blank(element: Element, place: int) -> str:
    return f"[[{place:_<{14 if element.kind in 'KT' else 5}}]]"


def _circuit(title: str, schematic: str, values: Valued | None) -> str:
    if values is None:
        note = "It does not hold at this size; `antlab predict` seeks a circuit that does."
        return str(PARTS.circuit(title, "", [note]))
    circuit, texts = values.circuit, value_labels(values)
    for k, element in enumerate(circuit.elements):
        schematic = schematic.replace(_blank(element, k), escape(texts[element.name]))
    table = (
        ladder_table(values) if isinstance(values, Ladder) else own_table(circuit, values.values)
    )
    note = "Coloured parts clearly follow the geometry."
    return str(PARTS.circuit(title, schematic, [note, table]))
