import numpy as np
import pytest
import skrf

from models.errors import InputError
from models.quantities import format_count, format_quantity, parse_band, parse_quantity
from models.sweep import Sweep


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("824MHz", "Hz", 824e6),
        ("824 mhz", "Hz", 824e6),
        ("2.4G", "Hz", 2.4e9),
        ("2.4e9", "Hz", 2.4e9),
        ("10.8mm", "m", 0.0108),
        ("1.08cm", "m", 0.0108),
        ("425mil", "m", 0.010795),
        ("2m", "m", 2.0),
        ("2m", "s", 0.002),
        ("-1.2ns", "s", -1.2e-9),
        ("4.7k", "ohm", 4700.0),
    ],
)
def test_quantities_as_engineers_type_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize("text", ["", "GHz", "2,400MHz", "1.2.3", "10mm", "1ns", "nan", "1e999"])
def test_what_is_no_frequency_is_refused(text):
    with pytest.raises(InputError, match=repr(text)):
        parse_quantity(text, "Hz")


@pytest.mark.parametrize("text", ["880MHz:960MHz", "880:960MHz", "8.8e8:0.96G", "0.88:0.96GHz"])
def test_bands(text):
    assert parse_band(text) == (880e6, 960e6)


@pytest.mark.parametrize("text", ["960M:880M", "880MHz", "1:2:3", "-1:2"])
def test_what_is_no_band_is_refused(text):
    with pytest.raises(InputError, match="band"):
        parse_band(text)


def test_quantities_print_in_ascii():
    assert format_quantity(4.7e-6, "H") == "4.7 uH"


def test_only_one_of_a_thing_is_singular():
    assert [format_count(n, "sweep") for n in (0, 1, 2)] == ["0 sweeps", "1 sweep", "2 sweeps"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [0.1]), "do not go with"),
        (([], []), "no points"),
        (([1, 2], [0.1, np.nan]), "NaN"),
        (([2, 1], [0.1, 0.2]), "ascending"),
        (([1, 2], [0.1, 0.2], -50), "reference impedance"),
    ],
)
def test_a_sweep_is_valid_or_is_not_made(arguments, message):
    with pytest.raises(InputError, match=message):
        Sweep(*arguments)


def test_a_sweep_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        Sweep([1, 2], [0.1, 0.2]).s[0] = 0


def test_renormalising_agrees_with_scikit_rf():
    sweep = Sweep([1e9, 2e9], np.random.default_rng(0).normal(size=(2, 3, 3, 2)) @ [0.2, 0.2j], 75)
    network = sweep.to_network()
    network.renormalize(50)
    assert np.allclose(sweep.renormalised(50).s, network.s)


def test_a_network_with_unequal_references_comes_in_on_50_ohm():
    network = skrf.Network(f=[1e9], f_unit="Hz", s=np.zeros((1, 2, 2)), z0=[50, 100])
    sweep = Sweep.from_network(network)
    assert sweep.z0 == 50
    assert np.allclose(sweep.s[0], [[0, 0], [0, 1 / 3]], atol=1e-6)
