import csv
import json
import subprocess
import sys
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest

from lab.study.filters import Filters, parse_range
from lab.study.trends import trends as with_circuit
from models.antenna.bands import find_bands
from models.errors import DatabaseError, InputError
from models.sweep import Sweep
from tests.support.families import (
    GRID,
    add_device,
    add_grid,
    add_linear,
    circuit_sweep,
    dips_sweep,
    grid_sweep,
    linear_sweep,
    resonator,
)
from tests.support.needs import shared

SLOPE = 10e-15 / 1e-3
trends = partial(with_circuit, circuit=False)


def warned(study, *words):
    return any(all(word in warning for word in words) for warning in study.warnings)


def test_the_stub_family_s_poles_are_robust_and_c0_is_not(stubs):
    study = trends(stubs, "pifa", by="stub_length")
    poles = [t for t in study.trends if t.name[0] == "f" and t.robust]
    assert [t.values[0] for t in poles] == pytest.approx([0.87e9, 1.13e9, 1.80e9], rel=0.01)
    assert [t.slope > 0 for t in poles] == [False, True, True]
    assert not study["C0"].robust
    assert not study["R0"].robust
    low, high, best = study.findings[1:4]
    assert ("falls 13.3 MHz" in low, "not steadily" in low, "3.7 MHz per mm" in high) == (1, 1, 1)
    assert best.startswith("pifa-0mm")
    assert len(repr(study)) < 80
    assert any("radiated power rises" in sentence for sentence in study.summary)
    assert any("C0 shows no trend" in sentence for sentence in study.summary)


@pytest.mark.parametrize("order", [8, 12])
def test_c0_is_not_robust_at_other_orders_either(stubs, order):
    study = trends(stubs, "pifa", order=order)
    assert study.fit.order == order
    assert not study["C0"].robust


def test_the_command_gives_a_table_json_and_csv(antlab, database):
    add_linear(database)
    table = antlab(
        "trends", "f", "--by", "length", "--details", "--values", "--csv", "t.csv"
    ).stdout
    assert "C1 = a + b x with a = 0.47, b = 0.01 (pF, x in mm)" in " ".join(table.split())
    assert table.isascii()
    assert max(map(len, table.splitlines())) <= 80
    assert "G1/R1" not in antlab("trends", "f", "--brief").stdout
    document = antlab.json("trends", "f")
    c1 = next(trend for trend in document["trends"] if trend["name"] == "C1")
    assert (c1["slope"], c1["pearson"], c1["n"]) == pytest.approx((SLOPE, 1, 4), rel=1e-5, abs=0)
    assert c1["slope_interval"][0] < SLOPE < c1["slope_interval"][1]
    with open("t.csv", newline="") as file:  # noqa: PTH123
        rows = [row for row in csv.DictReader(file) if row["quantity"] == "C1"]
    assert [float(row["value"]) for row in rows] == c1["values"]


def test_a_second_query_is_the_same_and_loads_no_fitter(database):
    add_linear(database)
    first, second = with_circuit(database, "f"), with_circuit(database, "f")
    assert (first.stored, second.stored) == (False, True)
    assert (first.trends, first.fit, first.summary) == (second.trends, second.fit, second.summary)
    script = (
        "import sys; from lab.cli.main import antlab\n"
        "antlab(['--db', sys.argv[1], 'trends', 'f'], standalone_mode=False)\n"
        "assert not {'scipy', 'matplotlib', 'skrf', 'alembic'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, database.name], check=True, capture_output=True)


def test_a_stored_study_goes_stale(antlab, database):
    add_linear(database)
    assert trends(database, "f")["C1"].n == 4
    (record,) = add_linear(database, [12])
    assert trends(database, "f")["C1"].n == 5
    assert not trends(database, "f", vswr=3).stored
    antlab("edit", "d12", "-g", "length=20mm")
    assert trends(database, "f")["C1"].slope < 0.7 * SLOPE
    antlab("withdraw", "d12", "--sweep", record.id, "--reason", "wrong")
    assert trends(database, "f")["C1"].n == 4


def test_filters_on_geometry_and_date(antlab, database):
    add_linear(database, [1, 3, 6], measured_at=datetime(2026, 1, 5, tzinfo=UTC))
    add_linear(database, [8, 10], measured_at=datetime(2026, 2, 5, tzinfo=UTC))

    def devices(*options):
        return [
            device["dut"]
            for device in antlab.json("trends", "f", "--no-circuit", *options)["devices"]
        ]

    assert devices("--until", "2026-01-05") == ["d1", "d3", "d6"]
    assert devices("--range", "length=3:8mm", "--since", "2026-01-01") == ["d3", "d6", "d8"]
    natural = Filters(ranges={"length": "3:8mm"}, until="2026-01-05")
    assert trends(database, "f", filters=natural).selection.values == [3e-3, 6e-3]
    assert "passes the filters" in antlab("trends", "f", "-g", "length=2mm", status=1).output
    assert "NAME=LO:HI" in antlab("trends", "f", "--range", "length", status=2).output
    with pytest.raises(InputError, match="lower to a higher"):
        parse_range("length=8mm:3mm")


def test_two_devices_are_listed_and_nothing_is_inferred(antlab, database):
    add_linear(database, [1, 10])
    assert {(t.verdict, t.pearson) for t in trends(database, "f").trends} == {("too few", None)}
    assert "three values" in " ".join(antlab("trends", "f", "--details").stdout.split())


def test_units_grids_and_references_may_differ(database):
    add_linear(database, [1, 3])
    add_device(
        database, "mils", linear_sweep(6.35, np.linspace(0.5e9, 2.4e9, 133)), "length=250mil"
    )
    add_device(database, "cm", linear_sweep(10).renormalised(75), "length=1cm")
    add_device(database, "bare", linear_sweep(5), "length=5")
    add_device(database, "none", linear_sweep(5))
    add_device(database, "narrow", linear_sweep(8, np.linspace(0.7e9, 1e9, 51)), "length=8mm")
    study = trends(database, "f")
    assert (study["C1"].slope / SLOPE, study["C1"].n) == (pytest.approx(1, rel=1e-4), 4)
    assert study["band1_resonance"].n == 5
    for words in (["bare", "unit"], ["none", "no length"], ["narrow"], ["span"], ["50 ohm"]):
        assert warned(study, *words), words


def test_repeats_give_the_repeatability(database):
    random = np.random.default_rng(0)
    for x in (1, 3, 6, 10) * 2:
        add_device(database, f"d{x}", linear_sweep(x + random.normal(0, 0.1)), f"length={x}mm")
    c1 = trends(database, "f")["C1"]
    assert (c1.robust, c1.n) == (True, 4)
    assert 0.3e-15 < c1.repeatability < 3e-15


def test_one_wrong_sweep_among_repeats_does_not_read_as_no_change(database):
    for x, centre in ((1, 1.8e9), (2, 1.8e9), (3, 1.8e9), (2, 2.0e9)):
        add_device(database, f"d{x}", dips_sweep({centre + 0.5e9: 20}), f"length={x}mm")
    assert "no trend stands clear of the scatter" in trends(database, "f").findings[1]


def test_a_second_parameter_is_held_fixed_if_devices_are_too_few_to_tell_its_effect(database):
    add_linear(database, [1, 3, 6], "width=2mm")
    add_linear(database, [2], "width=3mm", prefix="wide")
    study = trends(database, "f", by="length")
    assert study["C1"].n == 3
    assert warned(study, "width also varies", "width=2mm")
    assert (
        trends(database, "f", by="length", filters=Filters(geometry={"width": 0.003}))["C1"].n == 1
    )


def test_every_device_of_a_grid_gives_the_effect_of_each_parameter(database):
    add_grid(database, frequency=GRID[::2])
    study, again = trends(database, "f"), trends(database, "f")
    assert (study.selection.parameters, again.effects) == (("length", "width"), study.effects)
    by_width = {trend.name: trend for trend in study.effects["width"]}
    ends = [find_bands(grid_sweep(*at, GRID)) for at in ((1, 1), (10, 1), (1, 4))]
    low, high = study["band1_resonance"], by_width["band2_resonance"]
    assert (low.n, low.robust, high.n, high.robust) == (12, True, 12, True)
    assert low.slope == pytest.approx(
        (ends[1][0].resonance - ends[0][0].resonance) / 9e-3, rel=0.02
    )
    assert high.slope == pytest.approx(
        (ends[2][1].resonance - ends[0][1].resonance) / 3e-3, rel=0.02
    )
    assert "per mm of width" in study.findings[2]
    assert study["C1"].slope == pytest.approx(SLOPE, rel=1e-4, abs=0)


def test_parameters_that_a_solver_ties_are_one(database):
    for arm in (76, 78, 80, 82):
        tied = f"arm1={arm}mm", f"ground={2 * arm + 10}mm", f"area={arm**2}", f"arm={arm}mm"
        add_device(database, f"d{arm}", resonator(72e9 / arm), *tied, "gap=2mm")
    study = trends(database, "f")
    assert (study.selection.parameters, study["band1_resonance"].robust) == (("arm",), True)
    assert warned(study, "arm1", "ground", "area", "tied to arm")
    assert trends(database, "f", by="ground")["band1_resonance"].robust


def test_a_change_in_which_dip_is_deepest_is_no_trend(database):
    for x in range(6):
        depths = {2.3e9 - 2e6 * x: 25 - 3 * x, 2.6e9 - 2e6 * x: 10 + 3 * x}
        add_device(database, f"d{x}", dips_sweep(depths), f"length={x}mm")
    study = trends(database, "f")
    slopes = {t.name: t.slope for t in study.trends if t.name.endswith("resonance")}
    names = ["band1_resonance", "band1_dip1_resonance", "band1_dip2_resonance"]
    assert slopes == pytest.approx(dict.fromkeys(names, -2e9), rel=0.02)
    assert [band.best for band in study.bands] == ["d0", "d5"]


def test_minima_too_close_to_be_two_dips_do_not_hop_either(database):
    f = np.linspace(2e9, 3e9, 401)
    for x in range(8):
        u = (f - 2.5e9 + 1e6 * x) / 4e7
        s11 = np.minimum(0.2 + 0.01 * (u**2 - 1) ** 2 + 0.001 * (3.5 - x) * u, 0.9)
        add_device(database, f"d{x}", Sweep(f, s11, has_phase=False), f"length={x}mm")
    slopes = [t.slope for t in trends(database, "f").trends if t.name.endswith("resonance")]
    assert slopes == pytest.approx([-0.5e9] * 3, rel=0.1)


def test_bad_samples_are_no_resonance(database):
    for x in (1, 3, 6, 10):
        s11 = linear_sweep(x, GRID[::2]).s11.copy()
        s11[80 + x] = 0.01
        add_device(database, f"d{x}", Sweep(GRID[::2], s11), f"length={x}mm")
    study = trends(database, "f")
    assert (len(study.bands), study.fit.order) == (2, 4)
    (notice,) = (each for each in study.warnings if each.code == "bad-samples")
    assert (notice[:6], "Likewise d3, d6 and d10" in notice) == ("d1: 1 ", True)


def test_a_parameter_that_changes_in_step_confounds_but_the_loop_length_does_not(database):
    for x in (1, 3, 6, 10):
        add_device(database, f"a{x}", linear_sweep(x), f"length={x}mm", f"width={2 * x + x % 2}mm")
        add_device(
            database,
            f"b{x}",
            linear_sweep(x),
            f"stub_length={x}mm",
            "total_length=24mm",
            family="g",
        )
    assert trends(database, "f", by="length")["C1"].verdict == "confounded"
    assert trends(database, "g").warnings == ()
    assert trends(database, "g", by="loop_length")["C1"].slope == pytest.approx(
        -2 * SLOPE, rel=1e-4, abs=0
    )


def test_simulated_and_measured_sweeps_are_not_pooled(database):
    add_linear(database, origin="measured")
    for x in (1, 3, 6):
        add_device(database, f"d{x}", linear_sweep(x + 4), origin="simulated")
    study = trends(database, "f")
    assert study["C1"].repeatability is None
    assert warned(study, "simulated sweeps are left out")
    assert trends(database, "f", filters=Filters(origin="simulated"))["C1"].n == 3


def test_a_sweep_that_no_circuit_fits_is_left_out_of_the_circuits(database):
    add_linear(database)
    junk = linear_sweep(5, noise=0.3, random=np.random.default_rng(0))
    add_device(database, "junk", junk, "length=5mm")
    study = trends(database, "f")
    assert (study["C1"].robust, study["C1"].n) == (True, 4)
    assert warned(study, "junk", "far worse")


def test_a_feed_line_is_called_out_and_can_be_taken_out(database):
    for x in (1, 3, 6, 10):
        s11 = linear_sweep(x, GRID[::2]).s11 * np.exp(-4j * np.pi * GRID[::2] * 1e-9)
        add_device(database, f"d{x}", Sweep(GRID[::2], s11), f"length={x}mm")
    assert warned(trends(database, "f", order=6), "feed line")
    assert trends(database, "f", delay=1e-9)["C1"].slope == pytest.approx(SLOPE, rel=1e-4, abs=0)


def test_magnitudes_alone_give_band_trends(database):
    for x in (1, 3, 6, 10):
        sweep = Sweep(GRID, np.abs(linear_sweep(x, GRID).s11), has_phase=False)
        add_device(database, f"d{x}", sweep, f"length={x}mm")
    study = trends(database, "f")
    assert study.fit is None
    assert study["band1_resonance"].robust
    assert json.dumps(study.to_dict(), allow_nan=False)


def test_a_solver_s_grid_of_two_parameters(antlab):
    table = shared("data/public/families/patch_hfss/patch_length_x_width_large.csv")
    antlab("import", table, "--family", "patch")
    document = antlab.json("trends", "patch", "--by", "largo_parche")
    assert len(document["devices"]) == 121
    assert [effect["parameter"] for effect in document["effects"]] == ["ancho_parche"]
    assert {trend["kind"] for trend in document["trends"]} == {"band", "power"}


def test_mistakes_are_named(database):
    add_linear(database)
    with pytest.raises(InputError, match="no parameter 'lenght'; it has length"):
        trends(database, "f", by="lenght")
    with pytest.raises(DatabaseError, match="no family"):
        trends(database, "other")
    with pytest.raises(InputError, match="order"):
        trends(database, "f", order=0)
    with pytest.raises(InputError, match="no point lies"):
        trends(database, "f", band=(5e9, 6e9))


def add_series_rlc(database, resistances):
    for x, resistance in enumerate(resistances, 1):
        elements = {"R0": np.inf, "C0": 0, "R1": resistance, "L1": 20e-9, "C1": 1e-12, "G1": 0}
        add_device(database, f"d{x}", circuit_sweep(elements, GRID[::4]), f"length={x}mm")


def test_a_parabola_through_three_like_devices_is_robust_and_absent_elements_are_named(database):
    add_series_rlc(database, [31, 34, 39])
    study = trends(database, "f")
    verdicts = [study[name].verdict for name in ("R1", "L1", "C1", "R0", "C0", "G1")]
    assert verdicts == ["robust", "noise", "noise", "absent", "absent", "absent"]


def test_no_delay_is_taken_out_where_there_is_none(antlab, database):
    add_series_rlc(database, [31, 34, 37])
    study = trends(database, "f", delay="auto")
    assert (study.fit.delay, study.fit.order) == (0, 2)
    assert "not made passive" in " ".join(antlab("trends", "f", "--brief").stdout.split())
