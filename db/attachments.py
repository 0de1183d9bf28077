"""Gain and efficiency curves kept with a device. Like sweeps, they are never deleted."""

from collections.abc import Mapping

import numpy as np
from sqlalchemy import select, update

from db.database import Database, add_row, add_rows, rows, scalars
from db.devices import device_id
from db.tables.base import now
from db.tables.studies import AttachedValueRow, AttachmentRow
from db.tables.sweeps import DeviceRow, FamilyRow
from models.antenna.performance import Curve, Performance


def add_attachment(database: Database, dut: str, performance: Performance, source: str) -> None:
    with database.write():
        row = {"device_id": device_id(database, dut), "source": source, "attached_at": now()}
        for figure, curve in performance.items():
            key = add_row(database, AttachmentRow, {**row, "figure": figure})
            points = zip(curve.frequency.tolist(), curve.values.tolist(), strict=True)
            values = [{"attachment_id": key, "frequency": f, "value": value} for f, value in points]
            add_rows(database, AttachedValueRow, values)


def withdraw_attachments(database: Database, dut: str) -> list[str]:
    """Take all of a device's attachments out of use; gives the figures that it had."""
    with database.write():
        held = update(AttachmentRow).filter_by(
            device_id=device_id(database, dut), withdrawn_at=None
        )
        figures = scalars(database, held.values(withdrawn_at=now()).returning(AttachmentRow.figure))
    return sorted(set(figures))


def family_attachments(database: Database, family: str) -> dict[str, dict[str, int]]:
    """By device and then by figure, the key of the attachment in use."""
    query = select(DeviceRow.name, AttachmentRow.figure, AttachmentRow.id)
    query = query.join_from(AttachmentRow, DeviceRow).join(FamilyRow).order_by(AttachmentRow.id)
    query = query.where(FamilyRow.name == family.strip(), AttachmentRow.withdrawn_at.is_(None))
    found: dict[str, dict[str, int]] = {}
    for dut, figure, key in rows(database, query):
        found.setdefault(dut, {})[figure] = key
    return found


def device_performance(database: Database, dut: str) -> Performance:
    """The curves in use for one device, whether or not it has a family; perhaps none."""
    query = select(AttachmentRow.figure, AttachmentRow.id).order_by(AttachmentRow.id)
    query = query.filter_by(device_id=device_id(database, dut), withdrawn_at=None)
    return load_performance(database, {row.figure: row.id for row in rows(database, query)})


def load_performance(database: Database, attachments: Mapping[str, int]) -> Performance:
    """The curves of one device's entry in `family_attachments`."""
    query = select(AttachedValueRow.frequency, AttachedValueRow.value).order_by("frequency")
    return {
        figure: Curve(*np.array([*map(tuple, rows(database, query.filter_by(attachment_id=k)))]).T)
        for figure, k in attachments.items()
    }
