from pathlib import PurePosixPath

import pytest

from lab.store.manifest import read_manifest
from lab.store.name_pattern import parse_pattern
from models.errors import InputError
from models.geometry import parse_geometry
from tests.support.sweep_files import Files


@pytest.mark.parametrize(
    ("pattern", "path", "texts", "geometry"),
    [
        ("pifa_{l}mm.s1p", "x/PIFA_10.8MM.S1P", {}, "l=10.8mm"),
        ("pifa_{l}", "pifa_425mil.s1p", {}, "l=425mil"),
        ("pifa_{l:mm}", "pifa_10p8.s1p", {}, "l=10.8mm"),
        ("pifa_{l:mm}", "pifa_2cm.s1p", {}, "l=20mm"),
        ("*{l}mm*", "ant-12.5mm-v2.s1p", {}, "l=12.5mm"),
        ("*_{dx}um_n{turns}", "a_b_-30um_n3.ts", {}, "dx=-30um turns=3"),
        ("{w}x{l}mm", "20x30mm.csv", {}, "w=20 l=30mm"),
        (
            "{family}/{dut}_{c}",
            "/lab/loop/a_1_2.2pF.s1p",
            {"family": "loop", "dut": "a_1"},
            "c=2.2pF",
        ),
        ("{dut}_run*", "a+b_run3.s1p", {"dut": "a+b"}, ""),
    ],
)
def test_patterns(pattern, path, texts, geometry):
    assert parse_pattern(pattern).match(PurePosixPath(path)) == (
        texts,
        parse_geometry(geometry.split()),
    )


@pytest.mark.parametrize("path", ["pifa_long.s1p", "pifa_10mm_eff.csv", "old_pifa_10mm.s1p"])
def test_a_pattern_must_fit_the_whole_name(path):
    assert parse_pattern("pifa_{l}").match(PurePosixPath(path)) is None


@pytest.mark.parametrize("pattern", ["a_{l", "{l}_{l}", "{}", "{1}"])
def test_a_broken_pattern_is_refused(pattern):
    with pytest.raises(InputError, match="not a pattern"):
        parse_pattern(pattern)


@pytest.mark.parametrize(
    "text",
    [
        "file,dut,stub_length\nsub/a b.s1p,x,10.825mm\n",
        "Stub study\n\nFile name;Device;Stub Length [Mm];\nsub\\a b.s1p;x;10,825;\n;;;\n",
        "stub_length_mm\tPATH\tname\n10.825\tsub/a b.s1p\tx\n# more to come\n",
        'file,dut,stub_length\n,,cm\n"sub/a b.s1p", x ,"1,0825"\n',
    ],
)
def test_manifests_as_people_write_them(tmp_path, text):
    (row,), warnings = read_manifest(Files(tmp_path).write(text, "m.csv"))
    assert (row.path, row.texts, warnings) == (tmp_path / "sub" / "a b.s1p", {"dut": "x"}, [])
    assert row.geometry == parse_geometry(["stub_length=10.825mm"])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("b.s1p,long,", "'long' under l is not a number"),
        ('b.s1p,"1,250",', "decimal or group thousands"),
        ("b.s1p,1,5mm,1", "more cells than headings"),
        ("b.s1p,1,x", "port must be a whole number"),
        (",1,", "no file is named"),
    ],
)
def test_a_bad_row_spoils_no_other(tmp_path, cells, cause):
    (good, bad), _ = read_manifest(
        Files(tmp_path).write(f"file,l,port\na.s1p,1,\n{cells}", "m.csv")
    )
    assert not good.error
    assert "m.csv: line 3: " in bad.error
    assert cause in bad.error


def test_a_column_of_text_is_left_out_aloud(tmp_path):
    (row,), (warning,) = read_manifest(Files(tmp_path).write("file,board\na.s1p,FR4\n", "m.csv"))
    assert not row.geometry
    assert "'board'" in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "no column is headed 'file'"),
        ("file,l,l [mm]\na,1,2\n", "two columns give l"),
    ],
)
def test_a_broken_manifest_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_manifest(Files(tmp_path).write(text, "m.csv"))


@pytest.mark.parametrize(
    ("header", "row", "total"),
    [
        ("file,gap [mm]", "{},2", "Total,4"),
        ("file,gap [mm]", "{},2", "Total: 2 files,"),
        ("file,gap [mm]", "{},2", "Average,2\nGrand total,4"),
        ("dut,file,gap [mm]", "max,{},2", "TOTAL,,4"),
        ("dut,file,gap [mm]", "max,{},2", "Total,2,4"),
        ("gap [mm],file", "2,{}", "4,Sum"),
    ],
)
def test_a_row_of_totals_is_no_file_but_a_file_may_be_named_like_one(tmp_path, header, row, total):
    names = ["total.s1p", "mean", "sum/run1"]
    (tmp_path / "mean").mkdir()  # as of an openEMS run
    text = "\n".join([header, *map(row.format, names), total])
    rows, warnings = read_manifest(Files(tmp_path).write(text, "m.csv"))
    assert [(row.path, row.error) for row in rows] == [(tmp_path / name, "") for name in names]
    assert "line 5" in warnings[0]
    assert len(warnings) == len(total.splitlines())


def test_a_name_that_only_starts_like_a_total_is_a_missing_file(tmp_path):
    text = "file,gap [mm]\nmax-stub,1\nTotal w/o spares,1\n"
    rows, warnings = read_manifest(Files(tmp_path).write(text, "m.csv"))
    assert ([row.path.name for row in rows], len(warnings)) == (["max-stub"], 1)


def test_a_manifest_of_totals_alone_lists_no_file(tmp_path):
    with pytest.raises(InputError, match="no file is listed"):
        read_manifest(Files(tmp_path).write("file,gap [mm]\nTotal,0\n", "m.csv"))


def test_a_device_named_like_a_total_keeps_its_missing_file(tmp_path):
    rows, warnings = read_manifest(Files(tmp_path).write("dut,file\nMax,run1\n", "m.csv"))
    assert ([row.path.name for row in rows], warnings) == (["run1"], [])
