"""One ladder for a family: its elements, and how they follow the geometry."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _create(
        "family_elements",
        sa.Column("series", sa.Boolean, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("uncertainty", sa.Double),
        sa.Column("law", sa.JSON, nullable=False),
        sa.Column("own_values", sa.JSON, nullable=False),
    )
    figures = ("slope", "low", "high", "share", "frequency")
    _create(
        "family_slopes",
        sa.Column("parameter", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Double, nullable=False) for name in figures),
        sa.Column("survives", sa.Boolean),
    )


def _create(table: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        sa.Column("study_id", sa.Integer, nullable=False),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        *columns,
        sa.ForeignKeyConstraint(["study_id"], ["studies.id"], name=op.f(f"fk_{table}_study_id")),
        sa.PrimaryKeyConstraint("study_id", "position", name=op.f(f"pk_{table}")),
    )
