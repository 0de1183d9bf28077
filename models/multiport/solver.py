"""Modified nodal analysis of a network on an antenna, for many sets of part values at once.

The unknowns are the node voltages and the incident waves of the antenna and of each block. The
system is solved once, with every part replaced by a source behind z0. A set of values then only
decides what those sources send back, which is a system with one unknown a part.

`models.circuits.nodal` does the other job: it solves one list of SPICE elements as SPICE would, to
check a netlist, and knows nothing of tabulated S-parameters, opens or shorts.
"""

from dataclasses import dataclass

import numpy as np

from models.antenna.multiport import Multiport, adjoint
from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import REFERENCE, port_node
from models.errors import InputError
from models.matching.load import interpolated
from models.multiport.design import Feed, Network, Place

# Keeps a node between two opens, or a loop of shorts, from making the system singular.
_LEAK = 1e-12


@dataclass(frozen=True, eq=False)
class Solution:
    """With 1 W available from each feed in turn, one column a feed.

    s: (..., points, feeds, feeds), the S-parameters at the feeds.
    waves: (..., points, ports, feeds), incident on the antenna.
    radiation: (..., points, feeds, feeds), as in `models.antenna.diversity`.
    """

    s: ComplexArray
    waves: ComplexArray
    radiation: ComplexArray


class Solver:
    """`network` on `antenna`; the Q of a part holds at the frequency `centre`."""

    def __init__(self, antenna: Multiport, network: Network, centre: float) -> None:
        self.antenna, self.network, self.centre = antenna, network, centre
        self._overlap = antenna.overlap()
        self._transfer = _transfer(antenna, network)

    def reflection(self, place: int, kind: str, values: FloatArray) -> ComplexArray:
        """Of one part, for each of `values`: (values, points)."""
        frequency, z0 = self.antenna.frequency, self.antenna.z0
        return self.network.places[place].reflection(kind, values, frequency, self.centre, z0)

    def solve(self, reflections: ComplexArray | None = None) -> Solution:
        """For parts that reflect as given, (..., points, parts); else as each first choice does."""
        feeds, places = len(self.network.feeds), self.network.places
        if reflections is None:
            reflections = np.empty((len(self.antenna.frequency), len(places)), dtype=complex)
            for k, (choice, *_) in enumerate(place.choices for place in places):
                reflections[:, k] = self.reflection(k, choice.kind, np.array([choice.low]))[0]
        into_parts, wanted = np.split(self._transfer, [len(places)], axis=1)
        back = (1 - _LEAK) * reflections[..., None] * into_parts
        sent = np.linalg.solve(np.eye(len(places)) - back[..., feeds:], back[..., :feeds])
        s, waves = np.split(wanted[..., :feeds] + wanted[..., feeds:] @ sent, [feeds], axis=-2)
        return Solution(s, waves, adjoint(waves) @ self._overlap @ waves)


def _transfer(antenna: Multiport, network: Network) -> ComplexArray:
    """From the waves that feeds and parts send to those that parts, feeds and antenna receive.

    Voltages are in units of sqrt(z0), and currents of its inverse.
    """
    z0, frequency = antenna.z0, antenna.frequency
    blocks = [(tuple(port_node(k + 1) for k in range(antenna.ports)), antenna.s)]
    blocks += [(b.nodes, interpolated(b.sweep.renormalised(z0), frequency)) for b in network.blocks]
    names = [n for n in dict.fromkeys([*blocks[0][0], *network.nodes]) if n != REFERENCE]
    size = len(names) + sum(len(nodes) for nodes, _ in blocks)

    def across(plus: str, minus: str = REFERENCE) -> FloatArray:
        incidence = [(name == plus) - (name == minus) for name in names]
        return np.pad(np.array(incidence, dtype=float), (0, size - len(names)))

    # Kurokawa's waves: a source Z that sends a is a current 2 a sqrt(R) / Z beside the admittance
    # 1 / Z, and it receives V sqrt(R) / Z - a Z* / Z. A part stands in as a source of z0.
    z = np.array([*(feed.impedance / z0 for feed in network.feeds), *[1] * len(network.places)])
    members: list[Feed | Place] = [*network.feeds, *network.places]
    incidence = np.array([across(*member.nodes) for member in members])
    branches = incidence * (np.sqrt(z.real) / z)[:, None]
    matrix = np.tile(((incidence.T / z) @ incidence).astype(complex), (len(frequency), 1, 1))
    first = len(names)
    for nodes, s in blocks:
        own, identity = slice(first, first + len(nodes)), np.eye(len(nodes))
        ports = np.array([across(node) for node in nodes])
        matrix[:, :, own] += ports.T @ (identity - s)
        matrix[:, own] += ports
        matrix[:, own, own] -= identity + s
        first = own.stop
    try:
        unknowns = np.linalg.solve(matrix, 2 * branches.T[None])
    except np.linalg.LinAlgError:
        raise InputError(
            "the network cannot be solved: a piece of it is joined neither to the antenna nor to "
            f"{REFERENCE}; check the names of the nodes"
        ) from None
    received = branches @ unknowns - np.diag(z.conj() / z)
    incident = unknowns[:, len(names) : len(names) + antenna.ports]
    feeds = len(network.feeds)
    rows = [received[:, feeds:], received[:, :feeds], incident]
    return np.concatenate(rows, axis=1).astype(complex)
