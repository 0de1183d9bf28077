import re

import pytest
from hypothesis import given, strategies as st

from models.errors import InputError
from models.geometry import (
    Parameter,
    as_geometry,
    complete_geometry,
    format_geometry,
    format_parameter,
    parse_geometry,
)


def test_values_come_in_si_base_units():
    typed = ["stub_length=10.8mm", " gap = 425mil", "turns=3", "tilt=45deg", "load=1.5pF"]
    assert parse_geometry(typed) == {
        "stub_length": Parameter(0.0108, "m"),
        "gap": Parameter(0.010795, "m"),
        "turns": Parameter(3),
        "tilt": Parameter(45, "deg"),
        "load": Parameter(1.5e-12, "F"),
    }
    assert format_geometry(parse_geometry(typed)) == (
        "stub_length=10.8mm, gap=10.795mm, turns=3, tilt=45deg, load=1.5pF"
    )


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (["stub_length"], "NAME=VALUE"),
        (["=3mm"], "NAME=VALUE"),
        (["a="], "NAME=VALUE"),
        (["a=long"], "not a number"),
        (["a=nan"], "not a number"),
        (["a=1,080mm"], "could be 1.080mm or 1080mm"),
        (["a\nb=1"], "cannot name"),
        (["a=1mm", "a=2mm"], "twice"),
    ],
)
def test_mistakes_are_named(typed, message):
    with pytest.raises(InputError, match=message):
        parse_geometry(typed)


@given(st.integers(0, 500), st.integers(0, 500), st.integers(0, 2))
def test_a_derived_length_is_the_float_that_typing_it_gives(stub, loop, left_out):
    typed = [
        f"stub_length={stub / 10}mm",
        f"loop_length={loop / 10}mm",
        f"total_length={(stub + 2 * loop) / 10}mm",
    ]
    whole = parse_geometry(typed)
    missing = typed.pop(left_out).partition("=")[0]
    complete, warnings = complete_geometry(parse_geometry(typed))
    assert (complete, warnings) == (whole, ()) == complete_geometry(whole)
    assert [name for name, p in complete.items() if p.derived] == [missing]


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("stub_length=5mm loop_length=10mm total_length=30mm", "contradicts itself.*is 10 mm"),
        ("loop_length=20mm total_length=30mm", "stub_length is negative"),
        ("stub_length=10.8 total_length=30mm", "no unit of length"),
    ],
)
def test_doubtful_lengths_are_kept_with_a_warning(typed, message):
    geometry = parse_geometry(typed.split())
    complete, warnings = complete_geometry(geometry)
    assert geometry.items() <= complete.items()
    assert len(warnings) == 1
    assert re.search(message, warnings[0])


def test_no_stub_needs_no_unit():
    assert format_parameter(parse_geometry(["stub_length=0"])["stub_length"]) == "0 mm"


@pytest.mark.parametrize(
    "given",
    [
        {"stub_length": "4.8mm"},
        {"stub_length": "4,8 MM"},
        {"stub_length": 0.0048},
        {"stub_length": Parameter(0.0048, "m")},
        {"stub_length": Parameter(4.8, "MM")},
        ["stub_length=4.8mm"],
        "stub_length=4.8mm",
    ],
)
def test_natural_arguments(given):
    assert as_geometry(given) == {"stub_length": Parameter(0.0048, "m")}


def test_a_number_takes_the_unit_of_its_namesake():
    found = as_geometry({"gap": 0.001, "turns": 3}, like=parse_geometry(["gap=2mm"]))
    assert found == {"gap": Parameter(0.001, "m"), "turns": Parameter(3)}


@pytest.mark.parametrize("given", [4.8, [4.8], {"a": None}, {"a": [1]}, {1: 1}, {"a": True}])
def test_what_is_no_geometry_is_refused(given):
    with pytest.raises(InputError):
        as_geometry(given)
