"""Nothing private leaves, and nothing honest is refused."""

import compileall
import io
import os
import re
import shutil
import string
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from db.database import open_database
from lab.customer import contents, exporting
from lab.customer.exporting import export
from lab.customer.private import Private, Secret, check_public_text, private_of
from lab.customer.scanning import scan
from models.errors import ExportError
from models.fit import FitSettings
from models.geometry import parse_geometry
from models.sweep import Sweep
from tests.support.bundles import KINDS, read_folder, resonator, sample, store, unexplained
from tests.support.needs import ROOT

FIELDS = [
    "dut",
    "family",
    "parameter",
    "operator",
    "note",
    "comment",
    "serial",
    "source",
    "setting",
    "customer",
    "folder",
]


@settings(max_examples=5)
@given(
    st.fixed_dictionaries(
        {f: st.text(string.ascii_lowercase, min_size=4, max_size=8) for f in FIELDS}
    ),
    st.lists(
        st.integers(1_000_003, 9_999_999).filter(lambda n: n % 10),
        min_size=3,
        max_size=3,
        unique=True,
    ),
    st.datetimes(datetime(2001, 1, 1), datetime(2099, 1, 1), timezones=st.just(UTC)),
    st.sampled_from([None, "foster"]),
    st.sampled_from([None, (0.9e9, 1.1e9)]),
)
def test_planted_secrets_are_in_no_byte(texts, numbers, time, form, band):
    planted = {field: f"zq{field[:3]}{text}" for field, text in texts.items()}
    length, serial, row = numbers
    with tempfile.TemporaryDirectory() as temporary, pytest.MonkeyPatch.context() as patch:
        patch.setattr(exporting, "scan", lambda *_: None)  # the first line must hold by itself
        folder = Path(temporary, planted["folder"])
        with open_database(folder / "antlab.db", create=True) as database:
            first = store(database, "other")
            with database.write() as session:  # so that the next row has a number to look for
                for statement in (
                    "CREATE TEMP TABLE copy AS SELECT * FROM sweeps",
                    f"UPDATE copy SET id = {row - 1}",
                    "INSERT INTO sweeps SELECT * FROM copy",
                ):
                    session.connection().exec_driver_sql(statement)
            record = store(
                database,
                planted["dut"],
                family=planted["family"],
                geometry=[f"{planted['parameter']}={length}nm"],
                operator=planted["operator"],
                note=planted["note"],
                comments=(planted["comment"],),
                instrument=f"Maker,Model,{planted['serial']}{serial},1.0",
                source=f"/data/{planted['source']}.s1p",
                settings={"state_file": planted["setting"]},
                measured_at=time,
            )
            assert first.id < record.id == row
            result = export(
                database,
                planted["dut"],
                name="PUBLIC",
                output=folder / "bundle.zip",
                customer=planted["customer"],
                form=form,
                settings=FitSettings(band=band),
            )
        data = (folder / "bundle.zip").read_bytes()
    digits = str(length)
    needles = [*planted.values(), temporary, str(serial), digits, f"{digits[0]}.{digits[1:]}"]
    for moment in (time, record.stored_at, result.record.exported_at):
        needles += [moment.strftime(f) for f in ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%H:%M:%S")]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert {(e.date_time, e.extra, e.comment) for e in archive.infolist()} == {
            ((1980, 1, 1, 0, 0, 0), b"", b"")
        }
        everything = b"\n".join([data, *map(archive.read, archive.namelist())]).lower()
    for needle in [*needles, str(row)]:
        for encoding in ("utf-8", "utf-16-le"):
            assert needle.lower().encode(encoding) not in everything


def test_the_same_model_gives_the_same_bytes_in_another_process_folder_and_database(
    database, tmp_path
):
    store(database, "falcon", operator="Al", geometry=["stub_length=10.8mm"], note="lid off")
    with matplotlib.rc_context({"font.size": 30, "lines.linewidth": 9, "savefig.bbox": "tight"}):
        export(database, "falcon", name="ANT-1", output=tmp_path / "first.zip", customer="Acme")
    elsewhere = tmp_path / "elsewhere"
    with open_database(elsewhere / "antlab.db", create=True) as other:
        store(other, "decoy", resonator(20e-9))
        store(other, "heron", family="birds", measured_at=datetime(2011, 5, 6, tzinfo=UTC))
    environment = {k: v for k, v in os.environ.items() if k != "ANTLAB_DB"}
    environment |= {"PYTHONHASHSEED": "77", "TZ": "Asia/Tokyo", "SOURCE_DATE_EPOCH": "999999999"}
    command = [sys.executable, "-m", "lab", "export", "heron", "--as", "ANT-1", "-o", "second.zip"]
    subprocess.run(command, cwd=elsewhere, env=environment, check=True, capture_output=True)
    assert (elsewhere / "second.zip").read_bytes() == (tmp_path / "first.zip").read_bytes()


def with_another_outside(sweep, band):
    """The same points in the band; outside it a sharp resonance, and fewer points."""
    f = sweep.frequency
    outside = (f < band[0]) | (f > band[1])
    notch = 1 - 0.8 / (1 + 1j * (f - 1.16e9) / 8e6)
    return Sweep(f[3:], np.where(outside, sweep.s11 * notch, sweep.s11)[3:])


def test_nothing_outside_the_band_shapes_a_byte(database, tmp_path, antlab):
    band = (0.9e9, 1.1e9)
    store(database, "falcon")
    store(database, "heron", with_another_outside(resonator(), band))
    antlab("worker", "--once", "--jobs", 1)
    for dut in ("falcon", "heron"):
        result = antlab.json("export", dut, "--as", "ANT-1", "-o", dut, "--band", "900:1100MHz")
        assert result["band"] == list(band)
    assert read_folder(tmp_path / "falcon") == read_folder(tmp_path / "heron")


def test_nothing_outside_the_band_shapes_a_prediction(database, tmp_path):
    band = (0.9e9, 1.1e9)
    for k in range(3):
        sweep, geometry = resonator((30 + k) * 1e-9), [f"length={k + 1}mm"]
        store(database, f"falcon{k}", sweep, "falcons", geometry)
        store(database, f"heron{k}", with_another_outside(sweep, band), "herons", geometry)
    for family in ("falcons", "herons"):
        export(
            database,
            family,
            name="ANT-X",
            output=tmp_path / family,
            geometry=parse_geometry(["length=1.5mm"]),
            settings=FitSettings(band=band),
            allow_predicted=True,
        )
    assert read_folder(tmp_path / "falcons") == read_folder(tmp_path / "herons")


@pytest.mark.parametrize("kind", KINDS)
def test_an_honest_bundle_has_no_word_that_could_refuse_it_and_fetches_nothing(kind):
    public, files = sample(kind)
    assert unexplained(files, public) == set()
    links = re.findall(rb"https?://[^\"]*", b"".join(files.values()))
    assert set(links) == {b"http://www.w3.org/2000/svg"}


@pytest.mark.parametrize(
    "word", ["a", "pifa", "antenna", "model", "Al", "test", "R1", "p1", "50", "bad", "1"]
)
def test_everyday_words_and_round_lengths_refuse_nothing(database, word):
    record = store(
        database,
        word,
        family=word,
        geometry=["stub_length=0mm", "width=50mm", "height=1mm", "turns=3", "f=1GHz", "z=50ohm"],
        operator=word,
        note=f"{word}\nreference impedance 50 ohm, 100 MHz to 3 GHz",
        source=f"C:\\data\\{word}.s1p",
        comments=("# Hz S RI R 50", "100000000 0.1 0.2", "S11", "Computed from the model."),
    )
    private = private_of([record])
    assert check_public_text("XR-7", "public name", private) == []
    for kind in KINDS[:3]:
        public, files = sample(kind)
        scan(files, public, private)


@pytest.mark.parametrize(
    ("leak", "what"),
    [
        ("pifa", "family"),
        ("myPIFAmodel", "family"),
        ("ant-17", "device"),
        ("measured by Al", "operator"),
        ("Zo&#235;", "note"),
        ("Zo\\xeb", "note"),
        ("cracked", "note"),
        ("MY50371189", "instrument"),
        ("50371189", "instrument"),
        ("2024-01-08", "date"),
        ("10.8 mm", "dimension"),
        ("stub_length", "dimension"),
        ("<dc:date>2024-01-08T12:00</dc:date>", "date"),
        ('<a href="/home/skunkworks">', "source"),
        ("0.0731942", "dimension"),
        ("skunkworks", "source"),
    ],
)
def test_the_scan_finds_a_leak_in_any_file(database, leak, what):
    record = store(
        database,
        "ant-17",
        family="pifa",
        geometry=["stub_length=10.8mm", "w=73.1942mm"],
        operator="Al",
        note="Zo\N{LATIN SMALL LETTER E WITH DIAERESIS} cracked the board",
        instrument="Keysight,N9923A,MY50371189,A.05",
        source="/home/skunkworks/x.s1p",
        measured_at=datetime(2024, 1, 8, 12, tzinfo=UTC),
    )
    (public, files), private = sample("brune"), private_of([record])
    scan(files, public, private)
    for name in ("ANT-1.cir", "ANT-1.html", "ANT-1.asy"):
        with pytest.raises(ExportError, match=f"{name} would give away .*{what}"):
            scan({name: files[name] + f"* {leak}\n".encode()}, public, private)
    with pytest.raises(ExportError, match="would give away"):
        scan({f"{record.device.family}.txt": b""}, public, private)


def test_a_writer_that_leaks_stops_the_export(database, tmp_path, monkeypatch):
    store(database)
    honest = contents.symbol
    monkeypatch.setattr(contents, "symbol", lambda *a: honest(*a) + "TEXT 0 0 Left 0 Falcon\n")
    with pytest.raises(ExportError, match=r"ANT-1\.asy would give away the device's name"):
        export(database, "falcon", name="ANT-1", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.fixture
def private(database):
    geometry = [
        "stub_length=10.8mm",
        "gap=25mm",
        "via=3mm",
        "ground=100mm",
        "trace=425mil",
        "z=0mm",
    ]
    record = store(
        database,
        "falcon-rev3",
        family="pifa",
        geometry=geometry,
        operator="Robin Okafor",
        note="goes out as ACME-900",
        instrument="Keysight,N9923A,MY50371189,A.05",
    )
    return private_of([record])


@pytest.mark.parametrize(
    "name",
    [
        "falcon-rev3",
        "FALCON_REV3",
        "NewFalconRev3b",
        "PIFA",
        "x-Pifa-2",
        "A10.8",
        "A-10p8",
        "A_10_8mm",
        "A10mm8",
        "A108",
        "A-0.0108",
        "A1.08cm",
        "A425mil",
        "A-425",
        "BQ25",
        "A-3mm",
        "A-0mm",
        "A100mm",
        "A-11mm",
        "Okafor-1",
        "A-MY50371189",
        "stub-length",
    ],
)
def test_a_name_that_repeats_something_private_is_refused(private, name):
    with pytest.raises(ExportError, match="repeats"):
        check_public_text(name, "public name", private)


@pytest.mark.parametrize(
    "name",
    [
        "ANT-3",
        "ANT-0",
        "ACME-900",
        "A-2500",
        "A-125",
        "GSM1800",
        "WiFi-2.4",
        "ANT-10",
        "V2.5",
    ],
)
def test_an_honest_name_passes(private, name):
    assert check_public_text(name, "public name", private) == []


def test_a_near_miss_is_a_warning(private):
    assert "ground = 100 mm" in check_public_text("ANT-100", "public name", private)[0]
    assert "'falcon'" in check_public_text("Falcon-9", "public name", private)[0]


@pytest.mark.parametrize(
    ("dut", "family", "operator", "length", "name"),
    [
        ("ant1", "proto", "lab", "1mm", "ACME_ANT1"),
        ("dut a", "model", "Test User", "0mm", "MODEL_A"),
        ("a", "gnss", "public", "10mm", "GNSS1"),
        ("pub", "f", "Mark", "2mm", "MARKET-PUB1"),
        ("x7", "f", "Anton", "2.4mm", "ANT-ONE-WiFi2.4"),
        ("x7", "f", "Al", "12mm", "A-LTE12"),
        ("x7", "f", "Al", "91.5mm", "A-915MHz"),
    ],
)
def test_ordinary_names_do_not_clash(database, dut, family, operator, length, name):
    record = store(database, dut, None, family, [f"length={length}"], operator=operator)
    assert check_public_text(name, "public name", private_of([record])) == []


def test_a_plane_that_repeats_a_note_is_a_warning(database):
    private = private_of([store(database, note="SMA connector")])
    assert "repeats the note" in check_public_text("At the SMA connector", "plane", private)[0]


def test_a_common_word_is_refused_only_as_the_whole_name():
    private = Private((Secret("the device's name", "antenna", is_name=True),), ())
    assert check_public_text("Acme_Antenna", "public name", private) == []
    with pytest.raises(ExportError, match="repeats the device's name"):
        check_public_text("ANTENNA", "public name", private)


def test_words_of_the_public_name_and_plane_are_no_leak():
    public, files = sample("brune")
    private = Private((Secret("the note", "ANT-1.s1p at the SMA connector"),), ())
    scan(
        {"ANT-1.html": files["ANT-1.html"] + b"SMA connector"},
        replace(public, plane="SMA connector"),
        private,
    )
    with pytest.raises(ExportError, match="the note"):
        scan({"ANT-1.html": files["ANT-1.html"] + b"SMA connector"}, public, private)


def test_a_writer_that_leaks_its_surroundings_stops_the_export(database, tmp_path, monkeypatch):
    """Such a leak would be in any bundle made for comparison too."""
    record, honest = store(database), contents.symbol
    for leak, what in [(f"{record.stored_at:%Y-%m-%d}", "date"), (database.name, "database")]:
        monkeypatch.setattr(contents, "symbol", lambda *a, leak=leak: honest(*a) + leak)
        with pytest.raises(ExportError, match=f"would give away the {what}"):
            export(database, "falcon", name="ANT-1", output=tmp_path / "out")


def test_export_needs_no_source_file(database, tmp_path):
    store(database)
    export(database, "falcon", name="ANT-1", output=tmp_path / "first.zip")
    package = tmp_path / "lab"
    for name in ("lab", "models", "db", "instruments"):
        shutil.copytree(ROOT / name, tmp_path / name)
    compileall.compile_dir(package, quiet=1, legacy=True)
    for source in package.rglob("*.py"):
        source.unlink()
    code = "import lab, runpy; print(lab.__file__); runpy.run_module('lab', run_name='__main__')"
    command = [sys.executable, "-c", code, "--db", "antlab.db", "export", "falcon", "--as", "ANT-1"]
    run = subprocess.run([*command, "-o", "second.zip"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.splitlines()[0].endswith(b"__init__.pyc")
    assert (tmp_path / "second.zip").read_bytes() == (tmp_path / "first.zip").read_bytes()
