"""Finding the sweeps whose data are no longer those that were stored."""

import struct
from typing import Any

from sqlalchemy import Connection, select, update

from db.arrays import digest_of
from db.tables.base import now
from db.tables.devices import DeviceRow
from db.tables.sweeps import DIGEST, SweepDataRow, SweepRow

_SET_ASIDE = "damaged"  # in place of the digest, so that importing the file again stores it anew


def damaged_sweeps(connection: Connection) -> dict[int, str]:
    """The device's name by the sweep's number, but for those that were set aside before."""
    return dict(sorted((_damaged(connection, raw=False) | _damaged(connection, raw=True)).items()))


def _damaged(connection: Connection, *, raw: bool) -> dict[int, str]:
    data = SweepDataRow
    query = (
        select(SweepRow.id, DeviceRow.name, DIGEST)
        .add_columns(data.ports, data.z0, data.frequency, data.s, SweepRow.has_phase)
        .join_from(SweepRow, DeviceRow)
        .outerjoin(data, (data.sweep_id == SweepRow.id) & (data.raw == raw))
        .where(SweepRow.digest != _SET_ASIDE)
    )
    query = query.where(data.raw) if raw else query  # which most sweeps do not have
    rows = connection.execute(query.execution_options(yield_per=50))
    return {key: dut for key, dut, digest, *packed in rows if not _matches(digest, packed)}


def _matches(digest: str, packed: list[Any]) -> bool:
    try:
        return digest_of(*packed) == digest
    except (TypeError, struct.error):  # the row is missing, or a column has changed its type
        return False


def set_aside(connection: Connection, sweep_id: int) -> None:
    """Withdraw a damaged sweep. Its bytes, record and fits stay, but it can never be loaded."""
    reason = "its data are damaged; import its file again"
    values = {"digest": _SET_ASIDE, "status": "withdrawn", "withdrawn_at": now(), "reason": reason}
    connection.execute(update(SweepRow).where(SweepRow.id == sweep_id), values)
