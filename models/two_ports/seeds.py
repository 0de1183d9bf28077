"""The circuits from which the search starts."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from models.antenna.one_part import SHUNT
from models.arrays import rms
from models.circuits.circuit import REFERENCE, Circuit, Element
from models.circuits.own import OwnCircuit
from models.fit import FitSettings
from models.fitting.fitter import fit_sweep
from models.fitting.low_loss import MATCHED, absorbed
from models.ladders.ladder import Ladder
from models.ladders.search import fit_ladder
from models.netlists.search import Misfit, Starts
from models.two_ports.aims import Aims, Points
from models.two_ports.moves import tidied


def from_templates(templates: Sequence[OwnCircuit], aims: Aims, at: Points) -> Iterator[Circuit]:
    index = np.searchsorted(aims.sweep.frequency, at.frequency[:: len(at.frequency) // 20 + 1])
    for own in templates:
        starts, misfit = Starts(own, aims.sweep, index), Misfit(own, aims.sweep).at(index)
        rows = misfit.descend(starts.fresh(12), 15, starts.neutral, 1e-4)[0]
        rows = misfit.descend(rows[:3], 30, starts.neutral, 1e-5)[0]
        yield tidied(replace(own.circuit(rows[0], aims.sweep.z0), topology="plain"))


def filters(aims: Aims) -> Iterator[Circuit]:
    """Each pi and tee of three parts, a part in shunt, and textbook filters of about this order."""
    z0, omega, through = aims.sweep.z0, 2 * np.pi * aims.sweep.frequency, np.abs(aims.data[:, 1])
    middle = float(np.median(omega))
    one = {"R": 1.0, "L": 1 / middle, "C": 1 / middle}
    for outer, inner, first in itertools.product("RLC", "RLC", (0, 1)):
        yield _chain([{kind: one[kind]} for kind in (outer, inner, outer)], first, z0)
    if aims.sign == SHUNT:  # two pins cannot be one node, so a short joins them
        yield from (_chain([{"R": 1e-7}, {kind: one[kind]}], 0, z0) for kind in "RLC")
        c = 2 * np.abs(1 / aims.data[0, 1] - 1) / (z0 * omega[0])
        trap = z0 * through.min() / 2, 1 / (c * omega[through.argmin()] ** 2), c
        nodes = itertools.pairwise(("p2", "p1", "n1", "n2", REFERENCE))
        parts = map(Element, ("R0", "R1", "L1", "C1"), nodes, (1e-7 * z0, *trap))
        yield Circuit("plain", 2, tuple(parts), z0)
    passing = omega[through >= through.max() / 2**0.5]
    if aims.sign or through.max() < 0.3 or len(passing) < 2:
        return
    low, high, order = passing[0], passing[-1], min(aims.model.order, 20)
    centre, width = (low * high) ** 0.5, high - low
    is_band = omega[0] < low and high < omega[-1]
    most = order // 2 + 1 if is_band else order + 1
    for count, first in itertools.product(range(max(most - 3, 2), most + 1), (0, 1)):
        g = 2 * np.sin((np.arange(count) + 0.5) * np.pi / count)  # Butterworth's
        kinds = [(("L", "C"), ("C", "L"))[(k + first) % 2] for k in range(count)]
        pairs = list(zip(kinds, g, strict=True))
        if is_band:
            arms = [{a: x / width, b: width / x / centre**2} for (a, b), x in pairs]
        elif high < omega[-1]:
            arms = [{a: x / high} for (a, _), x in pairs]
        else:
            arms = [{b: 1 / x / low} for (_, b), x in pairs]
        yield _chain(arms, first, z0)
        if is_band and first and width < centre / 3:  # tanks with capacitors between them
            ends = (width / centre / g[0]) ** 0.5
            links = np.array([ends, *(width / centre / np.sqrt(g[1:] * g[:-1])), ends]) / centre
            arms = [{"C": links[0]}]
            for before, after in itertools.pairwise(links):
                tank = {"L": 1 / centre, "C": max(1 / centre - before - after, 0.1 / centre)}
                arms += [tank, {"C": after}]
            yield _chain(arms, 0, z0)


def _chain(arms: Sequence[dict[str, float]], first: int, z0: float) -> Circuit:
    """Arms in series and in shunt by turns, from a shunt one if `first`; values on 1 ohm."""
    parts, node = [], 0
    for k, arm in enumerate(arms):
        for kind, value in arm.items():
            shunt = (k + first) % 2
            ends = node, -1 if shunt else node + 1
            parts.append((f"{kind}{k}", ends, value / z0 if kind == "C" else value * z0))
            node += not shunt
    names = {0: "p1", node: "p2", -1: REFERENCE}
    elements = (Element(n, tuple(names.get(e, f"n{e}") for e in ends), v) for n, ends, v in parts)
    return tidied(Circuit("plain", 2, tuple(elements), z0))


def from_ladders(aims: Aims) -> Iterator[Circuit]:
    """For two antennas: each port's own ladder, rough and fine, with its like coils coupled.

    An antenna is taken with the other port matched, open or shorted: whichever disturbs it least.
    """
    sweep, (first, through, second) = aims.sweep, aims.data.T
    if aims.sign or absorbed(sweep.s).max(axis=0).min() < MATCHED / 2:
        return
    settings, found = FitSettings(tolerance=min(max(aims.tolerance, rms(through) / 40), 0.5)), []
    alike = rms(first - second) < 2 * settings.goal
    for own, other in [(first, second), (second, first)][: 2 - alike]:
        ends = (0, 0.99, -0.99) if rms(through**2) > settings.goal else (0,)
        sweeps = [replace(sweep, s=own + through**2 * end / (1 - other * end)) for end in ends]
        fits = [(each, fit_sweep(each, settings)) for each in sweeps]
        simplest = min(fits, key=lambda pair: (pair[1].order, pair[1].rms))
        found.append(fit_ladder(*simplest).trade_off)
    for times in (1, 2, 4, 8):
        error = times * settings.goal
        sides = list(_at_port(1, found[0], error)), list(_at_port(2, found[-1], error))
        coils = ([e.name for e in side[::-1] if e.kind == "L"][:2] for side in sides)
        pairs = list(enumerate(zip(*coils, strict=False)))
        for coupling in (rms(through), -rms(through)):
            links = [Element(f"K{k}", pair, min(max(coupling, -0.5), 0.5)) for k, pair in pairs]
            yield tidied(Circuit("plain", 2, (*sides[0], *sides[1], *links), sweep.z0))


def _at_port(port: int, trade_off: Sequence[Ladder], error: float) -> Iterator[Element]:
    """The parts of the smallest ladder within this error, under names of their own."""
    ladder = next((each for each in trade_off if each.rms <= error), trade_off[-1])
    pins = {"p1": f"p{port}", REFERENCE: REFERENCE}
    for part in ladder.circuit.elements:
        nodes = tuple(pins.get(node, f"{node}_{port}") for node in part.nodes)
        yield Element(f"{part.name}_{port}", nodes, part.value)
