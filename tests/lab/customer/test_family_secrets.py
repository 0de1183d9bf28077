"""What is private to a family is private to each of its devices, for good."""

from pathlib import Path

import pytest

from db.database import open_database
from tests.support.families import add_device, resonator


@pytest.fixture
def export(antlab):
    with open_database("antlab.db", create=True) as database:
        for name, size in (("falcon", 10.8), ("osprey", 13.7), ("kestrel", 16.3)):
            add_device(database, name, resonator(1.5e9), f"stub={size}mm", family="raptors")
    antlab("withdraw", "kestrel")
    antlab("edit", "falcon", "--rename", "merlin", "-g", "stub=11.9mm")
    return lambda *options, **more: antlab("export", "merlin", "-o", "out", *options, **more)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (("--as", "Osprey-2"), "'osprey'"),
        (("--as", "KESTREL"), "'kestrel'"),
        (("--as", "FALCON-A"), "former name"),
        (("--as", "A-1", "--plane", "13.7 mm from the edge"), "stub = 13.7 mm"),
        (("--as", "A-1", "--revision", "10p8"), "stub = 10.8 mm"),
    ],
)
def test_a_sibling_s_or_a_former_name_or_size_is_refused(export, options, named):
    assert named in export(*options, status=1).stderr
    assert not Path("out").exists()


def test_a_former_family_is_private_too(antlab, export):
    antlab("edit", "merlin", "--family", "songbirds")
    assert "former name of the family" in export("--as", "RAPTORS-1", status=1).stderr


def test_a_sign_is_spelled_out_and_a_lost_character_is_announced(export):
    result = export(
        "--as", "A-1", "--terms", "50 \u2126 pad \u00b1 1\u00b0", "--supplier", "\u5929 Ltd"
    )
    assert result.stderr.count("have ? for") == 1
    assert "'\u5929' in the supplier" in result.stderr
    for file in ("A-1.cir", "A-1_ltspice.lib"):
        assert "50 ohm pad +/- 1 deg" in Path("out", file).read_text()
    assert "\u5929 Ltd" in Path("out/A-1.html").read_text("utf-8")


def test_a_sibling_that_has_left_the_family_is_not_forgotten(antlab, export):
    antlab("edit", "osprey", "--family", "fishers")
    assert "'osprey'" in export("--as", "OSPREY-1", status=1).stderr


def test_a_family_is_remembered_from_both_sides_of_a_move(antlab, export):
    antlab("edit", "osprey", "--rename", "fisher")
    antlab("edit", "fisher", "--family", "others")
    assert "former name" in export("--as", "OSPREY-1", status=1).stderr
    refusal = antlab(
        "export", "fisher", "--as", "A-1", "--plane", "16.3 mm in", "-o", "b", status=1
    )
    assert "stub = 16.3 mm" in refusal.stderr


def test_honest_prose_and_dates_pass(antlab, export):
    antlab("edit", "osprey", "--rename", "tern", "-g", "stub=24mm")
    texts = "--date", "24-Dec-2026", "--terms", "Valid for 24 months", "--supplier", "Western RF"
    export("--as", "A-1", *texts, "--plane", "External SMA at 24 \xb0C")
    assert Path("out/A-1.cir").exists()
    assert "24 mm" in export("--as", "A-1", "--overwrite", "--plane", "24 mm in", status=1).stderr


def test_a_sweep_whose_analyser_could_not_tell_its_calibration_is_warned_of(antlab):
    with open_database("antlab.db", create=True) as database:
        add_device(database, "unit", resonator(1.5e9), origin="measured", source="TCPIP::a::INSTR")
    assert "calibrated" in antlab("export", "unit", "--as", "A-1", "-o", "out").stderr
