"""Creates the tables that record what ingest has written."""

import sqlalchemy as sql
from alembic import op

revision = "3"
down_revision = "2"

_Key = sql.Text().with_variant(sql.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "ingest_feeds",
        sql.Column("feed", sql.Integer, primary_key=True),
        sql.Column("mapping", sql.Text, nullable=False),
        sql.Column("name", sql.Text, nullable=False),
    )
    op.create_table(
        "ingest_records",
        sql.Column("feed", sql.Integer, primary_key=True),
        sql.Column("key", _Key, primary_key=True),
        sql.Column("fingerprint", sql.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "ingest_claims",
        sql.Column("feed", sql.Integer, primary_key=True),
        sql.Column("key", _Key, primary_key=True),
        sql.Column("subject", _Key, primary_key=True),
        sql.Column("wanted", sql.LargeBinary, nullable=False),
        sql.Column("doomed", sql.LargeBinary, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("ingest_claims_by_subject", "ingest_claims", ["subject"])
