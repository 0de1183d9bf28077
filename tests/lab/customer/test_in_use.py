"""Bundles at the customer's: in ngspice, and on paper."""

import re
import subprocess

import numpy as np
import pytest

from lab.customer import exporting
from lab.customer.contents import bundle_files
from lab.customer.datasheet import datasheet
from lab.customer.exporting import export
from lab.customer.scanning import scan
from lab.formats.sweeps.reading import read_sweep
from models.fit import FitSettings
from models.fitting.fitter import fit_sweep
from tests.support.bundles import KINDS, public_of, sample, store, unexplained, write_folder
from tests.support.customer_circuit import COMPLAINT, run_biased, run_ngspice
from tests.support.databases import add_fit
from tests.support.multiports import random_model
from tests.support.needs import program, shared
from tests.support.ngspice import check_netlist, scattering


def test_every_public_antenna_runs_with_a_bias_and_a_diode(database, tmp_path, monkeypatch):
    def strict_scan(files, public, private):
        assert unexplained(files, public) == set()
        scan(files, public, private)

    monkeypatch.setattr(exporting, "scan", strict_scan)
    paths = sorted(shared("data/public/antennas").iterdir())
    assert len(paths) >= 30
    for k, path in enumerate(paths):
        file, folder = read_sweep(path), tmp_path / str(k)
        sweep_id = store(database, path.stem, file.sweep, **vars(file.provenance)).id
        if k % 6:  # the search for a ladder is slow, and the fallback must run too
            add_fit(database, sweep_id, fit_sweep(file.sweep, FitSettings(tolerance=0.03)), {})
        record = export(
            database,
            path.stem,
            name="ANT-A",
            output=folder,
            allow_poor=True,
            allow_uncalibrated=True,
        ).record
        complaints, volts = run_biased(folder, "ANT-A.cir", "ANT-A", file.sweep.ports, record.band)
        assert complaints == [], path.name
        assert 0.01 < np.ptp(volts) < 20, path.name
        assert not COMPLAINT.search(run_ngspice(folder, "ANT-A_testbench.cir")), path.name


def test_a_measured_antenna_goes_from_file_to_a_checked_netlist(antlab, tmp_path):
    path = shared("data/public/antennas/gnss_l1_l5_dualband_znd.s1p")
    antlab("import", path)
    antlab("worker", "--once", "--jobs", 1)
    antlab("export", path.stem, "--as", "GNSS-1", "-o", "out")
    verdict = check_netlist(tmp_path / "out" / "GNSS-1.cir", path)
    assert verdict["rms"] < 0.006
    assert verdict["max_gain"] <= 1 + 1e-9
    assert (verdict["negative"], verdict["sources"], verdict["step_bounded"]) == (0, 0, True)


def test_a_patch_whose_model_is_off_in_a_band_exports_with_that_caveat(antlab, tmp_path):
    antlab("import", shared("data/public/antennas/patch_2g4_fieldfox.s1p"), "--dut", "falcon")
    assert antlab.json("export", "falcon", "--as", "X", "-o", "out")["caveats"] == ["inaccurate"]
    assert "Inaccurate: the model is off near 2." in (tmp_path / "out" / "X.cir").read_text()


@pytest.mark.parametrize("kind", KINDS)
def test_the_test_bench_prints_the_model_and_each_form_takes_a_bias(tmp_path, kind):
    public, files = sample(kind)
    model, folder = public.model, write_folder(tmp_path / "a b", files)
    log = run_ngspice(tmp_path, "a b/ANT-1_testbench.cir")
    assert not COMPLAINT.search(log)
    rows = np.array(re.findall(r"(?m)^\d+\t(\S+)\t(\S+)\t", log)[:101], float)
    assert np.allclose(
        rows[:, 1], 20 * np.log10(np.abs(model.response(rows[:, 0])[:, 0, 0])), atol=1e-3
    )
    assert run_biased(folder, "ANT-1.cir", "ANT-1", model.ports, model.band)[0] == []


def test_the_test_bench_runs_a_line_shorter_than_its_usual_time_step(database, antlab, tmp_path):
    store(database)
    result = antlab.json("export", "falcon", "--as", "X", "-o", "out", "--delay", "8ps")
    assert "limit the time step to 4 ps" in result["warnings"][-1]
    for name in ("X.cir", "X.html"):
        assert result["warnings"][-1] in (tmp_path / "out" / name).read_text(encoding="utf-8")
    log = run_ngspice(tmp_path / "out", "X_testbench.cir")
    assert not COMPLAINT.search(log)
    assert 0.5 < float(re.search(r"step_peak\s*=\s*(\S+)", log)[1]) < 3


def test_a_multiport_exports_like_a_one_port(database, antlab, tmp_path):
    sweep = random_model(4, 2, pairs=1, reals=1).to_sweep(np.linspace(1e8, 3e9, 61))
    store(database, sweep=sweep)
    antlab("export", "falcon", "--as", "X", "-o", "out", "--tolerance", 1e-4)
    assert antlab.json("verify", "out")["passed"]
    simulated = scattering((tmp_path / "out" / "X.cir").read_text(), sweep.frequency)
    assert np.abs(simulated - sweep.s).max() < 1e-3
    assert read_sweep(tmp_path / "out" / "X.s2p").sweep.ports == 2


@pytest.mark.parametrize("name", ["2.4G-x_1", "ref", "1e3"])
def test_unusual_names_load(tmp_path, name):
    public = public_of(random_model(0, 1, pairs=0, reals=1), name=name)
    folder = write_folder(tmp_path / "b", bundle_files(public))
    assert not COMPLAINT.search(run_ngspice(folder, f"{name}_testbench.cir"))


def test_the_datasheet_of_a_state_space_circuit_explains_the_missing_schematic():
    assert b"no useful schematic" in sample("state-space")[1]["ANT-1.html"]
    assert b"no useful schematic" not in sample("pi")[1]["ANT-1.html"]


def test_the_datasheet_is_one_page_at_order_30_with_every_caveat(tmp_path):
    public = public_of(random_model(5, 1, pairs=14), caveats=("poor", "uncalibrated", "predicted"))
    (tmp_path / "sheet.html").write_text(datasheet(public), encoding="utf-8")
    command = [program("chromium"), "--headless", "--no-sandbox", "--disable-background-networking"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--print-to-pdf=sheet.pdf", "sheet.html"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    assert len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "sheet.pdf").read_bytes())) == 1
