"""Give a job a kind, and a result that need not be a model. Every earlier job is a fit."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("kind", sa.Text, nullable=False, server_default="fit"))
    op.add_column("jobs", sa.Column("result_id", sa.Text))
    op.execute("UPDATE jobs SET result_id = model_id")
    # SQLite drops a column that has a foreign key only by copying the table.
    with op.batch_alter_table("jobs") as jobs:
        jobs.drop_column("model_id")
