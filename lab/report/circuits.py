"""Circuits as the report and the live page draw them."""

from collections.abc import Collection
from functools import lru_cache

from lab.drawing.schematic import has_schematic, schematic_svg, value_label
from lab.modelling.circuits import FittedCircuit
from models.circuits.circuit import Circuit
from models.families.circuit.family_ladder import Valued
from models.fit import LOOSE


def value_labels(values: Valued) -> dict[str, str]:
    """By element. A value that the sweeps do not fix is marked with ~, as in the tables."""
    loose = {part.name for part in values.components if (part.uncertainty or 0) >= LOOSE}
    return _labels(values.circuit, loose)


@lru_cache(16)  # the live page asks again at each zoom
def fitted_schematic(fitted: FittedCircuit, width: float) -> str:
    """Empty for a circuit that has none."""
    if not has_schematic(fitted.circuit):
        return ""
    loose = {value.name for value in fitted.values if value.status not in ("fitted", "fixed")}
    labels = value_labels(fitted.ladder) if fitted.ladder else _labels(fitted.circuit, loose)
    return schematic_svg(fitted.circuit, width=width, labels=labels)


def _labels(circuit: Circuit, loose: Collection[str]) -> dict[str, str]:
    return {part.name: value_label(part, 4, loose=part.name in loose) for part in circuit.elements}
