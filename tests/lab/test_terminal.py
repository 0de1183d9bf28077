import json
import os
import subprocess
import sys

import click
import pytest

from lab.cli.output import print_json, print_tables
from lab.files import write_file
from models.errors import InputError
from models.table import Table
from tests.support.needs import ROOT, stub_file


def run(folder, *arguments, **environment):
    command = [sys.executable, "-m", "lab", *map(str, arguments)]
    variables = {**os.environ, "PYTHONPATH": str(ROOT), "ANTLAB_DB": "antlab.db", **environment}
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, check=True)


def test_a_legacy_code_page_and_a_pipe(antlab, tmp_path):
    antlab("import", stub_file("0"), "--dut", "\N{CJK UNIFIED IDEOGRAPH-5929}-1")
    assert rb"\u5929-1" in run(tmp_path, "list", PYTHONIOENCODING="cp437").stdout


def test_shell_completion(tmp_path):
    words = {"COMP_WORDS": "antlab fit --me", "COMP_CWORD": "2"}
    assert b"--method" in run(tmp_path, _ANTLAB_COMPLETE="bash_complete", **words).stdout


def test_a_wide_table_is_folded_and_controls_are_spelled_out(capsys):
    print_tables(Table(["name", "value"], [["x" * 150, "1"], ["\x1b[31m[bold]", "2"]]))
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("x") == 151
    assert r"\x1b[31m[bold]" in click.unstyle(text)


def test_json_is_strict(capsys):
    print_json({"values": (float("nan"), float("inf"), 1.5)})
    assert json.loads(capsys.readouterr().out) == {"values": [None, None, 1.5]}


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    target = write_file(tmp_path / "a.cir", "old")
    monkeypatch.setattr("pathlib.Path.replace", full)
    with pytest.raises(InputError, match="the disk is full"):
        write_file(target, "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_url_in_the_wrong_place_loses_its_password(antlab):
    result = antlab("fit", "postgresql://me:hunter2@localhost/lab", status=1)
    assert "me:***@" in result.output
    assert "hunter2" not in result.output


def test_a_mistyped_file_is_not_reported_as_a_missing_device_alone(antlab):
    antlab("import", stub_file("0"), "--dut", "a")
    assert "no such file" in antlab("match", "antena.s1p", "--band", "GSM900", status=1).stderr


@pytest.mark.parametrize("module", ["click", "numpy"])
@pytest.mark.parametrize("then", ["raise", "raise ImportError('as an extension does') from None"])
def test_ctrl_c_while_the_program_loads_shows_no_traceback(module, then):
    code = f"""
import signal, sys
class Interrupter:
    def find_spec(self, name, *rest):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {then}
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
from lab.cli.main import main
main()
"""
    command = [sys.executable, "-c", code, "fit", stub_file("0")]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.strip()) == (1, "Aborted!")
