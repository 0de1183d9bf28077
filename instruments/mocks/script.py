"""One pyvisa-sim device under construction."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from instruments.calibration import places_in
from instruments.values import plain
from models.arrays import ComplexArray
from models.sweep import Sweep


class Script:
    """What a simulated analyser says, with `sweep` on its ports.

    All but the measured values goes into `properties`, which the devices of a file can share.
    """

    def __init__(self, sweep: Sweep, serial: str, corrected: bool) -> None:
        self.sweep, self.serial, self.corrected = sweep, serial, corrected
        self.interface = "TCPIP INSTR"
        self.terminations = {"q": "\n", "r": "\n"}
        self._properties: dict[str, Any] = {}
        self.dialogues: list[dict[str, str]] = []
        self.extras: dict[str, Any] = {}

    @property
    def traces(self) -> dict[str, ComplexArray]:
        """The values by parameter, S11 first."""
        ports = range(self.sweep.ports)
        return {f"S{i + 1}{j + 1}": self.sweep.s[:, i, j] for i in ports for j in ports}

    @property
    def is_linear(self) -> bool:
        even = np.linspace(*self.sweep.band, self.sweep.points)
        return places_in(even, self.sweep.frequency) == list(range(len(even)))

    def answer(self, query: str, reply: object) -> None:
        self._properties[query] = {"getter": {"q": query, "r": str(reply)}}

    def accept(self, *commands: str, reply: str | None = None) -> None:
        """Commands without effect; `{}` stands for any text."""
        for command in commands:
            self._properties[command] = {"setter": {"q": command} | ({"r": reply} if reply else {})}

    def setting(self, header: str, default: object, between: str = " ") -> None:
        """A value that can be set and read back."""
        self._properties[header] = {
            "default": str(default),
            "getter": {"q": f"{header}?", "r": "{}"},
            "setter": {"q": f"{header}{between}{{}}"},
        }

    def fixed(self, header: str, value: object) -> None:
        """A value that the replayed data cannot follow: a new one is taken, but has no effect."""
        self.answer(f"{header}?", value)
        self.accept(f"{header} {{}}")

    def data(self, query: str, reply: str) -> None:
        self.dialogues.append({"q": query, "r": reply})

    def selected_data(self, select: str, query: str, replies: dict[str, str]) -> None:
        """Data that depend on the trace last selected by `select`, in which `{}` is its key."""
        self._properties["selected_channel"] = {
            "default": next(iter(replies)),
            "setter": {"q": select},
            "specs": {"type": "str", "valid": list(replies)},
        }
        self.extras["channels"] = {
            key: {"ids": [key], "can_select": "False", "dialogues": [{"q": query, "r": reply}]}
            for key, reply in replies.items()
        }

    def errors(self, kind: str, query: str, **replies: str) -> None:
        """Where unknown commands are noted: `kind` is "error_queue" or "status_register"."""
        self.extras["error"] = {kind: [{"q": query, **replies}]}

    def device(self) -> dict[str, Any]:
        head = {"eom": {self.interface: self.terminations}, "delimiter": ""}
        return head | {"properties": self._properties, "dialogues": self.dialogues} | self.extras


def joined(values: Iterable[float]) -> str:
    return ",".join(map(plain, values))


def pairs(values: ComplexArray) -> str:
    """Real and imaginary parts in turn."""
    return joined(values.copy().view(float))
