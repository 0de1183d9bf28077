"""Bundles as they come back: whole, repacked, edited and damaged."""

import json
import re
import subprocess
import zipfile

import numpy as np
import pytest

from lab import ngspice
from lab.customer import packing, verification
from lab.customer.packing import zip_bytes
from lab.customer.verification import verify
from models.errors import InputError
from tests.support.bundles import KINDS, sample, write_folder
from tests.support.needs import program


def failures(path):
    return {check.name: check.detail for check in verify(path).checks if not check.passed}


def edited(tmp_path, name, change, kind="brune", **options):
    files = dict(sample(kind)[1])
    files[name] = change(files[name].decode()).encode()
    return write_folder(tmp_path / "bundle", files, **options)


def zipped(path, entries):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in entries:
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_bundle_passes_in_ngspice_without_a_database(antlab, tmp_path, kind):
    program("ngspice")
    (tmp_path / "b.zip").write_bytes(zip_bytes(sample(kind)[1]))
    result = antlab.json("verify", "b.zip")
    assert (result["name"], result["passed"], result["simulator"]) == ("ANT-1", True, "ngspice")
    assert [path.name for path in tmp_path.iterdir()] == ["b.zip"]


def test_sha256sum_reads_the_checksums(tmp_path):
    folder = write_folder(tmp_path / "b", sample("brune")[1])
    run = subprocess.run(
        [program("sha256sum"), "-c", "SHA256SUMS"], cwd=folder, capture_output=True
    )
    assert (run.returncode, run.stdout.count(b"OK")) == (0, 8)


def test_without_ngspice_the_netlist_is_still_run(tmp_path, monkeypatch):
    monkeypatch.setattr(verification, "find_ngspice", lambda: None)
    result = verify(write_folder(tmp_path / "good", sample("pi")[1]))
    assert (result.passed, result.simulator, len(result.warnings)) == (True, "built-in", 1)
    bad = edited(tmp_path, "ANT-1.cir", lambda t: t.replace(".ends", "Rx p1 ref 1k\n.ends"))
    assert "differ by" in failures(bad)["response"]


def test_a_bundle_repacked_on_a_mac_or_windows_passes(tmp_path):
    entries = [(f"sent\\ANT\\{name}", data) for name, data in sample("brune")[1].items()]
    entries += [("sent/", b""), ("__MACOSX/sent/._ANT", b"x"), ("sent/.DS_Store", b"x")]
    assert failures(zipped(tmp_path / "b.zip", entries)) == {}


def test_a_changed_missing_or_added_file_fails(antlab, tmp_path):
    folder = edited(tmp_path, "ANT-1.cir", lambda text: text.replace("\n", "\r\n"))
    (folder / "ANT-1.asy").unlink()
    (folder / "ANT-1.html").write_text("x")
    (folder / "notes.txt").write_text("x")
    assert failures(folder) == {
        "checksums": "ANT-1.asy is missing; ANT-1.cir has changed in its line ends or encoding "
        "alone; ANT-1.html has changed; notes.txt is not listed in SHA256SUMS"
    }
    assert json.loads(antlab("verify", folder, "--json", status=1).stdout)["passed"] is False
    assert "FAILED" in antlab("verify", folder, status=1).stdout


@pytest.mark.parametrize(
    ("ending", "pattern", "replacement", "check", "message"),
    [
        (".cir", r"(?m)^(C\d \S+ \S+) \S+", r"\1 1p", "response", "differ by"),
        (".cir", r"\.ends", "Rx p1 ref -20\n.ends", "netlist", "not passive"),
        (".cir", r"(?m)^(K.*) \S+$", r"\1 1.000001", "netlist", "above 1"),
        (".cir", r"\.ends", "Rx u v 1\n.ends", "netlist", "floating"),
        (".cir", r"\.ends", "Cx p1 ref 1e308\n.ends", "netlist", "range|differ|floating"),
        (".cir", r"\.ends.*", "", "netlist", "without .ends"),
        (".cir", r"subckt ANT-1", "subckt OTHER", "netlist", "OTHER"),
        (".cir", r"p1 ref\n", "p1 p2 ref\n", "response", "2 ports"),
        ("_ltspice.lib", r"\.ends", "Rx p1 ref 1k\n.ends", "ltspice", "not have the elements"),
        ("_gnucap.ckt", r"0\.999999999\n", "0.99\n", "gnucap", "K just under 1"),
        (".s1p", r"(?m)^(100000000) \S+", r"\1 0.77", "response", "differ by .* at 100 MHz"),
        (".s1p", r"R 50", "R 75", "touchstone", "reference impedance"),
        (".s1p", r"(?s)# Hz.*", "", "touchstone", r"ANT-1\.s1p: "),
        (".json", r'"constant": .*', '"constant": [[1.5]],', "passivity", "gain reaches"),
        (".json", r'"poles": \[\[', '"poles": [[NaN, 1], [', "passivity", '"poles" must be'),
        (".json", r'"format": 1', '"format": 2', "passivity", "format 1"),
        (".json", r"(?s).*", "[" * 100_000, "passivity", "not valid JSON"),
    ],
    ids=lambda value: value[:20],
)
def test_an_edit_fails_even_with_new_checksums(
    tmp_path, ending, pattern, replacement, check, message
):
    folder = edited(
        tmp_path,
        f"ANT-1{ending}",
        lambda t: re.sub(pattern, replacement, t, count=1),
        new_checksums=True,
    )
    found = failures(folder)
    assert "checksums" not in found
    assert re.search(message, found[check])


def test_ngspice_gets_only_cards_of_our_own(tmp_path, monkeypatch):
    program("ngspice")
    decks, run = [], subprocess.run

    def watching(command, cwd, **options):
        with open(f"{cwd}/deck.cir") as deck:  # noqa: PTH123
            decks.append(deck.read())
        return run(command, cwd=cwd, **options)

    monkeypatch.setattr(ngspice.subprocess, "run", watching)
    control = edited(tmp_path / "1", "ANT-1.cir", lambda t: t + ".control\necho foreign\n.endc\n")
    assert "'.control' stands outside" in failures(control)["response"]
    assert decks == []
    extra = "*# echo foreign\nRforeign p1 foreign 1e15 ; foreign\nRalso foreign ref 1\n.ends"
    assert "response" not in failures(
        edited(tmp_path / "2", "ANT-1.cir", lambda t: t.replace(".ends", extra))
    )
    assert len(decks) == 1
    assert "foreign" not in decks[0]


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize(
    ("name", "message"),
    [("../x", "outside"), ("/x", "outside"), ("C:\\x", "outside"), ("ANT-1.cir", "twice")],
)
def test_odd_zip_entries_are_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        verify(zipped(tmp_path / "b.zip", [*sample("brune")[1].items(), (name, b"x")]))


def test_what_is_no_bundle_is_refused(tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.zip").write_bytes(zip_bytes(sample("brune")[1])[:5000])
    zipped(tmp_path / "large.zip", [("x", bytes(2_000_000))])
    zipped(tmp_path / "other.zip", [("x.txt", b"x")])
    monkeypatch.setattr(packing, "MAX_BYTES", 1_000_000)
    for name, message in [
        ("none", "no such"),
        ("empty", "not a bundle"),
        ("other.zip", "not a bundle"),
        ("cut.zip", "whole zip"),
        ("large.zip", "far more"),
    ]:
        with pytest.raises(InputError, match=message):
            verify(tmp_path / name)


def test_damage_to_a_zip_is_reported_or_harmless(tmp_path):
    files = sample("brune")[1]
    whole = zipped(tmp_path / "b.zip", files.items()).read_bytes()
    rng, refused = np.random.default_rng(0), 0
    for place in [*rng.integers(0, len(whole), 50), *range(len(whole) - 200, len(whole))]:
        data = bytearray(whole)
        data[place] ^= int(rng.integers(1, 256))
        (tmp_path / "b.zip").write_bytes(data)
        try:
            found = packing.read_bundle(tmp_path / "b.zip")
        except InputError:
            refused += 1
        else:
            assert found == files or not verify(tmp_path / "b.zip").passed
    assert refused > 100
