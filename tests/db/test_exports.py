from dataclasses import replace
from datetime import UTC, datetime, timedelta

from db.exports import add_export, find_exports
from models.geometry import parse_geometry
from models.records import ExportRecord
from tests.support.databases import store

TIME = datetime(2025, 3, 1, 9, 30, tzinfo=UTC)
PREDICTED = ExportRecord(
    name="ANT-1",
    customer="O'Neil; --",
    dut=None,
    family="pifa",
    geometry=parse_geometry(["stub_length=4.8mm"]),
    sweep_id=None,
    fit_id=None,
    status=None,
    form="positive",
    band=(8.8e8, 9.6e8),
    order=4,
    rms=None,
    caveats=("predicted",),
    output="out.zip",
    checksum="0" * 64,
    files={"ANT-1.cir": "1" * 64, "SHA256SUMS": "0" * 64},
    version="1.0.0",
    exported_at=TIME,
)


def test_records_come_back_as_stored_and_by_time(database):
    sweep = store(database, "falcon", "stub_length=2mm", family="birds").record
    measured = replace(
        PREDICTED,
        dut="falcon",
        family="birds",
        geometry=sweep.device.geometry,
        sweep_id=sweep.id,
        status="pending",
        rms=0.004,
        caveats=(),
        exported_at=TIME + timedelta(days=1),
    )
    added = [add_export(database, record) for record in (PREDICTED, measured)]
    assert find_exports(database) == added
    assert find_exports(database, until=TIME) == added[:1]
    assert find_exports(database, since=TIME + timedelta(seconds=1)) == added[1:]
