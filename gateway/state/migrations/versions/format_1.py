"""Creates the table of API keys."""

import sqlalchemy as sql
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sql.Column("name", sql.Text, primary_key=True),
        sql.Column("sha256", sql.Text, nullable=False, unique=True),
        sql.Column("roles", sql.JSON, nullable=False),
        sql.Column("per_minute", sql.Integer),
        sql.Column("created", sql.Text, nullable=False),
    )
