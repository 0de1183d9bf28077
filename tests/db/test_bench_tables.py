"""Calibrations and sessions, on SQLite and on PostgreSQL."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from db.bench import (
    add_calibration,
    add_check,
    add_session,
    calibration_owners,
    find_sessions,
    load_calibration,
    sweep_before,
    update_session,
)
from models.calibration import Calibration, CheckRecord, ErrorTerms
from models.errors import DatabaseError
from tests.support.databases import store

WHEN = datetime(2026, 3, 1, 12, 30, tzinfo=UTC)


def test_a_calibration_comes_back_exactly_with_its_latest_check(database):
    terms, standards = np.random.default_rng(1).normal(size=(2, 3, 5, 2)) @ [1, 1j]
    errors = ErrorTerms(np.linspace(1e9, 2e9 + 0.1, 5), terms, standards, 75.0)
    draft = Calibration(0, errors, "COM3", "a,b,,d", 2, "uncorrected", "", "Zoë", "it's 5%", WHEN)
    made = add_calibration(database, draft)
    add_calibration(database, replace(draft, instrument="", port=None))
    checks = [CheckRecord("load", error, 0.02, WHEN) for error in (0.5, 0.1 / 7)]
    for check in checks:
        add_check(database, made.id, check)
    loaded = load_calibration(database, made.id)
    assert loaded.to_dict() == replace(made, check=checks[-1]).to_dict()
    for name in ("frequency", "terms", "standards"):
        np.testing.assert_array_equal(getattr(loaded.error_terms, name), getattr(errors, name))
    assert calibration_owners(database) == [(2, "", "COM3", None), (1, "a,b,,d", "COM3", 2)]
    with pytest.raises(DatabaseError, match="no calibration"):
        load_calibration(database, 2**70)


def test_sessions_are_found_by_family_and_sweeps_by_instrument(database):
    bench = {"band": [7e8, 2500000000.5], "resource": "COM3"}
    first, second, _ = (add_session(database, name, {"by": "a"}, {}) for name in "ffF")
    update_session(database, first, {"by": "b"}, bench)
    assert find_sessions(database, "f") == [(second, {"by": "a"}, {}), (first, {"by": "b"}, bench)]
    numbers = [store(database, instrument=name).record.id for name in "xyx"]
    assert [sweep_before(database, k, "x") for k in numbers] == [None, numbers[0], numbers[0]]
