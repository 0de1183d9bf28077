"""The product's public surface as lines of text, which `tests/surface/` keeps for each release.

`python -m tests.support.surface` prints the lines that no file there has yet.
"""

import ast
import contextlib
import functools
import inspect
import json
import shutil
import sys
import tempfile
import typing

import click
from click.testing import CliRunner

import lab
from lab.cli.group import antlab
from tests.support.commands import COMMANDS
from tests.support.needs import ROOT, STUB_LENGTHS

PACKAGES = ("lab", "models", "db", "instruments")
STUB = "examples/stub_family/pifa_stub_0mm"
RUNS = [
    "instruments",
    "instruments --sim pna",
    "measure --sim pna --dut new",
    "measure --sim pna --dut new --at 900MHz",
    "session --sim pna --family trim --lengths 0mm,2.8mm --yes",
    "calibrate --sim pna-uncalibrated --yes",
    "calibrate sol --short short.s1p --open open.s1p --load load.s1p",
    "calibrate list",
    "calibrate check --file load.s1p --calibration 2 --expect load",
    "calibrate apply load.s1p --calibration 2 --dut applied",
    "calibrate extension --file line.s1p --calibration 2",
    f"mock {STUB}.s1p -o mock.yaml",
    f"import {STUB}.s1p --dut copy",
    "worker --once",
    "refit copy",
    "list",
    "show pifa-0mm",
    "edit copy --note checked",
    "withdraw copy",
    f"attach pifa-0mm {STUB}_efficiency.csv",
    "touchstone pifa-0mm -o out.s1p",
    "backup -o backup.db",
    f"fit {STUB}.s1p --at 900MHz",
    "transient examples/lowpass/lowpass.s2p --bit-rate 4G",
    "trends pifa",
    "compare pifa --band GSM900",
    "predict pifa -g stub_length=4.8mm",
    "predict pifa --parametric -o pifa.cir",
    "tune pifa --resonance 1.82GHz",
    "plot pifa-0mm -o plot.svg",
    "report pifa -o report.html",
    "match pifa-0mm --band GSM900 --elements 1",
    "evaluate examples/short_ifa/data/pair.s4p",
    "evaluate examples/short_ifa/data/single_1.ffd",
    "optimise examples/short_ifa/pair.toml --pareto",
    "export pifa-0mm --as ANT-7 -o ant.zip",
    "exports",
    "verify ant.zip",
    "lot pifa --limits examples/limits.toml",
    "measure --sim pna --dut new --condition temperature=85C --limits examples/limits.toml",
    "trends new --by time",
    "demo",
]
# Working parts that a result holds for antlab's own use.
PRIVATE = {"Instruments.drivers", "Session.plan", "FamilyCircuit.family", "Selection.ties"}
PRIVATE |= {f"Ladder.{name}" for name in ("rungs", "from_rungs", "term_names", "term_powers")}
PRIVATE |= {f"OwnValues.{name}" for name in ("own", "of", "logs", "term_names", "term_powers")}
PRIVATE |= {"OwnValues.with_uncertainties", "OwnValues.delay", "OwnComponent.to_dict"}
# A result is only read, so its constructor is not public. These classes are also made by users.
BUILT_BY_USERS = {"Bench", "Circuit", "Filters", "Fit", "FitSettings", "Losses", "Model"}
BUILT_BY_USERS |= {"ReadOptions", "Sweep", "SweepFile"}
KEYED_BY_DATA = {"geometry", "next", "current", "settings", "by_resistor", "files", "conditions"}


def pinned(release="*"):
    files = sorted((ROOT / "tests/surface").glob(f"{release}.txt"))
    return {line for file in files for line in file.read_text(encoding="utf-8").splitlines()}


def declared():
    return {value for name in lab.__all__ if inspect.isclass(value := getattr(lab, name))}


def undeclared():
    """Classes that a result leads to, though they are neither declared nor pinned by 1.0 or 1.1."""
    reached, released = set(), pinned("1.[01]")
    list(python_lines(reached))
    old = {line.split()[1].partition(".")[0] for line in released if line.startswith("python ")}
    return sorted(each.__name__ for each in reached - declared() if each.__name__ not in old)


def python_lines(seen=None):
    """Each public name, and the attributes of each declared class.

    Of the other classes that results lead to, only what is pinned already is public.
    """
    waiting, seen = [], set() if seen is None else seen
    public, known = declared(), pinned()
    for name in lab.__all__:
        value = getattr(lab, name)
        yield f"python {name}"
        if inspect.isfunction(value) or name in BUILT_BY_USERS:
            yield from _signature_lines(name, value)
        if inspect.isclass(value):
            yield from (f"python {name} is {base.__name__}" for base in _public_bases(value))
        waiting += [value] if inspect.isclass(value) else returned(inspect.unwrap(value))
    while waiting:
        if (owner := waiting.pop()) in seen:
            continue
        seen.add(owner)
        for name, member, classes in _attributes(owner):
            path = f"{owner.__name__}.{name}"
            if path in PRIVATE or not (owner in public or f"python {path}" in known):
                continue
            yield f"python {path}"
            if member:
                yield from _signature_lines(path, member)
            waiting += classes


def _public_bases(owner):
    return [base for base in owner.__mro__[1:] if issubclass(base, Exception)]


def _signature_lines(name, function):
    named = inspect.signature(function).parameters
    parameters = [p for p in named.values() if not p.name.startswith("_")]
    for place, parameter in enumerate((p for p in parameters if p.name != "self"), 1):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        yield f"python {name} {parameter.name} {where}"
        if parameter.default is not parameter.empty:
            yield f"python {name} {parameter.name} = {parameter.default!r}"
        elif parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            yield f"python {name} {parameter.name} required"


def _attributes(owner):
    """Name, the function if it is a method, and the classes of ours that it gives."""
    for base in filter(_ours, owner.__mro__):
        for name, annotation in inspect.get_annotations(base).items():
            if not name.startswith("_"):
                yield name, None, _classes(annotation, base.__module__)
        for name, member in vars(base).items():
            if name.startswith("_"):
                continue
            if isinstance(member, property | functools.cached_property):
                yield name, None, returned(getattr(member, "fget", None) or member.func)
            elif inspect.isroutine(method := getattr(base, name, None)):
                yield name, method, returned(inspect.unwrap(method))


def _ours(value):
    return inspect.isclass(value) and value.__module__.partition(".")[0] in PACKAGES


def returned(function):
    return _classes(inspect.get_annotations(function).get("return"), function.__module__)


def _classes(annotation, module):
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        try:
            annotation = eval(annotation, _namespace(module))
        except NameError:  # an alias of another module, in quotes: a union of what may be given
            return []
    if typing.get_origin(annotation) is typing.Literal:
        return []
    inner = [found for part in typing.get_args(annotation) for found in _classes(part, module)]
    return [annotation] if _ours(annotation) else inner


@functools.cache
def _namespace(module):
    """A module's names, with those that it imports for its annotations alone."""
    names = dict(vars(sys.modules[module]))
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            exec(ast.unparse(node.body), names)
    return names


def option_lines():
    for name, command in {"antlab": antlab, **COMMANDS}.items():
        yield f"option {name}"
        places = iter(range(1, 99))
        for parameter in command.params:
            if isinstance(parameter, click.Argument):
                flags = [f"argument {next(places)}"]
            else:
                flags = parameter.opts + parameter.secondary_opts
            yield from (f"option {name} {flag}" for flag in flags)
            start, default = f"option {name} {flags[-1]}", parameter.default
            yield from (f"{start} takes {c}" for c in getattr(parameter.type, "choices", ()))
            if parameter.required:
                yield f"{start} required"
            elif isinstance(default, str | int | float) and default is not False:
                yield f"{start} = {default!r}"


def json_lines():
    """Runs every command, in the current folder."""
    shutil.copytree(ROOT / "examples", "examples")
    _write_standards()
    for length in STUB_LENGTHS:
        where = f"--dut pifa-{length}mm --family pifa -g stub_length={length}mm"
        _run(f"import examples/stub_family/pifa_stub_{length}mm.s1p {where}")
    for run in RUNS:
        name = max((name for name in COMMANDS if f"{run} ".startswith(f"{name} ")), key=len)
        yield from (f"json {name} {path}" for path in _key_paths(_run(run)))


def _write_standards():
    for name in ("short", "open", "load", "line"):
        with open(f"{name}.s1p", "w", encoding="ascii") as file:  # noqa: PTH123
            file.write("# MHz S MA R 50\n")
            for f in range(100, 1001, 10):
                magnitude, angle = {"short": (1, 180), "open": (1, 0), "load": (0, 0)}.get(
                    name, (1, -0.2 * f)
                )
                file.write(f"{f} {magnitude} {angle}\n")


def _run(line):
    result = CliRunner().invoke(antlab, [*line.split(), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, f"{line}: {result.output}"
    return json.loads(result.stdout)


def _key_paths(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from _key_paths(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield path + key
            if key not in KEYED_BY_DATA:
                yield from _key_paths(item, f"{path}{key}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(*sorted({*python_lines(), *option_lines(), *json_lines()} - pinned()), sep="\n")
