"""Finding the sweeps whose data are no longer those that were stored."""

from sqlalchemy import Connection, select, update

from db.arrays import STORED_DATA, is_intact
from db.tables.base import now
from db.tables.devices import DeviceRow
from db.tables.sweeps import SweepRow

_SET_ASIDE = "damaged"  # in place of the digest, so that importing the file again stores it anew


def damaged_sweeps(connection: Connection) -> dict[int, str]:
    """The device's name by the sweep's number, but for those that were set aside before."""

    def is_damaged(key: int, raw: bool) -> bool:
        row = connection.execute(STORED_DATA, {"key": key, "raw": raw}).first()
        return not (is_intact(*row) if row else raw)  # most sweeps have no raw data

    query = select(SweepRow.id, DeviceRow.name).join_from(SweepRow, DeviceRow)
    sweeps = connection.execute(query.where(SweepRow.digest != _SET_ASIDE).order_by(SweepRow.id))
    return {
        key: dut for key, dut in sweeps.all() if is_damaged(key, False) or is_damaged(key, True)
    }


def set_aside(connection: Connection, sweep_id: int) -> None:
    """Withdraw a damaged sweep. Its bytes, record and fits stay, but it can never be loaded."""
    reason = "its data are damaged; import its file again"
    values = {"digest": _SET_ASIDE, "status": "withdrawn", "withdrawn_at": now(), "reason": reason}
    connection.execute(update(SweepRow).where(SweepRow.id == sweep_id), values)
