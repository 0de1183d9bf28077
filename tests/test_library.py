"""`import antlab`: its names, its errors, and a project whose own files hide our packages."""

import pickle
import subprocess
import sys

import pytest

import antlab
import lab
from lab.api import with_arguments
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
