"""Which circuit a bundle holds, and what it gives away."""

from dataclasses import replace

import numpy as np
import pytest

from lab.customer.disclosure import disclosure_warnings, discreet_ladder, revealed
from lab.customer.exporting import export
from lab.customer.verification import verify
from lab.formats.spice.reader import parse_netlist
from lab.modelling.circuits import circuit_of
from models.fit import FitSettings
from models.fitting.fitter import fit_sweep
from models.sweep import Sweep
from tests.support.bundles import resonator, store
from tests.support.ngspice import scattering

BAND = (0.8e9, 1e9)


def dual_band(second=1.8e9, noise=0.0):
    """Two series resonators side by side, the first at 900 MHz."""
    f = np.linspace(0.5e9, 2.5e9, 401)
    y = sum(
        1 / (r + 1j * x * (f / f0 - f0 / f)) for r, x, f0 in [(45, 400, 0.9e9), (55, 300, second)]
    )
    scatter = noise * np.random.default_rng(0).normal(size=(len(f), 2)) @ [1, 1j]
    return Sweep(f, (1 - 50 * y) / (1 + 50 * y) + scatter)


def elements(path):
    return {e.name: e.value for e in parse_netlist(path.read_text(), path.stem).elements}


def test_the_bundle_holds_the_stored_ladder_or_another_of_its_trade_off(database, antlab, tmp_path):
    store(database, sweep=dual_band())
    command = ("export", "falcon", "--as", "X", "--overwrite", "-o", "out")
    result = antlab.json(*command)
    ladder = antlab.json("show", "falcon")["ladder"]
    assert elements(tmp_path / "out/X.cir") == {e["name"]: e["value"] for e in ladder["elements"]}
    assert (result["form"], result["elements"]) == ("ladder", 6)
    assert antlab.json("verify", "out")["passed"]
    small = antlab.json(*command, "--elements", 3, "--allow-poor")
    assert (small["elements"], small["fit_id"]) == (3, result["fit_id"])
    assert "--allow-poor" in antlab(*command, "--elements", 3, status=1).stderr
    for option in (("--circuit", "positive"), ("--order", 4)):
        assert antlab.json(*command, *option, "--allow-poor")["form"] == "positive"
    antlab("refit", "falcon", "--elements", 3)
    assert "--allow-poor" in antlab(*command, status=1).stderr


def test_a_prediction_is_a_ladder_of_fixed_values(database, tmp_path):
    for k in range(3):
        store(database, f"d{k}", resonator((30 + k / 2) * 1e-9), "birds", [f"length={k + 1}mm"])
    asked = {"geometry": {"length": "2.6mm"}, "allow_predicted": True}
    result = export(database, "birds", name="X", output=tmp_path / "out", **asked)
    assert repr(result) == "<Export: X in out, predicted>"
    assert result.record.form == "ladder"
    assert result.bands[0].resonance == pytest.approx(0.98e9, rel=0.02)
    assert {name[0] for name in elements(tmp_path / "out/X.cir")} == set("RLC")
    assert b"param" not in (tmp_path / "out/X.cir").read_bytes()
    assert repr(verify(tmp_path / "out")) == "<Verification: X passed every check>"


@pytest.mark.parametrize(("second", "options"), [(1.2e9, {}), (1.8e9, {}), (1.8e9, {"order": 4})])
def test_a_resonance_outside_the_band_is_hidden_or_warned_of(database, tmp_path, second, options):
    whole = dual_band(second)
    store(database, sweep=whole)
    settings = FitSettings(band=BAND, **options)
    result = export(database, "falcon", name="X", output=tmp_path / "out", settings=settings)
    near = np.linspace(0.95 * second, 1.05 * second, 21)
    size = np.abs(scattering((tmp_path / "out/X.cir").read_text(), near).ravel())
    shows = size.min() < min(size[0], size[-1]) - 0.02
    warned = any("reveals 1 resonance outside its band" in text for text in result.warnings)
    assert warned or not shows
    assert warned or "order" not in options
    assert not warned or options or second < 1.5e9


def test_nothing_is_revealed_where_there_is_nothing():
    model = fit_sweep(dual_band(), FitSettings(band=BAND, order=4)).model
    assert revealed(model, dual_band(noise=0.002)) == [pytest.approx(1.8e9, rel=0.01)]
    assert revealed(model, dual_band(2.3e9, noise=0.002)) == []
    assert revealed(model, dual_band().within(BAND)) == []
    beside = replace(model, band=(0.92e9, 1e9))  # 900 MHz is this band's own resonance
    assert revealed(beside, dual_band()) == [pytest.approx(1.8e9, rel=0.01)]


def test_a_ladder_that_hides_it_is_preferred_if_it_holds_the_tolerance():
    whole = dual_band()
    exact = circuit_of(whole, settings=FitSettings(band=BAND, tolerance=1e-4))
    assert revealed(exact.fit.model, whole)
    assert discreet_ladder(exact, whole) is exact
    assert "would not, at an RMS error of 0.00" in disclosure_warnings(exact, whole)[0]
    loose = FitSettings(band=BAND, tolerance=0.02)
    chosen = discreet_ladder(
        replace(exact, fit=replace(exact.fit, settings=loose, tolerance=0.02)), whole
    )
    assert chosen.fit.rms <= 0.02
    assert (chosen.fit.model.band, disclosure_warnings(chosen, whole)) == (BAND, [])
