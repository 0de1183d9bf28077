"""A network on an antenna, solved for many sets of part values at once.

Everything is joined by waves, so tabulated S-parameters, opens and shorts need no special case.
The bare wiring is an S matrix with a port for each feed, each part and each port of the antenna
and the blocks. Those last ports are terminated once; a set of values then terminates the parts'.
"""

from dataclasses import dataclass

import numpy as np

from models.antenna.multiport import Multiport
from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import REFERENCE, port_node
from models.errors import InputError
from models.matching.load import interpolated
from models.multiport.design import Network, Place

# Keeps a node between two opens, or a loop of shorts, from making the system singular.
_LEAK = 1e-12


@dataclass(frozen=True, eq=False)
class NetworkResponse:
    """With 1 W available from each feed in turn, one column a feed.

    s: (..., points, feeds, feeds), the S-parameters at the feeds.
    waves: (..., points, ports, feeds), incident on the antenna.
    radiation: (..., points, feeds, feeds), as in `models.antenna.diversity`.
    """

    s: ComplexArray
    waves: ComplexArray
    radiation: ComplexArray


class NetworkSolver:
    """`network` on `antenna`; the Q of a part holds at the frequency `centre`."""

    def __init__(self, antenna: Multiport, network: Network, centre: float) -> None:
        self.antenna, self.network, self.centre = antenna, network, centre
        self._overlap = antenna.overlap()
        z0, frequency = antenna.z0, antenna.frequency
        blocks = [interpolated(block.sweep.renormalised(z0), frequency) for block in network.blocks]
        try:
            waves = _wiring(antenna, network)
            for s in reversed([antenna.s, *blocks]):
                end = waves.shape[-1]
                waves = _terminated(waves, s @ waves[..., end - s.shape[-1] : end, :])
        except np.linalg.LinAlgError:
            raise InputError(
                "the network cannot be solved: a piece of it is joined neither to the antenna nor "
                f"to {REFERENCE}; check the names of the nodes"
            ) from None
        ends = np.cumsum([len(network.feeds), len(network.places), antenna.ports])
        to_feeds, self._to_parts, to_antenna, _ = np.split(waves, ends, axis=1)
        self._wanted = np.concatenate([to_feeds, to_antenna], axis=1)

    def reflection(self, place: Place, kind: str, values: FloatArray) -> ComplexArray:
        """Of one part, for each of `values`: (values, points)."""
        return place.reflection(kind, values, self.antenna.frequency, self.centre, self.antenna.z0)

    def solve(self, reflections: ComplexArray | None = None) -> NetworkResponse:
        """For parts that reflect as given, (..., points, parts); else as each first choice does."""
        if reflections is None:
            reflections = np.empty(self._to_parts.shape[:2], dtype=complex)
            for k, place in enumerate(self.network.places):
                choice = place.choices[0]
                reflections[:, k] = self.reflection(place, choice.kind, np.array([choice.low]))[0]
        wanted = _terminated(self._wanted, (1 - _LEAK) * reflections[..., None] * self._to_parts)
        s, waves = np.split(wanted, [len(self.network.feeds)], axis=-2)
        return NetworkResponse(s, waves, waves.conj().mT @ self._overlap @ waves)


def _wiring(antenna: Multiport, network: Network) -> ComplexArray:
    """S of the wires alone. Its ports: the feeds, the parts, the antenna's and the blocks'.

    A feed's port is on its own impedance, and the others are on z0. In Kurokawa's waves, a source
    Z that sends a is a current 2 a sqrt(R) / Z beside 1 / Z, and receives V sqrt(R) / Z - a Z* / Z.
    """
    grounded = [port_node(k + 1) for k in range(antenna.ports)]
    grounded += [node for block in network.blocks for node in block.nodes]
    ports = [feed.nodes for feed in network.feeds] + [place.nodes for place in network.places]
    ports += [(node, REFERENCE) for node in grounded]
    nodes = [node for node in dict.fromkeys(grounded + network.nodes) if node != REFERENCE]
    incidence = np.array([[(n == plus) - (n == minus) for n in nodes] for plus, minus in ports])
    z = np.ones(len(ports), dtype=complex)
    z[: len(network.feeds)] = [feed.impedance / antenna.z0 for feed in network.feeds]
    currents = incidence.T * np.sqrt(z.real) / z
    voltages = np.linalg.solve((incidence.T / z) @ incidence, 2 * currents)
    return np.asarray(currents.T @ voltages - np.diag(z.conj() / z), dtype=complex)


def _terminated(wanted: ComplexArray, back: ComplexArray) -> ComplexArray:
    """`wanted` without the columns of the last ports, once those are terminated.

    Both have a column for the wave that enters each port. The rows of `wanted` are any waves of
    interest; those of `back` are what the termination then sends into each of the last ports.
    """
    kept = back.shape[-1] - back.shape[-2]
    sent = np.linalg.solve(np.eye(back.shape[-2]) - back[..., kept:], back[..., :kept])
    return np.asarray(wanted[..., :kept] + wanted[..., kept:] @ sent, dtype=complex)
