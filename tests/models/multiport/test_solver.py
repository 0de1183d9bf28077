import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st

from models.antenna.multiport import Multiport
from models.errors import InputError
from models.matching.parts import LOSSLESS, Losses, preferred_values
from models.multiport.design import Block, Choice, Feed, Network, Place
from models.multiport.figures import Goal, cost_of, feed_figures
from models.multiport.solver import NetworkSolver
from models.multiport.tuning import choose_parts, pareto_front, particle_swarm
from models.sweep import Sweep
from tests.support.ngspice import scattering, simulate

FREQUENCY = np.linspace(1e9, 2e9, 5)
# Four ports, coupled and not reciprocal.
ANTENNA = """.subckt antenna a b c d ref
r1 a x 30
l1 x ref 6e-9
r2 b y 70
l2 y ref 9e-9
k1 l1 l2 0.4
c1 a c 1e-12
r3 c ref 120
l3 c d 4e-9
r4 d b 45
c2 d ref 0.7e-12
g1 a ref d ref 0.002
.ends antenna
"""


def place(name, plus, minus, *values, losses=LOSSLESS):
    return Place(name, (plus, minus), tuple(map(Choice.parse, values)), losses)


def resistor(ohms, frequency=FREQUENCY):
    return Multiport(
        frequency, np.full((len(frequency), 1, 1), (ohms - 50) / (ohms + 50) + 0j), 50.0
    )


def test_the_solver_agrees_with_ngspice():
    antenna = Multiport(FREQUENCY, scattering(ANTENNA, FREQUENCY), 50.0)
    delay = np.exp(-2j * np.pi * FREQUENCY * 1e-10)[:, None, None]
    network = Network(
        (Feed("one", ("in", "ref"), 50.0), Feed("two", ("p2", "m"), 75.0)),
        (
            place("a", "far", "p1", "5nH", losses=Losses(resistance=2)),
            place("b", "m", "ref", "3pF", losses=Losses(capacitor_q=20)),
            place("c", "p3", "p4", "22ohm"),
            place("d", "p4", "ref", "short"),
            place("e", "p1", "p3", "open"),
        ),
        (Block(("in", "far"), Sweep(FREQUENCY, delay * [[0, 1], [1, 0]], 35.0)),),
    )
    solution = NetworkSolver(antenna, network, 1.5e9).solve()
    cards = [ANTENNA, "x1 q1 q2 q3 q4 0 antenna", *(f"v{k} p{k} q{k} 0" for k in (1, 2, 3, 4))]
    cards += ["rs1 s1 in 50", "rs2 s2 p2 75", "t1 in 0 far 0 Z0=35 TD=1e-10", "la far n 5e-9"]
    cards += ["ra n p1 2", "cb m o 3e-12", f"rb o 0 {1 / (2 * np.pi * 1.5e9 * 3e-12) / 20}"]
    cards += ["rc p3 p4 22", "vd p4 0 0"]
    for k, feed in enumerate(feed_figures(antenna, network, solution)):
        volts = 2 * np.sqrt([50, 75]) * np.eye(2)[k]
        sources = [f"vs1 s1 0 dc 0 ac {volts[0]}", f"vs2 s2 m dc 0 ac {volts[1]}"]
        vectors = "i(v1) i(v2) i(v3) i(v4) v(in) v(p2,m) v(p1) v(p2) v(p3) v(p4)"
        rows, _ = simulate("\n".join(cards + sources), "ac lin 5 1e9 2e9", vectors)
        currents, feeds, ports = np.split(rows[:, 1::2] + 1j * rows[:, 2::2], [4, 6], axis=1)
        assert feed.currents == pytest.approx(currents, abs=1e-9)
        assert solution.s[..., k] == pytest.approx(
            feeds / np.sqrt([50, 75]) - np.eye(2)[k], abs=1e-8
        )
        assert feed.total_efficiency == pytest.approx((ports * currents.conj()).real.sum(axis=1))


@given(st.integers(0, 1000))
def test_lossless_parts_conserve_power_for_every_candidate(seed):
    random = np.random.default_rng(seed)
    s = random.normal(size=(5, 3, 3)) + 1j * random.normal(size=(5, 3, 3))
    antenna = Multiport(FREQUENCY, s / np.linalg.norm(s, axis=(1, 2), keepdims=True), 50.0)
    pairs = (("in", "p1"), ("p1", "p2"), ("p3", "ref"), ("p3", "in"))
    network = Network(
        (Feed("a", ("in", "ref"), 30.0), Feed("b", ("p2", "ref"), 50.0)),
        tuple(place(str(k), *nodes, "open") for k, nodes in enumerate(pairs)),
    )
    solution = NetworkSolver(antenna, network, 1e9).solve(
        np.exp(2j * np.pi * random.random((7, 5, 4)))
    )
    balance = solution.radiation + solution.s.conj().mT @ solution.s
    assert balance == pytest.approx(np.broadcast_to(np.eye(2), (7, 5, 2, 2)), abs=1e-6)


def test_a_node_between_two_opens_and_a_loop_of_shorts_are_solved():
    parts = [
        ("in", "p1", "short"),
        ("in", "p1", "short"),
        ("p1", "x", "open"),
        ("x", "ref", "open"),
    ]
    network = Network((Feed("a", ("in", "ref"), 50.0),), tuple(place("z", *p) for p in parts))
    assert NetworkSolver(resistor(150), network, 1e9).solve().s == pytest.approx(0.5)


def test_blocks_in_a_row_multiply_their_transmissions():
    def pad(gain):
        return Sweep(FREQUENCY, np.tile([[0, gain], [gain, 0]], (5, 1, 1)))

    blocks = (Block(("in", "x"), pad(0.5)), Block(("x", "p1"), pad(0.8j)))
    network = Network((Feed("a", ("in", "ref"), 50.0),), blocks=blocks)
    response = NetworkSolver(resistor(150), network, 1e9).solve()
    assert response.waves == pytest.approx(0.4j)
    assert response.s == pytest.approx(0.5 * 0.4j**2)


def test_a_piece_that_floats_is_refused():
    network = Network((Feed("a", ("x", "y"), 50.0),), (place("z", "x", "y", "1nH"),))
    with pytest.raises(InputError, match="joined neither"):
        NetworkSolver(resistor(50), network, 1e9)


def test_the_swarm_finds_the_bottom_of_a_bumpy_bowl_and_repeats_itself():
    def costs(position):
        x = 8 * (position - 0.37)
        return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=-1, keepdims=True)

    found = particle_swarm(costs, 4, seed=3)
    assert found[costs(found).argmin()] == pytest.approx(0.37, abs=1e-4)
    assert (particle_swarm(costs, 4, seed=3) == found).all()


@pytest.mark.parametrize("series", [None, "E24"])
def test_the_swarm_picks_kinds_and_values_of_the_textbook_l_section(series):
    omega = 2e9 * np.pi
    expected = (50 * 3**0.5 / omega, 3**0.5 / 200 / omega)
    if series:
        values = itertools.product(*(preferred_values(series, x / 3, x * 3) for x in expected))
        seen = {v: 1j * omega * v[0] + 1 / (1 / 200 + 1j * omega * v[1]) for v in values}
        expected = min(seen, key=lambda v: abs((seen[v] - 50) / (seen[v] + 50)))
    network = Network(
        (Feed("a", ("in", "ref"), 50.0),),
        (
            place("a", "in", "p1", "1nH:100nH", "short", "10ohm"),
            place("b", "p1", "ref", "1nH:100nH", "0.1pF:10pF", "open"),
        ),
    )
    solver = NetworkSolver(resistor(200, np.array([1e9])), network, 1e9)
    found = choose_parts(solver, {"return_loss_db": Goal()}, 10, series)
    best = min(
        found,
        key=lambda c: abs(NetworkSolver(solver.antenna, network.with_choices(c), 1e9).solve().s),
    )
    assert [choice.kind for choice in best] == ["L", "C"]
    # The match is the same with the time constants L / 50 and 200 C exchanged.
    times = [sorted((coil / 50, 200 * cap)) for coil, cap in ([c.low for c in best], expected)]
    assert times[0] == pytest.approx(times[1], rel=1e-3, abs=0)


def test_a_goal_with_a_target_counts_only_its_shortfall():
    goals = {"total_efficiency_db": Goal(2), "correlation": Goal(10, 0.2)}
    figures = {"total_efficiency_db": np.array([-1.0, -1.0]), "correlation": np.array([0.1, 0.5])}
    assert cost_of(goals, figures) == pytest.approx([2, 5])


def test_the_front_drops_what_is_beaten_on_both_counts():
    assert pareto_front(np.array([-1, -3, -2, -2.5]), np.array([0.5, 0.1, 0.3, 0.4])) == [1, 2, 0]
