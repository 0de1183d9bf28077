"""Everything that follows from one network on one antenna, frequency by frequency."""

import itertools
from dataclasses import dataclass

import numpy as np

from models.antenna import diversity
from models.antenna.decibels import power_db
from models.antenna.multiport import Multiport
from models.antenna.pattern import isotropic_power
from models.arrays import ComplexArray, FloatArray
from models.multiport.design import Network
from models.multiport.solver import Solution

TOGETHER = "all"


@dataclass(frozen=True, eq=False)
class Beam:
    """The combined far field (Karlsson eqs. 1-3), and its peak among the sampled directions.

    field: (points, theta, phi, 2), as in Pattern, for 1 W available. The rest is (points,).
    """

    field: ComplexArray
    directivity_db: FloatArray
    gain_db: FloatArray
    realised_gain_db: FloatArray
    theta_deg: FloatArray
    phi_deg: FloatArray


@dataclass(frozen=True, eq=False)
class FeedFigures:
    """For 1 W available from one feed, the others ending in their impedances. (points,).

    total_efficiency: radiated over available power.
    radiation_efficiency: radiated power over that which the feed delivers; what is lost in the
        parts and in the other feeds counts against it.
    currents: (points, ports), into the antenna, in amperes RMS.
    """

    name: str
    return_loss_db: FloatArray
    total_efficiency: FloatArray
    radiation_efficiency: FloatArray
    currents: ComplexArray
    beam: Beam | None


@dataclass(frozen=True, eq=False)
class PairFigures:
    """Correlations are |rho|, (points,); the envelope correlation is the square."""

    feeds: tuple[str, str]
    isolation_db: FloatArray
    correlation: FloatArray
    correlation_from_s: FloatArray


def feed_figures(antenna: Multiport, network: Network, solution: Solution) -> list[FeedFigures]:
    """One for each feed; and if feeds have a drive, one named `all` for them together."""
    names = [feed.name for feed in network.feeds]
    drives = dict(zip(names, np.eye(len(names), dtype=complex), strict=True))
    together = np.array([feed.drive or 0 for feed in network.feeds], dtype=complex)
    if together.any():
        drives[TOGETHER] = together / np.linalg.norm(together)
    found = []
    for name, drive in drives.items():
        waves = solution.waves @ drive
        returned = (np.abs(solution.s @ drive)[:, drive != 0] ** 2).sum(axis=1)
        radiated = np.maximum((solution.radiation @ drive @ drive.conj()).real, 1e-30)
        delivered = np.maximum(1 - returned, 1e-12)
        currents = (waves - np.einsum("fij,fj->fi", antenna.s, waves)) / np.sqrt(antenna.z0)
        beam = _beam(antenna, waves, radiated, delivered)
        found.append(
            FeedFigures(name, -power_db(returned), radiated, radiated / delivered, currents, beam)
        )
    return found


def _beam(
    antenna: Multiport, waves: ComplexArray, radiated: FloatArray, delivered: FloatArray
) -> Beam | None:
    if antenna.grid is None or antenna.fields is None:
        return None
    field = np.einsum("fp,fpabc->fabc", waves, antenna.fields)
    gain = isotropic_power(field).reshape(len(field), -1)
    row, column = np.unravel_index(gain.argmax(axis=1), field.shape[1:3])
    over = [power_db(gain.max(axis=1) / power) for power in (radiated, delivered, 1.0)]
    return Beam(field, over[0], over[1], over[2], antenna.grid.theta[row], antenna.grid.phi[column])


def pair_figures(network: Network, solution: Solution) -> list[PairFigures]:
    from_fields = diversity.correlations(solution.radiation)
    from_s = diversity.correlations_from_s(solution.s)
    found = []
    for k, (i, j) in enumerate(itertools.combinations(range(len(network.feeds)), 2)):
        coupling = np.abs(solution.s[:, [i, j], [j, i]]).max(axis=1)
        names = (network.feeds[i].name, network.feeds[j].name)
        found.append(PairFigures(names, -power_db(coupling**2), from_fields[:, k], from_s[:, k]))
    return found
