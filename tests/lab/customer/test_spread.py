import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lab
from db.database import open_database
from lab.customer import exporting
from lab.customer.packing import write_checksums
from lab.customer.spread import _checked
from lab.customer.verification import check_files
from lab.formats.spice.reader import plain_netlist
from models.errors import ExportError, InputError
from models.families.spread import LotModel
from tests.support.bundles import LADDER, store, unexplained
from tests.support.families import add_device
from tests.support.lots import (
    LIMITS,
    add_lot,
    circuit_lot,
    drawn_resonances,
    monte_carlo,
    two_batches,
    two_resonators,
)
from tests.support.ngspice import scattering


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The folder, the bundle's files, its public value, and the good units' resonances."""
    folder, seen = tmp_path_factory.mktemp("spread"), []
    # The second band's lower limit fails some ordinary units too.
    (limits := folder / "limits.toml").write_text(LIMITS.replace("1770-", "1790-"))
    with (
        open_database(folder / "antlab.db", create=True) as database,
        pytest.MonkeyPatch.context() as patch,
    ):
        add_lot(database, circuit_lot(1, 24, ripple=0.004), operator="Quillon")
        scan = exporting.scan
        patch.setattr(exporting, "scan", lambda *given: seen.append(given) or scan(*given))
        lab.export(
            database, "batch", name="ANT-9", output=folder / "out", spread=True, limits=limits
        )
        units = lab.lot(database, "batch", limits=limits).units
    assert any(not (unit.passed or unit.outlier) for unit in units)
    good = [[b.resonance for b in unit.bands] for unit in units if unit.passed and not unit.outlier]
    return folder, *seen[0][:2], np.array(good)


def test_ngspice_draws_the_spread_of_the_good_units(exported):
    folder, _, public, good = exported
    assert public.spread.units == len(good)
    assert len(public.circuit.elements) <= 8  # none is spent on a cable's ripple
    means, deviations = monte_carlo(folder / "out/ANT-9_montecarlo.cir")
    assert deviations == pytest.approx(good.std(axis=0, ddof=1), rel=0.2)
    assert means == pytest.approx(good.mean(axis=0), abs=1.5e6)
    assert public.caveats == ()


def test_the_corners_lie_three_deviations_out(exported):
    folder, _, public, good = exported
    settings = np.outer([-1, 1], public.spread.corner)
    found = drawn_resonances(folder / "out/ANT-9_spread.cir", settings, good.mean(axis=0))
    sigmas = (found - good.mean(axis=0)) / good.std(axis=0, ddof=1)
    assert sigmas == pytest.approx(np.array([[-3, -3], [3, 3]]), abs=0.5)


def test_no_serial_number_and_no_yield_leaves(exported):
    _, files, public, good = exported
    assert unexplained(files, public) == set()
    assert not re.search(
        rb"(?i)QX73|73\d\dZ|yield|batch\b|Quillon|24 units", b"\n".join(files.values())
    )
    assert f"Spread over {len(good)} units".encode() in files["ANT-9.html"]


def test_verify_and_exports_cover_it(exported, antlab):
    folder = exported[0]
    assert antlab.json("verify", folder / "out")["checks"][-1]["name"] == "spread"
    shutil.copy(folder / "antlab.db", "antlab.db")
    (record,) = antlab.json("exports", "--identify", folder / "out/ANT-9_low.cir")
    assert (record["form"], record["family"], record["dut"]) == ("spread", "batch", None)
    assert "batch (spread)" in antlab("exports").stdout


def test_exports_notices_a_unit_that_is_withdrawn_later(exported, antlab):
    def status():
        return antlab.json("exports")[0]["status"]

    shutil.copy(exported[0] / "antlab.db", "antlab.db")
    with open_database("antlab.db") as database:
        late = store(database, "late", family="batch").id
    antlab("withdraw", "--sweep", late)
    assert status() is None
    antlab("withdraw", "--sweep", 1)
    assert "a lot, one of whose sweeps has since been withdrawn" in antlab("exports").stdout
    antlab("withdraw", "--sweep", 1, "--undo")
    assert status() is None


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("_spread.cir", r"\{", "{-", "not of positive"),
        ("_spread.cir", r"exp\(0[+-]0", "exp(0+1", "ANT-9_low.cir is not"),
        ("_spread.cir", r"\*exp", "*sin", "is not a number"),
        ("_spread.cir", "k1=0", "k1=1", "does not end in params"),
        ("_high.cir", r"(?m)^(R.* )\S+$", r"\g<1>1", "ANT-9_high.cir is not"),
        ("_low.cir", "subckt ANT-9_low", "subckt ANT-9_high", "not ANT-9_low"),
        ("_low.cir", None, None, "ANT-9_low.cir is missing"),
    ],
)
def test_an_edit_is_found_in_spite_of_new_checksums(exported, file, old, new, cause):
    files = {name: data for name, data in exported[1].items() if name != "SHA256SUMS"}
    text = files.pop(f"ANT-9{file}").decode()
    if old:
        files[f"ANT-9{file}"] = re.sub(old, new, text, count=1).encode()
    check = check_files(files | {"SHA256SUMS": write_checksums(files)}, ngspice=False).checks[-1]
    assert not check.passed
    assert cause in check.detail


def test_a_model_that_misses_the_units_says_so():
    spread = LotModel(LADDER, np.array([[0], [0], [0.01], [0]]), 20)
    own = spread.resonances(spread.draws)
    assert _checked(spread, own)[1] == []
    assert "scatters by" in _checked(spread, 2 * own - own.mean())[1][0]
    assert "in the mean of the units" in _checked(spread, own + 2 * own.std())[1][0]


@pytest.mark.parametrize("limited", [True, False])
def test_a_second_batch_and_a_condition_are_not_passed_over(database, tmp_path, limited):
    places, sweeps = two_batches(16, 4, 908e6)
    add_lot(database, {f"QX{k}Z": s for k, s in enumerate(sweeps)}, conditions={"state": "hand"})
    (limits := tmp_path / "limits.toml").write_text('[[band]]\nrange = "890-910MHz"\nvswr = 3')
    options = {"output": tmp_path / "out", "spread": True, "limits": limits if limited else None}
    done = lab.export(database, "batch", name="A-1", **options)
    assert "inaccurate" in done.record.caveats
    assert any("swept at state=hand" in text for text in done.warnings)
    page = (tmp_path / "out/A-1.html").read_text(encoding="utf-8")
    assert f"scatters by {places.std(ddof=1) / 1e6:.1f} MHz" in page


def test_a_lot_is_shorted_at_dc_at_every_setting(database, tmp_path):
    add_lot(database, {f"QX{k}Z": s for k, s in enumerate(two_batches(12, 0, 0)[1])})
    lab.export(database, "batch", name="A", output=tmp_path / "out", spread=True, dc="short")
    *fixed, varied = (
        (tmp_path / f"out/A{end}.cir").read_text() for end in ("", "_low", "_high", "_spread")
    )
    drawn = [plain_netlist(varied, [k] * varied.count("=0")) for k in (-4, 4)]
    for netlist in (*fixed, *drawn):
        assert scattering(netlist, np.array([1.0]))[0, 0, 0] == pytest.approx(-1, abs=1e-3)


def test_what_is_no_lot_is_refused(database, tmp_path):
    def export(family, name="ANT-9", **options):
        lab.export(database, family, name=name, output=tmp_path / "out", spread=True, **options)

    add_lot(database, circuit_lot(units=10), "few")
    with pytest.raises(ExportError, match=r"\d good units of 10, and a spread takes 10"):
        export("few")
    for size in range(12):
        add_device(database, f"a{size}", two_resonators(), f"gap={size + 1}mm", family="sized")
    with pytest.raises(ExportError, match="differ in gap"):
        export("sized")
    add_lot(database, {"flat": replace(two_resonators(), has_phase=False)}, "few")
    with pytest.raises(ExportError, match="with phase"):
        export("few")
    with pytest.raises(InputError, match="whole lot"):
        export("few", sweep_id=1)
    assert not Path(tmp_path / "out").exists()


def test_the_serial_number_of_a_failed_unit_is_no_public_name(exported, tmp_path):
    database = shutil.copy(exported[0] / "antlab.db", tmp_path)
    with pytest.raises(ExportError, match="repeats the device's name"):
        lab.export(database, "batch", name="QX7305Z", output=tmp_path / "out", spread=True)
