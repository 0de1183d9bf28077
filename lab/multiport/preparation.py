"""An antenna with its network, checked and ready to solve."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lab.multiport.antenna_files import Unknown
from lab.plane import Plane
from models.antenna.diversity import correlations, efficiencies
from models.antenna.multiport import Multiport
from models.circuits.circuit import REFERENCE, port_node
from models.errors import InputError
from models.matching.load import Bands, require_cover, within
from models.multiport.design import Feed, Network
from models.multiport.figures import Goal
from models.notices import Notice
from models.quantities import format_band, format_quantity

DEFAULT_SNR_DB = 10.0
_LOSSLESS_ANTENNA = Notice(
    "no-patterns",
    "without patterns the antenna is taken to be lossless: efficiencies are upper bounds, and "
    "the correlation of a lossy antenna may be higher or lower",
)
# Power that the patterns radiate beyond what the port matrix accepts, for 1 W incident.
_DOUBTFUL_EXCESS, _IMPOSSIBLE_EXCESS = 0.05, 0.6
_ALIKE = 0.95  # a correlation that separate antennas hardly reach
_LOSSY = 0.02  # an efficiency under this is more likely a wrong level


@dataclass(frozen=True)
class Design:
    """inputs: the files that were read, which no result may replace.

    document: the content of the design file, if there is one.
    """

    antenna: Multiport
    unknown: Unknown
    network: Network
    bands: Bands
    inputs: tuple[object, ...]
    warnings: tuple[Notice, ...]
    plane: Plane = field(default_factory=Plane)
    snr_db: float = DEFAULT_SNR_DB
    goals: Mapping[str, Goal] = field(default_factory=dict)
    series: str | None = None
    document: Mapping[str, Any] = field(default_factory=dict)


def prepared(design: Design) -> Design:
    """Checked. With no feeds, every port gets one; with no bands, every frequency counts."""
    antenna, unknown, network = design.antenna, design.unknown, design.network
    nodes = [port_node(k + 1) for k in range(antenna.ports)]
    plain = tuple(Feed(node, (node, REFERENCE), antenna.z0) for node in nodes)
    network = network if network.feeds else Network(plain)
    network.check(antenna.ports)
    for block in network.blocks:
        require_cover(block.sweep, [(f, f) for f in antenna.frequency], "the sweep of a block")
    warnings = list(design.warnings)
    if unused := ", ".join(node for node in nodes if node not in network.nodes):
        cause = f'nothing is on {unused}: taken as open, like a part of value = "open"'
        warnings.append(Notice("open-port", cause))
    if antenna.fields is None:
        warnings.append(_LOSSLESS_ANTENNA)
    else:
        warnings += _check_patterns(antenna, unknown, design.bands)
    if unknown.ports or unknown.matrix:
        warnings.append(_check_unknown(unknown, network, plain))
    bands = design.bands or [(float(antenna.frequency[0]), float(antenna.frequency[-1]))]
    return replace(design, network=network, bands=bands, warnings=tuple(dict.fromkeys(warnings)))


def _check_unknown(unknown: Unknown, network: Network, plain: tuple[Feed, ...]) -> Notice:
    """Without the whole port matrix, only the `plain` feeds that the data were taken with do."""
    if unknown.ports:
        ports = " and ".join(str(k + 1) for k in unknown.ports)
        lack = f"port {ports} was never driven, as on a one-path analyser"
        cause = f"{lack}, so it has no figures, and there is no correlation"
        notice = Notice("undriven-port", cause, "Measure the other way round too")
    else:
        lack = "there is no sweep in [antenna]"
        missing = "efficiency" if unknown.level else "radiation efficiency"
        effect = f"each pattern is taken as it is, and there is no return loss or {missing}"
        notice = Notice("no-port-matrix", f"{lack}, so {effect}")
    given, needed = (Counter((f.nodes, f.impedance) for f in x) for x in (network.feeds, plain))
    if network.places or network.blocks or given != needed:
        raise InputError(
            f"{lack}, so the effect of a network cannot be known; give the whole port matrix, "
            f"or no parts and one feed of {plain[0].impedance:g} ohm on every port"
        )
    return notice


def _check_patterns(antenna: Multiport, unknown: Unknown, bands: Bands) -> Iterator[Notice]:
    overlap = antenna.overlap()
    alike = correlations(overlap).min(axis=0) > _ALIKE
    for i, j in np.transpose(np.triu_indices(antenna.ports, 1))[alike][:1] + 1:
        yield Notice(
            "patterns-alike",
            f"the patterns of ports {i} and {j} look the same, so their correlation is near 1",
            "If each was exported about its own origin, say where those lie, as in "
            'positions = [[0, 0, 0], ["62.5mm", 0, 0]] in [antenna]',
        )
    # With no matrix the coupling is unknown, so each port is judged alone.
    excess = (efficiencies(overlap) - 1).max(axis=1) if unknown.matrix else antenna.excess()
    if excess.max() > _DOUBTFUL_EXCESS and not unknown.level:
        notice = Notice(
            "patterns-too-strong",
            f"at {format_quantity(antenna.frequency[excess.argmax()], 'Hz')} the patterns can "
            f"radiate {excess.max():.2f} W more than the port matrix accepts of 1 W",
            "Check their order, excitation and power, and that they share the sweep's plane",
        )
        if excess.max() > _IMPOSSIBLE_EXCESS and not alike.any():
            raise InputError(notice)
        yield notice
    faint = efficiencies(overlap) < _LOSSY * efficiencies(antenna.accepted())
    if faint.all() and not unknown.level:
        cause = f"the patterns radiate under {_LOSSY:.0%} of what the ports accept"
        remedy = "If the antenna is not that lossy, check excitation and power in [antenna]"
        yield Notice("patterns-too-weak", cause, remedy)
    for band in bands:
        known = antenna.frequency[within(antenna.frequency, [band])][[0, -1]]
        if np.abs(known - band).max() > 0.02 * (band[1] - band[0]) > 0:
            yield Notice(
                "band-edges-unknown",
                f"of {format_band(band)}, the patterns cover only {format_band(tuple(known))}; "
                "the edges, where the worst case often lies, are not judged",
            )
