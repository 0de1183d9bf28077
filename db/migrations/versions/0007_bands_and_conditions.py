"""A sweep's bands and conditions, the parts of warnings, and views for users' own SQL."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_OF_SWEEP = "s.sweep_id, s.dut, s.family, s.latest"
_VIEWS = {
    "lab_sweeps": """
        SELECT s.id AS sweep_id, d.name AS dut, f.name AS family,
            row_number() OVER (
                PARTITION BY s.device_id
                ORDER BY CASE WHEN n.undated = 0 THEN s.measured_at END DESC, s.id DESC
            ) = 1 AS latest,
            s.measured_at, s.stored_at, s.status, s.origin, s.calibration_state, s.operator,
            s.instrument, s.note, s.ports, s.points, s.band_low, s.band_high, s.z0
        FROM sweeps s JOIN (
            SELECT device_id, count(*) - count(measured_at) AS undated
            FROM sweeps WHERE withdrawn_at IS NULL GROUP BY device_id
        ) n ON n.device_id = s.device_id
        JOIN devices d ON d.id = s.device_id LEFT JOIN families f ON f.id = d.family_id
        WHERE s.withdrawn_at IS NULL""",
    "lab_geometry": f"""
        SELECT {_OF_SWEEP}, g.name, g.value, g.unit FROM lab_sweeps s
        JOIN devices d ON d.name = s.dut JOIN geometry g ON g.device_id = d.id""",
    "lab_conditions": f"""
        SELECT {_OF_SWEEP}, c.name, c.value, c.unit, c.text FROM lab_sweeps s
        JOIN conditions c ON c.sweep_id = s.sweep_id""",
    "lab_bands": f"""
        SELECT {_OF_SWEEP}, b.port, b.band, b.resonance, b.return_loss_db, b.low, b.high,
            coalesce(b.high - b.low, 0) AS bandwidth, b.bandwidth_10db, b.cut_off
        FROM lab_sweeps s JOIN bands b ON b.sweep_id = s.sweep_id""",
    "lab_elements": f"""
        SELECT {_OF_SWEEP}, c.form, e.name, e.kind, e.nodes, e.value, e.unit, e.uncertainty
        FROM lab_sweeps s
        JOIN circuits c ON c.form IN ('ladder', 'own', 'foster', 'positive') AND c.fit_id =
            (SELECT max(id) FROM fits WHERE sweep_id = s.sweep_id AND NOT comparison)
        JOIN elements e ON e.circuit_id = c.id""",
}


def upgrade() -> None:
    op.create_table(
        "bands",
        sa.Column("sweep_id", sa.Integer, sa.ForeignKey("sweeps.id", name="fk_bands_sweep_id")),
        sa.Column("port", sa.Integer),
        sa.Column("band", sa.Integer),
        sa.Column("resonance", sa.Double),
        sa.Column("return_loss_db", sa.Double, nullable=False),
        sa.Column("low", sa.Double),
        sa.Column("high", sa.Double),
        sa.Column("cut_off", sa.Boolean, nullable=False),
        sa.Column("bandwidth_10db", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("sweep_id", "port", "band", name=op.f("pk_bands")),
    )
    owner = sa.ForeignKey("sweeps.id", name="fk_conditions_sweep_id")
    op.create_table(
        "conditions",
        sa.Column("sweep_id", sa.Integer, owner),
        sa.Column("name", sa.Text),
        sa.Column("value", sa.Double),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("text", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("sweep_id", "name", name=op.f("pk_conditions")),
    )
    for table in ("fits", "exports"):
        op.add_column(table, sa.Column("notices", sa.JSON))
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
