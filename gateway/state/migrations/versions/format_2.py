"""Creates the tables of the OAI-PMH ledger."""

import secrets

import sqlalchemy as sql
from alembic import op

revision = "2"
down_revision = "1"

# Lists are paged by these columns, so their order must not depend on a locale.
_Key = sql.Text().with_variant(sql.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "oai_records",
        sql.Column("prefix", _Key, primary_key=True),
        sql.Column("identifier", _Key, primary_key=True),
        sql.Column("iri", sql.Text, nullable=False),
        sql.Column("fingerprint", sql.Text),
        sql.Column("sets", sql.Text, nullable=False),
        sql.Column("datestamp", _Key, nullable=False),
        sql.Column("noted", sql.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "oai_sets",
        sql.Column("spec", _Key, primary_key=True),
        sql.Column("name", sql.Text, nullable=False),
    )
    op.create_table(
        "oai_syncs",
        sql.Column("prefix", sql.Text, primary_key=True),
        sql.Column("began", sql.Double, nullable=False),
    )
    table = op.create_table(
        "secrets",
        sql.Column("purpose", sql.Text, primary_key=True),
        sql.Column("secret", sql.Text, nullable=False),
    )
    op.bulk_insert(table, [{"purpose": "oai", "secret": secrets.token_hex(32)}])
