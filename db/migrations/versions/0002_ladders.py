"""Ladders with their errors and uncertainties, and the bad samples that a fit left out."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("fits", sa.Column("excluded", sa.JSON))
    op.add_column("fits", sa.Column("ladder_tolerance", sa.Double))
    op.add_column("fits", sa.Column("why_no_ladder", sa.Text))
    op.add_column("circuits", sa.Column("rms", sa.Double))
    op.add_column("circuits", sa.Column("faithful", sa.Boolean))
    op.add_column("circuits", sa.Column("max_error", sa.Double))
    op.add_column("circuits", sa.Column("admittance_rms", sa.Double))
    op.add_column("circuits", sa.Column("poor", sa.Boolean))
    op.add_column("circuits", sa.Column("warnings", sa.JSON))
    op.add_column("elements", sa.Column("uncertainty", sa.Double))
