"""How quickly the live page answers, over HTTP and in Chromium, with 10,000 sweeps stored.

    python -m benchmarks.live [--sweeps 10000]

The sweeps have 1,601 points and are in families of 100. Beside them are the four stub antennas and
one sweep of 100,001 points with 20 narrow dips. Exit status 1 means that a target was missed.
"""

import argparse
import json
import statistics
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np

import antlab
from tests.support.browser import chromium, serving
from tests.support.families import add_device, add_stubs, resonator

VIEW, SLIDER, ARRIVAL = 0.5, 0.1, 2.0  # seconds
SLIDE = "async at => { const t = Date.now(); await go({ at }, true); return Date.now() - t }"
DIPS = np.linspace(1.05e9, 2.95e9, 20)


def fill(database, count):
    add_stubs(database)
    frequency = np.linspace(1e9, 3e9, 100_001)
    notches = (1 - 0.8 / (1 + 1j * (frequency - dip) / 4e4) for dip in DIPS)
    add_device(
        database, "dense", antlab.Sweep(frequency, 0.9 * np.prod([*notches], 0)), family=None
    )
    grid, random = np.linspace(0.7e9, 1.3e9, 1601), np.random.default_rng(0)
    with database.write():
        for k in range(count):
            length = 95 + k % 100 / 10
            sweep = resonator(1e11 / length, grid, noise=0.001, random=random)
            add_device(database, f"unit{k}", sweep, f"length={length}mm", family=f"lot{k // 100}")
    antlab.refit(database, family="pifa")


def timed(address):
    start = time.perf_counter()
    view = json.load(build_opener(ProxyHandler({})).open(address))
    assert "fault" not in view, view
    return time.perf_counter() - start, view


def report(label, seconds, limit):
    worst = max(seconds)
    print(f"{label:44}{statistics.median(seconds):7.3f} s, at most {worst:.3f} s", end="")
    print("" if worst < limit else "  MISSED")
    return worst < limit


def run(database, address):
    met = []
    for label, view in {
        "the lab": "",
        "the lab, searched": "?q=lot7+pending",
        "a device with its circuit": "device?name=pifa-0mm",
        "a device of 100,001 points": "device?name=dense",
        "a family of 4": "family?name=pifa",
        "a family of 100": "family?name=lot3",
    }.items():
        first, drawn = timed(f"{address}api/{view}")
        while "Working out" in str(timed(f"{address}api/{view}")[1]["parts"]):
            time.sleep(0.5)
        again = [timed(f"{address}api/{view}")[0] for _ in range(5)]
        met += [report(f"{label}, first", [first], VIEW), report("  and again", again, VIEW)]
        if "dense" in view:
            trace = drawn["charts"]["s11"]["data"][0]
            kept = np.array(trace["customdata"])[np.array(trace["y"]) < -14]
            found = sum(np.abs(kept - dip).min() < 2e4 for dip in DIPS)
            print(f"  thinned to {len(trace['x'])} points, with {found} of {len(DIPS)} dips")
            met.append(found == len(DIPS))
    for family, values in {"pifa": (0, 0.0108), "lot3": (0.095, 0.1049)}.items():
        steps = [
            f"{address}api/family?name={family}&slide=1&at={x}" for x in np.linspace(*values, 20)
        ]
        met.append(report(f"the slider of {family}", [timed(step)[0] for step in steps], SLIDER))
    return all([*met, *in_browser(database, address)])


def in_browser(database, address):
    with chromium() as browser:
        page, slides, arrivals = browser.new_page(), [], []
        page.goto(f"{address}family?name=pifa")
        page.wait_for_selector("#circuit svg")
        for millimetres in range(1, 11):
            slides.append(page.evaluate(SLIDE, millimetres / 1e3) / 1e3)
        yield report("the slider of pifa, drawn in Chromium", slides, SLIDER)
        page.goto(f"{address}device?name=unit0")
        page.wait_for_selector("#smith .js-line")
        for _ in range(5):
            record = add_device(database, "unit0", resonator(1e9), family=None)
            start = time.perf_counter()
            page.get_by_text(f"Sweep {record.id},").wait_for()
            arrivals.append(time.perf_counter() - start)
        yield report("from a stored sweep to the page", arrivals, ARRIVAL)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sweeps", type=int, default=10_000)
    with tempfile.TemporaryDirectory() as folder:
        location = Path(folder, "lab.db")
        with antlab.open_database(location, create=True) as database:
            fill(database, parser.parse_args().sweeps)
            with serving(location) as address:
                sys.exit(not run(database, address))


if __name__ == "__main__":
    main()
