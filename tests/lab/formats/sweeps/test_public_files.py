"""Public files read as an independent reader has them, or are refused for a true cause."""

import csv
import re

import numpy as np
import pytest
import skrf
from skrf.io.citi import Citi
from skrf.io.mdif import Mdif
from skrf.io.touchstone import Touchstone

from lab.formats.sweeps.reading import read_sweep, read_sweeps
from lab.formats.sweeps.sweep_file import ReadOptions
from models.errors import InputError
from tests.support.needs import shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REFUSED = {
    "ex_1.ts": "ends after its header, with no data",
    "pna_reim.csv": "raw receiver readings",
    "fieldfox_s11_phase.csv": "phase only",
    "nanovna_saver_coax.cal": "NanoVNA-Saver calibration",
    "nanovna_saver_full_200_300.cal": "NanoVNA-Saver calibration",
    "nanovna_saver_sol_27_30.cal": "NanoVNA-Saver calibration",
}
# Hertz to the unit, and the meaning of the columns after the frequency, for what scikit-rf lacks.
TABLES = {
    "vdipole_complex.csv": (1, "db deg"),
    "semicolon_quoted_reim.csv": (1, "db deg"),
    "semicolon_quoted_db_phase.csv": (1, "db deg"),
    "reim_three_columns.csv": (1, "re im"),
    "fieldfox_s11_db.csv": (1, "db"),
    "fieldfox_vhf_antenna_db.csv": (1, "db"),
    "hfss_report_db.csv": (1e6, "db"),
    "cst_ascii_s11_db.txt": (1e9, "db"),
    "picovna_decimal_comma.s1p": (1e6, "mag deg"),
    "picovna_five_columns.s1p": (1e6, "mag deg"),
}


def numbers(path):
    text = path.read_text(encoding="utf-8").replace('"', "")
    text = text.replace(",", "." if path.suffix == ".s1p" else " ").replace(";", " ")
    return np.array([line.split() for line in text.splitlines() if re.match(r"\s*\d", line)], float)


def by_hand(path, unit, form):
    table = numbers(path)
    if form == "re im":
        return table[:, 0] * unit, table[:, 1] + 1j * table[:, 2]
    magnitude = 10 ** (table[:, 1] / 20) if "db" in form else table[:, 1]
    return table[:, 0] * unit, magnitude * np.exp(
        1j * np.radians(table[:, 2] if "deg" in form else 0)
    )


def by_scikit_rf(path, z0):
    """With the wave definition of its Touchstone reader, or the one that the file states."""
    network = skrf.Network()
    network.read_touchstone(str(path))
    file = Touchstone(str(path))
    network.s_def = "power" if "power definition" in file.comments else file.s_def or "power"
    if "D" in file.port_modes:
        # Its modes stand at their ports' places, 1 to 6: single, D, C, single, D reversed, C.
        order = [1, 4, 2, 5, 0, 3]
        network.renumber(order, range(6))
        network.gmm2se(2)
        network.renumber(range(6), [1, 2, 5, 4, 0, 3])
    if (network.z0 != z0).any():
        network.renormalize(z0)
    order = np.argsort(network.f)
    return network.f[order], network.s[order]


def expected(path, z0):
    """Frequency and S of every sweep in the file."""
    if path.name in TABLES:
        return [by_hand(path, *TABLES[path.name])]
    if path.parent.name == "edges3_antenna":
        return [by_hand(path, 1, "db deg")]
    if path.parent.name == "patch_hfss":
        _, *table = csv.reader(path.read_text(encoding="utf-8").splitlines())
        pairs = ([(r[0], r[k]) for r in table if r[k]] for k in range(1, len(table[0])))
        return [(f * 1e9, 10 ** (db / 20)) for f, db in (np.array(p, float).T for p in pairs)]
    if path.suffix in (".cti", ".mdf"):
        networks = (Citi if path.suffix == ".cti" else Mdif)(str(path)).networks
        return [(network.f, network.s) for network in networks]
    # scikit-rf 2.3 scales Touchstone 1 admittances the wrong way; the file has a twin in S.
    return [by_scikit_rf(path.with_name(path.name.replace("array_y", "array_s")), z0)]


# The twin is rounded to six digits; scikit-rf adds 0.1 milliohm to a reactive reference.
TOLERANCES = {"hfss_dipole_array_y.s2p": 2e-5, "hfss_2020r2.s3p": 1e-5}


@pytest.mark.parametrize("folder", ["formats", "antennas", "calibration", "multiport", "families"])
def test_every_file_reads_correctly_or_is_refused_for_its_true_cause(folder):
    paths = sorted(path for path in shared(f"data/public/{folder}").rglob("*") if path.is_file())
    assert paths
    for path in paths:
        if path.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.name]):
                read_sweeps(path)
            continue
        sweeps = [file.sweep for file in read_sweeps(path)]
        for sweep, (frequency, s) in zip(sweeps, expected(path, sweeps[0].z0), strict=True):
            np.testing.assert_allclose(sweep.frequency, frequency, rtol=1e-14, err_msg=path.name)
            error = np.abs(sweep.s - s.reshape(sweep.s.shape)).max()
            assert error < TOLERANCES.get(path.name, 1e-9), path.name
            assert sweep.has_phase == bool(s.ndim == 3 or s.imag.any()), path.name


def test_the_fieldfox_pair_joins():
    magnitude, phase = (
        shared(f"data/public/formats/fieldfox_s11_{n}.csv") for n in ("db", "phase")
    )
    s11 = read_sweep(magnitude, ReadOptions(phase=phase)).sweep.s11
    np.testing.assert_allclose(20 * np.log10(abs(s11)), numbers(magnitude)[:, 1])
    np.testing.assert_allclose(np.angle(s11, deg=True), numbers(phase)[:, 1])


@pytest.mark.parametrize(
    "name", ["antennas/sim_hfss_siw_nonpassive.s1p", "formats/hfss_powerwave.s1p"]
)
def test_the_right_wave_definition_makes_a_simulated_antenna_passive(name):
    assert abs(read_sweep(shared(f"data/public/{name}")).sweep.s).max() < 1
