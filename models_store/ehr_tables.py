"""The tables behind CDS Hooks. A change here needs a migration."""

import sqlalchemy as sa

from models_store.tables import Instant, metadata

bindings = sa.Table(
    "bindings",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("model", sa.Text, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
)

# Nothing here is about a patient, not even the arm. A row outlives its binding.
cards = sa.Table(
    "cards",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("binding", sa.Text, nullable=False, index=True),
    sa.Column("model_id", sa.Text, sa.ForeignKey("models.id"), nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("outcome", sa.Text),
    sa.Column("reason", sa.Text),
    # Seconds since 1970, by the health record's clock. It only puts a card's reports in order.
    sa.Column("outcome_at", sa.Double),
)

used_tokens = sa.Table(
    "used_tokens",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("expires_at", Instant, nullable=False, index=True),
)
