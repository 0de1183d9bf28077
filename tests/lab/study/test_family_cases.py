"""Families that once got a wrong answer, each with the right one."""

import re
import shutil

import pytest

from tests.support.needs import shared


@pytest.fixture
def imported(antlab, tmp_path):
    def load(folder, pattern):
        for file in shared(folder).glob("*.s1p"):
            shutil.copy(file, tmp_path)
        antlab("import", *sorted(tmp_path.glob("*.s1p")), "--family", "f", "--pattern", pattern)

    return load


def test_an_antenna_that_starts_below_the_sweep(antlab, imported):
    imported("cases/families/starts_long", "whip_{length}mm")
    found = antlab.json("trends", "f")
    (band,), (mode,) = found["bands"], found["modes"]
    assert (band["devices"], mode["moves"]) == (3, True)
    assert (mode["first"], mode["last"]) == pytest.approx((915e6, 833e6), rel=1e-3)
    assert len(found["circuit"]["elements"]) == 3
    antlab("trends", "f", "--no-circuit", "--details")
    antlab("report", "f", "-o", "f.html")
    assert ".subckt f " in antlab("predict", "f", "--parametric").stdout


def test_a_flexed_cable_moves_nothing(antlab, imported):
    imported("cases/families/flexed_cable", "a_{length}mm")
    found = antlab.json("trends", "f")
    assert ([m for m in found["modes"] if m["moves"]], found["circuit"]["moving"]) == ([], [])
    assert not re.search("rises|falls|retunes", " ".join(found["findings"]))


def test_two_dips_that_swap_in_depth_are_each_compared_with_itself(antlab):
    files = sorted(shared("cases/families/dip_swap").glob("*.s1p"))
    rows = [line.split() for line in antlab("compare", *files).stdout.splitlines()]
    assert [row[1:3] for row in rows if row[:1] == ["near_metal.s1p"]] == [
        ["2080.9", "+34.5"],
        ["4880.6", "-2.5"],
    ]
    first, second = (device["bands"][0] for device in antlab.json("compare", *files)["devices"])
    assert second["resonance_change"] == second["resonance"] - first["resonance"]
    assert [dip["resonance_change"] for dip in second["followed_dips"]] == pytest.approx(
        [34.5e6, -2.5e6], abs=0.1e6
    )
    assert first.keys() == second.keys() > {"resistance", "q"}


def test_tune_shows_the_dip_that_was_asked_for(antlab, imported):
    imported("cases/families/tune_other_dip", "a_{length}mm")
    text = antlab("tune", "f", "--resonance", "2.1GHz").stdout
    assert float(re.search(r"(?m)^ *([\d.]+) GHz +[\d.]+ dB", text)[1]) == pytest.approx(2.1, 2e-3)
    found = antlab.json("tune", "f", "--resonance", "2.1GHz")
    assert found["dip"]["resonance"] == pytest.approx(2.1e9, rel=2e-3)


def test_a_prediction_between_devices_far_apart_is_passive(antlab, imported):
    imported("cases/families/far_apart", "a_{length}mm")
    found = antlab.json("predict", "f", "-g", "length=520mm")
    assert (max(found["response"]["s11_db"]) <= 0, found["passive"]) == (True, True)
    assert not any("calibrate again" in text for text in found["warnings"])


def test_the_biquads_have_one_change_for_each_dip(antlab, imported):
    imported("data/public/families/biquad_distance", "biquad_{distance}mm")
    last = antlab.json("compare", "f")["devices"][-1]["bands"][0]
    compared = [dip["resonance_change"] for dip in last["followed_dips"]]
    study = antlab.json("trends", "f", "--no-circuit")
    whole = [band["resonance"] for band in study["bands"] if band["devices"] == 4]
    assert compared == pytest.approx([each["last"] - each["first"] for each in whole])
    assert compared == pytest.approx([48.6e6, -31.3e6], abs=1e6)
    assert all(abs(mode["last"] - mode["first"]) < 50e6 for mode in study["modes"])
    for table in antlab("compare", "f").stdout.split("\n\n")[1:]:
        base, *rows = (line.split() for line in table.splitlines() if line.startswith("biquad"))
        assert all(float(r[2]) == pytest.approx(float(r[1]) - float(base[1])) for r in rows)


def test_the_best_match_of_devices_with_unlike_bands_is_the_deepest(antlab):
    antlab("import", shared("data/public/families/patch_hfss/patch_length.csv"), "--family", "f")
    (best,) = (text for text in antlab.json("trends", "f")["findings"] if "matches best" in text)
    assert ("=10mm)" in best, "38.6 dB" in best) == (True, True)
