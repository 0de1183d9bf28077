import re

import numpy as np
import pytest

from db.database import open_database
from lab.report.family import write_report
from lab.report.plotting import plot
from lab.study.attaching import attach
from models.errors import DatabaseError, InputError
from models.sweep import Sweep
from tests.support.browser import chromium
from tests.support.families import GRID, add_device, add_linear, linear_sweep
from tests.support.needs import stub_file

NAMES = ["<script>alert(1)</script>", "=cmd()", '_$a$ "b" & </svg>']
PROBE = """() => {
const all = (selector) => [...document.querySelectorAll(selector)];
return {
  scripts: all("script").length,
  handlers: all("[onerror], [onload]").length,
  links: all("[src], link, a[href]").length,
  cells: all("td").map((cell) => cell.textContent),
  drawn: all("svg text").map((text) => text.textContent),
  widths: all("figure > svg").map((svg) => svg.getBoundingClientRect().width),
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  banner: document.querySelector(".banner").textContent,
}}"""


@pytest.fixture
def database(tmp_path):
    with open_database(tmp_path / "antlab.db", create=True) as opened:
        yield opened


def test_the_report_in_a_browser_on_screen_and_in_print(database, tmp_path):
    for x, name in enumerate(NAMES):
        add_device(
            database,
            name,
            linear_sweep(3 * x),
            f"<b>={3 * x}mm",
            family="<i>f",
            note="<img src=x onerror=alert(1)>",
        )
    attach(database, NAMES[0], stub_file("0", "_efficiency.csv"))
    page = write_report(database, "<i>f", tmp_path / "r.html", bands=["GSM900"]).output.read_text(
        "utf-8"
    )
    assert not re.search(r"https?://(?!www\.w3\.org/2000/svg)|url\((?!#)", page)

    unguarded = re.sub(r'<meta http-equiv="Content-Security-Policy".*?>', "", page)
    with chromium() as browser:
        shown = browser.new_page(viewport={"width": 768, "height": 600})
        shown.set_content(unguarded)
        seen, printed = shown.evaluate(PROBE), shown.pdf()
    assert (seen["scripts"], seen["handlers"], seen["links"], seen["overflow"]) == (0, 0, 0, 0)
    assert set(NAMES) <= set(seen["cells"]) & set(seen["drawn"])
    assert "INTERNAL" in seen["banner"]
    assert len(seen["widths"]) == 7 + 2 * len(NAMES)
    assert min(seen["widths"]) > 200
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", printed)) <= 8


def test_one_device_without_phase_or_geometry_still_gets_a_report(database, tmp_path):
    add_device(database, "only", Sweep(GRID, np.abs(linear_sweep(1, GRID).s11), has_phase=False))
    report = write_report(database, "f", tmp_path / "r.html")
    assert report.study is None
    assert "no geometry parameter varies" in report.output.read_text("utf-8")


@pytest.mark.parametrize(
    ("source", "kind", "words"),
    [
        ("d1", "s11", ["Residual", "Model"]),
        ("d1", "schematic", ["L1", "60 nH"]),
        ("f", "overview", ["d1", "d10", "|Y| (mS)", "Radiated power"]),
        ("f", "trends", ["C1 (pF)", "length (mm)"]),
    ],
)
def test_plots_of_a_device_and_a_family(database, tmp_path, source, kind, words):
    add_linear(database)
    picture = plot(database, source, tmp_path / "p.svg", kind=kind, form="foster").output.read_text(
        "utf-8"
    )
    assert all(word in picture for word in words)


def test_a_file_is_plotted_with_no_database(antlab, tmp_path):
    antlab("plot", stub_file("0"), "--kind", "smith", "-o", "a.png")
    antlab("plot", stub_file("0"), stub_file("10.8"), "--kind", "power", "-o", "a.pdf")
    assert [(tmp_path / n).read_bytes()[:4] for n in ("a.png", "a.pdf")] == [b"\x89PNG", b"%PDF"]
    assert "no such file" in antlab("plot", "typo.s1p", "-o", "a.png", status=1).output
    assert not (tmp_path / "antlab.db").exists()


def test_a_simulation_is_overlaid_on_the_measurement_of_its_geometry(database, tmp_path):
    add_linear(database, [1, 3], origin="measured")
    add_linear(database, [1, 3], prefix="sim", origin="simulated")
    result = plot(database, "d3", tmp_path / "p.svg", kind="s11")
    assert result.shown == ("d3 (measured)", "sim3 (simulated)")


def test_what_cannot_be_plotted_is_named(database, tmp_path):
    add_linear(database, [1, 3])
    with pytest.raises(DatabaseError, match="no file and no family"):
        plot(database, "d2", tmp_path / "p.png")
    with pytest.raises(InputError, match="one sweep"):
        plot(database, "f", tmp_path / "p.png", kind="schematic")
    with pytest.raises(InputError, match="no quantity 'C9'"):
        plot(database, "f", tmp_path / "p.png", kind="trends", quantities=["C9"])
    with pytest.raises(InputError, match="png"):
        plot(database, "f", tmp_path / "p.jpg")


def test_html_is_not_written_under_the_name_of_a_pdf(antlab, database):
    assert "is HTML" in antlab("report", "f", "-o", "f.pdf", status=1).stderr
