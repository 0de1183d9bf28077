"""`antlab session`."""

import numpy as np
import pytest

from db.sweeps import find_sweeps, load_sweep
from lab.bench import sessions
from lab.bench.lists import parse_lengths
from lab.bench.options import Bench
from lab.bench.sessions import run_session
from lab.formats.sweeps.reading import read_sweep
from models.errors import FitError, InputError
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


def test_each_band_is_shown_against_the_last(antlab, no_fits):
    lines = antlab(*SESSION, "--lengths", "0,2.8mm", "--yes").stdout.splitlines()
    first, second, change = (line.split() for line in lines if line.lstrip().startswith("89"))
    assert (change[0], change[2]) == (second[0], first[0])
    assert float(change[4]) == pytest.approx(float(second[0]) - float(first[0]), abs=0.02)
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


def test_lengths():
    assert parse_lengths("0, 2.8mm,1e1,100mil") == (0, 0.0028, 0.000254, 0.00254)
    assert parse_lengths("1,1.5e1mm") == (0.001, 0.015)
    for text in ("1,2", "1GHz", "", "1mm,,2mm"):
        with pytest.raises(InputError):
            parse_lengths(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--lengths", "1mm,1mm"), "listed twice"),
        (("--lengths", "1mm", "-g", "stub_length=2mm"), "leave it out of -g"),
    ],
)
def test_mistakes(antlab, options, message):
    assert message in antlab(*SESSION, *options, status=1).stderr
