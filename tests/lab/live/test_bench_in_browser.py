"""Working at the bench, in Chromium, against simulated analysers and stateful fakes."""

import re
import threading
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect

import antlab
from db.sweeps import find_sweeps, load_sweep
from lab.formats.sweeps.touchstone.writer import write_touchstone
from tests.support.browser import serving
from tests.support.fake_hobby_vnas import FakeNanoVnaV2
from tests.support.fake_server import Hangup
from tests.support.fake_vnas import FakeVna, device

expect.set_options(timeout=60_000)


@pytest.fixture
def bench(browser, tmp_path, monkeypatch):
    """Runs `antlab serve` with these arguments, and gives its bench view and its database."""
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    faults = []
    with ExitStack() as stack:

        def opened(*arguments):
            address = stack.enter_context(serving(tmp_path / "lab.db", *arguments))
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            stack.callback(page.close)
            page.set_default_timeout(60_000)
            page.on("pageerror", faults.append)
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
            page.goto(f"{address}bench")
            return page, stack.enter_context(antlab.open_database(tmp_path / "lab.db"))

        yield opened
    assert faults == []


def enter(page, **fields):
    for name, text in fields.items():
        page.fill(f"[name={name}]", text)
        page.press(f"[name={name}]", "Enter")


def whip(millimetres):
    """A series resonator of 36 ohm, a quarter wave long with 4 mm of end effect."""
    f, resonance = np.linspace(7e8, 1e9, 101), 75e9 / (millimetres + 4)
    z = 36 + 400j * (f / resonance - resonance / f)
    return antlab.Sweep(f, (z - 50) / (z + 50)), resonance


def test_an_antenna_is_trimmed_from_its_first_sweep_to_its_circuit(bench, tmp_path):
    lengths = (92, 86, 82.4)
    files = [tmp_path / f"{length}mm.s1p" for length in lengths]
    for path, length in zip(files, lengths, strict=True):
        path.write_text(write_touchstone(whip(length)[0]))
    antlab.mock(files, tmp_path / "vna.yaml")
    page, database = bench("--sim", tmp_path / "vna.yaml")
    advice, basis = page.locator(".cut"), page.locator("#basis")

    page.check("[name=resonant]")
    enter(page, family="whip", dut="first", geometry="length=92mm", target="868MHz")
    expect(advice).to_contain_text(re.compile(r"86\.\d+ MHz low\. Cut"))
    shown = float(page.inner_text("#resonance").removesuffix(" MHz"))
    assert shown == pytest.approx(whip(92)[1] / 1e6, abs=0.1)
    expect(page.locator("#vswr")).to_have_text(f"{50 / 36:.2f}")
    assert 82.4 < float(re.search(r"length=([\d.]+)mm", advice.inner_text())[1]) < 86
    page.click("#keep")
    expect(page.locator("#s11 .legend")).to_contain_text("Sweep 1")

    page.select_option("[name=antenna]", "86mm")  # it is cut, but Geometry still says 92 mm
    expect(basis).to_contain_text("It has moved since sweep 1")
    assert "length=" not in advice.inner_text()
    enter(page, dut="second", geometry="length=86mm")
    expect(advice).to_contain_text(re.compile(r"34\.\d+ MHz low.*length=8[23]\."))
    page.click("#keep")
    expect(basis).to_contain_text("kept sweeps, for second")
    tuning = antlab.tune(database, "whip", resonance="868MHz", resonant_length=True)
    expect(advice).to_contain_text(tuning.advice)
    page.select_option("[name=antenna]", "92mm")  # the advice for another antenna must not stay
    expect(basis).to_contain_text("It has moved since sweep 2")

    page.select_option("[name=antenna]", "82.4mm")
    enter(page, dut="third", geometry="length=82.4mm")
    expect(advice).to_contain_text("Done")
    page.click("#run")
    enter(page, target="915MHz")
    expect(advice).to_contain_text(re.compile(r"46\.9\d MHz low"))
    page.select_option("[name=antenna]", "92mm")  # what is held is what is kept
    page.click("#keep")
    page.get_by_role("link", name="sweep 3 of third").click()
    expect(page.locator("#circuit svg").first).to_be_visible()
    np.testing.assert_allclose(load_sweep(database, 3).s, whip(82.4)[0].s, atol=1e-9)
    assert [record.status for record in find_sweeps(database)] == ["fitted"] * 3

    page.once("dialog", lambda dialog: dialog.accept("a hand was near"))
    page.get_by_role("button", name="Withdraw").click()
    expect(page.locator("#heading")).to_contain_text("withdrawn")
    assert find_sweeps(database, status="withdrawn")[0].reason == "a hand was near"


def test_a_raw_analyser_is_calibrated(bench):
    def plug(reflection):
        def raw(parameter, f):
            s = np.exp(-4e-9j * np.pi * f) * reflection(f)
            return 0.03 + 0.9 * s / (1 - 0.1 * s)

        vna.device = raw

    def sweep(name, reflection, verb="Sweep"):
        plug(lambda f: reflection)
        with page.expect_response("**/standard"):
            page.get_by_role("button", name=f"{verb} the {name}").click()

    with FakeNanoVnaV2() as vna:
        page, database = bench(vna.resource, "--driver", "nanovna-v2")
        expect(page.locator("#fault")).to_contain_text("give the Band above")
        enter(page, points="21", band="1GHz:1.6GHz", dut="a")
        expect(page.locator("#state")).to_contain_text("UNCALIBRATED")
        page.check("[name=uncalibrated]")
        page.click("#calibrate")
        for name, reflection in {"short": -1, "open": -1, "load": 0}.items():
            sweep(name, reflection)
        expect(page.locator("#walk")).to_contain_text("the short and the open measure alike")
        sweep("open", 1, "Retake")
        plug(lambda f: device("S11", f))
        page.get_by_role("button", name="Store the calibration").click()
        expect(page.locator("#state")).to_contain_text("Corrected by calibration 1")
        expect(page.locator("[name=uncalibrated]")).not_to_be_checked()
        page.click("#keep")
        expect(page.locator("#outcome")).to_contain_text("Kept")
    kept = load_sweep(database, 1)
    np.testing.assert_allclose(kept.s11, device("S11", np.linspace(1e9, 1.6e9, 21)), atol=1e-7)


def test_sweeping_survives_a_dropped_link_and_rests_while_nobody_watches(bench):
    def hang_up(*_):
        raise Hangup

    def unplug(link, reply):
        vna.handle = hang_up
        raise Hangup

    with FakeVna() as vna:
        before = vna.set_up()
        page, _ = bench(vna.resource, "--timeout", "0.6s", "--points", 51)
        expect(page.locator("#resonance")).to_contain_text("1.3")
        vna.faults["*OPC?"] = unplug
        expect(page.locator("#fault")).to_contain_text("connection")
        expect(page.locator("#keep")).to_be_disabled()
        vna.device = lambda p, f: device(p, f / 1.5)
        del vna.handle
        expect(page.locator("#resonance")).to_contain_text("1.9")
        expect(page.locator("#fault")).to_be_empty()
        expect(page.locator("#keep")).to_be_enabled()

        page.click("#run")
        for _ in range(600):  # the server lets go of an analyser that no page asks for
            if all(link.fileno() < 0 for link in vna.connections):
                break
            page.wait_for_timeout(50)
        else:
            pytest.fail("the analyser is still in use")
        assert vna.set_up() == before


def test_a_sweep_that_is_overdue_cannot_be_kept(bench):
    def stall(link, reply):
        released.wait(60)
        link.sendall(reply)

    released = threading.Event()
    with FakeVna() as vna:
        page, _ = bench(vna.resource, "--timeout", "90s", "--points", 51)
        expect(page.locator("#keep")).to_be_enabled()
        vna.faults["*OPC?"] = stall
        expect(page.locator("#fault")).to_contain_text("Waiting for the analyser")
        expect(page.locator("#keep")).to_be_disabled()
        released.set()
        expect(page.locator("#keep")).to_be_enabled()
