"""Circuits as the report and the live page draw them."""

from functools import lru_cache

from lab.drawing.schematic import element_labels, has_schematic, schematic_figure
from lab.modelling.circuits import FittedCircuit
from models.families.circuit.family_ladder import Valued
from models.fit import LOOSE


def value_labels(values: Valued) -> dict[str, str]:
    """By element. A value that the sweeps do not fix is marked with ~, as in the tables."""
    loose = {part.name for part in values.components if (part.uncertainty or 0) >= LOOSE}
    return element_labels(values.circuit, 4, loose)


@lru_cache(16)  # the live page asks again at each zoom
def fitted_schematic(fitted: FittedCircuit, width: float) -> str:
    """Empty for a circuit that has none."""
    if not has_schematic(fitted.circuit):
        return ""
    loose = {value.name for value in fitted.values if value.status not in ("fitted", "fixed")}
    ladder, circuit = fitted.ladder, fitted.circuit
    labels = value_labels(ladder) if ladder else element_labels(circuit, 4, loose)
    return schematic_figure(circuit, width=width, labels=labels).svg()
