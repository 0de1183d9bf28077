"""The bench view's actions, over HTTP on a server in this process."""

import _thread
import json
import re
import threading
from contextlib import ExitStack, closing
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest

import antlab
from db.bench import calibration_owners
from db.sweeps import find_sweeps, load_sweep
from lab.live import server
from lab.live.bench import actions, analyser
from lab.live.server import Watched, make_app
from tests.support.fake_server import Hangup
from tests.support.fake_vnas import FakeVna, device
from tests.support.needs import ROOT

LIMITS = ROOT / "examples" / "limits.toml"
HTTP = build_opener(ProxyHandler({}))


class Tab:
    """What bench.js sends. `number` is that of the sweep that it shows."""

    def __init__(self, address, name="first"):
        self.address, self.name, self.number = address, name, ""
        self.html = HTTP.open(f"{address}/bench").read().decode()
        token = re.search(r'data-token="(.+?)"', self.html)[1]
        self.headers = {"X-Antlab-Token": token, "Origin": address}

    def post(self, action, **fields):
        body = urlencode({"page": self.name, "number": self.number} | fields).encode()
        return json.load(HTTP.open(Request(f"{self.address}/bench/{action}", body, self.headers)))

    def sweep(self, **fields):
        view = self.post("sweep", **fields)
        self.number = view["number"]
        return view


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    monkeypatch.setattr(actions, "ensure_fit", lambda database, sweep_id: None)
    monkeypatch.setattr(analyser, "_IDLE", 0.1)


@pytest.fixture
def stored(tmp_path):
    with antlab.open_database(tmp_path / "lab.db", create=True) as database:
        yield database


@pytest.fixture
def vna():
    with FakeVna() as fake:
        yield fake


@pytest.fixture
def start(stored):
    """Serves a bench, and gives a tab that has it open."""
    with ExitStack() as stack:

        def started(limits=None, **bench):
            app = make_app(stack.enter_context(closing(Watched(stored))))
            opened = actions.open_bench(app, stored, antlab.Bench(**bench), limits, None)
            run = stack.enter_context(opened)
            (thread := threading.Thread(target=run)).start()
            stack.callback(thread.join)
            stack.callback(setattr, run.__self__, "stopped", True)
            listener = stack.enter_context(server._listening(0))
            stack.enter_context(server._answering(app, listener))
            return Tab(f"http://127.0.0.1:{listener.getsockname()[1]}")

        yield started


def large(view):
    return dict(re.findall(r'<b id="(\w+)".*?>(.*?)</b>', view["parts"]["figures"]))


def test_a_post_without_the_token_or_from_another_origin_changes_nothing(start, stored, vna):
    tab = start(resource=vna.resource)
    tab.sweep()
    tab.post("keep", dut="a")
    tab.sweep()
    for name in ("short", "open", "load"):
        vna.device = lambda p, f, s={"short": -1, "open": 1, "load": 0}[name]: s + 0 * f
        tab.post("standard", standard=name)
    good, heard = tab.headers, len(vna.log)
    for headers in (
        {"Origin": tab.address},
        good | {"X-Antlab-Token": "caf\xe9"},
        good | {"X-Antlab-Token": start(sim="pna").headers["X-Antlab-Token"]},  # another run's
        {"X-Antlab-Token": good["X-Antlab-Token"]},
        *(good | {"Origin": other} for other in ("http://a.invalid", "null", "http://127.0.0.1")),
    ):
        tab.headers = headers
        for action in ("sweep", "keep", "withdraw", "standard", "calibrate"):
            with pytest.raises(HTTPError, match="403"):
                tab.post(action, dut="b", sweep=1, standard="short")
    with pytest.raises(HTTPError, match="405"):
        HTTP.open(Request(f"{tab.address}/bench/withdraw?sweep=1", headers=good))
    assert [record.status for record in find_sweeps(stored, withdrawn=True)] == ["pending"]
    assert (len(vna.log), calibration_owners(stored)) == (heard, [])
    tab.headers = good
    for action in ("keep", "withdraw", "calibrate"):
        assert "fault" not in tab.post(action, dut="b", sweep=1)


def test_without_an_analyser_there_is_nothing_to_post_to(stored):
    with closing(Watched(stored)) as watched:
        app = make_app(watched)
    assert not [rule for rule in app.url_map.iter_rules() if "POST" in rule.methods]
    assert "bench" not in app.test_client().get("/").text.partition("<body>")[2].lower()


def test_keep_stores_the_sweep_that_is_shown_and_only_once(start, stored, vna):
    tab = start(resource=vna.resource)
    other = Tab(tab.address, "second")
    tab.sweep(band="1GHz:2GHz", points=51)
    vna.device = lambda p, f: 0.5 * device(p, f)
    for _ in range(4):
        other.sweep()
        tab.post("sweep")  # under way when the page was held, and so never shown
    assert find_sweeps(stored) == []
    assert "cannot be empty" in tab.post("keep", dut=" ")["fault"]
    kept = tab.post("keep", dut="<i>a", geometry="length = 8 cm, gap=2mm n=3", note="bent")
    assert "&lt;i&gt;a" in kept["parts"]["outcome"]
    assert "kept already" in tab.post("keep", dut="b")["fault"]
    assert "length" in other.post("keep", dut="<i>a", geometry="length=9cm")["fault"]
    (record,) = find_sweeps(stored)
    sizes = {name: size.value for name, size in record.device.geometry.items()}
    assert (sizes, record.provenance.note) == ({"length": 0.08, "gap": 0.002, "n": 3}, "bent")
    truth = device("S11", np.linspace(1e9, 2e9, 51))
    np.testing.assert_array_equal(load_sweep(stored, record.id).s11, truth)
    live, behind = other.sweep()["charts"]["s11"]["data"]
    assert (len(live["x"]), behind["name"], len(behind["x"])) == (101, "Sweep 1", 51)


@pytest.mark.parametrize(("length", "verdict"), [("10.8mm", "PASS"), ("0mm", "FAIL")])
def test_it_shows_and_stores_what_measure_does(start, stored, tmp_path, length, verdict):
    limits = tmp_path / "limits.toml"
    limits.write_text('[[band]]\nrange = "GSM900"\nresonance = "870-888MHz"')
    tab = start(limits, sim="pna", port_extension="20ps")
    view = tab.sweep(antenna=f"pifa_stub_{length}", target="900MHz")
    tab.post("keep", dut="a", geometry=f"stub_length={length}")
    bench = antlab.Bench(sim="pna", port_extension="20ps")
    measured = antlab.measure(stored, bench, dut="a", limits=limits)
    resonance, _, vswr, impedance, *_ = measured.figures.resonance_table()[1][0]
    assert [*large(view).values()] == [resonance, impedance, vswr, verdict]
    advice = antlab.tune(stored, "a", resonance="900MHz").advice
    assert all(text in view["parts"]["advice"] for text in (advice, *measured.reasons))
    first, second = (record.to_dict() for record in find_sweeps(stored))
    differing = {key for key in first if first[key] != second[key]}
    assert differing <= {"sweep_id", "stored_at", "measured_at"}


def test_an_uncalibrated_sweep_is_kept_only_on_purpose(start, stored):
    tab = start(LIMITS, sim="pna-uncalibrated")
    parts = tab.sweep()["parts"]
    assert ("UNCALIBRATED" in parts["state"], "doubtful" in parts["figures"]) == (True, True)
    assert "Keep it uncalibrated" in tab.post("keep", dut="a")["fault"]
    assert "short has not been swept" in tab.post("calibrate")["fault"]
    assert find_sweeps(stored) == []
    tab.post("keep", dut="a", uncalibrated="on")
    assert find_sweeps(stored)[0].provenance.calibration_state == "uncorrected"


def test_a_calibration_on_top_of_the_analysers_own_is_used(start):
    tab = start(sim="pna")
    for name in ("short", "open", "load"):
        tab.post("standard", standard=name)
    tab.post("calibrate")
    parts = tab.sweep()["parts"]
    assert "Corrected by calibration 1" in parts["state"]
    assert "on top of the analyser" in parts["notes"]
    assert "Stop using calibration 1" in tab.post("standard")["parts"]["walk"]
    tab.post("revert")
    assert "calibration" not in tab.sweep()["parts"]["state"]


def test_the_verdict_follows_an_edit_of_the_limits(start, tmp_path):
    (limits := tmp_path / "limits.toml").write_text('[[band]]\nrange = "GSM900"\nvswr = 3.5\n')
    tab = start(limits, sim="pna")
    view = tab.sweep()
    assert large(view)["verdict"] == "PASS"
    assert view["charts"]["s11"]["data"][-1]["y"] == pytest.approx([-5.105] * 2, abs=1e-3)
    limits.write_text(limits.read_text().replace("3.5", "1.5"))
    assert large(tab.sweep())["verdict"] == "FAIL"


def test_mistakes_in_the_fields(start, tmp_path):
    tab, path = start(sim="pna"), tmp_path / "written"
    for fields, message in [
        ({"band": "x;*RST"}, "is not a band"),
        ({"band": "800-1000"}, "give its unit"),
        ({"points": "1"}, "from 2"),
        ({"points": "4e2"}, "whole number"),
        ({"antenna": str(LIMITS)}, "has no"),
    ]:
        assert message in tab.post("sweep", **fields)["fault"]
    for fields, message in [
        ({"target": "<b>"}, "&lt;b&gt;"),
        ({"target": "0"}, "above zero"),
        ({"target": "50MHz"}, "too far"),
        ({"target": "900MHz", "resonant": "on"}, "like length=86mm"),
        ({"target": "900MHz", "geometry": "86mm"}, "NAME=VALUE"),
    ]:
        assert message in tab.sweep(**fields)["parts"]["advice"]  # and the sweeps go on
    assert "no sweep 7" in tab.post("withdraw", sweep=7)["fault"]
    view = tab.sweep(transcript=path, limits=LIMITS, sim="ena", resource="nonsense", kit=path)
    assert "N5222B" in view["parts"]["state"]
    assert ("verdict" in large(view), path.exists()) == (False, False)


def test_a_set_up_that_an_outage_left_changed_is_put_back(start, vna):
    def unplug(link, reply):
        vna.handle = hang_up
        raise Hangup

    def hang_up(command):
        raise Hangup

    tab, before = start(resource=vna.resource, timeout=0.4), vna.set_up()
    vna.faults["*OPC?"] = unplug
    assert "may not be as it was" in tab.post("sweep", band="1GHz:2GHz")["fault"]
    assert vna.set_up() != before
    del vna.handle
    assert "Corrected" in tab.sweep()["parts"]["state"]
    assert vna.set_up() == before


def test_ctrl_c_in_mid_sweep_leaves_the_analyser_as_it_was_found(stored, vna):
    def interrupt(link, reply):
        during.append(vna.set_up())
        _thread.interrupt_main()
        link.sendall(reply)

    def watch(address):
        answers.append(Tab(address.rstrip("/")).post("sweep", points=11))

    def ready(address):
        threads.append(threading.Thread(target=watch, args=[address]))
        threads[0].start()

    before, during, answers, threads = vna.set_up(), [], [], []
    vna.faults["*OPC?"] = interrupt
    antlab.serve(stored, vna.resource, listen=0, ready=ready)
    threads[0].join()
    assert vna.set_up() == before != during[0]
    assert "the server has stopped" in answers[0]["fault"]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (("--band", "GSM900"), 2, "name the instrument"),
        (("--kit", "kit.toml"), 1, "is for calibrating"),
        (("--sim", "znb"), 1, "choose one of"),
        (("--sim", "pna", "--limits", "gone.toml"), 1, "gone.toml"),
        (("--sim", "pna", "--kit", "gone.toml"), 1, "gone.toml"),
        (("--sim", "pna", "--fixture", "gone.s2p"), 1, "gone.s2p"),
    ],
)
def test_mistakes_on_the_command_line(antlab, options, status, message):
    assert message in antlab("serve", "--listen", 0, *options, status=status).stderr
