"""From a design file or a bare sweep to an antenna with its network, checked and ready to solve."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeGuard

import numpy as np

from lab.files import PathLike
from lab.formats.sweeps.reading import Source
from lab.formats.text import naming
from lab.multiport.antenna_files import Unknown, read_antenna
from lab.multiport.design_file import DEFAULT_SNR_DB, Design, code_page_doubts, read_design
from lab.plane import Plane
from models.antenna.diversity import correlations, efficiencies
from models.antenna.multiport import Multiport
from models.circuits.circuit import REFERENCE, port_node
from models.errors import InputError
from models.matching.load import Bands, centre_of, require_cover, within
from models.matching.parts import LOSSLESS
from models.multiport.design import Feed, Network
from models.quantities import format_band, format_quantity

_LOSSLESS_ANTENNA = (
    "without patterns the antenna is taken to be lossless: efficiencies are upper bounds, and "
    "the correlation of a lossy antenna may be higher or lower"
)
# Power that the patterns radiate beyond what the port matrix accepts, for 1 W incident.
_DOUBTFUL_EXCESS, _IMPOSSIBLE_EXCESS = 0.05, 0.6
_ALIKE = 0.95  # a correlation that separate antennas hardly reach
_LOSSY = 0.02  # an efficiency under this is more likely a wrong level


@dataclass(frozen=True)
class Setup:
    """inputs: the files that were read, which no result may replace."""

    antenna: Multiport
    unknown: Unknown
    network: Network
    bands: tuple[tuple[float, float], ...]
    snr_db: float
    inputs: tuple[object, ...]
    warnings: tuple[str, ...]
    plane: Plane = field(default_factory=Plane)

    @property
    def centre(self) -> float:
        """The frequency at which the Q of a part holds."""
        return centre_of(self.bands)


def is_design(source: Source) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"


def set_up_design(path: PathLike, bands: Bands, lossless: bool) -> tuple[Setup, Design]:
    """`bands`, if any, replace those of the design."""
    doubts = code_page_doubts(path)
    try:
        design = read_design(path)
        design = replace(design, bands=tuple(bands) or design.bands)
        network = design.network.with_losses(LOSSLESS) if lossless else design.network
        with naming(path):
            antenna, unknown, warnings = read_antenna(design.antenna, design.bands)
            warnings += [*doubts, *design.warnings, *_check_network(network, antenna)]
            warnings += _check_patterns(antenna, unknown, design.bands)
            setup = set_up(antenna, unknown, network, design.bands, [path, *design.files], warnings)
    except InputError as error:
        raise InputError(". Also, ".join([str(error), *doubts])) from None
    return replace(setup, snr_db=design.snr_db), design


def set_up(
    antenna: Multiport,
    unknown: Unknown,
    network: Network,
    bands: Bands,
    inputs: list[object],
    warnings: list[str],
) -> Setup:
    """With no feeds, every port gets one; with no bands, every frequency counts."""
    nodes = [port_node(k + 1) for k in range(antenna.ports)]
    plain = tuple(Feed(node, (node, REFERENCE), antenna.z0) for node in nodes)
    if not network.feeds:
        network = Network(plain)
    warnings = [*warnings, *[_LOSSLESS_ANTENNA] * (antenna.fields is None)]
    if unknown:
        warnings.append(_check_unknown(unknown, network, plain))
    bands = tuple(bands) or ((float(antenna.frequency[0]), float(antenna.frequency[-1])),)
    return Setup(antenna, unknown, network, bands, DEFAULT_SNR_DB, tuple(inputs), tuple(warnings))


def _check_unknown(unknown: Unknown, network: Network, plain: tuple[Feed, ...]) -> str:
    """Without the whole port matrix, only the `plain` feeds that the data were taken with do."""
    if unknown.ports:
        ports = " and ".join(str(k + 1) for k in unknown.ports)
        lack = f"port {ports} was never driven, as on a one-path analyser"
        effect = "it has no figures, and there is no correlation; measure the other way round too"
    else:
        lack = "there is no sweep in [antenna]"
        missing = "efficiency" if unknown.level else "radiation efficiency"
        effect = f"each pattern is taken as it is, and there is no return loss or {missing}"
    given, needed = (Counter((f.nodes, f.impedance) for f in x) for x in (network.feeds, plain))
    if network.places or network.blocks or given != needed:
        raise InputError(
            f"{lack}, so the effect of a network cannot be known; give the whole port matrix, "
            f"or no parts and one feed of {plain[0].impedance:g} ohm on every port"
        )
    return f"{lack}, so {effect}"


def _check_network(network: Network, antenna: Multiport) -> list[str]:
    network.check(antenna.ports)
    for block in network.blocks:
        require_cover(block.sweep, [(f, f) for f in antenna.frequency], "the sweep of a block")
    ports = (port_node(k + 1) for k in range(antenna.ports))
    unused = [node for node in ports if node not in network.nodes]
    if network.feeds and unused:
        return [f'nothing is on {", ".join(unused)}: taken as open, like a part of value = "open"']
    return []


def _check_patterns(antenna: Multiport, unknown: Unknown, bands: Bands) -> list[str]:
    if antenna.fields is None:
        return []
    alike = correlations(antenna.overlap()).min(axis=0) > _ALIKE
    warnings = [
        f"the patterns of ports {i + 1} and {j + 1} look the same, so their correlation is near 1. "
        "If each was exported about its own origin, say where those lie, as in "
        'positions = [[0, 0, 0], ["62.5mm", 0, 0]] in [antenna]'
        for i, j in np.transpose(np.triu_indices(antenna.ports, 1))[alike][:1]
    ]
    # With no matrix the coupling is unknown, so each port is judged alone.
    excess = (efficiencies(antenna.overlap()) - 1).max(axis=1) if unknown else antenna.excess()
    if excess.max() > _DOUBTFUL_EXCESS and not unknown.level:
        where = format_quantity(antenna.frequency[excess.argmax()], "Hz")
        warnings.append(
            f"at {where} the patterns can radiate {excess.max():.2f} W more than the port matrix "
            "accepts of 1 W; check their order, excitation and power, and that they share the "
            "reference plane of the sweep"
        )
        if excess.max() > _IMPOSSIBLE_EXCESS and not alike.any():
            raise InputError(warnings[-1])
    faint = efficiencies(antenna.overlap()) < _LOSSY * efficiencies(antenna.accepted())
    if faint.all() and not unknown.level:
        warnings.append(
            f"the patterns radiate under {_LOSSY:.0%} of what the ports accept; if the antenna is "
            "not that lossy, check excitation and power in [antenna]"
        )
    for band in bands:
        known = antenna.frequency[within(antenna.frequency, [band])][[0, -1]]
        if np.abs(known - band).max() > 0.02 * (band[1] - band[0]) > 0:
            warnings.append(
                f"of {format_band(band)}, the patterns cover only {format_band(tuple(known))}; "
                "the edges, where the worst case often lies, are not judged"
            )
    return warnings
