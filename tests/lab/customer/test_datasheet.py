"""What a bundle says about its model, and that it is true."""

import json
import re
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from lab.customer.datasheet import band_table, dc_notice
from lab.customer.exporting import export
from lab.customer.private import check_public_text, private_of
from lab.formats.spice.writer import netlist
from models.errors import ExportError, InputError
from models.fitting.fitter import fit_sweep
from models.ladders.ladder import Component, Ladder
from tests.support.bundles import read_folder, resonator, sample, store
from tests.support.databases import add_fit
from tests.support.multiports import random_model
from tests.support.ngspice import simulate

BAND = (0.7e9, 1.1e9)


def ladder(*parts):
    return Ladder(tuple(Component(*part) for part in parts), BAND)


def series_rlc(resistance=35.0, inductance=20e-9):
    return ladder(("R1", False, resistance), ("L1", False, inductance), ("C1", False, 1.5e-12))


def texts(folder):
    return {name: data.decode() for name, data in read_folder(folder).items()}


@pytest.mark.parametrize(
    ("circuit", "volts", "said"),
    [
        (series_rlc(), 1, "an open circuit"),
        (ladder(("L1", False, 9e-9), ("R2", False, 70.0)), 0, "a short circuit"),
        (ladder(("L1", True, 9e-9), ("R2", False, 0.25)), 0.25 / 50.25, "a resistance of 250 mohm"),
    ],
)
def test_what_is_said_of_dc_is_what_ngspice_finds(circuit, volts, said):
    deck = f"{netlist(circuit.circuit)}V1 a 0 1\nRs a p 50\nX1 p 0 antenna"
    assert simulate(deck, "op", "v(p)")[0][0, 1] == pytest.approx(volts, abs=1e-9)
    assert dc_notice(circuit.model) == f"At DC the model is {said}."


def test_dc_between_ports_is_stated():
    model = random_model(0, 2, pairs=0, reals=0)
    assert "DC passes" in dc_notice(replace(model, constant=np.array([[0, 1], [1, 0]])))
    apart = dc_notice(replace(model, constant=np.diag([1, -1])))
    assert "port 1 is an open circuit; port 2 is a short circuit. No DC passes" in apart


@pytest.mark.parametrize(
    ("resistance", "loss", "error"), [(35, "15.1 dB", "-4.0 dB"), (5, "1.7 dB", "-0.3 dB")]
)
def test_the_band_table_has_the_models_figures_and_its_errors(resistance, loss, error):
    """The model resonates at 918.88 MHz, the data 0.5 % lower. At 5 ohms neither has a band."""
    model = series_rlc(resistance).model
    data = series_rlc(resistance * 8 / 7, 20.2e-9).model.to_sweep()
    table = band_table(model, data)
    (row,) = table.rows
    cells = dict(zip(table.headings, row, strict=True))
    assert (row[0], cells["return loss"]) == ("918.88 MHz", loss)
    assert float(cells["R + jX (ohm)"].split()[0]) == pytest.approx(resistance)
    assert (cells["resonance error"], cells["return loss error"]) == ("+4.56 MHz", error)
    assert "resonance error" not in band_table(model, None).headings


def test_the_datasheet_shows_the_ladder_with_the_values_of_the_netlist():
    page = sample("ladder")[1]["ANT-1.html"].decode()
    for text in (">1.5 nH<", ">0.12 nH<", ">35 pF<", "those of the netlist", "a short circuit"):
        assert text in page
    assert "Values are rounded" in sample("brune")[1]["ANT-1.html"].decode()


@pytest.mark.parametrize(
    ("provenance", "source", "plane"),
    [
        ({"origin": "measured"}, "measured data", "calibration plane"),
        ({"settings": {"fixture": ["jig7.s2p"]}}, "unstated origin", "de-embedding"),
    ],
)
def test_the_source_and_plane_are_stated(database, tmp_path, provenance, source, plane):
    store(database, **provenance)
    assert export(database, "falcon", name="X", output=tmp_path / "out").record.caveats == ()
    page = texts(tmp_path / "out")["X.html"]
    assert source in page
    assert plane in page
    assert "jig" not in page


def test_a_sweep_of_a_simulated_analyser_is_marked_in_every_file(antlab, tmp_path):
    antlab("measure", "--sim", "pna", "--dut", "falcon")
    result = antlab.json("export", "falcon", "--as", "X", "-o", "out", "--order", 12)
    assert "simulated" in result["caveats"]
    files = texts(tmp_path / "out")
    for ending in (".html", ".cir", "_ltspice.lib", ".s1p", ".json"):
        assert "Simulated: " in files[f"X{ending}"]


def test_a_model_that_is_off_in_a_band_says_so_and_needs_no_flag(database, tmp_path):
    """Near |S11| = 0 a small RMS error is many decibels."""
    record = store(database, sweep=series_rlc(49.0).model.to_sweep())
    fit = fit_sweep(series_rlc(46.0).model.to_sweep())
    add_fit(database, record.id, replace(fit, rms=0.02), {})
    result = export(database, "falcon", name="X", output=tmp_path / "out", form="positive")
    assert result.record.caveats == ("inaccurate",)
    (warning,) = result.warnings
    assert re.search(r"27\.6 dB where the data have (39\.9|40\.0) dB", warning)
    files = texts(tmp_path / "out")
    for ending in (".html", ".cir", "_ltspice.lib", ".s1p", ".json"):
        assert "Inaccurate: the model is off near 918.9 MHz" in files[f"X{ending}"]


def test_a_fit_that_is_poor_at_a_small_rms_error_is_marked_and_still_exports(database, tmp_path):
    add_fit(database, store(database).id, replace(fit_sweep(resonator()), poor=True), {})
    result = export(database, "falcon", name="X", output=tmp_path / "out", form="positive")
    assert result.record.caveats == ("poor",)


def test_supplier_revision_date_and_terms_stay_text(database, tmp_path):
    store(database)
    terms = "For <b>Acme</b> only.\n.control " + "No warranty is given. " * 12
    imprint = {"supplier": "M\xfcller & S\xf6hne", "revision": "B2", "date": date(2031, 2, 3)}
    export(database, "falcon", name="X", output=tmp_path / "out", terms=terms, **imprint)
    files = texts(tmp_path / "out")
    for text in ("M\xfcller &amp; S\xf6hne", "B2", "2031-02-03", "For &lt;b&gt;Acme"):
        assert text in files["X.html"]
    heading = files["X.cir"].partition(".subckt")[0].splitlines()
    assert "* Revision: B2" in heading
    assert all(line.startswith("* ") and len(line) < 130 for line in heading)
    assert json.loads(files["X.json"])["supplier"] == imprint["supplier"]


@pytest.mark.parametrize("role", ["supplier", "revision", "date", "terms"])
def test_they_are_screened_like_the_public_name(database, tmp_path, role):
    store(database, geometry=["gap=10.8mm"])
    for text, error, message in [
        ("see myFalcon", ExportError, "repeats the device's name"),
        ("as 10.8 mm", ExportError, "repeats a dimension"),
        ("x" * 601, InputError, "at most"),
    ]:
        with pytest.raises(error, match=message):
            export(database, "falcon", name="X", output=tmp_path / "out", **{role: text})


def test_a_date_is_no_dimension_and_a_syllable_no_name(database):
    time = datetime(2026, 3, 1, tzinfo=UTC)
    private = private_of(
        [store(database, "dual", geometry=["a=10.8mm", "b=25mm"], measured_at=time)]
    )
    for text in ("2027-10-08", "10.8.2027", "25 May 2027", "May 25, 2027"):
        assert check_public_text(text, "date", private) == []
    assert "repeats the date" in check_public_text("2026-03-01", "date", private)[0]
    assert "repeats" in check_public_text("For individual use.", "terms", private)[0]
