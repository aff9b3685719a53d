"""Large outputs in pieces, a job's choice of outputs, and read-only shares.

Outputs that are stored whole stay as they are, and are still read.
"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("delivery", sa.JSON()))
    op.create_table(
        "pieces",
        sa.Column("job", sa.Text(), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("start", sa.BigInteger(), primary_key=True),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("bbox", postgresql.ARRAY(sa.Double())),
        sa.Column("unplaced", sa.Integer(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job", "name"], ["outputs.job", "outputs.name"], ondelete="CASCADE"
        ),
    )
    # Pieces are compressed already.
    op.execute("ALTER TABLE pieces ALTER COLUMN data SET STORAGE EXTERNAL")
    op.create_table(
        "shares",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column(
            "job",
            sa.Text(),
            sa.ForeignKey("jobs.id", ondelete="CASCADE"),
            nullable=False,
            index=True,
        ),
        sa.Column("digest", sa.Text(), nullable=False, unique=True),
        sa.Column(
            "created", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("expires", sa.DateTime(timezone=True)),
    )
