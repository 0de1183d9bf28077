"""Numbered Alembic migrations, which `db.schema` runs."""
