import numpy as np
import pytest
from hypothesis import given, strategies as st

import lab
from lab.formats.spice.writer import netlist
from models.circuits.admittance import Admittance, admittance_of, model_of
from models.circuits.brune import brune_elements
from models.circuits.circuit import Circuit, Element
from models.circuits.foster import Branch, Foster, foster_of, inverted
from models.circuits.nodal import circuit_response
from models.circuits.synthesis import synthesise
from models.errors import FitError, InputError
from models.model import Model
from models.passivity import peak_gain
from tests.support import known_circuits as known, ngspice
from tests.support.needs import stub_file

BAND = (1e9, 2e9)
WIDE = np.linspace(0.1e9, 10e9, 100)


def random_passive(seed, pairs, reals):
    rng = np.random.default_rng(seed)
    upper = 2e9 * np.pi * rng.uniform(0.5, 3, pairs) * (1j - 10 ** rng.uniform(-2.5, -0.3, pairs))
    real = -2e9 * np.pi * 10 ** rng.uniform(-1, 1, reals)
    weights = rng.normal(size=(pairs, 2)) @ [1, 1j] * upper.real
    poles = np.concatenate([upper, upper.conj(), real])
    residues = np.concatenate([weights, weights.conj(), real * rng.normal(size=reals)])
    constant = rng.normal()
    scale = 0.9997 / peak_gain(Model(poles, residues, constant, BAND))
    return Model(poles, residues * scale, constant * scale, BAND)


@given(
    seed=st.integers(0, 2**32),
    pairs=st.integers(0, 10),
    reals=st.integers(0, 2),
    dual=st.booleans(),
)
def test_brune_realises_any_passive_one_port_in_ngspice(seed, pairs, reals, dual):
    model = random_passive(seed, pairs, reals)
    circuit = Circuit("brune", 1, brune_elements(model, 1.0, 140, dual=dual))
    assert circuit.positive
    assert len(circuit.elements) <= 2.5 * model.order + 1
    assert np.abs(ngspice.scattering(netlist(circuit), WIDE) - model.response(WIDE)).max() < 1e-6


def test_brunes_textbook_case():
    """Z = (s^2 + s + 1) / (s^2 + s + 4) has no resistance at w^2 = 2, where it is j w / 2."""
    poles = np.roots([1, 1, 1]).astype(complex)
    residues = (3 / (poles - poles[::-1])).reshape(2, 1, 1)
    model = model_of(Admittance(poles, residues, np.eye(1), np.zeros((1, 1))), (0.1, 1.0), 1.0)
    found = {e.name: e.value for e in synthesise(model).elements if e.value > 1e-5}
    expected = {"LA1": 1.0, "LB1": 0.25, "K1": 1.0, "C1": 1.0, "R2": 0.25}
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("form", ["positive", "foster"])
@pytest.mark.parametrize(
    "options", [{}, {"method": "vf", "order": 12}, {"delay": 0.05e-9}, {"order": 20}]
)
def test_circuits_of_an_antenna_match_their_model_in_ngspice(form, options):
    fit = lab.fit(stub_file("10.8"), **options)
    circuit = synthesise(fit.model, form)
    assert np.abs(ngspice.scattering(netlist(circuit), WIDE) - fit.response(WIDE)).max() < 1e-5
    assert circuit.positive or form == "foster"


@given(seed=st.integers(0, 2**32), pairs=st.integers(0, 6), reals=st.integers(0, 2))
def test_admittance_and_foster_keep_the_response(seed, pairs, reals):
    model = random_passive(seed, pairs, reals)
    s = model.response(WIDE)[:, 0, 0]
    assert np.allclose(foster_of(model).admittance(WIDE), (1 - s) / (50 * (1 + s)), rtol=1e-6)
    assert np.allclose(model_of(admittance_of(model), BAND, 50.0).response(WIDE)[:, 0, 0], s)


def test_the_nodal_solver_agrees_with_ngspice_on_every_kind_of_element():
    parts = [
        ("T1", "p1 ref a ref", 0.3e-9),
        ("L1", "a b", 8e-9),
        ("L2", "p2 b", 3e-9),
        ("K1", "L1 L2", 0.7),
        ("C1", "b ref", 2e-12),
        ("R1", "a ref", 300.0),
        ("G1", "p2 ref a ref", 0.004),
    ]
    elements = tuple(Element(name, tuple(nodes.split()), value) for name, nodes, value in parts)
    circuit = Circuit("ladder", 2, elements, 75.0)
    expected = ngspice.scattering(netlist(circuit), WIDE, 75.0)
    assert np.abs(circuit_response(circuit, WIDE) - expected).max() < 1e-9


def slightly_negative():
    table = (2000.0, 0.0, [(20.0, 20e-9, 1e-12, -1e5)], BAND)
    return table, lab.fit(known.table_sweep(table), method="vf", order=2).model


def test_inversion_reports_the_error_it_causes():
    (r0, c0, _, band), model = slightly_negative()
    circuit = synthesise(model, "inverted", tolerance=0.05)
    flipped = known.table_sweep((r0, c0, [(20.0, 20e-9, 1e-12, 1e5)], band), 401)
    expected = np.sqrt(np.mean(np.abs(flipped.s - model.response(flipped.frequency)) ** 2))
    assert circuit.positive
    assert circuit.error == pytest.approx(expected, rel=1e-3)
    with pytest.raises(FitError, match=r"changes S11 by 0\.00\d+ RMS, beyond the tolerance"):
        synthesise(model, "inverted", tolerance=expected / 2)


def test_dejeans_printed_table_inverts_to_the_passive_one():
    r0, c0, rows, band = known.DEJEAN_I
    printed = (Branch(0.19, *rows[0][1:3], -1 / 74.92), Branch(-6.11, *rows[1][1:3], -1 / 32597))
    sweep = known.table_sweep((r0, c0, rows, band), 2001)
    y = 50 * inverted(Foster(1 / r0, c0, printed)).admittance(sweep.frequency)
    assert np.allclose((1 - y) / (1 + y), sweep.s11)
    dip = np.abs(sweep.s11).argmin()
    assert sweep.frequency[dip] == pytest.approx(2.476e9, rel=1e-3)
    assert 20 * np.log10(abs(sweep.s11[dip])) == pytest.approx(-14.7, abs=0.1)


@pytest.mark.parametrize(
    ("branch", "message"),
    [(Branch(-100.0, 1e-9, 1e-12), "under 100 ohm"), (Branch(-5.0, -1e-9), "leaves L1 negative")],
)
def test_inversion_keeps_to_its_rule(branch, message):
    with pytest.raises(FitError, match=message):
        inverted(Foster(0.01, 0.0, (branch,)))


def test_a_model_with_gain_gets_no_circuit():
    with pytest.raises(FitError, match="not passive"):
        synthesise(Model([], [], 1.01, BAND))
    with pytest.raises(InputError, match="no circuit form"):
        synthesise(Model([], [], 0.5, BAND), "cauer")


def test_a_circuit_that_differs_from_its_model_never_leaves(monkeypatch):
    wrong = Foster(0.5, 0.0, ())
    monkeypatch.setattr("models.circuits.synthesis.foster_of", lambda model: wrong)
    with pytest.raises(FitError, match="no foster circuit reproduces"):
        synthesise(random_passive(0, 2, 0), "foster")
