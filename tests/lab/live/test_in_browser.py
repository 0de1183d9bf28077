"""The live page as its user meets it. The server is one process, and the test is another."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import antlab
from tests.support.browser import serving
from tests.support.families import add_device, resonator

MARKUP = """<img src=x onerror="document.title='hit'"></script><b>%{x} & ../a?b#c"""
expect.set_options(timeout=30_000)


def dipole(millimetres):
    """A series resonator of 40 ohm, at 1 GHz when it is 100 mm long."""
    return resonator(1e11 / millimetres, np.linspace(0.7e9, 1.3e9, 121))


@pytest.fixture(scope="module")
def bench(browser, tmp_path_factory):
    location = tmp_path_factory.mktemp("live") / "lab.db"
    with serving(location) as address:
        yield browser, address, location


@pytest.fixture
def page(bench):
    """Any console error, or request to another server, fails the test."""
    browser, address, _ = bench
    faults = []
    page = browser.new_page(base_url=address, viewport={"width": 1366, "height": 900})
    page.set_default_timeout(30_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda asked: asked.url.startswith(address) or faults.append(asked.url))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def database(bench):
    with antlab.open_database(bench[2], create=True) as opened:
        yield opened


def at(page, chart, x):
    """The pixel of `x`, half way up the chart."""
    page.locator(chart).scroll_into_view_if_needed()
    box = page.locator(f"{chart} .nsewdrag").bounding_box()
    low, high = page.locator(chart).evaluate("box => box.layout.xaxis.range")
    return box["x"] + box["width"] * (x - low) / (high - low), box["y"] + box["height"] / 2


def traces(page, chart):
    return page.locator(chart).evaluate("box => box.data")


def test_a_sweep_arrives_then_its_circuit_and_the_zoom_stays(page, database):
    page.goto("/")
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
    expect(page.get_by_role("button", name="Whole sweep")).to_be_visible()

    add_device(database, "whip", dipole(98), family=None)
    expect(page.locator("#answer")).to_contain_text("1.0204 GHz")
    antlab.run_worker(database, once=True)
    expect(page.locator("#circuit")).to_contain_text("ladder of 3 elements")
    expect(page.locator("#circuit svg")).to_contain_text("40")
    page.reload()  # the address holds the zoom
    expect(page.locator("#s11 .legend")).to_contain_text("DataModel1 earlier sweep")
    expect(page.get_by_role("button", name="Whole sweep")).to_be_visible()
    zoom = page.locator("#impedance").evaluate("box => box.layout.xaxis.range")
    assert np.divide(zoom, zoom[0]) == pytest.approx([1, 1.1 / 0.9], abs=0.01)
    assert len(traces(page, "#smith")[0]["x"]) < 50

    page.mouse.dblclick(*at(page, "#s11", np.mean(zoom)))
    expect(page.get_by_role("button", name="Whole sweep")).to_be_hidden()


def test_the_slider_moves_the_prediction_and_the_circuit(page, database):
    for length in (94, 98, 102, 106):
        add_device(database, f"d{length}", dipole(length), f"length={length}mm", family="dipoles")
    page.goto("/?q=dipo")
    page.get_by_role("link", name="dipoles").first.click()
    expect(page.locator("#circuit")).to_contain_text("circuit at 100 mm")
    expect(page.locator("#more")).to_contain_text("Band 1")
    before = page.locator("#circuit svg").text_content()

    page.locator("#slider").fill("0.096")
    expect(page.locator("#circuit")).to_contain_text("circuit at 96 mm")
    assert page.locator("#circuit svg").text_content() != before
    resonance = page.locator("#answer td").first.text_content()
    assert float(resonance.split()[0]) == pytest.approx(100 / 96, abs=0.001)

    page.get_by_label("Target band").fill("1030-1050MHz")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("is covered")
    page.reload()
    expect(page.locator("#value")).to_have_text("96 mm")
    expect(page.locator("#s11 .legend")).to_contain_text("106 mm")
    shapes = page.locator("#s11").evaluate("box => box.layout.shapes")
    assert (shapes[-1]["x0"], shapes[-1]["x1"]) == pytest.approx((1.03, 1.05))


def test_a_name_full_of_markup_stays_text(page, database):
    add_device(database, MARKUP, dipole(100), family=MARKUP, note=MARKUP)
    page.goto("/")
    page.get_by_role("searchbox").fill("%{X}")
    expect(page.locator("#more")).to_contain_text("1 to 1 of 1")
    page.get_by_role("link", name=MARKUP).first.click()
    expect(page).to_have_url(re.compile("/family"))
    expect(page.locator("#s11 .legend")).to_have_text(MARKUP)
    page.locator("#more").get_by_role("link", name=MARKUP).click()
    expect(page.locator("#heading")).to_contain_text(f"Note: {MARKUP}")
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.title().startswith(MARKUP)
    assert page.locator("img").count() == 0


def test_a_missing_device_is_said_to_be(page, database):
    page.goto("/device?name=nobody")
    expect(page.locator("#heading")).to_contain_text("there is no device 'nobody'")
