"""The manual stays true: its commands and Python run, and its links and options exist.

`sh` and `python` blocks are run, page by page, in a folder with `examples/` and a database that
holds the family `pifa`. `console` blocks need hardware, a server or a person: they are only parsed.
The tutorial starts with no database, and what it shows as `text` must be what was printed.
"""

import glob
import re
import shlex
import shutil
from pathlib import Path

import click
import pytest

import lab
from lab.cli.group import antlab as group
from tests.support.commands import COMMANDS
from tests.support.needs import ROOT, STUB_LENGTHS, stub_file

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("examples/**/*.md")),
]
NUMBER = re.compile(r"\d+(?:\.\d+)?")
each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"))


def command_lines(text):
    lines = (line.strip().removeprefix("$ ") for line in text.replace("\\\n", " ").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


@pytest.fixture(scope="module")
def family_database(tmp_path_factory):
    path = tmp_path_factory.mktemp("manual") / "antlab.db"
    with lab.open_database(path, create=True) as database:
        for length in STUB_LENGTHS:
            geometry = lab.parse_geometry([f"stub_length={length}mm"])
            lab.import_files(
                database,
                [stub_file(length)],
                dut=f"pifa-{length}mm",
                family="pifa",
                geometry=geometry,
            )
        lab.run_worker(database, once=True)
        lab.trends(database, "pifa")
    return path


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(kind in ("sh", "python") for kind, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_what_a_page_shows_runs(page, antlab, family_database):
    shutil.copytree(ROOT / "examples", "examples")
    if page.name != "tutorial.md":
        shutil.copy(family_database, "antlab.db")
    namespace, printed = {"__name__": "manual"}, None
    for kind, text in blocks(page):
        if kind == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif kind == "text" and printed is not None and page.name == "tutorial.md":
            assert [line for line in text.splitlines() if not was_printed(line, printed)] == []
        printed = [run(antlab, line) for line in command_lines(text)][-1] if kind == "sh" else None


def run(antlab, line):
    program, *words = shlex.split(line, comments=True)
    assert program == "antlab", line
    expanded = (sorted(glob.glob(word)) if "*" in word else [] for word in words)  # noqa: PTH207
    arguments = [
        one for word, found in zip(words, expanded, strict=True) for one in found or [word]
    ]
    return antlab(*arguments, status=int(line.endswith("# exits with 1"))).stdout


def was_printed(line, output):
    """The same words, and numbers within 2 %, which another processor's rounding may move."""

    def parts(text):
        return NUMBER.sub("0", text).split(), [float(number) for number in NUMBER.findall(text)]

    words, numbers = parts(line)
    return (words, pytest.approx(numbers, rel=0.02)) in map(parts, output.splitlines())


def unknown_options(line):
    """Those that the command of an `antlab ...` line does not have."""
    command, words = group, shlex.split(line, comments=True)[1:]
    known = {"--help", *(name for option in group.params for name in option.opts)}
    for word in words:
        if isinstance(command, click.Group) and (inner := command.get_command(None, word)):
            command = inner
    nested = command.commands.values() if isinstance(command, click.Group) else ()
    for owner in (command, *nested):
        known |= {name for option in owner.params for name in option.opts + option.secondary_opts}
    return {word.split("=")[0] for word in words if re.match(r"--?[a-z]", word)} - known


@each_page
def test_a_pages_links_and_options_exist(page):
    text = page.read_text(encoding="utf-8")
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    lines = [line for _, block in blocks(page) for line in command_lines(block)]
    assert [line for line in lines if line.startswith("antlab ") and unknown_options(line)] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_a_true_example_and_fits_80_columns(name, antlab):
    text = antlab(*name.split(), "--help").stdout
    examples = [
        line for line in command_lines(text.partition("Example")[2]) if line.startswith("antlab ")
    ]
    assert examples
    assert [line for line in examples if unknown_options(line)] == []
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 80


def test_the_manual_is_short():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) <= 20_000


def test_the_manual_covers_every_command():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [n for n in group.list_commands(None) if f"antlab {n}" not in manual] == []
    readme = Path(ROOT, "README.md").read_text(encoding="utf-8")
    pages = {page.name for page in ROOT.glob("docs/*.md")} - {"index.md"}
    assert [name for name in pages if f"docs/{name}" not in readme] == []
