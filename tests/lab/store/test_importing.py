import pytest

from db.database import open_database
from db.sweeps import add_sweep
from lab.formats.sweeps.reading import read_sweep
from lab.store.importing import import_files
from models.records import Device, Provenance
from models.sweep import Sweep
from tests.support.needs import shared, stub_file
from tests.support.sweep_files import DB, DEG, F, Files, S, assert_is_the_antenna, rows, s1p


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


def names(result, key="added"):
    return [sweep["dut"] for sweep in result[key]]


def values(result, name):
    return [sweep["geometry"][name]["value"] for sweep in result["added"]]


def test_a_file_is_stored_with_what_the_user_and_its_header_say(antlab, files):
    header = "!Keysight Technologies,N5227B,MY1,A.1\n!Date: 2025-03-01T09:30:00Z\n"
    files.write(header + "!Correction: S11(C 1-Port)\n" + s1p())
    options = ["--family", "f", "-g", "total_length=30mm", "-g", "loop_length=10mm"]
    antlab("import", "a.s1p", "--dut", "x'; --", *options, "--operator", "o", "--note", "n")
    (sweep,) = antlab.json("list")
    assert sweep["geometry"]["stub_length"] == {"value": 0.01, "unit": "m"}
    assert (
        sweep.items()
        >= {
            "dut": "x'; --",
            "family": "f",
            "status": "pending",
            "operator": "o",
            "note": "n",
            "origin": "measured",
            "instrument": "Keysight Technologies,N5227B,MY1,A.1",
            "calibration_state": "corrected",
            "measured_at": "2025-03-01T09:30:00Z",
        }.items()
    )


def test_what_no_header_says_is_unknown_unless_the_user_says_it(antlab, files):
    (bare,) = antlab.json("import", files.write(s1p()))["added"]
    assert (bare["dut"], bare["origin"], bare["calibration_state"]) == ("a", "unknown", "unknown")
    options = ["--origin", "measured", "--calibration-state", "uncorrected"]
    (told,) = antlab.json("import", files.write(s1p(), "b.s1p"), *options)["added"]
    assert (told["origin"], told["calibration_state"]) == ("measured", "uncorrected")


def test_a_second_import_says_what_it_does_not_change(antlab, files):
    antlab("import", files.write(s1p()), "--note", "first", "--operator", "o")
    again = antlab.json("import", "a.s1p", "--note", "second", "--operator", "o")
    (warning,) = again["warnings"]
    assert "antlab edit --note" in warning
    assert again["existing"][0]["note"] == "first"


def test_the_open_database_is_not_read_as_a_sweep(antlab, files):
    result = antlab.json("import", "antlab.db", "antlab.db-shm", files.write(s1p()))
    assert (names(result), len(result["skipped"]), result["failed"]) == (["a"], 2, [])


def test_a_sweep_is_not_written_over_the_file_it_came_from(antlab, files):
    antlab("import", path := files.write(s1p()))
    assert "is the input" in antlab("touchstone", "a", "-o", "a.s1p", status=1).stderr
    assert path.read_text() == s1p()


def test_a_folder_by_pattern_and_again(antlab):
    arguments = ["import", stub_file(0).parent, "--pattern", "pifa_stub_{stub_length}mm"]
    first = antlab.json(*arguments)
    assert values(first, "stub_length") == [0, 0.0028, 0.0068, 0.0108]
    assert (len(first["skipped"]), first["failed"]) == (4, [])
    for again in (antlab.json(*arguments), antlab.json(*arguments[:2])):
        assert (again["added"], names(again, "existing")) == ([], names(first))
    assert len(antlab.json("list")) == 4


def test_a_file_is_known_again_under_any_name_and_when_withdrawn(antlab, files):
    files.write(s1p(), "in/a.s1p")
    antlab("import", "in/a.s1p", "--dut", "x")
    antlab("edit", "x", "--rename", "y")
    antlab("withdraw", "y", "--reason", "loose")
    with open_database("antlab.db") as database:
        assert [r.device.name for r in import_files(database, "in").existing] == ["y"]
    assert antlab.json("import", "in/a.s1p", "--dut", "x")["added"] == []


def test_bad_files_stop_no_other_and_set_the_status(antlab, files):
    for name, text in {
        "a.s1p": s1p(),
        "b.s1p": s1p() + "2e9 1",
        "c.s1p": "",
        "d.s1p": s1p(0.5),
    }.items():
        files.write(text, f"in/{name}")
    files.write("Measured on the roof.\n", "in/notes.txt")
    files.write(b"\0\5", "in/._a.s1p")
    result = antlab("import", "in", "missing.s1p", status=1)
    assert "2 added, 1 skipped, 3 failed." in result.stdout
    assert "b.s1p: line 13" in result.stderr
    assert "missing.s1p: there is no such file" in result.stderr
    assert [sweep["dut"] for sweep in antlab.json("list")] == ["a", "d"]


def test_an_import_that_finds_nothing_fails(antlab, files):
    files.write(s1p(), "in/a.s1p")
    assert "does not fit" in antlab("import", "in", "--pattern", "b_{l}", status=1).stderr
    (files.folder / "empty").mkdir()
    assert "holds no" in antlab("import", "empty", status=1).stderr
    antlab("import", status=2)
    antlab("import", "in", "--pattern", "{", status=2)


def test_files_under_one_name_are_repeats_unless_their_shapes_differ(antlab, files):
    paths = [files.write(s1p(k / 4), f"a_{k}.s1p") for k in (1, 2)]
    assert names(antlab.json("import", *paths, "--dut", "x")) == ["x", "x"]
    result = antlab.json("import", *paths, "--dut", "y", "--pattern", "a_{l}", status=1)
    assert "l = 1, not 2" in result["failed"][0]["reason"]


def test_equal_stems_in_different_folders_are_different_devices(antlab, files):
    for k in (1, 2):
        files.write(s1p(k / 4), f"in/{k}mm/run/s11.s1p")
    result = antlab.json("import", "in", "--pattern", "{l}/run/*")
    assert (names(result), values(result, "l")) == (["1mm_run_s11", "2mm_run_s11"], [0.001, 0.002])
    assert antlab.json("import", "in/1mm")["added"] == []


def test_a_namesake_imported_later_is_a_repeat_with_a_warning(antlab, files):
    antlab("import", files.write(s1p(), "monday/a.s1p"))
    result = antlab.json("import", files.write(s1p(0.9), "tuesday/a.s1p"))
    assert names(result) == ["a"]
    assert "repeat" in result["warnings"][0]


def test_a_manifest(antlab, files):
    files.write("# GHz S RI\n1 .1 0 0 .5 0 .5 .2 0\n", "in/pair.s2p")
    files.write(s1p(), "in/a.s1p")
    files.write(s1p(), "in/unlisted.s1p")
    table = "file,dut,l (mm),port\na.s1p,,1,\npair.s2p,left,2,1\npair.s2p,right,3,2\n"
    files.write(table + "lost.s1p,z,4,\n", "in/m.csv")
    result = antlab.json("import", "--manifest", "in/m.csv", "-g", "h=1mm", status=1)
    assert (names(result), values(result, "l")) == (["a", "left", "right"], [0.001, 0.002, 0.003])
    assert values(result, "h") == [0.001] * 3
    assert "lost.s1p" in result["failed"][0]["reason"]
    assert "1000000000 0.2 0.0" in antlab("touchstone", "right").stdout
    elsewhere = antlab.json("import", "in", "--manifest", files.write(table, "m.csv"))
    assert (len(elsewhere["existing"]), len(elsewhere["skipped"])) == (3, 2)


def test_solver_comments_give_geometry_and_the_user_overrides_aloud(antlab, files):
    files.write("! Exported from HFSS 15\n! Variables:\n!  l = 2mm\n!  w = 1mm\n" + s1p())
    result = antlab.json("import", "a.s1p", "-g", "w=3mm")
    assert (values(result, "l"), values(result, "w")) == ([0.002], [0.003])
    assert "both 1 mm and 3 mm" in result["warnings"][0]


def test_each_column_of_an_hfss_sweep_is_a_device(antlab):
    path = shared("data/public/families/patch_hfss/patch_length.csv")
    result = antlab.json("import", path, "--family", "patch")
    lengths = [10, 11, 12, 13, 14, 15, 16, 20, 30, 40, 42.46, 50, 60]
    assert values(result, "largo_parche") == pytest.approx([mm / 1000 for mm in lengths])
    assert names(result)[10] == "patch_length_42.46mm"
    assert {sweep["status"] for sweep in result["added"]} == {"magnitude-only"}
    assert sum("a circuit needs phase" in text for text in result["warnings"]) == 1
    assert names(antlab.json("import", path, "--dut", "p"))[0] == "p_largo_parche=10mm"
    assert "varies" in antlab("import", path, "-g", "largo_parche=1mm", status=1).stderr


def test_files_of_magnitude_and_phase_are_paired_by_name(antlab, files):
    files.write("Freq (Hz),S11 (dB)\n" + rows(F, DB, delimiter=","), "in/x_dB.csv")
    files.write("Freq (Hz),S11 (deg)\n" + rows(F, DEG, delimiter=","), "in/x_phase.csv")
    result = antlab.json("import", "in", "--dut", "x")
    assert "x_phase.csv" in result["warnings"][0]
    antlab("touchstone", "x", "-o", "x.s1p")
    assert_is_the_antenna(read_sweep("x.s1p"))


def test_progress_counts_files_across_batches(files):
    for k in range(60):
        files.write(s1p(k / 100), f"in/{k}.s1p")
    steps = []
    with open_database(files.folder / "a.db", create=True) as database:
        result = import_files(database, files.folder / "in", progress=lambda *s: steps.append(s))
    assert [record.device.name for record in result.added] == [str(k) for k in range(60)]
    assert steps == [(k, 60) for k in range(1, 61)]


def test_a_sweep_comes_back_out_with_its_record(antlab, files):
    options = ["-g", "l=10.8mm", "--origin", "measured", "--note", "as in HFSS\n# GHz Z"]
    (stored,) = antlab.json("import", files.write(s1p()), *options)["added"]
    assert antlab.json("touchstone", "a", "-o", "out.s1p")["output"] == "out.s1p"
    assert read_sweep("out.s1p").sweep.s11.tolist() == S.tolist()
    (back,) = antlab.json("--db", "other.db", "import", "out.s1p")["added"]
    assert all(back[key] == stored[key] for key in ("geometry", "origin", "calibration_state"))
    assert antlab.json("import", "out.s1p", "--dut", "a")["added"] == []
    assert ".s1p" in antlab("touchstone", "a", "-o", "out.s2p", status=1).stderr
    assert "no separate raw" in antlab("touchstone", "a", "--raw", status=1).stderr
    antlab("touchstone", status=2)


def test_the_raw_sweep_on_request(antlab):
    with open_database("antlab.db", create=True) as database:
        provenance = Provenance(calibration_state="corrected")
        add_sweep(database, Sweep(F, S), Device("x"), provenance, raw=Sweep(F, 2 * S))
    antlab("touchstone", "--sweep", 1, "--raw", "-o", "raw.s1p")
    raw = read_sweep("raw.s1p")
    assert raw.sweep.s11.tolist() == (2 * S).tolist()
    assert raw.provenance.calibration_state == "uncorrected"


def test_two_families_can_each_import_a_file_of_one_name(antlab, tmp_path):
    for family, shift in (("a", 0), ("b", 1), ("again", 2)):
        (tmp_path / family).mkdir()
        (tmp_path / family / "s.s1p").write_text(f"# MHz S RI R 50\n1 0.1 0\n2 0.2 0.{shift}\n")
    assert names(antlab.json("import", "a/s.s1p", "--family", "a")) == ["s"]
    second = antlab("import", "b/s.s1p", "--family", "b")
    assert "the family 'a' has a device of the same name" in second.stderr
    assert "b_s" in second.stdout
    assert names(antlab.json("import", "b/s.s1p", "--family", "b"), "existing") == ["b_s"]
    assert names(antlab.json("import", "again/s.s1p", "--family", "b")) == ["b_s"]
    found = [(sweep["dut"], sweep["family"]) for sweep in antlab.json("list")]
    assert found == [("s", "a"), ("b_s", "b"), ("b_s", "b")]
    named = antlab("import", "again/s.s1p", "--family", "b", "--dut", "s", status=1)
    assert "on record with family 'a'" in named.stderr
