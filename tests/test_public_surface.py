"""What programs may rely on: Python names, attributes, signatures and defaults; options; JSON keys.

`surface/` has a file for each release, with a line for each. A released line is never changed or
removed.
"""

import inspect
import subprocess
import sys

import pytest

import lab
from tests.support import surface
from tests.support.needs import ROOT

REQUIRED = " required"
# Defaults of 1.0 that 1.1 gives up on purpose: where no form is named, a one-port gets a ladder.
REPLACED = {
    *(f"option {name} --circuit = 'positive'" for name in ("export", "fit", "predict")),
    *(f"python {name} form = 'positive'" for name in ("export", "predict")),
    "option plot --circuit = 'foster'",
    "option compare --port = 1",  # unset, which still means port 1
}


def check(kind, lines):
    now, pinned = set(lines), {line for line in surface.pinned() if line.startswith(f"{kind} ")}
    assert sorted(line for line in pinned - now - REPLACED if not line.endswith(REQUIRED)) == []
    owners = {line.removesuffix(REQUIRED) for line in now - pinned if line.endswith(REQUIRED)}
    assert sorted(line for line in owners if line.rpartition(" ")[0] in pinned) == []
    assert sorted(now - pinned) == [], "pin what is new on purpose, in the next release's file"


def test_the_python_api_is_pinned():
    check("python", surface.python_lines())


def test_the_options_are_pinned():
    check("option", surface.option_lines())


def test_the_json_keys_are_pinned(antlab):
    check("json", surface.json_lines())


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr(lab.Fit, "to_network"),
        lambda patch: patch.setitem(lab.show.__wrapped__.__kwdefaults__, "vswr", 3.0),
        lambda patch: patch.delitem(lab.show.__wrapped__.__kwdefaults__, "vswr"),
    ],
    ids=["a method goes", "a default changes", "an argument becomes required"],
)
def test_a_break_is_noticed(change, monkeypatch):
    change(monkeypatch)
    with pytest.raises(AssertionError):
        test_the_python_api_is_pinned()


def test_no_undeclared_class_can_be_reached():
    assert surface.undeclared() == [], "declare it in lab/__init__.pyi, or keep it private"


def test_a_class_that_becomes_reachable_is_noticed(monkeypatch):
    inner = type("Workings", (), {"__module__": "lab.study.study"})
    monkeypatch.setitem(lab.Study.__annotations__, "workings", inner)
    assert surface.undeclared() == ["Workings"]


def test_a_new_attribute_of_an_undeclared_class_is_not_frozen(monkeypatch):
    monkeypatch.setattr("instruments.driver.Driver.reset", lambda self: None, raising=False)
    monkeypatch.setattr(lab.Study, "reset", lambda self: None, raising=False)
    assert {line for line in surface.python_lines() if line.endswith(".reset")} == {
        "python Study.reset"
    }


def test_what_a_function_returns_can_be_imported():
    functions = [each for name in lab.__all__ if inspect.isfunction(each := getattr(lab, name))]
    returned = {owner for each in functions for owner in surface.returned(inspect.unwrap(each))}
    assert returned - surface.declared() == set()


def test_every_public_name_has_a_docstring():
    written = {name: getattr(lab, name).__doc__ or f"{name}(" for name in lab.__all__}
    assert [name for name, text in written.items() if text.startswith(f"{name}(")] == []


def test_help_imports_nothing_heavy():
    code = "import sys, lab.cli.group as m; m.antlab(['-h'], standalone_mode=0)\n"
    code += "print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert "lab.cli.commands.verify" in loaded.stdout.split()
    heavy = {"numpy", "sqlalchemy", "rich", "pyvisa", "jinja2", "flask", "plotly", "openpyxl"}
    assert not heavy & set(loaded.stdout.split())
