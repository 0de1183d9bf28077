import contextlib
import csv
import json
import random
import tomllib

import numpy as np
import pytest

from lab.formats.sweeps.touchstone.writer import write_touchstone
from lab.formats.toml import format_toml
from lab.multiport.evaluation import evaluate
from lab.multiport.optimisation import optimise
from models.errors import InputError
from models.sweep import Sweep
from tests.support.dipoles import THETA, cst_ascii, damaged, ffd, ffs
from tests.support.needs import shared
from tests.support.short_ifa import FOLDER

APART = 2.0  # radians between two parallel short dipoles
RHO = 1.5 * (np.sin(APART) / APART + np.cos(APART) / APART**2 - np.sin(APART) / APART**3)
FIRST, SECOND = ({"axis": (0, 0, 1), "phase_along_x": shift} for shift in (0, APART))
PAIR = '[antenna]\nsweep = "a.s2p"\npatterns = ["1.ffs", "2.ffs"]\n'
FED = PAIR + '[[feed]]\nnodes = "p1"\n'
PART = FED + '[[part]]\nnodes = "p2"\n'


@pytest.fixture
def design(tmp_path):
    """Writes a design beside two uncoupled dipoles that each reflect 16 % and radiate 60 %."""
    files = {
        "a.s2p": write_touchstone(Sweep([0.5e9, 2e9], [np.eye(2) * 0.4] * 2)),
        "1.ffs": ffs(powers=(0.3, 0.42, 0.5), **FIRST),
        "2.ffs": ffs(powers=(0.3, 0.42, 0.5), **SECOND),
    }

    def write(text, **more):
        for name, content in (files | more | {"d.toml": text}).items():
            (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / "d.toml"

    return write


def test_two_dipoles_have_the_textbook_figures(design):
    result = evaluate(design(PAIR))
    first, (pair,) = result.feeds[0], result.pairs
    assert pair.correlation == pytest.approx(RHO, abs=1e-5)
    assert pair.correlation_from_s == pytest.approx(0)
    assert first.total_efficiency == pytest.approx(0.6)
    assert first.radiation_efficiency == pytest.approx(0.6 / 0.84)
    assert first.beam.directivity_db == pytest.approx(1.761, abs=1e-3)
    assert first.beam.gain_db == pytest.approx(10 * np.log10(1.5 * 0.6 / 0.84))
    assert first.currents == pytest.approx(np.array([[0.6 / 50**0.5, 0]]))
    assert not result.warnings


def test_phased_feeds_steer_the_combined_beam(design):
    second = f'[[feed]]\nnodes = "p2"\nphase_deg = {np.degrees(APART)}\n'
    together = evaluate(design(FED + second)).feeds[-1]
    assert (together.name, together.beam.theta_deg, together.beam.phi_deg) == ("all", 90, 180)
    assert together.beam.realised_gain_db == pytest.approx(10 * np.log10(2 * 1.5 * 0.6))
    assert together.total_efficiency == pytest.approx(0.6 * (1 + RHO * np.cos(APART)), abs=1e-5)


@pytest.mark.parametrize(
    ("writer", "watts", "more", "efficiency", "warning"),
    [
        (cst_ascii, 0.6, "", 0.6, None),
        (lambda **o: cst_ascii("Gain", **o), 0.6 / 0.84, "", 0.6, None),
        (lambda **o: cst_ascii("Dir.", **o), 1, "", 0.84, "no absolute level"),
        (ffd, 0.6, "", 0.6, "1 W incident is assumed"),
        (ffd, 0.3, 'power = "500mW"', 0.6, None),
        (ffd, 0.6 / (2 * 50 * 1.4**2), 'excitation = "voltage"', 0.6, None),
        (ffd, 0.6 * 50 / (2 * 0.6**2), 'excitation = "current"', 0.6, None),
        (ffd, 0.006, "power = 1", 0.006, "under 2%"),
        (ffd, 0.8, "power = 1", 0.8, "more than the port matrix"),
    ],
)
def test_each_normalisation(design, writer, watts, more, efficiency, warning):
    text = '[antenna]\nsweep = "a.s2p"\npatterns = [{ 1GHz = "x" }, { 1GHz = "y" }]\n' + more
    result = evaluate(design(text, x=writer(watts=watts, **FIRST), y=writer(watts=watts, **SECOND)))
    assert result.feeds[1].total_efficiency == pytest.approx(efficiency, rel=1e-4)
    assert any(warning in text for text in result.warnings) if warning else not result.warnings


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (cst_ascii(theta=THETA[:7]), "needs the full sphere"),
        (cst_ascii(theta=THETA[::2]), "one grid"),
        (cst_ascii().replace("(Theta)", "(Left)"), "no phase"),
        (cst_ascii(watts=5), "more than the port matrix"),
        (ffd((1.5e9,)), "not as listed"),
    ],
    ids=range(5),
)
def test_patterns_that_cannot_be_combined_are_refused(design, second, message):
    with pytest.raises(InputError, match=message):
        evaluate(design(PAIR.replace('"2.ffs"', '{ 1GHz = "y" }'), y=second))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PART + "value = 15nH", "straight quotes"),
        (PART + "value = 15", r"value in \[\[part\]\] 1"),
        (PART + 'value = "15n"', "write it like 15nH"),
        (PART + 'value = "1nH:2pF"', "not a quantity in F"),
        (PART + 'value = "9nH:1nH"', "run upwards"),
        (PART + 'value = "1nH:9nH"', "antlab optimise"),
        (PART + 'vaule = "1nH"', "did you mean value"),
        (PART + 'value = "1nH"\nq = 50\nresistance = 1', "keep one"),
        (PART + 'value = "1nH"\nq = nan', "finite number"),
        (PART + 'value = "1nH"\nname = "feed1"', "rename one"),
        (PART.replace('"p2"', '"p3"') + 'value = "1nH"', "node 'p3'"),
        (PAIR + '[feed]\nnodes = "p1"', "two brackets"),
        (PAIR + '[[part]]\nnodes = "p1"\nvalue = "open"', "nothing feeds"),
        (FED + '[[block]]\nnodes = "p2"\nsweep = "a.s2p"', "1 nodes for 2 ports"),
        (PAIR.replace(', "2.ffs"', ""), "one for each port"),
        (PAIR.replace("2.ffs", "none.ffs"), "no such file"),
        ('bands = "1.5GHz:1.6GHz"\n' + PAIR, "no pattern lies"),
        ('bands = "0:2GHz"\n' + PART + 'value = "1pF"', "above 0 Hz"),
        ('bands = "1GHz:2GHz"', "lacks the key sweep"),
        ('[antenna]\nnec = "a.s2p"', "not what NEC prints"),
    ],
    ids=range(20),
)
def test_mistakes_in_a_design_are_named(design, text, message):
    with pytest.raises(InputError, match=message):
        evaluate(design(text))


def test_a_forgotten_port_and_unjudged_band_edges_are_warned_of(design):
    open_port, edges = evaluate(design(FED), bands=[(0.9e9, 1.1e9)]).warnings
    assert "nothing is on p2" in open_port
    assert "edges" in edges


def test_a_sweep_alone_states_its_assumption(antlab):
    path = shared("data/public/multiport/mimo_ifa_4port_hfss.s4p")
    result = antlab.json("evaluate", path)
    assert len(result["pairs"]) == 6
    assert result["feeds"][0]["gain_db"] is None
    assert result["pairs"][0]["correlation"] == pytest.approx(
        result["pairs"][0]["correlation_from_s"]
    )
    assert any("lossless" in warning for warning in result["warnings"])
    assert "no far field" in antlab("evaluate", path, "--csv", "x.csv", status=1).stderr


def test_the_far_field_file_and_the_tables(antlab, design, tmp_path):
    shown = antlab(
        "evaluate", design(FED + 'name = "=x"'), "--csv", "far.csv", "--plot", "p.svg"
    ).stdout
    rows = list(csv.DictReader((tmp_path / "far.csv").read_text().splitlines()))
    assert len(rows) == 13 * 24
    assert rows[0]["feed"] == "'=x"
    assert max(float(row["realised_gain_db"]) for row in rows) == pytest.approx(10 * np.log10(0.9))
    assert "total efficiency -2.22 dB" in shown
    assert "Realised gain" in (tmp_path / "p.svg").read_text()


def test_no_result_replaces_a_file_that_the_design_names(antlab, design, tmp_path):
    antlab("evaluate", design(FED), "--csv", "2.ffs", status=1)
    assert (tmp_path / "2.ffs").read_text() == ffs(powers=(0.3, 0.42, 0.5), **SECOND)
    free = design(PART + 'value = "1nH:9nH"')
    assert "is the input" in antlab("optimise", free, "-o", "a.s2p", status=1).stderr


def test_a_stored_device_is_judged_band_by_band(antlab):
    path, bands = FOLDER / "data" / "pair.s4p", ["1750:1790MHz", "1810:1850MHz"]
    antlab("import", path, "--dut", "pair")
    stored = antlab.json("evaluate", "pair", *(f"--band={band}" for band in bands))
    for band, found in zip(bands, stored["by_band"], strict=True):
        alone = evaluate(path, bands=[band])
        assert found.pop("band") == alone.frequency[[0, -1]].tolist()
        assert found == pytest.approx(alone.worst)
    with pytest.raises(InputError, match="lower to a higher"):
        evaluate(path, bands=[(1.85e9, 1.75e9)])


def test_the_pareto_front_and_the_written_design(antlab, tmp_path):
    arguments = ("--pareto", "-o", "sub/best.toml", "--plot", "p.svg")
    result = antlab.json("optimise", FOLDER / "pair.toml", *arguments)
    efficiency, correlation = (
        [point[name] for point in result["front"]]
        for name in ("total_efficiency_db", "correlation")
    )
    assert len(efficiency) >= 6
    assert (np.diff([efficiency, correlation]) > 0).all()
    assert correlation[0] < 0.06
    assert efficiency[-1] > result["worst"]["total_efficiency_db"] + 0.3
    assert antlab.json("evaluate", "sub/best.toml")["worst"] == pytest.approx(result["worst"])
    assert max(map(len, antlab("evaluate", "sub/best.toml").stdout.splitlines())) <= 80
    assert "Worst correlation" in (tmp_path / "p.svg").read_text()


def test_a_missed_target_and_a_value_at_its_limit_are_warned_of(design, tmp_path):
    text = PART.replace('"p2"', '"p1"') + 'value = "1nH:2nH"\n[goals]\ncapacity = { target = 9 }'
    result = optimise(design(text), bands="1GHz", output=tmp_path / "best.toml")
    assert tomllib.loads(result.output.read_text())["bands"] == ["1GHz"]
    warnings = " ".join(result.warnings)
    assert "not its target of 9" in warnings
    assert "end of its range 1nH:2nH" in warnings


def test_what_cannot_be_optimised_is_refused(design):
    with pytest.raises(InputError, match="nothing to choose"):
        optimise(design(PART + 'value = "1nH"'))
    free = design(PART + 'value = "1nH:9nH"')
    with pytest.raises(InputError, match="two feeds"):
        optimise(free, pareto=True)
    with pytest.raises(InputError, match="is the input"):
        optimise(free, output=free)


def test_any_text_survives_being_written_as_toml():
    name = 'a "b" \\ \n\x7f \N{OHM SIGN} \N{SATELLITE ANTENNA}'
    document = {"n": 1.5, "antenna": {"patterns": [{"2.4GHz": name}]}, "part": [{"name": name}] * 2}
    assert tomllib.loads(format_toml(document)) == document


def test_the_cases_of_patterns_alone_and_of_their_own_origins(antlab, tmp_path):
    folder = shared("cases/patterns")
    for name in ("patterns_only", "common_origin"):
        result = antlab.json("evaluate", folder / f"{name}.toml")
        assert result["worst"]["correlation"] == pytest.approx(0.152, abs=0.001)
        assert not any("look the same" in text for text in result["warnings"])
    assert "positions = " in evaluate(folder / "local_origin.toml").warnings[0]
    text = (folder / "local_origin.toml").read_text()
    text = text.replace("power=", 'positions=[[0,0,0],["62.457mm",0,0]]\npower=')
    for name in ("matched.s2p", "element.ffd"):
        (tmp_path / name).write_bytes((folder / name).read_bytes())
    (tmp_path / "d.toml").write_text(text)
    placed = evaluate(tmp_path / "d.toml")
    assert placed.worst["correlation"] == pytest.approx(0.152, abs=0.001)
    assert not placed.warnings


def test_a_position_gives_the_field_of_an_element_that_lies_there(design):
    apart = f"positions = [[0, 0, 0], [{APART * 0.299792458 / (2 * np.pi)}, 0, 0]]\n"
    placed = evaluate(design(PAIR.replace("2.ffs", "1.ffs") + apart))
    assert placed.feeds[1].beam.field == pytest.approx(
        evaluate(design(PAIR)).feeds[1].beam.field, abs=1e-5
    )
    with pytest.raises(InputError, match="check their units"):
        evaluate(design(PAIR + "positions = [[0, 0, 0], [62.5, 0, 0]]"))
    with pytest.raises(InputError, match="x, y and z for each of the 2"):
        evaluate(design(PAIR + "positions = [[0, 0, 0]]"))


def test_patterns_alone_give_no_figure_that_needs_a_port_matrix(antlab, design):
    alone = PAIR.replace('sweep = "a.s2p"\n', "")
    result = antlab.json("evaluate", design(alone), "--plot", "p.svg")
    (pair,), feed = result["pairs"], result["feeds"][0]
    assert pair["correlation"] == pytest.approx([RHO], abs=1e-5)
    assert feed["total_efficiency"] == pytest.approx([0.6])
    assert feed["return_loss_db"] is feed["gain_db"] is pair["isolation_db"] is None
    assert not {"return_loss_db", "isolation_db"} & set(result["worst"])
    files = {"1.txt": cst_ascii("Dir.", **FIRST), "2.txt": cst_ascii("Dir.", **SECOND)}
    text = '[antenna]\npatterns = [{ "1GHz" = "1.txt" }, { "1GHz" = "2.txt" }]'
    assert evaluate(design(text, **files)).worst == {"correlation": pytest.approx(RHO, abs=1e-5)}
    assert "0.355" in antlab("evaluate", "d.toml").stdout
    with pytest.raises(InputError, match=r"no sweep in .* cannot be known"):
        evaluate(design(alone + '[[feed]]\nnodes = "p1"\n'))


@pytest.mark.parametrize("blank", [0, 1e-10, 1])
def test_a_one_path_file_gives_no_figure_for_its_second_port(design, blank):
    sweep = Sweep([0.5e9, 2e9], [[[0.4j, blank], [0.1, blank]]] * 2)
    result = evaluate(sweep)
    assert [feed.name for feed in result.feeds] == ["p1"]
    assert result.worst == pytest.approx(
        {"total_efficiency_db": -0.809, "return_loss_db": 7.959, "isolation_db": 20}, abs=1e-3
    )
    assert result.to_dict()["pairs"][0]["correlation"] is result.to_dict()["capacity"] is None
    one_path = {"o.s2p": write_touchstone(sweep)}
    for text in (
        '[antenna]\nsweep = "o.s2p"\n[[feed]]\nnodes = ["p1", "p2"]',
        PAIR.replace("a.s2p", "o.s2p"),
        FED + '[[block]]\nnodes = ["p1", "p2"]\nsweep = "o.s2p"',
    ):
        with pytest.raises(InputError, match="one-path"):
            evaluate(design(text, **one_path))


def test_the_case_of_a_one_path_analyser(antlab):
    shown = antlab("evaluate", shared("cases/bench/nano_pair.s2p"), "--plot", "p.svg")
    assert "300" not in shown.stdout
    assert "correlation" not in shown.stdout
    assert "port 2 was never driven" in shown.stderr


def test_a_complex_feed_across_two_ports_sees_power_waves(design):
    z = np.array([[30 + 80j, 20 + 5j], [20 + 5j, 30 + 80j]]) / 50
    s = np.linalg.solve(z + np.eye(2), z - np.eye(2))
    text = (
        'bands = "915MHz"\n[antenna]\nsweep = "t.s2p"\n[losses]\nresistance = 2\n'
        '[[feed]]\nnodes = ["in", "p2"]\nimpedance = "15-j170"\n'
        '[[part]]\nnodes = ["in", "p1"]\nvalue = "1nH"\n'
    )
    result = evaluate(design(text, **{"t.s2p": write_touchstone(Sweep([0.5e9, 2e9], [s, s]))}))
    source, load = 15 - 170j, 22 + 150j + 2j * np.pi * 0.915
    assert result.s[0, 0, 0] == pytest.approx((load - source.conjugate()) / (load + source))
    assert result.feeds[0].total_efficiency == pytest.approx(4 * 15 * 20 / abs(load + source) ** 2)
    assert repr(result).startswith("<Evaluation: total efficiency -1.17 dB")


@pytest.mark.parametrize(("name", "encoding"), [("天线", "gbk"), ("přijímač", "cp1250")])
def test_a_design_in_a_legacy_code_page_is_not_silently_misread(design, name, encoding):
    path = design("")
    path.write_bytes(f'# {name}\n{FED}name = "{name}"\n'.encode(encoding))
    assert any(text.startswith("line 7 of") for text in evaluate(path).warnings)
    path.write_bytes(PAIR.replace("a.s2p", f"{name}.s2p").encode(encoding))
    with pytest.raises(InputError, match=r"no such file.*not UTF-8"):
        evaluate(path)
    path.write_bytes(f"{PAIR}# {name}\n".encode(encoding))
    assert not evaluate(path).warnings


WHOLE = (
    'bands = ["0.9:1.1GHz"]\nsnr_db = 10\n' + PAIR + "positions = [[0, 0, 0], [0, 0.01, 0]]\n"
    'power = 1\n[losses]\ninductor_q = 40\n[[feed]]\nnodes = "in"\nimpedance = "30+10j"\n'
    'power = 2\nphase_deg = 5\n[[part]]\nnodes = ["in", "p1"]\nvalue = "2nH"\nq = 30\n'
    '[[block]]\nnodes = ["p2", "x"]\nsweep = "a.s2p"\n[goals]\ncapacity = { weight = 1 }\n'
)


def test_a_damaged_design_gives_figures_or_an_input_error(design):
    assert evaluate(design(WHOLE)).worst
    words = ("true", "[]", "{}", "[[1]]", "1979-05-27", "inf", "ref", "p1", "\\u0000", "open")
    for seed in range(150):
        with contextlib.suppress(InputError):
            result = evaluate(design(damaged(WHOLE, random.Random(seed), words)))
            json.dumps(result.to_dict(), allow_nan=False)


def test_elements_as_far_apart_as_the_grid_allows_keep_the_textbook_correlation(design):
    far = 11.9  # radians; steps of 15 degrees allow 12
    apart = f"positions = [[0, 0, 0], [{far * 0.299792458 / (2 * np.pi)}, 0, 0]]\n"
    rho = 1.5 * (np.sin(far) / far + np.cos(far) / far**2 - np.sin(far) / far**3)
    found = evaluate(design(PAIR.replace("2.ffs", "1.ffs") + apart)).worst["correlation"]
    assert found == pytest.approx(abs(rho), abs=0.002)
