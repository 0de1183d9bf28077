from datetime import UTC, date, datetime

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from models import quantities as q
from models.errors import InputError


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("0.8g", "Hz", 8e8),
        ("2,4GHz", "Hz", 2.4e9),
        ("0.1NS", "s", 1e-10),
        ("0.1nS", "s", 1e-10),
        ("120P", "s", 1.2e-10),
        ("2S", "s", 2),
        ("5m", "s", 0.005),
        ("2,8mm", "m", 0.0028),
        ("0,250MM", "m", 0.00025),
        ("110MIL", "m", 0.002794),
        ("1.5pf", "F", 1.5e-12),
        ("2.2NH", "H", 2.2e-9),
        ("1mohm", "ohm", 1e-3),
        ("1Mohm", "ohm", 1e6),
        ("50 OHMS", "ohm", 50),
        ("1v", "V", 1),
        (np.float32(0.5), "s", 0.5),
    ],
)
def test_case_and_decimal_commas(text, unit, value):
    assert q.parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"), [("2,400MHz", "Hz"), ("1MOHM", "ohm"), ("20m", "Hz"), (None, "s")]
)
def test_what_is_ambiguous_is_refused(text, unit):
    with pytest.raises(InputError):
        q.parse_quantity(text, unit)


def test_unknown_units_stay_as_typed():
    found = [q.split_quantity(text) for text in ("5th", "3dBm", "2M", "1nS")]
    assert found == [(5, "th"), (3, "dBm"), (2, "M"), (1e-9, "S")]


@pytest.mark.parametrize(
    "band",
    [
        "gsm-900",
        "880-960MHz",
        "880 MHz - 0,96g",
        "880\N{EN DASH}960 mhz",
        "880 MHz to 960 MHz",
        "8.8e8-9.6e8",
        "880e6:960MHz",
        (880e6, 960e6),
        ["880MHz", "960MHz"],
        np.array([880e6, 960e6]),
    ],
)
def test_bands(band):
    assert q.parse_band(band) == q.parse_band(band, single=True) == (880e6, 960e6)


@pytest.mark.parametrize("band", ["960-880MHz", "960:880MHz", "800-1GHz", "868MHz", "GSM", 5, ()])
def test_what_is_no_band(band):
    with pytest.raises(InputError, match="band"):
        q.parse_band(band)


def test_a_bare_lower_edge_that_cannot_share_the_unit_is_in_hertz():
    assert q.parse_band("100:1MHz") == (100, 1e6)


def test_bands_by_name():
    found = q.named_bands(["ISM868", "868MHz", "800-960MHz"], single=True)
    assert found == {
        "ISM868": (863e6, 870e6),
        "868 MHz": (868e6, 868e6),
        "800 MHz to 960 MHz": (8e8, 9.6e8),
    }
    assert q.named_bands((8e8, 9.6e8)) == q.named_bands("800:960MHz")
    with pytest.raises(InputError, match="868MHz"):
        q.parse_band("868", single=True)


def test_vswr():
    assert [q.parse_vswr(v) for v in ("2:1", "2", 2, "1,5 : 1")] == [2, 2, 2, 1.5]
    assert q.parse_vswr("-10dB") == pytest.approx(1.92495, abs=1e-5)
    for wrong in ("1:2", "1", "0dB", "2:3", None):
        with pytest.raises(InputError, match="VSWR"):
            q.parse_vswr(wrong)


def test_impedances():
    for text in ("30-10j", "30 - j10", "(30-10i) ohm", "3e1-1e+1J", "-j10+30", "30-j*10", 30 - 10j):
        assert q.parse_impedance(text) == 30 - 10j
    assert [q.parse_impedance(text) for text in ("1.2k", "50ohm", "j5")] == [1200, 50, 5j]
    for wrong in ("", "30+10", "30j10", "30 10j", "nan", "30+j", None):
        with pytest.raises(InputError, match="impedance"):
            q.parse_impedance(wrong)


def test_a_delay_that_has_lost_its_unit_is_questioned():
    assert [q.parse_delay(d) for d in ("1ns", "1e-9", 1e-9, "0", "1s")] == [1e-9, 1e-9, 1e-9, 0, 1]
    for wrong in ("1", 1, "1m"):
        with pytest.raises(InputError, match="did you mean 1ns"):
            q.parse_delay(wrong)


def test_times():
    assert q.parse_time(date(2026, 3, 1)) == datetime(2026, 3, 1, tzinfo=UTC)
    assert q.parse_time("2026-03-01", end_of_day=True).hour == 23


PIECES = [*"0123456789.,:-+ejkMgm( ", "Hz", "ns", "dB", "e999", " to ", "ohm", "ISM868"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_text_gives_a_finite_value_or_an_input_error(text):
    for parse in (q.parse_band, q.parse_vswr, q.parse_impedance, q.parse_delay):
        try:
            assert np.isfinite(parse(text)).all()
        except InputError:
            continue
