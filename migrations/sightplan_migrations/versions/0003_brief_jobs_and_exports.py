"""Brief jobs, which wait for no solve, and exports that are kept with their job.

Jobs that are already waiting keep their place.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column(
        "jobs", sa.Column("is_brief", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column(
        "blobs", sa.Column("job", sa.Text(), sa.ForeignKey("jobs.id", ondelete="CASCADE"))
    )
    op.create_index("ix_blobs_job", "blobs", ["job"])
