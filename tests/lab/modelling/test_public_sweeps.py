"""Other people's sweeps, fitted on default settings and judged by ngspice alone."""

import csv
import functools
import statistics

import pytest

import lab
from lab.formats.sweeps.reading import read_sweep
from lab.modelling.analysis import fit_circuit
from models.arrays import rms
from tests.support.needs import SHARED, shared
from tests.support.ngspice import check_netlist

TARGETS = SHARED / "data/public/targets.tsv"
ROWS = (
    list(csv.DictReader(TARGETS.read_text().splitlines(), delimiter="\t"))
    if TARGETS.exists()
    else []
)
ONE_PORTS = [row for row in ROWS if row["file"].endswith(".s1p")]
EACH = functools.partial(pytest.mark.parametrize, "row", ids=lambda row: row["file"])


@EACH(ONE_PORTS)
def test_a_one_port_is_passive_positive_and_within_its_limit(row, tmp_path):
    data = shared(f"data/public/{row['file']}")
    analysis = fit_circuit(data, form="positive", output=tmp_path / "model.cir")
    verdict = check_netlist(analysis.output, data)
    assert verdict["max_gain"] <= 1 + 1e-9
    assert (verdict["step_bounded"], verdict["negative"], verdict["sources"]) == (True, 0, 0)
    sweep = read_sweep(data).sweep  # ngspice is judged on the bad samples too
    assert verdict["rms"] == pytest.approx(
        rms(analysis.fit.response(sweep.frequency) - sweep.s), rel=0.01
    )
    if row["rms_limit"] == "warn":
        assert analysis.fit.poor
        assert any("anticlockwise" in w or "uncalibrated" in w for w in analysis.warnings)
    else:
        assert verdict["rms"] <= float(row["rms_limit"])
        assert not analysis.fit.poor


def test_the_median_order_is_at_most_the_references():
    shared("data/public/targets.tsv")
    rows = [row for row in ONE_PORTS if row["reference_order"]]
    orders = [lab.fit(shared(f"data/public/{row['file']}")).order for row in rows]
    assert statistics.median(orders) <= statistics.median(int(r["reference_order"]) for r in rows)
