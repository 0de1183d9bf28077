"""The declared versions, and what newer Pythons and libraries refuse."""

import sqlite3
import tomllib
import warnings
from importlib.metadata import requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from db.database import open_database
from db.sweeps import count_sweeps

ROOT = Path(__file__).parents[1]


def floors(requirements):
    """The lowest version that each allows, of those that need no extra."""
    return {
        canonicalize_name(wanted.name): Version(clause.version)
        for wanted in map(Requirement, requirements)
        if not wanted.marker or wanted.marker.evaluate({"extra": ""})
        for clause in wanted.specifier
        if clause.operator == ">="
    }


def test_the_lowest_jinja2_is_one_that_flask_takes():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert floors(project["dependencies"])["jinja2"] >= floors(requires("flask"))["jinja2"]


@pytest.mark.parametrize("python", ["3.11", "3.14", "3.15"])
def test_each_python_has_one_pin_for_each_dependency(python):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    pins = [
        pin for pin in pins if not pin.marker or pin.marker.evaluate({"python_version": python})
    ]
    for name, floor in floors(project["dependencies"]).items():
        ((clause,),) = (pin.specifier for pin in pins if canonicalize_name(pin.name) == name)
        assert Version(clause.version) >= floor


def test_sqlite_gets_only_the_path_by_position_as_python_3_15_demands(tmp_path, monkeypatch):
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda path, /, **options: connect(path, **options))
    with open_database(tmp_path / "a.db", create=True) as database:
        assert count_sweeps(database) == 0


@pytest.mark.parametrize("kind", [DeprecationWarning, PendingDeprecationWarning, FutureWarning])
@pytest.mark.parametrize("module", ["db.engines", "lab.cli.main", "models.sweep", "instruments"])
def test_a_deprecation_in_our_own_code_fails_the_tests(kind, module):
    with pytest.raises(kind):
        warnings.warn_explicit("on its way out", kind, "a.py", 1, module)
