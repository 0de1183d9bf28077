"""All terminal output: results on stdout, warnings and progress on stderr, in plain ASCII."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

import click

from models.documents import strict_json
from models.table import Table

_PASSWORD = re.compile(r"(postgres(?:ql)?(?:\+\w+)?:[/\\]+[^:/@\s]*):\S*@")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class _Result(Protocol):
    @property
    def warnings(self) -> Iterable[str]: ...

    def to_dict(self) -> object: ...


Result = TypeVar("Result", bound=_Result)


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot drive a terminal.

    A database URL that was typed in the wrong place loses its password.
    """
    if text.isprintable() and "postgres" not in text:  # a long list has 80,000 cells
        return text
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], _PASSWORD.sub(r"\1:***@", text))


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 80


def print_result(
    result: Result,
    as_json: bool,
    *parts: str | Table | Callable[[Result], None],
    wrote: Iterable[object] = (),
) -> None:
    """How a command ends: the warnings, then the JSON or else the parts and the files written.

    parts: sentences, tables, or functions that print the result. wrote: paths, or None for no file.
    """
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
        return
    for part in filter(None, parts):
        if callable(part):
            part(result)
        else:
            say(part)
    for path in filter(None, wrote):
        say(f"Wrote {path}")


def print_json(document: object) -> None:
    click.echo(strict_json(document, indent=2))


def print_json_rows(rows: Iterable[object]) -> None:
    """A JSON list of plain values, a line each: indenting 10,000 takes longer than finding them."""
    encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
    lines = ",".join(f"\n  {encode(row)}" for row in rows)
    click.echo(f"[{lines}\n]" if lines else "[]")


def say(*parts: str | Table, err: bool = False) -> None:
    """Sentences and tables, wrapped to the terminal. An empty sentence is an empty line.

    An indented line is a command to copy: it stays whole.
    """
    for part in parts:
        lines = _lines(part) if isinstance(part, Table) else _wrapped(part)
        click.echo("\n".join(lines), err=err)


def _wrapped(text: str) -> Iterator[str]:
    for line in printable(text).split("\n"):
        if not line.startswith(" "):
            line = textwrap.fill(line, _width(), break_long_words=False, break_on_hyphens=False)
        yield line


def warn(warnings: Iterable[str]) -> None:
    """Each warning on one line of stderr."""
    for text in warnings:
        click.echo(f"Warning: {printable(text)}", err=True)


def print_tables(*parts: str | Table, apart: bool = False) -> None:
    """With an empty line between tables and runs of sentences; if `apart`, before the first too."""
    for k, part in enumerate(parts):
        runs_on = k > 0 and isinstance(part, str) and isinstance(parts[k - 1], str)
        if (k > 0 or apart) and not runs_on:
            say("")
        say(part)


def _lines(table: Table) -> Iterator[str]:
    """A cell that is too wide is folded, never cut."""
    rows = ([printable(cell).replace("\n", "\\n") for cell in row] for row in table.rows)
    cells = [list(table.headings), *rows]
    widths = [max(1, *(len(row[k]) for row in cells)) for k in range(len(table.headings))]
    while sum(widths) + 2 * (len(widths) - 1) > _width() and max(widths) > 4:
        widths[widths.index(max(widths))] -= 1
    cells.insert(1, ["-" * width for width in widths])
    if table.title:
        yield printable(table.title)
    for row in cells:
        folded = [
            [cell] if len(cell) <= width else textwrap.wrap(cell, width)
            for cell, width in zip(row, widths, strict=True)
        ]
        for depth in range(max(map(len, folded))):
            parts = [cell[depth] if depth < len(cell) else "" for cell in folded]
            aligned = [
                part.ljust(width) if k < table.left else part.rjust(width)
                for k, (part, width) in enumerate(zip(parts, widths, strict=True))
            ]
            yield "  ".join(aligned).rstrip()
    if table.note:
        yield from _wrapped(table.note)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A `(done, total)` callback that draws a bar on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(label)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
