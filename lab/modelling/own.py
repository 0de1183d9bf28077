"""A user's own circuit or a template, as `--circuit` names it."""

from __future__ import annotations

from typing import TypeAlias

from lab.files import PathLike
from lab.formats.spice.own import Fixes, read_own_circuit
from models.circuits.own import OwnCircuit
from models.errors import InputError
from models.fit import FORMS, Form

CircuitLike: TypeAlias = Form | PathLike | OwnCircuit | None


def chosen_circuit(form: CircuitLike, ports: int, fix: Fixes = ()) -> Form | OwnCircuit | None:
    """A form as it is; a template's name, a path or a netlist's text as the circuit in it."""
    if isinstance(form, OwnCircuit):
        return form
    if form is not None and form not in FORMS:
        return read_own_circuit(form, ports, fix)
    if fix:
        raise InputError("--fix holds a value of your own circuit or a template: add --circuit")
    return form
