"""For the owner of an analyser: calibrate port 1, connect an antenna, and run

    ANTLAB_TEST_RESOURCE=TCPIP0::vna::hislip0::INSTR pytest -m hardware

ANTLAB_TEST_DRIVER overrides the driver. Everything said goes into hardware-transcript.log.
"""

import os
from dataclasses import replace

import pytest

from lab.bench.acquiring import connect
from lab.bench.options import Bench
from models.arrays import rms
from models.records import Device

pytestmark = pytest.mark.hardware


@pytest.fixture
def sweep(request):
    resource = os.environ.get("ANTLAB_TEST_RESOURCE")
    if not resource:
        pytest.skip("set ANTLAB_TEST_RESOURCE to the address of an analyser")
    bench = Bench(
        resource=resource,
        driver=os.environ.get("ANTLAB_TEST_DRIVER"),
        transcript=request.config.invocation_params.dir / "hardware-transcript.log",
    )

    def take(**options):
        with connect(replace(bench, **options), Device("antenna")) as connection:
            if len(options.get("ports", ())) > 1 and not connection.driver.two_port:
                pytest.skip("this analyser measures one port")
            taken = connection.sweep()
        assert not [warning for warning in taken.warnings if "may not be as it was" in warning]
        return taken

    return take


def test_two_sweeps_are_corrected_passive_and_alike_but_not_equal(sweep):
    first, second = sweep(), sweep()
    assert first.provenance.calibration_state in ("corrected", "interpolated")
    assert abs(first.sweep.s11).max() < 1.05
    assert 0 < rms(first.sweep.s - second.sweep.s) < 0.02


def test_options_take_effect_and_are_undone(sweep):
    before = sweep()
    low, high = before.sweep.band
    band = (round(low + (high - low) / 4), round(high - (high - low) / 4))
    changed = sweep(band=band, points=51, averages=2, allow_uncalibrated=True)
    assert changed.sweep.band == pytest.approx(band, rel=1e-5)
    assert (changed.sweep.points, changed.provenance.settings["averages"]) == (51, 2)
    assert sweep().provenance.settings == before.provenance.settings


def test_a_two_port_holds_the_same_s11(sweep):
    both = sweep(ports=(1, 2), allow_uncalibrated=True).sweep
    assert rms(both.s11 - sweep().sweep.s11) < 0.02
