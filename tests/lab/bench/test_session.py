"""`antlab session`."""

import re
from pathlib import Path

import numpy as np
import pytest

from db.sweeps import find_sweeps, load_sweep
from lab.bench import sessions
from lab.bench.lists import parse_cut, parse_lengths
from lab.bench.options import Bench
from lab.bench.sessions import run_session
from lab.formats.sweeps.reading import read_sweep
from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.errors import FitError, InputError
from models.sweep import Sweep
from tests.support.fake_vnas import FakeVna, device
from tests.support.needs import STUB_LENGTHS, stub_file

SESSION = ("session", "--sim", "pna", "--family", "f")


@pytest.fixture
def no_fits(monkeypatch):
    monkeypatch.setattr(sessions, "ensure_fit", lambda database, sweep_id: None)


def stored(database):
    return [
        r.device.name + "?" * (r.status == "withdrawn")
        for r in find_sweeps(database, withdrawn=True)
    ]


def test_a_simulated_session_measures_and_fits_each_length(antlab, database):
    result = antlab.json(*SESSION, "--lengths", "0,2.8,6.8,10.8mm", input="\n" * 4)
    assert (result["remaining"], result["warnings"]) == ([], [])
    for take, length in zip(result["sweeps"], STUB_LENGTHS, strict=True):
        assert (take["dut"], take["status"]) == (f"f-{length}mm", "fitted")
        truth = read_sweep(stub_file(length)).sweep
        np.testing.assert_array_equal(load_sweep(database, take["sweep_id"]).s, truth.s)
    first, second = result["sweeps"][:2]
    assert (second["previous_dut"], second["previous_bands"]) == ("f-0mm", first["bands"])


def test_each_band_has_one_line_with_its_change(antlab, no_fits):
    lines = antlab(*SESSION, "--lengths", "0,2.8mm", "--yes").stdout.splitlines()
    first, second = (line.split() for line in lines if line.lstrip().startswith("89"))
    moved = float(second[second.index("moved") + 1])
    assert moved == pytest.approx(float(second[0]) - float(first[0]), abs=0.02)
    assert [line.startswith("Sweep") for line in lines[:6]] == [True, False, False] * 2
    assert max(map(len, lines)) <= 80


def test_retake_repeat_skip_quit_and_resume(antlab, database, no_fits):
    command = (*SESSION, "--lengths", "0,2.8,6.8mm", "--averages", 3)
    first = antlab.json(*command, input="\nr\nwhat\na\ns\nq\n")
    assert stored(database) == ["f-0mm?", "f-0mm", "f-0mm"]
    assert first["sweeps"][2]["repeatability"]["sweep_ids"] == [2, 3]
    assert first["remaining"] == ["f-2.8mm", "f-6.8mm"]
    assert "To go on" in antlab(*command, input="\n", status=1).stderr
    slip = antlab("session", "--family", "f", "--yes", "--calibration", 9, status=1)
    assert "Resuming the session on pna, with its earlier --averages" in slip.stderr
    last = antlab.json("session", "--family", "f", "--yes")
    assert stored(database)[3:] == ["f-2.8mm", "f-6.8mm"]
    assert (last["resumed"], last["session_id"]) == (True, first["session_id"])
    (take,) = last["sweeps"]
    assert (take["previous_dut"], take["settings"]["averages"]) == ("f-2.8mm", 3)
    assert "no unfinished session" in antlab("session", "--family", "f", status=1).stderr
    assert not antlab.json(*command, input="q\n")["resumed"]


def test_a_resumed_session_keeps_its_reference_plane(antlab, no_fits):
    through = np.multiply.outer([0.9, 0.9], [[0, 1], [1, 0]])
    Path("pad.s2p").write_text(write_touchstone(Sweep(np.array([1e8, 3e9]), through)))
    first = antlab.json(*SESSION, "--lengths", "0,2.8mm", "--fixture", "pad.s2p", input="\nq\n")
    (take,) = antlab.json("session", "--family", "f", "--yes", "--at", "1GHz")["sweeps"]
    assert take["plane"] == first["sweeps"][0]["plane"]
    assert "pad.s2p" in take["plane"]["description"]
    assert (take["change_from_previous"]["unlike"], len(take["markers"])) == ([], 1)


def test_restart_and_repeats(antlab, database, no_fits):
    command = (*SESSION, "--lengths", "0,2.8mm", "--dut", "b", "--repeats", 2)
    antlab(*command, input="\nq\n")
    antlab(*command, "--restart", "--yes")
    assert stored(database) == ["b-0mm"] * 3 + ["b-2.8mm"] * 2


def test_ctrl_c_during_a_fit_loses_no_sweep(antlab, database, monkeypatch):
    def interrupted(database, sweep_id):
        raise KeyboardInterrupt if sweep_id == 1 else FitError("no model")

    monkeypatch.setattr(sessions, "ensure_fit", interrupted)
    command = (*SESSION, "--lengths", "0,2.8mm", "--yes")
    assert "antlab session --family f" in antlab(*command, status=1).stderr
    assert "Warning: no model" in antlab(*command).stderr
    assert stored(database) == ["f-0mm", "f-2.8mm"]


def test_a_failed_sweep_is_offered_again_and_a_failed_retake_withdraws_nothing(database, no_fits):
    script = iter([("sweep", 9.91e37), ("sweep", 1), ("retake", 9.91e37), ("quit", 1)])
    failures = []

    def ask(turn):
        action, scale = next(script)
        failures.append(turn.failure is not None)
        vna.device = lambda parameter, f: scale * device(parameter, f)
        return action

    with FakeVna() as vna:
        run_session(database, Bench(resource=vna.resource), family="f", lengths=[1e-3], ask=ask)
    assert (failures, stored(database)) == ([False, True, False, True], ["f-1mm"])


def test_a_session_gives_up_on_an_instrument_that_always_fails(antlab, database):
    command = ("session", "--sim", "pna-uncalibrated", "--family", "f", "--lengths", "0mm")
    result = antlab(*command, input="y\n" * 50, status=1)
    assert (result.stderr.count("correction is off"), stored(database)) == (5, [])


def monopole(length, rng):
    """A wire with its end effect over 36 ohm, and the resonance at which it is best matched."""

    def clean(f):
        z = 36 - 250j / np.tan(2 * np.pi * f * (length + 0.004) / 3e8)
        return (z - 50) / (z + 50)

    def noisy(parameter, f):
        return clean(f) + 0.002 * rng.normal(size=(len(f), 2)) @ [1, 1j]

    return noisy, 3e8 / 4 / (length + 0.004)


@pytest.mark.parametrize(("excess", "resonant_length"), [(1.2, True), (1.12, False)])
def test_a_closed_loop_with_inexact_cuts_reaches_the_target_from_the_long_side(
    database, no_fits, excess, resonant_length
):
    rng, lengths = np.random.default_rng(4), [round(excess * (3e8 / 4 / 868e6 - 0.004), 4)]

    def ask(turn):
        if turn.tuning and turn.tuning.done:
            return "quit"
        if turn.last:
            advised = turn.tuning.cut or 0.003  # a stub's first cut is the engineer's own
            lengths.append(round(lengths[-1] - advised * rng.uniform(0.95, 1), 5))
        vna.device = monopole(lengths[-1], rng)[0]
        return lengths[-1] if turn.last else "sweep"

    with FakeVna() as vna:
        session = run_session(
            database,
            Bench(resource=vna.resource, band="700MHz:1GHz", points=201),
            family="whip",
            geometry={"length": f"{lengths[0]}m"},
            resonance="868MHz",
            resonant_length=resonant_length,
            ask=ask,
        )
    assert monopole(lengths[-1], rng)[1] == pytest.approx(868e6, rel=0.003)
    assert len(lengths) - 1 <= 3 + (not resonant_length)
    recorded = [take.measurement.record.device.geometry["length"].value for take in session.takes]
    assert (recorded, session.complete) == (lengths, True)
    assert "complete. Done" in repr(session)


def test_trimming_asks_what_was_cut_and_resumes(antlab, database, no_fits):
    rng, f = np.random.default_rng(1), np.linspace(7e8, 1e9, 101)
    for length in (92, 86, 82.4):
        sweep = Sweep(f, monopole(length / 1e3, rng)[0]("S11", f))
        Path(f"{length}.s1p").write_text(write_touchstone(sweep))
    antlab("mock", "92.s1p", "86.s1p", "82.4.s1p", "-g", "length=92,86,82.4mm", "-o", "m.yaml")
    command = ("session", "--sim", "m.yaml", "--family", "f", "-g", "length=92mm")
    command += ("--resonance", "868MHz", "--resonant-length")
    first = antlab(*command, input="\n6\n86mm\n6mm\nq\n")
    assert len(re.findall(r"Cut [\d.]+ mm more", first.stdout)) == 2
    assert all(text in first.stderr for text in ("unit of length", "would leave 6 mm"))
    assert stored(database) == ["f-92mm", "f-86mm"]
    antlab("session", "--family", "f", "--calibration", 9, input="=82.4mm\n", status=1)
    last = antlab.json(*command, input="\n")
    assert stored(database)[2:] == ["f-82.4mm"]  # the cut was kept, though its sweep failed
    assert (last["resumed"], last["complete"], last["tuning"]["done"]) == (True, True, True)
    assert "no unfinished session" in antlab("session", "--family", "f", status=1).stderr


def test_typed_cuts():
    typed = ["1.5mm", "0", "-1mm", "=81mm", "length = 8cm"]
    left = [parse_cut(text, 0.0825) for text in typed]
    assert left == pytest.approx([0.081, 0.0825, 0.0835, 0.081, 0.08])
    assert parse_cut("1mm", 0.01, advised=0.012) == 0.011
    for text in ("1.5", "81mm", "1GHz", "=-1mm"):
        with pytest.raises(InputError):
            parse_cut(text, 0.0825)


def test_lengths():
    assert parse_lengths("0, 2.8mm,1e1,100mil") == (0, 0.0028, 0.000254, 0.00254)
    assert parse_lengths("1,1.5e1mm") == (0.001, 0.015)
    for text in ("1,2", "1GHz", "", "1mm,,2mm"):
        with pytest.raises(InputError):
            parse_lengths(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--resonance", "1GHz"), "-g length=86mm"),
        (("--resonance", "1GHz", "--lengths", "2,1mm"), "only the length before"),
        (("--resonance", "1GHz", "-g", "a=1mm", "-g", "b=2mm"), "before the first cut"),
        (("--lengths", "1mm", "--resonant-length"), "go with --resonance"),
        (("--lengths", "1mm,1mm"), "listed twice"),
        (("--lengths", "1mm", "-g", "stub_length=2mm"), "leave it out of -g"),
    ],
)
def test_mistakes(antlab, options, message):
    assert message in antlab(*SESSION, *options, status=1).stderr
