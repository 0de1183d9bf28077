"""A checksum of raw data, which may be all that there is of a measurement."""

import hashlib
import struct

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("sweep_data", sa.Column("digest", sa.Text))
    connection, where = op.get_bind(), "WHERE raw AND sweep_id = :key"
    read = sa.text(f"SELECT ports, z0, frequency, s FROM sweep_data {where}")
    write = sa.text(f"UPDATE sweep_data SET digest = :digest {where}")
    for key in connection.scalars(sa.text("SELECT sweep_id FROM sweep_data WHERE raw")).all():
        ports, z0, frequency, s = connection.execute(read, {"key": key}).one()
        digest = hashlib.sha256(struct.pack("<Id?", ports, z0, True) + frequency + s).hexdigest()
        connection.execute(write, {"key": key, "digest": digest})
