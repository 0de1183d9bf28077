"""From a design file or a bare sweep to an antenna with its network, checked and ready to solve."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeGuard

import numpy as np

from lab.files import PathLike
from lab.formats.sweeps.reading import Source
from lab.formats.text import naming
from lab.multiport.antenna_files import read_antenna
from lab.multiport.design_file import DEFAULT_SNR_DB, Design, read_design
from models.antenna.diversity import efficiencies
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
_LOSSY = 0.02  # an efficiency under this is more likely a wrong level


@dataclass(frozen=True)
class Setup:
    """inputs: the files that were read, which no result may replace."""

    antenna: Multiport
    network: Network
    bands: tuple[tuple[float, float], ...]
    snr_db: float
    inputs: tuple[object, ...]
    warnings: tuple[str, ...]

    @property
    def centre(self) -> float:
        """The frequency at which the Q of a part holds."""
        return centre_of(self.bands)


def is_design(source: Source) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"


def set_up_design(path: PathLike, bands: Bands, lossless: bool) -> tuple[Setup, Design]:
    """`bands`, if any, replace those of the design."""
    design = read_design(path)
    design = replace(design, bands=tuple(bands) or design.bands)
    network = design.network.with_losses(LOSSLESS) if lossless else design.network
    with naming(path):
        antenna, warnings = read_antenna(design.antenna, design.bands)
        warnings += [*design.warnings, *_check_network(network, antenna)]
        warnings += _check_patterns(antenna, design.bands)
    setup = set_up(antenna, network, design.bands, [path, *design.files], warnings)
    return replace(setup, snr_db=design.snr_db), design


def set_up(
    antenna: Multiport, network: Network, bands: Bands, inputs: list[object], warnings: list[str]
) -> Setup:
    """With no feeds, every port gets one; with no bands, every frequency counts."""
    if not network.feeds:
        nodes = [port_node(k + 1) for k in range(antenna.ports)]
        network = Network(tuple(Feed(node, (node, REFERENCE), antenna.z0) for node in nodes))
    if antenna.fields is None:
        warnings = [*warnings, _LOSSLESS_ANTENNA]
    bands = tuple(bands) or ((float(antenna.frequency[0]), float(antenna.frequency[-1])),)
    return Setup(antenna, network, bands, DEFAULT_SNR_DB, tuple(inputs), tuple(warnings))


def _check_network(network: Network, antenna: Multiport) -> list[str]:
    network.check(antenna.ports)
    for block in network.blocks:
        span = (antenna.frequency[0], antenna.frequency[-1])
        require_cover(block.sweep.band, [span], "the sweep of a block")
    ports = (port_node(k + 1) for k in range(antenna.ports))
    unused = [node for node in ports if node not in network.nodes]
    if network.feeds and unused:
        return [f'nothing is on {", ".join(unused)}: taken as open, like a part of value = "open"']
    return []


def _check_patterns(antenna: Multiport, bands: Bands) -> list[str]:
    if antenna.fields is None:
        return []
    warnings, excess = [], antenna.excess()
    if excess.max() > _DOUBTFUL_EXCESS:
        where = format_quantity(antenna.frequency[excess.argmax()], "Hz")
        text = (
            f"at {where} the patterns can radiate {excess.max():.2f} W more than the port matrix "
            "accepts of 1 W; check their order, excitation and power, and that they share the "
            "reference plane of the sweep"
        )
        if excess.max() > _IMPOSSIBLE_EXCESS:
            raise InputError(text)
        warnings.append(text)
    if (efficiencies(antenna.overlap()) < _LOSSY * efficiencies(antenna.accepted())).all():
        warnings.append(
            f"the patterns radiate under {_LOSSY:.0%} of what the ports accept; if the antenna is "
            "not that lossy, check excitation and power in [antenna]"
        )
    for band in bands:
        known = antenna.frequency[within(antenna.frequency, [band])][[0, -1]]
        if np.abs(known - band).max() > 0.02 * (band[1] - band[0]):
            warnings.append(
                f"of {format_band(band)}, the patterns cover only {format_band(tuple(known))}; "
                "the edges, where the worst case often lies, are not judged"
            )
    return warnings
