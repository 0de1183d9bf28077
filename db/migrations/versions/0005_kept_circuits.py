"""The circuit that a family keeps, and which fits were tried on it."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    family = sa.ForeignKey("families.id", name="fk_family_circuits_family_id")
    study = sa.ForeignKey("studies.id", name="fk_family_circuits_study_id")
    op.create_table(
        "family_circuits",
        sa.Column("id", sa.Integer),
        sa.Column("family_id", sa.Integer, family, nullable=False),
        sa.Column("scope", sa.Text, nullable=False),
        sa.Column("study_id", sa.Integer, study, nullable=False),
        sa.Column("elements", sa.Integer),
        sa.Column("vary", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_family_circuits")),
    )
    op.create_index(op.f("ix_family_circuits_family_id"), "family_circuits", ["family_id"])
    op.add_column("fits", sa.Column("family_circuit_id", sa.Integer))
    op.add_column("fits", sa.Column("on_family_circuit", sa.Boolean))
