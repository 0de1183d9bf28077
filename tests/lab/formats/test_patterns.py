import contextlib
import json
import random
import re
import runpy
from types import SimpleNamespace

import numpy as np
import pytest

from lab.formats.patterns.nec import read_nec_antenna
from lab.formats.patterns.reading import read_patterns
from lab.multiport.far_fields import evaluate_pattern
from models.errors import InputError
from tests.support import dipoles
from tests.support.dipoles import PHI, THETA, cst_ascii, ffd, ffs, hfss_report
from tests.support.needs import shared
from tests.support.short_ifa import FOLDER, decks

TILTED = {"axis": (0.6, 0, 0.8), "phase_along_x": 1.0, "watts": 0.3}


def pattern_file(path):
    patterns, warnings = read_patterns(path)
    return SimpleNamespace(patterns=patterns, warnings=warnings)


@pytest.fixture
def read(tmp_path):
    def from_text(text, reader=pattern_file, encoding="utf-8"):
        (tmp_path / "far.txt").write_bytes(text.encode(encoding))
        return reader(tmp_path / "far.txt")

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        ffs((1e9, 2e9), **TILTED),
        ffd((1e9, 2e9), **TILTED),
        ffd((), **TILTED).replace(" ", ","),
        ffd(**TILTED).replace(" ", ";").replace(".", ","),
        ffd(phi=PHI - 180, **TILTED),
        ffd(theta=PHI - 180, phi=THETA, **TILTED),
        ffd(theta=PHI, phi=THETA[:-1], **TILTED),
        cst_ascii(**TILTED),
        cst_ascii(theta=PHI[:-1] - 180, phi=THETA - 90, **TILTED),
        cst_ascii("Gain", "", **TILTED),
        cst_ascii("E", "V/m", **TILTED),
        cst_ascii("E", "dBV/m", **TILTED),
        hfss_report(("re", "im"), **TILTED),
        hfss_report(("mag", "ang_rad"), "mV", **TILTED),
        hfss_report(("dB", "cang_deg"), **TILTED),
        hfss_report(("",), "uV", **TILTED),
        hfss_report(("mag", "ang_deg"), "mV", cuts=True, **TILTED),
        hfss_report(("re", "im"), cuts=True, **TILTED).replace(",", ";").replace(".", ","),
    ],
    ids=range(18),
)
def test_every_format_and_convention_gives_the_same_field(read, text):
    file = read(text)
    pattern = file.patterns[-1]
    expected = dipoles.dipole(*dipoles.angles(PHI[:-1], THETA)[::-1], **TILTED)
    assert pattern.field.reshape(-1, 2) == pytest.approx(expected, abs=1e-4)
    assert pattern.integrated_power() == pytest.approx(0.3, rel=1e-5)
    assert not file.warnings


def test_the_figures_of_a_short_dipole(read):
    (found,) = read(ffs().replace("\n", "\r\n"), evaluate_pattern, "utf-16").patterns
    gains = [found.directivity_db, found.gain_db, found.realised_gain_db]
    assert gains == pytest.approx(10 * np.log10([1.5, 1.5 * 0.75, 1.5 * 0.6]))
    assert (found.radiation_efficiency, found.total_efficiency) == pytest.approx((0.75, 0.6))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("remark", [0, 2, 3])
def test_a_column_of_text_is_passed_over(read, delimiter, remark):
    rows = [["Phi[deg]", "Theta[deg]", "GainTotal"]]
    rows += [[p, t, 1.5 * np.sin(np.radians(t)) ** 2] for p in PHI for t in THETA]
    for k, row in enumerate(rows):
        row.insert(remark, ('"Setup1, last pass"' * (k % 2)) if k else "Solution")
    lines = [delimiter.join(map(str, row)) for row in rows]
    (found,) = read("\n".join(lines), evaluate_pattern).patterns
    assert (found.gain_db, found.radiation_efficiency) == pytest.approx((1.761, 1), abs=1e-3)
    lines[8] = lines[8].split(delimiter, 1)[1]
    with pytest.raises(InputError, match="line 9"):
        read("\n".join(lines))


def test_an_uneven_grid_is_integrated_too(read):
    (pattern,) = read(
        cst_ascii(theta=np.r_[0:60:5, 60:181:10], phi=np.r_[0:90:5, 90:360:10])
    ).patterns
    assert pattern.integrated_power() == pytest.approx(1, rel=0.005)


def test_what_the_example_writes_reads_back(read, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    write_ffd = runpy.run_path(str(FOLDER / "reproduce.py"))["write_ffd"]
    patterns = read(ffs((1e9, 2e9), **TILTED)).patterns
    again = read(write_ffd(patterns)).patterns
    assert again[1].frequency == 2e9
    assert again[1].field == pytest.approx(patterns[1].field, abs=1e-3)


def test_a_wrong_level_or_wrong_angles_are_warned_of(read):
    assert "+3.01 dB" in read(ffs(watts=0.6)).warnings[0]
    assert "2.00 times" in read(cst_ascii(watts=2)).warnings[0]
    swapped = (
        cst_ascii().replace("(Theta)", "(x)").replace("(Phi  )", "(Theta)").replace("(x)", "(Phi)")
    )
    swapped = swapped.replace("Phase(Theta)", "Phase(x)").replace("Phase(Phi)", "Phase(Theta)")
    assert "pole" in read(swapped.replace("(x)", "(Phi)")).warnings[0]


@pytest.mark.parametrize(
    "part", [{"theta": THETA[:7]}, {"phi": PHI[:13]}, {"phi": PHI[:1]}, {"phi": PHI[::6]}]
)
def test_part_of_a_sphere_gives_its_gain_and_no_more(read, part):
    summary = read(cst_ascii(**part), evaluate_pattern)
    assert summary.patterns[0].realised_gain_db == pytest.approx(1.761, abs=1e-3)
    assert summary.patterns[0].directivity_db is None
    with pytest.raises(InputError, match="needs the full sphere"):
        read(ffd(**part), evaluate_pattern)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ffs().rsplit("\n", 9)[0], "promises 325 directions, but 317"),
        (ffd((1e9, 2e9)).split("Frequency 2")[0], "promises 2 frequencies"),
        (ffd()[:-30], "line 329"),
        (ffd() + "nan 0 0 0\n", "promises 325"),
        (ffd().rsplit("\n", 2)[0] + "\nnan 0 0 0\n", "line 329: a value is not"),
        (ffd(watts=0), "zero in every direction"),
        ("Theta [deg],Phi [deg],Colour\n0,0,1\n", "a total gain"),
        ("# MHz S RI R 50\n1 0 0\n", "far-field file"),
    ],
    ids=range(8),
)
def test_damage_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("name", "figure", "expected", "slack"),
    [
        ("cst_10ghz.ffs", "total_efficiency", 0.4954413 / 0.5, 0.001),
        ("nec2c_dipole.nout", "gain_db", 5.23, 0.01),
        ("nec2c_dipole.nout", "radiation_efficiency", 1, 0.01),
        ("nec2c_helix.nout", "gain_db", 8.64, 0.01),
        ("nec2d_dipole.4out", "gain_db", 1.92, 0.01),
        ("nec2d_dipole.4out", "radiation_efficiency", 1.0094, 0.001),
    ],
)
def test_public_files_give_what_their_solvers_printed(name, figure, expected, slack):
    (found,) = evaluate_pattern(shared(f"data/public/patterns/{name}")).patterns
    assert getattr(found, figure) == pytest.approx(expected, abs=slack)


def test_public_files_that_cannot_give_everything(antlab):
    folder = shared("data/public/patterns")
    assert "full sphere" in antlab("evaluate", folder / "hfss_single_cut.ffd", status=1).stderr
    (found,) = antlab.json("evaluate", folder / "hfss_gain_total.csv")["far_fields"]
    assert found["directivity_db"] > 0
    assert found["gain_db"] is None
    assert "not the sum" in antlab("evaluate", folder / "cst_ascii_patch_2400.txt").stderr


def test_nec_output_at_a_range_and_in_a_frequency_loop(tmp_path):
    wires = [f"GW {k} 11 {0.2 * k} 0 -0.24 {0.2 * k} 0 0.24 0.001" for k in (1, 2)]

    def run(distance):
        sphere = f"RP 0 10 19 1000 0 0 20 20 {distance}"
        runs = [card for k in (1, 2) for card in ("FR 0 2 0 0 290 10", f"EX 0 {k} 6 0 1 0", sphere)]
        deck = "\n".join(["CE", *wires, "GE 0", *runs, "EN", ""])
        return decks().run_nec(deck, tmp_path / "pair").read_text()

    text = run(0)
    near, far = (read_nec_antenna(each)[0] for each in (text, run(12.3)))
    assert near.frequency.tolist() == [290e6, 300e6]
    assert far.fields == pytest.approx(near.fields, abs=0.01)
    assert near.overlap() == pytest.approx(near.accepted(), abs=0.01)
    with pytest.raises(InputError, match="stops before the end"):
        read_nec_antenna(text[: len(text) // 2])


def test_the_cases_of_components_and_of_a_turnstile(antlab):
    (dipole,) = antlab.json("evaluate", shared("cases/patterns/components.csv"))["far_fields"]
    assert dipole["directivity_db"] == pytest.approx(1.76, abs=0.005)
    assert (dipole["polarisation"], dipole["boresight_axial_ratio_db"]) == ("linear", None)
    summary = evaluate_pattern(shared("cases/patterns/turnstile.ffd"))
    (found,) = summary.patterns
    assert (found.theta_deg, found.polarisation) == (0, "right-hand")
    assert found.boresight_axial_ratio_db == pytest.approx(0, abs=1e-4)
    assert found.rhcp_directivity_db == pytest.approx(1.76, abs=0.005)
    assert repr(summary) == "<PatternSummary: 1 far field, directivity up to 1.76 dBi>"


def test_the_axial_ratio_and_the_hand_are_those_that_nec_printed():
    path = shared("data/public/patterns/nec2c_helix.nout")
    found = evaluate_pattern(path).patterns[0]
    row = rf"(?m)^ *{found.theta_deg:.2f} +{found.phi_deg:.2f}"
    row += r"(?: +\S+){2} +(\S+) +(\S+) +\S+ +(\w+)"
    gain, ratio, hand = re.search(row, path.read_text()).groups()
    assert found.axial_ratio_db == pytest.approx(-20 * np.log10(float(ratio)), abs=0.01)
    assert found.polarisation == f"{hand.lower()}-hand"
    share = (1 + float(ratio)) ** 2 / (2 + 2 * float(ratio) ** 2)
    own = getattr(found, f"{hand[0].lower()}hcp_gain_db")
    assert own == pytest.approx(float(gain) + 10 * np.log10(share), abs=0.1)


def test_components_without_phase_give_no_polarisation(read):
    (found,) = read(hfss_report(("mag",), **TILTED), evaluate_pattern).patterns
    assert found.directivity_db == pytest.approx(1.76, abs=0.005)
    assert found.axial_ratio_db is found.rhcp_directivity_db is None


def test_a_gain_beside_the_fields_tells_their_power(read):
    head, *rows = hfss_report(("re", "im"), watts=0.3).splitlines()
    gains = 10 * np.log10(np.sum(abs(dipoles.dipole(*dipoles.angles())) ** 2, axis=1) / 60 + 1e-20)
    lines = [f"{row},{gain - 2}" for row, gain in zip(rows, gains, strict=True)]
    text = "\n".join([f'{head},"dB(RealizedGainTotal) []"', *lines])
    (found,) = read(text, evaluate_pattern).patterns
    assert found.realised_gain_db == pytest.approx(1.76 - 2, abs=0.01)
    assert found.total_efficiency == pytest.approx(10**-0.2, abs=0.002)


def test_angles_that_look_like_radians_are_not_taken_for_degrees(read):
    theta, phi = np.radians(dipoles.angles())
    rows = [f"{t:.3f},{p:.3f},{1.5 * np.sin(t) ** 2}" for t, p in zip(theta, phi, strict=True)]
    header = ffd(**TILTED).replace("180.0", "3.1416", 1).replace("360.0", "6.2832", 1)
    for text in ("\n".join(["Theta,Phi,GainTotal", *rows]), header):
        summary = read(text, evaluate_pattern)
        assert summary.patterns[0].directivity_db == pytest.approx(1.76, abs=0.005)
        assert "as radians" in summary.warnings[0]
    titled = read("\n".join(["Theta[deg],Phi[deg],GainTotal", *rows]))
    assert "look like radians" in titled.warnings[0]
    phases = hfss_report(("mag", "ang_rad"), **TILTED)
    untitled = read(phases.replace("ang_rad", "phase"))
    assert untitled.patterns[0].field == pytest.approx(read(phases).patterns[0].field)


@pytest.mark.parametrize(
    "text",
    [
        ffs(),
        ffd(),
        cst_ascii(),
        hfss_report(("",)),
        hfss_report(("mag", "ang_deg"), cuts=True),
        "nec",
    ],
    ids=range(6),
)
def test_a_damaged_file_gives_figures_or_an_input_error(read, text):
    if text == "nec":
        text = shared("data/public/patterns/nec2c_dipole.nout").read_text()
    for seed in range(25):
        with contextlib.suppress(InputError):
            summary = read(dipoles.damaged(text, random.Random(seed)), evaluate_pattern)
            json.dumps(summary.to_dict(), allow_nan=False)


def test_the_axial_ratio_is_that_which_cst_printed():
    path = shared("data/public/patterns/cst_ascii_patch_2400.txt")
    table = np.loadtxt(path, skiprows=2)
    (found,) = evaluate_pattern(path).patterns
    assert found.boresight_axial_ratio_db == pytest.approx(table[table[:, 0] == 0, 7], abs=0.02)
