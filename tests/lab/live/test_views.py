import html
import re
import shutil
import socket
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import antlab as library
from db.jobs import Presence
from lab.drawing.figures import MUTED
from lab.drawing.overlays import ramp
from lab.live.charts import thinned
from lab.live.server import Watched, make_app
from models.sweep import Sweep
from tests.support.databases import series_rlc, store
from tests.support.families import add_device, resonator
from tests.support.needs import ROOT
from tests.support.pages import rows_of, settled


@pytest.fixture
def client(location):
    with closing(Watched(location)) as watched:
        yield make_app(watched).test_client()


def text(client, address, **query):
    return "".join(client.get(f"/api{address}", query_string=query).json["parts"].values())


def test_an_empty_lab_says_what_to_do_and_then_fills(client, location):
    assert "antlab import" in text(client, "/")
    assert "holds nothing yet" in text(client, "/device", name="a")
    assert "://" in location or not Path(location).exists()
    with library.open_database(location, create=True) as database:
        assert "antlab import" in text(client, "/")
        store(database, "first")
    assert "name=first" in text(client, "/")


def test_every_kind_of_change_moves_the_mark(client, database):
    changes = [
        lambda: None,
        lambda: store(database, "a"),
        lambda: library.run_worker(database, once=True),
        lambda: library.edit(database, "a", note="bent"),
        lambda: library.withdraw(database, "a"),
    ]
    marks = [(change(), client.get("/mark").json["mark"])[1] for change in changes]
    assert len(set(marks)) == len(changes)
    assert client.get("/mark").json["mark"] == marks[-1]
    assert "withdrawn" in text(client, "/device", name="a")


def test_the_lab_is_searched_and_paged(client, database):
    for k in range(32):
        store(database, f"unit_{k}", family=f"lot{k % 2}", note="Bent pin" * (k == 7))
    store(database, "unitX7")
    assert "1 to 30 of 33" in text(client, "/")
    assert "31 to 33 of 33" in text(client, "/", page=9)
    for search, count in {"LOT1": 16, "bent lot1": 1, "t_7": 1, "pending": 33}.items():
        assert f" of {count}," in text(client, "/", q=search)
    assert "name=lot0" not in text(client, "/", q="bent")
    assert "Nothing matches" in text(client, "/", q="%\0'")


def test_a_search_goes_by_the_latest_sweep_the_geometry_and_any_case(client, database):
    early, late = (datetime(2026, month, 1, tzinfo=UTC) for month in (1, 2))
    store(database, "\N{LATIN CAPITAL LETTER E WITH ACUTE}mile", "gap=4.8mm", measured_at=late)
    store(database, "retested", sweep=replace(series_rlc(), has_phase=False), measured_at=early)
    store(database, "retested", measured_at=early)
    for search in ("\N{LATIN SMALL LETTER E WITH ACUTE}MILE", "gap=4.8mm"):
        assert " of 1," in text(client, "/", q=search)
    assert "Nothing matches" in text(client, "/", q="magnitude-only")
    times = [row["Latest sweep"] for row in rows_of(text(client, "/"), "Latest sweep")]
    assert times == ["2026-02-01 00:00:00 UTC", "2026-01-01 00:00:00 UTC"]


def test_a_worker_is_asked_for_only_while_none_runs(client, database):
    store(database, "a")
    assert "<code>antlab worker --once</code>" in text(client, "/device", name="a")
    with Presence(database):
        assert "antlab worker" not in text(client, "/device", name="a")


def test_links_keep_the_view_and_a_bad_value_spoils_no_other(client, database):
    store(database, "a", family="f")
    store(database, "a", family="f")
    view = {"name": "a", "band": "GSM900", "vswr": "2", "from": "8e8", "to": "1e9"}
    links = re.findall(r'href="([^"]+)"', html.unescape(text(client, "/device", **view)))
    assert links == [
        "/family?name=f&band=GSM900&vswr=2",
        "/device?name=a&sweep=1&band=GSM900&vswr=2&from=8e8&to=1e9",
    ]
    page = text(client, "/device", name="a", band="GSM900", vswr="0", marker="9THz")
    assert all(said in page for said in ("the VSWR must be", "<td>GSM900</td>", "9 THz"))
    assert "880-960MHz" in text(client, "/device", name="a", band="880-960")


def test_devices_are_told_apart_on_a_family_s_chart(client, database):
    for name, size in {"d1": ["x=1mm"], "d3": ["x=3mm"], "sim3": ["x=3mm"], "spare": []}.items():
        origin = "simulated" if "sim" in name else "measured"
        add_device(database, name, replace(series_rlc(), has_phase=False), *size, origin=origin)
    lines = settled(client, "/family", name="f")["charts"]["s11"]["data"][1:]
    assert len({line["name"] for line in lines}) == len({x["line"]["color"] for x in lines}) == 4
    assert [line["name"] for line in lines if "dash" in line["line"]] == ["sim3 (simulated)"]
    assert [line["line"]["color"] for line in lines] == [*ramp(3), MUTED]


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
def test_a_user_s_own_circuit_is_drawn_and_listed(client, database):
    netlist = ".subckt mine p1 ref\nTfeed p1 ref a ref Z0=50 TD=?\nRrad a b ?\nLa b c ?\nCa c ref ?"
    for length in (96, 100, 104):
        sweep = resonator(1e11 / length, np.linspace(0.7e9, 1.3e9, 41))
        delayed = replace(sweep, s=sweep.s11 * np.exp(-4j * np.pi * sweep.frequency * 1e-10))
        add_device(database, f"d{length}", delayed, f"length={length}mm")
    library.trends(database, "f", circuit=f"{netlist}\n.ends\n")
    library.refit(database, "d100")
    for view, name in (("/device", "d100"), ("/family", "f")):
        circuit = settled(client, view, name=name)["parts"]["circuit"]
        assert all(said in circuit for said in ("Tfeed is a line", "Tfeed.TD", ">40 \N{OHM SIGN}<"))


def test_sweeps_of_every_kind_are_drawn(client, database):
    clean = series_rlc(points=201)
    spiked = clean.s11 + 0.3 * (np.arange(201) == 50)
    store(database, "spiked", sweep=Sweep(clean.frequency, spiked))
    store(database, "scalar", sweep=Sweep(clean.frequency, np.abs(clean.s11), has_phase=False))
    store(database, "pair", sweep=Sweep(clean.frequency, clean.s * np.diag([1, 0.5])))
    store(database, "spot", sweep=Sweep([1e9], [1.0]))

    def charts(name, **more):
        return client.get("/api/device", query_string={"name": name, **more}).json["charts"]

    data, bad = charts("spiked")["s11"]["data"]
    assert (len(data["x"]), bad["x"]) == (200, [pytest.approx(clean.frequency[50] / 1e9)])
    assert [kind for kind, chart in charts("scalar").items() if chart] == ["s11", "vswr"]
    first, second = (charts("pair", port=k)["s11"]["data"][0]["y"] for k in (1, 2))
    assert np.subtract(first, second) == pytest.approx(6.02, abs=0.01)
    assert np.isfinite(charts("spot")["impedance"]["layout"]["yaxis"]["range"]).all()
    assert charts("spiked")["s11"]["layout"]["shapes"][0]["layer"] == "above"
    assert charts("spiked", **{"from": 5e9, "to": 6e9})["s11"]["data"] == []
    store(database, "spiked", sweep=clean)
    assert len(charts("spiked")["s11"]["data"][-1]["x"]) == 200  # in grey, and still without it


def test_a_bad_address_is_explained(client, database):
    store(database, "a", family="f")
    assert "must be a number" in text(client, "/device", name="a", sweep="1 or 1")
    assert "no sweep 99" in text(client, "/device", name="a", sweep=99)
    assert "GSM900" in text(client, "/device", name="a", band="GSM9")
    assert "did you mean" in text(client, "/family", name="F")
    assert "does not vary" in text(client, "/family", name="f", by="x")
    assert "no dimension varies" in settled(client, "/family", name="f")["parts"]["answer"]


def test_it_only_reads_and_only_for_this_computer(tmp_path):
    with library.open_database(tmp_path / "lab.db", create=True) as database:
        with closing(Watched(database)) as watched:
            with pytest.raises(library.DatabaseError):
                store(watched.get())
            app = make_app(watched)
            client = app.test_client()
            answer = client.get("/", headers={"Host": "127.0.0.1:8750"})
            assert "INTERNAL" in answer.text
            assert (
                "default-src 'none'; script-src 'self';"
                in answer.headers["Content-Security-Policy"]
            )
            for host in ("example.test", "localhost.example.test"):
                for address in ("/", "/api/", "/mark", "/plotly.js", "/static/live.js"):
                    assert client.get(address, headers={"Host": host}).status_code == 400
        methods = {method for rule in app.url_map.iter_rules() for method in rule.methods}
        assert methods == {"GET", "HEAD", "OPTIONS"}


def test_a_port_in_use_and_an_old_database_are_refused(antlab):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}: it is in use" in antlab("serve", "--listen", port, status=1).stderr
    before = Path(shutil.copy(ROOT / "tests/releases/1.0/antlab.db", ".")).read_bytes()
    assert "antlab list" in antlab("serve", "--listen", 0, status=1).stderr
    assert Path("antlab.db").read_bytes() == before


@given(st.integers(0, 2**32 - 1))
def test_thinning_keeps_every_dip(seed):
    random = np.random.default_rng(seed)
    size = 0.9 + random.normal(0, 0.002, 100_001)
    dips = np.arange(0, 100_000, 1000) + random.integers(0, 500, 100)
    size[dips] = random.uniform(0, 0.8, 100)
    sweep = Sweep(np.linspace(1e9, 2e9, len(size)), size)
    few = thinned(sweep)
    assert few.points <= 1201
    assert few.band == sweep.band
    assert set(sweep.frequency[dips]) <= set(few.frequency)
    close = thinned(replace(sweep, has_phase=False), (1.5e9, 1.505e9))
    assert close.points >= 501
