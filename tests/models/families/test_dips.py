import numpy as np
import pytest

from models.antenna.bands import Band, Dip, coverage
from models.antenna.tracking import track_dips
from models.circuits.foster import Branch, Foster, accepted_power
from models.families.band_series import band_series, power_series
from models.families.dips import follow_bands
from models.sweep import Sweep
from tests.support.families import CIRCUIT, GRID, circuit_sweep


def test_a_band_that_misses_the_vswr_keeps_its_place_as_a_dip():
    sweeps = [circuit_sweep(CIRCUIT | {"R1": value}) for value in (30, 3, 30)]
    low, high = (band.features for band in follow_bands(sweeps, 5))
    assert [type(feature) for feature in low] == [Band, Dip, Band]
    assert all(feature.resonance > 1.8e9 for feature in high)
    bands = follow_bands(sweeps, 5, np.arange(3.0)[:, None])
    widths = {s.quantity.name: s for s in band_series(sweeps, bands, 5)}["band1_bandwidth"]
    assert widths.values[1] == 0 < widths.values[0]


def test_a_band_that_leaves_the_sweep_is_not_taken_for_another():
    sweeps = [circuit_sweep(CIRCUIT | {"C1": value}) for value in (0.6e-12, 0.9e-12, 3e-12)]
    low, high = (band.features for band in follow_bands(sweeps, 5))
    assert low[2] is None
    assert high[2].resonance == pytest.approx(high[0].resonance, rel=0.01)


def test_a_row_of_dips_does_not_move_up_when_one_leaves_and_another_enters():
    rows = [[Dip(f * 1e8, 10) for f in row] for row in ([21, 23, 25, 27], [22.8, 24.8, 26.8, 28.8])]
    moves = [last.resonance - first.resonance for first, last in track_dips(rows) if first and last]
    assert moves == pytest.approx([-2e7] * 3)


def test_a_dip_that_takes_over_from_another_is_not_taken_for_it():
    centres = [2.20, 2.19, 2.18, 2.57, 2.56, 2.55]
    low, high = track_dips([[Dip(1e9 * centre, 20)] for centre in centres], np.arange(6.0)[:, None])
    assert [dip is not None for dip in low] == [dip is None for dip in high] == [1, 1, 1, 0, 0, 0]


def test_radiated_power_is_what_the_resistors_take():
    branches = tuple(Branch(*(CIRCUIT[f"{kind}{k}"] for kind in "RLCG")) for k in (1, 2))
    total = accepted_power(Foster(1 / CIRCUIT["R0"], CIRCUIT["C0"], branches), GRID).total
    sweep = circuit_sweep(CIRCUIT)
    mean = np.trapezoid(total, GRID) / np.ptp(GRID)
    assert power_series([sweep], sweep.band).values == pytest.approx([mean], rel=1e-3)


@pytest.mark.parametrize(
    ("band", "fraction", "covered"),
    [((1.0, 1.4), 1, True), ((1.2, 1.8), 0.5, False), ((0.6, 1.4), 0.5, None), ((3, 4), 0, None)],
)
def test_coverage_says_only_what_was_swept(band, fraction, covered):
    ramp = Sweep(np.array([1.0, 2.0]), np.array([0.0, 1.0]))
    found = coverage(ramp, "band", band, vswr=3)
    assert (found.fraction, found.covered) == (pytest.approx(fraction), covered)
