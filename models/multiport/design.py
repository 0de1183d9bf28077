"""A network on the ports of an antenna: feeds, parts and blocks between named nodes."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import REFERENCE, UNITS, port_node
from models.errors import InputError
from models.matching.parts import Losses
from models.quantities import format_part, parse_quantity, split_quantity, split_range
from models.sweep import Sweep

KINDS = ("short", "L", "open", "C", "R")  # the first four go once round the Smith chart


@dataclass(frozen=True)
class Choice:
    """What may sit in a place: a short, an open, or an R, L or C from `low` to `high`."""

    kind: str
    low: float = 0.0
    high: float = 0.0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Such as `15nH`, `0.2pF:10pF`, `50ohm`, `open` or `short`."""
        if text.strip().lower() in ("open", "short"):
            return cls(text.strip().lower())
        ends = split_range(text)
        kinds = {UNITS[kind]: kind for kind in "RLC"}
        try:
            unit = split_quantity(ends[-1])[1]
        except InputError:
            unit = ""
        if unit not in kinds or len(ends) > 2 or not split_quantity(ends[0])[1]:
            raise InputError(
                f"{text!r} is no value of a part; write it like 15nH, 2.2pF, 50ohm, open or "
                "short, or as a range like 1nH:50nH"
            )
        low, high = (parse_quantity(end, unit) for end in (ends[0], ends[-1]))
        if not 1e-21 < low <= high < 1e15:
            raise InputError(f"{text!r} must be above zero, and a range must run upwards")
        return cls(kinds[unit], low, high)

    def __str__(self) -> str:
        if self.kind in ("open", "short"):
            return self.kind
        ends = dict.fromkeys((self.low, self.high))
        return ":".join(format_part(e, UNITS[self.kind], 12).replace(" ", "") for e in ends)


@dataclass(frozen=True)
class Place:
    """A two-terminal part. It is free if it has several choices or a range of values."""

    name: str
    nodes: tuple[str, str]
    choices: tuple[Choice, ...]
    losses: Losses = field(default_factory=Losses)

    @property
    def free(self) -> bool:
        return len(self.choices) > 1 or self.choices[0].low != self.choices[0].high

    def reflection(
        self, kind: str, values: FloatArray, frequency: FloatArray, centre: float, z0: float
    ) -> ComplexArray:
        """On z0, for each of `values`: (values, points)."""
        shape = (len(values), len(frequency))
        if kind in ("open", "short"):
            return np.full(shape, 1 if kind == "open" else -1, dtype=complex)
        z = np.broadcast_to(values[:, None], shape).astype(complex)
        if kind != "R":
            z *= 2j * np.pi * frequency
            resistance = self.losses.series_resistance(kind, values, centre)
            z = (z if kind == "L" else 1 / z) + resistance[:, None]
        return np.asarray((z - z0) / (z + z0), dtype=complex)


@dataclass(frozen=True)
class Feed:
    """A source behind an impedance. `drive` is its power wave when all feeds transmit together."""

    name: str
    nodes: tuple[str, str]
    impedance: complex
    drive: complex | None = None


@dataclass(frozen=True)
class Block:
    """Any further N-port, such as a coupler or a line; each port runs from its node to ref."""

    nodes: tuple[str, ...]
    sweep: Sweep


@dataclass(frozen=True)
class Network:
    """Port k of the antenna lies between the node pk and ref; left alone, it is open."""

    feeds: tuple[Feed, ...]
    places: tuple[Place, ...] = ()
    blocks: tuple[Block, ...] = ()

    @property
    def nodes(self) -> list[str]:
        """One entry for each terminal."""
        members: list[Feed | Place | Block] = [*self.feeds, *self.places, *self.blocks]
        return [node for member in members for node in member.nodes]

    def with_losses(self, losses: Losses) -> Self:
        return replace(self, places=tuple(replace(p, losses=losses) for p in self.places))

    def with_choices(self, choices: tuple[Choice, ...]) -> Self:
        pairs = zip(self.places, choices, strict=True)
        return replace(self, places=tuple(replace(p, choices=(c,)) for p, c in pairs))

    def check(self, ports: int) -> None:
        """Refuse repeated names, and nodes that can only be mistyped."""
        members: list[Feed | Place] = [*self.feeds, *self.places]
        for name, count in Counter(member.name for member in members).items():
            if count > 1:
                raise InputError(f"two feeds or parts are named {name!r}; rename one")
        for member in members:
            if member.nodes[0] == member.nodes[1]:
                raise InputError(f"both ends of {member.name} are on the node {member.nodes[0]!r}")
        known = {REFERENCE, *(port_node(k + 1) for k in range(ports))}
        loose = known | {node for block in self.blocks for node in block.nodes}
        for node, count in Counter(self.nodes).items():
            if count == 1 and node not in loose:
                raise InputError(
                    f"only one thing is connected to the node {node!r}; check its spelling "
                    f"(the antenna's nodes are p1 to p{ports}, and ground is {REFERENCE})"
                )
