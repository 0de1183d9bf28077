import subprocess
import sys

import numpy as np
import pytest
import skrf
from hypothesis import given, strategies as st

from lab.formats.sweeps.reading import read_source
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.errors import InputError
from models.sweep import Sweep
from tests.support.sweep_files import DB, DEG, F, Files, S, Z, assert_is_the_antenna, rows, s1p

CLEAN = s1p()
HEAD, *BODY = CLEAN.splitlines(keepends=True)
V2 = "[Version] 2.0\n# Hz {} RI R 50\n[Number of Ports] 1\n{}[Network Data]\n"
S75 = (Z - 75) / (Z + 75)
SPELLINGS = {
    "db": "# mhz s db r 50\n" + rows(F / 1e6, DB, DEG),
    "defaults": "#\n" + rows(F / 1e9, abs(S), DEG),
    "any order": "  #R 50.0 MA kHz S ! a comment\n" + rows(F / 1e3, abs(S), DEG),
    "75 ohms": "# Hz S RI R 75\n" + rows(F, S75.real, S75.imag),
    "z normalised": "# Hz Z RI R 75\n" + rows(F, Z.real / 75, Z.imag / 75),
    "y normalised": "# Hz Y RI R 75\n" + rows(F, (75 / Z).real, (75 / Z).imag),
    "z in ohms": V2.format("Z", "[Reference]\n20\n") + rows(F, Z.real, Z.imag) + "[End]\n",
    "y in siemens": V2.format("Y", "[Begin Information]\n[X] 1\n2 3 4\n[End Information]\n")
    + rows(F, (1 / Z).real, (1 / Z).imag),
    "decimal commas": CLEAN.replace(".", ","),
    "tabs": CLEAN.replace(" ", "\t"),
    "commas": HEAD + "".join(BODY).replace(" ", ","),
    "commas and blanks": HEAD + "".join(BODY).replace(" ", ", "),
    "semicolons": CLEAN.replace(" ", ";").replace(".", ","),
    "titles": "Antenna 2, lid off\n\n" + HEAD + "freq re im\n\n" + "\n".join(BODY),
    "descending": HEAD + "".join(reversed(BODY)),
    "each row twice": HEAD + "".join(line * 2 for line in BODY),
    "twice over": CLEAN + CLEAN,
    "no last line end": CLEAN.rstrip(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_antenna(files, name):
    file = files.read(SPELLINGS[name])
    assert_is_the_antenna(file)
    assert file.warnings == ()


@pytest.mark.parametrize("name", ["a.S1P", "a.txt", "a", "a.ts", "a.s2p", "a.csv"])
def test_the_contents_decide_and_not_the_suffix(files, name):
    assert_is_the_antenna(files.read(CLEAN, name))


def test_a_repeated_frequency_with_another_value_keeps_the_first_and_warns(files):
    file = files.read(HEAD + "".join([*BODY[:4], f"{F[3]} 0.1 0.1\n", *BODY[4:]]))
    assert_is_the_antenna(file)
    assert "line 6" in file.warnings[0]


def test_two_different_passes_are_two_sweeps(files):
    first, second = files.read_all(CLEAN + s1p(0.5))
    np.testing.assert_allclose(second.sweep.s, first.sweep.s / 2)
    with pytest.raises(InputError, match=r"2 sweeps.*--trace"):
        read_source(files.folder / "a.s1p")


def changed(line, text):
    return HEAD + "".join([*BODY[: line - 2], text + "\n", *BODY[line - 1 :]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (changed(5, "860e6 nan 0"), "line 5: a value is NaN"),
        (changed(5, "860e6 1e999 0"), "line 5: a value is NaN or infinite"),
        (changed(5, "860e6 0.1 x"), "line 5: 'x' is not a number"),
        (changed(2, "800e6 x x"), "line 2: 'x' is not a number"),
        (changed(5, "860e6 0.1"), "line 5: a point of a 1-port needs 3"),
        (changed(5, "860e6 0.1 0.2 0.3"), "line 5: a point of a 1-port needs 3"),
        (changed(5, "-860e6 0.1 0.2"), "line 5: the frequency is negative"),
        (changed(12, "1e9 0.1"), "line 12: a point of a 1-port needs 3 numbers, and the last"),
        (HEAD + rows(F, DB, DEG, form="{:.6e}")[:-5], "line 12: the last number"),
        (HEAD, "line 1: the file ends after its header"),
        ("".join(BODY), "option line"),
        ("# Hz S XY R 50\n" + "".join(BODY), "line 1: '# Hz S XY R 50' is no valid option"),
        ("# Hz S RI R 0\n" + "".join(BODY), "above 0"),
        ("# Hz S MA R 50\n" + rows(F, DB, DEG), "magnitudes are negative"),
        ("# S RI R 50\n" + "".join(BODY), "--frequency-unit"),
        (CLEAN + "# GHz S RI R 50\n2 0 0\n", "line 13: a different option line"),
        (HEAD + rows(F * 0 + 1e9, S.real, S.imag), "repeat an earlier frequency"),
        (V2.format("S", "[Number of Frequencies] 12\n") + "".join(BODY), "says 12"),
        (V2.format("S", "[Sparse Matrix Mapping]\n") + "".join(BODY), "line 4: the keyword"),
    ],
)
def test_damage_is_refused_with_its_line(files, text, cause):
    assert cause in files.refusal(text)


def test_options_fill_gaps_and_say_when_they_are_not_used(files):
    bare = "# S RI\n" + rows(F, S75.real, S75.imag)
    assert_is_the_antenna(files.read(bare, frequency_unit="Hz", file_z0=75))
    file = files.read(CLEAN, frequency_unit="GHz", file_z0=75, columns=("freq", "db", "deg"))
    assert_is_the_antenna(file)
    assert len(file.warnings) == 3


def test_a_scalar_analysers_zero_angles_are_no_phase(files):
    assert_is_the_antenna(files.read("# Hz S DB R 50\n" + rows(F, DB, 0 * F)), phase=False)


def test_minus_infinite_decibels_are_zero(files):
    assert files.read("# Hz S DB R 50\n1e9 -inf 0\n").sweep.s11 == 0


TWO_PORT = np.array([[0.11, 0.12], [0.21, 0.22]])


@pytest.mark.parametrize(
    "text",
    [
        "# GHz S RI R 50\n1 .11 0 .21 0 .12 0 .22 0\n",
        "# GHz S RI R 50\n1 .11 0 .21 0\n.12 0 .22 0\n1 .5 .6 70 .3\n",
        "[Version] 2.0\n# RI\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
        "[Network Data]\n1 .11 0 .12\n0 .21 0 .22 0\n[Noise Data]\n1 .5 .6 70 .3\n[End]",
    ],
)
def test_the_order_of_a_two_port(files, text):
    assert files.read(text, "a.s2p").sweep.s[0].tolist() == TWO_PORT.tolist()
    assert files.read(text, "a.s2p", port=2).sweep.s.tolist() == [[[0.22]]]
    assert "no port 3" in files.refusal(text, "a.s2p", port=3)


def test_hybrid_parameters_are_normalised_entry_by_entry(files):
    # A series 100 ohms on 50: h11 = 100 / 50, h21 = -1, h12 = 1, h22 = 0.
    sweep = files.read("# GHz H RI R 50\n1 2 0 -1 0 1 0 0 0\n", "a.s2p").sweep
    np.testing.assert_allclose(sweep.s[0], [[0.5, 0.5], [0.5, 0.5]])


def test_mixed_mode_data_become_single_ended(files):
    # 100 ohms between two ports: matched for the differential mode, open for the common one.
    text = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    text += "[Mixed-Mode Order] D1,2 C1,2\n[Network Data]\n1 0 0 0 0 0 0 1 0\n"
    np.testing.assert_allclose(files.read(text).sweep.s[0], [[0.5, 0.5], [0.5, 0.5]])


def test_references_by_port_on_the_option_line(files):
    # A through, seen from 50 and 200 ohms.
    file = files.read("# GHz S RI R 50 200\n1 .6 0 .8 0 .8 0 -.6 0\n", "a.s2p")
    np.testing.assert_allclose(file.sweep.s[0], [[0, 1], [1, 0]], atol=1e-15)
    assert "renormalised to 50" in file.warnings[0]


@pytest.mark.parametrize("power", [False, True])
def test_hfss_port_impedances(files, power):
    port = np.linspace(300 + 20j, 200 + 5j, len(F))
    s = (Z - (port.conj() if power else port)) / (Z + port)
    text = "! S-parameter uses the power definition\n" * power + "# Hz S RI\n"
    for line, z in zip(rows(F, s.real, s.imag).splitlines(), port, strict=True):
        text += f"{line}\n! Gamma ! 0 12.5\n! Port Impedance{z.real}\n! {z.imag}\n"
    assert_is_the_antenna(files.read(text))
    assert "truncated" in files.refusal(text[: text.rindex("! Gamma")])


def test_a_reflection_over_one_on_a_complex_reference_is_mentioned(files):
    port = 20 + 60j
    s = (Z - port) / (Z + port)
    points = rows(F, s.real, s.imag).replace("\n", "\n! Port Impedance 20 60\n")
    file = files.read(f"# Hz S RI\n{points}")
    assert_is_the_antenna(file)
    assert f"|S| reaches {abs(s).max():.4g}, over 1" in file.warnings[0]


@pytest.mark.parametrize(
    ("name", "columns", "doubt"),
    [
        ("a.s1p", (F / 1e9, S.real, S.imag), "frequency unit"),
        ("a.s1p", (F, 20 * np.log10(abs(S)), np.angle(S, deg=True)), "(RI, MA or DB)"),
        ("a.s2p", (F, S.real, S.imag, 0 * F, 0 * F, F / F, 0 * F, F / F, 0 * F), "--port 1"),
    ],
)
def test_numbers_that_belie_the_header_are_doubted(files, name, columns, doubt):
    (warning,) = files.read("# Hz S RI R 50\n" + rows(*columns), name).warnings
    assert doubt in warning


@given(ports=st.integers(1, 6), seed=st.integers(0, 1000))
def test_what_is_written_reads_back_bit_for_bit(tmp_path_factory, ports, seed):
    random = np.random.default_rng(seed)
    s = random.normal(size=(9, ports, ports, 2)).view(complex)[..., 0]
    sweep = Sweep(np.sort(random.uniform(0, 1e11, 9)), s, random.uniform(1, 300))
    files = Files(tmp_path_factory.mktemp("written"))
    comments = ["Port Impedance 1 2", "x\n# GHz Z MA\r[End] é\x1b"]
    path = files.write(write_touchstone(sweep, comments), f"a.s{ports}p")
    other = skrf.Network()
    other.read_touchstone(str(path))
    for back in (read_source(path).sweep, read_source(other).sweep):
        assert back.frequency.tolist() == sweep.frequency.tolist()
        assert (back.s.tolist(), back.z0) == (sweep.s.tolist(), sweep.z0)


def test_magnitudes_come_back_as_magnitudes(files):
    back = files.read(write_touchstone(Sweep(F[:2], abs(S[:2]), has_phase=False))).sweep
    assert (back.has_phase, back.s11.tolist()) == (False, abs(S[:2]).tolist())


def test_a_sweep_in_memory_takes_a_port():
    sweep = Sweep([1e9], [TWO_PORT])
    assert read_source(sweep, ReadOptions(port=2)).sweep.s11 == 0.22
    with pytest.raises(InputError, match="not int"):
        read_source(3)


def test_reading_imports_neither_scipy_nor_scikit_rf(files):
    code = "import sys, lab; lab.read_sweep(sys.argv[1]); "
    code += "print(sorted({'scipy', 'skrf'} & sys.modules.keys()))"
    command = [sys.executable, "-c", code, files.write(CLEAN)]
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == "[]"
