"""Faults found, the spread of an export, and speed.

python -m benchmarks.lots [nec] [shapes] [large] [fitting]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import lab
from benchmarks.fitting import fit_scikit_rf
from tests.support import lots
from tests.support.families import add_device, solved
from tests.support.wire_antennas import SHAPES, on_the_bench, parasitic


def _judged(sweeps, faulty, folder, seed):
    """The faults found, the good units flagged, and the model's deviations over the good units'."""
    with lab.open_database(folder / "lot.db", create=True) as database:
        lots.add_lot(database, sweeps)
        units = lab.lot(database, "batch").units
        marks = lab.export(
            database, "batch", name="ANT", output=folder / "out", spread=True
        ).record.caveats
    flagged = {number for number, unit in enumerate(units, 1) if unit.outlier or not unit.passed}
    good = np.array(
        [[b.resonance for b in u.bands] for n, u in enumerate(units, 1) if n not in faulty]
    )
    netlist = folder / "out/ANT_spread.cir"
    settings = np.random.default_rng(seed).normal(size=(200, netlist.read_text().count("=0")))
    drawn = lots.drawn_resonances(netlist, settings, good.mean(axis=0))
    leaks = sum(n.encode() in f.read_bytes() for n in sweeps for f in (folder / "out").iterdir())
    ratios = drawn.std(axis=0, ddof=1) / good.std(axis=0, ddof=1)
    return len(flagged & faulty), len(flagged - faulty), leaks, len(marks), ratios


def _report(title, made, faulty):
    rows = []
    for sweeps in made:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(_judged(sweeps, faulty, Path(folder), len(rows)))
    found, false, leaks, marked = np.sum([row[:4] for row in rows], axis=0)
    ratios = np.concatenate([row[4] for row in rows])
    off = [row for row in rows if np.abs(row[4] - 1).max() > 0.25]
    print(
        f"{title}: {found} of {len(faulty) * len(rows)} faults, {false} of "
        f"{(30 - len(faulty)) * len(rows)} good units flagged; deviations {ratios.min():.2f} to "
        f"{ratios.max():.2f} of the units', over 25 % off in {len(off)} lots, of which "
        f"{sum(bool(row[3]) for row in off)} marked ({marked} in all); {leaks} serials leaked"
    )


def nec():
    _report("monopole and stub", map(lots.nec_lot, range(10)), {7, 19, 23, 27})


def shapes():
    for bench in ({}, {"noise": 0.004, "ripple": 0.006}):
        made = (lots.shape_lot(n, 100 + k, **bench) for k, n in enumerate([*SHAPES, *SHAPES]))
        _report(f"nine shapes {bench}", made, {7, 23, 27})


def large():
    """The whole command in a process of its own. wait4 makes this one POSIX only."""
    for points in (361, 1601):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "limits.toml").write_text(lots.LIMITS)
            sweeps = lots.circuit_lot(0, 1000, frequency=np.linspace(700e6, 2500e6, points))
            with lab.open_database(Path(folder, "antlab.db"), create=True) as database:
                lots.add_lot(database, sweeps)
            command = [sys.executable, "-m", "lab", "--db", f"{folder}/antlab.db", "lot", "batch"]
            command += ["--limits", f"{folder}/limits.toml", "-o", f"{folder}/lot.html"]
            start = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
                print(process.stdout.read().partition("\n")[0])
                used = os.wait4(process.pid, 0)[2]
            print(
                f"1,000 units of {points} points: {time.perf_counter() - start:.1f} s, "
                f"{used.ru_utime + used.ru_stime:.1f} s of CPU, {used.ru_maxrss / 1e3:.0f} MB"
            )


def _sized(stub, folder):
    """The lot's antenna with another stub, in mm."""
    cards = ["CE", *parasitic(stub, 80), "PT -1", "FR 0 361 0 0 700 5", "XQ", "EN", ""]
    sweep = lab.Sweep(1e6 * (700 + 5 * np.arange(361)), solved("\n".join(cards), folder).s)
    return on_the_bench(sweep, np.random.default_rng(stub))


def _peer_time(sweep):
    network, start = sweep.to_network(), time.process_time()
    fit_scikit_rf(network)
    return time.process_time() - start


def _side_by_side(database):
    """The CPU time of each job, from taking it to committing its circuits, and scikit-rf's.

    The two take turns, so that a machine whose speed drifts treats them alike.
    """
    own, peer, starts = [], [], [time.process_time()]

    def note(outcome):
        own.append(time.process_time() - starts[-1])
        peer.append(_peer_time(lab.load_sweep(database, outcome.sweep_id)))
        starts.append(time.process_time())

    lab.run_worker(database, once=True, on_outcome=note)
    return np.array(own), np.array(peer)


def _print_times(title, own, peer):
    searched = own > 3 * np.median(own)
    print(
        f"{title}: total {own.sum():.2f} s against {peer.sum():.2f} s "
        f"({peer.sum() / own.sum():.2f}x), median {1e3 * np.median(own):.0f} ms against "
        f"{1e3 * np.median(peer):.0f} ms ({np.median(peer) / np.median(own):.2f}x); "
        f"{searched.sum()} over 3 times the median, and without them "
        f"{peer[~searched].sum() / own[~searched].sum():.2f}x in total"
    )


@threadpool_limits.wrap(limits=1)
def fitting():
    """The worker on a lot of 30, beside scikit-rf's `auto_fit` and `passivity_enforce`.

    Both are warm. Four units are faulty, and any that its lot's circuit cannot follow is searched.
    So is the first unit of a lot that has no circuit yet.
    """
    sweeps = lots.nec_lot(0)
    with (
        tempfile.TemporaryDirectory() as folder,
        lab.open_database(Path(folder, "antlab.db"), create=True) as database,
    ):
        for stub in (36, 37, 38, 39, 40):
            add_device(database, f"{stub}mm", _sized(stub, Path(folder)), f"stub={stub}mm")
        lab.trends(database, "f")
        _side_by_side(database)
        for name, sweep in sweeps.items():
            add_device(database, f"more {name}", sweep, "stub=38.2mm")
        _print_times("a family with a kept circuit", *_side_by_side(database))
        lots.add_lot(database, sweeps)
        _print_times("a lot that is only imported", *_side_by_side(database))


if __name__ == "__main__":
    runs = {run.__name__: run for run in (nec, shapes, large, fitting)}
    for name in sys.argv[1:] or runs:
        runs[name]()
