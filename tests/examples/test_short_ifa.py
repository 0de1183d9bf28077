"""The paper's two examples, from the committed data, against nec2c."""

import re
import runpy

import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep
from lab.multiport.evaluation import evaluate
from lab.multiport.optimisation import optimise
from models.antenna.pattern import isotropic_power
from models.multiport.figures import cost_of
from tests.support.short_ifa import FOLDER, decks

FREQUENCIES = (1750e6, 1800e6, 1850e6)


@pytest.fixture(scope="module")
def best():
    return {
        count: optimise(FOLDER / name).evaluation
        for count, name in enumerate(("single.toml", "pair.toml"), 1)
    }


def direct(tmp_path, length, count, parts, step):
    """From what NEC itself prints, for 1 W available: total efficiencies (frequencies, feeds),
    and realised gains in dB (frequencies, feeds, theta, phi)."""
    deck = decks().loaded_deck(length, count, FREQUENCIES, step, parts)
    text = decks().run_nec(deck, tmp_path / "direct").read_text()
    watts = np.array(re.findall(r"INPUT POWER\s*=\s*(\S+)", text), dtype=float)
    average = np.array(re.findall(r"AVERAGE POWER GAIN:\s*(\S+)", text), dtype=float)
    rows = re.findall(r"(?m)^ +\d+\.00 +\d+\.00 +\S+ +\S+ +(\S+) ", text)
    gain = np.array(rows, dtype=float).reshape(3, count, 360 // step + 1, -1).swapaxes(2, 3)
    return (watts * average).reshape(3, count), gain + 10 * np.log10(watts).reshape(3, count, 1, 1)


@pytest.mark.parametrize("count", [1, 2])
def test_efficiency_and_pattern_agree_with_a_run_that_holds_the_parts(best, tmp_path, count):
    efficiency, gain = direct(tmp_path, 25, count, best[count].to_dict()["parts"], 10)
    for k, feed in enumerate(best[count].feeds):
        assert 10 * np.log10(feed.total_efficiency / efficiency[:, k]) == pytest.approx(0, abs=0.05)
        ours, theirs = 10 * np.log10(isotropic_power(feed.beam.field)), gain[:, k, ::3, :-1:3]
        assert ours == pytest.approx(theirs, abs=0.1)


def test_the_short_antenna_recovers_to_within_a_decibel_of_the_full_one(best, tmp_path):
    bare = [{"kind": "short", "nodes": [node]} for node in ("p1", "p2")]
    full, cut = (10 * np.log10(direct(tmp_path, n, 1, bare, 15)[0][:, 0]) for n in (40, 25))
    recovered = 10 * np.log10(best[1].feeds[0].total_efficiency)
    assert (cut < full - 4).all()
    assert (recovered > full - 1).all()
    assert [place.choices[0].kind for place in best[1].network.places] == ["L", "L"]


def test_the_pair_is_decorrelated_by_four_inductors_as_in_the_paper(best):
    assert best[2].worst["correlation"] < 0.15
    assert best[2].worst["total_efficiency_db"] > -2.4
    assert [place.choices[0].kind for place in best[2].network.places] == [
        "L",
        "L",
        "open",
        "L",
        "L",
    ]


def test_a_heavily_weighted_target_does_not_trap_the_search(best):
    other = optimise(FOLDER / "pair.toml", seed=1).evaluation.worst
    for name in ("total_efficiency_db", "correlation"):
        assert other[name] == pytest.approx(best[2].worst[name], abs=0.01)


def test_parts_chosen_as_lossless_do_worse_once_they_have_loss(best, tmp_path):
    ideal = optimise(FOLDER / "pair.toml", lossless=True, output=tmp_path / "ideal.toml")
    promised, real = ideal.evaluation.worst, evaluate(ideal.output).worst
    assert evaluate(ideal.output, lossless=True).worst == pytest.approx(promised)
    costs = [
        cost_of(ideal.goals, {k: np.array(v) for k, v in worst.items()})
        for worst in (promised, best[2].worst, real)
    ]
    assert costs[0] + 0.1 < costs[1] < costs[2] - 0.1


def test_nec_output_read_whole_gives_what_the_committed_files_give(best, tmp_path):
    decks().run_nec(decks().ports_deck(25, 1, FREQUENCIES, 15), tmp_path / "fresh")
    first, second = (place.choices[0] for place in best[1].network.places)
    (tmp_path / "d.toml").write_text(
        f'feed = [{{ nodes = "in" }}]\npart = [{{ nodes = ["in", "p1"], value = "{first}" }},'
        f'{{ nodes = "p2", value = "{second}" }}]\n'
        '[antenna]\nnec = "fresh.out"\n[losses]\nresistance = 2\n'
    )
    assert evaluate(tmp_path / "d.toml").worst == pytest.approx(best[1].worst, abs=0.02)


def test_the_script_makes_the_committed_data_and_reports(tmp_path, monkeypatch, capsys):
    decks()
    monkeypatch.syspath_prepend(FOLDER)
    script = runpy.run_path(str(FOLDER / "reproduce.py"))
    script["write_data"](tmp_path)
    fresh, kept = (read_sweep(folder / "pair.s4p").sweep for folder in (tmp_path, FOLDER / "data"))
    assert fresh.s == pytest.approx(kept.s, abs=1e-3)
    script["reproduce"]("single", tmp_path)
    assert re.search(r"25 mm, optimised +-0\.8\d dB", capsys.readouterr().out)
