"""A user's own circuit: its netlist as it was written, and each value's interval."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("circuits", sa.Column("own", sa.JSON))
