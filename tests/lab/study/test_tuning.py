from datetime import UTC, datetime

import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep
from lab.study.filters import OnlySweeps
from lab.study.trimming import TuningGoal, from_one_sweep
from lab.study.tuning import tune
from models.antenna.bands import find_bands
from models.errors import InputError
from tests.support.families import GRID, add_device, dips_sweep, linear_sweep, resonator, trim
from tests.support.needs import shared, stub_file

FORTY_METRES = np.linspace(6.5e6, 7.6e6, 101)


def add_dipoles(database, *lengths, timed=False):
    """Each resonates at 143 MHz m over its length, so 7.15 MHz needs 20 m."""
    for minute, length in enumerate(lengths):
        time = datetime(2026, 1, 1, 9, minute, tzinfo=UTC) if timed else None
        sweep = resonator(143e6 / length, FORTY_METRES)
        add_device(database, f"d{length}", sweep, f"length={length}m", measured_at=time)


def test_one_sweep_gives_a_size_only_for_a_resonant_length(antlab, database):
    add_dipoles(database, 21.0)
    plain = antlab.json("tune", "d21.0", "--resonance", "7.15MHz")
    assert plain["length_change"] == pytest.approx(20 / 21 - 1, abs=1e-4)
    assert (plain["geometry"], plain["next"], plain["cut"]) == ({}, {}, None)
    assert "4.8 % shorter" in antlab("tune", "f", "--resonance", "7.15MHz").stdout
    sized = tune(database, "d21.0", resonance="7.15MHz", resonant_length=True)
    assert sized.geometry["length"].value == pytest.approx(20, abs=0.002)
    assert sized.next["length"].value == pytest.approx(sized.interval[1], abs=1e-3)
    assert (sized.cut, sized.done) == (pytest.approx(0.8, abs=0.01), False)


def test_a_sweep_that_is_not_stored_gets_the_same_advice(database):
    sweep = resonator(143e6 / 21, FORTY_METRES)
    device = add_device(database, "wire", sweep, "length=21m").device
    live = from_one_sweep(sweep, device, TuningGoal(7.15e6, resonant_length=True))
    assert live.geometry["length"].value == pytest.approx(20, abs=0.002)
    assert live == tune(database, "wire", resonance=7.15e6, resonant_length=True)


def test_the_interval_grows_with_the_distance_and_holds_the_truth(database):
    add_dipoles(database, 20.6, 20.9, 21.0)
    near, far = (tune(database, "f", resonance=143e6 / length) for length in (20.0, 18.0))
    assert near.geometry["length"].value == pytest.approx(20, abs=0.01)
    assert 20 < near.next["length"].value < 20.1
    assert (
        far.interval[0] < 18 < far.interval[1] == pytest.approx(far.next["length"].value, abs=0.01)
    )
    assert np.ptp(far.interval) > 3 * np.ptp(near.interval)
    assert (near.dut, near.extrapolated) == ("d20.6", True)
    assert near.bands[0].resonance == pytest.approx(7.15e6, rel=2e-3)


@pytest.mark.parametrize(("last", "words"), [(20.03, "Done"), (19.8, "past the target")])
def test_the_device_measured_last_is_where_the_work_stands(database, last, words):
    add_dipoles(database, 21.0, 20.4, last, timed=True)
    found = tune(database, "f", resonance=7.15e6)
    assert (found.dut, found.done, words in found.advice) == (f"d{last}", last > 20, True)
    assert found.next["length"].value >= 20
    assert found.cut <= 0


@pytest.mark.parametrize(("kind", "excess"), [("dipole", 0.2), ("radials", 0.07)])
def test_a_wire_in_nec_is_trimmed_in_three_cuts_and_never_too_short(antlab, tmp_path, kind, excess):
    misses = trim(antlab.json, kind, excess, 0.001, np.random.default_rng(0), tmp_path, 101)
    assert len(misses) <= 3
    assert -0.003 < misses[-1] == max(misses) < 0


def test_a_resonance_that_the_devices_between_do_not_show_is_refused(database):
    for x, centre in enumerate([2.8e9, None, None, 2.2e9]):
        depths = {2.06e9: 12} | ({centre: 20} if centre else {})
        add_device(database, f"d{x}", dips_sweep(depths), f"length={10 + x}mm")
    with pytest.raises(InputError, match="no length near those built"):
        tune(database, "f", resonance=2.5e9)


def test_a_solver_s_patch_has_no_band_at_2400_mhz(antlab):
    antlab("import", shared("data/public/families/patch_hfss/patch_length.csv"), "--family", "p")
    assert "no largo_parche" in antlab("tune", "p", "--resonance", "2.4GHz", status=1).stderr


def test_the_interval_is_as_wide_as_the_devices_scatter(database):
    random, misses = np.random.default_rng(3), []
    for family in map(str, range(8)):
        for x in (76, 78, 80, 82, 84):
            depths = {200e9 / x * (1 + 0.005 * random.normal()): 20}
            add_device(database, f"{family} {x}", dips_sweep(depths), f"x={x}mm", family=family)
        found = tune(database, family, resonance=2.5e9)
        misses.append(found.resonance_error / 2.5e9)
        assert found.interval[0] < 0.08 < found.interval[1]
    assert 0.009 < np.median(misses) < 0.025


def test_a_target_just_beyond_a_size_of_zero_is_approached_and_reached(database):
    cuts = []
    for minute, length in enumerate(["10.8", "6.8", "2.8", "0"]):
        sweep, time = (
            read_sweep(stub_file(length)).sweep,
            datetime(2026, 1, 1, 9, minute, tzinfo=UTC),
        )
        add_device(database, length, sweep, f"stub_length={length}mm", measured_at=time)
        cuts.append(tune(database, "f", resonance="1.8GHz", tolerance="0.3%"))
    assert [found.done for found in cuts] == [False, False, False, True]
    assert all(0 <= each.next["stub_length"].value < 6.8e-3 and each.cut > 0 for each in cuts[1:3])


def test_an_offset_may_go_below_zero(database):
    for x in (-2, 0, 3):
        add_device(database, f"d{x}", resonator(1e9 / (1 - 0.01 * x)), f"offset={x}mm")
    found = tune(database, "f", resonance=1e9 / 1.04)
    assert found.interval[0] < -4e-3 < found.next["offset"].value < -2e-3


def test_only_the_sweeps_named_are_used(database):
    add_dipoles(database, 21.0, 20.5)
    add_device(database, "spare", resonator(6.7e6, FORTY_METRES), "length=20.7m")
    found = tune(database, "f", resonance=7.15e6, filters=OnlySweeps(sweep_ids=frozenset({1, 2})))
    assert found.geometry["length"].value == pytest.approx(20, abs=0.01)


def test_what_one_sweep_cannot_tell_is_named(database):
    add_device(database, "bare", resonator(1e9), family=None)
    add_device(database, "two", resonator(1e9), "a=1mm", "b=2mm", family=None)
    open_feed = resonator(9e9, q=900, noise=2e-3, random=np.random.default_rng(0))
    add_device(database, "off", open_feed, family=None)
    for dut, words in (("bare", "has no length"), ("two", "which is the"), ("off", "has no dip")):
        with pytest.raises(InputError, match=words):
            tune(database, dut, resonance=1.1e9, resonant_length=True)


def test_tuning_finds_the_length_of_a_known_resonance(antlab, database):
    for x in (1, 3, 6, 10):
        add_device(database, f"d{x}", linear_sweep(x, GRID), f"length={x}mm")
    target = find_bands(linear_sweep(4.5, GRID))[0].resonance
    document = antlab.json("tune", "f", "--resonance", target)
    assert document["geometry"]["length"]["value"] == pytest.approx(4.5e-3, abs=2e-5)
    assert document["bands"][0]["resonance"] == pytest.approx(target, rel=1e-3)
    beyond = tune(database, "f", resonance=find_bands(linear_sweep(11, GRID))[0].resonance)
    assert beyond.geometry["length"].value == pytest.approx(11e-3, abs=2e-4)
    assert beyond.extrapolated
    assert (
        "its resonances run from" in antlab("tune", "f", "--resonance", "1.4GHz", status=1).output
    )
    antlab("tune", "f", status=2)


def test_tuning_covers_a_band_as_well_as_a_search_of_the_true_circuit(antlab, database):
    for x in (1, 3, 6, 10):
        add_device(database, f"d{x}", linear_sweep(x, GRID), f"length={x}mm")
    lengths, edges = np.linspace(1, 10, 901), np.array([870e6, 920e6])
    best = min(lengths, key=lambda x: np.abs(linear_sweep(x, edges).s11).max())
    tuning = tune(database, "f", bands=["870:920MHz"])
    assert tuning.geometry["length"].value == pytest.approx(best * 1e-3, abs=5e-5)
    assert tuning.coverage[0].covered
    assert "not covered" in antlab("tune", "f", "--band", "GSM900", "--vswr", "1.5").stderr
    with pytest.raises(InputError, match="not within"):
        tune(database, "f", bands=["WIFI5"])


def test_a_harmonic_is_not_taken_for_the_resonance(database):
    add_device(database, "long", resonator(18.7e6, np.linspace(6.5e6, 30e6, 201)), "length=23m")
    with pytest.raises(InputError, match="to be the same mode"):
        tune(database, "long", resonance="7.15MHz", resonant_length=True)


def test_an_overcut_is_named_when_the_sweeps_have_no_times(database):
    for length in (21.0, 19.8):
        sweep = resonator(143e6 / length, np.linspace(6e6, 8e6, 201))
        add_device(database, f"w{length}", sweep, f"length={length}m")
    warnings = tune(database, "f", resonance="7.15MHz", resonant_length=True).warnings
    assert any(
        text.startswith("w19.8, which was stored last, is already past") for text in warnings
    )


@pytest.mark.parametrize("target", ["1.8GHz", "2.7GHz", "2.9GHz"])
def test_a_size_that_the_devices_hardly_bound_is_refused(antlab, target):
    antlab("import", shared("data/public/families/patch_hfss/patch_length.csv"), "--family", "p")
    assert "no " in antlab("tune", "p", "--resonance", target, status=1).stderr
