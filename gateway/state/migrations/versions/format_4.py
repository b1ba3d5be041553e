"""Creates the tables of revoked tokens, rate limits and write counters."""

import sqlalchemy as sql
from alembic import op

revision = "4"
down_revision = "3"


def upgrade() -> None:
    for table, key in (("revoked_tokens", "token"), ("rates", "name")):
        op.create_table(
            table,
            sql.Column(key, sql.Text, primary_key=True),
            sql.Column("until", sql.Double, nullable=False, index=True),
        )
    op.create_table(
        "writes",
        sql.Column("kind", sql.Text, primary_key=True),
        sql.Column("number", sql.BigInteger, nullable=False),
    )
