"""What the tests of the live page share: a database of the public data, and reading a view."""

import html
import json
import re
import time

import antlab
from tests.conftest import Cli
from tests.support.families import add_stubs
from tests.support.needs import shared


def public_file(name):
    return shared(f"data/public/{name}")


class PublicLab:
    """A device or a family is imported and fitted when a test first asks for it."""

    def __init__(self, location):
        self.location, self._done = location, set()
        antlab.open_database(location, create=True).close()

    def __call__(self, *arguments):
        return Cli()("--db", self.location, *arguments)

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)

    def _is_new(self, name):
        return name not in self._done and not self._done.add(name)

    def device(self, file, *refit):
        path = public_file(file)
        if self._is_new(path.stem):
            self("import", path, "--dut", path.stem)
            if path.suffix != ".csv":
                self("refit", path.stem, *refit)
        return path.stem

    def family(self, name):
        """`pifa`, `biquad`, or the name of a table of patches."""
        if name == "biquad":
            files = {
                x: public_file(f"families/biquad_distance/biquad_{x}mm.s1p")
                for x in (15, 20, 21, 25)
            }
        elif name != "pifa":
            table = public_file(f"families/patch_hfss/{name}.csv")
        if not self._is_new(name):
            return name
        if name == "pifa":
            with antlab.open_database(self.location) as database:
                add_stubs(database)
        elif name == "biquad":
            for x, file in files.items():
                self("import", file, "--family", name, "-g", f"distance={x}mm")
        else:
            self("import", table, "--family", name)
        self("trends", name)
        return name


def settled(client, view, **query):
    """The view's JSON, once nothing is being worked out for it."""
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        drawn = client.get(f"/api{view}", query_string=query).json
        if "Working out" not in "".join(drawn["parts"].values()):
            return drawn
        while client.get("/mark").json["mark"] == drawn["mark"] and time.monotonic() < deadline:
            time.sleep(0.05)
    raise TimeoutError(view)


def words(markup):
    return " ".join(html.unescape(re.sub(r"</?(code|a|span)\b.*?>", "", markup)).split())


def rows_of(markup, heading):
    """Each row, by column, of every table that has this heading."""
    found = []
    for table in re.findall(r"(?s)<table>.*?</table>", markup):
        headings, *rows = (
            [words(cell) for cell in re.findall(r"(?s)<t[dh]\b[^>]*>(.*?)</t[dh]>", row)]
            for row in re.findall(r"(?s)<tr>.*?</tr>", table)
        )
        found += [dict(zip(headings, row, strict=True)) for row in rows if heading in headings]
    return found


def schematic_values(markup):
    """Each element's label, by its name."""
    texts = re.findall(r"<text[^>]*>([^<]*)</text>", markup)
    return dict(zip(texts, map(html.unescape, texts[1:]), strict=False))
