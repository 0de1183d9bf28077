from types import SimpleNamespace

import pytest

from lab.formats.performance_table import read_performance
from lab.study.trends import trends
from models.errors import InputError
from tests.support.families import add_linear
from tests.support.needs import stub_file


def read(tmp_path, text, **options):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    curves, warnings = read_performance(tmp_path / "table.csv", **options)
    return SimpleNamespace(performance=curves, warnings=warnings)


def test_the_example_file():
    curves, _ = read_performance(stub_file("2.8", "_efficiency.csv"))
    assert curves["total_efficiency"].band == (700e6, 2500e6)
    assert [curve.values[0] for curve in curves.values()] == [0.9866, 0.1741]


@pytest.mark.parametrize(
    "text",
    [
        "frequency_mhz,gain_dbi,total_efficiency\n900,2.15,0.5\n1800,-1,0.1\n",
        "Chamber 2\n\nFreq [GHz];Peak Gain (dBi);Tot. Eff. (%)\n1,8;-1;10\n0,9;2,15;50\n",
        "Frequency\tGain\tTotalEfficiency\nMHz\tdBd\tdB\n900\t0\t-3.0103\n1800\t-3.15\t-10\n",
        "No,f/Hz,Average gain,Gain dB,Total efficiency\n1,9e8,0,2.15,50%\n2,1.8e9,0,-1,10%\n",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    table = read(tmp_path, text)
    gain, efficiency = table.performance["gain_db"], table.performance["total_efficiency"]
    assert [*gain.frequency, *gain.values] == pytest.approx([900e6, 1800e6, 2.15, -1])
    assert list(efficiency.values) == pytest.approx([0.5, 0.1])
    assert table.warnings == []


def test_a_unit_that_is_guessed_is_said(tmp_path):
    table = read(tmp_path, "frequency,efficiency\n900,50\n", band=(7e8, 2e9))
    curve = table.performance["efficiency"]
    assert (curve.frequency[0], curve.values[0], len(table.warnings)) == (9e8, 0.5, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("900,0.5\n", "no header"),
        ("freq,efficiency\n900,0.5\n", "--frequency-unit"),
        ("mhz,efficiency\n", "no rows"),
        ("mhz;efficiency\n900;0,5\n1.800;0,6\n", "line 3: '1.800' may have a thousands"),
        ("mhz,efficiency\n900,0.5\n910,high\n", "line 3: 'high'"),
        ("mhz,efficiency\n900,0.5\n910,0.5\n920,45\n", "line 4: 45 is no efficiency"),
        ("mhz,gain_db\n900,1\n900,2\n", "line 3: this frequency"),
        ("mhz,gain_db\n900,1\n910,2\n920,1,5\n", "line 4: 3 cells"),
    ],
)
def test_bad_tables_are_refused_by_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_attached_figures_are_trended_superseded_and_undone(antlab, database, tmp_path):
    def attach(x, gain):
        (tmp_path / "gain.csv").write_text(f"mhz,gain_dbi\n900,{gain}\n1900,3\n")
        antlab("attach", f"d{x}", "gain.csv")

    add_linear(database, [3, 4, 6, 8])
    trends(database, "f")
    for x in (3, 4, 6, 8):
        attach(x, x / 4)
    study = trends(database, "f")
    assert (study["band1_gain_db"].robust, study["band1_gain_db"].slope) == (
        True,
        pytest.approx(250),
    )
    assert not study["band2_gain_db"].robust
    attach(8, -5)
    assert trends(database, "f")["band1_gain_db"].values[-1] == -5
    antlab("attach", "d8", "--undo")
    assert trends(database, "f")["band1_gain_db"].n == 3
    assert "no device" in antlab("attach", "d9", "gain.csv", status=1).output


def test_a_second_column_of_one_figure_is_not_dropped_in_silence(tmp_path):
    path = tmp_path / "gain.csv"
    path.write_text("Freq (MHz),Gain theta (dBi),Gain phi (dBi)\n900,1,-9\n")
    assert "column 3 is a second gain" in read_performance(path)[1][0]
