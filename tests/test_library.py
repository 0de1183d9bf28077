"""`import antlab`: its names, its errors, and a project whose own files hide our packages."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import antlab
import lab
from models.notices import with_arguments
from tests.support.families import resonator
from tests.support.needs import ROOT, stub_file


def test_antlab_and_lab_hold_the_same_names():
    assert dir(antlab) == sorted(lab.__all__)
    assert all(getattr(antlab, name) is getattr(lab, name) for name in lab.__all__)
    assert antlab.__version__ == lab.__version__


def test_a_public_function_can_go_to_another_process():
    assert pickle.loads(pickle.dumps(antlab.fit)) is antlab.fit


def run_beside(tmp_path, own_file, code):
    (tmp_path / own_file).parent.mkdir(exist_ok=True)
    (tmp_path / own_file).write_text("MINE = 1\n")
    (tmp_path / "script.py").write_text(f"import sys; sys.path.insert(1, {str(ROOT)!r})\n{code}")
    command = [sys.executable, "script.py"]
    return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("own_file", "code"),
    [
        ("models.py", "import antlab"),
        ("models.py", "import lab; lab.fit"),
        ("lab.py", "import antlab"),
        ("db.py", "import antlab; antlab.open_database"),
        ("instruments/__init__.py", "import antlab; antlab.list_instruments()"),
    ],
)
def test_a_file_that_hides_one_of_our_packages_is_named(tmp_path, own_file, code):
    last = run_beside(tmp_path, own_file, code).stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {tmp_path / own_file} hides antlab's own package")


def test_a_package_that_is_not_needed_may_be_hidden(tmp_path):
    code = f"import lab; print(lab.read_sweep({str(stub_file('0'))!r}).sweep.points)"
    assert run_beside(tmp_path, "instruments.py", code).stdout == "401\n"


def test_the_librarys_errors_name_arguments_and_the_commands_name_flags(antlab):
    two_port = ROOT / "examples/lowpass/lowpass.s2p"
    with pytest.raises(lab.AntlabError, match=r"method='auto'.*ReadOptions\(port=") as error:
        lab.fit(two_port, method="vf")
    assert "--" not in str(error.value)
    assert "--method auto" in antlab("fit", two_port, "--method", "vf", status=1).stderr


@pytest.mark.parametrize(
    ("message", "wanted"),
    [
        ("name one with --sweep 3.", "name one with sweep_id=3."),
        ("give --sweep or -g, not both", "give sweep_id=... or geometry=..., not both"),
        ("try --delay=-1.5ns; or --delay auto", "try delay='-1.5ns'; or delay='auto'"),
        ("undo it with `antlab withdraw --sweep 3`", None),
        ("there is no device '--sweep', nor a--sweep, nor --sweep.s1p", None),
        ("--unknown stays", None),
    ],
)
def test_only_flags_are_reworded(message, wanted):
    spelled = {name: f"{name}={{}}" for name in ("sweep_id", "geometry", "delay")}
    assert with_arguments(message, spelled) == (wanted or message)


def test_arguments_may_be_given_as_one_would_say_them(tmp_path):
    place, frequency = tmp_path / "lab.db", np.linspace(0.7e9, 1.3e9, 61)
    sweep = resonator(1e9, frequency)
    result = antlab.fit_circuit(sweep, band=("0.8GHz", "1.2GHz"))
    assert result.bands[0].resonance == pytest.approx(1e9, rel=1e-4)
    assert result.fit.response("1GHz").item() == pytest.approx(-1 / 9, abs=1e-4)
    assert antlab.netlist(result, comments="M\xfcller \xa9").startswith("* Muller (c)\n")
    assert antlab.netlist(result.fit) == antlab.netlist(antlab.synthesise(result))
    assert antlab.transient(result, pulse_width="1ns", amplitude="2V").to_dict() == (
        antlab.transient(result, pulse_width=1e-9, amplitude=2).to_dict()
    )
    assert antlab.match(result, "1GHz", elements=1, part_tolerance="2%").network.loss_db < 0.1
    assert list(antlab.compare(None, [sweep, result]).bands) == ["sweep 1", "sweep 2"]
    assert antlab.plot(None, sweep, tmp_path / "a.svg").shown == ("sweep 1",)

    antlab.import_files(place, stub_file("0"), dut="a", geometry="stub_length=0mm")
    (record,) = antlab.list_sweeps(place)
    assert antlab.load_sweep(place, record).points == 401
    view = antlab.show(place, "a")
    assert view.bands == view.analysis.bands[1]
    two_port = ROOT / "examples/lowpass/lowpass.s2p"
    assert antlab.read_sweep(two_port, {"port": 2}).sweep.ports == 1
    assert max(len(repr(each)) for each in (result, view, record, antlab.exports(place))) < 120
    with pytest.raises(antlab.InputError, match="overwrite=True"):
        antlab.backup(place, tmp_path / "a.svg")
