"""The edge of the library: loading a public name, and errors in a programmer's terms."""

import ast
import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# The class of each argument that gathers options.
_GROUPS = {
    "bench": "Bench",
    "filters": "Filters",
    "losses": "Losses",
    "reading": "ReadOptions",
    "settings": "FitSettings",
}
_START_A_DATABASE = ("calibrate", "import_files", "measure", "run_session")


@functools.cache
def public_names() -> dict[str, str]:
    """Each public name and its module, from the declaration that type checkers read too."""
    declared = ast.parse(Path(__file__).with_name("__init__.pyi").read_bytes()).body
    imports = (node for node in declared if isinstance(node, ast.ImportFrom))
    return {alias.name: str(node.module) for node in imports for alias in node.names}


def _refuse_if_hidden(package: str) -> None:
    """A file of the user's that has the name of one of our packages is found before it."""
    found = find_spec(package)
    if found and found.origin and Path(found.origin).parents[1] != Path(__file__).parents[1]:
        raise ImportError(
            f"{found.origin} hides antlab's own package {package!r}, in any virtual environment: "
            "rename it, or move it into a package of your own",
            name=package,
        )


@contextmanager
def _naming_hidden_packages() -> Iterator[None]:
    """Only on failure: a program that needs no database may well have a `db.py` of its own."""
    try:
        yield
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package in ("db", "instruments", "sim_configs"):
            _refuse_if_hidden(package)
        raise


@functools.cache
def load(module: str, name: str) -> object:
    """A public class as it is; a function with natural arguments, and errors without flags."""
    _refuse_if_hidden("models")
    with _naming_hidden_packages():
        value = getattr(import_module(module), name)
    return _for_programs(value) if inspect.isfunction(value) else value


def _for_programs(function: Callable[..., Any]) -> Callable[..., Any]:
    from models.errors import AntlabError
    from models.notices import with_arguments

    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            with _naming_hidden_packages(), ExitStack() as opened:
                given = signature.bind(*args, **kwargs)
                _take_naturally(function.__name__, given.arguments, opened)
                return function(*given.args, **given.kwargs)
        except AntlabError as error:
            error.args = (with_arguments(str(error), spellings(function)),)
            raise

    call.__module__ = "lab"  # where pickle finds it, as for a pool of processes
    return call


def _take_naturally(name: str, arguments: dict[str, Any], opened: ExitStack) -> None:
    """A dictionary for a group of options, a record for its number, a path for its database."""
    public = import_module("lab")
    for argument, owner in _GROUPS.items():
        if isinstance(options := arguments.get(argument), dict):
            arguments[argument] = getattr(public, owner)(**options)
    if "sweep_id" in arguments:
        arguments["sweep_id"] = getattr(arguments["sweep_id"], "id", arguments["sweep_id"])
    if isinstance(place := arguments.get("database"), str | os.PathLike) and name != "serve":
        database = public.open_database(place, create=name in _START_A_DATABASE)
        arguments["database"] = opened.enter_context(database)


def spellings(function: Callable[..., Any]) -> dict[str, str]:
    """How each option is given to `function`, with {} for its value."""
    parameters = inspect.signature(function).parameters

    def assigned(name: str, default: object) -> str:
        return f"{name}={'True' if default is False else '{}'}"

    grouped = {
        field.name: f"{owner}({assigned(field.name, field.default)})"
        for argument, owner in _GROUPS.items()
        if argument in parameters
        for field in dataclasses.fields(getattr(import_module("lab"), owner))
    }
    return grouped | {name: assigned(name, each.default) for name, each in parameters.items()}
