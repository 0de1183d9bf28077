"""One circuit for a sweep in every command, judged on a circuit whose values are known."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lab
from db.database import open_database
from db.fits import latest_fit
from db.sweeps import sweep_record
from lab.modelling.analysis import fit_circuit
from lab.modelling.circuits import circuit_of, stored_circuit
from models.circuits.nodal import circuit_response
from models.errors import InputError
from models.fit import FitSettings
from models.ladders.ladder import LadderFit
from models.sweep import Sweep
from tests.support.databases import database, location, series_rlc, sql, store, sweep_fits

__all__ = ["database", "location"]

GRID = np.linspace(2.2e9, 2.7e9, 101)


def patch(spike=0.0):
    """1.5 nH in series with 55 ohm, 0.12 nH and 35 pF in parallel."""
    s = 2j * np.pi * GRID
    z = s * 1.5e-9 + 1 / (1 / 55 + 1 / (s * 0.12e-9) + s * 35e-12)
    noise = np.random.default_rng(1).normal(0, 5e-4, (len(s), 2)) @ [1, 1j]
    return Sweep(GRID, (z - 50) / (z + 50) + noise + spike * (np.arange(len(s)) == 20))


def write(name, sweep):
    rows = np.column_stack([sweep.frequency, sweep.s11.real, sweep.s11.imag])
    np.savetxt(name, rows, header="Hz S RI R 50")
    return name


def error_of(circuit, sweep):
    return np.sqrt(np.mean(np.abs(circuit_response(circuit, sweep.frequency) - sweep.s) ** 2))


@pytest.fixture
def lab_db(tmp_path):
    with open_database(tmp_path / "antlab.db", create=True) as opened:
        yield opened


def test_the_default_is_the_known_ladder_with_its_own_error():
    result = fit_circuit(patch(), at="2.4GHz")
    values = sorted(element.value for element in result.circuit.elements)
    assert result.circuit.topology == "ladder"
    assert values == pytest.approx([35e-12, 0.12e-9, 1.5e-9, 55], rel=0.01)
    assert result.fit.rms == pytest.approx(error_of(result.circuit, patch()))
    assert result.markers[0].frequency == 2.4e9
    assert repr(result).startswith("<SweepAnalysis: 1 band; ladder of 4 elements")
    assert result._repr_html_().count("<svg") == 2
    assert lab.transient(result).model is result.fit.model


def test_a_small_ladder_is_judged_by_its_own_error():
    result = fit_circuit(patch(), elements=2)
    assert len(result.circuit.elements) <= 2
    assert result.fit.rms == pytest.approx(error_of(result.circuit, patch()))
    assert result.fit.poor
    assert any("--elements" in text for text in result.warnings)


@pytest.mark.parametrize(
    "options", [["--method", "auto"], ["--order", "3"], ["--circuit", "positive"]]
)
def test_each_explicit_option_gives_the_rational_model(antlab, options):
    result = antlab.json("fit", write("a.s1p", patch()), *options)
    fit = lab.fit("a.s1p", order=3 if "--order" in options else None)
    assert (result["rms"], result["why_no_ladder"]) == (fit.rms, None)
    assert result["circuit"]["topology"] == lab.synthesise(fit).topology != "ladder"


def test_options_that_contradict_are_refused():
    two_port = Sweep(GRID, patch().s * np.eye(2))
    with pytest.raises(InputError, match="leave out --circuit foster"):
        fit_circuit(patch(), form="foster", elements=3)
    with pytest.raises(InputError, match="takes one with --port"):
        fit_circuit(two_port, form="ladder")
    with pytest.raises(InputError, match="no marker at 915 Hz"):
        fit_circuit(patch(), at=915)


def test_where_no_ladder_holds_the_reason_is_given(lab_db, monkeypatch):
    small = circuit_of(patch()).trade_off[:1]
    nothing = LadderFit(None, small, 0.005, "no ladder reaches it")
    monkeypatch.setattr("models.ladders.feed.fit_ladder", lambda *_, **__: nothing)
    result = fit_circuit(patch())
    assert result.circuit == lab.synthesise(lab.fit(patch()))
    assert result.warnings == ("the circuit is not a plain ladder: no ladder reaches it",)
    assert fit_circuit(patch(), form="ladder").circuit == small[0].circuit
    store(lab_db, sweep=patch())
    assert lab.run_worker(lab_db, once=True).outcomes[0].warnings == (
        "the circuit is not a plain ladder: no ladder reaches it",
    )
    shown = lab.show(lab_db, "a").to_dict()
    assert (shown["ladder"], shown["why_no_ladder"]) == (None, "no ladder reaches it")


def test_the_stored_ladder_and_its_trade_off_come_back_exactly(database, location):
    store(database, sweep=patch(spike=0.1))
    made, stored = circuit_of(patch(spike=0.1)), stored_circuit(database, 1)
    assert (stored.ladder, stored.trade_off) == (made.ladder, made.trade_off)
    assert vars(stored.fit) == vars(made.fit) | {"model": stored.fit.model}
    assert stored.fit.excluded == (GRID[20],)
    rows = "elements JOIN circuits ON circuit_id = id WHERE form = 'ladder' AND kind = 'R'"
    [(value, uncertainty)] = sql(location, f"SELECT value, uncertainty FROM {rows}")
    assert abs(value / 55 - 1) < 2 * uncertainty < 0.05
    assert stored_circuit(database, 1, None, FitSettings(elements=3)).ladder.size <= 3
    assert stored_circuit(database, 1, None, FitSettings(tolerance=0.02)).fit.rms <= 0.02
    assert len(sweep_fits(database, 1)) == 1


def test_a_refit_chooses_the_size_for_every_command(lab_db):
    store(lab_db, sweep=patch())
    [outcome] = lab.refit(lab_db, "a", settings=FitSettings(elements=2)).outcomes
    assert outcome.status == sweep_record(lab_db, 1).status == "poor"
    assert lab.show(lab_db, "a").ladder.ladder.size == outcome.elements <= 2
    assert lab.show(lab_db, "a", elements=4).ladder.fit.rms < 0.001
    assert stored_circuit(lab_db, 1, None, FitSettings(elements=4)).fit.rms < 0.001
    assert latest_fit(lab_db, 1).ladder.size <= 2


def test_a_tolerance_alone_means_the_whole_sweep(lab_db):
    store(lab_db, sweep=patch())
    lab.refit(lab_db, "a", settings=FitSettings(band=(2.3e9, 2.6e9)))
    assert stored_circuit(lab_db, 1).ladder.band == (2.3e9, 2.6e9)
    assert stored_circuit(lab_db, 1, None, FitSettings(tolerance=0.02)).ladder.band == patch().band


def test_a_fit_of_release_1_0_stays_until_it_is_refitted(antlab):
    [old] = (Path(__file__).parents[2] / "releases/1.0").glob("*.db")
    shutil.copy(old, "antlab.db")
    dut = next(entry["dut"] for entry in antlab.json("list") if entry["sweep_id"] == 2)
    before = antlab.json("show", dut)
    assert (before["ladder"], before["circuit"]["topology"]) == (None, "foster")
    assert "`antlab refit`" in before["why_no_ladder"]
    antlab("refit", dut)
    assert antlab.json("show", dut)["ladder"]["topology"] == "ladder"


def test_bad_samples_are_named_and_left_out_unless_kept(antlab):
    spoilt = replace(patch(), s=np.where(GRID[20] == GRID, 0.001, patch().s11))
    result = antlab.json("fit", write("a.s1p", spoilt), "--circuit", "foster")
    assert (result["excluded"], len(result["bands"])) == ([GRID[20]], 1)
    antlab("import", "a.s1p", "--dut", "a")
    assert antlab.json("show", "a")["bands"] == result["bands"]
    kept = antlab.json("show", "a", "--keep-bad-samples")
    assert (kept["excluded"], len(kept["bands"])) == ([], 2)


def test_markers_are_read_at_the_plane_that_is_stated(antlab):
    bare = series_rlc()
    behind = replace(bare, s=bare.s11 * np.exp(-4j * np.pi * bare.frequency * 2e-10))
    options = write("a.s1p", behind), "--port-extension", "200ps", "--at", "1GHz", "-o", "a.cir"
    result = antlab.json("fit", *options)
    (marker,) = result["markers"]
    reactance = 2e9 * np.pi * 20e-9 - 1 / (2e9 * np.pi * 1e-12)
    assert [marker["resistance"], marker["reactance"]] == pytest.approx([30, reactance], rel=1e-3)
    assert marker["q"] == pytest.approx(1 / (2e9 * np.pi * 1e-12 * 30), rel=1e-3)
    assert "200 ps" in result["reference_plane"]
    assert "200 ps" in Path("a.cir").read_text()
    text = antlab("fit", *options).stdout
    assert "30.0 - j33.5" in text
    assert len(text.splitlines()) <= 36


def test_plot_takes_any_mix_with_markers_and_a_range(antlab):
    for spike in (0.0, 0.2):
        antlab("import", write(f"{spike}.s1p", patch(spike)), "--dut", "a")
    options = "--kind", "vswr", "--at", "2.45GHz", "--band", "2.25:2.6GHz", "-o", "p.svg"
    result = antlab.json("plot", "0.0.s1p", "--sweep", "1", "--sweep", "2", *options)
    assert result["shown"] == ["0.0.s1p", "a #1", "a #2"]
    picture = Path("p.svg").read_text("utf-8")
    assert (picture.count("1: 2.45 GHz"), "Bad samples" in picture) == (3, True)
    outside = antlab("plot", "0.0.s1p", "a", "--at", "1GHz", "-o", "p.svg", status=1)
    assert "outside the plot" in outside.stderr
