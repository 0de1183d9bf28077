"""An LTspice symbol for a subcircuit. It follows LTspice's manual; LTspice has not been run."""

from collections.abc import Sequence

_PITCH = 32  # pins must lie on the schematic's grid of 16


def symbol(name: str, pins: Sequence[str], library: str) -> str:
    """The text of an .asy file: a box with the ports on its left and the reference pin below.

    With Prefix X and a ModelFile, LTspice loads `library` itself and calls the subcircuit that
    Value names, with the pins in their SpiceOrder.
    """
    *ports, reference = pins
    top, bottom = -_PITCH, _PITCH * len(ports) + 16
    lines = [
        "Version 4",
        "SymbolType CELL",
        f"RECTANGLE Normal -48 {top} 48 {bottom}",
        f"WINDOW 0 0 {top} Bottom 2",
        "WINDOW 3 56 0 Left 2",
        "SYMATTR Prefix X",
        f"SYMATTR Value {name}",
        f"SYMATTR ModelFile {library}",
        "SYMATTR Description Passive circuit model",
    ]
    places = [*(f"-48 {_PITCH * k} LEFT" for k in range(len(ports))), f"0 {bottom} BOTTOM"]
    for order, (pin, place) in enumerate(zip([*ports, reference], places, strict=True), 1):
        lines += [f"PIN {place} 8", f"PINATTR PinName {pin}", f"PINATTR SpiceOrder {order}"]
    return "\n".join(lines) + "\n"
