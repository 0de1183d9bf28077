"""The live page as its user meets it. The server is one process, and the test is another."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import antlab
from lab.customer.datasheet import datasheet
from models.quantities import split_quantity
from models.sweep import Sweep
from tests.support.browser import serving
from tests.support.bundles import public_of
from tests.support.families import add_device, resonator
from tests.support.multiports import random_model
from tests.support.pages import public_file, rows_of, schematic_values

MARKUP = """<img src=x onerror="document.title='hit'"></script><b>%{x} & ../a?b#c"""
GRID = np.linspace(0.7e9, 1.3e9, 121)
expect.set_options(timeout=30_000)


def dipole(millimetres):
    """A series resonator of 40 ohm, at 1 GHz when it is 100 mm long."""
    return resonator(1e11 / millimetres, GRID)


@pytest.fixture(scope="module")
def shared_page(browser, public):
    faults = []
    with serving(public.location) as address:
        size = {"width": 1366, "height": 768}
        page = browser.new_page(base_url=address, viewport=size, has_touch=True)
        page.set_default_timeout(30_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda asked: asked.url.startswith(address) or faults.append(asked.url))
        yield page, faults
        page.close()


@pytest.fixture
def page(shared_page):
    """Any console error, or request to another server, fails the test."""
    page, faults = shared_page
    faults.clear()
    yield page
    page.goto("about:blank")
    assert faults == []


@pytest.fixture
def database(public):
    with antlab.open_database(public.location) as opened:
        yield opened


def enter(page, label, text):
    page.get_by_label(label).fill(text)
    page.keyboard.press("Enter")


def pixel(page, chart, x, y):
    box = page.locator(f"{chart} .nsewdrag").bounding_box()
    ranges = page.locator(chart).evaluate("box => [box.layout.xaxis.range, box.layout.yaxis.range]")
    across, up = (
        np.interp(value, ends, [0, 1]) for value, ends in zip((x, y), ranges, strict=True)
    )
    return box["x"] + box["width"] * across, box["y"] + box["height"] * (1 - up)


def at(page, chart, x):
    """The pixel of `x`, half way up the chart."""
    page.locator(chart).scroll_into_view_if_needed()
    box = page.locator(f"{chart} .nsewdrag").bounding_box()
    low, high = page.locator(chart).evaluate("box => box.layout.xaxis.range")
    return box["x"] + box["width"] * (x - low) / (high - low), box["y"] + box["height"] / 2


def traces(page, chart):
    return page.locator(chart).evaluate("box => box.data")


def test_a_sweep_arrives_then_its_circuit_and_the_zoom_stays(page, public, database):
    page.goto("/?q=whip")
    add_device(database, "whip", dipole(100), family=None)
    page.get_by_role("link", name="whip").click()
    expect(page.locator("#answer")).to_contain_text("1 GHz")
    expect(page.locator("#answer")).to_contain_text("no model yet")
    expect(page.locator("#smith .js-line").first).to_be_attached()

    page.mouse.move(*at(page, "#vswr", 1.0))
    expect(page.locator("#readout")).to_contain_text("1 GHz: -19.08 dB, VSWR 1.25, 40")
    assert traces(page, "#smith")[-1]["x"] == pytest.approx([-1 / 9], abs=1e-4)
    assert traces(page, "#impedance")[-1]["y"] == pytest.approx([40, 0], abs=1e-3)

    page.mouse.move(*at(page, "#s11", 0.9))
    page.mouse.down()
    page.mouse.move(*at(page, "#s11", 1.1), steps=4)
    page.mouse.up()
    expect(page.get_by_role("button", name="Whole sweep")).to_be_enabled()

    page.touchscreen.tap(*at(page, "#vswr", 1010))  # the zoom is in megahertz
    expect(page.locator("#readout")).to_contain_text("Data at 1010 MHz")
    add_device(database, "whip", dipole(98), family=None)
    expect(page.locator("#answer")).to_contain_text("1.0204 GHz")
    now = 20 * np.log10(abs(dipole(98).s11[62]))
    expect(page.locator("#readout")).to_contain_text(f"1010 MHz: {now:.2f} dB")
    assert traces(page, "#s11")[-1]["y"] == pytest.approx([now], abs=1e-4)
    enter(page, "Marker", "1.01GHz")
    expect(page.locator("#answer")).to_contain_text(re.compile(r"marker.*1\.01 GHz", re.DOTALL))
    public("refit", "whip", "--band", "800MHz:1.2GHz")
    expect(page.locator("#circuit")).to_contain_text("Ladder of 3 elements")
    expect(page.locator("#circuit")).to_contain_text("800 MHz to 1.2 GHz")
    expect(page.locator("#circuit svg")).to_contain_text("40")
    page.reload()  # the address holds the zoom
    expect(page.locator("#s11 .legend")).to_contain_text("DataModel1 earlier sweep")
    expect(page.get_by_role("button", name="Whole sweep")).to_be_enabled()
    zoom = page.locator("#impedance").evaluate("box => box.layout.xaxis.range")
    assert np.divide(zoom, zoom[0]) == pytest.approx([1, 1.1 / 0.9], abs=0.01)
    assert len(traces(page, "#smith")[0]["x"]) < 50

    page.get_by_role("button", name="Whole sweep").click()
    expect(page.get_by_role("button", name="Whole sweep")).to_be_disabled()


def test_a_sweep_without_phase_shows_no_earlier_impedance(page, database):
    add_device(database, "scalar", dipole(100), family=None)
    page.goto("/device?name=scalar")
    expect(page.locator("#impedance .js-line").first).to_be_attached()
    add_device(database, "scalar", Sweep(GRID, np.abs(dipole(98).s11), 50, False), family=None)
    expect(page.locator("#answer")).to_contain_text("1.02")
    for chart in ("#impedance", "#smith"):
        expect(page.locator(chart)).to_be_hidden()
    expect(page.locator("#answer")).not_to_contain_text("R + jX")


def test_earlier_sweeps_are_those_measured_earlier(page, public):
    for name in ("biquad", "cylindrical", "patch"):
        public("import", public_file(f"antennas/{name}_2g4_fieldfox.s1p"), "--dut", "three")
    page.goto("/device?name=three")
    expect(page.locator("#s11 .legend")).to_contain_text("2 earlier sweeps")


def test_an_uncalibrated_sweep_is_marked_in_the_list_and_on_its_page(page, public):
    public("measure", "--sim", "pna-uncalibrated", "--allow-uncalibrated", "--dut", "raw")
    public("refit", "raw", "--order", 30)
    page.goto("/?q=raw")
    expect(page.locator(".status")).to_have_text("fitted, uncalibrated")
    page.get_by_role("link", name="raw").click()
    expect(page.locator("#answer .warning").first).to_contain_text("uncalibrated")
    expect(page.locator(".status.fitted")).to_have_count(0)


def test_a_two_port_shows_its_transmission_its_circuit_and_its_measured_ports(page, public):
    name = public.device("multiport/inductor_murata_9n9.s2p")
    page.goto(f"/device?name={name}")
    expect(page.locator("#transmission .legend")).to_have_text("S21")
    expect(page.locator("#ports")).to_have_text("Show port 1 | port 2")
    expect(page.locator("#circuit svg")).to_contain_text("nH")
    page.get_by_role("link", name="port 2").click()
    expect(page.locator("#s11 .ytitle")).to_have_text("|S22| (dB)")
    expect(page.locator("#transmission .legend")).to_have_text("S12")
    name = public.device("formats/nanovna_style_half_empty.s2p", "--order", 4)
    page.goto(f"/device?name={name}")
    expect(page.locator("#ports")).to_have_text("Show port 1")


def test_the_slider_gives_the_circuit_of_predict_with_the_findings_in_view(page, public):
    predicted = public.json("predict", public.family("pifa"), "-g", "stub_length=4.8mm")
    page.goto("/family?name=pifa&at=8.1mm")
    expect(page.locator("#circuit")).to_contain_text("circuit at stub_length=8.1mm")
    page.mouse.move(*pixel(page, "#s11", 1.3, -0.4))
    page.mouse.move(*pixel(page, "#s11", 1.801, -11.7))
    expect(page.locator("#readout")).to_contain_text(re.compile(r"pifa-0mm at 1\.(79|80)"))

    box = page.locator("#slider").bounding_box()
    page.mouse.click(box["x"] + 8 + (box["width"] - 16) * 4.8 / 10.8, box["y"] + box["height"] / 2)
    expect(page.locator("#value")).to_have_value("4.8 mm")
    labels = schematic_values(page.locator("#circuit").inner_html())
    for part in predicted["circuit"]["elements"]:
        assert split_quantity(labels[part["name"]])[0] == pytest.approx(part["value"], 1e-3, 0)
    expect(page.locator("#circuit svg")).to_be_in_viewport(ratio=1)
    expect(page.locator("#findings p").first).to_be_in_viewport(ratio=1)
    expect(page.locator("#circuit svg")).to_contain_text("R5")
    assert page.locator("#circuit svg text").first.bounding_box()["height"] > 9


def test_a_family_follows_the_slider_new_sweeps_withdrawals_and_attachments(page, public, database):
    def add(length, built):
        return add_device(
            database, f"d{length}", dipole(built), f"length={length}mm", family="rods"
        )

    def expect_the_findings_of_trends():
        for sentence in public.json("trends", "rods")["findings"]:
            expect(page.locator("#findings")).to_contain_text(sentence)

    for length in (94, 98, 102, 106):
        add(length, length)
    public("trends", "rods")
    page.goto("/family?name=rods&band=1030-1050MHz")
    expect(page.locator("#circuit")).to_contain_text("circuit at length=100mm")
    page.mouse.move(*pixel(page, "#s11", 1.0, -19.08))
    expect(page.locator("#readout")).to_contain_text("Predicted at 1 GHz: -19.08 dB")
    enter(page, "Type length", "96")
    expect(page.locator("#answer")).to_contain_text("1.0417 GHz")
    expect(page.locator("#readout")).to_contain_text("Predicted at 1 GHz: -7.")
    assert rows_of(page.locator("#answer").inner_html(), "Covered")[0]["Covered"] == "yes"
    shapes = page.locator("#s11").evaluate("box => box.layout.shapes")
    assert (shapes[-1]["x0"], shapes[-1]["x1"]) == pytest.approx((1.03, 1.05))

    place = page.locator("#s11").bounding_box()
    with database.write():
        wrong, _ = add(106, 112), add(106, 106)
    expect(page.locator(".working").first).to_be_attached()
    expect(page.locator("#slider")).to_be_visible()
    assert page.locator("#s11").bounding_box() == place
    expect_the_findings_of_trends()
    before = page.locator("#findings").text_content()
    public("withdraw", "d106", "--sweep", wrong.id)
    expect_the_findings_of_trends()
    assert page.locator("#findings").text_content() != before

    expect(page.locator("#more")).not_to_contain_text("eff.")
    table = public.location.with_name("efficiency.csv")
    table.write_text("Frequency (GHz),Radiation efficiency (%)\n0.7,60\n1.3,70\n")
    with database.write():
        for length in (94, 98, 102, 106):
            antlab.attach(database, f"d{length}", table)
    expect(page.locator("#more")).to_contain_text("eff.")


def test_both_sliders_of_a_grid_reach_its_best_device(page, public):
    page.goto(f"/family?name={public.family('patch_length_x_width_large')}&at.largo_parche=30mm")
    page.get_by_label("Slide ancho_parche").fill("0.07")
    enter(page, "Type largo_parche", "45mm")
    expect(page.locator("#answer h2")).to_have_text("patch_length_x_width_large_70mm_45mm")
    expect(page.locator("#answer tbody")).to_contain_text(re.compile(r"2\.15\d+ GHz25\.0 dB"))
    assert min(traces(page, "#s11")[0]["y"]) < -19
    expect(page.locator("#smith")).to_be_hidden()
    sizes = page.locator(".slide [type=text]")
    before = [box.input_value() for box in sizes.all()]
    page.select_option("[name=by]", index=1)
    expect(sizes.first).to_have_value(before[1])
    expect(sizes.last).to_have_value(before[0])


def test_at_a_size_that_was_built_the_device_is_named(page, public):
    page.goto(f"/family?name={public.family('biquad')}&at=20mm")
    expect(page.locator("#answer h2")).to_have_text("biquad_20mm")
    expect(page.locator("#answer tbody")).to_contain_text("2.4015 GHz23.6 dB")


def datasheet_errors(page, public, name, folder, *options):
    """By resonance, its error and that of its return loss, in megahertz and decibels."""
    public("export", name, "--as", "ANT", "-o", folder / name, "--allow-poor", *options)
    page.set_content((folder / name / "ANT.html").read_text("utf-8"))
    return {
        split_quantity(row["resonance"])[0] / 1e6: [
            float(row[f"{figure} error"].split()[0]) for figure in ("resonance", "return loss")
        ]
        for row in rows_of(page.content(), "resonance error")
    }


def test_a_datasheet_holds_each_dip_against_its_like(page, public, tmp_path):
    """The biquad's other dips lie over 100 MHz away, and differ by 7 dB.

    The patch's second band is barely within the limit: its rational model has it, a ladder may not.
    """
    cases = ("biquad", 2338, "ladder"), ("patch", 2594, "positive")
    for name, megahertz, form in cases:
        name = public.device(f"antennas/{name}_2g4_fieldfox.s1p")
        errors = datasheet_errors(page, public, name, tmp_path, "--circuit", form)
        assert min(abs(resonance - megahertz) for resonance in errors) < 5
        assert all(abs(shift) < 20 and abs(depth) < 3 for shift, depth in errors.values())


def test_two_dips_of_one_depth_are_not_taken_for_a_shift(page, public, tmp_path):
    """Those of this biquad lie 85 MHz apart, and in its circuit the other may be the deeper."""
    file = public_file("families/biquad_distance/biquad_21mm.s1p")
    public("import", file, "--dut", "twin", "--family", "twins")
    ((shift, _),) = datasheet_errors(page, public, "twin", tmp_path).values()
    assert abs(shift) < 20
    expect(page.locator("body")).not_to_contain_text(re.compile("too (high|low)"))
    public("report", "twins", "-o", tmp_path / "report.html")
    page.set_content((tmp_path / "report.html").read_text("utf-8"))
    expect(page.locator(".model")).to_contain_text("RMS error")
    expect(page.locator("body")).not_to_contain_text(re.compile("too (high|low)"))


def test_a_long_datasheet_prints_at_full_size_with_its_name_on_each_page(page):
    page.set_content(datasheet(public_of(random_model(5, 1, pairs=24), "foster", "ANT-LONG")))
    page.emulate_media(media="print")
    heights = page.locator(".schematic text").evaluate_all(
        "texts => texts.map(text => text.getBoundingClientRect().height)"
    )
    pages = len(re.findall(rb"/Type\s*/Page\b", page.pdf()))
    page.emulate_media(media="screen")
    assert (len(heights) > 160, min(heights) > 9, pages > 1) == (True, True, True)
    assert re.search(r'content: "ANT-LONG".*counter\(page\)', page.content(), re.DOTALL)


def test_a_name_full_of_markup_stays_text(page, database):
    add_device(database, MARKUP, Sweep(GRID, np.full(121, 0.9)), family=MARKUP, note=MARKUP)
    for name in ("good", "good too"):
        add_device(database, name, dipole(100), family=MARKUP)
    page.goto("/")
    page.get_by_role("searchbox").fill("%{X}")
    expect(page.locator("#more")).to_contain_text("1 to 3 of 3")
    page.get_by_role("link", name=MARKUP).first.click()
    expect(page).to_have_url(re.compile("/family"))
    expect(page.locator("#s11 .legend")).to_contain_text(MARKUP)
    expect(page.locator("#answer td").first).to_have_text(MARKUP)
    page.locator("#answer").get_by_role("link", name=MARKUP).click()
    expect(page.locator("#heading")).to_contain_text(f"Note: {MARKUP}")
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.title().startswith(MARKUP)
    assert page.locator("img").count() == 0


def test_a_missing_device_is_said_to_be(page, database):
    page.goto("/device?name=nobody")
    expect(page.locator("#heading")).to_contain_text("there is no device 'nobody'")
