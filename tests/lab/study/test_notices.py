"""Every study warns of the same faults in a sweep, and says each kind once."""

from dataclasses import replace

import lab
from lab.study.selection import said_once
from models.notices import Notice
from tests.support.families import add_device, resonator


def test_warnings_are_merged_by_code_and_none_is_lost():
    notes = [
        ("a", Notice("spike", "2 spikes", "Sweep again")),
        ("b", Notice("spike", "one spike", "Sweep again")),
        ("b", Notice("spike", "a dropout")),
        ("a", Notice("stored", "old")),
        ("b", Notice("stored", "older")),
        ("c", Notice("stored", "old")),
    ]
    merged = "a: 2 spikes. Likewise b. Sweep again"
    assert said_once(notes) == [merged, "b: a dropout", "a and c: old", "b: older"]


def test_every_study_names_an_uncalibrated_sweep_also_when_it_is_stored(database):
    for x in (1, 2, 3):
        sweep = resonator(1e9 + 1e7 * x)
        add_device(database, f"d{x}", replace(sweep, s=1.3 * sweep.s), f"length={x}mm")
    results = [lab.trends(database, "f", circuit=False, order=2) for _ in range(2)]
    results += [lab.compare(database, "f"), lab.lot(database, "f")]
    results += [lab.tune(database, "d1", resonance=1e9)]
    assert results[1].stored
    for result in results:
        (found,) = (notice for notice in result.warnings if notice.code == "uncalibrated")
        assert found.cause.startswith("d1: |S11| is over 1")
