from datetime import UTC, datetime

import pytest

from lab.formats.sweeps.headers import (
    design_variables,
    numeric_geometry,
    provenance_of,
    stated_time,
)
from models.geometry import Parameter

LOCAL = datetime(2024, 3, 19, 15, 16, 14).astimezone(UTC)
IN_UTC = datetime(2024, 3, 19, 15, 16, 14, tzinfo=UTC)


@pytest.mark.parametrize(
    ("comments", "time"),
    [
        (["Date: Tuesday, March 19, 2024 15:16:14"], LOCAL),
        (["Date and time: Tue Mar 19 15:16:14 2024"], LOCAL),
        (["GPS TimeStamp: 2020-01-01 00:00:00Z", "TIMESTAMP 19 March 2024 15:16:14"], LOCAL),
        (["19/03/2024   15:16:14"], LOCAL),
        (["CONSTANT TIME 2024 03 19 15 16 14.2"], LOCAL),
        (["Created: UTC 3/19/2024, 3:16:14 PM"], IN_UTC),
        (["Date: 2024-03-19T17:16:14+02:00"], IN_UTC),
        (["Date: 19 March 2024 15:16:14", "TimeZone: (UTC) Coordinated Universal Time"], IN_UTC),
        (["03/04/2024 15:16:14"], None),
        (["2024-13-45 15:16:14"], None),
    ],
)
def test_times(comments, time):
    assert stated_time(comments) == time


@pytest.mark.parametrize(
    ("comment", "port", "state"),
    [
        ("Correction: S11(C  1-Port  )", None, "corrected"),
        ("Correction: S11(C* 1-Port  )", None, "interpolated"),
        ("Correction: S11(Off)", None, "uncorrected"),
        ("Correction: S11(ON U)S21(OFF)S12(OFF)S22(OFF)", 1, "corrected"),
        ("Correction: S11(ON U)S21(OFF)S12(OFF)S22(OFF)", None, "uncorrected"),
        ("Calibration Information: Freq S11:SOLT1(ON) S21:NONE(--)", None, "corrected"),
        ("CORRECTION1 ON?", None, "unknown"),
        ("freq S11(magDB angle)", None, "unknown"),
    ],
)
def test_calibration_states(comment, port, state):
    assert provenance_of([comment], "", port).calibration_state == state


@pytest.mark.parametrize(
    ("comments", "origin", "instrument"),
    [
        (
            ["Keysight Technologies,N5227B,MY1,A.1"],
            "measured",
            "Keysight Technologies,N5227B,MY1,A.1",
        ),
        (["NAME Keysight", "MODEL N9912A", "SERIAL MY2"], "measured", "Keysight, N9912A, MY2"),
        (["Exported from HFSS 2021.2"], "simulated", "HFSS 2021.2"),
        (["Keysight ADS dataset"], "unknown", ""),
        (["Model: LF-100", "my antenna"], "unknown", ""),
    ],
)
def test_origins(comments, origin, instrument):
    provenance = provenance_of(comments, "")
    assert (provenance.origin, provenance.instrument) == (origin, instrument)


def test_design_variables_that_are_numbers_become_geometry():
    comments = ["Variables:", "$h = 62mil", "w = 2*h", "tilt = 10deg", "Setup: 1", "other = 5"]
    comments.append("Parameters = {turns=3; l=a+b}")
    assert numeric_geometry(design_variables(comments)) == {
        "h": Parameter(0.0015748, "m"),
        "tilt": Parameter(10, "deg"),
        "turns": Parameter(3),
    }
