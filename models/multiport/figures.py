"""The figures of a network on an antenna, frequency by frequency, and the goals set on them."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from models.antenna import diversity
from models.antenna.multiport import Multiport
from models.antenna.pattern import axial_ratio_db, circular_power, isotropic_power, peak
from models.arrays import ComplexArray, FloatArray, power_db
from models.multiport.design import Network
from models.multiport.solver import NetworkResponse

TOGETHER = "all"
# +1 where more is better.
SENSES = {
    "total_efficiency_db": 1,
    "return_loss_db": 1,
    "isolation_db": 1,
    "correlation": -1,
    "effective_diversity_gain_db": 1,
    "capacity": 1,
}
OF_PAIRS = ("isolation_db", "correlation", "effective_diversity_gain_db")


@dataclass(frozen=True, eq=False)
class Beam:
    """The combined far field (Karlsson eqs. 1-3), and its peak among the sampled directions.

    field: (points, theta, phi, 2), as in Pattern, for 1 W available. The rest is (points,).
    axial_ratio_db: at that peak. rhcp_..., lhcp_...: the peak of each hand, wherever it lies.
    """

    field: ComplexArray
    directivity_db: FloatArray
    gain_db: FloatArray
    realised_gain_db: FloatArray
    theta_deg: FloatArray
    phi_deg: FloatArray
    axial_ratio_db: FloatArray
    rhcp_realised_gain_db: FloatArray
    lhcp_realised_gain_db: FloatArray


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


def feed_figures(
    antenna: Multiport, network: Network, response: NetworkResponse, available: float = 1.0
) -> list[FeedFigures]:
    """One for each feed; and if feeds have a drive, one named `all` for them together.

    available: the watts behind the response; NaN if the patterns have no absolute level.
    """
    names = [feed.name for feed in network.feeds]
    drives = dict(zip(names, np.eye(len(names), dtype=complex), strict=True))
    together = np.array([feed.drive or 0 for feed in network.feeds], dtype=complex)
    if together.any():
        drives[TOGETHER] = together / np.linalg.norm(together)
    found = []
    for name, drive in drives.items():
        waves = response.waves @ drive
        returned = (np.abs(response.s @ drive)[:, drive != 0] ** 2).sum(axis=1)
        radiated = np.maximum((response.radiation @ drive @ drive.conj()).real, 1e-30)
        delivered = np.maximum(1 - returned, 1e-12)
        currents = (waves - np.einsum("fij,fj->fi", antenna.s, waves)) / np.sqrt(antenna.z0)
        beam = _beam(antenna, waves, (radiated, delivered, available))
        total, radiation = radiated / available, radiated / delivered
        found.append(FeedFigures(name, -power_db(returned), total, radiation, currents, beam))
    return found


def _beam(
    antenna: Multiport, waves: ComplexArray, powers: tuple[FloatArray, FloatArray, float]
) -> Beam | None:
    """powers: those radiated, delivered and available, to which its three gains refer."""
    if antenna.grid is None or antenna.fields is None:
        return None
    field = np.einsum("fp,fpabc->fabc", waves, antenna.fields)
    gain = isotropic_power(field)
    row, column = np.array([peak(each) for each in gain]).T
    over = [power_db(gain.max(axis=(1, 2)) / power) for power in powers]
    ratio = axial_ratio_db(field[np.arange(len(field)), row, column])
    circular = np.array([ratio, *power_db(circular_power(field).max(axis=(1, 2)) / powers[2]).T])
    angles = antenna.grid.theta[row], antenna.grid.phi[column]
    figures = [*over, *angles, *(circular if antenna.has_phase else circular * np.nan)]
    return Beam(field, *figures)


def pair_figures(network: Network, response: NetworkResponse) -> list[PairFigures]:
    from_fields = diversity.correlations(response.radiation)
    from_s = diversity.correlations_from_s(response.s)
    found = []
    for k, (i, j) in enumerate(itertools.combinations(range(len(network.feeds)), 2)):
        coupling = np.abs(response.s[:, [i, j], [j, i]]).max(axis=1)
        names = (network.feeds[i].name, network.feeds[j].name)
        found.append(PairFigures(names, -power_db(coupling**2), from_fields[:, k], from_s[:, k]))
    return found


@dataclass(frozen=True)
class Goal:
    """The weight of one unit of a figure. With a target, only the shortfall counts."""

    weight: float = 1.0
    target: float | None = None


def _figure(name: str, response: NetworkResponse, snr_db: float, draws: int) -> FloatArray:
    """One figure at its worst among the feeds, (..., points)."""
    radiation, apart = response.radiation, ~np.eye(response.s.shape[-1], dtype=bool)
    if name == "total_efficiency_db":
        return power_db(diversity.efficiencies(radiation).min(axis=-1))
    if name == "correlation":
        return np.asarray(diversity.correlations(radiation).max(axis=-1), dtype=float)
    if name == "effective_diversity_gain_db":
        return power_db(diversity.diversity_gains(radiation)[1])
    if name == "capacity":
        return diversity.capacity(radiation, snr_db, draws)
    entries = response.s[..., apart if name == "isolation_db" else ~apart]
    return -power_db(np.abs(entries).max(axis=-1) ** 2)


def worst_of(name: str, values: FloatArray) -> FloatArray:
    """The worst value of a figure along the last axis."""
    return np.asarray(values.min(axis=-1) if SENSES[name] > 0 else values.max(axis=-1))


def worst_figures(
    names: Iterable[str], response: NetworkResponse, snr_db: float, draws: int = diversity.DRAWS
) -> dict[str, FloatArray]:
    """Each figure at its worst over feeds and frequencies, (...)."""
    return {name: worst_of(name, _figure(name, response, snr_db, draws)) for name in names}


def cost_of(
    goals: Mapping[str, Goal], figures: Mapping[str, FloatArray], relaxation: float = 1.0
) -> FloatArray:
    """The weighted sum that the optimiser lowers; `relaxation` scales the targets' weights."""
    terms = []
    for name, goal in goals.items():
        shortfall = SENSES[name] * ((goal.target or 0.0) - figures[name])
        if goal.target is not None:
            shortfall = relaxation * shortfall.clip(min=0)
        terms.append(goal.weight * shortfall)
    return np.asarray(np.sum(terms, axis=0), dtype=float)
