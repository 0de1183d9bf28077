"""What is written, what is refused, and what is recorded."""

import errno
import hashlib
import json
import os
import tempfile
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from lab.customer import contents, exporting, packing
from lab.customer.exporting import export
from lab.customer.history import exports
from lab.customer.packing import placed
from lab.formats.sweeps.reading import read_sweep
from models.circuits.foster import Branch, Foster, model_of_foster
from models.errors import AntlabError, DatabaseError, ExportError, InputError
from models.fitting.fitter import fit_sweep
from models.geometry import parse_geometry
from models.sweep import Sweep
from tests.support.bundles import read_folder, resonator, sample, store, write_folder
from tests.support.databases import add_fit, finish, start
from tests.support.ngspice import scattering

ENDINGS = (".cir", "_ltspice.lib", ".asy", ".s1p", ".json", "_testbench.cir", ".html")


def test_an_unfitted_device_gives_a_bundle_of_its_model(database, antlab, tmp_path):
    clean = resonator()
    noisy = Sweep(clean.frequency, clean.s11 + 0.002 * np.random.default_rng(1).normal(size=81))
    store(database, sweep=noisy)
    result = antlab.json("export", "falcon", "--as", "ANT-1", "-o", "out", "--plane", "<b>SMA</b>")
    files = read_folder(tmp_path / "out")
    assert files.keys() == {"SHA256SUMS", *(f"ANT-1{ending}" for ending in ENDINGS)}
    assert result["files"] == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    assert (result["dut"], result["status"], result["caveats"]) == ("falcon", "fitted", [])

    simulated = scattering(files["ANT-1.cir"].decode(), clean.frequency)
    error = np.sqrt(np.mean(np.abs(simulated - noisy.s) ** 2))
    assert error <= result["rms"] < 1.11 * error
    document = json.loads(files["ANT-1.json"])
    poles, residues = (np.array(document[key]) @ [1, 1j] for key in ("poles", "residues"))
    touchstone = read_sweep(tmp_path / "out" / "ANT-1.s1p").sweep
    s = 2j * np.pi * touchstone.frequency[:, None]
    from_poles = document["constant"][0][0] + (residues.ravel() / (s - poles)).sum(axis=1)
    assert np.abs(touchstone.s11 - from_poles).max() < 1e-8
    assert not np.isin(noisy.s11, touchstone.s11).any()
    assert "&lt;b&gt;SMA" in files["ANT-1.html"].decode()
    assert b" Rser=0 Rpar=0\n" in files["ANT-1_ltspice.lib"]
    assert b"Rser" not in files["ANT-1.cir"]


def test_poor_and_uncalibrated_need_their_flags_and_are_marked(database, antlab, tmp_path):
    clean = resonator()
    store(database, sweep=Sweep(clean.frequency, clean.s11.conj()), calibration_state="uncorrected")
    command = ("export", "falcon", "--as", "ANT-1", "-o", "out", "--order", 2)
    assert "--allow-poor --allow-uncalibrated" in antlab(*command, status=1).stderr
    assert (
        "--allow-poor"
        in antlab(*command, "--allow-uncalibrated", "--tolerance", 0.9, status=1).stderr
    )
    assert "--allow-uncalibrated" in antlab(*command, "--allow-poor", status=1).stderr
    assert not (tmp_path / "out").exists()
    assert antlab.json("exports") == []
    antlab(*command, "--allow-poor", "--allow-uncalibrated")
    for ending in (".html", ".cir", ".s1p"):
        text = (tmp_path / "out" / f"ANT-1{ending}").read_text(encoding="utf-8")
        assert "Poor fit:" in text
        assert "Uncalibrated:" in text


def test_a_prediction_needs_its_flag_and_is_marked(database, antlab, tmp_path):
    for k in range(3):
        store(
            database, f"falcon{k}", resonator((30 + k / 2) * 1e-9), "birds", [f"length={k + 1}mm"]
        )
    command = ("export", "birds", "-g", "length=2.6mm", "-o", "out")
    assert "--allow-predicted" in antlab(*command, "--as", "X", status=1).stderr
    assert (
        "length = 2.6 mm" in antlab(*command, "--as", "X2p6", "--allow-predicted", status=1).stderr
    )
    antlab(*command, "--as", "X", "--allow-predicted")
    assert "Predicted:" in (tmp_path / "out" / "X.html").read_text(encoding="utf-8")
    truth = resonator(30.8e-9)
    assert (
        np.abs(
            scattering((tmp_path / "out" / "X.cir").read_text(), truth.frequency) - truth.s
        ).max()
        < 0.005
    )
    (record,) = antlab.json("exports", "--family", "birds")
    assert (record["dut"], record["caveats"]) == (None, ["predicted"])
    assert record["geometry"] == {"length": {"value": 0.0026, "unit": "m"}}
    assert "birds length=2.6mm" in antlab("exports").stdout


def test_no_flag_exports_a_model_that_is_not_passive(database, tmp_path):
    record, fit = store(database), fit_sweep(resonator())
    active = replace(
        fit.model, constant=fit.model.constant * 1.5, residues=fit.model.residues * 1.5
    )
    add_fit(database, record.id, replace(fit, model=active), {})
    with pytest.raises(AntlabError, match="not passive"):
        export(database, "falcon", name="X", output=tmp_path / "out", allow_poor=True)


def test_a_netlist_that_reads_back_wrong_is_not_written(database, tmp_path, monkeypatch):
    store(database)
    honest = contents.netlist
    monkeypatch.setattr(
        contents, "netlist", lambda *a, **k: honest(*a, **k).replace("e-08", "e-07")
    )
    with pytest.raises(ExportError, match="failed its netlist check"):
        export(database, "falcon", name="X", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_inverted_circuit_is_exported_with_its_own_response(database, antlab, tmp_path):
    fit = fit_sweep(resonator())
    model = model_of_foster(Foster(0.004, 0.0, (Branch(40, 30e-9, 0.85e-12, -2e-6),)), fit.model)
    record = store(database, sweep=model.to_sweep())
    add_fit(database, record.id, replace(fit, model=model), {})
    result = antlab.json("export", "falcon", "--as", "X", "-o", "out", "--circuit", "inverted")
    assert " -" not in (tmp_path / "out" / "X.cir").read_text()
    assert 5e-4 < result["rms"] < 5e-3  # that of the inversion, since the fit itself is exact
    assert antlab.json("verify", "out")["passed"]


@pytest.mark.parametrize(
    "name", ["two words", "../x", "x.", "NUL", "com1.a", "gnd", "", "a\nb", "x" * 65]
)
def test_an_unusable_public_name_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="public name"):
        export(None, "falcon", name=name, output=tmp_path / "out")


def test_mistakes_get_one_clear_message(database, antlab):
    store(database)
    store(database, "flat", replace(resonator(), has_phase=False))
    store(database, "gone")
    antlab("withdraw", "gone")
    for arguments, message in [
        (("falcom",), "falcon"),
        (("flat",), "needs phase"),
        (("gone", "--sweep", 3), "withdrawn"),
        (("falcon", "--band", "2:3GHz"), "the sweep covers"),
        (("falcon", "--plane", "pad of Falcon"), "repeats the device's name"),
        (("falcon", "-g", "a=1", "--sweep", 1), "not both"),
    ]:
        assert message in antlab("export", *arguments, "--as", "X", "-o", "out", status=1).stderr


@pytest.mark.parametrize("target", ["out", "out.zip"])
def test_a_bundle_is_replaced_only_on_request_and_wholly(tmp_path, target):
    first = sample("brune")[1]
    second = {
        name.replace("ANT-1", "B"): data.replace(b"ANT-1", b"B") for name, data in first.items()
    }
    path = tmp_path / "deep" / target

    def names():
        if path.is_dir():
            return read_folder(path).keys()
        with zipfile.ZipFile(path) as archive:
            return set(archive.namelist())

    with placed(first, path, overwrite=False):
        pass
    with pytest.raises(ExportError, match="--overwrite"), placed(second, path, overwrite=False):
        pass
    with pytest.raises(KeyboardInterrupt), placed(second, path, overwrite=True):
        raise KeyboardInterrupt
    assert names() == first.keys()
    with placed(second, path, overwrite=True):
        pass
    assert names() == second.keys()
    assert [entry.name for entry in path.parent.iterdir()] == [target]


@pytest.mark.parametrize("listed", [False, True])
def test_a_folder_with_other_files_is_never_touched(tmp_path, listed):
    files = sample("brune")[1] | {"notes.txt": b"mine"}
    folder = write_folder(tmp_path / "out", files, new_checksums=listed)
    before = read_folder(folder)
    with pytest.raises(ExportError, match="no part of"), placed(files, folder, overwrite=True):
        pass
    assert read_folder(folder) == before


@pytest.mark.parametrize("unnamed_files", [True, False], ids=["Linux", "elsewhere"])
def test_a_full_disk_is_named_and_keeps_the_earlier_bundle(tmp_path, monkeypatch, unnamed_files):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def unlinkable(folder):
        return tempfile.TemporaryFile(dir=folder)

    if not unnamed_files:
        monkeypatch.setattr(packing, "_unnamed_file", unlinkable)
    files, folder = sample("brune")[1], tmp_path / "out"
    with placed(files, folder, overwrite=False):
        assert list(tmp_path.iterdir()) == []
    assert (folder / "ANT-1.cir").stat().st_mode & 0o644 == folder.stat().st_mode & 0o644
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ExportError, match="disk is full"), placed(files, folder, overwrite=True):
        pytest.fail("it must not be recorded")
    assert read_folder(folder) == files


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_step_leaves_nothing_unrecorded_and_no_temporary_file(database, tmp_path):
    store(database)
    steps = finish(start("-m", "tests.support.killed_exports", tmp_path)).split()
    assert len(steps) == 2
    assert min(map(int, steps)) > 3


def test_a_place_that_cannot_be_made_is_refused_before_the_record(tmp_path):
    (tmp_path / "file").touch()
    target = tmp_path / "file" / "out"
    with (
        pytest.raises(ExportError, match="cannot write"),
        placed({"a": b""}, target, overwrite=False),
    ):
        pytest.fail("it must not be recorded")


def test_a_bundle_that_cannot_be_recorded_never_appears(database, tmp_path, monkeypatch):
    def locked(*_):
        raise DatabaseError("locked")

    store(database)
    monkeypatch.setattr(exporting, "add_export", locked)
    with pytest.raises(DatabaseError):
        export(database, "falcon", name="X", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_exports_are_listed_and_returned_files_identified(database, antlab, tmp_path):
    store(database, "falcon", family="birds")
    store(database, "heron", resonator(25e-9), family="birds")
    (tmp_path / "a").mkdir()
    assert antlab("export", "falcon", "--as", "X", "-o", "a", "--customer", "Acme").stderr == ""
    antlab("export", "falcon", "--as", "X", "-o", "b.zip", "--customer", "O'Neil; --")
    warnings = antlab.json("export", "heron", "--as", "X", "-o", "c", "--customer", "ACME")[
        "warnings"
    ]
    assert "a different bundle went out as X" in warnings[0]
    assert "same family" in warnings[1]

    def found(*arguments):
        return [record["export_id"] for record in antlab.json("exports", *arguments)]

    assert found() == [1, 2, 3]
    assert found("--customer", "acme") == [1, 3]
    assert found("--dut", "heron") == [3]
    assert found("--until", "2001-01-01") == []
    netlist = (tmp_path / "a" / "X.cir").read_bytes()
    (tmp_path / "renamed.txt").write_bytes(netlist.replace(b"\n", b"\r\n"))
    assert found("--identify", "renamed.txt") == found("--identify", "b.zip") == [1, 2]
    assert found("--identify", "c") == [3]  # although its symbol is the others' too
    assert found("--identify", hashlib.sha256((tmp_path / "b.zip").read_bytes()).hexdigest()) == [2]
    assert found("--identify", exports(database)[2].checksum[:8].upper()) == [3]
    (tmp_path / "edited.cir").write_bytes(netlist + b"* mine\n")
    assert "no export" in antlab("exports", "--identify", "edited.cir", status=1).stderr
    assert "not a file" in antlab("exports", "--identify", "nothing", status=1).stderr

    antlab("withdraw", "heron")
    table = antlab("exports").stdout
    assert "O'Neil; --" in table
    assert "Export 3 is of sweep 2, which has since been withdrawn" in table
    assert max(map(len, table.splitlines())) <= 80


def test_a_prediction_is_marked_by_the_sweeps_that_it_uses(database, tmp_path):
    """Measured sweeps are preferred to later simulated ones."""
    for k in range(3):
        where = f"d{k}", resonator((30 + k) * 1e-9), "birds", [f"length={k + 1}mm"]
        store(database, *where, origin="measured", calibration_state="uncorrected")
        store(database, *where, origin="simulated")
    asked = {"geometry": parse_geometry(["length=1.5mm"]), "allow_predicted": True}
    with pytest.raises(ExportError, match="--allow-uncalibrated"):
        export(database, "birds", name="ANT-1", output=tmp_path / "out", **asked)


def test_one_port_of_a_multiport_is_not_passed_off_as_the_whole(antlab, database):
    for k in range(2):
        one = resonator((30 + k) * 1e-9)
        sweep = Sweep(one.frequency, one.s * np.eye(2))
        store(database, f"d{k}", sweep, "birds", [f"length={k + 1}mm"])
    assert "port 1" in antlab("compare", "birds").stderr
    asked = "birds", "-g", "length=1.5mm"
    assert "port 1" in antlab("predict", *asked).stderr
    refused = antlab("export", *asked, "--as", "A", "-o", "a", "--allow-predicted", status=1)
    assert "multiports" in refused.stderr
