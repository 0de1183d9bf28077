"""How many live sweeps the bench view draws a second, and whether its memory stays flat.

    python -m benchmarks.bench [--sweeps 2000] [--sim pna]

The simulated sweeps have 401 points, with a target, limits and a stored sweep behind them. The
antenna changes at every tenth sweep. It reads /proc, so it needs Linux.
Exit status 1 means that a target was missed.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import antlab
from tests.support.browser import chromium, serving
from tests.support.needs import ROOT

RATE, GROWTH = 5.0, 5.0  # sweeps a second; megabytes, over the second half of the run
WARM_UP = 30  # sweeps
COUNT_SWEEPS = """() => {
  window.drawn = 0;
  document.getElementById("smith").on("plotly_react", () => {
    settings.antenna = `pifa_stub_${++drawn % 20 < 10 ? "2.8" : "6.8"}mm`;
  });
}"""


def descendants(pid):
    threads = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for listed in threads for child in listed.read_text().split()]
    return children + [each for child in children for each in descendants(child)]


def use_of(pids):
    """Processor seconds, and resident megabytes."""
    rows = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    seconds = sum(int(row[11]) + int(row[12]) for row in rows) / os.sysconf("SC_CLK_TCK")
    return seconds, sum(int(row[21]) for row in rows) * os.sysconf("SC_PAGE_SIZE") / 1e6


def watch(page, server, sweeps):
    """Whether both targets are met. The clock stops while memory is read."""
    tools = page.context.new_cdp_session(page)
    browser = set(descendants(os.getpid())) - set(server)

    def draw(count):
        start, first = time.perf_counter(), page.evaluate("running = true, drawn")
        page.evaluate(
            "async last => { while (drawn < last) await sleep(20); running = false }", first + count
        )
        seconds = time.perf_counter() - start
        tools.send("HeapProfiler.collectGarbage")
        heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
        nodes = tools.send("Memory.getDOMCounters")["nodes"]
        (served, resident), (drawing, whole) = use_of(server), use_of(browser)
        print(f"{first + count:6}{resident:11.1f}{heap:14.1f}{nodes:8}{whole:13.0f}")
        return seconds, served, drawing, resident, heap

    print("sweeps  server MB  page heap MB   nodes  Chromium MB")
    warm, *steps = (draw(count) for count in (WARM_UP, *[sweeps // 4] * 4))
    count = sweeps // 4 * 4
    rate = count / sum(step[0] for step in steps)
    served, drawing = (steps[-1][k] - warm[k] for k in (1, 2))
    # In the first half, the browser's compiled code and the server's allocator are still growing.
    growth = [steps[-1][k] - steps[1][k] for k in (3, 4)]
    print(f"{rate:.1f} sweeps a second (target {RATE:g}; the page asks for 10 at most)")
    print(
        f"CPU a sweep: server {1e3 * served / count:.0f} ms, browser {1e3 * drawing / count:.0f} ms"
    )
    print(f"second half: server {growth[0]:+.1f} MB, page {growth[1]:+.1f} MB (target {GROWTH:g})")
    return rate >= RATE and max(growth) <= GROWTH


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sweeps", type=int, default=2000)
    parser.add_argument("--sim", default="pna")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        location = Path(folder, "lab.db")
        antlab.measure(location, antlab.Bench(sim="pna"), dut="pifa_stub_0mm")
        limits = ROOT / "examples" / "limits.toml"
        with serving(location, "--sim", options.sim, "--limits", limits) as address:
            server = descendants(os.getpid())
            with chromium() as browser:
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(f"{address}bench")
                page.fill("[name=target]", "900MHz")
                page.press("[name=target]", "Enter")
                page.wait_for_selector(".cut")
                page.evaluate(COUNT_SWEEPS)
                sys.exit(not watch(page, server, options.sweeps))


if __name__ == "__main__":
    main()
