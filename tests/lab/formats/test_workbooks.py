import io
import re
import zipfile

import openpyxl
import pytest

from lab.formats.performance_table import read_performance
from lab.formats.workbooks import MAX_UNPACKED
from lab.store.manifest import read_manifest
from models.errors import InputError
from models.geometry import Parameter
from tests.support.sweep_files import F, Files, S, assert_is_the_antenna, s1p, workbook

TABLE = [("Frequency (Hz)", "Re S11", "Im S11"), *zip(F, S.real, S.imag, strict=True)]
NOTES = [("Measured on the roof",)]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


def edited(change, name=SHEET, content=None):
    data, whole = io.BytesIO(), zipfile.ZipFile(io.BytesIO(content or workbook(a=TABLE)))
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for part in whole.namelist():
            copy.writestr(part, change(whole.read(part)) if part == name else whole.read(part))
    return data.getvalue()


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        [(), (None, "Whip, second try"), (), *((None, *row) for row in TABLE)],
        [
            (*row, None, "best" if k == 4 else None, 3 if k == 4 else None)
            for k, row in enumerate(TABLE)
        ],
        [(line,) for line in s1p().splitlines()],
        [line.split() for line in s1p().splitlines()],
    ],
)
def test_a_sheet_reads_as_its_text_would(files, table):
    assert_is_the_antenna(files.read(workbook(a=table), "a.xlsx"))


def test_each_sheet_with_a_sweep_gives_one(files):
    found = files.read_all(workbook(notes=NOTES, free=TABLE, hand=TABLE[:9]), "a.xlsx")
    assert [(f.label, f.sweep.points) for f in found] == [("sheet=free", 11), ("sheet=hand", 8)]
    assert "'notes'" in found[0].warnings[0]


def test_a_fault_names_its_sheet_and_row(files):
    content = workbook(notes=NOTES, free=[(), *TABLE[:4], (F[3], "#DIV/0!", 0), *TABLE[5:]])
    assert "sheet 'free': line 6: '#DIV/0!' is not a number" in files.refusal(content, "a.xlsx")


def with_formulas(*columns):
    """Each is a plain number after an equals sign."""
    rows = ([f"={x}" if k in columns else x for k, x in enumerate(row)] for row in TABLE[1:])
    return [TABLE[0], *rows]


def saved(value, table):
    """With this in place of the value that openpyxl leaves out after each formula."""
    return edited(
        lambda xml: re.sub(rb"<f>([^<]*)</f><v ?(/>|></v>)", value, xml), content=workbook(a=table)
    )


@pytest.mark.parametrize("columns", [(0,), (2,), (1, 2), (0, 1, 2)])
@pytest.mark.parametrize(
    "value", [rb"<f>\1</f><v/>", rb"<f>\1</f>", rb"<f>\1</f><v>0</v>"], ids=["empty", "none", "0"]
)
def test_formulas_that_were_never_worked_out_are_named_as_the_cause(files, columns, value):
    message = files.refusal(saved(value, with_formulas(*columns)), "a.xlsx")
    assert f"formulas, from cell {'ABC'[columns[0]]}2" in message
    assert "no saved value" in message


def test_saved_values_of_formulas_are_read_and_a_zero_among_them_is_one(files):
    table = [(*row, "=0") for row in with_formulas(0, 1, 2)]
    table[0] = (*TABLE[0], "marker")
    file = files.read(saved(rb"<f>\1</f><v>\1</v>", table), "a.xlsx")
    assert_is_the_antenna(file)
    assert not file.warnings


def test_formulas_that_all_give_zero_are_read_once_they_have_been_calculated(files):
    content = saved(rb"<f>\1</f><v>0</v>", [TABLE[0], *((f, -0.5, "=0") for f in F)])
    content = edited(
        lambda xml: xml.replace(b"fullCalcOnLoad", b"iterate"), "xl/workbook.xml", content
    )
    assert (files.read(content, "a.xlsx").sweep.s11 == -0.5).all()


def test_a_formula_that_gives_an_empty_text_is_an_empty_cell(files):
    table = [(*TABLE[0], "note"), *((*row, '=""') for row in TABLE[1:])]
    content = edited(
        lambda xml: re.sub(rb'(<c r="D\d+")><f>', rb'\1 t="str"><f>', xml),
        content=workbook(a=table),
    )
    assert not files.read(content, "a.xlsx").warnings


def test_unsaved_formulas_that_are_not_needed_get_a_warning(files):
    table = [(*TABLE[0], "VSWR"), *((*row, "=1+1") for row in TABLE[1:])]
    file = files.read(workbook(a=table), "a.xlsx")
    assert_is_the_antenna(file)
    assert ["no saved value" in warning for warning in file.warnings] == [True]


def test_unsaved_formulas_in_a_manifest_a_phase_or_a_table_of_gain(files):
    table = [("File", "gap (mm)"), ("a.s1p", "=1+1"), ("b.s1p", "=2+1")]
    found, warnings = read_manifest(files.write(workbook(a=table), "m.xlsx"))
    assert all("no saved value" in text for text in (warnings[0], *(row.error for row in found)))
    with pytest.raises(InputError, match="no saved value"):
        read_performance(files.write(workbook(a=[("MHz", "Gain (dBi)"), (880, "=1")]), "g.xlsx"))
    phase = files.write(workbook(a=[("Hz", "S11 deg"), *((f, "=1") for f in F)]), "p.xlsx")
    magnitudes = workbook(a=[("Hz", "S11 dB"), *((f, -3) for f in F)])
    assert "no saved value" in files.refusal(magnitudes, "a.xlsx", phase=phase)


def test_a_manifest(files):
    table = [("File", "gap (mm)"), ("a.s1p", 1.125), ("#REF!", 2), ("c.s1p", "#VALUE!")]
    (good, *bad), _ = read_manifest(files.write(workbook(notes=NOTES, b=table), "m.xlsx"))
    assert (good.path.name, good.geometry) == ("a.s1p", {"gap": Parameter(0.001125, "m")})
    assert ["mend the formula" in row.error for row in bad] == [True, True]


def test_a_cell_shown_as_per_cent_is_read_as_shown(tmp_path):
    book = openpyxl.Workbook()
    for row in (("MHz", "Total efficiency (%)"), (880, 0.55), ("#DIV/0!", 0.6)):
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    curves, warnings = read_performance(tmp_path / "a.xlsx")
    assert curves["total_efficiency"].values.tolist() == [0.55]
    assert "line 3 has no frequency and is left out: it has #DIV/0!" in warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml + b" " * MAX_UNPACKED, "unpacks to more than the limit of 50 MB"),
        (lambda xml: xml.replace(b"</row>", b"<c/>" * 800_000 + b"</row>", 1), "limit"),
        (
            lambda xml: xml.replace(
                b"</sheetData>", b'<row><c r="XFD1"/></row>' * 200 + b"</sheetData>"
            ),
            "limit",
        ),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "entities"),
        (lambda xml: xml[:-200], "damaged"),
    ],
)
def test_limits(files, change, cause):
    assert cause in files.refusal(edited(change), "a.xlsx")
