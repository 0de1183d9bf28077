"""Where a sweep has gaps, and that no figure is taken across one."""

import numpy as np
import pytest

from models.antenna.bands import coverage, find_bands, find_dips
from models.antenna.impedance import marker
from models.errors import InputError
from models.families.interpolation import common_grid
from models.fitting.fitter import fit_sweep
from models.matching.load import load_of
from models.sweep import Sweep
from models.two_ports.figures import part_figures
from tests.support.echoes import GAP, two_segments
from tests.support.known_circuits import in_series

_COARSE = np.linspace(1e8, 3e9, 30)


def gaps(*parts):
    frequency = np.unique(np.concatenate(parts))
    return Sweep(frequency, np.zeros(len(frequency))).gaps


@pytest.mark.parametrize(
    "parts",
    [
        [np.geomspace(1, 1e9, 91)],
        [np.geomspace(1, 1e9, 10)],
        [np.linspace(0, 1e9, 11), np.linspace(1e9, 1.1e9, 201), np.linspace(1.1e9, 3e9, 8)],
        [_COARSE, np.linspace(8e8, 9e8, 51), np.linspace(10e8, 11e8, 51)],
        *([np.random.default_rng(seed).uniform(1e8, 3e9, 200)] for seed in range(5)),
    ],
)
def test_logarithmic_adaptive_and_adjoining_sweeps_have_no_gaps(parts):
    assert gaps(*parts) == ()


def test_gaps_are_found_between_segments_of_any_size():
    short = [np.linspace(low, low + 2e6, 3) for low in (433e6, 868e6, 2440e6)]
    assert gaps(*short) == ((435e6, 868e6), (870e6, 2440e6))
    low, high = np.linspace(3.5e6, 3.8e6, 31), np.linspace(2.4e9, 2.5e9, 21)
    assert gaps(low, low + 3.5e6, high) == ((3.8e6, 7e6), (7.3e6, 2.4e9))
    assert gaps(low, [1e8], high) == ((3.8e6, 1e8), (1e8, 2.4e9))


def test_points_that_are_left_out_make_no_gap_and_hide_none():
    sweep = two_segments()
    assert sweep.without(sweep.frequency[5:20].tolist()).renormalised(75).gaps == (GAP,)
    assert sweep.without([GAP[0]]).gaps == ((3.79e6, GAP[1]),)
    assert sweep.within(GAP).gaps == (GAP,)
    assert sweep.within((3.5e6, 5e6)).gaps == ()


def test_a_gap_cuts_bands_off():
    sweep = two_segments()
    for found in (find_bands(sweep), fit_sweep(sweep).bands):
        assert [(band.low, band.high) for band in found] == [(3.5e6, 3.8e6), (14e6, 14.3e6)]
        assert all(band.low_cut_off and band.high_cut_off for band in found)
    assert [dip.resonance for dip in find_dips(sweep)] == pytest.approx([3.65e6, 14.15e6], 0.02)


def test_what_was_not_swept_is_not_covered():
    sweep = two_segments()
    inside, across = (coverage(sweep, "", band, 5) for band in ((7e6, 7.2e6), (3.7e6, 14.1e6)))
    assert (inside.covered, inside.swept, inside.worst_vswr) == (None, 0, None)
    assert across.covered is None
    assert across.swept == across.fraction == pytest.approx(0.2 / 10.4)
    assert coverage(sweep, "", (3.6e6, 3.8e6), 5).covered


def test_no_marker_and_no_match_in_a_gap():
    sweep = two_segments()
    with pytest.raises(InputError, match=r"3\.8 MHz and 14 MHz"):
        marker(sweep, 7.1e6)
    with pytest.raises(InputError, match="not all inside"):
        load_of(sweep, [(3.7e6, 14.1e6)])
    assert marker(sweep, 3.65e6).resistance == pytest.approx(50, 0.01)


def test_no_self_resonance_is_read_in_a_gap():
    whole = np.linspace(1e6, 1e8, 100)
    for frequency, shown in ((whole, True), (np.delete(whole, range(20, 80)), False)):
        s = 2j * np.pi * frequency
        coil = in_series(frequency, 1 / (1 / (1 + s * 1e-6) + s * 1e-11))
        assert (part_figures(coil, {}) is not None) == shown


def test_a_family_shares_only_what_all_its_sweeps_have():
    whole = two_segments(np.linspace(3.5e6, 14.3e6, 1081))
    (gap,) = common_grid([whole, two_segments()]).gaps
    assert gap == pytest.approx(GAP, 0.005)


def test_a_coarse_segment_elsewhere_or_uneven_channels_hide_no_gap():
    fine = np.linspace(880e6, 920e6, 41)
    assert gaps(fine, fine + 120e6, np.arange(1100e6, 3001e6, 50e6)) == ((920e6, 1000e6),)
    channels = 1e6 * np.array([880, 900, 920, 1710, 1750, 1785, 2400, 2440, 2480])
    assert gaps(channels) == ((920e6, 1710e6), (1785e6, 2400e6))


def test_a_marker_on_a_mode_that_one_sample_shows_is_that_sample():
    frequency = np.linspace(1e9, 3e9, 401)
    arms = (
        r * (1 + 1j * q * (frequency / f - f / frequency))
        for r, q, f in ((25, 8, 1.5e9), (45, 2e4, 2.1e9))
    )
    z = 1 / sum(1 / arm for arm in arms)
    assert marker(Sweep(frequency, (z - 50) / (z + 50)), 2.1e9).impedance == pytest.approx(
        z[220], rel=1e-3
    )
